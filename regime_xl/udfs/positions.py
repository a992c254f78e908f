"""Worksheet functions that read an account's positions."""

from typing import Annotated

from regime_xl.accounts.statement import Statement
from regime_xl.inputs.cells import to_rows
from regime_xl.sheet.kinds import Whole
from regime_xl.sheet.statements import statement_in

Positions = Annotated[
    Statement,
    Whole(
        "A broker's export as it was pasted, the result of RX_POSITIONS, or a typed table.",
        lambda cells: statement_in(to_rows(cells)),
    ),
]
