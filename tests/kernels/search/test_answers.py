"""Whole numbers against enumeration and known answers. Small jobs share two padded executables."""

import _thread
import signal
import threading

import numpy as np
import pytest

import flpjax as flp
from benchmarks.integer_data import ENUMERATED, INTEGERS, enumerated, part
from flpjax import Status
from flpjax._batching import threads
from tests.data import build, load_cases

CASES = load_cases("integers")


def assert_answers(problem, solution, status, value):
    np.testing.assert_array_equal(solution.status, status)
    np.testing.assert_allclose(solution.value, value, rtol=2e-9, atol=1e-12)
    np.testing.assert_allclose(solution.bound, value, rtol=2e-9, atol=1e-12)
    whole = np.asarray(solution.x)[..., problem.integrality]
    np.testing.assert_array_equal(whole, whole.round())


def never_ending(count=31):
    """Jeroslow's: twice a sum is odd. As two inequalities, no test of parity sees that."""
    rows = 2 * np.outer([1, -1], np.ones(count))
    return flp.Program(np.ones(count), A_ub=rows, b_ub=[count, -count], upper=1, integrality=1)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_cases_that_solvers_get_wrong(case):
    problem = build(case)
    solution, status = flp.solve(problem), Status[case["status"]]
    value = np.inf if status == Status.UNBOUNDED else case["value"] or np.nan
    assert_answers(problem, solution, status, value)
    np.testing.assert_allclose(solution.x, case.get("x", solution.x), rtol=1e-12)


@pytest.mark.parametrize("maximize", [True, False])
@pytest.mark.parametrize("family", ENUMERATED)
def test_against_enumeration(family, maximize):
    fields = ENUMERATED[family](128, 0) | dict(maximize=maximize)
    problem = flp.Program(**fields)
    assert_answers(problem, flp.solve(problem), *enumerated(fields))


@pytest.mark.parametrize(("seed", "index"), [(2, 7007), (4, 7763)])
def test_a_pole_does_not_hide_a_change_of_sign(seed, index):
    fields = part(INTEGERS["changing_signs"](20_000, seed), [index] * 128)
    assert (flp.solve(flp.Program(**fields)).status == Status.BAD_DENOMINATOR).all()


def test_a_continuous_variable_beside_a_denominator_that_vanishes():
    fields = ENUMERATED["changing_signs"](4000, 0) | dict(integrality=np.arange(8) > 0)
    fields = part(fields, np.r_[200:264, 400:464])
    problem = flp.Program(**fields)
    assert_answers(problem, flp.solve(problem), *enumerated(fields))


@pytest.mark.parametrize("family", ["half_continuous", "unbounded"])
def test_against_the_reference(family):
    problem = flp.Program(**INTEGERS[family](24, 0))
    expected = flp.reference.solve(problem)
    assert_answers(problem, flp.solve(problem), expected.status, expected.value)


@pytest.mark.parametrize("cap", ["max_nodes", "max_iterations"])
@pytest.mark.parametrize("family", ["binary", "mixed", "changing_signs"])
def test_a_cap_leaves_a_plan_and_a_valid_bound(family, cap):
    fields = ENUMERATED[family](128, 2)
    (status, best), problem = enumerated(fields), flp.Program(**fields)
    plans = 0
    for limit in (0, 1, 3, 8, 12):
        solution = flp.solve(problem, **{cap: limit})
        stopped = np.asarray(solution.status) == Status.ITERATION_LIMIT
        assert stopped.any() and (solution.status == status)[~stopped].all()
        assert np.max(solution.nodes if cap == "max_nodes" else solution.iterations) <= limit
        assert not (solution.bound < best - 1e-9).any() and not (solution.value > best + 1e-9).any()
        has_plan = stopped & np.isfinite(solution.value)
        x, own = np.asarray(solution.x)[has_plan], part(fields, has_plan)
        assert (np.einsum("bmn,bn->bm", own["A_ub"], x) <= own["b_ub"] + 1e-9).all()
        assert (x == x.round())[:, problem.integrality].all()
        plans += len(x)
    assert plans


def test_a_gap_saves_nodes_and_is_kept():
    fields = ENUMERATED["binary"](128, 3)
    problem, best = flp.Program(**fields), enumerated(fields)[1]
    exact, rough = flp.solve(problem, gap=0), flp.solve(problem, gap=0.1)
    assert_answers(problem, exact, Status.OPTIMAL, best)
    assert rough.success.all() and np.sum(rough.nodes) < np.sum(exact.nodes)
    assert (rough.value < best - 1e-6).any()
    assert (best <= rough.bound + 1e-12).all() and (rough.bound <= 1.1 * rough.value).all()


