"""OR-Tools' GLOP through its model builder, which takes a sparse matrix and keeps no basis."""

import functools

import numpy as np
from ortools.linear_solver.python import model_builder
from scipy import sparse

from benchmarks.peers import Arrays, Runs, Task
from benchmarks.timing import best_time, timed


def runs(task: Task) -> Runs:
    models = [_model(lp, task.sign) for lp in task.linear_programs]

    def solve(solver: model_builder.Solver, model: model_builder.Model) -> float:
        optimal = solver.solve(model) == model_builder.SolveStatus.OPTIMAL
        return task.sign * solver.objective_value if optimal else np.nan

    def trial(solver: model_builder.Solver) -> float:
        return best_time(lambda: [solve(solver, model) for model in models[:8]], repeats=3)[0]

    # Which of the primal and the dual method is faster depends on the workload.
    solver = min(_solver("false"), _solver("true"), key=trial)
    for model in models:
        yield functools.partial(timed, functools.partial(solve, solver, model))


def _solver(dual: str) -> model_builder.Solver:
    solver = model_builder.Solver("glop")
    # At these sizes, presolve costs more than it saves.
    solver.set_solver_specific_parameters(f"use_preprocessing: false use_dual_simplex: {dual}")
    return solver


def _model(lp: Arrays, sign: int) -> model_builder.Model:
    model, inequalities = model_builder.Model(), len(lp["ub"])
    model.helper.fill_model_from_sparse_data(
        lp["lower"],
        np.full(len(lp["lower"]), np.inf),
        sign * lp["cost"],
        np.append(np.full(inequalities, -np.inf), lp["rhs"]),
        np.append(np.zeros(inequalities), lp["rhs"]),
        sparse.csr_matrix(np.vstack([lp["ub"], lp["eq"]])),
    )
    return model
