"""RX_VAR against a plain simulation, whose options QuantLib values."""

import numpy as np
import pytest
from scipy.stats import norm

import regime_xl as rx
from regime_xl import cli, udfs
from regime_xl.accounts import tail
from regime_xl.udfs import RX_VAR, RX_WHY
from tests.accounts.by_hand import HEADER, Held, Stock, day, table, underlyings
from tests.accounts.simulated_by_hand import VIEW, cells, history, losses, measures, returns_of, scenarios

DATE, RATE, PRICES = day(0), 0.04, history()
CELLS = cells(PRICES)
SPX, AAA = Stock("SPX", 100.0, dividend=0.01), Stock("AAA", 100.0, 3.0, ex_day=5, amount=0.8, earnings=20, move=0.06)
LINES = [
    Held(SPX, "put", 97, 15, -3, 0.2, "european"),
    Held(SPX, "call", 100, 120, 2, 0.18, "european"),
    Held(AAA, "call", 101, 1, 1, 0.3, "european"),
    Held(AAA, "put", 100, 64, 2, 0.4, "european"),
]
POSITIONS, STOCKS = [HEADER, *(line.row(RATE) for line in LINES)], underlyings(SPX, AAA)


def shares(**quantities):
    return [["Underlying", "Kind", "Quantity", "Spot"], *([name, "stock", n, 100] for name, n in quantities.items())]


def var(positions, prices=PRICES, facts=None, date=DATE, view=VIEW, confidence=None, days=None, rate=RATE):
    found = RX_VAR(positions, facts, date, rate, CELLS if prices is PRICES else cells(prices), view, confidence, days)
    return {row["Underlying"]: row for row in table(found)}


def figures(row):
    return row["VaR"], row["Shortfall"]


def of_shares(returns, beta=1.0):
    return pytest.approx(measures(100 * beta * (1 - scenarios(returns)[0])), rel=1e-5)


def refusal(*arguments):
    assert RX_VAR(*arguments) in ("#VALUE!", "#NUM!")
    return str(RX_WHY(1))


@pytest.mark.parametrize(("days", "calendar_days", "confidence"), [(1, 1, 0.99), (2, 5, 0.95)])
def test_it_equals_a_plain_simulation(days, calendar_days, confidence):
    """Two open days pass a weekend, a holiday, an expiry and an ex-date. VIX lacks some days, and AAA has no IV."""
    prices = PRICES.assign(VIX=PRICES.VIX.mask(np.arange(len(PRICES)) % 50 == 7))
    shocks = {
        "SPX": scenarios(returns_of(prices.SPX), prices.VIX, days),
        "AAA": scenarios(returns_of(prices.AAA), None, days),
    }
    parts = {
        name: sum(losses(line, RATE, *shocks[name], calendar_days) for line in LINES if line.stock.name == name)
        for name in shocks
    }
    parts["Total"] = total = parts["SPX"] + parts["AAA"]
    found = var(POSITIONS, prices, STOCKS, confidence=confidence, days=days)
    assert list(found) == list(parts)
    for name, own in parts.items():
        assert figures(found[name]) == pytest.approx(measures(own, confidence), rel=1e-4)
        assert found[name]["Contribution"] == pytest.approx(
            own[total >= np.quantile(total, confidence)].mean(), rel=1e-4
        )
    assert "On 26 days with no implied volatility" in found["SPX"]["Note"]
    assert "one-month forecast" in found["AAA"]["Note"] and "1 option will have expired" in found["AAA"]["Note"]


@pytest.mark.slow
def test_an_american_equals_quantlib():
    line = Held(SPX, "put", 112, 300, -1, 0.2)
    expected = measures(losses(line, 0.06, *scenarios(returns_of(PRICES.SPX), PRICES.VIX), 1))
    found = var([HEADER, line.row(0.06)], facts=underlyings(SPX), rate=0.06)
    assert figures(found["Total"]) == pytest.approx(expected, rel=2e-3)


