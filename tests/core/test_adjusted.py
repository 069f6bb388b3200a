"""An answer says when it is for changed data, and every reader of it takes note."""

import dataclasses
import pickle

import jax
import numpy as np
import pytest

import flpjax as flp
from benchmarks import messy_data, physical_data, soak
from flpjax import Status
from tests.data import build, load_cases
from tests.kernels.simplex.support import padded

pytestmark = pytest.mark.filterwarnings("ignore:float64 input", "ignore:.*float32")
CASES = {case["name"]: case for case in load_cases("rounding") + load_cases("small_numbers")}
COSTS = [[1, 2], [3, 1]]


def typed_table():
    return flp.Transport(COSTS, supply=[0.333333, 0.666666], demand=0.5)


@pytest.mark.parametrize("x64", [True, False])
def test_a_row_of_nothing_but_round_off_is_cleared_where_it_alone_is_in_the_way(x64):
    noise = 0.1 + 0.2 - 0.3
    rows = dict(
        A_ub=[[-1, -1]], b_ub=[-1], A_eq=[[[noise, 2 * noise]], [[noise, -noise]], [[0, 0]]]
    )
    with jax.enable_x64(x64):
        problem = flp.Program([1, 2], **rows, b_eq=[[[0]], [[-3 * noise]]], upper=2)
        solution, reference = flp.solve(problem), flp.reference.solve(problem)
        assert flp.solve(problem, literal=True).status[0, 0] == Status.INFEASIBLE
    for found in (solution, reference):
        # The row x = y can be met as it stands, so it counts.
        np.testing.assert_allclose(found.value, [[1, 1.5, 1], [1, 1, 1]], 1e-6)
        assert found.adjusted.tolist() == [[True, False, False], [True, True, True]]


@pytest.mark.parametrize("method", ["tableau", pytest.param("shared", marks=pytest.mark.slow)])
def test_no_first_pass_accepts_an_optimum_that_round_off_holds_back(method):
    """With multipliers of 1e15, which verify because the plan's entries are 1e-17."""
    batch = messy_data.sparse_residues(20_000, 1)[0]
    problem = jax.tree.map(lambda leaf: np.asarray(leaf)[17_751], batch).replace()
    solution = flp.solve(problem, method=method)
    assert solution.value == 0 and solution.adjusted
    assert flp.reference.solve(problem, exact=True).value > 0.09


@pytest.mark.parametrize("name", ["carbon-cap", "trace-element", "watts"])
def test_a_limit_in_small_units_that_cannot_be_met_is_infeasible(name):
    with jax.enable_x64(False):
        problem = build(CASES[name])
        tighter = {
            "carbon-cap": dict(upper=[np.inf, np.inf, 30]),
            "trace-element": dict(b_ub=[5e-8, -3000]),
            "watts": dict(upper=[0.2, 1e-5]),
        }
        solution = flp.solve(problem.replace(**tighter[name]))
    assert solution.status == Status.INFEASIBLE and not solution.adjusted


def test_in_float32_a_row_in_small_units_is_told_from_one_that_cancelled():
    cancelled = np.float32([0.3, 0.7]) - np.nextafter(np.float32([0.3, 0.7]), 0)
    selenium, link = [1.1e-7, 0.9e-7], [-1e-8, 3e-8]
    rows = [[[-1, -1], cancelled, [0, 0]], [[-1, -1], selenium, [0, 0]], [[1, 1], link, link[::-1]]]
    limits = [[-1, 0, 0], [-1, 5e-8, 0], [1, -4e-15, -4e-15]]
    with jax.enable_x64(False):
        solution = flp.solve(flp.Program([1, 2], A_ub=np.float32(rows), b_ub=limits))
    assert solution.status.tolist() == [Status.OPTIMAL, Status.INFEASIBLE, Status.INFEASIBLE]
    assert solution.adjusted.tolist() == [True, False, False]


@pytest.mark.parametrize("name", physical_data.PHYSICAL)
@pytest.mark.parametrize("x64", [True, False])
def test_physical_units_get_the_verdicts_of_exact_arithmetic(name, x64):
    problem = physical_data.PHYSICAL[name](40)
    exact = flp.reference.solve(problem, exact=True)
    with jax.enable_x64(x64):
        solution = jax.device_get(flp.solve(problem.replace()))
    decided = solution.status != Status.INACCURATE
    assert {Status.OPTIMAL, Status.INFEASIBLE} == set(exact.status) and not solution.adjusted.any()
    assert decided.mean() >= (1 if x64 else 0.85)
    np.testing.assert_array_equal(solution.status[decided], exact.status[decided])
    values = solution.value[decided], exact.value.astype(float)[decided]
    np.testing.assert_allclose(*values, 1e-8 if x64 else 1e-3)


@pytest.mark.slow
@pytest.mark.heavy
@pytest.mark.parametrize("name", physical_data.PHYSICAL)
def test_the_soak_in_physical_units(name):
    row = soak.physical(name, 1, sample=100)
    assert row["Wrong"] == row["Refused by `check`"] == row["Undecided, float64"] == 0, row


