"""Efficiency analysis against a loop over HiGHS: `python -m benchmarks.dea`.

The hospitals and the schools come from the public data that FLPJAX_DATA points to. HiGHS finds
only the scores; `flp.dea.efficiency` finds the weights, peers, slacks and targets as well.
"""

import functools
import json
import os
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import highspy
import jax
import numpy as np

import flpjax as flp
from benchmarks.highs import time_highs, worst_error
from benchmarks.timing import CORES, Row, best_time, print_table, timed

_SAMPLE = 200  # units that HiGHS solves from a cold start


def public_table(name: str) -> tuple[np.ndarray, np.ndarray]:
    stem = Path(os.environ["FLPJAX_DATA"], "dea", name)
    columns = json.loads(stem.with_suffix(".json").read_text())
    table = np.genfromtxt(stem.with_suffix(".csv"), delimiter=",", names=True)
    x, y = (np.column_stack([table[c] for c in columns[side]]) for side in ("inputs", "outputs"))
    return x, y


def firms(units: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Two inputs and two outputs, a random distance behind a curved frontier."""
    rng = np.random.default_rng(seed)
    x, angle = rng.uniform(1, 10, (units, 2)), rng.uniform(0.1, 1.5, units)
    size = x.prod(1) ** 0.4 * np.exp(-0.3 * np.abs(rng.normal(size=units)))
    return x, size[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def cold_highs(x: np.ndarray, y: np.ndarray, returns: str) -> tuple[float, np.ndarray]:
    """Seconds a unit, with a model for each: the envelopment form, which HiGHS solves faster."""
    count, inputs = min(_SAMPLE, len(x)), x.shape[1]
    matrix = np.zeros((count, inputs + y.shape[1], 1 + len(x)))
    matrix[:, :, 1:], matrix[:, :inputs, 0] = np.hstack([x, -y]).T, -x[:count]
    costs = np.eye(1, 1 + len(x))[0]
    shares = {"A_eq": [1 - costs], "b_eq": [1]} if returns == "variable" else {}
    rhs = np.hstack([0 * x, -y])[:count]
    return time_highs(flp.Program(costs, A_ub=matrix, b_ub=rhs, **shares), count)


def warm_highs(x: np.ndarray, y: np.ndarray, returns: str) -> tuple[float, np.ndarray]:
    """Seconds a unit, with one model edited in place, so each solve starts from the last basis."""
    highs = highspy.Highs()
    for option, value in {"output_flag": False, "presolve": "off", "threads": 1}.items():
        highs.setOptionValue(option, value)
    units, inputs = x.shape
    highs.addVars(1 + units, np.zeros(1 + units), np.full(1 + units, np.inf))
    highs.changeColCost(0, 1)
    for row in np.hstack([x, -y]).T:
        highs.addRow(-np.inf, 0, units, np.arange(1, 1 + units), row)
    if returns == "variable":
        highs.addRow(1, 1, units, np.arange(1, 1 + units), np.ones(units))
    scores = np.empty(units)
    start = time.perf_counter()
    for unit, (used, made) in enumerate(zip(x.tolist(), y.tolist(), strict=True)):
        for row, amount in enumerate(used):
            highs.changeCoeff(row, 0, -amount)
        for row, amount in enumerate(made, inputs):
            highs.changeRowBounds(row, -np.inf, -amount)
        highs.run()
        scores[unit] = highs.getObjectiveValue()
    return (time.perf_counter() - start) / units, scores


def hospitals() -> Iterator[Row]:
    x, y = public_table("hospitals")
    for returns in ("constant", "variable"):
        call = functools.partial(flp.dea.efficiency, x, y, returns=returns)
        seconds, result = best_time(call, repeats=15)
        (cold, sample), (warm, scores) = cold_highs(x, y, returns), warm_highs(x, y, returns)
        error = max(worst_error(result.scores, peer) for peer in (sample, scores))
        assert error < 1e-6 and (result.status == flp.Status.OPTIMAL).all()
        yield {
            "958 hospitals, returns": returns,
            "flpjax, ms": 1e3 * seconds,
            "× HiGHS": cold * len(x) / CORES / seconds,
            "× HiGHS from the last basis": warm * len(x) / CORES / seconds,
            "worst error": error,
        }


def schools(rounds: int = 1000) -> Iterator[Row]:
    x, y = public_table("charnes1981")
    for returns in ("constant", "variable"):
        flp.dea.bootstrap(x, y, rounds=2, returns=returns)
        call = functools.partial(flp.dea.bootstrap, x, y, rounds=rounds, returns=returns)
        seconds, result = timed(call)
        cold, scores = cold_highs(x, y, returns)
        assert worst_error(result.scores, scores) < 1e-6
        assert (result.status == flp.Status.OPTIMAL).all()
        yield {
            "70 schools, returns": returns,
            "bootstrap rounds": f"{rounds:,}",
            "flpjax, s": seconds,
            "× HiGHS (from one round)": cold * len(x) * rounds / CORES / seconds,
        }


def growth() -> Iterator[Row]:
    flp.dea.efficiency(*firms(1_000))
    for units in (1_000, 10_000, 100_000):
        call = functools.partial(flp.dea.efficiency, *firms(units))
        seconds, result = timed(call)
        assert (result.status == flp.Status.OPTIMAL).all()
        tracemalloc.start()
        call()
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        yield {
            "random units": f"{units:,}",
            "efficient": int(result.efficient.sum()),
            "flpjax, s": seconds,
            "peak NumPy memory, MB": peak / 1e6,
        }


def run(quick: bool = False) -> list[Row]:
    if not os.environ.get("FLPJAX_DATA"):
        print("FLPJAX_DATA is unset, so the hospitals and the schools are skipped.")
        return list(growth())
    return list(hospitals()) if quick else [*hospitals(), *schools(), *growth()]


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    print_table(run())
