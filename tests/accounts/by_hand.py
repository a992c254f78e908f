"""An account valued one line at a time with QuantLib, by the manual's rules. Times are whole days from TODAY."""

import datetime
import math
from typing import NamedTuple

import QuantLib as ql

from regime_xl import udfs

TODAY = datetime.date(2026, 1, 15)
"""A Thursday. The next Monday is a holiday in New York."""
HEADER = ["Underlying", "Kind", "Strike", "Expiry", "Quantity", "Exercise", "Mark", "Mark Date", "Spot"]
_NYSE, _DAYS = ql.UnitedStates(ql.UnitedStates.NYSE), ql.Actual365Fixed()


def day(count):
    return (TODAY + datetime.timedelta(count)).isoformat()


def table(cells):
    """Rows under a header, as dicts."""
    assert isinstance(cells, list), udfs.RX_WHY()
    return [dict(zip(cells[0], row, strict=True)) for row in cells[1:]]


class Stock(NamedTuple):
    name: str
    spot: float
    beta: float = 1.0
    dividend: float = 0.0
    ex_day: int | None = None
    amount: float | None = None
    earnings: int | None = None
    move: float | None = None


def underlyings(*stocks):
    header = ["Underlying", "Spot", "Beta", "Dividend", "Ex-Date", "Amount", "Earnings", "Move"]
    dates = [each._replace(ex_day=_or_blank(each.ex_day), earnings=_or_blank(each.earnings)) for each in stocks]
    return [header, *map(list, dates)]


def _or_blank(count):
    return None if count is None else day(count)


class Held(NamedTuple):
    stock: Stock
    kind: str
    strike: float
    expiry: int
    quantity: float
    vol: float
    exercise: str = "american"

    def row(self, rate, marked=0, spot=None):
        """Marked at its volatility, on that day and at that spot."""
        spot = spot or self.stock.spot
        terms = self.stock.name, self.kind, self.strike, day(self.expiry), self.quantity, self.exercise
        return [*terms, self.value(spot, self.vol, rate, marked), day(marked), spot]

    def payoff(self, spot):
        return max((spot - self.strike) * (1 if self.kind == "call" else -1), 0)

    def value(self, spot, vol, rate, now=0):
        """`rate` is a number, or zero rates by day."""
        start = ql.Settings.instance().evaluationDate = ql.Date.from_date(TODAY) + now
        volatility = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(start, ql.NullCalendar(), vol, _DAYS))
        curves = _curve(self.stock.dividend, now), _curve(rate, now)
        process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(spot)), *curves, volatility)
        end, ex_day = start + (self.expiry - now), self.stock.ex_day
        pays = ex_day is not None and now < ex_day <= self.expiry
        paid = ql.DividendSchedule([ql.FixedDividend(self.stock.amount, start + (ex_day - now))] if pays else [])
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if self.kind == "call" else ql.Option.Put, self.strike)

        def npv(engine):
            exercise = ql.AmericanExercise(start, end) if self.exercise == "american" else ql.EuropeanExercise(end)
            (option := ql.VanillaOption(payoff, exercise)).setPricingEngine(engine)
            return option.NPV()

        if self.exercise == "european":
            return npv(ql.AnalyticDividendEuropeanEngine(process, paid))
        if not pays and not isinstance(rate, dict):
            return npv(ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.accurateScheme()))
        grid, steps = ql.FdBlackScholesVanillaEngine, (self.expiry - now) * math.ceil(120 / (self.expiry - now))
        scheme = 0, ql.FdmSchemeDesc.Douglas(), False, -ql.nullDouble(), grid.Escrowed
        coarse, fine = (npv(grid(process, paid, each, 300, *scheme)) for each in (steps, 2 * steps))
        return 2 * fine - coarse

    def aged(self, start, end):
        """The volatility on the day `end`, if it was `vol` on the day `start`."""
        whole, earnings = self.vol**2 * (self.expiry - start) / 365, self.stock.earnings
        jump = min(self.stock.move**2, 0.95 * whole) if earnings is not None and start < earnings <= self.expiry else 0
        left = (whole - jump) * _trading_days(end, self.expiry) / _trading_days(start, self.expiry)
        return math.sqrt((left + (jump if jump and earnings > end else 0)) * 365 / (self.expiry - end))

    def profit(self, rate, move=0.0, vol_shock=0.0, days=0, rate_shock=0.0, added_variance=0.0):
        stock = self.stock
        price = stock.spot * max(1 + stock.beta * move, 0)
        paid = stock.amount if stock.ex_day is not None and 0 < stock.ex_day <= min(days, self.expiry) else 0
        if days >= self.expiry:
            after = self.payoff(price - paid)
        else:
            vol = self.aged(0, days)
            vol = math.sqrt(max(vol**2 + stock.beta**2 * added_variance, vol**2 / 16)) + vol_shock
            rates = (
                {at: zero + rate_shock for at, zero in rate.items()} if isinstance(rate, dict) else rate + rate_shock
            )
            after = self.value(price - paid, vol, rates, days)
        if paid and self.exercise == "american":
            after = max(after, self.payoff(price))
        return 100 * self.quantity * (after - self.value(stock.spot, self.vol, rate))


def _trading_days(start, end):
    first = ql.Date.from_date(TODAY)
    return sum(1 if _NYSE.isBusinessDay(first + count) else 0.2 for count in range(start + 1, end + 1))


def _curve(rate, now):
    today = ql.Date.from_date(TODAY)
    if not isinstance(rate, dict):
        return ql.YieldTermStructureHandle(ql.FlatForward(today + now, rate, _DAYS))
    factors = [1.0, *(math.exp(-zero * count / 365) for count, zero in rate.items())]
    curve = ql.DiscountCurve([today + count for count in (0, *rate)], factors, _DAYS)
    return ql.YieldTermStructureHandle(ql.ImpliedTermStructure(ql.YieldTermStructureHandle(curve), today + now))
