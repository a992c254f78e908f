"""An account from its tables, its profit, and the table of its risk."""

import datetime
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from regime_xl.accounts import notes
from regime_xl.accounts.account import Account
from regime_xl.accounts.measures import AMOUNTS, Measures
from regime_xl.accounts.profit import Shocks, afford, profit
from regime_xl.accounts.statement import Line, Statement
from regime_xl.accounts.valuation import account_of
from regime_xl.base.arrays import Floats, without_collection
from regime_xl.base.errors import InputError
from regime_xl.fitting.report import UNIDENTIFIED_REGIMES, is_fit
from regime_xl.inputs.calendars import Calendar, read_moment, written
from regime_xl.inputs.cells import Rows, locating
from regime_xl.market.market import Market
from regime_xl.models.model import Model
from regime_xl.sheet.failures import error_text
from regime_xl.sheet.reports import Report
from regime_xl.sheet.sources import table_in
from regime_xl.sheet.underlyings import read_underlyings

_TERMS, _PRICES = ("Underlying", "Kind", "Strike", "Expiry", "Units"), ("Spot", "Vol", "Price")
RISK_HEADER = ("Name", *_TERMS, *_PRICES, *AMOUNTS, "Date", "Note")
TOTAL = "Total"
_FOR_ONE_TICKER = ("Delta", "Gamma")


def account_in(statement: Statement, underlyings: Any, date: Any, rate: Any) -> Account:
    """`underlyings` and a curve in `rate` are tables or their files. Each but the statement may be None."""
    with locating("date"):
        if date is None and statement.date is None:
            raise InputError("the positions do not say what day their prices are from. Give one, such as 2026-01-15.")
        calendar = Calendar(statement.date if date is None else read_moment(date))
    with locating("underlyings"):
        facts = {} if underlyings is None else read_underlyings(table_in(underlyings), calendar)
    rates = None if rate is None else Market(1.0, calendar.date, table_in(rate)).rates
    return account_of(statement, facts, calendar, rates)


def profit_of(
    statement: Statement,
    settings: tuple[Any, Any, Any],
    shocks: Shocks,
    view: Model | None,
    only: str | None,
    warn: Callable[[list[str]], None],
) -> Floats:
    """`settings` are the rest of `account_in`'s arguments. A number has no Note, so warnings go to `warn`."""
    afford(statement.lines, shocks)
    account = account_in(statement, *settings)
    enters_a_fit = view and np.any(np.asarray(shocks.regime) != "") and is_fit(view)
    warn([*account.warnings, UNIDENTIFIED_REGIMES] if enters_a_fit else account.warnings)
    return profit(account, shocks, view, only)


@without_collection()
def risk_report(account: Account, by: str) -> Report:
    """A row for each line, underlying, expiry or group, and then the total. Expiry and Date are dates."""
    table, everything = _RiskTable(Measures(account)), list(range(account.prices.size))
    rows = [table.line(row) for row in everything] if by == "line" else table.grouped(by)
    total = table.sum(TOTAL, everything, account.warnings)
    return Report([list(RISK_HEADER), *rows, total], table.measures.errors)


class _RiskTable:
    def __init__(self, measures: Measures) -> None:
        self.measures, self._account = measures, measures.account
        self._errors = {row: error_text(error) for row, error in self._account.errors.items()}
        self._cells = {name: self._column(name) for name in (*_PRICES, *AMOUNTS)}

    def line(self, row: int) -> list[Any]:
        account, line = self._account, self._account.statement.lines[row]
        terms: list[Any] = [None] * len(_TERMS)
        if isinstance(line, Line):
            terms = [account.tickers[row], line.kind, line.strike, self._expiry(row), float(account.units[row])]
        note = notes.sentences(notes.of_line(self.measures.notes[row]))
        return [line.name, *terms, *(column[row] for column in self._cells.values()), account.calendar.date, note]

    def grouped(self, by: str) -> Rows:
        """A row that could not be read may belong to any group, so it stands alone."""
        members: dict[Any, list[int]] = defaultdict(list)
        unread = []
        for row, line in enumerate(self._account.statement.lines):
            if not isinstance(line, Line):
                unread.append(self.line(row))
            elif by == "expiry":
                expiry = self._expiry(row)
                members[expiry and datetime.datetime.combine(expiry, datetime.time())].append(row)
            else:
                members[line.group if by == "group" else self._account.tickers[row]].append(row)
        if by != "expiry":
            return [*(self.sum(key or f"No {by}", rows) for key, rows in members.items()), *unread]
        days = sorted(members, key=lambda day: day or datetime.datetime.max)
        return [*(self.sum(written(day) if day else "No expiry", members[day], expiry=day) for day in days), *unread]

    def sum(self, name: str, rows: list[int], warnings: Sequence[str] = (), expiry: Any = None) -> list[Any]:
        account, cells = self._account, dict[str, Any].fromkeys(RISK_HEADER)
        cells |= {"Name": name, "Expiry": expiry, "Date": account.calendar.date}
        for column in AMOUNTS:
            figures = [cell for row in rows if (cell := self._cells[column][row]) is not None]
            errors = [cell for cell in figures if isinstance(cell, str)]
            cells[column] = errors[0] if errors else sum(figures, 0.0) if figures or column != "Profit" else None
        if len(tickers := {account.tickers[row] for row in rows} - {None}) > 1:
            cells |= dict.fromkeys(_FOR_ONE_TICKER)
        elif (ticker := next(iter(tickers), None)) in account.underlyings:
            cells |= {"Underlying": ticker, "Spot": account.underlyings[ticker].market.spot}
        else:
            cells["Underlying"] = ticker
        remarks = [account.named(row, note) for row in rows for note in self.measures.notes[row]]
        cells["Note"] = notes.sentences([*warnings, *notes.of_many(remarks)])
        return list(cells.values())

    def _column(self, name: str) -> list[Any]:
        """A line that has no price shows its own error value."""
        cells: list[Any] = self.measures.columns[name].tolist()
        for row in self._errors if name in ("Price", *AMOUNTS) else ():
            cells[row] = self._errors[row]
        for row in np.flatnonzero(self.measures.blank.get(name, ())).tolist():
            cells[row] = None
        return cells

    def _expiry(self, row: int) -> datetime.datetime | None:
        line, calendar = self._account.statement.lines[row], self._account.calendar
        if not isinstance(line, Line) or not np.isfinite(years := self._account.expiries[row]):
            return None
        return line.expiry if isinstance(line.expiry, datetime.datetime) else calendar.date_after(years)
