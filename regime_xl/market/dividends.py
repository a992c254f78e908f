"""Cash dividends, escrowed up to each option's expiry.

With G = Q / D the growth of the forward, and P(t) the sum of amount / G(ex-date) over the dividends after t and up to
the expiry, the price is G(t) ((spot − P(0)) M(t) + P(t)) for a martingale M. The forward is G(T) (spot − P(0)).
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from regime_xl.base.arrays import Floats
from regime_xl.inputs.calendars import INSTANT
from regime_xl.market.curve import Curve

_WIDEST = 50.0
"""A choice: no forward is further than this, in logarithm, from where it would be with no dividends."""
_NEVER = np.array([np.inf, 0.0, 0.0, np.inf])
"""The fields of a dividend that only fills a place."""


class CashDividends(NamedTuple):
    """Those still to come, in order, along the first axis.

    With further axes, each cell of a range has its own. One that has fewer than others ends in dividends of 0 that
    never happen. Only Black's formula and the lattice take those.
    """

    times: Floats
    """When exercise, barriers and paths see each leave the price: see `Calendar.jump_time`."""
    amounts: Floats
    closes: Floats
    """The times from which they are discounted: a date with no time of day stands for its close."""
    happens: Floats
    """Each counts for any expiry from this time on, and has passed for any valuation."""

    @classmethod
    def side_by_side(cls, schedules: Sequence["CashDividends"]) -> "CashDividends":
        """With a column for each schedule."""
        fields = np.tile(_NEVER[:, None, None], (max(each.times.size for each in schedules), len(schedules)))
        for column, each in enumerate(schedules):
            fields[:, : each.times.size, column] = each
        return cls(*fields)

    @property
    def cells(self) -> Floats:
        """An array in the shape of the cells that have dividends of their own."""
        return np.broadcast_to(0.0, self.times.shape[1:])

    @property
    def dates(self) -> Floats:
        """`times`, with a column for each line or one for all."""
        return self.times if self.times.ndim > 1 else self.times[:, None]

    def count(self, t: Any) -> Any:
        """How many fall on or before each t."""
        return _count(self.happens, np.add(t, INSTANT))

    def total(self, count: Any, terms: Floats | None = None) -> Any:
        """The sum of the first so many amounts, or of `terms` that stand for them."""
        terms = self.amounts if terms is None else terms
        if terms.ndim == 1:
            return np.append(0, terms.cumsum())[count]
        return sum((row * (count > place) for place, row in enumerate(terms)), np.zeros(np.shape(count)))

    def observed(self, t: Any, expiry: Any) -> Any:
        """How many have left the price by each t, on a path that ends at the expiry."""
        t = np.add(t, INSTANT)
        return np.where(t < expiry, _count(self.times, t), self.count(expiry))

    def shifted(self, years: Any) -> "CashDividends":
        """As seen after some time, with those that have passed still among them."""
        return CashDividends(self.times - years, self.amounts, self.closes - years, self.happens - years)

    def later(self, years: Any) -> "CashDividends":
        """Those still to come after some time, which may be negative, and may be each cell's own."""
        if not len(self.times):
            return self
        moved = self.broadcast_to(np.broadcast(self.cells, years).shape).shifted(years)
        kept = (moved.happens > INSTANT) & (moved.amounts > 0)
        order = np.argsort(~kept, axis=0, kind="stable")[: kept.sum(axis=0).max()]
        fields = zip(moved, _NEVER, strict=True)
        return CashDividends(*(np.take_along_axis(np.where(kept, each, never), order, 0) for each, never in fields))

    def broadcast_to(self, shape: tuple[int, ...]) -> "CashDividends":
        """With the dividends of each cell of this shape as its own."""
        new_axes = tuple(range(1, len(shape) - self.cells.ndim + 1))
        return CashDividends(*(np.broadcast_to(np.expand_dims(each, new_axes), (len(each), *shape)) for each in self))

    def mapped(self, change: Callable[[Floats], Floats]) -> "CashDividends":
        """With a `change`, such as a selection, made to the cells."""
        if not self.cells.ndim or not len(self.times):
            return self if len(self.times) else NO_DIVIDENDS
        return CashDividends(*(np.array([change(row) for row in each]) for each in self))


NO_DIVIDENDS = CashDividends(*np.zeros((4, 0)))


def _count(times: Floats, t: Any) -> Any:
    """How many of the `times` are at most t."""
    if times.ndim == 1:
        return np.searchsorted(times, t, "right")
    return sum((row <= t for row in times), np.zeros(np.shape(t), np.intp))


def growth_through(spot: float, times: Floats, forwards: Floats, dividends: CashDividends, rates: Curve) -> Floats:
    """log G at `times`, such that the forwards there are these. It is solved one segment at a time.

    It is log Q that is linear within a segment, so log G has a kink wherever the rate changes.
    """
    logs, start, left = [0.0], 0.0, spot
    for time, forward in zip(times.tolist(), forwards.tolist(), strict=True):
        these = slice(dividends.count(start), dividends.count(time))
        shares = (dividends.closes[these] - start) / (time - start)
        before, after = rates.integral(np.array([start, time]))
        curvature = rates.integral(dividends.closes[these]) - before - shares * (after - before)
        amounts = dividends.amounts[these] * np.exp(-logs[-1] - curvature)
        rise, left = _segment(left, amounts, shares, forward * np.exp(-logs[-1]))
        logs.append(logs[-1] + rise)
        start = time
    return np.array(logs[1:])


def _segment(left: float, amounts: Floats, shares: Floats, forward: float) -> tuple[float, float]:
    """The rise of log G over a segment, and the part of the spot that is not escrowed at its end."""
    rise = float(np.log(forward / left))
    if amounts.size:

        def excess(rise: float) -> float:
            return float(left - amounts @ np.exp(-rise * shares) - forward * np.exp(-rise))

        rise = scipy.optimize.brentq(excess, rise - 1, rise + _WIDEST, xtol=1e-16, rtol=1e-15)
    return rise, forward * float(np.exp(-rise))
