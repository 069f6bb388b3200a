"""CVXPY's quasiconvex mode, `solve(qcp=True)`, which bisects on the ratio."""

import functools

import cvxpy as cp
import numpy as np

from benchmarks.peers import Arrays, Runs, Task
from benchmarks.timing import timed


def runs(task: Task) -> Runs:
    for program in task.programs:
        problem = _problem(program, task.sign)
        yield functools.partial(timed, functools.partial(_solve, problem))


def _problem(p: Arrays, sign: int) -> cp.Problem:
    # A ratio is quasiconvex to CVXPY only if the sign of its denominator is declared.
    x, denominator = cp.Variable(len(p["c"])), cp.Variable(pos=True)
    rows = [denominator == p["d"] @ x + p["d0"], x >= p["lower"]]
    if np.isfinite(p["upper"]).all():
        rows.append(x <= p["upper"])
    if len(p["b_ub"]):
        rows.append(p["A_ub"] @ x <= p["b_ub"])
    if len(p["b_eq"]):
        rows.append(p["A_eq"] @ x == p["b_eq"])
    sense = cp.Minimize if sign > 0 else cp.Maximize
    return cp.Problem(sense((p["c"] @ x + p["c0"]) / denominator), rows)


def _solve(problem: cp.Problem) -> float:
    try:
        # With the default solver, the bisection often ends at an iteration limit.
        problem.solve(qcp=True, solver=cp.HIGHS)
    except cp.SolverError:
        return np.nan
    return problem.value if problem.status == cp.OPTIMAL else np.nan
