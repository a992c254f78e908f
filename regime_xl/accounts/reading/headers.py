"""What each column holds, as its header says. The roles that a typed table has are named as its headers are."""

import unicodedata
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from regime_xl.accounts.terms import HEADERS
from regime_xl.base.errors import InputError
from regime_xl.inputs.cells import ERROR_TEXTS, locating, pass_on_error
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
"""Roles that a typed table may have as well."""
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
    "Margin": "bpeffect",
    "Cash Delta": "deltadollars",
    "Position Delta": "portfoliodelta",
}
"""Roles that mark a table as an export. Days count to expiry, and Trading Days to the last day of trading."""
_OF_TRADES = (
    "exectime timeplaced poseffect datetime transcode transactiontype proceeds settlementdate settledate tradeid "
    "ordertype netamount grossamount tprice ibcommission rundate activitydate transactiondate transferprice"
)
_OTHER_TABLES = "date time amount balance account accountnumber accounttype code total"
_LABELS = {"Kind", "Symbol", "Underlying", "Right", "Type", "Instrument", "Description", "Code"}
_OF_BROKERS = {"Symbol", "Instrument", "Description", "Code"}
_ESSENTIAL = ("Quantity", "Kind", "Symbol")
_SCALES = (*_ESSENTIAL, "Strike", "Expiry", "Multiplier", "Mark", "Cost", "Spot")
"""An export has many columns of its own, such as Bid X, so only a near miss of one of these is refused there."""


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
    is_outline: bool
    """Whether rows stand under their ticker, as in thinkorswim's position statement."""
    in_percent: Collection[str]


def is_header(cells: Iterable[Any]) -> bool:
    """Whether these cells head a table of any sort."""
    words = {_word(cell) for cell in cells if isinstance(cell, str)}
    known = len(words & _WORDS)
    return known > 1 or (known == 1 and any(nearest(word, _ESSENTIAL) for word in words - _WORDS))


def read_header(cells: Mapping[int, Any]) -> Header | None:
    """The columns of a table of positions, or None for any other table."""
    words = {at: _word(cell) for at, cell in cells.items() if isinstance(cell, str)}
    columns = _columns(words)
    roles = columns.keys()
    if _lists_trades(words.values(), roles):
        return None
    is_export = roles & _OF_BROKERS and (roles & _EXPORTED.keys() or roles >= {"Right", "Type"})
    is_typed = "Kind" in roles or roles >= {"Name", "Mark"} or not is_export
    candidates = _ESSENTIAL if "Quantity" not in roles else _TYPED if is_typed else _SCALES
    _refuse_misspelling([cells[at] for at, word in words.items() if word not in _WORDS], set(candidates) - roles)
    if "Quantity" not in roles and ("Kind" in roles or (is_typed and roles >= {"Strike", "Expiry"})):
        raise InputError("the table has no Quantity column. Add one; a short position is negative.")
    if "Quantity" not in roles or not roles & _LABELS:
        return None
    with locating("the header"):
        for cell in cells.values():
            pass_on_error(cell)
    is_outline = "instrument" in words.values() and roles.isdisjoint(("Symbol", "Underlying", "Description", "Strike"))
    if is_typed:
        _refuse_repeat([word for word in words.values() if word in _ROLES])
        columns = _as_typed({role: at for role, at in columns.items() if words[at] != "price"})
    return Header(columns, is_typed, is_outline, {role for role, at in columns.items() if "%" in cells[at]})


def heads_quantity(cells: Iterable[Any]) -> bool:
    """Whether a cell says Quantity, in a word that no line could hold, as one could hold Shares."""
    return any(isinstance(cell, str) and _word(cell) in ("quantity", "qty", "contracts", "lots") for cell in cells)


def lacks_quantity(cells: Mapping[int, Any]) -> bool:
    """Whether a table that is not one of positions would be, if it had a Quantity."""
    words = {at: _word(cell) for at, cell in cells.items() if isinstance(cell, str)}
    roles = _columns(words).keys()
    is_priced = roles & {"Mark", "Price", "Last", "Unit Cost"}
    return bool(roles & _LABELS and is_priced) and not _lists_trades(words.values(), roles)


def _columns(words: Mapping[int, str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for (role, _), at in sorted((_ROLES[word], at) for at, word in words.items() if word in _ROLES):
        columns.setdefault(_second_role(role) if role in columns else role, at)
    return columns


def _lists_trades(words: Iterable[str], roles: Collection[str]) -> bool:
    """Only a position has both a market value and an open profit. A typed table may say Buy or Sell too."""
    is_held = "Kind" in roles or ("Value" in roles and "Profit" in roles)
    marks = _OF_TRADES.split() + ["action", "buysell"] * (not _EXPORTED.keys().isdisjoint(roles))
    return not is_held and not set(words).isdisjoint(marks)


@lru_cache(maxsize=4096)
def _word(cell: str) -> str:
    """Of Qty (Quantity) or Bid (Sell), the part before the bracket. Value % and #VALUE! are not Value."""
    cell = unicodedata.normalize("NFKC", cell[:80])
    if cell in ERROR_TEXTS:
        return cell
    if "%" in cell:
        return fold(cell.replace("%", "pct"))
    return word if (word := fold(cell.partition("(")[0])) in _WORDS else fold(cell)


def _second_role(role: str) -> str:
    """A Ticker beside a Symbol is its underlying, and a Position beside a Quantity says long or short."""
    return {"Symbol": "Underlying", "Quantity": "Side"}.get(role, role)


def _as_typed(columns: dict[str, int]) -> dict[str, int]:
    """A book takes Call/Put, Type and Instrument for Kind. A bare Price could be a mark or a cost."""
    stand_ins = {
        "Kind": ("Right", "Type", *["Instrument"] * bool(columns.keys() & {"Strike", "Expiry", "Symbol"})),
        "Symbol": ("Code", "Instrument"),
        "Mark": ("Price", "Last"),
        "Cost": ("Unit Cost",),
    }
    for role, others in stand_ins.items():
        if role not in columns and (other := next(filter(columns.__contains__, others), None)):
            columns[role] = columns.pop(other)
    return {role: at for role, at in columns.items() if role in _TYPED or role in ("Side", "Currency")}


def _refuse_misspelling(unknown: list[str], missing: Collection[str]) -> None:
    for cell in unknown:
        if "%" not in cell and (meant := nearest(cell, sorted(missing))):
            raise InputError(f"the header {cell!r:.40} is not known. Did you mean {meant}? If not, rename it Notes.")


def _refuse_repeat(words: list[str]) -> None:
    for word in words:
        if words.count(word) > 1 and _ROLES[word][0] in _TYPED:
            raise InputError(f"the header {_ROLES[word][0]} is there twice. Remove one of the columns.")
