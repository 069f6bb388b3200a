"""The solvers that are compared, one module each, and what they are given.

A module defines `runs(task)`. It yields one call for each run of consecutive instances, and builds
that run's models before it yields, so that only solving is timed. A call returns its seconds and
the optimal values, with NaN wherever the solver claims no optimum.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from benchmarks import families, workloads

Arrays = dict[str, np.ndarray]
Runs = Iterator[Callable[[], tuple[float, Any]]]


class Case(NamedTuple):
    workload: str
    m: int
    n: int
    batch: int  # instances for flpjax and the compiled loop
    sample: int  # the first of them, which the other solvers get and which are checked

    @property
    def name(self) -> str:
        return f"{self.workload} {self.m}×{self.n}"

    def fields(self) -> workloads.Fields:
        make = getattr(workloads, self.workload, None) or getattr(families, self.workload)
        return make(self.batch, self.m, self.n)

    def problem(self, count: int | None = None) -> Any:
        """The first `count` instances, or all, as a problem of flpjax."""
        import flpjax as flp

        kind = flp.Transport if self.workload == "transport" else flp.Program
        return kind(**{k: v[:count] if np.ndim(v) else v for k, v in self.fields().items()})


class Task(NamedTuple):
    case: Case
    dtype: str
    sign: int  # -1 where the ratio is maximised, else 1
    programs: list[Arrays]  # the sample, as the fields of `flpjax.Program`
    linear_programs: list[Arrays]  # the same, as `benchmarks.highs.charnes_cooper` gives them


class Peer(NamedTuple):
    module: str
    uses_jax: bool = False


PEERS = {
    "flpjax": Peer("own", uses_jax=True),
    "Numba loop": Peer("numba_loop"),
    "HiGHS": Peer("highs"),
    "SciPy linprog": Peer("scipy_linprog"),
    "OR-Tools GLOP": Peer("glop"),
    "CVXPY quasiconvex": Peer("cvxpy_quasiconvex"),
    "POT": Peer("pot"),
    "linrax": Peer("linrax", uses_jax=True),
    "MPAX": Peer("mpax", uses_jax=True),
    "qpax": Peer("qpax", uses_jax=True),
}
