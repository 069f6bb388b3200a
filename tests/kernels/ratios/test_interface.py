"""Both types: their arguments, derivatives, transformations, precisions and whole numbers."""

import jax
import numpy as np
import pandas as pd
import pytest

import flpjax as flp
from benchmarks import integer_data, ratio_data
from benchmarks.ratio_data import SHAPES
from flpjax import Status
from tests.batching.support import in_lockstep
from tests.kernels.ratios.support import ANSWERED, checked, direction, solved

both = pytest.mark.parametrize("kind", [flp.WorstRatio, flp.SumOfRatios])
MOVING = ("value", "x", "numerator", "denominator", "ratio_weights", "duals")


@both
def test_wrong_shapes_are_named(kind):
    with pytest.raises(ValueError, match=r"c: got shape \(2,\), expected \(\.\.\., r, n\)"):
        kind([1, 2])
    with pytest.raises(ValueError, match=r"d0: got shape \(3,\), expected \(\.\.\., 2\)"):
        kind(np.eye(2), d0=[1, 2, 3])
    with pytest.raises(ValueError, match="at least one ratio"):
        kind(np.zeros((0, 2)))


@both
def test_pandas_labels_align_the_ratios(kind):
    c = pd.DataFrame([[1, 0], [0, 3]], index=["north", "south"], columns=["x", "y"])
    problem = kind(c, c.iloc[::-1, ::-1], d0=pd.Series({"south": 2, "north": 1}))
    assert problem.names["ratios"] == ("north", "south")
    assert problem.d.tolist() == c.to_numpy().tolist() and problem.d0.tolist() == [1, 2]


@both
def test_stack_pads_the_ratios_harmlessly(kind):
    fields = ratio_data.boxed(2, 0)
    small = kind([[1]], [[1]], d0=1, upper=2, maximize=True)
    batch = flp.stack([kind(**integer_data.part(fields, 0)), small])
    np.testing.assert_allclose(solved(batch).value, [solved(kind(**fields)).value[0], 2 / 3])


@both
def test_derivatives_match_differences(kind):
    fields, step = ratio_data.boxed(24, 0), 1e-6
    data, change = {name: fields[name] for name in SHAPES}, direction(fields, 1)

    def answer(data):
        solution = flp.solve(kind(**data, maximize=True), gap=1e-9)
        return {name: getattr(solution, name) for name in MOVING}

    def moved(by):
        return jax.tree.map(np.asarray, answer({n: data[n] + by * change[n] for n in data}))

    slopes = jax.tree.map(lambda a, b: (a - b) / (2 * step), moved(step), moved(-step))
    found = jax.jvp(answer, (data,), (change,))[1]
    np.testing.assert_allclose(found["value"], slopes["value"], rtol=1e-5, atol=1e-6)
    for name in MOVING:
        for own, slope in zip(*map(jax.tree.leaves, (found[name], slopes[name])), strict=True):
            np.testing.assert_allclose(own, slope, rtol=1e-4, atol=1e-4, err_msg=name)


@pytest.mark.slow
@both
def test_gradients_pass_jit_and_vmap_and_spare_failed_instances(kind):
    fields = ratio_data.boxed(6, 0)
    fields["c"][0, 0, 0], fields["upper"][1] = np.nan, -1
    data, change = {name: fields[name] for name in SHAPES}, direction(fields, 1)

    def loss(data):
        solution = flp.solve(kind(**data))
        return solution.value + solution.x[..., 0]

    gradients = jax.jit(jax.vmap(jax.grad(loss)))(data)
    slopes = sum((np.asarray(gradients[n]) * change[n]).reshape(6, -1).sum(1) for n in data)
    assert (slopes[:2] == 0).all() and (slopes[2:] != 0).all()
    np.testing.assert_allclose(slopes, jax.jvp(loss, (data,), (change,))[1], rtol=1e-5)


@pytest.mark.slow
@both
def test_minimising_is_maximising_the_negative(kind):
    fields = ratio_data.small_numbers(100, 5)
    problem = kind(**fields | dict(c=-fields["c"], c0=-fields["c0"], maximize=False))
    least, most = solved(problem, max_nodes=2000), solved(kind(**fields), max_nodes=2000)
    assert (least.status == most.status).all()
    assert (checked(problem, least) == np.isin(least.status, ANSWERED)).all()
    np.testing.assert_allclose([least.value, least.bound], [-most.value, -most.bound])


