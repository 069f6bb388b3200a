"""The backend for a CPU: one instance at a time, so that its state stays in cache."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flpjax._core.batch import Batch, as_index
from flpjax._core.request import Anchoring, Request, Solver, Worked, Zeros
from flpjax._core.solution import Solution
from flpjax._util.indexing import at, put
from flpjax._util.jax_compat import apart, whole_loop

_LEAST_SHARING = 8  # instances for each basis


class One(NamedTuple):
    """The `Instances` of this backend."""

    context: Any

    def apply(self, function: Callable[..., Any], *values: Any) -> Any:
        return function(self.context, *values)

    def prepared(self, prepare: Callable[[Request], Any]) -> "One":
        return One(prepare(self.context))

    def with_fields(self, fields: dict[str, Array]) -> "One":
        return One(self.context._replace(problem=self.context.problem._with(**fields)))

    def with_parts(self, **parts: Any) -> "One":
        return One(self.context._replace(**parts))

    def repeat(self, name: str, pending: Callable, turn: Callable, values: Any) -> Any:
        return lax.while_loop(pending, functools.partial(turn, self), values)

    def steps(self, running: Callable, step: Callable, states: Any) -> Any:
        return lax.while_loop(running, functools.partial(step, self.context), states)


def solve_one(solver: Solver, request: Request) -> Solution:
    return solver.solve(One(request))


# Its traces are kept, so that a second batch of the same instances' shape needs none.
_traced_once = jax.jit(solve_one, static_argnums=0, inline=True)


def solve_sequentially(batch: Batch, solver: Solver, answers: Any, chosen: Any) -> Solution:
    """One pass of a `Plan`, inside a user's `jit`. The answers have one batch axis."""
    solve, size = functools.partial(_traced_once, solver), as_index(batch.size)
    if answers is None:
        first, scratch = instance_of(batch, np.int32(0)), None
        if isinstance(solver, Anchoring):
            scratch = jax.tree.map(lambda a: jnp.zeros(a.shape, a.dtype), solver.scratch(first))
        shapes = jax.eval_shape(lambda: answer_of(solve(first._replace(scratch=scratch))))
        blank = _blank(batch, shapes) if scratch is None else Worked(_blank(batch, shapes), scratch)
        loop = functools.partial(solve_in_turn, solve, with_shared_basis(solver, batch), size)
        answers = answer_of(whole_loop(loop, blank))
        return Zeros.written_out(answers, lambda own, dtype: jnp.zeros((batch.size, *own), dtype))

    def next_chosen(index: Array) -> Array:
        return lax.while_loop(lambda i: (i < size) & ~at(chosen, i), lambda i: i + 1, index)

    def turn(carry: tuple[Array, Solution]) -> tuple[Array, Solution]:
        return next_chosen(carry[0] + 1), _written(solve, batch, *carry)

    first = next_chosen(jnp.zeros((), np.int32))
    return lax.while_loop(lambda carry: carry[0] < size, turn, (first, answers))[1]


def solve_in_turn(solve: Callable[[Request], Any], batch: Batch, count: Any, answers: Any) -> Any:
    """Writes the answers of the flattened batch's first `count` instances."""
    return lax.fori_loop(np.int32(0), count, functools.partial(_written, solve, batch), answers)


def basis_sources(batch: Batch) -> Batch | None:
    """Where many instances have one matrix and one warm start: a request for each such basis."""
    ranks = batch.structure.unflatten(batch.ranks)
    if not isinstance(ranks, Request):  # a packed row shares nothing
        return None
    if ranks.start is None or ranks.start.basis is None or not isinstance(batch.size, int):
        return None
    if ranks.prepared is not None:
        return None
    places = batch.structure.unflatten(range(len(batch.leaves)))
    given = places.problem._given
    names = getattr(places.problem, "_matrix_fields", given)
    needed = {places.start.basis, *(given[name] for name in names if name in given)}
    # The other leaves are replaced by zeros, so no instance's own data reach another's basis.
    pairs = [
        (leaf, rank) if place in needed else (np.zeros(leaf.shape[rank:], leaf.dtype), 0)
        for place, (leaf, rank) in enumerate(zip(batch.leaves, batch.ranks, strict=True))
    ]
    sources = Batch(tuple(a for a, _ in pairs), tuple(r for _, r in pairs), batch.structure)
    return sources if 0 < sources.size * _LEAST_SHARING <= batch.size else None


def with_shared_basis(solver: Solver, batch: Batch) -> Batch:
    """The requests, with each basis that they share prepared once."""
    if (sources := basis_sources(batch)) is None:
        return batch
    ranks = batch.structure.unflatten(batch.ranks)
    prepare, shape = jax.jit(solver.prepare, inline=True), sources.shape
    blank = _blank(sources, jax.eval_shape(lambda: prepare(instance_of(sources, np.int32(0)))))
    bases = solve_in_turn(prepare, sources, np.int32(sources.size), blank)
    bases = jax.tree.map(lambda rows: rows.reshape(shape + rows.shape[1:]), bases)
    requests = batch.structure.unflatten(batch.leaves)._replace(prepared=bases)
    return Batch.of(requests, ranks._replace(prepared=jax.tree.map(lambda _: len(shape), bases)))


def instance_of(batch: Batch, index: Any) -> Any:
    return batch.structure.unflatten(
        leaf[0] if position is None else apart(functools.partial(at, leaf, position, axis=0))
        for leaf, position in zip(batch.flat_leaves(), batch.positions(index), strict=True)
    )


def _written(solve: Callable[[Request], Any], batch: Batch, index: Any, answers: Any) -> Any:
    def with_row(answers: Any, answer: Any) -> Any:
        return jax.tree.map(lambda rows, row: apart(lambda: put(rows, row, index)), answers, answer)

    if not isinstance(answers, Worked):
        return with_row(answers, solve(instance_of(batch, index)))
    answer, scratch = solve(instance_of(batch, index)._replace(scratch=answers.scratch))
    return Worked(with_row(answers.answer, answer), scratch)


def answer_of(result: Any) -> Any:
    return result.answer if isinstance(result, Worked) else result


def _blank(batch: Batch, shapes: Any) -> Any:
    return jax.tree.map(lambda one: jnp.zeros((batch.size, *one.shape), one.dtype), shapes)
