"""The cases that ship with the tests, and the public data that FLPJAX_DATA points to."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import flpjax as flp

CASES = Path(__file__).parent / "cases"


def data_path(*parts):
    """A path in the public data. Skips the test where the data are not at hand."""
    root = os.environ.get("FLPJAX_DATA")
    if not root:
        pytest.skip("FLPJAX_DATA is unset: the public data are not part of the project")
    return Path(root, *parts)


def load_cases(name):
    return json.loads((CASES / f"{name}.json").read_text())


def build(entry):
    """The problem of one case."""
    fields = dict(entry["problem"])
    kind = getattr(flp, fields.pop("type"))
    return kind(**{k: v if isinstance(v, bool) else np.array(v, float) for k, v in fields.items()})
