"""Contracts as the grid sees them: what they pay at expiry, and the rule that may stop them before.

Every claim is solved beside a control, which starts from the same payoff and is never stopped. The control's true
price is known from the transform, so it checks the grid, its edges and the local coefficients at once.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from regime_xl.base.arrays import Floats, Integers, Mask
from regime_xl.engines.pde.tridiagonal import Stages, neighbouring_cells
from regime_xl.market.market import Market
from regime_xl.products import Option

StageSolver: TypeAlias = Callable[[int, Floats], Floats]
"""From a stage and its sources to its values. The claims' rows come first, and then any controls'."""

Europeans: TypeAlias = Callable[[Floats, Floats, Mask], Floats]
"""The model's prices for strikes, signs and whether each is a digital. The last axis runs over the claims."""

_HELD_ERROR = 1 / 6
"""In units of Γ: the derived 1 / 8, and a chosen margin."""
_DEEP = 5
"""A spot this many nodes inside the exercise region is taken to have no such error. A choice."""
_ROUNDING = 1e-11
_NEAREST = 1e-9
"""A level is kept this far from the price, or the cells between them would be lost in rounding."""
_LEAST_GROWTH = 1e-300
"""Stands for a level that the escrow alone exceeds."""


class TimeSlice(NamedTuple):
    """Where the nodes stand at one time: the price is base × exp(log_growth) + escrow."""

    log_growth: Floats
    escrow: float


@dataclass(frozen=True, eq=False)
class Claims(ABC):
    """Options of one expiry, one to an entry. Values are in money."""

    base: Floats
    """Today's price, less the escrowed dividends."""
    strike: Floats
    sign: Floats
    digital: Mask

    def __len__(self) -> int:
        return len(self.base)

    @property
    def largest_payment(self) -> Floats | float:
        """Beyond what the European's price already shows."""
        return 0.0

    def part(self, which: Integers | Mask | slice | tuple[Any, ...]) -> Self:
        return type(self)(*(field[which] for field in vars(self).values()))

    def columns(self) -> Self:
        """The same with each field as a column, to broadcast against a row of nodes."""
        return self.part(np.s_[:, None])

    def gain(self, growth: Floats | float, escrow: Floats | float = 0.0) -> Floats:
        """How far in the money, at a price of base × growth + escrow."""
        return self.sign * (self.base * growth + escrow - self.strike)

    def payoff(self, growth: Floats) -> Floats:
        gain = self.gain(growth)
        return np.where(self.digital, gain > 0, np.maximum(gain, 0))

    def smoothed_payoff(self, log_growth: Floats) -> Floats:
        """A row of payoffs for each claim, each averaged with the hat function of its node.

        Without this the error would depend on where the strike falls in its cell, and could not be extrapolated away.
        """
        claims, growth = self.columns(), np.exp(log_growth)
        below, above = neighbouring_cells(log_growth)
        vanilla = _smoothed_ramp(claims.gain(growth), claims.base * growth * (below + above) / 2)
        if not claims.digital.any():
            return vanilla
        put = _share_below(np.log(claims.strike / claims.base), log_growth)
        return np.where(claims.digital, np.where(claims.sign > 0, 1 - put, put), vanilla)

    def grouping_key(self, has_dividends: bool) -> list[Floats]:
        """What must be equal, beside the expiry and the rates, for claims to share a grid."""
        return []

    def barrier(self, escrow: Floats) -> Floats | None:
        """The log growth at which the claims on one grid all end, if they do, for each value of the escrow."""
        return None

    def boundary_values(self, held: Floats, growth: Floats, escrow: Floats) -> Floats:
        """At the ends of the grid, given what the control is worth there."""
        return held

    def is_exercised(self, values: Floats, gain: Floats) -> Mask:
        return np.zeros(values.shape, dtype=bool)

    def free_boundary_error(self, today: TimeSlice, values: Floats, controls: Floats) -> Floats:
        """An estimate of the part of each claim's error that no comparison of grids would show."""
        return np.zeros(len(self))

    @abstractmethod
    def control(self, european: Floats, europeans: Europeans, discount: float) -> Floats:
        """The true price of each control, given the plain European's."""

    @abstractmethod
    def stop(self, at: TimeSlice, values: Floats) -> Floats:
        """The values after the rule has been applied once, just before the price jumps."""

    @abstractmethod
    def stage_solvers(self, stages: Stages, parts: Sequence[slice]) -> Iterator[StageSolver]:
        """For each part of the claims, the implicit stages with the rule applied throughout."""


