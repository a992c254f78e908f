"""The pricing equation of the local process, solved backward from expiry on one grid.

With z the log growth of the price, v the local variance and λ the local rate of each jump J, it is

    ∂V/∂t + v/2 (V'' - V') + (carry - Σ λ E[exp(J) - 1]) V' + Σ λ (E[V(z + J)] - V) - rate V = 0.

A step h is Alexander's two-stage diagonally implicit Runge–Kutta method. With L the operator above, it solves

    (1 − γ h L) U = V,    (1 − γ h L) V_new = V + (1 / γ − 1) (U − V).

It is L-stable, so it damps every kink and needs no Rannacher start-up. The jumps are implicit too, by the fixed-point
iteration of d'Halluin, Forsyth and Vetzal (Robust numerical methods for contingent claims under jump diffusion
processes, 2005). With κ = γ h λ, and A the jump integral times γ h, a pass solves with A G for a guess G.

The last pass is replaced by a deferred correction, U + A (U − G), which needs no solve. For values that a jump leaves
nearly alone, A is κ, and this is the limit of the iteration. Those are just the values on which the passes converge
most slowly, by κ / (1 + κ) each. So one pass is enough unless a step expects about a jump or more.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np

from regime_xl.base.arrays import Floats, blocks
from regime_xl.engines.local.timeline import Steps
from regime_xl.engines.pde.claims import Claims, StageSolver, TimeSlice
from regime_xl.engines.pde.jump_integral import JumpIntegral, jump_operator
from regime_xl.engines.pde.mesh import Grid
from regime_xl.engines.pde.problem import Problem
from regime_xl.engines.pde.tridiagonal import Stages
from regime_xl.models.events.event import Move
from regime_xl.models.jumps import NormalJump

Pair: TypeAlias = tuple[Floats, Floats]

_GAMMA = 1 - math.sqrt(0.5)
"""Derived: the root below 1 of γ² − 2 γ + ½ = 0, the condition for second order. The other constants are choices."""
_EXPLICIT = np.array(1 / _GAMMA - 1)
_BLOCK, _FEWEST_STEPS = 15_000, 8
"""Entries in the arrays that are worked on together, so that they stay in the processor's cache; and their steps."""
_SHORT_STEP = 0.01
"""A step that is shorter than this share of the next says nothing of the rate of change there."""
_MOST_LEFT = 0.05
"""The share of the first guess's error that a stage may leave, in values that a jump changes wholly."""


