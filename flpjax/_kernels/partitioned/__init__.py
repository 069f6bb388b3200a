"""Until the partitioned kernel is written, its problems go to the dense tableau."""

from typing import Any

from flpjax._kernels.dense import Dense
from flpjax._kernels.simplex.kernel import Simplex
from flpjax._kernels.supervisor import Supervisor
from flpjax._kernels.tableau import Tableau
from flpjax._request import Solver


def partitioned_solver(problem: Any) -> Solver:
    return Supervisor(Dense(Simplex(Tableau())))
