"""The time and memory that RX_HISTORY takes, on made-up prices: python benchmarks/history_reading.py"""

import tracemalloc

import numpy as np
from timing import answered, fastest, print_machine, print_table

from regime_xl.inputs.cells import Rows
from regime_xl.udfs import RX_HISTORY


def wide(years: int, tickers: int) -> Rows:
    days = np.busday_offset("1995-01-03", np.arange(252 * years))
    serials = (days - np.datetime64("1899-12-30")).astype(float)
    prices = 100 * np.exp(np.random.default_rng(0).normal(0, 0.01, (len(days), tickers)).cumsum(axis=0))
    return [["Date", *(f"T{each}" for each in range(tickers))], *np.column_stack([serials, prices.round(4)]).tolist()]


def long(rows: Rows) -> Rows:
    body = [[row[0], name, row[at]] for at, name in enumerate(rows[0]) if at for row in rows[1:]]
    return [["Date", "Ticker", "Close"], *body]


def padded(rows: Rows) -> Rows:
    return [row + [""] * (51 - len(row)) for row in rows] + [[""] * 51 for _ in range(10_000 - len(rows))]


def as_texts(rows: Rows) -> Rows:
    body = [[str(np.datetime64("1899-12-30") + int(day)), *map(str, prices)] for day, *prices in rows[1:]]
    return [rows[0], *body]


def cost(rows: Rows) -> list[str]:
    seconds, _ = fastest(lambda: answered(RX_HISTORY(rows)), rounds=5)
    tracemalloc.start()
    RX_HISTORY(rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [f"{1e3 * seconds:.0f}", f"{peak / 1e6:.0f}"]


def main() -> None:
    usual = wide(10, 20)
    cases = {
        "10 years of 20 tickers": usual,
        "the same, long": long(usual),
        "the same, as texts": as_texts(usual),
        "the same, a line to a cell": [[",".join(row)] for row in as_texts(usual)],
        "the same, in 10,000 x 51 cells": padded(usual),
        "10 years of 1 ticker, in 10,000 x 51 cells": padded(wide(10, 1)),
        "30 years of 20 tickers": wide(30, 20),
        "30 years of 50 tickers": wide(30, 50),
    }
    print_machine()
    print_table(["history", "ms", "MB"], ([name, *cost(rows)] for name, rows in cases.items()))


if __name__ == "__main__":
    main()
