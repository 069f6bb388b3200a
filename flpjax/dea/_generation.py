"""Column generation: optima over a whole table, from programs over short lists of its units.

An optimum uses no more peers than there are measures. So each program gets a fixed number of
columns, and the prices that it returns show which other units should take their place. Memory is
then linear in the units, and one compiled shape serves the whole analysis.
"""

from collections.abc import Iterator

import numpy as np

from flpjax._status import Status
from flpjax.dea._envelopment import TOLERANCE, Answers, Programs, solve_listed
from flpjax.dea._technology import NOBODY, Technology

_PRICING_ENTRIES = 1 << 18  # pairs of units priced at once
_TESTED_ENTRIES = 1 << 15  # and tested at once, to stay in cache
_PATIENCE = 40  # rounds before a list is doubled, which ends any cycling
_MERGED_ROWS = 1024
_SAMPLE = 256  # units
_TINY = np.finfo(float).tiny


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
    answers = latest = solve_listed(technology, programs, lists)
    if screen:
        _thin_pool(technology, programs, answers, lists, pool)
    pending = np.arange(len(lists))
    length = lists.shape[1]
    # Each round adds a column, and a list that holds the whole pool leaves none to add.
    for round_ in range(1, _PATIENCE * (pool.shape[1].bit_length() + 1)):
        if round_ % _PATIENCE == 0:
            length = 2 * length + 1
        improvable, lists = _next_lists(technology, programs, latest, lists, pool, pool, length)
        if not improvable.any():
            return answers
        pending, programs = pending[improvable], programs.take(improvable)
        latest = solve_listed(technology, programs, lists)
        answers.put(pending, latest)
        if screen:
            _screen(programs, latest, pool)
    answers.status[pending] = Status.ITERATION_LIMIT
    return answers


def _screen(programs: Programs, answers: Answers, pool: np.ndarray) -> None:
    behind = (programs.sense or 1) * (1 - answers.scores) > 100 * TOLERANCE
    behind &= answers.status == Status.OPTIMAL
    pool[programs.table[behind], programs.unit[behind]] = False


def _thin_pool(
    technology: Technology,
    programs: Programs,
    answers: Answers,
    lists: np.ndarray,
    pool: np.ndarray,
) -> None:
    """Screens a large pool against samples of itself, before every program is priced against it."""
    _screen(programs, answers, pool)
    rng = np.random.default_rng(0)
    before = np.inf
    while 2 * _SAMPLE < (size := pool.sum(1).max()) < 0.9 * before:
        before = size
        sample = pool & (rng.uniform(size=pool.shape) < _SAMPLE / size)
        rows = np.flatnonzero(pool[programs.table, programs.unit])
        improvable, better = _next_lists(
            technology,
            programs.take(rows),
            answers.take(rows),
            lists[rows],
            pool,
            sample,
            lists.shape[1],
        )
        if improvable.any():
            rows = rows[improvable]
            lists[rows] = better
            answers.put(rows, solve_listed(technology, programs.take(rows), better))
            _screen(programs, answers, pool)


def merged(length: int, *parts: np.ndarray) -> np.ndarray:
    """Lists of the first `length` distinct units in each row of the parts, laid side by side."""
    lists = np.empty((len(parts[0]), length), int)
    for start in range(0, len(lists), _MERGED_ROWS):
        rows = slice(start, start + _MERGED_ROWS)
        units = np.hstack([*(part[rows] for part in parts), np.full_like(lists[rows], NOBODY)])
        width = units.shape[1]
        ranked, places = np.divmod(np.sort(units * width + np.arange(width), axis=1), width)
        unwanted = ranked == NOBODY
        unwanted[:, 1:] |= ranked[:, 1:] == ranked[:, :-1]
        places = np.sort(np.where(unwanted, width - 1, places), axis=1)[:, :length]
        lists[rows] = np.take_along_axis(units, places, 1)
    return lists


