"""The tree, the proof of a node and the test of parity, each alone."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import flpjax as flp
from flpjax._certify.node import node_bound
from flpjax._core.tolerance import Tolerance
from flpjax._kernels.search.lattice import breaks_parity
from flpjax._kernels.search.tree import Split, Tree

TOLERANCE = Tolerance.of(np.float64)


@jax.jit
def halved(tree, spare):
    """Splits an interval of whole numbers down to points. Its bound is its upper end."""
    lower, upper = tree.box[:, 0]
    middle = jnp.floor((lower + upper) / 2)
    split = Split(np.int32(0), middle, middle + 1, middle % 2 == 0)
    return tree.advanced(jnp.where(lower == upper, -jnp.inf, upper), split, spare=spare)


@pytest.mark.parametrize(("slots", "spare"), [(8, 0), (8, 3), (2, 0)])
def test_each_point_is_visited_once_or_stays_under_the_bound(slots, spare):
    tree, points = Tree.root(jnp.array([[0.0], [20.0]]), slots), []
    while tree.is_open:
        lower, upper = np.asarray(tree.box)[:, 0]
        points += [int(lower)] * int(lower == upper)
        tree = halved(tree, spare)
    missed = set(range(21)) - set(points)
    assert len(points) == len(set(points)) and bool(missed) == (slots == 2)
    assert tree.highest == max(missed, default=-np.inf)


def test_no_multipliers_prove_too_much():
    rng = np.random.default_rng(0)
    rows = dict(A_ub=rng.uniform(size=(2, 4)), b_ub=[1, 1])
    problem = flp.Program(rng.uniform(size=4), **rows, upper=[1, 1, 2, np.inf], maximize=True)
    best = flp.reference.solve(problem)
    noise = rng.normal(size=(200, 2)) * 10.0 ** rng.integers(-9, 1, (200, 1))
    guesses = np.asarray(best.duals["b_ub"]) + np.r_[np.zeros((1, 2)), noise]

    def bounds(rows, infeasible):
        form, strict = problem._form(), TOLERANCE._replace(residual=TOLERANCE.zero)
        return node_bound(form, jnp.zeros(()), rows, infeasible, strict, strict.zero).value

    bounds = jax.jit(jax.vmap(bounds, (0, None)))
    proven = np.asarray(bounds(guesses, False))
    assert proven[0] == pytest.approx(best.value) and proven.min() > best.value - 1e-11
    assert (bounds(guesses, True) == np.inf).all()


@pytest.mark.parametrize(
    ("row", "value", "breaks"),
    [
        ([6, -10, 0], 7, True),
        ([6, -10, 0], 8, False),
        ([6, -10, 1], 7, False),  # the last variable is continuous
        ([0.5, 1.5, 0], 0.25, True),
        ([0.1, 0.2, 0], 0.3, False),
        ([0.1, 0.3, 0], 0.4, False),
        ([832040, 514229, 0], 1, False),
        ([0, 0, 0], 0, False),
    ],
)
def test_parity(row, value, breaks):
    rows, whole = np.array([row], float), np.array([True, True, False])
    assert jax.jit(breaks_parity)(rows, np.array([value], float), whole, TOLERANCE) == breaks
