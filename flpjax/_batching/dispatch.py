"""One JAX primitive for "solve this batch", so that every way of calling gets the right path.

`vmap` adds a batch axis to the primitive instead of vectorising the pivots, a direct call reaches
the thread pool, and only the path of the platform being compiled for is ever traced.
"""

import contextlib
import contextvars
import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import batching, mlir

from flpjax._batch import Batch
from flpjax._batching.lockstep import solve_in_lockstep
from flpjax._batching.sequential import solve_in_turn
from flpjax._batching.threads import solve_on_threads
from flpjax._request import Solver
from flpjax._solution import Solution

_lockstep = contextvars.ContextVar("lockstep", default=False)
_solve_p = Primitive("flpjax_solve")
_solve_p.multiple_results = True


def solve_batch(solver: Solver, batch: Batch) -> Solution:
    """The answers for a batch of `Request`s. No derivative passes through this."""
    _, structure = _answer_shapes(solver, batch)
    leaves = _solve_p.bind(
        *batch.leaves,
        solver=solver,
        ranks=batch.ranks,
        structure=batch.structure,
        lockstep=_lockstep.get(),
    )
    return structure.unflatten(leaves)


@contextlib.contextmanager
def forced_lockstep() -> Iterator[None]:
    """Sends calls traced inside it down the accelerator path, on any device."""
    token = _lockstep.set(True)
    try:
        yield
    finally:
        _lockstep.reset(token)


def _answer_shapes(solver: Solver, batch: Batch) -> tuple[list[Any], Any]:
    """The leaves and structure of one instance's `Solution`."""
    instance = tuple(
        (np.shape(leaf)[rank:], leaf.dtype)
        for leaf, rank in zip(batch.leaves, batch.ranks, strict=True)
    )
    return _trace_shapes(solver, batch.structure, instance)


@functools.lru_cache(maxsize=1024)
def _trace_shapes(solver: Solver, structure: Any, instance: tuple) -> tuple[list[Any], Any]:
    def blank_answer(request: Any) -> Solution:
        context = solver.prepare(request)
        return solver.conclude(context, solver.begin(context))

    request = structure.unflatten(jax.ShapeDtypeStruct(*leaf) for leaf in instance)
    return jax.tree.flatten(jax.eval_shape(blank_answer, request))


def _traced(
    *leaves: Any, solver: Solver, ranks: tuple[int, ...], structure: Any, lockstep: bool
) -> list[Any]:
    batch = Batch(leaves, ranks, structure)
    shapes, _ = _answer_shapes(solver, batch)
    if batch.size == 0:
        return [jnp.zeros(batch.shape + shape.shape, shape.dtype) for shape in shapes]
    answers = (solve_in_lockstep if lockstep else solve_in_turn)(solver, batch)
    return [leaf.reshape(batch.shape + leaf.shape[1:]) for leaf in jax.tree.leaves(answers)]


@functools.lru_cache(maxsize=256)
def _jitted(**parameters: Any) -> Callable[..., list[Any]]:
    return jax.jit(functools.partial(_solve_p.bind, **parameters))


@_solve_p.def_impl
def _direct(*leaves: Any, **parameters: Any) -> list[Any]:
    batch = Batch(leaves, parameters["ranks"], parameters["structure"])
    devices = {d for leaf in leaves if isinstance(leaf, jax.Array) for d in leaf.devices()}
    on_one_cpu = len(devices) == 1 and next(iter(devices)).platform == "cpu"
    with jax.disable_jit(False):
        if on_one_cpu and batch.size and not parameters["lockstep"]:
            return jax.tree.leaves(solve_on_threads(parameters["solver"], batch, *devices))
        return _jitted(**parameters)(*leaves)


@_solve_p.def_abstract_eval
def _abstract(*avals: Any, solver: Solver, ranks: tuple, structure: Any, lockstep: bool) -> list:
    batch = Batch(avals, ranks, structure)
    shapes, _ = _answer_shapes(solver, batch)
    return [jax.core.ShapedArray(batch.shape + shape.shape, shape.dtype) for shape in shapes]


def _vmapped(leaves: Any, axes: Any, *, ranks: tuple[int, ...], **parameters: Any) -> tuple:
    depth = max(ranks)
    leaves = [
        leaf
        if axis is None
        else jnp.expand_dims(jnp.moveaxis(leaf, axis, 0), tuple(range(1, 1 + depth - rank)))
        for leaf, axis, rank in zip(leaves, axes, ranks, strict=True)
    ]
    ranks = tuple(
        rank if axis is None else depth + 1 for axis, rank in zip(axes, ranks, strict=True)
    )
    answers = _solve_p.bind(*leaves, ranks=ranks, **parameters)
    return answers, [0] * len(answers)


def _lower(on_cpu: bool, context: Any, *values: Any, lockstep: bool, **parameters: Any) -> Any:
    function = functools.partial(_traced, lockstep=lockstep or not on_cpu, **parameters)
    return mlir.lower_fun(function, multiple_results=True)(context, *values)


batching.primitive_batchers[_solve_p] = _vmapped
mlir.register_lowering(_solve_p, functools.partial(_lower, False))
mlir.register_lowering(_solve_p, functools.partial(_lower, True), platform="cpu")
