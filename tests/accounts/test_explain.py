"""RX_EXPLAIN by hand, and on two days of QuantLib's marks."""

import pytest

import regime_xl as rx
from regime_xl.udfs import RX_EXPLAIN, RX_RISK, RX_WHY
from tests.accounts.by_hand import HEADER, Held, Stock, day, table

PARTS = ["Delta", "Gamma", "Time", "Vega", "Other", "New trades"]
COLUMNS = ["Underlying", "Kind", "Strike", "Expiry", "Quantity", "Multiplier", "Mark", "Cost", "Spot"]
RATE = 0.04


def call(quantity, mark, cost=None, spot=100, expiry=64, ticker="AAA"):
    return [ticker, "call", 100, day(expiry), quantity, 100, mark, cost, spot]


def shares(price, ticker="BBB"):
    return [ticker, "stock", None, None, 10, 1, price, None, None]


def risk(when, *lines, by="line"):
    return RX_RISK([COLUMNS, *lines], None, day(when), RATE, by)


def explained(before, after):
    return {row["Underlying"]: row for row in table(RX_EXPLAIN(before, after))}


def test_each_part_is_the_earlier_greek_times_its_change():
    before, after = risk(1, call(-2, 5.0), shares(50)), risk(5, shares(49), call(-2, 6.5, spot=102))
    old, new, found = table(before)[0], table(after)[1], explained(before, after)
    terms = [2 * old["Delta"], 2 * old["Gamma"], 4 * old["Theta"], 100 * (new["Vol"] - old["Vol"]) * old["Vega"]]
    assert list(found["AAA"]) == ["Underlying", *PARTS, "Total", "Note"]
    assert list(found["AAA"].values())[1:] == pytest.approx([*terms, -300 - sum(terms), 0, -300, ""])
    assert list(found["BBB"].values())[1:] == pytest.approx([-10, 0, 0, 0, 0, 0, -10, ""])
    assert list(found["Total"].values())[1:-1] == pytest.approx(
        [terms[0] - 10, *list(found["AAA"].values())[2:-2], -310]
    )


def test_the_greeks_explain_a_day_of_quantlibs_marks():
    stock = Stock("AAA", 100.0)
    lines = [Held(stock, "put", 100, 64, -3, 0.28), Held(stock, "call", 105, 92, 1, 0.25, "european")]

    def change(spot=100.0, vol=0.0, now=0):
        values = [each.value(spot, each.vol + vol, RATE, now) - each.value(100, each.vol, RATE) for each in lines]
        return sum(100 * each.quantity * value for each, value in zip(lines, values, strict=True))

    before = RX_RISK([HEADER, *(each.row(RATE) for each in lines)], None, day(0), RATE)
    marks = [each._replace(vol=each.vol + 0.01).row(RATE, 1, 98.5) for each in lines]
    found = explained(before, RX_RISK([HEADER, *marks], None, day(1), RATE))["Total"]
    assert found["Total"] == pytest.approx(change(98.5, 0.01, 1))
    parts = [found["Delta"] + found["Gamma"], found["Time"], found["Vega"]]
    assert parts == pytest.approx([change(spot=98.5), change(now=1), change(vol=0.01)], rel=0.01)
    assert abs(found["Other"]) < 0.01 * abs(found["Total"])


