"""The table of what an account can lose."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from regime_xl.accounts import notes, tail
from regime_xl.accounts.account import Account
from regime_xl.accounts.value_at_risk import losses_in, simulate
from regime_xl.accounts.var_notes import VarNotes
from regime_xl.base.arrays import Floats
from regime_xl.history.series import Series
from regime_xl.inputs.cells import Rows
from regime_xl.models.model import Model
from regime_xl.sheet.accounts import TOTAL
from regime_xl.sheet.failures import error_text
from regime_xl.sheet.reports import Report

HEADER = ("Underlying", "VaR", "Shortfall", "Contribution", "Note")


def var_report(
    account: Account, history: Sequence[Series], view: Model | None = None, confidence: float = 0.99, days: int = 1
) -> Report:
    """A row for each underlying, one for each line that could not be read, and the total.

    A line that fails takes with it its underlying's row, the total, and so every Contribution.
    """
    simulation = simulate(account, history, view, days)
    losses, remarks = losses_in(account, simulation, confidence), VarNotes(account, simulation)
    columns, total = dict(zip(account.underlyings, losses.T, strict=True)), losses.sum(axis=1)
    failed, worst = sorted(account.errors), tail.worst(total, confidence)
    errors = {account.tickers[row]: error_text(account.errors[row]) for row in reversed(failed)}
    spoiled = error_text(account.errors[failed[0]]) if failed else None

    def figures(own: Floats, error: str | None) -> list[Any]:
        if error:
            return [error] * 3
        shortfall = float(own[tail.worst(own, confidence)].mean())
        return [tail.value_at_risk(own, confidence), shortfall, spoiled or float(own[worst].mean())]

    rows: Rows = [list(HEADER)]
    for name in dict.fromkeys(each for each in account.tickers if each is not None):
        own = columns[name] if name in columns else np.zeros(len(total))
        rows.append([name or "No underlying", *figures(own, errors.get(name)), remarks.of_underlying(name)])
    for row in (row for row in failed if account.tickers[row] is None):
        note = notes.sentences(notes.of_line(account.notes[row]))
        rows.append([account.statement.lines[row].name, *figures(total, error_text(account.errors[row])), note])
    rows.append([TOTAL, *figures(total, spoiled), remarks.of_total(confidence)])
    return Report(rows, list(map(account.blame, failed)))
