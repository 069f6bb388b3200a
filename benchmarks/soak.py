"""Millions of programs, tables and networks. Every verdict must pass `check`, and be right."""

import multiprocessing
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import jax
import numpy as np

import flpjax as flp
from benchmarks import (
    families,
    hard_programs,
    integer_data,
    messy_data,
    physical_data,
    scenario_data,
    workloads,
)
from benchmarks.timing import CORES, Row, show

HARD = {**hard_programs.HARD, "small_integers": hard_programs.small_integers}
SHAPE = dict(m=8, k=3, n=8)
BATCH, SAMPLE = 20_000, 40
LARGE_BATCH = 100_000
# The type, the fields for a batch and a seed, and the number of large batches.
USUAL: dict[str, tuple[Any, Callable[[int, int], dict], int]] = {
    "packing 5×10": (flp.Program, lambda b, seed: workloads.packing(b, 5, 10, seed), 20),
    "blending 5×10": (flp.Program, lambda b, seed: workloads.blending(b, 5, 10, seed), 12),
    "blending 16×32": (flp.Program, lambda b, seed: workloads.blending(b, 16, 32, seed), 1),
    "covering 16×32": (flp.Program, lambda b, seed: families.covering(b, 16, 32, seed), 1),
    "small_integers 4×5": (flp.Program, hard_programs.small_integers, 6),
    "transport 5×5": (flp.Transport, lambda b, seed: workloads.transport(b, 5, 5, seed), 6),
    "network 8×20": (flp.Network, lambda b, seed: workloads.network(b, 8, 20, seed), 4),
}
MAX_NODES = 20_000
SAMPLED_SHARE = {flp.Program: 100, flp.WorstRatio: 100, flp.SumOfRatios: 400}  # one in so many
SEVERAL_RATIOS = ("binary", "general", "changing_signs", "relaxed physical_units")
SEVERAL_RATIOS += ("relaxed half_continuous",)


def tally(problem: Any, solution: flp.Solution, expected: flp.Solution) -> Counter:
    """`expected` answers the first instances. Where it is itself undecided, it proves nothing.

    An instance with a NaN among its costs must be `INVALID_INPUT`.
    """
    status, count = np.asarray(solution.status), len(expected)
    decided = status < flp.Status.ITERATION_LIMIT
    errors = (1e-7, 1e-9) if problem.dtype == np.float64 else (1e-3, 1e-4)
    values = np.asarray(solution.value)[:count], np.asarray(expected.value, float)
    right = np.isclose(*values, *errors, equal_nan=True) & (status[:count] == expected.status)
    compared = decided[:count] & (np.asarray(expected.status) < flp.Status.ITERATION_LIMIT)
    costs = np.broadcast_to(problem.c, np.shape(solution.x))
    invalid = np.isnan(costs).reshape(status.size, -1).any(1)
    return Counter(
        instances=status.size,
        undecided=int((~decided & ~invalid).sum()),
        refused=int((decided & ~np.asarray(flp.check(problem, solution).ok)).sum()),
        compared=int(compared.sum()),
        wrong=int((compared & ~right).sum() + (status[invalid] != flp.Status.INVALID_INPUT).sum()),
    )


def as_row(title: str, name: str, *precisions: Counter) -> Row:
    """Counts for float64, and then for float32 if there are any."""
    total = sum(precisions, Counter())
    return {
        title: name,
        "Instances": total["instances"],
        **{
            f"Undecided, float{n}": own["undecided"]
            for n, own in zip((64, 32), precisions, strict=False)
        },
        "Refused by `check`": total["refused"],
        "Compared": total["compared"],
        "Wrong": total["wrong"],
    }


