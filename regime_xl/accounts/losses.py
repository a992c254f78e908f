"""Each underlying's loss in thousands of scenarios, each of which has its own price and volatility.

Time passes in calendar days. With h the horizon, T the time to expiry and ρ the scenario's ratio of implied volatility,

    σ′² = rest / T × ρ²ᵖ + the squared moves still to come / (T − h),     p = min(1, √(30 days / T)),

where the rest is that of `clock.py`. Every line is valued in every scenario, but for the premium for early exercise,
which would take a lattice each time. That is summed over an underlying's lines on a grid of prices and ratios, and is
interpolated by cubics. The grid's fourth differences estimate the error, and `refine` removes it where it matters.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from regime_xl.accounts.account import Account
from regime_xl.accounts.clock import split
from regime_xl.accounts.lines import Gap, MarkedLines
from regime_xl.base import work
from regime_xl.base.arrays import Floats, Integers, Mask
from regime_xl.base.errors import NoAnswerError
from regime_xl.engines.american import AmericanEngine
from regime_xl.engines.table import engine_of
from regime_xl.inputs.calendars import INSTANT, YEAR
from regime_xl.products import American, Option
from regime_xl.quadrature.interpolation import lagrange_weights
from regime_xl.risk.revaluation import batches

REMEDY = "Use fewer lines, or a shorter history."

# These are choices.
PRICES, RATIOS = 61, 9
"""The nodes of the grid. A lattice serves all the prices."""
_IMPLIED_LIFE = 30 / YEAR.days
"""Implied volatilities are taken to be of options this long, as VIX is."""
_EVEN_SDS = 2.0
"""Nodes are about even within this many standard deviations, and thin out beyond."""
_LEAST_WIDTH = 1e-6
_MOST_UNDERSTATED = 10.0
_CUBIC = np.arange(4)

_ERROR_PER_DIFFERENCE = 0.2
"""A choice. A cubic errs by up to 1/24 of the fourth difference where the function is smooth, and by more at a kink."""


class Shocks(NamedTuple):
    """Each has a row for each scenario, and a column for each of the account's underlyings."""

    prices: Floats
    """Over today's."""
    vol_changes: Floats
    """log ρ."""


class Losses:
    """`values` and their `errors` are laid out as the shocks are. A line that fails is reported to the account."""

    def __init__(self, account: Account, shocks: Shocks, days: int) -> None:
        self._account, self._shocks, self._days = account, shocks, days
        places = {name: column for column, name in enumerate(account.underlyings)}
        self._columns = np.array([places.get(name or "", -1) for name in account.tickers], dtype=np.intp)
        self._early: list[MarkedLines] = []
        """The lines with a premium for early exercise."""
        plain = []
        for lines in account.held(~np.isin(self._columns, self._columns[list(account.errors)])):
            is_early = self._is_early(lines)
            self._early += [lines.part(is_early)] if is_early.any() else []
            plain += [lines.part(~is_early)] if not is_early.all() else []
        premium, self.errors = self._interpolated()
        self._closed_form = self._summed(
            [*plain, *map(_as_european, self._early)], shocks.prices[None], shocks.vol_changes
        )[0]
        self.values = self._closed_form + premium

    def refine(self, scenarios: Mask, column: int) -> None:
        """Revalue one underlying in full. If that uses up over half an error, its other errors are scaled up."""
        chosen = self._columns == column
        groups = [lines.part(chosen[lines.rows]) for lines in self._early if chosen[lines.rows].any()]
        work.spend(work.LEAST_GRID_JOB + scenarios.sum() * sum(map(_lattice_seconds, groups)), REMEDY)
        shocks = Shocks(*(each[scenarios] for each in self._shocks))
        premium = self._premium(groups, shocks.prices[None], shocks.vol_changes)[0, :, column]
        exact = self._closed_form[scenarios, column] + premium
        shares = np.abs(exact - self.values[scenarios, column]) / self.errors[scenarios, column]
        self.errors[:, column] *= np.clip(2 * shares.max(initial=0.0, where=np.isfinite(shares)), 1, _MOST_UNDERSTATED)
        self.values[scenarios, column], self.errors[scenarios, column] = exact, 0.0

    def _is_early(self, lines: MarkedLines) -> Mask:
        option = lines.product
        if not isinstance(option, Option) or lines.model or not option.exercisable:
            return np.zeros(lines.rows.size, dtype=bool)
        is_alive = option.expiry > lines.clock.to_open_day(self._days) + INSTANT
        return is_alive & ~engine_of(option).is_european(option, lines.market)

    def _interpolated(self) -> tuple[Floats, Floats]:
        """What the premium adds to each loss, and the estimate of its error."""
        if not self._early:
            return np.zeros(self._shocks.prices.shape), np.zeros(self._shocks.prices.shape)
        prices, vols = _Axis.of(self._shocks.prices, PRICES), _Axis.of(self._shocks.vol_changes, RATIOS)
        table = self._premium(self._early, prices.nodes[:, None], vols.nodes)
        columns = np.arange(table.shape[-1])
        found = sum(
            prices.weights[..., row] * vols.weights[..., place] * table[prices.first + row, vols.first + place, columns]
            for row in _CUBIC
            for place in _CUBIC
        )
        return np.asarray(found), _errors(table)[prices.below, vols.below, columns]

    def _premium(self, groups: list[MarkedLines], prices: Floats, changes: Floats) -> Floats:
        return self._summed(groups, prices, changes) - self._summed(list(map(_as_european, groups)), prices, changes)

    def _summed(self, groups: list[MarkedLines], prices: Floats, changes: Floats) -> Floats:
        """Losses, with the axes of `prices`: a price, a row of `changes` in volatility, and an underlying."""
        found = np.zeros((len(prices), *changes.shape))
        for group in groups:
            with batches(group.rows.size, len(prices) * len(changes)) as parts:
                for lines in map(group.part, parts):
                    columns = self._columns[lines.rows]
                    losses = self._of_lines(lines, prices[..., columns], changes[:, columns])
                    for column in np.unique(columns).tolist():
                        found[..., column] += losses[..., columns == column].sum(axis=-1)
        return found

    def _of_lines(self, lines: MarkedLines, prices: Floats, changes: Floats) -> Floats:
        account, rows, years = self._account, lines.rows, lines.clock.to_open_day(self._days)
        values = lines.values(np.full(len(changes), years), lines.spot * prices, _vol_after(lines, years, changes))
        for line in np.flatnonzero(values.failed.any(axis=(0, 1))).tolist():
            reason = values.reason(int(values.failed[..., line].argmax()) * rows.size + line)
            account.fail(int(rows[line]), NoAnswerError(f"in some scenario: {reason}"))
        return (account.prices[rows] - values.values) * account.units[rows]


