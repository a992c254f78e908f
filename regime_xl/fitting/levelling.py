"""Keep the volatility at the money level before the first expiry, where no quote holds it.

As an expiry t shrinks, jumps add O(t) to the price at the money, and diffusion O(√t). So under constant parameters the
volatility there sags to that of the diffusion, which in a fit is some points below the market's.

Quotes fix only the totals of the first period: its diffusion's variance D(T) and its jumps' variance J(T), up to the
first expiry T. How these accrue before T changes no quoted price. Here the period is cut at T/2, T/8, T/32 and so on,
and diffusion is brought forward until the volatility σ(t) at each cut is σ(T), by the fixed-point iteration

    D(t) ← D(t) + (σ(T)² - σ(t)²) t.

The jumps are put off by as much, so that D + J accrues as evenly as it can and a long option decays as before.
The start's own events are left out of σ, so that an earnings day still shows.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from regime_xl.base.arrays import Floats
from regime_xl.base.errors import RegimeError, attempt
from regime_xl.fitting.periods import LAWS, is_fitted
from regime_xl.inputs.calendars import YEAR
from regime_xl.models.events.period import Period
from regime_xl.models.model import Model, martingale
from regime_xl.pricing.european import implied_vol

_RATIO, _ITERATIONS = 4, 10
"""Choices: of each cut to the one before, and enough to leave a small part of the sag."""
_FIRST_CUT = 8 / 24 / YEAR.days
"""A choice: the cuts go on until one is within eight hours."""
_ENOUGH = 0.8
"""A choice, as a share of the diffusion that is needed."""
_NEGLIGIBLE_SAG, _TOLERATED_SAG = 0.005, 0.02
"""Choices, as shares of σ(T). The first is not worth more periods. The second is not worth a worse fit at T."""


def least_variance(model: Model, expiry: float) -> float:
    """What the diffusion of the first period needs a year, for `levelled` to have enough to bring forward."""
    with attempt(RegimeError):  # A period that cannot be priced in parts, or written down in them, stays whole.
        if (needed := _FirstPeriod(model, expiry).diffusion(1 - _TOLERATED_SAG, most=math.inf)) is not None:
            return float(needed.max()) / expiry
    return 0.0


def lacks_diffusion(model: Model, expiry: float) -> bool:
    """Whether the first period has much less than its `least_variance`."""
    return _FirstPeriod(model, expiry).variance < _ENOUGH * least_variance(model, expiry)


def levelled(model: Model, expiry: float) -> list[Period]:
    """The added periods, with the first in several parts if the volatility sags before this first `expiry`."""
    added, first = [each for each in model.events if is_fitted(each)], _FirstPeriod(model, expiry)
    later, total = added[LAWS:] or [replace(row, start=expiry) for row in added], first.variance * expiry
    with attempt(RegimeError):
        if (diffusion := first.diffusion(1.0, most=total)) is not None:
            return first.parts(np.append(first.cuts, expiry), np.append(diffusion, total)) + later
    return added


class _FirstPeriod:
    def __init__(self, model: Model, expiry: float) -> None:
        self.regimes, self.expiry = replace(model, events=()), expiry
        self.rows = [each for each in model.events if is_fitted(each)][:LAWS]
        self.variance = sum(row.vol**2 for row in self.rows)
        self.jump_variance = sum(row.jump_rate * (row.jump_mean**2 + row.jump_sd**2) for row in self.rows)
        count = 1 + max(math.ceil(math.log(expiry / 2 / _FIRST_CUT, _RATIO)), 1)
        self.cuts = np.array([float(f"{expiry / 2 / _RATIO**power:.2g}") for power in reversed(range(count))])

    def diffusion(self, share: float, most: float) -> Floats | None:
        """D at each cut, up to `most`, for a volatility of this share of σ(T).

        None if the volatility hardly sags, or if the user has shaped it by scheduling a switch before T.
        """
        vols = self._vols(self.rows, np.append(self.cuts, self.expiry))
        if vols.min() > (1 - _NEGLIGIBLE_SAG) * vols[-1] or martingale(self.regimes).switch_dates(self.expiry).size:
            return None
        level, totals = share * vols[-1], self.variance * self.cuts
        for _ in range(_ITERATIONS):
            vols = self._vols(self.parts(self.cuts, totals), self.cuts)
            totals = np.maximum.accumulate(np.clip(totals + (level**2 - vols**2) * self.cuts, 0, most))
        return totals

    def parts(self, ends: Floats, diffusion: Floats) -> list[Period]:
        """The rows of the parts that end at these times, by which D has reached these totals."""
        even = (self.variance + self.jump_variance) * ends
        jumps = np.maximum.accumulate(np.clip(even - diffusion, 0, self.jump_variance * self.expiry))
        variances, jump_variances = np.diff([diffusion, jumps], prepend=0) / np.diff(ends, prepend=0)
        spans = zip([None, *ends[:-1].tolist()], ends.tolist(), strict=True)
        return [
            replace(
                row,
                start=start,
                end=end,
                vol=0.0 if law else math.sqrt(variance),
                jump_rate=row.jump_rate and row.jump_rate * jump_variance / self.jump_variance,
            )
            for (start, end), variance, jump_variance in zip(spans, variances, jump_variances.tolist(), strict=True)
            for law, row in enumerate(self.rows)
        ]

    def _vols(self, periods: Sequence[Period], times: Floats) -> Floats:
        return implied_vol(replace(self.regimes, events=periods), 1.0, 1.0, times)
