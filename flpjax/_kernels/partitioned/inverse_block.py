"""A block of any rows, kept as the small inverse of its keys."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from flpjax._kernels.indexing import at, one_hot, settled
from flpjax._kernels.simplex.scaling import equilibrate
from flpjax._kernels.simplex.thresholds import Thresholds
from flpjax._problems.block_matrices import BlockMatrix
from flpjax._problems.linear_form import LinearForm


class InverseBlock(NamedTuple):
    """A `Block` of a `BlockMatrix` whose own rows are all listed as inequalities."""

    own: Array  # (w + h, h) each column's part in the block's rows, scaled
    coupling: Array  # (w + h, l) and in the coupling rows
    keys: Array  # (h,)
    inverse: Array  # (h, h) D⁻¹
    key_coupling: Array  # (h, l) r, transposed

    @staticmethod
    def units(form: LinearForm, thresholds: Thresholds) -> Array:
        return equilibrate(form, thresholds.geometric)

    @classmethod
    def of_activities(cls, form: LinearForm, scale: Array) -> "InverseBlock":
        matrix, n = form.matrix, form.shape[1]
        assert isinstance(matrix, BlockMatrix)
        count, height, width = matrix.inequalities.shape
        columns = scale[:n].reshape(count, width, 1)
        own_units, coupling_units = jnp.split(1 / scale[n:], [count * height])
        own = matrix.inequalities.mT * columns * own_units.reshape(count, 1, height)
        coupling = matrix.coupling.mT * columns * coupling_units[None, None, :]
        activities = jnp.broadcast_to(-jnp.eye(height, dtype=scale.dtype), (count, height, height))
        uncoupled = jnp.zeros((count, height, coupling_units.size), scale.dtype)
        return cls(
            own=jnp.concatenate([own, activities], axis=1),
            coupling=jnp.concatenate([coupling, uncoupled], axis=1),
            keys=jnp.broadcast_to(width + np.arange(height, dtype=np.int32), (count, height)),
            inverse=activities,
            key_coupling=uncoupled,
        )

    def axes(self) -> Any:
        return self._make([0] * len(self))

    def column(self, index: Array) -> Array:
        return self.solve(at(self.own, index, axis=0))

    def remainder(self, index: Array, column: Array) -> Array:
        return at(self.coupling, index, axis=0) - self.load(column)

    def solve(self, rows: Array) -> Array:
        return _times(self.inverse, rows)

    def solve_transposed(self, weights: Array) -> Array:
        return _times(self.inverse.T, weights)

    def load(self, values: Array) -> Array:
        return _times(self.key_coupling.T, values)

    def charges(self, tolls: Array) -> Array:
        return _times(self.key_coupling, tolls)

    def prices(self, potentials: Array, tolls: Array) -> Array:
        width = len(self.own) - self.keys.size
        return _times(self.own[:width], potentials) + _times(self.coupling[:width], tolls)

    def magnitude(self) -> "InverseBlock":
        return self._replace(inverse=jnp.abs(self.inverse))

    def exchanged(
        self, position: Array, index: Array, column: Array, happens: Array
    ) -> "InverseBlock":
        here = one_hot(position, self.keys.size) & happens
        row = at(self.inverse, position, axis=0) / at(column, position)
        row = settled(jnp.where(happens, row, 0))[None, :]
        coupling = at(self.coupling, index, axis=0)[None, :]
        return self._replace(
            keys=jnp.where(here, index, self.keys),
            inverse=jnp.where(here[:, None], row, self.inverse - column[:, None] * row),
            key_coupling=jnp.where(here[:, None], coupling, self.key_coupling),
        )


def _times(matrix: Array, vector: Array) -> Array:
    # As a sum, since over all the blocks a `dot` becomes one library call for each.
    return (matrix * vector[None, :]).sum(1)
