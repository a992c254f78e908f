"""Which parameters of a start RX_FIT moves."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from regime_xl.base.arrays import Floats
from regime_xl.base.errors import InputError
from regime_xl.fitting.blocks import REGIME_RANGES, EventBlock, RegimeBlock, wide_ranges
from regime_xl.fitting.periods import PeriodBlock, is_fitted
from regime_xl.fitting.smiles import ChainStatistics
from regime_xl.fitting.starts import market_ranges
from regime_xl.fitting.vector import ParameterVector
from regime_xl.inputs.calendars import INSTANT
from regime_xl.models.events.day import Day
from regime_xl.models.events.event import Event, Move
from regime_xl.models.model import Model
from regime_xl.models.parameters import Parameter, parameters_of, with_values
from regime_xl.models.regime import Regime
from regime_xl.models.settings import clock

Column = tuple[str, str]
"""A field of a regime or an event, and a label if it is one To column."""

_SIZE_SHARES = {"move": 0.9, "move_sd": 0.4}
"""A choice of how a day's standard deviation is first split."""


class FreeParameters(NamedTuple):
    """Those of a start. They serve for any model that has come from it."""

    of_regimes: list[Parameter]
    of_events: list[Parameter]
    """Their rows count among the events that the fit keeps."""
    periods: bool
    statistics: ChainStatistics

    @classmethod
    def of(
        cls, start: Model, free: Collection[Column] | None, periods: bool, statistics: ChainStatistics
    ) -> "FreeParameters":
        """With no columns named as `free`, every non-zero parameter of the regimes but Start moves."""
        named = None if free is None else {field for field, _ in free}
        of_events = [
            Parameter(row, field)
            for row, event in enumerate(_kept_events(start, periods))
            if not is_fitted(event) and _is_quoted(event, start, statistics.horizon)
            for field in _event_fields(event, named, any(map(is_fitted, start.events)))
        ]
        of_regimes = _of_regimes(start.regimes, free)
        if not (of_regimes or of_events or periods):
            raise InputError("free: the start has no such parameter. Name other columns, or let periods be TRUE.")
        return cls(of_regimes, of_events, periods, statistics)

    def with_days_sized(self, start: Model) -> Model:
        """With the free sizes of each day at a first guess, from the variance that the quotes show for it."""
        guesses = {}
        for each in self.of_events:
            if isinstance(day := start.events[each.row], Day) and each.field in _SIZE_SHARES:
                deviation = min(math.sqrt(self.statistics.day_variances[day.effect(clock(start)).happens]), 1)
                typed = each.value(start.events)
                guesses[each] = math.copysign(_SIZE_SHARES[each.field] * deviation, typed) or typed
        return replace(start, events=with_values(start.events, guesses))

    def vector(self, model: Model, expiries: Floats) -> ParameterVector:
        """It starts at this model, with any added periods redrawn between these expiries."""
        regimes = RegimeBlock(model, self.of_regimes, market_ranges(self.statistics))
        vol, present = self.statistics.typical_vol, clock(model)
        events = EventBlock(_kept_events(model, self.periods), self.of_events, wide_ranges(vol), present)
        if not self.periods:
            return ParameterVector(regimes, events)
        earlier = [event for event in model.events if is_fitted(event)]
        return ParameterVector(regimes, events, PeriodBlock(earlier, np.unique(expiries), vol, present))


def in_column(regimes: Sequence[Regime], field: str, target: str = "") -> list[Parameter]:
    """Without a `target`, the field "to" stands for all the To columns."""
    return [each for each in parameters_of(regimes) if each.field == field and target in ("", each.target)]


def _of_regimes(regimes: Sequence[Regime], free: Collection[Column] | None) -> list[Parameter]:
    if free is None:
        columns = [in_column(regimes, field) for field in REGIME_RANGES if field != "start"]
        return [each for column in columns for each in column if each.value(regimes)]
    found: list[Parameter] = []
    for column in (in_column(regimes, *each) for each in free):
        found += [each for each in column if each.value(regimes)] or [p for p in column if p.field != "duration"]
    return list(dict.fromkeys(found))


def _kept_events(model: Model, periods: bool) -> list[Event]:
    return [event for event in model.events if not (periods and is_fitted(event))]


def _event_fields(event: Event, named: Collection[str] | None, refit: bool) -> list[str]:
    """A day's sizes move unless `free` has `named` some of a day's columns. A period follows the rule for regimes.

    Up Chance moves with Move, unless it was typed. In a `refit` it is taken to have been fitted.
    """
    filled = [field for field in event.RANGES if getattr(event, field)]
    if not isinstance(event, Day):
        return [field for field in filled if named is None or field in named]
    sizes = [field for field in filled if field != "up_chance"] or list(_SIZE_SHARES)
    chance = ["up_chance"] if "move" in sizes and (refit or event.up_chance == Day.up_chance) else []
    return [field for field in event.RANGES if field in (named or ())] or sizes + chance


def _is_quoted(event: Event, start: Model, horizon: float) -> bool:
    """Whether the event falls between now and the last expiry."""
    effect = event.effect(clock(start))
    first, last = (effect.happens,) * 2 if isinstance(effect, Move) else (effect.start + 2 * INSTANT, effect.end)
    return last > INSTANT and first <= horizon + INSTANT
