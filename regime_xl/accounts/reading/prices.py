"""The mark, the cost and the spot of an export's line, each for one unit, from whichever figures its row has."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from statistics import median

from regime_xl.accounts.reading.lines import mid
from regime_xl.accounts.statement import Line
from regime_xl.accounts.terms import STANDARD_SHARES
from regime_xl.base import limits
from regime_xl.base.errors import InputError
from regime_xl.inputs.symbols import read_symbol
from regime_xl.inputs.tables import Record
from regime_xl.risk.positions import FUTURE

QUOTES = ("Mark", "Price", "Last", "Close")
DISAGREES = "Market value disagrees"

_CLOSE = re.compile(r"[Cc] ?(?=[0-9.,]+$)")
"""Interactive Brokers puts a C before the last close, where nothing has traded since."""
_SAME_PRICE, _HALF_CENT = 0.02, 0.005
"""A choice: a market value may differ from units × mark by this part, or by this much a unit, without a warning."""
_STALE_TRADE = 1.5
"""A choice: an option's last trade that is within this factor of its market value is old, and not wrong."""
_SPOT_ROUNDING = 0.01
"""A choice: how far rounding may move a spot that is a ratio of deltas. It is only large where delta is small."""


def with_prices(line: Line, record: Record) -> Line:
    mark, notes = _mark(record, line)
    cost, spot = _cost(record, line, mark), price(record, "Spot")
    return line._replace(mark=mark, cost=cost, spot=spot, notes=notes + line.notes)


def figure(record: Record, role: str) -> float | None:
    """A number that only supports others, so that it may be missing or unreadable."""
    if role in record.cells:
        with suppress(InputError):
            return record.number(role, limits.NUMBER, None)
    return None


def price(record: Record, role: str) -> float | None:
    """Some brokers sign a price as a debit or a credit, and write 0 for one that they do not know."""
    if (cell := record.cells.get(role)) is None:
        return None
    if isinstance(cell, str) and _CLOSE.match(cell):
        record = record._replace(cells={role: _CLOSE.sub("", cell)})
    return abs(record.number(role, limits.PRICE, 0.0)) or None


def quote(record: Record, is_option: bool) -> tuple[float | None, str]:
    """The best of the row's prices, and its role. An option seldom trades, and shares' spreads widen after hours."""
    prices = {role: price(record, role) for role in QUOTES}
    for role in QUOTES[:-1]:
        if isinstance(cell := record.cells.get(role), str) and _CLOSE.match(cell):
            prices["Close"], prices[role] = prices[role], None
    prices["Mid"] = mid(price(record, "Bid") or 0.0, price(record, "Ask")) if "Bid" in record.cells else None
    prices["Spot"] = prices["Mid"] and price(record, "Spot")
    order = ("Mark", "Price", *(("Mid", "Last") if is_option else ("Last", "Spot", "Mid")), "Close")
    return next(((prices[role], role) for role in order if prices[role]), (None, "Close"))


def is_cost_a_total(records: Sequence[Record]) -> bool:
    """Of a column that is headed only Cost. tastytrade's is that of the whole line, and a price is near the mark."""
    leanings = []
    for record in records:
        cost, quantity = figure(record, "Cost"), figure(record, "Quantity")
        near = next(filter(None, (figure(record, role) for role in (*QUOTES, "Ask"))), None)
        is_option = figure(record, "Strike") or read_symbol(record.cells.get("Symbol"))
        if cost and quantity and near and abs(units := quantity * (STANDARD_SHARES if is_option else 1)) != 1:
            distance = math.log(abs(cost)) - math.log(abs(near))
            leanings.append(abs(distance) - abs(distance - math.log(abs(units))))
    if leanings:
        return median(leanings) > 0
    return any("Profit" in record.cells or (figure(record, "Cost") or 0) < 0 for record in records)


def spot_from_deltas(record: Record) -> float | None:
    """The delta in money, which is whole, over the delta in shares, which has three decimals."""
    cash, shares = figure(record, "Cash Delta"), figure(record, "Position Delta")
    if not (cash and shares) or cash / shares < 0 or 0.5 / abs(cash) + 0.0005 / abs(shares) > _SPOT_ROUNDING:
        return None
    return float(f"{cash / shares:.6g}")


def _mark(record: Record, line: Line) -> tuple[float | None, tuple[str, ...]]:
    """The quote, unless it is missing or stale and there is a market value. Then any note on that."""
    quoted, role = quote(record, is_option=bool(line.strike))
    value, units = figure(record, "Value") or figure(record, "Net Liq"), line.quantity * line.multiplier
    if not (value and units):
        return quoted, ()
    implied = value / units
    if line.kind == FUTURE and not (quoted and quoted / 2 < implied < quoted * 2):
        return quoted, ()  # Its value may be only the day's profit.
    if implied <= 0:
        return quoted, (f"{DISAGREES}: {value:,.2f} has the other sign",)
    if quoted:
        rounding = (0.5 if value.is_integer() else _HALF_CENT) / abs(units)
        if (gap := abs(implied - quoted) - rounding) <= 1e-9 * quoted:
            return quoted, ()
        is_old_trade = role == "Last" and line.strike and quoted / _STALE_TRADE < implied < quoted * _STALE_TRADE
        if role != "Close" and not is_old_trade:
            disagrees = gap > max(_SAME_PRICE * quoted, _HALF_CENT)
            return quoted, (f"{DISAGREES}: {value:,.2f}, not {units * quoted:,.2f}",) * disagrees
    return implied, ("Mark is market value ÷ units",)


def _cost(record: Record, line: Line, mark: float | None) -> float | None:
    """An average cost is sometimes that of a whole contract, which the total cost or the profit then shows."""
    units, average = line.quantity * line.multiplier, price(record, "Unit Cost")
    if not units:
        return None
    total, profit = (figure if average else price)(record, "Total Cost"), figure(record, "Profit")
    from_total = abs(total / units) if total else None
    implied = from_total or (mark - profit / units if mark and profit is not None else None)
    if average and implied and line.multiplier >= 2 and math.isclose(average / line.multiplier, implied, rel_tol=0.1):
        return average / line.multiplier
    return average or from_total
