"""What an export or a typed table says is held. It knows nothing of today's date or prices."""

import datetime
from typing import NamedTuple

from regime_xl.inputs.tables import BadLine
from regime_xl.risk.positions import Knock


class Line(NamedTuple):
    """One position. What is unknown is None, and prices are those of one unit."""

    name: str
    underlying: str
    """As `inputs.symbols.ticker` spells it. A future's begins with a slash. Empty if a typed line names none."""
    kind: str
    strike: float | None
    expiry: datetime.datetime | float | str | None
    """A date, or the years or the tenor that were typed, which count from the valuation date."""
    quantity: float
    multiplier: float = 1.0
    american: bool = False
    barrier: Knock | None = None
    is_am_settled: bool = False
    mark: float | None = None
    mark_date: datetime.datetime | None = None
    cost: float | None = None
    spot: float | None = None
    """The underlying's price when the mark was taken."""
    vol: float | None = None
    group: str = ""
    notes: tuple[str, ...] = ()
    """A few words on each thing that was assumed about this line, or that looks wrong in it."""


class Statement(NamedTuple):
    lines: tuple[Line | BadLine, ...]
    date: datetime.datetime | None = None
    """Of the prices."""
    left_out: tuple[tuple[str, str], ...] = ()
    """The name of each position that cannot be valued, and the reason."""
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
