"""HiGHS through highspy, set up as in every other benchmark."""

import numpy as np

import flpjax as flp
from benchmarks.highs import time_highs
from benchmarks.peers import Runs, Task


def runs(task: Task) -> Runs:
    fields = {name: np.array([p[name] for p in task.programs]) for name in task.programs[0]}
    program = flp.Program(**fields, maximize=task.sign < 0)

    def call() -> tuple:
        seconds, values = time_highs(program, task.case.sample, repeats=1)
        return seconds * task.case.sample, values

    yield call
