"""Regimes and VaR from price histories, always out of sample: python benchmarks/history.py FOLDER

FOLDER holds investing_SPX_long.csv, vix-daily.csv and wide_20_stocks.csv. This needs the extra `benchmarks`.

A log score is the mean log of the density that a model gave each day's return, the day before. Each model is estimated
on one span of years, and scored on the next with its parameters held. Ours is read back from its text.
"""

import itertools
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import value_at_risk
from arch import arch_model
from scipy import stats
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression
from timing import against, answered, exit_status, fastest, print_machine, print_table

import regime_xl as rx
from regime_xl import udfs
from regime_xl.history.filtering import filtered
from regime_xl.history.series import OPEN_DAYS, Series
from regime_xl.sheet.history import history_in

DECADE = 10 * OPEN_DAYS
PERCENT = 100
"""The peers' optimisers want returns in percent."""
LEAST_GAIN, MOST_TIME = 0.003, 0.5
Row = list[object]


def cells_of(series: Series, days: slice) -> list[Row]:
    return [["Date", "Close"], *map(list, zip(series.dates[days].astype(str), series.prices[days], strict=True))]


def our_scores(series: Series, days: slice, known: int) -> np.ndarray:
    prices = pd.Series(series.prices[days], series.dates[days], name="Adj Close")
    text = rx.model_text(rx.estimate(prices.iloc[: known + 1], years=100))
    return filtered(rx.read_model(text), np.diff(np.log(series.prices[days]))).log_scores()


def garch_scores(returns: np.ndarray, known: int, asymmetric: bool) -> np.ndarray:
    found = arch_model(PERCENT * returns[:known], o=int(asymmetric), dist="t").fit(disp="off").params
    sds = arch_model(PERCENT * returns, o=int(asymmetric), dist="t").fix(found).conditional_volatility
    scales = sds * np.sqrt(1 - 2 / found["nu"])
    return stats.t.logpdf(returns, found["nu"], found["mu"] / PERCENT, scales / PERCENT)


def three_states(returns: np.ndarray) -> MarkovRegression:
    return MarkovRegression(PERCENT * returns, 3, switching_trend=False, switching_variance=True)


def three_state_scores(returns: np.ndarray, known: int) -> np.ndarray:
    """NaN where statsmodels finds no estimate."""
    try:
        return three_states(returns).loglikeobs(three_states(returns[:known]).fit().params) + np.log(PERCENT)
    except (np.linalg.LinAlgError, RuntimeError):
        return np.full(len(returns), np.nan)


def gains(series: Series, days: slice) -> np.ndarray:
    """The log scores of ours, GJR-t and three states, less GARCH-t's. The first half of the days is estimated on."""
    returns = np.diff(np.log(series.prices[days]))
    known = len(returns) // 2
    others = our_scores(series, days, known), garch_scores(returns, known, True), three_state_scores(returns, known)
    return (np.array(others) - garch_scores(returns, known, False))[:, known:].mean(axis=1)


def score_rows(index: Series, stocks: tuple[Series, ...]) -> Iterator[Row]:
    full = [index, *(each for each in stocks if each.dates[0] <= index.dates[0])]
    later = [each for each in stocks if each.dates[0] > index.dates[0] and len(each.dates) > DECADE]
    first, last = slice(2 * DECADE + 1), slice(-2 * DECADE - 1, None)
    for name, group, days in (
        ("SPX and the stocks with a full history, their first twenty years", full, first),
        ("the same, their last twenty years", full, last),
        ("the other stocks with over ten years, up to twenty", later, last),
    ):
        found = np.array([gains(each, days) for each in group])
        ours, *peers = np.nanmean(found, axis=0)
        counts = len(group), f"{(found[:, 0] > 0).sum()}", f"{found[:, 0].min():+.4f}"
        yield [name, *counts, *(f"{each:+.4f}" for each in (*peers, ours)), LEAST_GAIN, verdict(ours >= LEAST_GAIN)]


def episode_rows(index: Series) -> Iterator[Row]:
    """Under the estimate from the ten years before each, and under today's."""
    cells = cells_of(index, slice(None))
    for period, regime in (("2008-10", "Stressed"), ("2020-03", "Stressed"), ("2017", "Calm")):
        before = cells_of(index, slice(np.searchsorted(index.dates, np.datetime64(period))))
        tables = [rx.regime_filter(rx.estimate(known), cells) for known in (before, cells)]
        chances = [table[regime][table["Date"].astype(str).str.startswith(period)].mean() for table in tables]
        yield [period, regime, *(f"{each:.0%}" for each in chances), verdict(min(chances) > 0.5)]


def time_row(index: Series, years: int) -> Row:
    """From cells, so the reading is counted. The last price is new each time, so that no cache helps."""
    days = slice(-years * OPEN_DAYS - 1, None)
    cells, nudges = cells_of(index, days), itertools.count(1)

    def estimate() -> str:
        cells[-1][1] = index.prices[-1] + 1e-6 * next(nudges)
        return answered(udfs.RX_ESTIMATE(cells, None, 3, years + 1))

    ours, theirs = fastest(estimate, 3)[0], fastest(three_states(np.diff(np.log(index.prices[days]))).fit, 2)[0]
    return [f"RX_ESTIMATE on {years} years", f"{ours:.2f} s", f"{theirs:.2f} s", *against(ours / theirs, MOST_TIME)]


def verdict(is_met: bool) -> str:
    return "yes" if is_met else "NO"


def regime_tables(folder: Path) -> Iterator[tuple[list[str], list[Row]]]:
    (index,), stocks = history_in(folder / "investing_SPX_long.csv"), history_in(folder / "wide_20_stocks.csv")
    scores = ["log score a day, less GARCH(1,1)-t's", "series", "ours ahead in", "our worst"]
    yield [*scores, "GJR-t", "three states", "ours", "at least", "met"], list(score_rows(index, stocks))
    yield ["SPX in", "regime", "mean chance, estimated before", "estimated today", "met"], list(episode_rows(index))
    yield ["time", "ours", "statsmodels", "ratio", "at most", "met"], [time_row(index, n) for n in (10, 30)]


def main(folder: Path) -> int:
    warnings.simplefilter("ignore")  # The peers warn whenever their optimisers stop early.
    print_machine()
    rows: list[Row] = []
    for header, table in regime_tables(folder):
        print_table(header, table)
        rows += table
    print_table(value_at_risk.HEADER, table := list(value_at_risk.rows(folder)))
    return exit_status(rows + table)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])) if len(sys.argv) == 2 else __doc__)
