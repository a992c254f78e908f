"""A table of positions as a statement."""

import datetime
from typing import Any

from regime_xl.accounts.statement import Line, Statement
from regime_xl.accounts.terms import HEADERS, MULTIPLIER, STANDARD_SHARES, left_to_symbol, read_terms
from regime_xl.base import limits
from regime_xl.inputs.calendars import Calendar, is_years, read_moment
from regime_xl.inputs.cells import REQUIRED, is_default, number, text
from regime_xl.inputs.dates import read_tenor
from regime_xl.inputs.symbols import is_am_settled, is_cash_index, read_symbol, ticker
from regime_xl.inputs.tables import Record, find_layout, spellings
from regime_xl.risk.positions import FUTURE, UNDERLYING

_MORE = ("Underlying", "Mark", "Mark Date", "Cost", "Spot", "Group", "Vol", "Bid", "Ask")
_KNOWN = spellings(HEADERS | dict.fromkeys(_MORE, ()))


def read_statement(table: Any) -> Statement:
    """`table` is rows, a DataFrame or a dict of columns."""
    layout = find_layout(table, _KNOWN, ("Quantity",), lambda _: "Notes", fewest=0)
    lines = layout.read(_line, ("Name", "Symbol"), "Position")
    good = [line for line in lines if isinstance(line, Line)]
    spots = {line.underlying: line.mark for line in good if line.kind in (UNDERLYING, FUTURE) and line.mark}
    lines = [
        line._replace(spot=spots.get(line.underlying)) if isinstance(line, Line) and not line.spot else line
        for line in lines
    ]
    return Statement(tuple(lines), max((line.mark_date for line in good if line.mark_date), default=None))


def _line(record: Record) -> Line:
    symbol = record.read("Symbol", text, "")
    contract, root = read_symbol(symbol), record.read("Underlying", text, "") or symbol
    if contract:
        root, given = contract.root, {"Kind": contract.side, "Strike": contract.strike, "Expiry": contract.expiry}
        record.cells.update({header: given[header] for header in left_to_symbol(record, contract)})
    elif root and all(is_default(record.cells.get(header)) for header in ("Kind", "Strike", "Expiry")):
        record.cells["Kind"] = FUTURE if root.startswith("/") else UNDERLYING
    kind, strike, american, barrier = read_terms(record)
    name = ticker("/" + root if kind == FUTURE and root[:1] not in "/" else root)
    is_listed = kind in ("call", "put") and not barrier

    def when(cell: Any) -> Any:
        if is_years(cell, record.decimal):
            return Calendar().offset(number(cell, record.decimal))
        return cell if isinstance(cell, str) and read_tenor(cell) else read_moment(cell, record.day_first)

    expiry = None if kind == UNDERLYING else record.read("Expiry", when, None if kind == FUTURE else REQUIRED)
    usual = REQUIRED if name.startswith("/") else STANDARD_SHARES if is_listed else 1.0
    mark, bid, ask, cost, spot = (
        record.number(each, limits.PRICE, None) for each in ("Mark", "Bid", "Ask", "Cost", "Spot")
    )
    return Line(
        record.name,
        name,
        kind,
        strike,
        expiry,
        record.number("Quantity", limits.NUMBER),
        record.number("Multiplier", MULTIPLIER, usual),
        is_listed and not is_cash_index(root.upper()) if american is None else american,
        barrier,
        isinstance(expiry, datetime.datetime) and is_am_settled(root.upper(), expiry.date()),
        mark or ((bid + ask) / 2 if ask and bid is not None else None),
        record.read("Mark Date", lambda cell: read_moment(cell, record.day_first), None),
        cost,
        spot,
        record.number("Vol", limits.VOL, None),
        record.read("Group", text, ""),
    )
