"""One immutable market, which answers for every date with a forward and a discount factor."""

import datetime
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np

from regime_xl.base import limits
from regime_xl.base.arrays import Floats
from regime_xl.base.errors import InputError
from regime_xl.inputs.calendars import CLOSE, UNDATED, YEAR, Calendar, read_moment, read_time, written
from regime_xl.inputs.cells import located, locating
from regime_xl.inputs.labels import read_choice
from regime_xl.market.curve import Curve
from regime_xl.market.dividends import NO_DIVIDENDS, CashDividends, growth_through
from regime_xl.market.tables import Table, dividend_table, is_table, rate_table, yield_table

UNDERLYINGS = ("spot", "futures")


class Delivery(NamedTuple):
    """The flat market that gives a European option of one expiry the same price. The fields broadcast."""

    spot: Floats
    """The spot less the dividends escrowed up to the expiry, or the option's own future."""
    interest: Floats
    """Minus the log of the discount factor."""
    income: Floats
    """The same for the yield."""

    @property
    def discount(self) -> Floats:
        return np.exp(-self.interest)

    @property
    def forward(self) -> Floats:
        return self.spot * np.exp(self.interest - self.income)

    @property
    def asset(self) -> Floats:
        """What delivery of the underlying is worth today."""
        return self.spot * np.exp(-self.income)


class Market:
    """A spot with its date, curves and cash dividends, as `RX_MARKET` takes them. Immutable, hashable and picklable.

    It stands wherever `spot` does. A table is a DataFrame, rows under a header, or a dict of columns.
    `forward`, `discount` and `years` are public, and so are `spot` and `date`.

    >>> market = Market(100, "2026-01-15", 0.04, cash_dividends={"Date": ["2026-03-02"], "Amount": [1.5]})
    >>> print(f"{market.forward('6M'):.4f}")
    100.4810
    """

    spot: Any
    """A float. Only a market that stands for a range of cells has an array."""
    calendar: Calendar = UNDATED
    rates: Curve
    yields: Curve
    dividends: CashDividends = NO_DIVIDENDS
    futures: bool = False
    given: dict[str, Any] | None = None
    """The arguments that make this market, in their standard spellings. None once it has been moved."""

    def __init__(
        self,
        spot: float,
        date: Any = None,
        rate: Any = 0.0,
        dividend: Any = 0.0,
        cash_dividends: Any = None,
        underlying: str = "spot",
        close: Any = None,
    ) -> None:
        state, given = vars(self), dict[str, Any](spot=limits.SPOT.one(spot))
        state.update(spot=given["spot"], futures=read_choice("underlying", underlying, UNDERLYINGS) == "futures")
        with locating("date"):
            moment = None if date is None else read_moment(date)
        with locating("close"):
            state["calendar"] = Calendar(moment, CLOSE if close is None else read_time(close))
        given["date"] = moment and written(moment)
        state["rates"], given["rate"] = self._read_rates(rate)
        cash = Table(("Date", "Amount"), [])
        if cash_dividends is not None:
            with locating("cash_dividends"):
                cash, state["dividends"] = dividend_table(cash_dividends, self.calendar)
        if self.futures and cash.rows:
            raise InputError("cash_dividends: a future pays none. Give its prices as a Forward table in dividend.")
        state["yields"], given["dividend"] = self._read_yields(dividend, cash)
        given["cash_dividends"] = cash.cells() if cash.rows else None
        given["underlying"] = "futures" if self.futures else None
        given["close"] = self.calendar.close.isoformat() if self.calendar.close != CLOSE else None
        state["given"] = {name: value for name, value in given.items() if value}

    @property
    def date(self) -> datetime.datetime | None:
        return self.calendar.date and self.calendar.date + self.calendar.elapsed * YEAR

    def years(self, expiry: Any) -> Any:
        """The time to each expiry, which is in years already, or is a date or a tenor such as 3M."""
        return self.calendar.years(expiry)

    def forward(self, expiry: Any) -> Any:
        """The price agreed today for delivery at each expiry."""
        return self.delivery(self.years(expiry)).forward

    def discount(self, expiry: Any) -> Any:
        """What 1 at each expiry is worth today."""
        return np.exp(-self.rates.integral(self.years(expiry)))

    @property
    def cell_terms(self) -> tuple[Any, ...]:
        """What may differ between the cells of a range, apart from the spot."""
        flat = self.rates.last, self.yields.last
        return (*flat, self.dividends.cells) if self.dividends.times.ndim > 1 else flat

    @property
    def shape(self) -> tuple[int, ...]:
        return limits.common_shape(self.spot, *self.cell_terms)

    @cached_property
    def carry(self) -> Curve:
        """The drift of an option's own underlying."""
        return Curve.flat(0.0) if self.futures else self.rates - self.yields

    def delivery(self, years: Any) -> Delivery:
        interest, income = self.rates.integral(years), self.yields.integral(years)
        if self.futures:
            return Delivery(self.spot * np.exp(interest - income), interest, interest)
        return Delivery(
            self.spot - self.escrow(0.0, years) if self.dividends.times.size else self.spot, interest, income
        )

    def growth(self, years: Any) -> Floats:
        """log(forward / spot)."""
        plain = self.rates.integral(years) - self.yields.integral(years)
        return plain + np.log1p(-self.escrow(0.0, years) / self.spot) if self.dividends.times.size else plain

    def escrow(self, t: Any, expiry: Any) -> Floats:
        """What the dividends after t, and up to the expiry, are worth at t."""
        counts = self.dividends.count(expiry), self.dividends.observed(t, expiry)
        due, paid = (self.dividends.total(count, self.present_values) for count in counts)
        return np.exp(self.carry.integral(t)) * (due - paid)

    def duration(self, years: Any) -> Floats:
        """The change in log(forward) for each unit added to all rates. Futures are held."""
        closes = self.dividends.broadcast_to(self.present_values.shape[1:]).closes
        weighted = self.dividends.total(self.dividends.count(years), self.present_values * closes)
        return (years + weighted / self.delivery(years).spot) * (not self.futures)

    @cached_property
    def present_values(self) -> Floats:
        """Of the dividends."""
        if not self.dividends.times.size:
            return self.dividends.amounts
        _, amounts, closes, _ = self.dividends.broadcast_to(limits.common_shape(*self.cell_terms))
        return amounts * np.exp(-self.carry.integral(closes))

    def _read_rates(self, rate: Any) -> tuple[Curve, Any]:
        if not is_table(rate):
            return Curve.flat(flat := limits.RATE.one(0.0 if rate is None else rate)), flat
        with locating("rate"):
            table = rate_table(rate, self.calendar)
        totals = table.values * table.times if table.column == "Rate" else -np.log(table.values)
        return Curve.through(table.times, totals), table.cells()

    def _read_yields(self, dividend: Any, cash: Table) -> tuple[Curve, Any]:
        if not is_table(dividend):
            flat = limits.DIVIDEND.one(0.0 if dividend is None else dividend)
            if self.futures and flat:
                raise InputError(
                    "dividend: without a table every future is at spot, so this yield would have no effect. "
                    "Clear it, or give a table of Expiry and Forward."
                )
            self._check_cover(cash, self.rates - Curve.flat(flat))
            return self.rates if self.futures else Curve.flat(flat), flat
        with locating("dividend"):
            table = yield_table(dividend, self.calendar, self.spot)
        if table.column == "Yield":
            yields = Curve.through(table.times, table.values * table.times)
        else:
            self._check_cover(cash, self.rates)
            growth = growth_through(self.spot, table.times, table.values, self.dividends, self.rates)
            yields = Curve.through(table.times, self.rates.integral(table.times) - growth)
        self._check_cover(cash, self.rates - yields)
        return yields, table.cells()

    def _check_cover(self, cash: Table, growth: Curve) -> None:
        owed = np.cumsum(cash.values * np.exp(-growth.integral(cash.times)))
        if (beyond := np.flatnonzero(owed >= self.spot)).size:
            reason = (
                f"the dividends up to here are worth {owed[beyond[0]]:.6g}, and the spot is only {self.spot:.6g}. "
                "Give each for one share, in the spot's own units."
            )
            raise located(cash.refusal(cash.rows[beyond[0]], reason), "cash_dividends: ")

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"A Market cannot be changed. Make another with the {name} that you want.")

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Market) and self.given is not None and self.given == other.given)

    def __hash__(self) -> int:
        return hash(repr(self.given)) if self.given else id(self)

    def __reduce__(self) -> tuple[Any, ...]:
        """By its arguments, so that a pickle outlives any change to the classes inside."""
        names = ("spot", "date", "rate", "dividend", "cash_dividends", "underlying", "close")
        return Market, tuple(({"underlying": "spot"} | (self.given or {})).get(name) for name in names)

    def __repr__(self) -> str:
        return f"Market({', '.join(f'{name}={value!r}' for name, value in (self.given or {}).items())})"


