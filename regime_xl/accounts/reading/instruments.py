"""What a row of an export holds, from its symbols, its description and its class, as the cells of a typed row."""

import datetime
import re
from typing import Any

from regime_xl.accounts.reading.lines import ADJUSTED, TICKER, LeftOutError, terms_of
from regime_xl.base.errors import InputError
from regime_xl.inputs.cells import pass_on_error, text
from regime_xl.inputs.dates import read_date
from regime_xl.inputs.exchanges import NYSE
from regime_xl.inputs.symbols import FUTURE as FUTURES_CODE
from regime_xl.inputs.symbols import MONTH_CODES, Contract, closing_series, is_am_settled, monthly_expiry, read_symbol
from regime_xl.inputs.tables import Record
from regime_xl.inputs.text import fold
from regime_xl.risk.positions import FUTURE, UNDERLYING

_CLASSES = {
    "shares": "stk stock stocks equity equities etf etfs cfd cfds etfsclosedendfunds",
    "option": "opt option options equityoption indexoption equityandindexoptions",
    "future": "fut future futures",
    "futures option": "fop fsfop futureoption futuresoption futuresoptions optionsonfutures",
    "cash": "cashandmoneymarket moneymarket cashbalances coreaccount",
    "a bond": "bond bonds bill fixedincome treasurybills corporatebonds municipalbonds",
    "a mutual fund": "fund mutualfund mutualfunds",
    "forex": "forex fx fxcfd",
    "a warrant": "war warrant warrants iopt structuredproducts",
    "a coin or a metal": "crypto cryptocurrency cmdty commodities metals",
}
"""Those with an article, and forex, are not valued."""
_CLASS_OF = {word: name for name, words in _CLASSES.items() for word in words.split()}
_VALUED = ("", "shares", "option", "future", "futures option", "cash")
_MONEY = "(?:USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD)"
_FOREX = re.compile(rf"{_MONEY}[./][A-Z]{{3}}\b.*|[A-Z]{{3}}[./]{_MONEY}\b.*")
_CUSIP = re.compile(r"[0-9][0-9A-Z]{7}[0-9]|[A-Z][0-9]{4}[0-9A-Z]{3}[0-9]")
_BOND = re.compile(r"[0-9] ?%|\b(?:BONDS?|BILLS?|NOTES?|GOVT|TREAS\w*|CD)\b|^US-T\b", re.IGNORECASE)
_FUND = re.compile(r"[A-Z]{4}X")
_US_VENUES = (
    "SMART NYSE NASDAQ NASDAQ.NMS NASDAQ.SCM ISLAND ARCA AMEX BATS IEX PINK VALUE CBOE CFE GLOBEX CME CBOT ECBOT"
)
_US_VENUES += " NYMEX COMEX NYBOT ICEUS CFD"
_ABROAD = re.compile(r"[A-Z0-9]+\.(?:TO|V|L|DE|PA|AS|MI|MC|SW|ST|HK|T|AX|NS)")
_ON_VENUE = re.compile(rf"({TICKER.pattern})(?: @?([A-Z][A-Z0-9.]+))?")
_DATED_FUTURE = re.compile(
    r"([A-Z0-9]{1,6})(?: \(\w+\))? ([A-Za-z]{3}[0-9]{2}'[0-9]{2}|[0-9]{2}[A-Z]{3}[0-9]{2})(?: @\S+)?"
)
_DELIVERY = re.compile(r"\b([A-Z][a-z]{2})[- ]?(?:20)?([0-9]{2})\b")
_LAST_TRADING_DAY = re.compile(r"[A-Za-z]{3}[0-9]{2}'[0-9]{2}| [0-9]{2}[A-Z]{3}[0-9]{2} ")
_LEG = re.compile(
    r"(?P<size>[0-9/]+)(?P<notes>(?: \([^)]*\))*) (?:(?P<day>[0-9]{1,2}) )?(?P<month>[A-Z]{3})(?P<week>[1-5])? "
    r"(?P<year>[0-9]{2})(?P<more>(?: [(\[/]\S*(?: \w+\))?)*) (?P<strike>[0-9]*\.?[0-9]+) (?P<side>CALL|PUT)"
)
"""An option under its ticker in thinkorswim: 100 (Weeklys) 4 JUN 21 4130 CALL, or once 100 (Weeklys) JUN1 21 ..."""
_OPTION_WORDS = re.compile(r"^(?:CALL|PUT) .*[0-9]|[0-9] (?:CALL|PUT|C|P)(?: @\S+| \[.*)?$| FOP ")
_NAMES = ("Instrument", "Code", "Symbol", "Description", "Underlying")
_UNKNOWN_FUTURE = "an option on a future whose month the export does not give"


def label_of(record: Record) -> str:
    """The first of the row's symbols and descriptions."""
    return next(iter(_labels(record)), "")


