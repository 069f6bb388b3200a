"""A program with two degrees of freedom, as half-planes and affine functions on the plane."""

from typing import NamedTuple

import numpy as np

from flpjax._problems.program import Program
from flpjax.plot._canvas import floats


class Plane(NamedTuple):
    """Each row `(a, b, c)` is the function `a·u + b·v + c` of the two variables drawn."""

    axes: list[int]  # which variables those are
    limits: np.ndarray  # (limits, 3), at most zero on the region
    numerator: np.ndarray  # (3,)
    denominator: np.ndarray  # (3,)

    @classmethod
    def of(cls, problem: Program) -> "Plane":
        """Equalities give the other variables in terms of two, as in the paper's n − m = 2."""
        n = problem.c.shape[0]
        lower, upper, identity = floats(problem.lower), floats(problem.upper), np.eye(n)
        rows = np.column_stack([floats(problem.A_ub), -floats(problem.b_ub)])
        limits = [rows, np.column_stack([identity, -upper]), np.column_stack([-identity, lower])]
        equalities = np.column_stack([floats(problem.A_eq), -floats(problem.b_eq)])
        if n == 2:
            axes, lift = [0, 1], np.eye(3)
            limits += [equalities, -equalities]
        else:
            fixed = np.column_stack([identity, -lower])[lower == upper]
            axes, lift = _eliminate(np.vstack([equalities, fixed]))
        every = np.vstack(limits)
        every = every[np.isfinite(every).all(1)]
        flat = every @ lift
        flat[np.abs(flat) <= 1e-12 * (np.abs(every) @ np.abs(lift))] = 0
        return cls(
            axes,
            flat,
            np.append(floats(problem.c), float(problem.c0)) @ lift,
            np.append(floats(problem.d), float(problem.d0)) @ lift,
        )

    def corners(self) -> np.ndarray:
        """The region's vertices, found by cutting each boundary line down to its feasible part."""
        found = []
        for a, b, c in self.limits[self.limits[:, :2].any(1)]:
            foot, along = -c * np.array([a, b]) / (a * a + b * b), np.array([-b, a])
            slopes, heights = self.limits[:, :2] @ along, self.limits @ np.append(foot, 1)
            crossing = np.abs(slopes) > 1e-12 * (np.abs(self.limits[:, :2]) @ np.abs(along))
            steps, slopes = -heights[crossing] / slopes[crossing], slopes[crossing]
            for step in (
                steps[slopes < 0].max(initial=-np.inf),
                steps[slopes > 0].min(initial=np.inf),
            ):
                if np.isfinite(step):
                    point = np.append(foot + step * along, 1)
                    size = np.append(np.abs(foot) + np.abs(step * along), 1)
                    if (self.limits @ point <= 1e-9 * (np.abs(self.limits) @ size)).all():
                        found.append(point[:2])
        return np.reshape(found, (-1, 2))

    def centre(self) -> np.ndarray | None:
        """The point that every level line passes through; None where they are parallel."""
        point = np.cross(self.numerator, self.denominator)
        size = np.abs(self.numerator[:2]) @ np.abs(self.denominator[1::-1])
        return point[:2] / point[2] if abs(point[2]) > 1e-12 * size else None


def clip(polygon: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """The part of a convex polygon where every limit is at most zero (Sutherland and Hodgman)."""
    for limit in limits:
        heights = polygon @ limit[:2] + limit[2]
        size = np.abs(polygon).max(0, initial=0) @ np.abs(limit[:2]) + abs(limit[2])
        heights[np.abs(heights) <= 1e-12 * size] = 0
        kept = []
        for here in range(len(polygon)):
            before = here - 1
            if heights[before] * heights[here] < 0:
                share = heights[before] / (heights[before] - heights[here])
                kept.append(polygon[before] + share * (polygon[here] - polygon[before]))
            if heights[here] <= 0:
                kept.append(polygon[here])
        polygon = np.reshape(kept, (-1, 2))
    return polygon


def chord(window: np.ndarray, line: np.ndarray) -> np.ndarray | None:
    """The two ends of the part of a line inside a convex polygon, or None."""
    points = clip(window, np.array([line, -line]))
    if len(points) < 2 or not line[:2].any():
        return None
    along = points @ [-line[1], line[0]]
    return points[[along.argmin(), along.argmax()]]


def _eliminate(equalities: np.ndarray) -> tuple[list[int], np.ndarray]:
    """The first two variables that determine the rest, and the map from `(u, v, 1)` to `(x, 1)`."""
    n = equalities.shape[1] - 1
    equalities = equalities[np.isfinite(equalities).all(1)]
    sizes = np.abs(equalities[:, :n]).max(1, initial=0)
    equalities = equalities[sizes > 0] / sizes[sizes > 0, None]
    rank = int(np.linalg.matrix_rank(equalities[:, :n])) if equalities.size else 0
    if n - rank != 2:
        raise ValueError(
            f"problem: got {n} variables and {rank} independent equalities, expected two "
            "variables, or equalities that leave two free"
        )
    others: list[int] = []
    for column in reversed(range(n)):
        if np.linalg.matrix_rank(equalities[:, [*others, column]]) > len(others):
            others.append(column)
    axes = [column for column in range(n) if column not in others]
    lift = np.zeros((n + 1, 3))
    lift[[*axes, n]] = np.eye(3)
    lift[others] = np.linalg.lstsq(equalities[:, others], -equalities[:, [*axes, n]])[0]
    lift[np.abs(lift) < 1e-14 * np.abs(lift).max(0)] = 0
    return axes, lift
