"""Lines of one type of product, on any number of underlyings, and their values after any shock.

B is a line's value at a constant volatility, as on the `market` basis. A mark may differ from it by a gap, which
shrinks in proportion to the time left:

    value = B(spot, σ) + gap × time left / time left today.

The gap never takes a value further outside its no-arbitrage bounds than it is today, nor below 0. At a barrier it
fades as the smile adjustment does.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from regime_xl.accounts.clock import Clock, Moves
from regime_xl.base import work
from regime_xl.base.arrays import Floats, Integers, Mask, alike
from regime_xl.base.outcome import Outcome, derived, merged
from regime_xl.engines.table import engine_of
from regime_xl.inputs.calendars import INSTANT
from regime_xl.market.dividends import NO_DIVIDENDS
from regime_xl.market.market import Market
from regime_xl.market.moves import has_flat_curves, later, part, with_dividends, with_rates, with_spot
from regime_xl.models.model import Model, moved
from regime_xl.products import American, Option, Product
from regime_xl.risk.exotics import State, trigger_weight
from regime_xl.risk.market_basis import value_in
from regime_xl.risk.revaluation import batches, revalued
from regime_xl.risk.smile import smile_vol

_NEXT_TO_NOTHING = 1e-12
"""A choice. Options need a price above the dividends to come, so a lower one is held this share above them."""


class Gap(NamedTuple):
    size: Floats
    below: Floats
    """How far today's value is under its lower bound."""
    above: Floats


@dataclass(frozen=True, eq=False)
class MarkedLines:
    """Each array has an entry for each line, and so do the market's."""

    product: Product
    rows: Integers
    """Their places in the account."""
    market: Market
    clock: Clock
    moves: Moves
    model: Model | None
    """Only digitals and barriers have one. They are all on one underlying, so their market has no arrays."""
    vol: Outcome
    """σ today, and 0 where it does not matter."""
    gap: Gap

    def part(self, chosen: Mask) -> "MarkedLines":
        if chosen.all():
            return self
        return replace(
            self,
            product=self.product.part(chosen),
            rows=self.rows[chosen],
            market=part(self.market, chosen),
            moves=self.moves.take(chosen),
            vol=self.vol.part(chosen),
            gap=Gap(*(each[chosen] for each in self.gap)),
        )

    @property
    def spot(self) -> Floats:
        return np.broadcast_to(self.market.spot, self.rows.shape)

    def vol_after(self, years: Any) -> Floats:
        """σ after the time has passed on the trading clock."""
        if not isinstance(self.product, Option):
            return np.zeros(np.broadcast(years, self.rows).shape)
        return self.clock.aged(self.vol.values, self.product.expiry, self.moves, 0.0, years)

    def is_exercised_for_dividend(self) -> Mask:
        """Where, at today's spot, a call would be worth less after the next ex-date than exercise gains on its eve."""
        option, dividends = self.product, self.market.dividends
        if not isinstance(option, American) or not len(dividends.times):
            return np.zeros(self.rows.size, dtype=bool)
        _, amount, _, when = (each[0] for each in dividends)
        held, after = option.european.later(when), with_dividends(self.market, NO_DIVIDENDS)
        worth = engine_of(held).value_at_vol(held, with_spot(after, self.spot - amount), self.vol.values).values
        is_due = option.is_vanilla & (option.sign > 0) & (when <= option.expiry + INSTANT)
        return is_due & (self.spot - option.strike > worth)

    def unmoved(self, years: float = 0.0) -> Outcome:
        """The value of one unit of each line, if nothing happens but that time passes."""
        times = np.array([years])
        return self.values(times, self.spot[None, None], self.vol_after(times[:, None])).reshaped(self.rows.shape)

    @np.errstate(all="ignore")
    def values(self, years: Floats, spot: Floats, vol: Floats, rate: Floats | float = 0.0) -> Outcome:
        """Of one unit, with the axes spot, setting and line. The spots of one setting share most of their work.

        Each setting has its `years` that pass, its shock to the `rate`, and a row of `vol`.
        `spot` has all three axes. The dividends on the way are still to be taken from it.
        """
        shape = (len(spot), years.size, self.rows.size)
        spot, vol, rate = np.broadcast_to(spot, shape), np.broadcast_to(vol, shape[1:]), rate + 0 * years
        keys = (years, rate) if self.model else (0 * years,) if has_flat_curves(self.market) else (years,)
        groups, parts = list(alike(*keys)), []
        for group in groups:
            these = np.isin(np.arange(years.size), group)
            with work.repeated(len(groups), len(groups)), batches(shape[2], shape[0] * group.size) as some_lines:
                for some in some_lines:
                    shock = _column(years[these]), _column(rate[these]), spot[:, these][..., some], vol[these][:, some]
                    parts.append((these[:, None] & some, self.part(some)._revalued(*shock)))
        return merged(shape, parts)

    def _revalued(self, years: Any, rate: Any, spot: Floats, vol: Floats) -> Outcome:
        dividends = self.market.dividends
        spot = spot - dividends.total(dividends.count(years))

        def value(alive: Mask) -> Outcome:
            return self.part(alive)._alive(years, rate, spot[..., alive], vol[..., alive])

        found = revalued(self.product, self.market, years, spot, value)
        ends_today = (self.product.expiry == 0) & (years == 0)
        return derived(np.where(ends_today, np.maximum(found.values + self.gap.size, 0), found.values), found)

    def _alive(self, years: Any, rate: Any, spot: Floats, vol: Floats) -> Outcome:
        product, market = self.product.later(years), with_rates(later(self.market, years), rate)
        gap = np.where(self.gap.size, self.gap.size * product.expiry / self.product.expiry, 0.0)
        if not isinstance(product, Option):
            return Outcome(engine_of(product).value_at_vol(product, with_spot(market, spot), 0.0).values + gap)
        least = market.escrow(0.0, product.expiry) + _NEXT_TO_NOTHING * self.spot
        after = State(with_spot(market, np.maximum(spot, least)), np.where(product.expiry > 0, vol, 0.0))
        if self.model:
            model = moved(self.model, years=years)
            after = after._replace(market=with_spot(market, after.market.spot.max(axis=-1, keepdims=True)))
            found = value_in(after, product, market, model, smile_vol(product, market, model))
            weight = trigger_weight(product, State(market, self.vol.values), after)
            gap = gap * np.where(np.isfinite(product.trigger.level), weight, 1.0)
        else:
            found = engine_of(product).value_at_vol(product, *after)
        if not self.gap.size.any():
            return derived(found.values, self.vol, found)
        lowest, highest = bounds(product, after.market)
        values = np.clip(found.values + gap, np.maximum(lowest - self.gap.below, 0), highest + self.gap.above)
        return derived(values, self.vol, found)


def bounds(option: Option, market: Market) -> tuple[Floats, Floats]:
    """The least and the most that it can be worth, whatever its European is worth."""
    lowest, highest = engine_of(option.european).bounds(option.european, market, np.zeros(0))
    # A call's or a put's own floor rests on its European. For a barrier it is the ceiling that does.
    return engine_of(option).bounds(option, market, np.where(option.is_vanilla, lowest, highest))


def _column(values: Floats) -> Any:
    """One number if all the settings agree, and otherwise a row for each."""
    return float(values[0]) if (values == values[0]).all() else values[:, None]
