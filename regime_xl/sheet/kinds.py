"""The kinds of argument. Each holds its parsing, its limits and its help in one place."""

import cmath
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from regime_xl.base import limits
from regime_xl.base.arrays import Mask, each_text
from regime_xl.base.errors import InputError
from regime_xl.inputs.calendars import Calendar
from regime_xl.inputs.cells import (
    REQUIRED,
    VALUE,
    CellError,
    Cells,
    Rows,
    bounded,
    is_blank,
    is_default,
    located,
    marks_in,
    number,
    pass_on_error,
    tidy,
    to_rows,
)
from regime_xl.inputs.dates import day_comes_first
from regime_xl.inputs.text import fold


class CellRange(NamedTuple):
    """A range that broadcasts."""

    values: np.ndarray
    gaps: np.ndarray | None = None
    """For cells with no value, what goes out in their place: "" or an error. None elsewhere."""
    reason: str = ""
    """Of the first error."""

    @property
    def missing(self) -> Mask:
        return np.not_equal(self.gaps, None)  # type: ignore[call-overload]


@dataclass(frozen=True)
class Kind:
    """An argument that is one cell."""

    help: str
    parse: Callable[[Any], Any] = lambda cell: cell
    calendar: Callable[[Any], Calendar] | None = field(default=None, kw_only=True)
    """From this argument's value to the calendar by which those after it read their dates."""

    def under(self, calendar: Calendar) -> "Kind":
        """The kind that reads this argument, given the calendar of those before it."""
        return self

    def read(self, cells: Cells, default: Any) -> Any:
        """The value of an argument that is not blank, or an `InputError`."""
        if isinstance(cells, list | np.ndarray):
            raise InputError(f"a range of {len(cells)}×{len(cells[0])} cells was given. Give one cell.")
        return self.parse(cells)


class Whole(Kind):
    """An argument that is read as a whole, such as a table."""

    def read(self, cells: Cells, default: Any) -> Any:
        return self.parse(cells)


class Unread(Kind):
    """An argument that is only there to order a recalculation."""


class Dated(Kind):
    """An argument that may hold dates. `parse` takes a calendar, and gives the kind that reads by it."""

    def under(self, calendar: Calendar) -> Kind:
        return self.parse(calendar)


@dataclass(frozen=True)
class Each(Kind):
    """An argument that broadcasts. A cell that cannot be read fails alone."""

    shape: tuple[int, int] | None = field(default=None, kw_only=True)
    """Forces a range into a row or a column."""

    def read(self, cells: Cells, default: Any) -> Any:
        if not isinstance(cells, list | np.ndarray):
            return self.parse(cells)
        cell_range = self.read_range(cells, default)
        if self.shape is None:
            return cell_range
        values, gaps = (None if each is None else each.reshape(self.shape) for each in cell_range[:2])
        return cell_range._replace(values=values, gaps=gaps)  # type: ignore[arg-type]

    def read_range(self, cells: Cells, default: Any) -> CellRange:
        if isinstance(cells, np.ndarray) and cells.dtype.kind == "U":
            with suppress(InputError):
                if all(self.parse(text) == text for text, _ in each_text(cells)):
                    return CellRange(cells)
        return _cell_by_cell(to_rows(cells), default, self.parse)


@dataclass(frozen=True)
class Numbers(Each):
    limit: limits.Limit = limits.NUMBER

    def read_range(self, cells: Cells, default: Any) -> CellRange:
        is_array = isinstance(cells, np.ndarray)
        if cells.dtype.kind != "U" if is_array else set(map(type, chain.from_iterable(cells))) <= {float, int}:
            with suppress(OverflowError):
                if self.limit.allows(values := np.asarray(cells, dtype=float)).all():
                    return CellRange(values)
        rows = to_rows(cells)
        return _cell_by_cell(rows, np.nan if default is None else default, self.parser(rows))

    def parser(self, rows: Rows) -> Callable[[Any], float]:
        """For each cell of a range, whose texts together show how they are spelled."""
        return bounded(self.limit, marks_in(rows))