def test_a_digital_under_a_flat_model_equals_blacks_formula():
    def value(spot, vol, days):
        total = vol * np.sqrt(days / 365)
        return norm.cdf(np.log(spot / 102) / total - total / 2)

    factors, ratios = scenarios(returns_of(PRICES.SPX), PRICES.VIX)
    positions = [["Kind", "Strike", "Expiry", "Quantity"], ["digital call", 102, day(20), 1]]
    facts = [["Underlying", "Spot", "Model"], ["SPX", 100, udfs.RX_MODEL([["Vol"], [0.2]])]]
    expected = measures(value(100, 0.2, 20) - value(100 * factors, 0.2 * ratios, 19))
    assert figures(var(positions, facts=facts, rate=0.0)["SPX"]) == pytest.approx(expected, rel=1e-4)


def test_the_order_of_lines_and_of_later_columns_does_not_matter():
    facts = [["Underlying", "Earnings", "Move"], ["AAA", day(1), 0.05], ["BBB", day(1), 0.08]]
    one = var(shares(AAA=1, SPX=-2, BBB=1), facts=facts)
    other = var(shares(BBB=1, AAA=1, SPX=-2), PRICES[["SPX", "BBB", "VIX", "AAA"]], facts)
    for name, row in one.items():
        assert row == pytest.approx(other[name])


def test_the_view_only_weighs_history():
    doubled = udfs.RX_MODEL([["Vol", "Duration"], [0.2, 1 / 3], [0.6, 1 / 9]], "markov")
    assert figures(var(shares(AAA=1), view=doubled)["AAA"]) == pytest.approx(
        figures(var(shares(AAA=1))["AAA"]), rel=0.01
    )


@pytest.mark.slow
def test_the_default_view_is_the_estimate_from_the_prices_up_to_date():
    past = PRICES[: day(-60)]
    expected = var(shares(AAA=1), past, date=day(-60), view=udfs.RX_ESTIMATE(cells(past)))
    assert figures(var(shares(AAA=1), date=day(-60), view=None)["AAA"]) == pytest.approx(figures(expected["AAA"]))


@pytest.mark.slow
def test_only_the_last_ten_years_count():
    prices = history(2700)
    expected = of_shares(returns_of(prices.SPX["2016-01-15":]))
    assert figures(var(shares(SPX=1), prices)["Total"]) == expected


def test_missing_days_are_the_beta_of_the_history_times_the_first():
    market, own = returns_of(PRICES.SPX), returns_of(PRICES.AAA)
    own[:200] = np.polyfit(market[200:], own[200:], 1)[0] * market[:200]
    found = var(shares(AAA=1), PRICES.assign(AAA=PRICES.AAA[200:]), underlyings(AAA._replace(ex_day=None, amount=None)))
    assert figures(found["AAA"]) == of_shares(own)
    assert "200 missing days" in found["AAA"]["Note"] and "missing for AAA" in found["Total"]["Note"]


def test_recent_missing_days_of_a_low_beta_are_no_calm_spell():
    """For today's forecast they are the market's returns, at the ticker's own size."""
    prices = history(seed=3).assign(ZZZ=history(seed=9).SPX)
    market, own = returns_of(prices.SPX), returns_of(prices.ZZZ)
    slope, size = np.polyfit(market[:-15], own[:-15], 1)[0], np.abs(own[:-15]).sum() / np.abs(market[:-15]).sum()
    filled, full_size = (np.append(own[:-15], each * market[-15:]) for each in (slope, np.sign(slope) * size))
    found = var(shares(ZZZ=1), prices.assign(ZZZ=prices.ZZZ[:-15]))["ZZZ"]
    assert figures(found) == pytest.approx(measures(100 * (1 - scenarios(filled, for_today=full_size)[0])), rel=1e-5)
    assert found["VaR"] > 1.3 * measures(100 * (1 - scenarios(filled)[0]))[0]


