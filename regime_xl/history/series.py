"""The daily prices of one underlying, as they were read from a history."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from regime_xl.base.arrays import Floats
from regime_xl.base.errors import InputError

OPEN_DAYS = 252
"""In a year."""
UNNAMED = "It has no ticker: type one above its column."


class Series(NamedTuple):
    """The arrays have an entry for each date that has a price, oldest first."""

    underlying: str
    """As `inputs.symbols.ticker` spells it. Empty if the history names none."""
    dates: NDArray[np.datetime64]
    """In whole days."""
    prices: Floats
    returns: Floats
    """The log return into each date. NaN where there is no daily one: at the start, after a gap, and at a split."""
    implied_vols: Floats | None = None
    """As a fraction, and NaN on the dates that have none."""
    notes: tuple[str, ...] = ()
    """What was dropped or assumed."""
    fault: str = ""
    """Why the series has no daily returns, such as being weekly, with the remedy. Its `returns` are then all NaN."""
    periodic_returns: Floats | None = None
    """Only with a fault: the returns over the series' own period, such as a week."""
    periods: float = OPEN_DAYS
    """How many of its returns make a year."""

    @property
    def label(self) -> str:
        """How a message names it."""
        return self.underlying or "the series"

    def noting(self, note: str) -> "Series":
        return self._replace(notes=(*self.notes, note))

    def gap_warnings(self, days: int | None = None) -> tuple[str, ...]:
        """If any of its last `days` dates, or of all but the first, has no return."""
        if not (count := np.isnan(self.returns[1:][-(days or 0) :]).sum()):
            return ()
        return (
            f"{count:,} of its returns {'is' if count == 1 else 'are'} left out, at a gap or a split. See RX_HISTORY.",
        )

    def daily(self) -> "Series":
        """Itself, if it has daily returns."""
        if self.fault:
            raise InputError(f"{self.label}: {self.fault}")
        return self
