"""Reading a problem, or a table of units, from a file."""

import collections
import math
import os
from collections.abc import Sequence
from typing import Any, Literal

from flpjax._io import json_format
from flpjax._io.dimacs import read_dimacs
from flpjax._io.mps_reader import read_mps
from flpjax._io.npz_format import read_npz
from flpjax._io.record import Record, stacked
from flpjax._io.source import MAX_BYTES, Source, StrPath, format_of
from flpjax._io.transport_table import read_transport
from flpjax._io.units_table import Units, read_table

Denominator = StrPath | Literal[False] | None


def read(
    path: StrPath,
    *,
    denominator: Denominator = None,
    relax: bool = False,
    format: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    max_bytes: int = MAX_BYTES,
) -> Any:
    """Reads a problem, in the format that the file's extension names.

    MPS gives a `Program`, DIMACS (`.min`) a `Network`, and a table (`.csv`, `.xlsx`) a
    `Transport`. JSON, JSON Lines and `.npz` hold any type; the lines of a file become one batch.
    Text files may be packed with gzip. The file's labels are in the problem's `names`.

    Args:
        path: The file.
        denominator: For MPS, the name of the denominator's row; by default the second free row,
            if there is one, and `False` for none. For a table, the file or the sheet that holds
            the denominator's table.
        relax: Whether to read an MPS file's integer variables as continuous, not refuse them.
        format: `"mps"`, `"dimacs"`, `"json"`, `"jsonl"`, `"npz"`, `"csv"` or `"xlsx"`, in place of
            the extension.
        encoding: That of a text file which is neither UTF-8 nor UTF-16, such as `"cp1252"`.
        decimal: A table's decimal mark, `"."` or `","`, where its numbers leave that in doubt.
        sheet: A workbook's sheet; by default the first that holds a table.
        max_bytes: The limit on the unpacked file, and on the arrays that it declares.

    Raises:
        ValueError: The file is malformed, cut off, ambiguous or too large. The message gives its
            name, the line and the cause.
        OSError: It cannot be opened.
    """
    source = Source(path, format, encoding, decimal, sheet, max_bytes)
    content = read_records(source, denominator, relax)
    if isinstance(content, Record):
        return content.problem()
    records = [record for _, record in content]
    for line, record in content:
        if _traits(record) != _traits(records[0]):
            raise source.error(
                f"got {_traits(record)}, but the first problem is {_traits(records[0])}, and a "
                "batch needs them alike; the command can solve such a file",
                line,
            )
    source.check_size(_padded_bytes(records), "the batch, padded to one size,")
    return stacked(records)


def read_units(
    path: StrPath,
    *,
    inputs: Sequence[str],
    outputs: Sequence[str],
    unit: str | None = None,
    format: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    max_bytes: int = MAX_BYTES,
) -> Units:
    """Reads a table for `flpjax.dea`, with a row for each unit, from CSV or xlsx.

    The other arguments and the errors are those of `read`.

    Args:
        path: The file.
        inputs: The headings of the inputs' columns, in any letter case.
        outputs: Those of the outputs' columns.
        unit: The heading of the units' names; by default the column that looks like names.

    Returns:
        A named tuple of `names`, `inputs`, `outputs`, `input_names` and `output_names`.
    """
    source = Source(path, format, encoding, decimal, sheet, max_bytes)
    inputs, outputs = ([side] if isinstance(side, str) else side for side in (inputs, outputs))
    return read_table(source, inputs, outputs, unit)


def read_records(
    source: Source, denominator: Denominator, relax: bool
) -> Record | list[tuple[int | None, Record]]:
    """A file's one record, or its several, each with its line if it has one to itself."""
    format = checked_format(source, denominator)
    if format == "mps":
        row = os.fspath(denominator) if denominator not in (None, False) else denominator
        return read_mps(source, row, relax)  # type: ignore[arg-type]
    if format in ("csv", "xlsx"):
        return read_transport(source, d=denominator or None)
    if format == "jsonl":
        lines = json_format.numbered_lines(source, whole=True)
        return [(line, json_format.parse_line(source, line, text)) for line, text in lines]
    if format == "json":
        content = json_format.read_json(source)
        return content if isinstance(content, Record) else [(None, item) for item in content]
    return read_dimacs(source) if format == "dimacs" else read_npz(source)


def checked_format(source: Source, denominator: Denominator) -> str:
    os.stat(source.path)  # a missing file matters more than its extension
    format = format_of(source.path, source.format)
    if denominator is not None and format not in ("mps", "csv", "xlsx"):
        raise source.error(
            f"the denominator option is for MPS files and tables; a {format} file states its own"
        )
    return format


def _traits(record: Record) -> str:
    options = ", ".join(f"{name}={option}" for name, option in record.options.items())
    return f"a {record.kind.__name__} with {options} and batch shape {record.layout.batch_shape}"


def _padded_bytes(records: list[Record]) -> int:
    largest: collections.Counter[str] = collections.Counter()
    for record in records:
        largest |= collections.Counter(record.layout.sizes)
    given = {records[0].kind._fields[name] for record in records for name in record.fields}
    each = sum(math.prod(field.shape(largest)) for field in given)
    return 8 * each * len(records) * records[0].count
