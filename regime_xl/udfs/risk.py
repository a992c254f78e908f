"""Worksheet functions for Greeks, a book, its scenarios and its exposure to the model."""

from functools import partial
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from regime_xl.accounts.terms import read_exercise
from regime_xl.base import limits
from regime_xl.base.errors import RegimeError
from regime_xl.inputs.cells import Cells, bounded
from regime_xl.inputs.labels import one_of
from regime_xl.inputs.tables import BadLine
from regime_xl.pricing.greeks import GREEKS
from regime_xl.risk import greeks
from regime_xl.risk.bases import BASES
from regime_xl.risk.book import book_of
from regime_xl.risk.positions import Position
from regime_xl.risk.scenarios import Scenario, profit_and_loss
from regime_xl.sheet.kinds import Dated, Each, Kind, Whole, numbers
from regime_xl.sheet.positions import read_positions, sound_positions
from regime_xl.sheet.registry import worksheet_function
from regime_xl.sheet.reports import (
    book_report,
    sensitivity_report,
    shown,
    stress_notes,
    stress_report,
    with_notes,
)
from regime_xl.sheet.scenarios import read_scenarios
from regime_xl.udfs.arguments import (
    TWO_REGIMES,
    Dividend,
    Expiry,
    Model,
    OneDividend,
    OneRate,
    OneSpot,
    OptionKind,
    Rate,
    Spot,
    Strike,
)

_POSITIONS = (
    "A table with the headers Kind, Strike, Expiry, Quantity, and optionally Multiplier, Name, Exercise, Barrier, "
    "Barrier Style, Rebate and Symbol."
)
_BASIS = (
    "model (default): the model's own prices move. market: each option's implied volatility is held, as on a screen."
)
_SCENARIOS = "A table with any of the headers Name, Spot (relative), Vol, Rate, Days and Regime."
_A_BOOK = '{"Kind","Strike","Expiry","Quantity";"call",105,1,10;"put",90,0.5,-5}'

_Lines = Annotated[
    list[Position | BadLine],
    Dated(_POSITIONS, lambda calendar: Whole(_POSITIONS, partial(read_positions, calendar=calendar))),
]
_Positions = Annotated[
    list[Position], Dated(_POSITIONS, lambda calendar: Whole(_POSITIONS, partial(sound_positions, calendar=calendar)))
]
_Basis = Annotated[str, Kind(_BASIS, one_of(*BASES))]


@worksheet_function(f'RX_GREEK("delta",{TWO_REGIMES},100,105,1,0.05)')
def RX_GREEK(
    greek: Annotated[ArrayLike, Each(f"One of {', '.join(GREEKS)}.", one_of(*GREEKS))],
    model: Model,
    spot: Spot,
    strike: Strike,
    expiry: Expiry,
    rate: Rate = 0.0,
    dividend: Dividend = 0.0,
    kind: OptionKind = "call",
    basis: Annotated[ArrayLike, Each(_BASIS, one_of(*BASES))] = "model",
    exercise: Annotated[ArrayLike, Each("european (default) or american.", read_exercise)] = "european",
) -> Cells:
    """A Greek of an option. Vega, vanna and volga are per vol point, rho per 0.01 and theta per day."""
    return greeks.greek(greek, model, spot, strike, expiry, rate, dividend, kind, basis, exercise)


@worksheet_function(f"RX_BOOK({TWO_REGIMES},100,{_A_BOOK},0.05)", slow=True)
def RX_BOOK(
    model: Model,
    spot: OneSpot,
    positions: _Lines,
    rate: OneRate = 0.0,
    dividend: OneDividend = 0.0,
    basis: _Basis = "model",
) -> Cells:
    """Value and Greeks of a book: a header, a row per position, then the total."""
    book = book_of(model, spot, [each for each in positions if isinstance(each, Position)], rate, dividend)
    return shown("RX_BOOK", book_report(book, positions, basis))


@worksheet_function(f"RX_SCENARIOS({TWO_REGIMES},100,{_A_BOOK},{{-0.1;0;0.1}},{{0,0.05}},0.05)", slow=True)
def RX_SCENARIOS(
    model: Model,
    spot: OneSpot,
    positions: _Positions,
    spot_shocks: Annotated[ArrayLike, numbers(limits.SPOT_SHOCK, "Relative moves in spot, such as -10%.", (-1, 1))],
    vol_shocks: Annotated[
        ArrayLike,
        numbers(limits.VOL_SHOCK, "Amounts such as 5%, added to every Vol or to every implied volatility.", (1, -1)),
    ],
    rate: OneRate = 0.0,
    dividend: OneDividend = 0.0,
    days: Annotated[float, Kind("Calendar days that pass. Default 0.", bounded(limits.DAYS))] = 0.0,
    basis: _Basis = "model",
) -> Cells:
    """Profit and loss of a book by full revaluation: a row per spot shock and a column per vol shock."""
    (moves, rows), (shifts, columns) = (np.unique(each, return_inverse=True) for each in (spot_shocks, vol_shocks))
    book = book_of(model, spot, positions, rate, dividend)
    try:
        return profit_and_loss(book, basis, moves, shifts, days)[rows, columns]
    except RegimeError as error:
        error.values = None if error.values is None else error.values[rows, columns]
        raise


@worksheet_function(f'RX_STRESS({TWO_REGIMES},100,{_A_BOOK},{{"Name","Spot","Regime";"Panic",-0.1,2}},0.05)', slow=True)
def RX_STRESS(
    model: Model,
    spot: OneSpot,
    positions: _Positions,
    scenarios: Annotated[list[Scenario | BadLine], Whole(_SCENARIOS, read_scenarios)],
    rate: OneRate = 0.0,
    dividend: OneDividend = 0.0,
    basis: _Basis = "model",
) -> Cells:
    """Profit of a book under named scenarios, which may put the market into another regime: rows of Name, Profit."""
    book = book_of(model, spot, positions, rate, dividend)
    return shown("RX_STRESS", with_notes(stress_report(book, scenarios, basis), stress_notes(book, scenarios)))


@worksheet_function(f"RX_SENSITIVITY({TWO_REGIMES},100,{_A_BOOK},0.05)", slow=True)
def RX_SENSITIVITY(
    model: Model, spot: OneSpot, positions: _Positions, rate: OneRate = 0.0, dividend: OneDividend = 0.0
) -> Cells:
    """The change in a book's value for a step in each parameter of the model: rows of Row, Column, Step, Change."""
    return shown("RX_SENSITIVITY", sensitivity_report(book_of(model, spot, positions, rate, dividend)))
