"""RX_OUTLOOK against payoffs by hand, closed forms, QuantLib, a simulation and RX_PROFIT."""

import datetime
import math

import numpy as np
import pytest
from scipy import optimize
from scipy.stats import norm

import regime_xl as rx
from regime_xl import udfs
from regime_xl.udfs import RX_MODEL, RX_OUTLOOK, RX_PROFIT, RX_RISK, RX_WHY
from tests.accounts.by_hand import HEADER, Held, Stock, day, table, underlyings

RATE, TERM = 0.04, 64 / 365
STOCK, FORWARD = Stock("AAA", 100.0), 100 * math.exp(RATE * TERM)
FLAT = RX_MODEL([["Vol"], [0.3]])
SERIAL = 46037
"""Of day 0."""
LABELS = ["Horizon", "Cost", "Best", "Worst", "Chance of profit", "Expected profit", "Value under the view"]
UNLIMITED = "unlimited"


def leg(kind, strike, quantity, cost=None, expiry=64, **others):
    terms = {"Kind": kind, "Strike": strike, "Expiry": day(expiry) if strike else None, "Quantity": quantity}
    return {"Underlying": "AAA", **terms, "Cost": cost} | {name.replace("_", " "): at for name, at in others.items()}


def typed(*legs):
    header = list(dict.fromkeys(name for each in legs for name in each))
    return [header, *([each.get(name) for name in header] for each in legs)]


def outlook(positions, stocks=None, view=FLAT, horizon=None, only=None, rate=RATE):
    rows = RX_OUTLOOK(positions, stocks or underlyings(STOCK), day(0), rate, view, horizon, only)
    assert isinstance(rows, list), RX_WHY()
    assert [label for label, _ in rows] == LABELS + ["Breakeven"] * (len(rows) - len(LABELS))
    return dict(rows) | {"Breakeven": [value for _, value in rows[len(LABELS) :]]}


def with_model(model=FLAT):
    return [["Underlying", "Spot", "Model"], ["AAA", 100, model]]


def chance_above(level, variance=0.09 * TERM, forward=FORWARD):
    return norm.cdf(math.log(forward / level) / variance**0.5 - variance**0.5 / 2)


def mean_call(strike, variance=0.09 * TERM, forward=FORWARD):
    shares = norm.cdf(math.log(forward / strike) / variance**0.5 + variance**0.5 / 2)
    return forward * shares - strike * chance_above(strike, variance, forward)


UP_AND_OUT = {"Barrier": 120, "Barrier_Style": "up-and-out"}
PAYOFFS = {
    "long call": ([leg("call", 105, 2, 3)], 600, UNLIMITED, -600, [108]),
    "short put": ([leg("put", 95, -1, 2)], -200, 200, -9300, [93]),
    "short strangle": ([leg("put", 90, -1, 1), leg("call", 110, -1, 2)], -300, 300, UNLIMITED, [87, 113]),
    "covered call": ([leg("stock", None, 100, 98), leg("call", 105, -1, 2)], 9600, 900, -9600, [96]),
    "narrow butterfly": (
        [leg("call", 100, 1, 5.001), leg("call", 100.01, -2, 5), leg("call", 100.02, 1, 5.001)],
        *(0.2, 0.8, -0.2, [100.002, 100.018]),
    ),
    "butterfly that only touches 0": (
        [leg("call", 95, 1, 9), leg("call", 100, -2, 2.5), leg("call", 105, 1, 1)],
        *(500, 0, -500, [100]),
    ),
    "free risk reversal": ([leg("put", 90, -3, 1.1), leg("call", 110, 1, 3.3)], 0, UNLIMITED, -27000, [90, 110]),
    "free spread": ([leg("put", 90, -1, 1), leg("put", 95, 1, 1)], 0, 500, 0, [95]),
    "box": ([leg("stock", None, 100, 99), leg("call", 100, -1, 5), leg("put", 100, 1, 5)], 9900, 100, 100, []),
    "far breakeven": ([leg("stock", None, 101, 200), leg("call", 100, -1, 2)], 20000, UNLIMITED, -20000, [10000]),
    "digital": ([leg("digital call", 105, 100, 0.3)], 30, 70, -30, [105]),
    "narrow digitals": (
        [leg("digital call", 105, 100, 0.3), leg("digital call", 105.001, -100, 0.2)],
        *(10, 90, -10, [105, 105.001]),
    ),
    "digital less a call": (
        [leg("digital call", 105, 100, 0.3), leg("call", 105, -10, 0)],
        30,
        70,
        UNLIMITED,
        [105, 105.07],
    ),
    "barrier": ([leg("call", 100, 1, 2, **UP_AND_OUT)], 2, 18, -2, [102, 120]),
}


