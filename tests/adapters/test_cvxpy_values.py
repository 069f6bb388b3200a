"""Callbacks, labels and attributes. Most tests read the `Program`, so few solvers are compiled."""

import math
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import jax
import numpy as np
import pandas as pd
import pytest

import flpjax as flp

X = cp.Variable(2, bounds=[0, 1])


def limited_by(*limits):
    """A model whose `b_ub` holds these expressions."""
    return flp.from_cvxpy(cp.Problem(cp.Maximize(cp.sum(X)), [cp.sum(X) <= b for b in limits]))


def test_a_callback_follows_the_batch():
    cap, share = cp.Parameter(value=4.0), cp.Parameter(value=0.5)
    part = cp.CallbackParam(lambda: cap.value * share.value)
    model = limited_by(cap, part, cp.CallbackParam(lambda: math.floor(part.value)))
    assert model.to_program().b_ub.tolist() == [4, 2, 2]
    assert model.to_program({cap: [5, 20]}).b_ub.tolist() == [[5, 2.5, 2], [20, 10, 10]]
    assert model.to_program({part: [1.5, 3]}).b_ub.tolist() == [[4, 1.5, 1], [4, 3, 3]]
    crossed = model.to_program({cap: [[10], [20]], share: [1, 2]})  # only a callback reads `share`
    assert crossed.b_ub[..., 1].tolist() == [[10, 20], [20, 40]]
    assert model.to_program({cap: np.zeros(0)}).b_ub.shape == (0, 3)
    assert (cap.value, part.value, type(cap)) == (4, 2, cp.Parameter)
    with pytest.raises(ValueError, match="got stranger, expected exactly one of"):
        model.to_program({cp.Parameter(name="stranger"): 1})


def test_a_callback_needs_no_value_beforehand_and_stays_shared_if_it_can():
    price, scale = cp.Parameter(2), cp.Parameter(nonneg=True)
    top = cp.CallbackParam(lambda: np.array([1, 2]) * scale.value, 2, nonneg=True)
    y = cp.Variable(2, bounds=[0, top])
    model = flp.from_cvxpy(cp.Problem(cp.Maximize(price @ y), [cp.norm1(y - top) <= 9]))
    assert model.to_program({price: np.ones((3, 2)), scale: 2}).upper[:2].tolist() == [2, 4]


def test_a_callback_with_a_bad_instance():
    cap = cp.Parameter(nonneg=True)
    model = limited_by(cp.CallbackParam(lambda: abs(cap.value) - 1, nonneg=True))
    limits = model.to_program({cap: [3, -3, 0.5]}).b_ub
    np.testing.assert_array_equal(limits[:, 0], [2, np.nan, np.nan])


def test_a_callback_under_transformations():
    cap, other = cp.Parameter(value=4.0), cp.Parameter(value=1.0)
    square = cp.CallbackParam(lambda: cap.value**2)
    root = cp.CallbackParam(lambda: np.sqrt(other.value), name="root")
    model = limited_by(cap, square, root)

    def total(values):
        return model.to_program(values).b_ub.sum()

    slopes = jax.jit(jax.grad(lambda caps: total({cap: caps, other: [1, 4]})))(np.array([1.0, 3.0]))
    assert slopes.tolist() == [3, 7]
    with pytest.raises(ValueError, match="callback of root needs numbers"):
        jax.grad(lambda value: total({other: value}))(4.0)
    assert type(other) is cp.Parameter


def test_another_thread_sees_the_stored_value_while_a_callback_runs():
    cap = cp.Parameter(value=4.0)
    with ThreadPoolExecutor(1) as pool:
        both = cp.CallbackParam(lambda: cap.value + pool.submit(lambda: cap.value).result())
        assert limited_by(both).to_program({cap: 10}).b_ub.tolist() == [14]


PRICE, COST = cp.Parameter(2, name="price"), cp.Parameter(2, name="cost", value=[0, 0])
CAP = cp.Parameter(name="cap", value=1.0)
SHOP = flp.from_cvxpy(cp.Problem(cp.Maximize((PRICE - COST) @ X), [cp.sum(X) <= CAP]))
PRICES = pd.DataFrame([[1, 2], [10, 20]], index=["low", "high"], columns=["a", "b"])


