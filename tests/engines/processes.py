"""Local processes in closed form, which owe nothing to the models or their transforms."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, softmax
from scipy.stats import norm, poisson

from regime_xl.engines.local.projection import Coefficients, Peak


@dataclass(frozen=True)
class Jump:
    mean: float
    sd: float

    @property
    def growth(self):
        return math.expm1(self.mean + self.sd**2 / 2)

    def partial_moments(self, level):
        gap = level - self.mean
        chance, density = (ndtr(gap / self.sd), norm.pdf(gap / self.sd)) if self.sd else (gap > 0, 0)
        return gap * chance + self.sd * density, (gap**2 + self.sd**2) * chance + gap * self.sd * density

    def sample(self, rng, count):
        return rng.normal(self.mean, self.sd, count)


def normal_nodes(mean, sd, count=7):
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return mean + sd * nodes, weights / weights.sum()


def constant(vol):
    return np.array([vol]), np.ones(1)


class Mixture:
    """Scheduled draws of volatility, each (nodes, weights), with jumps at one rate. Its law is a mixture of normals."""

    moves, regime_change = (), 0.0

    def __init__(self, horizon, draws, dates=(), jump_rate=0.0, jump=None, extra_drift=0.0):
        self.horizon, self.switch_dates = horizon, np.array([date for date in dates if date < horizon], dtype=float)
        draws = draws[: len(self.switch_dates) + 1]
        self.jump_rate, self.jump, self.jump_sizes = jump_rate, jump or Jump(0, 0), [jump] if jump else []
        self.drift = extra_drift - jump_rate * self.jump.growth
        self.vols = np.array([each.ravel() for each in np.meshgrid(*(nodes for nodes, _ in draws))])
        self.weights = np.prod([each.ravel() for each in np.meshgrid(*(weights for _, weights in draws))], axis=0)
        self.vol_range = np.abs(self.vols).min(), np.abs(self.vols).max()

    def components(self, time):
        """The weight, mean, variance and present diffusion variance of each normal."""
        starts = np.append(0, self.switch_dates)
        spent = np.clip(time - starts, 0, np.diff(starts, append=np.inf)) @ self.vols**2
        expected = self.jump_rate * time
        counts = np.arange(int(expected + 8 * math.sqrt(expected) + 8) if self.jump_rate else 1)[:, None]
        parts = (
            self.weights * poisson.pmf(counts, expected) if self.jump_rate else self.weights,
            self.drift * time - spent / 2 + counts * self.jump.mean,
            spent + counts * self.jump.sd**2,
            self.vols[np.searchsorted(starts, time) - 1] ** 2,
        )
        return [part.ravel() for part in np.broadcast_arrays(*parts)]

    def coefficients(self, x, times):
        variance = np.empty((len(times), len(x)))
        for row, time in zip(variance, times, strict=True):
            weight, mean, total, present = self.components(time)
            log_density = np.log(weight + 1e-300) - np.log(total) / 2 - (x[:, None] - mean) ** 2 / (2 * total)
            row[:] = softmax(log_density, axis=1) @ present
        rates = np.full((len(self.jump_sizes), *variance.shape), self.jump_rate)
        return Coefficients(variance, self.drift - variance / 2, rates)

    def path_range(self, tail):
        weight, mean, total, _ = self.components(self.horizon)
        likely = weight > tail / 10
        spread = norm.isf(tail / 40 / weight[likely]) * np.sqrt(total[likely])
        return (np.minimum(mean[likely], 0) - spread).min(), (np.maximum(mean[likely], 0) + spread).max()

    @property
    def sd(self):
        weight, mean, total, _ = self.components(self.horizon)
        return math.sqrt(weight @ (total + (mean - weight @ mean) ** 2))

    def peak(self, dates):
        return Peak(self.drift * dates, self.jump_rate * dates)

    def seconds(self, points, times):
        return 1e-3 * len(times)

    def european(self, spot, strike, rate=0.0, dividend=0.0, sign=1, digital=False):
        weight, mean, total, _ = self.components(self.horizon)
        forward = spot * np.exp((rate - dividend) * self.horizon + mean + total / 2)
        strike, sign, digital = (np.asarray(each)[..., None] for each in (strike, sign, digital))
        score = (np.log(forward / strike) - total / 2) / np.sqrt(total)
        exercised = ndtr(sign * score)
        vanilla = sign * (forward * ndtr(sign * (score + np.sqrt(total))) - strike * exercised)
        return math.exp(-rate * self.horizon) * np.where(digital, exercised, vanilla) @ weight
