"""Finding the parts of a textbook transport table among titles, notes and totals."""

import re
from typing import NamedTuple

from flpjax._io.sheet import Row, Sheet, key
from flpjax._io.source import excerpt

CLOSED = ("-", "--", "–", "—", "x", "×", "m", "inf", "+inf", "infinity", "∞", "closed")

# A word may be followed by a unit, as in "Supply (t)", but not by a number, as in "Supply 1".
_SUPPLY = r"suppl(y|ies)|capacity|availab(le|ility)|stocks?|angebot|offre|oferta|запасы?"
_DEMAND = r"demands?|require(d|ments?)|needs?|bedarf|nachfrage|demand[ae]|потребност[иь]|спрос"
_TOTAL = r"(grand )?totals?|sum|summe|gesamt|итого|всего"


def _says(words: str, text: str) -> bool:
    return bool(re.fullmatch(rf"(total )?({words})\s*(:|[(\[,].*)?", key(text)))


def is_total(text: str) -> bool:
    return _says(_TOTAL, text)


def is_margin(text: str) -> bool:
    return _says(f"{_SUPPLY}|{_DEMAND}|{_TOTAL}", text)


class Table(NamedTuple):
    """Where things are. A table of further costs may lack the supplies and the demands."""

    header: Row | None
    sources: list[Row]
    demand: Row | None
    label: int | None
    destinations: list[int]
    supply: int | None

    @property
    def source_names(self) -> list[str] | None:
        names = [] if self.label is None else [row.cell(self.label) for row in self.sources]
        return names if any(names) else None

    @property
    def destination_names(self) -> list[str] | None:
        return [self.header.cell(column) for column in self.destinations] if self.header else None


def has_table(rows: list[Row]) -> bool:
    return sum(len(row.numeric) >= 2 for row in rows[:50]) >= 2


def upright(sheet: Sheet) -> bool:
    """Whether sources are rows, as usual, rather than columns above a row of supplies."""
    last = next((row for row in reversed(sheet.rows) if row.numeric), sheet.rows[-1])
    return not (
        _says(_SUPPLY, last.cells[last.filled[0]])
        and any(_says(_DEMAND, row.cells[row.filled[-1]]) for row in sheet.rows[:50])
    )


def locate(sheet: Sheet, *, needs_margins: bool) -> Table:
    """The table's parts. Margins that no word marks are assumed only if `needs_margins`."""
    across, down = (_SUPPLY, _DEMAND) if upright(sheet) else (_DEMAND, _SUPPLY)
    header, body = _split(sheet, across, needs_margins)
    marked = next((i for i, row in enumerate(body) if any(_says(down, t) for t in row.cells)), None)
    if marked is not None:
        for row in body[marked + 1 :]:
            if row.numeric and not any(map(is_total, row.cells)):
                raise sheet.error("there are more numbers below the row of demands", row)
        body = body[: marked + 1]

    used = sorted({column for row in body for column in row.filled})
    text = [c for c in used if not any(_is_entry(row, c) for row in body)]
    label = next((c for c in used if _says(down, body[-1].cell(c))), text[0] if text else None)
    if label is None and len(used) > 1 and _numbers_the_rows(header, body, used[0]):
        label = used[0]
    # A heading with nothing under it is a column whose numbers are missing.
    headed = [c for c in (header.filled if header else ()) if c > used[0]]
    columns = sorted({*used, *headed} - {label, *text})

    supply = next((c for c in columns if header and _says(across, header.cell(c))), None)
    if supply is not None and supply != columns[0]:
        if beyond := [column for column in columns if column > supply]:
            if header and not all(header.cell(column) for column in beyond):
                row = next(row for row in body if row.cell(beyond[-1]))
                raise sheet.error(_SPILLED, row)
            sheet.source.warn("the columns to the right of the supplies are skipped", body[0].line)
        columns = [column for column in columns if column <= supply]
    if supply is None and columns and needs_margins:
        supply = columns[-1]
    demand = body[-1] if marked is not None or needs_margins else None
    sources = body[:-1] if demand else body
    destinations = [column for column in columns if column != supply]
    if not sources or not destinations:
        raise sheet.error(f"there are no costs. {LAYOUT}", body[0])
    if header and (unnamed := [column for column in destinations if not header.cell(column)]):
        raise sheet.error(_SPILLED, next(row for row in body if row.cell(unnamed[0])))
    if label is not None:
        for row in sources:
            if is_total(row.cell(label)):
                name = excerpt(row.cell(label))
                raise sheet.error(f"{name} looks like a total: remove or rename it", row)
    return Table(header, sources, demand, label, destinations, supply)


def is_marked(table: Table) -> bool:
    """Whether words, and not just their places, show the supplies and the demands."""
    if table.header is None or table.demand is None or None in (table.supply, table.label):
        return False
    either = f"{_SUPPLY}|{_DEMAND}"
    return _says(either, table.header.cell(table.supply or 0)) and _says(
        either, table.demand.cell(table.label or 0)
    )


LAYOUT = (
    "A transport table has a row for each source and a column for each destination, then a last "
    "column headed Supply and a last row named Demand"
)
_SPILLED = (
    "a column has no heading; if a number or a name here holds the separator, put it in quotes"
)


def _is_entry(row: Row, column: int) -> bool:
    return row.is_number(column) or row.cell(column).lower() in CLOSED


def _split(sheet: Sheet, across: str, needs_margins: bool) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows from there to the last that has numbers."""
    rows = sheet.rows
    entries = [sum(_is_entry(row, column) for column in row.filled) for row in rows]
    if not any(entries):
        raise sheet.error(f"there are no numbers. {LAYOUT}", rows[-1])
    # Titles and export details hold one number at most; a source has a cost and a supply.
    first = next(i for i, count in enumerate(entries) if count >= min(2, max(entries)))
    last = max(i for i, count in enumerate(entries) if count)
    start = rows[first]
    columns = [column for column in start.filled if _is_entry(start, column)]

    def is_heading(row: Row) -> bool:
        return len(row.filled) > 1 and any(_says(across, row.cells[c]) for c in row.filled)

    top = next((i for i in range(first, -1, -1) if is_heading(rows[i])), None)
    if top is None and first:
        inner = columns[1:-1] or columns[:1] if needs_margins else columns[1:] or columns
        if all(rows[first - 1].cell(column) for column in inner) and (
            len(rows[first - 1].filled) > 1 or len(columns) <= 2
        ) and rows[first - 1].filled[-1] > start.filled[0]:  # fmt: skip
            top = first - 1
    if top is None and first < last and _numbers_the_columns(start, rows[first + 1]):
        top = first
    if top is None:
        return None, rows[first : last + 1]
    body = rows[top + 1 : last + 1]
    if len(body) > 1 and not body[0].numeric and not body[0].cell(body[1].filled[0]):
        body = body[1:]  # a row of units
    if not body:
        raise sheet.error(f"there is nothing below the header. {LAYOUT}", rows[top])
    return rows[top], body


def _numbers_the_columns(row: Row, following: Row) -> bool:
    """Whether this row of numbers is a header: its corner is blank, or it counts 1, 2, 3."""
    counts = [row.cells[column] for column in row.numeric]
    is_count = counts == [str(i + 1) for i in range(len(counts))]
    return row.filled[0] > following.filled[0] or (is_count and not row.is_number(row.filled[-1]))


def _numbers_the_rows(header: Row | None, body: list[Row], column: int) -> bool:
    """Whether a first column that holds numbers is one of names."""
    last = body[-1]
    is_word = bool(last.cell(column)) and not _is_entry(last, column)
    return header is not None and (not header.cell(column) or is_word)