def test_only_an_answer_that_fails_on_the_given_data_is_adjusted():
    problem = padded(messy_data.sparse_residues(128)[0])
    solution = flp.solve(problem)
    assert 20 < solution.adjusted.sum() < 100 and flp.check(problem, solution).ok.all()
    as_given = flp.check(problem, solution.replace(adjusted=np.zeros(128, bool))).ok
    np.testing.assert_array_equal(as_given, ~solution.adjusted)


def test_check_refuses_a_plan_that_takes_real_numbers_for_round_off():
    problem = padded(build(CASES["unit-conversion"]))
    wrong = flp.solve(problem.replace(A_eq=np.round(problem.A_eq)))
    assert wrong.x[0] > 1e11
    for adjusted in (np.True_, np.False_, None):
        assert not flp.check(problem, wrong.replace(adjusted=adjusted)).ok


def test_rebalanced_totals_are_flagged_unless_the_plan_meets_the_given_ones():
    supply = [[0.333333, 0.666666], [0.1 + 0.2, 0.7 + 1e-15], [0.3, 0.6]]
    table = flp.Transport(COSTS, supply=supply, demand=0.5)
    for solution in (flp.solve(table), flp.solve(table, literal=True), flp.reference.solve(table)):
        assert solution.status.tolist() == [Status.OPTIMAL, Status.OPTIMAL, Status.INFEASIBLE]
        assert solution.adjusted.tolist() == [True, False, False]
        assert flp.check(table, solution).ok.all()
    assert not flp.check(table, solution.replace(adjusted=np.zeros(3, bool))).ok[0]


@pytest.mark.parametrize(("x64", "shortages"), [(True, [1, 2, 400]), (False, [400, 4000])])
def test_a_shortage_in_whole_numbers_is_real(x64, shortages):
    short = np.array([0, *shortages])
    with jax.enable_x64(x64):
        demand = np.c_[25_000_000 + 0 * short, 25_000_000 + short]
        table = flp.Transport(COSTS, supply=[20_000_000, 30_000_000], demand=demand)
        supply = np.c_[50_000_000 + 0 * short, -50_000_000 + 0 * short, -short]
        network = flp.Network([0, 0], [1, 2], [1, 1], supply=supply)
        for solution in (flp.solve(table), flp.solve(network), flp.reference.solve(table)):
            assert solution.status.tolist() == [Status.OPTIMAL] + [Status.INFEASIBLE] * len(
                shortages
            )


def test_printing_and_explain_name_what_was_changed():
    cases = {
        "Round-off taken as zero: c[1] = 1.2246468e-16, A_ub[1, 0]": build(
            CASES["deciding-residue-1"]
        ),
        "Huge limits taken as infinite: upper[0] = 1e+30.": flp.Program([-1.0], upper=1e30),
        "Amounts rescaled to balance the totals: demand[0] = 0.5 to 0.4999995": typed_table(),
    }
    for sentence, problem in cases.items():
        solution = flp.solve(problem)
        for text in (str(solution), flp.explain(problem, solution)):
            assert f"Adjusted. {sentence}" in " ".join(text.split())
    assert "Adjusted. The answer is for changed data" in str(jax.tree.map(np.asarray, solution))
    batch = flp.solve(problem.replace(supply=[[0.5, 0.5], problem.supply]))
    assert "Adjusted: 1, first at [1]. Amounts rescaled" in str(batch)
    assert "djusted" not in str(batch[0]) and batch.adjusted.dtype == bool


def test_ranges_are_those_of_the_data_that_the_answer_is_for():
    risk = build(CASES["risk-budget"])
    for literal in (False, True):
        found = flp.ranges(risk, flp.solve(risk, literal=literal), literal=literal)
        np.testing.assert_allclose(np.ravel(found["b_ub"]), [0, 1e-8], 1e-9, 1e-24)
    messy, meant = messy_data.polygons(30, sides=8)
    solution = flp.solve(messy)
    assert solution.adjusted.any()
    found, expected = (flp.ranges(own, solution)["b_ub"].high for own in (messy, meant))
    np.testing.assert_allclose(found[solution.adjusted], expected[solution.adjusted], 1e-9, 1e-12)


def test_a_solution_made_without_the_field_is_still_verified():
    table = typed_table()
    solution = flp.solve(table)
    fields = {f.name: getattr(solution, f.name) for f in dataclasses.fields(solution)}
    del fields["adjusted"]
    for old in (flp.Solution(**fields), pickle.loads(pickle.dumps(flp.Solution(**fields)))):
        assert jax.tree.structure(old) == jax.tree.structure(solution)
        assert not old.adjusted and flp.check(table, old.replace(x=old.x)).ok
        assert flp.solve(table, start=old).iterations == 0
    axes = flp.Solution(**jax.tree.map(lambda _: 0, fields))
    assert axes.adjusted == 0 and jax.tree.structure(axes) == jax.tree.structure(solution)


def test_the_leaves_of_an_earlier_export_make_a_solution():
    solution = flp.solve(typed_table())
    leaves, structure = jax.tree.flatten(solution.replace(adjusted=None))
    assert len(leaves) == len(jax.tree.leaves(solution)) - 1
    old = structure.unflatten(leaves)
    assert jax.tree.structure(old) == structure and "OPTIMAL" in str(old) and not old.adjusted
