"""The meaning of an MPS file: which rows form the ratio, and the rest as a `Program`."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np

from flpjax._io.mps_parser import Model, parse
from flpjax._io.record import Record
from flpjax._io.source import Source, excerpt
from flpjax._problems.program import Program


def read_mps(source: Source, denominator: str | Literal[False] | None, relax: bool) -> Record:
    model = parse(source)
    columns, rows = list(model.columns), list(model.rows)
    if model.discrete and not relax:
        raise source.error(
            f"integer or semi-continuous variables are not supported: "
            f"{_some(columns[j] for j in model.discrete)}. To solve the continuous relaxation, "
            "pass --relax (relax=True)",
            min(model.discrete.values()),
        )
    for skipped, line in model.skipped_sets.items():
        source.warn(f"the {skipped} is skipped: only the first set is used", line)
    matrix = np.nan_to_num(np.array(model.entries).reshape(len(columns), len(rows)).T, copy=False)
    top, bottom = _ratio_rows(source, model, denominator)
    names = {"x": columns}
    arguments: dict[str, Any] = {"c": np.zeros(len(columns)), "maximize": model.maximize}
    for field, row in (("c", top), ("d", bottom)):
        if row is not None:
            # A free row's right-hand side is its constant, negated. A constraint's is its limit.
            constant = 0.0 - model.rhs.get(row, 0.0) if model.kinds[row] == "N" else 0.0
            arguments |= {field: matrix[row], f"{field}0": constant}
            names[field] = [rows[row]]

    inequalities, equalities = _constraints(model)
    if inequalities:
        index, signs, limits = map(np.array, zip(*inequalities, strict=True))
        arguments |= {"A_ub": matrix[index] * signs[:, None] + 0.0, "b_ub": limits * signs + 0.0}
        names["b_ub"] = [rows[row] for row in index]
        names["sense"] = ["<=" if sign > 0 else ">=" for sign in signs]
    if equalities:
        arguments |= {"A_eq": matrix[list(equalities)], "b_eq": list(equalities.values())}
        names["b_eq"] = [rows[row] for row in equalities]
    if model.name:
        names["problem"] = [model.name]
    return Record.build(Program, arguments | _bounds(source, model) | {"names": names})


def _ratio_rows(
    source: Source, model: Model, denominator: str | Literal[False] | None
) -> tuple[int | None, int | None]:
    top = None if model.objective is None else _row_named(source, model, model.objective)
    bottom = _row_named(source, model, denominator) if isinstance(denominator, str) else None
    free = [row for row, kind in enumerate(model.kinds) if kind == "N" and row not in (top, bottom)]
    if top is None and free:
        top = free.pop(0)
    if bottom is not None and top in (None, bottom):
        raise source.error(f"with {excerpt(denominator)} as the denominator, no numerator is left")
    if denominator is None and free:
        bottom = free.pop(0)
        if free:
            rows = list(model.rows)
            source.warn(
                f"the denominator is the second free row, {excerpt(rows[bottom])}; "
                f"{_some(rows[row] for row in free)} would need --denominator"
            )
    return top, bottom


def _row_named(source: Source, model: Model, name: str) -> int:
    if name in model.rows:
        return model.rows[name]
    alike = [row for own, row in model.rows.items() if own.casefold() == name.strip().casefold()]
    if len(alike) != 1:
        free = _some(own for own, row in model.rows.items() if model.kinds[row] == "N")
        raise source.error(f"no row is named {excerpt(name)}; the free rows are {free or 'none'}")
    return alike[0]


def _constraints(model: Model) -> tuple[list[tuple[int, float, float]], dict[int, float]]:
    """Each inequality as (row, +1 for ≤ or -1 for ≥, limit), and each equality's value."""
    inequalities, equalities = [], {}
    for row, kind in enumerate(model.kinds):
        rhs, width = model.rhs.get(row, 0.0), model.ranges.get(row)
        if kind == "N":
            continue
        if width == 0 or (kind == "E" and width is None):
            equalities[row] = rhs
        elif width is None:
            inequalities.append((row, 1.0 if kind == "L" else -1.0, rhs))
        elif kind == "L" or (kind == "E" and width < 0):
            inequalities += [(row, -1.0, rhs - abs(width)), (row, 1.0, rhs)]
        else:
            inequalities += [(row, -1.0, rhs), (row, 1.0, rhs + abs(width))]
    return inequalities, equalities


def _bounds(source: Source, model: Model) -> dict[str, np.ndarray]:
    columns = list(model.columns)
    lower, upper = np.zeros(len(columns)), np.full(len(columns), np.inf)
    upper[[j for j in model.discrete if j not in model.lower]] = 1  # unbounded means binary
    lower[list(model.lower)] = list(model.lower.values())
    upper[list(model.upper)] = list(model.upper.values())
    if freed := [j for j, value in model.upper.items() if value < 0 and j not in model.lower]:
        lower[freed] = -np.inf
        source.warn(
            "a negative upper bound with no lower bound makes the lower bound -inf: "
            + _some(columns[j] for j in freed)
        )
    for j in model.semicontinuous:
        lower[j], upper[j] = min(lower[j], 0), max(upper[j], 0)
    return {"lower": lower, "upper": upper}


def _some(names: Iterable[str]) -> str:
    names = list(names)
    more = f" and {len(names) - 8:,} more" if len(names) > 8 else ""
    return ", ".join(map(excerpt, names[:8])) + more
