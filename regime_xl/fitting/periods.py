"""The periods that a fit adds, one from each quoted expiry to the next.

Each has a variance, and a rate for each of four normal jump laws that all periods share: from a tiny one for the
shortest smiles to a large one for the far wings. All five are fitted as the share of the typical variance that they
carry, and each law as its size sqrt(mean² + SD²) and its asymmetry, mean / SD. A change of law then leaves the
variance alone, which straightens the valleys that the descent has to follow. The ranges and thresholds are choices.
"""

import datetime
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeGuard

import numpy as np

from regime_xl.base.arrays import Complexes, Floats
from regime_xl.fitting.blocks import Jacobian, Range, Variable, rounded
from regime_xl.fitting.derivatives import jump_terms, variance_exponent
from regime_xl.inputs.calendars import INSTANT, OPEN, YEAR, Calendar
from regime_xl.models.clock import Clock, When
from regime_xl.models.events.event import Event, Flow
from regime_xl.models.events.period import Period
from regime_xl.models.jumps import NormalJump

Laws = Sequence[tuple[float, float]]
"""For each law, its size as a multiple of the typical volatility, and its asymmetry."""

MOST_PERIODS = 80
"""A model's text has room for this many, since most of their rows carry nothing and are left out."""
MOST_ASYMMETRY = 2.5
"""A jump whose mean is more of its SDs gives a law with many peaks, which is slow to price and unlike any market."""

_NAMES = ("tiny", "small", "medium", "large")
_LABEL = re.compile(f"Fit [0-9]+ ({'|'.join(_NAMES)})")
LAWS = len(_NAMES)
SHARES = 1 + LAWS
_LARGEST_JUMP, _LARGEST_VARIANCE = 2.0, 25.0
_SIZE = Range(0.04, math.inf, (0.2, 0.8), (0.1, math.inf))
"""As a multiple of the typical volatility. A jump is at least about a day's move, so that its rate is moderate."""
_LAW_PENALTY = 1.0
"""As weak in a refit as in a first fit: the size of the jumps that the quotes fear changes from day to day."""
_ASYMMETRY = Range(-5, 5, (-1.5, 0.5), (-MOST_ASYMMETRY, MOST_ASYMMETRY), _LAW_PENALTY)
_SHARE = Range(0, 1000, (0, 2))
_SPARE_LAWS = (0.08, -1.0), (0.25, -1.5), (0.7, -1.0), (2.0, -1.0)
"""The size and the asymmetry of a law that an earlier fit did not use."""
_MARKER_VOL = 5e-4
_FIRST_SHARE, _NEGLIGIBLE_SHARE = 0.1, 1e-5


def is_fitted(event: Event) -> TypeGuard[Period]:
    """Whether an earlier fit added this row, as its label tells."""
    return isinstance(event, Period) and _LABEL.fullmatch(event.label) is not None


def _label(place: int) -> str:
    return f"Fit {place // LAWS + 1} {_NAMES[place % LAWS]}"


def first_periods(laws: Laws, typical_vol: float) -> list[Period]:
    """One period with no end, to start from."""
    sizes = [(min(size * typical_vol, _LARGEST_JUMP / 2), asymmetry) for size, asymmetry in laws]
    return PeriodBlock([], np.ones(1), typical_vol, Clock()).rows(np.append(sizes, [_FIRST_SHARE] * SHARES))


