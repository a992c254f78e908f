"""Greeks of Americans and barriers, by bumping and revaluing on the mesh that found the price.

The local volatility surface is centred on the spot and moves with it, so the derivative along the grid's nodes is not
the price's delta. Another spot is another claim on the same surface, and delta and gamma are taken across such claims.

The mesh is refined until two levels agree on the Greek, and those are extrapolated. The constants are choices, and
tests/engines/test_grid_greeks.py checks the outcome.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from regime_xl.base import work
from regime_xl.base.arrays import Floats, Integers, Mask
from regime_xl.base.errors import InputError, NoAnswerError
from regime_xl.engines.local.surfaces import Surfaces, new_surfaces
from regime_xl.engines.pde.claims import Exercisable
from regime_xl.engines.pde.jobs import Batch, Job
from regime_xl.engines.pde.mesh import Mesh
from regime_xl.engines.pde.problem import Problem, Underlying
from regime_xl.engines.pde.refinement import FIRST_LEVELS, LEVELS, Budget, Refined, grid_seconds, richardson
from regime_xl.engines.pde.scheme import solve
from regime_xl.market import moves
from regime_xl.models.model import Model, moved, process
from regime_xl.pricing.greeks import DAY, POINT
from regime_xl.quadrature.interpolation import polynomial_derivatives

_DELTA_ACCURACY, _ACCURACY = 1e-3, 1e-2
"""As shares of the Greek's size at the money, or of its own if that is larger."""
_AGREEMENT = 0.6
"""The first two levels must agree to this share of the accuracy, and later ones to all of it."""
_VOL_STEP, _LEAST_VOL = 0.03, 1e-3
"""The step is a share of the lowest regime's volatility."""
_TIME_STEP, _BEFORE_A_DATE = 0.002, 0.01
"""As shares of the expiry, and of the time to the first date."""
_RATE_STEP = 2e-4
"""The step in rates moves the forward by this many standard deviations."""
_PEAK_SDS, _LEAST_FOR_PEAK = 2.0, 0.3
"""Gamma changes within this many standard deviations of the law's peak, but no less than that share of the law's."""
_SDS_TO_A_JUMP, _LEAST_SHARE = 1.5, 0.02
_NORMAL_DENSITY = 1 / math.sqrt(2 * math.pi)
_EXERCISE_STEP, _BARRIER_STEP = 0.3, 0.32
"""The spot's bump at level 0, as shares of the distance over which gamma changes."""
_WIDEST = 0.25
"""The most to which that distance is widened."""
_CENTRAL = range(-2, 3)
_OUTWARD, _DEGREE = np.linspace(0, 4, 17), 4
"""The bumps, and the degree of the least-squares polynomial, beside an exercise boundary."""


class Bump(NamedTuple):
    model: Model
    years: float = 0.0
    """Time that passes for the option and the market. The model has been aged already."""
    rate: float = 0.0


class BumpBudget(Budget):
    """The work that a call has left for bumps, and the surfaces that its groups share."""

    def __init__(self) -> None:
        super().__init__(work.MAX_SECONDS)
        self.surfaces: Callable[[Model, float, Surfaces], Surfaces] = cache(new_surfaces)


