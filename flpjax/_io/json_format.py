"""JSON and JSON Lines: one object a problem, whose keys are the constructor's arguments."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from flpjax._io.record import (
    VERSION,
    Record,
    check_keys,
    check_version,
    checked_names,
    kind_named,
)
from flpjax._io.source import Source, excerpt


def read_json(source: Source) -> Record | list[Record]:
    """The file's problem, or its list of problems."""
    text = "".join(source.lines())
    if not text.strip():
        raise source.error("the file is empty")
    content = load(source, text)
    if not isinstance(content, list):
        return _record(source, content, None)
    if not content:
        raise source.error("the list holds no problem")
    return [_record(source, item, None, f"item {i}: ") for i, item in enumerate(content)]


def numbered_lines(source: Source, *, whole: bool) -> Iterator[tuple[int, str]]:
    """The lines of a JSON Lines file that are not blank."""
    found = False
    for number, line in enumerate(source.lines(whole=whole), 1):
        if line and not line.isspace():
            found = True
            yield number, line
    if not found:
        raise source.error("the file is empty")


def parse_line(source: Source, number: int, line: str) -> Record:
    return _record(source, load(source, line, number), number)


def load(source: Source, text: str, line: int | None = None) -> Any:
    """The JSON value in `text`, which is the whole file unless `line` says which line it is."""
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        rest = text[error.pos : error.pos + 30].strip()
        if not text[error.pos :].strip() or error.msg.startswith("Unterminated"):
            cause = "the JSON is cut off" + (", or spans several lines" if line else "")
        else:
            cause = f"invalid JSON at column {error.colno}, {excerpt(rest)}: {error.msg}"
            if error.msg == "Extra data" and not line:
                cause += " (a file with one problem a line should end in .jsonl)"
        raise source.error(cause, line or error.lineno) from None
    except RecursionError:
        raise source.error("the JSON is nested too deeply", line) from None
    except ValueError as error:
        raise source.error(str(error), line) from None


def dumps(record: Record) -> str:
    """One line of strict JSON."""
    if not record.count:
        raise ValueError("problem: got an empty batch, which only .npz can hold")
    content = {"version": VERSION, "type": record.kind.__name__}
    content |= {name: plain(array) for name, array in record.fields.items()}
    content |= record.options
    if record.names:
        content["names"] = dict(record.names)
    return json.dumps(content, ensure_ascii=False, allow_nan=False)


def plain(array: np.ndarray, nan: str | None = "nan") -> Any:
    """Nested lists, with texts for the numbers that JSON lacks."""
    if np.isfinite(array).all():
        return array.tolist()
    values = np.array(array, object)
    values[np.isnan(array)] = nan
    values[array == np.inf] = "inf"
    values[array == -np.inf] = "-inf"
    return values.tolist()


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise ValueError(f"the key {excerpt(key)} appears twice")
        content[key] = value
    return content


_DECODER = json.JSONDecoder(object_pairs_hook=_unique_keys)


def _record(source: Source, content: Any, line: int | None, prefix: str = "") -> Record:
    try:
        return from_object(content)
    except ValueError as error:
        raise source.error(f"{prefix}{error}", line) from None


def from_object(content: Any) -> Record:
    if not isinstance(content, dict):
        raise ValueError(f'got {excerpt(content)}, expected one object such as {{"type": ...}}')
    check_version(content.get("version", 1))
    if "type" not in content:
        raise ValueError('the key "type" is missing: add "type": "Program", for example')
    kind = kind_named(content["type"])
    given = {
        key: value for key, value in content.items() if key not in ("version", "type", "comment")
    }
    check_keys(kind, given)
    arguments = {
        key: _array(key, value) if key in kind._fields else value
        for key, value in given.items()
        if value is not None
    }
    for pair in kind._pairs:  # an empty list cannot show the length of its rows
        if all(name in arguments and not arguments[name].size for name in pair):
            arguments = {key: value for key, value in arguments.items() if key not in pair}
    if "names" in arguments:
        arguments["names"] = checked_names(arguments["names"])
    return Record.build(kind, arguments)


def _array(name: str, value: Any) -> np.ndarray:
    try:
        array = np.array(value, float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name}: {_fault(value) or 'its rows differ in length'}") from None
    # NumPy reads null as NaN, though its author may have meant "no bound".
    if (isinstance(value, bool) or np.isnan(array).any()) and (fault := _fault(value)):
        raise ValueError(f"{name}: {fault}")
    return array


def _fault(value: Any) -> str | None:
    """What is wrong with the first entry of nested lists that is not a number."""
    pending = [value]
    while pending:
        entry = pending.pop()
        if isinstance(entry, list):
            pending += reversed(entry)
            continue
        try:
            float(None if isinstance(entry, bool) else entry)  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            shown = json.dumps(entry) if isinstance(entry, bool | None) else excerpt(entry)
            return f'got {shown}, expected a number, "inf" or "-inf"'
    return None
