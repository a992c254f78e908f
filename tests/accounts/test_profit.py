"""RX_PROFIT against QuantLib, one line at a time."""

import numpy as np
import pytest

import regime_xl as rx
from regime_xl import udfs
from regime_xl.fitting.report import UNIDENTIFIED_REGIMES
from regime_xl.udfs import RX_PROFIT, RX_RISK
from tests.accounts.by_hand import HEADER, Held, Stock, day, table, underlyings

RATE = 0.04
CURVE = {20: 0.05, 120: 0.03, 400: 0.035}
PLAIN = Stock("AAA", 100.0, 1.3, 0.015)
PAYER = Stock("BBB", 50.0, 0.6, ex_day=8, amount=0.9)
REPORTER = Stock("CCC", 240.0, 1.8, 0.005, ex_day=40, amount=1.0, earnings=6, move=0.08)
STOCKS = underlyings(PLAIN, PAYER, REPORTER)
LINES = [
    Held(PLAIN, "put", 105, 64, -3, 0.28),
    Held(PLAIN, "call", 100, 8, 5, 0.22),
    Held(PAYER, "call", 48, 29, -4, 0.30),
    Held(PAYER, "call", 49, 5, 2, 0.25),
    Held(PAYER, "put", 50, 29, 2, 0.21, "european"),
    Held(REPORTER, "put", 230, 15, 1, 0.60),
    Held(REPORTER, "call", 250, 92, -1, 0.40),
]
VIEW = udfs.RX_MODEL([["Regime", "Vol", "Duration"], ["Calm", 0.1, 0.5], ["Stressed", 0.35, 0.1]], "markov")


def positions(lines, rate=RATE):
    return [HEADER, *(line.row(rate) for line in lines)]


def tolerance(*lines):
    """The lattice's accuracy, on each of two values."""
    return sum(4e-5 * line.stock.spot * abs(100 * line.quantity) for line in lines)


SHOCKS = [
    (-0.1, 0.0, 0, 0.0),
    (0.0, 0.05, 0, 0.0),
    (0.0, 0.0, 0, 0.01),
    (0.0, 0.0, 5, 0.0),
    (0.03, -0.04, 7, -0.01),
    (0.08, 0.02, 10, 0.0),
    (0.1, 0.0, 45, 0.0),
]


@pytest.mark.parametrize("line", LINES, ids=lambda line: f"{line.stock.name}-{line.kind}-{line.expiry}")
def test_each_shock_equals_repricing_by_hand(line):
    found = RX_PROFIT(positions([line]), STOCKS, day(0), RATE, *np.array(SHOCKS).T[..., None])
    assert np.ravel(found) == pytest.approx([line.profit(RATE, *each) for each in SHOCKS], abs=tolerance(line))


def test_on_a_curve_the_rates_between_dates_are_held():
    lines, curve = (
        [LINES[0], LINES[4], LINES[6]],
        [["Expiry", "Rate"], *([day(at), zero] for at, zero in CURVE.items())],
    )
    found = RX_PROFIT(positions(lines, CURVE), STOCKS, day(0), curve, -0.05, 0, [[0, 25]], [[0.02, -0.01]])
    by_hand = [sum(line.profit(CURVE, -0.05, 0, *shock) for line in lines) for shock in ((0, 0.02), (25, -0.01))]
    assert found[0] == pytest.approx(by_hand, abs=tolerance(*lines) / 2)


def test_a_grid_on_all_tickers_is_the_sum_of_its_lines_and_of_single_shocks():
    rows, moves, days = positions(LINES), [[-0.1], [0.0], [0.07]], [[0, 4, 9, 50]]
    whole = np.array(RX_PROFIT(rows, STOCKS, day(0), RATE, moves, 0, days))
    apart = sum(np.array(RX_PROFIT([HEADER, row], STOCKS, day(0), RATE, moves, 0, days)) for row in rows[1:])
    assert whole == pytest.approx(apart, abs=1e-3)
    assert whole[1, 0] == 0
    assert whole[2, 2] == pytest.approx(RX_PROFIT(rows, STOCKS, day(0), RATE, 0.07, 0, day(9)), abs=1e-3)


