"""The profit of lines on one underlying at a horizon, as a function of its price then, from 0 to infinity.

The function is held as a linear interpolant. Each strike and barrier is a node, and each jump has a node just beside it
on either side, so the interpolant is exact where every option has expired. Where some are alive it is refined
adaptively. On an interval of width h, at whose ends the slope changes by b in all, a convex or a concave function is
within h b / 4 of its chord. An interval is divided until that is small, and smaller still at a root or an extreme.
"""

from typing import NamedTuple

import numpy as np

from regime_xl.accounts.account import Account
from regime_xl.accounts.lines import MarkedLines
from regime_xl.base import work
from regime_xl.base.arrays import Floats, Mask, blocks
from regime_xl.base.outcome import Outcome, derived, joined
from regime_xl.products import Option

# These are choices. Errors are shares of the units held times the price.
_BESIDE = 1e-12
"""The relative distance from a jump to its neighbours, which is ten times what a payoff takes for rounding."""
_SAME = 4 * _BESIDE
"""Prices that are this close belong to one jump."""
_ROUNDING = 1e-13
_CHORD_ERROR, _CHORD_ERROR_AT_FEATURES = 4e-7, 1e-11
_ROUNDS, _MOST_PIECES = 6, 16
_REACH = 1e6
"""With live options the nodes end this factor beyond the strikes. There d₁ is over 5 at any volatility, and an American
call is exercised unless its yield is under a millionth of the rate."""
_CELLS_TOGETHER = 1_000_000
_REMEDY = "Give only a Group with fewer lines."


class Payoff(NamedTuple):
    prices: Floats
    """They rise from 0."""
    profits: Floats
    """One that is within rounding of 0 is 0."""
    is_kink: Mask
    """Where the function itself has a kink or a jump."""
    slope: float
    """Beyond the last price."""

    @property
    def is_jump(self) -> Mask:
        """For each interval."""
        return np.diff(self.prices) <= _SAME * self.prices[1:]

    @property
    def best(self) -> float:
        return np.inf if self.slope > 0 else float(self.profits.max())

    @property
    def worst(self) -> float:
        return -np.inf if self.slope < 0 else float(self.profits.min())

    def breakevens(self) -> Floats:
        """Where the profit changes sign or touches 0, and the ends of any stretch on which it is 0.

        A curve that only tends to 0 in a tail has none there.
        """
        prices, profits, is_kink = self.prices, self.profits, self.is_kink
        is_zero, beyond = profits == 0, np.concatenate([[0], profits, [self.slope]]) != 0
        in_tail = np.logical_and.accumulate(is_zero) | np.logical_and.accumulate(is_zero[::-1])[::-1]
        ends = is_zero & (beyond[:-2] | beyond[2:]) & (is_kink | ~in_tail)
        found = np.sort(np.append(prices[ends], self._crossings()))
        return found[np.diff(found, prepend=-np.inf) > _SAME * found]

    def gains(self) -> Floats:
        """The open intervals of price on which there is a profit: a row of their starts, and one of their ends."""
        edges = np.unique([0, *self.breakevens(), np.inf])
        probes = np.append(self.prices, (edges[:-2] + edges[1:-1]) / 2)
        places = np.searchsorted(edges, probes, "right") - 1
        is_inside = np.minimum(probes - edges[places], edges[places + 1] - probes) >= _SAME * probes
        signs = np.bincount(places, np.sign(np.interp(probes, self.prices, self.profits)) * is_inside, edges.size - 1)
        signs[-1] = self.slope or signs[-1]
        return np.array([edges[:-1], edges[1:]])[:, signs > 0]

    def _crossings(self) -> Floats:
        prices, profits = self.prices, self.profits
        left = np.flatnonzero(profits[:-1] * profits[1:] < 0)
        inner = prices[left] - profits[left] * np.diff(prices)[left] / np.diff(profits)[left]
        return np.append(inner, [prices[-1] - profits[-1] / self.slope] if profits[-1] * self.slope < 0 else [])


