"""Takes each ratio alone, as a `Program`: for its denominator's sign, and perhaps for its range."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from flpjax._core.form import Objective
from flpjax._core.request import Instances, Reading, Request, Search, Solver
from flpjax._core.round_off import holds_huge
from flpjax._core.solution import Solution
from flpjax._kernels.ratios.scene import Posed, Scene, kernel_for
from flpjax._kernels.search.solver import BranchAndBound
from flpjax._kernels.supervisor.job import PENDING, first_verdict
from flpjax._kernels.supervisor.quick import QuickPass
from flpjax._kernels.supervisor.solver import Supervisor
from flpjax._status import Status, is_status
from flpjax._util.indexing import at, choose, first_of, largest, one_hot, put

# Jobs i, k + i, 2k + i and 3k + i maximise ratio i, its negative, its denominator and its negative.
# For a sum, they are made again on the whole points if the relaxation has a pole or both signs.
_MAX_NODES = 1024  # for each, since Ctrl-C has to wait for the survey


class Survey(NamedTuple):
    verdict: Array  # () a Status if it settles the instance, else PENDING
    waiting: Array  # (jobs,)
    signs: Array  # (k,) of the denominators
    values: Array  # (jobs,) each one's best
    iterations: Array  # ()
    # The careful pass's own:
    sign_multipliers: Any = None  # (k, m)
    points: Any = None  # (k, n) from the first jobs, or zero. Each has its own D > 0
    rays: Any = None  # (k, n) from those that are UNBOUNDED
    visited: Any = None  # (k,) which of them were made
    culprit: Any = None  # () the ratio of the last job
    last: Any = None  # its Solution
    searches: Any = None  # () the jobs keep to whole points; None if they never will

    @property
    def centre(self) -> Array:
        """A feasible point at which no denominator is zero, if any job was made."""
        return self.points.sum(0) / jnp.maximum(self.visited.sum(dtype=self.points.dtype), 1)


def surveyed(on: Instances, careful: bool, first: Survey) -> Survey:
    """After all the jobs that wait."""
    ranges = first.waiting.shape != first.signs.shape
    solver: Solver = (Supervisor if careful else QuickPass)(kernel_for(careful))
    solver = solver if first.searches is None else BranchAndBound(solver)

    def turn(on: Instances, found: Survey) -> Survey:
        jobs = on.apply(lambda _, own: (_next_job(own), own.iterations, own.searches), found)
        answers = solver.solve(Posed(on, jobs, functools.partial(_request, ranges)))
        return on.prepared(Scene.of).apply(_record, found, answers)

    if not (careful or ranges):
        return first
    return on.repeat("survey", lambda s: (s.verdict == PENDING) & s.waiting.any(), turn, first)


def _signs_in_box(scene: Scene) -> tuple[Array, Array, Array]:
    """The likely signs, which of them the bounds prove, and where they also keep D from zero."""
    ratios, region, zero = scene.ratios, scene.region, scene.tolerance.zero
    (low, high), (low_size, high_size) = Objective(*ratios).depths(region.lower, region.upper)
    positive = low >= -zero * low_size
    least, size = choose(positive, (low, low_size), (-high, high_size))
    signs = jnp.where(positive, 1, -jnp.ones_like(low))
    return signs, least >= -zero * size, least > 2 * zero * (size + jnp.abs(ratios.d0))


def first_survey(scene: Scene, careful: bool, ranges: bool) -> Survey:
    """The quick pass refuses all but a region whose bounds show the signs."""
    region, request, (k, n) = scene.region, scene.request, scene.ratios.c.shape
    signs, proven, strict = _signs_in_box(scene)
    crossed, count = (region.lower > region.upper).any(), jnp.zeros((), np.int32)
    waiting = jnp.ones(4 * k, bool) if ranges else ~strict | crossed
    faults = {Status.INVALID_INPUT: ~request.problem._valid()}
    if not careful:
        limits = jnp.concatenate([region.lower, region.upper, region.rhs])
        huge = not request.reading.literal and holds_huge(limits)
        faults[Status.INACCURATE] = ~proven.all() | crossed | huge
    found = Survey(
        first_verdict(faults), waiting, signs, jnp.zeros(waiting.size, signs.dtype), count
    )
    if not careful:
        return found
    program = request.problem._program(region.objective, True)
    return found._replace(
        sign_multipliers=jnp.zeros((k, region.shape[0]), signs.dtype),
        points=jnp.zeros((k, n), signs.dtype),
        rays=jnp.zeros((k, n), signs.dtype),
        visited=jnp.zeros(k, bool),
        culprit=count,
        last=jax.tree.map(jnp.asarray, program._blank_solution()),
        searches=jnp.asarray(False) if ranges and request.search.whole is not None else None,  # type: ignore[union-attr]
    )


def proves_signs(scene: Scene, survey: Survey) -> Array:
    """After a search no multipliers prove the signs, so the bounds must."""
    if survey.searches is None:
        return jnp.asarray(True)
    return ~survey.searches | _signs_in_box(scene)[1].all()


def _next_job(found: Survey) -> Array:
    return largest(found.waiting.astype(found.signs.dtype))[0]


def _request(ranges: bool, request: Request, job: tuple) -> Request:
    """A ratio of zero, where only the sign is wanted, still leads to a point with D ≠ 0."""
    problem, (number, iterations, searches) = request.problem, job
    ratios = problem._ratios()
    kind, (c, d, c0, d0) = number // len(ratios.c), ratios.one(number % len(ratios.c))
    sense = jnp.where(kind % 2 == 0, 1, -jnp.ones_like(c0))
    top = sense * (int(ranges) if problem.maximize else -int(ranges))
    of_denominator = Objective(sense * d, jnp.zeros_like(d), sense * d0, jnp.ones_like(d0))
    objective = choose(kind < 2, Objective(top * c, d, top * c0, d0), of_denominator)
    budget, literal = request.max_iterations - iterations, Reading(literal=True)
    own = Request(problem._program(objective, True), None, budget, request.tolerance, literal)
    if searches is None:
        return own
    whole = request.search.whole & searches  # type: ignore[union-attr]
    return own._replace(search=Search(whole, request.tolerance.zero, np.int32(_MAX_NODES)))


def _record(scene: Scene, found: Survey, answer: Solution) -> Survey:
    job, k = _next_job(found), found.signs.size
    has, done = functools.partial(is_status, answer.status), one_hot(job, found.waiting.size)
    found = found._replace(
        waiting=found.waiting & ~done,
        values=jnp.where(done, answer.value, found.values),
        iterations=found.iterations + answer.iterations,
    )
    if found.last is None:
        return found._replace(verdict=first_verdict({Status.INACCURATE: ~answer.success}))
    goes_on, own = has(Status.OPTIMAL, Status.ASYMPTOTIC, Status.UNBOUNDED), one_hot(job, k)
    point = answer.x + jnp.where(has(Status.ASYMPTOTIC), answer.ray, 0)
    index, rows = job % k, answer.certificate.sign_multipliers
    rows = jnp.where(job < k, rows, at(found.sign_multipliers, index, axis=0))
    found = found._replace(
        verdict=jnp.where(goes_on, PENDING, answer.status),
        signs=jnp.where(own, jnp.sign(scene.ratios.totals(point).values[1]), found.signs),
        sign_multipliers=put(found.sign_multipliers, rows, index),
        points=jnp.where(own[:, None], point[None], found.points),
        rays=jnp.where(own[:, None] & has(Status.UNBOUNDED), answer.ray[None], found.rays),
        visited=found.visited | own,
        culprit=index,
        last=answer.replace(bound=None, nodes=None),
    )
    if found.searches is not None:
        return _on_whole_points(
            found, has(Status.BAD_DENOMINATOR) | (has(Status.UNBOUNDED) & (job < k))
        )
    if found.waiting.size > k:
        return found
    shown = scene.ratios.totals(found.centre).side(jnp.sqrt(scene.tolerance.zero)) != 0
    return found._replace(waiting=found.waiting & ~(_signs_in_box(scene)[1] & shown))


def _on_whole_points(found: Survey, in_doubt: Array) -> Survey:
    """Begins again if the relaxation is `in_doubt`. A search that is cut short decides nothing."""
    restarts = in_doubt & ~found.searches
    gives_up = found.searches & is_status(found.verdict, Status.ITERATION_LIMIT)
    return found._replace(
        verdict=first_of(
            [restarts, gives_up], [PENDING, np.int32(Status.UNDECIDED)], found.verdict
        ),
        waiting=found.waiting | restarts,
        sign_multipliers=jnp.where(found.searches | restarts, 0, found.sign_multipliers),
        searches=found.searches | restarts,
    )
