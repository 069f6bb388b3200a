"""From node to node by dual steps on one tableau, for as long as each node can be proven.

λ is held at the cutoff, so a node is pruned once `N − λ·D` cannot be positive in it, and the ratio
needs no outer loop. A better plan raises λ, and its node is then solved again.

Nothing rests on the tableau: every bound is proven, and every plan verified, on the original data.
A walk ends at a node where that fails twice, and in any case before errors have grown large. The
search gives that node to its solver, and the next walk builds a new tableau.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flpjax._certify.node import node_bound
from flpjax._certify.primal import point_violations
from flpjax._certify.whole import meets_rows
from flpjax._core.form import LinearForm
from flpjax._core.request import Instances, Request, Start
from flpjax._core.round_off import without_huge_limits
from flpjax._core.solution import BASIC, BETWEEN
from flpjax._core.tolerance import Tolerance
from flpjax._kernels.protocol import Task
from flpjax._kernels.search.branching import Pseudocosts, is_fractional, safe_sides
from flpjax._kernels.search.findings import huge
from flpjax._kernels.search.lattice import cutoff_for
from flpjax._kernels.search.progress import SPARE, Progress, is_within_caps
from flpjax._kernels.search.tree import Tree
from flpjax._kernels.simplex.answer import Vertex
from flpjax._kernels.simplex.dual import DualRun, held_run, held_step
from flpjax._kernels.simplex.kernel import Simplex
from flpjax._kernels.simplex.pricing import ratio_prices
from flpjax._kernels.simplex.start import with_bounds
from flpjax._kernels.simplex.state import State
from flpjax._kernels.simplex.tableau import RowwiseTableau
from flpjax._util.indexing import (
    at,
    barrier,
    first_of,
    greatest,
    in_lockstep,
    larger,
    one_hot,
    pick,
    put,
    skipping,
)

_ENGINE = RowwiseTableau()
_NOISE = {"float64": 1e-9, "float32": 2e-5}  # a value this near a whole number is tried as one
_ROUNDINGS = 4
_UNEXPLAINED = 16  # times `Tolerance.zero`: what a proof may leave of a cost that has no bound
_REACH = 64  # a stand-in for a missing bound is so many times the first node's largest value
_LEAN = 0.2  # towards the safe side, once there is a plan; until then the dive always takes it
_LOCKSTEP_STEPS = 3  # in a turn, whether or not they settle the node


class _Fixed(NamedTuple):
    sign: Array  # () of D
    depths: Array  # (2,) the least and the greatest D in the root's box
    level: Array  # () λ until there is a plan
    reach: Array  # ()
    gain: Array  # ()
    safe: Array  # (n,) see `safe_sides`


class _Walk(NamedTuple):
    """A turn changes nothing once it has stopped, so it is `Streamlined`."""

    run: DualRun
    position: Array  # (n + m,) as in `Vertex`
    tree: Tree
    pseudocosts: Pseudocosts
    best: Array
    plan: Array
    doubted: Array  # () the present node has failed once
    fuel: Array  # () the turns and steps left
    goes_on: Array  # ()
    fixed: _Fixed

    def in_first_phase(self) -> None:
        return None

    def after_first_phase(self, step: Callable[["_Walk"], "_Walk"]) -> "_Walk":
        return step(self)


def walked(on: Instances, progress: Progress, searches: Array) -> Progress:
    """After a walk, for each instance that `searches` and whose denominator is known to suit."""

    def is_due(request: Request, progress: Progress, searches: Array) -> Array:
        return searches & _has_bound(progress.tree) & (progress.found.sign != 0)

    def walk(on: Instances, carry: tuple[Progress, Array]) -> tuple[Progress, Array]:
        walks = on.steps(lambda own: own.goes_on, _turn, on.apply(_begin, carry[0]))
        return on.apply(_end, carry[0], walks), jnp.zeros_like(carry[1])

    first = progress, on.apply(is_due, progress, searches)
    return on.repeat("walk", lambda carry: carry[1], walk, first)[0]


def _has_bound(tree: Tree) -> Array:
    return tree.is_open & (tree.bound < huge(tree.bound))


def _form(request: Request, sign: Array, box: Array | None = None) -> LinearForm:
    """With the ratio as one to maximise, over a positive denominator."""
    form = request.problem._form()
    form = dataclasses.replace(form, objective=form.objective.oriented(form.maximize, sign))
    form = form if box is None else dataclasses.replace(form, lower=box[0], upper=box[1])
    return form if request.reading.literal else without_huge_limits(form)


def _begin(request: Request, progress: Progress) -> _Walk:
    tree, found, pseudocosts, start, root, *_ = progress
    form, yes = _form(request, found.sign, root), jnp.asarray(True)
    (m, n), depths = form.shape, jnp.stack(form.objective.depths(*root)[0])
    rests = jnp.where(request.search.whole, jnp.round(start.x), start.x)  # type: ignore[union-attr]
    basic = (start.basis == BASIC) | jnp.pad(form.rhs == jnp.inf, (n, 0))
    task = Task(form.objective, rests, basic, False, 0, 0, progress.steps, quick=True)
    state = Simplex(_ENGINE, guarded=False).at_wanted_basis(form, task)._replace(steps=task.budget)

    size = larger(greatest(jnp.abs(state.values)), state.size)
    reach = _REACH * jnp.where(size > 0, size, 1)
    fixed = _Fixed(
        found.sign, larger(depths, 0), tree.bound, reach, progress.gain, safe_sides(form)
    )
    position = Vertex.of(state).position
    run = _at_node(request, fixed, state, position, tree)
    fuel = jnp.asarray(_walk_length(m, root.dtype), np.int32)
    return _Walk(run, position, tree, pseudocosts, found.best, found.plan, ~yes, fuel, yes, fixed)


def _walk_length(rows: int, dtype: Any) -> int:
    """Long enough to repay the pivots of a new tableau."""
    return (4000 + 40 * rows) if dtype == np.float64 else (200 + 8 * rows)


def _end(request: Request, progress: Progress, walk: _Walk) -> Progress:
    state, n = walk.run.state, walk.plan.size
    x = Vertex(state, walk.position, state.values).point(state.values, n)
    codes = jnp.where(walk.position >= n, BASIC, BETWEEN).astype(np.int8)
    return progress._replace(
        tree=walk.tree,
        found=progress.found._replace(best=walk.best, plan=walk.plan),
        pseudocosts=walk.pseudocosts,
        start=Start(x, codes),
        steps=state.steps,
    )


def _at_node(request: Request, fixed: _Fixed, state: State, position: Array, tree: Tree) -> DualRun:
    form = _form(request, fixed.sign, tree.box)
    level = jnp.where(tree.cutoff > -jnp.inf, tree.cutoff, fixed.level)
    state = state._replace(ratio=state.ratio._replace(best=level))
    return held_run(with_bounds(_ENGINE, form, state, position, fixed.reach))


def _is_settled(run: DualRun, cutoff: Array) -> Array:
    """Whether the steps have found an optimum, a row that cannot be met, or no gain over λ."""
    top, bottom, top_size, bottom_size, level = run.state.ratio
    noise = run.state.thresholds.primal * (top_size + jnp.abs(level) * bottom_size)
    return ~(run.violated & run.found) | ((top - level * bottom < -noise) & (level == cutoff))


def _stepped(request: Request, walk: _Walk) -> _Walk:
    form, first = _form(request, walk.fixed.sign), walk.run.state.steps
    cap = first + jnp.minimum(walk.fuel, request.max_iterations - first)

    def is_due(run: DualRun) -> Array:
        return walk.goes_on & ~_is_settled(run, walk.tree.cutoff) & (run.state.steps < cap)

    def step(run: DualRun, position: Array, wanted: Any) -> tuple[DualRun, Array]:
        leaving = barrier(at(run.state.basic, run.row))
        moved = held_step(_ENGINE, form, run, wanted)
        entering = at(moved.state.basic, run.row)
        entering, column, row = barrier((entering, at(position, entering), at(position, leaving)))
        return moved, put(put(position, column, leaving), row, entering)

    own = walk.run, walk.position
    if in_lockstep():  # where a loop's test would make the host wait
        own = lax.fori_loop(
            0, _LOCKSTEP_STEPS, lambda _, own: step(own[0], own[1], is_due(own[0])), own
        )
    else:
        own = lax.while_loop(
            lambda own: is_due(own[0]), lambda own: step(own[0], own[1], True), own
        )
    fuel = walk.fuel - (own[0].state.steps - first) - 1
    return walk._replace(run=own[0], position=own[1], fuel=fuel)


def _turn(request: Request, walk: _Walk) -> _Walk:
    walk = _stepped(request, walk)
    (run, position, tree, *_), fixed = walk, walk.fixed
    state, (whole, gap, _) = run.state, request.search  # type: ignore[misc]
    n, level, noise = whole.size, state.ratio.best, _NOISE[state.values.dtype.name]
    settled, infeasible = walk.goes_on & _is_settled(run, tree.cutoff), run.violated & ~run.found
    form = _form(request, fixed.sign, tree.box)
    rows = _multipliers(form, run, position, infeasible)
    zero, eps = request.tolerance.zero, jnp.finfo(level.dtype).eps
    proof = node_bound(form, level, rows, infeasible, Tolerance(zero, zero), _UNEXPLAINED * zero)
    excess, rounding = barrier((proof.value, _ROUNDINGS * eps * proof.size))
    gain = excess - rounding
    bound = level + gain / jnp.where(gain > 0, *fixed.depths)
    bound = first_of([~settled, gain == -jnp.inf, gain == 0], [jnp.inf, gain, level], bound)
    # Rounding must not turn a small gain into none.
    bound = jnp.where(gain > 0, larger(bound, jnp.nextafter(level, jnp.inf)), bound)
    bound = barrier(jnp.where(jnp.isnan(bound), jnp.inf, bound))

    score = state.ratio.numerator / state.ratio.denominator
    learns = settled & ~infeasible & state.ratio.defined
    pseudocosts = walk.pseudocosts.updated(tree.note, score, learns)
    in_rows = pick(state.values, jnp.maximum(position[:n] - n, 0)) * state.scale[:n]
    x = barrier(jnp.where(position[:n] >= n, in_rows, 0))
    lean = fixed.safe * jnp.where(walk.best > -jnp.inf, _LEAN, 1).astype(x.dtype)
    split = pseudocosts.split(tree.box, whole & (position[:n] >= n), x, score, noise, lean)
    is_free = at(whole, split.index) & jnp.less(*at(tree.box, split.index))
    is_whole = ~(is_free & is_fractional(at(x, split.index), noise))
    is_solved = settled & ~run.violated & (bound > tree.cutoff)
    splits, is_whole = barrier((is_solved & ~is_whole & (excess < jnp.inf), is_solved & is_whole))

    best, plan = skipping(
        is_whole, lambda: _with_plan(request, walk, is_whole), lambda: (walk.best, walk.plan)
    )
    improves = best > walk.best
    fails = settled & ~splits & ~improves & (bound > tree.cutoff)
    fixes = (splits & (level == tree.cutoff)) & whole & ~one_hot(split.index, n)
    box = _fixed_by_costs(tree.box, proof.lower + proof.upper, excess + rounding, fixes)
    tree = tree._replace(box=box, note=jnp.where(settled, 0, tree.note))
    tree = tree.with_cutoff(cutoff_for(best, gap, fixed.gain, request.tolerance))
    # If D may be zero in the box, all bounds are the root's, and do not tell the nodes apart.
    tree = tree.advanced(bound, split, ~splits, spare=jnp.where(fixed.depths[0] > 0, SPARE, 0))

    goes_on = _has_bound(tree) & is_within_caps(request, tree, state.steps) & (walk.fuel > 0)
    goes_on &= walk.goes_on & ~(fails & walk.doubted)
    doubted = jnp.where(settled, fails, walk.doubted)
    run = _at_node(request, fixed, state, position, tree)
    return _Walk(run, position, tree, pseudocosts, best, plan, doubted, walk.fuel, goes_on, fixed)


def _multipliers(form: LinearForm, run: DualRun, position: Array, infeasible: Array) -> Array:
    """Those of the prices, or of the row that cannot be met."""
    state, thresholds = run.state, run.state.thresholds
    sign = jnp.where(run.rises, 1, -jnp.ones((), state.values.dtype))
    row = sign * _ENGINE.row(form, state.basis, run.row, thresholds.pivot).entries
    violation = jnp.where(infeasible & one_hot(run.row, state.values.size), sign, 0)
    prices = jnp.where(infeasible, row, ratio_prices(state).cleared())
    rows = Vertex(state, position, violation).multipliers(prices)
    return barrier(jnp.where(form.equality | (rows > 0), rows, 0))


def _with_plan(request: Request, walk: _Walk, wanted: Array) -> tuple[Array, Array]:
    """The best value and plan, with the present point if it is feasible once it is rounded."""
    state, zero = walk.run.state, request.tolerance.zero
    form, vertex = _form(request, walk.fixed.sign), Vertex(state, walk.position, state.values)
    x = vertex.point(vertex.snapped(state.values), walk.plan.size)
    x = barrier(jnp.where(request.search.whole, jnp.round(x) + 0, x))  # type: ignore[union-attr]
    # As strictly as the simplex method will judge it when it solves for the plan's duals.
    feasible, totals = point_violations(form, x).within(zero), form.totals(x)
    feasible &= meets_rows(form, request.search.whole, x, request.tolerance.halved())  # type: ignore[union-attr]
    value = totals.values[0] / totals.values[1]
    improves = wanted & feasible & (totals.side(zero) > 0) & (value > walk.best)
    return jnp.where(improves, value, walk.best), jnp.where(improves, x, walk.plan)


def _fixed_by_costs(box: Array, reduced: Array, excess: Array, allowed: Array) -> Array:
    """A whole number cannot move so far from its better end that this costs all the `excess`."""
    (lower, upper), room = box, jnp.floor(excess / jnp.abs(reduced))
    lower, upper = (
        jnp.where(allowed & (reduced > 0), larger(lower, upper - room), lower),
        jnp.where(allowed & (reduced < 0), jnp.minimum(upper, lower + room), upper),
    )
    return barrier(jnp.stack(barrier([lower, upper])))
