"""RX_FIT: fit a whole chain between its bids and asks.

The statistics of the `smiles` scale the `starts`, and `free` says which of their parameters move. A `search` then
minimises the `objective`. Nothing is drawn at random and no clock is read. The constants are choices, made with the
chains of benchmarks/fit.py and benchmarks/daily_fits.py in view.
"""

import datetime
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from regime_xl.base import work
from regime_xl.base.arrays import Floats
from regime_xl.chains import Quotes
from regime_xl.fitting.blocks import rounded
from regime_xl.fitting.free import Column, FreeParameters
from regime_xl.fitting.levelling import levelled
from regime_xl.fitting.objective import Origin
from regime_xl.fitting.periods import Laws, as_date, first_periods, is_fitted, tidied
from regime_xl.fitting.problem import MOST_SECONDS
from regime_xl.fitting.report import (
    STARTED_AFRESH,
    about_date,
    about_found_day,
    about_quotes,
    about_result,
    model_vols,
    summary,
    weighted_inside,
)
from regime_xl.fitting.search import Run, best_run
from regime_xl.fitting.smiles import ChainStatistics, EventGap
from regime_xl.fitting.starts import dated, first_laws, is_from_own_start, labelled, own_starts
from regime_xl.inputs.calendars import INSTANT, Calendar
from regime_xl.models.clock import Clock
from regime_xl.models.events.day import Day
from regime_xl.models.events.event import Event
from regime_xl.models.model import Model
from regime_xl.models.settings import clock

_FOUND_DAY, _STARTS_WITH_DAY = "Implied move", 2
_CLEARLY_BETTER = 0.75
"""A day that the user did not give must bring the error down to this share."""
_SOUND_INSIDE, _CLEARLY_MORE_INSIDE = 0.93, 0.02
"""Shares of the prices between bid and ask. A refit with fewer is replaced by a fresh fit that has this many more."""
_NEAR_BOUND = 0.3
"""In the logarithm. The penalties stop a parameter short of the bound to which the quotes would take it."""
_ROUNDING = 1e-9


class FittedModel(NamedTuple):
    """The result of `fit`."""

    model: Model
    summary: str
    warnings: tuple[str, ...]
    """Each parameter that ended on a bound, and each other warning."""


@dataclass(frozen=True)
class Request:
    """Equal requests have equal results."""

    quotes: Quotes = field(compare=False)
    start: Model | tuple[Event, ...] = ()
    """A model, or the events to lay on top of our own starts."""
    free: tuple[Column, ...] | None = None
    periods: bool = True
    date: datetime.datetime | None = None
    progress: Callable[[str], None] = field(default=lambda _: None, compare=False)
    content: bytes = field(init=False, repr=False)
    """Of the quotes, by which requests are compared."""

    def __post_init__(self) -> None:
        quotes = self.quotes
        columns = quotes.expiry, quotes.strike, quotes.forward, quotes.vol, quotes.bid_vol, quotes.ask_vol
        vars(self)["content"] = np.array([each for each in columns if each is not None]).tobytes()


@lru_cache(maxsize=16)
@np.errstate(all="ignore")
def fit(request: Request) -> FittedModel:
    """A refit keeps to the minimum of the earlier fit, which may no longer be the best. If so, it starts afresh."""
    result, start = _fit(request), request.start
    if not (isinstance(start, Model) and request.periods and any(map(is_fitted, start.events))):
        return result
    if (inside := weighted_inside(result.model, request.quotes)) >= _SOUND_INSIDE:
        return result
    fresh = _fit(_afresh(request, dated(start, request.date)))
    if weighted_inside(fresh.model, request.quotes) < inside + _CLEARLY_MORE_INSIDE:
        return result
    return fresh._replace(warnings=(STARTED_AFRESH, *fresh.warnings))


