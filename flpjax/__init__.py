"""Exact, batched, differentiable simplex solvers for ratio objectives, in JAX."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flpjax import reference as reference
    from flpjax._problems.block_angular import BlockAngular as BlockAngular
    from flpjax._problems.multicommodity import Multicommodity as Multicommodity
    from flpjax._problems.network import Network as Network
    from flpjax._problems.program import Program as Program
    from flpjax._problems.stack import stack as stack
    from flpjax._problems.transport import Transport as Transport
    from flpjax._solution import Solution as Solution
    from flpjax._status import Status as Status

__version__ = "0.1.0"

# Names load on first use, so that the command can answer --help without importing JAX.
_SUBMODULES = ("dea", "learn", "plot", "reference", "samples", "sugar_beet")
_HOMES = {
    "BlockAngular": "_problems.block_angular",
    "Multicommodity": "_problems.multicommodity",
    "Network": "_problems.network",
    "NonlinearTransport": "_problems.nonlinear_transport",
    "Program": "_problems.program",
    "Report": "_check",
    "Solution": "_solution",
    "Status": "_status",
    "Transport": "_problems.transport",
    "check": "_check",
    "linprog": "_linprog",
    "read": "_io",
    "read_units": "_io",
    "shard": "_batching.devices",
    "solve": "_solve",
    "solve_stream": "_stream",
    "stack": "_problems.stack",
    "write": "_io",
}
__all__ = [*_HOMES, *_SUBMODULES]


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return importlib.import_module(f"flpjax.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'flpjax' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"flpjax.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
