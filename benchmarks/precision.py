"""How often float32 is verified on `blending`, and how far off it then is from float64."""

import jax
import numpy as np

import flpjax as flp
from benchmarks.timing import Row, best_time, print_table
from benchmarks.workloads import blending


def measure(batch: int, m: int, n: int) -> Row:
    fields = blending(batch, m, n)
    with jax.enable_x64(True):
        double = flp.Program(**fields)
        double_time, expected = best_time(lambda: flp.solve(double), repeats=2)
    with jax.enable_x64(False):
        single = flp.Program(**{name: np.float32(value) for name, value in fields.items()})
        single_time, solution = best_time(lambda: flp.solve(single), repeats=2)
    optimal = np.asarray(solution.status) == flp.Status.OPTIMAL
    errors = np.abs(np.asarray(solution.value) / np.asarray(expected.value) - 1)[optimal]
    return {
        "size": f"{m}×{n}",
        "batch": batch,
        "optimal %": f"{100 * optimal.mean():.3f}",
        "median error": float(np.median(errors)),
        "worst error": float(errors.max()),
        "off by over 1e-3": int((errors > 1e-3).sum()),
        "time / float64's": single_time / double_time,
    }


def run(quick: bool = False) -> list[Row]:
    cases = [(100_000, 5, 10), (50_000, 16, 32), (10_000, 32, 64), (2_000, 64, 128)]
    return [measure(2_000, 16, 32)] if quick else [measure(*case) for case in cases]


if __name__ == "__main__":
    print_table(run())
