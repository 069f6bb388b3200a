"""What the answers for the nodes prove about the whole points, and the verdict that follows.

An answer counts only if its points are exactly whole. Otherwise it is a bound, and its node is
split. Values are those of a ratio to maximise. A node's bound is infinite until its denominator is
known to have the sign of the plans so far, since a whole point of the other sign must be found.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from flpjax._certify.whole import meets_rows
from flpjax._core.solution import Solution
from flpjax._core.tolerance import Tolerance
from flpjax._kernels.search.branching import is_fractional
from flpjax._status import Status, is_status
from flpjax._util.indexing import choose, dot, finite, first_of


class Findings(NamedTuple):
    best: Array  # () the value of `plan`, or −inf
    plan: Array  # (n,)
    sign: Array  # of each denominator at the whole points; zero until it is known
    witness: Array  # (n,) a whole point with that sign, or NaN
    poles: Array  # (2, n) whole points with D = 0, infinite for D < 0 and for D > 0; or NaN
    limit: Array  # () the best value that a whole point only approaches, or −inf
    answer: Solution  # for that limit, or a bad denominator, or no point; at last for `plan`
    refuted: Array  # () `answer` holds whole points of both signs
    probe: Array  # () ±1 while the present node is solved with this in place of a D that is zero

    @classmethod
    def blank(cls, problem: Any) -> "Findings":
        answer = jax.tree.map(jnp.asarray, problem._blank_solution())
        never, nowhere = answer.value - jnp.inf, answer.x + jnp.nan
        empty = _without_plan(answer, np.int32(Status.INFEASIBLE))
        poles, no = jnp.stack([nowhere, nowhere]), jnp.asarray(False)
        return cls(
            never,
            answer.x,
            answer.denominator,
            nowhere,
            poles,
            never,
            empty,
            no,
            jnp.zeros_like(never),
        )

    @property
    def pole(self) -> Array:
        """The one that makes the ratio infinite, or NaN."""
        pole = jnp.where((self.sign > 0).all(), self.poles[1], self.poles[0])
        return jnp.where(jnp.maximum(self.best, self.limit) > -jnp.inf, pole, jnp.nan)

    @property
    def cutoff(self) -> Array:
        """What the findings other than `best` prune."""
        unbounded = (self.limit == jnp.inf) | ~jnp.isnan(self.pole[0])
        return first_of([self.refuted, unbounded], [jnp.inf, huge(self.best)], -jnp.inf)

    def is_attained(self, tolerance: Tolerance) -> Array:
        """Whether the verdict is about `plan`."""
        beaten = self.limit > self.best + tolerance.residual * jnp.abs(finite(self.best))
        return (self.best > -jnp.inf) & ~beaten & ~self.refuted


class Node(NamedTuple):
    bound: Array  # () −inf closes it
    point: Array  # (n,) where to split it
    failed: Array  # () its answer was of no use


def huge(like: Array) -> Array:
    """The bound of a node that has the right sign, but may hold an infinite ratio."""
    return jnp.full_like(like, jnp.finfo(like.dtype).max / 2)


def judged(
    problem: Any,
    whole: Array,
    tolerance: Tolerance,
    found: Findings,
    answer: Solution,
    *,
    box: Array,
    inherited: Array,
    is_root: Array,
) -> tuple[Findings, Node]:
    """Takes in the `answer` for the node with this box, whose parent's bound is `inherited`."""
    has = functools.partial(is_status, answer.status)
    sense, top = 1 if problem.maximize else -1, huge(inherited)
    growth = dot(problem.d, answer.ray)
    grows = jnp.abs(growth) > tolerance.residual * dot(jnp.abs(problem.d), jnp.abs(answer.ray))
    own = jnp.sign(jnp.where(has(Status.ASYMPTOTIC) & grows, growth, answer.denominator))
    found = found._replace(witness=jnp.where(found.best > -jnp.inf, found.plan, found.witness))
    has_witness = ~jnp.isnan(found.witness[0])
    if not own.ndim:
        # One ratio has the same limit from every point, and a multiple of any ray is whole (Meyer).
        has_ray = has(Status.ASYMPTOTIC) | (has(Status.UNBOUNDED) & ~grows)
        moves = has_ray & has_witness & (own == found.sign)
        answer = choose(moves, _at_point(problem, answer, found.witness), answer)
    x = answer.x

    # A bad denominator and a pole each rest on a second point.
    bad, witness = has(Status.BAD_DENOMINATOR), answer.certificate.witness
    second = first_of([bad, has(Status.UNBOUNDED) & grows.any()], [witness, x + answer.ray], x)
    point = jnp.where((whole & is_fractional(x)).any(), x, second)
    is_whole, vanishes = ~(whole & is_fractional(point)).any(), bad & (witness == x).all()

    # A big M may hide a broken row, until a leaf has it taken out.
    is_leaf, form = (~whole | (box[0] == box[1])).all(), problem._form()
    holds = [meets_rows(form, whole, own, tolerance) for own in (x, jnp.where(bad, witness, x))]
    is_whole &= is_leaf | (holds[0] & holds[1])

    signed = has(Status.OPTIMAL, Status.ASYMPTOTIC, Status.UNBOUNDED)
    sign = jnp.where(signed & (is_whole | is_root) & (found.sign == 0), own, found.sign)
    agrees = signed & (own * sign > 0).all()
    opposes = signed & is_whole & (own * sign < 0).any() & has_witness
    refutes, counts = opposes | (bad & is_whole & ~vanishes), agrees & is_whole

    value, attained = sense * answer.value, has(Status.OPTIMAL)
    improves = counts & attained & (value > found.best)
    escapes = counts & ~attained & (value > found.limit)
    reach = found.limit + tolerance.residual * jnp.abs(finite(found.limit))
    is_beaten = agrees & has(Status.ASYMPTOTIC) & (value <= reach)

    # Where D is zero throughout a node, all that matters is whether it has a point, or a pole.
    is_empty = is_status(found.answer.status, Status.INFEASIBLE)
    inherited = jnp.where(vanishes & is_root, -top, inherited)
    no_pole, probes = inherited == -top, jnp.asarray(False)
    if not sign.ndim:
        no_pole = inherited < top
        probes, excused = vanishes & ~no_pole & is_leaf, vanishes
    else:
        # With several ratios, only a single point can be settled: by its own worst ratio.
        ratios = problem._ratios().oriented(problem.maximize, sign)
        fits = (sign != 0) & (ratios.totals(x).side(tolerance.zero) >= 0)
        is_point, worst = (
            (box[0] == box[1]).all() & fits.all(),
            ratios.levels(tolerance.zero, x).worst,
        )
        inherited = jnp.where(vanishes & is_point, jnp.minimum(worst, top), inherited)
        excused = vanishes & (~is_leaf | (inherited <= found.best))
    has_point = ~is_empty | (found.best > -jnp.inf)
    is_idle = vanishes & no_pole & (is_whole | has_point)

    infeasible = has(Status.INFEASIBLE)
    is_plain = ((box[0] == problem.lower) & (box[1] == problem.upper)).all()  # so its duals hold
    keeps = refutes | escapes | (is_empty & ((vanishes & is_whole) | (infeasible & is_plain)))
    both_signs = answer.replace(
        status=jnp.full_like(answer.status, Status.BAD_DENOMINATOR),
        value=jnp.full_like(value, jnp.nan),
        ray=jnp.zeros_like(x),
        duals=jax.tree.map(jnp.zeros_like, answer.duals),
        certificate=answer.certificate._replace(witness=found.witness),
    )
    if sign.ndim:  # the weights mark the ratios at fault
        both_signs = both_signs.replace(ratio_weights=(own * sign < 0).astype(x.dtype))
    closes = infeasible | counts | refutes | is_beaten | is_idle
    bound = first_of([closes, agrees], [-jnp.inf, jnp.minimum(value, top)], inherited)
    return Findings(
        best=jnp.where(improves, value, found.best),
        plan=jnp.where(improves, x, found.plan),
        sign=sign,
        witness=jnp.where(counts & (answer.denominator != 0).all(), x, found.witness),
        poles=found.poles,
        limit=jnp.where(escapes, value, found.limit),
        answer=choose(keeps, choose(opposes, both_signs, answer), found.answer),
        refuted=refutes,
        probe=probes.astype(x.dtype),
    ), Node(bound, point, failed=~closes & ~excused & (is_whole | ~(signed | bad)))


