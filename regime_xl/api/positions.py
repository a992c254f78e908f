"""An account's positions. `positions` is a broker's export or a typed table: rows, a DataFrame or a file's path."""

import warnings
from typing import TYPE_CHECKING, Any

from regime_xl.inputs.cells import frame_of
from regime_xl.inputs.tables import all_read
from regime_xl.sheet.statements import note_lines, position_rows, statement_in, warnings_of

if TYPE_CHECKING:
    from pandas import DataFrame


def positions(positions: Any) -> "DataFrame":
    """A row for each position. It warns of what is left out, and raises at a bad row."""
    statement = statement_in(positions)
    all_read(statement.lines)
    if found := warnings_of(statement):
        warnings.warn("\n".join(found), stacklevel=2)
    header, *rows = position_rows(statement)
    return frame_of(rows, header)


def position_notes(positions: Any) -> list[str]:
    """The count, the date of the prices, each bad row, the warnings, and what was assumed."""
    return note_lines(statement_in(positions))
