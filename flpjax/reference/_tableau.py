"""The working tableau `B⁻¹ [A I]` of the system `A x + slack = rhs`, and its current point."""

import copy
from typing import NamedTuple

import numpy as np

from flpjax.reference._arithmetic import Arithmetic, Number, finite
from flpjax.reference._dense import Dense

_FAR_BOUND = 1e9  # a start this far out would drown the rest of the data
_SCALING_PASSES = 8


class Breakdown(ArithmeticError):
    """Rounding has led the floats into a state that exact arithmetic cannot reach."""


class Form(NamedTuple):
    """An affine function of the variables and slacks."""

    coefficients: np.ndarray  # (n + m,)
    constant: Number

    def __neg__(self) -> "Form":
        return Form(-self.coefficients, -self.constant)

    def magnitude(self) -> "Form":
        return Form(np.abs(self.coefficients), abs(self.constant))

    def at(self, point: np.ndarray) -> Number:
        used = self.coefficients.nonzero()[0]
        return self.constant + self.coefficients[used] @ point[used]


class WorkingTableau:
    """Columns are the `n` variables, then a slack for each of the `m` rows.

    A nonbasic variable may rest anywhere between its bounds, which covers free variables.
    """

    def __init__(self, program: Dense, arithmetic: Arithmetic) -> None:
        numbers = arithmetic.numbers
        self.arithmetic = arithmetic
        self.m, self.n = program.matrix.shape
        active = finite(program.rhs)  # a row with no limit gets a free slack
        self.system = np.hstack([program.matrix, numbers(np.eye(self.m))])
        self.rhs = numbers(np.where(active, program.rhs, 0))
        self.lower = np.concatenate([program.lower, numbers(np.where(active, 0, -np.inf))])
        self.upper = np.concatenate([program.upper, numbers(np.where(program.equality, 0, np.inf))])
        self.units = numbers(
            np.ones(self.n + self.m) if arithmetic.exact else _natural_units(program.matrix)
        )
        x = numbers([_start(*ends) for ends in zip(program.lower, program.upper, strict=True)])
        self.point = np.concatenate([x, self.rhs - Form(x, 0).at(program.matrix.T)])
        self.entries = self.system.copy()
        self.basis = np.arange(self.n, self.n + self.m)  # the basic variable of each row
        self.age = 0  # pivots since the entries were last computed from the data
        self.noise = np.zeros(self.m, int)  # how far rounding may have moved each basic variable
        self.settle()

    def copy(self) -> "WorkingTableau":
        twin = copy.copy(self)
        twin.entries, twin.basis = self.entries.copy(), self.basis.copy()
        twin.point = self.point.copy()
        return twin

    def form(self, coefficients: np.ndarray, constant: Number) -> Form:
        """A function of the variables alone."""
        slacks = self.arithmetic.numbers(np.zeros(self.m))
        return Form(np.concatenate([coefficients, slacks]), constant)

    def value(self, form: Form) -> Number:
        """The function at the current point."""
        return self.arithmetic.swept(
            form.at(self.point), lambda: form.magnitude().at(np.abs(self.point))
        )

    def rates(self, costs: np.ndarray, sizes: np.ndarray | None = None) -> np.ndarray:
        """How fast `costs·point` grows with each variable: the paper's estimates, negated.

        Where each cost is itself a difference, `sizes` gives the size of its terms.
        """
        rows = costs[self.basis].nonzero()[0]
        rates = costs - costs[self.basis[rows]] @ self.entries[rows]

        def magnitude() -> np.ndarray:
            terms = np.abs(costs) if sizes is None else sizes
            return terms + terms[self.basis] @ np.abs(self.entries)

        return self.arithmetic.swept(rates, magnitude)

    def prices(self, costs: np.ndarray, sizes: np.ndarray | None = None) -> np.ndarray:
        """The row multipliers that cancel the costs of the basic variables."""
        prices = (costs - self.rates(costs, sizes))[self.n :]
        if self.arithmetic.exact:
            return prices
        residual = costs[self.basis] - prices @ self.system[:, self.basis]
        return np.where(prices == 0, 0, prices + residual @ self.entries[:, self.n :])

    def edge(self, column: int, direction: int) -> np.ndarray:
        """How every variable moves as a nonbasic one moves by one unit."""
        edge = self.arithmetic.numbers(np.zeros(self.n + self.m))
        edge[self.basis] = -self.entries[:, column] if direction > 0 else self.entries[:, column]
        edge[column] += direction
        return edge

    def pivot(self, row: int, column: int) -> None:
        """One Gauss-Jordan step, touching only the entries that change."""
        entries = self.entries
        columns = entries[row].nonzero()[0]
        entries[row, columns] /= entries[row, column]
        rows = entries[:, column].nonzero()[0]
        rows = rows[rows != row, None]
        old = entries[rows, columns]
        new = old - entries[rows, column] * entries[row, columns]
        entries[rows, columns] = self.arithmetic.swept(new, lambda: np.abs(old))
        self.basis[row] = column
        self.age += not self.arithmetic.exact

    def rebuild(self) -> None:
        """Recomputes the entries from the data, which sheds the rounding of past pivots."""
        wanted = self.basis
        self.entries, self.basis = self.system.copy(), np.arange(self.n, self.n + self.m)
        vacant = ~np.isin(self.basis, wanted)
        columns = wanted[wanted < self.n]
        for column in columns[np.argsort(np.count_nonzero(self.system[:, columns], axis=0))]:
            sizes = vacant * np.abs(self.entries[:, column]) / self.units[self.n :]
            row = int(sizes.argmax())
            if not sizes[row] > 0:
                raise Breakdown("the basis is singular")
            self.pivot(row, column)
            vacant[row] = False
        self.age = 0
        self.settle()

    def settle(self) -> None:
        """Corrects the basic floats by the rows' residual, and puts those near a bound on it."""
        if self.arithmetic.exact:
            return
        inverse = self.entries[:, self.n :]
        values = self.point[self.basis] + inverse @ (self.rhs - self.system @ self.point)
        terms = np.abs(self.rhs) + np.abs(self.system) @ np.abs(self.point)
        self.noise = self.arithmetic.snap * (np.abs(inverse) @ terms)
        for mark in (0.0, self.upper[self.basis], self.lower[self.basis]):
            values = np.where(np.abs(values - mark) <= self.noise, mark, values)
        self.point[self.basis] = values


def _start(lower: Number, upper: Number) -> Number:
    nearer = min(lower, upper, key=abs)
    return nearer if abs(nearer) < _FAR_BOUND else min(max(lower, 0), upper)


def _natural_units(matrix: np.ndarray) -> np.ndarray:
    """A unit for each variable and slack, in which the matrix's entries are near one.

    Scaling changes no rounding error, only which pivot looks best. So the data stay as they are,
    and the choices of row and column are weighted by these units.
    """
    used = matrix != 0
    logs = np.log2(np.abs(matrix), out=np.zeros(matrix.shape), where=used)
    columns = np.zeros(matrix.shape[1])
    for _ in range(_SCALING_PASSES):
        rows = (used * (logs + columns)).sum(1) / np.maximum(used.sum(1), 1)
        columns = (used * (rows[:, None] - logs)).sum(0) / np.maximum(used.sum(0), 1)
    return np.exp2(np.round(np.concatenate([columns, rows])))
