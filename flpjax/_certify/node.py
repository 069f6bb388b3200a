"""What the multipliers of one node of a search prove, on the original data."""

import jax.numpy as jnp
from jax import Array

from flpjax._certify.dual import Affine, Bound, upper_bound
from flpjax._core.form import LinearForm
from flpjax._core.tolerance import Tolerance


def node_bound(
    form: LinearForm,
    level: Array,
    rows: Array,
    infeasible: Array,
    tolerance: Tolerance,
    unexplained: Array,
) -> Bound:
    """A bound on `N − level·D` within the form's bounds. So much of a cost may stay `unexplained`.

    Any multipliers `rows` give one (Neumaier and Shcherbina), so no error of a tableau can prune a
    node. It is infinite if they prove nothing, and −inf if they prove the node `infeasible`.
    """
    (residual, zero), eps = tolerance, jnp.finfo(level.dtype).eps
    weight = jnp.where(infeasible, 0, jnp.ones_like(level))
    function = Affine.blend(form.objective, weight, -weight * level)
    negligible = Tolerance(jnp.where(infeasible, 2 * eps, residual), zero)
    bound = upper_bound(form, function, rows, negligible)
    holds = bound.holds(jnp.where(infeasible, zero, unexplained)) & (bound.value < jnp.inf)
    holds &= ~infeasible | (bound.value < -zero * bound.size)
    value = jnp.where(holds, jnp.where(infeasible, -jnp.inf, bound.value), jnp.inf)
    return bound._replace(value=value, size=jnp.where(holds, bound.size, 0))
