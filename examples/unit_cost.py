"""Shvartsman's production problem: the least cost per unit of output, in 10,000 scenarios.

A plant can run ten technologies. Technology j makes `output[j]` tons an hour, costs `cost[j]` an
hour and uses scarce resources. How many hours of each give the cheapest ton, when prices and
supplies vary? The figures are made up.
"""

import time

import jax
import numpy as np

import flpjax as flp

jax.config.update("jax_enable_x64", True)
SCENARIOS, TECHNOLOGIES, RESOURCES, SAMPLE = 10_000, 10, 4, 50

rng = np.random.default_rng(0)
output = rng.uniform(4, 12, TECHNOLOGIES)
use = rng.uniform(0.2, 1, (RESOURCES, TECHNOLOGIES)) * output / 8
cost = output * rng.uniform(35, 50, TECHNOLOGIES) * rng.lognormal(0, 0.1, (SCENARIOS, TECHNOLOGIES))
supply = rng.uniform(70, 130, (SCENARIOS, RESOURCES))
order = np.full((SCENARIOS, 1), 800.0)  # tons that must be made

problem = flp.Program(
    cost,
    output,
    c0=9_000,  # fixed costs
    A_ub=np.vstack([use, -output]),
    b_ub=np.hstack([supply, -order]),
    upper=80,
)


def timed_solve():
    start = time.perf_counter()
    solution = jax.block_until_ready(flp.solve(problem))
    return time.perf_counter() - start, solution


first_call, solution = timed_solve()
seconds = min(timed_solve()[0] for _ in range(5))

expected = flp.reference.solve(problem.replace(c=cost[:SAMPLE], b_ub=problem.b_ub[:SAMPLE]))
np.testing.assert_array_equal(solution[:SAMPLE].status, expected.status)
np.testing.assert_allclose(solution[:SAMPLE].value, expected.value, rtol=1e-9)

print(solution)
low, middle, high = np.nanpercentile(solution.value, [5, 50, 95])
print(f"Cost of a ton: median {middle:.2f}, and from {low:.2f} to {high:.2f} in 90% of scenarios")
print("Mean hours of each technology:", np.asarray(solution.x).mean(0).round(1))
print(f"The first {SAMPLE} scenarios agree with the NumPy reference to 1e-9.")
print(
    f"{SCENARIOS:,} scenarios in {seconds * 1e3:.1f} ms, {seconds / SCENARIOS * 1e6:.2f} µs each, "
    f"on JAX {jax.__version__}. The first call, which compiles, took {first_call:.1f} s."
)
