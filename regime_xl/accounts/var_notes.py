"""What a trader should know beside a VaR. A cell holds only so much text, so the gravest comes first."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from enum import Enum
from typing import TypeAlias

import numpy as np

from regime_xl.accounts import notes
from regime_xl.accounts.account import Account
from regime_xl.accounts.notes import Topic
from regime_xl.accounts.sources import ending
from regime_xl.accounts.statement import Line
from regime_xl.accounts.value_at_risk import Simulation, move_variance
from regime_xl.chains.notes import LONGEST_NOTE
from regime_xl.inputs.calendars import INSTANT
from regime_xl.inputs.labels import counted, first_few

_TOPICS = {each for each in Topic if each.value[0].startswith("Warning")} - {Topic.NO_MOVE} | {Topic.EXPIRED}
"""Besides failures, those of the lines that bear on a VaR. Earnings matter only within its horizon."""

# These are choices.
_FEW_IN_TAIL = 4.5
"""Scenarios beyond VaR. Runs of several days overlap, so there must also be as many as a run has days."""
_MANY = 0.1
"""A share of the days."""


class _Remark(Enum):
    """What is said beside an underlying, of a detail, and beside the total, of the underlyings' names."""

    NO_HISTORY = (
        "Warning: no history, so it moves by {}, and its own risk is missing",
        "Warning: no history for {}, whose own risk is missing",
    )
    UNUSED = "{}", ""
    OLD = "Warning: its history ends on {}, over a week before date", "Warning: an old history for {}"
    OLD_FIRST = "Warning: the history ends on {}, over a week before date", ""
    MANY_MISSING = "Warning: {}, so VaR may be too low", "Warning: many days are missing for {}"
    STILL = (
        "Warning: its volatilities are held still. Give an IV column, or a view of several regimes",
        "Warning: volatilities are held still for {}",
    )
    STALE = (
        "Warning: its implied volatility is unchanged on {}. Clear any that were filled forward",
        "Warning: a stale implied volatility for {}",
    )
    NO_MOVE = (
        "Warning: earnings within the horizon have no Move, so their risk is missing",
        "Warning: earnings have no Move for {}",
    )
    NO_BETA = "", "Warning: a Beta of 1 is assumed for {}"
    OWN = "The unnamed series is taken as {}'s own", "The unnamed series is taken as {}'s own"
    PROXY = "It moves as {} does", ""
    MISSING = "{}", "Some days are missing for {}"
    EARNINGS = (
        "A Move is added, though past earnings are in the history too",
        "A Move is added for {}, though past earnings are in the history too",
    )
    FORECAST = (
        "With no implied volatility, the one-month forecast stands in",
        "Volatilities follow the one-month forecast for {}",
    )
    SOME_FORECAST = "On {} with no implied volatility, the one-month forecast stands in", ""
    EXPIRING = "{} will have expired, settled at the price at the horizon", ""


_Remarks: TypeAlias = Iterator[tuple[_Remark, object]]
_THE_MARKETS = "The unnamed series is taken as the market's"


