"""Checking an answer's evidence against the original data, with no use of the tableau."""

from typing import NamedTuple

import numpy as np

from flpjax._status import Status
from flpjax.reference._arithmetic import Number, finite
from flpjax.reference._dense import Dense
from flpjax.reference._method import Answer

_EPSILON = float(np.finfo(float).eps)
_ROUNDINGS, _OF_UNBOUNDED = 4, 1e-3  # what a proof of infeasibility may leave of a column


def verified(program: Dense, answer: Answer, tolerance: float) -> bool:
    """Whether the evidence proves the status. Each sum is judged beside the size of its terms."""
    judge = _Judge(program, tolerance)
    x, ray, status = answer.x, answer.ray, answer.status
    c, c0, d, d0 = program.c, program.c0, program.d, program.d0
    if status == Status.INFEASIBLE:
        crossed = (program.lower > program.upper).any()
        return bool(crossed) or judge.refutes(answer.row_duals)
    if status > Status.BAD_DENOMINATOR or not judge.feasible(x):  # the later ones claim nothing
        return False

    sign = judge.sign(d, d0, x)
    if status == Status.BAD_DENOMINATOR:
        if sign:
            return judge.feasible(answer.witness) and judge.sign(d, d0, answer.witness) == -sign
        never_negative = judge.ceiling(-d, -d0, answer.sign_multipliers) <= 0
        return never_negative and judge.ceiling(d, d0, answer.limit_multipliers) <= 0
    if not sign or judge.ceiling(-sign * d, -sign * d0, answer.sign_multipliers) > 0:
        return False

    gain = program.sense * sign  # the numerator improves the ratio by moving this way
    if status == Status.UNBOUNDED:
        if judge.recedes(ray) and judge.sign(d, 0, ray) == 0 and judge.sign(c, 0, ray) == gain:
            return True
        pole, reach = x + ray, np.abs(x) + np.abs(ray)
        vanishes = judge.feasible(pole, reach) and judge.sign(d, d0, pole, reach) == 0
        return vanishes and judge.sign(c, c0, pole) == gain

    # No point beats `value` if `gain·(N - value·D)` is nowhere positive.
    value = answer.value
    if not abs(value) < np.inf:
        return False
    excess, excess0 = gain * (c - value * d), gain * (c0 - value * d0)
    sizes, size0 = np.abs(c) + np.abs(value * d), abs(c0) + abs(value * d0)
    if status == Status.ASYMPTOTIC:
        return (
            judge.recedes(ray)
            and judge.sign(d, 0, ray) == sign
            and abs(excess @ ray) <= tolerance * (sizes @ np.abs(ray))
            and judge.ceiling(excess, excess0, answer.limit_multipliers, sizes, size0) < 0
        )
    prices = answer.row_duals * gain * (d @ x + d0)
    scale = sizes @ np.abs(x) + size0
    return (
        abs(excess @ x + excess0) <= tolerance * scale
        and judge.ceiling(excess, excess0, prices, sizes, size0) <= 0
        and judge.resolves(prices, x, scale, sizes)
    )


class _Judge(NamedTuple):
    program: Dense
    tolerance: float

    def sign(self, g: np.ndarray, g0: Number, x: np.ndarray, reach: Number = None) -> int:
        """The sign of `g·x + g0`. `reach` is the size of the terms that made `x`."""
        size = np.abs(g) @ (np.abs(x) if reach is None else reach) + abs(g0)
        return self._sign(g @ x + g0, size)

    def feasible(self, x: np.ndarray, reach: Number = None) -> bool:
        p = self.program
        return self._within(x, np.abs(x) if reach is None else reach, p.lower, p.upper, p.rhs)

    def recedes(self, ray: np.ndarray) -> bool:
        """Whether a feasible point stays feasible all along the ray."""
        p = self.program
        lower, upper, rhs = (np.where(finite(v), 0, v) for v in (p.lower, p.upper, p.rhs))
        return self._within(ray, np.abs(ray), lower, upper, rhs)

    def ceiling(
        self, g: np.ndarray, g0: Number, y: np.ndarray, sizes: Number = None, size0: Number = None
    ) -> int:
        """The sign of the upper bound that multipliers `y` put on `g·x + g0`; 1 if none."""
        p = self.program
        if sizes is None:
            sizes, size0 = np.abs(g), abs(g0)
        sizes = sizes + np.abs(y) @ np.abs(p.matrix)
        left = g - y @ p.matrix
        corner = np.where(left > 0, p.upper, np.where(left < 0, p.lower, 0))
        small = np.abs(left) <= self.tolerance * sizes
        corner = np.where(small, 0, corner)
        rhs = np.where(y != 0, p.rhs, 0)
        if (y[~p.equality] < 0).any() or not (finite(corner).all() and finite(rhs).all()):
            return 1
        size = size0 + np.abs(y) @ np.abs(rhs) + sizes @ np.abs(corner)
        return self._sign(g0 + y @ rhs + left @ corner, size)

    def refutes(self, y: np.ndarray) -> bool:
        """Whether the multipliers prove that no point is feasible."""
        p = self.program
        left, sizes = -y @ p.matrix, np.abs(y) @ np.abs(p.matrix)
        corner = np.where(left > 0, p.upper, np.where(left < 0, p.lower, 0))
        # What little is left of a big M may be all that makes the program feasible.
        share = np.where(finite(corner), _ROUNDINGS * _EPSILON, _OF_UNBOUNDED * self.tolerance)
        counts = (np.abs(left) > share * sizes) & (np.abs(left) <= self.tolerance * sizes)
        rest = left @ np.where(counts, corner, 0)
        return abs(rest) < np.inf and self.ceiling(0 * left, rest, y, 0 * sizes, 0) < 0

    def resolves(self, y: np.ndarray, x: np.ndarray, scale: Number, costs: np.ndarray) -> bool:
        """Whether rounding in the multipliers is small beside the objective.

        A route of cost 1e32, basic at zero, gives multipliers that would pass any plan.
        """
        if not self.tolerance or not costs.any():
            return True
        scale = max(scale, costs[costs > 0].min() * np.abs(x).max())
        rounding = _EPSILON * (np.abs(y) @ np.abs(self.program.matrix) @ np.abs(x))
        return bool(rounding <= self.tolerance * scale)

    def _sign(self, total: Number, size: Number) -> int:
        if abs(total) <= self.tolerance * size:
            return 0
        return -1 if total < 0 else 1

    def _within(
        self, x: np.ndarray, reach: np.ndarray, lower: Number, upper: Number, rhs: np.ndarray
    ) -> bool:
        rows = finite(rhs)
        matrix, rhs, equality = self.program.matrix[rows], rhs[rows], self.program.equality[rows]
        excess = matrix @ x - rhs
        allowed = self.tolerance * (np.abs(matrix) @ reach + np.abs(rhs))
        slack = self.tolerance * reach
        return bool(
            (np.where(equality, np.abs(excess), excess) <= allowed).all()
            and (x + slack >= lower).all()
            and (x - slack <= upper).all()
        )