@dataclass(frozen=True)
class Times(Numbers):
    """Years that broadcast, each of which may be given as a date."""

    dates: Calendar = field(kw_only=True)

    def parser(self, rows: Rows) -> Callable[[Any], float]:
        decimal = marks_in(rows)
        day_first = day_comes_first(cell for row in rows for cell in row if isinstance(cell, str))
        return lambda cell: self.dates.ahead(cell, decimal, day_first)


class Argument(NamedTuple):
    name: str
    kind: Kind
    default: Any

    def read(self, cells: Cells, calendar: Calendar) -> Any:
        try:
            if type(cells) is not float:
                cells = None if isinstance(self.kind, Unread) else tidy(cells)
                if self.default is not REQUIRED and is_default(cells):
                    return self.default
                if is_blank(cells):
                    raise InputError("it is blank, and it is required. Fill it in.")
                pass_on_error(cells)
            return self.kind.under(calendar).read(cells, self.default)
        except InputError as error:
            raise located(error, f"{self.name}: ") from None


def times(help: str) -> Dated:
    """Times that broadcast: years, or dates and tenors where an argument before has a valuation date."""
    return Dated(help, lru_cache(16)(lambda calendar: Times(help, calendar.ahead, limits.EXPIRY, dates=calendar)))


def numbers(limit: limits.Limit, help: str, shape: tuple[int, int] | None = None) -> Numbers:
    return Numbers(help, bounded(limit), limit, shape=shape)


def whole(limit: limits.Limit) -> Callable[[Any], int]:
    """A parser of one whole number."""
    parse = bounded(limit)
    return lambda cell: int(parse(cell))


def yes_or_no(cell: Any) -> bool:
    """TRUE or FALSE, which LibreOffice hands over as 1 or 0, or a word for either."""
    spelled = (
        fold(cell[:60]) if isinstance(cell, str) else cell if isinstance(cell, bool | int | float | np.bool_) else None
    )
    if spelled in (1, "1", "true", "yes", "on"):
        return True
    if spelled in (0, "0", "false", "no", "off"):
        return False
    raise InputError(f"{cell!r:.40} is neither true nor false. Use TRUE or FALSE.")


def complex_number(cell: Any) -> complex:
    """A number, or text such as 2-0.5i."""
    typed = re.sub(r"\s", "", cell[:200]).replace("−", "-") if isinstance(cell, str) else ""
    if isinstance(cell, complex):
        value = cell
    elif not typed.endswith(("i", "j", "I", "J")):
        value = complex(number(cell))
    else:
        real, imaginary = re.fullmatch(r"(?:(.*[^eE])(?=[+-]))?(.*).", typed).groups()  # type: ignore[union-attr]
        value = complex(number(real or "0"), number(imaginary + "1" * (imaginary in ("", "+", "-"))))
    if not cmath.isfinite(value) or max(abs(value.real), abs(value.imag)) > limits.NUMBER.highest:
        raise InputError(f"{cell!r:.40} is not a finite number. Give one such as 2 or 2-0.5i.")
    return value


def _cell_by_cell(rows: Rows, default: Any, parse: Callable[[Any], Any]) -> CellRange:
    values: list[Any] = []
    gaps, reason, width = np.full((len(rows), len(rows[0])), None), "", len(rows[0])
    for index, cell in enumerate(cell for row in rows for cell in row):
        try:
            if default is not REQUIRED and is_default(cell):
                values.append(default)
            elif is_blank(cell):
                gaps.flat[index] = ""
            else:
                pass_on_error(cell)
                values.append(parse(cell))
        except InputError as error:
            gaps.flat[index] = error.text if isinstance(error, CellError) else VALUE
            reason = reason or f"row {index // width + 1}, column {index % width + 1} of the range: {error}"
    found = np.array(values)
    if len(values) == gaps.size:
        return CellRange(found.reshape(gaps.shape))
    cell_range = CellRange(np.zeros(gaps.shape, found.dtype), gaps, reason)
    cell_range.values[~cell_range.missing] = found
    return cell_range
