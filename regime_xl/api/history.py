"""Price histories."""

from typing import TYPE_CHECKING, Any

from regime_xl.inputs.cells import frame_of
from regime_xl.sheet.history import HEADER, history_in, history_rows

if TYPE_CHECKING:
    from pandas import DataFrame


def price_history(prices: Any) -> "DataFrame":
    """Underlying, From, To, Days, Last, Vol, Beta and Note, with a row for each series of a price history.

    `prices` is rows of cells, a DataFrame, a pandas Series, a dict of columns, a path or a list of paths.
    """
    return frame_of(history_rows(history_in(prices)), HEADER)
