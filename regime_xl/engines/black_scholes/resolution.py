"""How fine a lattice each American line needs, and the stages in which it is rolled back.

The spacing is finest at the two ends of the life. Near expiry that follows the exercise boundary as it leaves the
strike. Near today it resolves a spot beside the boundary or a close ex-date, and costs little, as the window narrows.

The choice follows from the line's own terms, and never from its spot or from the other lines. So a value is smooth in
spot, and the same in any call. The constants named ERROR and the order are not bounds: they were measured against much
finer lattices. The others are choices, and benchmarks/constant.py checks the outcome. Errors are shares of spot, s is
the total volatility, G is the most that exercise can gain over the life, and n is the life over a stage's step.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from regime_xl.base.arrays import Floats, Integers, Mask
from regime_xl.engines.black_scholes.lines import Lines
from regime_xl.engines.bounds import Yields, exercise_yields
from regime_xl.inputs.calendars import INSTANT
from regime_xl.market.market import Market
from regime_xl.products import American

STAGE_STEPS = 32
"""A finer stage usually holds within this many of its own steps from its end of the life."""
WINDOW = 4.5
"""A window reaches this many SDs beyond the spots."""
_TARGET = 8e-6
"""The error allowed to each source."""
_BOUNDARY_ORDER = 1.4
_BOUNDARY_ERROR = 0.0105
"""Following the exercise boundary errs by this times s √G, over n to that order."""
_EXPIRY_ERROR = 0.3
"""Near expiry the boundary leaves the strike at infinite speed. That errs by this times G, over n to that order."""
_RESTART_ERROR = 0.022
"""Wherever else it starts afresh, it errs by this times √G, over n to that order."""
_EX_DATE_ERROR = 0.25
"""A call's kinks at its ex-dates err by this times s / n²."""
_STEPS_BETWEEN_KINKS = 8
"""A kink has diffused enough after this many steps for the next one, or for interpolation."""
_CLOSE_DATES_ERROR = 0.03
"""With fewer, it errs by this times s / n."""
_STEPS_PER_VARIANCE = 32
"""Derived: the spacing in log price is s √(3 / n), which these keep under a third."""
_INTERPOLATION_ERROR = 0.07
"""Interpolating beside the boundary errs by this times s G / n."""
_STRONG_DRIFT = 0.5
"""The carry over the life, in SDs, from which the stages near today must be longer and more."""
_MOST_LEVELS = 10


class Resolution(NamedTuple):
    """Each field has an entry for each line."""

    steps: Floats
    """The step of the middle stage is the life over this."""
    near_expiry: Floats
    """How many finer stages lie on that side. Each has half the spacing of its neighbour."""
    near_today: Floats
    span: Floats
    """`STAGE_STEPS`, for the stages near today."""

    def take(self, lines: Integers) -> "Resolution":
        return Resolution(*(each[lines] for each in self))


class Stage(NamedTuple):
    """A period with one spacing for each line. Times are shares of the life, and distances are in its SDs."""

    start: Floats
    end: Floats
    step: Floats
    window: Floats

    @property
    def steps(self) -> Floats:
        return np.rint((self.end - self.start) / self.step)

    @property
    def spacing(self) -> Floats:
        return np.sqrt(3 * self.step)  # This makes p = 1/6.

    def times(self, dates: Floats) -> Floats:
        """Even steps, and each line's own dates. A line with fewer than others ends in steps of no length."""
        count = np.arange(self.steps.max() + 1)[:, None]
        even = np.where(count < self.steps, self.start + self.step * count, self.end)
        if not (inside := (dates > self.start) & (dates < self.end)).any():
            return even
        times = np.sort(np.concatenate([even, np.where(inside, dates, self.end)]), axis=0)
        return times[: int((self.steps + inside.sum(axis=0)).max()) + 1]

    def nodes(self, spread: Floats | float, total_vol: Floats) -> Floats:
        """How many cover spots that are `spread` apart. Weighed by the price, paths drift up by the total vol."""
        return np.ceil((spread + total_vol * self.end + 2 * self.window) / self.spacing) + 2


