"""Everything that depends on a JAX version, or on an interface that JAX does not call stable."""

import contextlib
import functools
import os
import threading
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.experimental import serialize_executable
from jax.extend import backend
from jax.extend.core import Primitive, take_current_trace
from jax.extend.mlir import ir
from jax.extend.mlir.dialects import stablehlo
from jax.interpreters import ad, batching, mlir

from flpjax._util.host import aligned
from flpjax._util.settings import precision_of

F = TypeVar("F")
T = TypeVar("T")

# JAX 0.10 runs each operation of a CPU loop as a call of its own, unless it is told otherwise.
# Python 3.11 has no later JAX, so this is needed for as long as that is supported.
_IS_0_10 = jax.__version_info__[:2] == (0, 10)
_SMALL_LOOP_FLAG = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=100000000"

# From 0.12.2 so does a loop that has a long body, or that reads large arrays side by side.
_SPLITS_LONG_LOOPS = jax.__version_info__[:3] >= (0, 12, 2)
_ENVIRONMENT = threading.Lock()

# Before 0.10.2 some Intel processors reject their own stored code, noisily (jax issue 38445).
CAN_STORE_PROGRAMS = jax.__version_info__[:3] >= (0, 10, 2)

Zero, instantiate_zeros = ad.Zero, ad.instantiate_zeros
min_dim = jax.core.min_dim


def is_traced(tree: Any) -> bool:
    """Whether any leaf stands for a value inside `jit`, `vmap` or `grad`."""
    kinds = set(map(type, jax.tree.leaves(tree)))  # a check of each leaf is slow for a direct call
    return any(issubclass(kind, jax.core.Tracer) for kind in kinds)


def is_eager() -> bool:
    """Whether this thread is outside `jit` and every other transformation."""
    with take_current_trace() as trace:
        return type(trace).__name__ == "EvalTrace"  # if it is renamed, calls only get slower


def define_primitive(
    name: str,
    *,
    impl: Callable[..., list],
    abstract: Callable[..., list],
    vmap: Callable[..., tuple[list, list]],
    lower: Callable[..., list],
    jvp: Callable[..., tuple[list, list]] | None = None,
    transpose: Callable[..., list] | None = None,
) -> Primitive:
    """A primitive with a list of results. `lower(on_cpu, *operands)` is traced as its body.

    Every rule runs in the precision of its operands, whatever `enable_x64` is by then.
    """
    primitive = Primitive(name)
    primitive.multiple_results = True

    def on_operands(rule: Callable[..., list], *operands: Any, **parameters: Any) -> list:
        with precision_of(operands):
            return rule(*operands, **parameters)

    def on_list(rule: Callable[..., Any], arrays: Any, *others: Any, **parameters: Any) -> Any:
        with precision_of(a.aval if isinstance(a, Zero) else a for a in arrays):
            return rule(arrays, *others, **parameters)

    def batched(_: Any, operands: Any, axes: Any, **parameters: Any) -> tuple[list, list]:
        if any(axis is not None for axis in axes):
            return on_list(vmap, operands, axes, **parameters)
        results = primitive.bind(*operands, **parameters)
        return results, [None] * len(results)

    def lowered(on_cpu: bool, context: Any, *values: Any, **parameters: Any) -> Any:
        # Inside `shard_map` the work is local, and mesh types would only trip up its loops.
        plain = [
            a if a.sharding.mesh.are_all_axes_auto else jax.core.ShapedArray(a.shape, a.dtype)
            for a in context.avals_in
        ]
        body = mlir.lower_fun(functools.partial(lower, on_cpu, **parameters), multiple_results=True)
        with precision_of(plain):
            # Symbolic sizes are passed as the default integer type, which follows the precision.
            integer = mlir.dtype_to_ir_type(jax.dtypes.canonicalize_dtype(np.int64))
            sizes = tuple(
                stablehlo.convert(ir.RankedTensorType.get((), integer), size)
                for size in context.dim_var_values
            )
            return body(context.replace(avals_in=plain, dim_var_values=sizes), *values)

    primitive.def_impl(functools.partial(on_operands, impl))
    primitive.def_abstract_eval(functools.partial(on_operands, abstract))
    batching.fancy_primitive_batchers[primitive] = batched
    mlir.register_lowering(primitive, functools.partial(lowered, False))
    mlir.register_lowering(primitive, functools.partial(lowered, True), platform="cpu")
    if jvp and transpose:
        ad.primitive_jvps[primitive] = functools.partial(on_list, jvp)
        ad.primitive_transposes[primitive] = functools.partial(on_list, transpose)
    return primitive


