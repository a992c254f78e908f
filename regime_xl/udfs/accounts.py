"""Worksheet functions for a whole account. Many sheets have none, so what values it is loaded on first use."""

from functools import partial
from typing import Annotated, Any

from regime_xl.base import limits
from regime_xl.inputs.calendars import read_days
from regime_xl.inputs.cells import Cells, text, unless_blank
from regime_xl.inputs.labels import one_of
from regime_xl.models.model import Model
from regime_xl.sheet import failures
from regime_xl.sheet.kinds import Each, Kind, Whole, numbers
from regime_xl.sheet.registry import worksheet_function
from regime_xl.sheet.reports import BY, shown
from regime_xl.sheet.texts import model_in
from regime_xl.udfs.arguments import number_or_table
from regime_xl.udfs.positions import Positions

_UNDERLYINGS = (
    "A table headed Underlying, with any of Spot, Beta, Dividend, Ex-Date, Amount, Earnings, Move, Calendar, Market "
    "and Model."
)
_RATE = "A continuous rate, or a table headed Expiry with Rate or Discount. Default 0, with a warning."
_MOVE = "The market's relative move, such as -10%. Each underlying moves by Beta times this, unless only names it."

AN_ACCOUNT = (
    '{"Underlying","Kind","Strike","Expiry","Quantity","Mark","Cost","Spot";'
    '"XYZ","put",95,"2026-03-20",-2,2.1,2.6,100;"XYZ","put",85,"2026-03-20",2,0.5,0.7,100},"auto","2026-01-15",0.04'
)
"""The first four arguments, for the examples."""

Underlyings = Annotated[Any, Whole(_UNDERLYINGS, unless_blank)]
Date = Annotated[Any, Kind("The valuation date, with or without a time of day. Default: the export's.", unless_blank)]
Curve = Annotated[Any, Whole(_RATE, number_or_table(limits.RATE))]
Only = Annotated[str | None, Kind("An Underlying or a Group. Default: all lines.", lambda cell: _label(cell) or None)]


def _label(cell: Any) -> str:
    return text(unless_blank(cell))


def _grouping(cell: Any) -> str:
    return one_of(*BY)(unless_blank(cell) or "line")


def view_in(cells: Cells) -> Model | None:
    return None if unless_blank(cells) is None else model_in(cells)


@worksheet_function(f"RX_RISK({AN_ACCOUNT})", slow=True)
def RX_RISK(
    positions: Positions,
    underlyings: Underlyings = None,
    date: Date = None,
    rate: Curve = None,
    by: Annotated[str, Kind("line (default), underlying, expiry or group.", _grouping)] = "line",
) -> Cells:
    """Value, profit and a broker's Greeks for an account on any tickers: a header, a row per line, then the total."""
    from regime_xl.sheet.accounts import account_in, risk_report

    return shown("RX_RISK", risk_report(account_in(positions, underlyings, date, rate), by))


@worksheet_function(f"RX_PROFIT({AN_ACCOUNT},{{-0.1;0;0.1}},{{0,0.05}})", slow=True)
def RX_PROFIT(
    positions: Positions,
    underlyings: Underlyings = None,
    date: Date = None,
    rate: Curve = None,
    move: Annotated[Any, numbers(limits.MOVE, _MOVE)] = 0.0,
    vol_shock: Annotated[Any, numbers(limits.VOL_SHOCK, "Added to every line's volatility, such as 5%.")] = 0.0,
    days: Annotated[Any, Each("The calendar days that pass, or the date to which they pass.", read_days)] = 0.0,
    rate_shock: Annotated[Any, numbers(limits.RATE, "Added to the whole curve, such as 1%.")] = 0.0,
    regime: Annotated[Any, Each("The row of view that the market enters, by label or number.", _label)] = "",
    view: Annotated[Model | None, Whole("The regimes of whatever has a Beta of 1, as a model text.", view_in)] = None,
    only: Only = None,
) -> Cells:
    """An account's profit against today's value, by full revaluation. The five shocks broadcast."""
    from regime_xl.accounts.profit import Shocks
    from regime_xl.sheet.accounts import profit_of

    shocks = Shocks(move, vol_shock, days, rate_shock, regime)
    return profit_of(positions, (underlyings, date, rate), shocks, view, only, partial(failures.warn, "RX_PROFIT"))
