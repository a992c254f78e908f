"""What can be read from an option chain before any model is fitted: weights, samples and statistics.

The constants are choices.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from regime_xl.base.arrays import Floats, Integers, Mask
from regime_xl.chains import Quotes
from regime_xl.fitting.residuals import SpreadResiduals
from regime_xl.inputs.calendars import INSTANT
from regime_xl.pricing.black.formula import otm_vega
from regime_xl.quadrature.interpolation import lagrange_weights

_FULL_DELTA, _LEAST_WEIGHT = 0.05, 0.1
_DEVIATIONS = 0.7
"""The standard deviations from the forward at which a smile's slope and curvature are read."""
_NEIGHBOURS, _FEWEST_FOR_NOISE = (-2, -1, 1, 2), 9
_LEAST_NET_VOL = 0.05
"""As a share of the quoted volatility, where the days seem to carry it all."""
_LEAST_EVENT_SHARE = 0.2
"""A move shapes a smile only if it is this much of the whole variance to that expiry."""


def each_expiry(quotes: Quotes) -> list[Integers]:
    """The indices of each expiry's quotes."""
    return np.split(np.arange(len(quotes)), np.flatnonzero(np.diff(quotes.expiry)) + 1)


def wing_weights(quotes: Quotes) -> Floats:
    """1 for a quote with a delta of 5% or more, and less in proportion for the wings beyond."""
    return np.clip(black_deltas(quotes) / _FULL_DELTA, _LEAST_WEIGHT, 1)


def black_deltas(quotes: Quotes) -> Floats:
    """The size of each out-of-the-money option's delta by its forward."""
    x, totals = np.log(quotes.strike / quotes.forward), quotes.vol * np.sqrt(quotes.expiry)
    return scipy.special.ndtr(np.where(x < 0, -1, 1) * (totals / 2 - x / totals))


def sample(quotes: Quotes, expiries: int, quotes_each: int) -> Quotes:
    """At most this many expiries and this many quotes of each, evenly spread but thinner in the far wings."""
    smiles, weights, kept = each_expiry(quotes), wing_weights(quotes), np.zeros(len(quotes), dtype=bool)
    for smile in (smiles[row] for row in _evenly(np.ones(len(smiles)), expiries)):
        kept[smile[_evenly(weights[smile], quotes_each)]] = True
    return quotes.part(kept)


def _evenly(weights: Floats, count: int) -> Integers:
    """Indices from the first to the last, with about the same weight between each and the next."""
    places = np.arange(len(weights))
    if len(weights) <= count:
        return places
    middles = np.cumsum(weights) - weights / 2
    return np.unique(np.interp(np.linspace(middles[0], middles[-1], count), middles, places).round().astype(int))


class EventGap(NamedTuple):
    """Two expiries between which variance comes and leaves a concave smile, highest at the money.

    That shows a move to either side, such as an earnings report brings. No normal jumps can give it.
    """

    after: float
    by: float


class ChainStatistics(NamedTuple):
    typical_vol: float
    lowest_vol: float
    """Both are of the volatilities at the expiries' forwards, less what the known days add to them."""
    first_expiry: float
    horizon: float
    day_variances: dict[float, float]
    """By the time of each known day from now to the horizon."""
    rising: bool
    """Whether volatility rises with the strike, as for many commodities."""
    noise: float
    """How far a typical quote is from the curve through its neighbours, in half spreads."""
    event: EventGap | None

    @classmethod
    def of(cls, quotes: Quotes, days: Sequence[float] = ()) -> "ChainStatistics":
        """`days` are the times at which the price is known to move."""
        x, smiles = np.log(quotes.strike / quotes.forward), each_expiry(quotes)
        times = np.unique(quotes.expiry)
        vols = np.array([np.interp(0, x[smile], quotes.vol[smile]) for smile in smiles])
        reads = zip(smiles, np.outer(vols * np.sqrt(times) * _DEVIATIONS, [-1, 1]), strict=True)
        below, above = np.transpose([np.interp(sides, x[smile], quotes.vol[smile]) for smile, sides in reads])
        rising, event = bool(np.median(above - below) > 0), _event_gap(times, vols, below + above < 2 * vols)
        gaps = {day: int(times.searchsorted(day - INSTANT)) for day in days if INSTANT < day <= times[-1] + INSTANT}
        counts = np.bincount(list(gaps.values()), minlength=len(times))
        totals = np.array([_fair_variance(x[smile], quotes.vol[smile] ** 2 * quotes.expiry[smile]) for smile in smiles])
        excess = np.where(counts, np.maximum(_excess(times, totals, counts == 0), 0), 0)
        if gaps:
            vols = np.clip(np.sqrt(np.maximum(totals - excess.cumsum(), 0) / times), _LEAST_NET_VOL * vols, vols)
        variances = {day: float(excess[gap] / counts[gap]) for day, gap in gaps.items()}
        typical, lowest = float(np.median(vols)), float(vols.min())
        return cls(typical, lowest, times[0], times[-1], variances, rising, _noise(quotes), event)


def _fair_variance(x: Floats, totals: Floats) -> float:
    """That of a variance swap: the mean of the total implied variance, with -d2 as a standard normal.

    Unlike the variance at the money, it is the sum of a move's and the diffusion's. The smile is taken to end flat.
    """
    chances = np.maximum.accumulate(scipy.special.ndtr((x + totals / 2) / np.sqrt(totals)))
    return float(totals @ np.diff((chances[1:] + chances[:-1]) / 2, prepend=0, append=1))


def _excess(times: Floats, totals: Floats, usual: Mask) -> Floats:
    """The variance that each gap between expiries gains beyond the median rate of the `usual` gaps."""
    gaps, gained = np.diff(times, prepend=0), np.diff(totals, prepend=0)
    rates = gained / gaps
    return gained - gaps * max(np.quantile(rates[usual], 0.5, method="lower") if usual.any() else rates.min() / 2, 0)


def _noise(quotes: Quotes) -> float:
    x, root_times = np.log(quotes.strike / quotes.forward), np.sqrt(quotes.expiry)
    inner = [smile[2:-2] for smile in each_expiry(quotes) if len(smile) >= _FEWEST_FOR_NOISE]
    if not inner:
        return 0.0
    at = np.concatenate(inner)
    neighbours = at[:, None] + _NEIGHBOURS
    curve = (lagrange_weights(x[neighbours], x[at]) * quotes.vol[neighbours]).sum(axis=1)
    per_vol = otm_vega(x, quotes.vol * root_times) * root_times / SpreadResiduals(quotes).halves
    return float(np.median(np.nan_to_num(np.abs(quotes.vol[at] - curve) * per_vol[at], posinf=0)))


def _event_gap(times: Floats, vols: Floats, concave: Mask) -> EventGap | None:
    """Of the gaps that end in a concave smile, the one whose variance most exceeds the usual rate."""
    totals = vols**2 * times
    excess = np.where(concave, _excess(times, totals, np.full(len(times), len(times) > 1)), 0)
    row = int(np.argmax(excess / totals))
    if excess[row] < _LEAST_EVENT_SHARE * totals[row]:
        return None
    return EventGap(float(times[row - 1]) if row else 0.0, float(times[row]))
