"""One instance of any linear type, flattened: what kernels, checks and derivatives read."""

import dataclasses
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from flpjax._matrices.base import Matrix
from flpjax._util.indexing import dot, finite


class Totals(NamedTuple):
    """The numerator and the denominator at a point, and the sizes of the terms that made them."""

    values: tuple[Array, ...]
    sizes: tuple[Array, ...]

    def side(self, zero: Array, of_numerator: bool = False) -> Array:
        """The sign of the denominator: 0 where it is below the share `zero` of its terms."""
        value, size = (pair[0 if of_numerator else 1] for pair in self)
        return jnp.where(jnp.abs(value) > zero * size, jnp.sign(value), 0)


class Objective(NamedTuple):
    """The ratio `(c·x + c0) / (d·x + d0)`. Its sums also serve several ratios, on a first axis."""

    c: Array  # (n,)
    d: Array  # (n,)
    c0: Array  # ()
    d0: Array  # ()

    def numerator(self, x: Array) -> Array:
        return dot(self.c, x) + self.c0

    def denominator(self, x: Array) -> Array:
        return dot(self.d, x) + self.d0

    def totals(self, x: Array, x_size: Array | None = None) -> Totals:
        """`x_size` is the size of the terms of `x`, if it is itself a sum."""
        size, x_size = Objective(*map(jnp.abs, self)), jnp.abs(x) if x_size is None else x_size
        return Totals(
            (self.numerator(x), self.denominator(x)),
            (size.numerator(x_size), size.denominator(x_size)),
        )

    def slopes(self, ray: Array) -> Totals:
        return self._replace(c0=jnp.zeros_like(self.c0), d0=jnp.zeros_like(self.d0)).totals(ray)

    def depths(self, lower: Array, upper: Array) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
        """The least and the greatest D between these bounds, and the sizes of their terms."""
        d, ones = self.d, jnp.ones_like(lower)
        low, high = (jnp.broadcast_to(end, d.shape) for end in (lower, upper))
        ends = jnp.where(d > 0, low, high), jnp.where(d > 0, high, low)
        terms = [jnp.where(d == 0, 0, d * end) for end in ends]
        sizes = tuple(dot(jnp.abs(finite(own)), ones) for own in terms)
        return tuple(dot(own, ones) + self.d0 for own in terms), sizes

    def oriented(self, maximize: bool, sign: Array) -> "Objective":
        """The same ratio as one to maximise, given the `sign` of its denominator."""
        sense = sign if maximize else -sign
        return Objective(sense * self.c, sign * self.d, sense * self.c0, sign * self.d0)


class RowBlock(NamedTuple):
    """Consecutive rows whose right-hand side is one field of the problem."""

    name: str
    shape: tuple[int, ...]
    equality: bool  # otherwise the rows are at most their right-hand side


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class LinearForm:
    """Optimise `objective` over `lower ≤ x ≤ upper` and `matrix·x ≤ rhs` (`=` on some rows)."""

    objective: Objective
    lower: Array  # (n,)
    upper: Array  # (n,)
    matrix: Matrix  # m × n
    rhs: Array  # (m,)
    blocks: tuple[RowBlock, ...] = dataclasses.field(metadata={"static": True})
    variable_shape: tuple[int, ...] = dataclasses.field(metadata={"static": True})
    maximize: bool = dataclasses.field(metadata={"static": True})
    # Whether `d` is known to be zero while tracing.
    linear: bool = dataclasses.field(default=False, kw_only=True, metadata={"static": True})

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and variables."""
        return self.rhs.shape[-1], self.lower.shape[-1]

    @property
    def equality(self) -> np.ndarray:
        """Which rows are equalities."""
        flags = np.array([block.equality for block in self.blocks], bool)
        return np.repeat(flags, [math.prod(block.shape) for block in self.blocks])

    @property
    def used(self) -> Array:
        """Which variables may differ from zero. Padding and closed routes may not."""
        return (self.lower != 0) | (self.upper != 0)

    def totals(self, x: Array) -> Totals:
        return self.objective.totals(x)

    def split_rows(self, rows: Array) -> dict[str, Array]:
        """A vector over the rows, as an array for each right-hand field."""
        parts, offset = {}, 0
        for block in self.blocks:
            size = math.prod(block.shape)
            parts[block.name] = rows[offset : offset + size].reshape(block.shape)
            offset += size
        return parts

    def join_rows(self, parts: dict[str, Array]) -> Array:
        """The inverse of `split_rows`."""
        return jnp.concatenate([parts[block.name].ravel() for block in self.blocks])