@pytest.mark.parametrize(("regime", "row", "stands_in"), [("stressed", 1, 0), (2, 1, 0), ("Calm", 0, 1)])
def test_a_regime_adds_beta_squared_times_the_views_change_in_variance(regime, row, stands_in):
    def model(start):
        regimes = [rx.Regime(label="Calm", vol=0.1, duration=0.5, start=1 - start)]
        return rx.Model([*regimes, rx.Regime(label="Stressed", vol=0.35, duration=0.1, start=start)], "markov")

    line, view = LINES[0], rx.model_text(model(stands_in))
    now, entered = (rx.implied_vol(model(start), 1, 1, (line.expiry - 5) / 365) for start in (stands_in, row))
    found = RX_PROFIT(positions([line]), STOCKS, day(0), RATE, -0.02, 0.01, 5, 0, regime, view)
    assert found == pytest.approx(line.profit(RATE, -0.02, 0.01, 5, 0, entered**2 - now**2), abs=tolerance(line))


def test_a_shock_that_cannot_be_read_fails_alone():
    found = RX_PROFIT(positions(LINES[:1]), STOCKS, day(0), RATE, 0, 0, [[0, 0, day(-1)]], 0, [["", "Wild", ""]], VIEW)
    assert found == [[0, "#VALUE!", "#VALUE!"]]
    assert "Use one of Calm, Stressed" in udfs.RX_WHY()
    assert RX_PROFIT(positions(LINES[:1]), STOCKS, day(0), RATE, 0, 0, 0, 0, "Calm") == "#VALUE!"
    assert "Give view" in udfs.RX_WHY()


def test_only_picks_a_ticker_with_its_own_move_or_a_group_with_the_markets():
    rows = [["Underlying", "Kind", "Quantity", "Group"], ["AAA", "stock", 10, "Core"], ["BBB", "stock", 20, "Other"]]
    found = [RX_PROFIT(rows, STOCKS, day(0), RATE, 0.1, only=only) for only in (None, "aaa", "core")]
    assert found == pytest.approx([130 + 60, 100, 130])
    assert RX_PROFIT(rows, STOCKS, day(0), RATE, 0.1, only="Cor") == "#VALUE!"
    assert "Did you mean Core?" in udfs.RX_WHY()


def test_another_tickers_failure_does_not_spoil_the_one_that_is_picked():
    rows = [["Underlying", "Kind", "Quantity"], ["AAA", "stock", 10], ["ZZZ", "stock", 20]]
    assert RX_PROFIT(rows, STOCKS, day(0), RATE, 0.1, only="AAA") == pytest.approx(100)
    assert RX_PROFIT(rows, STOCKS, day(0), RATE, 0.1) == "#VALUE!"
    assert "ZZZ has no Spot" in udfs.RX_WHY()


def test_no_price_falls_below_nothing():
    lines = [Held(REPORTER, "put", 230, 92, 1, 0.4, "european"), Held(REPORTER, "call", 250, 92, 1, 0.4)]
    rows = [*positions(lines), ["CCC", "stock", None, None, 10]]
    worth = 100 * (rows[1][6] + rows[2][6]) + 2400
    expected = [23_000 * np.exp(-RATE * left / 365) - worth for left in (92, 42, 0)]
    assert RX_PROFIT(rows, STOCKS, day(0), RATE, -0.9, 0, [[0, 50, 100]])[0] == pytest.approx(expected, abs=1e-3)


def test_shares_lose_nothing_on_an_ex_date_and_a_future_has_no_carry():
    rows = [[*HEADER, "Multiplier"], ["BBB", "stock", None, None, 100]]
    assert RX_PROFIT(rows, STOCKS, day(0), RATE, 0, 0, 30) == pytest.approx(0, abs=1e-9)
    option = Held(Stock("/ESH6", 5000.0, dividend=RATE), "put", 5100, 50, 1, 0.2)
    rows[1:] = [[*option.row(RATE), 50], ["/ESH6", "future", None, day(64), 2, None, 5000.0, day(0), None, 50]]
    at_higher_rate = option._replace(stock=option.stock._replace(dividend=RATE + 0.02))
    expected = 50 * (at_higher_rate.value(4900, option.aged(0, 7), RATE + 0.02, 7) - rows[1][6]) - 100 * 100
    assert RX_PROFIT(rows, None, day(0), RATE, -0.02, 0, 7, 0.02) == pytest.approx(expected, abs=50 * 0.1)