class FrozenMesh:
    """Cells of one job that were priced on the same mesh."""

    def __init__(
        self, batch: Batch, job: Job, refined: Refined, places: Integers, mesh: Mesh, budget: BumpBudget
    ) -> None:
        self._batch, self._kind, self._budget = batch, job.kind, budget
        self.cells, self.mesh = job.cells[places], mesh
        self.prices, self.levels = refined.value[places], refined.level[places]
        problem = job.refinement.problem.part(np.isin(np.arange(job.cells.size), places))
        self.problem = replace(problem, surface_level=int(refined.surface_level[places].max()))
        self.model, self.market = batch.model, batch.market_of(self.cells)
        self.solved: dict[tuple[int, Bump], Floats] = {}

    def values(self, level: int, bump: Bump) -> Floats:
        """Each claim's value on one grid."""
        if (level, bump) not in self.solved:
            self.solved[level, bump] = self.solve(level, self.bumped(bump))
        return self.solved[level, bump]

    def bumped(self, bump: Bump) -> Problem:
        if bump == Bump(self.model):
            return self.problem
        option = self._batch.option.part(self._batch.mask(self.cells)).later(bump.years)
        market, expiry = moves.later(moves.with_rates(self.market, bump.rate), bump.years), float(option.expiry[0])
        _, claims = self._batch.split_of(option, market).claims[self._kind]
        surfaces = self.problem.surfaces
        if bump.model is not self.model or bump.years:
            surfaces = self._budget.surfaces(bump.model, expiry, surfaces)
        return Problem(claims, Underlying.of(market, 0, expiry), surfaces, self.problem.surface_level)

    def solve(self, level: int, problem: Problem) -> Floats:
        self._budget.spend(problem, grid_seconds(problem, self.mesh, level))
        grid = self.mesh.grid(level, problem)
        return solve(problem, grid, controls=False)[0, :, grid.nodes.searchsorted(0.0)]


def _is_exercised(problem: Problem, values: Floats, growth: Floats | float = 1.0) -> Mask:
    """Where values are no more than the gain from exercising today, at this multiple of the base."""
    return problem.claims.is_exercised(values, problem.claims.gain(growth, problem.underlying.dividends_pv[0]))


def _with_barrier(frozen: FrozenMesh, bump: Bump, level: int, scale: float) -> Floats:
    """Each spot has its own barrier, and so its own solve. The step halves with the cells, for the extrapolation."""
    step, problem = min(_BARRIER_STEP * scale, frozen.mesh.clearance / 3) / 2**level, frozen.bumped(bump)
    here, claims = frozen.values(level, bump), problem.claims
    down, up = (
        frozen.solve(level, replace(problem, claims=replace(claims, base=claims.base * growth)))
        for growth in (1 - step, 1 + step)
    )
    return np.array([(up - down) / (2 * step), (up - 2 * here + down) / step**2])


def _with_exercise(frozen: FrozenMesh, bump: Bump, level: int, scale: float) -> Floats:
    """The free-boundary error oscillates with the spot, so the step spans several cells, and more at each level.

    Gamma jumps at the exercise boundary. Near it, a polynomial is fitted to the held side alone. The value's excess
    over the gain leaves the boundary as a parabola, so the sign of its derivative tells on which side the spot is.
    """
    problem = frozen.bumped(bump)
    step, claims = _EXERCISE_STEP * _widened(scale, frozen) / 2 ** (level / 2), problem.claims
    growths = 1 + step * np.array(_CENTRAL)[:, None]
    values = _spot_ladder(frozen, problem, level, growths)
    frozen.solved.setdefault((level, bump), values[_CENTRAL.index(0)])
    exercised = _is_exercised(problem, values, growths)
    found = polynomial_derivatives(_CENTRAL, values, np.zeros(len(claims)), 2)[1:] / [step, step**2]
    plain = np.array([claims.sign * claims.base, np.zeros(len(claims))])
    found = np.where(exercised.any(axis=0), plain, found)
    if not (near := np.asarray(exercised.any(axis=0) & ~exercised[1:-1].all(axis=0))).any():
        return found
    outward, problem = np.where(exercised[:2].sum(axis=0) > exercised[3:].sum(axis=0), 1, -1)[near], problem.part(near)
    moves = step[near] * _OUTWARD[:, None] * outward
    values = _spot_ladder(frozen, problem, level, 1 + moves)
    excess = values - problem.claims.gain(1 + moves, problem.underlying.dividends_pv[0])
    held = ~_is_exercised(problem, values, 1 + moves)
    for column, place in enumerate(np.flatnonzero(near)):
        if (used := held[:, column]).sum() > _DEGREE:
            _, first, second, *_ = np.polynomial.polynomial.polyfit(moves[used, column], excess[used, column], _DEGREE)
            found[:, place] += (used[0] or first * outward[column] > 0) * np.array([first, 2 * second])
    return found


