"""A direct call on the CPU: chunks of the batch go to one thread for each core.

One XLA loop uses one core. The chunk's length depends only on the size of an instance, so one
compiled program serves every batch size, and the working memory stays a few chunks.
"""

import functools
import math
import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from flpjax._batch import Batch
from flpjax._batching.sequential import solve_in_turn
from flpjax._request import Solver
from flpjax._solution import Solution

_CHUNK_BYTES = 4 << 20
_MAX_CHUNK = 4096
_PIECE_BYTES = 128 << 10  # less data than this is not worth a thread
_ALIGNMENT = 64  # XLA uses a host buffer in place only if it is aligned so
# At its default level LLVM unrolls short loops into scalar code before it can vectorise them.
_COMPILER_OPTIONS = {"xla_backend_optimization_level": 1, "xla_cpu_prefer_vector_width": 512}


def solve_on_threads(solver: Solver, batch: Batch, device: Any) -> Solution:
    """The answers for a non-empty batch of concrete arrays, with its batch axes."""
    batch = batch._replace(leaves=tuple(np.asarray(leaf) for leaf in batch.leaves))
    leaves, size = batch.flat_leaves(), batch.size
    shared = tuple(len(leaf) == 1 for leaf in leaves)
    instance_bytes = sum(leaf[0].nbytes for leaf in leaves)
    chunk = 1 if size == 1 else _chunk_length(instance_bytes)
    signature = tuple(
        (leaf.shape[1:] if is_shared else (chunk, *leaf.shape[1:]), leaf.dtype, is_shared)
        for leaf, is_shared in zip(leaves, shared, strict=True)
    )
    x64 = jax.config.jax_enable_x64  # type: ignore[attr-defined]
    program = _compile(solver, batch.structure, signature, device, x64)
    shapes, structure = jax.tree.flatten(program.out_info)
    answers = [_aligned((size, *shape.shape[1:]), shape.dtype) for shape in shapes]

    cores = _cores()
    piece = max(math.ceil(size / (2 * cores)), math.ceil(_PIECE_BYTES / instance_bytes))
    piece = min(chunk, piece if piece < 16 else piece + -piece % 16)

    def solve_piece(first: int) -> None:
        count = min(piece, size - first)
        arguments = [
            leaf[0] if is_shared else _window(batch, number, leaf, first, chunk)
            for number, (leaf, is_shared) in enumerate(zip(leaves, shared, strict=True))
        ]
        with jax.enable_x64(x64):  # the setting belongs to a thread
            solved = jax.tree.leaves(program(np.int32(count), *arguments))
        for answer, part in zip(answers, solved, strict=True):
            answer[first : first + count] = np.asarray(part)[:count]

    firsts = range(0, size, piece)
    if len(firsts) == 1:
        solve_piece(0)
    else:
        with ThreadPoolExecutor(min(cores, len(firsts))) as pool:
            list(pool.map(solve_piece, firsts))
    shaped = [answer.reshape(batch.shape + answer.shape[1:]) for answer in answers]
    return structure.unflatten(
        jax.device_put(shaped, None if device == jax.devices()[0] else device)
    )


@functools.lru_cache(maxsize=256)
def _compile(solver: Solver, structure: Any, signature: tuple, device: Any, x64: bool) -> Any:
    ranks = tuple(0 if is_shared else 1 for _, _, is_shared in signature)
    sharding = jax.sharding.SingleDeviceSharding(device)
    arguments = [((), np.int32), *((shape, dtype) for shape, dtype, _ in signature)]

    def solve_chunk(count: Any, *leaves: Any) -> Solution:
        return solve_in_turn(solver, Batch(leaves, ranks, structure), count)

    specs = (jax.ShapeDtypeStruct(*argument, sharding=sharding) for argument in arguments)
    return jax.jit(solve_chunk).lower(*specs).compile(_COMPILER_OPTIONS)


def _chunk_length(instance_bytes: int) -> int:
    return min(_MAX_CHUNK, 1 << max(0, (_CHUNK_BYTES // instance_bytes).bit_length() - 1))


def _window(batch: Batch, number: int, leaf: np.ndarray, first: int, length: int) -> np.ndarray:
    """`length` instances of a leaf from `first` on. Those past the end are never read."""
    last = min(first + length, batch.size)
    if len(leaf) == batch.size:
        rows = leaf[first:last]
    else:
        rows = leaf[batch.positions(np.arange(first, last))[number]]
    if len(rows) == length:
        return rows
    window = _aligned((length, *leaf.shape[1:]), leaf.dtype)
    window[: len(rows)] = rows
    return window


def _aligned(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + _ALIGNMENT, np.uint8)
    offset = -memory.ctypes.data % _ALIGNMENT
    return memory[offset : offset + size].view(dtype).reshape(shape)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
