"""One definition makes a worksheet function: this reads and broadcasts its arguments, and makes failures cells."""

import datetime
import inspect
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from regime_xl.base import limits, work
from regime_xl.base.arrays import without_collection
from regime_xl.base.errors import InputError, RegimeError
from regime_xl.inputs.calendars import UNDATED, serial
from regime_xl.inputs.cells import NUM, REQUIRED, VALUE, CellError, Cells, Rows, check_size
from regime_xl.sheet import failures
from regime_xl.sheet.catalogue import REGISTRY, Parameter, WorksheetFunction
from regime_xl.sheet.kinds import Argument, CellRange, Each
from regime_xl.sheet.xlwings_marks import expose

LONGEST_TEXT_IN_ARRAY = 255
"""Excel fails a whole array that holds a longer text."""


def worksheet_function(
    example: str, *, slow: bool = False, volatile: bool = False, explains: bool = False, pairs: bool = False
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Register a function whose parameters are each `Annotated` with a `Kind`. Its docstring is its help.

    If any argument broadcasts, the function returns an array of their shape; otherwise it returns a cell or rows.
    With `explains`, a failure comes back as its message. With `pairs`, each complex result is a row of two cells.
    """

    def register(function: Callable[..., Any]) -> Callable[..., Any]:
        name, parameters = function.__name__, inspect.signature(function).parameters.values()
        arguments = [Argument(each.name, each.annotation.__metadata__[0], each.default) for each in parameters]
        broadcasts = any(isinstance(each.kind.under(UNDATED), Each) for each in arguments)

        @np.errstate(all="ignore")
        def call(*cells: Cells) -> Cells:
            try:
                with work.metered(work.METERED_SECONDS):
                    values = _read(arguments, cells)
                    if broadcasts:
                        return _broadcast(function, arguments, values, pairs)
                    return _table(function(*values))
            except Exception as error:  # A traceback in a cell would be text, which SUM skips.
                text, reason = failures.describe(error)
                message = failures.record(name, reason)
                return f"{text} {message}" if explains else text

        described = tuple(Parameter(each.name, each.kind.help, each.default is not REQUIRED) for each in arguments)
        help = " ".join((function.__doc__ or "").split())
        REGISTRY[name] = WorksheetFunction(name, help, described, call, example, volatile, slow)
        return expose(REGISTRY[name])

    return register


def _read(arguments: list[Argument], cells: tuple[Cells, ...]) -> list[Any]:
    values, errors, calendar = [], [], UNDATED
    for argument, given in zip(arguments, cells + (None,) * (len(arguments) - len(cells)), strict=True):
        try:
            values.append(argument.read(given, calendar))
            calendar = argument.kind.calendar(values[-1]) if argument.kind.calendar else calendar
        except InputError as error:
            errors.append(error)
    if errors:  # An error that came in is the cause to show, whatever else is wrong.
        raise next((error for error in errors if isinstance(error, CellError)), errors[0])
    return values


def _broadcast(function: Callable[..., Any], arguments: list[Argument], values: list[Any], pairs: bool) -> Cells:
    ranges = {index: value for index, value in enumerate(values) if isinstance(value, CellRange)}
    if not ranges and not pairs:
        return _cell(float(np.asarray(function(*values)).item()))
    shape = limits.common_shape(np.zeros((1, 1)), *(each.values for each in ranges.values()))
    check_size(math.prod(shape) * (1 + pairs))
    gaps, live = _gaps(ranges.values(), shape)
    for index, each in ranges.items():
        values[index] = each.values if gaps is None else np.broadcast_to(each.values, shape)[live]
        if each.reason:
            failures.record(function.__name__, f"{arguments[index].name}: {each.reason}")
    results, text = np.zeros(shape, complex if pairs else float), NUM
    try:
        if gaps is None or live.any():
            results[live] = function(*values)
    except RegimeError as error:
        if error.values is None:
            raise
        results[live], text = error.values, failures.error_text(error)
        failures.record(function.__name__, str(error))
    if not (finite := np.isfinite(results)).all():
        gaps = np.where(finite, None if gaps is None else gaps, text)  # type: ignore[arg-type]
    if pairs:
        results, gaps = results.reshape(-1, 1).view(float), None if gaps is None else gaps.reshape(-1, 1)
    rows = _rows(results if gaps is None else np.where(np.equal(gaps, None), results, gaps))  # type: ignore[call-overload]
    return rows[0][0] if results.size == 1 else rows


def _gaps(ranges: Iterable[CellRange], shape: tuple[int, ...]) -> tuple[Any, Any]:
    """What stands in each cell that has no input, and an index of those that have. An error outranks a blank."""
    gaps, live = None, np.ones(shape, dtype=bool)
    for each in ranges:
        if each.gaps is not None:
            gaps = np.full(shape, None) if gaps is None else gaps
            outranks = each.missing & (live | (gaps == "") | ((gaps == VALUE) & (each.gaps != "")))
            gaps, live = np.where(outranks, each.gaps, gaps), live & ~each.missing
    return gaps, ... if gaps is None else live


def _table(result: Any) -> Cells:
    if isinstance(result, np.ndarray) and np.isfinite(result).all():
        check_size(result.size)
        return result.item() if result.size == 1 else _rows(result)
    if not isinstance(result, list | np.ndarray):
        return _cell(result)
    check_size(len(result) * len(result[0]))
    if len(result) == len(result[0]) == 1:
        return _cell(result[0][0])
    with without_collection():
        return [[_clipped(each) if isinstance(each, str) else _cell(each) for each in row] for row in result]


@without_collection()
def _rows(array: np.ndarray) -> Rows:
    return array.tolist()


def _cell(value: Any) -> float | str:
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, datetime.datetime):
        return serial(value)
    return float(value) if math.isfinite(value) else NUM


def _clipped(text: str) -> str:
    return text[: LONGEST_TEXT_IN_ARRAY - 1] + "…" if len(text) > LONGEST_TEXT_IN_ARRAY else text
