"""What in the data may be round-off, such as cos(π/2), and what limit stands for none.

This only proposes changes: `adjustment` decides whether an answer may rest on them. An entry is
suspect if it is tiny in three ways:

1. Beside the sum of its row or of its column, so that it could be an error of their arithmetic.
2. Beside `row sum · column sum / largest sum`. That is the size that the units of its row and its
   column lead one to expect. Where the sums differ wildly that estimate is unsure, and the test is
   stricter.
3. In itself, so that no ordinary number is lost beside a big M.

The limits count as one more column, and N and D as two more rows. A whole row is suspect if its
sum is no larger than one rounding error of the others.
"""

import dataclasses
import functools
import operator
from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flpjax._core.form import LinearForm
from flpjax._util.indexing import barrier, dot, first_of, greatest, smallest_nonzero

# For each precision: the share in the first test, that in the second and third, and a whole row's.
SHARES = {np.dtype(np.float64): (1e-13, 1e-9, 1e-14), np.dtype(np.float32): (5e-7, 1e-6, 2.5e-7)}
FINE_SHARE, _, _FAINT_ROW = SHARES[np.dtype(np.float64)]
_RESIDUE_BITS = 4
USUAL_SPREAD = 100  # from the geometric mean of the sums to the largest
NO_LIMIT = 1e20  # a bound or an inequality's limit this large is infinite, as in HiGHS
# Unless units explain it: a limit must also dwarf its row, and a bound's terms the other limits.
DWARFS_ROW, DWARFS_LIMITS = 1e14, 1e8
_LEAST_GAP = 10  # times the square root of the real numbers' range

# What one instance holds, from the least to the most doubtful.
PLAIN = np.int32(0)  # no tiny or huge number at all
CLEAN = np.int32(1)  # no suspect
FINE = np.int32(2)  # only float64's round-off, beside real entries
DOUBTFUL = np.int32(3)  # also float32's round-off, or a whole row
MINGLED = np.int32(4)  # suspects that look like the rest of the data


def may_hold_round_off(problem: Any) -> Array:
    """Whether some number of one instance is tiny or huge. If not, `changes` finds nothing."""
    floats = {n: a for n, a in problem._given.items() if a.size and not problem._fields[n].integer}
    limits = (floats[n] for n in ("lower", "upper", *problem._row_kinds()) if n in floats)
    return functools.reduce(operator.or_, map(holds_huge, limits), holds_tiny(floats.values()))


def is_plain(arrays: Iterable[np.ndarray]) -> bool:
    """On the host: whether no number is tiny or huge, so that `may_hold_round_off` is false."""
    sizes = (np.abs(array) for array in arrays if array.dtype in SHARES)
    return not any(((a > 0) & (a < SHARES[a.dtype][1])).any() or holds_huge(a) for a in sizes)


def holds_huge(limits: Any) -> Any:
    return ((abs(limits) >= NO_LIMIT) & (abs(limits) < np.inf)).any()


def holds_tiny(arrays: Iterable[Array]) -> Array:
    tiny = (smallest_nonzero(a) < SHARES[np.dtype(a.dtype)][1] for a in arrays)
    return functools.reduce(operator.or_, tiny, jnp.asarray(False))


def changeable(problem: Any) -> list[str]:
    """The given fields that hold costs, limits or the matrix's entries."""
    names = ("c", "d", "c0", "d0", "lower", "upper", *problem._row_kinds())
    names += getattr(problem, "_matrix_fields", ())
    return [name for name in problem._given if name in names and not problem._fields[name].integer]


