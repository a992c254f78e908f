"""Made-up prices on the NYSE's open days from November 2023 to February 2024."""

import datetime

import numpy as np

from regime_xl.history.reading import read_history

HOLIDAYS = [datetime.date(*day) for day in ((2023, 11, 23), (2023, 12, 25), (2024, 1, 1), (2024, 1, 15), (2024, 2, 19))]
EVERY_DAY = np.arange("2023-11-01", "2024-03-01", dtype="M8[D]").tolist()
DAYS = [day for day in EVERY_DAY if day.weekday() < 5 and day not in HOLIDAYS]


def walk(seed, start=100.0, count=None):
    return np.round(
        start * np.exp(np.random.default_rng(seed).normal(0, 0.01, count or len(DAYS)).cumsum()), 2
    ).tolist()


A, B, C = walk(1, 990), walk(2, 50), walk(3, 200)
_FALLS = -np.diff(np.log(A), prepend=np.log(A[0]))
VIX = np.round(18 * np.exp((4 * _FALLS + np.random.default_rng(4).normal(0, 0.04, len(A))).cumsum() / 1.2), 2).tolist()


def serial(day):
    return float((day - datetime.date(1899, 12, 30)).days)


def table(header, *columns, dates=None):
    """Rows of a header, if there is one, then of the dates and the columns."""
    body = zip(map(serial, DAYS) if dates is None else dates, *columns, strict=True)
    return [list(header)] * bool(header) + [list(row) for row in body]


def beside(*tables):
    height = max(map(len, tables))
    padded = [each + [[""] * len(each[0])] * (height - len(each)) for each in tables]
    return [[cell for part in parts for cell in part] for parts in zip(*padded, strict=True)]


def assert_reads(cells, expected):
    """`expected` has the prices by ticker, each on all of DAYS."""
    history = read_history(cells)
    assert [series.underlying for series in history] == list(expected)
    for series, prices in zip(history, expected.values(), strict=True):
        assert series.dates.tolist() == DAYS
        assert series.prices.tolist() == prices
        np.testing.assert_allclose(series.returns[1:], np.log(np.divide(prices[1:], prices[:-1])), atol=1e-14)
    return history


def notes(series):
    return " ".join(series.notes)
