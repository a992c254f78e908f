"""The days on which an exchange is open. Its holidays come from the library `holidays`, and a half day is open."""

import datetime
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from regime_xl.base.errors import InputError
from regime_xl.inputs.text import fold

Days = NDArray[np.datetime64]

_WITHOUT_HOLIDAYS = {"weekdays": "1111100", "every day": "1111111"}
_CODES = {"nasdaq": "XNAS", "cboe": "NYSE", "us": "NYSE", "xetra": "XETR", "eurex": "XETR", "euronext": "ENX"}
"""The names that the library does not know, and the exchange whose holidays each keeps."""


class Exchange(NamedTuple):
    name: str

    def is_open(self, days: Days) -> NDArray[np.bool_]:
        return np.is_busday(days, busdaycal=_calendar(self.name, days.min().item().year, days.max().item().year))

    def open_day(self, day: datetime.date, count: int) -> datetime.date:
        """The open day that comes this many open days after `day`, or before it if the count is negative."""
        years = 1 + abs(count) // 200
        calendar = _calendar(self.name, day.year - years, day.year + years)
        start: Any = np.datetime64(day, "D")
        return np.busday_offset(start, count, "backward" if count > 0 else "forward", busdaycal=calendar).item()


NYSE = Exchange("NYSE")


def read_exchange(cell: Any) -> Exchange:
    import holidays

    codes = {fold(name): name for name in (*_WITHOUT_HOLIDAYS, *holidays.registry.EntityLoader.get_financial_codes())}
    if isinstance(cell, str) and (name := (codes | _CODES).get(fold(cell[:40]))):
        return Exchange(name)
    raise InputError(f"{cell!r:.40} is not known. Use an exchange such as NYSE, CME or XETR, weekdays or every day.")


@lru_cache(maxsize=64)
def _calendar(name: str, first_year: int, last_year: int) -> np.busdaycalendar:
    if name in _WITHOUT_HOLIDAYS:
        return np.busdaycalendar(_WITHOUT_HOLIDAYS[name])
    import holidays  # It is loaded only once a holiday is asked for.

    closed = holidays.financial_holidays(name, years=range(first_year, last_year + 1))
    return np.busdaycalendar([day not in closed.weekend for day in range(7)], list(closed))
