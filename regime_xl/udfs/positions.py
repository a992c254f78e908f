"""Worksheet functions that read an account's positions."""

from typing import Annotated

from regime_xl.accounts.statement import Statement
from regime_xl.inputs.cells import Cells, located, to_rows
from regime_xl.inputs.tables import BadLine
from regime_xl.sheet import failures
from regime_xl.sheet.kinds import Whole
from regime_xl.sheet.registry import worksheet_function
from regime_xl.sheet.statements import note_lines, position_rows, statement_in, warnings_of

Positions = Annotated[
    Statement,
    Whole(
        "A broker's export as it was pasted, the result of RX_POSITIONS, or a typed table.",
        lambda cells: statement_in(to_rows(cells)),
    ),
]

AN_ACCOUNT = '{"Symbol","Quantity","Mark";"XYZ",100,102;"XYZ260618C00105000",-1,4.2}'


@worksheet_function(f"RX_POSITIONS({AN_ACCOUNT})")
def RX_POSITIONS(positions: Positions) -> Cells:
    """A broker's export or a typed table, as a row for each position. RX_POSITION_NOTES tells what was left out."""
    errors = [str(located(line.error, "positions: ")) for line in positions.lines if isinstance(line, BadLine)]
    failures.warn("RX_POSITIONS", errors or warnings_of(positions))
    return position_rows(positions)


@worksheet_function(f"RX_POSITION_NOTES({AN_ACCOUNT})", explains=True)
def RX_POSITION_NOTES(positions: Positions) -> Cells:
    """What RX_POSITIONS reads, leaves out and assumes, a line each. If it fails, a message that starts with #."""
    return [[note] for note in note_lines(positions)]