@pytest.mark.parametrize(("legs", "cost", "best", "worst", "breakevens"), PAYOFFS.values(), ids=PAYOFFS)
def test_a_piecewise_linear_payoff_is_exact(legs, cost, best, worst, breakevens):
    found = outlook(typed(*legs), with_model(), None)
    assert [found[label] for label in LABELS[:4]] == pytest.approx([SERIAL + 64, cost, best, worst], abs=1e-6)
    assert found["Breakeven"] == pytest.approx(breakevens, rel=1e-7)


@pytest.mark.parametrize(
    ("name", "chance", "mean"),
    [
        ("long call", chance_above(108), 200 * mean_call(105) - 600),
        ("covered call", chance_above(96), 100 * (mean_call(1e-9) - mean_call(105)) - 9600),
        ("digital", chance_above(105), 100 * chance_above(105) - 30),
        ("narrow digitals", (inside := chance_above(105) - chance_above(105.001)), 100 * inside - 10),
        ("free spread", 1 - chance_above(95), 100 * (mean_call(95) - mean_call(90) + 5)),
        ("butterfly that only touches 0", 0, 100 * (mean_call(95) - 2 * mean_call(100) + mean_call(105)) - 500),
        ("box", 1, 100),
        (
            "digital less a call",
            chance_above(105) - chance_above(105.07),
            100 * chance_above(105) - 1000 * mean_call(105) - 30,
        ),
    ],
)
def test_chances_under_black_scholes_are_the_closed_forms(name, chance, mean):
    found = outlook(typed(*PAYOFFS[name][0]), with_model(), None)
    assert [found["Chance of profit"], found["Expected profit"]] == pytest.approx([chance, mean], abs=1e-6)


def test_an_atom_on_a_breakeven_is_no_profit():
    view = RX_MODEL([["Vol", "Duration"], [0, 0.25], [0.3, None]], "markov")
    above, below = (outlook(typed(leg("stock", None, 1, cost)), None, view, 73, rate=0) for cost in (100, 99.9999))
    assert below["Chance of profit"] - above["Chance of profit"] == pytest.approx(math.exp(-0.2 / 0.25), abs=1e-4)
    assert above["Expected profit"] == pytest.approx(0, abs=1e-8)


def test_chances_under_regimes_agree_with_a_simulation():
    """Calm until an exponential time, and then stressed, with a fall at the switch."""
    view = RX_MODEL([["Vol", "Duration", "Exit Jump Mean"], [0.12, 0.3, -0.1], [0.45, None, None]], "markov")
    rng = np.random.default_rng(5)
    calm = np.minimum(rng.exponential(0.3, 1_000_000), TERM)
    variance = 0.12**2 * calm + 0.45**2 * (TERM - calm)
    jumps = -0.1 * (calm < TERM) - math.expm1(-0.1) * calm / 0.3
    prices = 100 * np.exp(RATE * TERM + jumps + rng.normal(-variance / 2, variance**0.5))
    profits = 100 * (3 - np.maximum(90 - prices, 0) - np.maximum(prices - 110, 0))
    found = outlook(typed(*PAYOFFS["short strangle"][0]), view=view)
    assert found["Chance of profit"] == pytest.approx((profits > 0).mean(), abs=1.5e-3)
    assert found["Expected profit"] == pytest.approx(profits.mean(), abs=4e-3 * profits.std())


