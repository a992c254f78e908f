"""What holds for Americans and barriers under any model: when exercise can pay, and the bounds on their prices.

With D the discount factor, r the rate and q the yield, the discounted gain of a put, D (K − S), drifts at D (q S − r K)
and rises with each cash dividend. If it cannot fall while the put is in the money, waiting never costs anything, and
the put is European. A call is the mirror image, except that a cash dividend always counts against waiting.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regime_xl.base.arrays import Floats, Mask, blocks
from regime_xl.market.curve import Curve
from regime_xl.market.dividends import NO_DIVIDENDS, CashDividends
from regime_xl.market.market import Market
from regime_xl.products import American, Option, cell_shape


class Yields(NamedTuple):
    """From each `start` on. Exercise earns a put the rate and a call the yield, and forgoes the other."""

    start: Floats
    earned: Floats
    forgone: Floats

    @property
    def gain(self) -> Floats:
        """The most that exercise gains a year in the money, per unit of what it delivers."""
        return np.maximum(self.earned - np.minimum(self.forgone, 0), 0)


def exercise_yields(option: American, market: Market, starts: Floats) -> Yields:
    rate = market.rates.rate(starts)
    income = rate - market.carry.rate(starts)
    return Yields(starts, np.where(option.sign > 0, income, rate), np.where(option.sign > 0, rate, income))


def pays_to_exercise(option: American, market: Market) -> Mask:
    """Where a call or put might be worth more than its European."""
    pays = (option.sign > 0) & (market.dividends.count(option.expiry) > 0)
    for starts, _ in _intervals(option, market, NO_DIVIDENDS):
        pays = pays | ((starts < option.expiry) & (exercise_yields(option, market, starts).gain > 0)).any(axis=0)
    return pays & (option.expiry > 0)


def best_certain_exercise(option: American, market: Market) -> Floats:
    """The value of a call or put if the price followed its forward, which is a lower bound under any model.

    Between two dates the discounted gain is A exp(−q t) − K exp(−r t), so it is greatest at an end, or where
    q A exp(−q t) = r K exp(−r t).
    """
    expiry, base = option.expiry, market.delivery(option.expiry).spot
    best = np.maximum(option.sign * (base * np.exp(market.carry.integral(expiry)) - option.strike), 0)
    best = best * np.exp(-market.rates.integral(expiry))
    for starts, ends in _intervals(option, market, market.dividends):
        start = np.minimum(starts, expiry)
        price = base * np.exp(market.carry.integral(start)) + market.escrow(start, expiry)
        rate, carry, length = market.rates.rate(starts), market.carry.rate(starts), np.minimum(ends, expiry) - start
        with np.errstate(all="ignore"):
            turning = np.log(rate * option.strike / ((rate - carry) * price)) / carry
        interest = market.rates.integral(start)
        for wait in (0.0, length, np.minimum(np.fmax(turning, 0), length)):
            gain = option.sign * (price * np.exp(carry * wait) - option.strike)
            best = np.maximum(best, (gain * np.exp(-interest - rate * wait)).max(axis=0))
    return best


def american_ceiling(option: American, market: Market) -> Floats:
    """What exercise delivers, on the date when that is worth most."""
    cash, asset = (highest_discount(curve, option.expiry) for curve in (market.rates, market.rates - market.carry))
    vanilla = np.where(option.sign > 0, option.underlying_price(market) * asset, option.strike * cash)
    return np.where(option.digital, cash, vanilla)


def highest_discount(curve: Curve, expiry: Floats) -> Floats:
    """The greatest value that exp(−∫ rate) takes between now and the expiry. It is 1 unless a rate is negative."""
    highest = np.maximum(np.exp(-curve.integral(expiry)), 1)
    for knot in curve.knots[1:].tolist():
        highest = np.maximum(highest, np.exp(-curve.integral(np.minimum(knot, expiry))))
    return highest


def _intervals(option: Option, market: Market, dividends: CashDividends) -> Iterator[tuple[Floats, Floats]]:
    """The starts and ends of those between knots and ex-dates, several at a time, on an axis before the cells'."""
    shape, knots = cell_shape(option, market), np.union1d(market.rates.knots, market.carry.knots)
    own_shape = np.broadcast_shapes(dividends.cells.shape, (1,) * len(shape))
    knots = np.broadcast_to(knots.reshape(-1, *(1 for _ in shape)), (knots.size, *own_shape))
    dates = np.sort(np.concatenate((knots, dividends.broadcast_to(own_shape).times, knots[:1] + np.inf)), axis=0)
    return ((dates[:-1][block], dates[1:][block]) for block in blocks(len(dates) - 1, math.prod(shape)))
