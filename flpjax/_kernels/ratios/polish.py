"""Refines the plan for a sum of ratios, and prices it, by steps of Frank and Wolfe.

A value within 1e-6 of the best may have a plan that is off by 1e-3, and so would its derivatives
be. Each run maximises the gradient over the region, and the plan then moves to the best point on
the way to that vertex. Once that gains nothing, the run's multipliers are the plan's duals.
"""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flpjax._certify.primal import point_violations
from flpjax._core.ratios import Ratios
from flpjax._core.request import Instances
from flpjax._kernels.protocol import Outcome
from flpjax._kernels.ratios.scene import Run, Scene, linear, with_run
from flpjax._kernels.ratios.survey import Survey
from flpjax._kernels.simplex.engine import drop_small
from flpjax._kernels.supervisor.job import MAX_FAILURES
from flpjax._kernels.supervisor.restart import slack_basis
from flpjax._status import Status, is_status
from flpjax._util.indexing import choose, dot

_MAX_ROUNDS = 24
_NEWTON_STEPS = 4


class Polished(NamedTuple):
    goes_on: Array  # ()
    x: Array  # (n,)
    value: Array  # ()
    rows: Array  # (m,) multipliers
    bounds: Array  # (n,) multipliers
    priced: Array  # () whether the last run gave those
    escapes: Array  # () the sum rose all the way to 0/0, or to a bound that `_pose` made up
    point: Array  # (n,) where the last run ended
    basic: Array  # (n + m,) its basis
    failures: Array
    runs: Array
    iterations: Array


def unpolished(scene: Scene, x: Array, value: Array, wanted: Array) -> Polished:
    count, no, rows = jnp.zeros((), np.int32), jnp.asarray(False), jnp.zeros_like(scene.region.rhs)
    parts = rows, jnp.zeros_like(x), no, no, x, slack_basis(scene.region)
    return Polished(wanted, x, value, *parts, count, count, count)


def polish(on: Instances, careful: bool, first: Polished, survey: Survey) -> Polished:
    """The context of `on` is a `Scene`. Whole numbers stay as they are."""

    def turn(on: Instances, last: Polished) -> Polished:
        return with_run(on, careful, _pose, _review, last, survey)

    return on.repeat("polish", lambda own: own.goes_on, turn, first)


def _gradient(ratios: Ratios, x: Array, noise: Array) -> Array:
    top, bottom = ratios.totals(x).values
    gain, loss = 1 / bottom, top / bottom**2
    size = dot(gain, jnp.abs(ratios.c)) + dot(jnp.abs(loss), jnp.abs(ratios.d))
    return drop_small(dot(gain, ratios.c) - dot(loss, ratios.d), noise * size)


def _pose(scene: Scene, last: Polished, survey: Survey) -> Run:
    """A variable that lacks a bound gets one for this run, so that there is a vertex to go to."""
    region, x = scene.fixed_at(last.x).region, last.x
    reach = 2 * jnp.abs(x).max()
    reach = jnp.where(reach > 0, reach, 1)
    form = dataclasses.replace(
        region,
        objective=linear(_gradient(scene.oriented(survey.signs), x, scene.tolerance.zero)),
        lower=jnp.where(region.lower > -jnp.inf, region.lower, x - reach),
        upper=jnp.where(region.upper < jnp.inf, region.upper, x + reach),
    )
    return Run(
        form, last.point, last.basic, last.failures, jnp.asarray(np.iinfo(np.int32).max, np.int32)
    )


def _review(scene: Scene, run: Run, outcome: Outcome, last: Polished, survey: Survey) -> Polished:
    region, ratios = scene.fixed_at(last.x).region, scene.oriented(survey.signs)
    (residual, zero), claim, gradient = scene.tolerance, outcome.claim, run.form.objective.c
    priced, way = is_status(claim.status, Status.OPTIMAL), claim.x - last.x
    size = ratios.levels(zero, last.x).sizes.sum()
    share = _best_share(ratios, last.x, way)
    x = jnp.where(share == 1, claim.x, jnp.clip(last.x + share * way, region.lower, region.upper))
    value = ratios.levels(zero, x).values.sum()
    rises = priced & (dot(gradient, way) > residual * size)
    moves = rises & (last.runs < _MAX_ROUNDS) & jnp.isfinite(value)
    moves &= value >= last.value - 4 * jnp.finfo(x.dtype).eps * size
    moves &= point_violations(region, x).within(residual)

    reduced = gradient - region.matrix.transposed_times(claim.multipliers)
    binds = jnp.where(reduced > 0, last.x >= region.upper, last.x <= region.lower)
    at_end = ((x >= run.form.upper) & (x < region.upper)) | (
        (x <= run.form.lower) & (x > region.lower)
    )
    at_end &= gradient * way > 0
    escapes = last.escapes | (priced & at_end.any()) | (rises & jnp.isnan(value))
    x, value = choose(moves, (x, value), (last.x, last.value))
    failures = last.failures + ~priced
    return Polished(
        goes_on=moves | (~priced & (failures < MAX_FAILURES)),
        x=x,
        value=value,
        rows=claim.multipliers,
        bounds=jnp.where(binds & ~outcome.basic[: x.size], reduced, 0),
        priced=priced,
        escapes=escapes,
        point=claim.x,
        basic=outcome.basic,
        failures=failures,
        runs=last.runs + 1,
        iterations=last.iterations + outcome.steps,
    )


def _best_share(ratios: Ratios, x: Array, way: Array) -> Array:
    """How much of the way to go, by Newton's method on the sum's slope."""
    (top, bottom), (gain, growth) = ratios.totals(x).values, ratios.slopes(way).values
    turn = gain * bottom - top * growth

    def step(_: Array, share: Array) -> Array:
        depth = bottom + share * growth
        slopes = turn / depth / depth
        slope, bend = slopes.sum(), 2 * (slopes * growth / depth).sum()
        return jnp.where(
            bend > 0, jnp.clip(share + slope / bend, 0, 1), jnp.where(slope > 0, 1, share)
        )

    return lax.fori_loop(0, _NEWTON_STEPS, step, jnp.zeros((), x.dtype))
