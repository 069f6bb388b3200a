"""Takes one instance from its data to a verified `Solution`, by runs of any kernel.

A kernel only maximises a ratio whose denominator is nowhere negative. The bounds usually prove
that; otherwise a first run minimises the denominator. Every run's claim is verified on the
original data, and a refused one is run again from its own basis.
"""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from flpjax._certify.claim import Claim, Findings, is_status, verify
from flpjax._certify.dual import Affine
from flpjax._certify.tolerance import Residual, Tolerance
from flpjax._kernels.indexing import choose, first_of, settled
from flpjax._kernels.protocol import Kernel, Outcome, Task
from flpjax._kernels.restart import Position, basis_codes, first_position, next_position
from flpjax._problems.linear_form import LinearForm, Objective, dot
from flpjax._request import Request
from flpjax._solution import Certificate, Solution
from flpjax._status import Status

MAX_FAILURES = 8
_PENDING = -1


class Context(NamedTuple):
    """What stays fixed while an instance is solved."""

    form: LinearForm
    valid: Array
    origin: Position
    max_iterations: Array
    tolerance: Tolerance
    diagnostics: dict[str, Array]


class Job(NamedTuple):
    """What is known between runs."""

    verdict: Array  # () a Status, or _PENDING
    sign: Array  # () the denominator's, as far as is known
    sign_proven: Array  # ()
    sign_multipliers: Array  # (m,)
    witness: Array  # (n,) a feasible point where the denominator has that sign
    has_witness: Array  # ()
    claim: Claim  # of the last run
    bound_multipliers: Array  # (n,) that go with it
    basic: Array  # (n + m,) its basis
    feasible: Array  # () whether its x is
    to_beat: Array  # () the ratio that the next run must beat, or NaN; see `_objective`
    failures: Array  # ()
    restarts: Array  # ()
    iterations: Array  # () in all runs


@dataclasses.dataclass(frozen=True)
class Supervisor:
    """The `Solver` of every linear problem type."""

    kernel: Kernel

    def prepare(self, request: Request) -> Context:
        problem = request.problem
        form = problem._linear_form()
        return Context(
            form,
            problem._valid(),
            first_position(form, request.start),
            request.max_iterations,
            request.tolerance.halved(),
            problem._diagnostics(),
        )

    def begin(self, context: Context) -> Job:
        form, count = context.form, jnp.zeros((), np.int32)
        positive, negative = _signs_from_bounds(form, context.tolerance)
        verdict = jnp.where(
            _crossed(form, context.tolerance).any(), Status.INFEASIBLE.value, _PENDING
        )
        columns, rows = jnp.zeros_like(form.lower), jnp.zeros_like(form.rhs)
        return Job(
            verdict=jnp.where(context.valid, verdict, Status.INVALID_INPUT.value).astype(np.int32),
            sign=jnp.where(negative & ~positive, -1, jnp.ones_like(form.objective.d0)),
            sign_proven=positive | negative,
            sign_multipliers=rows,
            witness=columns,
            has_witness=jnp.asarray(False),
            claim=Claim(count, jnp.zeros_like(form.objective.d0), columns, columns, rows),
            bound_multipliers=columns,
            basic=jnp.arange(sum(form.shape)) >= columns.size,
            feasible=jnp.asarray(False),
            to_beat=jnp.full_like(form.objective.d0, jnp.nan),
            failures=count,
            restarts=count,
            iterations=count,
        )

    def done(self, job: Job) -> Array:
        return job.verdict != _PENDING

    def start(self, context: Context, job: Job) -> Any:
        return self.kernel.start(context.form, _task(context, job))

    def running(self, state: Any) -> Array:
        return self.kernel.running(state)

    def step(self, context: Context, state: Any) -> Any:
        return self.kernel.step(context.form, state)

    def review(self, context: Context, job: Job, state: Any) -> Job:
        task = _task(context, job)
        outcome = self.kernel.result(context.form, task, state)
        claim = settled(_past_zero(task.objective, outcome.claim, ~job.sign_proven))
        findings = verify(context.form, task.objective, claim, context.tolerance)
        findings = findings._replace(ok=settled(findings.ok), feasible=settled(findings.feasible))
        return _decide(context, job, task.objective, outcome._replace(claim=claim), findings)

    def conclude(self, context: Context, job: Job) -> Solution:
        return _solution(context, job)


