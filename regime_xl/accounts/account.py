"""An account on its valuation date: its lines, sorted into groups that are valued together across underlyings."""

import datetime
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from regime_xl.accounts.clock import Moves
from regime_xl.accounts.lines import Gap, MarkedLines
from regime_xl.accounts.marks import NO_VOL, Marks
from regime_xl.accounts.notes import Note, Topic
from regime_xl.accounts.statement import Line, Statement
from regime_xl.accounts.underlyings import Facts, Underlying, is_future, underlying_of
from regime_xl.base.arrays import Floats, Mask, without_collection
from regime_xl.base.errors import InputError, NoAnswerError, RegimeError
from regime_xl.base.outcome import Outcome, merged
from regime_xl.chains.notes import listing
from regime_xl.inputs.calendars import OPEN, Calendar, has_time
from regime_xl.inputs.cells import located, locating
from regime_xl.inputs.labels import nearest, same_label
from regime_xl.inputs.symbols import ticker
from regime_xl.inputs.tables import BadLine
from regime_xl.market.curve import Curve
from regime_xl.market.dividends import CashDividends
from regime_xl.market.market import Market, assembled
from regime_xl.products import KINDS, Product
from regime_xl.risk.book import summed
from regime_xl.risk.positions import FUTURE, UNDERLYING, Holding, Position, holdings

_LONG_DATED = 60 / 365
"""Beyond this a missing rate matters."""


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


@without_collection()
@np.errstate(all="ignore")
def account_of(
    statement: Statement, facts: Mapping[str, Facts | BadLine], calendar: Calendar, rates: Curve | None
) -> Account:
    """`facts` are by underlying, and the first takes the lines that name none. With no `rates` they are 0."""
    first, size = next(iter(facts), ""), len(statement.lines)
    tickers = [(line.underlying or first) if isinstance(line, Line) else None for line in statement.lines]
    notes: list[list[Note]] = [[] for _ in tickers]
    account = Account(statement, calendar, tickers, np.full(size, np.nan), np.zeros(size), np.zeros(size), notes)
    if names := [name for name, _ in statement.left_out]:
        account.warnings.append(f"Warning: {len(names)} left out: {listing(names, 3):.100}")
    if statement.warnings:
        account.warnings.append("The export has warnings, in RX_POSITION_NOTES")
    by_ticker: dict[str, dict[int, Line]] = defaultdict(dict)
    for row, (name, line) in enumerate(zip(tickers, statement.lines, strict=True)):
        if isinstance(line, BadLine):
            account.fail(row, line.error)
        else:
            by_ticker[name or ""][row], account.units[row] = line, line.quantity * line.multiplier
            notes[row] += [Note(Topic.READ, each) for each in line.notes]
    live: dict[int, Line] = {}
    for name, lines in by_ticker.items():
        given = facts.get(name) or facts.get(name.removeprefix("/")) or Facts()
        live |= _live_lines(account, name, lines, given, rates or Curve.flat(0.0))
    underlyings = {row: account.underlyings[tickers[row] or ""] for row in live}
    for row, each in underlyings.items():
        lacks_rate = rates is None and not each.facts.market and live[row].strike is not None
        notes[row] += [Note(Topic.NO_RATE)] * bool(lacks_rate and account.expiries[row] > _LONG_DATED)
        notes[row] += [Note(Topic.NO_BETA)] * (each.facts.beta is None and len(by_ticker) > 1)
    marks = Marks(live, underlyings, notes)
    account.groups = marks.applied_to(_grouped(account, live, underlyings))
    for group in account.groups:
        _price(account, group, marks.unmoved(group))
    return account


def _live_lines(
    account: Account, name: str, lines: dict[int, Line], facts: Facts | BadLine, rates: Curve
) -> dict[int, Line]:
    """Set up one underlying, and date its lines. Those that have expired or failed are left out."""
    problem = None
    try:
        with locating(f"underlyings: {name}" if name else "underlyings"):
            if isinstance(facts, BadLine):
                raise facts.error
            spot = facts.spot or _marked_spot(account, lines) or (facts.market and facts.market.spot)
            if not spot:
                raise InputError("there is no Spot. Give its price in a table of Underlying and Spot.")
            account.underlyings[name] = underlying_of(name, facts, spot, account.calendar, rates)
    except InputError as error:
        problem = error
    underlying, live = account.underlyings.get(name), {}
    for row, line in lines.items():
        try:
            with locating("Expiry"):
                calendar = underlying.clock.calendar if underlying else account.calendar
                account.expiries[row] = _years_to(line.expiry, line.is_am_settled, calendar)
            if account.expiries[row] < 0:
                account.notes[row].append(Note(Topic.EXPIRED))
            elif problem:
                raise problem
            elif _is_exotic(line) and not (underlying and underlying.model):
                raise InputError("a digital or a barrier needs a Model. Give one for its row of underlyings.")
            elif line.quantity:
                live[row] = line
        except InputError as error:
            account.fail(row, error)
    return live


