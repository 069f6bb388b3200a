"""Derivative rules, from the final basis and the duals."""

from flpjax._batch import Batch
from flpjax._batching.dispatch import solve_batch
from flpjax._request import Solver
from flpjax._solution import Solution


def solve_differentiably(solver: Solver, batch: Batch) -> Solution:
    return solve_batch(solver, batch)
