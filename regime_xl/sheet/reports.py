"""The tables that report a book's risk. A cell that fails shows its error value, and the others keep their numbers."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from regime_xl.base import limits
from regime_xl.base.errors import InputError, NoAnswerError, RegimeError
from regime_xl.fitting.report import UNIDENTIFIED_REGIMES, is_fit
from regime_xl.inputs.cells import Rows, frame_of, located
from regime_xl.inputs.tables import BadLine
from regime_xl.risk.book import MEASURES, Book, book_risk
from regime_xl.risk.positions import Position
from regime_xl.risk.scenarios import Scenario, stress_profits
from regime_xl.risk.sensitivity import sensitivities
from regime_xl.sheet.failures import error_text, record
from regime_xl.sheet.positions import BOOK_HEADER

if TYPE_CHECKING:
    from pandas import DataFrame

BY = ("line", "underlying", "expiry", "group")
"""What the rows of an account's risk may stand for."""
_NO_TERMS = ("", "", "", "")


class Report(NamedTuple):
    rows: Rows
    """The first is the header."""
    errors: list[RegimeError]


def shown(function: str, report: Report) -> Rows:
    """The rows, with the reasons for their failures kept so that `RX_WHY` lists the first at the top."""
    for error in reversed(report.errors[: limits.MOST_REASONS]):
        record(function, str(error))
    return report.rows


def report_frame(report: Report) -> "DataFrame":
    """For Python, where a failure is raised."""
    if report.errors:
        raise report.errors[0]
    return frame_of(report.rows[1:], report.rows[0])


def book_report(book: Book, lines: Sequence[Position | BadLine], basis: str) -> Report:
    """A row for each of `lines`, whose readable ones make the book, and the total. A failure shows in the total too."""
    risks, reasons = book_risk(book, basis)
    errors: list[RegimeError] = [located(each.error, "positions: ") for each in lines if isinstance(each, BadLine)]
    totals = [error_text(errors[0])] * len(MEASURES) if errors else risks.sum(axis=0).tolist()
    measures = iter(risks.tolist())
    rows: Rows = [list(BOOK_HEADER)]
    for each in lines:
        if isinstance(each, BadLine):
            rows.append([each.name, *_NO_TERMS, *[error_text(each.error)] * len(MEASURES)])
        else:
            rows.append([each.name, each.kind, each.strike, each.expiry, each.quantity, *next(measures)])
    return Report([*rows, ["Total", *_NO_TERMS, *totals]], errors + [NoAnswerError(reason) for reason in reasons])


def stress_report(book: Book, scenarios: Sequence[Scenario | BadLine], basis: str) -> Report:
    """The profit under each scenario."""
    scenarios = [_checked(book, number, each) for number, each in enumerate(scenarios, 1)]
    profits = stress_profits(book, basis, [each for each in scenarios if isinstance(each, Scenario)])
    report, places = Report([["Name", "Profit"]], []), iter(range(len(scenarios)))
    for each in scenarios:
        if isinstance(each, BadLine):
            report.rows.append([each.name, error_text(each.error)])
            report.errors.append(located(each.error, "scenarios: "))
            continue
        report.rows.append([each.name, profit := float(profits.values[place := next(places)])])
        if np.isnan(profit):
            report.errors.append(NoAnswerError(f"scenarios: {each.name:.60}: {profits.reason(place)}"))
    return report


def with_notes(report: Report, notes: Sequence[str]) -> Report:
    """With a last column for the notes, if there are any."""
    rows = [[*row, note] for row, note in zip(report.rows, ["Note", *notes], strict=True)]
    return report._replace(rows=rows) if any(notes) else report


def stress_notes(book: Book, scenarios: Sequence[Scenario | BadLine]) -> list[str]:
    """For each scenario, a warning if it enters a regime of a fitted model, and otherwise an empty text."""
    enters = [isinstance(each, Scenario) and each.setting.regime is not None for each in scenarios]
    note = UNIDENTIFIED_REGIMES if any(enters) and is_fit(book.model) else ""
    return [note if each else "" for each in enters]


def sensitivity_report(book: Book) -> Report:
    """The change in the book's value for a step in each parameter of the model that moves it."""
    report = Report([["Row", "Column", "Step", "Change"]], [])
    for bump, change, reason in sensitivities(book):
        report.rows.append([bump.row, bump.column, bump.step, change])
        if reason:
            report.errors.append(NoAnswerError(f"{reason} (In the change for {bump.row:.60}, {bump.column}.)"))
    return report


def _checked(book: Book, number: int, scenario: Scenario | BadLine) -> Scenario | BadLine:
    """A scenario is bad if the model cannot restart in its Regime, on its day."""
    try:
        if isinstance(scenario, Scenario) and scenario.setting.regime is not None:
            scenario.setting.applied_to(book.model)
    except InputError as error:
        return BadLine(scenario.name, located(error, f"row {number} ({scenario.name:.40}), "))
    return scenario
