"""The first stage: how far each unit can move towards the frontier with its mix unchanged."""

import functools

import numpy as np

from flpjax._status import Status
from flpjax.dea._envelopment import TOLERANCE, Answers, Programs
from flpjax.dea._generation import list_length, solve_programs
from flpjax.dea._technology import NOBODY, Technology

_TRIAL_ENTRIES = 1 << 15  # pairs of a unit and a trial price held at once, to stay in cache


def radial_scores(technology: Technology) -> tuple[Answers, np.ndarray]:
    """The answers for each table's valid units in turn, and the units that score 1 in each."""
    tables, units = len(technology.columns), np.flatnonzero(technology.valid)
    programs = radial_programs(
        technology, np.repeat(np.arange(tables), units.size), np.tile(units, tables)
    )
    likely = _likely_peers(technology, list_length(technology.measures) - 1)[programs.table]
    own = programs.unit[:, None]  # with itself on the list, a unit's program is feasible
    lists = np.hstack([np.where(likely == own, NOBODY, likely), own])
    pool = np.tile(technology.valid, (tables, 1))
    answers = solve_programs(technology, programs, lists, pool, screen=True)
    return _tidied(answers), pool


def rescore_without_self(technology: Technology, units: np.ndarray) -> Answers:
    """Super-efficiency: scores of some units of the first table against all the others."""
    programs = radial_programs(technology, np.zeros_like(units), units)._replace(without_self=True)
    likely = _likely_peers(technology, list_length(technology.measures))
    lists = np.where(likely == units[:, None], NOBODY, likely)
    # A unit's absence uncovers units that it enveloped, so none is screened out.
    return _tidied(solve_programs(technology, programs, lists, technology.valid[None]))


def radial_programs(technology: Technology, table: np.ndarray, unit: np.ndarray) -> Programs:
    own, scaled = technology.columns[table, unit], technology.scaled
    return Programs(
        table=table,
        unit=unit,
        radial=-own * scaled,
        rhs=own * ~scaled,
        score_cost=1.0 if technology.orientation == "input" else -1.0,
        costs=np.zeros(technology.columns.shape[:2]),
        without_self=False,
    )


def _tidied(answers: Answers) -> Answers:
    """Scores of exactly 1 on the frontier, and no number where there is no optimum."""
    scores = np.where(np.abs(answers.scores - 1) <= TOLERANCE, 1.0, answers.scores)
    scores[answers.status != Status.OPTIMAL] = np.nan
    scores[answers.status == Status.UNBOUNDED] = np.inf
    return answers._replace(scores=scores)


def _likely_peers(technology: Technology, count: int) -> np.ndarray:
    """For each table, the units that come closest to first place under some trial prices.

    A unit that comes first under any prices is on the frontier. This is only a head start: the
    choice changes no score.
    """
    tables, units = len(technology.columns), np.flatnonzero(technology.valid)
    likely = np.full((tables, count), NOBODY)
    if units.size <= count:
        likely[:, : units.size] = units
        return likely
    split, tiny = technology.inputs, np.finfo(float).tiny
    trials = _trial_prices(4 * count, technology.measures)
    step = max(1, _TRIAL_ENTRIES // units.size)
    gaps = np.full((tables, units.size), np.inf)
    for table, least in zip(technology.columns, gaps, strict=True):
        data = table[units, :-1].T
        data = data / (np.abs(data).mean(1, keepdims=True) + tiny)
        for start in range(0, len(trials), step):
            prices = trials[start : start + step]
            if technology.returns == "variable":
                losses, sizes = prices @ data, prices @ np.abs(data)
                behind = (losses - losses.min(1, keepdims=True)) / (sizes + tiny)
            else:
                ratios = (prices[:, split:] @ -data[split:]) / (prices[:, :split] @ data[:split])
                behind = 1 - ratios / (ratios.max(1, keepdims=True) + tiny)
            np.minimum(least, behind.min(0), out=least)
    return units[np.argpartition(gaps, count, axis=1)[:, :count]]


@functools.lru_cache(maxsize=16)
def _trial_prices(count: int, measures: int) -> np.ndarray:
    return np.random.default_rng(0).lognormal(sigma=1.5, size=(count, measures))
