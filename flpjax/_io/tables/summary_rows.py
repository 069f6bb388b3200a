"""Telling totals and statistics from units. Scored as a unit, such a row can move the frontier."""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from flpjax._io.source import excerpt
from flpjax._io.tables.sheet import Row, Sheet, key
from flpjax._io.tables.table_words import TOTAL

_MOST_ROWS = 12  # in a block of statistics under names that are not known


def _deviations(units: np.ndarray) -> list[np.ndarray]:
    return [units.std(0), units.std(0, ddof=min(1, len(units) - 1))]


def _averages(units: np.ndarray) -> list[np.ndarray]:
    return [units.sum(0), units.mean(0), np.exp(np.log(units).mean(0))]


def _quantiles(units: np.ndarray) -> list[np.ndarray]:
    methods: tuple = ("linear", "weibull", "hazen")
    return [row for m in methods for row in np.quantile(units, [0.25, 0.5, 0.75], 0, method=m)]


Statistic = Callable[[np.ndarray], Iterable]

# For each statistic: its sure labels, labels that could also name a unit, and how to compute it.
_NAMED: tuple[tuple[str, str, Statistic], ...] = (
    (
        rf"{TOTAL}|sub ?totals?|averages?|((arithmetic|geometric) )?mean",
        "all|overall|avg|geomean|mittelwert|durchschnitt|moyenne|media|promedio|среднее",
        _averages,
    ),
    (
        r"(std?|standard) ?dev(iation)?( [ps])?|standardabweichung|écart type",
        "s ?d|std|sigma|σ",
        _deviations,
    ),
    ("variance", "var", lambda units: np.square(_deviations(units))),
    ("(std|standard) err(or)?", "s ?e|sem", lambda u: np.divide(_deviations(u), len(u) ** 0.5)),
    (
        "coefficient of variation",
        "c ?v",
        lambda u: [scale * own / u.mean(0) for own in _deviations(u) for scale in (1, 100)],
    ),
    ("minimum", "min|lowest", lambda units: [units.min(0)]),
    ("maximum", "max|highest", lambda units: [units.max(0)]),
    ("median|(25|50|75) ?%", "^q[123]$|quartile|qu", _quantiles),
    ("observations", "count|n|obs", lambda units: [len(units)]),
    ("", "range", lambda units: [np.ptp(units, 0)]),
)
_PROMISES = [
    (re.compile(rf"(?<!\w)({f'{sure}|{unsure}'.strip('|')})(?!\w)"), statistic)
    for sure, unsure, statistic in _NAMED
]
_ANY_WORD = re.compile("|".join(pattern.pattern for pattern, _ in _PROMISES))
_UNCHECKED = re.compile(r"skew(ness)?|kurtosis|mode|iqr|interquartile range")


def _words(name: str) -> str:
    return " ".join(re.sub(r"[._:\-*]", " ", key(name)).split())


def is_surely_summary(name: str) -> bool:
    """Whether the whole name is one such as "Total" or "Std. dev."."""
    words = re.sub(r" ?[(\[].*", "", _words(name))
    return bool(words) and any(re.fullmatch(sure, words) for sure, _, _ in _NAMED)


def unit_rows(sheet: Sheet, body: list[Row], names: list[str], values: np.ndarray) -> list[int]:
    """The places of the rows that are units. A NaN in `values` is a cell that a summary lacks."""
    with np.errstate(all="ignore"):
        skipped = _named(sheet, body, names, values)
        rest = [i for i in range(len(body)) if i not in skipped]
        for order in (1, -1):
            rest = rest[::order]
            block = _unnamed_block(values[rest], [names[i] for i in rest[-1:]] == [""])
            skipped |= set(rest[len(rest) - block :])
            rest = sorted(rest[: len(rest) - block])
    if skipped:
        first, *more = sorted(skipped)
        lines = ", ".join(str(body[i].line) for i in more[:12]) + ", ..." * (len(more) > 12)
        also = f"; so {'are rows' if more[1:] else 'is row'} {lines}" if more else ""
        sheet.source.warn(f"this row sums up the others, and is skipped{also}", body[first].line)
    for end, others in ((rest[0], rest[1:]), (rest[-1], rest[:-1])):
        if len(others) > 3 and _matches(values[[end]], [values[others].mean(0)])[0]:
            cause = f"{excerpt(names[end])} is the mean of the other rows, but is scored as a unit"
            sheet.source.warn(cause, body[end].line)
    return rest


