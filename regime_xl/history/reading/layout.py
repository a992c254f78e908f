"""Where the series of a table are: each column of dates makes a block with the columns beside it."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from regime_xl.base.errors import InputError
from regime_xl.history.reading.block import TITLE_ROWS, Block, Column, afford_series
from regime_xl.history.reading.dates import holds_dates
from regime_xl.history.reading.grid import Grid
from regime_xl.history.reading.vocabulary import WORD_TICKERS, Field, read_header
from regime_xl.inputs.dates import is_part_of_date


def find_columns(grid: Grid, notes: list[str]) -> list[Column]:
    """The columns of prices and of implied volatilities. A block that cannot be read is named in `notes`."""
    height, width = grid.cells.shape
    if width > height and any(holds_dates(grid[row], False) for row in range(min(height, TITLE_ROWS))):
        grid = grid.transposed()
    filled = np.flatnonzero(grid.is_filled.any(axis=0)).tolist()
    afford_series(len(filled))
    fields = {at: _field_atop(grid[:, at]) for at in filled}
    dates = [at for at in filled if _is_date_column(grid[:, at], fields[at])]
    if not dates:
        raise InputError(_why_undated(grid))
    blocks, found, errors = list(_blocks(dates, fields)), [], []
    for date, places in blocks:
        try:
            found += Block(grid[:, places], places.index(date), len(blocks) > 1).columns()
        except InputError as error:
            errors.append(error)
            notes.append(f"The block with its dates in column {date + 1} was left out: {error}")
    if not found:
        raise errors[0] if errors else InputError("it has dates and no prices. Include the column of closing prices.")
    return found


def _field_atop(column: Grid) -> Field:
    """The field that the lowest header names, as far as one column can tell."""
    top = column[np.flatnonzero(column.is_filled)[:TITLE_ROWS]]
    words = [text for text in top.cells[top.is_text] if any(map(str.isalpha, text[:40])) and text not in WORD_TICKERS]
    fields = (read_header(text).field for text in reversed(words))
    return next((field for field in fields if field != Field.UNSTATED), Field.UNSTATED)


def _is_date_column(column: Grid, field: Field) -> bool:
    if field in (Field.CLOSE, Field.ADJUSTED, Field.HIGH, Field.OTHER):
        column = column[column.is_text | column.is_date]  # Its numbers are no serials, but the word may be a title.
    return holds_dates(column, field in (Field.DATE, Field.TIME))


def _why_undated(grid: Grid) -> str:
    if grid.is_filled.any(axis=1).sum() < 2:
        return "it is empty, or has only one row. Paste a history with a column of dates and one of closing prices."
    if sum(is_part_of_date(text[:40].strip()) for text in grid.cells[grid.is_text][:200]) > 2:
        return "its dates lack the day or the year, as those of monthly prices do. Download daily prices."
    return "it has no column of dates. Give one, such as 2026-06-18, beside the closing prices, and head it Date."


def _blocks(dates: list[int], fields: dict[int, Field]) -> Iterator[tuple[int, list[int]]]:
    """Each column of dates with the places of its block, which begins as far to the left of it as the first does."""
    places = list(fields)
    dates = [at for at in dates if at - 1 not in dates or fields[at] == Field.DATE != fields[at - 1]]
    lead = [fields[at] for at in places[: places.index(dates[0])]]
    starts = [0]
    for index in map(places.index, dates[1:]):
        is_alike = [fields[at] for at in places[index - len(lead) : index]] == lead and set(lead) != {Field.UNSTATED}
        starts.append(index - len(lead) * is_alike)
    for date, (start, end) in zip(dates, pairwise([*starts, len(places)]), strict=True):
        if end - start > 1:
            yield date, places[start:end]
