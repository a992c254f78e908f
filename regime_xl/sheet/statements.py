"""An account's positions, from cells or a file, and back to cells."""

from typing import Any

from regime_xl.accounts.statement import Statement
from regime_xl.inputs.cells import locating
from regime_xl.inputs.files import read_rows
from regime_xl.sheet.sources import is_path


def statement_in(source: Any) -> Statement:
    """The statement in rows of cells, a DataFrame, a dict of columns or a file."""
    from regime_xl.accounts.reading import read_statement  # Many sheets have no account, so it loads on first use.

    if not is_path(source):
        return read_statement(source)
    rows = read_rows(source)
    with locating(source):
        return read_statement(rows)
