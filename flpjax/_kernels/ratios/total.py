"""Branch and bound for the greatest sum of ratios.

A node is split on a ratio, on a denominator or on a whole number. Its relaxation starts from the
last node's basis, and its bound counts only as far as the multipliers prove it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from flpjax._certify.primal import point_violations
from flpjax._certify.ratios import sum_diverges
from flpjax._certify.whole import meets_rows
from flpjax._core.form import Objective
from flpjax._core.ratios import Levels, Ratios
from flpjax._core.request import Instances, Search
from flpjax._kernels.protocol import Outcome
from flpjax._kernels.ratios.mccormick import Cell, proven_bound, relaxation, spatial_split
from flpjax._kernels.ratios.scene import Run, Scene, with_run
from flpjax._kernels.ratios.survey import Survey, proves_signs
from flpjax._kernels.search.branching import Pseudocosts, is_fractional
from flpjax._kernels.search.lattice import allowed_gap, rounded_inwards
from flpjax._kernels.search.progress import is_within_caps
from flpjax._kernels.search.tree import Split, Tree
from flpjax._kernels.supervisor.job import MAX_FAILURES, PENDING, first_verdict
from flpjax._kernels.supervisor.restart import first_position
from flpjax._status import Status, is_status
from flpjax._util.indexing import at, choose, finite, largest

_SPARE = 64  # the best bound comes next while at most so many nodes wait
_ROUNDINGS = 16
_DEPTH_A_RATIO = 32
_NODES_A_TURN = 1024


class Hunt(NamedTuple):
    verdict: Array  # () a Status that ends the search early, or PENDING
    tree: Tree
    x: Array  # (n,) the best plan so far
    ray: Array  # (n,) for UNBOUNDED
    value: Array  # () −inf if there is none
    ceiling: Array  # () the root's bound
    point: Array  # (n + k,) where the last run ended
    basic: Array  # its basis
    failures: Array  # () at the present node
    iterations: Array
    goes_on: Array  # ()


def pool_shape(k: int, whole: int) -> tuple[int, int]:
    """The number of nodes that may wait, and the length of their boxes."""
    return _SPARE + _DEPTH_A_RATIO * k + whole, 2 * k + whole


def first_hunt(scene: Scene, survey: Survey) -> Hunt:
    region, search, k = scene.region, _search(scene), survey.signs.size
    (m, n), ratios, root = region.shape, scene.oriented(survey.signs), _root(scene, survey)
    x, count, no = jnp.zeros_like(region.lower), jnp.zeros((), np.int32), jnp.asarray(False)
    ray, diverges = x, no
    if survey.last is not None:
        test = jax.vmap(lambda x, ray: sum_diverges(region, ratios, x, ray, scene.tolerance))
        # Where a ray starts, another ratio may be 0/0. None is at the centre.
        points = jnp.concatenate([survey.points, jnp.tile(survey.centre, (k, 1))])
        found = test(points, rays := jnp.tile(survey.rays, (2, 1)))
        if search.whole is not None:
            is_whole = ~(search.whole[None] & (is_fractional(points) | is_fractional(rays))).any(1)
            found &= is_whole & survey.searches & proves_signs(scene, survey)
        index, diverges = largest(found.astype(x.dtype))
        x, ray = at(points, index, axis=0), at(rays, index, axis=0)
    verdicts = {Status.UNBOUNDED: diverges, Status.UNDECIDED: (root.ratios[1] == jnp.inf).any()}
    verdict = jnp.where(survey.verdict == PENDING, first_verdict(verdicts), survey.verdict)

    tree = Tree.root(root.box, pool_shape(k, root.variables.shape[1])[0])
    crossed = (root.variables[0] > root.variables[1]).any()
    tree = tree._replace(bound=jnp.where(crossed, -jnp.inf, root.ratios[1].sum()))
    point = jnp.concatenate([first_position(region, None).x, root.ratios[1]])
    basic = jnp.arange(n + m + 5 * k) >= n + k
    value = jnp.where(diverges, jnp.inf, tree.cutoff)
    hunt = Hunt(
        verdict, tree, x, ray, value, tree.bound, point, basic, count, survey.iterations, no
    )
    if survey.last is not None:
        plans = jnp.concatenate([survey.points, survey.centre[None]])
        sums = jax.vmap(lambda x: ratios.levels(scene.tolerance.zero, x).values.sum())(plans)
        best = jnp.where(jnp.isfinite(sums), sums, -jnp.inf).argmax().astype(np.int32)
        hunt = _with_plan(scene, ratios, hunt, at(plans, best, axis=0), survey.verdict == PENDING)[
            0
        ]
    if start := scene.request.start:
        hunt = _with_plan(scene, ratios, hunt, start.x, survey.verdict == PENDING)[0]
    return _with_goes_on(scene, hunt)


def some_nodes(on: Instances, careful: bool, hunt: Hunt, survey: Survey) -> Hunt:
    """So few that Ctrl-C need not wait. The context of `on` is a `Scene`."""

    def pending(own: tuple[Hunt, Array]) -> Array:
        return own[0].goes_on & (own[0].tree.nodes < own[1])

    def turn(on: Instances, own: tuple[Hunt, Array]) -> tuple[Hunt, Array]:
        return with_run(on, careful, _pose, _review, own[0], survey), own[1]

    return on.repeat("nodes", pending, turn, (hunt, hunt.tree.nodes + _NODES_A_TURN))[0]


def outcome_of(scene: Scene, hunt: Hunt, survey: Survey) -> tuple[Array, Array]:
    """The status of a search that has ended, and its bound."""
    tree, has_plan = hunt.tree, hunt.value > -jnp.inf
    is_open, ranges = tree.highest > tree.cutoff, _root(scene, survey).denominators
    is_compact = ((ranges[0] > 0) & (ranges[1] < jnp.inf)).all()
    verdicts = {
        Status.ITERATION_LIMIT: is_open & ~is_within_caps(scene.request, tree, hunt.iterations),
        Status.UNDECIDED: (is_open | ~has_plan) & ~is_compact,
        Status.INACCURATE: is_open | (~has_plan & (_search(scene).whole is None)),
        Status.INFEASIBLE: ~has_plan,
    }
    status = jnp.where(hunt.verdict == PENDING, first_verdict(verdicts, 0), hunt.verdict)
    bound = jnp.where(is_open, tree.highest, jnp.minimum(tree.cutoff, hunt.ceiling))
    return status, jnp.where(survey.verdict == PENDING, bound, jnp.inf)


def strays(scene: Scene, survey: Survey, x: Array) -> Array:
    """Whether a denominator is so near 0 or infinity that a plan cannot be told from a limit."""
    (low, high), (residual, zero) = _root(scene, survey).denominators, scene.tolerance
    ratios, usual = scene.oriented(survey.signs), high
    if survey.last is not None:
        usual = jnp.where(high < jnp.inf, high, ratios.totals(survey.centre).values[1])
    share = ratios.totals(x).values[1] / usual
    return ((share > residual**-0.5) | ((low <= zero * usual) & (share < residual**0.75))).any()


def _search(scene: Scene) -> Search:
    assert scene.request.search
    return scene.request.search


def _root(scene: Scene, survey: Survey) -> Cell:
    (best, worst, most, least), region = survey.values.reshape(4, -1), scene.region
    low, high = choose(survey.signs > 0, (-least, most), (-most, least))
    variables = jnp.zeros((2, 0), best.dtype)
    if (whole := _search(scene).whole) is not None:
        variables = rounded_inwards(region.lower, region.upper, whole, scene.tolerance)
    return Cell(jnp.stack([-worst, best]), jnp.stack([jnp.maximum(low, 0), high]), variables)


def _cell(scene: Scene, ratios: Ratios, hunt: Hunt) -> Cell:
    """The present node, narrowed by the best plan and by the bounds on its whole numbers."""
    cell = Cell.of(hunt.tree.box, ratios.c0.size).above(hunt.value, hunt.tree.bound)
    if not cell.variables.size:
        return cell
    least, most = Objective(*ratios).depths(*cell.variables)[0]
    return cell._replace(denominators=jnp.clip(cell.denominators, least[None], most[None]))


def _pose(scene: Scene, hunt: Hunt, survey: Survey) -> Run:
    ratios = scene.oriented(survey.signs)
    form = relaxation(scene.region, ratios, _cell(scene, ratios, hunt), scene.tolerance)
    budget = scene.request.max_iterations - hunt.iterations
    return Run(form, hunt.point, hunt.basic, hunt.failures, budget)


def _review(scene: Scene, run: Run, outcome: Outcome, hunt: Hunt, survey: Survey) -> Hunt:
    ratios, claim, n = scene.oriented(survey.signs), outcome.claim, scene.region.shape[1]
    cell, x, whole = _cell(scene, ratios, hunt), claim.x[:n], _search(scene).whole
    proven, bound = proven_bound(run.form, claim, scene.tolerance)
    hunt, levels = _with_plan(scene, ratios, hunt, x, is_status(claim.status, Status.OPTIMAL))
    if whole is not None:
        levels = ratios.levels(scene.tolerance.zero, x)
    split, helps = spatial_split(cell, _root(scene, survey), claim.x[n:], levels)
    if whole is not None:
        split, helps, bound = _with_whole_numbers(whole, cell, hunt, x, levels, bound, split, helps)

    # A run that proves nothing is repeated with other settings. In the end its node is given up.
    failures = jnp.where(proven, 0, hunt.failures + 1)
    iterations = hunt.iterations + outcome.steps
    stays = ~proven & (failures < MAX_FAILURES)
    bound = jnp.where(proven, bound, jnp.inf)
    tree = hunt.tree._replace(box=cell.box).advanced(bound, split, stays, ~(proven & helps), _SPARE)
    hunt = hunt._replace(
        tree=tree,
        ceiling=jnp.where(hunt.tree.nodes == 0, jnp.minimum(bound, hunt.ceiling), hunt.ceiling),
        point=claim.x,
        basic=outcome.basic,
        failures=jnp.where(stays, failures, 0),
        iterations=iterations,
    )
    if survey.last is None:  # the careful pass can do better
        hunt = hunt._replace(verdict=first_verdict({Status.INACCURATE: tree.lost > tree.cutoff}))
    return _with_goes_on(scene, hunt)


def _with_whole_numbers(
    whole: Array,
    cell: Cell,
    hunt: Hunt,
    x: Array,
    levels: Levels,
    bound: Array,
    spatial: Split,
    helps: Array,
) -> tuple[Split, Array, Array]:
    """Splits a whole number instead, unless the relaxation's own error is most of the gap."""
    total, (lower, upper), k = levels.values.sum(), cell.variables, levels.values.size
    is_loose = helps & (2 * total <= bound + hunt.value)
    is_whole = ~(whole & is_fractional(x)).any()
    is_spatial = ~(whole & (lower < upper)).any() | (
        jnp.isfinite(total) & (is_loose | (is_whole & helps))
    )
    split = Pseudocosts.blank(x.size, x.dtype).split(cell.variables, whole, x, bound)
    split = split._replace(index=split.index + 2 * k, notes=None)
    # Nothing is left in a single point, which has been tried, or where some ratio is undefined.
    is_spent = (lower == upper).all() | (cell.denominators[1] <= 0).any()
    return (
        choose(is_spatial, spatial, split),
        helps | ~is_spatial,
        jnp.where(is_spent, -jnp.inf, bound),
    )


