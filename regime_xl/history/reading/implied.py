"""Implied volatilities, and the series to which each belongs."""

import numpy as np

from regime_xl.history.reading.days import Prices, is_misprint
from regime_xl.history.reading.vocabulary import VIX
from regime_xl.history.series import Series
from regime_xl.history.statistics import common_returns, volatility

# These are choices.
_LEAST_PERCENT = 3.0
"""A column whose median is above this is in percent."""
_FEWEST_TO_RECOGNISE = 40
_TWO_DAYS_MOVE = np.log(2.5)
"""How far an implied volatility may really go, from the day before a misprint to the day after."""


def with_implied_vols(series: dict[str, Series], vols: dict[str, Prices]) -> list[Series]:
    """Both are by ticker. VIX belongs to the first series, unless that has a column of its own."""
    series, first = dict(series), next(iter(series))
    for name in sorted(vols, key=lambda name: name == VIX):
        source = VIX if name == VIX else f"{name} IV".strip()
        owner = first if name == VIX or (len(series) == 1 and not (first and name)) else name
        if owner not in series:
            series[first] = series[first].noting(f"{source} was ignored: it belongs to no series of prices.")
        elif series[owner].implied_vols is not None:
            series[owner] = series[owner].noting(f"{source} was ignored, as it has its own implied volatility.")
        else:
            series[owner] = _matched(series[owner], vols[name], source)
    return list(series.values())


def unnamed_vix(series: list[Series]) -> int | None:
    """The place of a series with no ticker that behaves as the VIX of the first other one. Cboe's file names none."""
    places = (place for place, each in enumerate(series) if not each.underlying and len(series) > 1)
    return next((place for place in places if _is_like_vix(series[place], series[place == 0])), None)


def _matched(series: Series, vols: Prices, source: str) -> Series:
    """`source` names the column in the note."""
    is_percent = (usual := np.median(vols.values)) > _LEAST_PERCENT
    is_other_unit = np.abs(np.log10(vols.values / usual)) > 1.3  # As where two downloads were joined.
    fractions = np.where(is_percent != is_other_unit, vols.values / 100, vols.values)
    dropped: list[str] = []
    vols = Prices(vols.days, fractions).without(
        is_misprint(fractions, _TWO_DAYS_MOVE), f"misprint~ in {source}", dropped
    )
    days = series.dates.astype(np.intp)
    places = np.minimum(np.searchsorted(vols.days, days), len(vols.days) - 1)
    is_known = vols.days[places] == days
    if not is_known.any():
        return series.noting(f"{source} was ignored: it has none of these dates.")
    share = "" if is_known.all() else f", on {is_known.sum():,} of its days"
    notes = (*series.notes, *dropped, f"{source}{', in percent,' * bool(is_percent)} is its implied volatility{share}.")
    return series._replace(notes=notes, implied_vols=np.where(is_known, vols.values[places], np.nan))


def _is_like_vix(series: Series, first: Series) -> bool:
    """Whether it stays near the first's volatility in percent, moves far more than a price, and moves against it.

    A fund that is short the first series moves against it too, but exactly so.
    """
    own, market = common_returns(series, first)
    if len(own) < _FEWEST_TO_RECOGNISE or not (own.std() and market.std()):
        return False
    level = np.median(series.prices) / 100 / volatility(first)
    return bool(0.3 < level < 3 and volatility(series) > 0.5 and -0.95 < np.corrcoef(own, market)[0, 1] < -0.4)
