"""What is dropped or assumed, and that the notes say so."""

import datetime

import numpy as np
import pytest

from regime_xl import InputError
from regime_xl.history.reading import read_history
from tests.history.reading.made_up import (
    DAYS,
    EVERY_DAY,
    HOLIDAYS,
    VIX,
    A,
    B,
    C,
    assert_reads,
    beside,
    notes,
    serial,
    table,
    walk,
)


def changed(prices, at, value):
    return [value if row == at else price for row, price in enumerate(prices)]


def undefined(series):
    return series.dates[1:][np.isnan(series.returns[1:])].tolist()


@pytest.mark.parametrize(
    ("cell", "note"),
    [
        *((gap, "gap") for gap in ("", None, "#N/A", "null", ".", "-", "#N/A N/A", float("nan"))),
        (0.0, "1 zero or negative price (2023-11-15)"),
        (-37.63, "1 zero or negative price (2023-11-15)"),
        ("1o2.5", "1 unreadable price (2023-11-15)"),
        (datetime.date(2024, 5, 12), "1 unreadable price (2023-11-15)"),
        (100 * A[10], "1 misprint"),
    ],
)
def test_a_missing_price_leaves_no_return_over_two_days(cell, note):
    series, other = read_history(table(["Date", "SPY", "T"], changed(A, 10, cell), B))
    assert series.prices.tolist() == A[:10] + A[11:]
    assert undefined(series) == [DAYS[11]]
    assert note in notes(series)
    assert other.prices.tolist() == B


def test_a_gap_of_months():
    rows = table(["Date", "SPY"], A)
    (series,) = read_history(rows[:11] + rows[61:])
    assert undefined(series) == [DAYS[60]]
    assert f"a gap from {DAYS[9]} to {DAYS[60]}" in notes(series)


def test_the_holidays_of_another_exchange_are_no_gaps():
    days = sorted({*DAYS, *HOLIDAYS[3:]} - {datetime.date(2023, 12, 26)})
    (series,) = read_history(table(["Date", "SAP.DE"], walk(5, count=len(days)), dates=days))
    assert (series.dates.tolist(), undefined(series)) == (days, [])


def test_blank_holidays_are_no_gaps():
    rows = table(["DATE", "SP500"], A) + [[day, "."] for day in HOLIDAYS]
    assert "gap" not in notes(assert_reads(rows, {"SPX": A})[0])


@pytest.mark.parametrize("days", [EVERY_DAY, sorted(DAYS + HOLIDAYS)])
def test_closed_days_filled_forward(days):
    filled = [A[np.searchsorted(DAYS, day, "right") - 1] for day in days]
    (series,) = assert_reads(table(["Date", "SPY"], filled, dates=days), {"SPY": A})
    assert "5 holidays filled forward" in notes(series)


def test_a_price_filled_forward_after_a_delisting():
    (series,) = read_history(table(["Date", "GONE"], A[:50] + [A[49]] * (len(A) - 50)))
    assert series.prices.tolist() == A[:50]
    assert "stale" in notes(series)


def test_yahoo_rows_of_dividends_and_splits():
    rows = table(["Date", "Open", "Close", "Adj Close"], B, C, A)
    rows[5:5] = [[rows[5][0], "0.24 Dividend", "", ""], [rows[5][0], *["4:1 Stock Splits"] * 3]]
    assert "Dropped" not in notes(assert_reads(rows, {"": A})[0])


def test_pages_that_overlap_and_repeat_the_header():
    rows = table(["Date", "Close"], A)
    assert "9 duplicate rows" in notes(assert_reads(rows[:50] + rows[:1] + rows[41:], {"": A})[0])


def test_the_later_of_two_prices_for_a_date():
    rows = table(["Date", "Close"], A)
    rows.insert(-1, [rows[-1][0], 900.0])
    assert "1 date with two prices" in notes(assert_reads(rows, {"": A})[0])


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("has_own_column", [False, True])
def test_intraday_rows_give_closes(has_own_column, way):
    bars = [(day, hour, price + 16 - hour) for day, price in zip(DAYS, A, strict=True) for hour in (10, 13, 16)][::way]
    rows = [[day, f"{hour}:00", price] if has_own_column else [f"{day} {hour}:00", price] for day, hour, price in bars]
    (series,) = read_history([["Date", *["Time"] * has_own_column, "Close"], *rows])
    np.testing.assert_allclose(series.prices, A)
    assert "intraday" in notes(series)


@pytest.mark.parametrize(
    ("cell", "note"), [(serial(datetime.date(2032, 11, 15)), "out of order"), ("2023-11-45", "no readable date")]
)
def test_a_mistyped_date(cell, note):
    (series,) = read_history(table(["Date", "SPY"], A, dates=changed(DAYS, 10, cell)))
    assert series.prices.tolist() == A[:10] + A[11:]
    assert note in notes(series)


@pytest.mark.parametrize(("new", "old"), [(2, 1), (3, 2), (4, 1), (7, 1), (20, 1), (1, 2), (1, 10)])
def test_a_split_is_left_out_only_where_prices_may_be_unadjusted(new, old):
    jumped = [price * new / old for price in C[:40]] + C[40:]
    for header, left_out in (("Close", [DAYS[40]]), ("NVDA", [DAYS[40]]), ("Adj Close", [])):
        (series,) = read_history(table(["Date", header], jumped))
        assert undefined(series) == left_out
        assert f"{DAYS[40]} ({new}-for-{old})" in notes(series)
        assert series.prices.tolist() == jumped