class Held(NamedTuple):
    """Some `groups` of an account, all on one underlying, that are held for `years`."""

    account: Account
    groups: list[MarkedLines]
    years: float
    paid: float
    """What the profit is measured against."""
    dividends: float
    """The cash that leaves the price on the way."""

    def profits(self, prices: Floats) -> Floats:
        lines = sum(each.rows.size for each in self.groups)
        work.afford("This outlook", _REMEDY, seconds=(seconds := prices.size * lines * work.SHOCKED_POSITION))
        work.spend(seconds, _REMEDY)
        parts = list(blocks(prices.size, lines, _CELLS_TOGETHER))
        with work.repeated(len(parts)):
            values = joined([self._values(prices[some] + self.dividends) for some in parts])
        return derived(values.values - self.paid, values).settled()

    def _values(self, spots: Floats) -> Outcome:
        years, total = np.array([self.years]), Outcome(np.zeros((spots.size, 1)))
        for lines in self.groups:
            each = lines.values(years, spots[:, None, None], lines.vol_after(years[:, None]))
            total += self.account.total(lines, each)
        return total


def payoff_of(held: Held, forward: float) -> Payoff:
    """The `forward` is a node, since a law may have an atom there."""
    kinks, strikes = _features(held)
    levels, reach = np.concatenate([kinks, strikes, [forward]]), _REACH if strikes.size else 4.0
    prices = np.unique([0, *levels, *np.geomspace(levels.min() / 4, levels.max() * reach, 24)])
    prices = np.union1d(prices, ((prices[:-1] + prices[1:]) / 2)[np.diff(prices) > _SAME * prices[1:]])
    profits = held.profits(prices)
    units = sum(np.abs(held.account.units[lines.rows]).sum() for lines in held.groups)
    slope = (profits[-1] - profits[-2]) / (prices[-1] - prices[-2])
    slope *= abs(slope) > 100 * _ROUNDING * units

    def interpolant() -> Payoff:
        is_noise = np.abs(profits) <= _ROUNDING * (units * np.maximum(prices, levels.max()) + abs(held.paid))
        return Payoff(prices, np.where(is_noise, 0.0, profits), np.isin(prices, [0, *kinks]), float(slope))

    for _ in range(_ROUNDS if strikes.size else 0):
        if not (more := _further_nodes(interpolant(), units * np.maximum(prices[1:], forward))).size:
            break
        prices, firsts = np.unique(np.append(prices, more), return_index=True)
        profits = np.append(profits, held.profits(more))[firsts]
    return interpolant()


def _features(held: Held) -> tuple[Floats, Floats]:
    """In prices at the horizon: the kinks and jumps, and the strikes of the options that are still alive.

    A line that expires before an ex-date is settled above the final price, and so is an American on the eve of one.
    """
    kinks, strikes = [np.zeros(0)], [np.zeros(0)]
    for lines in held.groups:
        if not isinstance(option := lines.product, Option):
            continue
        is_alive, dividends = option.later(held.years).expiry > 0, lines.market.dividends
        to_spot = lines.spot / option.underlying_price(lines.market)
        later = np.where(is_alive, 0.0, held.dividends - dividends.total(dividends.count(option.expiry)))
        strike, barrier = option.strike * to_spot - later, option.trigger.level * to_spot - later
        jumps = np.append(strike[~is_alive & option.digital], barrier)
        kinks += [strike[~is_alive], np.outer(jumps, [1 - _BESIDE, 1, 1 + _BESIDE]).ravel()]
        if option.exercisable and held.dividends:
            kinks.append(option.strike * to_spot - held.dividends)
        strikes.append(strike[is_alive])
    found = np.concatenate(kinks)
    return found[(found > 0) & np.isfinite(found)], np.concatenate(strikes)


def _further_nodes(payoff: Payoff, scale: Floats) -> Floats:
    """Even divisions of each interval whose chord may be too far off. The error falls as the square of the width."""
    prices, profits, widths = payoff.prices, payoff.profits, np.diff(payoff.prices)
    bends = np.where(payoff.is_kink, 0.0, np.abs(np.pad(np.diff(np.diff(profits) / widths), 1)))
    errors = widths * (bends[:-1] + bends[1:]) / 4
    low, high = np.minimum(profits[:-1], profits[1:]) - errors, np.maximum(profits[:-1], profits[1:]) + errors
    is_feature = (low * high <= 0) | (high >= payoff.best) | (low <= payoff.worst)
    allowed = scale * np.where(is_feature, _CHORD_ERROR_AT_FEATURES, _CHORD_ERROR)
    pieces = np.ceil(np.minimum(np.sqrt(errors / allowed), _MOST_PIECES))[:, None]
    steps = np.arange(1, _MOST_PIECES)
    return (prices[:-1, None] + widths[:, None] * steps / pieces)[(steps < pieces) & ~payoff.is_jump[:, None]]