def test_a_gap_shrinks_with_the_time_left_and_takes_no_value_further_out_of_bounds():
    line = Held(PLAIN, "put", 100, 60, 1, 0.3, "european")
    theory = line.value(100, 0.3, RATE)

    def profit(gap, *shocks):
        row = [*line.row(RATE)[:6], theory + gap, day(0), 100, 0.3]
        return RX_PROFIT([[*HEADER, "Vol"], row], STOCKS, day(0), RATE, *shocks)

    assert profit(0.6, 0, 0, 20) == pytest.approx(line.profit(RATE, days=20) - 100 * 0.6 / 3)
    assert profit(-0.6, 0.5) == pytest.approx(-100 * (theory - 0.6))
    floor = 100 * np.exp(-RATE * 60 / 365) - 35 * np.exp(-0.015 * 60 / 365)
    assert profit(-0.6, -0.5) == pytest.approx(100 * (floor - theory + 0.6))


def test_with_a_model_and_no_marks_an_instant_shock_is_that_of_the_market_basis():
    rows = [
        ["Kind", "Strike", "Expiry", "Quantity", "Multiplier", "Exercise", "Barrier", "Barrier Style"],
        ["put", 95, 0.5, -2, 100, "american"],
        ["digital call", 105, 0.25, 300, 1, "european"],
        ["digital put", 92, 0.25, 300, 1, "american"],
        ["call", 100, 0.25, 50, 1, "european", 90, "down-and-out"],
        ["put", 100, 0.25, 50, 1, "european", 101, "down-and-in"],
    ]
    stock, moves, shifts = [["Underlying", "Spot", "Model"], ["AAA", 100, VIEW]], [[-0.12], [0.04]], [[0, 0.05]]
    book = udfs.RX_SCENARIOS(VIEW, 100, rows, moves, shifts, RATE, 0, 0, "market")
    assert np.array(RX_PROFIT(rows, stock, day(0), RATE, moves, shifts)) == pytest.approx(np.array(book), abs=1e-3)
    risk, books = table(RX_RISK(rows, stock, day(0), RATE)), table(udfs.RX_BOOK(VIEW, 100, rows, RATE, 0, "market"))
    for name in ("Value", "Delta", "Gamma", "Vega", "Theta", "Rho"):
        assert [row[name] for row in risk] == pytest.approx([row[name] for row in books], abs=1e-4)
    assert "barrier has been reached" in risk[4]["Note"]


def test_a_marked_barrier_is_worth_its_mark_and_nothing_once_it_is_knocked_out():
    header = ["Kind", "Strike", "Expiry", "Quantity", "Barrier", "Barrier Style", "Mark"]
    stock = [["Underlying", "Spot", "Model"], ["A", 100, VIEW]]
    account = [header, ["call", 100, 0.25, 10, 90, "down-and-out", 4.2]], stock, day(0), RATE
    assert table(RX_RISK(*account))[0]["Value"] == 42
    found = RX_PROFIT(*account, [[1e-9, -0.0999999, -0.2, -0.2]], 0, [[0, 0, 0, 7]])
    assert found[0] == pytest.approx([0, -42, -42, -42], abs=1e-3)


def test_python_takes_dates_and_warns_of_what_a_cell_cannot():
    rows, line = positions(LINES[:1]), LINES[0]
    found = rx.profit(rows, STOCKS, day(0), RATE, move=[0, -0.1], days=[day(5), 0])
    assert found == pytest.approx([line.profit(RATE, days=5), line.profit(RATE, -0.1)], abs=tolerance(line))
    with pytest.warns(UserWarning, match="has AAB, which is not held"):
        rx.profit(rows, [["Underlying", "Spot"], ["AAB", 90]], day(0), RATE)


def test_rx_why_tells_of_a_line_that_the_profit_leaves_out():
    rows = [["Symbol", "Quantity", "Mark"], ["AAA", 10, 100], ["VIX260318C00020000", 1, 2]]
    assert RX_PROFIT(rows, None, day(0), RATE, 0.1) == pytest.approx(100)
    assert "RX_PROFIT: Warning: 1 left out: 'VIX260318C00020000'" in udfs.RX_WHY()


def test_rx_why_tells_that_a_fits_regimes_are_not_identified(monkeypatch):
    monkeypatch.setattr("regime_xl.sheet.accounts.is_fit", lambda model: True)
    assert RX_PROFIT(positions(LINES[:1]), STOCKS, day(0), RATE, 0, 0, 0, 0, "Stressed", VIEW) < 0
    assert UNIDENTIFIED_REGIMES.rstrip(".") in udfs.RX_WHY()


def test_too_many_scenarios_are_refused():
    rows = [HEADER, *[LINES[0].row(RATE)] * 300]
    assert RX_PROFIT(rows, STOCKS, day(0), RATE, 0, np.linspace(0, 0.2, 20_000)[:, None]) == "#NUM!"
    assert "the limit is 30 s" in udfs.RX_WHY()
