"""The executable that a CPU thread runs on each chunk of a direct call: loaded, or compiled."""

import contextlib
import functools
import math
import pickle
import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from flpjax._batching.cache_key import cache_key, source_is_unchanged
from flpjax._batching.sequential import answer_of, solve_in_turn, solve_one, with_shared_basis
from flpjax._batching.slices import paused_shapes, solve_slice
from flpjax._core.batch import Batch
from flpjax._core.request import Resumable, Solver, Worked
from flpjax._util import disk_cache, jax_compat
from flpjax._util.progress import notice_if_slow
from flpjax._util.promotion import standard_promotion
from flpjax._util.settings import own_transfers, unchecked

MAX_IN_MEMORY = 32  # executables, of up to about 20 MB each
_LOOKUP = threading.Lock()


class ChunkProgram(NamedTuple):
    """Empty arrays are left out of its inputs and buffers."""

    run: Callable[..., tuple[list, Any]]  # (buffers, count, *leaves) -> (filled buffers, unused)
    outputs: tuple  # the shape and type of every leaf of a chunk's answers, and of any scratch
    structure: Any  # of those leaves


def chunk_program(*arguments: Any) -> ChunkProgram:
    """`_loaded_or_compiled`, once: threads that make the same first call wait for one of them."""
    with _LOOKUP:
        lock, made = _slot(*arguments)
    with lock:
        if not made:
            made.append(_loaded_or_compiled(*arguments))
    return made[0]


@jax_compat.cleared_with_jax
@functools.lru_cache(maxsize=MAX_IN_MEMORY)
def _slot(*arguments: Any) -> tuple[threading.Lock, list[ChunkProgram]]:
    return threading.Lock(), []


def _loaded_or_compiled(
    solver: Solver, structure: Any, signature: tuple, chunk: int, device: Any, x64: bool
) -> ChunkProgram:
    """An executable that fills the first `count` rows of the buffers, which it takes over.

    `signature` gives each leaf's shape in one instance, its type, and whether it is shared.
    """
    folder = disk_cache.cache_folder() if jax_compat.CAN_STORE_PROGRAMS else None
    key = folder and cache_key(
        solver, structure.unflatten(signature), signature, chunk, device.id, x64
    )
    if folder and key and (payload := disk_cache.load(folder, key)):
        # Whatever XLA refuses is compiled again.
        with contextlib.suppress(Exception), _alone_on(device):
            code, *layout = pickle.loads(payload)
            return ChunkProgram(jax_compat.load_program(code, device), *layout)

    kept = "; later runs will load it" if key else ""
    notice = notice_if_slow(f"flpjax: compiling a solver for this shape{kept}")
    with notice, _alone_on(device):
        program, original = _compile(solver, structure, signature, chunk, x64)
    if folder and key and source_is_unchanged():
        with contextlib.suppress(Exception):
            payload = pickle.dumps((jax_compat.dump_program(original), *program[1:]))
            disk_cache.store(folder, key, payload)
    return program


@contextlib.contextmanager
def _alone_on(device: Any) -> Iterator[None]:
    """The executable outlives this call, so none of the caller's settings may shape it."""
    with (
        jax.set_mesh(None),
        jax.default_device(device),
        jax.disable_jit(False),
        standard_promotion(),
        own_transfers(),
        unchecked(),  # `debug_nans` would turn off the donation of buffers
    ):
        yield


def _compile(
    solver: Solver, structure: Any, signature: tuple, chunk: int, x64: bool
) -> tuple[ChunkProgram, Any]:
    spec = jax.ShapeDtypeStruct
    # A `jit` of its own, so that the trace is made once, and is freed afterwards.
    solve = jax.jit(functools.partial(solve_one, solver), inline=True)
    instance = structure.unflatten(spec(shape, dtype) for shape, dtype, _ in signature)
    scratch = solver.scratch(instance) if hasattr(solver, "scratch") else None
    if isinstance(solver, Resumable):
        scratch = paused_shapes(solver, instance)
        result = jax.eval_shape(lambda own: solver.conclude(own, solver.begin(own)), instance)
    else:
        result = jax.eval_shape(solve, instance._replace(scratch=scratch) if scratch else instance)
    rows = jax.tree.map(lambda one: spec((chunk, *one.shape), one.dtype), answer_of(result))
    answer: Any
    outputs, answer = jax.tree.flatten(Worked(rows, scratch) if scratch else rows)
    inputs = [
        spec(shape if shared else (chunk, *shape), dtype) for shape, dtype, shared in signature
    ]
    ranks = tuple(int(not shared) for _, _, shared in signature)

    def solve_chunk(buffers: list, count: Any, *leaves: Any) -> list:
        batch = Batch(tuple(_with_empties(leaves, inputs)), ranks, structure)
        blank = answer.unflatten(_with_empties(buffers, outputs))
        if isinstance(solver, Resumable):
            return non_empty(
                jax.tree.leaves(solve_slice(solver, with_shared_basis(solver, batch), count, blank))
            )
        return non_empty(
            jax.tree.leaves(solve_in_turn(solve, with_shared_basis(solver, batch), count, blank))
        )

    arguments = (non_empty(outputs), spec((), np.int32), *non_empty(inputs))
    run, original = jax_compat.compile_cpu_loop(solve_chunk, arguments, x64)
    shapes = tuple((output.shape, output.dtype) for output in outputs)
    return ChunkProgram(run, shapes, answer), original


def non_empty(arrays: Any) -> list:
    return [array for array in arrays if math.prod(array.shape)]


def _with_empties(arrays: Any, specs: list) -> list:
    given = iter(arrays)
    return [next(given) if math.prod(s.shape) else jnp.zeros(s.shape, s.dtype) for s in specs]
