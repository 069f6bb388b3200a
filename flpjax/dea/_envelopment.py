"""The envelopment programs of many units, each over a short list of candidate peers.

An optimum uses no more peers than there are measures. So each program gets a fixed number of
columns, and the prices that it returns show which other units should take their place (column
generation). Memory is then linear in the units, and one compiled shape serves every table with the
same number of measures.
"""

from typing import NamedTuple

import jax
import numpy as np

import flpjax as flp
from flpjax._solution import BASIC
from flpjax._status import Status
from flpjax.dea._technology import NOBODY, Technology

TOLERANCE = 1e-9  # relative to the terms of a sum
_BATCH = 1024
_PRICING_ENTRIES = 1 << 18  # pairs of units priced at once
_PATIENCE = 12  # rounds before a list is doubled, which ends any cycling


class Programs(NamedTuple):
    """Minimise `score_cost·score + Σ costs·λ` with `radial·score + Σ columns·λ ≤ rhs`.

    The last row, which sums λ under variable returns, is an equality.
    """

    table: np.ndarray  # (programs,), in ascending order
    unit: np.ndarray  # (programs,)
    radial: np.ndarray  # (programs, measures + 1)
    rhs: np.ndarray  # (programs, measures + 1)
    score_cost: float
    costs: np.ndarray  # (tables, units + 1)
    without_self: bool

    def take(self, index: np.ndarray) -> "Programs":
        return self._replace(**{k: getattr(self, k)[index] for k in self._fields[:4]})


class Answers(NamedTuple):
    status: np.ndarray  # (programs,)
    scores: np.ndarray  # (programs,)
    prices: np.ndarray  # (programs, measures + 1); Farkas multipliers if infeasible
    peers: np.ndarray  # (programs, measures + 1): the basic columns, padded with NOBODY
    weights: np.ndarray  # (programs, measures + 1): their λ

    def put(self, index: np.ndarray, answers: "Answers") -> None:
        for mine, theirs in zip(self, answers, strict=True):
            mine[index] = theirs


def list_length(measures: int) -> int:
    return 4 * measures - 1 if measures > 4 else 15


def solve_programs(
    technology: Technology,
    programs: Programs,
    lists: np.ndarray,
    pool: np.ndarray,
    *,
    screen: bool = False,
) -> Answers:
    """Optimises each program over all the units of its table that `pool` marks.

    Args:
        technology: The tables.
        programs: What to solve.
        lists: The first candidates of each program, `(programs, length)`.
        pool: Which units may be peers, `(tables, units)`.
        screen: Whether to strike units off `pool` once their scores show them to be enveloped
            by others. They can then improve no program.
    """
    answers = latest = _solve_listed(technology, programs, lists)
    pending = np.arange(len(lists))
    length = lists.shape[1]
    # Each round adds a column, and a list that holds the whole pool leaves none to add.
    for round_ in range(1, _PATIENCE * (pool.shape[1].bit_length() + 1)):
        if screen:
            behind = technology.distances(latest.scores) > 1 + 100 * TOLERANCE
            behind &= latest.status == Status.OPTIMAL
            pool[programs.table[behind], programs.unit[behind]] = False
        if round_ % _PATIENCE == 0:
            length = 2 * length + 1
        improvable, lists = _next_lists(technology, programs, latest, lists, pool, length)
        if not improvable.any():
            return answers
        pending, programs = pending[improvable], programs.take(improvable)
        latest = _solve_listed(technology, programs, lists)
        answers.put(pending, latest)
    answers.status[pending] = Status.ITERATION_LIMIT
    return answers


def _solve_listed(technology: Technology, programs: Programs, lists: np.ndarray) -> Answers:
    parts = [
        _solve_batch(technology, programs.take(index), lists[index])
        for index in np.split(np.arange(len(lists)), range(_BATCH, len(lists), _BATCH))
    ]
    return Answers(*map(np.concatenate, zip(*parts, strict=True)))


