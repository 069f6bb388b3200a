"""An answer's variables and constraints, by name and in the terms of the user's file."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flpjax._cli.answer import Answer
from flpjax._io.record import Record


class Variable(NamedTuple):
    name: str
    level: float
    price: float  # of the bound at which it rests
    ray: float | None


class Constraint(NamedTuple):
    name: str
    level: float | None
    sense: str
    limit: float
    price: float  # the derivative of the ratio by the limit; if infeasible, a Farkas multiplier
    binding: bool | None


def variables(answer: Answer) -> list[Variable]:
    x, duals = answer.plan(), answer.duals()
    prices = duals.get("lower", np.zeros_like(x)) + duals.get("upper", 0) + 0.0
    rays = answer.plan("ray").ravel().tolist() if answer.has_ray else [None] * x.size
    names = _variable_names(answer.instance())
    return list(map(Variable, names, (x + 0.0).ravel().tolist(), prices.ravel().tolist(), rays))


def constraints(answer: Answer) -> Iterator[Constraint]:
    record, x, duals = answer.instance(), answer.plan(), answer.duals()
    with np.errstate(all="ignore"):
        levels = _levels(record, x, absolute=False)
        # Rounding is relative to a row's own terms, with a floor for rows whose terms are all 0.
        scales = _levels(record, np.abs(x) + 1e-4 * np.abs(x).max(initial=0), absolute=True)
    for field in levels:
        columns = (record.fields[field], levels[field], scales[field], duals[field])
        size = columns[0].size
        is_limit = field.endswith("_ub") or field == "capacity"
        is_limit |= field == "supply" and record.options.get("surplus", False)
        senses = (field == "b_ub" and record.labels("sense", size)) or ["<="] * size
        for name, sense, limit, level, scale, price in zip(
            _row_names(record, field),
            senses if is_limit else ["="] * size,
            *(column.ravel().tolist() for column in columns),
            strict=True,
        ):
            binding = sense == "=" or limit - level <= 1e-9 * scale
            if sense == ">=":  # the program holds such a row negated
                level, limit, price = -level, -limit, -price
            if answer.has_point:
                level = limit if abs(limit - level) <= 1e-13 * scale else level
                yield Constraint(name, level + 0.0, sense, limit + 0.0, price + 0.0, binding)
            else:
                yield Constraint(name, None, sense, limit + 0.0, price + 0.0, None)


def places(record: Record, field: str) -> list[str]:
    """The names of the sources or the nodes (`supply`), or of the destinations (`demand`)."""
    size = record.layout.shapes[field][-1]
    if "tail" in record.fields:
        return record.labels(field, size) or [str(node) for node in range(size)]
    return record.labels(field, size) or [f"{field[0].upper()}{i + 1}" for i in range(size)]


def _levels(record: Record, x: np.ndarray, absolute: bool) -> dict[str, np.ndarray]:
    """The left side of each row, under its right-hand field. In NumPy, as JAX would compile."""
    fields = record.fields
    if "demand" in fields:
        return {"supply": x.sum(1), "demand": x.sum(0)}
    if "tail" in fields:
        net = np.zeros(fields["supply"].shape)
        if net.size:  # a node may be out of range, which the status reports
            tail, head = (_nodes(record, end) for end in ("tail", "head"))
            np.add.at(net.T, tail, x.T)
            np.add.at(net.T, head, x.T if absolute else -x.T)
        return {"supply": net} | ({"capacity": x.sum(0)} if "capacity" in fields else {})
    levels = {}
    for matrix, side in record.kind._pairs:
        if side in fields:
            entries = np.abs(fields[matrix]) if absolute else fields[matrix]
            products = (entries @ x[..., None])[..., 0]
            levels[side] = products.sum(0) if side.startswith("h") else products
    return levels


def _nodes(record: Record, end: str) -> np.ndarray:
    last = record.fields["supply"].shape[-1] - 1
    return np.clip(np.nan_to_num(record.fields[end]), 0, last).astype(int)


def _arc_names(record: Record) -> list[str]:
    nodes = places(record, "supply")
    ends = zip(_nodes(record, "tail"), _nodes(record, "head"), strict=True)
    return record.labels("x", len(record.fields["tail"])) or [
        f"{nodes[tail]} -> {nodes[head]}" for tail, head in ends
    ]


def _variable_names(record: Record) -> list[str]:
    shape = record.layout.variable_shape
    if "demand" in record.fields:
        routes = itertools.product(places(record, "supply"), places(record, "demand"))
        return [f"{source} -> {destination}" for source, destination in routes]
    if "tail" in record.fields:
        return _for_each_good(_arc_names(record), shape)
    return _indexed(record, "x", shape)


def _row_names(record: Record, field: str) -> list[str]:
    shape = record.layout.shapes[field]
    if field == "capacity":
        return [f"capacity {arc}" for arc in _arc_names(record)]
    if "tail" in record.fields:
        return _for_each_good([f"node {node}" for node in places(record, field)], shape)
    return places(record, field) if "demand" in record.fields else _indexed(record, field, shape)


def _for_each_good(names: list[str], shape: tuple[int, ...]) -> list[str]:
    if len(shape) == 1:
        return names
    return [f"good {good}: {name}" for good in range(shape[0]) for name in names]


def _indexed(record: Record, key: str, shape: tuple[int, ...]) -> list[str]:
    return record.labels(key, int(np.prod(shape))) or [
        f"{key}{list(index)}" for index in np.ndindex(shape)
    ]
