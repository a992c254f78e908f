"""The command `risk`."""

import datetime
import math
import sys
from argparse import Namespace
from typing import Any

from regime_xl.base.errors import InputError
from regime_xl.inputs.calendars import written
from regime_xl.inputs.cells import NUM
from regime_xl.inputs.delimited import csv_text
from regime_xl.sheet.accounts import account_in, risk_report
from regime_xl.sheet.statements import note_lines, statement_in


def risk(given: Namespace) -> None:
    """The table is printed even if some of its lines fail, and the command then ends with the first reason."""
    statement = statement_in(given.export)
    print(*note_lines(statement), sep="\n", file=sys.stderr, flush=True)
    if not (given.valuation_date or statement.date):
        raise InputError(f"{given.export} does not say what day its prices are from. Give --valuation-date.")
    report = risk_report(account_in(statement, given.underlyings, given.valuation_date, given.rate), given.by)
    if total_note := report.rows[-1][-1]:
        print(total_note, file=sys.stderr, flush=True)
    sys.stdout.write(csv_text([list(map(_field, row)) for row in report.rows]))
    if report.errors:
        raise report.errors[0]


def _field(cell: Any) -> Any:
    if isinstance(cell, datetime.datetime):
        return written(cell)
    return NUM if isinstance(cell, float) and not math.isfinite(cell) else cell
