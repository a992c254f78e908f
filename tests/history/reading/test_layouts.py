"""The layouts of vendors, of spreadsheets and of pandas."""

import datetime

import numpy as np
import pandas as pd
import pytest

from regime_xl import InputError
from regime_xl.history.reading import read_history
from regime_xl.inputs.dates import counted_from
from tests.history.reading.made_up import DAYS, VIX, A, B, C, assert_reads, beside, notes, serial, table

VENDORS = {  # The column to be read has a star.
    "STOCKHISTORY": "Date;*Close;Open;High;Low;Volume",
    "Yahoo": "Date;Open;High;Low;Close;*Adj Close;Volume",
    "Yahoo's page": "Date;Open;High;Low;Close*;*Adj Close**;Volume",
    "Yahoo's new page": "Date;Open;Close Close price adjusted for splits.;*Adj Close Adjusted close price adjusted for "
    "splits and dividend and/or capital gain distributions.;Volume",
    "yfinance": "Date;Open;High;Low;*Close;Volume;Dividends;Stock Splits;Capital Gains",
    "Nasdaq": "Date; *Close/Last; Volume; Open; High; Low",
    "Cboe": "DATE;OPEN;HIGH;LOW;*CLOSE",
    "Investing": "Date;*Price;Open;High;Low;Vol.;Change %",
    "Investing, German": "Datum;*Zuletzt;Eröffn.;Hoch;Tief;Vol.;+/- %",
    "Investing, French": "Date;*Dernier;Ouv.; Plus Haut;Plus Bas;Vol.;Variation %",
    "Investing, Spanish": "Fecha;*Último;Apertura;Máximo;Mínimo;Vol.;% var.",
    "Investing, Turkish": "Tarih;*Şimdi;Açılış;Yüksek;Düşük;Hac.;Fark %",
    "Investing, Japanese": "日付け;*終値;始値;高値;安値;出来高;変化率 %",
    "Stooq, Polish": "Data;Otwarcie;Najwyzszy;Najnizszy;*Zamkniecie;Wolumen",
    "Tiingo": "date;close;high;low;open;volume;*adjClose;adjHigh;adjLow;adjOpen;adjVolume;divCash;splitFactor",
    "Alpha Vantage": "timestamp;open;high;low;close;*adjusted_close;volume;dividend_amount;split_coefficient",
    "Alpha Vantage's frame": "date;1. open;2. high;3. low;4. close;*5. adjusted close;6. volume",
    "TradingView": "time;open;high;low;*close;MA;Volume;Volume MA;RSI",
    "NSE": "Date;Prev Close;Open Price;High Price;Low Price;Last Price;*Close Price;Average Price;No. of Trades",
    "Bloomberg": "Dates;PX_OPEN;*PX_LAST;PX_VOLUME",
    "Barchart": "Time;Open;High;Low;*Latest;Change;%Change;Volume;Open Int",
    "Refinitiv": "Exchange Date;*Close;Net;%Chg;Open;Low;High;Volume;Turnover - USD;Flow",
    "initials": "t;o;h;l;*c;v",
    "derived columns": "Date;Close Change;*Close (USD);Daily Return;Log Price",
}


@pytest.mark.parametrize("vendor", VENDORS)
def test_a_download_is_one_series(vendor):
    names = [name.strip() for name in VENDORS[vendor].split(";")]
    columns = [A if name[0] == "*" else B for name in names[1:]]
    assert_reads(table([name.lstrip("*") for name in names], *columns), {"": A})