def result_type(shape: tuple[int, ...], dtype: Any, operands: Any) -> Any:
    """Inside `shard_map`, a result varies over every mesh axis that some operand varies over."""
    sharded = [aval for aval in operands if aval.manual_axis_type.varying]
    if not sharded:
        return jax.core.ShapedArray(shape, dtype)
    varying = frozenset().union(*(aval.manual_axis_type.varying for aval in sharded))
    return jax.core.ShapedArray(
        shape,
        dtype,
        sharding=jax.sharding.NamedSharding(sharded[0].sharding.mesh, jax.sharding.PartitionSpec()),
        manual_axis_type=jax.sharding.ManualAxisType(varying=varying),
    )


def varying_alike(arrays: tuple) -> tuple:
    """Inside `shard_map`, each varies over every mesh axis that one does, as loops require."""
    own = [jax.typeof(array).manual_axis_type.varying for array in arrays]
    missing = (tuple(sorted(frozenset().union(*own) - axes)) for axes in own)
    pairs = zip(arrays, missing, strict=True)
    return tuple(lax.pcast(array, axes, to="varying") if axes else array for array, axes in pairs)


class Loop(NamedTuple):
    run: Any
    original: Any  # for `dump_program`, which cannot take an executable that was loaded


def compile_cpu_loop(function: Callable[..., list], arguments: tuple, x64: bool) -> Loop:
    """Compiles a loop for one core. It takes over its first argument, and returns `(list, _)`."""
    # The cores are busy with other chunks, and a task for another would split the loop into calls.
    passes = "cpu-parallel-task-assigner"
    # Summing in a tree costs a fifth of the time, and only float32 needs its accuracy.
    passes += ",tree_reduction_rewriter" if x64 else ""
    options = {
        # At its default level LLVM unrolls short loops into scalar code, and cannot vectorise it.
        "xla_backend_optimization_level": 1,
        "xla_cpu_prefer_vector_width": 512,
        "xla_cpu_experimental_ynn_fusion_type": "",  # a library call would split the loop too
        "xla_disable_hlo_passes": passes,
    }
    flags = os.environ.get("XLA_FLAGS", "")  # the user's choice comes first
    options = {name: value for name, value in options.items() if f"--{name}=" not in flags}

    def trace(function: Callable[..., tuple]) -> Any:
        return jax.jit(function, donate_argnums=0, keep_unused=True).trace(*arguments)

    if _SPLITS_LONG_LOOPS:
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            return _compile_for_one_thread(trace(_as_one_call(function)), options)
    if _IS_0_10:
        lowered = trace(_as_one_call(function)).lower()
        text = lowered.as_text()
        if not any(f"stablehlo.{name}" in text for name in ("scatter", "sort", "custom_call")):
            with contextlib.suppress(jax.errors.JaxRuntimeError):
                return Loop(run := _compile(lowered, options), run)
    lowered = trace(lambda *arguments: (function(*arguments), [])).lower()
    return Loop(run := _compile(lowered, options), run)


