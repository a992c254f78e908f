"""RX_RISK: marks, volatilities, Greeks, sums and notes."""

import csv
import math

import pytest

import regime_xl as rx
from regime_xl import udfs
from regime_xl.udfs import RX_PROFIT, RX_RISK
from tests.accounts.by_hand import HEADER, Held, Stock, day, table, underlyings

RATE = 0.04
STOCK = Stock("AAA", 100.0, 1.5, 0.01)
PUT = Held(STOCK, "put", 102, 50, -2, 0.3)
FLAT = udfs.RX_MODEL([["Vol"], [0.25]])


def risk(rows, stocks=None, date=None, rate=RATE, by="line", header=HEADER):
    return table(RX_RISK([header, *rows], stocks, date or day(0), rate, by))


def marked(kind, strike, expiry, mark, quantity=1, name="AAA", spot=100):
    return [name, kind, strike, day(expiry), quantity, None, mark, day(0), spot]


def test_a_marked_line_is_worth_its_mark_and_has_a_brokers_greeks():
    row = PUT.row(RATE)
    line, total = risk([[*row, 6.0]], underlyings(STOCK), header=[*HEADER, "Cost"])
    assert " ".join(line) == (
        "Name Underlying Kind Strike Expiry Units Spot Vol Price Value Profit Delta Gamma Vega Theta Rho Cash Delta "
        "Beta Delta Decay Date Note"
    )
    assert (line["Price"], line["Value"], line["Units"]) == (row[6], -200 * row[6], -200)
    assert (line["Expiry"], line["Date"], line["Vol"]) == (46037 + 50, 46037, pytest.approx(0.3, abs=1e-4))

    def value(spot=100, vol=0.3, rate=RATE, now=0):
        return -200 * PUT.value(spot, vol, rate, now)

    delta = value(100.5) - value(99.5)
    expected = {
        "Profit": -200 * (row[6] - 6),
        "Delta": delta,
        "Gamma": value(101) - 2 * value() + value(99),
        "Vega": value(vol=0.305) - value(vol=0.295),
        "Theta": (value(now=1) - value(now=-1)) / 2,
        "Rho": value(rate=0.045) - value(rate=0.035),
        "Cash Delta": 100 * delta,
        "Beta Delta": 150 * delta,
        "Decay": PUT.profit(RATE, days=1),
    }
    assert {name: line[name] for name in expected} == pytest.approx(expected, rel=3e-3)
    assert {name: total[name] for name in expected} == {name: line[name] for name in expected}


def test_an_old_mark_is_read_at_its_own_spot_and_date_and_then_aged():
    stock = Stock("AAA", 93.0, ex_day=-2, amount=0.8, earnings=-1, move=0.07)
    held = Held(stock, "put", 100, 22, 1, 0.45)
    line, _ = risk([held.row(RATE, -6, 101.0)], underlyings(stock))
    assert line["Vol"] == pytest.approx(held.aged(-6, 0), abs=3e-4)
    assert line["Price"] == pytest.approx(held.value(93, held.aged(-6, 0), RATE), abs=3e-3)
    assert line["Vol"] < 0.38


def test_moves_too_large_for_the_volatility_leave_a_twentieth():
    stock = Stock("AAA", 100.0, earnings=1, move=0.2)
    held = Held(stock, "call", 100, 8, 1, 0.3, "european")
    line, _ = risk([held.row(RATE)], underlyings(stock), day(1))
    assert line["Vol"] == pytest.approx(0.3 * math.sqrt(0.05 * 4.6 / 5.6 * 8 / 7))


def test_a_models_days_are_the_earnings_where_none_are_typed():
    events = [rx.Day(date=day(1), move=0.03, move_sd=0.04)]
    model = rx.model_text(rx.Model([rx.Regime(vol=0.2)], events=events, date=day(0)))
    held = Held(Stock("AAA", 100.0, earnings=1, move=0.05), "call", 100, 15, 1, 0.4, "european")
    before, after = (risk([held.row(RATE)], [["Underlying", "Model"], ["AAA", model]], day(n))[0] for n in (0, 1))
    assert f"Earnings before expiry, on {day(1)}" in before["Note"]
    assert after["Vol"] == pytest.approx(held.aged(0, 1))


@pytest.mark.parametrize(("calendar", "days"), [(None, 4), ("weekdays", 3), ("every day", 1)])
def test_decay_runs_to_the_next_open_day(calendar, days):
    account = [HEADER, PUT.row(RATE, 1)], [["Underlying", "Calendar"], ["AAA", calendar]], day(1), RATE
    assert table(RX_RISK(*account))[0]["Decay"] == pytest.approx(RX_PROFIT(*account, 0, 0, days))