class VarNotes:
    def __init__(self, account: Account, simulation: Simulation) -> None:
        self._account, self._simulation, self._first = account, simulation, simulation.first
        self._days = int(np.isfinite(self._first.returns).sum())
        self._rows: dict[str | None, list[int]] = defaultdict(list)
        for row, name in enumerate(account.tickers):
            self._rows[name].append(row)
        self._remarks = {
            name: dict((*self._of_history(name), *self._of_horizon(name, column)))
            for column, name in enumerate(simulation.sources)
        }

    def of_underlying(self, name: str) -> str:
        remarks, source = self._remarks.get(name, {}), self._simulation.sources.get(name)
        texts = [each.value[0].format(remarks[each]) for each in _Remark if each in remarks]
        if source and not source.series and not self._first.underlying:
            texts.insert(1, _THE_MARKETS)
        read = source.series.notes if source and source.series else ()
        return self._fitted(self._rows[name], texts, read, "See RX_HISTORY")

    def of_total(self, confidence: float) -> str:
        account, first, days = self._account, self._first, self._simulation.days
        texts = list(account.warnings)
        if last := ending(first, account.calendar.today):
            texts.append(_Remark.OLD_FIRST.value[0].format(last))
        if gaps := len(first.dates) - 1 - self._days:
            texts.append(f"Warning: {first.label} has no return over {counted(gaps, 'gap')} (see RX_HISTORY)")
        if len(self._simulation.shocks.prices) * (1 - confidence) < max(_FEW_IN_TAIL, days):
            texts.append("Warning: the history is short for this confidence")
        if not first.underlying and not any(_Remark.OWN in each for each in self._remarks.values()):
            texts.append(_THE_MARKETS)
        horizon = f"{100 * confidence:.10g}% over {counted(days, 'open day')}"
        summaries = [f"{horizon}, from {self._days:,} days to {first.dates[-1]}"]
        for remark in (each for each in _Remark if each.value[1]):
            if names := sorted(_label(name) for name, own in self._remarks.items() if remark in own):
                summaries.append(remark.value[1].format(first_few(names)))
        return self._fitted(range(len(account.tickers)), texts, _warnings_first(summaries), "See the Notes above")

    def _fitted(self, rows: Sequence[int], texts: list[str], extras: Sequence[str], pointer: str) -> str:
        """Failures, then warnings, then the rest. The last `extras` give way to the `pointer` until a cell holds it."""
        account = self._account
        found = [account.named(row, note) for row in rows for note in account.notes[row]]
        failures = notes.of_many(note for note in found if note.topic is Topic.FAILED)
        texts = [*texts, *notes.of_many(note for note in found if note.topic in _TOPICS)]
        for kept in range(len(extras), -1, -1):
            others = _warnings_first([*texts, *extras[:kept]])
            if len(note := notes.sentences([*failures, *others, pointer * (kept < len(extras))])) <= LONGEST_NOTE:
                break
        return note

    def _of_history(self, name: str) -> _Remarks:
        underlying, first = self._account.underlyings[name], self._first
        series, history, reason = self._simulation.sources[name]
        if series is None:
            which = "an assumed" if underlying.facts.beta is None else "a"
            yield _Remark.NO_HISTORY, f"{which} Beta of {underlying.beta:.3g} × {first.label}"
            yield _Remark.UNUSED, reason
            if underlying.facts.beta is None:
                yield _Remark.NO_BETA, None
            return
        if last := ending(series, self._account.calendar.today):
            yield _Remark.OLD_FIRST if series is first else _Remark.OLD, last
        if history.filled:
            text = f"{counted(history.filled, 'missing day')} taken as its beta of {history.beta:.2f} × {first.label}"
            yield _Remark.MANY_MISSING if history.filled > _MANY * self._days else _Remark.MISSING, text
        if not series.underlying:
            yield _Remark.OWN, _label(name)
        elif series.underlying != name:
            yield _Remark.PROXY, series.underlying

    def _of_horizon(self, name: str, column: int) -> _Remarks:
        account, simulation, underlying = self._account, self._simulation, self._account.underlyings[name]
        end = underlying.clock.to_open_day(simulation.days) + INSTANT
        if move_variance(underlying, simulation.days):
            yield _Remark.EARNINGS, None
        elif ((underlying.moves.times > INSTANT) & (underlying.moves.times <= end)).any():
            yield _Remark.NO_MOVE, None
        lines = account.statement.lines
        expiries = account.expiries[[row for row in self._rows[name] if isinstance(x := lines[row], Line) and x.strike]]
        if count := int(((expiries >= 0) & (expiries <= end)).sum()):
            yield _Remark.EXPIRING, counted(count, "option")
        if not (expiries > end).any():
            return
        if np.ptp(simulation.shocks.vol_changes[:, column]) < INSTANT:
            yield _Remark.STILL, None
            return
        changes = simulation.sources[name].history.vol_changes
        if (unchanged := int((changes == 0).sum())) > _MANY * self._days:
            yield _Remark.STALE, counted(unchanged, "day")
        if unknown := self._days - int(np.isfinite(changes).sum()):
            yield _Remark.FORECAST if unknown == self._days else _Remark.SOME_FORECAST, counted(unknown, "day")


def _warnings_first(texts: list[str]) -> list[str]:
    return sorted(texts, key=lambda text: not text.startswith("Warning"))


def _label(name: str) -> str:
    return name[:24] or "the underlying"
