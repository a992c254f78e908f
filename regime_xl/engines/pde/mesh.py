"""Where the nodes of the finite-difference grid go, and how many time steps it takes.

The narrowest feature of the law is its peak: the paths that draw the lowest volatility σ and do not jump. Its standard
deviation at expiry is w = σ √T, and lengths are measured in w. A position y is a log growth in the grid's frame
(`problem.py`), with the spot at 0.

Nodes are evenly spaced in a coordinate ξ, so that the cell at y is Δξ / ξ'(y) wide. This is mesh concentration by a
sinh map, as in Tavella and Randall (Pricing Financial Instruments), here with one term for each need:

    ξ(y) = asinh(y / c)  +  mean over b of asinh((y − b) / c_b) / 2  +  (D − 1) / 2 × atan((2 y − l − h) / (h − l))
           −  τ asinh(y / a).

1. The spot. Cells are c Δξ wide within c of it, and further out they grow in proportion to the distance.
2. The lowest and the highest barrier b, likewise, which together get half as many nodes as the spot.
3. The path of the peak, from l to h, if D = min((h − l) / w, 16) is above 1. Halfway along, this term's derivative is
   (D − 1) / (h − l), so cells there are about w Δξ wide. Beyond the cap they widen in proportion to the path.
4. The tails, if there are jumps. A rare large jump makes the grid reach far beyond the body of the law, ±a, and every
   node costs a row and a column of each jump's matrix. So out there, cells are three times as wide as they would be.

The two ends, the spot and each barrier that stands still in the frame are nodes, with a whole number of cells between
each two. The strike plays no part, so strikes share a grid. Each level halves every cell and every step.

No constant here is measured. A poor choice mostly costs time, since `refinement.py` adds levels until they agree. But
levels that all miss a feature agree on a wrong price, so `_LAYERS` and `_NEAR`, which resolve a barrier's boundary
layer, bear on accuracy too. benchmarks/sweep.py checks the prices, and benchmarks/american.py the cost.
"""

import copy
import math
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from regime_xl.base.arrays import Floats, Integers
from regime_xl.engines.local.surface import Domain
from regime_xl.engines.local.timeline import Steps
from regime_xl.engines.pde.jump_integral import JumpOperator, jump_operator
from regime_xl.engines.pde.problem import Frame, Problem
from regime_xl.models.jumps import Jump

_FARTHEST = 18.0
"""The grid ends this far beyond the forward or the last barrier, if the law has not ended before. Derived: by Doob's
inequality, a positive martingale ever rises by the factor exp(18) with a chance under 2e-8."""
_ROUNDING = 1e-11

# The rest are choices.
_SPACING = 0.25
"""Δξ at level 0, with a barrier."""
_FOR_EXERCISE, _FOR_EXERCISE_WITH_JUMPS = 2.5, 1.5
"""An exercise boundary divides Δξ by this. With jumps the divisor is less, since their cost goes as nodes squared."""
_USUAL_SD, _SD_POWER, _FOR_SD = 0.15, 0.3, (0.85, 1.2)
"""With jumps, one more level is costly. An error goes as the law's SD times the third or fourth power of Δξ, so Δξ is
also divided by (SD / the first) to the power of the second, within the third."""
_TAIL_SHARE, _BODY_SDS = 2 / 3, 4.0
"""τ as a share of the weights of terms 1 and 2, and a in standard deviations of the whole law."""
_SPOT_SCALES = 0.08, 0.75
"""c / w, where the lowest volatility over the highest is 0 and 1. A wide mixture has a sharp trough in its variance."""
_WIDEST = 1.0
"""c and c_b follow w no further than this, since the payoff itself curves over a unit of log price."""
_SMOOTHING = 1 / 3
"""The law is smoother far from the spot, so c_b = (w + this × |b|) / 2."""
_LAYERS = 3.0
"""But c_b is at most this many depths of the boundary layer that a drift makes at a barrier."""
_NEAR = 5.0
"""There is such a layer if the peak comes within this many w of the barrier."""
_MOST_GRID_DRIFT, _MOST_BARRIER_DRIFT = 16.0, 100.0
"""Caps on D, and on the peak's drift past a barrier in w. They bound the size of level 0."""
_FEWEST_STEPS, _JUMPS_PER_STEP, _MANY_STEPS = 8, 4.0, 2
_TABLE, _PATH_POINTS = np.linspace(-1, 1, 1001), 200
"""The points for each term of ξ, in the table from which it is inverted."""


class Grid(NamedTuple):
    """At time t, a node stands for the log growth node + offsets(t). One node is 0."""

    nodes: Floats
    offsets: Callable[[Floats], Floats]
    steps: Steps
    jump_operator: JumpOperator | None


