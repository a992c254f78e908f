"""The command `risk`."""

import datetime
import math
import sys
from argparse import Namespace
from typing import Any

from regime_xl.base.errors import InputError, RegimeError
from regime_xl.inputs.calendars import written
from regime_xl.inputs.cells import NUM
from regime_xl.inputs.delimited import csv_text
from regime_xl.sheet.accounts import account_in, risk_report
from regime_xl.sheet.history import history_in
from regime_xl.sheet.reports import Report
from regime_xl.sheet.statements import note_lines, statement_in
from regime_xl.sheet.value_at_risk import var_report


def risk(given: Namespace) -> None:
    """The tables are printed even if some lines fail, and the command then ends with the first reason."""
    statement = statement_in(given.export)
    print(*note_lines(statement), sep="\n", file=sys.stderr, flush=True)
    if not (given.valuation_date or statement.date):
        raise InputError(f"{given.export} does not say what day its prices are from. Give --valuation-date.")
    account = account_in(statement, given.underlyings, given.valuation_date, given.rate)
    errors = _printed(risk_report(account, given.by))
    if given.history:
        errors += _printed(var_report(account, history_in(given.history)), after="\n")
    if errors:
        raise errors[0]


def _printed(report: Report, after: str = "") -> list[RegimeError]:
    if total_note := report.rows[-1][-1]:
        print(total_note, file=sys.stderr, flush=True)
    print(after, csv_text([list(map(_field, row)) for row in report.rows]), sep="", end="", flush=True)
    return list(report.errors)


def _field(cell: Any) -> Any:
    if isinstance(cell, datetime.datetime):
        return written(cell)
    return NUM if isinstance(cell, float) and not math.isfinite(cell) else cell
