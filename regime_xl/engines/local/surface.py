"""The local coefficients, sampled on a coarse table and interpolated by piecewise cubics.

In time the cubics run over the phase of a period (see `timeline`), and never across a date. In space they run over
asinh of the distance from the density's peak, in units of the law's width at that time. A diffusion is nearly
self-similar, so in those units the coefficients change slowly even just after the start or a switch.
"""

import math
from typing import NamedTuple

import numpy as np

from regime_xl.base import work
from regime_xl.base.arrays import Floats, Integers, blocks
from regime_xl.engines.local.projection import Coefficients, LocalProcess, Peak
from regime_xl.engines.local.timeline import Steps, Timeline
from regime_xl.quadrature.interpolation import lagrange_weights, uniform_cubic

# All of these are choices. A grid prices a European control on the same table, and asks for a finer one if that is out.
_TAIL = 1e-7
"""The chance that a path leaves the table: 1/200 of the grid's accuracy."""
_PEAK_LIFETIME = 3.0
"""After this many jumps are expected, the peak keeps only exp(-3), or 5%, of its paths."""
_MOVING_WIDTHS, _MOST_JUMPS = 3.0, 30.0
"""The samples follow a peak that moves by more widths than the first, if fewer jumps than the second are expected."""
_CORE, _COARSEST_SPACING = 0.4, 0.125
"""The nodes are core × sinh(k × spacing). The core is this share of the peak's width at the first sample."""
_FEWEST_SAMPLES, _MORE_SAMPLES, _GRADING = 16, 24, 1.5
"""Fast switching changes the coefficients early on. The root of `regime_change` adds samples, and grades them."""
_MOVING_TIMES = (4, 12, 36)
"""How many times may share one inversion when the samples move."""
_WORTH_COMPARING = 100
"""Each of those takes several contours to plan, so they are compared only if the first costs this many set-ups."""
_LEAST_VARIANCE = 1e-30


class Domain(NamedTuple):
    """The bounds of x, and the `Peak`, where the local variance has a trough that is `width` wide at most."""

    process: LocalProcess
    timeline: Timeline
    lowest: float
    highest: float
    width: float
    peak: Peak
    """At the timeline's dates."""
    is_black_scholes: bool
    martingale: bool
    """Whether the drift follows from the other coefficients."""

    @property
    def vol_ratio(self) -> float:
        """The lowest volatility over the highest."""
        lowest, highest = self.process.vol_range
        return lowest / highest if highest > 0 else 0.0

    @property
    def jumps(self) -> float:
        """Roughly how many a path makes."""
        return float(self.peak.jumps[-1])

    @property
    def lifetime(self) -> float:
        """Until jumps have emptied the peak, or the horizon."""
        return float(np.interp(_PEAK_LIFETIME, self.peak.jumps, self.timeline.dates))

    @property
    def peak_drift(self) -> float:
        """How far the peak moves in its lifetime, in the widths that it has by then."""
        width = self.width * math.sqrt(self.lifetime / self.process.horizon)
        return float(np.ptp(self.peak_at(self.timeline.dates))) / width

    def peak_at(self, times: Floats) -> Floats:
        """Where the peak is, or where it was at the end of its lifetime."""
        return np.interp(np.minimum(times, self.lifetime), self.timeline.dates, self.peak.position)


def domain_of(process: LocalProcess, *, martingale: bool = True) -> Domain:
    timeline = Timeline(process.switch_dates, process.horizon, has_jumps=bool(process.jump_sizes))
    lowest, highest = process.path_range(_TAIL)
    width = max(process.vol_range[0] * math.sqrt(process.horizon), 1e-6 * min(highest - lowest, 10.0), 1e-12)
    has_drift = bool(process.jump_sizes) or not martingale
    peak = process.peak(timeline.dates) if has_drift else Peak(*np.zeros((2, timeline.dates.size)))
    is_black_scholes = not has_drift and process.vol_range[0] == process.vol_range[1]
    lowest, highest = min(lowest, -width), max(highest, width)
    return Domain(process, timeline, lowest, highest, width, peak, is_black_scholes, martingale)


