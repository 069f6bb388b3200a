"""Choosing the capacities of depots by gradient descent on the optimal ratio. Made-up data.

Each day's plan minimises the cost per tonne delivered intact, rent for the depots included. The
capacities are shared by all days, so their gradient sums over the batch. A dear outside supplier
keeps every day feasible.

Usage: python examples/tune_capacities.py [OUTPUT_FOLDER]
"""

import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax
from matplotlib.figure import Figure

import flpjax as flp

jax.config.update("jax_enable_x64", True)

DEPOTS, TOWNS, DAYS, STEPS = 5, 12, 200, 150
rng = np.random.default_rng(1)
depots, towns = rng.uniform(0, 100, (DEPOTS, 1, 2)), rng.uniform(0, 100, (TOWNS, 2))
distance = np.linalg.norm(depots - towns, axis=-1)
cost = np.vstack([2 + 0.2 * distance, np.full(TOWNS, 40)])  # the last row is the outside supplier
intact = np.vstack([1 - 0.002 * distance, np.ones(TOWNS)])
rent = rng.uniform(3, 6, DEPOTS)  # for a tonne of capacity and a day
training, held_out = rng.uniform(5, 15, TOWNS) * rng.lognormal(0, 0.4, (2, DAYS, TOWNS))


def mean_ratio(capacity, demand):
    supply = jnp.append(capacity, jnp.inf)
    problem = flp.Transport(
        cost, intact, c0=rent @ capacity, supply=supply, demand=demand, surplus=True
    )
    return flp.solve(problem).value.mean()


optimiser = optax.adam(optax.cosine_decay_schedule(2.0, STEPS))
value_and_grad = jax.jit(jax.value_and_grad(mean_ratio))
first = capacity = jnp.full(DEPOTS, 1.2 * training.sum(1).mean() / DEPOTS)
state, history = optimiser.init(capacity), []
for _ in range(STEPS):
    ratio, gradient = value_and_grad(capacity, training)
    history.append((ratio, value_and_grad(capacity, held_out)[0]))
    updates, state = optimiser.update(gradient, state)
    capacity = optax.projections.projection_non_negative(optax.apply_updates(capacity, updates))

print(f"Cost per tonne on held-out days: {history[0][1]:.3f} before, {history[-1][1]:.3f} after")
print("Capacities:", np.round(capacity, 1))

figure = Figure(figsize=(7.5, 3.2), layout="constrained")
curve, bars = figure.subplots(1, 2)
curve.set_prop_cycle(color=["#0072b2", "#e69f00"])
curve.plot(np.array(history), label=["Training days", "Held-out days"])
curve.set(xlabel="Step", ylabel="Mean cost per tonne delivered")
curve.legend(frameon=False)
bars.bar(np.arange(DEPOTS) - 0.2, first, 0.4, color="#8c8c8c", label="Before")
bars.bar(np.arange(DEPOTS) + 0.2, capacity, 0.4, color="#0072b2", label="After")
bars.set(xlabel="Depot", ylabel="Capacity, tonnes a day")
bars.legend(frameon=False)
figure.suptitle("Tuning capacities (made-up data)")
folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "tune_capacities.png", dpi=100)
