"""The first pass over scenarios of one model, and the search for their anchor."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from flpjax._certify.answer import proves_sign
from flpjax._certify.dual import Affine, upper_bound
from flpjax._core.adjustment import load_of, may_hinge
from flpjax._core.request import Instances, Request, Runner, Start, Worked
from flpjax._core.round_off import may_hold_round_off
from flpjax._core.solution import Solution
from flpjax._kernels.shared.kernel import FromAnchor, Kept
from flpjax._kernels.shared.model import Anchor, Footing, Model, Shared, SharedForm, prepare_model
from flpjax._kernels.simplex.low_rank import Terms, term_count
from flpjax._kernels.supervisor.job import Context, Job
from flpjax._kernels.supervisor.linear import LinearPolicy
from flpjax._kernels.supervisor.readings import is_rebalanced, may_be_rounding, rescaled_totals
from flpjax._kernels.supervisor.restart import no_start
from flpjax._kernels.supervisor.solver import Supervisor
from flpjax._status import Status, is_status
from flpjax._util.indexing import skipping

_CLEAN_STEPS = 100  # after more, the anchor's tableau is rebuilt to shed their rounding errors


class _Search(NamedTuple):
    anchor: Anchor
    answer: Any  # of the last candidate
    start: Start
    candidate: Any  # () the next one
    rebuilds: Any  # () the next solve goes from the slack basis to that of `start`
    steps: Any  # () so far
    goes_on: Any  # ()


@dataclasses.dataclass(frozen=True)
class SharedPass(Supervisor):
    """An `Anchoring` solver. It proves every status, but leaves round-off to the careful pass."""

    kernel: FromAnchor  # type: ignore[assignment]
    policy: LinearPolicy = dataclasses.field(default_factory=lambda: LinearPolicy(anchored=True))
    max_failures: int = 4

    def solve(self, on: Instances) -> Any:
        fields = rescaled_totals(on)
        contexts = on.with_fields(fields).prepared(self._context)
        jobs = self._runs(contexts, contexts.apply(self._begin, on.apply(self._scratch_of)))
        jobs = jobs._replace(verdict=on.apply(_trusted, jobs))
        jobs = jobs._replace(verdict=contexts.apply(_clear_of_imbalance, jobs))
        answers = contexts.apply(self._conclude, jobs)
        adjusted = on.apply(lambda *own: jnp.asarray(is_rebalanced(*own)), fields, answers)
        answers = answers.replace(adjusted=adjusted)
        return Worked(answers, jobs.prepared) if self.kernel.dual else answers

    def scratch(self, request: Request) -> Kept:
        (m, n), dtype = request.problem._dimensions(), request.problem.dtype
        spec, count = jax.ShapeDtypeStruct, term_count(m, n)
        left, right, own = (spec(shape, dtype) for shape in [(count, m), (count, n), (m, n)])
        terms = Terms(left, right, spec((), np.int32), own, spec((), bool))  # type: ignore[arg-type]
        held = (spec(shape, dtype) for shape in [(n,), (m,), (2, n), (2, n)])
        footing = Footing(spec((m,), np.int32), spec((n,), np.int32), *held)  # type: ignore[arg-type]
        return Kept(terms if self.kernel.dual else terms._replace(own=None), footing)

    def anchor(
        self, run: Runner, candidates: Callable[[Any], Request], count: int
    ) -> tuple[Start, Shared, Solution]:
        xp, first = run.xp, candidates(0)
        (m, n), dtype, given = first.problem._dimensions(), first.problem.dtype, first.start
        matrix = run.matrix(first.problem)
        *figures, rows = run.call(prepare_model, matrix, np.zeros(n, dtype), np.zeros(m, dtype))
        model, slack = Model(matrix, *figures), Anchor.at_slack_basis(xp, rows)
        solver = dataclasses.replace(self, kernel=dataclasses.replace(self.kernel, dual=True))
        yes, no, zero = xp.asarray(True), xp.asarray(False), xp.zeros((), np.int32)

        def turn(last: _Search) -> _Search:
            anchor = run.choose(last.rebuilds, slack, last.anchor)
            anchor = anchor._replace(sign_multipliers=last.anchor.sign_multipliers)
            request = candidates(last.candidate)
            # A batch stays at the basis that the user gave.
            budget = zero if given and count > 1 else request.max_iterations - last.steps
            shared = Shared(model, anchor, yes, last.rebuilds)
            request = request._replace(start=last.start, max_iterations=budget, prepared=shared)
            answer, (terms, footing) = run.solve(solver, request)
            steps, status = last.steps + answer.iterations, answer.status
            solved = is_status(status, Status.OPTIMAL, Status.ASYMPTOTIC)
            tries_next = ~last.rebuilds & ~solved & (last.candidate + 1 < count)
            # One instance needs a better tableau only if it has no answer yet.
            needed = steps > _CLEAN_STEPS if count > 1 else is_status(status, Status.INACCURATE)
            rebuilds = ~last.rebuilds & ~tries_next & needed
            found = slack._replace(sign_multipliers=answer.certificate.sign_multipliers)
            if count > 1:  # else no batch will start from it
                with np.errstate(all="ignore"):
                    found = Anchor.at(xp, terms.own, footing, found.sign_multipliers)
            # An invalid candidate makes no run, and leaves no tableau.
            pairs = (found, Start(answer.x, answer.basis)), (last.anchor, last.start)
            anchor, start = run.choose(terms.folded, *pairs)
            return _Search(
                anchor,
                answer.replace(iterations=steps),
                start,
                last.candidate + tries_next,
                rebuilds,
                steps,
                tries_next | rebuilds,
            )

        start, blank = given or no_start(xp, first.problem), run.blank(first.problem)
        search = _Search(slack, blank, start, zero, yes if given else no, zero, yes)
        last = run.while_loop(lambda search: search.goes_on, turn, search)
        return given or last.start, Shared(model, last.anchor, no, no), last.answer

    def _context(self, request: Request) -> Context:
        shared, problem = request.prepared, request.problem._without_entries()
        form = SharedForm(**vars(problem._form(shared.model.matrix)), shared=shared)
        context = Context.of(request._replace(problem=problem), self.policy, form)
        return context._replace(valid=context.valid & shared.model.valid)

    def _scratch_of(self, request: Request) -> Kept:
        shapes = self.scratch(request)
        own = request.scratch or jax.tree.map(lambda a: jnp.zeros(a.shape, a.dtype), shapes)
        return own._replace(terms=own.terms._replace(folded=jnp.asarray(False)))

    def _begin(self, context: Context, prepared: Any = None) -> Job:
        job, form = super()._begin(context, prepared), context.form
        rows, known = form.shared.anchor.sign_multipliers, job.sign.proven
        proves = skipping(
            ~known,
            lambda: ~known & proves_sign(form, form.objective, rows, context.tolerance),
            lambda: ~known,
        )
        return job._replace(sign=job.sign.proven_by(job.claim._replace(multipliers=rows), proves))

    def _steps(self, on: Instances, states: Any) -> Any:
        return states if self.kernel.dual else super()._steps(on, states)


def _trusted(request: Request, job: Job) -> Any:
    """The verdict, unless round-off or this pass's own steps may be its cause."""
    problem, verdict = request.problem._without_entries(), job.verdict
    doubt = is_status(verdict, Status.ITERATION_LIMIT)
    if not request.reading.literal:
        unusual = ~is_status(verdict, Status.OPTIMAL, Status.INVALID_INPUT)
        odd = request.prepared.model.odd
        doubt |= skipping(
            unusual, lambda: unusual & (odd | may_hold_round_off(problem)), lambda: unusual
        )
        form, claim = problem._form(request.prepared.model.matrix), job.claim
        doubt |= skipping(
            odd,
            lambda: odd & may_hinge(form, load_of(form, claim.multipliers), claim.value),
            lambda: odd,
        ) & is_status(verdict, Status.OPTIMAL)
    return jnp.where(doubt, np.int32(Status.INACCURATE), verdict)


def _clear_of_imbalance(context: Context, job: Job) -> Any:
    if not context.clear_imbalance:
        return job.verdict
    infeasible, nothing = is_status(job.verdict, Status.INFEASIBLE), jnp.zeros_like(job.claim.value)

    def is_slight() -> Any:
        zero = Affine.blend(context.form.objective, nothing, nothing)
        bound = upper_bound(context.form, zero, job.claim.multipliers, context.tolerance)
        return infeasible & may_be_rounding(context, bound)

    doubt = skipping(infeasible, is_slight, lambda: infeasible)
    return jnp.where(doubt, np.int32(Status.INACCURATE), job.verdict)
