"""What a row of an export holds, as the cells of a typed row."""

import datetime
import re
from typing import Any

from regime_xl.accounts.reading.futures import DATED_FUTURE, UNKNOWN_MONTH, future_terms, futures_option_terms
from regime_xl.accounts.reading.labels import (
    CUSIP,
    SYMBOLS,
    TICKER,
    UNVALUED,
    LeftOutError,
    asset_class,
    is_leg,
    is_symbol,
    labels_of,
    unreadable,
)
from regime_xl.accounts.reading.lines import ADJUSTED, terms_of
from regime_xl.base.errors import InputError
from regime_xl.inputs.dates import read_date
from regime_xl.inputs.exchanges import NYSE
from regime_xl.inputs.symbols import Contract, closing_series, is_am_settled, monthly_expiry, read_symbol
from regime_xl.inputs.tables import Record
from regime_xl.inputs.text import fold, is_number
from regime_xl.risk.positions import UNDERLYING

_BOND = re.compile(r"[0-9] ?%|\b(?:BONDS?|BILLS?|NOTES?|GOVT|TREAS\w*|CD)\b|^US-T\b", re.IGNORECASE)
_FUND = re.compile(r"[A-Z]{4}X")
_US_VENUE = re.compile(
    r"SMART|NYSE|NASDAQ.*|ISLAND|ARCA|AMEX|BATS|IEX|PINK|VALUE|CFD|CBOE|CFE|GLOBEX|CME|E?CBOT|NYMEX|COMEX|NYBOT|ICEUS"
)
"""What Interactive Brokers may write after the symbol of something that is quoted in dollars."""
_ON_VENUE = re.compile(rf"({TICKER.pattern}) @?([A-Z][A-Z0-9.]+)")
_ABROAD = re.compile(r"([A-Z0-9]+\.(TO|V|L|DE|PA|AS|MI|MC|SW|ST|HK|T|AX|NS))")
_LAST_TRADING_DAY = re.compile(r"[A-Za-z]{3}[0-9]{2}'[0-9]{2}| [0-9]{2}[A-Z]{3}[0-9]{2} ")
"""The two ways in which Interactive Brokers spells a date."""
_LEG = re.compile(
    r"(?P<size>[0-9]+)(?P<notes>(?: \([^)]*\))*) (?:(?P<day>[0-9]{1,2}) )?(?P<month>[A-Z]{3})(?P<week>[1-5])? "
    r"(?P<year>[0-9]{2})(?P<more>(?: \([^)]*\)| \[\w+\])*) (?P<strike>[0-9]*\.?[0-9]+) (?P<side>CALL|PUT)"
)
"""100 (Weeklys) 4 JUN 21 4130 CALL. Older statements give no day: JUN 21 is the third Friday, and JUN1 21 the first."""
_OPTION_WORDS = re.compile(r"^(?:CALL|PUT) .*[0-9]|[0-9].* [0-9.]+ (?:CALL|PUT|C|P)(?: @\S+| \[.*)?$| FOP ")
_SIDE = re.compile("(digital)?(call|put)|c|p")
_FRIDAY = 4


def terms(record: Record) -> dict[str, Any]:
    """Kind, and whichever of Symbol, Underlying, Strike, Expiry and Multiplier are known. None clears a cell."""
    labels, held = labels_of(record), asset_class(record)
    if held in UNVALUED:
        raise LeftOutError(held)
    if not labels:
        raise unreadable("")
    if is_symbol(labels[0]) and is_number(str(record.cells.get("Description"))):
        raise InputError("Description: it is a number, so the row is out of line with the header. Give it its own.")
    _check_venue(record, labels[0].partition(" @")[2])
    if is_leg(leg := str(record.cells.get("Description"))):
        return _leg(labels[0], leg)
    contracts = {label: contract for label in labels if (contract := read_symbol(label))}
    side = _side(record)
    has_terms = contracts or side or record.cells.get("Strike") not in (None, 0, "0")
    is_option = has_terms or "option" in held or any(map(_OPTION_WORDS.search, labels))
    is_on_future = "future" in held or any(label.startswith(("/", "./")) or " FOP " in label for label in labels)
    if is_option and (is_on_future or any(contract.is_on_future for contract in contracts.values())):
        return futures_option_terms(record, list(contracts.values()), side)
    if is_option:
        return _listed_option(contracts) if contracts else _option_in_columns(record, labels[0], side)
    if is_on_future or DATED_FUTURE.fullmatch(labels[0]):
        return future_terms(record, labels)
    return {"Kind": UNDERLYING, "Symbol": _ticker(record, labels), "Underlying": None}


