"""A line of an export with its mark, its cost and its spot, each for one unit, from whichever figures the row has."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from statistics import median

from regime_xl.accounts.reading.instruments import terms
from regime_xl.accounts.reading.lines import LeftOutError, mid, read_line
from regime_xl.accounts.statement import Line
from regime_xl.accounts.terms import STANDARD_SHARES
from regime_xl.base import limits
from regime_xl.base.errors import InputError
from regime_xl.inputs.calendars import read_moment
from regime_xl.inputs.symbols import read_symbol
from regime_xl.inputs.tables import Record
from regime_xl.risk.positions import FUTURE, UNDERLYING

DISAGREES = "Market value disagrees"

_CLOSE = re.compile(r"[Cc] ?(?=[0-9.,]+$)")
"""Interactive Brokers puts a C before the last close, where nothing has traded since."""
_IN_FRACTIONS = re.compile(r"[0-9]['\"][0-9]")
_TREASURIES = re.compile(r"/(ZT|ZF|ZN|TN|ZB|UB)")
_POINT_VALUES = (1, 1.12, 1.25, 1.5, 2, 2.5, 3.75, 4, 4.2, 5, 6.25, 10)
"""The leading digits of the sizes of US futures."""
_SAME_SIZE = 0.005
_SAME_PRICE = 0.02
_STALE_TRADE = 1.5
_SPOT_ROUNDING = 0.01
"""Choices, all relative: how near a ratio must be to such a size; how near a value must be to units × mark; by what
factor an option's last trade may lag its value; and how far rounding may move a spot that is a ratio of deltas."""


def export_line(record: Record, cost_is_total: bool) -> Line:
    """`cost_is_total` says how to read a column that is headed only Cost."""
    cells = {role: cell for role, cell in (record.cells | terms(record)).items() if cell is not None}
    if "Cost" in cells:
        cells.setdefault("Total Cost" if cost_is_total else "Unit Cost", cells["Cost"])
    record = record._replace(cells=cells)
    if str(cells.get("Underlying", cells.get("Symbol"))).startswith("/"):
        _check_decimal_prices(record)
        cells.setdefault("Multiplier", cells.get("Multiplier") or _point_value(record))
    line = read_line(record)
    spot = _price(record, "Spot")
    mark, notes = _mark(record, line, spot)
    return line._replace(mark=mark, cost=_cost(record, line, mark), spot=spot, notes=line.notes + notes)


def figure(record: Record, role: str) -> float | None:
    """A number that only supports others, so that it may be missing or unreadable."""
    with suppress(InputError):
        return record.number(role, limits.NUMBER, None)
    return None


def is_cost_a_total(records: Sequence[Record]) -> bool:
    """tastytrade's Cost is that of the whole line. Elsewhere it may be a price, and then it is near the mark."""
    leanings = []
    for record in records:
        cost, quantity = figure(record, "Cost"), figure(record, "Quantity")
        price = next(filter(None, (figure(record, role) for role in ("Unit Cost", "Mark", "Price", "Last"))), None)
        if cost and quantity and price:
            is_option = figure(record, "Strike") or read_symbol(record.cells.get("Symbol"))
            units = abs(quantity) * (STANDARD_SHARES if is_option else 1)
            ratio = abs(cost / price)
            leanings.append(abs(math.log(ratio)) - abs(math.log(ratio / units)))
    return not leanings or median(leanings) >= 0


def spot_from_deltas(record: Record) -> float | None:
    """The delta in money, which is whole, over the delta in shares, which has three decimals."""
    cash, shares = figure(record, "Cash Delta"), figure(record, "Position Delta")
    if not (cash and shares) or cash / shares < 0 or 0.5 / abs(cash) + 0.0005 / abs(shares) > _SPOT_ROUNDING:
        return None
    return float(f"{cash / shares:.6g}")


def _price(record: Record, role: str) -> float | None:
    """Some brokers sign a price as a debit or a credit, and write 0 for one that they do not know."""
    cell = record.cells.get(role)
    if isinstance(cell, str) and _CLOSE.match(cell):
        record = record._replace(cells={role: _CLOSE.sub("", cell)})
    return None if cell is None else abs(record.number(role, limits.PRICE, 0.0)) or None


def _quote(record: Record, is_option: bool, spot: float | None = None) -> tuple[float | None, str]:
    """The best of the row's prices, and its role. An option seldom trades, and shares' spreads are wide after hours."""
    prices = {role: _price(record, role) for role in ("Mark", "Price", "Last", "Close")}
    for role in ("Mark", "Price", "Last"):
        if _CLOSE.match(str(record.cells.get(role))):
            prices["Close"], prices[role] = prices[role], None
    bid = _price(record, "Bid") or (0.0 if "Bid" in record.cells else None)
    prices["Mid"] = mid(bid, _price(record, "Ask"))
    prices["Spot"] = spot if prices["Mid"] else None
    order = (
        ("Mark", "Price", "Mid", "Last", "Close") if is_option else ("Mark", "Price", "Last", "Spot", "Mid", "Close")
    )
    return next(((prices[role], role) for role in order if prices[role]), (None, "Close"))