class Mesh:
    """The grids of all levels, for one problem in one frame."""

    def __init__(self, problem: Problem, *, is_moving: bool) -> None:
        self._is_moving, frame = is_moving, Frame(problem, is_moving=is_moving)
        domain, dates, (starts, barriers) = problem.domain, problem.timeline.dates, frame.barriers()
        forwards = problem.underlying.carry.integral(dates) - frame.offsets(dates)
        low, high = min(forwards.min(), 0), max(forwards.max(), 0)
        lowest = max(domain.lowest + low, barriers[-1:].min(initial=low) - _FARTHEST)
        highest = min(domain.highest + high, barriers[-1:].max(initial=high) + _FARTHEST)
        self._aligned, self.cuts_cells = _aligned_barriers(starts, barriers, lowest, highest)
        self._barriers = barriers[self._aligned]
        self._required = np.sort(np.append(self._barriers, [lowest, 0.0, highest]))
        """The positions that are nodes at every level."""

        barrier_drift = _barrier_drift(problem)
        self._xi = _Coordinate(domain, self._barriers, barrier_drift, forwards + domain.peak_at(dates))
        self._required_xi = self._xi(self._required)
        divisor = 1 if barriers.size else _FOR_EXERCISE_WITH_JUMPS if domain.process.jump_sizes else _FOR_EXERCISE
        if domain.process.jump_sizes:
            divisor *= float(np.clip((domain.process.sd / _USUAL_SD) ** _SD_POWER, *_FOR_SD))
        self._cells = np.ceil(np.diff(self._required_xi) * divisor / _SPACING).astype(np.intp)

        self._steps = _step_count(problem, self._xi.drift, barrier_drift)
        self._lag = 0
        self._counts: Callable[[int], Integers] = cache(partial(problem.timeline.counts, self._steps))
        # Step i of n ends at the share sin²(π/2 × (i / n)^g) of its period. The local variance is low only on the peak,
        # which starts narrow. A long first step spreads probability off it, to where it diffuses fast, and that error
        # lasts. So g rises from 1 with the spread of volatilities: to 2 in the first period, and to 1.5 in later ones.
        self._exponents = 2 - domain.vol_ratio, 1.5 - domain.vol_ratio / 2
        self._grading = problem.timeline.grading(*self._exponents)
        self._operators: dict[int, tuple[list[Jump], JumpOperator | None]] = {}

    @property
    def clearance(self) -> float:
        """How far the spot may move before it meets a barrier's node."""
        return float(np.abs(self._barriers).min(initial=np.inf))

    def size(self, level: int) -> tuple[int, int]:
        """The numbers of nodes and of steps."""
        return int(self._cells.sum()) * 2**level + 1, int(self._counts(level - self._lag).sum())

    def with_fewer_steps(self) -> "Mesh":
        """For Greeks, from level 1 on. If dates have doubled the steps, each level takes those of the level before."""
        mesh = copy.copy(self)
        mesh._lag = int(self.size(0)[1] >= _MANY_STEPS * self._steps)
        return mesh

    def grid(self, level: int, problem: Problem) -> Grid:
        """For the problem that the mesh was made for, or for one after a small bump.

        A bump keeps the numbers of cells and steps, and only stretches them to its own barriers and dates.
        The error is then smooth in the bump, and all but cancels in a difference.
        """
        places = np.concatenate(([0], self._cells.cumsum())) * 2**level
        numbers, frame = np.arange(places[-1] + 1), Frame(problem, is_moving=self._is_moving)
        nodes = unbumped = np.interp(np.interp(numbers, places, self._required_xi), *self._inverse)
        unbumped[places] = self._required
        sizes, moves = problem.domain.process.jump_sizes, frame.barriers()[1][self._aligned] - self._barriers
        barriers = self._required.searchsorted(self._barriers)
        if moves.any():
            shifts = np.zeros(places.size)
            shifts[barriers] = moves
            nodes = unbumped + np.interp(numbers, places, shifts)
        # An operator holds up to nodes² weights for each law, so a level keeps only its latest for the unbumped nodes.
        kept_sizes, operator = self._operators.get(level, ([], None))
        if moves.any() or kept_sizes != sizes:
            # Dividends put a barrier on a run of nodes. A cell between two kinks has no curvature, so only one counts.
            operator = jump_operator(nodes, sizes, unbumped, places[barriers[-1:]]) if sizes else None
        if not moves.any():
            self._operators[level] = sizes, operator
        timeline, counts, grading = problem.timeline, self._counts, self._grading
        if timeline.dates.size != grading.size + 1:  # The bump has added or removed a date.
            counts, grading = partial(timeline.counts, self._steps), timeline.grading(*self._exponents)
        return Grid(nodes, frame.offsets, timeline.steps(counts(level - self._lag), grading, counts(0)), operator)

    @cached_property
    def _inverse(self) -> tuple[Floats, Floats]:
        return self._xi.table(self._required)


