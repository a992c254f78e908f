"""From the prices of a series to its returns: how often it is priced, where it has gaps, and where it was split."""

import numpy as np

from regime_xl.base.arrays import Floats, Integers, Mask
from regime_xl.history.reading.block import Column
from regime_xl.history.reading.days import OpenDays, Prices, is_weekend, listed, traded_prices
from regime_xl.history.reading.vocabulary import Field
from regime_xl.history.series import OPEN_DAYS, Series

FEWEST_PRICES = 3
"""Fewer have no standard deviation of returns."""

# These are choices.
_LONGEST_HOLIDAY = 2
"""The open days of the NYSE in a row that another exchange may be closed for."""
_PERIODS = {"weekly": 52, "monthly": 12, "quarterly": 4, "yearly": 1}
_RATIOS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100, 1000)
_SPLITS = {(new, 1): 0.11 for new in _RATIOS} | {(1, old): 0.11 for old in _RATIOS} | {(3, 2): 0.025, (1, 2): 0.05}
"""New shares for old, and how far the log price may also move on that day. Real news often takes a third off a price
or doubles it, so 3-for-2 and 1-for-2 must match more closely."""
_LEAST_AFTER_SPLIT = 5.0
"""Companies do not split their shares down to less. A price that halves to below this has really fallen."""
_LARGE_MOVE = np.log(1.45)
_MOST_NAMED = 3


def series_of(column: Column, closes: Prices, calendar: OpenDays) -> Series:
    """Its notes are in order of gravity: a fault, jumps and gaps, what was dropped, and what was assumed."""
    dropped: list[str] = []
    days, values = prices = traded_prices(closes, calendar, dropped)
    returns, found = np.diff(np.log(values), prepend=np.nan), list[str]()
    fault, per_year = "", float(OPEN_DAYS)
    if len(days) < FEWEST_PRICES:
        fault = f"the history is too short, with under {FEWEST_PRICES} prices. Give years of daily ones."
        returns[:] = np.nan
    else:
        period, per_year, is_gap = _spacing(days, calendar)
        returns[1:][is_gap] = np.nan
        _name_jumps(prices, returns, column.field == Field.ADJUSTED, found)
        if is_gap.any():
            longest = np.argmax(np.diff(days) * is_gap)
            start, end = days[longest : longest + 2].astype("M8[D]")
            gaps = "a gap" if is_gap.sum() == 1 else f"{is_gap.sum():,} gaps, the longest"
            found.append(f"No return is taken over {gaps} from {start} to {end}.")
        if period != "daily":
            fault = f"the prices are {period}, not daily. Download daily ones to estimate regimes or VaR."
        elif values.min() == values.max():
            fault = "the price is constant, so it shows no risk. Check its column."
        elif (count := np.isfinite(returns).sum()) < OPEN_DAYS:
            found.append(f"Only {count} daily returns: too short to rely on.")
        if per_year > OPEN_DAYS:
            found.append("It has weekend prices, so Vol counts 365 days a year. RX_ESTIMATE counts 252.")
    notes = (*found, *dropped, *column.notes)
    series = Series(column.name, days.astype("M8[D]"), values, returns, notes=notes, periods=per_year)
    return _faulty(series, fault) if fault else series


def _faulty(series: Series, fault: str) -> Series:
    notes, no_returns = (fault[0].upper() + fault[1:], *series.notes), np.full(len(series.dates), np.nan)
    return series._replace(returns=no_returns, notes=notes, fault=fault, periodic_returns=series.returns)


def _spacing(days: Integers, calendar: OpenDays) -> tuple[str, float, Mask]:
    """How often there is a price, how many that makes in a year, and which steps are not of that length."""
    steps, skipped = np.diff(days), calendar.skipped(days)
    if 2 * np.sum(skipped == 0) >= len(steps):
        if is_weekend(days).mean() > 0.25 and np.mean(steps == 1) > 0.9:
            return "daily", 365.0, steps > 1
        is_abroad = calendar.is_holiday(days).any()
        return "daily", OPEN_DAYS, skipped > _LONGEST_HOLIDAY * is_abroad
    usual = np.sort(steps)[len(steps) // 2]
    is_gap = np.abs(steps - usual) > max(usual / 2, 2)
    per_year = 365.25 / steps[~is_gap].mean()
    for period, count in _PERIODS.items():
        if abs(per_year / count - 1) < 0.2:
            return period, count, is_gap
    return f"about {365.25 / per_year:.0f} days apart", per_year, is_gap


def _name_jumps(prices: Prices, returns: Floats, is_adjusted: bool, notes: list[str]) -> None:
    """Those that are taken for splits become NaN in `returns`."""
    jumps = np.flatnonzero(np.abs(returns) > _LARGE_MOVE)
    if not len(jumps):
        return
    shares, slack = np.array(list(_SPLITS)), np.array(list(_SPLITS.values()))
    sizes = np.log(shares[:, 1] / shares[:, 0])
    nearest = np.abs(returns[jumps, None] - sizes).argmin(axis=1)
    is_like = np.abs(returns[jumps] - sizes[nearest]) < slack[nearest]
    is_cheap = (prices.values[jumps] < _LEAST_AFTER_SPLIT) & (returns[jumps] > -1) & (returns[jumps] < 0)
    is_split = is_like & ~is_cheap & (not is_adjusted)

    def named(which: Mask) -> str:
        rows, ratios = jumps[which][::-1][:_MOST_NAMED], shares[nearest[which]][::-1]
        each = [
            f"{prices.days[row].astype('M8[D]')} ({new}-for-{old})"
            for row, (new, old) in zip(rows, ratios, strict=False)
        ]
        return ", ".join(each[::-1]) + f" and {which.sum() - len(rows)} earlier" * bool(which.sum() > len(rows))

    if is_split.any():
        notes.append(f"Left out as a likely split: {named(is_split)}. An adjusted close would settle it.")
    if (is_kept := is_like & ~is_split).any():
        why = "the series is adjusted" if is_adjusted else "the price is too low for one"
        notes.append(f"Like a split, but kept as {why}: {named(is_kept)}.")
    if len(others := jumps[~is_like]):
        notes.append(f"Kept {listed(prices.days[others], 'very large move~')}.")
    returns[jumps[is_split]] = np.nan
