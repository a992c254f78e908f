"""What a trader should know beside a VaR. A cell holds only so much text, so the gravest comes first."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from regime_xl.accounts import notes
from regime_xl.accounts.account import Account
from regime_xl.accounts.notes import Topic
from regime_xl.accounts.sources import ending
from regime_xl.accounts.statement import Line
from regime_xl.accounts.value_at_risk import Simulation, move_variance
from regime_xl.chains.notes import listing
from regime_xl.inputs.calendars import INSTANT

_TOPICS = (Topic.FAILED, Topic.LOWER_BOUND, Topic.LATER_MARK, Topic.OLD_SPOT, Topic.NO_RATE, Topic.EXPIRED)
"""Those of the lines that bear on a VaR."""
_FEW_IN_TAIL = 4.5
_MANY_MISSING = 0.1
"""Choices: the scenarios beyond VaR that do not overlap, and the share of a series' days."""

_IN_BRIEF = {
    "no history": "Warning: no history for {}, whose own risk is missing",
    "old": "Warning: an old history for {}",
    "many missing": "Warning: many days are missing for {}",
    "still": "Warning: volatilities are held still for {}",
    "no move": "Warning: earnings have no Move for {}",
    "missing": "Some days are missing for {}",
    "earnings": "A Move is added for {}, though past earnings are in the history too",
    "forecast": "Volatilities follow the one-month forecast for {}",
}
"""What the total says of the underlyings that have a remark of each kind."""


class VarNotes:
    def __init__(self, account: Account, simulation: Simulation, is_lone: bool) -> None:
        """`is_lone` says that the history is one series."""
        self._account, self._simulation, self._first = account, simulation, simulation.first
        self._is_unnamed = is_lone and not self._first.underlying
        self._days = int(np.isfinite(self._first.returns).sum())
        self._rows: dict[str | None, list[int]] = defaultdict(list)
        for row, name in enumerate(account.tickers):
            self._rows[name].append(row)
        self._remarks = {name: list(self._of_history(column, name)) for column, name in enumerate(simulation.sources)}

    def of_underlying(self, name: str) -> str:
        source = self._simulation.sources.get(name)
        of_reading = source.series.notes if source and source.series else ()
        own = [text for _, text in self._remarks.get(name, ())]
        return _gravest_first([*self._of_lines(self._rows[name]), *own], of_reading)

    def of_total(self, confidence: float) -> str:
        account, first, (count, _), days = (
            self._account,
            self._first,
            self._simulation.shocks.prices.shape,
            self._simulation.days,
        )
        texts = [*self._of_lines(range(len(account.tickers))), *account.warnings]
        if last := ending(first, account.calendar.today):
            texts.append(f"Warning: the history ends on {last}, over a week before date")
        if gaps := len(first.dates) - 1 - self._days:
            texts.append(f"Warning: {first.label} has no return over {_counted(gaps, 'gap')} (see RX_HISTORY)")
        if count * (1 - confidence) < (_FEW_IN_TAIL if days == 1 else max(_FEW_IN_TAIL, days)):
            texts.append("Warning: the history is short for this confidence, so a few days decide it")
        if self._is_unnamed and not any(each.series for each in self._simulation.sources.values()):
            texts.append("The series has no ticker, and is taken as the market's")
        elif self._is_unnamed:
            texts.append(f"The series has no ticker, and is taken as {_own(next(iter(account.underlyings)))}")
        for kind, text in _IN_BRIEF.items():
            if names := sorted(name for name, remarks in self._remarks.items() if kind in dict(remarks)):
                texts.append(text.format(listing(names, 3).replace("''", "the underlying").replace("'", "")))
        basis = (
            f"{100 * confidence:.10g}% over {_counted(days, 'open day')}, from {self._days:,} days to {first.dates[-1]}"
        )
        return _gravest_first([*texts, basis])

    def _of_lines(self, rows: Iterable[int]) -> list[str]:
        account = self._account
        found = [(row, note) for row in rows for note in account.notes[row] if note.topic in _TOPICS]
        return notes.of_many(account.named(row, note) for row, note in found)

    def _of_history(self, column: int, name: str) -> Iterator[tuple[str, str]]:
        """Each remark, after its kind."""
        account, days, label = self._account, self._simulation.days, self._first.label
        underlying, (series, history, reason) = account.underlyings[name], self._simulation.sources[name]
        if series is None:
            beta = "an assumed Beta of 1" if underlying.facts.beta is None else f"its Beta of {underlying.beta:.3g}"
            market = "the series, taken as the market's" if self._is_unnamed else label
            yield "no history", f"Warning: it has no history, so it moves by {beta} × {market}. Its own risk is missing"
            yield "", reason
        else:
            if last := ending(series, account.calendar.today):
                yield (
                    "old" * (series is not self._first),
                    f"Warning: its history ends on {last}, over a week before date",
                )
            if history.filled:
                text = f"{_counted(history.filled, 'missing day')} taken as its beta of {history.beta:.2f} × {label}"
                is_many = history.filled > _MANY_MISSING * self._days
                yield ("many missing", f"Warning: {text}, with no risk of its own") if is_many else ("missing", text)
            if not series.underlying:
                yield "", f"The series has no ticker, and is taken as {_own(name)}, since it ends near that Spot"
            elif series.underlying != name:
                yield "", f"It moves as {series.underlying} does"

        years = underlying.clock.to_open_day(days)
        if move_variance(underlying, days):
            yield "earnings", "A Move within the horizon is added, though past earnings are in the history too"
        elif ((underlying.moves.times > INSTANT) & (underlying.moves.times <= years + INSTANT)).any():
            yield "no move", "Warning: earnings within the horizon have no Move, so their risk is missing"
        lines = account.statement.lines
        options = [row for row in self._rows[name] if isinstance(line := lines[row], Line) and line.strike]
        expiries = account.expiries[options]
        if (expiries > years + INSTANT).any():
            unknown = self._days - int(np.isfinite(history.vol_changes).sum())
            if np.ptp(self._simulation.shocks.vol_changes[:, column]) < INSTANT:
                yield (
                    "still",
                    "Warning: its volatilities are held still. Give an IV column, or a view of several regimes",
                )
            elif unknown == self._days:
                yield "forecast", "With no implied volatility column, volatilities follow the one-month forecast"
            elif unknown:
                yield "", f"On {_counted(unknown, 'day')} with no implied volatility, the one-month forecast stands in"
        if count := int(((expiries >= 0) & (expiries <= years + INSTANT)).sum()):
            yield "", f"{_counted(count, 'option')} will have expired, settled at the price at the horizon"


def _gravest_first(texts: list[str], last: Iterable[str] = ()) -> str:
    ranked = sorted(texts, key=lambda text: ("not valued" not in text, not text.startswith("Warning")))
    return notes.sentences([*ranked, *last])


def _own(name: str) -> str:
    return f"{name or 'the underlying'}'s own"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
