"""A graded mesh in time: Chebyshev spacing between each two switch dates."""

from typing import NamedTuple

import numpy as np

from regime_xl.base.arrays import Floats, Integers

# These are choices, as are the other numbers in this file.
_FEW = 4
"""Among up to this many periods, each gets a share of the steps of at least the root of its share of the time."""
_FIRST_SHARE = 3 / 8
"""With jumps, the first period gets at least this share, however short it is. A path that is far from the spot so early
has jumped, which tells much of its regime, and so the local rates change fastest then."""
_EVEN, _CENTRED = 2, 4
"""With jumps, a period with up to so many steps at the coarsest level has even steps, or at least has its coefficients
from the middle of each. A cosine through so few is far from its limit, and would spoil the first extrapolation."""
_SAME = 1e-12
"""Dates that are this close, relatively, differ by rounding alone."""
FEW_DATES = 64
"""Of the possible switch dates, this many are always kept."""
_MOST_ERROR = 2.5e-7
"""From stepping over the rest, as a fraction of spot. It is far below the accuracy, as the estimate is rough."""
_SAMPLES = 24
"""A period that is the whole horizon gets this many samples, and a shorter one fewer by the root of its share."""


class Steps(NamedTuple):
    """Consecutive time steps, none of which straddles a date."""

    start: Floats
    end: Floats
    middle: Floats

    def part(self, which: slice) -> "Steps":
        return Steps(self.start[which], self.end[which], self.middle[which])


class Timeline:
    """The periods between time 0, the switch dates and the horizon.

    The solution behaves like the square root of the time from either end of a period: the law leaves a point, a new
    volatility takes over, or an exercise boundary leaves the strike. Steps that follow a cosine make all that smooth.
    """

    def __init__(self, switch_dates: Floats, horizon: float, *, has_jumps: bool = False) -> None:
        dates = np.concatenate(([0.0], switch_dates[switch_dates < horizon * (1 - _SAME)], [horizon]))
        self.dates = dates[np.append(True, np.diff(dates) > _SAME * dates[1:] / 2)]
        self._lengths = np.diff(self.dates)
        # A short period starts as abruptly as a long one, and may hold much of the variance, as an earnings day does.
        # Among many periods each matters less, and their errors do not all point the same way.
        count = self._lengths.size
        least = np.maximum(np.sqrt(self._lengths / horizon * np.clip(_FEW / count, 1 / _FEW, 1)), 1 / max(count, _FEW))
        self._shares = np.maximum(np.diff(_phase(self.dates / horizon)), least)
        self._shares[0], self.has_jumps = max(self._shares[0], _FIRST_SHARE * has_jumps), has_jumps

    def counts(self, coarsest: float, level: int) -> Integers:
        """Steps in each period, doubled `level` times. With no switch dates there are `coarsest` at first.

        Among thousands of dates, a period far shorter than a step stays whole until the steps come down to its size.
        """
        # Thousands of dates are a step each in any case, and beside that finer steps in the long periods are cheap.
        wanted = coarsest * min(max(self._shares.size / 500, 1), 4) * self._shares - 1e-9
        first = np.where(wanted > 0.25, np.ceil(wanted), np.exp2(np.ceil(np.log2(4 * wanted))))
        return np.ceil(first * 2**level).astype(np.intp)

    def grading(self, first: float, later: float) -> Floats:
        """One number for the first period, and another for the later ones that have the steps to use it."""
        return np.append(first, np.where(self._shares[1:] > 0.1, later, 1.0))

    def steps(self, counts: Integers, grading: Floats, coarsest: Integers | None = None) -> Steps:
        """In a period whose `grading` is above 1, the steps start smaller still. A grid gives its `coarsest` counts."""
        period = np.repeat(np.arange(counts.size), counts)
        place = np.arange(period.size) - (np.cumsum(counts) - counts)[period]
        even = (place + np.array([[0.0], [1.0], [0.5]])) / counts[period]
        shares = np.sin(np.pi / 2 * even ** grading[period]) ** 2
        if self.has_jumps and coarsest is not None:
            is_inner = (period > 0) & (period < counts.size - 1)
            shares = np.where(is_inner & (coarsest[period] <= _EVEN), even, shares)
            shares[2] = np.where(coarsest[period] <= _CENTRED, (shares[0] + shares[1]) / 2, shares[2])
        return Steps(*(self.dates[period] + self._lengths[period] * shares))

    def locate(self, times: Floats) -> tuple[Integers, Floats]:
        """The period of each time, and how far along that period's half cosine it is, from 0 to 1."""
        period = np.minimum(np.searchsorted(self.dates, times, "right"), self._lengths.size) - 1
        return period, _phase(np.minimum((times - self.dates[period]) / self._lengths[period], 1))


def _phase(fraction: Floats) -> Floats:
    return np.arcsin(np.sqrt(fraction)) * (2 / np.pi)


def significant_dates(dates: Floats, changes: Floats, horizon: float, width: float) -> Floats:
    """Those of the possible switch `dates` that need a step of their own. The paper's nested rule has thousands.

    To step over a change Δ in the variance a year misplaces it by a uniform share of a step h, whose SD is 1/√12 ≈ 0.3.
    At the money a call moves by 1 / (2√(2π) width) ≈ 0.2 / width spots for each unit of total variance. So each date
    costs about 0.06 Δ h / width, early or late alike, and those errors add as squares.
    """
    kept, more, errors = np.zeros(dates.size, dtype=bool), FEW_DATES, changes
    while True:
        left = np.flatnonzero(~kept)
        kept[left[np.argsort(-errors[left], kind="stable")[:more]]] = True
        periods = np.diff(dates[kept], prepend=0.0, append=horizon)
        steps = np.minimum(periods, np.sqrt(periods * horizon) / _SAMPLES)[kept.cumsum()]
        errors = np.where(kept, 0, 0.06 * changes * steps / width)
        if kept.all() or np.linalg.norm(errors) <= _MOST_ERROR:
            return dates[kept]
        more = int(kept.sum()) // 8
