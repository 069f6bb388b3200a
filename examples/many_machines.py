"""One batch of price scenarios, solved and differentiated across many machines.

Alone:        python examples/many_machines.py
Under Slurm:  srun --nodes=2 --ntasks-per-node=8 python examples/many_machines.py
By hand:      python examples/many_machines.py --coordinator HOST:PORT --processes 2 --process 0
              and the same with --process 1 on another machine. HOST runs process 0.
"""

import argparse
import os

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

import flpjax as flp

RESOURCES, PRODUCTS = 5, 10


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--coordinator", metavar="HOST:PORT", help="where process 0 listens")
    parser.add_argument("--processes", type=int, help="how many there are in all")
    parser.add_argument("--process", type=int, help="this one's number, from 0")
    parser.add_argument("--scenarios", type=int, default=10_000)
    parser.add_argument("--output", metavar="FILE.npz", help="where process 0 saves all answers")
    arguments = parser.parse_args()
    if (arguments.coordinator, arguments.processes, arguments.process).count(None) in (1, 2):
        parser.error("--coordinator, --processes and --process come together")
    if arguments.scenarios < 1:
        parser.error("--scenarios must be 1 or more")
    return arguments


def connect(coordinator: str | None, processes: int | None, process: int | None) -> None:
    """Joins the other processes, if there are any. This must precede all other use of JAX."""
    jax.config.update("jax_cpu_collectives_implementation", "gloo")
    if coordinator is not None:
        jax.distributed.initialize(
            coordinator, processes, process, cluster_detection_method="deactivate"
        )
    elif "SLURM_STEP_NODELIST" in os.environ and int(os.environ.get("SLURM_NTASKS", 1)) > 1:
        jax.distributed.initialize(cluster_detection_method="slurm")


def load_prices(scenarios: np.ndarray) -> np.ndarray:
    """Stands for reading those scenarios from a file: each depends on its number alone."""
    return np.array([np.random.default_rng([1, i]).uniform(1, 3, PRODUCTS) for i in scenarios])


def build(count: int) -> flp.Program:
    """The whole batch, of which this process loads only what its own devices hold."""
    mesh = Mesh(np.array(jax.devices()), ("batch",))
    # Copies of the last scenario pad the batch until the devices divide it.
    scenarios = np.minimum(np.arange(count + -count % mesh.size), count - 1)
    prices = jax.make_array_from_callback(
        (len(scenarios), PRODUCTS),
        NamedSharding(mesh, PartitionSpec("batch")),
        lambda index: load_prices(scenarios[index[0]]),
    )
    rng = np.random.default_rng(0)  # the shared fields must be equal on every process
    costs, usage = rng.uniform(0.5, 1, PRODUCTS), rng.uniform(0.1, 1, (RESOURCES, PRODUCTS))
    stocks = rng.uniform(4, 6, RESOURCES)
    return flp.Program(prices, costs, d0=5, A_ub=usage, b_ub=stocks, maximize=True)


def main() -> None:
    arguments = parse_arguments()
    jax.config.update("jax_enable_x64", True)
    connect(arguments.coordinator, arguments.processes, arguments.process)
    count = arguments.scenarios
    problem = build(count)

    def mean_return(stocks: jax.Array, problem: flp.Program) -> tuple[jax.Array, tuple]:
        solution = flp.solve(problem.replace(b_ub=stocks))
        real = jax.numpy.arange(len(solution.value)) < count
        return solution.value.mean(where=real), (solution, solution.success.sum(where=real))

    # Every process makes the same calls in the same order. Only the sums cross the network.
    step = jax.jit(jax.value_and_grad(mean_return, has_aux=True))
    (mean, (solution, solved)), gradient = jax.block_until_ready(step(problem.b_ub, problem))

    held = sum(len(piece.data) for piece in solution.x.addressable_shards)
    print(f"Process {jax.process_index()} of {jax.process_count()} holds {held:,} answers.")
    if arguments.output:
        value, x = multihost_utils.process_allgather((solution.value, solution.x), tiled=True)
        if jax.process_index() == 0:
            np.savez(arguments.output, value=value[:count], x=x[:count], gradient=gradient)
    if jax.process_index() == 0:
        print(f"{int(solved):,} of {count:,} scenarios are optimal.")
        print(f"Mean revenue for each unit of cost: {float(mean):.6f}")
        print(f"Its gain from one more unit of each resource: {np.asarray(gradient).round(6)}")


if __name__ == "__main__":
    main()
