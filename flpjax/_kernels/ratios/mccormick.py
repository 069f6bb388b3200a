"""Bounds a sum of ratios where each ratio `t` is in `[a, b]`, and its denominator in `[l, u]`.

Since `N = t·D`, the products `(t − a)(D − l)` and `(b − t)(u − D)`, which are never negative, give
two linear limits on t (McCormick). Their error falls with the product of the two widths. Two more
rows keep D in its interval. The search would end without them, but after far more nodes.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from flpjax._certify.claim import Claim
from flpjax._certify.node import node_bound
from flpjax._core.form import LinearForm
from flpjax._core.ratios import Levels, Ratios
from flpjax._core.tolerance import Tolerance
from flpjax._kernels.ratios.scene import difference, lifted, linear
from flpjax._kernels.search.tree import Split
from flpjax._status import Status, is_status
from flpjax._util.indexing import at, choose, first_of, largest

_TOWARDS_POINT = 0.9  # a cut is so far from the middle of its interval to the relaxation's point
_SLACK = 4  # tolerances, from a run's value to its proven bound
_NARROW = 16  # a ratio's interval is narrow at this share of the root's
_REACH = 4  # an interval without an end is cut at so many times its start


class Cell(NamedTuple):
    """A node's box, in parts. Each has the lower ends and then the upper."""

    ratios: Array  # (2, k)
    denominators: Array  # (2, k)
    variables: Array  # (2, n), or (2, 0) without whole numbers

    @classmethod
    def of(cls, box: Array, k: int) -> "Cell":
        return cls(box[:, :k], box[:, k : 2 * k], box[:, 2 * k :])

    @property
    def box(self) -> Array:
        return jnp.concatenate(self, axis=1)

    def above(self, value: Array, bound: Array) -> "Cell":
        """The part in which the sum may lie between `value` and `bound`."""
        (a, b), others = self.ratios, ~np.eye(self.ratios.shape[1], dtype=bool)
        a = jnp.maximum(a, value - jnp.where(others, b[None], 0).sum(1))
        b = jnp.minimum(b, bound - jnp.where(others, a[None], 0).sum(1))
        return self._replace(ratios=jnp.stack([jnp.minimum(a, b), b]))


def relaxation(region: LinearForm, ratios: Ratios, cell: Cell, tolerance: Tolerance) -> LinearForm:
    """Maximise the sum of k more variables t. A limit that has an infinite end is switched off."""
    (c, d, c0, d0), (k, n), (residual, zero) = ratios, ratios.c.shape, tolerance
    used, unit = jnp.isfinite(cell.ratios) & jnp.isfinite(cell.denominators), typical(cell)[None]
    ends, depths = (jnp.where(used, own, 0) for own in cell[:2])
    units = jnp.where(used, 1 / jnp.where(depths > 0, depths, unit), 0)
    slopes = difference(ends[..., None] * d[None], c[None], zero)
    rows = jnp.concatenate([slopes, depths[..., None] * np.eye(k, dtype=c.dtype)[None]], axis=2)
    limits = difference(ends * depths, difference(ends * d0[None], c0[None], zero), zero)

    # The root's intervals are exact only to the tolerance, and must not cut off a plan at an end.
    sides, (a, b) = np.array([[-1], [1]], c.dtype), cell.ratios
    ranges = jnp.pad((sides / unit)[..., None] * d[None], ((0, 0), (0, 0), (0, k)))
    room = sides / unit * (cell.denominators * (1 + sides * residual) - d0[None])
    rows = jnp.concatenate([rows * units[..., None], ranges]).reshape(4 * k, n + k)
    limits = jnp.concatenate([jnp.where(used, limits * units, jnp.inf), room]).ravel()
    own = cell.variables if cell.variables.size else jnp.stack([region.lower, region.upper])
    lower, upper = jnp.concatenate([own, jnp.stack([a - residual * jnp.abs(a), b])], axis=1)
    objective = linear(jnp.asarray(np.arange(n + k) >= n, c.dtype))
    return lifted(region, objective, lower, upper, rows, limits)


def typical(cell: Cell) -> Array:
    """A positive number of each denominator's size, from its interval."""
    low, high = cell.denominators
    return first_of([(high > 0) & (high < jnp.inf), low > 0], [high, low], 1)


def proven_bound(form: LinearForm, claim: Claim, tolerance: Tolerance) -> tuple[Array, Array]:
    """Whether the claim's multipliers bound the objective, and at what: −inf if infeasible."""
    residual, infeasible = tolerance.residual, is_status(claim.status, Status.INFEASIBLE)
    bound = node_bound(form, 0 * residual, claim.multipliers, infeasible, tolerance, residual)
    # A bound far above the run's own value comes from bad scaling, and no split would lower it.
    is_near = bound.value - claim.value <= _SLACK * residual * bound.size
    is_near &= is_status(claim.status, Status.OPTIMAL)
    return jnp.where(infeasible, bound.value < 0, is_near), bound.value


def spatial_split(cell: Cell, root: Cell, t: Array, levels: Levels) -> tuple[Split, Array]:
    """On the relatively wider side of the ratio that `t` overstates most; and whether it helps."""
    k, errors = t.size, t - jnp.where(jnp.isnan(levels.values), cell.ratios[0], levels.values)
    index, found = largest(jnp.where(errors > 0, errors, 0))
    (a, b), (low, high) = at(cell.ratios, index), at(cell.denominators, index)
    (least, most), (first, last) = at(root.ratios, index), at(root.denominators, index)
    point, depth = at(t, index), at(levels.denominators, index)
    unit = at(typical(root), index)

    span = jnp.where(least > -jnp.inf, most - least, jnp.abs(most) + jnp.abs(a))
    share = jnp.where(high < jnp.inf, (high - low) / high, unit / (unit + low))
    share *= jnp.where(last < jnp.inf, last / (last - first), 1)
    on_depth = (low < high) & (share * span > b - a)
    start, end, point = choose(on_depth, (low, high, depth), (a, b, point))
    point = jnp.clip(point, start, end)
    middle = (start + end) / 2
    open_cut = jnp.where(on_depth, _REACH * jnp.maximum(low, unit), point - jnp.abs(point) - 1)
    cut = jnp.where(jnp.isfinite(middle), middle + _TOWARDS_POINT * (point - middle), open_cut)
    split = Split(index + k * on_depth.astype(np.int32), cut, cut, point > cut)
    # A 0/0 point fits every interval of its ratio.
    is_stuck = jnp.isnan(at(levels.values, index)) & (_NARROW * (b - a) < span)
    return split, found & (start < cut) & (cut < end) & ~is_stuck