def _signs_from_bounds(form: LinearForm, tolerance: Tolerance) -> tuple[Array, Array]:
    """Whether the bounds alone keep the denominator at least zero, and at most zero."""
    d, d0, ones = form.objective.d, form.objective.d0, jnp.ones_like(form.lower)

    def never_negative(d: Array, d0: Array) -> Array:
        least = jnp.where(d == 0, 0, d * jnp.where(d > 0, form.lower, form.upper))
        shortfall = Residual(-(dot(least, ones) + d0), dot(jnp.abs(least), ones))
        return shortfall.within(tolerance.zero)

    return never_negative(d, d0), never_negative(-d, -d0)


def _crossed(form: LinearForm, tolerance: Tolerance) -> Array:
    return form.lower - form.upper > 2 * tolerance.zero * (
        jnp.abs(form.lower) + jnp.abs(form.upper)
    )


def _objective(form: LinearForm, job: Job, tolerance: Tolerance) -> Objective:
    """The ratio, or one of the two linear functions that prepare its run.

    Maximising −D settles the sign. Maximising `N − to_beat·D` finds the way back from a point so
    far out, at a bound like 1e30, that the ratio's prices there are lost in rounding.
    """
    ratio = form.objective.oriented(form.maximize, job.sign)
    detour = ~jnp.isnan(job.to_beat)
    line = Affine.blend(ratio, detour.astype(job.sign.dtype), jnp.where(detour, -job.to_beat, -1))
    slope = jnp.where(jnp.abs(line.slope) > tolerance.zero * line.slope_size, line.slope, 0)
    linear = Objective(slope, jnp.zeros_like(slope), line.constant, jnp.ones_like(line.constant))
    return choose(job.sign_proven & ~detour, ratio, linear)


def _task(context: Context, job: Job) -> Task:
    form = context.form
    resumed = next_position(form, job.claim.x, job.basic, job.failures, ~jnp.isnan(job.to_beat))
    position = choose(job.restarts == 0, context.origin, resumed)
    objective, x, basic = settled((_objective(form, job, context.tolerance), *position[:2]))
    budget = context.max_iterations - job.iterations
    return Task(objective, x, basic, position.cold, job.failures, job.restarts, budget)


def _past_zero(objective: Objective, claim: Claim, seeks_sign: Array) -> Claim:
    """Turns a ray on which the denominator falls for ever into a point where it is negative."""
    size = objective.magnitude().numerator(jnp.abs(claim.x))
    length = jnp.where(size > 0, np.pi * size / dot(objective.c, claim.ray), 1)
    follows = seeks_sign & is_status(claim.status, Status.UNBOUNDED)
    return claim._replace(x=jnp.where(follows, claim.x + length * claim.ray, claim.x))


def _decide(
    context: Context, job: Job, objective: Objective, outcome: Outcome, findings: Findings
) -> Job:
    """Accepts a run's claim, or settles what to run next."""
    claim, bound, residual = outcome.claim, findings.bound, context.tolerance.residual
    iterations = job.iterations + outcome.steps
    cut_short = is_status(claim.status, Status.ITERATION_LIMIT)
    optimal = findings.ok & is_status(claim.status, Status.OPTIMAL)
    infeasible = findings.ok & is_status(claim.status, Status.INFEASIBLE)

    # A run for the sign maximises −D. It finds the other sign, or proves that there is none.
    size = objective.magnitude().numerator(jnp.abs(claim.x))
    other_sign = (
        ~job.sign_proven & findings.feasible & (objective.numerator(claim.x) > residual * size)
    )
    proof = Residual(bound.value + claim.value, bound.size - jnp.abs(claim.value))
    proves_sign = ~job.sign_proven & ~other_sign & optimal & proof.within(residual)

    other_sign, proves_sign = settled((other_sign, proves_sign))

    # An infinite ratio found where D = 0 needs a point where it is not. Doubting the sign gets one.
    lacks_point = is_status(claim.status, Status.UNBOUNDED) & ~findings.positive & ~job.has_witness
    on_detour = ~jnp.isnan(job.to_beat)
    on_ratio = job.sign_proven & ~on_detour
    doubts_sign = on_ratio & findings.ok & lacks_point
    accepted = infeasible | (on_ratio & findings.ok & ~lacks_point)
    both_signs = other_sign & job.has_witness
    new_witness = other_sign & ~job.has_witness

    advances = proves_sign | new_witness | doubts_sign
    refused = ~advances & ~on_detour & ~(cut_short & (outcome.steps > 0))
    # Doubt is counted as a failure and failures are never forgotten, so the runs are bounded.
    failures = job.failures + (refused | doubts_sign)
    verdict = first_of(
        [
            accepted,
            both_signs,
            cut_short & (iterations >= context.max_iterations),
            failures >= MAX_FAILURES,
        ],
        [
            claim.status,
            np.int32(Status.BAD_DENOMINATOR),
            np.int32(Status.ITERATION_LIMIT),
            np.int32(Status.INACCURATE),
        ],
        np.int32(_PENDING),
    )
    return Job(
        verdict=verdict,
        sign=jnp.where(new_witness | doubts_sign, -job.sign, job.sign),
        sign_proven=proves_sign | (job.sign_proven & ~doubts_sign),
        sign_multipliers=jnp.where(proves_sign, claim.multipliers, job.sign_multipliers),
        witness=jnp.where(new_witness, claim.x, job.witness),
        has_witness=job.has_witness | new_witness,
        claim=claim,
        bound_multipliers=bound.lower + bound.upper,
        basic=outcome.basic,
        feasible=findings.feasible,
        to_beat=jnp.where(on_ratio & findings.beaten, claim.value, jnp.nan),
        failures=failures,
        restarts=jnp.where(advances, 0, job.restarts + 1),
        iterations=iterations,
    )


