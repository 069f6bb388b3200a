"""Verifies an answer for a problem with whole numbers, as far as that is possible without a tree.

Points and rays are checked in full, and so is an optimum of the program with the whole numbers held
fixed. That no other whole point does better, or that there is none, rests on the search.
"""

import functools
from typing import Any

import jax.numpy as jnp
from jax import Array

from flpjax._certify.primal import point_violations, ray_violations
from flpjax._core.form import LinearForm, Objective
from flpjax._core.solution import Report, Solution
from flpjax._core.tolerance import Residual, Tolerance
from flpjax._status import Status, is_status
from flpjax._util.indexing import dot, finite


def remainder(constant: Array, slopes: Array, z: Array, zero: Array) -> tuple[Array, Array]:
    """`constant + slopes·z` for whole numbers `z`, and its round-off: none if all terms are whole.

    This takes a big M out of a row, so that what is left can be judged by its own size. The high
    and the low digits are summed apart, so that even float32 is exact beside an M of 1e10.
    """
    digits = jnp.finfo(z.dtype).nmant + 1
    unit, exact = 2.0 ** (digits // 2), 2.0**digits
    low_constant, low_slopes = (a - jnp.trunc(a / unit) * unit for a in (finite(constant), slopes))
    high = (constant - low_constant) + dot(slopes - low_slopes, z)
    terms, low_terms, fractions = (
        dot(jnp.abs(a), jnp.abs(z)) for a in (slopes, low_slopes, slopes - jnp.round(slopes))
    )
    is_exact = (fractions == 0) & (constant == jnp.round(constant))
    is_exact &= (terms <= exact * unit) & (low_terms + unit <= exact)
    noise = jnp.where(is_exact, 0, zero * (terms + jnp.abs(finite(constant))))
    return high + (low_constant + dot(low_slopes, z)), jnp.where(terms > 0, noise, 0)


def substituted(problem: Any, z: Array, tolerance: Tolerance) -> dict[str, Array]:
    """The limits and constants of the problem in `x − z`, for whole numbers `z`."""
    fields = {}
    for name, slopes in {"b_ub": "A_ub", "b_eq": "A_eq", "c0": "c", "d0": "d"}.items():
        moves = z if name in ("c0", "d0") else -z
        if name in problem._given:
            parts = getattr(problem, name), getattr(problem, slopes), moves, tolerance.zero
            rest, noise = remainder(*parts)
            fields[name] = jnp.where(jnp.abs(rest) <= noise, 0, rest)
    return fields


def meets_rows(form: LinearForm, whole: Array, x: Array, tolerance: Tolerance) -> Array:
    """Whether a whole point meets each row, beside the terms that its whole numbers leave."""
    entries, z = form.matrix.written_out(form.shape[0], x.dtype), jnp.where(whole, x, 0)
    room, noise = remainder(form.rhs, entries, -z, tolerance.zero)
    activity, size = form.matrix.times_with_size(x - z)
    excess = jnp.where(form.equality, jnp.abs(activity - room), activity - room)
    return Residual(excess - noise, size + jnp.abs(finite(room))).within(tolerance.residual)


def whole_report(
    problem: Any, whole: Array, solution: Solution, tolerance: Tolerance, linear: Report
) -> Report:
    """`linear` is the report on the fixed program for an optimum, and else on the relaxation.

    `problem` is the relaxation. It may have several ratios, on a first axis of `c` and `d`.
    """
    has, form = functools.partial(is_status, solution.status), problem._form()
    (residual, zero), x, ray = tolerance, solution.x, solution.ray
    sense, witness = 1 if problem.maximize else -1, solution.certificate.witness

    def is_whole(point: Array) -> Array:
        return (~whole | (point == jnp.round(point))).all()

    objective, pole, value = (
        Objective(problem.c, problem.d, problem.c0, problem.d0),
        x + ray,
        solution.value,
    )
    here, along, reach = objective.totals(x), objective.slopes(ray), jnp.abs(x) + jnp.abs(ray)
    errors = jnp.stack([solution.numerator, solution.denominator]) - jnp.stack(here.values)
    is_plan = Residual(jnp.abs(errors), jnp.stack(here.sizes)).within(residual) & is_whole(x)
    is_plan &= point_violations(form, x).within(residual) & meets_rows(form, whole, x, tolerance)

    (rise, growth), (rise_size, growth_size) = along
    side, gain = here.side(zero), sense * along.side(zero, of_numerator=True)
    keeps, holds = along.side(residual) == 0, ray_violations(form, ray).within(residual)
    tends = jnp.abs(rise - value * growth) <= residual * (rise_size + jnp.abs(value) * growth_size)
    at_pole = is_whole(pole) & point_violations(form, pole, reach).within(residual)
    at_pole &= jnp.abs(growth + solution.denominator) <= residual * growth_size
    there = objective.totals(pole, jnp.abs(pole) + jnp.abs(x))
    at_pole &= side * sense * there.side(zero, of_numerator=True) > 0
    diverges = ((holds & keeps & (side * gain > 0)) | at_pole).all() & (sense * value == jnp.inf)

    # An answer with no multipliers must at least be one that a search gave.
    searched = solution._searched
    unproven = ~jnp.concatenate([duals.ravel() for duals in solution.duals.values()]).any()
    vanishes = (witness == x).all() & (side == 0).any()
    proven = {
        Status.OPTIMAL: is_plan & linear.ok & (sense * solution.bound >= sense * value),
        Status.ASYMPTOTIC: is_plan & (linear.ok | (searched & holds & (tends & ~keeps).any())),
        Status.UNBOUNDED: is_plan & (diverges | (linear.ok & (holds | is_whole(pole)))),
        Status.INFEASIBLE: linear.ok | (searched & unproven & jnp.isnan(value)),
        Status.BAD_DENOMINATOR: is_plan & is_whole(witness) & (linear.ok | (searched & vanishes)),
    }
    ok = functools.reduce(jnp.logical_or, (has(status) & ok for status, ok in proven.items()))
    dual_residual = jnp.where(ok & ~linear.ok, 0, linear.dual_residual)
    return linear._replace(
        ok=jnp.where(problem._valid(), ok, linear.ok), dual_residual=dual_residual
    )