class _Axis(NamedTuple):
    """Nodes that span each column of some points, and each point's cubic among them."""

    nodes: Floats
    below: Integers
    first: Integers
    weights: Floats

    @classmethod
    def of(cls, points: Floats, count: int) -> "_Axis":
        centre, width = points.mean(axis=0), _EVEN_SDS * points.std(axis=0) + _LEAST_WIDTH
        stretched = np.arcsinh((points - centre) / width)
        lowest, step = stretched.min(axis=0), (np.ptp(stretched, axis=0) + _LEAST_WIDTH) / (count - 1)
        nodes = centre + width * np.sinh(lowest + step * np.arange(count)[:, None])
        places = np.nan_to_num((stretched - lowest) / step)
        below = np.minimum(places.astype(np.intp), count - 2)
        first = np.clip(below - 1, 0, count - _CUBIC.size)
        return cls(nodes, below, first, lagrange_weights(_CUBIC.astype(float), places - first))


def _errors(table: Floats) -> Floats:
    """For each cell of the grid, from the largest fourth difference along each axis at any of its corners."""
    total = np.zeros(table[1:, 1:].shape)
    for axis in (0, 1):
        centres = np.clip(np.arange(table.shape[axis]) - 2, 0, table.shape[axis] - 5)
        differences = np.abs(np.diff(table, 4, axis)).take(centres, axis)
        differences = np.maximum(differences[1:], differences[:-1])
        total += np.maximum(differences[:, 1:], differences[:, :-1])
    return _ERROR_PER_DIFFERENCE * total


def _lattice_seconds(lines: MarkedLines) -> float:
    """The estimate for one scenario, from today's lattices."""
    assert isinstance(lines.product, American)
    seconds = AmericanEngine().seconds_at_vol(lines.product, lines.market, np.nan_to_num(lines.vol.values))
    return seconds + lines.rows.size * work.USUAL_LATTICE


def _as_european(lines: MarkedLines) -> MarkedLines:
    assert isinstance(lines.product, Option)
    return replace(lines, product=lines.product.european, gap=Gap(*np.zeros((3, lines.rows.size))))


def _vol_after(lines: MarkedLines, years: float, changes: Floats) -> Floats:
    if not isinstance(lines.product, Option):
        return np.zeros(changes.shape)
    expiry = lines.product.expiry
    rest, scale = split(lines.vol.values, expiry, lines.moves)
    ratios = np.exp(changes * np.minimum(np.sqrt(_IMPLIED_LIFE / expiry), 1))
    variance = rest / expiry * ratios**2 + scale * lines.moves.between(years, expiry) / (expiry - years)
    return np.where(expiry > years + INSTANT, np.sqrt(variance), 0.0)
