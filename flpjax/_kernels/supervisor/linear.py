"""The supervisor's policy for a linear numerator and denominator.

A run maximises one of three things:

- `−D`, while the denominator's sign is open. That finds a point of the other sign, or proves that
  there is none.
- The ratio.
- `N − to_beat·D`, as a detour. A run may end so far out, at a bound like 1e30, that the ratio's
  prices there are lost in rounding. This linear function leads back to a better point.
"""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from flpjax._certify.claim import Claim, Findings, verify
from flpjax._certify.dual import Affine
from flpjax._certify.primal import point_violations
from flpjax._core.form import LinearForm, Objective
from flpjax._core.request import Start
from flpjax._core.tolerance import Residual
from flpjax._kernels.protocol import Outcome, Task
from flpjax._kernels.supervisor.job import PENDING, Context, Job, Judgement, Sign, first_verdict
from flpjax._kernels.supervisor.restart import Restart
from flpjax._status import Status, is_status
from flpjax._util.indexing import barrier, choose, dot, first_of, skipping

# How far to follow a ray along which D falls, in multiples of the size of D's terms. Any factor
# above 1 passes zero. One that is not a round number avoids stopping just where the numerator, or
# a variable, happens to cancel on data in whole numbers.
_OVERSHOOT = np.pi


class Stage(NamedTuple):
    to_beat: Array  # () the ratio that a detour must beat; NaN if the next run is no detour
    bound_multipliers: Array  # (n,) that go with the last claim


@dataclasses.dataclass(frozen=True)
class LinearPolicy:
    # Whether runs start at an anchor. A second one is then cheap, so the first check can be hasty.
    anchored: bool = False

    def adapt(self, form: LinearForm, start: Start | None) -> Start | None:
        return start

    def signs(self, context: Context) -> tuple[Array, Array]:
        form, zero = context.form, context.tolerance.zero
        (least, most), sizes = form.objective.depths(form.lower, form.upper)
        return least >= -zero * sizes[0], most <= zero * sizes[1]

    def first_stage(self, context: Context, sign: Sign) -> Stage:
        return Stage(jnp.full_like(sign.value, jnp.nan), jnp.zeros_like(sign.witness))

    def objective(self, context: Context, job: Job) -> Objective:
        ratio = context.form.objective.oriented(context.form.maximize, job.sign.value)
        to_beat = job.stage.to_beat
        detour = ~jnp.isnan(to_beat)
        line = Affine.blend(ratio, detour.astype(to_beat.dtype), jnp.where(detour, -to_beat, -1))
        is_round_off = jnp.abs(line.slope) <= context.tolerance.zero * line.slope_size
        slope = jnp.where(is_round_off, 0, line.slope)
        linear = Objective(slope, jnp.zeros_like(slope), line.constant, jnp.ones_like(to_beat))
        return choose(job.sign.proven & ~detour, ratio, linear)

    def judge(self, context: Context, job: Job, task: Task, outcome: Outcome) -> Judgement:
        sign, on_detour = job.sign, ~jnp.isnan(job.stage.to_beat)
        claim = barrier(_past_zero(task.objective, outcome.claim, ~sign.proven))
        claim = _from_origin(context, job, claim) if self.anchored else claim
        thorough = not self.anchored or job.restarts > 0
        findings = verify(context.form, task.objective, claim, context.tolerance, thorough=thorough)
        findings = findings._replace(ok=barrier(findings.ok), feasible=barrier(findings.feasible))
        other_sign, proves_sign = barrier(_sign_findings(context, sign, task, claim, findings))

        # A ratio that is infinite where D = 0 also needs a point with D > 0. To get one, act as if
        # the sign were the opposite and unproven: the next run then maximises D.
        on_ratio = sign.proven & ~on_detour
        at_pole = is_status(claim.status, Status.UNBOUNDED) & ~findings.positive
        needs_witness = on_ratio & findings.ok & at_pole & ~sign.has_witness
        accepted = on_ratio & findings.ok & ~needs_witness
        accepted |= findings.ok & is_status(claim.status, Status.INFEASIBLE)
        both_signs = first_verdict({Status.BAD_DENOMINATOR: other_sign & sign.has_witness}, PENDING)
        advances = proves_sign | (other_sign & ~sign.has_witness) | needs_witness
        detours = on_ratio & findings.beaten

        sign = sign.proven_by(claim, proves_sign).witnessed_by(claim, -sign.value * other_sign)
        reopened = sign._replace(value=-sign.value, proven=jnp.asarray(False))
        bound_multipliers = findings.bound.lower + findings.bound.upper
        return Judgement(
            verdict=jnp.where(accepted, claim.status, both_signs),
            sign=choose(needs_witness, reopened, sign),
            stage=Stage(jnp.where(detours, claim.value, jnp.nan), bound_multipliers),
            claim=claim,
            feasible=findings.feasible,
            restart=first_of([advances, detours], [Restart.ORIGIN, Restart.COLD], Restart.RESUME),
            advances=advances,
            fails=needs_witness | ~(advances | on_detour),
        )

    def active_bounds(self, context: Context, job: Job) -> tuple[Array, Array, Array]:
        return context.form.lower, context.form.upper, job.stage.bound_multipliers


def _sign_findings(
    context: Context, sign: Sign, task: Task, claim: Claim, findings: Findings
) -> tuple[Array, Array]:
    """Whether a run on −D found a point of the other sign, and whether it proves there is none."""
    (gain, _), (size, _) = task.objective.totals(claim.x)
    residual, bound = context.tolerance.residual, findings.bound
    other_sign = findings.feasible & (gain > residual * size)
    highest = Residual(bound.value + claim.value, bound.size - jnp.abs(claim.value))
    proof = findings.ok & is_status(claim.status, Status.OPTIMAL) & highest.within(residual)
    return ~sign.proven & other_sign, ~sign.proven & ~other_sign & proof


def _from_origin(context: Context, job: Job, claim: Claim) -> Claim:
    """Any feasible point can carry a ray, so the start stands in for a vertex that was refused."""
    wanted, origin = (job.failures > 0) & is_status(claim.status, Status.ASYMPTOTIC), context.origin

    def is_feasible() -> Array:
        return wanted & point_violations(context.form, origin.x).within(context.tolerance.residual)

    stands_in = skipping(wanted, is_feasible, lambda: wanted)
    return claim._replace(x=jnp.where(stands_in, origin.x, claim.x))


def _past_zero(objective: Objective, claim: Claim, seeks_sign: Array) -> Claim:
    """Turns a ray on which the denominator falls for ever into a point where it is negative."""
    size = objective.totals(claim.x).sizes[0]
    length = jnp.where(size > 0, _OVERSHOOT * size / dot(objective.c, claim.ray), 1)
    follows = seeks_sign & is_status(claim.status, Status.UNBOUNDED)
    return claim._replace(x=jnp.where(follows, claim.x + length * claim.ray, claim.x))
