"""The lines that need a trader's attention: expiry, barriers, earnings and assignment."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from regime_xl.accounts.account import Account
from regime_xl.accounts.lines import MarkedLines
from regime_xl.accounts.notes import Note, Topic
from regime_xl.inputs.calendars import INSTANT, YEAR
from regime_xl.products import Barrier, Cash, Option

_NEAR_EXPIRY = 7 / YEAR.days
_FAR_EXPIRY = 10
_NO_TIME_VALUE = 5e-4
"""Choices: a week, more years than any listed option has, and five cents on a spot of 100."""


def attention(account: Account, lines: MarkedLines) -> Iterator[tuple[int, Note]]:
    """Notes, each with the place of its line."""
    calendar, (times, variances) = lines.clock.calendar, lines.moves
    expiries, units, prices = (each[lines.rows] for each in (account.expiries, account.units, account.prices))

    is_option = isinstance(lines.product, Option)

    def day(years: float) -> str:
        return calendar.moment_after(years).date().isoformat()

    for place in _places(expiries <= _NEAR_EXPIRY + INSTANT):
        days = (calendar.moment_after(expiries[place]).date() - calendar.today).days
        when = {0: "today", 1: "tomorrow"}.get(days, f"in {days} days")
        yield place, Note(Topic.EXPIRY, when) if expiries[place] or not is_option else Note(Topic.NO_TIME)
    for place in _places(is_option & (expiries > _FAR_EXPIRY)):
        yield place, Note(Topic.FAR_EXPIRY, f"{expiries[place]:.3g}")
    if lines.model and not isinstance(lines.product, Barrier):
        for place, row in enumerate(lines.rows.tolist()):
            if isinstance(lines.product, Cash) or getattr(account.statement.lines[row], "barrier", None):
                yield place, Note(Topic.KNOCKED)
    if not isinstance(option := lines.product, Option):
        return
    is_ahead = (times > INSTANT) & (times <= option.expiry + INSTANT)
    for place in _places(is_ahead.any(axis=0)):
        first = is_ahead[:, place].argmax(), place
        yield place, Note(Topic.EARNINGS if variances[first] else Topic.NO_MOVE, day(times[first]))

    gain = option.european.payoff(option.underlying_price(lines.market)).price
    at_risk = option.exercisable & option.is_vanilla & (units < 0) & (gain > 0)
    for_dividend = at_risk & lines.is_exercised_for_dividend()
    for place in _places(for_dividend):
        yield place, Note(Topic.ASSIGNMENT, f"before the ex-date, {day(lines.market.dividends.happens[0, place])}")
    for place in _places(at_risk & ~for_dividend & (prices - gain <= _NO_TIME_VALUE * lines.spot)):
        yield place, Note(Topic.ASSIGNMENT, "as it has no time value left")


def _places(chosen: ArrayLike) -> list[int]:
    return np.flatnonzero(chosen).tolist()
