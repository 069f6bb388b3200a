"""flpjax beside other solvers: time, error, failures, compile time, and where it loses."""

import functools
import math
from collections.abc import Iterator

import jax
import numpy as np

from benchmarks.highs import charnes_cooper, instances
from benchmarks.peers import PEERS, Case, Task
from benchmarks.peers._measure import Measurement, measure
from benchmarks.timing import Row, print_table

WRONG = 1e-2  # a value further than this from HiGHS's counts as a failure
ABSENT = "–"

SMALL = Case("packing", 5, 10, 50_000, 256)
MEDIUM = Case("packing", 16, 32, 10_000, 128)
BLENDING = Case("blending", 16, 32, 2_000, 64)
TRANSPORT = Case("transport", 16, 16, 2_000, 64)

_LINEAR = ["HiGHS", "SciPy linprog", "OR-Tools GLOP"]
_JAX = ["linrax", "MPAX", "qpax"]
# For each case, the solvers in float64, then those that run in float32 too.
CONTESTS = {
    SMALL: (
        ["flpjax", "Numba loop", *_LINEAR, "CVXPY quasiconvex", *_JAX],
        ["flpjax", "linrax", "qpax"],
    ),
    MEDIUM: (["flpjax", "Numba loop", *_LINEAR, *_JAX], ["flpjax"]),
    BLENDING: (["flpjax", *_LINEAR, *_JAX], []),
    TRANSPORT: (["flpjax", "POT", *_LINEAR], []),
}
SIZES = [
    SMALL,
    MEDIUM,
    Case("packing", 64, 128, 512, 16),
    Case("packing", 256, 512, 32, 2),
    BLENDING,
    Case("blending", 192, 384, 8, 2),
    Case("sparse", 64, 128, 512, 32),
    Case("sparse", 256, 512, 32, 8),
    Case("sparse", 512, 1024, 4, 4),
]


def run(quick: bool = False) -> list[Row]:
    contests, sizes = CONTESTS, SIZES
    if quick:
        case = SMALL._replace(batch=2_000, sample=32)
        contests, sizes = {case: (["flpjax", "Numba loop", *_LINEAR, "qpax"], [])}, [case]
    rows = [row for case, solvers in contests.items() for row in contest(case, *solvers)]
    rows += map(size_row, sizes)
    rows += [limit_row(case) for case in sizes if case.workload == "packing"]
    return rows + list(crossings(sizes))


def contest(case: Case, in_float64: list[str], in_float32: list[str]) -> Iterator[Row]:
    ours = _measured("flpjax", case, "float64")
    entries = [(name, "float64") for name in in_float64] + [(n, "float32") for n in in_float32]
    for name, dtype in entries:
        result = _measured(name, case, dtype)
        error, failed = accuracy(result.values, _reference(case))
        compiles = PEERS[name].uses_jax or name == "Numba loop"
        is_rival = name not in ("flpjax", "Numba loop") and dtype == "float64"
        yield {
            "Workload": case.name,
            "Solver": name if dtype == "float64" else f"{name}, {dtype}",
            "µs": _shown(1e6 * result.seconds),
            "Time ÷ flpjax's": _shown(result.seconds / ours.seconds),
            "Compile, s": _shown(result.setup) if compiles else ABSENT,
            "flpjax wins from a batch of": break_even(ours, result) if is_rival else ABSENT,
            "Worst error": "reference" if name == "HiGHS" else error,
            "Failed": failed,
            "Note": result.note,
        }


def size_row(case: Case) -> Row:
    ours, highs = _measured("flpjax", case, "float64"), _measured("HiGHS", case, "float64")
    error, failed = accuracy(ours.values, _reference(case))
    return {
        "Workload": case.name,
        "Batch": f"{case.batch:,}",
        "flpjax, µs": _shown(1e6 * ours.seconds),
        "HiGHS, µs": _shown(1e6 * highs.seconds),
        "Times faster": _shown(highs.seconds / ours.seconds),
        "Compile, s": _shown(ours.setup),
        "Wins from a batch of": break_even(ours, highs),
        "Worst error": error,
        "Failed": ours.note or failed,
    }


def limit_row(case: Case) -> Row:
    ours, loop = _measured("flpjax", case, "float64"), _measured("Numba loop", case, "float64")
    return {
        "Workload": case.name,
        "flpjax, µs": _shown(1e6 * ours.seconds),
        "Numba loop, µs": loop.note or 1e6 * loop.seconds,
        "flpjax ÷ loop": _shown(ours.seconds / loop.seconds),
        "The loop's worst error": accuracy(loop.values, _reference(case))[0],
    }


def crossings(sizes: list[Case]) -> Iterator[Row]:
    for workload in dict.fromkeys(case.workload for case in sizes):
        gains = {
            case: _measured("HiGHS", case, "float64").seconds
            / _measured("flpjax", case, "float64").seconds
            for case in sizes
            if case.workload == workload
        }
        yield {"Workload": workload, "HiGHS is faster from": crossing(gains)}


def crossing(gains: dict[Case, float]) -> str:
    """Where the gain, given at growing sizes, falls to 1: interpolated on logarithmic axes."""
    last = None
    for case, gain in gains.items():
        if math.isnan(gain):
            continue
        if gain < 1 and last is None:
            return f"{case.m}×{case.n} or smaller"
        if gain < 1:
            share = math.log(gains[last]) / math.log(gains[last] / gain)
            m = int(float(f"{last.m * (case.m / last.m) ** share:.2g}"))
            return f"about {m}×{m * case.n // case.m}"
        last = case
    return ABSENT if last is None else f"no size up to {last.m}×{last.n}"


def break_even(ours: Measurement, theirs: Measurement) -> str:
    """The batch size from which compiling and solving takes flpjax less time than the peer."""
    saving = theirs.seconds - ours.seconds
    if not saving > 0:
        return ABSENT if math.isnan(saving) else "never"
    count = max(1, math.ceil((ours.setup - max(theirs.setup, 0)) / saving))
    return f"{float(f'{count:.2g}'):,.0f}"


def accuracy(values: np.ndarray, expected: np.ndarray) -> tuple[str, str]:
    """The worst relative error of the optima claimed, and the share of instances failed."""
    if not len(values):
        return ABSENT, ABSENT
    count = min(len(values), len(expected))
    errors = np.abs(values[:count] - expected[:count]) / np.abs(expected[:count])
    errors = errors[~np.isnan(errors)]
    failed = np.isnan(values).sum() + (errors > WRONG).sum()
    return f"{errors.max():.0e}" if len(errors) else ABSENT, f"{failed:,} of {len(values):,}"


@functools.cache
def _measured(name: str, case: Case, dtype: str) -> Measurement:
    return measure(PEERS[name], _task(case)._replace(dtype=dtype))


@functools.cache
def _task(case: Case) -> Task:
    program = case.problem(case.sample).to_program()
    programs = instances(program, case.sample)
    sign = -1 if program.maximize else 1
    return Task(case, "float64", sign, programs, [charnes_cooper(p) for p in programs])


def _reference(case: Case) -> np.ndarray:
    return _measured("HiGHS", case, "float64").values


def _shown(figure: float) -> float | str:
    return ABSENT if math.isnan(figure) else float(figure)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    print_table(run())