def test_another_calendar_loses_no_move():
    """AAA trades on a holiday of New York, and is shut on the day of its own largest fall."""
    prices, shut = PRICES.copy(), int(returns_of(PRICES.AAA).argmin()) + 1
    prices.iloc[shut, 1] = np.nan
    prices.loc[np.datetime64("2025-07-04"), "AAA"] = 1.05 * PRICES.AAA["2025-07-03"]
    kept = PRICES.drop(PRICES.index[shut])
    market, own = returns_of(PRICES.SPX), returns_of(PRICES.AAA)
    filled = np.polyfit(returns_of(kept.SPX), returns_of(kept.AAA), 1)[0] * market[shut - 1]
    own[shut - 1 : shut + 1] = filled, own[shut - 1] + own[shut] - filled
    found = var(shares(AAA=1), prices.sort_index())["AAA"]
    assert figures(found) == of_shares(own) and "1 missing day " in found["Note"]


@pytest.mark.parametrize("column", [{}, {"ZZZ": 50.0}, {"ZZZ": PRICES.AAA[::5]}], ids=["none", "constant", "weekly"])
def test_a_ticker_with_no_history_moves_by_its_beta(column):
    found = var(shares(ZZZ=1, SPX=-1.5), PRICES.assign(**column), [["Underlying", "Beta"], ["ZZZ", 1.5]])
    assert figures(found["ZZZ"]) == of_shares(returns_of(PRICES.SPX), 1.5)
    assert figures(found["Total"]) == pytest.approx((0, 0), abs=1e-9)
    assert all(
        "Warning" in found[name]["Note"] and "own risk is missing" in found[name]["Note"] for name in ("ZZZ", "Total")
    )


@pytest.mark.parametrize(
    ("future", "column", "spot", "is_own"),
    [
        ("/ESM6", "ES=F", 101, True),
        ("/ESM6", "SPX", 101, True),
        ("/ES", "SPX", 101, True),
        ("/CLZ6", "CL", 101, True),
        ("/CLZ6", "CL", 60, False),
    ],
)
def test_a_future_moves_as_its_product_or_index_does(future, column, spot, is_own):
    positions = [["Underlying", "Kind", "Quantity", "Multiplier", "Mark"], [future, "future", 100 / spot, 1, spot]]
    found = var(positions, PRICES[["BBB", "AAA"]].rename(columns={"AAA": column}))[future]
    assert figures(found) == of_shares(returns_of(PRICES.AAA if is_own else PRICES.BBB))
    assert (f"moves as {column}" in found["Note"]) == is_own


@pytest.mark.parametrize(("scale", "beta", "whose"), [(1.02, 1, "as AAA's own"), (30, 2, "as the market's")])
def test_a_lone_series_with_no_ticker(scale, beta, whose):
    found = var(shares(AAA=1), (scale * PRICES.AAA).to_frame("Close"), [["Underlying", "Beta"], ["AAA", 2]])
    assert figures(found["Total"]) == of_shares(returns_of(PRICES.AAA), beta)
    assert all(whose in row["Note"] for row in found.values())


def test_moves_within_the_horizon_are_normal_and_independent():
    """The history hardly moves, and all three tickers take it from the first series."""
    quiet, names = 100 * (history(2500)[["SPX"]] / 100) ** 1e-3, ("X", "Y", "Z")
    facts = [["Underlying", "Earnings", "Move"], *([name, day(5), 0.01] for name in names)]
    before, found = (var(shares(X=1, Y=1, Z=-1), quiet, facts, days=days) for days in (1, 2))
    assert before["Total"]["VaR"] < 0.02 and "past earnings" not in before["X"]["Note"]
    assert found["X"]["VaR"] == pytest.approx(100 * -np.expm1(0.01 * norm.ppf(0.01)), rel=0.005)
    assert found["Total"]["VaR"] == pytest.approx(np.sqrt(3) * norm.ppf(0.99), rel=0.03)
    assert "past earnings" in found["X"]["Note"]


