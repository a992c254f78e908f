"""What a cell may hold, and how it is read."""

import datetime
import inspect
import numbers
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import Decimal
from itertools import zip_longest
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from regime_xl.base import limits
from regime_xl.base.errors import InputError
from regime_xl.inputs.text import decimal_mark, read_number

if TYPE_CHECKING:
    from pandas import DataFrame

Cells: TypeAlias = Any
"""One cell, or a list of rows of cells."""
Rows: TypeAlias = list[list[Any]]

REQUIRED = inspect.Parameter.empty
"""The default of what has none."""
VALUE, NUM, NA = "#VALUE!", "#NUM!", "#N/A"
ERROR_TEXTS = (VALUE, NUM, NA, "#DIV/0!", "#NAME?", "#NULL!", "#REF!")
"""The only texts that a host turns into true error values. An error that came in goes out as one of these."""

_ERROR = re.compile(r"#N/A|#GETTING_DATA|#[A-Z][A-Z/0_]+[!?]|Err:\d{3}")


class CellError(InputError):
    """An error value came in, and must go out again."""

    def __init__(self, message: str, text: str = VALUE) -> None:
        super().__init__(message)
        self.text = text


def located(error: InputError, where: str) -> InputError:
    """The same error, with `where` before its message."""
    message = f"{where}{error}"
    return CellError(message, error.text) if isinstance(error, CellError) else InputError(message)


@contextmanager
def locating(where: str | os.PathLike[str], gap: str = ": ") -> Iterator[None]:
    """Put the name of an argument, a row, a column or a file before any `InputError`."""
    try:
        yield
    except InputError as error:
        raise located(error, f"{os.fspath(where)}{gap}") from None


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_default(cell: object) -> bool:
    """Whether an optional argument is left to its default."""
    return cell is None or (isinstance(cell, str) and cell.strip().lower() in ("", "auto"))


def unless_blank(cells: Cells) -> Cells:
    """For a date or a table, which 0 cannot be: LibreOffice hands over a single blank cell as 0."""
    return None if isinstance(cells, float | int) and not cells else cells


def pass_on_error(cell: object) -> None:
    """Raise if the cell holds an error value."""
    if isinstance(cell, str) and _ERROR.fullmatch(text := cell.strip()):
        raise CellError(f"it holds {text}. Mend that cell first.", text if text in ERROR_TEXTS else VALUE)


def number(cell: object, decimal: str | None = None) -> float:
    """The number in a cell. `decimal` is the mark that the neighbouring texts use."""
    if type(cell) is float:
        return cell
    if isinstance(cell, str):
        pass_on_error(cell)
        value = read_number(cell, decimal)
        if decimal == "," and "," not in cell and cell.count(".") == 1 and value != read_number(cell, "."):
            raise InputError(f"beside decimal commas, {cell!r} can be read two ways. Use one mark, and no grouping.")
        return value
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta | np.datetime64 | np.timedelta64):
        raise InputError(f"{cell} is a date or a time. Use a number; times are in years: (date - valuation date)/365.")
    if isinstance(cell, bool) or not isinstance(cell, numbers.Real | Decimal):
        raise InputError(f"{cell!r:.40} is not a number. Give one, such as 0.2 or 20%.")
    try:
        return float(cell)
    except (OverflowError, ValueError):
        raise InputError("it is not a finite number. Give one, such as 0.2 or 20%.") from None


def bounded(limit: limits.Limit, decimal: str | None = None) -> Callable[[Any], float]:
    """A parser of one number within its limit."""

    def parse(cell: Any) -> float:
        value = cell if type(cell) is float else number(cell, decimal)
        if not limit.allows(value):
            raise InputError(limit.objection(value))
        return value

    return parse


def text(cell: object) -> str:
    """A cell as a label. Spreadsheets hand over the label 1 as 1.0."""
    pass_on_error(cell)
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    return "" if cell is None else str(cell).strip()


def marks_in(rows: Iterable[Iterable[object]]) -> str | None:
    """The decimal mark that the texts among these cells prove."""
    return decimal_mark(cell for row in rows for cell in row if isinstance(cell, str))


def tidy(cells: Cells) -> Cells:
    """One cell as itself, an array of numbers or texts with two axes, and any other range as a rectangle of rows."""
    if not isinstance(cells, list | tuple | np.ndarray):
        return cells
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiuU" and cells.size > 1 and cells.ndim <= 2:
        check_size(cells.size)
        return np.atleast_2d(np.asarray(cells))
    rows = to_rows(cells)
    is_one = len(rows) == len(rows[0]) == 1 and not isinstance(rows[0][0], list | np.ndarray)
    return rows[0][0] if is_one else rows


def to_rows(cells: Cells) -> Rows:
    """Any argument as a rectangle of cells. A flat list is one row, and short rows end in blanks."""
    cells = _listed(cells)
    if not isinstance(cells, list | tuple):
        return [[cells]]
    check_size(len(cells))
    if set(map(type, cells)) == {list} and len(widths := set(map(len, cells))) == 1 and 0 not in widths:
        check_size(len(cells) * widths.pop())
        return list(cells)
    rows = [_listed(row) for row in cells]
    if not (rows and all(isinstance(row, list | tuple) for row in rows)):
        rows = [rows]
    width = max(map(len, rows))
    check_size(width * len(rows))
    return [[*row, *[None] * (width - len(row))] for row in rows] if width else [[None]]


def checked_rows(cells: Cells) -> Rows:
    """`to_rows`, for a range in which an error value anywhere spoils the result."""
    rows = to_rows(cells)
    for row, values in enumerate(rows, 1):
        for column, cell in enumerate(values, 1):
            if isinstance(cell, str):
                with locating(f"row {row}, column {column} of the range"):
                    pass_on_error(cell)
    return rows


def _listed(cells: Cells) -> Cells:
    if not isinstance(cells, np.ndarray):
        return cells
    check_size(cells.size)
    # tolist would turn numpy's finer times into plain integers.
    return (cells.astype(str) if cells.dtype.kind in "mM" else cells).tolist()


def check_size(cells: int) -> None:
    if cells > limits.MAX_CELLS:
        raise InputError(f"{cells:,} cells are more than the limit of 1,000,000 for a call. Use a smaller range.")


def table_rows(table: Any) -> Rows:
    """Rows of cells from rows, a dict of columns or a DataFrame, whose names are the header and NaNs blanks."""
    if isinstance(table, Mapping):
        columns = [list(each) if np.ndim(each) else [each] for each in table.values()]
        return to_rows([list(table), *zip_longest(*columns)])
    if not hasattr(table, "columns"):
        return to_rows(table)
    frame = table.reset_index() if table.index.name else table
    return to_rows([list(frame.columns), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()])


def frame_of(rows: Sequence[Sequence[Any]], header: Sequence[Any]) -> "DataFrame":
    import pandas  # It is slow to load, so that waits until a DataFrame is asked for.

    return pandas.DataFrame([[None if cell == "" else cell for cell in row] for row in rows], columns=list(header))
