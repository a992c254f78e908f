"""The table of positions."""

from functools import partial

from regime_xl.accounts.terms import HEADERS, MULTIPLIER, hides_terms, left_to_symbol, read_terms
from regime_xl.base import limits
from regime_xl.base.errors import InputError
from regime_xl.inputs.calendars import UNDATED, Calendar, has_time, is_years
from regime_xl.inputs.cells import Cells, bounded
from regime_xl.inputs.symbols import Contract, expiry_moment, read_symbol, read_ticker
from regime_xl.inputs.tables import BadLine, Record, all_read, find_layout, spellings
from regime_xl.risk.book import MEASURES
from regime_xl.risk.positions import FUTURE, UNDERLYING, Position

BOOK_HEADER = ("Name", "Kind", "Strike", "Expiry", "Quantity", *MEASURES)

_KNOWN = spellings(HEADERS)


def read_positions(table: Cells, calendar: Calendar = UNDATED) -> list[Position | BadLine]:
    """Each row as a position, or as its name and what is wrong with it. All must be on one underlying."""
    layout = find_layout(table, _KNOWN, ("Kind", "Symbol"))
    if "Quantity" not in layout.columns:
        raise InputError("the table has no Quantity column. Add one; a short position is negative.")
    first_rows: dict[str | None, int] = {}

    def read(record: Record) -> Position:
        symbol = str(record.cells.get("Symbol") or "").strip()
        contract = read_symbol(symbol)
        line = _position(_with_terms(record, contract, calendar) if symbol else record, calendar)
        if symbol and line.quantity and (line.expiry or 0.0) >= 0:
            underlying = contract.underlying if contract else read_ticker(symbol, line.kind == FUTURE)
            first_rows.setdefault(underlying, record.row)
        return line

    lines = layout.read(read, ("Name", "Symbol"), "Position")
    if len(named := [f"{underlying} (row {row})" for underlying, row in first_rows.items() if underlying]) > 1:
        raise InputError(
            f"the symbols are on both {named[0]} and {named[1]}, and a book has one spot and one model. "
            "Use RX_RISK, which values an account on any number of underlyings."
        )
    return lines


def sound_positions(table: Cells, calendar: Calendar = UNDATED) -> list[Position]:
    """Every position, or the error of the first that is bad: a total must not leave one out."""
    return all_read(read_positions(table, calendar))


def _position(record: Record, calendar: Calendar) -> Position:
    kind, strike, american, barrier = read_terms(record)
    years_to = partial(calendar.offset, decimal=record.decimal, day_first=record.day_first)
    expiry = None if kind == UNDERLYING else record.read("Expiry", years_to)
    multiplier = record.read("Multiplier", bounded(MULTIPLIER, record.decimal), 1.0)
    quantity = record.read("Quantity", bounded(limits.NUMBER, record.decimal))
    return Position(record.name, kind, strike, expiry, quantity, multiplier, bool(american), barrier)


def _with_terms(record: Record, contract: Contract | None, calendar: Calendar) -> Record:
    """The row with a blank Kind, Strike and Expiry filled from its Symbol, which also gives its date a time of day."""
    blanks = left_to_symbol(record, contract)
    if contract is None:
        return record
    if hides_terms(record, contract):
        raise InputError(
            f"Symbol: {contract.root} is an adjusted contract, whose symbol does not say what it delivers. "
            "Type it by its terms: Kind, Expiry, the Strike for one share, and the shares as Multiplier."
        )
    if "Expiry" not in blanks and not record.read("Expiry", lambda cell: is_years(cell, record.decimal)):
        typed = record.read("Expiry", lambda cell: calendar.moment(cell, record.day_first))
        blanks += ["Expiry"] * (typed.date() == contract.expiry and not has_time(typed))
    expiry = expiry_moment(contract.root, contract.expiry, calendar)
    terms = {"Kind": contract.side, "Strike": contract.strike, "Expiry": expiry}
    return record._replace(cells=record.cells | {header: terms[header] for header in blanks})