def name_of(record: Record) -> str:
    label, description = label_of(record), str(record.cells.get("Description", ""))
    is_unclear = is_leg(description) or _CUSIP.fullmatch(label)
    return f"{label} {description}".strip()[:60] if is_unclear else label.lstrip("-")[:60]


def is_symbol(cell: Any) -> bool:
    """Whether a cell is the symbol of something, and not a title or a description."""
    if not isinstance(cell, str):
        return False
    return bool(TICKER.fullmatch(cell) or cell[:1] == "/" or _FOREX.fullmatch(cell) or read_symbol(cell)) or bool(
        _CUSIP.fullmatch(cell) and not cell[1:].isdigit()
    )


def is_leg(label: str) -> bool:
    return label[:1].isdigit() and label.endswith((" CALL", " PUT"))


def asset_class(record: Record) -> str:
    """What a column says that the row holds, or else its subheading. Fidelity's Type of Cash means no margin."""
    cells = record.cells
    if (word := fold(str(cells.get("Class")))) == "cash":
        return "forex" if _FOREX.fullmatch(label_of(record)) else "cash"
    titled = _CLASS_OF.get(fold(cells["Title"]), "")
    stated = _CLASS_OF.get(word) or _CLASS_OF.get(fold(str(cells.get("Type"))))
    return stated or ("" if titled in ("shares", "option") else titled)


def terms(record: Record) -> dict[str, Any]:
    """Kind and Symbol, and whichever of Strike, Expiry, Multiplier and Underlying the row's texts give."""
    labels, held = _labels(record), asset_class(record)
    label = labels[0] if labels else ""
    if held not in _VALUED or _FOREX.fullmatch(label):
        raise LeftOutError(held if held not in _VALUED else "forex")
    _check_venue(record, label.partition(" @")[2])
    if is_leg(leg := str(record.cells.get("Description"))):
        return _leg(label, leg)
    contracts = [contract for each in labels if (contract := read_symbol(each))]
    is_on_future = held == "futures option" or " FOP " in label or any(each[:1] == "/" for each in labels)
    is_on_future = is_on_future or label.startswith("./") or any(each.is_on_future for each in contracts)
    side = record.cells.get("Right") or _kind_in(record)
    has_strike = record.cells.get("Strike") not in (None, 0, "0")
    is_option = contracts or side or has_strike or "option" in held or any(map(_OPTION_WORDS.search, labels))
    if is_option and is_on_future:
        return _futures_option(record, labels, contracts, side)
    if contracts:
        return _listed_option(contracts, labels)
    if is_option:
        return _option_in_columns(record, label, side)
    if held == "future" or is_on_future or _DATED_FUTURE.fullmatch(label):
        return _future(record, labels)
    return {"Kind": UNDERLYING, "Symbol": _shares(record, labels), "Underlying": None}


def _labels(record: Record) -> list[str]:
    """A spreadsheet takes -SPY260417C670 for a formula, so a symbol that is an error value comes last."""
    cells = (record.cells[role] for role in _NAMES if role in record.cells)
    labels = (" ".join((cell if isinstance(cell, str) else text(cell)).split()) for cell in cells)
    return sorted((each.upper() if each.islower() else each for each in labels), key=lambda each: each[:1] == "#")


def _kind_in(record: Record) -> Any:
    words = (record.cells.get(role) for role in ("Type", "Class", "Instrument", "Side"))
    return next((each for each in words if re.fullmatch("(digital)?(call|put)", fold(str(each)))), None) or (
        record.cells.get("Type") if record.cells.get("Type") in ("C", "P") else None
    )


def _check_venue(record: Record, venue: str) -> None:
    if venue and venue not in _US_VENUES.split() and "Currency" not in record.cells:
        raise LeftOutError(f"listed on {venue:.12}, so probably in another currency")


def _listed_option(contracts: list[Contract], labels: list[str]) -> dict[str, Any]:
    """Interactive Brokers names an AM-settled option by its last trading day, unless it gives the OCC's symbol too."""
    if any(each.is_adjusted for each in contracts):
        raise LeftOutError(ADJUSTED)
    exact = [contract for each in labels if not _LAST_TRADING_DAY.search(each) and (contract := read_symbol(each))]
    contract = (exact or contracts)[0]
    next_day = contract.expiry + datetime.timedelta(1)
    if not exact and is_am_settled(contract.root, next_day):
        contract = contract._replace(expiry=next_day)
    return terms_of(contract) | {"Underlying": None}


def _option_in_columns(record: Record, label: str, side: Any) -> dict[str, Any]:
    root = record.cells.get("Symbol", record.cells.get("Instrument"))
    root = str(root).upper() if root not in (None, side) else ""
    if re.fullmatch("[A-Z]{1,5}[0-9]", root):
        raise LeftOutError(ADJUSTED)
    is_named = TICKER.fullmatch(root) or "Underlying" in record.cells or not label
    if not (side and is_named):
        raise _unreadable(label)
    return {"Kind": side, "Symbol": root if TICKER.fullmatch(root) else None}