def _widened(scale: float, frozen: FrozenMesh) -> Floats:
    """For each claim, since a narrow step magnifies the noise of the wide cells that a law with jumps has.

    Gamma is nearly flat where only jumps reach a strike far out of the money. And an early date cannot bend it far from
    the exercise region, which is at least the time value away.
    """
    claims, domain = frozen.problem.claims, frozen.problem.domain
    if not domain.process.jump_sizes:
        return np.full(len(claims), scale)
    to_strike = np.minimum(claims.sign * np.log(claims.strike / claims.base), domain.process.sd / 2)
    time_value = frozen.prices - np.maximum(claims.gain(1.0, frozen.problem.underlying.dividends_pv[0]), 0)
    to_exercise = np.minimum(time_value / claims.base, domain.width)
    return np.maximum(scale, np.minimum(np.maximum(to_strike, to_exercise), _WIDEST))


def _spot_ladder(frozen: FrozenMesh, problem: Problem, level: int, growths: Floats) -> Floats:
    """Values at rows of multiples of each claim's base, from one solve."""
    claims = problem.claims.part(np.tile(np.arange(len(problem.claims)), len(growths)))
    claims = replace(claims, base=claims.base * growths.ravel())
    return frozen.solve(level, replace(problem, claims=claims)).reshape(growths.shape)