def _named(sheet: Sheet, body: list[Row], names: list[str], values: np.ndarray) -> set[int]:
    """The rows whose name promises a statistic, and whose numbers keep the promise."""
    words = list(map(_words, names))
    suspects = [i for i, own in enumerate(words) if _ANY_WORD.search(own)]
    unchecked = {i for i, own in enumerate(words) if _UNCHECKED.fullmatch(own)}
    if all(words[i] in ("q1", "q2", "q3") for i in suspects):  # quarters, not quartiles
        return set()
    if len(suspects) > 1000:  # the word is a part of the units' names
        suspects = [i for i in suspects if is_surely_summary(names[i])][:1000]
    is_unit = np.ones(len(body), bool)
    is_unit[[*suspects, *unchecked]] = False
    found: set[int] = set()
    # The second round counts as units those that the first could not match, such as one named Max.
    for _ in range(2):
        for i in set(suspects) - found:
            if any(_keeps_promise(words[i], values[i], own) for own in _groups(values, is_unit, i)):
                found.add(i)
        doubtful = [i for i in suspects if i not in found]
        is_unit[[i for i in doubtful if not is_surely_summary(names[i])]] = True
    units = np.flatnonzero(is_unit)
    for i in doubtful:
        is_outside = len(units) > 0 and not units[0] < i < units[-1]
        cause = f"{excerpt(names[i])} looks like a total but does not match"
        if is_surely_summary(names[i]) and is_outside:
            raise sheet.error(f"{cause}: remove or rename it", body[i])
        if is_surely_summary(names[i]) or found & {i - 1, i + 1}:
            sheet.source.warn(f"{cause}, so it is scored as a unit", body[i].line)
    return found | unchecked if found else found


def _groups(values: np.ndarray, is_unit: np.ndarray, row: int) -> list[np.ndarray]:
    """What a row may sum up: all units, or the run of them above or below it."""
    others = np.flatnonzero(is_unit)
    others = others[others != row]
    runs = np.split(others, np.flatnonzero(np.diff(others) > 1) + 1)
    above = [run for run in runs if len(run) and run[-1] < row][-1:]
    below = [run for run in runs if len(run) and run[0] > row][:1]
    return [values[group] for group in (others, *above, *below) if len(group)]


def _keeps_promise(words: str, row: np.ndarray, units: np.ndarray) -> bool:
    promised = [own for pattern, own in _PROMISES if pattern.search(words)]
    statistics = [values for statistic in promised for values in statistic(units)]
    if is_surely_summary(words):  # a row of totals may hold the mean of a column of rates
        return _equals(row, statistics, lambda rounding, size: np.maximum(rounding, 0.02 * size))
    is_telling = len(units) > 2 or bool(re.search(TOTAL, words))
    return is_telling and any(
        _equals(row, [own], lambda rounding, _: rounding) for own in statistics
    )


def _unnamed_block(values: np.ndarray, is_nameless: bool) -> int:
    """How many last rows are statistics of the rest, going by their numbers alone."""
    for count in range(min(_MOST_ROWS, len(values) - 3), 0, -1):
        units, block = values[:-count], values[-count:]
        # A unit may equal the minimum, maximum or median, so only other statistics are evidence.
        spread = _deviations(units) if (np.ptp(units, 0) > 0).sum() > 1 else []
        telling = [units.sum(0), *spread, *([units.mean(0)] if is_nameless or count > 2 else [])]
        if _matches(block, telling).any():
            others = [units.mean(0), np.median(units, 0), units.min(0), units.max(0)]
            if _matches(block, telling + others).all():
                return count
    return 0


def _matches(rows: np.ndarray, statistics: Sequence[np.ndarray]) -> np.ndarray:
    def slack(rounding: np.ndarray, size: np.ndarray) -> np.ndarray:
        return np.minimum(rounding, 0.005 * size)  # small whole numbers often agree by chance

    return np.array([any(_equals(row, [own], slack) for own in statistics) for row in rows])


def _equals(row: np.ndarray, statistics: Iterable, slack: Callable) -> bool:
    """Whether each number is one of its column's statistics, rounded as it is written."""
    decimals = sum(np.round(row, places) != row for places in range(10))
    rounding = 0.5 * 10.0**-decimals
    is_met = np.isnan(row)
    for own in statistics:
        size = np.abs(own)
        is_met |= np.abs(row - own) <= slack(rounding, size) + 1e-9 * size
    return bool(is_met.all() and row.any())
