"""The tables of positions in a range, among its titles and its other tables."""

import datetime
import re
from dataclasses import dataclass, field
from typing import Any

from regime_xl.accounts.reading.dating import title_date
from regime_xl.accounts.reading.grid import Row
from regime_xl.accounts.reading.headers import Header, heads_quantity, is_header, lacks_quantity, read_header
from regime_xl.accounts.reading.labels import LABELS, is_symbol
from regime_xl.accounts.reading.prices import QUOTES
from regime_xl.accounts.terms import read_kind
from regime_xl.base.errors import InputError, attempt
from regime_xl.inputs.cells import pass_on_error
from regime_xl.inputs.dates import day_comes_first
from regime_xl.inputs.tables import Record
from regime_xl.inputs.text import decimal_mark, fold, is_number

_FREE_TEXT = {*LABELS, "Name", "Group", "Title"}
"""NA is a ticker in these roles, and no text in them shows how numbers and dates are spelled."""
_TOTAL = re.compile(r"\W*((overall|grand|account|positions?|portfolio) ?)?(sub ?)?totals?(\W*$|:| \(| of | for )", re.I)
_DASHES = re.compile(r"[-–—−]+")
_MISSING = re.compile(rf"{_DASHES.pattern}|n/?a|n\.a\.|nan|null|none|incomplete|unavailable|not priced", re.IGNORECASE)
_GROUP = re.compile(r'Group "(.*)"')
_OPEN_POSITIONS = re.compile(r"(long|short)?(open)?positions?(summary)?|post")
_POINT_OR_THOUSANDS = re.compile(r"\W*[1-9][0-9]{0,2}\.[0-9]{3}\W*")
_FEW_CELLS = 3
_HEDGE = "Symbol, Quantity, Mark"


@dataclass
class Table:
    header: Header
    date: datetime.date | None
    """That of the nearest dated title above it, or failing that below."""
    rows: list[tuple[int, dict[str, Any]]] = field(default_factory=list)
    """The number of each row, and its filled cells by role. Under Title is the subheading above it."""
    totals: int = 0
    """How many rows of totals were passed over."""

    def values(self) -> set[Any]:
        """The cells that may show how numbers and dates are spelled."""
        return {cell for _, cells in self.rows for role, cell in cells.items() if role not in _FREE_TEXT}

    def records(self, exported: str | None) -> list[Record]:
        """The rows, with what the whole table shows about their spelling. Brokers write as Americans do.

        `exported` is the decimal mark of all the exported tables, since one of them may hold only whole numbers.
        """
        values = self.values()
        texts = {cell for cell in values if isinstance(cell, str)}
        if self.header.is_typed:
            spelling = decimal_mark(texts), day_comes_first(texts), self.header.in_percent
            return [Record(row, f"Position {row}", cells, *spelling) for row, (_, cells) in enumerate(self.rows, 1)]
        decimal = exported_decimal(values) or exported
        if decimal is None and any(decimal_mark([text]) == "," for text in texts):
            for text in sorted(filter(_POINT_OR_THOUSANDS.fullmatch, texts)):
                raise InputError(f"the table has both decimal marks, so {text!r} can be read two ways. Use only one.")
        day_first = day_comes_first(texts) or (None if decimal == "," else False)
        return [
            Record(row, f"Row {row}", cells, decimal, day_first, self.header.in_percent) for row, cells in self.rows
        ]


def exported_decimal(values: set[Any]) -> str | None:
    """The mark that texts prove, or else the point, if there are dollars or numbers that were read with one."""
    texts = [cell for cell in values if isinstance(cell, str)]
    has_point = any("$" in cell if isinstance(cell, str) else type(cell) is float and cell % 1 for cell in values)
    return decimal_mark(texts) or decimal_mark([*texts, "0.5" * has_point])


def find_tables(rows: list[Row], warnings: list[str]) -> list[Table]:
    scan = _Scan(warnings)
    for previous, row in zip([Row(0, {}), *rows], rows, strict=False):
        scan.add(row, previous)
    if rows and not scan.tables and rows[0].cells != {0: 0.0}:  # LibreOffice hands over a single blank cell as 0.
        for cell in rows[0].cells.values():
            pass_on_error(cell)
        raise InputError(
            "no table of positions was found. Include a header row with Quantity, and Symbol or Kind. "
            "From a broker, export the positions and not the trades."
        )
    if scan.tables and _lacks_header(rows[-1], scan.table):
        warnings.append(f"Row {rows[-1].number} may be skipped or misread. Type a header above it, such as {_HEDGE}.")
    for table in scan.tables:
        table.date = table.date or scan.first_date
    return scan.tables


