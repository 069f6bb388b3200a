"""The syntax of MPS, fixed and free.

HiGHS's reader drops every free row but the first, and with it the denominator; it would also
be a dependency of the core. Hence this parser.
"""

import contextlib
import dataclasses
import math
from array import array
from collections.abc import Iterator

from flpjax._io.numbers import plain_number
from flpjax._io.source import FileError, Source, excerpt

INFINITY = 1e20  # a bound or a right-hand side this large stands for none

_SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA")
_UNSUPPORTED = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "CSECTION", "SOS", "INDICATORS")
_SENSES = {
    stem + end: stem == "MAX" for stem in ("MAX", "MIN") for end in ("", "IMIZE", "IMISE")
}  # fmt: skip
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_FIXED_GAPS = ((0, 1), (3, 4), (12, 14), (22, 24), (36, 39), (47, 49), (61, 72))
_BARE_BOUNDS = ("FR", "MI", "PL", "BV")
_VALUED_BOUNDS = ("UP", "LO", "FX", "LI", "UI", "SC")


@dataclasses.dataclass
class Model:
    """What an MPS file says. Rows and columns are numbered in order of appearance."""

    name: str = ""
    maximize: bool = False
    objective: str | None = None
    rows: dict[str, int] = dataclasses.field(default_factory=dict)
    kinds: list[str] = dataclasses.field(default_factory=list)
    columns: dict[str, int] = dataclasses.field(default_factory=dict)
    # Each column's coefficients, with NaN for those not given.
    entries: list["array[float]"] = dataclasses.field(default_factory=list)
    rhs: dict[int, float] = dataclasses.field(default_factory=dict)
    ranges: dict[int, float] = dataclasses.field(default_factory=dict)
    lower: dict[int, float] = dataclasses.field(default_factory=dict)
    upper: dict[int, float] = dataclasses.field(default_factory=dict)
    discrete: dict[int, int] = dataclasses.field(default_factory=dict)  # the line that says so
    semicontinuous: set[int] = dataclasses.field(default_factory=set)
    skipped_sets: dict[str, int] = dataclasses.field(default_factory=dict)  # and their first lines


def parse(source: Source) -> Model:
    """Reads the file as free MPS or, failing that, by columns, which lets names hold blanks."""
    errors = []
    for fixed in (False, True):
        try:
            return _Parser(source, fixed).run()
        except FileError as error:
            errors.append(error)
    # The reading that got further is the one that the author meant.
    raise max(errors, key=lambda error: error.line or 0)


