"""The backtest of VaR, and its time and memory. history.py prints these rows, and so does

    python benchmarks/value_at_risk.py FOLDER [--without-vix]

On each open day from 2000 on, five books are opened at that day's SPX and VIX. Their options are European, at the
money, and 30 days from expiry, with no rate. Their VaR is the add-in's, from the prices up to that day, under a view
that was estimated on the last day of the year before. What they then lost is Black's formula at the later SPX and VIX.
Plain historical simulation revalues the same books under the last 500 days' unscaled moves of both.
`--without-vix` hides VIX's history from the add-in, which then moves volatilities by its own forecast.
"""

import datetime
import sys
import tracemalloc
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from account import DATE, MOST_MEGABYTES, RATE, TICKERS, Table, account
from scipy.special import ndtr
from speed import quantlib_surface
from timing import against, answered, exit_status, fastest, fresh, print_machine, print_table

from regime_xl import udfs
from regime_xl.accounts.tail import value_at_risk
from regime_xl.accounts.value_at_risk import losses_in, simulate
from regime_xl.history.estimation import estimate
from regime_xl.history.series import Series
from regime_xl.history.simulation import until
from regime_xl.inputs.exchanges import NYSE
from regime_xl.sheet.accounts import account_in
from regime_xl.sheet.history import history_in
from regime_xl.sheet.statements import statement_in

HEADER = ("VaR", "peer", "result", "target", "met")
FILES = ("investing_SPX_long.csv", "vix-daily.csv")
FIRST_DAY, LIFE, CONFIDENCE, PLAIN_DAYS = np.datetime64("2000-01-01"), 30, 0.99, 500
EXCEEDED = {1: (0.007, 0.0145), 10: (0.006, 0.016)}
"""By the open days of the horizon, the least and the most share of days."""
LEGS = ("stock", "call", "put")
BOOKS = {
    "the index": (1, 0, 0),
    "a long straddle": (0, 1, 1),
    "a short straddle": (0, -1, -1),
    "a short put": (0, 0, -1),
    "a short call": (0, -1, 0),
}
HOLDINGS = np.array(list(BOOKS.values())).T


def values(spot: Any, vol: Any, days_left: float) -> np.ndarray:
    """Of each book, along a last axis, per unit of strike."""
    total = vol * np.sqrt(days_left / 365)
    call = spot * ndtr(np.log(spot) / total + total / 2) - ndtr(np.log(spot) / total - total / 2)
    return np.stack([spot, call, call + 1 - spot], axis=-1) @ HOLDINGS


def forecasts(spx: Series, row: int, view: Any, history: Series) -> list[list[float]]:
    """For each horizon and book. Each leg is an underlying of its own that moves as SPX does, so one run serves all."""
    terms = [[None, None, None], *[[1.0, LIFE / 365, float(spx.implied_vols[row])]] * 2]
    header = ["Underlying", "Kind", "Strike", "Expiry", "Vol", "Quantity", "Multiplier", "Exercise", "Spot"]
    lines = [[leg, leg, *own, 1, 1, own[0] and "european", 1.0] for leg, own in zip(LEGS, terms, strict=True)]
    held = account_in(statement_in([header, *lines]), None, str(spx.dates[row]), 0.0)
    losses = (losses_in(held, simulate(held, [history], view, days), CONFIDENCE) @ HOLDINGS for days in EXCEEDED)
    return [[value_at_risk(book, CONFIDENCE) for book in each.T] for each in losses]


def backtest(spx: Series, history: Series) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The add-in's VaR, that of plain simulation, and the loss, each by day, horizon and book."""
    is_known = np.isfinite(spx.implied_vols)
    latest = np.maximum.accumulate(np.where(is_known, np.arange(len(is_known)), is_known.argmax()))
    prices, vols, results = spx.prices, spx.implied_vols[latest], []
    view_in = cache(lambda year: estimate(until(spx, datetime.date(year - 1, 12, 31))).model)
    for row in np.flatnonzero((is_known & (spx.dates >= FIRST_DAY))[: -max(EXCEEDED)]).tolist():
        today, plain, lost = values(1.0, vols[row], LIFE), [], []
        for days in EXCEEDED:
            left = LIFE - (spx.dates[row + days] - spx.dates[row]).astype(int)
            starts = np.append(np.arange(row - PLAIN_DAYS, row - days + 1), row)
            after = values(prices[starts + days] / prices[starts], vols[row] * vols[starts + days] / vols[starts], left)
            plain.append(np.quantile(today - after[:-1], CONFIDENCE, axis=0))
            lost.append(today - after[-1])
        results.append((forecasts(spx, row, view_in(spx.dates[row].item().year), history), plain, lost))
    return tuple(np.array(results).swapaxes(0, 1))


