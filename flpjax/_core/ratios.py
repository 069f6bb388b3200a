"""Several ratios over one region: what their kernels, checks and derivatives read."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from flpjax._core.form import Objective, Totals
from flpjax._util.indexing import at, first_of


class Levels(NamedTuple):
    """Each ratio at a point, or its limit along a ray from there."""

    values: Array  # (k,) infinite where D = 0 ≠ N, and NaN for 0/0
    sizes: Array  # (k,) of the terms of each, in the ratio's own unit; zero if it is not finite
    denominators: Array  # (k,) D, or its slope where that is positive; zero if neither is
    grows: Array  # (k,) whether D grows along the ray

    @property
    def worst(self) -> Array:
        """The smallest, or −inf where some ratio is undefined."""
        return jnp.where(jnp.isnan(self.values), -jnp.inf, self.values).min()

    @property
    def worst_size(self) -> Array:
        return jnp.where(self.values == self.worst, self.sizes, 0).max()

    @property
    def units(self) -> Array:
        """`ratio_weights` are the multipliers of the functions `N − value·D`, times these."""
        return jnp.where(self.denominators > 0, self.denominators, 1)


class Ratios(NamedTuple):
    """The ratios `(c[i]·x + c0[i]) / (d[i]·x + d0[i])`."""

    c: Array  # (k, n)
    d: Array  # (k, n)
    c0: Array  # (k,)
    d0: Array  # (k,)

    def one(self, index: Array) -> Objective:
        return Objective(*(at(part, index, axis=0) for part in self))

    def totals(self, x: Array, x_size: Array | None = None) -> Totals:
        return Objective(*self).totals(x, x_size)

    def slopes(self, ray: Array) -> Totals:
        return Objective(*self).slopes(ray)

    def scaled(self, top: Array, bottom: Array) -> "Ratios":
        """With each numerator and each denominator times its own factor."""
        return Ratios(
            top[:, None] * self.c, bottom[:, None] * self.d, top * self.c0, bottom * self.d0
        )

    def oriented(self, maximize: bool, signs: Array) -> "Ratios":
        """The same ratios as ones to maximise, given the `signs` of their denominators."""
        return self.scaled(signs if maximize else -signs, signs)

    def levels(
        self, zero: Array, x: Array, ray: Array | None = None, x_size: Array | None = None
    ) -> Levels:
        """For oriented ratios. A sum below the share `zero` of its terms counts as 0."""
        here = _quotients(self.totals(x, x_size), zero)
        if ray is None:
            return here
        far = _quotients(self.slopes(ray), zero)
        moves, grows = ~jnp.isnan(far.values), far.denominators > 0
        return Levels(
            jnp.where(moves, far.values, here.values),
            jnp.where(moves, far.sizes, here.sizes),
            jnp.where(grows, far.denominators, here.denominators),
            grows,
        )


def _quotients(totals: Totals, zero: Array) -> Levels:
    (top, bottom), (top_size, bottom_size) = totals
    positive, top = totals.side(zero) > 0, jnp.where(jnp.abs(top) > zero * top_size, top, 0)
    values = first_of([positive, top > 0, top < 0], [top / bottom, jnp.inf, -jnp.inf], jnp.nan)
    sizes = jnp.where(positive, (top_size + jnp.abs(values) * bottom_size) / bottom, 0)
    return Levels(values, sizes, jnp.where(positive, bottom, 0), jnp.zeros_like(positive))