def assembled(**parts: Any) -> Market:
    """A market of parts that have been checked already."""
    market = object.__new__(Market)
    vars(market).update(parts)
    return market


def market_of(spot: Any, rate: Any = 0.0, dividend: Any = 0.0) -> Market:
    """The market of a call's `spot`, `rate` and `dividend`: a `Market`, or numbers that broadcast."""
    rate, dividend = limits.RATE.check(rate), limits.DIVIDEND.check(dividend)
    if not isinstance(spot, Market):
        return assembled(spot=limits.SPOT.check(spot), rates=Curve.flat(rate), yields=Curve.flat(dividend))
    for name, second in (("rate", rate), ("dividend", dividend)):
        if second.any():
            raise InputError(f"{name}: the market holds its own, so this would be a second. Leave it out, or give 0.")
    return spot


def one_market_of(spot: Any, rate: Any, dividend: Any) -> Market:
    """As `market_of`, for a call that takes no arrays."""
    spot = spot if isinstance(spot, Market) else limits.SPOT.one(spot)
    return market_of(spot, limits.RATE.one(rate), limits.DIVIDEND.one(dividend))


def arguments_of(market: Market) -> dict[str, Any]:
    """The arguments that build this market again. One that a pricer has assembled or moved has none."""
    if not isinstance(market, Market) or market.given is None:
        raise InputError(f"market: {market!r:.40} is not a Market. Build one with Market or read_market.")
    return market.given
