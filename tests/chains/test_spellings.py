import datetime

import pytest

from regime_xl.chains import read_quotes
from regime_xl.inputs.dates import read_date
from regime_xl.inputs.symbols import read_symbol

DAY = datetime.date(2026, 4, 17)


@pytest.mark.parametrize(
    "cell",
    ["2026-04-17", "2026/4/17", "2026-04-17T08:00:00Z", "17/04/2026", "4/17/26", "17.04.2026", "17-Apr-2026", "17APR26",
     "17 APR 26 (92) 100", "Fri Apr 17 2026", "April 17th, 2026 at 6:01 PM", "Apr17'26", "DAX 30 Apr 17, 2026",
     "17 avril 2026 à 16:15", "17 de abril de 2026", "2026年4月17日", "04_17_26",
     "20260417", "17APR2026:00:00:00", 46129.0, 46129.99, 20260417.0, 1776412800.0, 1776412800000.0],
)  # fmt: skip
def test_dates(cell):
    assert read_date(cell) == DAY


@pytest.mark.parametrize(
    "cell", ["Apr 2026", "Apr 17", "Apr 17 10:30", "31/02/2026", "Mark 1 20", 0.5, 365.0, 202604.0]
)
def test_what_is_not_a_whole_date(cell):
    assert read_date(cell) is None


@pytest.mark.parametrize(
    "symbol",
    ["SPY260417P00612500", "SPY   260417P00612500", "O:SPY260417P00612500", ".SPY260417P612.5", "SPY-17APR26-612d5-P",
     "SPY-USD-260417-612.5-P", "SPY Apr17'26 612.5 PUT @SMART", "SPY 17APR26 612.5 P", "SPY 04/17/2026 612.50 P",
     "SPY US 4/17/26 P612.5 Equity", "SPY|20260417|612.50P", "SPY_041726P612.5", "SPY Apr 17 2026 $612.5 Put",
     "26 Apr 612.50 (SPY2617P612.5-E)"],
)  # fmt: skip
def test_symbols(symbol):
    assert read_symbol(symbol)[:5] == ("SPY", DAY, 612.5, "put", False)


@pytest.mark.parametrize(("other", "days"), [("25/12/2026", 92), ("12/25/2026", 62)])
def test_one_date_proves_the_order_for_all(other, days):
    rows = [["Expiry", "Strike", "IV"], ["03/04/2026", 100, 0.2], [other, 100, 0.2]]
    assert read_quotes(rows, "2026-01-01", 100).expiry[0] == days / 365


@pytest.mark.parametrize(
    ("header", "cells", "vols"),
    [
        ("IV", [4, 20, 30], [0.04, 0.2, 0.3]),
        ("IV", [0.8, 1.5, 3.1], [0.8, 1.5, 3.1]),
        ("IV %", [0.2, 0.3], [0.2, 0.3]),
        ("IV %", [3, 4], [0.03, 0.04]),
        ("IV", ["300%", "400%"], [3, 4]),
        ("Vol (decimal)", [3, 4], [3, 4]),
        ("IV", [20, "21%", 22, 0.23], [0.2, 0.21, 0.22]),
        ("IV", [0.2, 0.21, 22, 1e-5], [0.2, 0.21]),
    ],
)
def test_the_whole_column_decides_percent_or_decimal(header, cells, vols):
    rows = [["Years", "Strike", header], *([1, 100 + index, cell] for index, cell in enumerate(cells))]
    assert read_quotes(rows, spot=100).vol.tolist() == vols
