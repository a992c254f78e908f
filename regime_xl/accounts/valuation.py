"""From a statement and what is known of its underlyings, to an `Account` in which each line has a price or an error."""

import datetime
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from regime_xl.accounts.account import Account
from regime_xl.accounts.groups import LiveLine, grouped
from regime_xl.accounts.lines import MarkedLines
from regime_xl.accounts.marks import NO_VOL, Marks
from regime_xl.accounts.notes import Note, Topic
from regime_xl.accounts.statement import Line, Statement
from regime_xl.accounts.underlyings import Facts, Underlying, is_future, underlying_of
from regime_xl.base.arrays import Floats, without_collection
from regime_xl.base.errors import InputError, NoAnswerError
from regime_xl.base.outcome import Outcome, merged
from regime_xl.inputs.calendars import OPEN, YEAR, Calendar, has_time
from regime_xl.inputs.cells import located, locating
from regime_xl.inputs.labels import listing, nearest
from regime_xl.inputs.tables import BadLine
from regime_xl.market.curve import Curve
from regime_xl.products import KINDS
from regime_xl.risk.positions import FUTURE, UNDERLYING

_LONG_DATED = 60 / YEAR.days
"""Beyond this a missing rate matters."""
_SAME_SPOT = 0.01
"""A choice. An export's lines are read moments apart, so spots of one day that are this close are the same price."""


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
    by_ticker: dict[str, dict[int, Line]] = defaultdict(dict)
    for row, line in enumerate(statement.lines):
        if isinstance(line, BadLine):
            account.fail(row, line.error)
        else:
            by_ticker[line.underlying or first][row], account.units[row] = line, line.quantity * line.multiplier
            notes[row] += [Note(Topic.READ, each) for each in line.notes]
    live: dict[int, LiveLine] = {}
    for name, lines in by_ticker.items():
        bare = name.removeprefix("/")  # CL may stand for crude oil, unless the shares of that name are held too.
        given = facts.get(name) or (bare not in by_ticker and facts.get(bare)) or Facts()
        live |= _live_lines(account, lines, _underlying(account, name, lines, given, rates or Curve.flat(0.0)))
    for row, (line, expiry, underlying) in live.items():
        if rates is None and not underlying.facts.market and line.strike and expiry > _LONG_DATED:
            notes[row].append(Note(Topic.NO_RATE))
        if underlying.facts.beta is None and len(by_ticker) > 1:
            notes[row].append(Note(Topic.NO_BETA))
    marks = Marks(live, notes)
    account.groups, account.warnings = marks.applied_to(grouped(live)), _warnings(account, facts)
    for group in account.groups:
        _price(account, group, marks.unmoved(group))
    return account


def _underlying(
    account: Account, name: str, lines: dict[int, Line], facts: Facts | BadLine, rates: Curve
) -> Underlying | InputError:
    """Or else the error that its lines will show."""
    if isinstance(facts, BadLine):
        return located(facts.error, "underlyings: ")
    if not (spot := facts.spot or _marked_spot(account, lines) or (facts.market and facts.market.spot)):
        whose = f"{name} has no Spot" if name else "there is no Spot"
        return InputError(f"{whose}. Give its price in underlyings, a table headed Underlying and Spot.")
    if spot < 0:
        return InputError(f"{name} has a price of {spot:g}, and only a positive one can be valued. Check its Mark.")
    try:
        account.underlyings[name] = underlying_of(name, facts, spot, account.calendar, rates)
    except InputError as error:
        return located(error, f"underlyings: {name}, ")
    return account.underlyings[name]


def _marked_spot(account: Account, lines: dict[int, Line]) -> float | None:
    """The latest that the lines give, and a stock's or a future's own mark before any other.

    It becomes the Spot of the others that were marked on its day at nearly that price.
    """
    today, found = account.calendar.today, {}
    for row, line in lines.items():
        is_own = line.kind == UNDERLYING or (line.kind == FUTURE and is_future(line.underlying))
        if spot := (is_own and line.mark) or line.spot:
            found[row] = min(line.mark_date.date(), today) if line.mark_date else today, is_own, spot
    if not found:
        return None
    day, _, spot = max(found.values(), key=lambda each: each[:2])
    for row, (own_day, _, own_spot) in found.items():
        if own_day == day and abs(own_spot / spot - 1) > _SAME_SPOT:
            account.notes[row].append(Note(Topic.OTHER_SPOT, f"{own_spot:.6g}"))
        elif own_day == day:
            lines[row] = lines[row]._replace(spot=spot)
    for row in lines if day < today else ():
        account.notes[row].append(Note(Topic.OLD_SPOT, day.isoformat()))
    return spot


def _live_lines(account: Account, lines: dict[int, Line], underlying: Underlying | InputError) -> dict[int, LiveLine]:
    """Give each line its time to expiry. Those that have expired or that fail are left out."""
    calendar, live = underlying.clock.calendar if isinstance(underlying, Underlying) else account.calendar, {}
    for row, line in lines.items():
        try:
            account.expiries[row] = expiry = _years_to(line.expiry, line.is_am_settled, calendar)
        except InputError as error:
            account.fail(row, error)
            continue
        if expiry < 0:
            account.notes[row].append(Note(Topic.EXPIRED))
            account.notes[row] += [Note(Topic.EXERCISED)] * _is_in_the_money(line, underlying)
        elif isinstance(underlying, InputError):
            account.fail(row, underlying)
        elif (each := LiveLine(line, expiry, underlying)).is_exotic and not underlying.model:
            account.fail(row, InputError("a digital or a barrier needs a Model. Give one in underlyings."))
        elif line.quantity:
            live[row] = each
    return live


def _is_in_the_money(line: Line, underlying: Underlying | InputError) -> bool:
    if isinstance(underlying, InputError) or not line.strike:
        return False
    return bool(KINDS[line.kind][0] * (underlying.market.spot - line.strike) > 0)


@lru_cache(maxsize=4096)
def _years_to(expiry: datetime.datetime | float | str | None, is_am_settled: bool, calendar: Calendar) -> float:
    if is_am_settled and calendar.timed and isinstance(expiry, datetime.datetime) and not has_time(expiry):
        expiry = datetime.datetime.combine(expiry, OPEN)
    with locating("Expiry"):
        return np.inf if expiry is None else calendar.offset(expiry)


def _warnings(account: Account, facts: Mapping[str, Facts | BadLine]) -> list[str]:
    statement, found = account.statement, []
    if names := [name for name, _ in statement.left_out]:
        found.append(f"Warning: {len(names)} left out: {listing(names, 2)}")
    if statement.warnings:
        found.append("Warning: see RX_POSITION_NOTES")
    held = [name for name in dict.fromkeys(account.tickers) if name]
    without_row = [name for name in held if name not in facts and name.removeprefix("/") not in facts]
    for name in facts:
        if name not in held and (near := nearest(name, without_row)):
            found.append(f"Warning: underlyings has {name:.20}, which is not held, and not {near:.20}")
    return found


def _price(account: Account, lines: MarkedLines, marks: Floats) -> None:
    """`marks` are NaN for the lines that have moved."""
    has_moved = np.isnan(marks)
    moved = [(has_moved, lines.part(has_moved).unmoved())] if has_moved.any() else []
    prices = merged(marks.shape, [(~has_moved, Outcome(marks[~has_moved])), *moved])
    account.prices[lines.rows] = prices.values
    for place in np.flatnonzero(prices.failed).tolist():
        reason = prices.reason(place)
        account.fail(int(lines.rows[place]), (InputError if reason == NO_VOL else NoAnswerError)(reason))
