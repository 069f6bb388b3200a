"""The reference on several ratios, against closed forms, a grid and enumeration."""

import numpy as np
import pytest

import flpjax as flp
from benchmarks import integer_data
from flpjax import Status

INF = np.inf


def test_power_control_in_watts_meets_the_eigenvalue_formula():
    rng = np.random.default_rng(0)
    gains, noise = 1e-9 * rng.uniform(size=(3, 4, 4)) + 1e-8 * np.eye(4), 1e-11
    own, cross = gains * np.eye(4), gains * (1 - np.eye(4))
    problem = flp.WorstRatio(own, cross, d0=noise, A_ub=np.ones((1, 4)), b_ub=[2], maximize=True)
    solution = flp.reference.solve(problem)
    radius = np.abs(np.linalg.eigvals(np.linalg.inv(own) @ (cross + noise / 2))).max(1)
    np.testing.assert_allclose([solution.value, solution.bound], [1 / radius] * 2, rtol=1e-10)
    np.testing.assert_allclose(solution.ratio_weights.sum(1), 1)
    moved = flp.reference.solve(problem.replace(b_ub=[2 + 1e-4]))
    slope = (moved.value - solution.value) / 1e-4
    np.testing.assert_allclose(solution.duals["b_ub"][:, 0], slope, rtol=1e-3)


@pytest.mark.parametrize("integrality", [0, 1])
@pytest.mark.parametrize(
    ("fields", "status", "value"),
    [
        (dict(c=np.eye(2), d=[[0, 0], [0, 1]], d0=1, upper=[2, INF]), Status.ASYMPTOTIC, 1),
        (dict(c=[[0.25, 0], [0, 1]], d=[[0, 0], [0, 1]], d0=1, upper=[2, INF]), 0, 0.5),
        (dict(c=[[1, 0], [0, 1]], d=[[0, 1], [0, 0]], d0=1), Status.UNBOUNDED, INF),  # x = y²
        (dict(c=[[0], [0]], d=[[-1], [-2]], c0=1, d0=[1, 2], upper=1), Status.UNBOUNDED, INF),
        (dict(c=[[0], [1]], d=[[-1], [0]], c0=[1, 0], d0=1, upper=1), Status.OPTIMAL, 1),
        (dict(c=[[1], [1]], d=[[0], [-1]], d0=1, upper=2), Status.BAD_DENOMINATOR, np.nan),
        (dict(c=[[1], [-1]], c0=[0, 4], d0=[1, 1]), Status.OPTIMAL, 2),
        (dict(c=[[1], [1]], A_ub=[[1]], b_ub=[-1]), Status.INFEASIBLE, np.nan),
        (dict(c=[[1], [np.nan]]), Status.INVALID_INPUT, np.nan),
    ],
)
def test_every_status_of_the_worst_ratio(fields, status, value, integrality):
    solution = flp.reference.solve(flp.WorstRatio(**fields, integrality=integrality, maximize=True))
    assert solution.status == status
    np.testing.assert_allclose(solution.value, value, rtol=1e-11)


@pytest.mark.parametrize("count", [4, pytest.param(20, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", [flp.WorstRatio, flp.SumOfRatios])
def test_one_ratio_is_a_program(kind, count):
    fields = integer_data.half_continuous(count, count) | dict(integrality=0, maximize=False)
    expected = flp.reference.solve(flp.Program(**fields))
    solution = flp.reference.solve(kind(**integer_data.with_ratios(fields, 0, count=1)))
    known = (kind is flp.WorstRatio) | (expected.status != Status.ASYMPTOTIC)
    np.testing.assert_array_equal(solution.status[known], expected.status[known])
    np.testing.assert_allclose(solution.value[known], expected.value[known], rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("count", [1, pytest.param(6, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", ["binary", "changing_signs", "often_infeasible"])
@pytest.mark.parametrize(("kind", "combine"), [(flp.WorstRatio, np.min), (flp.SumOfRatios, np.sum)])
def test_whole_numbers_against_enumeration(kind, combine, name, count):
    fields = integer_data.with_ratios(integer_data.ENUMERATED[name](count, count), 0, count=2)
    fields["maximize"] = count == 1
    solution = flp.reference.solve(kind(**fields), gap=1e-10)
    status, value = integer_data.enumerated(fields, combine)
    np.testing.assert_array_equal(solution.status, status)
    np.testing.assert_allclose(solution.value, value, rtol=1e-9, atol=1e-12)


def test_a_limit_along_a_ray_on_which_a_numerator_cancels():
    fields = integer_data.with_ratios(integer_data.unbounded(2000, 0), 0) | dict(integrality=0)
    solution = flp.reference.solve(flp.WorstRatio(**integer_data.part(fields, 562)))
    assert solution.status == Status.ASYMPTOTIC and solution.value == 0


def test_the_weights_name_a_bad_denominator():
    problem = flp.WorstRatio([[1], [1]], [[0], [-1]], d0=1, upper=2)
    assert flp.reference.solve(problem).ratio_weights.tolist() == [0, 1]


@pytest.mark.parametrize("max_nodes", [None, 40])
def test_a_sum_and_its_bound_enclose_the_best_of_a_grid(max_nodes):
    rng = np.random.default_rng(3)
    c, d, c0 = rng.normal(size=(3, 3, 2)), rng.uniform(0, 3, (3, 3, 2)), rng.uniform(1, 3, (3, 3))
    problem = flp.SumOfRatios(c + 1, d, c0=c0, d0=0.5, upper=4)
    solution = flp.reference.solve(problem, gap=1e-4, max_nodes=max_nodes)
    grid = np.indices((401, 401)).reshape(2, -1) / 100
    best = (((c + 1) @ grid + c0[..., None]) / (d @ grid + 0.5)).sum(1).min(1)
    assert (solution.bound <= best + 1e-12).all() and (solution.value >= best - 1e-4).all()
    np.testing.assert_allclose(solution.value, (solution.numerator / solution.denominator).sum(1))
    assert solution.success.all() == (max_nodes is None)
    if max_nodes is None:
        np.testing.assert_allclose([solution.value, solution.bound], [best] * 2, rtol=2e-4)


def test_sums_on_unbounded_regions():
    problem = flp.SumOfRatios([[1], [0]], [[0], [1]], c0=[0, 4], d0=1)  # x + 4 / (1 + x)
    assert flp.reference.solve(problem).value == pytest.approx(3, rel=1e-6)
    assert flp.reference.solve(problem.replace(maximize=True)).status == Status.UNBOUNDED
    both_ways = flp.SumOfRatios([[1], [-1]])
    assert flp.reference.solve(both_ways).status == Status.UNDECIDED
    rising = flp.SumOfRatios([[1], [2]], [[1], [1]], d0=[1, 5], maximize=True)
    limit = flp.reference.solve(rising)
    assert limit.status == Status.UNDECIDED and limit.value < 3 <= limit.bound
    with pytest.raises(ValueError, match="exact: got True for a SumOfRatios"):
        flp.reference.solve(problem, exact=True)
