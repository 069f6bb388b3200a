"""The headline: a direct `solve` of a batch of programs, against a loop over HiGHS."""

from collections.abc import Callable

import jax
import numpy as np

import flpjax as flp
from benchmarks import families, workloads
from benchmarks.highs import time_highs, worst_error
from benchmarks.timing import CORES, Row, print_table, timed

SIZES = [(5, 10), (16, 32), (32, 64), (64, 128)]
HEADLINE = [(family, *size) for family in (workloads.packing, workloads.blending) for size in SIZES]
OTHERS = [
    (workloads.packing, 11, 23),
    (families.tall, 200, 8),
    (families.sparse, 32, 64),
    (families.degenerate, 16, 32),
]
ROUNDS = 5


def measure(family: Callable[..., dict], m: int, n: int, quick: bool) -> Row:
    batch = (600_000 if quick else 12_000_000) // (m * n + 70)
    problem = flp.Program(**family(batch, m, n))
    first_call, solution = timed(lambda: flp.solve(problem))
    # The two take turns, so that a slow spell of the machine falls on both.
    ours, theirs = np.inf, np.inf
    for _ in range(1 if quick else ROUNDS):
        seconds, expected = time_highs(problem, min(batch, 20 + 30_000 // (m * n)), repeats=1)
        theirs, ours = min(theirs, seconds), min(ours, timed(lambda: flp.solve(problem))[0])
    error = worst_error(solution.value, expected)
    if not (np.all(solution.success) and error < 1e-7):
        raise AssertionError(f"{family.__name__} {m}×{n}: error {error:.1e}\n{solution}")
    return {
        "workload": family.__name__,
        "size": f"{m}×{n}",
        "batch": batch,
        "steps": float(np.mean(solution.iterations)),
        "flpjax µs": ours / batch * 1e6,
        "HiGHS µs": theirs / CORES * 1e6,
        "times faster": theirs / CORES / (ours / batch),
        "compile s": first_call - ours,
        "worst error": error,
    }


def run(quick: bool = False) -> list[Row]:
    """The headline ratios, then everything measured."""
    headline = [measure(*case, quick) for case in (HEADLINE[::4] if quick else HEADLINE)]
    summary: dict[str, Row] = {}
    for row in headline:
        line = summary.setdefault(row["workload"], {"times faster than HiGHS": row["workload"]})
        line[row["size"]] = row["times faster"]
    return [*summary.values(), *headline, *(measure(*case, quick) for case in OTHERS if not quick)]


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    print_table(run())
