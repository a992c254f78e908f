"""The regime table that is most probable given a series of daily prices: the mode of likelihood × prior.

L-BFGS-B climbs from each of the prior's fixed starts, and the higher end is kept. Nothing is drawn at random.
"""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from regime_xl.base import limits
from regime_xl.base.arrays import Floats
from regime_xl.base.errors import InputError
from regime_xl.history.filtering import filtered
from regime_xl.history.hidden_chain import hidden_chain
from regime_xl.history.likelihood import NODES, log_likelihood
from regime_xl.history.prior import LABELS, Prior, Table
from regime_xl.history.series import OPEN_DAYS, Series
from regime_xl.inputs.cells import locating
from regime_xl.models.model import Model
from regime_xl.models.regime import Regime

# These are choices.
_FEWEST_RETURNS = 240
"""A year's, less its holidays and a few gaps."""
_FEW_RETURNS = 3 * OPEN_DAYS
_MOST_UNCHANGED = 0.5
"""A share of the days."""
_MOST_TREND = 0.4
"""Rises less falls, as a share of both. The model has no trend, and would take one for volatility."""
_LARGE_MISFIT, _MOST_MISFIT = 1.3, 2.0
"""The ratio, either way, of the model's long-run volatility and that of the returns."""
_DIGITS, _START_PLACES = 3, 4
_SEARCH = {"gtol": 0.03, "ftol": 0.0, "maxcor": 30, "maxfun": 100}
"""It ends when a unit of each parameter is worth under `gtol` of log posterior. With the limit on years, `maxfun` keeps
an estimate within the budget of work."""


class Estimate(NamedTuple):
    model: Model
    summary: str
    warnings: tuple[str, ...]


def estimate(series: Series, regimes: int = 3, years: float = 10.0) -> Estimate:
    """From the last `years` of the series. Start is where the filter of the rounded table ends."""
    regimes, years = int(limits.ESTIMATED_REGIMES.one(regimes)), limits.HISTORY_YEARS.one(years)
    recent = (series.daily().dates[-1] - series.dates).astype(float) < years * 365.25
    returns, dates = series.returns[recent], series.dates[recent]
    seen = returns[~np.isnan(returns)]
    with locating(series.label):
        _refuse_unfit(seen, years if not recent.all() else None)
        model = _model(_most_probable(_traded(returns).tobytes(), regimes))
        warnings = _misfit(model, seen) + series.gap_warnings(len(returns)) + _warnings(series, seen)
    summary = f"Estimated from {len(seen):,} daily returns of {series.label}, {dates[0]} to {dates[-1]}."
    return Estimate(_started(model, series.returns), summary, warnings)


def _refuse_unfit(seen: Floats, years: float | None) -> None:
    """`years` is given if they cut the history short."""
    if len(seen) < _FEWEST_RETURNS:
        where, remedy = (f" in the last {years:g} years", "Raise years") if years else ("", "Give a longer history")
        raise InputError(
            f"{len(seen)} daily returns{where} are too few to estimate regimes, which takes {_FEWEST_RETURNS}. "
            f"{remedy}: ten years serve best."
        )
    if (share := np.mean(seen == 0)) > _MOST_UNCHANGED:
        raise InputError(
            f"the price is unchanged on {share:.0%} of days, which hides its volatility. "
            "Use a series that trades every day, with all its decimals."
        )
    if abs(np.sign(seen[seen != 0]).mean()) > _MOST_TREND:
        raise InputError("the price moves steadily one way, as cash does, so it has no regimes. Check its column.")
    _refuse_vol(_typical_vol(seen))


def _refuse_vol(vol: float) -> None:
    if vol > limits.VOL.highest:
        raise InputError(
            f"its volatility reaches {vol:.0%}, and a model allows {limits.VOL.highest:.0%}. "
            "Check that the column holds the prices of one ticker."
        )