def _marked_spot(account: Account, lines: dict[int, Line]) -> float | None:
    """The latest that the positions give, and a stock's or a future's own mark before any other."""
    today, found = account.calendar.today, []
    for line in lines.values():
        is_own = line.kind == UNDERLYING or (line.kind == FUTURE and is_future(line.underlying))
        if spot := (is_own and line.mark) or line.spot:
            found.append((min(line.mark_date.date(), today) if line.mark_date else today, is_own, spot))
    day, _, spot = max(found, key=lambda each: each[:2], default=(today, False, None))
    for row in lines if day < today else ():
        account.notes[row].append(Note(Topic.OLD_SPOT, day.isoformat()))
    return spot


@lru_cache(maxsize=4096)
def _years_to(expiry: datetime.datetime | float | str | None, is_am_settled: bool, calendar: Calendar) -> float:
    if is_am_settled and calendar.timed and isinstance(expiry, datetime.datetime) and not has_time(expiry):
        expiry = datetime.datetime.combine(expiry, OPEN)
    return np.inf if expiry is None else calendar.offset(expiry)


def _is_exotic(line: Line) -> bool:
    return bool(line.barrier) or (line.kind in KINDS and KINDS[line.kind][1])


def _grouped(account: Account, live: dict[int, Line], underlyings: dict[int, Underlying]) -> list[MarkedLines]:
    """Underlyings are apart only if they have curves or calendars of their own, or lines that need their models."""
    by_key: dict[Hashable, list[int]] = defaultdict(list)
    for row, line in live.items():
        each, is_exotic = underlyings[row], _is_exotic(line)
        own_name = each.name if is_exotic or each.facts.market else None
        by_key[each.clock, each.market.futures, is_exotic, own_name].append(row)
    groups = []
    for rows in by_key.values():
        first, is_exotic = underlyings[rows[0]], _is_exotic(live[rows[0]])
        positions = [_position(live[row], account.expiries[row], underlyings[row]) for row in rows]
        for holding in holdings(positions, first.market):
            for place in holding.rows.tolist() if is_exotic else ():
                has_knocked = not isinstance(holding.product, positions[place].product_type)
                account.notes[rows[place]] += [Note(Topic.KNOCKED)] * has_knocked
            holding = holding._replace(rows=np.take(rows, holding.rows))
            groups.append(_lines(holding, [underlyings[row] for row in holding.rows.tolist()], is_exotic))
    return groups


def _position(line: Line, expiry: float, underlying: Underlying) -> Position:
    """A future that is its own underlying moves as a share does."""
    kind = UNDERLYING if line.kind == FUTURE and (is_future(underlying.name) or expiry == np.inf) else line.kind
    return Position(line.name, kind, line.strike, expiry, line.quantity, line.multiplier, line.american, line.barrier)


def _lines(holding: Holding[Product], underlyings: Sequence[Underlying], is_exotic: bool) -> MarkedLines:
    first, zeros = underlyings[0], np.zeros(holding.rows.size)
    market, model = (first.market, first.model) if is_exotic else (_side_by_side(underlyings), None)
    moves = Moves.side_by_side([each.moves for each in underlyings])
    return MarkedLines(
        holding.product, holding.rows, market, first.clock, moves, model, Outcome(zeros), Gap(*[zeros] * 3)
    )


def _side_by_side(underlyings: Sequence[Underlying]) -> Market:
    """One market with an entry for each line. The curves of those that are grouped together are parallel."""
    markets = [each.market for each in underlyings]
    first, yields = markets[0], np.array([each.yields.last for each in markets])
    return assembled(
        spot=np.array([each.spot for each in markets]),
        rates=first.rates,
        yields=first.yields.plus(yields - yields[0]) if np.ptp(yields) else first.yields,
        dividends=CashDividends.side_by_side([each.dividends for each in markets]),
        futures=first.futures,
    )


def _price(account: Account, lines: MarkedLines, marks: Floats) -> None:
    has_moved = np.isnan(marks)
    moved = [(has_moved, lines.part(has_moved).unmoved())] if has_moved.any() else []
    prices = merged(marks.shape, [(~has_moved, Outcome(marks[~has_moved])), *moved])
    account.prices[lines.rows] = prices.values
    for place in np.flatnonzero(prices.failed).tolist():
        reason = prices.reason(place)
        account.fail(int(lines.rows[place]), (InputError if reason == NO_VOL else NoAnswerError)(reason))