def test_scenarios_are_paired_by_label():
    caps = pd.Series({"high": 100, "low": 1})
    program = SHOP.to_program({PRICE: PRICES, "cap": caps, COST: PRICES[::-1] / 2})
    assert program.b_ub.tolist() == [[1], [100]] and program.c.tolist() == [[0.5, 1], [5, 10]]
    assert SHOP.to_program({CAP: caps, PRICE: PRICES}).c.tolist() == [[10, 20], [1, 2]]
    assert SHOP.to_program({PRICE: PRICES, CAP: caps.to_numpy()}).b_ub.tolist() == [[100], [1]]
    rows = [PRICES.loc["low"], PRICES.loc["high"][::-1]]
    assert SHOP.to_program({PRICE: rows}).c.tolist() == [[1, 2], [10, 20]]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({CAP: pd.Series({"low": 1, "top": 2})}, "'top' only in cap"),
        ({COST: pd.Series({"b": 1, "a": 2})}, "cost: got the labels 'b', 'a' where price has 'a'"),
    ],
)
def test_values_that_disagree_are_named(values, message):
    with pytest.raises(ValueError, match=message):
        SHOP.to_program({PRICE: PRICES, **values})


@pytest.mark.filterwarnings("ignore:.*sparse CVXPY expression")
@pytest.mark.parametrize(
    ("attribute", "good", "bad"),
    [
        ({"symmetric": True}, [[1, 5], [5 + 1e-11, 1]], [[1, 5], [0, 1]]),
        ({"symmetric": True}, [[1, 5], [5, 1]], [[1, 5], [np.nan, 1]]),
        ({"diag": True}, [[1, 0], [0, 2]], [[1, 0], [3, 2]]),
        ({"sparsity": [(0, 0), (0, 1)]}, [[1, 2], [0, 0]], [[1, 2], [0, 3]]),
        ({"PSD": True}, [[1, 2], [2, 4]], [[1, 2], [2, 1]]),
        ({"NSD": True}, [[-1, 2], [2, -4]], [[-1, 0], [0, 1]]),
        ({"integer": True}, [[1, -2], [3, 4]], [[1, 2], [3, 4.5]]),
        ({"boolean": True}, [[1, 0], [0, 1]], [[1, 0], [0.5, 1]]),
        ({"nonneg": True}, [[1, 0], [2, 3]], [[1, 0], [2, -3]]),
        ({"bounds": [0, 3]}, [[1, 0], [2, 3]], [[1, 0], [2, 4]]),
    ],
)
def test_a_value_that_cvxpy_refuses_spoils_its_instance(attribute, good, bad):
    P = cp.Parameter((2, 2), value=np.array(good), **attribute)
    with pytest.raises(ValueError, match="value must be"):
        P.value = np.array(bad)
    model = flp.from_cvxpy(cp.Problem(cp.Maximize(P[0] @ X)))  # the fault may be in an unread row
    answer = model.solve({P: [good, bad]})
    assert answer.status.tolist() == [flp.Status.OPTIMAL, flp.Status.INVALID_INPUT]
    assert answer.value[0] == pytest.approx(np.maximum(good[0], 0).sum())


@pytest.mark.parametrize("attribute", ["integer", "boolean"])
def test_a_parameter_is_whole_where_cvxpy_says_so(attribute):
    P = cp.Parameter((2, 2), **{attribute: [(1, 1)]})
    values = 0.5 * np.eye(4).reshape(4, 2, 2)
    expected = [np.array_equal(P.project(value), value) for value in values]
    answer = flp.from_cvxpy(cp.Problem(cp.Maximize(P[0] @ X))).solve({P: values})
    assert (answer.status != flp.Status.INVALID_INPUT).tolist() == expected
    assert any(expected) and not all(expected)


def test_the_gradient_by_a_symmetric_parameter_is_symmetric():
    P = cp.Parameter((2, 2), symmetric=True)
    model = limited_by(P[0, 1])
    gradient = jax.grad(lambda value: model.to_program({P: value}).b_ub[0])(np.eye(2))
    assert gradient.tolist() == [[0, 0.5], [0.5, 0]]
