"""Whole numbers and several ratios. The reference solves most, so little is compiled."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import flpjax as flp

X = cp.Variable(3, name="x", integer=True, bounds=[0, 2])
W = cp.Parameter(name="w", nonneg=True, value=2.0)
RNG = np.random.default_rng(0)
P, Q = RNG.uniform(-1, 2, (3, 3)), RNG.uniform(0, 2, (3, 3))
RATIOS = (P @ X + 1) / (Q @ X + W)
FIRST, SECOND = (X[0] + 1) / (X[1] + X[2] + 1), (X[1] + W) / (X[0] + 2)
TABLE = cp.vstack([RATIOS, cp.hstack([FIRST, SECOND, X[2]])])
BUDGET = [cp.sum(X) >= 2, cp.sum(X) <= 4]


@pytest.mark.parametrize(
    ("objective", "kind"),
    [
        (cp.Maximize(RATIOS[1]), flp.Program),
        (cp.Minimize(cp.max(RATIOS[:1])), flp.Program),
        (cp.Minimize(cp.maximum(FIRST, SECOND, 0.1)), flp.WorstRatio),
        (cp.Maximize(cp.min(RATIOS)), flp.WorstRatio),
        (cp.Maximize(3 - 2 * cp.max(RATIOS - np.arange(3)) / 5), flp.WorstRatio),
        (cp.Minimize(cp.norm_inf(RATIOS - np.array([1, 0.5, 2]))), flp.WorstRatio),
        (cp.Minimize(cp.max(cp.abs(RATIOS[[0, 2]] - 1))), flp.WorstRatio),
        (cp.Maximize(cp.min(TABLE.T, axis=0)[1]), flp.WorstRatio),
        (cp.Minimize(cp.max(cp.reshape(TABLE, 6, order="F")[:3])), flp.WorstRatio),
        (cp.Minimize(cp.max(cp.abs(X - 0.6) / (Q @ X + 1))), flp.WorstRatio),
        (cp.Maximize(FIRST - SECOND + W), flp.SumOfRatios),
        (cp.Minimize(FIRST + cp.norm1(X - 0.7) + X[0] + 1), flp.SumOfRatios),
        (cp.Maximize(np.array([1, -2, 3]) @ RATIOS), flp.SumOfRatios),
        (cp.Minimize(cp.mean(cp.multiply(np.array([1, -2, 3]), RATIOS))), flp.SumOfRatios),
        (cp.Maximize(cp.sum(TABLE, axis=0)[1]), flp.SumOfRatios),
    ],
)
def test_several_ratios_against_enumeration(objective, kind):
    problem = flp.from_cvxpy(cp.Problem(objective, BUDGET)).to_program()
    values = []
    for X.value in map(np.array, itertools.product(range(3), repeat=3)):
        values += [objective.value] * all(row.value() for row in BUDGET)
    X.value = None
    best = max(values) if problem.maximize else min(values)
    assert type(problem) is kind
    assert flp.reference.solve(problem).value == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize(
    "attributes",
    [
        dict(shape=(), integer=True),
        dict(shape=(), boolean=True),
        dict(shape=(2, 3), boolean=True),
        dict(shape=4, boolean=([0, 2],), integer=[(3,)]),
        dict(shape=(2, 3), integer=([0, 1], [2, 0])),
        dict(shape=(2, 3), boolean=[(0, 1), (1, 1)]),
        dict(shape=(2, 3), boolean=[(0, 0), (1, 1)]),  # other entries in CVXPY 1.9 than in 1.10
        dict(shape=3, integer=True, nonneg=True),
        dict(shape=3, integer=True, bounds=[-0.5, W + 0.3]),
    ],
    ids=str,
)
@pytest.mark.parametrize("sign", [1, -1])
def test_whole_variables_are_cvxpys(attributes, sign):
    x, spare = cp.Variable(**attributes), cp.Variable(2, bounds=[0, 0.25])
    weights = sign * 2.0 ** np.arange(x.size).reshape(x.shape)
    objective = cp.Maximize(cp.sum(spare) + cp.sum(cp.multiply(weights, x)))
    problem = cp.Problem(objective, [cp.abs(x) <= 2.5])
    value = flp.reference.solve(flp.from_cvxpy(problem).to_program()).value
    problem.solve(cp.HIGHS, ignore_dpp=True)
    assert value == pytest.approx(problem.solution.opt_val)


def test_a_symmetric_variable_stays_whole():
    x = cp.Variable((2, 2), symmetric=True, integer=True)
    problem = flp.from_cvxpy(cp.Problem(cp.Maximize(cp.sum(x)), [x <= 1.5])).to_program()
    assert flp.reference.solve(problem).value == 4


def test_logic_is_exact():
    x = [cp.Variable(boolean=True) for _ in range(3)]
    gain = 3 * cp.logic.Xor(x[0], x[1], x[2]) + 2 * cp.logic.And(x[0], x[1]) - 1.5 * x[2]
    problem = flp.from_cvxpy(cp.Problem(cp.Maximize(gain))).to_program()
    assert flp.reference.solve(problem).value == 3.5


def test_a_batch_of_knapsacks_and_its_best_plans_at_a_cap():
    chosen, price = cp.Variable(8, boolean=True), cp.Parameter(8)
    weights, prices = np.arange(3, 11), np.random.default_rng(1).uniform(1, 9, (10, 8))
    objective = cp.Maximize(price @ chosen / (cp.sum(chosen) + 9))
    model = flp.from_cvxpy(cp.Problem(objective, [weights @ chosen <= 22]))
    loads = np.indices([2] * 8).reshape(8, -1).T
    loads = loads[loads @ weights <= 22]
    values = prices @ loads.T / (loads.sum(1) + 9)
    answer = model.solve({price: prices})
    np.testing.assert_array_equal(answer[chosen], loads[values.argmax(1)])

    capped = model.solve({price: prices}, max_nodes=6)
    plans, has_plan = np.asarray(capped[chosen]), np.isfinite(capped.value)
    assert (has_plan & ~capped.success).any() and (capped.bound >= values.max(1) - 1e-12).all()
    np.testing.assert_allclose((prices * plans).sum(1) / (plans.sum(1) + 9), capped.value)
