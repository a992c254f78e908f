"""An account on its valuation date, with a price or an error for each line."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from regime_xl.accounts.lines import MarkedLines
from regime_xl.accounts.notes import Note, Topic
from regime_xl.accounts.statement import Line, Statement
from regime_xl.accounts.underlyings import Underlying
from regime_xl.base.arrays import Floats, Mask
from regime_xl.base.errors import InputError, NoAnswerError, RegimeError
from regime_xl.base.outcome import Outcome
from regime_xl.inputs.calendars import Calendar
from regime_xl.inputs.cells import located
from regime_xl.inputs.labels import nearest, same_label
from regime_xl.inputs.symbols import ticker
from regime_xl.inputs.tables import BadLine
from regime_xl.risk.book import summed
from regime_xl.risk.positions import FUTURE


@dataclass
class Account:
    """Each list and array has an entry for each row of the statement."""

    statement: Statement
    calendar: Calendar
    tickers: list[str | None]
    """None for a row that could not be read."""
    expiries: Floats
    """In years: negative once passed, infinite for shares, and NaN where unknown."""
    units: Floats
    prices: Floats
    """Of one unit today. NaN for a row that has an error."""
    notes: list[list[Note]]
    underlyings: dict[str, Underlying] = field(default_factory=dict)
    groups: list[MarkedLines] = field(default_factory=list)
    """The lines that have a risk. One with no volatility is among them, and fails wherever it needs one."""
    errors: dict[int, RegimeError] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    """About the account as a whole."""

    @cached_property
    def is_future(self) -> Mask:
        return np.array([isinstance(line, Line) and line.kind == FUTURE for line in self.statement.lines], dtype=bool)

    @cached_property
    def costs(self) -> Floats:
        """Of one unit. NaN where there is none, and for an expired future, whose final price is not known."""
        costs = np.array([line.cost if isinstance(line, Line) else 0.0 for line in self.statement.lines], dtype=float)
        return np.where(self.is_future & (self.expiries < 0), np.nan, costs)

    def fail(self, row: int, error: RegimeError) -> None:
        if row not in self.errors:
            self.errors[row], self.prices[row] = error, np.nan
            self.notes[row].append(Note(Topic.FAILED, str(error)))

    def check(self, chosen: Mask) -> None:
        """Raise the error of the first chosen row that has one, since a total must not leave it out."""
        if failed := [row for row in self.errors if chosen[row]]:
            raise self.blame(min(failed))

    def blame(self, row: int) -> RegimeError:
        """A row's error, with its name."""
        error, line = self.errors[row], self.statement.lines[row]
        where = "positions: " if isinstance(line, BadLine) else f"positions: {line.name:.60}: "
        return located(error, where) if isinstance(error, InputError) else NoAnswerError(f"{where}{error}")

    def named(self, row: int, note: Note) -> Note:
        """A row's note as a sum shows it: a failure says whose it is."""
        line = self.statement.lines[row]
        is_unnamed = note.topic is Topic.FAILED and isinstance(line, Line)
        return note._replace(detail=f"{line.name:.40}: {note.detail}") if is_unnamed else note

    def picked(self, only: str | None) -> tuple[Mask, bool]:
        """The rows of an underlying or a group, and whether it is an underlying. One that is unread may be anyone's."""
        lines = self.statement.lines
        if only is None:
            return np.ones(len(lines), dtype=bool), False
        unread = np.array([each is None for each in self.tickers], dtype=bool)
        for name in (ticker(only), f"/{ticker(only)}"):
            if name in self.tickers:
                return unread | [each == name for each in self.tickers], True
        groups = [line.group if isinstance(line, Line) else "" for line in lines]
        if rows := same_label(only, groups):
            return unread | np.isin(np.arange(len(lines)), rows), False
        self.check(unread)
        known = [*dict.fromkeys(filter(None, (*self.tickers, *groups)))]
        advice = f"Did you mean {near}?" if (near := nearest(only, known)) else f"Use one of {', '.join(known):.150}."
        raise InputError(f"only: no line has {only!r:.40} as its Underlying or Group. {advice}")

    def held(self, chosen: Mask) -> list[MarkedLines]:
        """The groups, cut down to the chosen rows."""
        return [lines.part(chosen[lines.rows]) for lines in self.groups if chosen[lines.rows].any()]

    def total(self, lines: MarkedLines, each: Outcome) -> Outcome:
        """Over the units of these lines, which are the last axis. A failure names its line."""
        return summed(each, self.units[lines.rows], lambda line: self.statement.lines[lines.rows[line]].name)
