"""The one reader of a table with a header, as people lay it out: any order, case and spacing, with titles and blanks.

`find_layout` finds the header and the rows under it. `Layout.read` hands each row to a function as a `Record`, whose
cells are found by header, and names the row and the column in any error.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from regime_xl.base import limits
from regime_xl.base.arrays import without_collection
from regime_xl.base.errors import InputError
from regime_xl.inputs.cells import (
    REQUIRED,
    Rows,
    bounded,
    is_blank,
    is_default,
    located,
    locating,
    marks_in,
    number,
    pass_on_error,
    table_rows,
    text,
)
from regime_xl.inputs.dates import day_comes_first
from regime_xl.inputs.labels import nearest, place
from regime_xl.inputs.text import fold

Value = TypeVar("Value")

NOTES = "Notes"
_NOTE_SPELLINGS = ("note", "comment", "comments", "description", "remarks")
_LABELS = ("Name", "Symbol", "Event", "Regime")
"""Columns of free text, which prove nothing about how the table spells its numbers and dates."""
_FEW_HEADERS = 3
_TITLE_ROWS = 50
"""A header is looked for among this many rows."""


class Record(NamedTuple):
    """A row, with what the whole table shows about how its cells are spelled."""

    row: int
    """Counted from 1."""
    name: str
    cells: dict[str, Any]
    """By standard header."""
    decimal: str | None
    day_first: bool | None
    in_percent: Collection[str]
    """The headers that were typed with a % sign."""

    def read(self, header: str, parse: Callable[[Any], Any], default: Any = REQUIRED) -> Any:
        cell = self.cells.get(header)
        try:
            if type(cell) is not float:
                if default is not REQUIRED and is_default(cell):
                    return default
                if is_blank(cell):
                    raise InputError("it is blank or missing. Fill it in, or clear the row.")
                pass_on_error(cell)
            return parse(cell)
        except InputError as error:
            raise located(error, f"{header}: ") from None

    def number(self, header: str, limit: limits.Limit | None = None, default: Any = REQUIRED) -> Any:
        """A number that may be a percentage."""
        cell = self.cells.get(header)
        if type(cell) is float and limit and limit.allows(cell) and header not in self.in_percent:
            return cell

        def parse(cell: Any) -> float:
            value = number(cell, self.decimal)
            if value and header in self.in_percent and "%" not in str(cell):
                raise InputError("with % in the header, 2 could be 2% or 200%. Take it out, and type 2% or 0.02.")
            return bounded(limit)(value) if limit else value

        return self.read(header, parse, default)


class BadLine(NamedTuple):
    """A row that cannot be read."""

    name: str
    error: InputError


class Layout(NamedTuple):
    cells: Rows
    header_row: int
    columns: dict[str, int]
    """By the header's standard name, without Notes."""
    rows: list[int]
    """Those that hold data."""

    @without_collection()
    def read(self, read: Callable[[Record], Value], names: Sequence[str] = (), noun: str = "") -> list[Value | BadLine]:
        """`read` of each row. A row's name is in the first filled column of `names`, or else is `noun` and a number."""
        rows = [{header: self.cells[row][column] for header, column in self.columns.items()} for row in self.rows]
        texts = {cell for row in rows for key, cell in row.items() if isinstance(cell, str) and key not in _LABELS}
        in_percent = {header for header, at in self.columns.items() if "%" in str(self.cells[self.header_row][at])}
        spelling = marks_in([texts]), day_comes_first(texts), in_percent
        is_unnamed = is_default if noun else is_blank
        found: list[Value | BadLine] = []
        for row, cells in enumerate(rows, 1):
            record = Record(row, noun and f"{noun} {row}", cells, *spelling)
            try:
                if header := next((each for each in names if not is_unnamed(cells.get(each))), None):
                    record = Record(row, record.read(header, text), cells, *spelling)
                found.append(read(record))
            except InputError as error:
                found.append(BadLine(record.name, located(error, f"{place(row - 1, record.name)}, ")))
        return found