def test_a_search_without_an_end_gives_no_verdict():
    strip = dict(A_ub=[[3, -3], [-3, 3]], b_ub=[2, -1])  # 1 ≤ 3(a − b) ≤ 2
    solution = flp.solve(flp.Program([1, 1], **strip, integrality=1), max_nodes=3000)
    assert solution.status == Status.ITERATION_LIMIT and np.isnan(solution.value)
    assert 100 < solution.bound < np.inf


def test_one_bad_instance_harms_no_other():
    fields = ENUMERATED["general"](4, 0)
    status, value = enumerated(fields)
    fields["c"][1, 2], fields["lower"][2, 0], fields["upper"][2, 0] = np.nan, 0.2, 0.8
    status[1:3], value[1:3] = (Status.INVALID_INPUT, Status.INFEASIBLE), np.nan
    problem = flp.Program(**fields)
    solution = flp.solve(problem)
    assert_answers(problem, solution, status, value)
    assert "no x with whole numbers" in repr(solution) and "nodes, bound" in repr(solution[0])


@pytest.mark.parametrize("big", [1e6, 1e10, 1e13, 1e15])
def test_no_big_m_hides_a_broken_row(big):
    """A bonus needs x ≥ 12, which costs more than it gives; but 12 is tiny beside the row."""
    rows = dict(A_ub=[[-1, big]], b_ub=[big - 12])
    problem = flp.Program([1, -np.pi], **rows, upper=[20, 1], integrality=[0, 1])
    solution = flp.solve(problem.replace(c=[[1, -np.pi], [1, -15]]))
    assert solution.success.all()
    np.testing.assert_allclose(solution.x, [[0, 0], [12, 1]], rtol=1e-14)


def test_computed_and_huge_bounds():
    upper = [0.3 / 0.1, 2.9999, 1e30]
    rows = dict(A_ub=[[0, 0, 2]], b_ub=[9])
    solution = flp.solve(flp.Program([-1, -1, -1], **rows, upper=upper, integrality=1))
    assert solution.success and solution.x.tolist() == [3, 2, 4]


def test_stacked_problems_keep_their_answers():
    cases = [case for case in CASES if "knapsack" in case["name"]]
    solution = flp.solve(flp.stack(map(build, cases)))
    np.testing.assert_allclose(solution.value, [case["value"] for case in cases])


def test_answers_do_not_depend_on_the_slices():
    """Long searches among short ones outlast a slice, and are shared out again."""
    problem = never_ending(17)
    limits = np.where(np.arange(12)[:, None] % 7 == 1, problem.b_ub, [[18, -17]])
    batch, alone = flp.solve(problem.replace(b_ub=limits)), flp.solve(problem)
    assert alone.status == Status.INFEASIBLE and alone.nodes > 40_000
    for index in range(12):
        own = batch[index]
        assert own.nodes == alone.nodes if index % 7 == 1 else own.value == 9


@pytest.fixture
def interruptible():
    """A shell's background job ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_an_interrupt_ends_a_long_search(interruptible, monkeypatch):
    problem, slices, find = never_ending().replace(c=np.ones((3, 31))), [], threads.chunk_program

    def counted(*arguments):
        def run(*given):
            slices.append(threading.current_thread())
            if slices[-1] is threading.main_thread() and slices.count(slices[-1]) == 4:
                _thread.interrupt_main()
            return executable.run(*given)

        executable = find(*arguments)
        return executable._replace(run=run)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(threads, "chunk_program", counted)
        flp.solve(problem, max_nodes=10**7)  # which would take hundreds of slices
    assert flp.solve(problem, max_nodes=9).nodes.tolist() == [9] * 3
    assert len(slices) < 50


def test_check_accepts_every_verdict_and_no_forgery():
    names = ("changing_signs", "unbounded", "often_infeasible")
    parts = [INTEGERS[name](40, 1) for name in names]
    arrays = {n: np.concatenate([own[n] for own in parts]) for n in flp.Program._fields}
    problem = flp.Program(**parts[0] | arrays)
    solution = flp.solve(problem, max_nodes=10_000)
    status = np.asarray(solution.status)
    assert set(range(5)) <= set(status)
    np.testing.assert_array_equal(flp.check(problem, solution).ok, status < 5)

    def accepted(problem=problem, **changes):
        return np.asarray(flp.check(problem, solution.replace(**changes)).ok)

    x, optimal, has_point = np.asarray(solution.x), status == 0, status != Status.INFEASIBLE
    assert not accepted(x=x + 1e-12)[has_point].any()
    assert not accepted(problem.replace(lower=x + 1, upper=x + 2))[has_point].any()
    assert not accepted(value=solution.value + 0.01)[optimal | (status == 1)].any()
    assert not accepted(bound=solution.value - 0.01)[optimal].any()
    assert not accepted(ray=-solution.ray)[(status == 1) | (status == 2)].any()
    assert not accepted(status=np.full_like(status, Status.INFEASIBLE))[optimal].any()
