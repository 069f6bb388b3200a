"""Upper bounds on a linear function over the feasible set, from multipliers of the rows.

Every negative claim rests on one: no better ratio, no feasible point, no other sign.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from flpjax._core.form import LinearForm, Objective
from flpjax._core.tolerance import Residual, Tolerance
from flpjax._util.indexing import barrier, dot, finite

# Multipliers may outweigh the objective this many times before their allowance shrinks.
_LEVERAGE = 10

Branch = Callable[[Array, Callable[[], Any], Callable[[], Any]], Any]  # as `lax.cond`


class Affine(NamedTuple):
    """`slope·x + constant`, with the sizes of the terms that made each part."""

    slope: Array  # (n,)
    slope_size: Array  # (n,)
    constant: Array  # ()
    constant_size: Array  # ()

    @classmethod
    def blend(cls, objective: Objective, numerator: Array, denominator: Array) -> "Affine":
        """A weighted sum of the numerator and the denominator, or of several on a first axis."""
        c, d = numerator * objective.c, denominator * objective.d
        c0, d0 = numerator * objective.c0, denominator * objective.d0
        parts = c + d, jnp.abs(c) + jnp.abs(d), c0 + d0, jnp.abs(c0) + jnp.abs(d0)
        return cls(*(part.sum(0) if c.ndim > 1 else part for part in parts))


class Bound(NamedTuple):
    """A proof that a function is at most `value` on the feasible set."""

    value: Array  # ()
    size: Array  # () of the terms of `value`
    lower: Array  # (n,) multipliers of the lower bounds, at most zero
    upper: Array  # (n,) multipliers of the upper bounds, at least zero
    stationarity: Residual  # (n,) what the multipliers leave of the slope
    signs_hold: Array  # ()

    def holds(self, tolerance: Array) -> Array:
        return self.signs_hold & self.stationarity.within(tolerance)


def upper_bound(
    form: LinearForm,
    function: Affine,
    rows: Array,
    tolerance: Tolerance,
    trust: Array | float = 1.0,
    bounds: tuple[Array, Array] | None = None,
) -> Bound:
    """The bound that the multipliers `rows` give. Those of `bounds` are derived if not given."""
    explained, size = form.matrix.transposed_times_with_size(rows)
    reduced, size = function.slope - explained, function.slope_size + trust * size
    size += underflow(size)
    lower, upper = bounds or _bound_multipliers(form, reduced, size, tolerance)
    # Derived ones have the right signs, or a NaN that fails stationarity.
    bound_signs = bounds is None or ((lower <= 0) & (upper >= 0)).all()
    row_terms = _product(rows, form.rhs)
    lower_terms, upper_terms = _product(lower, form.lower), _product(upper, form.upper)
    return Bound(
        value=function.constant + _total(row_terms) + _total(lower_terms + upper_terms),
        size=function.constant_size
        + underflow(size)
        + _total(jnp.abs(row_terms))
        + _total(jnp.abs(lower_terms) + jnp.abs(upper_terms)),
        lower=lower,
        upper=upper,
        stationarity=Residual(jnp.abs(reduced - lower - upper), size),
        signs_hold=((rows >= 0) | form.equality).all() & bound_signs,
    )


def underflow(like: Array) -> float:
    """The least size of a sum: terms that are smaller by the precision may be flushed to zero."""
    return float(jnp.finfo(like.dtype).tiny / jnp.finfo(like.dtype).eps)


def _bound_multipliers(
    form: LinearForm, reduced: Array, size: Array, tolerance: Tolerance
) -> tuple[Array, Array]:
    """Each reduced cost goes to the bound that it pushes against, unless it is negligible."""
    bound = jnp.where(reduced > 0, form.upper, form.lower)
    tightens = reduced * bound < 0
    negligible = jnp.abs(reduced) <= size * jnp.where(tightens, tolerance.zero, tolerance.residual)
    kept = barrier(jnp.where(negligible | jnp.isinf(bound), 0, reduced))
    return jnp.where(kept >= 0, 0, kept), jnp.where(kept <= 0, 0, kept)


def weigh(
    form: LinearForm,
    function: Affine,
    own: Array,
    rows: Array,
    row_size: Array,
    branch: Branch,
    thorough: Any = True,
) -> tuple[Array, Array]:
    """The share of their usual allowance that the multipliers get, and the scale of the gap.

    `own` is the size of the function's terms at the answer. Multipliers far larger than that,
    as from an unused route that costs 1e30, cancel in every sum and would hide any real error
    under a tolerance relative to themselves. A check that is not `thorough` saves a product, and
    allows less.
    """
    load = dot(jnp.abs(rows), row_size)

    def least_term() -> Array:
        # An optimum of zero has no size of its own: take the cheapest move that fills a row.
        crowding = form.matrix.magnitude().transposed_times(finite(1 / row_size))
        terms = jnp.where(function.slope_size > 0, function.slope_size / crowding, jnp.inf)
        return own + finite(jnp.min(terms, initial=jnp.inf))

    own = branch((load > _LEVERAGE * own) & (thorough | (own == 0)), least_term, lambda: own)
    trust = jnp.where((load > _LEVERAGE * own) & (own > 0), _LEVERAGE * own / load, 1)
    return trust, own + trust * load


def _product(multipliers: Array, limits: Array) -> Array:
    return jnp.where(multipliers == 0, 0, multipliers * limits)


def _total(terms: Array) -> Array:
    return dot(terms, jnp.ones_like(terms))
