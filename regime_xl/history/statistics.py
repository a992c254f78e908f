"""The volatility and the beta of a series, from its log returns over the whole history."""

import numpy as np

from regime_xl.base.arrays import Floats
from regime_xl.history.series import Series


def volatility(series: Series) -> float:
    """The sample standard deviation of its returns, annualised. NaN with fewer than two."""
    returns = _returns(series)
    returns = returns[np.isfinite(returns)]
    return float(returns.std(ddof=1) * np.sqrt(series.periods)) if len(returns) > 1 else np.nan


def beta(own: Floats, market: Floats) -> float:
    """The least-squares slope of one set of returns on another. NaN where the market does not move."""
    if len(market) < 2 or np.ptp(market) < 1e-12:
        return np.nan
    centred = market - market.mean()
    return float(centred @ (own - own.mean()) / (centred @ centred))


def common_returns(one: Series, other: Series) -> tuple[Floats, Floats]:
    """The returns of each between the dates that both have, less any interval in which either has a gap or a split.

    A week's close may be dated on any of its days, so there are none between series of different periods.
    """
    if not 0.6 < one.periods / other.periods < 1 / 0.6:
        return np.zeros(0), np.zeros(0)
    places = np.minimum(np.searchsorted(other.dates, one.dates), len(other.dates) - 1)
    is_common = other.dates[places] == one.dates
    pairs = (one, np.flatnonzero(is_common)), (other, places[is_common])
    is_whole = np.all([np.diff(np.cumsum(np.isnan(_returns(each)))[rows]) == 0 for each, rows in pairs], axis=0)
    first, second = (np.diff(np.log(each.prices[rows]))[is_whole] for each, rows in pairs)
    return first, second


def _returns(series: Series) -> Floats:
    return series.returns if series.periodic_returns is None else series.periodic_returns