class PeriodBlock:
    """The added periods' variables: the size and the asymmetry of each law, then the shares of each period."""

    chfs_per_jacobian = 0.5  # A rough estimate.

    def __init__(self, earlier: Sequence[Period], ends: Floats, typical_vol: float, clock: Clock) -> None:
        """They start as near to the `earlier` fit's periods as these `ends` allow."""
        self.starts, self.ends, self.variance = np.append(0, ends[:-1]), ends, typical_vol**2
        sizes, self.variables = _SIZE.times(typical_vol)._replace(highest=_LARGEST_JUMP, penalty=_LAW_PENALTY), []
        for name, (size, asymmetry) in zip(_NAMES, _SPARE_LAWS, strict=True):
            size = min(size * typical_vol, _LARGEST_JUMP)
            if known := next((row for row in earlier if row.label.endswith(name) and row.jump_sd), None):
                size, asymmetry = math.hypot(known.jump_mean, known.jump_sd), known.jump_mean / known.jump_sd
            self.variables += [
                Variable("The size of one of the periods' jumps", size, sizes),
                Variable("Jump Mean / Jump SD of one of the periods' jumps", asymmetry, _ASYMMETRY),
            ]
        self._law_count = len(self.variables)
        bounds = _SHARE._replace(highest=min(_SHARE.highest, _LARGEST_VARIANCE / self.variance))
        for period, shares in enumerate(np.minimum(self._shares_of(earlier, clock), bounds.highest).tolist(), 1):
            self.variables += [Variable(f"A share of the variance in period {period}", each, bounds) for each in shares]

    def effects(self, values: Floats) -> list[Flow]:
        """One for each period and law. The first law's has the period's variance too."""
        laws, variances = self._unpacked(values)
        times = [-math.inf, *self.ends[:-1].tolist(), math.inf]
        return [
            Flow(times[period], times[period + 1], 0.0 if law else diffusion, carried[law] / size**2, jump)
            for period, (diffusion, *carried) in enumerate(variances.tolist())
            for law, (size, jump) in enumerate(laws)
        ]

    def rows(self, values: Floats) -> list[Period]:
        return [
            Period(
                label=_label(row),
                start=start if math.isfinite(start) else None,
                end=end if math.isfinite(end) else None,
                vol=math.sqrt(min(variance, _LARGEST_VARIANCE)),
                jump_rate=rate,
                jump_mean=jump.mean,
                jump_sd=jump.sd,
            )
            for row, (start, end, variance, rate, jump) in enumerate(self.effects(values))
        ]

    def jacobian(self, values: Floats, u: Complexes, times: Floats) -> Jacobian:
        laws, variances = self._unpacked(values)
        spent = np.clip(times[:, None] - self.starts, 0, np.append(np.diff(self.starts), np.inf))
        by_law, by_share = [], [variance_exponent(u)]
        for size, jump in laws:
            exponent, by_mean, by_sd = jump_terms(jump.mean, jump.sd, u).exponent / size**2
            by_size = (jump.mean * by_mean + jump.sd * by_sd - 2 * exponent) / size
            by_asymmetry = (jump.sd * by_mean - jump.mean * by_sd) * (jump.sd / size) ** 2
            by_law += [by_size, by_asymmetry]
            by_share.append(exponent)
        return Jacobian(
            np.transpose(by_law + by_share)[None],
            np.append(np.arange(len(by_law)), len(by_law) + np.tile(np.arange(SHARES), len(self.ends))),
            np.hstack([(spent @ variances[:, 1:]).repeat(2, axis=1), self.variance * spent.repeat(SHARES, axis=1)]),
        )

    def _unpacked(self, values: Floats) -> tuple[list[tuple[float, NormalJump]], Floats]:
        """Each law with its size; and the variance a year in each period's diffusion and in each law."""
        laws = [
            (size, NormalJump(size * asymmetry / math.hypot(1, asymmetry), size / math.hypot(1, asymmetry)))
            for size, asymmetry in values[: self._law_count].reshape(-1, 2).tolist()
        ]
        return laws, self.variance * values[self._law_count :].reshape(-1, SHARES)

    def _shares_of(self, earlier: Sequence[Period], clock: Clock) -> Floats:
        shares = np.zeros((len(self.ends), SHARES))
        for row in earlier:
            start, end, variance, rate, jump = row.effect(clock)
            overlap = np.maximum(np.minimum(self.ends, end) - np.maximum(self.starts, start), 0)
            shares[:, 0] += overlap * variance
            shares[:, 1 + _NAMES.index(row.label.split()[-1])] += overlap * rate * (jump.mean**2 + jump.sd**2)
        return shares / (self.variance * (self.ends - self.starts))[:, None]


def tidied(periods: Sequence[Period], typical_vol: float, date: datetime.datetime | None) -> list[Period]:
    """The added periods as a reader wants them: rounded, dated, and without the jumps and rows that carry nothing.

    If the last period's first row carries nothing it keeps a tiny Vol, by which a later fit knows this one.
    """
    least, rows = _NEGLIGIBLE_SHARE * typical_vol**2, []
    for place, row in enumerate(_smaller_first(periods)):
        jumps = row.jump_rate * (row.jump_mean**2 + row.jump_sd**2) > least
        rate, mean, sd = (rounded(each) if jumps else 0.0 for each in (row.jump_rate, row.jump_mean, row.jump_sd))
        vol = rounded(row.vol) if row.vol**2 > least else 0.0
        if place == len(periods) - LAWS and not (vol or jumps):
            vol = float(f"{_MARKER_VOL * typical_vol:.1g}")
        if vol or jumps:
            start, end = as_date(row.start, date), as_date(row.end, date)
            rows.append(replace(row, start=start, end=end, vol=vol, jump_rate=rate, jump_mean=mean, jump_sd=sd))
    return rows


def _smaller_first(periods: Sequence[Period]) -> Iterator[Period]:
    """The laws may have passed each other on the way, and their labels must stay true."""
    for first in range(0, len(periods), LAWS):
        rows = sorted(periods[first : first + LAWS], key=lambda row: math.hypot(row.jump_mean, row.jump_sd))
        for place, row in enumerate(rows, first):
            yield replace(row, label=_label(place), vol=periods[place].vol)


def as_date(years: float | None, date: datetime.datetime | None) -> When | None:
    """The moment that is this long after the model's date, if that is a close or an open. Otherwise the years stay."""
    if years is None or date is None:
        return years
    calendar = Calendar(date)
    day = (calendar.instant(date) + years * YEAR).date()
    moments = (datetime.datetime.combine(day, time) for time in (datetime.time(), OPEN))
    return next((each for each in moments if abs(calendar.years_to(each) - years) <= INSTANT), years)