def hard(name: str, seeds: int) -> Row:
    """Seeds take the dense methods in turn. A sample is compared with the exact reference."""
    counts: Counter = Counter()
    for seed in range(seeds):
        fields = HARD[name](BATCH, seed, **SHAPE)
        problem = flp.Program(**fields)
        solution = flp.solve(problem, method=("tableau", "revised", "dual")[seed % 3])
        # Units that are powers of two have no short decimal form, so those are solved without.
        if name == "badly_scaled":
            fields = hard_programs.badly_scaled(BATCH, seed, **SHAPE, decades=0)
        sample = flp.Program(**hard_programs.instance(fields, slice(SAMPLE)))
        counts.update(tally(problem, solution, flp.reference.solve(sample, exact=True)))
    return as_row("Hard programs", name, counts)


def in_both_precisions(
    title: str, name: str, cases: Iterator[tuple[Any, flp.Solution]], method: str = "auto"
) -> Row:
    """Every answer in float32 is compared with that in float64."""
    double, single = Counter(), Counter()
    for problem, expected in cases:
        solution = flp.solve(problem, method=method)
        double.update(tally(problem, solution, expected))
        solution = jax.device_get(solution)
        with jax.enable_x64(False), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "float64 input")
            problem = problem.replace()
            single.update(tally(problem, flp.solve(problem, method=method), solution))
    return as_row(title, name, double, single)


def messy(name: str, seeds: int) -> Row:
    pairs = (messy_data.MESSY[name](BATCH, seed) for seed in range(seeds))
    cases = ((problem, flp.solve(meant)) for problem, meant in pairs)
    if name == "separate_parts":  # what was meant differs by float32's rounding
        cases = ((problem, flp.reference.solve(_first(problem))) for problem, _ in cases)
    return in_both_precisions("Messy data", name, cases)


def physical(name: str, seeds: int, batch: int = BATCH, sample: int = 10 * SAMPLE) -> Row:
    """A sample is compared with the exact reference, on the data as they stand."""
    problems = (physical_data.PHYSICAL[name](batch, seed) for seed in range(seeds))
    cases = ((own, flp.reference.solve(_first(own, sample), exact=True)) for own in problems)
    return in_both_precisions("Physical units", name, cases)


def usual(name: str, share: float = 1) -> Row:
    kind, family, seeds = USUAL[name]
    problems = (kind(**family(LARGE_BATCH, seed)) for seed in range(max(1, round(share * seeds))))
    cases = ((problem, flp.reference.solve(_first(problem))) for problem in problems)
    return in_both_precisions("Usual data", name, cases)


