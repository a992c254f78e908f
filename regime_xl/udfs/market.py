"""Worksheet functions that build a market and ask it for forwards, discount factors and times."""

from typing import Annotated, Any

from regime_xl.base import limits
from regime_xl.base.errors import InputError
from regime_xl.inputs.calendars import serial
from regime_xl.inputs.cells import Cells, checked_rows, unless_blank
from regime_xl.inputs.labels import one_of
from regime_xl.market.market import UNDERLYINGS, Market
from regime_xl.market.moves import at_spot
from regime_xl.market.tables import is_table
from regime_xl.sheet.kinds import Kind, Whole
from regime_xl.sheet.registry import worksheet_function
from regime_xl.sheet.texts import market_text
from regime_xl.udfs.arguments import Expiry, calendar_of, number_or_table, read_spot, spot_in

_RATE = "A continuous rate, or a table headed Expiry with Rate (continuous zero rates) or Discount. Default 0."
_DIVIDEND = "A continuous yield (or borrow, or foreign rate), or a table headed Expiry with Yield or Forward."
_UNDERLYING = "spot (default), or futures: each option is on its own future, whose price is the forward."
_A_MARKET = 'RX_MARKET(100,"2026-01-15",{"Expiry","Rate";"6M",0.04;"2Y",0.035},0,{"Date","Amount";"2026-03-02",1.5})'

_read_underlying = one_of(*UNDERLYINGS, spellings={"future": "futures", "stock": "spot"})


def _market(cell: Cells) -> Market:
    return spot if isinstance(spot := spot_in(cell), Market) else Market(spot)


def _table(cells: Cells) -> Any:
    if not is_table(cells) and unless_blank(cells) is not None:
        raise InputError("one cell was given. Give a table with the headers Date and Amount.")
    return checked_rows(cells) if is_table(cells) else None


OneMarket = Annotated[Market, Kind("The text from RX_MARKET.", _market, calendar=calendar_of)]


@worksheet_function(_A_MARKET, explains=True)
def RX_MARKET(
    spot: Annotated[float, Kind("Price of the underlying now.", read_spot)],
    date: Annotated[Any, Kind("The valuation date, with or without a time of day.", unless_blank)] = None,
    rate: Annotated[Any, Whole(_RATE, number_or_table(limits.RATE))] = 0.0,
    dividend: Annotated[Any, Whole(_DIVIDEND, number_or_table(limits.DIVIDEND))] = 0.0,
    cash_dividends: Annotated[Any, Whole("A table headed Date and Amount, by ex-date.", _table)] = None,
    underlying: Annotated[str, Kind(_UNDERLYING, _read_underlying)] = "spot",
    close: Annotated[Any, Kind("The time of day of any date that has none. Default 16:00.")] = None,
) -> Cells:
    """One text that holds a whole market, and stands wherever spot does. A failure is a message that starts with #."""
    return market_text(Market(spot, date, rate, dividend, cash_dividends, underlying, close))


@worksheet_function(f"RX_AT_SPOT({_A_MARKET},105)", explains=True)
def RX_AT_SPOT(market: OneMarket, spot: Annotated[float, Kind("The new price of the underlying.", read_spot)]) -> Cells:
    """The text of a market after a move to another spot, with its rates, yields and cash dividends held."""
    return market_text(at_spot(market, spot))


@worksheet_function(f'RX_FORWARD({_A_MARKET},"1Y")')
def RX_FORWARD(market: OneMarket, expiry: Expiry) -> Cells:
    """The forward price for delivery at an expiry."""
    return market.forward(expiry)


@worksheet_function(f'RX_DISCOUNT({_A_MARKET},"1Y")')
def RX_DISCOUNT(market: OneMarket, expiry: Expiry) -> Cells:
    """What 1 at an expiry is worth today."""
    return market.discount(expiry)


@worksheet_function('RX_YEARS(RX_MARKET(100,"2026-01-15"),"2026-06-18")')
def RX_YEARS(market: OneMarket, expiry: Expiry) -> Cells:
    """The time from the valuation date to an expiry, in years of 365 days."""
    return market.years(expiry)


@worksheet_function('RX_DATE(RX_MARKET(100,"2026-01-15"))')
def RX_DATE(market: OneMarket) -> Cells:
    """A market's valuation date, as a serial number. Format its cell as a date."""
    if (date := market.date) is None:
        raise InputError("market: it has no valuation date. Give RX_MARKET one.")
    return serial(date)
