"""flpjax: a direct `solve` of the whole batch, with default options and verification."""

import numpy as np

import flpjax as flp
from benchmarks.peers import Runs, Task
from benchmarks.timing import timed


def runs(task: Task) -> Runs:
    problem = task.case.problem()

    def call() -> tuple[float, np.ndarray]:
        seconds, solution = timed(lambda: flp.solve(problem))
        optimal = np.asarray(solution.status) == flp.Status.OPTIMAL
        return seconds, np.where(optimal, solution.value, np.nan)

    yield call