@pytest.mark.parametrize(("fall", "scale", "note"), [(0.6, 1, "very large move"), (0.5, 0.02, "too low")])
def test_a_real_fall_stays(fall, scale, note):
    (series,) = read_history(table(["Date", "Close"], scale * np.array(C[:40] + [fall * price for price in C[40:]])))
    assert undefined(series) == []
    assert note in notes(series)


def test_an_empty_adjusted_close_yields_to_the_close():
    (series,) = assert_reads(table(["Date", "Close", "Adj Close"], A, ["null"] * len(A)), {"": A})
    assert "the close was used" in notes(series)


MONTHS = [datetime.date(year, month, 1) for year in (2021, 2022, 2023) for month in range(1, 13)]


@pytest.mark.parametrize(
    ("dates", "period"),
    [
        (EVERY_DAY[::7], "weekly"),
        (MONTHS, "monthly"),
        ([f"{day:%d/%m/%Y}" for day in MONTHS], "monthly"),
        ([f"{day:%m/%d/%Y}" for day in MONTHS], "monthly"),
        ([serial(day.replace(month=1, day=day.month)) for day in MONTHS], "monthly"),
        (MONTHS[::3], "quarterly"),
        (DAYS[::2], "about 3 days apart"),
    ],
)
def test_other_periods_have_no_daily_returns(dates, period):
    (series,) = read_history(table(["Date", "SPY"], A[: len(dates)], dates=dates))
    assert np.isnan(series.returns).all()
    with pytest.raises(InputError, match=f"SPY: the prices are {period}, not daily"):
        series.daily()


def test_a_weekly_price_on_every_day_is_weekly():
    (series,) = read_history(table(["Date", "SPY"], [A[day.isocalendar().week] for day in DAYS]))
    assert "weekly" in series.fault


def test_bad_series_spoil_no_other():
    count = len(A)
    columns = ["#N/A"] * count, A, [5.0] * count, [""] * (count - 1) + [7.0], B
    first, constant, new, last = read_history(table(["Date", "NONE1", "SPY", "CASH", "NEW", "T"], *columns))
    assert (first.prices.tolist(), last.prices.tolist(), first.fault, last.fault) == (A, B, "", "")
    assert notes(first).startswith("NONE1 was left out")
    assert "constant" in constant.fault
    assert "too short" in new.fault


@pytest.mark.parametrize("unit", [1, 100])
@pytest.mark.parametrize(
    ("header", "owner"),
    [("VIX", 0), ("^VIX", 0), ("VIXCLS", 0), ("VIX Close", 0), ("LOW IV", 1), ("spy_iv", 0), ("LOW Implied Vol", 1)],
)
def test_implied_volatilities(header, owner, unit):
    history = assert_reads(table(["Date", header, "SPY", "LOW"], np.divide(VIX, unit), A, B), {"SPY": A, "LOW": B})
    np.testing.assert_allclose(history[owner].implied_vols, np.divide(VIX, 100))
    assert history[1 - owner].implied_vols is None


@pytest.mark.parametrize("header", ["VIX", "IV", "SPX IV"])
def test_an_implied_volatility_beside_a_download(header):
    (series,) = assert_reads(table(["Date", "Open", "Close", header], B, A, [f"{vol}%" for vol in VIX]), {"": A})
    np.testing.assert_allclose(series.implied_vols, np.divide(VIX, 100))


def test_a_bare_iv_is_that_of_the_prices_before_it():
    first, second = read_history(table(["Date", "SPY", "IV", "T", "IV"], A, VIX, B, C))
    np.testing.assert_allclose([first.implied_vols, second.implied_vols], np.divide([VIX, C], 100))


def test_implied_volatilities_that_change_their_unit():
    (series,) = read_history(table(["Date", "SPY", "VIX"], A, [vol / 100 for vol in VIX[:20]] + VIX[20:]))
    np.testing.assert_allclose(series.implied_vols, np.divide(VIX, 100))


@pytest.mark.parametrize("factor", [10, 0.1])
def test_a_misprinted_implied_volatility_is_dropped_even_as_they_double(factor):
    vols = VIX[:40] + [2 * vol for vol in VIX[40:]]
    (series,) = read_history(table(["Date", "SPY", "VIX"], A, changed(vols, 39, factor * vols[39])))
    np.testing.assert_allclose(series.implied_vols, np.divide(changed(vols, 39, np.nan), 100))
    assert "1 misprint in VIX" in notes(series)


def test_implied_volatilities_are_matched_by_date_and_may_double():
    vols = VIX[:40] + [2 * vol for vol in VIX[40:]]
    block = [["Date", "VIX Open", "VIX Close"], *table([], B, vols)[20:][::-1]]
    (series,) = assert_reads(beside(table(["Date", "SPX"], A), block), {"SPX": A})
    np.testing.assert_allclose(series.implied_vols, [np.nan] * 20 + [vol / 100 for vol in vols[20:]])


def test_a_long_table_with_implied_volatilities():
    rows = [[day, "T", price, vol] for day, price, vol in zip(DAYS, B, VIX, strict=True)]
    rows = [[day, "SPY", price, ""] for day, price in zip(DAYS, A, strict=True)] + rows
    first, second = assert_reads([["Date", "Ticker", "Close", "IV"], *rows], {"SPY": A, "T": B})
    assert first.implied_vols is None
    np.testing.assert_allclose(second.implied_vols, np.divide(VIX, 100))


def test_implied_volatilities_that_are_not_used_are_named():
    (series,) = read_history(table(["Date", "SPY", "VIX", "SPY IV", "T IV"], A, B, VIX, C))
    np.testing.assert_allclose(series.implied_vols, np.divide(VIX, 100))
    assert "VIX was ignored" in notes(series)
    assert "T IV was ignored" in notes(series)
