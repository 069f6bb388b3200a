"""Branch and bound for whole numbers, around any `Solver` for the relaxation."""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from flpjax._certify.whole import substituted
from flpjax._core.request import Instances, Request, Solver, Start, Zeros
from flpjax._core.solution import BASIC, BETWEEN, Solution
from flpjax._kernels.search import lattice, walk
from flpjax._kernels.search.branching import NOTES, Pseudocosts
from flpjax._kernels.search.findings import Findings, huge, judged, probed, verdict
from flpjax._kernels.search.progress import SPARE, Progress, is_within_caps
from flpjax._kernels.search.tree import Tree
from flpjax._kernels.supervisor.job import first_verdict
from flpjax._status import Status, is_status
from flpjax._util.indexing import choose

_LEAST_DEPTH, _POOL_ENTRIES = 64, 1 << 22


def pool_slots(variables: int) -> int:
    """A dive over yes-or-no variables leaves at most one node waiting for each."""
    return SPARE + max(_LEAST_DEPTH, min(variables, _POOL_ENTRIES // (2 * variables)))


@dataclasses.dataclass(frozen=True)
class BranchAndBound:
    """A `Resumable` solver. Each turn gives one node to `solver`, and may then walk on from it.

    The last turn solves the program with the whole numbers held at the best plan, for its duals.
    """

    solver: Solver
    walks: bool = False  # only for one ratio over a dense matrix
    max_failures: int = 64

    def solve(self, on: Instances) -> Solution:
        first = on.apply(self.begin)
        return on.apply(self.conclude, on.repeat("nodes", self.pending, self.turn, first))

    def prepare(self, request: Request) -> None:
        return None

    def begin(self, request: Request) -> Progress:
        problem, whole, tolerance = request.problem, _whole(request), request.tolerance
        box = lattice.rounded_inwards(problem.lower, problem.upper, whole, tolerance)
        tree, found = Tree.root(box, pool_slots(whole.size), NOTES), Findings.blank(problem)
        start = _from_point(problem, found.plan)
        if given := request.start:
            # Its whole numbers come first, since they may give a plan at once.
            start = Start(given.x, start.basis if given.basis is None else given.basis)
            point = jnp.round(jnp.where(jnp.isfinite(given.x), given.x, 0))
            tree = tree.preceded_by(jnp.where(whole[None], jnp.clip(point, *box)[None], box))
        no_point = lattice.breaks_parity(problem.A_eq, problem.b_eq, whole, tolerance)
        tree = tree.with_cutoff(jnp.where(no_point | ~problem._valid(), jnp.inf, tree.cutoff))
        gain = lattice.least_gain(problem._form(), whole) if self.walks else tree.note[0]
        costs, count = Pseudocosts.blank(whole.size, box.dtype), tree.nodes
        first = Progress(tree, found, costs, start, box, tree.bound, gain, count, count, count < 0)
        return first._replace(done=~self._searches(request, first))

    def pending(self, progress: Progress) -> Array:
        return ~progress.done

    def work(self, progress: Progress) -> Array:
        return progress.steps + progress.tree.nodes

    def turn(self, on: Instances, progress: Progress) -> Progress:
        fields, parts, z = on.apply(self._next_node, progress)
        answers = self.solver.solve(on.with_fields(fields).with_parts(**parts))
        progress = on.apply(self._review, progress, on.apply(_moved, answers, z))
        if self.walks:
            progress = walk.walked(on, progress, on.apply(self._searches, progress))
        return progress._replace(done=on.apply(self._is_done, progress))

    def conclude(self, request: Request, progress: Progress) -> Solution:
        (tree, found, *_), problem = progress, request.problem
        highest, capped = tree.highest, ~is_within_caps(request, tree, progress.steps)
        is_open, failed = highest > tree.cutoff, progress.failures > 0
        unfinished = {
            Status.INVALID_INPUT: ~problem._valid(),
            Status.INACCURATE: is_open & failed & ~capped,
            Status.ITERATION_LIMIT: is_open,
        }
        answer = verdict(problem, found, request.tolerance, first_verdict(unfinished, 0))

        sense, gap = 1 if problem.maximize else -1, request.search.gap  # type: ignore[union-attr]
        room = lattice.allowed_gap(found.best, gap)
        pruned = jnp.minimum(
            found.best + jnp.where(room < progress.gain, 0, room), progress.ceiling
        )
        bound = jnp.maximum(
            jnp.where(is_open, highest, pruned), jnp.maximum(found.best, found.limit)
        )
        bound = jnp.fmax(
            jnp.where(jnp.abs(bound) < huge(bound), bound, jnp.inf), sense * answer.value
        )
        no_ratio = (Status.INFEASIBLE, Status.BAD_DENOMINATOR, Status.INVALID_INPUT)
        bound = jnp.where(is_status(answer.status, *no_ratio), jnp.nan, sense * bound)
        return answer.replace(iterations=progress.steps, bound=bound, nodes=tree.nodes)

    def _searches(self, request: Request, progress: Progress) -> Array:
        goes_on = progress.tree.is_open & (progress.failures <= self.max_failures)
        return goes_on & is_within_caps(request, progress.tree, progress.steps) & ~progress.done

    def _is_done(self, request: Request, progress: Progress) -> Array:
        tree, found, *_ = progress
        unfinished = (tree.highest > tree.cutoff) & (found.best > -jnp.inf)
        needs_duals = found.is_attained(request.tolerance) | unfinished
        return progress.done | ~(self._searches(request, progress) | needs_duals)

    def _next_node(self, request: Request, progress: Progress) -> tuple[dict, dict, Array]:
        """Its fields and the other parts of its request, for `x − z`; and `z`.

        That is zero but in a leaf, whose whole numbers are taken out of the rows.
        """
        problem, plan = request.problem, progress.found.plan
        searches, fixed = self._searches(request, progress), _whole(request)[None]
        box = jnp.where(searches, progress.tree.box, jnp.where(fixed, plan[None], progress.root))
        usual = np.int32(problem._usual_steps())
        budget = jnp.minimum(usual, request.max_iterations - progress.steps)
        start = choose(searches, progress.start, _from_point(problem, plan))
        z = jnp.where(fixed[0] & (~fixed[0] | (box[0] == box[1])).all(), box[0], 0)
        start = start._replace(x=start.x - z)
        parts = {"start": start, "max_iterations": jnp.where(searches, budget, usual)}
        fields = substituted(problem, z, request.tolerance)
        fields["d0"] += jnp.where(searches, progress.found.probe, 0)
        return fields | {"lower": box[0] - z, "upper": box[1] - z}, parts, z

    def _review(self, request: Request, progress: Progress, answer: Solution) -> Progress:
        (tree, before, pseudocosts, *_), whole = progress, _whole(request)
        tolerance = request.tolerance
        searches, is_root = self._searches(request, progress), (tree.box == progress.root).all()
        place = dict(box=tree.box, inherited=tree.bound, is_root=is_root)
        found, node = judged(request.problem, whole, tolerance, before, answer, **place)
        if not before.sign.ndim:
            probing = probed(request.problem, tolerance, before, answer, tree.bound)
            found, node = choose(before.probe != 0, probing, (found, node))
        found = choose(searches, found, before._replace(answer=answer))

        steps = progress.steps + jnp.where(searches, answer.iterations, 0)
        stays = ~searches | (found.probe != 0) | (node.failed & (steps >= request.max_iterations))
        score = answer.value if request.problem.maximize else -answer.value
        pseudocosts = pseudocosts.updated(tree.note, score, answer.success & (before.probe == 0))
        split = pseudocosts.split(tree.box, whole, node.point, score)
        gap = request.search.gap  # type: ignore[union-attr]
        cutoff = lattice.cutoff_for(found.best, gap, progress.gain, tolerance)
        tree = tree.with_cutoff(jnp.maximum(cutoff, found.cutoff))
        is_leaf = ~(whole & (tree.box[0] < tree.box[1])).any()
        bound = jnp.where(searches, node.bound, tree.bound)
        # A pole may prune its own node, and the second probe must not fall on the next one.
        found = found._replace(probe=jnp.where(tree.is_open, found.probe, 0))
        return progress._replace(
            tree=tree.advanced(bound, split, stays, is_leaf, SPARE),
            found=found,
            pseudocosts=pseudocosts,
            start=choose(node.failed, progress.start, Start(answer.x, answer.basis)),
            ceiling=jnp.where(searches & is_root, bound, progress.ceiling),
            steps=steps,
            failures=progress.failures + (node.failed & ~stays),
            done=~searches,
        )


def _moved(request: Request, answer: Solution, z: Array) -> Solution:
    answer = Zeros.written_out(answer, jnp.zeros)
    z = jnp.where(is_status(answer.status, Status.INFEASIBLE), 0, z)
    has_witness, certificate = is_status(answer.status, Status.BAD_DENOMINATOR), answer.certificate
    certificate = certificate._replace(witness=certificate.witness + jnp.where(has_witness, z, 0))
    return answer.replace(x=answer.x + z, certificate=certificate)


def _whole(request: Request) -> Array:
    assert request.search
    return request.search.whole


def _from_point(problem: Any, x: Array) -> Start:
    is_row = np.arange(problem._basis_length()) >= x.size
    return Start(x, jnp.asarray(np.where(is_row, BASIC, BETWEEN), np.int8))