def changes(problem: Any, clears: Any, relaxes: Any) -> tuple[dict[str, Array], Array]:
    """Some fields of one instance, and what round-off they hold, be it cleared or not.

    If `clears`, round-off becomes zero. If `relaxes`, a huge limit becomes infinite.
    """
    form, given = problem._form(), problem._given
    used, magnitude = form.used.astype(form.lower.dtype), form.matrix.magnitude()
    rows = magnitude.times(used)
    columns = used * magnitude.transposed_times(jnp.ones_like(rows))
    usual, of_whole_rows = _thresholds(problem, form, rows, columns)

    names = changeable(problem)
    has_units = any(name in names for name in getattr(problem, "_matrix_fields", ()))

    def joined(parts: dict[str, Array]) -> Array:
        own = (jnp.broadcast_to(parts.get(name, 0), given[name].shape) for name in names)
        return barrier(jnp.concatenate([part.ravel().astype(rows.dtype) for part in own]))

    values, least = joined(given), joined(usual)
    sizes = real_sizes(values)
    # A whole row in float32's range is far more often a constraint in small units.
    in_faint_row = (sizes < joined(of_whole_rows)) & ((sizes < _FAINT_ROW) | _has_few_bits(sizes))
    suspect = barrier((sizes > 0) & ((sizes < least) | in_faint_row))
    found = _kind_found(sizes, suspect, least, has_units)
    ends = np.cumsum([given[name].size for name in names])[:-1]
    parts = jnp.split(jnp.where(suspect & clears, 0, values), ends)
    fields = {
        name: part.reshape(given[name].shape) for name, part in zip(names, parts, strict=True)
    }
    for name, (sign, least) in _huge_limits(form, rows, columns).items():
        if name in given:
            is_huge = relaxes & (sign * fields[name] >= least)
            fields[name] = jnp.where(is_huge, sign * jnp.inf, fields[name])
    return fields, found


def without_huge_limits(form: LinearForm) -> LinearForm:
    """A guess at what `changes` makes of the limits, which takes no pass over the matrix."""
    return dataclasses.replace(
        form,
        lower=jnp.where(form.lower <= -NO_LIMIT, -jnp.inf, form.lower),
        upper=jnp.where(form.upper >= NO_LIMIT, jnp.inf, form.upper),
        rhs=jnp.where(~form.equality & (form.rhs >= NO_LIMIT), jnp.inf, form.rhs),
    )


def real_sizes(limits: Array) -> Array:
    """The sizes of the limits that are not meant as infinite."""
    return jnp.where(jnp.abs(limits) < NO_LIMIT, jnp.abs(limits), 0)


def box_sizes(form: LinearForm) -> Array:
    """A loose bound says nothing of how large a variable is, so it counts as 1 at most."""
    return jnp.minimum(jnp.maximum(real_sizes(form.lower), real_sizes(form.upper)), 1)


def _kind_found(sizes: Array, suspect: Array, thresholds: Array, has_units: bool) -> Array:
    """`has_units` is whether rows and variables can have units of their own, unlike a graph's."""
    real = jnp.where(suspect, 0, sizes)
    noise, least = greatest(sizes - real), smallest_nonzero(real)
    # Round-off lies far below the real numbers. Data in wild units leave no such gap.
    mingles = has_units & (least < _LEAST_GAP * noise * jnp.sqrt(greatest(real)) / jnp.sqrt(least))
    is_coarse = suspect & (sizes >= thresholds * (FINE_SHARE / SHARES[sizes.dtype][0]))
    mingles |= has_units & (is_coarse & (sizes < thresholds) & ~_has_few_bits(sizes)).any()
    return first_of([~(noise > 0), mingles, is_coarse.any()], [CLEAN, MINGLED, DOUBTFUL], FINE)


def _has_few_bits(values: Array) -> Array:
    """What is left when two numbers cancel has few significant bits, unlike a measurement."""
    return lax.reduce_precision(values, jnp.finfo(values.dtype).nexp, _RESIDUE_BITS) == values