def _solution(context: Context, job: Job) -> Solution:
    form, claim, status = context.form, job.claim, job.verdict
    optimal, infeasible = is_status(status, Status.OPTIMAL), is_status(status, Status.INFEASIBLE)
    asymptotic, bad = (
        is_status(status, Status.ASYMPTOTIC),
        is_status(status, Status.BAD_DENOMINATOR),
    )
    unbounded = is_status(status, Status.UNBOUNDED)
    sense = 1 if form.maximize else -1

    # The claim of an infinite ratio may stand where D = 0; the answer stands at the witness.
    x = jnp.where(unbounded & job.has_witness, job.witness, claim.x)
    x = jnp.where(infeasible | ~jnp.isfinite(x), 0, x)
    ray = jnp.where((claim.ray == 0).all(), claim.x - x, claim.ray)
    numerator = jnp.where(job.feasible & ~infeasible, form.objective.numerator(x), jnp.nan)
    denominator = jnp.where(job.feasible & ~infeasible, form.objective.denominator(x), jnp.nan)
    value = first_of(
        [optimal | asymptotic, unbounded, bad | (denominator == 0)],
        [sense * claim.value, sense * jnp.inf, jnp.nan],
        numerator / denominator,
    )

    scale = jnp.where(optimal, sense / jnp.abs(denominator), 1)
    rows = jnp.where(optimal | infeasible, scale * claim.multipliers, 0)
    bounds = jnp.where(optimal | infeasible, job.bound_multipliers, 0)
    crossed = (infeasible & _crossed(form, context.tolerance)).astype(x.dtype)
    duals = {
        "lower": scale * jnp.minimum(bounds, 0) - crossed,
        "upper": scale * jnp.maximum(bounds, 0) + crossed,
    }

    # For a denominator that is always zero, the two proofs are stated for D as the user gave it.
    always_zero = bad & job.sign_proven
    swapped = always_zero & (job.sign < 0)
    shape = form.variable_shape
    return Solution(
        x=x.reshape(shape),
        value=value,
        numerator=numerator,
        denominator=denominator,
        status=status,
        ray=jnp.where(asymptotic | unbounded, ray, 0).reshape(shape),
        duals={**form.split_rows(rows), **jax.tree.map(lambda z: z.reshape(shape), duals)},
        iterations=job.iterations,
        basis=basis_codes(form, claim.x, job.basic, job.bound_multipliers),
        certificate=Certificate(
            witness=jnp.where(bad, jnp.where(always_zero, x, job.witness), 0).reshape(shape),
            sign_multipliers=jnp.where(swapped, claim.multipliers, job.sign_multipliers),
            limit_multipliers=jnp.where(
                swapped,
                job.sign_multipliers,
                jnp.where(asymptotic | always_zero, claim.multipliers, 0),
            ),
        ),
        diagnostics=context.diagnostics,
    )
