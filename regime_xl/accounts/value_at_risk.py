"""What an account can lose, by filtered historical simulation: from its underlyings' scenarios to their losses.

An underlying with no history takes Beta × the first series' move, as in a stress, and the first's ratio of volatility.
The moves within the horizon, such as earnings, add to the log return a normal variable with their variance. Its values
are the quantiles at (i + ½) / n, each once. They are dealt to the scenarios, taken in the order of the first series'
return, by the Kronecker sequence i √p mod 1, with another prime p for each underlying. So they are independent of that
return and of each other, far more closely than random draws would be.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from regime_xl.accounts import tail
from regime_xl.accounts.account import Account
from regime_xl.accounts.losses import PRICES, RATIOS, REMEDY, Losses, Shocks
from regime_xl.accounts.sources import Source, sources_of
from regime_xl.accounts.statement import Line
from regime_xl.accounts.underlyings import Underlying
from regime_xl.base import work
from regime_xl.base.arrays import Floats, Mask
from regime_xl.base.errors import InputError
from regime_xl.history.estimation import estimate
from regime_xl.history.series import Series
from regime_xl.history.simulation import aligned, daily_scenarios, over, until, window
from regime_xl.inputs.cells import locating
from regime_xl.inputs.tables import BadLine
from regime_xl.models.model import Model

_MOST_SCENARIOS = 2520
_CELL = 6 * work.FORMULA
"""Measured on the account of benchmarks/value_at_risk.py: one line in one scenario."""


class Simulation(NamedTuple):
    first: Series
    """The window of the first series."""
    sources: dict[str, Source]
    shocks: Shocks
    days: int


def check(lines: Sequence[Line | BadLine], history: Sequence[Series]) -> None:
    """Refuse before any mark is read."""
    if not history:
        raise InputError("prices: it is blank, and it is required. Give a history of daily prices, the market first.")
    americans = sum(isinstance(line, Line) and line.american for line in lines)
    cells = len(lines) * min(len(history[0].dates), _MOST_SCENARIOS) + americans * PRICES * RATIOS
    work.afford("This VaR", REMEDY, seconds=cells * _CELL + americans * RATIOS * work.USUAL_LATTICE)


@np.errstate(all="ignore")
def simulate(account: Account, history: Sequence[Series], view: Model | None, days: int) -> Simulation:
    """`view` defaults to the estimate from the first series, as of the valuation date."""
    today = account.calendar.today
    with locating("prices"):
        first = window(history[0], today)
        view = view or _estimated(until(history[0], today))
    market = aligned(first, first, 1.0)
    assert market
    sources = sources_of(account, history, first, market)
    distinct = {id(each): each for each in (market, *(source.history for source in sources.values()))}
    columns = [list(distinct).index(id(source.history)) for source in sources.values()]
    returns, vol_changes = over(days, daily_scenarios(view, list(distinct.values())))

    betas = np.array([1.0 if sources[name].series else each.beta for name, each in account.underlyings.items()])
    prices = np.maximum(1 + betas * np.expm1(returns[:, columns]), 0)
    prices[np.argsort(returns[:, 0], kind="stable")] *= np.exp(_log_moves(account, days, len(returns)))
    return Simulation(first, sources, Shocks(prices, vol_changes[:, columns]), days)


@np.errstate(all="ignore")
def losses_in(account: Account, simulation: Simulation, confidence: float) -> Floats:
    """Laid out as the shocks are, and accurate wherever the tail of an underlying or of the total needs it."""
    if (count := len(simulation.shocks.prices)) < round(1 / (1 - confidence)):
        raise InputError(
            f"confidence: {100 * confidence:.10g}% takes at least {1 / (1 - confidence):,.0f} scenarios, and the "
            f"history gives {count:,}. Use a lower one, or a longer history, of which ten years are used."
        )
    losses = Losses(account, simulation.shocks, simulation.days)
    each = [[column] for column in np.flatnonzero(losses.errors.any(axis=0)).tolist()]
    for columns in (*each, list(range(len(account.underlyings)))):
        while doubts := _doubts(losses, columns, confidence):
            for scenarios, column in doubts:
                losses.refine(scenarios, column)
    return losses.values


def move_variance(underlying: Underlying, days: int) -> float:
    """Of the moves within the horizon."""
    return float(underlying.moves.between(0.0, underlying.clock.to_open_day(days)))


def _estimated(series: Series) -> Model:
    try:
        return estimate(series).model
    except InputError as error:
        raise InputError(f"{error} Or give a view, so that nothing is estimated.") from None


def _doubts(losses: Losses, columns: list[int], confidence: float) -> list[tuple[Mask, int]]:
    """What to revalue in full, for the tail of the sum of these underlyings."""
    sums = losses.values[:, columns].sum(axis=1), losses.errors[:, columns].sum(axis=1)
    if not (sums[1].any() and np.isfinite(sums).all()):
        return []
    scenarios, allowed = tail.in_doubt(*sums, confidence)
    chosen = scenarios[:, None] & (losses.errors[:, columns] > allowed / len(columns))
    return [(own, column) for own, column in zip(chosen.T, columns, strict=True) if own.any()]


def _log_moves(account: Account, days: int, count: int) -> Floats:
    variances = {name: move_variance(each, days) for name, each in account.underlyings.items()}
    moves, quantiles = np.zeros((count, len(variances))), scipy.special.ndtri((np.arange(count) + 0.5) / count)
    for name, prime in zip(sorted(filter(variances.get, variances)), _primes(), strict=False):
        order = np.argsort((np.arange(count) + 0.5) * math.sqrt(prime) % 1)
        moves[order, list(variances).index(name)] = math.sqrt(variances[name]) * quantiles
    return moves


def _primes() -> Iterator[int]:
    return (n for n in itertools.count(2) if all(n % factor for factor in range(2, math.isqrt(n) + 1)))
