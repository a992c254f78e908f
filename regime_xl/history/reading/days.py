"""From the rows of one series to a positive price for each day, oldest first, with a note of each thing dropped."""

from typing import NamedTuple

import numpy as np

from regime_xl.base.arrays import Floats, Integers, Mask
from regime_xl.base.errors import InputError
from regime_xl.history.reading.block import Column
from regime_xl.inputs.exchanges import NYSE

# These are choices.
_STRAY_DAYS = 45
"""A date this far from both its neighbours, which are close to each other, is mistyped."""
_STALE_DAYS = 10
"""A price that repeats so often was filled in, as after a delisting."""
_MISPRINT = np.log(3)
"""A price this far from both its neighbours, which agree, has lost or gained a digit."""


class Prices(NamedTuple):
    days: Integers
    """Since 1970."""
    values: Floats

    def without(self, dropped: Mask, what: str, notes: list[str]) -> "Prices":
        if not dropped.any():
            return self
        notes.append(f"Dropped {listed(self.days[dropped], what)}.")
        return Prices(self.days[~dropped], self.values[~dropped])


class OpenDays:
    """Those of the NYSE. A history names no exchange, so another shows only by trading on these holidays."""

    def __init__(self, first: int, last: int) -> None:
        self._first = first
        self._is_open = NYSE.is_open(np.arange(first, last + 1).astype("M8[D]"))
        self._count = np.cumsum(self._is_open)

    def is_holiday(self, days: Integers) -> Mask:
        return ~self._is_open[days - self._first] & ~is_weekend(days)

    def skipped(self, days: Integers) -> Integers:
        """The open days between each of these and the next."""
        return np.diff(self._count[days - self._first]) - self._is_open[days[1:] - self._first]


def is_weekend(days: Integers) -> Mask:
    return (days + 3) % 7 > 4


def listed(days: Integers, what: str) -> str:
    """Such as "2 prices of 0 (first 2020-04-20)". A ~ in `what` stands for the plural's s."""
    first = np.datetime64(int(days.min()), "D")
    return (
        f"1 {what.replace('~', '')} ({first})"
        if len(days) == 1
        else f"{len(days):,} {what.replace('~', 's')} (first {first})"
    )


def closing_prices(column: Column, notes: list[str]) -> Prices:
    """The last price of each day. An `InputError` if the column has none to use."""
    moments, (values, is_unread, reason) = column.moments, column.numbers
    is_dated, is_priced = np.isfinite(moments), np.isfinite(values)
    if 2 * is_unread.sum() > is_priced.sum():
        raise InputError(reason)
    if 10 * np.sum(values < 0) > max(is_priced.sum(), 20):
        raise InputError("many of its numbers are negative, as returns are. Give prices.")
    if not np.any(is_dated & (values > 0)):
        raise InputError("it has no prices. Fill in its column, or remove it.")
    if undated := np.sum(~is_dated & (values > 0)):
        notes.append(f"Dropped {undated:,} {'price' if undated == 1 else 'prices'} with no readable date.")
    if (is_unread := is_unread & is_dated).any():
        notes.append(f"Dropped {listed(np.floor(moments[is_unread]), 'unreadable price~')}.")
    is_kept = is_dated & is_priced
    moments, rows = moments[is_kept], Prices(np.floor(moments[is_kept]).astype(np.intp), values[is_kept])
    for is_bad, what in (
        (lambda each: each.values <= 0, "zero or negative price~"),
        (_is_stray, "date~ far out of order"),
    ):
        dropped = is_bad(rows)
        moments, rows = moments[~dropped], rows.without(dropped, what, notes)
    return _last_of_each_day(rows, moments, column.is_timed, notes)


def traded_prices(prices: Prices, calendar: OpenDays, notes: list[str]) -> Prices:
    """Less the prices that were only filled in, and the misprints."""
    if not _repeats(prices)[1:].all():
        for is_closed, what in ((is_weekend, "weekend day~"), (calendar.is_holiday, "holiday~")):
            repeats, closed = _repeats(prices), is_closed(prices.days)
            if np.sum(repeats & closed) > 0.8 * closed.sum():
                prices = prices.without(repeats & closed, f"{what} filled forward", notes)
        repeats = _repeats(prices)
        runs = np.cumsum(~repeats)
        is_stale = (np.bincount(runs)[runs] > _STALE_DAYS) | (repeats.mean() > 0.7)  # Or a week's price on each day.
        prices = prices.without(repeats & is_stale, "stale price~", notes)
    return prices.without(is_misprint(prices.values), "misprint~, far from both neighbours", notes)


def is_misprint(values: Floats, agreement: float = _MISPRINT / 4) -> Mask:
    """Its neighbours must be within `agreement` of each other, in logarithm."""
    return _is_spike(np.log(values), _MISPRINT, agreement)


def _repeats(prices: Prices) -> Mask:
    return np.concatenate([[False], prices.values[1:] == prices.values[:-1]])


def _is_spike(values: Floats | Integers, far: float, near: float) -> Mask:
    found, is_far = np.zeros(len(values), bool), np.abs(np.diff(values)) > far
    found[1:-1] = is_far[:-1] & is_far[1:] & (np.abs(values[2:] - values[:-2]) < near)
    return found


def _is_stray(rows: Prices) -> Mask:
    """Only rows that are otherwise in order can show one."""
    found = _is_spike(rows.days, _STRAY_DAYS, _STRAY_DAYS / 4)
    is_rare = found.any() and 10 * np.sum(np.abs(np.diff(rows.days)) > _STRAY_DAYS) < len(found)
    return found & is_rare


def _last_of_each_day(rows: Prices, moments: Floats, is_timed: bool, notes: list[str]) -> Prices:
    steps = np.diff(moments)
    way = -1 if np.sum(steps < 0) > np.sum(steps > 0) else 1
    order = np.arange(len(moments))[::way][np.argsort(moments[::way], kind="stable")]
    days, values, moments = rows.days[order], rows.values[order], moments[order]
    is_earlier = np.append(days[:-1] == days[1:], False)
    if not is_earlier.any():
        return Prices(days, values)
    is_twin = np.append(moments[:-1] == moments[1:], False) & (not is_timed or 2 * is_earlier.sum() < len(days))
    differs = is_twin & np.append(np.abs(np.diff(np.log(values))) > 1e-4, False)
    if differs.sum() > max(2, 0.05 * np.sum(~is_earlier)):
        raise InputError(
            f"it has {listed(np.unique(days[differs]), 'date~ with different prices')}. "
            "If they are several tickers', add a column headed Ticker, or put them side by side."
        )
    if differs.any():
        notes.append(f"Kept the later row of {listed(days[differs], 'date~ with two prices')}.")
    if (is_copy := is_twin & ~differs).any():
        notes.append(f"Dropped {listed(days[is_copy], 'duplicate row~')}.")
    if (is_earlier & ~is_twin).any():
        notes.append("Of the intraday rows, each day's last was kept.")
    return Prices(days[~is_earlier], values[~is_earlier])
