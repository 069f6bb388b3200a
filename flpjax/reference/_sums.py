"""The greatest sum of ratios, by branching on each ratio `r` and on its denominator `D`.

Within a box, McCormick's two planes lie below the product in `r·D ≤ N`.
"""

import math

import numpy as np

from flpjax._status import Status
from flpjax.reference._dense import Dense
from flpjax.reference._integers import Settled, branches, optimise_whole
from flpjax.reference._method import Answer
from flpjax.reference._ratios import Ratios
from flpjax.reference._search import Best, Box, Node, Search, Stopped

_FAR = 3e4  # where a denominator has grown so much, a plan cannot be told from a limit


def optimise_sum(search: Search, ratios: Ratios, x: np.ndarray, best: Best) -> Answer:
    """Maximises the sum, from the plan `x`. A box holds the variables, each `r`, then each `D`."""
    region, whole, c, c0, d, d0 = ratios
    k, n = c.shape
    best.plan = ratios.plan(x, ratios.at(x).sum())

    def extreme(sense: int, **objective: np.ndarray) -> Answer:
        try:
            return optimise_whole(search, region._replace(sense=sense, **objective), whole, Best(0))
        except Settled as pole:
            return pole.args[0]

    each = [dict(c=c[i], c0=c0[i], d=d[i], d0=d0[i]) for i in range(k)]
    each += [dict(c=d[i], c0=d0[i]) for i in range(k)]
    least, most = ([extreme(sense, **one) for one in each] for sense in (-1, 1))
    low, high = (np.array([answer.value for answer in ends]) for ends in (least, most))
    best.bound = high[:k].sum()
    for i in np.flatnonzero(high[:k] == math.inf):
        if np.isfinite(np.delete(low[:k], i)).all():
            return most[i]
    if best.bound == math.inf or not (low[k:] > 0).all():
        raise Stopped(Status.UNDECIDED)  # no box holds the region
    low[:k] = np.maximum(low[:k], best.plan.value - (best.bound - high[:k]))
    low = np.minimum(low, high)

    def widths(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """A denominator's is that of its reciprocal, which is finite."""
        return np.concatenate([high[:k] - low[:k], 1 / low[k:] - 1 / high[k:]])

    def visit(box: Box) -> Node | None:
        relaxed = search.solve(_relaxation(ratios, box))
        if relaxed.status != Status.OPTIMAL:
            return None
        x, claimed = relaxed.x[:n], relaxed.x[n : n + k]
        if children := branches(box, np.pad(whole, (0, 2 * k)), relaxed.x):
            return Node(relaxed, None, children)
        values = ratios.at(x)
        errors, plan = claimed - values, ratios.plan(x, values.sum())
        if errors.sum() <= 1e-12 * abs(values).sum():
            return Node(relaxed, plan, [])
        shares = np.nan_to_num(widths(box.lower[n:], box.upper[n:]) / widths(low, high))
        i = int(errors.argmax())
        column = n + i + k * int(shares[k + i] > shares[i])
        a, b = box.lower[column], box.upper[column]
        middle = (a + b) / 2 if column < n + k else 2 / (1 / a + 1 / b)
        return Node(relaxed, plan, box.split(column, middle, middle))

    search.maximise(Box(np.append(region.lower, low), np.append(region.upper, high)), visit, best)
    if ((high[k:] == math.inf) & (d @ best.plan.x + d0 > _FAR * (d @ x + d0))).any():
        raise Stopped(Status.UNDECIDED)
    return best.plan


def _relaxation(ratios: Ratios, box: Box) -> Dense:
    region, _, c, c0, d, d0 = ratios
    (k, n), m = c.shape, region.rhs.size
    rows = [np.hstack([region.matrix, np.zeros((m, 2 * k))])]
    rows += [np.hstack([-d, np.zeros((k, k)), np.eye(k)])]
    limits = [region.rhs, d0]
    for corner in box:  # (r − r′)(D − D′) ≥ 0 at both corners (r′, D′)
        r, depth = corner[n : n + k], corner[n + k :]
        is_finite = np.isfinite(depth)
        rows.append(np.hstack([-c, np.diag(np.where(is_finite, depth, 0)), np.diag(r)]))
        limits.append(np.where(is_finite, c0 + r * depth, math.inf))
    costs = np.repeat([0.0, 1.0, 0.0], [n, k, k])
    equality = np.concatenate([region.equality, np.arange(3 * k) < k])
    return Dense(costs, 0 * costs, 0.0, 1.0, *box, np.vstack(rows), np.hstack(limits), equality, 1)
