"""Whatever was pasted or passed, as its rows that hold something."""

from itertools import groupby
from typing import Any, NamedTuple

from regime_xl.accounts.reading.headers import is_header
from regime_xl.base import limits
from regime_xl.base.errors import InputError
from regime_xl.chains.reading.grid import Cell, as_cell
from regime_xl.inputs.cells import Rows, table_rows
from regime_xl.inputs.delimited import DELIMITERS, split_text
from regime_xl.inputs.files import refuse_markup

_MOST_ROWS = 3 * limits.MAX_LINES
"""A choice, with room for the lots and the trades that come with a statement's positions."""


class Row(NamedTuple):
    number: int
    """In the range, from 1."""
    cells: dict[int, Cell]
    """By column, without the blanks."""


def read_grid(table: Any) -> list[Row]:
    rows = _filled(table_rows(table), 1)
    for row in rows[:3]:
        refuse_markup(str(next(iter(row.cells.values()))))
    runs = groupby(rows, lambda row: len(row.cells) == 1)
    return [row for is_lone, run in runs for row in (_split(list(run)) if is_lone else run)]


def _filled(rows: Rows, first: int) -> list[Row]:
    """Most of a workbook's range is blank, so blank rows are passed over without a look at each cell."""
    used = [(number, row) for number, row in enumerate(rows, first) if not _is_blank(row)]
    if len(used) > _MOST_ROWS:
        raise InputError(f"the table has {len(used):,} rows, and the limit is {_MOST_ROWS:,}. Keep only the positions.")
    found = (
        Row(number, {at: cell for at, raw in enumerate(row) if raw is not None and (cell := as_cell(raw)) is not None})
        for number, row in used
    )
    return [row for row in found if row.cells]


def _is_blank(row: list[Any]) -> bool:
    try:
        return row.count(None) == len(row) or row.count("") == len(row)
    except (TypeError, ValueError):  # pandas' NA and arrays refuse to be compared.
        return False


def _split(run: list[Row]) -> list[Row]:
    """CSV that is pasted into a sheet lands as one line to a cell. Titles stand alone too, but hold no header."""
    lines = {row.number: str(*row.cells.values()) for row in run}
    if not any(delimiter in line for line in lines.values() for delimiter in DELIMITERS):
        return run
    first = run[0].number
    text = "\n".join(lines.get(number, "") for number in range(first, run[-1].number + 1))
    try:
        rows = _filled(split_text(text, strict=True), first)
    except InputError:
        if any(is_header(line.split(delimiter)) for line in text.splitlines() for delimiter in DELIMITERS):
            raise
        return run
    return rows if any(is_header(row.cells.values()) for row in rows) else run
