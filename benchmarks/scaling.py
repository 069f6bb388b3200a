"""Time and memory against the batch size, on `packing` at 5×10. Memory is read on Linux only."""

import re
from pathlib import Path

import jax
import numpy as np

import flpjax as flp
from benchmarks.timing import Row, best_time, print_table
from benchmarks.workloads import packing

_STATUS = Path("/proc/self/status")


def _resident(field: str) -> float:
    found = _STATUS.exists() and re.search(rf"{field}:\s*(\d+) kB", _STATUS.read_text())
    return int(found[1]) * 1024 if found else np.nan


def _bytes(tree) -> int:
    return sum(leaf.nbytes for leaf in jax.tree.leaves(tree))


def measure(batch: int) -> Row:
    problem = jax.block_until_ready(flp.Program(**packing(batch, 5, 10)))
    if _STATUS.exists():
        Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before = _resident("VmRSS")
    solution = jax.block_until_ready(flp.solve(problem))
    peak = _bytes(problem) + _resident("VmHWM") - before
    held = _bytes((problem, solution))
    assert np.all(solution.success)
    del solution
    seconds, _ = best_time(lambda: flp.solve(problem).status, repeats=3)
    return {
        "batch": batch,
        "ms": seconds * 1e3,
        "µs each": seconds / batch * 1e6,
        "inputs and outputs MB": held / 1e6,
        "peak MB": peak / 1e6,
        "peak / inputs and outputs": peak / held,
    }


def run(quick: bool = False) -> list[Row]:
    flp.solve(flp.Program(**packing(2, 5, 10)))  # one compilation serves every batch size
    return [measure(batch) for batch in ([100_000] if quick else [100_000, 1_000_000])]


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    print_table(run())
