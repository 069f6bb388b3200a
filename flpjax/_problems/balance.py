"""Supplies and demands whose totals differ only by rounding."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

# Totals closer than this share of their sum count as equal. Marginals often come from float32 even
# in a float64 solve, so the allowance is the same in both precisions.
BALANCE_TOLERANCE = 4 * float(np.finfo(np.float32).eps)


def demand_scale(supply: Array, demand: Array, surplus: bool = False) -> Array:
    """The factor that brings the demand to the supply's total if only rounding parts the two.

    Otherwise it is 1. Whole numbers were never rounded, unless they look like large float32s.
    """
    offered, wanted = supply.sum(), demand.sum()
    close = jnp.abs(offered - wanted) < BALANCE_TOLERANCE * 2 * jnp.abs(wanted)
    if surplus:
        close &= offered < wanted
    amounts = jnp.abs(jnp.concatenate([supply, demand]))
    coarse = (amounts > 2.0**24).any() & (jax.lax.reduce_precision(amounts, 8, 23) == amounts).all()
    exact = (amounts == jnp.floor(amounts)).all() & (amounts < 2.0**53).all() & ~coarse
    return jax.lax.stop_gradient(jnp.where(close & ~exact, offered / wanted, 1))