class Differences:
    """Each Greek is a method, in the units of `RX_GREEK`, at one level of the mesh."""

    def __init__(self, frozen: FrozenMesh) -> None:
        self._frozen, self._problem, self._process = frozen, frozen.problem, process(frozen.model)
        self._model, self._values, self._expiry = frozen.model, frozen.values, frozen.problem.underlying.expiry
        variances = [part.diffusion.initial[0] @ part.weights for part in self._process.components]
        self._vol = max(float(min(variances)) ** 0.5, _LEAST_VOL)
        added = self._process.events.totals(np.array([self._expiry]))[0, 0]
        self._sd = min(math.sqrt(self._vol**2 * self._expiry + added), 1.0)
        self._by_spot, self._unbumped = cache(self._spot_derivatives), Bump(frozen.model)
        self._shifted = cache(lambda steps: Bump(moved(frozen.model, vol=steps * _VOL_STEP * self._vol)))

    def converged(self, name: str) -> Floats:
        """Each cell's Greek from the first two levels that agree on it, or NaN."""
        greek, size = getattr(self, name), self._sizes()[name]
        accuracy = _DELTA_ACCURACY if name == "delta" else _ACCURACY
        first = np.maximum(self._frozen.levels - 1, FIRST_LEVELS - 1)
        best, least, done = np.full(first.size, np.nan), np.full(first.size, np.inf), np.zeros(first.size, dtype=bool)
        with suppress(NoAnswerError):
            for level in range(int(first.min()), LEVELS):
                coarse, fine = greek(level - 1), greek(level)
                gap = np.abs(fine - coarse) / (accuracy * np.maximum(size, np.abs(fine)))
                better = (level >= first) & ~done & (gap < least)
                best[better], least[better] = richardson(coarse, fine)[better], gap[better]
                done = least <= np.where((level > first) | (level == LEVELS - 1), 1, _AGREEMENT)
                if done.all():
                    break
        return np.where(done, best, np.nan)

    def delta(self, level: int) -> Floats:
        return self._by_spot(level, self._unbumped)[0]

    def gamma(self, level: int) -> Floats:
        return self._by_spot(level, self._unbumped)[1]

    def vega(self, level: int) -> Floats:
        return self._in_vol(level, self._values)[0]

    def volga(self, level: int) -> Floats:
        return self._in_vol(level, self._values)[1]

    def vanna(self, level: int) -> Floats:
        return self._in_vol(level, lambda level, bump: self._by_spot(level, bump)[0])[0]

    def theta(self, level: int) -> Floats:
        change = self._values(level, self._later) - self._values(level, self._unbumped)
        return np.where(self._is_exercised(level, self._unbumped), 0, change * DAY / self._later.years)

    def rho(self, level: int) -> Floats:
        step = _RATE_STEP * self._sd / max(self._expiry, self._expiry**0.5)
        change = self._values(level, Bump(self._model, rate=step)) - self._values(level, self._unbumped)
        return np.where(self._is_exercised(level, self._unbumped), 0, change * POINT / step)

    def _sizes(self) -> dict[str, Floats]:
        """About what each Greek is at the money. Vanna and volga vanish there, and take their peaks."""
        claims, sd, years = self._problem.claims, self._sd, self._expiry
        unit = np.where(claims.digital, 1 / sd, claims.base)
        value = _NORMAL_DENSITY * sd * unit
        vega = value * POINT * self._vol * years / sd**2
        return {
            "delta": unit / claims.base,
            "gamma": value / (sd * claims.base) ** 2,
            "vega": vega,
            "theta": value * DAY / (2 * years),
            "rho": POINT * years * (value if self._frozen.market.futures else _NORMAL_DENSITY * unit),
            "vanna": vega / (sd * claims.base),
            "volga": vega * POINT / self._vol * 2,
        }

    def _spot_derivatives(self, level: int, bump: Bump) -> Floats:
        claims = self._problem.claims
        method = _with_exercise if isinstance(claims, Exercisable) else _with_barrier
        return method(self._frozen, bump, level, self._spot_scale) / claims.base ** np.array([[1], [2]])

    def _in_vol(self, level: int, measure: Callable[[int, Bump], Floats]) -> Floats:
        """The first and second derivative for each point of Vol.

        They are central differences, unless a lower Vol would be exercised at once, or is no valid model.
        """
        here, up = (measure(level, self._shifted(steps)) for steps in (0, 1))
        exercised = self._is_exercised(level, self._unbumped)
        try:
            lower = self._shifted(-1)
        except InputError:
            found, one_sided = np.zeros((2, here.size)), ~exercised
        else:
            down = measure(level, lower)
            found = np.array([(up - down) / 2, up - 2 * here + down])
            one_sided = self._is_exercised(level, lower) & ~exercised
        if one_sided.any():
            further = (measure(level, self._shifted(steps)) for steps in (2, 3))
            forward = polynomial_derivatives(range(4), np.array([here, up, *further]), np.zeros(here.size), 2)
            found = np.where(one_sided, forward[1:], found)
        return np.where(exercised, 0, found) * (POINT / (_VOL_STEP * self._vol)) ** np.array([[1], [2]])

    def _is_exercised(self, level: int, bump: Bump) -> Mask:
        return _is_exercised(self._problem, self._values(level, bump))

    @cached_property
    def _later(self) -> Bump:
        """A step that passes no date. The dates of a rule that is conditioned on the expiry move with it."""
        own = self._process.events.dates if self._process.conditioned else self._process.switch_dates
        ex_dates = self._frozen.market.dividends.happens
        dates = np.concatenate((own(self._expiry), self._problem.underlying.dates, ex_dates))
        years = min(_TIME_STEP * self._expiry, _BEFORE_A_DATE * float(dates.min(initial=np.inf)))
        return Bump(moved(self._model, years=years), years)

    @cached_property
    def _spot_scale(self) -> float:
        """Over which gamma changes: the law's SD, or less beside a sharp peak, an early jump or a strong drift."""
        soon = float(self._problem.jump_dates.min(initial=self._expiry)) / self._expiry
        carry = self._problem.underlying.carry.integral(self._problem.timeline.dates)
        beside_peak = max(_PEAK_SDS * self._problem.domain.width / self._sd, _LEAST_FOR_PEAK)
        otherwise = min(_SDS_TO_A_JUMP * soon**0.5, self._sd / max(np.ptp(carry), self._sd))
        return self._sd * float(min(beside_peak, max(otherwise, _LEAST_SHARE)))
