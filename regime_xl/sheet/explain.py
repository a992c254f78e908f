"""Two tables of risk by line, live or pasted, and the table that explains the change between them."""

import datetime
import math
import re
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from regime_xl.accounts.explain import PARTS, REMARKS, Key, Row, explained
from regime_xl.accounts.notes import sentences
from regime_xl.base import limits
from regime_xl.base.errors import InputError, RegimeError
from regime_xl.inputs.calendars import INSTANT, YEAR, Calendar, read_moment, written
from regime_xl.inputs.cells import checked_rows, is_blank, located, locating, table_rows, text
from regime_xl.inputs.labels import first_few
from regime_xl.inputs.tables import NOTES, BadLine, Record, find_layout, spellings
from regime_xl.models.clock import age
from regime_xl.sheet.accounts import TOTAL
from regime_xl.sheet.failures import error_text
from regime_xl.sheet.reports import Report
from regime_xl.sheet.sources import table_in

_GREEKS = ("Delta", "Gamma", "Theta", "Vega")
_TERMS = ("Underlying", "Kind", "Strike", "Expiry")
_HEADERS = ("Name", *_TERMS, "Units", "Spot", "Vol", "Price", "Profit", *_GREEKS, "Date")
_KNOWN = spellings(dict.fromkeys(_HEADERS, ()))
_ONLY_A_NUMBER = re.compile(r"Position \d+")
"""The name of a typed line that has none, which may be another line's by the next day."""


class _Table(NamedTuple):
    rows: list[Row]
    date: datetime.datetime
    errors: dict[str, RegimeError]
    """The first of each underlying. A line that RX_RISK could not read has none, and stands under its own name."""


def explain_report(before: Any, after: Any) -> Report:
    """A row for each underlying, and then the total. Each table may be rows, a DataFrame or a file."""
    earlier, later = _read("before", before), _read("after", after)
    if (years := age(earlier.date, Calendar(later.date))) < -INSTANT:
        raise InputError(
            f"before: it is dated {written(earlier.date)}, and after is dated {written(later.date)}, which is earlier. "
            "Give the earlier table first."
        )
    changes, errors = explained(earlier.rows, later.rows, years * YEAR.days), later.errors | earlier.errors
    rows = []
    for name in changes | errors:
        if name in errors:
            rows.append(_failed(name, errors[name]))
        else:
            rows.append(_row(name, changes[name].parts.tolist(), changes[name].remarks))
    if errors:
        total = _failed(TOTAL, next(iter(errors.values())))
    else:
        remarks = {key: [name for each in changes.values() for name in each.remarks[key]] for key in REMARKS}
        total = _row(TOTAL, sum((each.parts for each in changes.values()), np.zeros(len(PARTS))).tolist(), remarks)
    return Report([["Underlying", *PARTS, TOTAL, "Note"], *rows, total], list(errors.values()))


def _row(name: str, parts: list[float], remarks: dict[str, list[str]]) -> list[Any]:
    note = sentences(f"{remark}: {first_few(remarks[remark])}" for remark in REMARKS if remarks[remark])
    return [name or "No underlying", *parts, sum(parts), note]


def _failed(name: str, error: RegimeError) -> list[Any]:
    return [name or "No underlying", *[error_text(error)] * (len(PARTS) + 1), sentences([str(error)])]


def _read(argument: str, table: Any) -> _Table:
    with locating(argument):
        cells = table_rows(table_in(table))
        header = next((row for row in cells if "Units" in row), None) or checked_rows(cells)[0]
        if missing := [name for name in _HEADERS if name not in header]:
            raise InputError(f"it has no {missing[0]} column. Give the whole result of RX_RISK, with its header.")
        layout = find_layout(cells, _KNOWN, ["Units"], lambda _: NOTES)
        records = [each for each in layout.read(lambda record: record) if isinstance(each, Record)]
        lines = [each for each in records if not (each.cells["Name"] == TOTAL and is_blank(each.cells["Kind"]))]
        if any(is_blank(each.cells["Kind"]) and is_blank(each.cells["Price"]) for each in lines):
            raise InputError('its rows are not single lines. Give a result of RX_RISK whose by is "line".')
        dates = {each.read("Date", partial(read_moment, day_first=each.day_first)) for each in records}
        if len(dates) > 1 or len(records) - len(lines) > 1:
            raise InputError(
                "it holds parts of two tables, as when one is pasted over a longer one. Clear it, and paste again."
            )
    found = _Table([], date := dates.pop(), {})
    lines_of = layout._replace(rows=[layout.rows[each.row - 1] for each in lines])
    for record, row in zip(lines, lines_of.read(lambda each: _line(each, date), ["Name"], "Position"), strict=True):
        if isinstance(row, BadLine):
            owner = row.name if is_blank(record.cells["Kind"]) else record.read("Underlying", text, "")
            found.errors.setdefault(owner, located(row.error, f"{argument}: "))
        else:
            found.rows.append(row)
    return found


def _line(record: Record, date: datetime.datetime) -> Row:
    price, units, *greeks = (record.number(header, limits.NUMBER) for header in ("Price", "Units", *_GREEKS))
    spot, vol, profit = (record.number(header, limits.NUMBER, math.nan) for header in ("Spot", "Vol", "Profit"))
    key = Key(
        record.read("Underlying", text, ""),
        record.read("Kind", text),
        None if (strike := record.number("Strike", limits.STRIKE, None)) is None else float(f"{strike:.12g}"),
        record.read("Expiry", lambda cell: read_moment(cell, record.day_first).date(), None),
    )
    name = f"{record.name:.32}"
    if _ONLY_A_NUMBER.fullmatch(name):
        name += f" ({' '.join(text(term) for term in key if term)})"
    return Row(name, key, date, units, spot, vol, price, profit, *greeks)