TRADES = {
    "new": ([], [call(2, 6, 5.5)], 0, 100, ""),
    "new short": ([], [call(-2, 6, 5.5)], 0, -100, ""),
    "new with no cost": ([], [call(2, 6)], 0, 0, "unknown cost"),
    "one added at 7": ([call(2, 5, 4)], [call(3, 6, 5)], 200, -100, ""),
    "one more sold at 7": ([call(-2, 5, 4)], [call(-3, 6, 5)], -200, 100, ""),
    "added to an unknown average": ([call(2, 5)], [call(3, 6, 5)], 200, 0, "unknown cost"),
    "added as its own row": ([call(2, 5)], [call(2, 6), call(1, 6, 7)], 200, -100, ""),
    "only the cost was restated": ([call(2, 5, 4)], [call(2, 6, 3)], 200, 0, ""),
    "reduced": ([call(3, 5, 4)], [call(1, 6, 4)], 300, 0, "closed count up to the later Price"),
    "flipped": ([call(2, 5, 4)], [call(-1, 6, 5.5)], 200, -50, "closed count up to the later Price"),
    "closed": ([call(2, 5, 4)], [], 0, 0, "closed at an unknown price: Position 1 (AAA call 100 2026-03-20)."),
    "two accounts": ([call(2, 5, 4), call(1, 5.1, 3)], [call(1, 6.2, 3), call(2, 6, 4)], 310, 0, ""),
    "long and short": ([call(2, 5, 4), call(-2, 5.1, 3)], [call(2, 6, 4), call(-2, 6, 3)], 20, 0, ""),
    "expired worthless": ([call(2, 1, 4, expiry=1)], [call(2, None, 4, 99, 1)], -200, 0, "expired worthless"),
    "expired in the money": ([call(2, 1, 4, expiry=1)], [call(2, None, 4, 104, 1)], 0, 0, "settled at an unknown"),
    "long expired": ([call(2, None, 4, expiry=-1)], [], 0, 0, ""),
}


@pytest.mark.parametrize(("old", "new", "held", "traded", "note"), TRADES.values(), ids=TRADES)
def test_trades_count_from_what_they_cost(old, new, held, traded, note):
    found = explained(risk(0, *old, shares(50)), risk(5, *new, shares(50)))
    for row in (found["AAA"], found["Total"]):
        assert [row["New trades"], row["Total"]] == pytest.approx([traded, held + traded])
        assert sum(row[part] for part in PARTS) == pytest.approx(row["Total"])
        assert note in row["Note"] if note else row["Note"] == ""


def test_a_future_makes_the_change_in_its_price():
    def future(quantity, mark, cost):
        return ["/ESH6", "future", None, day(64), quantity, 50, mark, cost, None]

    found = explained(risk(0, future(1, 6000, 5900)), risk(1, future(2, 6020, 5955)))["/ESH6"]
    assert list(found.values())[1:-1] == pytest.approx([1000, 0, 0, 0, 0, 500, 1500])


def test_tables_may_be_pasted_or_frames():
    days = [(0, [call(2, 5, 4), shares(50)]), (1, [call(3, 6, 5, 101), shares(51)])]
    before, after = (risk(when, *lines) for when, lines in days)
    expected = RX_EXPLAIN(before, after)
    as_text = {46037: "1/15/2026", 46037 + 64: "3/20/2026", "": None}
    pasted = [[*(as_text.get(cell, cell) for cell in row), ""] for row in before] + [[""] * 22] * 3
    assert RX_EXPLAIN(pasted, after) == expected
    frame = rx.explain(*(rx.account_risk([COLUMNS, *lines], None, day(when), RATE) for when, lines in days))
    assert [list(frame.columns), *frame.fillna("").to_numpy().tolist()] == expected


def test_an_error_stays_in_its_underlying_and_the_total():
    before, after = risk(0, call(2, 5), shares(50)), risk(1, call(2, None), shares(51))
    found = explained(before, after)
    assert [found[name]["Total"] for name in ("AAA", "BBB", "Total")] == ["#VALUE!", 10, "#VALUE!"]
    assert "after: row 1" in RX_WHY()
    unread = explained(before, risk(1, call("x", 5, ticker="CCC"), call(2, 5), shares(51)))
    assert [row["Total"] for row in unread.values()] == [0, 10, "#VALUE!", "#VALUE!"]
    with pytest.raises(rx.InputError, match="after: row 1"):
        rx.explain(before, after)


def test_tables_of_the_wrong_kind_are_refused():
    lines = call(2, 5), shares(50)
    before, after = risk(0, *lines), risk(1, *lines)
    for tables, reason in [
        ((after, before), "Give the earlier table first"),
        *(((before, risk(1, *lines, by=by)), "after: its rows are not") for by in ("underlying", "expiry", "group")),
        ((before[1:], after), "before: it has no Name column"),
        (([row[:12] for row in before], after), "no Gamma column"),
        ((risk(0, lines[0]) + before[3:], after), "pasted over a longer one"),
    ]:
        assert RX_EXPLAIN(*tables) == "#VALUE!"
        assert reason in RX_WHY()