def test_a_move_within_the_horizon_is_spent():
    """At worst nothing moves, and the straddle loses what it held for earnings."""
    stock, quiet = Stock("AAA", 100.0, earnings=1, move=0.1), 100 * (PRICES[["AAA"]] / 100) ** 1e-3
    legs = [Held(stock, kind, 100, 15, 1, 0.6, "european") for kind in ("call", "put")]
    factors = np.exp(0.1 * norm.ppf((np.arange(639) + 0.5) / 639))
    expected = measures(sum(losses(leg, RATE, factors, np.ones(639), 1) for leg in legs))
    found = var([HEADER, *(leg.row(RATE) for leg in legs)], quiet.assign(VIX=20.0), underlyings(stock))
    assert figures(found["AAA"]) == pytest.approx(expected, rel=1e-3)
    assert "held still" in found["AAA"]["Note"]


def test_equal_losses_do_not_dilute_the_shortfall():
    assert tail.worst(np.append(np.zeros(996), [5.0, 6, 7, 8]), 0.99).size == 10


def test_a_line_that_fails_takes_its_row_and_the_total():
    positions = [["Underlying", "Kind", "Quantity", "Spot", "Strike", "Expiry"], ["SPX", "stock", 1, 100, None, None]]
    found = var([*positions, ["AAA", "call", 1, 100, 100, day(30)], ["BBB", "stock", "many", 100, None, None]])
    assert figures(found["SPX"]) == of_shares(returns_of(PRICES.SPX)) and len(found) == 4
    assert {*figures(found["AAA"]), *figures(found["Total"]), found["SPX"]["Contribution"]} == {"#VALUE!"}
    assert "no volatility" in found["AAA"]["Note"] and "2 lines not valued" in found["Total"]["Note"]


def test_a_line_that_fails_in_a_scenario_is_named():
    header = ["Underlying", "Kind", "Quantity", "Spot", "Strike", "Expiry", "Vol"]
    found = var([header, ["AAA", "put", 1, 100, 100, 4.0, 3.99], ["SPX", "stock", 1, 100, None, None, None]])
    assert found["AAA"]["VaR"] == found["Total"]["VaR"] == "#NUM!" and found["SPX"]["VaR"] > 0
    assert "in some scenario" in found["Total"]["Note"]


def test_expired_lines_risk_nothing():
    found = var([HEADER, ["AAA", "call", 100, day(-3), 1, "american", 1.0, day(-5), 100]])
    assert figures(found["AAA"]) == figures(found["Total"]) == (0, 0) and "expired" in found["Total"]["Note"]


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"date": day(8)}, "history ends on 2026-01-15"),
        ({"prices": PRICES.drop(PRICES.index[300:370])}, "no return over 1 gap"),
        ({"prices": PRICES.assign(SPX=PRICES.SPX.mask(PRICES.index == "2025-03-05", -1.0))}, "no return over 1 gap"),
        ({"prices": PRICES.assign(AAA=PRICES.AAA[:-20])}, "an old history for AAA"),
        ({"prices": PRICES.assign(VIX=PRICES.VIX[:-100]).ffill()}, "a stale implied volatility for SPX"),
        ({"positions": [*shares(AAA=1), ["AAA", "stock", 1, 90]]}, "marked at another Spot"),
        ({"confidence": 0.998}, "short for this confidence"),
        ({"rate": None}, "no rate"),
        ({"facts": [["Underlying", "Earnings"], ["AAA", day(1)]]}, "no Move for AAA"),
        ({"positions": [*POSITIONS, ["VIX", "call", 20, day(30), 1, None, 1.0, day(0), 18]]}, "1 left out"),
    ],
)
def test_the_total_warns(changes, warning):
    total = var(**{"positions": POSITIONS} | changes)["Total"]
    assert total["VaR"] > 0 and total["Note"].startswith("Warning") and warning in total["Note"]


