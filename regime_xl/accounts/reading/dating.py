"""The day of an export's prices."""

import datetime
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from regime_xl.accounts.statement import Line
from regime_xl.base.errors import InputError
from regime_xl.inputs.calendars import read_moment
from regime_xl.inputs.dates import day_comes_first, read_date, split_dates
from regime_xl.inputs.exchanges import NYSE
from regime_xl.inputs.tables import Record
from regime_xl.inputs.text import fold

_DATED = re.compile(r"\b(statement|positions?|portfolio|holdings|as of|period|downloaded)\b|generated", re.IGNORECASE)
_DATE_LABELS = ("period", "asof", "asofdate", "reportdate", "whengenerated", "generatedat", "datedownloaded")
_TITLE_CELLS = 5
_SERIALS = range(20_000, 110_000)
_DAYS = re.compile(r"-?[0-9]{1,5}(?:\.0*)?(?= ?d?$)")


def title_date(cells: Mapping[int, Any]) -> datetime.date | None:
    """The last date in a title, as the end of a period is. A spreadsheet may have turned it into a number."""
    if len(cells) > _TITLE_CELLS:
        return None
    *before, last = cells.values()
    if before and fold(str(before[-1])) in _DATE_LABELS and not isinstance(last, str):
        return as_date(last)
    text = ", ".join(cell for cell in cells.values() if isinstance(cell, str))[:200]
    is_dated = _DATED.search(text) and (len(before) < 2 or fold(str(before[-1])) in _DATE_LABELS)
    dates = [date for _, date in split_dates(text) if not date.isdigit()] if is_dated else []  # Digits: an account.
    return read_date(dates[-1], bool(day_comes_first(dates))) if dates else None


def as_date(cell: Any) -> datetime.date | None:
    """The date in a cell that holds nothing else. Other numbers, such as a CUSIP, are none."""
    if isinstance(cell, str):
        return read_date(cell, day_first=False) if [date for _, date in split_dates(cell)] == [cell.lower()] else None
    return None if isinstance(cell, float) and not _SERIALS[0] <= cell <= _SERIALS[-1] else read_date(cell)


def report_date(record: Record) -> datetime.datetime | None:
    """The date in a column of the export, if it has one that can be read."""
    with suppress(InputError):
        return record.read("Report Date", lambda cell: read_moment(cell, record.day_first), None)
    return None


def days_left(record: Record) -> int | None:
    cell = record.cells.get("Days", record.cells.get("Trading Days"))
    return int(float(days[0])) if (days := _DAYS.match(str(cell))) else None


def prices_date(lines: Iterable[tuple[Line, Record]], titled: datetime.date | None) -> tuple[datetime.date | None, str]:
    """Expiry less the days left, if the lines agree on that, and otherwise the title's date. Then a warning.

    A statement that is saved in the night or in another time zone has a later date than its prices.
    """
    counted = [(line, record, days) for line, record in lines if (days := days_left(record)) is not None]
    dates: Counter[datetime.date] = Counter()
    # An expired line stays at 0 days, and a future's days may count to its first notice.
    for line, record, days in [each for each in counted if each[2] > 0 and each[0].strike] or counted:
        if isinstance(line.expiry, datetime.datetime):
            ends_early = line.is_am_settled and "Days" not in record.cells
            with suppress(OverflowError):
                last_day = NYSE.open_day(line.expiry.date(), -1) if ends_early else line.expiry.date()
                dates[last_day - datetime.timedelta(days)] += 1
    if len(dates) < 2:
        return next(iter(dates), titled), ""
    remedy = "so the title's date was taken" if titled else "so the export has no date"
    return titled, f"The days to expiry count from {min(dates)} on some lines and {max(dates)} on others, {remedy}."
