"""The rule of time: from a date, a tenor or a serial number to years from the valuation date, counted Actual/365.

A date with no time of day stands for its close. Such a date is held as midnight, as a spreadsheet holds it, and only
`Calendar` turns dates into years. `docs/market.md` states the rule for users.
"""

import datetime
import numbers
import re
from calendar import monthrange
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from regime_xl.base import limits
from regime_xl.base.arrays import Floats
from regime_xl.base.errors import InputError
from regime_xl.inputs.cells import bounded, locating, number, pass_on_error
from regime_xl.inputs.dates import origin, read_date, starts_with_date
from regime_xl.inputs.text import is_number

YEAR = datetime.timedelta(days=365)
OPEN, CLOSE = datetime.time(9, 30), datetime.time(16)
"""The regular session of the US exchanges, on their own clock."""
INSTANT = 1e-12
"""A choice: times in years that are this close differ by rounding alone."""

_YEARS = bounded(limits.EXPIRY)
_MIDNIGHT = datetime.time()
_FIRST_SERIAL, _LAST_SERIAL = 10_000, 2_958_465
_TENOR = re.compile(r"([0-9]{1,5}(?:[.,][0-9]+)?) ?(d(?:ays?)?|w(?:ks?|eeks?)?|m(?:os?|onths?)?|y(?:rs?|ears?)?)")
_OVERNIGHT = re.compile(r"^o/?n$")
_CLOCK = re.compile(
    r"(?<![0-9])([0-9]{1,2})(?::([0-9]{2})(?::([0-9]{2}(?:[.,][0-9]+)?))?|(?= ?[ap]\.?m\b)) ?(?:([ap])\.?m\.?)?"
)
_NO_ZONE = "has a time zone. Give every date and time on the exchange's own clock, without one."


class JumpTime(NamedTuple):
    """When the price jumps, by a dividend or a day's move, in years from now."""

    happens: float
    observed: float
    """When exercise and barriers see it. From one close to the next, that is at the close of its date."""