def _compile_for_one_thread(traced: Any, options: dict[str, Any]) -> Loop:
    """XLA keeps a loop whole if its client has no second thread, so one such compiles it.

    The executable then moves to the default device, since all callers would share that one thread.
    """
    device = jax.device_put(np.int8(0)).device
    # If this fails, the speed alone may suffer. An executable from JAX's own cache cannot move,
    # but is then found there again.
    with contextlib.suppress(Exception):
        with _ENVIRONMENT:
            alone = _device_with_one_thread()
        with jax.default_device(alone):
            original = _compile(_lower_with_sums(traced), options)
        return Loop(load_program(dump_program(original), device), original)
    return Loop(run := _compile(_lower_with_sums(traced), options), run)


def _lower_with_sums(traced: Any) -> Any:
    """From 0.12.2 a matrix times a vector is slower than its products and their sums.

    In float32 they would be summed in a tree, so it keeps the matrix product.
    """
    sums: dict[tuple, Callable[..., Array]] = {  # by the operands' ranks and the summed axes
        (2, 1, (1,), (0,)): lambda matrix, vector: (matrix * vector[None]).sum(1),
        (1, 2, (0,), (0,)): lambda vector, matrix: (vector[:, None] * matrix).sum(0),
    }

    def rule(context: Any, *operands: Any, **parameters: Any) -> Any:
        form = (*(aval.ndim for aval in context.avals_in), *parameters["dimension_numbers"][0])
        is_x64 = all(aval.dtype == np.float64 for aval in (*context.avals_in, *context.avals_out))
        if not (product := sums.get(form) if is_x64 else None):
            product = functools.partial(lax.dot_general_p.bind, **parameters)
            usual = context.module_context.replace(lowering_parameters=mlir.LoweringParameters())
            context = context.replace(module_context=usual)
        return mlir.lower_fun(product, multiple_results=False)(context, *operands)

    try:
        own = mlir.LoweringParameters(override_lowering_rules=((lax.dot_general_p, rule),))
        return traced.lower(_private_parameters=own)
    except (AttributeError, TypeError):
        return traced.lower()


@functools.cache
def _device_with_one_thread() -> Any:
    from jaxlib.xla_client import make_cpu_client

    before = os.environ.get("PJRT_NPROC")
    os.environ["PJRT_NPROC"] = "1"  # XLA has no other way to be told
    try:
        client: Any = make_cpu_client(num_devices=1)
        return client.local_devices()[0]
    finally:
        if before is None:
            del os.environ["PJRT_NPROC"]
        else:
            os.environ["PJRT_NPROC"] = before


def short_loop_options() -> dict[str, Any]:
    """For a `jit` that is called directly on a CPU, and whose loops are over short vectors."""
    name = "xla_backend_optimization_level"  # see `compile_cpu_loop`
    return {} if f"--{name}=" in os.environ.get("XLA_FLAGS", "") else {name: 1}


def _compile(lowered: Any, options: dict[str, Any]) -> Any:
    """The options only add speed, so any that this XLA does not know are left out."""
    try:
        return lowered.compile(options)
    except jax.errors.JaxRuntimeError as error:
        known = {name: value for name, value in options.items() if name not in str(error)}
        if known == options:
            raise
        return _compile(lowered, known)


def dump_program(compiled: Any) -> tuple:
    return serialize_executable.serialize(compiled)


def load_program(code: tuple[bytes, Any, Any], device: Any) -> Any:
    """The inverse of `dump_program`, for a loop. It traces nothing, and trusts the bytes."""
    compiled = serialize_executable.deserialize_and_load(
        *code, backend=device.client, execution_devices=[device]
    )
    # An executable from JAX's own cache is dumped without its machine code, which shows only
    # when it runs. So try it on zeros, for which its loop does nothing.
    zeros = jax.tree.map(lambda a: aligned(a.shape, a.dtype, np.zeros), compiled.args_info[0])
    jax.block_until_ready(compiled(*zeros))
    return compiled


def cleared_with_jax(cache: F) -> F:
    """Makes `jax.clear_caches()` empty an `lru_cache` too."""
    backend.register_backend_cache(cache, "flpjax")
    return cache


