"""A whole account. `positions` is a broker's export or a typed table, and any table may be given as its file."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from regime_xl.accounts.statement import Statement
from regime_xl.base import limits
from regime_xl.base.arrays import Floats
from regime_xl.inputs.calendars import read_days
from regime_xl.inputs.cells import locating, text
from regime_xl.inputs.labels import read_choice
from regime_xl.models.model import Model
from regime_xl.sheet.reports import BY, report_frame
from regime_xl.sheet.statements import statement_in

if TYPE_CHECKING:
    from pandas import DataFrame


def account_risk(
    positions: Any, underlyings: Any = None, date: Any = None, rate: Any = None, by: str = "line"
) -> "DataFrame":
    """The table of `RX_RISK`, by "line", "underlying", "expiry" or "group". A line that cannot be valued raises."""
    from regime_xl.sheet.accounts import account_in, risk_report

    account = account_in(statement(positions), underlyings, date, rate)
    return report_frame(risk_report(account, read_choice("by", by, BY)))


def profit(
    positions: Any,
    underlyings: Any = None,
    date: Any = None,
    rate: Any = None,
    move: ArrayLike = 0.0,
    vol_shock: ArrayLike = 0.0,
    days: Any = 0.0,
    rate_shock: ArrayLike = 0.0,
    regime: Any = None,
    view: Model | None = None,
    only: str | None = None,
) -> Floats:
    """Profit against today's value, as `RX_PROFIT` gives it. The five shocks broadcast, and `days` may be dates."""
    from regime_xl.accounts.profit import Shocks
    from regime_xl.sheet.accounts import profit_of

    with locating("days"):
        days = np.vectorize(read_days, [float])(np.asarray(days, dtype=object))
    regimes = np.vectorize(text, [str])(np.asarray(regime, dtype=object))
    vol_shock, rate_shock = limits.VOL_SHOCK.check(vol_shock, "vol_shock"), limits.RATE.check(rate_shock, "rate_shock")
    shocks = Shocks(limits.MOVE.check(move), vol_shock, days, rate_shock, regimes)
    return profit_of(statement(positions), (underlyings, date, rate), shocks, view, only, _warn)


def statement(positions: Any) -> Statement:
    with locating("positions"):
        return statement_in(positions)


def _warn(texts: list[str]) -> None:
    for each in texts:
        warnings.warn(each, stacklevel=4)
