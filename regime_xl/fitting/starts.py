"""Where RX_FIT starts, and the ranges within which its result still reads as a market.

The starts and the ranges are choices, made with the chains of benchmarks/fit.py in view.
"""

import datetime
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from regime_xl.base import limits
from regime_xl.base.errors import InputError
from regime_xl.fitting.blocks import Range, rounded, wide_ranges
from regime_xl.fitting.periods import Laws
from regime_xl.fitting.smiles import ChainStatistics
from regime_xl.inputs.calendars import INSTANT, Calendar, written
from regime_xl.models.clock import age
from regime_xl.models.events.event import Event
from regime_xl.models.model import Model, as_of, process
from regime_xl.models.parameters import Parameter, parameters_of, with_values
from regime_xl.models.regime import Regime
from regime_xl.models.rules.schedule import Schedule

# Initial guesses. All but Duration and Jump Rate are multiples of the typical volatility, so that they suit any market,
# and the means change sign where the smile rises.
_SIZES = ("vol", "jump_mean", "jump_sd", "exit_jump_mean", "exit_jump_sd")
_STRESSED_FIRST = (
    Regime(vol=0.9, duration=0.3, jump_rate=1.0, jump_mean=-0.4, jump_sd=0.3, exit_jump_mean=0.15, exit_jump_sd=0.15),
    Regime(vol=0.5, duration=1.5, jump_rate=0.3, jump_mean=-0.4, jump_sd=0.4, exit_jump_mean=-0.5, exit_jump_sd=0.3),
)
_STRESSED_FIRST_RARE_CRASH = (
    Regime(vol=0.9, duration=0.35, jump_rate=0.6, jump_mean=-0.9, jump_sd=0.4, exit_jump_mean=0.25, exit_jump_sd=0.12),
    Regime(vol=0.5, duration=4.0, jump_rate=0.4, jump_mean=0.1, jump_sd=0.2, exit_jump_mean=-1.2, exit_jump_sd=0.6),
)
_CALM_THEN_CRASHES = (
    Regime(vol=0.5, duration=1.3, jump_rate=0.1, jump_mean=-0.2, jump_sd=0.2, exit_jump_mean=-0.35, exit_jump_sd=0.15),
    Regime(vol=1.1, duration=0.4, jump_rate=0.6, jump_mean=-2.0, jump_sd=1.4, exit_jump_mean=0.6, exit_jump_sd=0.3),
)
# For the periods: (size, asymmetry) of each jump from the tiny to the large, as `Laws` defines them.
_FALLS = (0.08, -1.0), (0.25, -1.5), (0.7, -1.0), (2.0, -1.0)
_SMALL_FALLS = (0.08, -1.0), (0.2, -2.0), (0.5, -2.0), (1.0, -1.0)
_BOTH_WAYS = (0.06, 0.5), (0.2, -1.5), (0.6, -1.5), (1.5, -0.8)
_STARTS = (_STRESSED_FIRST, _FALLS), (_CALM_THEN_CRASHES, _SMALL_FALLS), (_STRESSED_FIRST_RARE_CRASH, _BOTH_WAYS)

_LARGEST_SCALE = 1.5
_LEAST_VOL, _PLAUSIBLE_VOL = 0.15, 0.75
"""Of a regime, as shares of the lowest quoted at the money. Jumps carry the rest of the variance."""
_DURATION = Range(1 / 365, 100, (0.2, 4), (0.1, 20))
_SEEN_DURATION = 0.75
"""As a share of the first expiry. A shorter regime would leave a hump in the volatility, where no quote shows it."""
_FREQUENCY = Range(1e-4, 365, (0.2, 4), (0.01, 26))
_JUMP_SD = Range(0.02, math.inf, (0.15, 0.8), (0.08, math.inf))
"""As a multiple of the typical volatility."""


def own_starts(statistics: ChainStatistics) -> Iterator[tuple[Model, Laws]]:
    """Markov chains of two regimes, each with jumps and a jump on leaving; and laws for the periods."""
    size, side = min(statistics.typical_vol, _LARGEST_SCALE), -1 if statistics.rising else 1
    for table, laws in _STARTS:
        sizes = [Parameter(row, name) for row in range(len(table)) for name in _SIZES]
        scaled = {each: rounded(each.value(table) * size * (side if "mean" in each.field else 1)) for each in sizes}
        yield Model(with_values(table, scaled), "markov"), _mirrored(laws, statistics)