def _mark(record: Record, line: Line, spot: float | None) -> tuple[float | None, tuple[str, ...]]:
    price, role = _quote(record, line.kind not in (UNDERLYING, FUTURE), spot)
    value, units = figure(record, "Value"), line.quantity * line.multiplier
    if line.kind != FUTURE and value is None:
        value = figure(record, "Net Liq")
    if not (value and units) or (line.kind == FUTURE and not (price and 0.5 < value / units / price < 2)):
        return price, ()  # A future's value may be only the day's profit.
    implied = value / units
    if implied < 0:
        return price, (f"{DISAGREES}: {value:,.2f} has the other sign",)
    gap = abs(implied - (price or 0.0)) - (0.5 if value.is_integer() else 0.005) / abs(units)
    if price and gap <= 0:
        return price, ()
    is_stale_trade = (
        price and role == "Last" and line.strike and abs(math.log(implied / price)) < math.log(_STALE_TRADE)
    )
    if not price or role == "Close" or is_stale_trade:
        return implied, ("Mark is market value ÷ units",)
    if gap <= max(_SAME_PRICE * price, 0.005):
        return price, ()
    return price, (f"{DISAGREES}: {value:,.2f}, not {units * price:,.2f}",)


def _cost(record: Record, line: Line, mark: float | None) -> float | None:
    """An average cost is sometimes that of a whole contract, which the total or the profit then shows."""
    units = line.quantity * line.multiplier
    cost = _price(record, "Unit Cost")
    total = figure(record, "Total Cost") if cost else _price(record, "Total Cost")
    from_total = abs(total / units) if total and units else None
    profit = figure(record, "Profit")
    check = from_total or (mark - profit / units if mark and units and profit is not None else None)
    if cost and check and line.multiplier >= 2 and math.isclose(cost / line.multiplier, check, rel_tol=0.1):
        return cost / line.multiplier
    return cost or from_total


def _check_decimal_prices(record: Record) -> None:
    """110'165 is in 32nds, but it also reads as a number with its thousands grouped."""
    cells = [record.cells.get(role) for role in ("Mark", "Price", "Last", "Bid", "Ask", "Unit Cost")]
    is_treasury = _TREASURIES.match(str(record.cells.get("Underlying")))
    for cell in cells:
        if (
            _IN_FRACTIONS.search(cell)
            if isinstance(cell, str)
            else is_treasury and isinstance(cell, float) and cell > 1000
        ):
            raise LeftOutError("its price is in fractions of a point. Type it with a decimal Mark")


def _point_value(record: Record) -> float:
    """The multiplier of a future or of an option on one: as stated, or as the row's own amounts imply it."""
    if stated := _stated_point_value(record.cells.get("Point Value")):
        return stated
    price, cost = _quote(record, "Strike" in record.cells)[0] or 0.0, _price(record, "Unit Cost") or 0.0
    change = price - cost if price and cost else 0.0
    amounts = [
        ("Value", price),
        ("Total Cost", cost),
        *[("Net Liq", price)] * ("Strike" in record.cells),
        ("Profit", change),
    ]
    for role, points in amounts:
        amount, points = figure(record, role), points * record.number("Quantity", limits.NUMBER)
        if amount and points and 1e-3 < (ratio := abs(amount / points)) < 1e9:
            for size in (digits * 10.0 ** math.floor(math.log10(ratio)) for digits in _POINT_VALUES):
                if math.isclose(ratio, size, rel_tol=_SAME_SIZE):
                    return round(size, 6)
    raise LeftOutError("the export does not give its Multiplier. Type the line with one")


def _stated_point_value(cell: object) -> float | None:
    """thinkorswim writes 1/50. A spreadsheet makes a date of that: January 1950, and of 1/20 the 20th of January."""
    if isinstance(cell, str) and (size := re.fullmatch(r"1/([0-9]*\.?[0-9]+)", cell)):
        return float(size[1])
    if isinstance(cell, float) and 0 < cell <= 1:
        return round(1 / cell, 6)
    with suppress(InputError):
        date = read_moment(cell, day_first=False)
        if date.month == date.day == 1:
            return float(date.year - 1900 if date.year < 2000 else date.year)
        return float(max(date.month, date.day)) if 1 in (date.month, date.day) else None
    return None