class _Scan:
    """What the rows so far have said."""

    def __init__(self, warnings: list[str]) -> None:
        self.warnings = warnings
        self.tables: list[Table] = []
        self.table: Table | None = None
        self.title = self.group = self.section = ""
        self.date: datetime.date | None = None
        self.first_date: datetime.date | None = None
        self.is_dated = False
        """Whether a title since the last table had a date. A statement gives its period before the day it was made."""

    def add(self, row: Row, previous: Row) -> None:
        follows_gap = row.number > previous.number + 1 or len(previous.cells) == 1
        is_words = float not in map(type, row.cells.values()) and not any(map(is_number, _texts(row)))
        if is_words and (_section_of(row) or (is_header(row.cells.values()) and not self._is_typed_line(row))):
            self._begin(row)
            self.title = self.title if _texts(previous) == [self.title] else ""
        elif self.section and self.table and not self._is_in_section(row):
            self._read_date(row)
        elif not self.table or not self._add_to(self.table, row, is_words):
            self._read_title(row)
            is_foreign_header = is_words and follows_gap and len(row.cells) > _FEW_CELLS
            if is_foreign_header and self.table and not self.table.header.is_typed:
                self.table = None

    def _is_typed_line(self, row: Row) -> bool:
        """A line of shares whose Quantity is missing may be all words that headers have, such as Spot and Shares."""
        at = self.table.header.columns.get("Kind", -1) if self.table else -1
        with attempt(InputError):
            return bool(read_kind(row.cells.get(at))) and not heads_quantity(row.cells.values())
        return False

    def _is_in_section(self, row: Row) -> bool:
        marks = set(map(fold, _texts(row)[:2]))
        return self.section in marks and marks.isdisjoint(("total", "subtotal", "notes", "eos"))

    def _begin(self, row: Row) -> None:
        section = self.section = _section_of(row)
        header = read_header(row.cells) if not section or _OPEN_POSITIONS.fullmatch(section) else None
        if header:
            self.table, self.is_dated = Table(header, self.date), False
            self.tables.append(self.table)
        else:
            self.table = None
            if not section and lacks_quantity(row.cells):
                self.warnings.append(f"The table at row {row.number} was skipped, as it has prices but no Quantity.")

    def _add_to(self, table: Table, row: Row, is_words: bool) -> bool:
        """Whether the row belongs to the table. Otherwise it is a title."""
        cells = {role: row.cells[at] for role, at in table.header.columns.items() if at in row.cells}
        if not table.header.is_typed:
            cells = {role: cell for role, cell in cells.items() if not _is_missing(cell, role in _FREE_TEXT)}
        if _is_total(row, cells):
            table.totals += 1
        elif table.header.is_typed:
            if len(row.cells) == 1 and is_words and " " in _texts(row)[0] and not is_symbol(_texts(row)[0]):
                return False
            table.rows.append((row.number, cells))
        elif any(is_symbol(cells.get(role)) for role in LABELS) or not (is_words or title_date(row.cells)):
            table.rows.append((row.number, {"Title": self.title, "Group": self.group} | cells))
        else:
            return False
        return True

    def _read_title(self, row: Row) -> None:
        self._read_date(row)
        title = " ".join(_texts(row))
        if group := _GROUP.fullmatch(title):
            self.group = group[1]
        self.title = title if len(row.cells) == 1 else ""

    def _read_date(self, row: Row) -> None:
        if not self.is_dated and (date := title_date(row.cells)):
            self.date, self.first_date, self.is_dated, self.group = date, self.first_date or date, True, ""


def _texts(row: Row) -> list[str]:
    return [cell for cell in row.cells.values() if isinstance(cell, str)]


def _lacks_header(row: Row, table: Table | None) -> bool:
    """Whether it is a symbol and a few numbers, as a hedge is typed, where the export has other columns."""
    (at, symbol), *others = row.cells.items()
    are_numbers = all(is_number(str(row.cells.get(at + step))) for step in range(1, len(row.cells)))
    if not (is_symbol(symbol) and are_numbers and 0 < len(others) <= _FEW_CELLS) or symbol in ("CASH", "TOTAL", "USD"):
        return False
    if table is None:
        return True
    columns = table.header.columns
    is_in_line = at in map(columns.get, LABELS) and at + 1 in map(columns.get, ("Quantity", *QUOTES))
    is_in_line &= columns.get("Currency") not in row.cells
    return not (table.header.is_typed or is_in_line) and max(columns.values()) > max(row.cells)


def _section_of(row: Row) -> str:
    """Interactive Brokers begins a header with the word Header and the name of its section, in either order."""
    marks = [fold(cell) for cell in _texts(row)[:2]]
    return marks[marks[0] == "header"] if "header" in marks and len(row.cells) > len(marks) else ""


def _is_total(row: Row, cells: dict[str, Any]) -> bool:
    """Its first text says so, in whichever column, and nothing else says what it holds."""
    first = next((cell for cell in row.cells.values() if isinstance(cell, str)), "")
    if not _TOTAL.match(first):
        return False
    is_named = any(is_symbol(cell) for role in LABELS if (cell := cells.get(role)) != first)
    return not is_named and cells.get("Kind", first) == first


def _is_missing(cell: Any, is_label: bool) -> bool:
    return isinstance(cell, str) and bool((_DASHES if is_label else _MISSING).fullmatch(cell))