def _misfit(model: Model, seen: Floats) -> tuple[str, ...]:
    """A warning, or a refusal, if the prior allows no table with the volatility of the returns."""
    chain = hidden_chain(model)
    fitted, actual = math.sqrt(chain.start @ chain.emissions.variance * OPEN_DAYS), seen.std() * math.sqrt(OPEN_DAYS)
    ratio, cause = max(fitted / actual, actual / fitted), "A huge move, or a price that was once pegged, does this."
    finding = f"long-run volatility is {fitted:.1%}, and that of the returns is {actual:.1%}. {cause}"
    if ratio > _MOST_MISFIT:
        raise InputError(f"no table fits: the best one's {finding} Check the prices, or set years to leave that out.")
    return (f"The table's {finding}",) if ratio > _LARGE_MISFIT else ()


def _warnings(series: Series, seen: Floats) -> tuple[str, ...]:
    found = []
    if (ratio := series.periods / OPEN_DAYS) > 1:
        found.append(
            f"It trades {series.periods:g} days a year, and the estimate counts {OPEN_DAYS}. Before pricing, multiply "
            f"Vol and Vol SD by {math.sqrt(ratio):.2f}, and Jump Rate and the To rates by {ratio:.2f}."
        )
    if len(seen) < _FEW_RETURNS:
        found.append("Under three years hold few switches, so the rates and the gaps between rows are mostly assumed.")
    return tuple(found)


def _traded(returns: Floats) -> Floats:
    """An unchanged price is no observation, and the next return is scaled down to one of the days that it spans.

    Otherwise a row with almost no volatility would be made to fit stale prices.
    """
    moves, traded = np.flatnonzero(returns != 0), np.full(len(returns), np.nan)
    traded[moves] = returns[moves] / np.sqrt(np.diff(moves, prepend=-1))
    return traded


def _typical_vol(returns: Floats) -> float:
    """That of a normal law with the same mean absolute return, which a crash moves less than it does the SD."""
    return float(np.nanmean(np.abs(returns))) * math.sqrt(math.pi / 2 * OPEN_DAYS)


@lru_cache(maxsize=16)
def _most_probable(packed_returns: bytes, regimes: int) -> Table:
    returns = np.frombuffer(packed_returns)
    prior = Prior(regimes, _typical_vol(returns))

    def loss(scaled: Floats) -> tuple[float, Floats]:
        likelihood, gradient = log_likelihood(prior.table, scaled * prior.units, returns)
        belief, prior_gradient = prior.log_density(scaled * prior.units)
        return -(likelihood + belief), -(gradient + prior_gradient) * prior.units

    settings = {"method": "L-BFGS-B", "jac": True, "bounds": prior.bounds / prior.units[:, None], "options": _SEARCH}
    ends = [scipy.optimize.minimize(loss, start / prior.units, **settings) for start in prior.starts()]
    return prior.table(min(ends, key=lambda end: end.fun).x * prior.units)


def _model(table: Table) -> Model:
    _refuse_vol(table.vols[-1])
    labels, rows = LABELS[len(table.vols)], []
    numbers = np.vstack([table.vols, table.vols * math.sqrt(math.expm1(table.spread**2)), table.jumps])
    for label, own, rates in zip(labels, numbers.T, table.rates, strict=True):
        vol, vol_sd, jump_rate, jump_mean, jump_sd = map(_rounded, own)
        to = {other: _rounded(rate) for other, rate in zip(labels, rates, strict=True) if rate}
        row = Regime(label=label, vol=vol, vol_sd=vol_sd, vol_law="lognormal", nodes=NODES, to=to)
        rows.append(replace(row, jump_rate=jump_rate, jump_mean=jump_mean, jump_sd=jump_sd))
    return Model(rows, "markov", variant="redraw")


def _started(model: Model, returns: Floats) -> Model:
    chances = filtered(model, returns).chances()[-1].round(_START_PLACES)
    chances[chances.argmax()] += 1 - chances.sum()
    starts = chances.round(_START_PLACES).tolist()
    return replace(model, regimes=[replace(row, start=each) for row, each in zip(model.regimes, starts, strict=True)])


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")
