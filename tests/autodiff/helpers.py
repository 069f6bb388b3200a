"""Small generic problems of every type, and ways to move their fields."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import flpjax as flp
from benchmarks import workloads

BATCH = 6


def _with_ratio(fields, seed):
    """Gives constants and both bounds, so that every field has a derivative to check."""
    rng, shape = np.random.default_rng(seed), np.shape(fields["c"])
    constants = {"c0": rng.uniform(size=BATCH), "d0": rng.uniform(1, 2, BATCH)}
    bounds = {"lower": -rng.uniform(0, 0.01, shape), "upper": rng.uniform(1, 2, shape)}
    return {**bounds, **fields, **constants}


def program(seed=0):
    return flp.Program(**_with_ratio(workloads.blending(BATCH, 4, 6, seed), seed))


def transport(seed=0, surplus=False):
    fields = _with_ratio(workloads.transport(BATCH, 3, 4, seed), seed)
    fields["upper"] = fields["upper"] * fields["supply"][:, :, None] * fields["demand"][:, None] * 2
    fields["supply"] = fields["supply"] * (1.2 if surplus else 1)
    return flp.Transport(**fields, surplus=surplus, maximize=surplus)


def nonlinear(seed=0):
    """Convex costs and concave outputs, so that many cells rest on inner knots."""
    rng, linear = np.random.default_rng(seed), transport(seed)
    knots = np.asarray(linear.upper)[..., None] * np.linspace(-0.01, 1, 6)
    c, d = (np.asarray(costs)[..., None] for costs in (linear.c, linear.d))
    bends = rng.uniform(5, 20, (2, *c.shape))
    return flp.NonlinearTransport(
        knots,
        c * knots + bends[0] * knots**2,
        d * knots - bends[1] * knots**2 / 10,
        **{name: getattr(linear, name) for name in ("supply", "demand", "c0", "d0")},
    )


def network(seed=0):
    return flp.Network(**_with_ratio(workloads.network(BATCH, 6, 14, seed), seed))


def multicommodity(seed=0):
    fields = _with_ratio(workloads.multicommodity(BATCH, 2, 4, 9, seed), seed)
    return flp.Multicommodity(**fields, maximize=True)


def block_angular(seed=0):
    rng = np.random.default_rng(seed)
    inside = rng.uniform(size=(BATCH, 3, 5))
    fields = {"c": rng.normal(size=inside.shape), "d": rng.uniform(0.1, 1, inside.shape)}
    for kind, rows, room in (("ub", 2, 0.2), ("eq", 1, 0)):
        own, shared = rng.normal(size=(2, BATCH, 3, rows, 5))
        fields |= {
            f"A_{kind}": own,
            f"b_{kind}": np.einsum("bkmn,bkn->bkm", own, inside) + room,
            f"L_{kind}": shared,
            f"h_{kind}": np.einsum("bkmn,bkn->bm", shared, inside) + room,
        }
    return flp.BlockAngular(**_with_ratio(fields, seed))


KINDS = {
    "program": program,
    "transport": transport,
    "surplus": lambda: transport(surplus=True),
    "nonlinear": nonlinear,
    "network": network,
    "multicommodity": multicommodity,
    "block_angular": block_angular,
}


def kinds(quick):
    """Every kind compiles its own solver, so all but `quick` are marked slow."""
    return [pytest.param(kind, marks=[pytest.mark.slow] * (kind not in quick)) for kind in KINDS]


def float_fields(problem):
    return {name: a for name, a in problem._given.items() if jnp.issubdtype(a.dtype, np.floating)}


def directions(problem, seed=0):
    """A random direction for each field, on a new first axis. Balances are kept."""
    rng, fields = np.random.default_rng(seed), float_fields(problem)
    moves = {name: np.zeros((len(fields), *field.shape)) for name, field in fields.items()}
    for index, (name, field) in enumerate(fields.items()):
        move = rng.normal(size=field.shape)
        if name in ("supply", "demand") and not getattr(problem, "surplus", False):
            move -= move.mean(-1, keepdims=True)
        moves[name][index] = move
    return moves


def levelled(by_field):
    """Potentials are fixed only up to a constant, which may jump from one solve to the next."""
    return {
        name: part - part.mean(-1, keepdims=True) if name in ("supply", "demand") else part
        for name, part in by_field.items()
    }


def outputs(solution):
    parts = {name: getattr(solution, name) for name in ("x", "value", "numerator", "denominator")}
    return parts | {f"dual of {name}": dual for name, dual in levelled(solution.duals).items()}


def central_difference(function, point, direction, step=1e-6):
    def at(length):
        moved = jax.tree.map(lambda p, d: np.asarray(p) + length * d, point, direction)
        return jax.tree.map(np.asarray, function(moved))

    return jax.tree.map(lambda up, down: (up - down) / (2 * step), at(step), at(-step))


def inner(left, right):
    products = jax.tree.map(lambda a, b: np.vdot(np.asarray(a), np.asarray(b)), left, right)
    return sum(jax.tree.leaves(products))


def assert_close(actual, expected, tolerance=1e-6):
    def compare(path, a, b):
        name = jax.tree_util.keystr(path)
        np.testing.assert_allclose(a, b, tolerance, tolerance, equal_nan=False, err_msg=name)

    jax.tree.map_with_path(compare, actual, expected)
