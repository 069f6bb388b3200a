"""`scipy.optimize.linprog` in a loop, with its default options."""

import functools

import numpy as np
from scipy.optimize import linprog

from benchmarks.peers import Arrays, Runs, Task
from benchmarks.timing import timed


def runs(task: Task) -> Runs:
    def solve(lp: Arrays) -> float:
        rows = lp["ub"], np.zeros(len(lp["ub"])), lp["eq"], lp["rhs"]
        result = linprog(task.sign * lp["cost"], *rows)
        return task.sign * result.fun if result.success else np.nan

    for lp in task.linear_programs:
        yield functools.partial(timed, functools.partial(solve, lp))