def _futures_option(record: Record, labels: list[str], contracts: list[Contract], side: Any) -> dict[str, Any]:
    """The month of a series need not be that of its future. Columns win, as a symbol may scale a strike."""
    named = [each.root for each in contracts if each.is_on_future and " " in labels[0]]
    codes = (str(record.cells.get(role, "")).partition(" ")[0] for role in ("Underlying", "Symbol"))
    given = {role: record.cells[role] for role in ("Strike", "Expiry") if role in record.cells}
    code = next(
        filter(
            FUTURES_CODE.fullmatch,
            (*named, *(each for each in codes if each[:1] == "/" or each == record.cells.get("Underlying"))),
        ),
        None,
    )
    if code is None:
        raise LeftOutError(_UNKNOWN_FUTURE)
    found = (terms_of(contracts[0]) if contracts else {"Kind": side}) | given
    if not (found["Kind"] and "Strike" in found and read_date(found.get("Expiry"), day_first=False)):
        raise LeftOutError("an option on a future, whose terms the export does not give")
    return found | {"Symbol": None, "Underlying": "/" + code.lstrip("/")}


def _future(record: Record, labels: list[str]) -> dict[str, Any]:
    """Its code, or its product with the month in its description. Beside SPC, thinkorswim's Exp is only a month."""
    dated = next(filter(None, map(_DATED_FUTURE.fullmatch, labels)), None)
    words = [
        word.strip("()/").partition(":")[0]
        for each in labels
        for word in each.split()
        if word[0] == "/" or word == each
    ]
    code = next(filter(FUTURES_CODE.fullmatch, words), None)
    product = dated[1] if dated else words[0] if words else ""
    delivery = _DELIVERY.search(str(record.cells.get("Description")))
    if not code and delivery and (month := read_date(f"1 {delivery[1]} 20{delivery[2]}")):
        code = f"{product}{MONTH_CODES[month.month - 1]}{month.year % 10}"
    expiry = read_date(dated[2]) if dated else None if "Point Value" in record.cells else record.cells.get("Expiry")
    return {"Kind": FUTURE, "Symbol": None, "Underlying": f"/{code or product}", "Expiry": expiry}


def _leg(root: str, description: str) -> dict[str, Any]:
    if root.startswith("/"):
        raise LeftOutError(_UNKNOWN_FUTURE)
    leg = _LEG.fullmatch(description)
    if "/" in description.partition(" ")[0] or (leg and re.search("[0-9]", leg["notes"])):
        raise LeftOutError(ADJUSTED)
    if not leg or not (date := read_date(f"{leg['day'] or 1} {leg['month']} 20{leg['year']}")):
        raise _unreadable(description)
    series = (leg["notes"] + leg["more"]).lower()
    if not leg["day"] and "quarter" in series:
        date = NYSE.open_day((date + datetime.timedelta(31)).replace(day=1), -1)
    elif not leg["day"] and leg["week"]:
        saturday = date + datetime.timedelta((4 - date.weekday()) % 7 + 7 * int(leg["week"]) - 6)
        date = NYSE.open_day(saturday, -1)
    elif not leg["day"]:
        date = monthly_expiry(date)
    root = closing_series(root.lstrip("$")) if re.search("week|quarter|pm", series) else root
    contract = Contract(root, date, float(leg["strike"]), leg["side"].lower(), shares=float(leg["size"]))
    return terms_of(contract)


def _shares(record: Record, labels: list[str]) -> str:
    """The ticker, or the reason why there is none."""
    label = labels[0] if labels else ""
    has_symbol = any(role in record.cells for role in _NAMES if role != "Description")
    is_bond = any(map(_BOND.search, labels))
    if _FUND.fullmatch(label):
        raise LeftOutError("a mutual fund")
    if has_symbol and not _ABROAD.fullmatch(label) and TICKER.fullmatch(label):
        return label
    if _CUSIP.fullmatch(label) or (is_bond and " " in label) or (label and not has_symbol):
        raise LeftOutError("a bond" if is_bond else "a security with no ticker")
    if listed := _ON_VENUE.fullmatch(label) or _ABROAD.fullmatch(label):
        _check_venue(record, listed[2] if listed.groups() and listed[2] else label.rpartition(".")[2])
        return listed[1] if listed.groups() else label
    if label and " " not in label and ("Currency" in record.cells or asset_class(record) == "shares"):
        return label
    raise _unreadable(label)


def _unreadable(label: str) -> InputError:
    pass_on_error(label)
    if not label:
        return InputError("Symbol: it is blank or missing. Fill it in, or clear the row.")
    return InputError(
        f"Symbol: {label!r:.40} is neither a ticker nor an option. Write it like AAPL260618C00250000, or clear the row."
    )