def first_laws(statistics: ChainStatistics) -> list[Laws]:
    """For the periods on top of a user's own start."""
    return [_mirrored(laws, statistics) for laws in (_FALLS, _BOTH_WAYS)]


def _mirrored(laws: Laws, statistics: ChainStatistics) -> Laws:
    return [(size, -asymmetry if statistics.rising else asymmetry) for size, asymmetry in laws]


def labelled(model: Model) -> Model:
    """One of our own starts, with its two regimes named after their variance, jumps included."""
    first, second = (r.vol**2 + r.jump_rate * (r.jump_mean**2 + r.jump_sd**2) for r in model.regimes)
    labels = ("Calm", "Stressed") if first <= second else ("Stressed", "Calm")
    return replace(model, regimes=[replace(r, label=label) for r, label in zip(model.regimes, labels, strict=True)])


def is_from_own_start(model: Model) -> bool:
    """Whether the regimes have the labels and the columns of our own starts, and more digits than people type."""
    if model.switching != "markov" or sorted(each.label for each in model.regimes) != ["Calm", "Stressed"]:
        return False
    used = [each for each in parameters_of(model.regimes) if each.value(model.regimes)]
    values = [each.value(model.regimes) for each in used]
    return (
        {each.field for each in used} == {*_SIZES, "duration", "jump_rate"}
        and all(value == rounded(value) for value in values)
        and sum(value != float(f"{value:.2g}") for value in values) > len(values) / 2
    )


def market_ranges(statistics: ChainStatistics) -> dict[str, Range]:
    """Diffusion and jump SDs stay off 0 and rates stay moderate, so that every pricer is quick with the result."""
    size, ranges = min(statistics.typical_vol, _LARGEST_SCALE), wide_ranges(statistics.typical_vol)
    least, plausible = _LEAST_VOL * statistics.lowest_vol, (_PLAUSIBLE_VOL * statistics.lowest_vol, math.inf)
    shortest, longest = _DURATION.plausible
    mean = ranges["jump_mean"]._replace(likely=(-size, 0.3 * size))
    sd = _JUMP_SD.times(size)._replace(highest=ranges["jump_sd"].highest)
    return ranges | {
        "vol": ranges["vol"]._replace(lowest=least, plausible=plausible),
        "duration": _DURATION._replace(plausible=(max(shortest, _SEEN_DURATION * statistics.first_expiry), longest)),
        "jump_rate": _FREQUENCY,
        "to": _FREQUENCY,
        "jump_mean": mean,
        "jump_sd": sd,
        "exit_jump_mean": mean,
        "exit_jump_sd": sd,
    }


def dated(start: Model, date: datetime.datetime | None) -> Model:
    """The same model, dated `date`. Its events and scheduled switches stay where they are in the calendar."""
    if date is None or start.date is None:
        return start if date is None else replace(start, date=date)
    if (years := age(start.date, Calendar(date))) < -INSTANT:
        raise InputError(
            f"date: {written(date)} is before the start's own date, {written(start.date)}. "
            "Give the date of the quotes, or a start that is not dated later."
        )
    if years <= INSTANT:
        return replace(start, date=date)
    events = [_earlier(event, years) for event in start.events]
    if start.switching != "schedule":
        return replace(start, date=date, events=events)
    return replace(start, date=date, events=events, regimes=_remaining_visits(start, date), switches=None)


def _earlier(event: Event, years: float) -> Event:
    times = {name: getattr(event, name) for name in event.HEADERS if name not in event.RANGES}
    changes: dict[str, Any] = {name: when - years for name, when in times.items() if isinstance(when, float)}
    return replace(event, **changes)


def _remaining_visits(start: Model, date: datetime.datetime) -> list[Regime]:
    """A row for each visit of a schedule that has not ended, of which the first has what is left of its Duration."""
    schedule, rows = process(as_of(replace(start, events=()), Calendar(date))), start.regimes
    assert isinstance(schedule, Schedule)
    first = int(schedule.dates[1:].searchsorted(limits.DURATION.lowest, "right"))
    visits = [rows[visit % len(rows)] for visit in range(first, len(schedule.dates) - 1)]
    if len(visits) > 1 and isinstance(visits[0].duration, float):
        visits[0] = replace(visits[0], duration=float(schedule.dates[first + 1]))
    if len(visits) > limits.MAX_REGIMES:
        raise InputError("date: this schedule has too many visits left to write down at a later date. Leave date out.")
    return visits
