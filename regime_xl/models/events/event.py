"""What every kind of event provides, and the two things that an event can do to the log price."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from regime_xl.base.arrays import Complexes, Floats
from regime_xl.base.limits import Limit
from regime_xl.models.clock import Clock, read_when
from regime_xl.models.jumps import NormalJump


@dataclass(frozen=True)
class Move:
    """A jump J at a known time: ±`size`, up with probability `up`, plus a normal with the SD `sd`.

    It is compensated, so that E[exp(J)] = 1: J = ±size - log(up × exp(size) + (1 - up) × exp(-size)) - sd²/2 + sd × Z.
    """

    time: float
    """When exercise, barriers and paths see it."""
    size: float
    sd: float
    up: float
    lag: float = 0.0
    """By how much that is after it happens: see `Calendar.jump_time`."""

    @property
    def happens(self) -> float:
        """It counts for any expiry from this time on."""
        return self.time - self.lag

    @property
    def variance(self) -> float:
        return 4 * self.up * (1 - self.up) * self.size**2 + self.sd**2

    @cached_property
    def branches(self) -> Floats:
        """The law of J as a mixture of one or two normals: rows of weights, means and variances."""
        weights, signs = np.array([self.up, 1 - self.up]), np.array([1.0, -1.0])
        if not (self.size and 0 < self.up < 1):  # A certain move is cancelled by its own compensation.
            weights, signs = np.ones(1), np.zeros(1)
        sizes = self.size * signs
        means = sizes - math.log1p(weights @ np.expm1(sizes)) - self.sd**2 / 2
        return np.array([weights, means, np.full(len(weights), self.sd**2)])

    @cached_property
    def centre(self) -> float:
        """Midway between the branches, before the normal part's own compensation."""
        return float(self.branches[1].mean()) + self.sd**2 / 2

    @property
    def two_sided(self) -> bool:
        return self.branches.shape[1] == 2

    def exponent(self, u: Complexes) -> Complexes:
        """log E[exp(iu(J - centre))]."""
        normal = -(self.sd**2) / 2 * u * (u + 1j)
        if not self.two_sided:
            return normal
        # The larger branch is taken out of the logarithm, so that nothing overflows far from the real axis.
        rise = 1j * self.size * u
        up_leads = rise.real >= 0
        lead, chance = np.where(up_leads, rise, -rise), np.where(up_leads, self.up, 1 - self.up)
        return normal + lead + np.log(chance + (1 - chance) * np.exp(-2 * lead))

    def envelope(self, u: Complexes) -> Floats:
        """A smooth bound on the real part of `exponent`: its value if the branches were in phase."""
        normal = self.sd**2 / 2 * (u.imag**2 - u.real**2 + u.imag)
        if not self.two_sided:
            return normal
        return normal + np.logaddexp(math.log(self.up) - self.size * u.imag, math.log1p(-self.up) + self.size * u.imag)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        weights, means, _ = self.branches
        return rng.normal(rng.choice(means, count, p=weights), self.sd)


class Flow(NamedTuple):
    """Extra variance and compensated jumps, both a year, between two times."""

    start: float
    end: float
    variance: float
    jump_rate: float
    jump: NormalJump


@dataclass(frozen=True, kw_only=True)
class Event(ABC):
    """A row of the events table. Each field is a column."""

    label: str = ""

    HEADERS: ClassVar[Mapping[str, str]]
    """The column that each field but the label stands for."""
    RANGES: ClassVar[Mapping[str, Limit]]
    """The fields that are numbers. The other columns hold years or a date."""

    def __post_init__(self) -> None:
        state = vars(self)
        state["label"] = str(self.label).strip()
        for name, header in self.HEADERS.items():
            if name in self.RANGES:
                state[name] = self.RANGES[name].one(state[name], header)
            elif state[name] is not None:
                state[name] = read_when(state[name], header)

    @abstractmethod
    def effect(self, clock: Clock) -> Move | Flow:
        """What the event does, with its times in years from the clock's present. It may lie in the past."""