def test_a_vol_comes_before_the_mark_and_the_mark_before_the_model():
    rows = [[*marked("call", 100, 50, 5.0), 0.5], marked("call", 100, 50, 5.0), marked("call", 100, 50, None)]
    lines = risk(rows, [["Underlying", "Model"], ["AAA", FLAT]], header=[*HEADER, "Vol"])
    implied, by_model = rx.black_iv(5.0, 100, 100, 50 / 365, RATE), rx.black_price(0.25, 100, 100, 50 / 365, RATE)
    assert [line["Vol"] for line in lines[:3]] == pytest.approx([0.5, implied, 0.25])
    assert [line["Price"] for line in lines[:3]] == pytest.approx([5, 5, by_model])


def test_a_mark_that_no_volatility_gives_borrows_one():
    deep = marked("put", 130, 50, 29.9)
    others = [marked("put", 95, 50, 2.0), marked("put", 105, 50, 7.0), marked("put", 130, 80, 33.0)]
    lines = risk([deep, *others, marked("put", 130, 50, 35.0, name="BBB")])
    assert (lines[0]["Price"], lines[0]["Vol"]) == (29.9, lines[2]["Vol"])
    assert f"borrowed from {lines[2]['Name']}" in lines[0]["Note"]
    line = risk([deep], [["Underlying", "Model"], ["AAA", FLAT]])[0]
    assert (line["Price"], line["Vol"], "from the Model" in line["Note"]) == (29.9, pytest.approx(0.25), True)
    line, total = risk([deep])
    assert (line["Price"], line["Delta"]) == pytest.approx((30, -100))
    assert "lower bound" in line["Note"] and "lower bound" in total["Note"]


def test_a_market_text_stands_for_the_rate_and_dividends_and_spot_still_moves_it():
    held = Held(Stock("AAA", 97.0, dividend=0.02, ex_day=20, amount=0.7), "call", 90, 70, 1, 0.3)
    text = udfs.RX_MARKET(100, day(-3), 0.06, 0.02, [["Date", "Amount"], [day(20), 0.7]])
    line, _ = risk([held.row(0.06, 0, 101.0)], [["Underlying", "Spot", "Market"], ["AAA", 97, text]], rate=None)
    assert line["Price"] == pytest.approx(held.value(97, 0.3, 0.06), abs=3e-3) and "rate" not in line["Note"]


@pytest.mark.parametrize(
    ("row", "stocks", "reason"),
    [
        (marked("put", 95, 50, 2.0, spot=None), None, "AAA has no Spot"),
        (marked("put", 95, 50, None), None, "no Mark, Vol or Model"),
        (marked("digital put", 95, 50, 0.3), None, "needs a Model"),
        (marked("put", "9o", 50, 2.0), None, "Strike"),
        (marked("put", 95, 50, 2.0), [["Underlying", "Amount"], ["AAA", 1]], "Ex-Date: it is blank"),
        (marked("put", 95, 50, 2.0), [["Underlying", "Ex-Date"], ["AAA", day(3)]], "Amount: it is blank"),
        (marked("put", 95, 50, 2.0), [["Underlying", "Dividend"], ["AAA", 0.82]], "goes under Amount"),
        (marked("put", 95, 50, 2.0), [["Underlying", "Earnings", "Move"], ["AAA", day(3), 6]], "type 6%"),
        (marked("put", 95, 50, 2.0), [["Underlying", "Ex-Date", "Amount"], ["AAA", day(3), 120]], "one share"),
        (marked("put", 95, 50, 2.0), [["Underlying", "Market"], ["AAA", udfs.RX_MARKET(100, day(2))]], "is earlier"),
    ],
)
def test_a_line_that_cannot_be_valued_fails_with_the_total_and_says_why(row, stocks, reason):
    bad, good, total = risk([row, marked("call", 50, 30, 1.5, name="BBB", spot=50)], stocks)
    assert (bad["Value"], good["Value"], total["Value"], total["Vega"]) == ("#VALUE!", 150, "#VALUE!", "#VALUE!")
    assert reason in bad["Note"] and reason in udfs.RX_WHY() and "1 line not valued" in total["Note"]
    with pytest.raises(rx.InputError, match=reason):
        rx.account_risk([HEADER, row], stocks, day(0), RATE)