def priced(
    technology: Technology, programs: Programs, answers: Answers, pool: np.ndarray, skip: np.ndarray
) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """Slices of the programs, their table's pool, and what each member would gain each program.

    A gain is relative to the terms of its sum. It is `-inf` for the units in a program's row of
    `skip`, and for NOBODY, who ends the members.
    """
    for table, first, end in _runs(programs, len(pool)):
        members, place = _members(pool[table])
        columns = technology.columns[table, members].T
        step = max(1, _PRICING_ENTRIES // members.size)
        for start in range(first, end, step):
            part = slice(start, min(start + step, end))
            prices = answers.prices[part]
            gains, sizes = -prices @ columns, np.abs(prices) @ np.abs(columns) + _TINY
            gains /= sizes
            rows = np.arange(len(gains))[:, None]
            gains[rows, place[skip[part]]] = gains[:, -1:] = -np.inf
            if programs.without_self:
                gains[rows, place[programs.unit[part, None]]] = -np.inf
            yield part, members, gains


def any_gain(
    technology: Technology, programs: Programs, answers: Answers, pool: np.ndarray, least: float
) -> np.ndarray:
    """Whether any member of the pool, its peers aside, gains each program more than `least`.

    One product decides it, which is far cheaper than `priced`.
    """
    found = np.zeros(len(answers.prices), bool)
    below = np.less if least > 0 else np.less_equal  # a column with no priced entry gains 0
    prices = np.hstack([answers.prices, least * np.abs(answers.prices)])
    for table, first, end in _runs(programs, len(pool)):
        members, place = _members(pool[table])
        columns = technology.columns[table, members].T
        columns = np.vstack([columns, np.abs(columns)])
        step = max(1, _TESTED_ENTRIES // members.size)
        for start in range(first, end, step):
            part = slice(start, min(start + step, end))
            gainers = below(prices[part] @ columns, 0)
            gainers[np.arange(len(gainers))[:, None], place[answers.peers[part]]] = False
            found[part] = gainers[:, :-1].any(1)
    return found


def _members(pool: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One table's pool with NOBODY last, and each unit's place in it: the last, if absent."""
    members = np.append(pool, True).nonzero()[0]
    place = np.full(pool.size + 1, members.size - 1)
    place[members], members[-1] = np.arange(members.size), NOBODY
    return members, place


def _runs(programs: Programs, tables: int) -> Iterator[tuple[int, int, int]]:
    """Each table that has programs, and where they start and end."""
    edges = np.searchsorted(programs.table, np.arange(tables + 1)).tolist()
    tables_used = np.flatnonzero(np.diff(edges)).tolist()
    return ((table, edges[table], edges[table + 1]) for table in tables_used)


def _next_lists(
    technology: Technology,
    programs: Programs,
    answers: Answers,
    lists: np.ndarray,
    pool: np.ndarray,
    offered: np.ndarray,
    length: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Which programs an unlisted unit of `offered` would improve, and new lists for those."""
    improvable = (answers.status == Status.OPTIMAL) | (answers.status == Status.INFEASIBLE)
    rows = np.flatnonzero(improvable & any_gain(technology, programs, answers, offered, TOLERANCE))
    improvable[:], newcomers = False, []
    doubted, latest = programs.take(rows), answers.take(rows)
    for part, members, gains in priced(technology, doubted, latest, offered, lists[rows]):
        improvable[rows[part]] = chosen = gains.max(1) > TOLERANCE
        if chosen.any():
            reached = doubted.take(part).reached(latest.scores[part])
            columns = technology.columns[doubted.table[part.start], members]
            slopes = gains[chosen] / _separation(reached[chosen], columns)
            newcomers.append(best_members(slopes, members, length))
    if not newcomers:
        return improvable, lists[:0]
    best, old = np.concatenate(newcomers), lists[improvable]
    programs = programs.take(improvable)
    old = np.where(pool[programs.table[:, None], old], old, NOBODY)
    own = programs.unit[:, None][:, : 0 if programs.without_self else 1]
    # The basis stays, so no round loses ground. Recent bases stay too: a unit on the frontier has
    # many optimal prices, and would go round among them if it forgot what ruled each out.
    return improvable, merged(
        length, own, answers.peers[improvable], best[:, : length // 3], old, best
    )


def _separation(points: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The chord between each point's direction and each column's.

    Gains divided by it favour a point's neighbours, as steepest-edge pricing does.
    """
    units = np.abs(columns).mean(0) + _TINY
    scaled = (vectors / units for vectors in (points * (units > _TINY), columns))
    left, right = (v / (np.linalg.norm(v, axis=1, keepdims=True) + _TINY) for v in scaled)
    return np.sqrt(np.maximum(2 - 2 * left @ right.T, 1e-12))


def best_members(merits: np.ndarray, members: np.ndarray, count: int) -> np.ndarray:
    """The `count` members of most merit in each row, in order and padded with NOBODY."""
    best = np.full((len(merits), count), NOBODY)
    count = min(count, members.size)
    top = np.argpartition(-merits, count - 1, axis=1)[:, :count]
    merits = np.take_along_axis(merits, top, 1)
    top = np.where(merits > -np.inf, members[top], NOBODY)
    best[:, :count] = np.take_along_axis(top, np.argsort(-merits, axis=1), 1)
    return best