class Surface:
    """A table of coefficients, twice as fine in time and space for each step in `level`."""

    def __init__(self, domain: Domain, level: int, like: "Surface | None" = None) -> None:
        """A process after a small bump is sampled `like` the one before it, so that their errors cancel."""
        process, timeline = domain.process, domain.timeline
        self._domain, self._process, self._dates = domain, process, timeline.dates
        if like and like._counts.size + 1 == timeline.dates.size:
            self._counts: Integers = like._counts
            self._grading: Floats = like._grading
        else:
            root_change = math.sqrt(process.regime_change)
            self._counts = timeline.counts(_FEWEST_SAMPLES + _MORE_SAMPLES * root_change, level)
            self._grading = timeline.grading(min(1 + root_change, _GRADING), _GRADING)
        self._times = timeline.steps(self._counts, self._grading).middle
        # A peak that moves by many widths would slip between fixed samples, so then the samples move with it.
        is_sharp = domain.vol_ratio < 1 and domain.peak_drift > _MOVING_WIDTHS
        self._origins = domain.peak.position * (is_sharp and domain.jumps < _MOST_JUMPS)
        self.core = _CORE * domain.width * math.sqrt(self._times[0] / process.horizon)
        self._spacing = _COARSEST_SPACING / 2**level
        ends = np.array([domain.lowest - self._origins.max(), domain.highest - self._origins.min()])
        low, high = np.arcsinh(ends / self.core) / self._spacing
        self._first, last = math.floor(low), math.ceil(high)
        self.nodes = self.core * np.sinh(self._spacing * np.arange(self._first, last + 1))
        self._jump_rows = slice(1, 1 + len(process.jump_sizes))
        self._plan, self._samples = work.OneOff(self._cheapest_plan), work.OneOff(self._sample)

    @property
    def seconds(self) -> float:
        """The estimated cost of the sampling, whether or not it has been done."""
        return 0.0 if self._domain.is_black_scholes else self._plan()[0]

    @property
    def memory(self) -> float:
        return 24.0 * (2 + len(self._process.jump_sizes)) * self._times.size * self.nodes.size

    def most_jumps(self) -> float:
        """How many jumps a path would expect if it were always where they are most frequent. It does the sampling."""
        if not self._process.jump_sizes:
            return 0.0
        return float(self._totals(self._samples()[0][self._jump_rows].max(axis=2).sum(axis=0)).sum())

    def origin(self, times: Floats) -> Floats:
        """The x from which `nodes` are measured."""
        return np.interp(times, self._dates, self._origins)

    def at(self, steps: Steps, x: Floats) -> Coefficients:
        """In the middle of each step, at that step's row of `x`."""
        if self._domain.is_black_scholes:
            variance = np.full(x.shape, self._process.vol_range[0] ** 2)
            return Coefficients(variance, -variance / 2, np.empty((0, *x.shape)))
        times, (table, integrated_variance) = steps.middle[:, None], self._samples()
        scaled = (x - self.origin(times)) / self._width(integrated_variance, times)
        table = self._in_space(self._in_time(table, steps.middle), scaled)
        lowest, highest = (math.log(max(vol**2, _LEAST_VARIANCE)) for vol in self._process.vol_range)
        variance, rates = np.exp(table[0].clip(lowest, highest)), np.maximum(table[self._jump_rows], 0)
        if self._domain.martingale:
            beyond = -sum(size.growth * rate for size, rate in zip(self._process.jump_sizes, rates, strict=True))
        else:
            beyond = table[-1]
        return Coefficients(variance, beyond - variance / 2, rates)

    def _in_space(self, table: Floats, points: Floats) -> Floats:
        """Each row of each coefficient's table, from the nodes to that row of `points`."""
        count = self.nodes.size
        place = (np.arcsinh(points / self.core) / self._spacing - self._first).clip(0, count - 1)
        first = (np.floor(place) - 1).clip(0, count - 4)
        starts = first.astype(np.intp) + count * np.arange(len(points))[:, None]
        return uniform_cubic(table.reshape(len(table), -1), starts, place - first)

    def _totals(self, rates: Floats) -> Floats:
        """Roughly the integral over each period of something sampled."""
        return np.add.reduceat(rates, np.cumsum(self._counts) - self._counts) / self._counts * np.diff(self._dates)

    def _width(self, integrated_variance: Floats, times: Floats) -> Floats:
        """How wide the law is, against its width at the first sample."""
        variance = np.interp(times, self._dates, integrated_variance)
        for move in self._process.moves:
            variance = variance + (times > move.time) * (move.size**2 + move.sd**2)
        return np.sqrt(variance / (integrated_variance[1] * self._times[0] / self._dates[1]))

    def _in_time(self, table: Floats, times: Floats) -> Floats:
        period, phase = self._domain.timeline.locate(times)
        counts = self._counts[period]
        place = phase ** (1 / self._grading[period]) * counts - 0.5
        first = np.maximum(np.minimum(place.astype(np.intp) - 1, counts - 4), 0)
        weights = lagrange_weights(np.arange(4.0), place - first, used=np.arange(4) < counts[:, None])
        rows = (np.cumsum(self._counts)[period] - counts + first)[:, None] + np.arange(4)
        return np.einsum("sk,cskx->csx", weights, table.take(rows, axis=1, mode="clip"))

    def _cheapest_plan(self) -> tuple[float, int]:
        """The estimated seconds, and how many times are sampled in one call."""
        if not self._origins.any():
            return self._process.seconds(self.nodes.size, self._times), self._times.size
        # Each call takes every point that any of its times needs, so fewer calls pay only if a call is costly.
        plans = map(self._moving_plan, _MOVING_TIMES)
        usual = next(plans)
        return usual if usual[0] < _WORTH_COMPARING * work.SETUP else min(usual, *plans)

    def _moving_plan(self, together: int) -> tuple[float, int]:
        # The first call is often much the costliest, and a few of the others stand for them all.
        first, *others = (self._times[rows] for rows in blocks(self._times.size, 1, together))
        some = [first, *others[:: 1 + len(others) // 6]]
        costs = [self._process.seconds(self.nodes.size * times.size, times) for times in some]
        return costs[0] + sum(costs[1:]) * len(others) / max(len(costs) - 1, 1), together

    def _sample(self) -> tuple[Floats, Floats]:
        """The table, with axes coefficient, time, node; and the rough integrated variance on the peak by each date."""

        def sample(x: Floats, times: Floats) -> Floats:
            # The variance spans orders of magnitude, so its log is interpolated, and its part of the drift follows.
            variance, drift, jump_rates = self._process.coefficients(x, times)
            rows = [np.log(np.maximum(variance, _LEAST_VARIANCE)), *jump_rates]
            return np.array(rows if self._domain.martingale else [*rows, drift + variance / 2])

        times = self._times[:, None]
        if not self._origins.any():
            table = sample(self.nodes, self._times)
        else:
            parts = []
            for rows in blocks(times.size, 1, self._plan()[1]):
                points, places = np.unique(self.nodes + self.origin(times[rows]), return_inverse=True)
                places = places.reshape(1, -1, self.nodes.size)
                parts.append(np.take_along_axis(sample(points, self._times[rows]), places, axis=2))
            table = np.hstack(parts)
        integrated_variance = np.append(0, np.cumsum(self._totals(np.exp(table[0, :, -self._first]))))
        for rows in blocks(times.size, self.nodes.size):
            table[:, rows] = self._in_space(table[:, rows], self.nodes * self._width(integrated_variance, times[rows]))
        return table, integrated_variance
