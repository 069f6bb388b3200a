"""One simplex step: choose the entering column, choose the leaving row, move."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flpjax.reference._arithmetic import Number, finite
from flpjax.reference._tableau import WorkingTableau

_PATIENCE = 10  # steps without movement, beyond one a row, before Bland's rule takes over
_REBUILD_AGE = 100  # pivots, beyond one a row, between rebuilds
_TRUSTED_AGE = 20  # an older tableau is rebuilt before it may end a phase


class StepCap(Exception):
    """The cap on steps was reached."""


class Step(NamedTuple):
    """A move along one edge."""

    column: int  # the entering variable
    direction: int  # +1 if it grows
    length: Number  # None on a ray
    row: int | None  # the leaving row; None on a ray or when the variable meets its own bound
    bound: Number  # where the blocking variable stops


Observer = Callable[[WorkingTableau, str, Step | None], None]


class Pivoter:
    """Chooses and takes steps, counts them and guards against cycling."""

    def __init__(self, cap: int, observer: Observer | None = None) -> None:
        self.cap = cap
        self.observer = observer
        self.steps = 0
        self.stalled = 0

    def choose(
        self,
        tableau: WorkingTableau,
        costs: np.ndarray,
        sizes: np.ndarray | None = None,
        bounds: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> Step | None:
        """A step that raises `costs·point` within `bounds`, or None at the maximum."""
        lower, upper = bounds or (tableau.lower, tableau.upper)
        bland = self.stalled > _PATIENCE + tableau.m
        rates = tableau.rates(costs, sizes)
        column = _price(tableau, rates, bland)
        if column is None:
            return None
        return _ratio_test(tableau, column, 1 if rates[column] > 0 else -1, lower, upper, bland)

    def doubts(self, tableau: WorkingTableau, step: Step | None) -> bool:
        """Rebuilds an old tableau that claims a maximum or a ray. The caller then asks again."""
        if (step is None or step.length is None) and tableau.age > _TRUSTED_AGE:
            tableau.rebuild()
            return True
        return False

    def take(self, tableau: WorkingTableau, phase: str, step: Step) -> None:
        """Counts the step and, unless it is a ray, moves along it."""
        if self.steps >= self.cap:
            raise StepCap
        self.show(tableau, phase, step)
        self.steps += 1
        self.stalled = self.stalled + 1 if step.length == 0 else 0
        if step.length is None:
            return
        if step.length != 0:
            change = step.direction * step.length
            rows = tableau.entries[:, step.column].nonzero()[0]
            tableau.point[tableau.basis[rows]] -= change * tableau.entries[rows, step.column]
            tableau.point[step.column] += change
        if step.row is None:
            tableau.point[step.column] = step.bound
        else:
            tableau.point[tableau.basis[step.row]] = step.bound
            tableau.pivot(step.row, step.column)
        if tableau.age > _REBUILD_AGE + tableau.m:
            tableau.rebuild()
        tableau.settle()

    def show(self, tableau: WorkingTableau, phase: str, step: Step | None = None) -> None:
        if self.observer:
            self.observer(tableau, phase, step)


def _price(tableau: WorkingTableau, rates: np.ndarray, bland: bool) -> int | None:
    """Fractions take the largest rate, as in the paper; floats the steepest scaled edge."""
    columns = rates.nonzero()[0]
    ends = np.where(rates[columns] > 0, tableau.upper[columns], tableau.lower[columns])
    columns = columns[tableau.point[columns] != ends]
    if not columns.size:
        return None
    if bland:
        return int(columns[0])
    slopes = np.abs(rates[columns])
    if not tableau.arithmetic.exact:
        edges = tableau.entries[:, columns] / tableau.units[tableau.basis, None]
        slopes /= np.sqrt((edges**2).sum(0) + tableau.units[columns] ** -2)
    return int(columns[slopes.argmax()])


def _ratio_test(
    tableau: WorkingTableau,
    column: int,
    direction: int,
    lower: np.ndarray,
    upper: np.ndarray,
    bland: bool,
) -> Step:
    """The first variable to meet a bound. Ties within rounding go to the largest pivot (Harris)."""
    exact = tableau.arithmetic.exact
    rows = tableau.entries[:, column].nonzero()[0]
    basics, entries = tableau.basis[rows], tableau.entries[rows, column]
    ends = np.where((entries > 0) == (direction > 0), lower[basics], upper[basics])
    blocking = finite(ends)
    pivots = np.abs(entries)
    if not exact:
        pivots *= tableau.units[column] / tableau.units[basics]
        blocking &= pivots > tableau.arithmetic.least_pivot * pivots.max(initial=1)
    rows, basics, entries, ends, pivots = (
        values[blocking] for values in (rows, basics, entries, ends, pivots)
    )
    lengths = (tableau.point[basics] - ends) / (entries if direction > 0 else -entries)
    if not exact:
        lengths = np.maximum(lengths, 0)
    leeway = lengths if exact else lengths + tableau.noise[rows] / np.abs(entries)
    longest = leeway.min() if rows.size else None

    own_end = (upper if direction > 0 else lower)[column]
    if abs(own_end) != np.inf:
        own_length = abs(own_end - tableau.point[column])
        if longest is None or own_length <= longest:
            return Step(column, direction, own_length, None, own_end)
    if longest is None:
        return Step(column, direction, None, None, None)
    ties = (lengths <= longest).nonzero()[0]
    if bland and not exact:
        ties = ties[pivots[ties] >= 1e-3 * pivots[ties].max(initial=0)]
    best = ties[basics[ties].argmin() if bland else pivots[ties].argmax()]
    return Step(column, direction, lengths[best], int(rows[best]), ends[best])
