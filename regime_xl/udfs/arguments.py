"""The arguments that several worksheet functions share."""

import re
from collections.abc import Callable
from typing import Annotated, Any

from numpy.typing import ArrayLike

from regime_xl.base import limits
from regime_xl.base.errors import InputError
from regime_xl.inputs.calendars import UNDATED, Calendar
from regime_xl.inputs.cells import Cells, Rows, bounded, checked_rows
from regime_xl.inputs.labels import one_of
from regime_xl.market.market import Market
from regime_xl.market.tables import is_table
from regime_xl.models import model
from regime_xl.models.settings import VARIANTS
from regime_xl.products import KIND_SPELLINGS, KINDS
from regime_xl.sheet.kinds import Dated, Each, Kind, Numbers, Whole, numbers, times, whole
from regime_xl.sheet.tables import RegimeTable, read_table
from regime_xl.sheet.texts import model_in, read_market

_SPOT = "Price of the underlying now, or the text from RX_MARKET."
_EXPIRY = "Time to expiry in years. With a valuation date, also a date or a tenor such as 3M."
_RATE = "Continuous interest rate, such as 5%. Default 0. Leave it out beside a market text."
_DIVIDEND = "Continuous dividend yield, such as 2%. Default 0. Leave it out beside a market text."

_MARKET_OR_ITS_FAILURE = re.compile(r"\s*(RX|#\S+ RX_)")
read_spot = bounded(limits.SPOT)


def spot_in(cell: Any) -> float | Market:
    """A cell that stands for the spot: a price, or a market text."""
    return read_market(cell) if _is_text(cell) else read_spot(cell)


def calendar_of(spot: Any) -> Calendar:
    return spot.calendar if isinstance(spot, Market) else UNDATED


def number_or_table(limit: limits.Limit) -> Callable[[Cells], Any]:
    return lambda cells: checked_rows(cells) if is_table(cells) else bounded(limit)(cells)


class _Spots(Numbers):
    """Prices that broadcast, or one market text."""

    def parser(self, rows: Rows) -> Any:
        if any(_is_text(cell) for row in rows for cell in row):
            raise InputError("a market text is in a range. Give one market to a call, and copy the formula for others.")
        return super().parser(rows)


def _is_text(cell: object) -> bool:
    return isinstance(cell, str) and _MARKET_OR_ITS_FAILURE.match(cell) is not None


Model = Annotated[
    model.Model,
    Whole(
        "The text from RX_MODEL, or a regime table with its header.",
        model_in,
        calendar=lambda found: Calendar(found.date),
    ),
]
Regimes = Annotated[RegimeTable, Whole("The regime table: a header row and one row per regime.", read_table)]
Switching = Annotated[str, Kind("The rule: schedule (default), fixed, random or markov.", one_of(*model.RULES))]
Switches = Annotated[
    int | None,
    Kind(
        "How many switches, for schedule and fixed (default: rows - 1); a cap, for random (default: none, or 4 in the "
        "variant paper).",
        whole(limits.SWITCHES),
    ),
]
Variant = Annotated[
    str,
    Kind(
        "exact (default): the process as defined. paper: the paper's printed formulas. redraw: markov draws its "
        "volatility afresh on each visit.",
        one_of(*VARIANTS),
    ),
]

Spot = Annotated[ArrayLike | Market, _Spots(_SPOT, spot_in, limits.SPOT, calendar=calendar_of)]
Strike = Annotated[
    ArrayLike, numbers(limits.STRIKE, "Strike price. A column against a row of expiries gives a surface.")
]
Level = Annotated[ArrayLike, numbers(limits.LEVEL, "A price of the underlying.")]
Expiry = Annotated[ArrayLike, times(_EXPIRY)]
Rate = Annotated[ArrayLike, numbers(limits.RATE, _RATE)]
Dividend = Annotated[ArrayLike, numbers(limits.DIVIDEND, _DIVIDEND)]
OptionKind = Annotated[
    ArrayLike,
    Each(
        "call (default), put, digital call or digital put. A digital pays 1.", one_of(*KINDS, spellings=KIND_SPELLINGS)
    ),
]
CallOrPut = Annotated[ArrayLike, Each("call (default) or put.", one_of("call", "put", spellings=KIND_SPELLINGS))]

OneSpot = Annotated[float | Market, Kind(_SPOT, spot_in, calendar=calendar_of)]
OneExpiry = Annotated[float, Dated(_EXPIRY, lambda calendar: Kind(_EXPIRY, calendar.ahead))]
OneRate = Annotated[float, Kind(_RATE, bounded(limits.RATE))]
OneDividend = Annotated[float, Kind(_DIVIDEND, bounded(limits.DIVIDEND))]

TWO_REGIMES = '{"Vol","Vol SD","Duration";0.15,0.03,0.5;0.3,0.05,0.25}'
"""A regime table as an inline array, for the examples."""
