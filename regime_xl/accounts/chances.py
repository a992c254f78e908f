"""The law of an underlying's price at a horizon, and what it makes of a payoff.

The price is its forward F times the view's martingale. With C(k) = E[(S − k)⁺], so that C(0) = F, a payoff P that has
the slope sᵢ from the node kᵢ to the next has the mean

    P(0) + Σ sᵢ (C(kᵢ) − C(kᵢ₊₁)) + Σ jump × Prob(S > the jump's price),

which is exact for any law, atoms included.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from regime_xl.accounts.clock import split
from regime_xl.accounts.lines import MarkedLines
from regime_xl.accounts.payoff import Payoff
from regime_xl.accounts.underlyings import Underlying
from regime_xl.base.arrays import Floats
from regime_xl.base.errors import InputError
from regime_xl.inputs.calendars import INSTANT
from regime_xl.models.events.day import Day
from regime_xl.models.model import Model, day_moves
from regime_xl.models.regime import Regime
from regime_xl.models.settings import clock
from regime_xl.pricing.distribution import cdf
from regime_xl.pricing.european import price
from regime_xl.products import Option

_INSIDE = 1e-10
"""A choice: an interval is this much narrower, relatively, so that an atom on a breakeven is no profit."""


class Law(NamedTuple):
    """That of `forward` times the model's martingale after `years`."""

    forward: float
    model: Model
    years: float

    def chance_of_profit(self, payoff: Payoff) -> float:
        starts, ends = self._cdf(payoff.gains() * [[1 + _INSIDE], [1 - _INSIDE]])
        return float(np.clip((ends - starts).sum(), 0, 1))

    def expected_profit(self, payoff: Payoff) -> float:
        prices, rises, is_jump = payoff.prices, np.diff(payoff.profits), payoff.is_jump
        calls = self.forward * np.append(1.0, price(self.model, 1.0, prices[1:] / self.forward, self.years))
        shares = -np.diff(calls) / np.diff(prices)
        shares[is_jump] = 1 - self._cdf((prices[:-1] + prices[1:])[is_jump] / 2)
        return float(payoff.profits[0] + rises @ shares + payoff.slope * calls[-1]) + 0.0

    def _cdf(self, levels: Floats) -> Floats:
        found, is_inner = np.isinf(levels).astype(float), (levels > 0) & np.isfinite(levels)
        if is_inner.any():
            found[is_inner] = cdf(self.model, 1.0, levels[is_inner] / self.forward, self.years)
        return found


def with_earnings(view: Model, underlying: Underlying) -> Model:
    """Each of the underlying's moves is a normal log move, unless the view has a day of its own still to come."""
    if any(each.happens > INSTANT for each in day_moves(view)):
        return view
    moves = zip(*(each.tolist() for each in underlying.moves), strict=True)
    days = [Day(date=clock(view).elapsed + time, move_sd=variance**0.5) for time, variance in moves if time > INSTANT]
    return replace(view, events=[*view.events, *days]) if days else view


def own_law(groups: list[MarkedLines], forward: float, years: float) -> Law:
    """The lognormal law whose variance is what one option spends by the horizon, on the trading clock.

    That option expires nearest to the horizon, and then has the strike nearest to the forward. Its σ holds the moves
    before its expiry, so those are not added. Past its expiry the rest goes on at the same rate, and moves are added.
    """
    candidates = [
        (round(abs(option.expiry[line] - years), 9), abs(option.strike[line] - forward), group, line)
        for group, lines in enumerate(groups)
        if isinstance(option := lines.product, Option)
        for line in np.flatnonzero((lines.vol.values > 0) & (option.expiry > 0)).tolist()
    ]
    variance = 0.0
    if years > INSTANT:
        if not candidates:
            raise InputError(
                "view: there is none, and no option has a volatility to take the chances from. "
                "Give view, the text of a model, or give an option a Mark or a Vol."
            )
        *_, group, line = min(candidates)
        one = groups[group].part(np.arange(groups[group].rows.size) == line)
        expiry, moves = one.product.expiry, one.moves
        rest, scale = split(one.vol.values, expiry, moves)
        now, at_horizon, at_expiry = one.clock.trading_time(np.array([0.0, years, *expiry]))
        jumps = scale * moves.between(0.0, np.minimum(expiry, years)) + moves.between(expiry, years)
        variance = (rest * (at_horizon - now) / (at_expiry - now) + jumps).item()
    return Law(forward, Model([Regime(vol=1.0)]), variance)
