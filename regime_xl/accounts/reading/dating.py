"""The day of an export's prices."""

import datetime
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

from regime_xl.accounts.statement import Line
from regime_xl.base.errors import InputError
from regime_xl.inputs.calendars import read_moment, written
from regime_xl.inputs.dates import day_comes_first, read_date, split_dates
from regime_xl.inputs.exchanges import NYSE
from regime_xl.inputs.tables import Record
from regime_xl.inputs.text import fold

_DATED = re.compile(r"\b(statement|positions?|portfolio|holdings|as of|period|downloaded)\b|generated", re.IGNORECASE)
_DATE_LABELS = ("period", "asof", "asofdate", "reportdate", "whengenerated", "generatedat", "datedownloaded")
_TITLE_CELLS = 2
"""A comma in a title may have split it."""
_SERIALS = range(20_000, 110_000)
_YEARS = range(1950, 2200)
_DAYS = re.compile(r"-?[0-9]{1,4}(?:\.0*)?(?= ?d?$)")


def title_date(cells: Mapping[int, Any]) -> datetime.date | None:
    """The last date in a title, as the end of a period is. A spreadsheet may have turned it into a number."""
    values = list(cells.values())
    labelled = [cell for label, cell in pairwise(values) if isinstance(label, str) and fold(label) in _DATE_LABELS]
    if labelled and not isinstance(labelled[0], str):
        return as_date(labelled[0])
    text = str(labelled[0]) if labelled else ", ".join(cell for cell in values if isinstance(cell, str))
    if not labelled and (len(values) > _TITLE_CELLS or not _DATED.search(text)):
        return None
    dates = [date for _, date in split_dates(text[:200]) if not date.isdigit()]  # Mere digits may be an account's.
    return read_date(dates[-1], bool(day_comes_first(dates))) if dates else None


def as_date(cell: Any) -> datetime.date | None:
    """The date in a cell that holds nothing else. Other numbers, such as a CUSIP, are none."""
    if isinstance(cell, str):
        return read_date(cell, day_first=False) if [date for _, date in split_dates(cell)] == [cell.lower()] else None
    return None if isinstance(cell, float) and not _SERIALS[0] <= cell <= _SERIALS[-1] else read_date(cell)


def latest(records: list[Record], warnings: list[str]) -> list[Record]:
    """The rows of the last day. A report that is broken out by day repeats each position."""
    dates = list(map(_report_date, records))
    if len(days := set(filter(None, dates))) < 2:
        return records
    last = max(days)
    warnings.append(f"The export covers {len(days)} days. Only the positions of {written(last)} were read.")
    return [record for record, date in zip(records, dates, strict=True) if date in (None, last)]


def _report_date(record: Record) -> datetime.datetime | None:
    """The date in a column of the export, if it has one that can be read."""
    if "Report Date" in record.cells:
        with suppress(InputError):
            return read_moment(record.cells["Report Date"], record.day_first)
    return None


def days_left(record: Record) -> int | None:
    cell = record.cells.get("Days", record.cells.get("Trading Days"))
    return int(float(days[0])) if (days := _DAYS.match(str(cell))) else None


def prices_date(
    lines: Sequence[tuple[Line, Record]], titled: datetime.date | None, warnings: list[str]
) -> datetime.datetime | None:
    """Expiry less the days left, if the lines agree on that, and otherwise the date that the export states.

    A statement that is saved in the night, or in another time zone, has a later date than its prices.
    """
    stated = max(filter(None, (_report_date(record) for _, record in lines)), default=titled)
    counted = [(line, record, days) for line, record in lines if (days := days_left(record)) is not None]
    # An expired line stays at 0 days, and a future's days may count to its first notice.
    running = [(line, record, days) for line, record, days in counted if days > 0 and line.strike]
    dates = set(filter(None, (_counted_from(*each) for each in running or counted)))
    if len(dates) > 1:
        outcome = "its own date was taken" if stated else "it has no date"
        warnings.append(f"The export's days to expiry count from both {min(dates)} and {max(dates)}, so {outcome}.")
    date = dates.pop() if len(dates) == 1 else stated
    return read_moment(date) if date else None


def _counted_from(line: Line, record: Record, days: int) -> datetime.date | None:
    """An AM-settled option's last trading day is the open day before its expiry."""
    if not isinstance(line.expiry, datetime.datetime) or line.expiry.year not in _YEARS:
        return None
    ends_early = line.is_am_settled and "Days" not in record.cells
    return (NYSE.open_day(line.expiry.date(), -1) if ends_early else line.expiry.date()) - datetime.timedelta(days)
