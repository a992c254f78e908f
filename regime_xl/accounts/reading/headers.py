"""What each column holds, as its header says. The roles that a typed table has are named as its headers are."""

import re
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from regime_xl.accounts.terms import HEADERS
from regime_xl.base.errors import InputError
from regime_xl.inputs.labels import nearest
from regime_xl.inputs.text import fold

_TYPED = {
    "Name": "",
    "Underlying": "underlyingsymbol underlyingticker",
    "Kind": "",
    "Strike": "",
    "Expiry": "expdate exp lasttradingday",
    "Quantity": "netquantity shares sharequantity position pos",
    "Multiplier": "",
    "Exercise": "",
    "Mark": "",
    "Mark Date": "",
    "Cost": "",
    "Spot": "spotprice underlyingprice underlyinglastprice underlyinglast undprice",
    "Group": "",
    "Symbol": "symbolcusip tickersymbol",
    "Vol": "volpct",
    "Bid": "bidprice",
    "Ask": "askprice",
    "Barrier": "",
    "Barrier Style": "",
    "Rebate": "",
}
"""Each role with its spellings beyond those of a book, folded. Where a header has two, the earlier one counts."""
_EITHER = {
    "Right": "optiontype callput putcall callorput right",
    "Type": "type",
    "Instrument": "instrument financialinstrument financialinstrumentdescription",
    "Description": "description securitydescription investmentname securityname security",
    "Side": "side longshort buysell action",
    "Currency": "currency currencyprimary ccy",
}
_EXPORTED = {
    "Code": "optioncode localsymbol",
    "Class": "assetclass assetcategory assettype securitytype sectype instrumenttype",
    "Level": "datadiscriminator levelofdetail",
    "Point Value": "spc",
    "Price": "markprice marketprice mktprice price currentprice shareprice closeprice closingprice mid",
    "Last": "last lastprice lasttrade",
    "Close": "close prevclose previousclose priorclose",
    "Value": "marketvalue mktval mktvalue currentvalue positionvalue value endingvalue totalvalue closevalue",
    "Net Liq": "netliq markvalue",
    "Unit Cost": "costbasisprice costprice averagecostbasis costbasispershare costpershare costshare unitcost avgprice "
    "averageprice avgcost averagecost pricepaid tradeprice purchaseprice",
    "Total Cost": "costbasistotal costbasismoney costbasis totalcost totalcostbasis",
    "Profit": "plopen plopenwpercentbar unrealizedpl unrealizedpnl fifopnlunrealized openpl",
    "Days": "dte daystoexpiration daystoexpiry",
    "Trading Days": "days daystolasttradingday",
    "Report Date": "reportdate cobdate asofdate",
    "Cash Delta": "deltadollars",
    "Position Delta": "portfoliodelta",
}
_OF_TRADES = (
    "exectime timeplaced poseffect datetime transcode transactiontype proceeds settlementdate settledate tradeid "
    "ordertype netamount grossamount tprice ibcommission rundate activitydate transactiondate transferprice action "
    "buysell"
)
_OTHER_TABLES = "date time amount balance account accountnumber accounttype code total"
_LABELS = {"Kind", "Symbol", "Underlying", "Right", "Type", "Instrument", "Description", "Code"}
_BRACKETS = re.compile(r"(.*)\((.*)\)")


def _spellings() -> dict[str, tuple[str, int]]:
    found: dict[str, tuple[str, int]] = {}
    for role, others in (_TYPED | _EITHER | _EXPORTED).items():
        words = [*map(fold, (role, *HEADERS.get(role, ())))] if role in _TYPED else []
        found |= {word: (role, rank) for rank, word in enumerate(words + others.split())}
    return found


_ROLES = _spellings()
_WORDS = {*_ROLES, *_OF_TRADES.split(), *_OTHER_TABLES.split()}


class Header(NamedTuple):
    columns: dict[str, int]
    """By role."""
    is_typed: bool
    """Otherwise it is an export's, among whose rows are totals, cash and lots, and whose Cost may be a total."""
    in_percent: Collection[str]


