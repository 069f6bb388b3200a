"""The quick pass: one run, for the usual case, in a program that compiles far sooner.

The usual instance has bounds that show its denominator's sign, and is optimal or infeasible. Those
two verdicts are verified as strictly as ever, and no round-off is cleared. Any other valid instance
is refused as `INACCURATE`, and goes on to the `Supervisor`.
"""

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from flpjax._certify.claim import verify_usual
from flpjax._core.adjustment import may_hinge
from flpjax._core.form import LinearForm
from flpjax._core.request import Instances, Request, Zeros
from flpjax._core.round_off import may_hold_round_off, without_huge_limits
from flpjax._core.solution import Solution
from flpjax._kernels.protocol import Kernel, Task, prepare
from flpjax._kernels.supervisor.job import Context, first_verdict
from flpjax._kernels.supervisor.linear import LinearPolicy
from flpjax._kernels.supervisor.readings import is_rebalanced, may_be_rounding, rescaled_totals
from flpjax._kernels.supervisor.write_up import write_usual_solution
from flpjax._status import Status, is_status
from flpjax._util.indexing import barrier, dot, skipping


class Attempt(NamedTuple):
    request: Request
    context: Context
    posed: LinearForm  # what the kernel sees; its claim is verified on the context's form
    task: Task
    usual: Array  # () it is valid, and its bounds prove the sign that the task assumes

    @classmethod
    def of(cls, request: Request) -> "Attempt":
        context = Context.of(request, LinearPolicy())
        form, (positive, negative) = context.form, LinearPolicy().signs(context)
        usual = barrier((positive | negative) & context.valid & ~context.crossed_bounds().any())
        sign = jnp.where(positive, 1, -jnp.ones((), form.rhs.dtype))
        objective = barrier(form.objective.oriented(form.maximize, sign))
        budget = jnp.where(usual, context.max_iterations, 0)
        # The counts are Python zeros, so the kernel's code for reruns is not compiled.
        task = Task(objective, *context.origin, 0, 0, budget, True, request.prepared)
        posed = form if request.reading.literal else without_huge_limits(form)
        return cls(request, context, posed, task, usual)


@dataclasses.dataclass(frozen=True)
class QuickPass:
    """A `Solver` for linear objectives."""

    kernel: Kernel

    def solve(self, on: Instances) -> Solution:
        fields = rescaled_totals(on)
        attempts = on.with_fields(fields).prepared(Attempt.of)
        states = attempts.apply(lambda own: self.kernel.start(own.posed, own.task))
        states = attempts.steps(self.kernel.running, self._step, states)
        answers = attempts.apply(self._conclude, states)
        adjusted = (
            on.apply(is_rebalanced, fields, answers) if fields else Zeros((), np.dtype(np.int8))
        )
        return answers.replace(adjusted=adjusted)

    def prepare(self, request: Request) -> Any:
        attempt = Attempt.of(request)
        return prepare(self.kernel, attempt.posed, attempt.task)

    def _step(self, attempt: Attempt, state: Any) -> Any:
        return self.kernel.step(attempt.posed, state)

    def _conclude(self, attempt: Attempt, state: Any) -> Solution:
        request, context, posed, task, usual = attempt
        outcome = self.kernel.result(posed, task, state)
        claim = outcome.claim
        ok, bound = verify_usual(context.form, task.objective, claim, context.tolerance)
        infeasible = is_status(claim.status, Status.INFEASIBLE)
        if context.clear_imbalance:
            ok &= ~(infeasible & may_be_rounding(context, bound))
        if not request.reading.literal:  # round-off may be the cause
            odd, sizes = infeasible, bound.stationarity.size
            if not context.clear_imbalance:  # a graph's multipliers are only sums of its costs
                odd |= may_hinge(context.form, dot(sizes, jnp.ones_like(sizes)), claim.value)
            ok &= ~skipping(odd, lambda: odd & may_hold_round_off(request.problem), lambda: odd)
        faults = {Status.INVALID_INPUT: ~context.valid, Status.INACCURATE: ~(ok & usual)}
        claim = claim._replace(status=barrier(first_verdict(faults, claim.status)))
        return write_usual_solution(
            context, outcome._replace(claim=claim), bound.lower + bound.upper
        )
