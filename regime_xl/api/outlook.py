"""What an account may make, and why it made what it did. Any table may be given as its file."""

import warnings
from typing import TYPE_CHECKING, Any

from regime_xl.api.accounts import statement
from regime_xl.inputs.calendars import read_days
from regime_xl.inputs.cells import ERROR_TEXTS, frame_of, locating
from regime_xl.models.model import Model
from regime_xl.sheet.reports import report_frame

if TYPE_CHECKING:
    from pandas import DataFrame


def outlook(
    positions: Any,
    underlyings: Any = None,
    date: Any = None,
    rate: Any = None,
    view: Model | None = None,
    horizon: Any = None,
    only: str | None = None,
) -> "DataFrame":
    """The rows of `RX_OUTLOOK`, under Label and Value. A figure that cannot be had is None, and a warning says why."""
    from regime_xl.accounts.outlook import Outlook
    from regime_xl.sheet.accounts import account_in
    from regime_xl.sheet.outlook import outlook_report

    with locating("horizon"):
        horizon = None if horizon is None else read_days(horizon)
    held = account_in(statement(positions), underlyings, date, rate)
    report = outlook_report(Outlook(held, view, horizon, only))
    for warning in [*held.warnings, *map(str, report.errors)]:
        warnings.warn(warning, stacklevel=2)
    rows = [[label, None if value in ERROR_TEXTS else value] for label, value in report.rows]
    return frame_of(rows, ["Label", "Value"])


def explain(before: Any, after: Any) -> "DataFrame":
    """The table of `RX_EXPLAIN`, from two results of `account_risk` by line. A line that holds an error raises."""
    from regime_xl.sheet.explain import explain_report

    return report_frame(explain_report(before, after))