def _side(record: Record) -> Any:
    """The cell that says call or put. An Instrument of C is a ticker."""
    cells = (record.cells.get(role) for role in ("Type", "Class", "Side"))
    return record.cells.get("Right") or next((cell for cell in cells if _SIDE.fullmatch(fold(str(cell)))), None)


def _check_venue(record: Record, venue: str) -> None:
    if venue and not _US_VENUE.fullmatch(venue) and "Currency" not in record.cells:
        raise LeftOutError(f"listed on {venue:.12}, so probably in another currency")


def _listed_option(contracts: dict[str, Contract]) -> dict[str, Any]:
    """Interactive Brokers names an AM-settled option by its last trading day, which is the eve of its expiry."""
    if any(contract.is_adjusted for contract in contracts.values()):
        raise LeftOutError(ADJUSTED)
    label = min(contracts, key=lambda label: bool(_LAST_TRADING_DAY.search(label)))
    contract = contracts[label]
    next_day = contract.expiry + datetime.timedelta(1)
    if _LAST_TRADING_DAY.search(label) and is_am_settled(contract.root, next_day):
        contract = contract._replace(expiry=next_day)
    return terms_of(contract) | {"Underlying": None}


def _option_in_columns(record: Record, label: str, side: Any) -> dict[str, Any]:
    if re.fullmatch("[A-Z]{1,5}[0-9]", label):
        raise LeftOutError(ADJUSTED)
    root = label if TICKER.fullmatch(label) else None
    if not (side and (root or "Underlying" in record.cells)):
        raise unreadable(str(record.cells.get("Description", label)) if root else label)
    return {"Kind": side, "Symbol": root}


def _leg(root: str, description: str) -> dict[str, Any]:
    """A contract that delivers more than its shares has a size such as 100/25, or an amount in brackets."""
    if root.startswith("/"):
        raise LeftOutError(UNKNOWN_MONTH)
    leg = _LEG.fullmatch(description)
    if "/" in description.partition(" ")[0] or (leg and re.search("[0-9]", leg["notes"])):
        raise LeftOutError(ADJUSTED)
    if not (leg and int(leg["size"]) and (date := read_date(f"{leg['day'] or 1} {leg['month']} 20{leg['year']}"))):
        raise unreadable(description)
    series = (leg["notes"] + leg["more"]).lower()
    expiry = date if leg["day"] else _expiry_in(date, leg["week"], "quarter" in series)
    root = closing_series(root.lstrip("$")) if re.search("week|quarter|pm", series) else root
    return terms_of(Contract(root, expiry, float(leg["strike"]), leg["side"].lower(), shares=float(leg["size"])))


def _expiry_in(first: datetime.date, week: str | None, is_quarterly: bool) -> datetime.date:
    """In the month that begins on `first`. An expiry that would fall on a holiday comes before it."""
    if is_quarterly:
        return NYSE.open_day((first + datetime.timedelta(31)).replace(day=1), -1)
    if not week:
        return monthly_expiry(first)
    friday = first + datetime.timedelta(days=(_FRIDAY - first.weekday()) % 7, weeks=int(week) - 1)
    return NYSE.open_day(friday + datetime.timedelta(1), -1)


def _ticker(record: Record, labels: list[str]) -> str:
    """That of a line of shares. Whatever else the row may be is raised."""
    label, is_bond = labels[0], any(map(_BOND.search, labels))
    if _FUND.fullmatch(label):
        raise LeftOutError("a mutual fund")
    has_symbol = not record.cells.keys().isdisjoint((*SYMBOLS, "Underlying"))
    if CUSIP.fullmatch(label) or not has_symbol or (_BOND.search(label) and " " in label):
        raise LeftOutError("a bond" if is_bond else "a security with no ticker")
    listed = _ABROAD.fullmatch(label) or (None if TICKER.fullmatch(label) else _ON_VENUE.fullmatch(label))
    if listed:
        _check_venue(record, listed[2])
        return listed[1]
    is_vouched_for = label.isalnum() and ("Currency" in record.cells or asset_class(record) == "shares")
    if not (TICKER.fullmatch(label) or is_vouched_for):
        raise unreadable(label)
    return label
