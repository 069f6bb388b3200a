"""The public `check`: verifies answers from the original data alone."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from flpjax._api.solve import checked_problem, checked_reading, checked_tolerance
from flpjax._autodiff.chunks import map_in_chunks
from flpjax._batching.devices import with_vmap_across_devices
from flpjax._batching.threads import direct_device
from flpjax._certify.whole import substituted, whole_report
from flpjax._core.adjustment import answered_by, is_excused
from flpjax._core.batch import Batch
from flpjax._core.problem import Problem
from flpjax._core.request import Reading
from flpjax._core.round_off import is_plain
from flpjax._core.solution import Report, Solution
from flpjax._core.tolerance import Tolerance
from flpjax._util.jax_compat import is_eager
from flpjax._util.promotion import standard_promotion
from flpjax._util.shapes import broadcast_shapes

_SCANNED_ENTRIES = 1 << 18  # in a larger batch, a pass by NumPy would slow every call


def check(
    problem: Problem, solution: Solution, *, tol: float | None = None, literal: bool = False
) -> Report:
    """Verifies every verdict in `solution` against `problem`, using no solver code.

    An optimum needs a feasible `x`, feasible duals and no gap; a ray must stay feasible and reach
    its limit; `INFEASIBLE` needs Farkas multipliers; `BAD_DENOMINATOR` needs two points of
    opposite sign, or proofs that the denominator is always zero. It works under `jit` and `vmap`.

    An instance is judged on the data as given, unless `solution.adjusted` says that its answer is
    for changed data. With whole numbers it verifies the plan, and the program that holds them
    fixed. That no other choice does better, or that none is feasible, rests on the search.

    Args:
        problem: The problem that was solved.
        solution: Its answers, from `solve`, the reference or anywhere else.
        tol: The relative error allowed, as in `solve`.
        literal: Whether to allow no change but to the totals, as in `solve`.

    Returns:
        `ok`, the residuals and the gap, for each instance.
    """
    problem = checked_problem(problem)
    if not isinstance(solution, Solution):
        raise ValueError(f"solution: got a {type(solution).__name__}, expected a flpjax.Solution")
    solution = jax.tree.map(lambda leaf: _in_precision(leaf, problem.dtype), solution._as_claimed())
    _check_shapes(problem, solution)
    reading = reading_for(problem, solution, literal)
    parts = (problem, solution, checked_tolerance(problem, tol), reading)
    batch = Batch.of(parts, (problem._batch_ranks(), solution.status.ndim, 0, 0))
    return with_vmap_across_devices(_check_batch, batch)


def reading_for(problem: Problem, solution: Solution, literal: Any) -> Reading:
    """Literal too where that changes nothing, since the rule for round-off is half the code."""
    reading, flags = checked_reading(literal), vars(solution).get("adjusted", np.int8(0))
    entries = sum(math.prod(array.shape) for array in problem._given.values())
    if reading.literal or not is_eager() or entries > _SCANNED_ENTRIES:
        return reading
    if not direct_device(Batch.of(arrays := [flags, *jax.tree.leaves(problem)], 0)):
        return reading
    plain = not np.asarray(flags).any() and is_plain(map(np.asarray, arrays))
    return Reading(literal=plain, plain=plain)


def _in_precision(leaf: Any, dtype: np.dtype) -> jax.Array:
    leaf = leaf if isinstance(leaf, jax.Array) else np.asarray(leaf)
    return jnp.asarray(leaf if leaf.dtype.kind in "iub" else leaf.astype(dtype))


def _check_shapes(problem: Any, solution: Solution) -> None:
    batch, variables = solution.status.shape, problem._variable_shape()
    shapes = {block.name: block.shape for block in problem._row_blocks()}
    expected: dict[str, Any] = {"x": (solution.x, variables), "ray": (solution.ray, variables)}
    for name, shape in {**shapes, "lower": variables, "upper": variables}.items():
        expected[f"duals[{name!r}]"] = (solution.duals.get(name), shape)
    for name, (array, shape) in expected.items():
        if np.shape(array) != batch + shape:
            raise ValueError(
                f"solution.{name}: got shape {np.shape(array)}, expected {batch + shape}"
            )
    try:
        broadcast_shapes(batch, problem.batch_shape)
    except ValueError:
        raise ValueError(
            f"solution: got batch axes {batch}, expected {problem.batch_shape}, the problem's"
        ) from None


def _check_batch(batch: Batch) -> Report:
    return _check_leaves(*batch)


@functools.partial(jax.jit, static_argnums=(1, 2))
def _check_leaves(leaves: tuple, ranks: tuple[int, ...], structure: Any) -> Report:
    problem = structure.unflatten(leaves)[0]
    # Each instance is cleared of round-off on its own, which would unshare a large batch's matrix.
    entries = sum(math.prod(field.shape(problem._sizes())) for field in problem._fields.values())
    return map_in_chunks(_check_one, Batch(leaves, ranks, structure), entries)


@standard_promotion()
def _check_one(parts: tuple[Any, Solution, Tolerance, Reading]) -> Report:
    problem, solution, tolerance, reading = parts
    if (whole := problem._whole) is None:
        return _check_linear(problem, solution, tolerance, reading)
    relaxed, held = problem._relaxed(), whole & solution.success
    fixed, z = problem._fixed_at(solution.x, held), jnp.where(held, solution.x, 0)
    rest = relaxed._fixed_at(0 * z, held).replace(c0=relaxed.c0, d0=relaxed.d0)
    rest = rest._with(**substituted(rest, z, tolerance))
    linear = _check_linear(rest, solution.replace(x=solution.x - z), tolerance, reading)
    meant = answered_by(fixed, solution, reading.literal)._given
    # Fixing hid the bounds of the whole numbers, which the plan must keep too.
    own = {n: jnp.where(whole, getattr(relaxed, n), meant[n]) for n in ("lower", "upper")}
    return whole_report(fixed._with(**meant | own), whole, solution, tolerance, linear)


def _check_linear(
    problem: Any, solution: Solution, tolerance: Tolerance, reading: Reading
) -> Report:
    meant = answered_by(problem, solution, reading.literal)
    report = meant._verify(solution, tolerance)
    if reading.plain:
        return report
    return report._replace(ok=report.ok & is_excused(problem, meant, solution, tolerance.residual))