def all_read(rows: Iterable[Value | BadLine]) -> list[Value]:
    """Every row, or the error of the first that is bad."""
    found = []
    for each in rows:
        if isinstance(each, BadLine):
            raise each.error
        found.append(each)
    return found


def spellings(headers: Mapping[str, tuple[str, ...]]) -> dict[str, str]:
    """From each folded spelling to its standard header."""
    headers = {**headers, NOTES: _NOTE_SPELLINGS}
    return {fold(each): header for header, others in headers.items() for each in (header, *others)}


def find_layout(
    table: Any,
    known: Mapping[str, str],
    keys: Sequence[str],
    other: Callable[[str], str | None] = lambda _: None,
    *,
    fewest: int = 1,
    most: int = limits.MAX_CELLS,
) -> Layout:
    """The layout of a table that has a column of `keys`. `other` may name a header that is not `known`."""
    rows = table_rows(table)
    filled = [index for index, row in enumerate(rows) if not all(map(is_blank, row))]
    if not filled and not fewest:
        return Layout(rows, 0, {}, [])
    if not filled:
        raise InputError(f"the table is empty. Give a header row with {keys[0]}, and a row under it.")
    header_row, key = _header_row(rows, filled, known, keys)
    body, columns = [index for index in filled if index > header_row], {}
    for column, cell in enumerate(rows[header_row]):
        with locating(f"the header of column {column + 1}"):
            typed = text(cell)
        name = known.get(fold(typed)) or other(typed)
        if not typed and any(not is_blank(rows[index][column]) for index in body):
            raise InputError(f"column {column + 1} has values and no header. Name it (Notes is ignored), or clear it.")
        if typed and not name:
            raise InputError(f"the header {typed!r:.40} is not known. {_advice(typed, known)}")
        if name in columns:
            raise InputError(f"the header {name} is there twice. Remove one of the columns.")
        if name and name != NOTES:
            columns[name] = column
    if key not in columns:
        raise InputError(f"the table has no {key} column. Add one, and include the header row in the range.")
    body = [index for index in body if not all(is_blank(rows[index][column]) for column in columns.values())]
    if len(body) < fewest:
        raise InputError(f"the table has no rows. Fill in {key} in a row under the header.")
    if len(body) > most:
        raise InputError(f"the table has {len(body):,} rows, and the limit is {most:,}. Use fewer.")
    return Layout(rows, header_row, columns, body)


def _advice(typed: str, known: Mapping[str, str]) -> str:
    if len(headers := [header for header in dict.fromkeys(known.values()) if header != NOTES]) <= _FEW_HEADERS:
        return f"Use {', '.join(headers[:-1])} or {headers[-1]}. Notes is ignored."
    if near := nearest(typed, known):
        return f"Did you mean {known[near]}? Notes is ignored."
    return "Use a header that the manual lists for this table, or rename it Notes to have the column ignored."


def _header_row(rows: Rows, filled: list[int], known: Mapping[str, str], keys: Sequence[str]) -> tuple[int, str]:
    """The first row with the key that is not a mere title; failing that, the row most like a header. Then the key."""
    tops = (rows[index] for index in filled[:_TITLE_ROWS])
    names = [{known.get(fold(cell[:80])) for cell in row if isinstance(cell, str)} - {None} for row in tops]
    likeliest = max(names, key=len)
    key = next((each for each in keys if each in likeliest), keys[0])
    for position, found in enumerate(names):
        if key in found and not (len(found) == 1 and any(key in later for later in names[position + 1 : position + 3])):
            return filled[position], key
    if not likeliest and not any(nearest(text(cell), known) for cell in rows[filled[0]]):
        raise InputError(f"the table has no header row with {key}. Include the header in the range.")
    return filled[names.index(likeliest)], key
