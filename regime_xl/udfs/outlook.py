"""Worksheet functions for what an account may make, and for what it made. Their code is loaded on first use."""

from typing import Annotated, Any

from regime_xl.inputs.calendars import read_days
from regime_xl.inputs.cells import Cells, to_rows
from regime_xl.models.model import Model
from regime_xl.sheet import failures
from regime_xl.sheet.kinds import Kind, Whole
from regime_xl.sheet.registry import worksheet_function
from regime_xl.sheet.reports import shown
from regime_xl.udfs.accounts import AN_ACCOUNT, Curve, Date, Only, Underlyings, view_in
from regime_xl.udfs.positions import Positions

_VIEW = "The model that gives the chances. Default: the underlying's Model, or else the lines' own volatility."
_HORIZON = "A date, or a count of calendar days. Default: the first expiry, or 30 days if there is none."
_SHARES = 'RX_RISK({{"Symbol","Quantity","Mark";"XYZ",100,{}}},"auto","{}")'


@worksheet_function(f"RX_OUTLOOK({AN_ACCOUNT})", slow=True)
def RX_OUTLOOK(
    positions: Positions,
    underlyings: Underlyings = None,
    date: Date = None,
    rate: Curve = None,
    view: Annotated[Model | None, Whole(_VIEW, view_in)] = None,
    horizon: Annotated[float | None, Kind(_HORIZON, read_days)] = None,
    only: Only = None,
) -> Cells:
    """For one underlying at a horizon: the cost, best and worst case, chance of profit, its mean, and breakevens."""
    from regime_xl.accounts.outlook import Outlook
    from regime_xl.sheet.accounts import account_in
    from regime_xl.sheet.outlook import outlook_report

    account = account_in(positions, underlyings, date, rate)
    failures.warn("RX_OUTLOOK", account.warnings)
    return shown("RX_OUTLOOK", outlook_report(Outlook(account, view, horizon, only)))


@worksheet_function(f"RX_EXPLAIN({_SHARES.format(100, '2026-01-15')},{_SHARES.format(102, '2026-01-16')})")
def RX_EXPLAIN(
    before: Annotated[Any, Whole("The earlier result of RX_RISK by line, with its header. It may be pasted.", to_rows)],
    after: Annotated[Any, Whole("The later result of RX_RISK by line, with its header.", to_rows)],
) -> Cells:
    """Why the value changed, by Greek and by new trades: a header, a row per underlying, then the total."""
    from regime_xl.sheet.explain import explain_report

    return shown("RX_EXPLAIN", explain_report(before, after))
