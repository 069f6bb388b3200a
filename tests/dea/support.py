"""Tables of units, and their scores by one HiGHS program for each unit."""

import json

import numpy as np

from tests import data, peers

MODELS = [(r, o) for r in ("constant", "variable") for o in ("input", "output")]


def public_table(name):
    """The inputs, the outputs and the known scores."""
    known = json.loads(data.data_path("dea", f"{name}.json").read_text())
    table = np.genfromtxt(data.data_path("dea", f"{name}.csv"), delimiter=",", names=True)
    x, y = (np.column_stack([table[c] for c in known[side]]) for side in ("inputs", "outputs"))
    return x, y, known


def firms(units, seed=0, spread=0.3):
    """Two inputs and two outputs, a random distance behind a curved frontier."""
    rng = np.random.default_rng(seed)
    x, angle = rng.uniform(1, 10, (units, 2)), rng.uniform(0.1, 1.5, units)
    size = x.prod(1) ** 0.4 * np.exp(-spread * np.abs(rng.normal(size=units)))
    return x, size[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def tied(units, seed=0):
    """Small whole numbers, so there are zeros, twins and flat stretches of frontier."""
    rng = np.random.default_rng(seed)
    x, y = rng.integers(0, 5, (2, units, 2)) * 1.0
    x[:, 0] += 1
    y[~y.any(1), 1] = 1
    return x, y


def highs_score(own_x, own_y, x, y, returns, orientation):
    """The verdict on one point against a whole table."""
    zeros_x, zeros_y = 0 * own_x, 0 * own_y
    sides = np.append(own_x, zeros_y), np.append(zeros_x, -own_y)
    scaled, fixed = sides if orientation == "input" else sides[::-1]
    fields = {
        "c": np.eye(1 + len(x))[0],
        "A_ub": np.column_stack([-scaled, np.vstack([x.T, -y.T])]),
        "b_ub": fixed,
        "maximize": orientation == "output",
    }
    if returns == "variable":
        fields |= {"A_eq": [1 - fields["c"]], "b_eq": [1]}
    return peers.highs(fields)


def highs_slack(own_x, own_y, x, y, returns):
    """The largest sum of slacks that a mix of the table leaves at one point."""
    fields = {
        "c": y.sum(1) - x.sum(1),
        "c0": own_x.sum() - own_y.sum(),
        "A_ub": np.vstack([x.T, -y.T]),
        "b_ub": np.append(own_x, -own_y),
        "maximize": True,
    }
    if returns == "variable":
        fields |= {"A_eq": np.ones((1, len(x))), "b_eq": [1]}
    return peers.highs(fields).value
