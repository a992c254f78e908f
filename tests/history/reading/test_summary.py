"""RX_HISTORY and its twin, against pandas."""

import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

import regime_xl
from regime_xl import InputError
from regime_xl.sheet.history import history_in, pick_series
from regime_xl.udfs import RX_HISTORY
from tests.history.reading.made_up import DAYS, EVERY_DAY, VIX, A, B, serial, table, walk


def vol(prices, periods=252):
    return np.log(pd.Series(prices)).diff().std() * periods**0.5


def beta(prices, market):
    returns = np.log(pd.DataFrame({"own": prices, "market": market})).diff().dropna()
    return returns.own.cov(returns.market) / returns.market.var()


def test_the_cells():
    header, first, second = RX_HISTORY(table(["Date", "SPY", "T", "VIX"], A, B, VIX))
    assert header == ["Underlying", "From", "To", "Days", "Last", "Vol", "Beta", "Note"]
    span = [serial(DAYS[0]), serial(DAYS[-1]), len(DAYS)]
    assert first[:7] == pytest.approx(["SPY", *span, A[-1], vol(A), 1])
    assert second[:7] == pytest.approx(["T", *span, B[-1], vol(B), beta(B, A)])
    assert first[6] == 1
    assert "VIX, in percent, is its implied volatility" in first[7]


def test_beta_is_over_the_same_intervals():
    market = pd.Series(walk(7, count=len(EVERY_DAY)), EVERY_DAY)
    squared = (market**2)[DAYS[10:30] + DAYS[35:]]
    squared.iloc[:10] *= 4
    frame = regime_xl.price_history(pd.DataFrame({"BTC": market, "TWICE": squared}))
    assert frame.Beta.tolist() == pytest.approx([1, 2])
    assert frame.Vol[0] == pytest.approx(vol(market, 365))
    assert "365" in frame.Note[0]


def test_a_weekly_series_is_annualised_by_weeks_and_has_no_beta_to_days():
    weekly = pd.Series(B, DAYS)[[day for day in DAYS if day.weekday() == 2]]
    frame = regime_xl.price_history(pd.DataFrame({"SPY": pd.Series(A, DAYS), "T": weekly}))
    assert frame.Vol[1] == pytest.approx(vol(weekly, 52))
    assert np.isnan(frame.Beta[1])
    assert "weekly" in frame.Note[1]


def test_a_constant_price():
    _, constant, other = RX_HISTORY(table(["Date", "CASH", "T"], [1.0] * len(B), B))
    assert (constant[5:7], other[6]) == ([0, ""], "")
    assert "constant" in constant[7]
    assert "No Beta" in other[7]


def test_a_cell_is_never_a_path(tmp_path):
    pd.DataFrame({"Date": DAYS, "SPY": A}).to_csv(path := tmp_path / "prices.csv")
    assert regime_xl.price_history(str(path)).Last[0] == A[-1]
    assert RX_HISTORY(str(path)) == "#VALUE!"


def test_files_are_named_after_their_tickers(tmp_path):
    files = {"^GSPC.csv": A, "aapl_us_d.csv": B, "VIX_History.csv": VIX}
    for name, prices in files.items():
        pd.DataFrame({"Date": DAYS, "Close": prices}).to_csv(tmp_path / name, index=False)
    first, second = history_in([tmp_path / name for name in files])
    assert (first.underlying, second.underlying) == ("SPX", "AAPL")
    np.testing.assert_allclose(first.implied_vols, np.divide(VIX, 100))


def test_a_workbook_gives_the_sheet_with_prices(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About", "this"])
    sheet = book.create_sheet()
    for row in table(["Date", "SPY"], A, dates=DAYS):
        sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    assert history_in(tmp_path / "book.xlsx")[0].prices.tolist() == A


def test_picking_a_series():
    history = history_in(table(["Date", "SPX", "MSFT", "VIX"], A, B, VIX))
    assert [pick_series(history, name).underlying for name in (None, "", 0.0, "^gspc", " msft")] == [
        *["SPX"] * 4,
        "MSFT",
    ]
    for name, message in (("MSTF", "Did you mean MSFT"), ("GOOG", "'SPX', 'MSFT'"), ("VIX", "implied volatility")):
        with pytest.raises(InputError, match=message):
            pick_series(history, name)
    assert pick_series(history_in(table(["Date", "Close"], A)), "SPY").prices.tolist() == A


def test_readers_and_holidays_are_loaded_only_on_use():
    later = {"holidays", "regime_xl.history.reading", "regime_xl.accounts.reading", "regime_xl.accounts.account"}
    code = f"import sys, regime_xl.udfs; assert {later}.isdisjoint(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "column", "periods", "options"),
    [
        ("investing_SPX_long", "Price", 252, {"thousands": ","}),
        ("investing_SPX_short", "Price", 52, {"thousands": ","}),
        ("fred_NASDAQCOM_short", "NASDAQCOM", 12, {"na_values": "."}),
        ("nasdaq_dollar_AAPL", " Close/Last", 252, {"converters": {1: lambda text: float(text.strip(" $"))}}),
        ("vix-daily", "CLOSE", 252, {}),
        ("yahoo_old_AAPL_unadjusted", "Adj Close", 252, {}),
        ("yfinance_3row_AAPL", "Adj Close", 252, {"skiprows": [1, 2]}),
    ],
)
def test_real_downloads(shared, name, column, periods, options):
    path = shared / "histories" / f"{name}.csv"
    prices = pd.read_csv(path, index_col=0, parse_dates=True, **options)[column].dropna().sort_index()
    (row,) = regime_xl.price_history(path).itertuples()
    assert (row.From, row.To, row.Days) == (prices.index[0].date(), prices.index[-1].date(), len(prices))
    assert (row.Last, row.Vol) == pytest.approx((prices.iloc[-1], vol(prices, periods)), rel=1e-3)
    assert RX_HISTORY([[line] for line in path.read_text("utf-8").splitlines()])[1][3:6] == [
        row.Days,
        row.Last,
        row.Vol,
    ]


def test_real_stocks(shared):
    prices = pd.read_csv(shared / "histories" / "wide_20_stocks.csv", index_col=0)
    frame = regime_xl.price_history(prices).set_index("Underlying")
    assert frame.Days.to_dict() == prices.count().to_dict()
    assert frame.Vol.to_dict() == pytest.approx({name: vol(column) for name, column in prices.items()})
    assert frame.Beta.to_dict() == pytest.approx({name: beta(column, prices.GOOG) for name, column in prices.items()})


def test_real_splits(shared):
    download = pd.read_csv(shared / "histories" / "yahoo_old_AAPL_unadjusted.csv")
    (adjusted,), (unadjusted,) = history_in(download), history_in(download.drop(columns="Adj Close"))
    assert np.isfinite(adjusted.returns[1:]).all()
    assert "2000-09-29" in adjusted.notes[0]
    left_out = unadjusted.dates[1:][np.isnan(unadjusted.returns[1:])]
    assert left_out.astype(str).tolist() == ["2000-06-21", "2000-09-29", "2005-02-28"]


def test_real_vix_is_recognised_with_no_ticker(shared):
    spx, vix = (pd.read_csv(shared / "histories" / f"{name}.csv") for name in ("investing_SPX_long", "vix-daily"))
    (series,) = history_in(pd.concat([spx, vix], axis=1))
    expected = vix.set_index("DATE").CLOSE.reindex(series.dates.astype(str)) / 100
    np.testing.assert_allclose(series.implied_vols, expected)
