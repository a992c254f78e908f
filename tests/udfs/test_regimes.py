"""RX_ESTIMATE, RX_FILTER, their twins and their command, as a user meets them."""

import datetime

import numpy as np
import pandas as pd
import pytest

import regime_xl as rx
from regime_xl import udfs
from regime_xl.cli import main

TYPED = udfs.RX_MODEL([["Regime", "Vol", "Duration"], ["Quiet", 0.12, 0.3], ["Loud", 0.3, 0.1]], "markov")
PATHS = udfs.RX_PATHS(TYPED, 100, 1, 252, 2)
DATES = pd.bdate_range("2024-01-02", periods=len(PATHS))
PRICES = [["Date", "AAA", "BBB"], *([f"{date:%Y-%m-%d}", *row[1:]] for date, row in zip(DATES, PATHS, strict=True))]


def test_the_estimate_is_an_ordinary_model_whose_table_can_be_edited():
    text = udfs.RX_ESTIMATE(PRICES, "bbb")
    header, *rows = table = udfs.RX_TABLE(text)
    assert [row[0] for row in rows] == ["Calm", "Normal", "Stressed"]
    assert header[-4:] == ["Start", "To Calm", "To Normal", "To Stressed"]
    with pytest.warns(UserWarning, match="Under three years"):
        assert udfs.RX_MODEL(table, "markov", None, "redraw") == text == rx.model_text(rx.estimate(PRICES, "BBB"))
    assert rows[0][1] < udfs.RX_IV(text, 100, 100, 1) < rows[2][1]
    assert udfs.RX_AMERICAN(text, 100, 100, 0.25, 0.05, 0, "put") > udfs.RX_PRICE(text, 100, 100, 0.25, 0.05, 0, "put")
    book = [["Kind", "Strike", "Expiry", "Quantity"], ["put", 95, 0.25, -1]]
    calm, stressed = udfs.RX_STRESS(text, 100, book, [["Name", "Regime"], ["a", "Calm"], ["b", "Stressed"]])[1:]
    assert calm[1] > 0 > stressed[1]
    starts = [row[header.index("Start")] for row in rows]
    assert udfs.RX_FILTER(text, PRICES, "BBB")[-1][2:5] == pytest.approx(starts, abs=2e-4)


def test_simulated_paths_are_a_history():
    assert udfs.RX_ESTIMATE(PATHS, "PATH2") == udfs.RX_ESTIMATE(PRICES, "BBB")
    assert udfs.RX_ESTIMATE(udfs.RX_PATHS(TYPED, 100, 5, 260, 1)) == "#VALUE!"


def test_the_filter_has_a_row_for_each_date():
    header, *rows = udfs.RX_FILTER(TYPED, PRICES)
    assert header == ["Date", "Price", "Quiet", "Loud", "Vol"]
    assert rows[0] == pytest.approx([45293, 100, 0.75, 0.25, (0.75 * 0.12**2 + 0.25 * 0.3**2) ** 0.5])
    frame = rx.regime_filter(rx.read_model(TYPED), PRICES)
    assert (list(frame), frame["Date"][0]) == (header, datetime.date(2024, 1, 2))
    assert frame.iloc[:, 1:].to_numpy().tolist() == [row[1:] for row in rows]
    assert np.array(udfs.RX_FILTER(TYPED, PRICES[:100])[1:]) == pytest.approx(np.array(rows[:99]))


@pytest.mark.parametrize(
    ("prices", "reason"),
    [
        ([PRICES[0], *PRICES[1::5]], "weekly"),
        ([["Date", "Close"], *([row[0], 50] for row in PRICES[1:])], "constant"),
    ],
)
def test_prices_with_no_daily_returns_are_refused(prices, reason):
    for function, arguments in ((udfs.RX_ESTIMATE, [prices]), (udfs.RX_FILTER, [TYPED, prices])):
        assert function(*arguments) == "#VALUE!"
        assert reason in udfs.RX_WHY()


def test_a_gap_is_warned_of():
    gapped = [*PRICES[:100], *PRICES[105:]]
    for name, arguments in (("RX_ESTIMATE", [gapped]), ("RX_FILTER", [TYPED, gapped])):
        assert getattr(udfs, name)(*arguments) != "#VALUE!"
        assert udfs.RX_WHY().startswith(f"{name}: 1 of its returns is left out")
    with pytest.warns(UserWarning, match="at a gap"):
        rx.regime_filter(rx.read_model(TYPED), gapped)


def test_the_command_prints_the_text_and_explains_it_on_standard_error(tmp_path, capsys):
    pd.DataFrame(PRICES[1:], columns=PRICES[0]).to_csv(tmp_path / "prices.csv", index=False)
    assert main(["estimate", str(tmp_path / "prices.csv"), "--underlying", "BBB", "--regimes", "2"]) == 0
    out, err = capsys.readouterr()
    assert out == udfs.RX_ESTIMATE(PRICES, "BBB", 2) + "\n"
    assert [line.split(",")[0] for line in err.splitlines()[-3:]] == ["Regime", "Calm", "Stressed"]
    assert "252 daily returns of BBB" in err
    assert "Under three years" in err


@pytest.mark.slow
def test_the_regimes_of_spx_are_those_that_traders_remember(shared):
    file = shared / "histories" / "investing_SPX_long.csv"
    view = rx.estimate(file)
    assert [row.vol for row in view.regimes] == pytest.approx([0.09, 0.16, 0.29], rel=0.15)
    days = rx.regime_filter(view, file)
    for period, regime in (("2008-10", "Stressed"), ("2020-03", "Stressed"), ("2017", "Calm")):
        assert days[regime][days["Date"].astype(str).str.startswith(period)].mean() > 0.8
