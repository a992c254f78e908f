"""Filtered historical simulation: each day of the past, scaled to today's volatility, is a scenario for tomorrow.

With fₜ the volatility that the view forecasts at the close of day t, and T the last day, the scenario of day t is

    the log return  rₜ × f_T / fₜ₋₁,   and the log ratio of implied volatility  log(IVₜ / IVₜ₋₁).

Where IV is unknown, the forecast for a month stands in for it. Each series is filtered by the view, scaled to have the
series' own mean absolute return in the long run. All series take the same day, so their dependence is history's own.
A scenario of several days is the sum of a run of them, and the runs overlap.

A missing return is beta × the first series', which is smaller than a real one, and with a low beta is about 0. Recent
ones would pass for a calm spell. So for f_T alone they are the first series' returns, scaled to the series' own size.
"""

import datetime
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from regime_xl.base.arrays import Floats
from regime_xl.base.errors import InputError
from regime_xl.history.filtering import filtered
from regime_xl.history.hidden_chain import hidden_chain
from regime_xl.history.series import OPEN_DAYS, Series
from regime_xl.history.statistics import beta, common_returns
from regime_xl.models.model import Model

# These are choices.
_YEARS = 10
_FEWEST_DAYS = 500
_FEWEST_FOR_BETA = 60
_MONTH = OPEN_DAYS // 12


class Aligned(NamedTuple):
    """A series on the dates of the first. Each array is NaN where the first has no return."""

    returns: Floats
    vol_changes: Floats
    """The log ratio of its implied volatility to that of the day before. It is also NaN where either is unknown."""
    filled: int
    """How many of the returns are `beta` × the first's."""
    beta: float
    full_size: Floats
    """The returns, with those that were filled in as large as its own."""


class Scenarios(NamedTuple):
    """Logarithms, with a row for each run of days and a column for each series."""

    returns: Floats
    vol_changes: Floats


def until(series: Series, day: datetime.date) -> Series:
    return _cut(series, slice(np.searchsorted(series.dates, np.datetime64(day), "right")))


def window(first: Series, today: datetime.date) -> Series:
    """The days that become scenarios, after one more that has only a price."""
    known = until(first.daily(), today)
    if len(known.dates):
        recent = known.dates[-1] - np.timedelta64(int(_YEARS * 365.25), "D")
        known = _cut(known, slice(max(np.searchsorted(known.dates, recent) - 1, 0), None))
    if (count := np.isfinite(known.returns).sum()) < _FEWEST_DAYS:
        remedy = "Give a later date, or an earlier history" if first.dates[-1].item() > today else "Give a longer one"
        raise InputError(
            f"{first.label} has {count} daily returns up to {today}, which is too short a history: "
            f"VaR takes at least {_FEWEST_DAYS}. {remedy}."
        )
    if not np.nanmax(np.abs(known.returns)):
        raise InputError(f"{first.label} is constant up to {today}, so it shows no risk. Check its column.")
    return known


def aligned(series: Series, first: Series, usual_beta: float) -> Aligned | None:
    """None if it never moves on those dates. `usual_beta` serves if it has too few days for a beta of its own.

    The return after a holiday of its own covers that day too, and so gives up what was filled in for it.
    """
    _, places, rows = np.intersect1d(series.dates, first.dates, assume_unique=True, return_indices=True)
    is_whole = np.diff(np.cumsum(np.isnan(series.returns))[places]) == 0
    spans = np.diff(np.cumsum(np.nan_to_num(series.returns))[places])
    if not spans[is_whole].any():
        return None
    own, market = common_returns(series, first)
    slope = beta(own, market) if len(own) >= _FEWEST_FOR_BETA else np.nan
    slope = usual_beta if np.isnan(slope) else slope

    returns, is_filled = slope * np.nan_to_num(first.returns), np.isfinite(first.returns)
    surprises, seen = spans - np.diff(np.cumsum(returns)[rows]), rows[1:][is_whole]
    returns[seen] += surprises[is_whole]
    is_filled[seen] = False
    usual = np.nansum(np.abs(first.returns[seen]))
    size = np.copysign(np.abs(returns[seen]).sum() / usual, slope) if usual else slope
    full_size = np.where(is_filled, size * first.returns, returns)

    log_vols = np.full(len(first.dates), np.nan)
    if series.implied_vols is not None:
        log_vols[rows] = np.log(series.implied_vols[places])
    gaps = 0 * first.returns
    vol_changes = np.diff(log_vols, prepend=np.nan)
    return Aligned(returns + gaps, vol_changes + gaps, int(is_filled.sum()), slope, full_size + gaps)


def daily_scenarios(view: Model, histories: Sequence[Aligned]) -> Scenarios:
    returns = np.column_stack([each.returns for each in histories])
    implied = np.column_stack([each.vol_changes for each in histories])[1:]
    scales = _mean_absolute_return(view) / np.nanmean(np.abs(returns), axis=0)
    found = latest = filtered(view, scales * returns)
    if any(each.filled for each in histories):
        latest = filtered(view, scales * np.column_stack([each.full_size for each in histories]))
    forecasts, monthly = found.vols(), np.diff(np.log(found.vols(_MONTH)), axis=0)
    scaled, is_seen = returns[1:] * (latest.vols()[-1] / forecasts[:-1]), np.isfinite(returns[1:, 0])
    return Scenarios(scaled[is_seen], np.where(np.isnan(implied), monthly, implied)[is_seen])


def over(days: int, daily: Scenarios) -> Scenarios:
    return Scenarios(*(np.lib.stride_tricks.sliding_window_view(each, days, axis=0).sum(axis=-1) for each in daily))


def _cut(series: Series, part: slice) -> Series:
    returns, vols = series.returns[part].copy(), None if series.implied_vols is None else series.implied_vols[part]
    returns[:1] = np.nan
    return series._replace(dates=series.dates[part], prices=series.prices[part], returns=returns, implied_vols=vols)


def _mean_absolute_return(view: Model) -> float:
    """Of a day, under the law from which the filter starts. Each term is the mean of a folded normal."""
    chain = hidden_chain(view)
    log_weights, means, variances = chain.emissions
    widths = np.sqrt(2 * variances)
    folded = widths / np.sqrt(np.pi) * np.exp(-((means / widths) ** 2)) + means * scipy.special.erf(means / widths)
    return float((np.exp(log_weights) * folded).sum(axis=0) @ chain.start)