def _solve_batch(technology: Technology, programs: Programs, lists: np.ndarray) -> Answers:
    count, length = lists.shape
    rows = technology.measures + 1
    flat = programs.table[:, None] * technology.columns.shape[1] + lists
    # Every batch has one size, so one compile. The empty programs that pad it take no step.
    matrix, rhs = np.zeros((_BATCH, rows, 1 + length)), np.zeros((_BATCH, rows))
    costs = np.zeros((_BATCH, 1 + length))
    # NOBODY lands on the empty column of the table before, which does as well.
    matrix[:count, :, 1:] = technology.columns.reshape(-1, rows).take(flat, 0).transpose(0, 2, 1)
    matrix[:count, :, 0], rhs[:count] = programs.radial, programs.rhs
    costs[:count, 0], costs[:count, 1:] = programs.score_cost, programs.costs.take(flat)
    with jax.enable_x64(True):
        solution = flp.solve(
            flp.Program(
                costs, A_ub=matrix[:, :-1], b_ub=rhs[:, :-1], A_eq=matrix[:, -1:], b_eq=rhs[:, -1:]
            )
        )
    status, x, basis, inequalities, equality = (
        np.asarray(part)[:count]
        for part in (
            *(solution.status, solution.x, solution.basis),
            *(solution.duals["b_ub"], solution.duals["b_eq"]),
        )
    )
    prices = np.hstack([inequalities, equality])
    prices *= np.where(status == Status.INFEASIBLE, 1, -1)[:, None]
    program, slot = ((basis[:, 1 : 1 + length] == BASIC) & (lists != NOBODY)).nonzero()
    place = np.arange(program.size) - np.searchsorted(program, program)
    peers, weights = np.full((count, rows), NOBODY), np.zeros((count, rows))
    peers[program, place], weights[program, place] = lists[program, slot], x[program, 1 + slot]
    return Answers(status, x[:, 0], prices, peers, weights)


def _next_lists(
    technology: Technology,
    programs: Programs,
    answers: Answers,
    lists: np.ndarray,
    pool: np.ndarray,
    length: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Which programs some unlisted unit would improve, and a new list for each of those."""
    improvable = np.zeros(len(lists), bool)
    new_lists = [np.zeros((0, length), int)]
    priced = (answers.status == Status.OPTIMAL) | (answers.status == Status.INFEASIBLE)
    edges = np.searchsorted(programs.table, np.arange(len(pool) + 1))
    for table in np.flatnonzero(np.diff(edges)):
        members = np.append(np.flatnonzero(pool[table]), NOBODY)
        place = np.full(pool.shape[1] + 1, members.size - 1)
        place[members] = np.arange(members.size)
        columns, costs = technology.columns[table, members].T, programs.costs[table, members]
        step = max(1, _PRICING_ENTRIES // members.size)
        for start in range(edges[table], edges[table + 1], step):
            part = slice(start, min(start + step, edges[table + 1]))
            gains = _gains(answers.status[part], answers.prices[part], columns, costs)
            rows = np.arange(len(gains))[:, None]
            own = programs.unit[part, None]
            gains[rows, place[own]] = -np.inf
            outside = gains > TOLERANCE
            outside[rows, place[lists[part]]] = False
            improvable[part] = chosen = outside.any(1) & priced[part]
            if chosen.any():
                # The basis stays listed, so that no round loses ground.
                kept = answers.peers[part]
                if not programs.without_self:
                    kept = np.hstack([own, np.where(kept == own, NOBODY, kept)])
                gains[rows, place[kept]] = gains[:, -1:] = -np.inf
                best = _best(gains[chosen], members, length - kept.shape[1])
                new_lists.append(np.hstack([best, kept[chosen]]))
    return improvable, np.concatenate(new_lists)


def _gains(
    status: np.ndarray, prices: np.ndarray, columns: np.ndarray, costs: np.ndarray
) -> np.ndarray:
    """How much each column would improve each program, relative to the terms of that sum."""
    gains, sizes = -prices @ columns, np.abs(prices) @ np.abs(columns)
    if costs.any():
        costed = (status == Status.OPTIMAL)[:, None]  # costs play no part in feasibility
        gains, sizes = gains - costed * costs, sizes + costed * np.abs(costs)
    sizes += np.finfo(float).tiny
    return np.divide(gains, sizes, out=gains)


def _best(gains: np.ndarray, members: np.ndarray, count: int) -> np.ndarray:
    """The `count` members of largest gain in each row, padded with NOBODY."""
    best = np.full((len(gains), count), NOBODY)
    if members.size <= count:
        best[:, : members.size] = np.where(gains > -np.inf, members, NOBODY)
    else:
        top = np.argpartition(gains, -count, axis=1)[:, -count:]
        best[:] = np.where(np.take_along_axis(gains, top, 1) > -np.inf, members[top], NOBODY)
    return best
