"""The regimes in a price history."""

import warnings
from typing import TYPE_CHECKING, Any

from regime_xl.inputs.cells import frame_of
from regime_xl.models.model import Model
from regime_xl.sheet.history import history_in
from regime_xl.sheet.regimes import estimate_from, filter_rows, simulated_history

if TYPE_CHECKING:
    from pandas import DataFrame


def estimate(prices: Any, underlying: str | None = None, regimes: int = 3, years: float = 10.0) -> Model:
    """A `markov` `redraw` model of 2 or 3 regimes, from the last `years` of one series of daily prices.

    `prices` is what `price_history` takes, and `underlying` defaults to its first series. Start holds today's chances.
    """
    found = estimate_from(simulated_history(prices) or history_in(prices), underlying, regimes, years)
    for warning in found.warnings:
        warnings.warn(warning, stacklevel=2)
    return found.model


def regime_filter(view: Model, prices: Any, underlying: str | None = None) -> "DataFrame":
    """Date, Price, the chance of each regime given the prices up to then, and Vol, the forecast for the next day.

    `view` is any `markov` model. This is `RX_FILTER`, named so as not to hide Python's own `filter`.
    """
    (header, *rows), found = filter_rows(view, history_in(prices), underlying)
    for warning in found:
        warnings.warn(warning, stacklevel=2)
    return frame_of(rows, header)