def test_spots_of_one_day_that_nearly_agree_are_one_price():
    lines = risk([marked("put", 95, 50, 2.0, spot=spot) for spot in (100, 100.3, 104)])
    assert [line["Spot"] for line in lines] == [100] * 4 and [line["Price"] for line in lines[:2]] == [2, 2]
    assert lines[2]["Price"] > 3 and "its Spot, 104, is not that of other lines" in lines[2]["Note"]


def test_the_date_is_the_marks_and_is_asked_for_if_there_is_none():
    assert table(RX_RISK([HEADER, PUT.row(RATE, -2)]))[0]["Date"] == 46035
    assert RX_RISK([HEADER[:7], PUT.row(RATE)[:7]], underlyings(STOCK)) == "#VALUE!"
    assert "date: " in udfs.RX_WHY()


ACCOUNT = [
    [*marked("call", 100, 30, 3.0, 2), 2.5, "Long", None],
    [*marked("put", 50, 30, 1.0, -1, "BBB", 50), None, "Short", None],
    ["AAA", "stock", None, None, 10, None, 100, day(0), None, 90, "Long", None],
    ["/ESH6", "future", None, day(64), 1, None, 5000, day(0), None, 4990, None, 50],
    [*marked("put", 90, -3, 1.0), 0.4, "Long", None],
]


@pytest.mark.parametrize(
    ("by", "expected"),
    [
        ("underlying", {"AAA": (1600, 160), "BBB": (-100, ""), "/ESH6": (0, 500)}),
        ("expiry", {day(-3): (0, -40), day(30): (500, 100), day(64): (0, 500), "No expiry": (1000, 100)}),
        ("group", {"Long": (1600, 160), "Short": (-100, ""), "No group": (0, 500)}),
    ],
)
def test_sums_leave_blank_what_has_no_meaning(by, expected):
    *rows, total = risk(ACCOUNT, by=by, header=[*HEADER, "Cost", "Group", "Multiplier"])
    assert [(row["Name"], (row["Value"], row["Profit"])) for row in rows] == list(expected.items())
    assert all((row["Delta"] == "") == (row["Name"] == day(30)) for row in rows)
    assert [total[name] for name in ("Name", "Value", "Profit", "Delta", "Spot")] == ["Total", 1500, 660, "", ""]
    assert total["Cash Delta"] == pytest.approx(sum(row["Cash Delta"] for row in rows))
    assert "1 line with no Cost" in total["Note"] and "Beta of 1" in total["Note"] and "1 line expired" in total["Note"]


PAYS = [["Underlying", "Ex-Date", "Amount"], ["AAA", day(10), 1.0]]


def spot_of(price):
    return [["Underlying", "Spot"], ["AAA", price]]


@pytest.mark.parametrize(
    ("row", "stocks", "rate", "note"),
    [
        (marked("call", 90, 15, 10.2, -1), PAYS, RATE, f"Likely to be assigned before the ex-date, {day(10)}."),
        (marked("call", 90, 15, 10.2, 1), PAYS, RATE, ""),
        (marked("call", 98, 50, 5.5, -1), PAYS, RATE, ""),
        (marked("call", 90, 9, 10.2, -1), PAYS, RATE, ""),
        (marked("put", 120, 30, 20.02, -1), None, RATE, "Likely to be assigned as it has no time value left."),
        (marked("put", 120, 30, 20.02, -1, "SPX"), None, RATE, ""),
        (marked("put", 100, 1, 0.6), None, RATE, "Expires tomorrow."),
        (marked("put", 100, 61, 4.0), None, None, "Warning: no rate"),
        (marked("put", 100, 60, 4.0), None, None, ""),
        (marked("put", 100, 61, 4.0), None, 0, ""),
        (marked("put", 100, 30, 4.0), [["Underlying", "Earnings"], ["AAA", day(30)]], 0, "Warning: earnings before"),
        (marked("put", 100, 30, 4.0), [["Underlying", "Earnings"], ["AAA", day(31)]], 0, ""),
        (marked("put", 100, 30, 4.0, spot=None), [["Underlying", "Spot"], ["AAA", 100]], 0, "The Mark has no Spot"),
        ([*marked("put", 100, 30, 4.0)[:7], day(-1), 100], None, 0, f"Warning: the Spot is that of {day(-1)}"),
        ([*marked("put", 100, 30, 4.0)[:7], day(1), 100], None, 0, "Warning: the Mark Date is after date"),
        ([*marked("put", 100, 30, 4.0)[:7], day(-1), None], spot_of(100), 0, "Warning: the Mark has no Spot"),
        (marked("put", 100, 30, 4.0), spot_of(66.7), 0, "Warning: Spot is far from the Mark's, 100."),
        (marked("put", 100, 30, 4.0), spot_of(1000), 0, "Warning: Spot is far from the Mark's, 100."),
        (marked("put", 100, 30, 4.0), spot_of(75), 0, ""),
        (marked("put", 100, 30, 400.0), None, 0, "Warning: the Mark is more than the option can be worth"),
        (marked("call", 500, 30, 101.0), None, 0, "Warning: the Mark is more than the option can be worth"),
        (marked("put", 101, -1, 1.0), None, 0, "Warning: it is in the money"),
        (marked("call", 101, -1, 1.0), None, 0, "Expired, so worth 0."),
        (["AAA", "put", 100, 35, *marked("put", 100, 30, 4.0)[4:]], None, 0, "Warning: Expiry is 35 years away"),
    ],
)
def test_notes(row, stocks, rate, note):
    row[5] = "european" if row[0] == "SPX" else "american"
    found = risk([[*row, 100]], stocks, rate=rate, header=[*HEADER, "Multiplier"])[0]["Note"]
    assert found.startswith(note) and bool(found) == bool(note)