@np.errstate(all="ignore")  # What overflows is not finite, and so is never accepted.
def solve(problem: Problem, grid: Grid, *, controls: bool = True) -> Floats:
    """Today's values, with axes claim or control, entry, node."""
    claims, nodes, steps = problem.claims, grid.nodes, grid.steps
    due = defaultdict(list)
    for date, condition in _step_conditions(problem):
        due[1 + int(np.abs(steps.end - date).argmin())].append(condition)
    offsets, escrow = grid.offsets(steps.end), problem.underlying.escrow(steps.end, steps.middle)
    values = np.array([claims.smoothed_payoff(nodes + offsets[-1])] * (1 + controls))
    breaks = {0, *due, *range(steps.end.size, 0, -max(_BLOCK // nodes.size, _FEWEST_STEPS))}
    for end, start in itertools.pairwise(sorted(breaks, reverse=True)):
        for condition in due[end]:
            values = condition(TimeSlice(nodes + offsets[end - 1], escrow[end - 1]), values)
        _Span(problem, grid, steps.part(slice(start, end))).roll_back(values)
    return values


def _step_conditions(problem: Problem) -> Iterator[tuple[float, Callable[[TimeSlice, Floats], Floats]]]:
    """Each date, with the step from the values just after it to those just before, in the order in which they apply."""

    def expected(move: Move, at: TimeSlice, values: Floats) -> Floats:
        """Over a jump on a known date, such as earnings."""
        (chances, means, _), nodes = move.branches, at.log_growth
        operator = jump_operator(nodes, [NormalJump(mean, move.sd) for mean in means.tolist()], nodes)
        (integral,) = operator.integrals(chances[:, None, None] * np.ones(nodes.size))
        return integral(values.reshape(-1, nodes.size)).reshape(values.shape)

    def stopped(at: TimeSlice, values: Floats) -> Floats:
        """Exercise or a knock-out just before the price jumps. This is all that an escrowed dividend does."""
        return np.array([problem.claims.stop(at, values[0]), *values[1:]])

    yield from ((move.time, partial(expected, move)) for move in problem.domain.process.moves)
    yield from ((date, stopped) for date in problem.jump_dates.tolist())


class _Span:
    """A run of steps, latest first, with no condition inside it."""

    def __init__(self, problem: Problem, grid: Grid, steps: Steps) -> None:
        self._claims, self._underlying, self._grid = problem.claims, problem.underlying, grid
        rates, carry, steps = self._underlying.rates, self._underlying.carry, steps.part(slice(None, None, -1))
        self._lengths = steps.end - steps.start
        self._times = np.array([steps.end - _GAMMA * self._lengths, steps.start]).T.ravel()

        def log_return(times: Floats) -> Floats:
            """The model's log return at the node 0."""
            return (grid.offsets(times) - carry.integral(times))[:, None]

        local = problem.surface.at(steps, grid.nodes + log_return(steps.middle))
        implicit = _GAMMA * self._lengths[:, None]
        drift = _GAMMA * (log_return(steps.start) - log_return(steps.end))
        centre = 1 + _GAMMA * (rates.integral(steps.end) - rates.integral(steps.start))[:, None]
        self._jumps = implicit * local.jump_rates
        intensity = np.zeros_like(implicit)
        if sizes := problem.domain.process.jump_sizes:
            intensity = self._jumps.sum(axis=0)
            drift = drift - np.tensordot([size.growth for size in sizes], self._jumps, 1)
        escrow = self._underlying.escrow(self._times, steps.middle.repeat(2))
        self._stages = Stages(
            grid.nodes,
            grid.offsets(self._times),
            escrow,
            implicit * local.variance,
            drift,
            centre + intensity,
            intensity,
        )

    def roll_back(self, values: Floats) -> None:
        """Take the values, in place, from the end of the span to its start."""
        parts = list(blocks(len(self._claims), len(values) * self._grid.nodes.size, _BLOCK))
        for rows, solver in zip(parts, self._claims.stage_solvers(self._stages, parts), strict=True):
            boundary = self._boundary_values(self._claims.part(rows).columns())[:, : len(values)]
            values[:, rows] = self._roll_back(values[:, rows], solver, boundary)

    def _roll_back(self, values: Floats, solver: StageSolver, boundary: Floats) -> Floats:
        rows, ends = values.reshape(-1, values.shape[-1]), slice(None, None, values.shape[-1] - 1)
        boundary = boundary.reshape(len(boundary), -1, 2)

        def solve_stage(stage: int, source: Floats) -> Floats:
            source[:, ends] = boundary[stage]
            return solver(stage, source)

        if operator := self._grid.jump_operator:
            return self._with_jumps(rows, solve_stage, operator.integrals(self._jumps)).reshape(values.shape)
        for step in range(self._lengths.size):
            move = solve_stage(2 * step, rows) - rows
            rows = solve_stage(2 * step + 1, rows + _EXPLICIT * move)
        return rows.reshape(values.shape)

    def _with_jumps(self, values: Floats, solver: StageSolver, integrals: Iterator[JumpIntegral]) -> Floats:
        """The guesses are extrapolated in time. The first stage's correction joins the second stage's integral."""

        def iterate(stage: int, source: Floats, guess: Floats, deferred: Floats | float, passes: int) -> Pair:
            """A stage's values, and how far they are from the last guess."""
            found = solver(stage, source + integral(guess + deferred))
            for _ in range(passes - 1):
                guess, found = found, solver(stage, source + integral(found + deferred))
            return found, found - guess

        trend: Floats | float = 0.0
        lengths, passes = self._lengths.tolist(), _passes(self._jumps.sum(axis=0).max(axis=1))
        for step, integral in enumerate(integrals):
            first, miss = iterate(2 * step, values, values + _GAMMA * lengths[step] * trend, 0.0, passes[step])
            move, is_last = first - values, step + 1 == len(lengths)
            source, guess = values + _EXPLICIT * move, values + move / _GAMMA
            # The span ends with a pass, so that what is exercised or knocked out has exactly that value.
            found, miss = iterate(2 * step + 1, source, guess, _EXPLICIT * miss, passes[step] + is_last)
            if not is_last:
                found += integral(miss)
                trend = (found - values) / max(lengths[step], _SHORT_STEP * lengths[step + 1])
            values = found
        return values

    def _boundary_values(self, claims: Claims) -> Floats:
        """At both ends of the grid, for each stage: so far out, a claim is worth its payoff on the forward."""
        rates, carry, expiry = self._underlying.rates, self._underlying.carry, self._underlying.expiry
        times, stages = self._times[:, None, None], self._stages
        growth = np.exp(stages.offsets[:, None, None] + stages.nodes[[0, -1]])
        forward = growth * np.exp(carry.integral(expiry) - carry.integral(times))
        held = np.exp(rates.integral(times) - rates.integral(expiry)) * claims.payoff(forward)
        return np.stack((claims.boundary_values(held, growth, stages.escrow[:, None, None]), held), axis=1)


def _passes(intensity: Floats) -> list[int]:
    """For each step, from its κ. After p passes, the correction leaves about κ (κ / (1 + κ))^p of the first error."""
    intensity = np.maximum(intensity, 1e-30)
    counts = np.maximum(np.ceil(np.log(_MOST_LEFT / intensity) / np.log(intensity / (1 + intensity))), 1)
    counts[0] += 1  # The first step has no trend to guess from.
    return counts.astype(int).tolist()