@pytest.mark.parametrize(
    ("kind", "exercise", "strike", "dividend"),
    [("call", "european", 100, 0.0), ("put", "american", 100, 0.01), ("call", "american", 103, 0.005)],
)
def test_calendars_and_diagonals_against_quantlib(kind, exercise, strike, dividend):
    stock = STOCK._replace(dividend=dividend)
    near, far = Held(stock, kind, 100, 29, -1, 0.3, exercise), Held(stock, kind, strike, 92, 1, 0.27, exercise)
    found = outlook([HEADER, near.row(RATE), far.row(RATE)], underlyings(stock))
    cost, vol = 100 * (far.value(100, 0.27, RATE) - near.value(100, 0.3, RATE)), far.aged(0, 29)

    def profit(price):
        return 100 * (far.value(price, vol, RATE, 29) - near.payoff(price)) - cost

    roots = [optimize.brentq(profit, *ends) for ends in ((70, 100), (100, 140))]
    assert found["Breakeven"] == pytest.approx(roots, abs=0.005)
    worst = -cost - 100 * (strike - 100)
    assert [found[label] for label in LABELS[:4]] == pytest.approx([SERIAL + 29, cost, profit(100), worst], abs=0.2)
    variance, forward = 0.09 * 29 / 365, 100 * math.exp((RATE - dividend) * 29 / 365)
    chance = chance_above(roots[0], variance, forward) - chance_above(roots[1], variance, forward)
    assert found["Chance of profit"] == pytest.approx(chance, abs=3e-4)


def test_a_european_calendar_on_a_yield_loses_without_limit():
    legs = typed(leg("call", 100, -1, 3, 29, Exercise="e"), leg("call", 100, 1, 6, 92, Exercise="e", Vol=0.3))
    assert outlook(legs, underlyings(STOCK._replace(dividend=0.02)))["Worst"] == UNLIMITED
    assert outlook(legs)["Worst"] == pytest.approx(-300)


@pytest.mark.parametrize("dividend", [0, 1e-5, 0.02])
def test_an_american_calendar_loses_only_its_cost(dividend):
    legs = typed(leg("call", 100, -1, 3, 29), leg("call", 100, 1, 6, 92, Vol=0.3))
    assert outlook(legs, underlyings(STOCK._replace(dividend=dividend)))["Worst"] == pytest.approx(-300)


def test_a_barrier_has_no_chances_from_the_final_price_alone():
    found = outlook(typed(*PAYOFFS["barrier"][0]), with_model())
    assert [label for label in LABELS if found[label] == "#NUM!"] == ["Chance of profit", "Expected profit"]
    assert "depends on the path" in RX_WHY()


def test_a_curve_that_only_tends_to_zero_has_no_breakeven():
    found = outlook(typed(leg("call", 100, 1, 0, Vol=0.3)), horizon=30)
    assert (found["Worst"], found["Breakeven"], found["Chance of profit"]) == (0, [], pytest.approx(1))


def test_breakevens_are_prices_after_the_ex_date():
    payer = underlyings(STOCK._replace(ex_day=20, amount=2.0))
    shares = outlook(typed(leg("stock", None, 100, 90)), payer)
    assert (shares["Horizon"], shares["Worst"], shares["Breakeven"]) == (SERIAL + 30, -8800, [pytest.approx(88)])
    forward = (100 - 2 * math.exp(-RATE * 20 / 365)) * math.exp(RATE * TERM)
    call = outlook(typed(leg("call", 100, 1, 3, Exercise="european")), payer)
    assert call["Breakeven"] == pytest.approx([103])
    assert call["Chance of profit"] == pytest.approx(chance_above(103, forward=forward))


@pytest.mark.parametrize(("strike", "cost", "breakeven"), [(100, 3, 103), (70, 30, 98)])
def test_a_call_is_exercised_for_a_dividend_only_if_it_is_deep_enough_today(strike, cost, breakeven):
    call = typed(leg("call", strike, 1, cost, Vol=0.3))
    assert outlook(call, underlyings(STOCK._replace(ex_day=20, amount=2.0)))["Breakeven"] == pytest.approx([breakeven])