def probed(
    problem: Any, tolerance: Tolerance, found: Findings, answer: Solution, inherited: Array
) -> tuple[Findings, Node]:
    """`judged` for a node without free whole numbers where D is zero, solved with D = `probe`.

    If the ratio can then be positive, the node holds a pole for that sign.
    """
    sense = found.probe * (1 if problem.maximize else -1)
    unbounded, x = is_status(answer.status, Status.UNBOUNDED), answer.x
    size = dot(jnp.abs(problem.c), jnp.abs(x)) + jnp.abs(problem.c0)
    length = jnp.where(size > 0, 2 * size / jnp.abs(dot(problem.c, answer.ray)), 1)
    gains = unbounded | (answer.success & (sense * answer.numerator > tolerance.zero * size))
    pole, failed = jnp.where(unbounded, x + length * answer.ray, x), ~(unbounded | answer.success)
    poles = jnp.where(
        (gains & (np.array([-1, 1], x.dtype) == found.probe))[:, None], pole[None], found.poles
    )
    again = (found.probe > 0) & ~failed
    found = found._replace(poles=poles, probe=jnp.where(again, -1, jnp.zeros_like(size)))
    return found, Node(jnp.where(again | failed, inherited, -jnp.inf), x, failed)


def verdict(problem: Any, found: Findings, tolerance: Tolerance, unfinished: Array) -> Solution:
    """The answer, given the status of an `unfinished` search, which is 0 for a complete one."""
    answer, sense = found.answer, 1 if problem.maximize else -1
    has_plan = (found.best > -jnp.inf) & ~found.refuted
    # The plan's own program should confirm it. Within the gap, it may find a better limit.
    confirmed = is_status(answer.status, Status.OPTIMAL, Status.ASYMPTOTIC)
    doubted = found.is_attained(tolerance) & ~confirmed
    status = jnp.where(doubted & (unfinished == 0), np.int32(Status.INACCURATE), unfinished)

    x = jnp.where(answer.success, answer.x, found.plan)
    none = _without_plan(answer, status)
    so_far = _at_point(problem, none, x).replace(
        value=jnp.where(answer.success, answer.value, sense * found.best),
        basis=answer.basis,
        adjusted=answer.adjusted,
    )
    at_pole = answer.replace(
        status=jnp.full_like(status, Status.UNBOUNDED),
        value=jnp.full_like(answer.value, sense * jnp.inf),
        ray=found.pole - answer.x,
        duals=none.duals,
    )
    answer = choose(jnp.isnan(found.pole[0]) | found.refuted, answer, at_pole)
    return choose(status == 0, answer, choose(has_plan, so_far, none))


def _at_point(problem: Any, answer: Solution, x: Array) -> Solution:
    top, bottom = dot(problem.c, x) + problem.c0, dot(problem.d, x) + problem.d0
    return answer.replace(x=x, numerator=top, denominator=bottom)


def _without_plan(like: Solution, status: Any) -> Solution:
    blank = jax.tree.map(jnp.zeros_like, like)
    totals = {name: vars(blank)[name] + jnp.nan for name in ("value", "numerator", "denominator")}
    return blank.replace(status=blank.status + status, **totals)
