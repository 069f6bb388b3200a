"""Ten million small programs through `solve_stream`: peak memory, and time beside HiGHS.

python -m benchmarks.stream [--instances N] [--batch N]
"""

import argparse
import resource
import sys
import time
from collections.abc import Callable, Iterable, Iterator

import jax
import numpy as np

import flpjax as flp
from benchmarks import workloads
from benchmarks.highs import time_highs, worst_error
from benchmarks.timing import CORES, Row, print_table

ROWS, COLUMNS = 5, 10


def batches(instances: int, batch: int) -> Iterator[flp.Program]:
    """Fresh instances each time, so that making them stands for loading them."""
    for seed, first in enumerate(range(0, instances, batch)):
        yield flp.Program(**workloads.packing(min(batch, instances - first), ROWS, COLUMNS, seed))


def peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def _consume(solver: Callable[..., Iterable[flp.Solution]], instances: int, batch: int) -> tuple:
    start = time.perf_counter()
    solutions = solver(batches(instances, batch))
    optimal = sum(int(np.count_nonzero(np.asarray(s.status) == 0)) for s in solutions)
    return (time.perf_counter() - start) / instances, optimal


def run(quick: bool = False, instances: int = 10_000_000, batch: int = 20_000) -> list[Row]:
    instances = instances // 50 if quick else instances
    first = next(batches(min(instances, 300), 300))
    values = flp.solve(first).value  # this compiles for every batch length
    highs, expected = time_highs(first, len(values))
    streamed, optimal = _consume(flp.solve_stream, instances, batch)
    peak = peak_megabytes()
    looped, _ = _consume(
        lambda problems: map(flp.solve, problems), min(instances, 20 * batch), batch
    )
    return [
        {
            "instances": f"{instances:,}",
            "not optimal": instances - optimal,
            "peak MB": peak,
            "seconds": streamed * instances,
            "µs each, with loading": streamed * 1e6,
            "× a plain loop": looped / streamed,
            f"× HiGHS on {CORES} cores": highs / CORES / streamed,
            "error": worst_error(values, expected),
        }
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=10_000_000)
    parser.add_argument("--batch", type=int, default=20_000)
    jax.config.update("jax_enable_x64", True)
    print_table(run(**vars(parser.parse_args())))
