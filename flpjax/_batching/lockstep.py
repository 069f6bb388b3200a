"""The accelerator path: many instances take each step together."""

import functools

import jax

from flpjax._batch import Batch
from flpjax._batching.sequential import solve_one
from flpjax._request import Solver
from flpjax._solution import Solution


def solve_in_lockstep(solver: Solver, batch: Batch) -> Solution:
    """The flattened batch's answers."""
    requests, axes = batch.take(jax.numpy.arange(batch.size))
    solve = functools.partial(solve_one, solver)
    return jax.vmap(solve, in_axes=(axes,), axis_size=batch.size)(requests)
