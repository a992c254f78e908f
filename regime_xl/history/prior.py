"""The regime tables that an estimate chooses among, and how plausible each is before any price is seen.

The likelihood alone prefers one wide law of volatility to distinct regimes, and Stressed ends up barely above Calm.
So the rows are kept a gap apart in log Vol, and the SD of log Vol within a row is at most half the mean gap.

The priors are normal, but those of the gaps and of that SD are Cauchy, whose heavy tails let a history of clear regimes
overrule them. Only the level has a unit, which it takes from the returns, so a bond fund and a coin are treated alike.
"""

import math
from typing import NamedTuple

import numpy as np

from regime_xl.base.arrays import Floats
from regime_xl.history.hidden_chain import DAY

LABELS = {2: ("Calm", "Stressed"), 3: ("Calm", "Normal", "Stressed")}


class _Belief(NamedTuple):
    """`scale` is that of the parameter's log, unless it may be negative."""

    centre: float
    scale: float
    lowest: float
    highest: float


# All these are choices, and benchmarks/history.py scores them out of sample.
_JUMP_MEAN = _Belief(-0.3, 0.2, -3, 3)
_JUMP_SD = _Belief(2, 0.3, 0.5, 8)
"""Both are in daily standard deviations of their row."""
_JUMP_RATE = _Belief(10, 0.3, 0.1, 50)
_LEVEL = _Belief(1, 0.15, 0.25, 4)
"""The geometric mean of the rows' Vols, over the volatility of the returns."""
_SPREAD = _Belief(0.5, 0.05, 0.1, 0.5)
"""The SD of log Vol within a row, over the mean gap."""
_GAPS = {2: _Belief(0.8, 0.1, 0.5, 1.6), 3: _Belief(0.55, 0.05, 0.45, 1.1)}
_SWITCHES: dict[int, dict[tuple[int, int], tuple[float, float]]] = {
    2: {(0, 1): (3, 0.5), (1, 0): (6, 0.5)},
    3: {(0, 1): (4, 0.5), (1, 0): (4, 0.5), (1, 2): (2, 0.5), (2, 1): (8, 0.5), (0, 2): (0.3, 0.7), (2, 0): (0.3, 0.7)},
}
"""The centre and the scale of the switches a year, from one row to another."""
_FEWEST_SWITCHES, _MOST_SWITCHES = 0.01, 50


class Table(NamedTuple):
    """The numbers of a regime table."""

    vols: Floats
    spread: float
    """The SD of log Vol within each row."""
    jumps: Floats
    """Rows of Jump Rate, Jump Mean and Jump SD, with a column for each regime."""
    rates: Floats


class Prior:
    """The parameters are the jump mean, and the logs of: jump SD, jump rate, level, spread, the gaps, the switches."""

    def __init__(self, regimes: int, vol: float) -> None:
        self.regimes, self.vol = regimes, vol
        switches = [_Belief(*each, _FEWEST_SWITCHES, _MOST_SWITCHES) for each in _SWITCHES[regimes].values()]
        gaps = [_GAPS[regimes]] * (regimes - 1)
        beliefs = np.array([_JUMP_MEAN, _JUMP_SD, _JUMP_RATE, _LEVEL, _SPREAD, *gaps, *switches])
        beliefs[1:, [0, 2, 3]] = np.log(beliefs[1:, [0, 2, 3]])
        self.centres, self.scales, self.bounds = beliefs[:, 0], beliefs[:, 1], beliefs[:, 2:]
        self.units = np.array([0.15, 0.12, 0.25, 0.03, 0.1, *[0.05] * len(gaps), *[0.35] * len(switches)])
        """Roughly how well ten years fix each parameter. A search in these units takes fewer steps."""

    def starts(self) -> list[Floats]:
        """The centre, and a table of narrow rows that are far apart, which a search from the centre does not reach."""
        distinct = self.centres.copy()
        distinct[3 : 4 + self.regimes] += np.log([1.2, 0.25, *[1.4] * (self.regimes - 1)])
        return [self.centres, distinct]

    def log_density(self, parameters: Floats) -> tuple[float, Floats]:
        """Up to a constant, and its gradient."""
        scores, shape = (parameters - self.centres) / self.scales, slice(4, 4 + self.regimes)
        logs, slopes = -(scores**2) / 2, -scores
        logs[shape], slopes[shape] = -np.log1p(scores[shape] ** 2), -2 * scores[shape] / (1 + scores[shape] ** 2)
        return float(logs.sum()), slopes / self.scales

    def table(self, parameters: Floats) -> Table:
        jump_mean, (jump_sd, jump_rate, level, spread, *rest) = parameters[0], np.exp(parameters[1:])
        gaps, switches = rest[: self.regimes - 1], rest[self.regimes - 1 :]
        logs = np.cumsum([0.0, *gaps])
        vols = self.vol * level * np.exp(logs - logs.mean())
        daily, rates = vols * math.sqrt(DAY), np.zeros((self.regimes, self.regimes))
        rates[tuple(zip(*_SWITCHES[self.regimes], strict=True))] = switches
        jumps = np.array([np.full(self.regimes, jump_rate), jump_mean * daily, jump_sd * daily])
        return Table(vols, spread * logs[-1] / len(gaps), jumps, rates)