class Split(NamedTuple):
    """A range of options as what is known without a grid, plus claims that need one.

    A value is its European's where `europeans` says so, plus `cash`, plus `weight` times that of its claim.
    """

    europeans: Mask
    cash: Floats
    weight: Floats | float
    claims: list[tuple[Mask, Claims]]
    """Each kind of claim, with an entry for every cell, and the cells that hold it."""


def _smoothed_ramp(height: Floats, rise: Floats) -> Floats:
    """max(height, 0) averaged with each node's hat function, where the height changes by `rise` over a cell."""
    return np.maximum(height, 0) + rise / 6 * np.fmax(1 - np.abs(height) / rise, 0) ** 3


def _share_below(level: Floats, nodes: Floats) -> Floats:
    """How much of each node's hat function lies below a level."""
    below, above = neighbouring_cells(nodes)
    rising, falling = np.clip(1 + (level - nodes) / below, 0, 1), np.clip(1 - (level - nodes) / above, 0, 1)
    return (below * rising**2 + above * (1 - falling**2)) / (below + above)


@dataclass(frozen=True, eq=False)
class Exercisable(Claims):
    """Calls and puts that may be exercised at any time. Their controls are the plain Europeans."""

    def boundary_values(self, held: Floats, growth: Floats, escrow: Floats) -> Floats:
        return np.maximum(held, self.gain(growth, escrow))

    def control(self, european: Floats, europeans: Europeans, discount: float) -> Floats:
        return european

    def stop(self, at: TimeSlice, values: Floats) -> Floats:
        # The choice leaves a kink between two nodes, which is smoothed as the payoff's is.
        excess = self._gains(at) - values
        return values + _smoothed_ramp(excess, np.abs(np.gradient(excess, axis=1)))

    def stage_solvers(self, stages: Stages, parts: Sequence[slice]) -> Iterator[StageSolver]:
        systems, prices = stages.free(exercise=True), np.exp(stages.nodes)
        is_moving = bool(stages.offsets.any() or stages.escrow.any())
        shifts = list(zip(np.exp(stages.offsets).tolist(), stages.escrow.tolist(), strict=True))

        def solve(claims: Claims, fixed_gain: Floats, stage: int, source: Floats) -> Floats:
            held = systems.solve(stage // 2, source)
            american, (growth, escrow) = held[: len(fixed_gain)], shifts[stage]
            gain = claims.gain(prices * growth, escrow) if is_moving else fixed_gain
            american += systems.premium(stage // 2, gain - american)
            return held

        for rows in parts:
            claims = self.part(rows).columns()
            yield partial(solve, claims, claims.gain(prices))

    def free_boundary_error(self, today: TimeSlice, values: Floats, controls: Floats) -> Floats:
        """The error of exercising only at nodes, which depends on where the boundary falls in its cell.

        By smooth pasting, the value exceeds the gain by Γ θ² / 2 at θ cells from the boundary, where Γ is the second
        difference there. The grid sets that to 0 at the nearest node, where θ ≤ ½, so it errs by up to Γ / 8.

        A spot that is held inherits this times the discounted chance of reaching the boundary, which is about the ratio
        of the early-exercise premiums at the two places. The last exercised node may be a cell outside the true region,
        and so errs by up to Γ / 2. At the d-th, that is divided by d², which is a choice.
        """
        spot, gain = int(today.log_growth.searchsorted(0.0)), self._gains(today)
        rows, count = np.arange(len(values)), values.shape[1]
        excess, exercised = values - gain, self.columns().is_exercised(values, gain)
        exercised[:, [0, -1]] = exercised[:, [1, -2]]

        # The boundary nearest to the spot lies between the exercised node `edge` and the held one `edge + outward`.
        changes = exercised[:, 1:] != exercised[:, :-1]
        cell = np.where(changes, np.abs(np.arange(count - 1) + 0.5 - spot), np.inf).argmin(axis=1)
        outward = np.where(exercised[rows, cell], 1, -1)
        edge = cell + (outward < 0)
        gamma = np.abs(excess[rows, np.clip(edge + 2 * outward, 0, count - 1)] - 2 * excess[rows, edge + outward])

        premium, depth = np.maximum(values - controls, 1e-300), np.abs(edge - spot) + 1
        held = premium[:, spot] * np.minimum(_HELD_ERROR * gamma / np.maximum(premium[rows, edge], premium[:, spot]), 1)
        return changes.any(axis=1) * np.where(exercised[:, spot], (depth < _DEEP) * gamma / (2 * depth**2), held)

    def is_exercised(self, values: Floats, gain: Floats) -> Mask:
        return (gain > 0) & (values - gain < _ROUNDING * (gain + self.strike))

    def _gains(self, at: TimeSlice) -> Floats:
        return self.columns().gain(np.exp(at.log_growth), at.escrow)


@dataclass(frozen=True, eq=False)
class KnockOuts(Claims):
    """Options that end when the price reaches a level or jumps over it. Their controls watch it at expiry only.

    The plain European would be a poor control. Near a barrier that is deep in the money it is a straight line, which
    every grid gets right, while the knock-out is discontinuous there.
    """

    level: Floats
    """Of the real price, with the escrow in it."""
    side: Floats
    """1 if the level is above the price, and -1 if below."""
    cash: Floats
    """Paid at expiry on top of the payoff, unless the level was reached."""
    rebate: Floats
    """Paid when it is reached."""

    @classmethod
    def of(cls, option: Option, market: Market) -> Self:
        """At the option's trigger. For an in option, this is the European less that option."""
        level, side, is_in, rebate = option.trigger
        level = side * np.maximum(side * level, side * option.underlying_price(market) * (1 + side * _NEAREST))
        terms = market.delivery(option.expiry).spot, option.strike, option.sign, option.digital
        return cls(*np.broadcast_arrays(*terms, level, side, -rebate * is_in, rebate * ~is_in))

    @property
    def largest_payment(self) -> Floats:
        return self.rebate - self.cash

    def payoff(self, growth: Floats) -> Floats:
        is_alive = self.side * (self.level - self.base * growth) > 0
        return np.where(is_alive, super().payoff(growth) + self.cash, self.rebate)

    def smoothed_payoff(self, log_growth: Floats) -> Floats:
        claims, plain = self.columns(), super().smoothed_payoff(log_growth)
        alive = self._alive(TimeSlice(log_growth, 0.0))
        # A digital's strike may share a cell with the level, and then it is their overlap that is averaged.
        overlap = np.where(claims.sign == claims.side, np.maximum(plain + alive - 1, 0), np.minimum(plain, alive))
        return np.where(claims.digital, overlap, alive * plain) + alive * claims.cash + (1 - alive) * claims.rebate

    def grouping_key(self, has_dividends: bool) -> list[Floats]:
        return [self.side, self.level / self.base, self.base * has_dividends]

    def barrier(self, escrow: Floats) -> Floats:
        return np.log(np.maximum((self.level[0] - escrow) / self.base[0], _LEAST_GROWTH))

    def control(self, european: Floats, europeans: Europeans, discount: float) -> Floats:
        # What the option pays beyond the further of its strike and the level is an option and a digital struck there.
        further = self.sign * np.maximum(self.sign * self.strike, self.sign * self.level)
        strikes, signs = np.array([further, further, self.level]), np.array([self.sign, self.sign, self.side])
        plain, digital, knocked = europeans(strikes, signs, np.array([[False], [True], [True]]))
        tail = np.where(self.digital, digital, plain + np.abs(further - self.strike) * digital)
        alive = np.where(self.sign == self.side, european - tail, tail)
        return alive + self.cash * (discount - knocked) + self.rebate * knocked

    def stop(self, at: TimeSlice, values: Floats) -> Floats:
        alive = self._alive(at)
        return alive * values + (1 - alive) * self.rebate[:, None]

    def stage_solvers(self, stages: Stages, parts: Sequence[slice]) -> Iterator[StageSolver]:
        free, (absorbing, dead) = cache(stages.free), stages.absorbing(self.barrier(stages.escrow), self.side[0])

        def solve(rebates: Floats, stage: int, source: Floats) -> Floats:
            stopped = absorbing.solve(stage, np.where(dead[stage], rebates, source[: len(rebates)]))
            controls = source[len(rebates) :]
            return np.concatenate((stopped, free().solve(stage // 2, controls))) if len(controls) else stopped

        return (partial(solve, self.rebate[rows, None]) for rows in parts)

    def _alive(self, at: TimeSlice) -> Floats:
        """How much of each node's hat function is on the near side of the level."""
        below = _share_below(self.barrier(np.array(at.escrow)), at.log_growth)
        return below if self.side[0] > 0 else 1 - below