def test_a_total_warns_that_it_lacks_the_greeks_of_a_line_that_expires_today():
    assert risk([marked("put", 100, 0, 0.6)])[-1]["Note"].startswith("Warning: 1 line expiring today")


def test_a_future_with_a_negative_price_says_that_it_cannot_be_valued():
    line = table(RX_RISK([["Symbol", "Quantity", "Mark", "Multiplier"], ["/CLK0", 1, -37.6, 1000]], None, day(0)))[0]
    assert line["Value"] == "#VALUE!" and "only a positive one" in line["Note"]


@pytest.mark.parametrize(("shares", "spots"), [([], [81]), ([["CL", 10, 80, 1]], [59, 81])])
def test_a_row_with_no_slash_is_a_futures_only_if_no_shares_have_that_ticker(shares, spots):
    held = [["Symbol", "Quantity", "Mark", "Multiplier"], ["/CL", 1, 59, 1000], *shares]
    assert [row["Spot"] for row in table(RX_RISK(held, [["Underlying", "Spot"], ["CL", 81]], day(0)))[:-1]] == spots


def test_a_blank_cell_that_arrives_as_0_is_the_default_grouping():
    rows = [HEADER, marked("put", 100, 30, 4.0)]
    assert RX_RISK(rows, 0.0, 0.0, RATE, 0.0) == RX_RISK(rows, None, None, RATE, "line")


def test_on_its_last_day_a_line_keeps_its_mark_and_a_time_of_day_gives_it_a_volatility():
    row = marked("call", 100, 0, 0.4, name="SPX")
    line, _ = risk([row])
    assert (line["Value"], line["Decay"], line["Vol"]) == (40, -40, "") and "Expires today" in line["Note"]
    line, _ = risk([row], date=f"{day(0)} 10:00")
    assert (line["Value"], line["Vol"]) == (40, pytest.approx(rx.black_iv(0.4, 100, 100, 0.25 / 365, RATE)))


@pytest.mark.parametrize(("root", "hours"), [("SPX", 23.5), ("SPXW", 30)])
def test_a_monthly_index_option_ends_at_the_open(root, hours):
    rows = [["Symbol", "Quantity", "Mark", "Spot"], [f"{root}260116C05000000", 1, 20, 5000]]
    line, _ = table(RX_RISK(rows, None, f"{day(0)} 10:00", RATE))
    assert line["Vol"] == pytest.approx(rx.black_iv(20, 5000, 5000, hours / 24 / 365, RATE))


def test_an_empty_account_is_worth_nothing():
    assert [(row["Name"], row["Value"]) for row in risk([])] == [("Total", 0)]
    assert RX_PROFIT([HEADER], None, day(0), RATE, [[-0.1], [0.1]]) == [[0], [0]]


def test_the_thinkorswim_statement_has_the_brokers_values_and_deltas(shared):
    with (shared / "accounts" / "tos_position_statement_2015.csv").open(encoding="utf-8-sig") as file:
        cells = list(csv.reader(file))
    legs = [row for row in cells if row and row[0].endswith((" CALL", " PUT"))]
    options = [line for line in table(RX_RISK(cells, None, None, 0.0025)) if line["Kind"] in ("call", "put")]
    assert [line["Value"] for line in options] == [100 * float(leg[1]) * float(leg[4]) for leg in legs]
    misses = [
        abs((line["Delta"] - float(leg[6])) / line["Units"])
        for line, leg in zip(options, legs, strict=True)
        if line["Underlying"] in ("EBAY", "GLD", "TSLA")
    ]
    assert len(misses) == 6 and max(misses) < 0.001
