"""What the JAX peers share: `jit` of `vmap` over the Charnes–Cooper programs."""

import functools
import time
from collections.abc import Callable

import jax
import numpy as np

from benchmarks.peers import Runs, Task
from benchmarks.timing import timed

_CPU_CHUNK = 32  # few enough to stay in cache, and not to wait long for the slowest instance


def vmapped(minimum: Callable[..., jax.Array], task: Task) -> Runs:
    """`minimum(cost, ub, eq, rhs)` is the least `cost·v` over `ub·v ≤ 0`, `eq·v = rhs`, `v ≥ 0`."""
    programs = task.linear_programs
    assert not any(lp["lower"].any() for lp in programs)
    arrays = [
        np.array([lp[name] for lp in programs], task.dtype) for name in ("cost", "ub", "eq", "rhs")
    ]
    if jax.default_backend() == "cpu":
        chunk = min(_CPU_CHUNK, len(programs))
    else:  # an accelerator needs a full batch, so the sample is repeated to make one
        chunk = task.case.batch
        arrays = [np.resize(array, (chunk, *array.shape[1:])) for array in arrays]

    def optimum(cost: jax.Array, *rows: jax.Array) -> jax.Array:
        return task.sign * minimum(task.sign * cost, *rows)

    start = time.perf_counter()
    solve = jax.jit(jax.vmap(optimum)).lower(*(array[:chunk] for array in arrays)).compile()
    compile_seconds = time.perf_counter() - start
    for first in range(0, len(arrays[0]) - chunk + 1, chunk):
        part = jax.device_put([array[first : first + chunk] for array in arrays])
        call = functools.partial(timed, functools.partial(solve, *part))
        call.compile_seconds = compile_seconds
        yield call