WIDE = {
    "tickers": ([["Date", "^GSPC", "brk-b"]], "SPX BRK.B"),
    "words": ([["Date", "LOW", "OPEN"]], "LOW OPEN"),
    "short words": ([["Date", "V", "ALL"]], "V ALL"),
    "lower case": ([["date", "spy", "low"]], "SPY LOW"),
    "no header over the dates": ([["", "SP500", "NASDAQ:AAPL"]], "SPX AAPL"),
    "Bloomberg": (
        [["", "SPX Index", "AAPL US Equity"], ["", "Last Price", "Last Price"], ["Dates", "PX_LAST", "PX_LAST"]],
        "SPX AAPL",
    ),
    "titles": ([["Closing prices of my stocks", "", ""], ["", "", ""], ["Date", "SPY", "T"]], "SPY T"),
    "a date as title": ([["2024-03-01", "", ""], ["Date", "SPY", "T"]], "SPY T"),
    "units": ([["Date", "SPY", "T"], ["", "USD", "USD"]], "SPY T"),
    "no units": ([["Date", "SPY", "T"], ["", "-", "-"]], "SPY T"),
    "a dated title": ([["2024-03-01", "Report", ""], ["Date", "SPY", "T"]], "SPY T"),
    "long names below": ([["", "AAPL", "T"], ["Date", "Apple Inc", "AT&T Inc"]], "AAPL T"),
    "names": ([["Date", "Apple", "Microsoft Corp (MSFT)"]], "APPLE MSFT"),
    "numbers": ([["Date", 7203.0, 700.0]], "7203 700"),
    "joined": ([["Date", "Close_LOW", "BRK.B.Adjusted"]], "LOW BRK.B"),
    "tuples": ([["('Date', '')", "('Close', 'SPY')", "('Close', 'OPEN')"]], "SPY OPEN"),
    "one above": ([["", "SPY", "T"], ["Date", "Close", "Close"]], "SPY T"),
}


@pytest.mark.parametrize("case", WIDE)
def test_a_wide_table(case):
    headers, tickers = WIDE[case]
    assert_reads(headers + table([], A, B), dict(zip(tickers.split(), (A, B), strict=True)))


@pytest.mark.parametrize(
    "headers",
    [
        [["Date", "SPY Close", "SPY Volume", "LOW Close", "LOW Low"]],
        [["Date", "SPY", "Volume", "LOW", "Change %"]],
        [["Date", "SPY", "Low", "LOW", "Open"]],
        [["", "SPY", "", "LOW", ""], ["Date", "Close", "Volume", "Close", "Low"]],
        [["Price", "Close", "Low", "Close", "Low"], ["Ticker", "SPY", "SPY", "LOW", "LOW"], ["Date", "", "", "", ""]],
        [
            ["Ticker", "SPY", "SPY", "LOW", "LOW"],
            ["Price", "Adj Close", "Close", "Close", "Open"],
            ["Date", "", "", "", ""],
        ],
    ],
)
def test_other_fields_are_no_tickers(headers):
    assert_reads(headers + table([], A, C, B, C), {"SPY": A, "LOW": B})


def test_tickers_typed_beside_a_download():
    rows = table(["Date", "Close", "Volume", "AAPL", "SMA20", "Signal"], A, C, B, C, C)
    assert "ignored: SMA20, Signal" in notes(assert_reads(rows, {"": A, "AAPL": B})[0])


def test_merged_cells_of_fields():
    headers = [["Price", "Close", "", "Volume", ""], ["Ticker", "SPY", "LOW", "SPY", "LOW"], ["Date", "", "", "", ""]]
    assert_reads(headers + table([], A, B, C, C), {"SPY": A, "LOW": B})


@pytest.mark.parametrize(
    ("titles", "name"),
    [
        ([["XNAS:MSFT", "", ""]], "MSFT"),
        ([["", "", "msft"]], "MSFT"),
        ([["Microsoft Corporation (MSFT) daily prices", "", ""]], "MSFT"),
        ([["Symbol: MSFT", "", ""], ["", "", ""]], "MSFT"),
        ([["S&P 500 Historical Data", "", ""]], "SPX"),
        (
            [
                ["Security", "MSFT US Equity", ""],
                ["Start Date", 45231.0, ""],
                ["Period", "D", ""],
                ["Currency", "USD", ""],
            ],
            "MSFT",
        ),
        ([["Report", "", ""], ["Prices (USD)", "", ""], ["Source: a vendor", "", ""]], ""),
    ],
)
def test_a_ticker_above_a_download(titles, name):
    assert_reads(titles + table(["Date", "Close", "Volume"], A, B), {name: A})


