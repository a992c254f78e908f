"""Whatever a host or a caller sends, as arrays. A workbook sends its whole range after each change."""

import datetime
import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regime_xl.base import work
from regime_xl.base.arrays import Floats, Mask, without_collection
from regime_xl.chains.reading.grid import as_cell
from regime_xl.inputs.cells import Rows, table_rows, text, to_rows
from regime_xl.inputs.dates import origin
from regime_xl.inputs.delimited import DELIMITERS, split_text
from regime_xl.inputs.text import is_number

_BLANK, _NUMBER, _TEXT, _DATE, _OTHER = range(5)
_KINDS = {type(None): _BLANK, float: _NUMBER, str: _TEXT, datetime.date: _DATE, datetime.datetime: _DATE}
_ERROR = re.compile(r"\s*(#[A-Z]|Err:)")
_BYTES_A_CELL = 100
"""A float as an object, its place in each array of a grid, and one copy of those."""
_MOST_PASTES = 200
"""A choice: so many files may be pasted side by side as lines."""
_SAMPLE = 40
"""A choice: so many cells show what a column holds."""


@dataclass(frozen=True)
class Grid:
    """Cells, or with one axis a column of them. It is indexed as an array is."""

    cells: NDArray[np.object_]
    kinds: NDArray[np.uint8]
    numbers: Floats
    """With dates as serial numbers, and NaN for texts and blanks."""

    def __getitem__(self, index: Any) -> "Grid":
        return Grid(self.cells[index], self.kinds[index], self.numbers[index])

    @property
    def is_filled(self) -> Mask:
        return self.kinds != _BLANK

    @property
    def is_text(self) -> Mask:
        return self.kinds == _TEXT

    @property
    def is_date(self) -> Mask:
        """Where a cell came as a date, and not as a number or a text that may be one."""
        return self.kinds == _DATE

    def transposed(self) -> "Grid":
        return Grid(self.cells.T, self.kinds.T, self.numbers.T)

    def sample(self, among: Mask) -> "Grid":
        """A few of these cells of a column, from all along it."""
        rows = np.flatnonzero(among)
        return self[rows[:: max(1, len(rows) // _SAMPLE)]]

    def labels(self) -> list[str]:
        """The cells of one row or column as texts. Dates and error values are blank."""
        cells = zip(self.cells, self.is_filled & ~self.is_date, strict=True)
        return [text(cell) if is_label and not _ERROR.match(str(cell)) else "" for cell, is_label in cells]


@without_collection()
def read_grid(table: Any) -> Grid:
    """From rows, a dict of columns, a DataFrame or a pandas Series."""
    if pandas := sys.modules.get("pandas"):
        is_indexed = pandas.Series | pandas.DataFrame
        if isinstance(table, Mapping) and table and all(isinstance(each, is_indexed) for each in table.values()):
            with suppress(ValueError, TypeError, pandas.errors.InvalidIndexError):
                table = pandas.concat(table, axis=1, sort=False)
        if isinstance(table, is_indexed):
            return _of_frame(pandas.DataFrame(table))
    grid = _of_rows(table_rows(table) if isinstance(table, Mapping) else to_rows(table))
    filled = np.flatnonzero(grid.is_filled.any(axis=0))
    if not (0 < len(filled) <= _MOST_PASTES and all(_holds_lines(grid[:, at]) for at in filled)):
        return grid
    tables = [to_rows(split_text("\n".join(grid[:, at].labels()))) for at in filled]
    height = max(map(len, tables))
    padded = [rows + [[None] * len(rows[0])] * (height - len(rows)) for rows in tables]
    return _of_rows(to_rows([list(chain.from_iterable(parts)) for parts in zip(*padded, strict=True)]))


def _holds_lines(column: Grid) -> bool:
    """CSV that is pasted into a sheet lands as one line to a cell."""
    labels = column.sample(column.is_filled).labels()
    return 2 * sum(any(each in label for each in DELIMITERS) and not is_number(label) for label in labels) > len(labels)


def _of_rows(rows: Rows) -> Grid:
    """Most of a workbook's range is blank, so the margins below and to the right are cut first."""
    height, width = len(rows), len(rows[0])
    with suppress(TypeError, ValueError):  # pandas' NA is neither true nor false.
        while height > 1 and not any(rows[height - 1]):
            height -= 1
    cells = np.fromiter(chain.from_iterable(rows[:height]), object, height * width).reshape(height, width)
    with suppress(TypeError, ValueError):
        while width > 1 and not any(cells[:, width - 1].tolist()):
            width -= 1
    return _of_cells(cells[:, :width].copy())


def _of_cells(cells: NDArray[np.object_]) -> Grid:
    kinds, numbers = _kinds(cells), np.full(cells.shape, np.nan)
    if (other := kinds == _OTHER).any():
        cells[other] = [as_cell(cell) for cell in cells[other]]
        kinds[other] = _kinds(cells[other])
    is_number, is_text, is_date = kinds == _NUMBER, kinds == _TEXT, kinds >= _DATE
    numbers[is_number] = cells[is_number]
    numbers[is_date] = np.fromiter(map(_days, cells[is_date]), float) - origin().toordinal()
    kinds[is_date] = _DATE
    kinds[is_text] = np.where(cells[is_text] == "", _BLANK, _TEXT)
    kinds[is_number & ~np.isfinite(numbers)] = _BLANK
    numbers[kinds == _BLANK] = np.nan
    return Grid(cells, kinds, numbers)


def _kinds(cells: NDArray[np.object_]) -> NDArray[np.uint8]:
    kinds = bytearray(map(_KINDS.get, map(type, cells.ravel().tolist()), repeat(_OTHER)))
    return np.frombuffer(kinds, np.uint8).reshape(cells.shape)


def _days(day: datetime.date) -> float:
    """On the clock of its own time zone, which is the exchange's."""
    if not isinstance(day, datetime.datetime):
        return day.toordinal()
    return day.toordinal() + (day.hour + day.minute / 60 + day.second / 3600) / 24


def _of_frame(frame: Any) -> Grid:
    """The levels of the index become the first columns, and those of the columns become rows of headers."""
    work.afford("Reading the history", "Keep only the closing prices.", memory=frame.size * _BYTES_A_CELL)
    index, labels = frame.index, frame.columns
    columns = [*map(index.get_level_values, range(index.nlevels)), *(column for _, column in frame.items())]
    headers = [[*index.names, *labels.get_level_values(level)] for level in range(labels.nlevels)]
    if list(labels) == list(range(len(labels))):  # pandas numbers the columns that have no names.
        headers = [[*index.names, *[None] * len(labels)]]
    head = _of_cells(np.fromiter(chain.from_iterable(headers), object).reshape(len(headers), -1))
    body = [_of_array(column.array) for column in columns]
    cells, kinds, numbers = (
        np.vstack([getattr(head, part), np.column_stack([getattr(column, part) for column in body])])
        for part in ("cells", "kinds", "numbers")
    )
    return Grid(cells, kinds, numbers)


def _of_array(array: Any) -> Grid:
    array = array.to_timestamp() if hasattr(array, "to_timestamp") else array
    if array.dtype.kind != "M":
        return _of_cells(array.to_numpy(float if array.dtype.kind in "fiu" else object, na_value=np.nan).astype(object))
    moments = np.asarray(array.tz_localize(None) if getattr(array, "tz", None) else array, "M8[s]")
    serials = (moments - np.datetime64(origin(), "s")) / np.timedelta64(1, "D")
    return Grid(np.full(len(serials), None), np.where(np.isnan(serials), _BLANK, _DATE).astype(np.uint8), serials)
