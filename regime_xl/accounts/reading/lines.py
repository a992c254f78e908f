"""A row in the terms of a typed table, as a line. What it leaves blank is as for a listed US option."""

import datetime
import re
from typing import Any

from regime_xl.accounts.statement import Line
from regime_xl.accounts.terms import MULTIPLIER, STANDARD_SHARES, hides_terms, left_to_symbol, read_terms
from regime_xl.base import limits
from regime_xl.base.errors import InputError
from regime_xl.inputs.calendars import UNDATED, Calendar, is_years, read_moment
from regime_xl.inputs.cells import is_default, text
from regime_xl.inputs.dates import read_tenor
from regime_xl.inputs.symbols import Contract, is_am_settled, is_cash_index, read_symbol, ticker
from regime_xl.inputs.tables import Record
from regime_xl.inputs.text import fold
from regime_xl.risk.positions import FUTURE, UNDERLYING

TICKER = re.compile(r"[$^.]?[A-Z]{1,5}(?:[-./ ][A-Z]|[-./ ]?(?:PR|p)[-./ ]?[A-Z]?|[-./][A-Z]{2}|[-./ ]W[ST])?")
"""A US ticker, with a class of shares, a preferred series or a warrant as brokers write them."""
ADJUSTED = "an adjusted contract, whose terms are unknown. Type it with the Strike and Multiplier of what it delivers"

_PRICE = limits.Limit("price", 0, limits.NUMBER.highest, "a price of 0 or more", lambda _: "A short's is positive too.")
_KINDS_IN_CAPITALS = re.compile("C|P|CALLS?|PUTS?|STOCK|SPOT|CASH|BOND|FUT|OPT|STK")
_ANY_DAY = Calendar(datetime.datetime(2000, 1, 1))
_BARE_SYMBOL = re.compile(r"[$^./]?\w{1,8}(?:[-./ ]\w{1,2})?(?: [A-Z]{2} Equity| Index)?")


class LeftOutError(Exception):
    """The row is a position that cannot be valued, for this reason."""


def typed_line(record: Record) -> Line:
    record = _with_symbol(record)
    line, cells = read_line(record), record.cells
    limit = limits.PRICE if line.kind == FUTURE else _PRICE
    mark, bid, ask, cost, spot = (
        record.number(role, limit, None) if role in cells else None for role in ("Mark", "Bid", "Ask", "Cost", "Spot")
    )
    return line._replace(mark=mark or mid(bid, ask), cost=cost, spot=spot or None)


def mid(bid: float | None, ask: float | None) -> float | None:
    return (bid + ask) / 2 if ask and bid is not None else None


def read_line(record: Record) -> Line:
    """All but the prices. Symbol, if there is one, holds only the root."""
    cells = record.cells
    kind, strike, american, barrier = read_terms(record)
    named, root = (record.read(role, text, "").upper() if role in cells else "" for role in ("Underlying", "Symbol"))
    underlying, root = ticker(named or root), (root or named).lstrip("$^.")
    if kind == FUTURE and underlying[:1] not in ("", "/"):
        underlying = f"/{named or root}"
    elif kind == UNDERLYING and underlying.startswith("/"):
        kind = FUTURE
    if strike and underlying == "VIX":
        raise LeftOutError("an option on VIX, which follows the futures and not the index")
    expiry = None
    if strike or (kind == FUTURE and not is_default(cells.get("Expiry"))):
        expiry = record.read("Expiry", lambda cell: _expiry(cell, record))
    multiplier, assumed = record.number("Multiplier", MULTIPLIER, None), []
    is_listed = kind in ("call", "put") and not barrier
    if multiplier is None and (kind == FUTURE or underlying.startswith("/")):
        raise InputError("Multiplier: a future, or an option on one, has no usual size. Give the value of one point.")
    if multiplier is None and is_listed:
        assumed.append(f"Multiplier {STANDARD_SHARES:g}")
    if american is None and is_listed:
        american = not is_cash_index(root) and not (is_cash_index(underlying) and root != "OEX")
        assumed.append("american" if american else "european")
    if american and not is_listed and strike:
        raise InputError("Exercise: a digital is exercised at expiry only. Use european, or clear it.")
    return Line(
        record.name,
        underlying,
        kind,
        strike,
        expiry,
        _quantity(record),
        multiplier or (STANDARD_SHARES if is_listed else 1.0),
        bool(american and is_listed),
        barrier,
        bool(strike) and isinstance(expiry, datetime.datetime) and is_am_settled(root, expiry.date()),
        mark_date=record.read("Mark Date", lambda cell: read_moment(cell, record.day_first), None),
        vol=record.number("Vol", limits.VOL, None) if "Vol" in cells else None,
        group=record.read("Group", text, ""),
        notes=(f"Assumed {' and '.join(assumed)}",) if assumed else (),
    )


def terms_of(contract: Contract) -> dict[str, Any]:
    """The cells that a symbol stands for."""
    root = "/" * contract.is_on_future + contract.root[: -1 if contract.is_adjusted else None]
    terms = {"Symbol": root, "Kind": contract.side, "Strike": contract.strike, "Expiry": contract.expiry}
    return terms | ({"Multiplier": contract.shares} if contract.shares else {})


def _with_symbol(record: Record) -> Record:
    """The row with its blanks filled from its Symbol. A bare ticker stands for shares."""
    cells = {role: cell for role, cell in record.cells.items() if not (isinstance(cell, str) and is_default(cell))}
    if contract := read_symbol(cells.get("Symbol")):
        if hides_terms(record, contract):
            raise LeftOutError(ADJUSTED)
        terms = terms_of(contract)
        return record._replace(cells=terms | cells | {"Symbol": terms["Symbol"]})
    if not cells.keys() & {"Strike", "Expiry"}:
        kind, symbol = cells.get("Kind"), str(cells.get("Symbol", ""))
        if (kind is None and (_BARE_SYMBOL.fullmatch(symbol) if symbol else "Underlying" in cells)) or (
            _is_ticker_for_kind(kind) and cells.setdefault("Underlying", kind) == kind
        ):
            cells["Kind"] = UNDERLYING
    if "Symbol" in cells:
        left_to_symbol(record._replace(cells=cells), None)
    return record._replace(cells=cells)


def _is_ticker_for_kind(kind: Any) -> bool:
    return isinstance(kind, str) and bool(TICKER.fullmatch(kind)) and not _KINDS_IN_CAPITALS.fullmatch(kind)


def _expiry(cell: Any, record: Record) -> datetime.datetime | float | str:
    """Years and tenors are checked and kept, since the day that they count from may not be known yet."""
    if is_years(cell, record.decimal):
        return UNDATED.offset(cell, record.decimal)
    if isinstance(cell, str) and (read_tenor(cell) is not None or fold(cell) == "on"):
        _ANY_DAY.moment(cell)
        return cell
    return read_moment(cell, record.day_first)


def _quantity(record: Record) -> float:
    quantity = record.number("Quantity", limits.NUMBER)
    is_short = "Side" in record.cells and fold(str(record.cells["Side"])) in ("short", "sell", "sold", "s")
    return -abs(quantity) if is_short else quantity
