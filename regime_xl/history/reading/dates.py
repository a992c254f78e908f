"""A column of dates, as days since 1970 with the time of day as a fraction.

The whole column settles what one cell cannot: whether the day or the month is first, and whether a spreadsheet that
expected the other order has swapped them.
"""

import datetime
import re
from typing import NamedTuple

import numpy as np

from regime_xl.base.arrays import Floats
from regime_xl.base.errors import InputError
from regime_xl.history.reading.grid import Grid
from regime_xl.inputs.dates import origin, read_date, starts_with_date

_UNIX = datetime.date(1970, 1, 1).toordinal()
_EARLIEST, _LATEST = (datetime.date(year, 1, 1).toordinal() - _UNIX for year in (1901, 2100))
_NUMERIC = re.compile(r"\s*([0-9]{4}|[0-9]{1,2})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{4}|[0-9]{1,2})(?![0-9])")
_CLOCK = re.compile(r"(?<![-+0-9:])([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}))?[.0-9]* ?([ap](?=\.?m))?", re.IGNORECASE)
_NUMBER = re.compile(r"\s*[0-9]{4,19}(\.[0-9]*)?\s*")
_LEAST_SERIAL = 20_000
"""A choice. A column of serials must reach 1954, so that fewer prices and counts look like one."""
_USUAL_STEPS = (1, 2, 3, 4, 7, 28, 29, 30, 31, 32, 33)
"""In days, give or take the hour by which clocks change."""
_LAST_SHORT_YEAR = 59
"""A choice. A history lies in the past, so the year 60 is 1960."""
_EVENING = 0.75
"""18:00. In UTC, a day that begins east of Greenwich or on a currency market begins after this on its eve."""


class Dates(NamedTuple):
    moments: Floats
    """NaN where there is none."""
    notes: tuple[str, ...]


def holds_dates(column: Grid, is_so_headed: bool) -> bool:
    """Prices can look like serial numbers, so numbers with no such header must also advance as dates do."""
    sample = column.sample(column.is_filled)
    texts = [text for text in sample.cells[sample.is_text] if any(map(str.isdigit, text[:40]))]
    spelled = sample.is_date.sum() + sum(map(_is_spelled_date, texts))
    if 2 * spelled > (~sample.is_text).sum() + len(texts) or spelled > (1 if is_so_headed else 4):
        return True
    plain = np.array([*sample.numbers, *(float(text) for text in texts if _NUMBER.fullmatch(text))])
    if not np.any(np.isfinite(_of_numbers(plain)) & (plain > _LEAST_SERIAL)):
        return False
    if is_so_headed:
        return True
    moments = _parsed(column)[0]
    steps = np.diff(moments[np.isfinite(moments)])
    if len(steps := steps[steps != 0]) < 2:
        return False
    whole = np.round(steps)
    is_usual = np.isin(whole * np.sign(np.median(steps)), _USUAL_STEPS) & (np.abs(steps - whole) < 0.05)
    return bool(is_usual.mean() > 0.9)