def stages_of(resolution: Resolution) -> list[Stage]:
    """From expiry back to today. Where a line needs fewer than others, it has stages of no length at the ends."""
    steps, near_expiry, near_today, span = resolution

    def step(level: int, levels: Floats) -> Floats:
        return 1 / steps / 4 ** np.minimum(level, levels)

    def late(level: int) -> Floats:
        return 1 - (level <= near_expiry) * STAGE_STEPS * step(level, near_expiry)

    def early(level: int) -> Floats:
        return (level <= near_today) * span * step(level, near_today)

    stages = [Stage(early(1), late(1), 1 / steps, np.full(steps.shape, WINDOW))]
    for level in range(1, int(near_expiry.max()) + 1):
        window = stages[0].window + (level <= near_expiry) * 2 * stages[0].spacing  # It must hold the coarser nodes.
        stages.insert(0, Stage(late(level), late(level + 1), step(level, near_expiry), window))
    for level in range(1, int(near_today.max()) + 1):
        window = np.where(level <= near_today, WINDOW * np.sqrt(early(level)), stages[-1].window)
        stages.append(Stage(early(level + 1), early(level), step(level, near_today), window))
    return stages


class Accuracy(Enum):
    """A level of accuracy, named after its use. Each needs a finer lattice than the last."""

    GUESS = auto()
    VALUE = auto()
    GREEKS = auto()
    VOL_CURVATURE = auto()
    """Vanna and volga, which magnify the least unevenness."""

    @property
    def order(self) -> int:
        """How many derivatives by spot come with the value."""
        return 0 if self in (Accuracy.GUESS, Accuracy.VALUE) else 2


def resolution_for(accuracy: Accuracy, lines: Lines[American]) -> Resolution:
    if accuracy is Accuracy.GUESS:
        none = np.zeros_like(lines.vol)
        return Resolution(_rounded(_STEPS_PER_VARIANCE * lines.total_vol**2), none, none, none)
    steps, near_expiry, near_today, span = resolution = _for_values(lines)
    if accuracy is Accuracy.VALUE:
        return resolution
    if accuracy is Accuracy.VOL_CURVATURE:
        factor = 4 * span / STAGE_STEPS
        return Resolution(factor * steps, near_expiry, near_today + 1, factor * span)
    # Delta and gamma are read off the last stages, so those are finer and longer.
    return Resolution(np.maximum(steps, 2 * span), near_expiry, near_today + 2, 2 * span)


def _for_values(lines: Lines[American]) -> Resolution:
    option, market, total = lines.product, lines.market, lines.total_vol
    yields, (first_gap, least_gap, last_gap) = _yields(option, market), _ex_date_gaps(option, market)
    shares = np.diff(np.minimum(np.append(yields.start, np.inf)[:, None] / option.expiry, 1), axis=0)

    def over_life(rates: Floats) -> Floats:
        return (rates * shares).sum(axis=0) * option.expiry

    def to_separate(gap: Floats) -> Floats:
        return np.minimum(_STEPS_BETWEEN_KINKS / gap, _CLOSE_DATES_ERROR * total / _TARGET)

    # The boundary starts afresh at a put's ex-dates, and at knots so far as the curves are uneven.
    gain = over_life(yields.gain) * np.maximum(np.exp(-over_life(yields.earned)), 1)
    uneven = sum(over_life(np.abs(each - over_life(each) / option.expiry)) for each in (yields.earned, yields.forgone))
    is_call, is_paying = option.sign > 0, np.isfinite(first_gap)
    restarted = np.where(is_paying, gain, np.minimum(uneven, gain))
    width = total * np.hypot(total, 1)  # A large s puts the boundary at a low spot, of which errors are a larger share.
    error = _BOUNDARY_ERROR * np.maximum(width * np.sqrt(gain), gain / 2) + _RESTART_ERROR * np.sqrt(restarted)
    needs = (
        (error / _TARGET) ** (1 / _BOUNDARY_ORDER),
        np.sqrt(_EX_DATE_ERROR * total / _TARGET) * (is_call & is_paying),
        to_separate(least_gap),
        _STEPS_PER_VARIANCE * total**2,
    )

    # A carry that is large against the volatility decides exercise early, in a thin boundary layer.
    drift = (over_life(np.maximum(yields.earned - yields.forgone, 0)) + np.minimum(uneven, gain)) / total
    span = STAGE_STEPS * np.where(drift > _STRONG_DRIFT, 2.0, 1.0)
    steps = np.maximum(_rounded(np.max(needs, axis=0)), span)
    soon = np.minimum(first_gap, _first_change(yields) / option.expiry)
    to_interpolate = _INTERPOLATION_ERROR * gain * width * (1 + total**2) / _TARGET
    for_drift = steps * (2 * drift / _STRONG_DRIFT) ** 2
    at_start = np.max([for_drift, 2 * _STEPS_BETWEEN_KINKS / soon, to_interpolate], axis=0)
    at_expiry = np.maximum((_EXPIRY_ERROR * gain / _TARGET) ** (1 / _BOUNDARY_ORDER), is_call * to_separate(last_gap))
    return Resolution(steps, _levels(at_expiry / steps), _levels(at_start / steps), span)


