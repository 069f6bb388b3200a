"""Problems in files. The formats load on first use, so that `--help` need not import JAX."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flpjax._io.reading import read as read
    from flpjax._io.reading import read_units as read_units
    from flpjax._io.writing import write as write

_HOMES = {"read": "reading", "read_units": "reading", "write": "writing"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
