"""Writing a `Program` as MPS, with every number exact."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from flpjax._io.mps_parser import INFINITY
from flpjax._io.numbers import shortest
from flpjax._io.record import Record


class _Row(NamedTuple):
    name: str
    kind: str
    coefficients: np.ndarray
    rhs: float
    width: float | None = None


def mps_lines(record: Record) -> Iterator[str]:
    """Free MPS, aligned so that it is also fixed MPS wherever names and numbers fit."""
    _check_expressible(record)
    rows = [*_ratio(record), *_inequalities(record)]
    a, b = record.filled("A_eq"), record.filled("b_eq")
    names = record.labels("b_eq", len(b)) or [f"E{i + 1}" for i in range(len(b))]
    rows += map(_Row, names, "E" * len(b), a, b)
    matrix = np.array([row.coefficients for row in rows])
    size = matrix.shape[1]
    columns = record.labels("x", size) or [f"X{j + 1}" for j in range(size)]
    bounds = list(_bounds(record.filled("lower"), record.filled("upper")))

    # Only fixed MPS lets a name hold blanks, and it needs every field to fit its columns.
    numbers = {*np.unique(matrix), *(row.rhs for row in rows), *(row.width or 0 for row in rows)}
    numbers |= {value or 0 for _, _, value in bounds}
    labels = [*columns, *(row.name for row in rows)]
    fixed = all(len(name) <= 8 for name in labels) and all(len(_text(v)) <= 12 for v in numbers)
    columns, names = _legal(columns, fixed), _legal([row.name for row in rows], fixed)
    if fixed and max(map(len, columns + names)) > 8:
        columns, names = _legal(columns, False), _legal(names, False)

    yield f"NAME          {' '.join(' '.join(record.names.get('problem', ())).split())}".rstrip()
    if record.options["maximize"]:
        yield from ("OBJSENSE", "    MAX")
    yield "ROWS"
    yield from (_line(row.kind, name) for name, row in zip(names, rows, strict=True))
    yield "COLUMNS"
    for column, entries in zip(columns, matrix.T, strict=True):
        for i in np.flatnonzero(entries).tolist() or [0]:  # an empty column must still appear
            yield _line("", column, names[i], entries[i])
    yield "RHS"
    yield from (_line("", "RHS", names[i], row.rhs) for i, row in enumerate(rows) if row.rhs)
    if any(row.width for row in rows):
        yield "RANGES"
        yield from (_line("", "RNG", names[i], r.width) for i, r in enumerate(rows) if r.width)
    if bounds:
        yield "BOUNDS"
        yield from (_line(kind, "BND", columns[j], value) for kind, j, value in bounds)
    yield "ENDATA"


def _check_expressible(record: Record) -> None:
    if not record.fields["c"].size:
        raise ValueError("problem: got no variables, which MPS cannot hold")
    for name, array in record.fields.items():
        if name in ("c", "d", "A_ub", "A_eq"):
            wrong = ~np.isfinite(array)
        else:
            wrong = np.isnan(array) | (np.isfinite(array) & (np.abs(array) >= INFINITY))
        if wrong.any():
            raise ValueError(f"{name}: got {array[wrong][0]}, which MPS cannot hold; use JSON")


def _ratio(record: Record) -> Iterator[_Row]:
    is_ratio = "d" in record.fields or record.filled("d0") != 1
    for field, default in (("c", "NUMER"), ("d", "DENOM")) if is_ratio else (("c", "OBJ"),):
        name = (record.labels(field, 1) or [default])[0]
        if name in (*record.names.get("b_ub", ()), *record.names.get("b_eq", ())):
            name = default  # the denominator was a constraint, which keeps its name
        yield _Row(name, "N", record.filled(field), -float(record.filled(f"{field}0")))


def _inequalities(record: Record) -> list[_Row]:
    """Rows that were read as ≥, or as the two sides of a range, are written so again."""
    a, b = record.filled("A_ub"), record.filled("b_ub")
    names = record.labels("b_ub", len(b)) or [f"R{i + 1}" for i in range(len(b))]
    senses = record.labels("sense", len(b)) or ["<="] * len(b)
    rows: list[_Row] = []
    for name, sense, entries, limit in zip(names, senses, a, b.tolist(), strict=True):
        row = (
            _Row(name, "G", -entries, -limit) if sense == ">=" else _Row(name, "L", entries, limit)
        )
        if rows and (ranged := _as_range(rows[-1], row)):
            rows[-1] = ranged
        else:
            rows.append(row)
    return rows


def _as_range(low: _Row, high: _Row) -> _Row | None:
    if (low.name, low.kind, high.kind, low.width) != (high.name, "G", "L", None):
        return None
    if not np.array_equal(low.coefficients, high.coefficients):
        return None
    for width in (float(f"{high.rhs - low.rhs:.12g}"), high.rhs - low.rhs):
        if 0 < width < INFINITY and low.rhs + width == high.rhs:
            return low._replace(width=width)
        if 0 < width < INFINITY and high.rhs - width == low.rhs:
            return high._replace(width=width)
    return None


def _bounds(lower: np.ndarray, upper: np.ndarray) -> Iterator[tuple[str, int, float | None]]:
    for j, (low, high) in enumerate(zip(lower.tolist(), upper.tolist(), strict=True)):
        if low == high:
            yield "FX", j, low
            continue
        if low == -np.inf:
            yield "FR" if high == np.inf else "MI", j, None
        elif low != 0 or high < 0:
            yield "LO", j, low
        if high != np.inf:
            yield "UP", j, high


def _legal(names: Iterable[str], keep_blanks: bool) -> list[str]:
    """The names, changed only as far as MPS needs: distinct, and not looking like comments."""
    legal: dict[str, None] = {}
    for position, name in enumerate(names, 1):
        name = "".join(char if char.isprintable() else "_" for char in name.strip())
        name = re.sub(r"^[*$]|^$|'(?=MARKER')", "_", name, flags=re.I)
        name = name if keep_blanks else name.replace(" ", "_")
        while name in legal:
            name += f"_{position}"
        legal[name] = None
    return list(legal)


def _text(value: float) -> str:
    text = shortest(np.clip(value, -1e30, 1e30) if np.isinf(value) else value)
    return re.sub(r"^(-?)0\.", r"\1.", text) if len(text) > 12 else text


def _line(kind: str, first: str, second: str = "", value: float | None = None) -> str:
    number = "" if value is None else _text(value)
    return f" {kind:<2} {first:<8}  {second:<8}  {number:>12}".rstrip()
