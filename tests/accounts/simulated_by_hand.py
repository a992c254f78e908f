"""Made-up histories, and filtered historical simulation by the manual's rules, one day at a time."""

import math

import numpy as np
import pandas as pd
import QuantLib as ql
from scipy.linalg import expm

from regime_xl import udfs
from tests.accounts.by_hand import TODAY

VOLS, RATES = np.array([0.1, 0.3]), np.array([[-3.0, 3.0], [9.0, -9.0]])
VIEW = udfs.RX_MODEL([["Vol", "Duration"], [0.1, 1 / 3], [0.3, 1 / 9]], "markov")


def history(days=640, seed=1):
    """SPX with its VIX, and two stocks, on the last open days up to TODAY. Every price ends at 100."""
    nyse, rng = ql.UnitedStates(ql.UnitedStates.NYSE), np.random.default_rng(seed)
    dates = [
        each for each in pd.bdate_range(end=TODAY, periods=2 * days) if nyse.isBusinessDay(ql.Date.from_date(each))
    ]
    vol = 0.01 * np.exp(0.5 * np.sin(np.arange(days) / 37 + seed))
    market, own, other = vol * rng.standard_t(5, (3, days))
    logs = np.cumsum([market, 1.4 * market + own, -0.5 * market + 2 * other], axis=1)
    frame = pd.DataFrame(
        100 * np.exp(logs - logs[:, -1:]).T, pd.Index(dates[-days:], name="Date"), ["SPX", "AAA", "BBB"]
    )
    return frame.assign(VIX=1800 * vol * np.exp(rng.normal(0, 0.03, days) - 4 * market))


def cells(frame):
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return [["Date", *frame], *([f"{date:%Y-%m-%d}", *row] for date, row in zip(frame.index, rows, strict=True))]


def returns_of(prices):
    return np.diff(np.log(np.asarray(prices, dtype=float)))


def scenarios(returns, implied=None, days=1, for_today=None):
    """The factor on the price and the ratio of volatility, for each run of days. Other returns may give today's vol."""
    step, chances = expm(RATES / 252), np.array([0.75, 0.25])
    means, sds = -(VOLS**2) / 504, VOLS / math.sqrt(252)
    grid = np.linspace(-8, 8, 4001)[:, None]
    typical = (np.abs(means + sds * grid) * np.exp(-(grid**2) / 2)).sum(axis=0) @ chances / np.exp(-(grid**2) / 2).sum()

    def run(seen):
        found = [chances]
        for each in seen * typical / np.abs(returns).mean():
            joint = found[-1] @ step * np.exp(-(((each - means) / sds) ** 2) / 2) / sds
            found.append(joint / joint.sum())
        return np.array(found)

    filtered = run(returns)
    daily = np.sqrt(filtered @ step @ VOLS**2)
    today = daily[-1] if for_today is None else np.sqrt(run(for_today)[-1] @ step @ VOLS**2)
    monthly = np.sqrt(filtered @ sum(np.linalg.matrix_power(step, n + 1) for n in range(21)) @ VOLS**2)
    changes = returns_of(monthly)
    if implied is not None:
        changes = np.where(np.isnan(returns_of(implied)), changes, returns_of(implied))
    both, runs = np.array([returns / daily[:-1] * today, changes]), range(len(returns) - days + 1)
    return np.exp([both[:, start : start + days].sum(axis=1) for start in runs]).T


def losses(line, rate, factors, ratios, days):
    """Of a `Held`, over so many calendar days. Any earnings that it has are beyond them, or spent."""
    stock, found = line.stock, []
    paid = stock.amount if stock.ex_day is not None and 0 < stock.ex_day <= min(days, line.expiry) else 0
    jump = stock.move**2 if stock.earnings is not None and stock.earnings <= line.expiry else 0
    for spot, ratio in zip(stock.spot * factors, ratios, strict=True):
        if days >= line.expiry:
            found.append(line.payoff(spot - paid))
            continue
        variance = (line.vol**2 - jump * 365 / line.expiry) * ratio ** (2 * min(1, math.sqrt(30 / line.expiry)))
        variance += jump * 365 / (line.expiry - days) if jump and stock.earnings > days else 0
        found.append(line.value(spot - paid, math.sqrt(variance), rate, days))
    return 100 * line.quantity * (line.value(stock.spot, line.vol, rate) - np.array(found))


def measures(losses, confidence=0.99):
    """VaR and shortfall, where no two losses are equal."""
    return (var := np.quantile(losses, confidence)), losses[losses >= var].mean()