@pytest.mark.slow
@both
def test_lockstep_gives_the_same_verdicts(kind):
    parts = [family(40, 6) for family in (ratio_data.boxed, ratio_data.one_ratio)]
    problem = kind(**{n: np.concatenate([p[n] for p in parts]) for n in SHAPES}, maximize=True)
    direct, together = solved(problem, max_nodes=3000), in_lockstep(max_nodes=3000)(problem)
    answered = np.isin(direct.status, ANSWERED)
    assert (together.status == direct.status)[answered].all() and answered.mean() > 0.85
    assert checked(problem, together)[answered].all()
    np.testing.assert_allclose(together.value[answered], direct.value[answered], 1e-6, 1e-9)


@pytest.mark.slow
@both
@pytest.mark.parametrize("family", ["boxed", "signs_from_rows", "physical_units"])
def test_float32(kind, family):
    fields = ratio_data.FAMILIES[family](100, 7)
    single = {name: fields[name].astype(np.float32) for name in SHAPES}
    exact = solved(kind(**single, maximize=True))
    with jax.enable_x64(False):
        problem = kind(**single, maximize=True)
        solution = solved(problem)
        assert solution.value.dtype == np.float32 and checked(problem, solution).all()
    sizes = np.abs(exact.numerator / exact.denominator).sum(1)
    assert (np.abs(solution.value - exact.value) <= 3e-4 * sizes).all()


@pytest.mark.slow
def test_a_warm_start_saves_the_steps():
    problem = flp.WorstRatio(**ratio_data.boxed(50, 8))
    cold = flp.solve(problem)
    warm = solved(problem, start=cold)
    np.testing.assert_allclose(warm.value, cold.value, rtol=1e-9)
    assert warm.success.all() and not warm.iterations.any()


@pytest.mark.slow
@both
@pytest.mark.parametrize("family", ["binary", "general", "near_misses", "often_infeasible"])
def test_whole_numbers_match_enumeration(kind, family):
    fields = integer_data.with_ratios(integer_data.INTEGERS[family](100, 9), 9)
    status, value = integer_data.enumerated(fields, np.min if kind is flp.WorstRatio else np.sum)
    solution = solved(kind(**fields))
    assert (solution.status == status).all() and checked(kind(**fields), solution).all()
    np.testing.assert_allclose(solution.value, value, rtol=1e-6, atol=1e-12)
    assert (solution.x == np.round(solution.x)).all()


@pytest.mark.slow
@both
@pytest.mark.parametrize(
    ("family", "verdict"),
    [("changing_signs", Status.BAD_DENOMINATOR), ("homogeneous", Status.UNBOUNDED)],
)
def test_signs_and_poles_matter_only_at_whole_points(kind, family, verdict):
    fields = integer_data.with_ratios(integer_data.INTEGERS[family](200, 10), 10)
    status, value = integer_data.enumerated(fields, np.min if kind is flp.WorstRatio else np.sum)
    solution = solved(kind(**fields), max_nodes=5000)
    answered = np.isin(solution.status, ANSWERED)
    assert checked(kind(**fields), solution)[answered].all()
    assert (solution.status == status)[answered].all() and answered.mean() > 0.8
    assert verdict in status[answered] or (kind, verdict) == (flp.WorstRatio, Status.UNBOUNDED)
    np.testing.assert_allclose(solution.value[answered], value[answered], rtol=1e-6, atol=1e-12)


@pytest.mark.slow
@both
@pytest.mark.parametrize("family", ["mixed", "big_m"])
def test_mixed_plans_match_the_reference(kind, family):
    problem = kind(**integer_data.with_ratios(integer_data.INTEGERS[family](4, 11), 11))
    solution, expected = solved(problem), flp.reference.solve(problem)
    assert (solution.status == expected.status).all() and checked(problem, solution).all()
    np.testing.assert_allclose(solution.value, expected.value, rtol=2e-6)


@pytest.mark.slow
@both
def test_derivatives_hold_the_whole_numbers_fixed(kind):
    fields, whole = ratio_data.boxed(24, 12), np.arange(integer_data.N) < 2
    fields["upper"][:, :2] = 3
    change, step = direction(fields, 1), 5e-5  # a plan is refined only to about 1e-8

    def answer(by):
        moved = {name: fields[name] + by * change[name] for name in ("c", "d", "b_ub", "b_eq")}
        solution = flp.solve(kind(**fields | moved, integrality=whole), gap=1e-9)
        return solution.x.at[:, 0].add(solution.value)

    slopes, found = (answer(step) - answer(-step)) / (2 * step), jax.jvp(answer, (0.0,), (1.0,))[1]
    has_plan = np.isfinite(slopes[:, 0])
    assert has_plan.sum() > 12 and not found[:, 1].any()
    np.testing.assert_allclose(found[has_plan], slopes[has_plan], rtol=1e-4, atol=1e-4)
