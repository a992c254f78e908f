"""A rate that is constant between knots, so that its integral, the log of a discount factor, is linear there."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from regime_xl.base.arrays import Floats

_ORIGIN = np.zeros(1)
_ROUNDING = 1e-13
"""A choice. A smaller rate is 0, which matters because its sign decides whether early exercise can pay."""


@dataclass(frozen=True, eq=False)
class Curve:
    knots: Floats
    """0, then the times at which the rate changes."""
    excess: Floats
    """The integral up to each knot, less what it would be at the rate `last`."""
    last: Any
    """The rate from the last knot on. An array makes parallel curves, one for each cell of a range."""

    @classmethod
    def flat(cls, rate: Any) -> "Curve":
        return cls(_ORIGIN, _ORIGIN, rate)

    @classmethod
    def through(cls, times: Floats, totals: Floats) -> "Curve":
        """From 0 through these integrals at positive, ascending times. The last segment goes on for ever."""
        times, totals = np.append(0.0, times), np.append(0.0, totals)
        last = float((totals[-1] - totals[-2]) / (times[-1] - times[-2]))
        return cls(times[:-1], (totals - last * times)[:-1], last)

    @property
    def is_flat(self) -> bool:
        return self.knots.size == 1

    def integral(self, t: Any) -> Any:
        """Of the rate, from 0 to each t."""
        return self.last * t if self.excess is _ORIGIN else self._excess_to(t) + self.last * t

    def rate(self, t: Any) -> Any:
        """The rate just after each t."""
        above_last = np.append(np.diff(self.excess) / np.diff(self.knots), 0.0)
        rate = above_last[np.maximum(np.searchsorted(self.knots, t, "right") - 1, 0)] + self.last
        return rate * (np.abs(rate) > _ROUNDING)

    def later(self, years: Any) -> "Curve":
        """As seen after some time, with the rates between fixed dates held. Only a flat curve takes an array."""
        if self.is_flat:
            return self
        knots = np.append(years, self.knots[self.knots > years])
        return Curve(knots - years, self._excess_to(knots) - self._excess_to(years) + self.excess[0], self.last)

    def plus(self, rate: Any) -> "Curve":
        """With `rate` added throughout."""
        return replace(self, last=self.last + rate)

    def __sub__(self, other: "Curve") -> "Curve":
        if self.excess is other.excess is _ORIGIN:
            return Curve.flat(self.last - other.last)
        knots = np.union1d(self.knots, other.knots)
        return Curve(knots, self._excess_to(knots) - other._excess_to(knots), self.last - other.last)

    def _excess_to(self, t: Any) -> Any:
        return np.interp(t, self.knots, self.excess)