def _thresholds(
    problem: Any, form: LinearForm, rows: Array, columns: Array
) -> tuple[dict[str, Array], dict[str, Array]]:
    """For each field, the sizes below which its entries are suspect: alone, and in whole rows."""
    rounding, tiny, whole = SHARES[form.rhs.dtype]
    costs = form.used[None].astype(rows.dtype) * jnp.abs(jnp.stack(form.objective[:2]))
    cost_sums = costs.sum(1)

    # N and D have units of their own, so they count for no more than the largest row or column.
    largest = jnp.max(jnp.concatenate([rows, columns]), initial=0)
    faint = whole * jnp.minimum(jnp.where(largest > whole, largest, cost_sums[0]), 1)
    is_faint = (rows > 0) & (rows < faint) & (jnp.abs(form.rhs) < faint)
    largest = jnp.where(largest < faint, 0, largest)
    weights = jnp.where((cost_sums > largest) & (largest > 0), largest / cost_sums, 1)
    columns += dot(weights, costs)
    sums = jnp.concatenate([jnp.where(is_faint, 0, rows), columns, weights * cost_sums])
    largest, count = sums.max(), (sums > 0).sum(dtype=sums.dtype)
    typical = jnp.exp(jnp.where(sums > 0, jnp.log(sums), 0).sum() / count)
    trust = jnp.minimum(USUAL_SPREAD * typical / largest, 1) ** 2
    limits = real_sizes(form.rhs).sum() + jnp.max(columns * box_sizes(form), initial=0)

    def threshold(total: Array, expected: Array) -> Array:
        return jnp.minimum(rounding * total, tiny * jnp.minimum(trust * expected / largest, 1))

    # An empty row has no unit.
    usual = form.split_rows(threshold(limits, jnp.where(rows > 0, rows, largest) * limits))
    whole_rows = form.split_rows(jnp.where(is_faint & (rows < trust * faint), faint, 0))
    shape = form.variable_shape
    usual["lower"] = usual["upper"] = threshold(limits / columns, limits).reshape(shape)
    for name, total in zip("cd", cost_sums, strict=True):
        usual[name] = threshold(total, total * columns).reshape(shape)
        usual[name + "0"] = threshold(total * limits / largest, total * limits)
    # A negative sum marks a faint row, so that one product takes both facts to its entries.
    signed = jnp.where(form.join_rows(whole_rows) > 0, -rows, rows)
    of_rows = _by_entry(problem, signed, jnp.ones_like(columns))
    for name, column in _by_entry(problem, jnp.ones_like(rows), columns).items():
        row, sign, column = jnp.abs(of_rows[name]), jnp.sign(column), jnp.abs(column)
        usual[name] = threshold(jnp.maximum(row, column), row * column)
        whole_rows[name] = jnp.where(sign * of_rows[name] < 0, faint, 0)
    return usual, whole_rows


def _by_entry(problem: Any, rows: Array, columns: Array) -> dict[str, Array]:
    """`±rows[i] · columns[j]` for each number in the fields that make the matrix's entry (i, j)."""
    names = [n for n in getattr(problem, "_matrix_fields", ()) if not problem._fields[n].integer]
    fields = {name: problem._given[name] for name in names if name in problem._given}
    if not fields:
        return {}

    def total(own: dict[str, Array]) -> Array:
        return dot(rows, problem._with(**own)._matrix().times(columns))

    # Any point will do. Inside `shard_map` this one varies as the weights do, so nothing is summed.
    return jax.grad(total)(jax.tree.map(lambda field: field + rows.sum() + columns.sum(), fields))


def _huge_limits(form: LinearForm, rows: Array, columns: Array) -> dict[str, tuple[int, Array]]:
    """For each field that may be infinite: the sign of its infinity, and the size that means it."""
    needed = jnp.where(form.equality, jnp.abs(form.rhs), 0).sum()
    of_rows = jnp.maximum(jnp.maximum(NO_LIMIT, DWARFS_LIMITS * needed), DWARFS_ROW * rows)
    kept = jnp.where(form.equality | (form.rhs < of_rows), jnp.abs(form.rhs), 0).sum()
    of_bounds = jnp.maximum(NO_LIMIT, jnp.where(columns > 0, DWARFS_LIMITS * kept / columns, 0))
    of_bounds, by_field = of_bounds.reshape(form.variable_shape), form.split_rows(of_rows)
    inequalities = {b.name: (1, by_field[b.name]) for b in form.blocks if not b.equality}
    return {"lower": (-1, of_bounds), "upper": (1, of_bounds), **inequalities}
