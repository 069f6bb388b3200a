"""The passes for several ratios. A quick one makes unguarded runs, for the usual verdicts."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from flpjax._core import round_off
from flpjax._core.adjustment import passes_a_limit
from flpjax._core.request import Instances, Request
from flpjax._core.solution import Solution
from flpjax._kernels.ratios import total
from flpjax._kernels.ratios.polish import Polished, polish, unpolished
from flpjax._kernels.ratios.scene import Scene
from flpjax._kernels.ratios.survey import Survey, first_survey, proves_signs, surveyed
from flpjax._kernels.ratios.worst import worst_ratio
from flpjax._kernels.ratios.write_up import Result, write_solution
from flpjax._kernels.supervisor.job import first_verdict
from flpjax._status import Status, is_status
from flpjax._util.indexing import choose, skipping


@dataclasses.dataclass(frozen=True)
class _Pass:
    careful: bool

    def prepare(self, request: Request) -> None:
        return None

    def _limits(self, request: Request) -> dict[str, Array]:
        """With infinity in place of each huge one. The quick pass refuses those."""
        problem = request.problem
        if request.reading.literal or not self.careful:
            return {}
        limits = {n: problem._given[n] for n in ("lower", "upper", "b_ub") if n in problem._given}

        def lifted() -> dict[str, Array]:
            fields = round_off.changes(problem, False, True)[0]
            return {name: fields[name] for name in limits}

        return skipping(round_off.may_hold_round_off(problem), lifted, lambda: limits)

    def _flagged(self, request: Request, answer: Solution) -> Solution:
        if request.reading.literal or not self.careful:
            return answer
        return answer.replace(adjusted=passes_a_limit(request.problem._form(), answer))


@dataclasses.dataclass(frozen=True)
class WorstPass(_Pass):
    """A `Solver`."""

    def solve(self, on: Instances) -> Solution:
        meant = on.with_fields(on.apply(self._limits))
        scenes = meant.prepared(Scene.of)
        survey = scenes.apply(lambda scene: first_survey(scene, self.careful, ranges=False))
        survey = surveyed(meant, self.careful, survey)
        answers = scenes.apply(write_solution, survey, worst_ratio(scenes, self.careful, survey))
        return on.apply(self._flagged, answers)


class Progress(NamedTuple):
    limits: dict[str, Array]
    survey: Survey
    hunt: total.Hunt
    plan: Polished
    begun: Array  # () the survey is done, and `hunt` starts from it


@dataclasses.dataclass(frozen=True)
class SumPass(_Pass):
    """A `Resumable` solver. The first turn makes the survey, and the last polishes the plan."""

    def solve(self, on: Instances) -> Solution:
        first = on.apply(self.begin)
        return on.apply(self.conclude, on.repeat("turns", self.pending, self.turn, first))

    def begin(self, request: Request) -> Progress:
        limits = self._limits(request)
        scene = _scene(request, limits)
        survey = first_survey(scene, self.careful, ranges=True)
        hunt = total.first_hunt(scene, survey)
        return Progress(limits, survey, hunt, _unpolished(scene, hunt, survey), jnp.asarray(False))

    def pending(self, progress: Progress) -> Array:
        return ~progress.begun | progress.hunt.goes_on

    def work(self, progress: Progress) -> Array:
        return progress.hunt.iterations + progress.hunt.tree.nodes

    def turn(self, on: Instances, progress: Progress) -> Progress:
        def resumed(scene: Scene, last: Progress, survey: Survey) -> total.Hunt:
            return choose(last.begun, last.hunt, total.first_hunt(scene, survey))

        meant = on.with_fields(progress.limits)
        survey, scenes = surveyed(meant, self.careful, progress.survey), meant.prepared(Scene.of)
        hunt = total.some_nodes(
            scenes, self.careful, scenes.apply(resumed, progress, survey), survey
        )
        plan = polish(scenes, self.careful, scenes.apply(_unpolished, hunt, survey), survey)
        return Progress(progress.limits, survey, hunt, plan, jnp.ones_like(progress.begun))

    def conclude(self, request: Request, progress: Progress) -> Solution:
        limits, survey, hunt, plan, _ = progress
        scene = _scene(request, limits)
        status, bound = total.outcome_of(scene, hunt, survey)
        escapes = plan.escapes | total.strays(scene, survey, plan.x)
        escapes |= ~proves_signs(fixed := scene.fixed_at(plan.x), survey)
        doubts = {Status.UNDECIDED: escapes, Status.INACCURATE: ~plan.priced}
        status = jnp.where(is_status(status, Status.OPTIMAL), first_verdict(doubts, 0), status)
        if not self.careful:
            status = first_verdict({Status.INACCURATE: is_status(status, Status.UNDECIDED)}, status)
        parts = plan.rows, plan.bounds, plan.basic, hunt.iterations + plan.iterations
        result = Result(status, plan.value, plan.x, hunt.ray, jnp.ones_like(survey.signs), *parts)
        no_ratio = is_status(
            status, Status.INFEASIBLE, Status.BAD_DENOMINATOR, Status.INVALID_INPUT
        )
        bound = jnp.maximum(bound, plan.value) * (1 if scene.region.maximize else -1)
        answer = write_solution(fixed, survey, result)
        answer = answer.replace(bound=jnp.where(no_ratio, np.nan, bound), nodes=hunt.tree.nodes)
        return self._flagged(request, answer)


def _scene(request: Request, limits: dict[str, Array]) -> Scene:
    return Scene.of(request._replace(problem=request.problem._with(**limits)))


def _unpolished(scene: Scene, hunt: total.Hunt, survey: Survey) -> Polished:
    is_best = is_status(total.outcome_of(scene, hunt, survey)[0], Status.OPTIMAL)
    return unpolished(scene, hunt.x, hunt.value, is_best)