def backtest_rows(spx: Series, with_vix: bool) -> Iterator[list[str]]:
    ours, plain, lost = backtest(spx, spx if with_vix else spx._replace(implied_vols=None))
    for horizon, (days, (least, most)) in enumerate(EXCEEDED.items()):
        for book, name in enumerate(BOOKS):
            share, peer = ((lost > each)[:, horizon, book].mean() for each in (ours, plain))
            label = f"{days}-day VaR of {name} is exceeded, on {len(lost):,} days"
            verdict = "yes" if least <= share <= most else "NO"
            yield [label, f"plain simulation: {peer:.2%}", f"{share:.2%}", f"{least:.2%} to {most:.2%}", verdict]
    scores = [((lost - each) * (CONFIDENCE - (lost < each))).mean(axis=0) for each in (ours, plain)]
    one_day, ten_days = (scores[0] / scores[1]).mean(axis=1)
    yield ["quantile loss of 1-day VaR, mean of the five", "plain simulation", *against(one_day, 0.88)]
    yield ["the same over 10 days", "plain simulation", f"{ten_days:.3g}", "", ""]


def made_up_history(tickers: int, years: int) -> Table:
    """As cells, up to the date of `account`. One factor, whose volatility wanders, moves all the tickers."""
    rng, last = np.random.default_rng(0), np.datetime64("1899-12-30") + int(DATE)
    days = np.arange(last - 365 * years, last + 1)
    days = days[NYSE.is_open(days)]
    vols = 0.01 * np.exp(np.convolve(rng.normal(0, 0.08, len(days)), 0.98 ** np.arange(200), "same"))[:, None]
    returns = vols * (rng.standard_t(6, (len(days), 1)) + rng.standard_t(4, (len(days), tickers)))
    cells = np.column_stack([DATE - (last - days).astype(float), 100 * np.exp(returns.cumsum(axis=0))])
    return [["Date", *(f"{chr(65 + each // 26)}{chr(65 + each % 26)}" for each in range(tickers))], *cells.tolist()]


def speed_rows() -> Iterator[list[str]]:
    yardstick, _ = fastest(quantlib_surface, 15)
    prices, (positions, underlyings) = made_up_history(TICKERS, 10), account(200, True)
    view, quantity = udfs.RX_ESTIMATE(prices), positions[0].index("Quantity")

    def afresh(lines: Table = positions, history: Table = prices) -> Any:
        return answered(udfs.RX_VAR(lines, underlyings, DATE, fresh(RATE), history, view))

    def after_a_change(view: str | None) -> Any:
        positions[1][quantity] += 1
        return answered(udfs.RX_VAR(positions, underlyings, DATE, RATE, prices, view))

    yield ["RX_VAR of 200 Americans on 20 tickers", "Q", *against(fastest(afresh, 5)[0] / yardstick, 30)]
    for label, given in (("after a change to one position", view), ("and with no view given", None)):
        yield [f"the same, {label}", "Q", *against(fastest(partial(after_a_change, given), 5)[0] / yardstick, 15)]

    def shares(tickers: int, years: int) -> Any:
        history = made_up_history(tickers, years)
        lines = [["Underlying", "Kind", "Quantity", "Spot"], *([name, "stock", 1, 100] for name in history[0][1:])]
        return partial(afresh, lines, history)

    small, large = (fastest(shares(*size), 3)[0] for size in ((10, 3), (50, 30)))
    yield ["RX_VAR of shares in 50 tickers over 30 years", "10 over 3", *against(large / small, 50)]
    job = partial(afresh, positions, made_up_history(50, 30))
    tracemalloc.start()
    job()
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    yield ["the 200 Americans on that history", "1 MB", *against(megabytes, MOST_MEGABYTES)]
    tracemalloc.stop()


def rows(folder: Path, with_vix: bool = True) -> Iterator[list[Any]]:
    yield from backtest_rows(history_in([folder / name for name in FILES])[0], with_vix)
    yield from speed_rows()


if __name__ == "__main__":
    print_machine()
    print_table(HEADER, found := list(rows(Path(sys.argv[1]), "--without-vix" not in sys.argv)))
    sys.exit(exit_status(found))
