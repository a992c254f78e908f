"""The time and memory of an account of marked Americans on 20 tickers: python benchmarks/account.py

Q is the yardstick of speed.py. Each ticker has a beta, and either nothing else, or all that a row can hold.
"""

import sys
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from speed import quantlib_surface
from timing import against, answered, exit_status, fastest, fresh, print_machine, print_table

import regime_xl as rx
from regime_xl import udfs

DATE, RATE, TICKERS = 46037.0, 0.04, 20
DAYS = (8, 15, 36, 64, 92, 155, 246, 337)
CURVE = [["Expiry", "Rate"], ["1M", 0.043], ["3M", 0.042], ["6M", 0.04], ["1Y", 0.037]]
MOVES, SHOCKS = np.linspace(-0.15, 0.15, 21)[:, None].tolist(), [np.linspace(-0.1, 0.1, 11).tolist()]
MOST_MEGABYTES = 500

Table = list[list[Any]]


def account(lines: int, with_events: bool) -> tuple[Table, Table]:
    """Positions and underlyings. Strikes are within about 1.5 standard deviations, and marks are in cents."""
    rng = np.random.default_rng(0)
    names, spots = [f"A{chr(65 + each)}" for each in range(TICKERS)], rng.uniform(30, 500, TICKERS).round(2)
    vols, underlyings = (
        rng.uniform(0.2, 0.55, TICKERS),
        [["Underlying", "Beta", "Dividend", "Ex-Date", "Amount", "Earnings", "Move"]],
    )
    for place, (name, spot) in enumerate(zip(names, spots.tolist(), strict=True)):
        ex_date, earnings = (DATE + rng.integers(2, 80, 2)).tolist()
        dividend = [rng.uniform(0, 0.03), None, None] if place % 2 else [None, ex_date, round(0.006 * spot, 2)]
        underlyings.append([name, rng.uniform(0.5, 2), *([*dividend, earnings, 0.05] if with_events else [None] * 5)])
    on, days, kinds = np.arange(lines) % TICKERS, rng.choice(DAYS, lines), rng.choice(["call", "put"], lines)
    strikes = (spots[on] * np.exp(rng.uniform(-1.5, 1.5, lines) * vols[on] * np.sqrt(days / 365))).round(1)
    marks = rx.black_price(vols[on], spots[on], strikes, days / 365, RATE, 0, kinds)
    marks = np.maximum(marks, np.where(kinds == "put", strikes - spots[on], 0)).round(2) + 0.03
    columns = np.take(names, on), kinds, strikes, DATE + days, rng.choice([-2.0, 3.0], lines), marks, marks, spots[on]
    header = ["Underlying", "Kind", "Strike", "Expiry", "Quantity", "Mark", "Cost", "Spot"]
    return [header, *map(list, zip(*(each.tolist() for each in columns), strict=True))], underlyings


def risk(tables: tuple[Table, Table], rate: Any = RATE) -> Any:
    return answered(udfs.RX_RISK(*tables, DATE, rate if rate is CURVE else fresh(rate)))


def by_vol(tables: tuple[Table, Table], rate: Any = RATE) -> Any:
    return answered(udfs.RX_PROFIT(*tables, DATE, rate if rate is CURVE else fresh(rate), MOVES, SHOCKS))


def by_days(tables: tuple[Table, Table]) -> Any:
    return answered(udfs.RX_PROFIT(*tables, DATE, fresh(RATE), MOVES, 0.0, [list(map(float, range(0, 33, 3)))]))


JOBS: dict[str, Callable[..., Any]] = {"RX_RISK": risk, "21 × 11 RX_PROFIT": by_vol}


def rows() -> Iterator[list[str]]:
    yardstick, _ = fastest(quantlib_surface, 15)
    plain, eventful = account(200, False), account(200, True)
    for name, job in JOBS.items():
        cases = {"": partial(job, plain), ", with dividends and earnings": partial(job, eventful)}
        for case, work in (cases | {", with those and a curve": partial(job, eventful, CURVE)}).items():
            yield [f"{name} of 200 lines{case}", "Q", *against(fastest(work, 7)[0] / yardstick, 5)]
    seconds, _ = fastest(partial(by_days, eventful), 7)
    yield ["the same by 11 dates, on a flat rate", "Q", *against(seconds / yardstick, 5)]
    for name, job in JOBS.items():
        small, large = (fastest(partial(job, account(lines, True)), 3)[0] for lines in (200, 2000))
        yield [f"{name} of 2,000 lines", "200 lines", *against(large / small, 10)]
        tables = account(10_000, True)
        tracemalloc.start()
        job(tables)
        yield [f"{name} of 10,000 lines", "1 MB", *against(tracemalloc.get_traced_memory()[1] / 1e6, MOST_MEGABYTES)]
        tracemalloc.stop()
    seconds, refusal = fastest(lambda: udfs.RX_PROFIT(*tables, DATE, RATE, 0.0, [np.linspace(0, 0.1, 500).tolist()]), 1)
    yield ["refusing 500 vol shocks on those", "Q", *against(seconds / yardstick, 20, refusal == "#NUM!")]


def main() -> int:
    print_machine()
    print_table(["work", "peer", "ratio", "at most", "holds"], found := list(rows()))
    return exit_status(found)


if __name__ == "__main__":
    sys.exit(main())
