"""What each quantity may be. Python and the sheet share these."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from regime_xl.base.arrays import Floats
from regime_xl.base.errors import InputError

MAX_REGIMES = 32
MAX_CELLS = 1_000_000
MAX_LINES = 20_000
"""Of an account."""
MOST_REASONS = 100
"""That `RX_WHY` keeps."""
LONGEST_TEXT = 32_767
"""The most that a cell of Excel holds."""

_TINY, _HUGE = 1e-100, 1e100


@dataclass(frozen=True)
class Limit:
    """The closed range of a quantity. `slip` guesses what was meant by a value outside it."""

    name: str
    lowest: float
    highest: float
    rule: str
    slip: Callable[[float], str] = lambda value: ""
    whole: bool = False

    def allows(self, values: Any) -> Any:
        """Whether each of a number or an array is acceptable. NaN is not."""
        inside = (values >= self.lowest) & (values <= self.highest)
        return inside & (values == np.floor(values)) if self.whole else inside

    def objection(self, value: float) -> str:
        """Why `value` is refused, and what to do."""
        return f"{value:.12g} is not {self.rule}. {self.slip(value) if math.isfinite(value) else ''}".strip()

    def check(self, values: ArrayLike, name: str = "") -> Floats:
        """`values` as an array of floats, or an `InputError` for the first that is refused."""
        if type(values) is float and self.allows(values):
            return np.array(values)
        try:
            array = np.asarray(values)
            if array.dtype.kind not in "fiuO":
                raise TypeError
            array = array.astype(float, copy=False)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{name or self.name}: {values!r:.60} is not a number. Give {self.rule}.") from None
        allowed = self.allows(array)
        if not allowed.all():
            raise InputError(f"{name or self.name}: {self.objection(float(array[~allowed].flat[0]))}")
        return array

    def one(self, value: Any, name: str = "") -> float:
        """`value` as a single float, or an `InputError`."""
        if type(value) is float and self.allows(value):
            return value
        array = self.check(value, name)
        if array.size != 1:
            raise InputError(f"{name or self.name}: {array.size} values were given. Give one.")
        return array.item()


def _percent_slip(value: float) -> str:
    return f"If you mean {value:g}%, type {value:g}% or {value / 100:g}." if 1 < abs(value) <= 1000 else ""


def _time_slip(value: float) -> str:
    if value < 0:
        return "Count years forward from the valuation date."
    if value > 10_000:
        return "It looks like a date. Use years: (date - valuation date)/365."
    return "If it is in days, use years: days/365." if value > 100 else ""


def _level(name: str) -> Limit:
    return Limit(name, _TINY, _HUGE, "a positive price")


def _rate(name: str) -> Limit:
    return Limit(name, -1, 1, "a continuous rate from -100% to 100%", _percent_slip)


def _count(name: str, lowest: int, highest: int) -> Limit:
    return Limit(name, lowest, highest, f"a whole number from {lowest} to {highest:,}", whole=True)


NUMBER = Limit("value", -_HUGE, _HUGE, "a finite number")
SPOT, STRIKE, LEVEL, BARRIER = map(_level, ("spot", "strike", "level", "barrier"))
RATE, DIVIDEND = map(_rate, ("rate", "dividend"))
PRICE = Limit("price", -_HUGE, _HUGE, "a finite price")
REBATE = Limit("rebate", 0, _HUGE, "an amount of 0 or more")
EXPIRY = Limit("expiry", 0, 100, "a time from 0 to 100 years", _time_slip)
DURATION = Limit("duration", 1e-9, 10_000, "a positive time of at most 10,000 years", _time_slip)
DURATION_SD = Limit("duration SD", 0, 10_000, "a time from 0 to 10,000 years", _time_slip)
DAYS = Limit("days", 0, 36_500, "a number of days from 0 to 36,500", lambda value: "Give days from now, not a date.")
VOL = Limit("vol", 0, 5, "a volatility from 0% to 500%", lambda value: _percent_slip(max(value, 0)))
VOL_SHOCK = Limit("vol_shocks", -5, 5, "a change in volatility from -500% to 500%", _percent_slip)
SPOT_SHOCK = Limit("spot_shocks", -1 + 1e-12, 100, "a relative move above -100% and at most 10,000%", _percent_slip)
MOVE = Limit("move", -1, 100, "a relative move from -100% to 10,000%", _percent_slip)
PROBABILITY = Limit("probability", 0, 1, "a probability from 0 to 1", _percent_slip)
FREQUENCY = Limit("rate", 0, 1e6, "a rate from 0 to 1,000,000 a year")
JUMP_MEAN = Limit("jump mean", -5, 5, "a move in log price from -5 to 5", _percent_slip)
JUMP_SD = Limit("jump SD", 0, 3, "a standard deviation in log price from 0 to 3", _percent_slip)
NODES = _count("nodes", 1, 64)
SWITCHES = _count("switches", 0, 100_000)
STEPS, PATHS = _count("steps", 1, MAX_CELLS), _count("paths", 1, MAX_CELLS)
SEED = _count("seed", 0, 2**53)
ESTIMATED_REGIMES = Limit("regimes", 2, 3, "2 or 3", whole=True)
HISTORY_YEARS = Limit("years", 0.01, 100, "a positive time of at most 100 years")
CONFIDENCE = Limit("confidence", 0.5, 1 - 1e-12, "a confidence from 50% to below 100%", _percent_slip)
HORIZON = _count("days", 1, 252)


def common_shape(*arrays: ArrayLike) -> tuple[int, ...]:
    """The shape to which the arrays broadcast, or an `InputError`."""
    try:
        return np.broadcast(*arrays).shape
    except ValueError:
        shapes = ", ".join("×".join(map(str, np.shape(array))) for array in arrays if np.size(array) > 1)
        raise InputError(f"Ranges of sizes {shapes} do not fit. Use equal sizes, or a column against a row.") from None
