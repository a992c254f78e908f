"""A future, or an option on one, in an export: its month and its multiplier, neither of which is ever assumed."""

import math
import re
from contextlib import suppress
from typing import Any

from regime_xl.accounts.reading.labels import LeftOutError, unreadable
from regime_xl.accounts.reading.lines import terms_of
from regime_xl.accounts.reading.prices import figure, price, quote
from regime_xl.base import limits
from regime_xl.base.errors import InputError
from regime_xl.inputs import symbols
from regime_xl.inputs.calendars import read_moment
from regime_xl.inputs.dates import read_date
from regime_xl.inputs.tables import Record
from regime_xl.risk.positions import FUTURE

DATED_FUTURE = re.compile(
    r"[A-Z0-9]{1,6}(?: \(\w+\))? (?P<date>[A-Za-z]{3}[0-9]{2}'[0-9]{2}|[0-9]{2}[A-Z]{3}[0-9]{2})(?: @\S+)?"
)
"""ES Jun19'26 @CME or ES 19JUN26. The date is the last trading day, which may lie before the month of delivery."""
UNKNOWN_MONTH = "an option on a future whose month the export does not give"

_DELIVERY = re.compile(r"\b([A-Za-z]{3})[- ]?(?:20)?([0-9]{2})\b(?!')")
_IN_FRACTIONS = re.compile(r"[0-9]['\"][0-9]")
_TREASURIES = re.compile(r"/(ZT|ZF|ZN|TN|ZB|UB)")
_HIGHEST_TREASURY = 1000.0
_SIZES = (1, 1.12, 1.25, 1.5, 2, 2.5, 3.75, 4, 4.2, 5, 6.25, 10)
"""The leading digits of the multipliers of US futures."""
_SAME_SIZE = 0.005
"""A choice: how near a ratio of an export's amounts must be to one of those, as they are not all taken at one time."""


def future_terms(record: Record, labels: list[str]) -> dict[str, Any]:
    """It goes by its code, which may have to be made from its product and the month in its description."""
    words = [word.strip("()") for label in labels for word in label.split() if word[0] == "/" or word == label]
    code = next(filter(symbols.FUTURE.fullmatch, map(symbols.ticker, words)), None)
    product = labels[0].partition(" ")[0]
    if not (code or re.fullmatch(r"/?[A-Z0-9]{1,6}", product)):
        raise unreadable(labels[0])
    months = (read_date(f"1 {month} 20{year}") for label in labels for month, year in _DELIVERY.findall(label))
    if not code and (month := next(filter(None, months), None)):
        code = f"{product}{symbols.MONTH_CODES[month.month - 1]}{month.year % 10}"
    dated = next(filter(None, map(DATED_FUTURE.fullmatch, labels)), None)
    stated = None if "Point Value" in record.cells else record.cells.get("Expiry")  # Beside SPC it is only a month.
    return _on(record, code or product, {"Kind": FUTURE, "Expiry": read_date(dated["date"]) if dated else stated})


def futures_option_terms(record: Record, contracts: list[symbols.Contract], side: Any) -> dict[str, Any]:
    """Columns win over a symbol here, which may scale its strike."""
    underlying, symbol = (str(record.cells.get(role, "")).partition(" ")[0] for role in ("Underlying", "Symbol"))
    # A series has a month of its own, so only a root that stands apart from the terms is that of the future.
    codes = [underlying, symbol * symbol.startswith("/"), *(each.root for each in contracts if each.root in symbol)]
    if not (code := next(filter(symbols.FUTURE.fullmatch, codes), None)):
        raise LeftOutError(UNKNOWN_MONTH)
    found = terms_of(contracts[0]) if contracts else {"Kind": side}
    found |= {role: record.cells[role] for role in ("Strike", "Expiry") if role in record.cells}
    if not (found["Kind"] and "Strike" in found and read_date(found.get("Expiry"), day_first=False)):
        raise LeftOutError("an option on a future, whose terms the export does not give")
    return _on(record, code, found)


def _on(record: Record, code: str, terms: dict[str, Any]) -> dict[str, Any]:
    underlying = "/" + code.lstrip("/")
    if any(_is_in_fractions(record.cells.get(role), underlying) for role in ("Mark", "Last", "Ask", "Unit Cost")):
        raise LeftOutError("its price is in fractions of a point. Type it with a decimal Mark")
    stated = record.cells.get("Multiplier") or _point_value(record.cells.get("Point Value"))
    multiplier = stated or _implied_multiplier(record, is_option=terms["Kind"] != FUTURE)
    return terms | {"Symbol": None, "Underlying": underlying, "Multiplier": multiplier}


def _is_in_fractions(cell: Any, underlying: str) -> bool:
    """110'165 is in 32nds, but it may already have been read as a number with its thousands grouped."""
    if isinstance(cell, float):
        return abs(cell) > _HIGHEST_TREASURY and bool(_TREASURIES.match(underlying))
    return isinstance(cell, str) and bool(_IN_FRACTIONS.search(cell))


def _point_value(cell: Any) -> float | None:
    """thinkorswim writes 1/50. A spreadsheet makes January 1950 of that, and the 20th of January of 1/20."""
    if isinstance(cell, str) and (size := re.fullmatch(r"1/([0-9]*\.?[0-9]+)", cell)):
        return float(size[1])
    with suppress(InputError):
        date = read_moment(cell, day_first=False)
        if date.month == date.day == 1:
            return _listed_size(date.year) or _listed_size(date.year % 100)
        return float(max(date.month, date.day)) if 1 in (date.month, date.day) else None
    return None


def _listed_size(near: float, tolerance: float = 1e-12) -> float | None:
    sizes = (digits * 10.0 ** math.floor(math.log10(near)) for digits in _SIZES) if 0.01 < near < 1e8 else ()
    return next((round(size, 6) for size in sizes if math.isclose(near, size, rel_tol=tolerance)), None)


def _implied_multiplier(record: Record, is_option: bool) -> float:
    """An amount of money over the points that it stands for. A future's Net Liq is only the day's profit."""
    mark, cost = quote(record, is_option)[0] or 0.0, price(record, "Unit Cost") or 0.0
    points = {"Value": mark, "Total Cost": cost, "Net Liq": mark * is_option, "Profit": cost and mark and mark - cost}
    quantity = record.number("Quantity", limits.NUMBER)
    for role, each in points.items():
        ratio = abs((figure(record, role) or 0.0) / each / quantity) if each and quantity else 0.0
        if size := _listed_size(ratio, _SAME_SIZE):
            return size
    raise LeftOutError("the export does not give its Multiplier. Type the line with one")