def _afresh(request: Request, earlier: Model) -> Request:
    """From our own starts if the `earlier` fit came from them, and otherwise from its regimes as if typed."""
    events = tuple(each for each in earlier.events if not is_fitted(each))
    is_ours = request.free is None and is_from_own_start(earlier)
    return replace(request, start=events if is_ours else replace(earlier, events=events), date=earlier.date)


@work.metered(MOST_SECONDS)
def _fit(request: Request) -> FittedModel:
    run = best_run(_runs(request), request.quotes, request.progress)
    result, event = _result(run, request), run.free.statistics.event
    if isinstance(request.start, Model) or not request.periods or not event:
        return result
    if any(event.after + INSTANT < day <= event.by + INSTANT for day in run.free.statistics.day_variances):
        return result
    runs = _runs(replace(request, start=(*request.start, _day_for(event, request.date))))
    other = best_run(runs[:_STARTS_WITH_DAY], request.quotes, request.progress, rival=run)
    if other.error >= _CLEARLY_BETTER * run.error:
        return result
    result = _result(other, request)
    return result._replace(warnings=(about_found_day(_FOUND_DAY, event), *result.warnings))


def _runs(request: Request) -> list[Run]:
    given, present = request.start, Clock(request.date, Calendar(request.date))
    if isinstance(given, Model):
        events, present = (given := dated(given, request.date)).events, clock(given)
    else:
        events = [event for event in given if not is_fitted(event)]
    days = [event.effect(present).happens for event in events if isinstance(event, Day)]
    statistics = ChainStatistics.of(request.quotes, days)

    def run(start: Model, origin: Origin, laws: Laws = ()) -> Run:
        free = FreeParameters.of(start, request.free, request.periods, statistics)
        if laws and request.periods:
            start = replace(start, events=[*start.events, *first_periods(laws, statistics.typical_vol)])
        return Run(start, free, origin, start if origin is Origin.EARLIER_FIT else free.with_days_sized(start))

    if not isinstance(given, Model):
        starts = own_starts(statistics)
        return [run(replace(model, events=events, date=request.date), Origin.OWN, laws) for model, laws in starts]
    if any(map(is_fitted, events)):
        return [run(given, Origin.EARLIER_FIT)]
    return [run(given, Origin.TYPED, laws) for laws in (first_laws(statistics) if request.periods else [()])]


def _day_for(event: EventGap, date: datetime.datetime | None) -> Day:
    """It falls in the night before the expiry, unless that is before the previous expiry or the quotes."""
    day = Day(label=_FOUND_DAY, date=as_date(event.by, date))
    happens = day.effect(Clock(date, Calendar(date))).happens
    return day if happens > event.after + INSTANT else replace(day, date=event.by)


def _result(run: Run, request: Request) -> FittedModel:
    quotes, free = request.quotes, run.free
    named = run.model if isinstance(request.start, Model) else labelled(run.model)
    vector = free.vector(named, run.expiries)
    typed = [each.initial for each in free.vector(run.start, run.expiries).variables]
    model = vector.model_of(_rounded(vector.values_at(vector.start), typed))
    if request.periods:
        added = tidied(levelled(model, quotes.expiry[0]), free.statistics.typical_vol, model.date)
        model = replace(model, events=[*(each for each in model.events if not is_fitted(each)), *added])
    vols = model_vols(model, quotes)
    warnings = [
        *about_quotes(quotes, len(free.of_regimes) + len(free.of_events)),
        *about_result(model, quotes, vols),
        *vector.on_bounds(vector.start, _NEAR_BOUND),
    ]
    if isinstance(request.start, Model) and request.date is None:
        warnings += about_date(request.start, quotes)
    if not run.converged:
        warnings.append("The fit was still improving when it stopped. Fit again from this model.")
    return FittedModel(model, summary(quotes, vols), tuple(warnings))


def _rounded(values: Floats, typed: list[float]) -> Floats:
    """A parameter that no quote has moved stays as typed."""
    pairs = zip(values.tolist(), typed, strict=True)
    return np.array([was if math.isclose(now, was, rel_tol=_ROUNDING) else rounded(now) for now, was in pairs])