@pytest.mark.parametrize("gap", [0, 1])
@pytest.mark.parametrize(
    "headers",
    [
        lambda name: [["Date", name]],
        lambda name: [[name, ""], ["Date", "Close"]],
        lambda name: [["", name], ["Date", "Close"]],
        lambda name: [[name, ""]],
        lambda name: [[name, "Close"]],
    ],
)
def test_blocks_have_their_own_dates(headers, gap):
    second = headers("LOW") + table([], B)[10:][::-1]
    first, other = read_history(beside(headers("SPY") + table([], A), *[[[""]]] * gap, second))
    assert (first.underlying, first.dates.tolist(), first.prices.tolist()) == ("SPY", DAYS, A)
    assert (other.underlying, other.dates.tolist(), other.prices.tolist()) == ("LOW", DAYS[10:], B[10:])


def test_blocks_that_start_with_a_ticker_or_end_with_their_dates():
    def block(name, prices):
        return [["Symbol", "Close", "Date"], *([name, price, day] for price, day in zip(prices, DAYS, strict=True))]

    assert_reads(beside(block("SPY", A), block("T", B)), {"SPY": A, "T": B})


def test_prices_that_look_like_serials_are_prices():
    index = [float(round(45 * price)) for price in A]
    assert_reads(table(["Date", "DJI", "T"], index, B), {"DJI": index, "T": B})
    for prices in ([400.0 + row for row in range(len(A))], [42_000.0 + 10 * row for row in range(len(A))]):
        assert_reads(table(["Date", "UP", "T"], prices, B), {"UP": prices, "T": B})


def test_downloads_with_no_tickers():
    def download(prices):
        return table(["Date", "Open", "Close"], C, prices)

    first, second = assert_reads(beside(download(A), download(B), download(VIX)), {"": A, "SERIES 2": B})
    np.testing.assert_allclose(first.implied_vols, np.divide(VIX, 100))
    assert "behaves like VIX" in notes(first)
    assert "no ticker" in notes(second)


def test_an_unnamed_vix_may_come_first():
    (series,) = assert_reads(beside(table(["Date", "Close"], VIX), table(["Date", "Close"], A)), {"": A})
    np.testing.assert_allclose(series.implied_vols, np.divide(VIX, 100))


def test_prices_never_take_the_dates_of_another_block():
    (series,) = assert_reads(
        beside(table(["Date", "SPY"], A), table(["Date", "T"], B, dates=["?"] * len(B))), {"SPY": A}
    )
    assert "unreadable" in notes(series)


def test_a_field_in_capitals_among_tickers_is_named():
    assert "ignored: VOL" in notes(assert_reads(table(["Date", "SPY", "VOL"], A, B), {"SPY": A})[0])


def test_an_inverse_fund_is_not_taken_for_vix():
    inverse = (18 * (A[0] / np.array(A)) ** 4).tolist()
    assert_reads(beside(table(["Date", "Close"], A), table(["Date", "Close"], inverse)), {"": A, "SERIES 2": inverse})


@pytest.mark.parametrize("by_date", [False, True])
@pytest.mark.parametrize("header", [("Ticker", "Date", "Close"), ("Name", "date", "value"), ("Firm", "When", "Level")])
def test_a_long_table(header, by_date):
    rows = [
        [name, day, price] for name, prices in (("SPY", A), ("LOW", B)) for day, price in zip(DAYS, prices, strict=True)
    ]
    assert_reads([list(header), *sorted(rows, key=lambda row: by_date and row[1])], {"SPY": A, "LOW": B})


def test_a_long_table_that_names_each_ticker_once():
    rows = [
        [name * (day == DAYS[0]), day, price]
        for name, prices in (("SPY", A), ("T", B))
        for day, price in zip(DAYS, prices, strict=True)
    ]
    assert_reads([["Symbol", "Date", "Close"], *rows], {"SPY": A, "T": B})


def test_stooq_archive_with_every_line_in_one_cell():
    lines = [f"AAPL.US,D,{day:%Y%m%d},000000,1,2,3,{price},100,0" for day, price in zip(DAYS, A, strict=True)]
    header = "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>,<OPENINT>"
    assert_reads([["", line, None] for line in (header, *lines, "")], {"AAPL": A})