@pytest.mark.parametrize("seed", [0, 1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 20))])
def test_the_profit_is_that_of_rx_profit(seed):
    rng = np.random.default_rng(seed)
    stocks = underlyings(Stock("AAA", 100.0, 1.7, rng.choice([0, 0.02]), 20, 1.5, earnings=12, move=0.05))
    kinds, strikes = rng.choice(["call", "put"], 4).tolist(), rng.integers(85, 116, 4).tolist()
    quantities, expiries = rng.choice([-2, -1, 1, 2], 4).tolist(), rng.choice([8, 29, 64], 4).tolist()
    terms = zip(kinds, strikes, quantities, expiries, rng.choice(["a", "e"], 4).tolist(), strict=True)
    legs = typed(*(leg(*each[:3], None, each[3], Exercise=each[4], Vol=0.4) for each in terms))
    days = int(rng.choice([8, 15, 29]))
    found, paid = outlook(legs, stocks, horizon=days), 1.5 * (days >= 20)

    def profits(prices):
        moves = (np.array(prices) + paid) / 100 - 1
        return rx.profit(legs, stocks, day(0), RATE, moves, days=days, only="AAA")

    assert profits([100, *found["Breakeven"]])[1:] == pytest.approx(0, abs=0.01)
    curve = profits(np.append(np.arange(0, 400, 0.25), np.geomspace(400, 10_000, 30)))
    assert np.count_nonzero(np.diff(curve > 0)) == sum(each < 10_000 for each in found["Breakeven"])
    for label, extreme in (("Best", curve.max()), ("Worst", curve.min())):
        assert found[label] in (UNLIMITED, pytest.approx(extreme, abs=0.5))


def test_own_volatility_is_spent_on_the_trading_clock_with_earnings_once():
    stock = STOCK._replace(earnings=6, move=0.08)
    call, wing = Held(stock, "call", 100, 29, 1, 0.5, "european"), Held(stock, "put", 70, 29, 0, 0.9)
    positions = [HEADER, call.row(RATE), wing.row(RATE)]
    for days in (5, 7, 29):
        found = outlook(positions, underlyings(stock), None, days)
        left = call.aged(0, days) ** 2 * (29 - days) / 365 if days < 29 else 0
        law = 0.25 * 29 / 365 - left, 100 * math.exp(RATE * days / 365)
        assert found["Chance of profit"] == pytest.approx(chance_above(*found["Breakeven"], *law), abs=1e-6)
        assert found["Expected profit"] == pytest.approx(found["Cost"] * math.expm1(RATE * days / 365), abs=2e-3)
        assert found["Value under the view"] == pytest.approx(found["Cost"])


@pytest.mark.parametrize(("own_day", "added"), [(None, 0.08**2), (day(-3), 0.08**2), (day(9), 0.05**2), (day(99), 0)])
def test_earnings_are_added_unless_the_view_has_a_day_to_come(own_day, added):
    events = [rx.Day(date=own_day, move_sd=0.05)] if own_day else []
    view = rx.Model([rx.Regime(vol=0.3)], events=events, date=day(-10))
    stocks = underlyings(STOCK._replace(earnings=60, move=0.08))
    found = dict(rx.outlook(typed(leg("call", 105, 2, 3)), stocks, day(0), RATE, view).to_numpy())
    assert found["Horizon"] == datetime.datetime.fromisoformat(day(64))
    assert found["Chance of profit"] == pytest.approx(chance_above(108, 0.09 * TERM + added))
    value = 200 * math.exp(-RATE * TERM) * mean_call(105, 0.09 * TERM + added)
    assert found["Value under the view"] == pytest.approx(value)


def test_the_view_prices_an_american_as_one():
    put = Held(STOCK, "put", 115, 365, -2, 0.2)
    found = outlook([HEADER, put.row(RATE), ["AAA", "stock", None, None, 10, *[None] * 4]])
    assert found["Value under the view"] == pytest.approx(1000 - 200 * put.value(100, 0.3, RATE), abs=0.4)


