"""`SumOfRatios` against local searches, grids and cases whose answers are known."""

import functools

import numpy as np
import pytest

import flpjax as flp
from benchmarks import ratio_data, soak
from flpjax import Status
from tests.kernels.ratios import support
from tests.kernels.ratios.support import ANSWERED, case, checked, instances, solved

INF, NAN = np.inf, np.nan
CASES = {  # numerators, denominators, rows, bounds; the status and the value
    "inside an edge": ([[-1, 0], [0, -4]], [[0, 1], [1, 1]], [], {"upper": 5}, 0, -3),
    "without bounds": ([[-1, 0], [0, -4]], [[0, 1], [1, 1]], [], {}, 0, -3),
    "two local optima": ([[1, 0], [0, 4]], [[0, 1], [1, 1]], [], {"upper": 3.5}, 0, 3.5 + 4 / 4.5),
    "a sum of zero": ([[1, 0], [-1, 0]], [[1, 1], [0, 1]], [], {"upper": 1}, 0, 0),
    "a harmless pole": ([[-1, 0], [0, -4]], [[0, 1], [1, 0]], [], {"upper": 5}, 0, -4),
    "a ray": ([[1, 0], [0, 4]], [[0, 1], [1, 1]], [], {}, 2, INF),
    "a pole": ([[1, 0], [0, 4]], [[0, 1], [1, 0]], [], {"upper": 1}, 2, INF),
    "no plan": ([[1, 0], [0, 1]], [[0, 1], [1, 1]], [[1, -1]], {}, 3, NAN),
    "a change of sign": ([[0, 1], [0, 9]], [[0, 1], [1, -1]], [], {"upper": 2}, 4, NAN),
    "a NaN": ([[1, 0], [NAN, 1]], [[0, 1], [1, 1]], [], {}, 7, NAN),
}


USUAL = ("inside an edge", "two local optima", "a sum of zero", "a NaN")
careful = functools.partial(pytest.param, marks=pytest.mark.slow)  # that pass is slow to compile


@pytest.mark.parametrize("name", [name if name in USUAL else careful(name) for name in CASES])
def test_known_answers(name):
    *parts, bounds, status, value = CASES[name]
    problem = case(flp.SumOfRatios, *parts, **bounds)
    solution = solved(problem)
    assert (solution.status == status).all() and checked(problem, solution).all()
    np.testing.assert_allclose(solution.value, value, rtol=1e-10)
    np.testing.assert_allclose(solution.bound, value, rtol=1e-6, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tops", "bottoms", "best"),
    [([[1, 0], [2, 0]], [[1, 1], [1, 5]], 3), ([[1, 0], [-1, 0]], [[0, 1], [0, 1]], 0)],
    ids=["not attained", "two unbounded ratios cancel"],
)
def test_an_unbounded_region_may_be_undecided(tops, bottoms, best):
    solution = solved(case(flp.SumOfRatios, tops, bottoms))
    assert (solution.status == Status.UNDECIDED).all()
    assert (solution.value <= best).all() and (solution.bound >= best).all()


@pytest.mark.slow
@pytest.mark.parametrize("family", ["relaxed unbounded", "relaxed homogeneous", "unbounded"])
def test_no_plan_near_infinity_or_zero_over_zero_stands_in_for_a_limit(family):
    """The data are small whole numbers, so a best plan has moderate denominators."""
    problem = flp.SumOfRatios(**soak.searched_fields(family, 300, 0, flp.SumOfRatios))
    solution = solved(problem, max_nodes=3000)
    depths = np.abs(solution.denominator[solution.success])
    assert len(depths) > 140 and depths.min() > 1e-3 and depths.max() < 1e4


@pytest.mark.parametrize("family", [ratio_data.boxed, careful(ratio_data.signs_from_rows)])
def test_no_local_search_does_better(family):
    fields = family(12, 1)
    solution = solved(flp.SumOfRatios(**fields))
    assert solution.success.all() and checked(flp.SumOfRatios(**fields), solution).all()
    assert (solution.bound - solution.value <= 1e-6 * np.abs(solution.value) + 1e-8).all()
    local = np.array([support.best_local_sum(p) for p in instances(fields)])
    assert (local <= solution.bound + 1e-8).all()
    assert np.isclose(local, solution.value, rtol=1e-6).mean() > 0.7


@pytest.mark.slow
def test_no_point_of_a_grid_beats_the_bound():
    fields = ratio_data.small_numbers(120, 2)
    solution = solved(flp.SumOfRatios(**fields), max_nodes=2000)
    assert (
        checked(flp.SumOfRatios(**fields), solution) == np.isin(solution.status, ANSWERED)
    ).all()
    assert solution.success.sum() > 20
    for p, bound in zip(instances(fields), solution.bound, strict=True):
        assert not (support.on_a_grid(p) > bound + 1e-9).any()


@pytest.mark.slow
def test_units_change_nothing():
    plain, scaled = ratio_data.boxed(40, 3), ratio_data.physical_units(40, 3)
    unit = (scaled["c0"] / scaled["d0"] * plain["d0"] / plain["c0"])[:, 0]
    first, second = (solved(flp.SumOfRatios(**fields)) for fields in (plain, scaled))
    np.testing.assert_allclose(second.value, unit * first.value, rtol=1e-6)


def test_caps_and_gaps_leave_a_valid_bound():
    problem = flp.SumOfRatios(**ratio_data.boxed(40, 4))
    best, capped, loose = solved(problem), solved(problem, max_nodes=5), solved(problem, gap=0.05)
    assert ((capped.status == Status.ITERATION_LIMIT) == (best.nodes > 5)).all()
    assert (capped.nodes <= 5).all() and loose.nodes.sum() < best.nodes.sum()
    assert (loose.bound - loose.value <= 0.05 * np.abs(loose.value)).all() and loose.success.all()
    for other in (capped, loose):
        assert (other.bound >= best.value - 1e-9).all() and (other.value <= best.bound).all()


def test_check_refuses_false_claims():
    problem = flp.SumOfRatios(**ratio_data.boxed(40, 4))
    solution = solved(problem)
    for changes in (
        dict(value=solution.value - 1e-6),
        dict(bound=solution.value - 1e-6),
        dict(x=solution.x * 1.001),
        *(dict(status=solution.status + code) for code in (1, 2, 3, 4, 7)),
    ):
        assert not checked(problem, solution.replace(**changes)).any(), changes.keys()