def test_two_files_side_by_side_with_every_line_in_one_cell():
    first = [["SPY"], ["Date,Close"], *([f'{day},"{price:,}"'] for day, price in zip(DAYS, A, strict=True))]
    second = [["Date;T"], *([f"{day};{price}".replace(".", ",")] for day, price in zip(DAYS, B, strict=True))]
    assert_reads(beside(first, [[""]], second), {"SPY": A, "T": B})


def test_dates_across_the_top():
    assert_reads([list(row) for row in zip(*table(["Ticker", "SPY", "T"], A, B), strict=True)], {"SPY": A, "T": B})


@pytest.mark.parametrize("blank", ["", None, 0.0])
def test_a_range_that_is_mostly_blank(blank):
    rows = [row + [blank] * 8 for row in table(["Date", "SPY"], A)] + [[blank] * 10] * 500
    assert notes(assert_reads(rows, {"SPY": A})[0]) == "Only 81 daily returns: too short to rely on."


def test_two_columns_with_no_header():
    assert_reads(table([], A), {"": A})


def test_an_index_column_and_a_footer():
    rows = [
        ["No", "Date", "SPY"],
        *([float(row), day, price] for row, (day, price) in enumerate(zip(DAYS, A, strict=True))),
    ]
    assert_reads([*rows, ["", "Source: a vendor", ""]], {"SPY": A})


def _unix(day, hours):
    return (day - datetime.date(1970, 1, 1)).days * 86_400.0 + hours * 3600


SPELLINGS = {
    "month first": lambda day: f"{day.month}/{day.day}/{day.year}",
    "day first": lambda day: f"{day:%d/%m/%Y}",
    "points": lambda day: f"{day:%d.%m.%y}",
    "words": lambda day: f"{day:%b %d, %Y}",
    "Google's old": lambda day: f"{day.day}-{day:%b-%y}",
    "weekday": lambda day: f"{day:%A, %B %d, %Y}",
    "Japanese": lambda day: f"{day.year}年{day.month}月{day.day}日",
    "compact": lambda day: int(f"{day:%Y%m%d}"),
    "compact text": lambda day: f"{day:%Y%m%d}",
    "GOOGLEFINANCE": lambda day: serial(day) + 16 / 24,
    "GOOGLEFINANCE's text": lambda day: f"{day.month}/{day.day}/{day.year} 16:00:00",
    "late in the evening": lambda day: f"{day:%m/%d/%Y} 11:58 PM",
    "zone": lambda day: f"{day} 00:00:00-05:00",
    "Tiingo": lambda day: f"{day}T00:00:00.000Z",
    "Unix": lambda day: _unix(day, 14.5),
    "Unix milliseconds": lambda day: int(1000 * _unix(day, 5)),
    "Unix, opening on the eve": lambda day: _unix(day, -2),
    "datetime": lambda day: datetime.datetime.combine(day, datetime.time(16)),
    "numpy": np.datetime64,
    "swapped by a US sheet": lambda day: (
        serial(day.replace(month=day.day, day=day.month)) if day.day < 13 else f"{day:%d/%m/%Y}"
    ),
    "swapped by a UK sheet": lambda day: (
        day.replace(month=day.day, day=day.month) if day.day < 13 else f"{day:%m/%d/%Y}"
    ),
    "some turned rightly": lambda day: serial(day) if day.day < 13 else f"{day:%m/%d/%Y}",
}


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("header", ["Date", ""])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_dates(spelling, header, way):
    assert_reads([[header, "SPY"], *table([], A, dates=map(SPELLINGS[spelling], DAYS))[::way]], {"SPY": A})


def test_a_workbook_that_counts_from_1904():
    with counted_from(datetime.datetime(1904, 1, 1)):
        assert_reads(table(["Date", "SPY"], A, dates=[serial(day) - 1462 for day in DAYS]), {"SPY": A})


