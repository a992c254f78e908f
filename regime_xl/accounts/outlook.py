"""What the lines on one underlying can make or lose by a horizon, and how likely a profit is."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from regime_xl.accounts.account import Account
from regime_xl.accounts.chances import Law, own_law, with_earnings
from regime_xl.accounts.lines import MarkedLines
from regime_xl.accounts.payoff import Held, Payoff, payoff_of
from regime_xl.accounts.profit import years_in
from regime_xl.accounts.underlyings import Underlying
from regime_xl.base.arrays import Mask
from regime_xl.base.errors import InputError, NoAnswerError, RegimeError
from regime_xl.inputs.calendars import INSTANT, YEAR
from regime_xl.inputs.cells import locating
from regime_xl.inputs.labels import listing
from regime_xl.models.model import Model, as_of, martingale
from regime_xl.products import American, Barrier
from regime_xl.risk.bases import greeks_on

_DAYS_WITH_NO_EXPIRY = 30
"""A choice: the horizon of shares alone."""


class Outlook:
    """Each figure is worked out when it is asked for, and raises only if it needs something that is missing."""

    def __init__(self, account: Account, view: Model | None, horizon: float | None, only: str | None) -> None:
        """`horizon` is a count of days, or a date serial."""
        self._account, self._chosen = account, account.picked(only)[0]
        self._underlying = underlying = _one_underlying(account, self._chosen)
        self._groups = account.held(self._chosen)
        with locating("view" if view else "underlyings: Model"):
            if view := view or underlying.model:
                martingale(view := with_earnings(as_of(view, underlying.clock.calendar), underlying))
        self._view = view
        self.calendar = underlying.clock.calendar
        self.years = self._first_expiry() if horizon is None else years_in(horizon, self.calendar, "horizon")
        self._horizon, market = horizon, underlying.market
        self._forward = float(market.spot if market.futures else market.delivery(self.years).forward)

    def cost(self) -> float:
        """A credit is negative, and nothing is paid for a future."""
        return self._paid(self._chosen & ~self._account.is_future)

    def payoff(self) -> Payoff:
        if isinstance(found := self._payoff, RegimeError):
            raise found
        return found

    def chance_of_profit(self) -> float:
        return self._law().chance_of_profit(self.payoff())

    def expected_profit(self) -> float:
        return self._law().expected_profit(self.payoff())

    def value_under_view(self) -> float:
        """At their own volatilities the lines are worth what they are worth today."""
        account, rows, total = self._account, self._chosen & ~self._account.is_future, 0.0
        if not self._view:
            account.check(rows)
            return float(account.units[rows] @ account.prices[rows])
        for lines in account.held(rows):
            prices = greeks_on("model", ["price"], lines.product, self._underlying.market, self._view)["price"]
            total += account.total(lines, prices).settled()
        return total

    def _first_expiry(self) -> float:
        """Some time passes even if that is now, so that the line is settled and no longer worth its Mark."""
        first = min(self._account.expiries[lines.rows].min() for lines in self._groups)
        return max(float(first), INSTANT / 2) if np.isfinite(first) else _DAYS_WITH_NO_EXPIRY / YEAR.days

    def _paid(self, rows: Mask) -> float:
        """Today's price stands in for a Cost that is not known."""
        account, is_unknown = self._account, np.isnan(self._account.costs)
        account.check(rows & is_unknown)
        return float(account.units[rows] @ np.where(is_unknown, account.prices, account.costs)[rows])

    @cached_property
    def _payoff(self) -> Payoff | RegimeError:
        account, dividends = self._account, self._underlying.market.dividends
        try:
            account.check(self._chosen & (account.expiries > self.years + INSTANT))
            cash = float(dividends.total(dividends.count(self.years)))
            groups = [each for lines in self._groups for each in _without_hindsight(lines, self.years)]
            return payoff_of(Held(account, groups, self.years, self._paid(self._chosen), cash), self._forward)
        except RegimeError as error:
            return error

    def _law(self) -> Law:
        if self.years > INSTANT and any(isinstance(lines.product, Barrier) for lines in self._groups):
            raise NoAnswerError(
                "positions: what a barrier pays depends on the path, and these chances know only the final price. "
                "Compare Value under the view with Cost, or give only a Group with no barrier."
            )
        if self._horizon == 0:
            raise InputError('horizon: 0 days leave nothing to chance. LibreOffice reads a blank as 0, so put "auto".')
        if self.years <= INSTANT and any((each.gap.size[each.product.expiry == 0] > 0).any() for each in self._groups):
            raise InputError("date: it stands for the close, but a line that expires today has time value. Add a time.")
        if self._view:
            return Law(self._forward, self._view, self.years * (self.years > INSTANT))
        return own_law(self._groups, self._forward, self.years)


def _without_hindsight(lines: MarkedLines, years: float) -> list[MarkedLines]:
    """The calls that expire by the horizon are held to expiry, unless today's spot would have them exercised.

    A scenario knows its final price on the eve of an ex-date. A holder does not, so that would flatter a long call.
    """
    if not isinstance(option := lines.product, American):
        return [lines]
    is_held = option.is_vanilla & (option.later(years).expiry == 0) & ~lines.is_exercised_for_dividend()
    parts = lines.part(~is_held), replace(lines.part(is_held), product=option.european.part(is_held))
    return [each for each in parts if each.rows.size]


def _one_underlying(account: Account, chosen: Mask) -> Underlying:
    """A line that only lacks a price today may still have a payoff. Any other error spoils everything."""
    is_live = np.zeros(chosen.size, dtype=bool)
    for lines in account.groups:
        is_live[lines.rows] = True
    names = dict.fromkeys(account.tickers[row] for row in np.flatnonzero(chosen & (account.units != 0)).tolist())
    if len(names) > 1:
        raise InputError(
            f"only: an outlook is for one underlying, and these lines are on {listing(map(str, names))}. "
            "Give one of those as only, or a Group that is all on one."
        )
    account.check(chosen & ~is_live)
    if not (chosen & is_live).any():
        raise InputError("positions: every line is closed or has expired, so there is no outlook. Check date.")
    return account.underlyings[next(iter(names)) or ""]
