"""What an account can lose."""

from typing import TYPE_CHECKING, Any

from regime_xl.api.accounts import statement
from regime_xl.base import limits
from regime_xl.inputs.cells import locating
from regime_xl.models.model import Model
from regime_xl.sheet.history import history_in
from regime_xl.sheet.reports import report_frame

if TYPE_CHECKING:
    from pandas import DataFrame


def value_at_risk(
    positions: Any,
    underlyings: Any = None,
    date: Any = None,
    rate: Any = None,
    prices: Any = None,
    view: Model | None = None,
    confidence: float = 0.99,
    days: int = 1,
) -> "DataFrame":
    """The table of `RX_VAR`: VaR, Shortfall, Contribution and Note for each underlying, and then the total.

    The first four are those of `account_risk`, and `prices` is what `price_history` takes. `days` are open days.
    """
    from regime_xl.accounts.value_at_risk import check
    from regime_xl.sheet.accounts import account_in
    from regime_xl.sheet.value_at_risk import var_report

    confidence, days = limits.CONFIDENCE.one(confidence), int(limits.HORIZON.one(days))
    held = statement(positions)
    with locating("prices"):
        history = () if prices is None else history_in(prices)
    check(held.lines, history)
    return report_frame(var_report(account_in(held, underlyings, date, rate), history, view, confidence, days))
