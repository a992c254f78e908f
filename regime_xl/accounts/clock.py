"""How an option's implied volatility changes as time passes and nothing else does.

With T the time to expiry, the variance σ² T is the sum of the squared moves before expiry, such as those of earnings,
and a rest. Each move is spent on its day. The rest is spent evenly in trading time τ, in which an open day counts as 1
and a closed one as 0.2. So after a time t,

    σ′² (T − t) = rest × (τ(T) − τ(t)) / τ(T) + the squared moves still to come.

Moves that would leave a rest of less than a twentieth are scaled down together. Both constants are choices, and
benchmarks/tomorrow.py measures the rule on real chains.
"""

import math
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from regime_xl.base.arrays import Floats, Integers, Mask
from regime_xl.inputs.calendars import INSTANT, YEAR, Calendar
from regime_xl.inputs.exchanges import Exchange

_CLOSED_DAY = 0.2
_LEAST_REST = 0.05


class Moves(NamedTuple):
    """The days on which a price is expected to jump. Each is a row, and lines may have a column each."""

    times: Floats
    """In years from the valuation date. One that has passed is not positive."""
    variances: Floats

    @classmethod
    def side_by_side(cls, schedules: Sequence["Moves"]) -> "Moves":
        fields = np.zeros((2, max(each.times.size for each in schedules), len(schedules)))
        for column, each in enumerate(schedules):
            fields[:, : each.times.size, column] = each
        return cls(*fields)

    def take(self, lines: Integers | Mask) -> "Moves":
        return Moves(self.times[:, lines], self.variances[:, lines])

    def between(self, start: Any, end: Any) -> Floats:
        """The variance of those after `start`, and up to `end`."""
        rows = zip(self.times - INSTANT, self.variances, strict=True)
        return sum((each * ((time > start) & (time <= end)) for time, each in rows), np.zeros(np.shape(end)))


class Clock(NamedTuple):
    """Times are in years of 365 days from the calendar's date."""

    calendar: Calendar
    exchange: Exchange

    def to_open_day(self, count: int) -> float:
        """The time until this many open days have passed."""
        return (self.exchange.open_day(self.calendar.today, count) - self.calendar.today) / YEAR

    def trading_time(self, years: Floats) -> Floats:
        """τ, in open days from any fixed moment. A day runs evenly from one close to the next."""
        today, close = np.datetime64(self.calendar.today), datetime.combine(self.calendar.today, self.calendar.close)
        after_close = YEAR.days * (years - self.calendar.years_to(close))
        days = np.arange(math.floor(after_close.min()), math.ceil(after_close.max()) + 1)
        return np.interp(after_close, days, np.where(self.exchange.is_open(today + days), 1, _CLOSED_DAY).cumsum())

    def aged(self, vol: Floats, expiry: Floats, moves: Moves, start: Any, end: Any) -> Floats:
        """σ′ at `end`, from σ at `start`. It is σ itself where no time passes, and where none is left."""
        at_start, at_end, at_expiry = self.trading_time(np.array(np.broadcast_arrays(start, end, expiry)))
        rest, scale = split(vol, expiry, moves, start)
        left = rest * (at_expiry - at_end) / (at_expiry - at_start) + scale * moves.between(end, expiry)
        return np.where((end > start) & (expiry > end + INSTANT), np.sqrt(left / (expiry - end)), vol)


def split(vol: Floats, expiry: Floats, moves: Moves, start: Any = 0.0) -> tuple[Floats, Floats]:
    """The rest, and the factor on the moves' variances with which they make up the whole."""
    whole, in_moves = vol**2 * (expiry - start), moves.between(start, expiry)
    scale = np.fmin((1 - _LEAST_REST) * whole / in_moves, 1)
    return whole - scale * in_moves, scale