def test_nothing_is_paid_for_a_future():
    future = {"Underlying": "/ESH6", "Kind": "future", "Expiry": day(64), "Quantity": 1, "Multiplier": 50}
    legs = typed(future | {"Cost": 5900, "Mark": 6000}, future | {"Kind": "put", "Strike": 5800, "Cost": 40})
    found = outlook(legs)
    assert [found[label] for label in LABELS[:4]] == pytest.approx([SERIAL + 64, 2000, UNLIMITED, -7000])
    assert found["Breakeven"] == pytest.approx([5940])
    assert found["Chance of profit"] == pytest.approx(chance_above(5940, forward=6000))
    assert found["Value under the view"] == pytest.approx(50 * (mean_call(5800, forward=6000) - 200), rel=0.01)


def test_a_line_that_expires_today_is_settled():
    found = outlook(typed(leg("call", 101, 1, 2, 0, Mark=0.4)), view=None)
    assert [found[label] for label in LABELS] == pytest.approx([SERIAL, 200, UNLIMITED, -200, *["#VALUE!"] * 2, 40])
    assert "Add a time" in RX_WHY()  # A Mark with time value shows that the day is not over.
    found = outlook(typed(leg("call", 99, 1, 2, 0, Mark=1)), view=None)
    assert [found[label] for label in LABELS] == pytest.approx([SERIAL, 200, UNLIMITED, -200, 0, -100, 100])


def test_a_horizon_of_0_may_be_a_blank_cell_and_has_no_chances():
    found = outlook(typed(leg("call", 100, 1, 2, Mark=3)), horizon=0)
    assert (found["Horizon"], found["Worst"], found["Chance of profit"]) == (SERIAL, pytest.approx(-200), "#VALUE!")
    assert "LibreOffice" in RX_WHY()


def test_an_expired_line_keeps_its_cost_as_in_rx_risk():
    legs = typed(leg("call", 105, -1, 2, -3), leg("stock", None, 100, 98))
    (breakeven,) = outlook(legs)["Breakeven"]
    since_cost = table(RX_RISK(legs, underlyings(STOCK), day(0)))[-1]["Profit"]
    assert RX_PROFIT(legs, underlyings(STOCK), day(0), RATE, breakeven / 100 - 1) == pytest.approx(-since_cost)


def test_only_the_rows_that_need_a_missing_volatility_fail():
    found = outlook(typed(leg("put", 95, -1, 2)), view=None)
    assert list(found.values())[1:] == [-200, 200, -9300, *["#VALUE!"] * 3, [pytest.approx(93)]]
    assert "Give view" in RX_WHY()
    found = outlook(typed(leg("put", 95, -1, 2)), horizon=day(30))
    assert [label for label in LABELS if found[label] != "#VALUE!"] == ["Horizon", "Cost", "Value under the view"]
    assert "Give it a Mark or a Vol" in RX_WHY()
    with pytest.warns(UserWarning, match="volatility"):
        frame = rx.outlook(typed(leg("put", 95, -1, 2)), underlyings(STOCK), day(0), RATE)
    assert frame["Value"].isna().tolist() == [False] * 4 + [True] * 3 + [False]


TWO = typed(leg("put", 95, -1, 2, Group="Puts"), leg("put", 45, -1, 1, Group="Puts", Underlying="BBB", Spot=50))


def test_only_picks_the_underlying():
    assert outlook(TWO, only="bbb")["Breakeven"] == pytest.approx([44])


@pytest.mark.parametrize(
    ("positions", "horizon", "only", "reason"),
    [
        (TWO, None, None, "these lines are on 'AAA', 'BBB'. Give one of those as only"),
        (TWO, None, "Puts", "for one underlying"),
        (TWO, day(-1), "AAA", "horizon: 2026-01-14 is in the past"),
        (TWO, -1, "AAA", "horizon: "),
        (typed(leg("put", 95, -1, 2, -1)), None, None, "has expired"),
        (typed(leg("put", 95, -1, 2), leg("put", "x", 1, 2)), None, None, "Strike"),
    ],
)
def test_refusals_say_what_to_do(positions, horizon, only, reason):
    assert udfs.RX_OUTLOOK(positions, underlyings(STOCK), day(0), RATE, None, horizon, only) == "#VALUE!"
    assert reason in RX_WHY()
