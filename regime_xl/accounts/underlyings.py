"""What is known of each underlying of an account, as of the valuation date."""

import datetime
from typing import NamedTuple

import numpy as np

from regime_xl.accounts.clock import Clock, Moves
from regime_xl.base.errors import InputError
from regime_xl.inputs.calendars import INSTANT, Calendar, written
from regime_xl.inputs.cells import locating
from regime_xl.inputs.exchanges import NYSE, Exchange
from regime_xl.market.curve import Curve
from regime_xl.market.dividends import NO_DIVIDENDS, CashDividends
from regime_xl.market.market import Market, assembled
from regime_xl.market.moves import later, with_spot
from regime_xl.models.clock import age
from regime_xl.models.model import Model, as_of, day_moves, martingale


class Facts(NamedTuple):
    """A row of the table of underlyings. What is blank is None."""

    spot: float | None = None
    beta: float | None = None
    dividend_yield: float = 0.0
    ex_date: datetime.datetime | None = None
    amount: float = 0.0
    earnings: datetime.datetime | None = None
    move: float | None = None
    exchange: Exchange = NYSE
    market: Market | None = None
    model: Model | None = None


class Underlying(NamedTuple):
    name: str
    facts: Facts
    market: Market
    """Today's, with its spot."""
    dividends: CashDividends
    """Unlike the market's, these include any that have passed, since a mark may be older."""
    moves: Moves
    clock: Clock
    model: Model | None
    """Aged to the valuation date."""

    @property
    def beta(self) -> float:
        return 1.0 if self.facts.beta is None else self.facts.beta


def is_future(name: str) -> bool:
    return name.startswith("/")


def underlying_of(name: str, facts: Facts, spot: float, calendar: Calendar, rates: Curve) -> Underlying:
    """`rates` are the account's, which a market text of its own replaces."""
    if facts.market:
        calendar = Calendar(calendar.date, facts.market.calendar.close)
        years = _age_of(facts.market, calendar)
        market, dividends = with_spot(later(facts.market, years), spot), facts.market.dividends.shifted(years)
    else:
        yields, dividends = rates if is_future(name) else Curve.flat(facts.dividend_yield), _dividend(facts, calendar)
        parts = {"rates": rates, "yields": yields, "dividends": dividends.later(0.0), "futures": is_future(name)}
        market = assembled(spot=spot, calendar=calendar, **parts)
    if (owed := float(market.present_values.sum())) >= spot:
        raise InputError(
            f"the dividends are worth {owed:.6g}, and its Spot is only {spot:.6g}. Give both for one share."
        )
    with locating("Model", ", "):
        model = facts.model and as_of(facts.model, calendar)
        if model:
            martingale(model)
    moves = _moves(facts, model, calendar)
    return Underlying(name, facts, market, dividends, moves, Clock(calendar, facts.exchange), model)


def _age_of(market: Market, calendar: Calendar) -> float:
    assert calendar.date
    if market.date and age(market.date, calendar) < -INSTANT:
        raise InputError(
            f"Market: it is dated {written(market.date)}, and date, {written(calendar.date)}, is earlier. "
            "Give a later date, or an earlier market."
        )
    return max(age(market.date, calendar), 0.0) if market.date else 0.0


def _dividend(facts: Facts, calendar: Calendar) -> CashDividends:
    if facts.ex_date is None or not facts.amount:
        return NO_DIVIDENDS
    happens, observed = calendar.jump_time(facts.ex_date)
    return CashDividends(*np.array([[observed], [facts.amount], [calendar.years_to(facts.ex_date)], [happens]]))


def _moves(facts: Facts, model: Model | None, calendar: Calendar) -> Moves:
    """Earnings with no Move yield to the model's days, and without those are a move of 0."""
    days = [(each.happens, each.variance) for each in day_moves(model) if each.variance] if model else []
    if facts.earnings and (facts.move is not None or not days):
        days = [(calendar.jump_time(facts.earnings).happens, (facts.move or 0.0) ** 2)]
    return Moves(*np.array(sorted(days)).reshape(-1, 2).T)