def read_dates(column: Grid) -> Dates:
    moments, month_first, day_first = _parsed(column)
    notes: list[str] = []
    if (is_either := np.isfinite(month_first) | np.isfinite(day_first)).any():
        readings = [np.where(is_either, each, moments) for each in (month_first, day_first)]
        moments = readings[_is_day_first(readings, column.cells[is_either][0], notes)]
    moments = _unswapped(moments, column, notes)
    is_late = moments % 1 >= _EVENING
    weekdays = (np.floor(moments[is_late]) + 3) % 7
    if np.sum(weekdays == 6) > 1 + 10 * np.sum(weekdays == 4) and is_late.sum() == len(set(moments[is_late] // 1)):
        moments = np.where(is_late, np.ceil(moments), moments)
        notes.append("Evening times from Sunday to Thursday were taken as the start of the next day.")
    return Dates(moments, tuple(notes))


def _is_spelled_date(text: str) -> bool:
    return bool(_NUMERIC.match(text)) or (not _NUMBER.fullmatch(text) and starts_with_date(text[:80].strip()))


def _parsed(column: Grid) -> Floats:
    """Three rows: the dates that have one reading, and the others with the month first and with the day first."""
    found = np.full((3, len(column.cells)), np.nan)
    found[0] = _of_numbers(column.numbers)
    if (is_text := column.is_text).any():
        places: dict[str, int] = {}
        order = [places.setdefault(text, len(places)) for text in column.cells[is_text].tolist()]
        first, second, third, time, number = np.array([_parts(text[:80]) for text in places], float).T
        is_year_first = first > 99
        year = np.where(third > 99, third, third + np.where(third > _LAST_SHORT_YEAR, 1900, 2000))
        year[is_year_first] = np.nan
        certain = np.where(is_year_first, _of_parts(first, second, third), _of_numbers(number))
        found[:, is_text] = (
            np.array([certain, _of_parts(year, first, second), _of_parts(year, second, first)]) + time
        )[:, order]
    return found


def _parts(text: str) -> tuple[float | str, ...]:
    """The three numbers of a date as it is written, its time of day, and the number that the text is instead."""
    time = 0.0
    if ":" in text and (clock := _CLOCK.search(text)):
        hour = int(clock[1]) % 12 + 12 * (clock[4] in "pP") if clock[4] else int(clock[1]) % 24
        time = (hour + int(clock[2]) / 60 + int(clock[3] or 0) / 3600) / 24
    if match := _NUMERIC.match(text):
        return int(match[1]), int(match[3]), int(match[4]), time, np.nan
    if _NUMBER.fullmatch(text):
        return np.nan, np.nan, np.nan, 0.0, float(text)
    if _is_spelled_date(text) and (date := read_date(text, day_first=True)):
        return date.year - 100 * (date.year > 2000 + _LAST_SHORT_YEAR), date.month, date.day, time, np.nan
    return np.nan, np.nan, np.nan, 0.0, np.nan


def _of_parts(year: Floats, month: Floats, day: Floats) -> Floats:
    is_valid = (year > 1900) & (year < 2100) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(is_valid, 12 * (year - 1970) + month - 1, 0).astype(np.int64).astype("M8[M]")
    start, end = (each.astype("M8[D]").astype(float) for each in (months, months + 1))
    return np.where(is_valid & (start + day <= end), start + day - 1, np.nan)


def _of_numbers(numbers: Floats) -> Floats:
    """Serial numbers, 20260417, or Unix time in any of its units. Their ranges lie far apart."""
    moments = numbers + (origin().toordinal() - _UNIX)
    if (np.abs(numbers) > 1e7).any():
        size = np.nanmedian(np.minimum(np.abs(numbers), 1e20))
        if 1.9e7 < size < 2.1e7:
            return _of_parts(numbers // 10_000, numbers // 100 % 100, numbers % 100)
        if size > 1e8:  # The median lies between 1973 and 2100, which settles the unit.
            moments = numbers / (86_400 * 1000.0 ** min(3, np.log10(size / 1e8) // 3))
    return np.where((moments >= _EARLIEST) & (moments < _LATEST), moments, np.nan)


def _is_day_first(readings: list[Floats], example: str, notes: list[str]) -> bool:
    month_first, day_first = readings
    only_month, only_day = (int(np.sum(np.isfinite(a) & np.isnan(b))) for a, b in (readings, readings[::-1]))
    if min(only_month, only_day) > 0.05 * max(only_month, only_day):
        raise InputError("some dates have the day first and others the month. Write them all as 2026-06-18.")
    if only_month or only_day or np.array_equal(month_first, day_first, equal_nan=True):
        return only_day > only_month
    if "." in example[:3]:  # Nobody who writes points puts the month first.
        return True
    if (is_day_first := _is_regular(day_first)) == _is_regular(month_first):
        raise InputError(f"in {example!r:.40} the day or the month may be first. Write the dates as 2026-06-18.")
    notes.append(f"Dates were read with the {'day' if is_day_first else 'month'} first, which spaces them evenly.")
    return is_day_first


def _unswapped(moments: Floats, column: Grid, notes: list[str]) -> Floats:
    """A spreadsheet that expects the month first turns 02/01/2026 into 1 February, and leaves 13/01/2026 as text."""
    is_known = np.isfinite(moments)
    is_turned = is_known & ~column.is_text
    days = np.floor(moments[is_turned]).astype(np.int64).astype("M8[D]")
    months = days.astype("M8[M]")
    day, month = (days - months).astype(float) + 1, months.astype(float)
    if not len(day) or day.max() > 12:
        return moments
    swapped = moments.copy()
    swapped[is_turned] = _of_parts(1970 + month // 12, day, month % 12 + 1) + moments[is_turned] % 1
    if column.is_text[is_known].any():
        is_swapped = np.abs(np.diff(swapped[is_known])).sum() < np.abs(np.diff(moments[is_known])).sum()
    else:
        is_swapped = len(set(day)) == 12 < len(day) and _is_regular(swapped) and not _is_regular(moments)
    if is_swapped:
        notes.append("The spreadsheet had swapped day and month in the dates that it turned. They were swapped back.")
    return swapped if is_swapped else moments


def _is_regular(moments: Floats) -> bool:
    """Whether these are consecutive days, weekdays with the odd holiday, weeks or months."""
    days = np.unique(np.floor(moments[np.isfinite(moments)])).astype(np.int64).astype("M8[D]")
    steps = np.diff(days).astype(int)
    is_month = (steps > 25) & (steps < 36)
    is_daily = (steps == 1).all() or (np.is_busday(days).all() and (np.busday_count(days[:-1], days[1:]) <= 2).all())
    return bool(is_daily or (steps == 7).all() or is_month.mean() > 0.9)
