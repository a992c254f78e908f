"""All that one grid solves: some claims, their underlying, the local process, and the frame.

Up to an expiry the price is base × exp(z) + escrow(t). The base is today's price less the escrowed dividends, and
z = x + ∫ carry is its log growth, where x is the model's log return. So an ex-date changes the escrow and leaves z
alone, and the grid is laid out in z. The constants are choices, which affect only how fine a grid must be.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from regime_xl.base.arrays import Floats, Mask
from regime_xl.engines.local.surface import Domain, Surface
from regime_xl.engines.local.surfaces import Surfaces
from regime_xl.engines.local.timeline import Timeline
from regime_xl.engines.pde.claims import Claims
from regime_xl.market.curve import Curve
from regime_xl.market.market import Market

_MOST_SHIFT = 0.5
"""A fixed frame follows a barrier this far. The barrier goes further only where the escrow is nearly all of it."""
_SIMILAR_VOLS = 0.15
"""Above this ratio of the lowest volatility to the highest, a frame follows the drift even after the peak has faded."""
_DRIFT, _STRONG_DRIFT = 3.0, 6.0
"""The moving frame is tried first where the peak, while it lasts, drifts by more than this many of its standard
deviations. The second is for a barrier, which would cut cells, and for jumps, beside which a fixed frame bears more."""


@dataclass(frozen=True, eq=False)
class Underlying:
    expiry: float
    rates: Curve
    carry: Curve
    ex_dates: Floats
    dividends_pv: Floats
    """The present value of the escrowed dividends: before the first ex-date, and after each."""

    @classmethod
    def of(cls, market: Market, cell: int, expiry: float) -> "Underlying":
        """For one cell of a flat range, whose rates may be its own."""

        def own(curve: Curve) -> Curve:
            return replace(curve, last=float(curve.last[cell] if np.ndim(curve.last) else curve.last))

        carry, count = own(market.carry), market.dividends.count(expiry)
        ex_dates = np.minimum(market.dividends.times[:count], expiry)
        worth = market.present_values[:count]
        return cls(expiry, own(market.rates), carry, ex_dates, np.append(worth[::-1].cumsum()[::-1], 0))

    @cached_property
    def dates(self) -> Floats:
        """When a dividend is paid or a rate changes."""
        dates = np.concatenate((self.rates.knots[1:], self.carry.knots[1:], self.ex_dates))
        return dates[dates < self.expiry]

    def escrow(self, times: Floats, within: Floats) -> Floats:
        """At each time. It jumps on an ex-date, so each comes with a time `within` a step on the side that is meant."""
        return self.dividends_pv[self.ex_dates.searchsorted(within)] * np.exp(self.carry.integral(times))


@dataclass(frozen=True, eq=False)
class Problem:
    claims: Claims
    underlying: Underlying
    surfaces: Surfaces
    surface_level: int = 0

    @property
    def surface(self) -> Surface:
        return self.surfaces[self.surface_level]

    @property
    def domain(self) -> Domain:
        return self.surfaces.domain

    @cached_property
    def timeline(self) -> Timeline:
        """The dates of the process and of the market."""
        if not self.underlying.dates.size:
            return self.domain.timeline
        dates = np.union1d(self.domain.timeline.dates[1:], self.underlying.dates)
        return Timeline(dates, self.underlying.expiry, has_jumps=self.domain.timeline.has_jumps)

    @cached_property
    def jump_dates(self) -> Floats:
        """When the price is sure to jump."""
        return np.union1d(self.underlying.ex_dates, [move.time for move in self.domain.process.moves])

    def part(self, which: Mask) -> "Problem":
        return self if which.all() else replace(self, claims=self.claims.part(which))


class Frame:
    """How a grid moves through time. All nodes move together, so that a jump's weights never change.

    A fixed frame suits barriers and exercise boundaries. A moving one follows the law's peak, and suits a drift that is
    large against the lowest volatility. Both converge to one price.
    """

    def __init__(self, problem: Problem, *, is_moving: bool) -> None:
        self._problem, self.offsets = problem, self._moving if is_moving else self._fixed
        """The node y stands for z = y + offsets(t)."""
        underlying = problem.underlying
        self._edges = np.concatenate(([0.0], underlying.ex_dates, [underlying.expiry]))
        """The periods between ex-dates start and end here."""
        growth = np.exp(underlying.carry.integral(self._edges))
        self._levels = problem.claims.barrier(underlying.dividends_pv * np.array([growth[:-1], growth[1:]]))
        """The barrier's log growth at the start and at the end of each period, if there is a barrier."""

    def barriers(self) -> Floats:
        """Where the barrier is among the nodes: a row for the start of each period, and one for its end."""
        if self._levels is None:
            return np.empty((2, 0))
        offsets = self.offsets(self._edges)
        return self._levels - [offsets[:-1], offsets[1:]]

    def _fixed(self, times: Floats) -> Floats:
        """Between ex-dates the escrow earns interest, so a barrier moves slowly in z, and the grid follows it."""
        underlying = self._problem.underlying
        if self._levels is None or not underlying.ex_dates.size:
            return np.zeros(times.size)
        starts, ends = self._levels
        origins, period = starts - np.append(0, (ends - starts)[:-1].cumsum()), underlying.ex_dates.searchsorted(times)
        shift = self._problem.claims.barrier(underlying.escrow(times, times)) - origins[period]
        return np.clip(shift, -_MOST_SHIFT, _MOST_SHIFT)

    def _moving(self, times: Floats) -> Floats:
        domain, carried = self._problem.domain, self._problem.underlying.carry.integral(times)
        if domain.vol_ratio < _SIMILAR_VOLS:
            return carried + domain.peak_at(times)
        return carried + np.interp(times, domain.timeline.dates, domain.peak.position)


def frames(problem: Problem) -> tuple[bool, ...]:
    """Whether each frame that is worth trying moves, best first."""
    moving, domain, dates = Frame(problem, is_moving=True), problem.domain, problem.timeline.dates
    in_lifetime = np.ptp(problem.underlying.carry.integral(dates) + domain.peak_at(dates)) / domain.width
    if in_lifetime > (_STRONG_DRIFT if moving.barriers().size or domain.process.jump_sizes else _DRIFT):
        return True, False
    return (False,) if np.ptp(moving.offsets(dates)) < domain.width else (False, True)
