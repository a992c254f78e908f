"""The outlook of one underlying, as rows of a label and a value."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from regime_xl.accounts.outlook import Outlook
from regime_xl.base.errors import RegimeError
from regime_xl.sheet.failures import error_text
from regime_xl.sheet.reports import Report


@np.errstate(all="ignore")
def outlook_report(outlook: Outlook) -> Report:
    """It has no header. A figure that cannot be had is an error value, and the others keep their numbers."""
    figures: dict[str, Callable[[], Any]] = {
        "Horizon": lambda: outlook.calendar.date_after(outlook.years),
        "Cost": outlook.cost,
        "Best": lambda: _or_unlimited(outlook.payoff().best),
        "Worst": lambda: _or_unlimited(outlook.payoff().worst),
        "Chance of profit": outlook.chance_of_profit,
        "Expected profit": outlook.expected_profit,
        "Value under the view": outlook.value_under_view,
        "Breakeven": lambda: outlook.payoff().breakevens(),
    }
    rows, errors = [], {}
    for label, figure in figures.items():
        try:
            rows += [[label, each] for each in np.ravel(figure()).tolist()]
        except RegimeError as error:
            rows.append([label, error_text(error)])
            errors[str(error)] = error
    return Report(rows, list(errors.values()))


def _or_unlimited(profit: float) -> float | str:
    return profit if math.isfinite(profit) else "unlimited"
