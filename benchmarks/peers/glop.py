"""OR-Tools' GLOP through its model builder, which takes a sparse matrix and keeps no basis."""

import functools

import numpy as np
from ortools.linear_solver.python import model_builder
from scipy import sparse

from benchmarks.peers import Arrays, Runs, Task
from benchmarks.timing import timed


def runs(task: Task) -> Runs:
    solver = model_builder.Solver("glop")
    solver.set_solver_specific_parameters("use_preprocessing: false")  # faster, as for HiGHS

    def solve(model: model_builder.Model) -> float:
        optimal = solver.solve(model) == model_builder.SolveStatus.OPTIMAL
        return task.sign * solver.objective_value if optimal else np.nan

    for lp in task.linear_programs:
        yield functools.partial(timed, functools.partial(solve, _model(lp, task.sign)))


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