def scenarios(name: str, seeds: int = 4, batch: int = BATCH // 2) -> Row:
    """Each seed is another model."""
    problems = (scenario_data.SCENARIOS[name](batch, seed) for seed in range(seeds))
    cases = ((problem, flp.reference.solve(_first(problem))) for problem in problems)
    return in_both_precisions("Scenarios", name, cases, "shared")


def misjudged(problem: Any, solution: flp.Solution, status: Any, value: Any) -> np.ndarray:
    """Which of a search's first answers contradict the known ones. Even a cap has a valid bound."""
    own = jax.tree.map(lambda leaf: np.asarray(leaf)[: len(status)], solution)
    c, d0 = (np.abs(a[: len(status)]).reshape(len(status), -1) for a in (problem.c, problem.d0))
    single, sense = problem.dtype == np.float32, 1 if problem.maximize else -1
    gap = 1e-3 if single else 2e-6 if isinstance(problem, flp.SumOfRatios) else 1e-8
    with np.errstate(invalid="ignore"):
        slack = gap * (
            np.abs(np.nan_to_num(value)) + 1e-3 * c.max(1) / (d0.max(1) + (d0[:, 0] == 0))
        )
        right = (np.abs(own.value - value) <= slack) | (own.value == value) | np.isnan(value)
        beyond = (sense * (own.value - value) > slack) | (sense * (value - own.bound) > slack)
    wrong = (own.status < flp.Status.ITERATION_LIMIT) & ~(right & (own.status == status))
    fractional = (own.x[:, problem.integrality] % 1).any(1)
    return (wrong | beyond | fractional) & (status < flp.Status.ITERATION_LIMIT)


def known_answers(kind: Any, name: str, fields: dict) -> tuple[np.ndarray, np.ndarray]:
    """Of every instance if they can be enumerated, or else of a sample, by the reference."""
    continuous = (~fields["integrality"]).sum()
    if name in integer_data.ENUMERATED and continuous <= (kind is flp.Program):
        return integer_data.enumerated(fields, np.sum if kind is flp.SumOfRatios else np.min)
    count = max(len(fields["c"]) // SAMPLED_SHARE[kind], 2)
    sample = flp.reference.solve(kind(**integer_data.part(fields, slice(count))), max_nodes=2000)
    return sample.status, sample.value


def searched(
    name: str, seeds: int, batch: int = BATCH, kind: Any = flp.Program, single: bool = True
) -> Row:
    """Odd seeds minimise. Several ratios are also solved without whole numbers, as "relaxed NAME".

    In float32, only the families of small whole data still have the same answers.
    """
    family = name.removeprefix("relaxed ")
    counts = [Counter() for _ in range(1 + (single and family in integer_data.EXACT_IN_FLOAT32))]
    for seed in range(seeds):
        fields = searched_fields(name, batch, seed, kind)
        known = known_answers(kind, family, fields)
        for tallied, double in zip(counts, (True, False), strict=False):
            with jax.enable_x64(double), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "float64 input")
                problem = kind(**fields)
                solution = flp.solve(problem, max_nodes=MAX_NODES)
                decided = np.asarray(solution.status) < flp.Status.ITERATION_LIMIT
                tallied.update(
                    instances=batch,
                    undecided=int((~decided).sum()),
                    refused=int((decided & ~np.asarray(flp.check(problem, solution).ok)).sum()),
                    compared=int((known[0] < flp.Status.ITERATION_LIMIT).sum()),
                    wrong=int(misjudged(problem, solution, *known).sum()),
                )
    return as_row("Whole numbers" if kind is flp.Program else kind.__name__, name, *counts)


def searched_fields(name: str, batch: int, seed: int, kind: Any) -> dict:
    fields = integer_data.INTEGERS[name.removeprefix("relaxed ")](batch, seed)
    if kind is not flp.Program:
        fields = integer_data.with_ratios(fields, seed)
    if name.startswith("relaxed "):
        fields["integrality"] = np.zeros(integer_data.N, bool)
    if seed % 2:
        fields |= dict(c=-fields["c"], c0=-fields["c0"], maximize=False)
    return fields


def _first(problem: Any, count: int = SAMPLE) -> Any:
    return jax.tree.map(
        lambda leaf, rank: leaf[:count] if rank else leaf, problem, problem._batch_ranks()
    )


def _families() -> list[tuple]:
    """Each is a function that makes a row, and its arguments."""
    return [
        *((hard, name, 10) for name in HARD),
        *((messy, name, 2) for name in messy_data.MESSY),
        *((physical, name, 2) for name in physical_data.PHYSICAL),
        *((usual, name) for name in USUAL),
        *((scenarios, name) for name in scenario_data.SCENARIOS),
        *((searched, n, 6 if n in integer_data.ENUMERATED else 2) for n in integer_data.INTEGERS),
        *((searched, name, 2, 5000, flp.WorstRatio) for name in SEVERAL_RATIOS),
        *((searched, name, 2, 2000, flp.SumOfRatios) for name in SEVERAL_RATIOS),
    ]


def _row(family: tuple) -> Row:
    jax.config.update("jax_enable_x64", True)
    began, row = time.monotonic(), family[0](*family[1:])
    print(f"{time.monotonic() - began:4.0f} s", row, flush=True)
    return row


def run(quick: bool = False) -> list[Row]:
    """In processes, since the known answers take most of the time, and each uses one core."""
    if quick:
        return [hard("small_integers", 1), messy("polygons", 1)]
    with ProcessPoolExecutor(min(CORES, 8), multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(_row, _families()[::-1]))[::-1]  # the slowest first


if __name__ == "__main__":
    show(run)
