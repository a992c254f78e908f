"""A whole model: regimes, the rule that switches between them, and events."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any

from regime_xl.base import limits
from regime_xl.base.errors import InputError
from regime_xl.inputs.calendars import INSTANT, Calendar, read_moment, written
from regime_xl.inputs.cells import located, locating
from regime_xl.inputs.labels import nearest, place, read_choice, same_label
from regime_xl.models.clock import age
from regime_xl.models.events.event import Event, Flow, Move
from regime_xl.models.events.factor import EventFactor
from regime_xl.models.overlay import Overlay
from regime_xl.models.process import Process
from regime_xl.models.regime import Regime, shifted
from regime_xl.models.rules import fixed, markov, random, schedule
from regime_xl.models.settings import VARIANTS, Settings, clock

RULES = {"schedule": schedule, "fixed": fixed, "random": random, "markov": markov}
MAX_EVENTS = 1000


@dataclass(frozen=True)
class Model(Settings):
    """Regimes with a switching rule, as `RX_MODEL` takes them. Immutable, hashable and picklable.

    `events` holds `Day` and `Period` objects. With a `date`, their times and a schedule's Durations may be dates, and
    the model ages by itself in a later market.

    >>> Model([Regime(vol=0.15, duration=0.5), Regime(vol=0.3, vol_sd=0.1, duration=0.25)], "markov").switching
    'markov'
    """

    def __post_init__(self) -> None:
        regimes = [self.regimes] if isinstance(self.regimes, Regime) else list(self.regimes)
        if not all(isinstance(each, Regime) for each in regimes):
            raise InputError("regimes: these are not all Regime objects. For a table, use read_model.")
        if not 1 <= len(regimes) <= limits.MAX_REGIMES:
            raise InputError(f"regimes: there are {len(regimes)}. Give from 1 to {limits.MAX_REGIMES}.")
        vars(self).update(
            regimes=tuple(each if each.label else replace(each, label=str(n)) for n, each in enumerate(regimes, 1)),
            switching=read_choice("switching", self.switching, RULES),
            switches=None if self.switches is None else int(limits.SWITCHES.one(self.switches)),
            variant=read_choice("variant", self.variant, VARIANTS),
            duration_nodes=int(limits.NODES.one(self.duration_nodes, "duration_nodes")),
            events=_labelled(self.events),
            date=read_model_date(self.date),
        )
        process(self)  # An impossible table fails here, and not at its first price.

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @cached_property
    def _process(self) -> Process:
        base = RULES[self.switching].build(self)
        return Overlay(base, events) if self.events and (events := EventFactor(_effects(self))) else base


def read_model_date(date: Any) -> datetime.datetime | None:
    with locating("date"):
        return None if date is None else read_moment(date)


def _event_place(row: int, label: str) -> str:
    """How a message names the event at index `row`."""
    return place(row, "" if label == _default_label(row) else label)


def _default_label(row: int) -> str:
    return f"Event {row + 1}"


def _labelled(events: Any) -> tuple[Event, ...]:
    events = list(events) if isinstance(events, Iterable) else [] if events is None else [events]
    if not all(isinstance(each, Event) for each in events):
        raise InputError("events: these are not all Day or Period objects. For a table, use read_model.")
    if len(events) > MAX_EVENTS:
        raise InputError(f"events: there are {len(events):,}, and the limit is {MAX_EVENTS:,}. Use fewer.")
    return tuple(each if each.label else replace(each, label=_default_label(row)) for row, each in enumerate(events))


def _effects(model: Model) -> list[Move | Flow]:
    present, effects = clock(model), []
    for row, event in enumerate(model.events):
        try:
            effects.append(event.effect(present))
        except InputError as error:
            raise located(error, f"events: {_event_place(row, event.label)}, ") from None
    return effects


def day_moves(model: Model) -> list[Move]:
    """The moves of its days, with those that have passed."""
    return [each for each in _effects(model) if isinstance(each, Move)]


def idle_events(model: Model) -> list[str]:
    """The rows of the events table that move no price, because they have passed or have no size."""
    rows = [row for row, effect in enumerate(_effects(model)) if not EventFactor([effect])]
    return [_event_place(row, model.events[row].label) for row in rows]


def process(model: Model) -> Process:
    if not isinstance(model, Model):
        raise InputError(f"model: a {type(model).__name__} is not a Model. Build one with Model or read_model.")
    return model._process


def observed(found: Process, horizon: float) -> Process:
    """The process as the paths to this expiry see it, for a method that steps through time."""
    events = found.events.observed(horizon)
    return found if events is found.events else Overlay(found.base, events) if events else found.base


def martingale(model: Model) -> Process:
    """The model's process, for pricing."""
    found = process(model)
    if not found.risk_neutral:
        raise InputError("drift: with a custom drift the price is no martingale, so options have no price. Remove it.")
    return found


def moved(model: Model, *, vol: float = 0.0, years: float = 0.0) -> Model:
    """The model with `vol` added to every Vol, after `years` have passed. Events and scheduled switches stay put."""
    regimes = [shifted(each, vol) for each in model.regimes] if vol else model.regimes
    return replace(model, regimes=regimes, _elapsed=model._elapsed + years) if vol or years else model


def as_of(model: Model, calendar: Calendar) -> Model:
    """A dated model, aged to a market's date. Without both dates it is the model itself.

    Time that `moved` has let pass is not counted twice, and is never taken back.
    """
    process(model)
    return model if model.date is None or calendar.date is None else _aged(model, calendar)


@lru_cache(maxsize=64)
def _aged(model: Model, calendar: Calendar) -> Model:
    years = age(model.date, calendar)
    if years < -INSTANT:
        raise InputError(
            f"model: it is dated {written(model.date)}, and the market's date, {written(calendar.date or model.date)}, "
            "is earlier. Use a market of that date or later, or date the model earlier."
        )
    if years <= model._elapsed + INSTANT and (model._calendar or calendar == Calendar(model.date)):
        return model
    return replace(model, _elapsed=max(years, model._elapsed), _calendar=model._calendar or calendar)


def row_of(model: Model, label: str) -> int:
    """The index of the row with this label."""
    labels = [each.label for each in model.regimes]
    if len(rows := same_label(label, labels)) > 1:
        raise InputError(f"{len(rows)} rows of the model are labelled {label!r:.40}. Give each its own label.")
    if not rows:
        hint = f"Did you mean {near}? " if (near := nearest(label, labels)) else ""
        raise InputError(f"the model has no row {label!r:.40}. {hint}Use one of {', '.join(labels):.200}.")
    return rows[0]


def restarted(model: Model, regime: str | int) -> Model:
    """The model started afresh in the row with this label or index, as if the rows above it had just ended.

    There is no exit jump, and the events stay as they are. Let time pass first, and then restart.
    """
    with locating("Regime"):
        row = regime if isinstance(regime, int) else row_of(model, regime)
    return replace(model, **RULES[model.switching].restart(model, row), _restart=model._elapsed)
