"""The size of a jump in log price: normal, in closed form, or of any law, by composite Gauss–Legendre quadrature."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from regime_xl.base import work
from regime_xl.base.arrays import Complexes, Floats, blocks, cexp
from regime_xl.base.errors import InputError
from regime_xl.quadrature.composite import RADIANS_PER_PANEL, Composite, composite_rule
from regime_xl.quadrature.law import Law

_WHAT = "The chf of this jump_size"
_REMEDY = "Use normal jumps, or a lowest volatility and expiry that are further from 0."


@dataclass(frozen=True)
class NormalJump:
    """With no SD, it is a jump of one size."""

    mean: float
    sd: float

    @property
    def growth(self) -> float:
        """E[exp(jump)] - 1."""
        return math.expm1(self.mean + self.sd**2 / 2)

    def chf_less_one(self, u: Complexes) -> Complexes:
        return np.expm1(self._exponent(u))

    def envelope(self, u: Complexes) -> tuple[Floats, Floats]:
        """Bounds on the chf's real part and modulus, smooth enough to be read off a coarse grid."""
        exponent = self._exponent(u)
        modulus = np.exp(exponent.real)
        # Past half a turn the phase may come round again between two points of the grid.
        return modulus * np.cos(np.where(np.abs(exponent.imag) < np.pi, exponent.imag, 0)), modulus

    def partial_moments(self, level: Floats) -> tuple[Floats, Floats]:
        """The mean and the mean square of max(level - jump, 0)."""
        gap = level - self.mean
        if self.sd == 0:
            return np.maximum(gap, 0), np.maximum(gap, 0) ** 2
        score = gap / self.sd
        chance = scipy.special.ndtr(score)
        first = gap * chance + self.sd / math.sqrt(2 * math.pi) * np.exp(-0.5 * score * score)
        return first, gap * first + self.sd**2 * chance

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.normal(self.mean, self.sd, count)

    def sample_sums(self, rng: np.random.Generator, counts: Floats) -> Floats:
        """For each count, the sum of that many jumps."""
        return rng.normal(self.mean * counts, self.sd * np.sqrt(counts))

    def _exponent(self, u: Complexes) -> Complexes:
        return u * (1j * self.mean - self.sd**2 / 2 * u)


@dataclass(frozen=True)
class LawJump:
    """The same for any law, cut off where its tails no longer move a price."""

    law: Law

    @cached_property
    def support(self) -> tuple[float, float]:
        """The range outside which both the probability and E[exp(jump)] are below rounding, about 1e-16."""
        tails = np.geomspace(1e-17, 1e-290, 92)
        with np.errstate(all="ignore"):
            low, highs = float(self.law.ppf(np.array(1e-17))), self.law.isf(tails)
            if not math.isfinite(low):
                low = float(self.law.ppf(np.array(1e-15)))
            enough = highs[tails * np.exp(highs) < 1e-16]
        if not (enough.size and low > -700):
            raise InputError(
                "jump_size: this law's tails are too heavy: E[exp(jump)] must exist for the forward to be finite. "
                "Use a law with lighter tails, or truncate it."
            )
        # A discrete law has mass on its lowest point, which the first panel must include.
        return low - 1e-9, float(enough[0])

    @cached_property
    def growth(self) -> float:
        return float(self._chf_less_one(np.array([-1j]))[0].real)

    def chf_less_one(self, u: Complexes) -> Complexes:
        uses = len(u) + 20  # A choice: building a panel counts as twenty uses.
        work.afford(_WHAT, _REMEDY, seconds=self._panels(float(np.abs(u).max())) * uses * work.JUMP_PANEL)
        return self._chf_less_one(u)

    def envelope(self, u: Complexes) -> tuple[Floats, Floats]:
        points, _, masses = self._coarse
        modulus = np.exp(np.outer(-u.imag, points)) @ masses
        return modulus, modulus

    def partial_moments(self, level: Floats) -> tuple[Floats, Floats]:
        points, moments = self._cumulative
        chance, mean, square = moments.take(np.searchsorted(points, level), axis=1)
        return level * chance - mean, level * (level * chance - 2 * mean) + square

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return self.law.ppf(rng.uniform(2.0**-53, 1, count))

    def sample_sums(self, rng: np.random.Generator, counts: Floats) -> Floats:
        work.afford("Drawing these jumps", "Reduce the paths or the Jump Rate.", memory=40.0 * counts.sum())
        owners = np.repeat(np.arange(len(counts)), counts.astype(int))
        return np.bincount(owners, self.sample(rng, len(owners)), len(counts)).astype(float)

    @cached_property
    def _coarse(self) -> Composite:
        return self._rule(0.0)

    @cached_property
    def _cumulative(self) -> tuple[Floats, Floats]:
        """Ascending points, and the moments of order 0, 1 and 2 that lie below each."""
        points, _, masses = self._rule(1e4)  # A choice: the points are about 1e-4 apart.
        order = np.argsort(points)
        return points[order], np.array([np.append(0, np.cumsum((masses * points**k)[order])) for k in range(3)])

    def _chf_less_one(self, u: Complexes) -> Complexes:
        points, _, masses = self._rule(float(np.abs(u).max()))
        sums = [(cexp(np.outer(1j * u[rows], points)) - 1) @ masses for rows in blocks(len(u), len(points))]
        return np.concatenate(sums)

    def _panels(self, bandwidth: float) -> float:
        low, high = self.support
        return 16 + (high - low) * bandwidth / RADIANS_PER_PANEL

    def _rule(self, bandwidth: float) -> Composite:
        """Cached properties call this, so it is limited only by memory, which `work.repeated` does not multiply."""
        panels = self._panels(bandwidth)
        work.afford(_WHAT, _REMEDY, memory=2e3 * panels)
        with np.errstate(all="ignore"):
            rule = composite_rule(self.law, np.linspace(*self.support, int(panels) + 1), max(bandwidth, 1))
        return Composite(*(part[rule.masses > 0] for part in rule))


Jump = NormalJump | LawJump
