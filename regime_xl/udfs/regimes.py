"""Worksheet functions that find the regimes in a price history."""

from typing import Annotated

from regime_xl.base import limits
from regime_xl.history.series import Series
from regime_xl.inputs.cells import Cells, bounded
from regime_xl.inputs.dates import origin
from regime_xl.models.model import Model
from regime_xl.sheet import failures
from regime_xl.sheet.history import history_of
from regime_xl.sheet.kinds import Kind, Whole, whole
from regime_xl.sheet.regimes import estimate_from, filter_rows, simulated_history
from regime_xl.sheet.registry import worksheet_function
from regime_xl.sheet.texts import model_in, model_text
from regime_xl.udfs.arguments import TWO_REGIMES
from regime_xl.udfs.history import Prices

PricesOrPaths = Annotated[
    tuple[Series, ...],
    Whole(
        "A daily price history, as it was pasted; or RX_PATHS with 252 steps a year.",
        lambda cells: simulated_history(cells) or history_of(cells),
    ),
]
Underlying = Annotated[Cells, Kind("The ticker of one of the series. Default: the first.")]

_VIEW = f'RX_MODEL({TWO_REGIMES},"markov")'


@worksheet_function(f"RX_ESTIMATE(RX_PATHS({_VIEW},100,1,252,1))", slow=True)
def RX_ESTIMATE(
    prices: PricesOrPaths,
    underlying: Underlying = None,
    regimes: Annotated[
        int, Kind("3 (default) for Calm, Normal and Stressed, or 2 without Normal.", whole(limits.ESTIMATED_REGIMES))
    ] = 3,
    years: Annotated[
        float, Kind("How many of the last years to use. Default 10.", bounded(limits.HISTORY_YEARS))
    ] = 10.0,
) -> Cells:
    """The text of a markov model estimated from daily prices, which starts from today's chances. RX_TABLE shows it."""
    found = estimate_from(prices, underlying, regimes, years)
    failures.warn("RX_ESTIMATE", found.warnings)
    return model_text(found.model)


@worksheet_function(
    f'RX_FILTER({_VIEW},{{"Date","SPY";"2026-01-13",690;"2026-01-14",686;"2026-01-15",665}})', slow=True
)
def RX_FILTER(
    view: Annotated[Model, Whole("The text of a markov model, from RX_ESTIMATE or RX_MODEL.", model_in)],
    prices: Prices,
    underlying: Underlying = None,
) -> Cells:
    """A header, then each date's price, the chance of each regime given the prices so far, and the next day's Vol."""
    (header, *rows), warnings = filter_rows(view, prices, underlying)
    failures.warn("RX_FILTER", warnings)
    zero = origin().date()
    return [header, *([(date - zero).days, *rest] for date, *rest in rows)]
