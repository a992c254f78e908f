"""The worksheet functions. They take and return cells, and never raise. The two about the add-in itself are here."""

from typing import Annotated

from regime_xl.base import limits
from regime_xl.inputs.cells import Cells
from regime_xl.sheet import failures
from regime_xl.sheet.kinds import Kind, Unread, whole
from regime_xl.sheet.registry import worksheet_function
from regime_xl.version import VERSION

# The order of these imports is the order of the function reference.
# isort: off
from regime_xl.udfs.models import (
    RX_QUADRATURE,
    RX_QUADRATURE_MOMENTS,
    RX_MODEL,
    RX_TABLE,
    RX_NODES,
    RX_CHF,
    RX_SWITCH_COUNT,
    RX_SWITCH_TIMES,
    RX_CHECK,
)
from regime_xl.udfs.market import RX_MARKET, RX_AT_SPOT, RX_FORWARD, RX_DISCOUNT, RX_YEARS, RX_DATE
from regime_xl.udfs.prices import RX_PRICE, RX_IV, RX_BLACK_PRICE, RX_BLACK_IV, RX_DENSITY, RX_CDF, RX_QUANTILE
from regime_xl.udfs.prices import RX_AMERICAN_IV, RX_LOCAL_VOL, RX_PATHS, RX_AMERICAN, RX_BARRIER
from regime_xl.udfs.risk import RX_GREEK, RX_BOOK, RX_SCENARIOS, RX_STRESS, RX_SENSITIVITY
from regime_xl.udfs.chains import RX_QUOTES, RX_QUOTE_NOTES, RX_CHAIN_MARKET
from regime_xl.udfs.fitting import RX_FIT, RX_FIT_NOTES, RX_FIT_REPORT, RX_CALIBRATE
from regime_xl.udfs.positions import RX_POSITIONS, RX_POSITION_NOTES
from regime_xl.udfs.accounts import RX_RISK, RX_PROFIT
from regime_xl.udfs.outlook import RX_OUTLOOK, RX_EXPLAIN
from regime_xl.udfs.history import RX_HISTORY
from regime_xl.udfs.regimes import RX_ESTIMATE, RX_FILTER
from regime_xl.udfs.value_at_risk import RX_VAR

__all__ = [
    "RX_AMERICAN",
    "RX_AMERICAN_IV",
    "RX_AT_SPOT",
    "RX_BARRIER",
    "RX_BLACK_IV",
    "RX_BLACK_PRICE",
    "RX_BOOK",
    "RX_CALIBRATE",
    "RX_CDF",
    "RX_CHAIN_MARKET",
    "RX_CHECK",
    "RX_CHF",
    "RX_DATE",
    "RX_DENSITY",
    "RX_DISCOUNT",
    "RX_ESTIMATE",
    "RX_EXPLAIN",
    "RX_FILTER",
    "RX_FIT",
    "RX_FIT_NOTES",
    "RX_FIT_REPORT",
    "RX_FORWARD",
    "RX_GREEK",
    "RX_HISTORY",
    "RX_IV",
    "RX_LOCAL_VOL",
    "RX_MARKET",
    "RX_MODEL",
    "RX_NODES",
    "RX_OUTLOOK",
    "RX_PATHS",
    "RX_POSITIONS",
    "RX_POSITION_NOTES",
    "RX_PRICE",
    "RX_PROFIT",
    "RX_QUADRATURE",
    "RX_QUADRATURE_MOMENTS",
    "RX_QUANTILE",
    "RX_QUOTES",
    "RX_QUOTE_NOTES",
    "RX_RISK",
    "RX_SCENARIOS",
    "RX_SENSITIVITY",
    "RX_STRESS",
    "RX_SWITCH_COUNT",
    "RX_SWITCH_TIMES",
    "RX_TABLE",
    "RX_VAR",
    "RX_VERSION",
    "RX_WHY",
    "RX_YEARS",
]

_COUNT = limits.Limit("count", 1, limits.MOST_REASONS, f"a whole number from 1 to {limits.MOST_REASONS}", whole=True)


@worksheet_function("RX_WHY()", volatile=True)
def RX_WHY(
    count: Annotated[int, Kind("How many failures to list. Default 1.", whole(_COUNT))] = 1,
    watch: Annotated[None, Unread("A range to recalculate after. In LibreOffice, give COUNT(range).")] = None,
) -> Cells:
    """The reasons for the latest failures, newest first."""
    reasons = failures.latest(count) or ["No function has failed."]
    return [[reason] for reason in reasons + [""] * (count - len(reasons))]


@worksheet_function("RX_VERSION()")
def RX_VERSION() -> Cells:
    """The version of regime_xl."""
    return VERSION
