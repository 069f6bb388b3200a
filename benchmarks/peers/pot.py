"""Dinkelbach's method over POT's `ot.emd`, for `transport`."""

from benchmarks.peers import Runs, Task
from benchmarks.tree import time_pot


def runs(task: Task) -> Runs:
    fields, count = task.case.fields(), task.case.sample

    def call() -> tuple:
        seconds, values = time_pot(fields, count)
        return seconds * count, values

    yield call