class _Parser:
    def __init__(self, source: Source, fixed: bool) -> None:
        self.source, self.fixed = source, fixed
        self.model = Model()
        self.line = 0
        self.section = ""
        self.column = ""
        self.in_markers = False
        self.sets: dict[str, str] = {}

    def run(self) -> Model:
        with contextlib.closing(self.source.lines(comment=("*",))) as lines:
            for self.line, text in enumerate(lines, 1):
                words = text.split()
                if not words or text[0] == "*" or words[0] == "*":
                    if text.upper().startswith("*SENSE:MAX"):  # how PuLP states the sense
                        self.model.maximize = True
                elif self.section == "ENDATA":
                    if words[0].upper() in (*_SECTIONS, *_UNSUPPORTED):
                        raise self.error(f"the section {words[0]} comes after ENDATA")
                elif not self.header(text, words):
                    self.data(text, words)
        if self.section != "ENDATA":
            raise self.error("the file is " + ("cut off: no ENDATA" if self.section else "empty"))
        if not self.model.columns:
            raise self.error("the file has no variables: COLUMNS is missing or empty")
        return self.model

    def error(self, cause: str) -> FileError:
        return self.source.error(cause, self.line)

    def header(self, text: str, words: list[str]) -> bool:
        """Starts a section, if this line names one."""
        word, flush = words[0].upper(), not text[0].isspace()
        if word in _UNSUPPORTED and (len(words) == 1 or (flush and len(words) == 2)):
            raise self.error(f"the section {word} is not supported: only linear rows are")
        in_preamble = self.section in ("", "NAME", "OBJSENSE", "OBJNAME")
        takes_word = word in ("NAME", "OBJSENSE", "OBJNAME")
        if word not in _SECTIONS or (len(words) > 1 and not takes_word):
            return False
        if len(words) > 1 and not in_preamble and not (flush and len(words) == 2):
            return False  # a column that happens to have a section's name
        if word == "ROWS" and self.model.columns:
            raise self.error("ROWS must come before COLUMNS")
        self.section = word
        if word == "NAME":
            self.model.name = " ".join(words[1:])
        elif len(words) > 1:
            self.data(text, words[1:])
        return True

    def data(self, text: str, words: list[str]) -> None:
        if self.section == "OBJSENSE" and len(words) == 1 and words[0].upper() in _SENSES:
            self.model.maximize = _SENSES[words[0].upper()]
        elif self.section == "OBJSENSE":
            raise self.error(f"got {excerpt(text.strip())}, expected MAX or MIN")
        elif self.section == "OBJNAME":
            self.model.objective = " ".join(words)
        elif self.section in ("", "NAME") or len(words) == 1:
            raise self.error(
                f"got {excerpt(text.strip())}, expected a section such as ROWS or a whole line of "
                "MPS data; is the file cut off?"
            )
        elif self.section == "COLUMNS" and "'MARKER'" in text.upper():
            self.marker(words[-1].upper())
        else:
            read = {"ROWS": self.row, "COLUMNS": self.entries, "BOUNDS": self.bound}
            read.get(self.section, self.sides)(self.fields(text) if self.fixed else words)

    def fields(self, text: str) -> list[str]:
        if "$" in text[14:15] + text[39:40]:  # the rest of the line is a comment
            text = text[: 14 if text[14] == "$" else 39]
        if any(text[start:stop].strip() for start, stop in _FIXED_GAPS):
            raise self.error(f"{excerpt(text.strip())} does not keep to the columns of fixed MPS")
        fields = [text[start:stop].strip() for start, stop in _FIXED_FIELDS]
        while fields and not fields[-1]:
            fields.pop()
        if self.section in ("ROWS", "BOUNDS"):
            return fields
        if fields and fields[0]:
            raise self.error(f"{excerpt(fields[0])} stands in columns 2-3, which should be blank")
        return fields[1:]

    def row(self, fields: list[str]) -> None:
        if len(fields) != 2 or fields[0].upper() not in ("N", "L", "G", "E"):
            raise self.error(f"got {excerpt(' '.join(fields))}, expected N, L, G or E and a name")
        if fields[1] in self.model.rows:
            raise self.error(f"the row {excerpt(fields[1])} is declared twice")
        self.model.rows[fields[1]] = len(self.model.kinds)
        self.model.kinds.append(fields[0].upper())

    def marker(self, word: str) -> None:
        if word not in ("'INTORG'", "'INTEND'"):
            raise self.error(f"the marker {excerpt(word)} is not supported")
        self.in_markers = word == "'INTORG'"

    def entries(self, fields: list[str]) -> None:
        model = self.model
        pairs = list(self.pairs(fields[1:], fields))
        self.column = fields[0] or self.column  # fixed MPS may leave out a repeated name
        if self.column not in model.columns:
            rows, columns = len(model.rows), len(model.columns) + 1
            what = f"a dense matrix of {rows:,} rows and {columns:,} or more columns"
            self.source.check_size(8 * (rows + 32) * columns, what, self.line)
            model.columns[self.column] = len(model.entries)
            model.entries.append(array("d", [math.nan]) * rows)
        column = model.columns[self.column]
        if self.in_markers:
            model.discrete.setdefault(column, self.line)
        for name, row, value in pairs:
            if not math.isnan(model.entries[column][row]):
                raise self.error(f"{excerpt(self.column)} has two entries in {excerpt(name)}")
            model.entries[column][row] = value

    def sides(self, fields: list[str]) -> None:
        named = len(fields) % 2  # the name of the set may be left out
        pairs = list(self.pairs(fields[named:], fields))
        if self.in_first_set(fields[0] if named else ""):
            values = self.model.rhs if self.section == "RHS" else self.model.ranges
            for name, row, value in pairs:
                if row in values:
                    raise self.error(f"the row {excerpt(name)} appears twice in {self.section}")
                values[row] = value

    def pairs(self, fields: list[str], whole: list[str]) -> Iterator[tuple[str, int, float]]:
        if len(fields) > 2 and fields[2].startswith("$") and fields[2] not in self.model.rows:
            fields = fields[:2]
        if not fields or len(fields) % 2:
            raise self.error(
                f"got {excerpt(' '.join(whole))}, expected a name, then rows each with a number"
            )
        for name, text in zip(fields[::2], fields[1::2], strict=True):
            if name not in self.model.rows:
                raise self.error(f"the row {excerpt(name)} is not declared in ROWS")
            yield name, self.model.rows[name], self.number(text)

    def bound(self, fields: list[str]) -> None:
        model, kind, rest = self.model, "".join(fields[:1]).upper(), fields[1:]
        if kind not in _BARE_BOUNDS + _VALUED_BOUNDS:
            known = ", ".join(_VALUED_BOUNDS + _BARE_BOUNDS)
            raise self.error(f"got the bound type {excerpt(kind)}, expected one of {known}")
        needs_value = kind in _VALUED_BOUNDS and kind != "SC"
        if len(rest) == 1 or (len(rest) == 2 and rest[0] in model.columns and (
            needs_value or rest[1] not in model.columns
        )):  # fmt: skip
            rest = ["", *rest]  # the name of the set was left out
        if not 2 + needs_value <= len(rest) <= 3:
            raise self.error(
                f"got {excerpt(' '.join(fields))}, expected a type, a set, a column and a number"
            )
        if rest[1] not in model.columns:
            raise self.error(f"the column {excerpt(rest[1])} does not appear in COLUMNS")
        column = model.columns[rest[1]]
        value = self.number(rest[2]) if len(rest) == 3 else math.inf
        if not self.in_first_set(rest[0]):
            return
        lower = {"LO": value, "LI": value, "FX": value, "FR": -math.inf, "MI": -math.inf, "BV": 0}
        upper = {"UP": value, "UI": value, "FX": value, "FR": math.inf, "PL": math.inf, "BV": 1}
        if kind in lower:
            model.lower[column] = lower[kind]
        if kind in upper or kind == "SC":
            model.upper[column] = upper.get(kind, value or math.inf)
        if kind in ("BV", "LI", "UI", "SC"):
            model.discrete.setdefault(column, self.line)
        if kind == "SC":
            model.semicontinuous.add(column)

    def in_first_set(self, name: str) -> bool:
        if not name or self.sets.setdefault(self.section, name.upper()) == name.upper():
            return True
        self.model.skipped_sets.setdefault(f"{self.section} set {excerpt(name)}", self.line)
        return False

    def number(self, text: str) -> float:
        value = plain_number(text)
        if value is None:
            raise self.error(f"got {excerpt(text)}, expected a number such as 1.5 or 2e-3")
        if self.section == "COLUMNS":
            if math.isinf(value):
                raise self.error(f"got {excerpt(text)}, expected a finite coefficient")
            return value
        return value if abs(value) < INFINITY else math.copysign(math.inf, value)
