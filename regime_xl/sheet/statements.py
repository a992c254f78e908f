"""An account's positions, from cells or a file, and back to cells."""

import datetime
from typing import Any

from regime_xl.accounts.statement import Line, Statement
from regime_xl.base.errors import InputError, attempt
from regime_xl.inputs.calendars import written
from regime_xl.inputs.cells import Rows, locating
from regime_xl.inputs.files import read_rows
from regime_xl.inputs.symbols import closing_series, is_am_settled
from regime_xl.inputs.tables import BadLine
from regime_xl.sheet.failures import error_text
from regime_xl.sheet.sources import is_path

_ALWAYS = (
    *("Name", "Underlying", "Kind", "Strike", "Expiry", "Quantity", "Multiplier", "Exercise"),
    *("Mark", "Mark Date", "Cost", "Spot", "Group"),
)
_IF_USED = ("Symbol", "Vol", "Barrier", "Barrier Style", "Rebate")


def statement_in(source: Any) -> Statement:
    """The statement in rows of cells, a DataFrame, a dict of columns or a file."""
    from regime_xl.accounts.reading import read_statement  # Many sheets have no account, so it loads on first use.

    def holds_positions(rows: Rows) -> bool:
        with attempt(InputError):
            return bool(read_statement(rows).lines)
        return False

    if not is_path(source):
        return read_statement(source)
    rows = read_rows(source, holds_positions, strict=True)
    with locating(source):
        return read_statement(rows)


def position_rows(statement: Statement) -> Rows:
    """A header and a row for each line, which read back as the same lines. A bad line has an error in every term."""
    rows = [_cells(line) for line in statement.lines]
    header = [*_ALWAYS, *(name for name in _IF_USED if any(row.get(name) is not None for row in rows))]
    return [header, *([row.get(name) for name in header] for row in rows)]


def warnings_of(statement: Statement) -> list[str]:
    """Each position that is left out, and then whatever else may be wrong."""
    return [*(f"{name} is left out: {reason}." for name, reason in statement.left_out), *statement.warnings]


def note_lines(statement: Statement) -> list[str]:
    errors = [line.error for line in statement.lines if isinstance(line, BadLine)]
    counts = {"Positions": len(statement.lines), "Unreadable": len(errors), "Left out": len(statement.left_out)}
    return [
        " ".join(f"{what}: {count}." for what, count in counts.items() if count or what == "Positions"),
        f"The prices are of {written(statement.date)}." if statement.date else "The prices have no date.",
        *(f"Error: {error}" for error in errors),
        *(f"Warning: {warning}" for warning in warnings_of(statement)),
        *statement.assumptions,
    ]


def _cells(line: Line | BadLine) -> dict[str, Any]:
    if isinstance(line, BadLine):
        return {"Name": line.name} | dict.fromkeys(_ALWAYS[1:-1], error_text(line.error))
    exercise = line.strike and ("american" if line.american else "european")
    terms = (line.name, line.underlying, line.kind, line.strike, line.expiry, line.quantity, line.multiplier, exercise)
    prices = (line.mark, line.mark_date, line.cost, line.spot, line.group)
    others = (_series(line), line.vol, *(line.barrier or (None, None, None)))
    return dict(zip(_ALWAYS + _IF_USED, terms + prices + others, strict=True))


def _series(line: Line) -> str | None:
    """The root of an option that would otherwise read back as AM-settled, as SPXW on a third Friday would."""
    if line.strike and isinstance(line.expiry, datetime.datetime) and not line.is_am_settled:
        return closing_series(line.underlying) if is_am_settled(line.underlying, line.expiry.date()) else None
    return None
