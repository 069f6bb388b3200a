"""The values given for CVXPY's parameters: their labels, shapes and declared attributes."""

import itertools
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from flpjax._core.fields import Field, convert
from flpjax._labels.labels import align, has_labels, listed, positions

# How far CVXPY lets a value lie from one that has its parameter's attributes.
_TOLERANCE, _EIGENVALUE_TOLERANCE = 1e-10, 1e-8
_ROUNDING = 8  # in units of eps, since CVXPY's tolerances are too tight for float32
_SYMMETRIC = ("symmetric", "PSD", "NSD")


def aligned(values: list[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
    """The pairs of parameter and value, with pandas objects in one order along each batch axis.

    A parameter's own axes go by position, since a model does not say which of them correspond.
    """
    if not any(has_labels(value) for _, value in values):
        return values
    names = [parameter.name() for parameter, _ in values]
    names = [f"{name} ({i})" if names.count(name) > 1 else name for i, name in enumerate(names)]
    letters = map(chr, itertools.count(0x100))
    axes = {
        name: "".join(itertools.islice(letters, parameter.ndim))
        for name, (parameter, _) in zip(names, values, strict=True)
    }
    tables, labels = align({n: value for n, (_, value) in zip(names, values, strict=True)}, axes)
    own = [(name, labels[axis]) for name in names for axis in axes[name] if axis in labels]
    for (name, first), (other, second) in itertools.combinations(own, 2):
        if (order := positions(first, second)) and order != sorted(order):
            raise ValueError(
                f"{other}: got the labels {listed(second)} where {name} has {listed(first)}. A "
                "parameter's entries go by position: put both in the model's order, or pass "
                ".to_numpy()"
            )
    return [(parameter, tables[name]) for name, (parameter, _) in zip(names, values, strict=True)]


def as_array(parameter: Any, value: Any) -> Array:
    """The value, or for None the parameter's own, with its shape checked."""
    name = parameter.name()
    if value is None:
        value = parameter.value if parameter.sparse_idx is None else parameter.value_sparse
    if value is None:
        raise ValueError(f"The parameter {name} has no value: pass one, or set its .value")
    array = convert({name: Field("")}, {name: value})[name]
    if array.shape[max(array.ndim - parameter.ndim, 0) :] != parameter.shape:
        expected = ", ".join(["...", *map(str, parameter.shape)])
        raise ValueError(f"{name}: got shape {array.shape}, expected ({expected})")
    return array


def batch_axes(parameter: Any, array: Any) -> tuple[int, ...]:
    return array.shape[: array.ndim - parameter.ndim]


def batch_shape(parameters: Mapping[int, Any], arrays: Mapping[int, Any]) -> tuple[int, ...]:
    """The batch axes of all the arrays, broadcast."""
    shapes = {key: batch_axes(parameters[key], array) for key, array in arrays.items()}
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        found = ", ".join(f"{own} for {parameters[k].name()}" for k, own in shapes.items() if own)
        raise ValueError(f"values: got batch axes that do not broadcast: {found}") from None


def has_attributes(parameter: Any) -> bool:
    return any(own is not None and own is not False for own in parameter.attributes.values())


def as_declared(parameter: Any, array: Array) -> Array:
    """NaN throughout each instance that breaks an attribute on which CVXPY may have relied."""
    if not has_attributes(parameter):
        return array
    broken = breaks_attributes(parameter, array)
    if any(parameter.attributes[name] for name in _SYMMETRIC):
        array = array / 2 + array.mT / 2  # only one triangle is read, but both need a gradient
    return spoilt(parameter, array, broken)


def spoilt(parameter: Any, array: Array, broken: Array) -> Array:
    return jnp.where(broken.reshape(broken.shape + (1,) * parameter.ndim), np.nan, array)


def breaks_attributes(parameter: Any, array: Array) -> Array:
    """For each instance, whether CVXPY would refuse the value."""
    declared, shape, eps = parameter.attributes, parameter.shape, jnp.finfo(array.dtype).eps
    lower, upper = (
        np.asarray(b.toarray() if hasattr(b, "toarray") else b, array.dtype)
        for b in parameter.get_bounds()
    )
    broken = jnp.zeros(array.shape, bool)
    if np.isfinite(lower).any() or np.isfinite(upper).any():
        broken |= (lower - array > _TOLERANCE) | (array - upper > _TOLERANCE)
    if declared["diag"] or parameter.sparse_idx is not None:
        free = _at(np.diag_indices(shape[0]) if declared["diag"] else parameter.sparse_idx, shape)
        broken |= ~free & ~(abs(array) <= _TOLERANCE)
    if declared["integer"]:
        distance = abs(array - jnp.round(array))
        broken |= _at(whole_index(parameter, "integer"), shape) & (distance > _TOLERANCE)
    if declared["boolean"]:
        distance = jnp.minimum(abs(array), abs(array - 1))
        broken |= _at(whole_index(parameter, "boolean"), shape) & (distance > _TOLERANCE)
    if any(declared[name] for name in _SYMMETRIC):
        near = _TOLERANCE if declared["symmetric"] else _EIGENVALUE_TOLERANCE
        broken |= ~jnp.isclose(array, array.mT, _ROUNDING * eps, 2 * near)
    if declared["PSD"] or declared["NSD"]:
        values = jnp.linalg.eigvalsh(array if declared["PSD"] else -array)
        slack = _EIGENVALUE_TOLERANCE + _ROUNDING * eps * abs(values).sum(-1, keepdims=True)
        broken |= ~(values >= -slack)[..., None]
    return broken.any(range(array.ndim - parameter.ndim, array.ndim))


def whole_index(leaf: Any, attribute: str) -> Any:
    """The index of the entries that are "boolean" or "integer", as the installed CVXPY reads it.

    From 1.10 a list holds each entry's coordinates, which 1.9 would take for other entries.
    """
    index = getattr(leaf, f"{attribute}_idx")
    return leaf._discrete_numpy_index(index) if hasattr(leaf, "_discrete_numpy_index") else index


def _at(index: Any, shape: tuple[int, ...]) -> np.ndarray:
    mask = np.zeros(shape or 1, bool)
    mask[index] = True
    return mask.reshape(shape)