class _Coordinate:
    """ξ(y), for a peak that takes this `path` across the grid. Its `drift` is D."""

    def __init__(self, domain: Domain, barriers: Floats, barrier_drift: float, path: Floats) -> None:
        w, self._low, self._high = domain.width, float(path.min()), float(path.max())
        self._spot_scale = min(w, _WIDEST) * float(np.interp(domain.vol_ratio, [0, 1], _SPOT_SCALES))
        self.drift = min((self._high - self._low) / w, _MOST_GRID_DRIFT)
        # Under a drift μ, σ²/2 V'' + μ V' = 0 makes a barrier's effect decay over σ² / 2μ, which is w / 2d for a drift
        # of d = μ T / w standard deviations. That is the depth of the boundary layer.
        # Jumps bring paths to a barrier that the peak is never near, and their drift outlasts the peak.
        drift = max(barrier_drift, min(float(np.ptp(domain.peak.position)) / w, _MOST_GRID_DRIFT))
        layer = w / (2 * drift) if drift else math.inf
        outermost = *barriers[:1].tolist(), *barriers[-1:].tolist()
        self._barrier_scales = {b: min(min(w + _SMOOTHING * abs(b), _WIDEST) / 2, _LAYERS * layer) for b in outermost}
        self._tail_weight = _TAIL_SHARE * (1 + bool(outermost) / 2) * bool(domain.process.jump_sizes)
        features = 2 * np.abs([*outermost, self._low, self._high]).max()
        self._body = max(_BODY_SDS * max(domain.process.sd, w), features) if self._tail_weight else math.inf

    def __call__(self, y: Floats) -> Floats:
        xi = np.arcsinh(y / self._spot_scale) - self._tail_weight * np.arcsinh(y / self._body)
        for barrier, scale in self._barrier_scales.items():
            xi += np.arcsinh((y - barrier) / scale) / (2 * len(self._barrier_scales))
        if self.drift > 1:
            xi += (self.drift - 1) / 2 * np.arctan((2 * y - self._low - self._high) / (self._high - self._low))
        return xi

    def table(self, required: Floats) -> tuple[Floats, Floats]:
        """ξ and y, at points close enough to invert it by interpolation between the ascending `required` nodes."""
        scales, extent = {0.0: self._spot_scale} | self._barrier_scales, required[-1] - required[0]
        parts = [centre + scale * np.sinh(_TABLE * math.asinh(extent / scale)) for centre, scale in scales.items()]
        path = np.linspace(self._low, self._high, _PATH_POINTS * (self.drift > 1))
        y = np.unique(np.concatenate((*parts, path, required)))
        return self(y), y


def _step_count(problem: Problem, grid_drift: float, barrier_drift: float) -> float:
    """At level 0, before the timeline adds steps for its dates. Each limit is a choice.

    In an average step the peak moves at most w / 2 across the grid and w past a barrier, the discount factors of cash
    and of the asset change by at most ½ in logarithm, and at most `_JUMPS_PER_STEP` jumps are expected.
    """
    interest = problem.underlying.rates.integral(problem.timeline.dates)
    income = interest - problem.underlying.carry.integral(problem.timeline.dates)
    discounting = max(np.ptp(interest), np.ptp(income))
    return max(_FEWEST_STEPS, 2 * grid_drift, barrier_drift, 2 * discounting, problem.domain.jumps / _JUMPS_PER_STEP)


def _aligned_barriers(starts: Floats, ends: Floats, lowest: float, highest: float) -> tuple[Integers, bool]:
    """The periods between ex-dates whose barrier is made a node: those in which it stands still, and the last.

    The last counts even if it moves, since the payoff jumps at its final position.
    Also returns whether it moves through the cells in any period, which makes the error irregular.
    """
    is_fixed = np.abs(ends - starts) < _ROUNDING
    cuts = ~is_fixed & (np.maximum(starts, ends) > lowest) & (np.minimum(starts, ends) < highest)
    is_last = np.arange(ends.size) == ends.size - 1
    aligned = np.flatnonzero((is_fixed | is_last) & (lowest < ends) & (ends < highest) & (np.abs(ends) > _ROUNDING))
    return aligned[np.unique(np.round(ends[aligned] / _ROUNDING), return_index=True)[1]], bool(cuts.any())


def _barrier_drift(problem: Problem) -> float:
    """The peak's drift in price, in standard deviations, if it comes near a barrier, and otherwise 0."""
    dates, underlying, domain = problem.timeline.dates, problem.underlying, problem.domain
    barriers = problem.claims.barrier(underlying.escrow(dates, dates))
    if barriers is None:
        return 0.0
    path = underlying.carry.integral(dates) + domain.peak_at(dates)
    gaps = (barriers - path) / domain.width
    is_near = gaps.min() < _NEAR and gaps.max() > -_NEAR
    return min(float(np.ptp(path)) / domain.width, _MOST_BARRIER_DRIFT) if is_near else 0.0
