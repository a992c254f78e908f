"""The worksheet function that reads a price history, and the argument by which others take one."""

from typing import Annotated

from regime_xl.history.series import Series
from regime_xl.inputs.cells import Cells
from regime_xl.inputs.dates import origin
from regime_xl.sheet.history import HEADER, history_of, history_rows
from regime_xl.sheet.kinds import Whole
from regime_xl.sheet.registry import worksheet_function

Prices = Annotated[tuple[Series, ...], Whole("A price history of one ticker or many, as it was pasted.", history_of)]


@worksheet_function('RX_HISTORY({"Date","SPY";"2026-01-13",690;"2026-01-14",686;"2026-01-15",692})', slow=True)
def RX_HISTORY(prices: Prices) -> Cells:
    """A row for each series of a price history, with its Vol and Beta over all its dates, and what was dropped."""
    zero = origin().date()
    rows = [[name, (first - zero).days, (last - zero).days, *rest] for name, first, last, *rest in history_rows(prices)]
    return [list(HEADER), *rows]