def paid_at_expiry(option: American, market: Market) -> Floats:
    """A call is exercised just before a dividend on its last day, so that one only lowers its strike."""
    dividends = market.dividends
    earlier = dividends.observed(option.expiry - 2 * INSTANT, option.expiry)
    last = dividends.total(dividends.count(option.expiry)) - dividends.total(earlier)
    return np.where((option.sign > 0) & (last < option.strike), last, 0.0)


def dates_to_land_on(option: American, market: Market) -> Floats:
    """Ex-dates, and the knots beside which exercise can pay: a row for each, as shares of each line's expiry."""
    yields = _yields(option, market)
    knots = np.where(yields.gain[:-1] + yields.gain[1:] > 0, yields.start[1:], np.inf)
    return np.concatenate([knots / option.expiry, market.dividends.dates / option.expiry])


def _rounded(steps: Floats) -> Floats:
    """Up to the next power of √2, so that a lattice seldom changes with the volatility."""
    return np.rint(2 ** (np.ceil(2 * np.log2(np.maximum(steps, STAGE_STEPS))) / 2))


def _levels(ratio: Floats) -> Floats:
    """How often the spacing must be halved, to shorten the step by this ratio."""
    return np.clip(np.ceil(np.log2(ratio) / 2), 1, _MOST_LEVELS)


def _yields(option: American, market: Market) -> Yields:
    """With a row for each segment of the curves, and a column for each line."""
    return exercise_yields(option, market, np.union1d(market.rates.knots, market.carry.knots)[:, None])


def _first_change(yields: Yields) -> Floats:
    """The first knot at which the gain from exercise changes by enough to show."""
    change = sum(np.abs(np.diff(each, axis=0)) for each in (yields.earned, yields.forgone))
    shows = (yields.gain[:-1] + yields.gain[1:] > 0) & (change * yields.start[1:] > _TARGET)
    return np.where(shows, yields.start[1:], np.inf).min(axis=0, initial=np.inf)


def _ex_date_gaps(option: American, market: Market) -> tuple[Floats, Floats, Floats]:
    """As shares of a line's life: up to its first ex-date, the least between two, and from its last to expiry."""

    def least(gaps: Floats, counted: Mask) -> Floats:
        return np.maximum(np.min(gaps, axis=0, where=counted, initial=np.inf), INSTANT)

    dates = market.dividends.dates / option.expiry
    count = market.dividends.count(option.expiry) - (paid_at_expiry(option, market) > 0)
    counted = np.arange(len(dates))[:, None] < count
    return least(dates, counted), least(np.diff(dates, axis=0), counted[1:]), least(1 - dates, counted)