@dataclass(frozen=True)
class Calendar:
    """A valuation date, or None where every time is given in years.

    >>> Calendar(datetime.datetime(2026, 1, 15)).years("2027-01-15")
    1.0
    """

    date: datetime.datetime | None = None
    close: datetime.time = CLOSE
    """The time of day of a date that has none."""
    elapsed: float = 0.0
    """The years that have passed since `date`, in a scenario."""

    @property
    def timed(self) -> bool:
        """Whether the valuation date was given a time of day."""
        return self.date is not None and has_time(self.date)

    @property
    def today(self) -> datetime.date:
        """The valuation's day, for a calendar that has one."""
        assert self.date
        return self.date.date()

    def moment_after(self, years: float) -> datetime.datetime:
        """The inverse of `years_to`. It is to the second, so that a midnight stays on its own day."""
        assert self.date
        return self.instant(self.date) + datetime.timedelta(
            seconds=round((self.elapsed + years) * YEAR.total_seconds())
        )

    def date_after(self, years: float) -> datetime.datetime:
        """The same as a spreadsheet holds it: a close is a date with no time of day."""
        moment = self.moment_after(years)
        return datetime.datetime.combine(moment, _MIDNIGHT) if moment.time() == self.close else moment

    def later(self, years: float) -> "Calendar":
        return replace(self, elapsed=self.elapsed + years)

    def instant(self, moment: datetime.datetime) -> datetime.datetime:
        """The moment itself, or its close if it has no time of day."""
        return moment if has_time(moment) else datetime.datetime.combine(moment, self.close)

    def years_to(self, moment: datetime.datetime) -> float:
        """The time to a date, which is negative if it has passed."""
        return self._years_to(self.instant(moment))

    def jump_time(self, moment: datetime.datetime) -> JumpTime:
        """Of an ex-date or a day's move. With no time of day it happens overnight, as its date begins."""
        happens, close = self._years_to(moment), self._years_to(datetime.datetime.combine(moment, self.close))
        is_at_close = self.date is not None and self.instant(self.date).time() == self.close
        return JumpTime(happens, max(happens, close) if is_at_close else happens)

    def years(self, when: Any, name: str = "expiry") -> Any:
        """The time to each of `when`, from 0 to 100 years: a float for one, and an array for several."""
        if type(when) is float and limits.EXPIRY.allows(when):
            return when
        with locating(name):
            found = self._each(np.asarray(when, dtype=object if isinstance(when, list | tuple) else None))
        return found if found.ndim else float(found)

    def ahead(self, when: Any, decimal: str | None = None, day_first: bool | None = None) -> float:
        """The time to one cell's moment, which must not have passed."""
        if (years := self.offset(when, decimal, day_first)) < 0:
            raise InputError(self._has_passed(self.moment(when, day_first)))
        return years

    def offset(self, when: Any, decimal: str | None = None, day_first: bool | None = None) -> float:
        """The time to one cell's moment. A date that has passed gives a negative time."""
        value = when if type(when) is float else _as_number(when, decimal)
        if value is not None and not _FIRST_SERIAL < value <= 1e8:
            return _YEARS(value)
        moment = self.moment(when if value is None else value, day_first)
        if (years := self.years_to(moment)) > limits.EXPIRY.highest:
            raise InputError(f"{written(moment)} is over 100 years after the valuation date. Check its year.")
        return years

    def moment(self, when: Any, day_first: bool | None = None) -> datetime.datetime:
        """The date that a cell names, with its time of day if it has one. A tenor such as 3M has none."""
        tenor = _TENOR.fullmatch(_OVERNIGHT.sub("1d", when.strip().lower())) if isinstance(when, str) else None
        if self.date:
            return _after(self.date, tenor) if tenor else read_moment(when, day_first)
        if tenor:
            seen = f"{when!r:.40} is a tenor"
        else:
            date = written(read_moment(when, day_first))
            seen = f"{when:.12g} looks like a date" if isinstance(when, float | int) else f"{date} looks like a date"
        raise InputError(
            f"{seen}, and there is no valuation date. Give one, as RX_MARKET's date, "
            "or use years: (date - valuation date)/365."
        )

    def _years_to(self, instant: datetime.datetime) -> float:
        assert self.date
        return (instant - self.instant(self.date)) / datetime.timedelta(days=1) / YEAR.days - self.elapsed

    def _has_passed(self, moment: datetime.datetime) -> str:
        assert self.date
        reason = f"{written(moment)} is in the past: the valuation date is {written(self.date)}."
        if moment.date() == self.date.date() and has_time(moment) != self.timed:
            return f"{reason} A date with no time stands for the close, {self.close:%H:%M}. Give both a time of day."
        return f"{reason} Use a later date, or an earlier valuation date."

    def _each(self, whens: np.ndarray) -> Floats:
        if whens.dtype.kind in "fiu" and limits.EXPIRY.allows(whens).all():
            return whens.astype(float, copy=False)
        if whens.dtype.kind == "O":
            return np.array([self.ahead(when) for when in whens.flat], dtype=float).reshape(whens.shape)
        distinct, places = np.unique(whens, return_inverse=True)
        cells = distinct if distinct.dtype.kind in "mM" else distinct.tolist()
        return np.array([self.ahead(when) for when in cells], dtype=float)[places].reshape(whens.shape)


UNDATED = Calendar()


def has_time(moment: datetime.datetime) -> bool:
    """Whether a date has a time of day. Midnight counts as none."""
    return moment.time() != _MIDNIGHT


def is_years(when: Any, decimal: str | None = None) -> bool:
    """Whether a cell holds a plain time in years, and so no date or tenor."""
    value = _as_number(when, decimal)
    return value is not None and value <= _FIRST_SERIAL


def read_moment(cell: Any, day_first: bool | None = None) -> datetime.datetime:
    """The date in a cell, at midnight unless it has a time of day."""
    if isinstance(cell, np.datetime64):
        cell = cell.astype("datetime64[us]").item()
    if isinstance(cell, datetime.datetime) and cell == cell:  # pandas' NaT is a datetime that equals nothing.
        if cell.tzinfo:
            raise InputError(f"{cell} {_NO_ZONE}")
        return datetime.datetime.combine(cell.date(), cell.time())
    if isinstance(cell, datetime.date) and cell == cell:
        return datetime.datetime.combine(cell, _MIDNIGHT)
    value = _as_number(cell, None)
    if value is not None and _FIRST_SERIAL < value <= _LAST_SERIAL:
        return origin() + datetime.timedelta(milliseconds=round(value * 86_400_000))
    if value is not None and 1e7 < value < 1e8 and (compact := read_date(value)):  # Such as 20260618.
        return datetime.datetime.combine(compact, _MIDNIGHT)
    if value is None and isinstance(cell, str) and (moment := _moment_in(cell[:80].strip().lower(), day_first)):
        return moment
    raise InputError(
        f"{cell!r:.40} is not a {'date' if value is not None else 'number or a date'}. Give one such as 2026-06-18."
    )


