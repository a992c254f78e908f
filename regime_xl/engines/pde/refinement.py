"""Grid refinement with Richardson extrapolation, until each price's error estimate is within its tolerance.

The scheme is of second order, so values V and V' on two successive levels give the limit V' + (V' − V) / 3. The error
estimate is twice the largest of three measures, plus the free-boundary error:

1. the change from the previous limit, for a knock-out at the spot's neighbours too, lest they agree by chance;
2. a share of the extrapolation's own correction;
3. twice the error of the control, whose true price is known.

The budget can end the refinement and so fail a cell, but no tolerance depends on it. The constants are choices, whose
outcome benchmarks/sweep.py checks against independent prices.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from regime_xl.base import work
from regime_xl.base.arrays import Floats, Integers, Mask
from regime_xl.base.errors import NoAnswerError, WorkLimitError
from regime_xl.engines.local.surface import Surface
from regime_xl.engines.pde.claims import TimeSlice
from regime_xl.engines.pde.jump_integral import integral_seconds
from regime_xl.engines.pde.mesh import Mesh
from regime_xl.engines.pde.problem import Problem, frames
from regime_xl.engines.pde.scheme import solve

FIRST_LEVELS, LEVELS = 3, 8
"""Three grids give two extrapolations, and so the first estimate of the error."""
_SAFETY = 2.0
_REGULAR, _IRREGULAR = 0.25, 1.25
"""The share in measure 2. Where a barrier cuts cells the error is irregular, and extrapolation may gain nothing."""
_MOST_MEMORY = 4e8
_SURFACE_LEVELS = 4
_SURFACE_ERROR = 0.15
"""A control that converges to an error of this share of the tolerance asks for a finer surface."""
_PREFERENCE = 5.0
"""The second mesh is tried when its first estimate costs this many times less than what the first mesh still needs."""
_USUAL_GAIN, _BEST_GAIN = 5.0, 16.0
"""What a further level divides an error by. The best is that of fourth order."""
_HUGE = 1e30
_NEIGHBOURS = np.array([0, -1, 1])
"""In cells of level 0."""


class Solution(NamedTuple):
    """On one grid. The last axis runs over the claims."""

    values: Floats
    """A row for the spot, and then for any of its neighbours that are watched."""
    control: Floats
    free_boundary_error: Floats

    def part(self, which: Mask) -> "Solution":
        return Solution(*(field[..., which] for field in self))


class Refined(NamedTuple):
    """The best value of each claim, the estimate of its error, and where it came from."""

    value: Floats
    error: Floats
    mesh: Integers
    level: Integers
    surface_level: Integers


class Budget:
    """The estimated seconds that a call has left for its grids. Each surface is charged for once."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._sampled: set[Surface] = set()

    def cost(self, problem: Problem, grid: float) -> float:
        """Of a grid with this estimate, and of its surface."""
        return grid + (0.0 if problem.surface in self._sampled else problem.surface.seconds)

    def spend(self, problem: Problem, grid: float) -> None:
        if (cost := self.cost(problem, grid)) > self.seconds:
            raise WorkLimitError("the grids that it needs would take too long")
        self.seconds -= cost
        self._sampled.add(problem.surface)


class Refinement:
    """Claims that share their grids."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.meshes = [Mesh(problem, is_moving=each) for each in frames(problem)]

    def first_seconds(self) -> float:
        """The estimated cost of the first grids, with a margin for the claims that will need another."""
        return 1.5 * sum(grid_seconds(self.problem, self.meshes[0], level) for level in range(FIRST_LEVELS))

    def run(self, control: Floats, tolerance: Floats, budget: Budget) -> Refined:
        """Each claim stops at the first grid that is enough for it, or keeps too large an error when the work runs out.

        `control` holds the true prices of the controls.
        """
        best = Refined(*np.full((2, control.size), [[np.nan], [np.inf]]), *np.zeros((3, control.size), np.intp))
        undersampled = np.ones(control.size, dtype=bool)
        for surface_level in range(_SURFACE_LEVELS):
            problem = replace(self.problem.part(undersampled), surface_level=surface_level)
            try:
                undersampled = self._refine(problem, np.flatnonzero(undersampled), control, tolerance, best, budget)
            except NoAnswerError:
                if not surface_level:
                    raise
                break  # Finer coefficients cannot be had, but the claims that are done keep their prices.
            if not undersampled.any():
                break
        return best

    def _refine(
        self, problem: Problem, pending: Integers, control: Floats, tolerance: Floats, best: Refined, budget: Budget
    ) -> Mask:
        """Improve `best` for the `pending` claims on one surface. Returns those that need a finer one."""
        attempts, undersampled = [_Attempt(mesh) for mesh in self.meshes], np.zeros(control.size, dtype=bool)
        while attempts and pending.size:
            attempt = min(attempts, key=lambda each: each.remaining_cost(problem, is_first=each is attempts[0]))
            mesh, level = attempt.mesh, len(attempt.history)
            if not _charge(problem, mesh, level, budget):
                attempts.remove(attempt)
                continue
            attempt.history.append(solve_level(problem, mesh, level))
            if level < FIRST_LEVELS - 1:
                continue
            value, error = extrapolate(attempt.history, control[pending], irregular=mesh.cuts_cells)
            better, source = error < best.error[pending], (self.meshes.index(mesh), level, problem.surface_level)
            for column, found in zip(best, np.broadcast_arrays(value, error, *source), strict=True):
                column[pending[better]] = found[better]
            left = best.error[pending] > tolerance[pending]
            if problem.surface_level + 1 < _SURFACE_LEVELS:
                undersampled[pending] = left & _is_undersampled(attempt.history, control[pending], tolerance[pending])
            left &= ~undersampled[pending]
            attempt.excess = float(np.fmin(error / tolerance[pending], _HUGE)[left].min(initial=_HUGE))
            pending, problem = pending[left], problem.part(left)
            for each in attempts:
                each.history = [solution.part(left) for solution in each.history]
            if left.any() and attempt.is_out_of_reach(problem, budget.seconds):
                attempts.remove(attempt)
        return undersampled


@dataclass(eq=False)
class _Attempt:
    """One mesh, and its solutions so far."""

    mesh: Mesh
    history: list[Solution] = field(default_factory=list)
    excess: float = 0.0
    """The least of the pending claims' errors, in tolerances."""

    def remaining_cost(self, problem: Problem, *, is_first: bool) -> float:
        """Roughly. The preferred mesh goes first, and any mesh that is begun reaches its first estimate."""
        done = len(self.history)
        if done < FIRST_LEVELS:
            rest = sum(grid_seconds(problem, self.mesh, level) for level in range(done, FIRST_LEVELS))
            return 0.0 if is_first or done else _PREFERENCE * rest
        return grid_seconds(problem, self.mesh, done) * max(self.excess / _USUAL_GAIN, 1)

    def is_out_of_reach(self, problem: Problem, seconds: float) -> bool:
        needed = len(self.history) - 1 + math.ceil(math.log(self.excess, _BEST_GAIN))
        return needed >= LEVELS or grid_seconds(problem, self.mesh, needed) > seconds


