"""Until the tree kernel is written, its problems go to the dense tableau."""

from typing import Any

from flpjax._kernels.dense import Dense
from flpjax._kernels.simplex.kernel import Simplex
from flpjax._kernels.supervisor import Supervisor
from flpjax._kernels.tableau import Tableau
from flpjax._request import Solver


def tree_solver(problem: Any, start_rule: str | None) -> Solver:
    return Supervisor(Dense(Simplex(Tableau())))