def _as_one_call(function: Callable[..., list]) -> Callable[..., tuple]:
    """Asks XLA to compile a whole loop into one function, as JAX 0.11 to 0.12.1 do unasked.

    The tag is undocumented, and JAX 0.10 aborts if the tagged call has an argument that is unused
    or constant. So there it is only for whole executables, and this adds a read of every argument.
    """

    def reading_all(first: Any, *others: Any) -> tuple:
        return function(first, *others), [leaf.ravel()[0] != 0 for leaf in others]

    return lambda *arguments: _call(reading_all, *arguments, xla_cpu_small_call="true")


def _call(function: Callable[..., T], *arguments: Any, **tags: str) -> T:
    """A call that XLA does not inline."""
    try:
        from jax.experimental.xla_metadata import set_xla_metadata
    except ImportError:
        return function(*arguments)
    return set_xla_metadata(jax.jit(function)(*arguments), inlineable="false", **tags)


def whole_loop(loop: Callable[[T], T], first: T) -> T:
    """`loop(first)` as one function inside a user's `jit`, if it touches large arrays `apart`."""
    if not _SPLITS_LONG_LOOPS:
        return loop(first)

    def turn(carry: tuple[Array, T]) -> tuple[Array, T]:
        return ~lax.optimization_barrier(carry[0]), _call(loop, carry[1], xla_cpu_small_call="true")

    # One turn of an outer loop takes the copies of `first`, which would split the function.
    return lax.while_loop(lambda carry: carry[0], turn, (lax.optimization_barrier(True), first))[1]


def apart(access: Callable[[], Array]) -> Array:
    """A read or write of one row of a batch, which XLA then does not take for parallel work."""
    return _call(access) if _SPLITS_LONG_LOOPS else access()


def keep_loops_whole() -> None:
    """Speeds up every CPU loop of this process on JAX 0.10, if no backend has started yet."""
    flags = os.environ.get("XLA_FLAGS", "")
    names_a_file = flags.lstrip()[:1] not in ("", "-")  # by XLA's own rule
    if _IS_0_10 and not names_a_file and "xla_backend_extra_options" not in flags:
        os.environ["XLA_FLAGS"] = f"{flags} {_SMALL_LOOP_FLAG}".strip()


def scatter(adds: bool, values: Array, indices: Array, updates: Array) -> Array:
    """Adds or writes `updates` into a vector. Indices beyond its end are ignored.

    JAX 0.10 compiles a CPU loop into one function only if it holds no scatter, so there a loop
    stands in for it.
    """
    way = _scatter_by_platform if _IS_0_10 and values.size else _scatter_at_once
    return way(adds, values, indices, updates)


def _scatter_at_once(adds: bool, values: Array, indices: Array, updates: Array) -> Array:
    write = values.at[indices].add if adds else values.at[indices].set
    return write(updates, mode="drop", wrap_negative_indices=False)


def _scatter_in_turn(adds: bool, values: Array, indices: Array, updates: Array) -> Array:
    def write(values: Array, entry: tuple[Array, Array]) -> tuple[Array, None]:
        index, update = entry
        old = lax.dynamic_index_in_dim(values, index, allow_negative_indices=False)
        new = jnp.where(index < values.size, old + update if adds else update, old)
        return lax.dynamic_update_slice(values, new, (index,), allow_negative_indices=False), None

    return lax.scan(write, values, (indices, updates))[0]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _scatter_by_platform(adds: bool, *arrays: Array) -> Array:
    cpu, default = (functools.partial(way, adds) for way in (_scatter_in_turn, _scatter_at_once))
    return lax.platform_dependent(*arrays, cpu=cpu, default=default)


@_scatter_by_platform.defjvp
def _scatter_jvp(adds: bool, arrays: tuple, tangents: tuple) -> tuple[Array, Array]:
    change = _scatter_at_once(adds, tangents[0], arrays[1], tangents[2])
    return _scatter_at_once(adds, *arrays), change
