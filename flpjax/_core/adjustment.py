"""When an answer may rest on changed data. The data as given have the last word.

An instance is first solved as given, but for its huge limits and its totals. No threshold can tell
1e-14 the risk from 1e-14 the residue, but an answer can. So the one for data cleared of round-off
is taken only where round-off alone stood in the way, judged at that answer.
"""

import dataclasses
import functools
import operator
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from flpjax._core import round_off
from flpjax._core.form import LinearForm
from flpjax._core.round_off import CLEAN, FINE, FINE_SHARE, MINGLED, NO_LIMIT, SHARES
from flpjax._core.solution import Solution
from flpjax._core.tolerance import Tolerance
from flpjax._status import Status, is_status
from flpjax._util.indexing import choose, dot, finite, rarely_under_vmap

_LARGEST_VALUE = 100  # a larger variable may turn a tiny entry into a real amount
_LEVERAGE = 1e6  # multipliers that outweigh the costs so many times may be the work of round-off


def rests_on_totals(given: Any, balanced: Any, duals: Any, value: Any, tol: Any) -> Any:
    """Whether an answer for the `balanced` amounts fails for the `given`. NumPy's arrays do too."""
    change, eps = balanced - given, np.finfo(tol.dtype).eps
    shifts = abs((duals * change).sum()) > tol / 2 * abs(value)
    is_large, is_real = ((abs(change) > share * abs(given)).any() for share in (tol / 2, 4 * eps))
    return is_large | (is_real & shifts)


def passes_a_limit(given: LinearForm, answer: Solution) -> Array:
    """Whether the plan or the ray passes a limit that is huge, but finite."""
    x, ray = answer.x.ravel(), answer.ray.ravel()

    def passes(limit: Array, value: Array, rate: Array) -> Array:
        return ((limit >= NO_LIMIT) & (limit < jnp.inf) & ((value > limit) | (rate > 0))).any()

    rows = jnp.where(given.equality, 0, given.rhs), given.matrix.times(x), given.matrix.times(ray)
    return passes(given.upper, x, ray) | passes(-given.lower, -x, -ray) | passes(*rows)


def is_in_doubt(given: LinearForm, found: Array, answer: Solution) -> Array:
    """Whether an answer for the cleared data could replace this one, for the data as given."""
    rows = given.join_rows(answer.duals) * answer.denominator
    hinges = may_hinge(given, load_of(given, rows), answer.value)
    doubted = (found == FINE) & has_plan(answer) & (hinges | ~answer.success)
    doubted |= is_status(answer.status, Status.INFEASIBLE) & (found < MINGLED)
    return (found > CLEAN) & (doubted | _is_undecided(answer))


def load_of(form: LinearForm, rows: Array) -> Array:
    """Round-off in the rows moves `N − value·D` by at most its own share of this."""
    return dot(jnp.abs(rows), form.matrix.magnitude().times(form.used.astype(rows.dtype)))


def may_hinge(form: LinearForm, load: Array, value: Array) -> Array:
    """Whether round-off could decide an optimum whose multipliers have this `load_of`."""
    return load > _LEVERAGE * _cost_size(form, value)


def prefers_cleared(
    forms: tuple[LinearForm, LinearForm], found: Array, answers: tuple[Solution, Solution], tol: Any
) -> Array:
    """Of the given data and the cleared, whether to take the latter's answer: see `is_in_doubt`."""
    (given, cleared), (first, second) = forms, answers
    x, undecided = second.x.ravel(), _is_undecided(first)
    excused = breaks_only_round_off(given, cleared, x, tol, strictly=~undecided)
    gain = (second.value - first.value) * (1 if given.maximize else -1)
    slope = _cost_size(given, second.value) / jnp.abs(second.denominator)
    rounding = FINE_SHARE * slope * jnp.max(jnp.abs(x), initial=0)
    is_better = second.success & (~first.success | (gain > tol * jnp.abs(first.value) + rounding))
    is_infeasible = [is_status(answer.status, Status.INFEASIBLE) for answer in answers]
    mends = has_plan(second) & (is_infeasible[0] | (undecided & (found == FINE)))
    return (excused & (is_better | mends)) | (undecided & (found == FINE) & is_infeasible[1])


def breaks_only_round_off(
    given: LinearForm, cleared: LinearForm, x: Array, tol: Any, strictly: Any = False
) -> Array:
    """Whether clearing lets `x` break only constraints in which nothing but round-off is left."""
    broken, excused = _broken(given, cleared, x, tol, strictly)
    return (~broken | excused).all()


def answered_by(problem: Any, solution: Solution, literal: bool = False) -> Any:
    """The instance that a solution is for, which it tells only as far as `adjusted`."""
    may_differ = solution.adjusted if "adjusted" in vars(solution) else True
    own = {name: problem._given[name] for name in round_off.changeable(problem)}
    fields = own if literal else _if_odd(problem, solution, own, _fields_used)
    meant = problem._with(**fields)
    if not (name := problem._rescaled_field):
        return meant
    # Totals that fail when they are balanced fail as given too.
    balances = may_differ | is_status(solution.status, Status.INFEASIBLE)
    balanced = meant._balanced(problem, by_part=True)._given[name]
    return meant._with(**{name: jnp.where(balances, balanced, fields[name])})


