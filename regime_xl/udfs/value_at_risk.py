"""The worksheet function for what an account can lose. Its calculation is loaded on first use."""

import datetime
from typing import Annotated

import numpy as np

from regime_xl.base import limits
from regime_xl.history.series import Series
from regime_xl.inputs.cells import Cells, bounded
from regime_xl.models.model import Model
from regime_xl.sheet.history import history_of
from regime_xl.sheet.kinds import Kind, Whole, whole
from regime_xl.sheet.regimes import simulated_history
from regime_xl.sheet.registry import worksheet_function
from regime_xl.sheet.reports import shown
from regime_xl.udfs.accounts import AN_ACCOUNT, Curve, Date, Underlyings, view_in
from regime_xl.udfs.arguments import TWO_REGIMES
from regime_xl.udfs.positions import Positions

_PRICES = "Required. Daily prices as they were pasted, with the market first; or RX_PATHS with 252 steps a year."
_VIEW = "A markov model, which forecasts each day's volatility. Default: RX_ESTIMATE of the first series."


def _history(cells: Cells) -> tuple[Series, ...]:
    return simulated_history(cells) or history_of(cells)


def _dated(history: tuple[Series, ...], today: datetime.date) -> tuple[Series, ...]:
    """Simulated paths count their days from 0, and are taken to end today."""
    first = history[0]
    if first.underlying != "PATH1" or first.dates[0].astype(int):
        return history
    return tuple(each._replace(dates=each.dates + (np.datetime64(today) - first.dates[-1])) for each in history)


@worksheet_function(f'RX_VAR({AN_ACCOUNT},RX_PATHS(RX_MODEL({TWO_REGIMES},"markov"),100,3,756,1))', slow=True)
def RX_VAR(
    positions: Positions,
    underlyings: Underlyings = None,
    date: Date = None,
    rate: Curve = None,
    prices: Annotated[tuple[Series, ...], Whole(_PRICES, _history)] = (),
    view: Annotated[Model | None, Whole(_VIEW, view_in)] = None,
    confidence: Annotated[float, Kind("Default 99%.", bounded(limits.CONFIDENCE))] = 0.99,
    days: Annotated[int, Kind("The horizon, in open days. Default 1.", whole(limits.HORIZON))] = 1,
) -> Cells:
    """VaR and expected shortfall by filtered historical simulation: a header, a row per underlying, then the total."""
    from regime_xl.accounts.value_at_risk import check
    from regime_xl.sheet.accounts import account_in
    from regime_xl.sheet.value_at_risk import var_report

    check(positions.lines, prices)
    account = account_in(positions, underlyings, date, rate)
    return shown("RX_VAR", var_report(account, _dated(prices, account.calendar.today), view, confidence, days))