def test_a_short_year_is_in_the_past():
    (series,) = read_history([["Date", "Close"], ["01/13/78", 89.0], ["01/16/78", 90.0], ["01/17/78", 91.0]])
    assert series.dates[0] == np.datetime64("1978-01-13")


@pytest.mark.parametrize(
    "spell",
    [
        "${:.2f}".format,
        "{:,.2f}".format,
        lambda price: f"{price:,.2f}".translate(str.maketrans(",.", ".,")),
        lambda price: f"{price:,.2f} €".translate(str.maketrans(",.", "\u00a0,")),
        lambda price: price if price < 1000 else f"{price:,.2f}",
        np.float64,
    ],
)
def test_numbers(spell):
    assert_reads(table(["Date", "SPY"], map(spell, A)), {"SPY": A})


def test_other_columns_settle_the_decimal_mark():
    rows = table(["Fecha", "Último", "% var."], [f"{price:.3f}".replace(".", ",") for price in B], ["-0,08%"] * len(B))
    assert_reads(rows, {"": B})
    with pytest.raises(InputError, match="ambiguous"):
        read_history([row[:2] for row in rows])


def _frames():
    wide = pd.DataFrame({"SPY": A, "LOW": B}, pd.DatetimeIndex(DAYS))
    levels = pd.concat({"Close": wide, "Low": wide / 2}, axis=1, names=["Price", "Ticker"]).rename_axis("Date")
    return {
        "index": wide,
        "zone": wide.tz_localize("Asia/Tokyo"),
        "periods": wide.to_period("D"),
        "headers as a row": pd.DataFrame(table(["Date", "SPY", "LOW"], A, B)),
        "column": wide.reset_index(),
        "nullable": wide.convert_dtypes().set_axis([str(day) for day in DAYS]),
        "levels": levels,
        "levels by ticker": levels.swaplevel(axis=1),
        "levels, reset": levels.reset_index(),
        "stacked": levels.stack(),
        "dict": {"Date": np.array(DAYS, "M8[ns]"), "SPY": np.array(A), "LOW": B},
        "dict of series": dict(wide.items()),
        "dict of frames": {name: pd.DataFrame({"Open": 1.0, "Close": column}) for name, column in wide.items()},
    }


@pytest.mark.parametrize("case", _frames())
def test_pandas(case):
    assert_reads(_frames()[case], {"SPY": A, "LOW": B})


@pytest.mark.parametrize(("name", "ticker"), [(None, ""), ("Close", ""), ("spy", "SPY")])
def test_a_pandas_series(name, ticker):
    assert_reads(pd.Series(A, pd.DatetimeIndex(DAYS), name=name), {ticker: A})


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([["", ""], ["", ""]], "empty"),
        ([["SPY", "T"], *map(list, zip(A, B, strict=True))], "no column of dates"),
        ([["Date"], *([day] for day in DAYS)], "no prices"),
        (table([], A, B), "no headers"),
        (table(["Date", "Open", "High", "Volume"], A, B, C), "closing prices"),
        (table(["Päivä", "Päätös", "Ylin", "Alin"], A, np.add(A, 5), np.add(A, -5)), "open, high, low and close"),
        (
            table(
                ["Date", "SPY"], A, dates=[f"{day:%d/%m/%Y}" if day.year < 2024 else f"{day:%m/%d/%Y}" for day in DAYS]
            ),
            "others the month",
        ),
        ([["Date", "SPY"], *([f"01/0{day}/2024", 100.0 + day] for day in (2, 3, 4, 5))], "the day or the month"),
        ([["Date", "SPY"], *([f"2024-0{month}", 100.0 + month] for month in range(1, 9))], "monthly"),
        (table(["Date", "Close"], A) + table(["Date", "Close"], B), "column headed Ticker"),
        (table(["Date", "SPY"], np.diff(np.log(A), prepend=np.log(A[0]))), "Give prices"),
        (table(["Date", "SPY IV", "VIX"], VIX, VIX), "no prices"),
        (table(["Date", "SPY"], A)[:3], "too short"),
    ],
)
def test_refusals(cells, message):
    with pytest.raises(InputError, match=message):
        read_history(cells)