def test_no_warning_is_cut_off():
    """What only the total says is kept, and what the rows above repeat gives way."""
    names = [f"LONG{letter}" for letter in "ABCDEF"]
    options = [[name, "put", 100, day(90), 1, None, 5.0, day(0), 100] for name in ("AAA", *names)]
    positions = [HEADER, *options, ["VIX", "call", 20, day(30), 1, None, 1.0, day(0), 18]]
    split = PRICES.AAA[200:-20].where(lambda each: each.index < "2025-03-05", PRICES.AAA / 4)
    prices = PRICES.assign(AAA=split).drop(PRICES.index[300:310])[:-7]
    found = var(positions, prices, [["Underlying", "Earnings", "Move"], ["LONGA", day(1), 0.05]], rate=None)
    assert all(row["Note"].endswith(".") for row in found.values())
    for words in ("1 left out", "history ends", "no return over 1 gap", "no rate", "See the Notes above"):
        assert words in found["Total"]["Note"]
    assert all(words in found["LONGA"]["Note"] for words in ("own risk is missing", "assumed Beta", "past earnings"))
    assert all(words in found["AAA"]["Note"] for words in ("history ends", "too low", "See RX_HISTORY"))


def test_a_sound_history_a_week_old_has_no_warning():
    assert "Warning" not in var(shares(AAA=1), date=day(7))["Total"]["Note"]


@pytest.mark.parametrize(
    ("prices", "others", "reason"),
    [
        (None, (), "prices: it is blank"),
        (PRICES[-400:], (), "399 daily returns"),
        (PRICES[::5], (), "weekly"),
        (PRICES.assign(SPX=100.0), (), "constant"),
        (PRICES, (udfs.RX_MODEL([["Vol", "Duration"], [0.1, 1], [0.3, 1]]),), "only markov"),
        (PRICES.assign(SPX=np.linspace(90, 100, len(PRICES))), (), "Or give a view"),
        (PRICES, (VIEW, 0.999), "at least 1,000 scenarios"),
        (PRICES, (VIEW, 99), "type 99%"),
        (PRICES, (VIEW, 0.99, 0), "days: 0 is not"),
    ],
)
def test_refusals(prices, others, reason):
    assert reason in refusal(POSITIONS, None, day(0), RATE, None if prices is None else cells(prices), *others)


def test_too_much_work_is_refused_before_any_mark_is_read(monkeypatch):
    monkeypatch.setattr("regime_xl.sheet.accounts.account_in", None)
    monkeypatch.setattr("regime_xl.base.work.MAX_SECONDS", 0.1)
    assert "fewer lines" in refusal(POSITIONS + 100 * POSITIONS[1:], None, day(0), RATE, CELLS, VIEW)


def test_python_and_the_command_give_the_same_table(tmp_path, capsys):
    paths = [str(tmp_path / name) for name in ("held.csv", "market.csv", "stock.csv")]
    (tmp_path / "held.csv").write_text("Underlying,Kind,Quantity,Spot\nSPX,stock,-1,100\nAAA,stock,2,100\n")
    PRICES[["SPX"]].to_csv(paths[1])
    PRICES[["AAA"]].to_csv(paths[2])
    expected = [row["VaR"] for row in var(shares(SPX=-1, AAA=2), view=None).values()]
    assert rx.value_at_risk(paths[0], date=day(0), prices=PRICES).VaR.tolist() == pytest.approx(expected)
    assert not cli.main(["risk", paths[0], "--valuation-date", day(0), "--history", *paths[1:]])
    risk, found = (each.splitlines() for each in capsys.readouterr().out.split("\n\n"))
    assert risk[0].startswith("Name,") and found[0] == "Underlying,VaR,Shortfall,Contribution,Note"
    assert [float(row.split(",")[1]) for row in found[1:]] == pytest.approx(expected, rel=1e-5)