def solve_level(problem: Problem, mesh: Mesh, level: int) -> Solution:
    grid = mesh.grid(level, problem)
    values, controls = solve(problem, grid)
    spot, today = int(grid.nodes.searchsorted(0.0)), TimeSlice(grid.nodes, problem.underlying.dividends_pv[0])
    # Beside an exercise boundary the neighbours converge irregularly, which the free-boundary error allows for.
    watched = spot + 2**level * _NEIGHBOURS[: None if mesh.clearance < np.inf or mesh.cuts_cells else 1]
    is_needed = level >= FIRST_LEVELS - 1
    error = problem.claims.free_boundary_error(today, values, controls) if is_needed else np.zeros(len(values))
    return Solution(values.take(watched, axis=1, mode="clip").T, controls[:, spot], error)


def richardson(coarse: Floats, fine: Floats) -> Floats:
    return fine + (fine - coarse) / 3


@np.errstate(all="ignore")
def extrapolate(history: list[Solution], control: Floats, *, irregular: bool = False) -> tuple[Floats, Floats]:
    """The limit of the last grids, and its error estimate."""
    coarse, middle, fine = history[-3:]
    values = richardson(middle.values, fine.values)
    change = np.abs(values - richardson(coarse.values, middle.values)).max(axis=0)
    correction = np.abs(values[0] - fine.values[0]) * (_IRREGULAR if irregular else _REGULAR)
    miss = np.abs(richardson(middle.control, fine.control) - control)
    return values[0], _SAFETY * np.maximum(np.maximum(change, correction), 2 * miss) + fine.free_boundary_error


def _is_undersampled(history: list[Solution], control: Floats, tolerance: Floats) -> Mask:
    """Where the grids agree on a control that is wrong by much of the tolerance, so that the surface is at fault."""
    coarse, middle, fine = (solution.control for solution in history[-3:])
    limit = richardson(middle, fine)
    miss, change, correction = np.abs(limit - [control, richardson(coarse, middle), fine])
    return miss > np.maximum(_SURFACE_ERROR * tolerance, np.maximum(change, _REGULAR * correction))


def grid_seconds(problem: Problem, mesh: Mesh, level: int, most_jumps: float = 0.0) -> float:
    """The estimated cost of one grid, without the sampling of its surface."""
    (nodes, steps), domain, claims = mesh.size(level), problem.domain, len(problem.claims)
    jumps = len(domain.process.jump_sizes)
    passes = 1 + 2 * max(most_jumps, domain.jumps) / steps
    each_pass = (1 + bool(jumps)) * work.GRID_PASS + nodes * claims * work.GRID_VALUE
    each_step = nodes * (work.GRID_NODE + jumps * work.JUMP_WEIGHT) + passes * each_pass
    if jumps:
        each_step += integral_seconds(nodes, jumps, 2 * claims, uses=1 + 2 * passes)
    laws = jumps + 2 * len(domain.process.moves)
    return work.SETUP + laws * nodes**2 * work.JUMP_WEIGHT + steps * each_step


def _charge(problem: Problem, mesh: Mesh, level: int, budget: Budget) -> bool:
    """Charge for one grid, if that is allowed. If it looks affordable, its surface is sampled to count the jumps."""
    if level == LEVELS or (likely := grid_seconds(problem, mesh, level)) > budget.seconds:
        return False
    surface, (nodes, _) = problem.surface, mesh.size(level)
    memory = 8.0 * nodes * (len(problem.domain.process.jump_sizes) * nodes + 12 * len(problem.claims)) + surface.memory
    if memory > _MOST_MEMORY or budget.cost(problem, likely) > budget.seconds:
        return False
    seconds = grid_seconds(problem, mesh, level, surface.most_jumps())
    if is_allowed := budget.cost(problem, seconds) <= budget.seconds:
        budget.spend(problem, seconds)
    return is_allowed
