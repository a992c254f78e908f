"""A row in the terms of a typed table, as a line. What it leaves blank is as for a listed US option."""

import datetime
import re
from contextlib import suppress
from typing import Any

from regime_xl.accounts.reading.labels import TICKER, LeftOutError
from regime_xl.accounts.statement import Line
from regime_xl.accounts.terms import MULTIPLIER, STANDARD_SHARES, hides_terms, left_to_symbol, read_terms
from regime_xl.base import limits
from regime_xl.base.errors import InputError
from regime_xl.inputs.calendars import UNDATED, Calendar, is_years, read_moment
from regime_xl.inputs.cells import is_default, pass_on_error, text
from regime_xl.inputs.dates import read_tenor
from regime_xl.inputs.symbols import Contract, is_am_settled, is_cash_index, read_symbol, ticker
from regime_xl.inputs.tables import Record
from regime_xl.inputs.text import fold
from regime_xl.risk.positions import FUTURE, UNDERLYING

ADJUSTED = "an adjusted contract, whose terms are unknown. Type it with the Strike and Multiplier of what it delivers"

_PRICE = limits.Limit("price", 0, limits.NUMBER.highest, "a price of 0 or more", lambda _: "A short's is positive too.")
_KINDS_IN_CAPITALS = re.compile("C|P|CALLS?|PUTS?|STOCK|SPOT|CASH|BOND|FUT|OPT|STK")
_ANY_DAY = Calendar(datetime.datetime(2000, 1, 1))
_BARE_SYMBOL = re.compile(r"[$^./]?\w{1,8}(?:[-./ ]\w{1,2})?(?: [A-Z]{2} Equity| Index)?")
_TERMS = {"Quantity", "Kind", "Symbol", "Underlying", "Strike", "Expiry"}


def typed_rows(records: list[Record]) -> list[Record]:
    """With their names. A row that has no term is a subheading, or a spare row with constants filled down."""
    return [_named(record) for record in records if not _TERMS.isdisjoint(record.cells)]


def typed_line(record: Record) -> Line:
    pass_on_error(record.cells.get("Name"))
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
    underlying, root = _underlying(record, kind)
    kind = FUTURE if kind == UNDERLYING and underlying.startswith("/") else kind
    if strike and underlying == "VIX":
        raise LeftOutError("an option on VIX, which follows the futures and not the index")
    has_expiry = strike or (kind == FUTURE and "Expiry" in cells)
    expiry = record.read("Expiry", lambda cell: _expiry(cell, record)) if has_expiry else None
    multiplier = record.number("Multiplier", MULTIPLIER, None)
    if multiplier is None and (kind == FUTURE or underlying.startswith("/")):
        raise InputError("Multiplier: a future, or an option on one, has no usual size. Give the value of one point.")
    assumed = []
    if kind in ("call", "put") and not barrier:
        if multiplier is None:
            multiplier = STANDARD_SHARES
            assumed.append(f"Multiplier {multiplier:g}")
        if american is None:
            american = not (is_cash_index(root) or is_cash_index(underlying))
            assumed.append("american" if american else "european")
    return Line(
        record.name,
        underlying,
        kind,
        strike,
        expiry,
        _quantity(record),
        multiplier or 1.0,
        bool(american and strike),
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


def _named(record: Record) -> Record:
    for role in ("Name", "Symbol"):
        if not is_default(label := record.cells.get(role)):
            with suppress(InputError):
                return record._replace(name=text(label))
    return record


def _underlying(record: Record, kind: str) -> tuple[str, str]:
    """The underlying, and the root of the series, which tells SPXW from SPX."""
    named, root = (record.read(role, text) if role in record.cells else "" for role in ("Underlying", "Symbol"))
    name = named or root
    return ticker(f"/{name}" if kind == FUTURE and name[:1] not in "/" else name), (root or named).upper().lstrip("$^.")


def _with_symbol(record: Record) -> Record:
    """The row with its blanks filled from its Symbol. A bare ticker stands for shares."""
    cells = {role: cell for role, cell in record.cells.items() if cell not in ("auto", "Auto")}
    if contract := read_symbol(cells.get("Symbol")):
        if hides_terms(record, contract):
            raise LeftOutError(ADJUSTED)
        terms = terms_of(contract)
        return record._replace(cells=terms | cells | {"Symbol": terms["Symbol"]})
    if "Strike" not in cells and "Expiry" not in cells and (name := _bare_ticker(cells)):
        cells |= {"Kind": UNDERLYING, "Underlying": cells.get("Underlying", name)}
    if "Symbol" in cells:
        left_to_symbol(record._replace(cells=cells), None)
    return record._replace(cells=cells)


def _bare_ticker(cells: dict[str, Any]) -> Any:
    """The ticker of a row that has no Kind, or that has the ticker in place of one."""
    kind, symbol, underlying = cells.get("Kind"), cells.get("Symbol"), cells.get("Underlying")
    if kind is None:
        return underlying if symbol is None else _BARE_SYMBOL.fullmatch(str(symbol)) and symbol
    is_ticker = isinstance(kind, str) and TICKER.fullmatch(kind) and not _KINDS_IN_CAPITALS.fullmatch(kind)
    return kind if is_ticker and underlying in (None, kind) else None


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
