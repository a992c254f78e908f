"""A book: its Greeks, its scenarios and its exposure to the model. `positions` is always a table or a file."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from regime_xl.base import limits
from regime_xl.inputs.labels import read_choice
from regime_xl.market.market import Market, market_of
from regime_xl.models.model import Model
from regime_xl.risk.bases import BASES
from regime_xl.risk.book import Book, book_of
from regime_xl.risk.scenarios import profit_and_loss
from regime_xl.sheet.positions import sound_positions
from regime_xl.sheet.reports import book_report, report_frame, sensitivity_report, stress_notes, stress_report
from regime_xl.sheet.scenarios import read_scenarios
from regime_xl.sheet.sources import positions_in

if TYPE_CHECKING:
    from pandas import DataFrame


def book(
    model: Model, spot: float | Market, positions: Any, rate: float = 0.0, dividend: float = 0.0, basis: str = "model"
) -> "DataFrame":
    """Value and Greeks, with a row for each position and then the total. `basis` is "model" or "market"."""
    held = _book(model, spot, positions, rate, dividend)
    return report_frame(book_report(held, held.positions, read_choice("basis", basis, BASES)))


def scenarios(
    model: Model,
    spot: float | Market,
    positions: Any,
    spot_shocks: ArrayLike,
    vol_shocks: ArrayLike,
    rate: float = 0.0,
    dividend: float = 0.0,
    days: float = 0.0,
    basis: str = "model",
) -> "DataFrame":
    """Profit and loss by full revaluation, with a row for each relative spot shock and a column for each vol shock."""
    import pandas

    moves, shifts = np.ravel(limits.SPOT_SHOCK.check(spot_shocks)), np.ravel(limits.VOL_SHOCK.check(vol_shocks))
    held, basis = _book(model, spot, positions, rate, dividend), read_choice("basis", basis, BASES)
    values = profit_and_loss(held, basis, moves, shifts, limits.DAYS.one(days))
    return pandas.DataFrame(values, pandas.Index(moves, name="Spot shock"), pandas.Index(shifts, name="Vol shock"))


def stress(
    model: Model,
    spot: float | Market,
    positions: Any,
    scenarios: Any,
    rate: float = 0.0,
    dividend: float = 0.0,
    basis: str = "model",
) -> "DataFrame":
    """Name and Profit for each row of `scenarios`, a table with any of Name, Spot, Vol, Rate, Days and Regime."""
    held, basis = _book(model, spot, positions, rate, dividend), read_choice("basis", basis, BASES)
    rows = read_scenarios(scenarios)
    if note := max(stress_notes(held, rows), default=""):
        warnings.warn(note, stacklevel=2)
    return report_frame(stress_report(held, rows, basis))


def sensitivity(
    model: Model, spot: float | Market, positions: Any, rate: float = 0.0, dividend: float = 0.0
) -> "DataFrame":
    """Row, Column, Step and Change for each parameter of the model that moves the book, on the basis "model"."""
    return report_frame(sensitivity_report(_book(model, spot, positions, rate, dividend)))


def _book(model: Model, spot: float | Market, positions: Any, rate: float, dividend: float) -> Book:
    lines = sound_positions(positions_in(positions), market_of(spot).calendar)
    return book_of(model, spot, lines, rate, dividend)