def is_excused(problem: Any, meant: Any, solution: Solution, tol: Any) -> Array:
    """Whether the plan, which is for the `meant` instance, `breaks_only_round_off`."""

    def judge(problem: Any, solution: Solution) -> Array:
        forms, x = (problem._form(), meant._form()), solution.x.ravel()
        return breaks_only_round_off(*forms, x, tol) | ~has_plan(solution)

    return _if_odd(problem, solution, jnp.asarray(True), judge)


def _if_odd(problem: Any, solution: Solution, usual: Any, work: Callable) -> Any:
    """`work(problem, solution)` if the instance has a tiny or huge number, else `usual`."""
    # Inside `shard_map` a loop's first values must vary over the devices as its results do.
    odd = round_off.may_hold_round_off(problem) & (solution.status >= 0)
    usual = jax.tree.map(lambda leaf: jnp.where(odd, leaf, leaf), usual)
    return rarely_under_vmap(
        odd, lambda *own: choose(odd, work(*own), usual), usual, problem, solution
    )


def _fields_used(problem: Any, solution: Solution) -> dict[str, Array]:
    given, x, tol = problem._form(), solution.x.ravel(), Tolerance.of(problem.dtype).residual
    changed, _ = round_off.changes(problem, True, True)
    broken, excused = _broken(given, problem._with(**changed)._form(), x, tol, False)
    clears, relaxes = has_plan(solution) & (broken & excused).any(), jnp.asarray(True)
    if "adjusted" in vars(solution):
        # If the answer meets the given rows and limits, only cleared costs can be the cause.
        is_off = _violated(given, x, tol).any() | passes_a_limit(given, solution)
        clears = solution.adjusted & (clears | ~is_off | ~has_plan(solution))
        # A huge limit that the answer stays far from makes no difference, and ranges ignore it.
        reach = jnp.max(jnp.abs(jnp.concatenate([x, given.matrix.times(x)])), initial=0)
        relaxes = solution.adjusted | (solution.success & (reach < NO_LIMIT / 2))
    return {
        name: jnp.where(jnp.where(new == 0, clears, relaxes), new, problem._given[name])
        for name, new in changed.items()
    }


def _broken(
    given: LinearForm, cleared: LinearForm, x: Array, tol: Any, strictly: Any
) -> tuple[Array, Array]:
    """For each row and then each variable: whether the clearing matters at `x`, and is excused."""
    names = ("rhs", "lower", "upper")
    pairs = ((getattr(given, name), getattr(cleared, name)) for name in names)
    # Rescaled totals and huge limits have their own rules.
    limits: Any = {
        n: jnp.where(new == 0, old, new) for n, (old, new) in zip(names, pairs, strict=True)
    }
    given, size = dataclasses.replace(given, **limits), jnp.abs(x)

    used = given.used.astype(x.dtype)
    sums, real_sums = (form.matrix.magnitude().times(used) for form in (given, cleared))
    largest = jnp.max(real_sums, initial=0)
    units = jnp.where(real_sums > 0, sums, jnp.where(largest > 0, jnp.minimum(largest, 1), 1))
    of_limits = jnp.max(round_off.real_sizes(cleared.rhs), initial=0) / jnp.max(units, initial=1)
    value = jnp.maximum(jnp.max(size, initial=0), of_limits)
    capped, box = jnp.minimum(value, _LARGEST_VALUE), jnp.max(round_off.box_sizes(given), initial=0)
    fine = FINE_SHARE * jnp.maximum(capped, box)
    noise = jnp.maximum(SHARES[x.dtype][0] * jnp.where(strictly, capped, value), fine)

    terms, limit = given.matrix.magnitude().times(size), jnp.abs(finite(given.rhs))
    # Tiny terms under a limit of their own size are a constraint in small units.
    has_units = (terms > units * fine) & (limit > units * fine) & (real_sums > 0)
    rows = (terms + limit <= units * noise) & ~has_units
    bounds = jnp.maximum(given.lower - x, x - given.upper) <= noise
    # A row that binds only because of the clearing holds the plan back, which is as bad.
    binds = jnp.abs(cleared.matrix.times(x) - cleared.rhs) <= tol * (terms + limit)
    binds &= jnp.abs(given.matrix.times(x) - given.rhs) > 2 * tol * (terms + limit)
    return _violated(given, x, tol) | jnp.pad(binds, (0, x.size)), jnp.concatenate([rows, bounds])


def _violated(form: LinearForm, x: Array, tol: Any) -> Array:
    """For each row and then each variable, whether `x` breaks it."""
    excess, size = form.matrix.times(x) - form.rhs, jnp.abs(x)
    terms = form.matrix.magnitude().times(size) + jnp.abs(finite(form.rhs))
    rows = jnp.where(form.equality, jnp.abs(excess), excess) > tol * terms
    return jnp.concatenate([rows, jnp.maximum(form.lower - x, x - form.upper) > tol * size])


def _cost_size(form: LinearForm, value: Array) -> Array:
    """The most that `N − value·D` changes when every variable moves by 1."""
    c, d = (dot(jnp.abs(costs), jnp.ones_like(costs)) for costs in form.objective[:2])
    return c + jnp.abs(value) * d


def _is_undecided(answer: Solution) -> Array:
    return is_status(answer.status, Status.INACCURATE, Status.ITERATION_LIMIT)


def has_plan(answer: Solution) -> Array:
    """Whether it is a verdict with a feasible point."""
    without = (Status.INFEASIBLE, Status.INVALID_INPUT, Status.INACCURATE, Status.ITERATION_LIMIT)
    return functools.reduce(operator.and_, (answer.status != int(status) for status in without))