def _with_plan(
    scene: Scene, ratios: Ratios, hunt: Hunt, x: Array, counts: Array
) -> tuple[Hunt, Levels]:
    """Takes `x`, with its whole numbers rounded, if it is feasible and better."""
    search, (residual, zero) = _search(scene), scene.tolerance
    x = x if search.whole is None else jnp.where(search.whole, jnp.round(x), x)
    levels = ratios.levels(zero, x)
    value = levels.values.sum()
    better = counts & jnp.isfinite(value) & (value > hunt.value)
    better &= point_violations(scene.region, x).within(residual)
    if search.whole is not None:
        better &= meets_rows(scene.region, search.whole, x, scene.tolerance)
    # A sum that cancels is known only beside its terms, and one of zeros beside the root's bound.
    size, share = levels.sizes.sum(), jnp.minimum(_ROUNDINGS * zero, residual)
    noise = share * jnp.where(size > 0, size, jnp.abs(finite(hunt.ceiling)))
    cutoff = jnp.where(better, value + jnp.maximum(allowed_gap(value, search.gap), noise), -jnp.inf)
    x, value = choose(better, (x, value), (hunt.x, hunt.value))
    return hunt._replace(tree=hunt.tree.with_cutoff(cutoff), x=x, value=value), levels


def _with_goes_on(scene: Scene, hunt: Hunt) -> Hunt:
    goes_on = (hunt.verdict == PENDING) & hunt.tree.is_open
    return hunt._replace(
        goes_on=goes_on & is_within_caps(scene.request, hunt.tree, hunt.iterations)
    )