def is_header(cells: Iterable[Any]) -> bool:
    """Whether these cells head a table of any sort."""
    return len({word for cell in cells if isinstance(cell, str) and (word := _word(cell)) in _WORDS}) > 1


def read_header(cells: Mapping[int, Any]) -> Header | None:
    """The columns of a table of positions, or None for any other table."""
    words = {at: _word(cell) for at, cell in cells.items() if isinstance(cell, str)}
    columns: dict[str, int] = {}
    for (role, _), at in sorted((_ROLES[word], at) for at, word in words.items() if word in _ROLES):
        columns.setdefault(_second_role(role) if role in columns else role, at)
    is_valued = columns.keys() & {"Value", "Net Liq"} and columns.keys() & {"Profit", "Total Cost", "Unit Cost"}
    if "Kind" not in columns and not is_valued and set(words.values()) & set(_OF_TRADES.split()):
        return None
    if "Kind" in columns or "Quantity" in columns or columns.keys() & _LABELS:
        _refuse_misspelling([cells[at] for at, word in words.items() if word not in _WORDS], columns)
    if "Quantity" not in columns and ("Kind" in columns or columns.keys() >= {"Strike", "Mark"}):
        raise InputError("the table has no Quantity column. Add one; a short position is negative.")
    if "Quantity" not in columns or not columns.keys() & _LABELS:
        return None
    is_typed = "Kind" in columns or not (columns.keys() & _EXPORTED.keys() or columns.keys() >= {"Right", "Type"})
    if is_typed:
        _refuse_repeat([word for word in words.values() if word in _ROLES])
    in_percent = {role for role, at in columns.items() if "%" in cells[at]}
    return Header(_as_typed(columns) if is_typed else _as_exported(columns), is_typed, in_percent)


@lru_cache(maxsize=4096)
def _word(cell: str) -> str:
    """Of Qty (Quantity) or Bid (Sell), the part that is known. A percentage is never the amount itself."""
    if "%" in cell:
        return fold(cell[:80].replace("%", "pct"))
    parts = match.groups() if (match := _BRACKETS.fullmatch(cell[:80])) else ()
    return next((word for word in map(fold, parts[:1]) if word in _WORDS), fold(cell[:80]))


def _second_role(role: str) -> str:
    """A Ticker beside a Symbol is its underlying, and a Position beside a Quantity says long or short."""
    return {"Symbol": "Underlying", "Quantity": "Side"}.get(role, role)


def _as_typed(columns: dict[str, int]) -> dict[str, int]:
    """A book takes Call/Put, Type and Instrument for Kind. Beside Kind, Price may stand for Mark."""
    stand_ins = {
        "Kind": ("Right", "Type", *["Instrument"] * bool(columns.keys() & {"Strike", "Expiry", "Symbol"})),
        "Symbol": ("Instrument", "Code"),
        "Mark": ("Price", "Last"),
        "Cost": ("Unit Cost",),
    }
    for role, others in stand_ins.items():
        if role not in columns and (other := next(filter(columns.__contains__, others), None)):
            columns[role] = columns.pop(other)
    return {role: at for role, at in columns.items() if role in _TYPED or role in ("Side", "Currency")}


def _as_exported(columns: dict[str, int]) -> dict[str, int]:
    """Beside a symbol, a Name may be that of the account's owner."""
    if columns.keys() & {"Symbol", "Instrument", "Description", "Code"}:
        columns.pop("Name", None)
    return columns


def _refuse_misspelling(unknown: list[str], columns: Collection[str]) -> None:
    missing = [role for role in _TYPED if role not in columns]
    for cell in unknown:
        if "%" not in cell and (meant := nearest(cell, missing)):
            raise InputError(f"the header {cell!r:.40} is not known. Did you mean {meant}? If not, rename it Notes.")


def _refuse_repeat(words: list[str]) -> None:
    for word in words:
        if words.count(word) > 1 and _ROLES[word][0] in _TYPED:
            raise InputError(f"the header {_ROLES[word][0]} is there twice. Remove one of the columns.")