def read_days(cell: Any) -> float:
    """A count of days, or the serial number of a date. `is_years` tells the two apart."""
    return bounded(limits.DAYS)(cell) if is_years(cell) else serial(read_moment(cell))


def read_time(cell: Any) -> datetime.time:
    """A time of day: as such, as text like 16:00, or as a spreadsheet's fraction of a day."""
    if isinstance(cell, datetime.datetime | datetime.time):
        return datetime.time(cell.hour, cell.minute, cell.second, cell.microsecond)
    if isinstance(cell, str) and (clock := _CLOCK.fullmatch(cell.strip().lower())):
        return _time_on(clock)
    if (value := _as_number(cell, None)) is not None and 0 < value < 1:
        return (datetime.datetime.min + datetime.timedelta(seconds=min(round(value * 86_400), 86_399))).time()
    raise InputError(f'{cell!r:.40} is not a time of day. Give one such as 16:00, or "auto".')


def written(moment: datetime.datetime) -> str:
    """As ISO text, without a time of day if it has none."""
    if not has_time(moment):
        return moment.date().isoformat()
    return moment.isoformat(" ", "auto" if moment.second or moment.microsecond else "minutes")


def serial(moment: datetime.datetime) -> float:
    """The number by which a spreadsheet knows a moment."""
    return (moment - origin()) / datetime.timedelta(days=1)


def _as_number(cell: Any, decimal: str | None) -> float | None:
    if isinstance(cell, str):
        pass_on_error(cell)
        return number(cell, decimal) if is_number(cell) else None
    if type(cell) is float:
        return cell
    is_real = isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool | np.timedelta64)
    return number(cell) if is_real else None


@lru_cache(maxsize=1024)
def _moment_in(text: str, day_first: bool | None) -> datetime.datetime | None:
    clock = _CLOCK.search(text)
    day = text[: clock.start()].removesuffix("t") if clock else text
    date = read_date(day, day_first) if starts_with_date(day) else None
    if date and clock and text[clock.end() :].strip():
        raise InputError(f"{text.upper()!r:.40} {_NO_ZONE}")
    return datetime.datetime.combine(date, _time_on(clock) if clock else _MIDNIGHT) if date else None


def _time_on(clock: re.Match[str]) -> datetime.time:
    hour, minute, second = int(clock[1]), int(clock[2] or 0), float((clock[3] or "0").replace(",", "."))
    if hour > (12 if clock[4] else 23) or minute > 59 or second >= 60:
        raise InputError(f"{clock[0]!r} is not a time of day. Give one such as 16:00.")
    hour = hour % 12 + 12 * (clock[4] == "p") if clock[4] else hour
    return datetime.time(hour, minute, int(second), min(round(second % 1 * 1e6), 999_999))


def _after(start: datetime.date, tenor: re.Match[str]) -> datetime.datetime:
    """Months are the calendar's, and one that is too short ends on its last day. No holiday is skipped."""
    unit = tenor[2][0]
    count = float(tenor[1].replace(",", ".")) * {"d": 1, "w": 7, "m": 1, "y": 12}[unit]
    if not count.is_integer() or count > (36_500 if unit in "dw" else 1200):
        raise InputError(f"{tenor[0]!r} is not a whole number of days or months within 100 years. Give a date.")
    try:
        if unit in "dw":
            return datetime.datetime.combine(start, _MIDNIGHT) + datetime.timedelta(days=count)
        year, month = divmod(12 * start.year + start.month - 1 + int(count), 12)
        return datetime.datetime(year, month + 1, min(start.day, monthrange(year, month + 1)[1]))
    except (OverflowError, ValueError):
        raise InputError(f"{tenor[0]!r} ends after the year 9999. Check the valuation date.") from None
