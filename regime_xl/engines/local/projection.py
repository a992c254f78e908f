"""The Markovian projection of the model: the local volatility process that has the model's law at every date.

In the model, the variance σ² of the log price X depends on a hidden state: the regime, and its volatility node. By
Gyöngy's theorem (1986), a process with no hidden state has the same law at each t if its coefficients are the model's,
averaged over the paths that are at x at time t. Bentata and Cont (2009) extend that to jumps. So

    variance(t, x) = E[σ² | Xₜ = x],    drift(t, x) = E[μ | Xₜ = x],    rate of each jump(t, x) = E[λ | Xₜ = x].

The two agree on European prices, but not on paths. The paper's Theorems 3.1 and 4.2 write these averages as sums over
every combination of nodes and switch times, for regimes that share their jumps. Here the sums are left to the
transform, which serves every switching rule. For any coefficient c, with f the density of Xₜ,

    f(x) E[c | Xₜ = x] = (1 / 2π) ∫ exp(-iux) E[c exp(iuXₜ)] du,    and c = 1 gives f itself.

`Projection` supplies these weighted chfs, and `LocalProcess.coefficients` inverts them and divides by f. The events are
independent of the regimes, so their variance and jump rates are the same at every x, and are added afterwards.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from regime_xl.base import work
from regime_xl.base.arrays import Complexes, Floats
from regime_xl.base.errors import NoAnswerError
from regime_xl.engines.local.batches import batches, inverse
from regime_xl.engines.local.timeline import FEW_DATES, significant_dates
from regime_xl.models.jumps import Jump
from regime_xl.models.model import Model, observed, process
from regime_xl.models.process import Process
from regime_xl.pricing.distribution import ATOM, FAR_FREQUENCIES, LEAST_ATOM, has_atom
from regime_xl.pricing.fourier.integrand import Integrand, Payoff
from regime_xl.pricing.fourier.tails import CumulantFunction

NO_LOCAL_PROCESS = f"There is no local volatility: {ATOM}. Keep Vol and its nodes away from 0."

# All of these are choices.
_TILTS = np.outer([-1, 1], np.geomspace(1e-3, 1e7, 70)).ravel()
_FREQUENCIES = np.geomspace(1e-3, 1e3, 28)
"""For rough integrals of a chf, in units of 1 / (the highest volatility × √t)."""
_SMALL_FREQUENCY = 0.5
_EARLY = 0.005
"""The peak's drift and jump rates are taken at this share of the first period."""
_SHARES = np.array([1e-5, 0.02, 0.12, 0.3, 0.55])
"""Of the horizon: when the regime probabilities are compared. They are densest at the start, where a Markov chain's
change fastest. The end is arbitrary: a later change gets no extra samples unless the grid's control asks for them."""
_KNOWN = 30
"""A density can be divided by where it is this many times its error."""
_SURELY_DIFFUSES = 1e-10
"""With this much total variance at every node, the law has no atom."""
_STARTING = 1e-9
"""Of the horizon: a time so early that hardly a path has switched or jumped."""
_ORIGIN = np.zeros(1, complex)


class Coefficients(NamedTuple):
    """The local coefficients, with a row for each time and a column for each x."""

    variance: Floats
    drift: Floats
    """Of x, between jumps. When risk-neutral, it is -variance/2 - Σ rate × E[exp(jump) - 1]."""
    jump_rates: Floats
    """One such table for each law of jumps, along the first axis."""


class Peak(NamedTuple):
    """The paths that draw the lowest volatility and do not jump form a narrow peak in the density."""

    position: Floats
    """Where the drift, beyond -variance/2, has carried them by each of some dates."""
    jumps: Floats
    """How many jumps they would expect by then."""


@dataclass(frozen=True)
class Projection(Integrand):
    """E[c exp(iuXₜ)], with one output for each c: 1, the variance, the rate of each of `jumps`, and last the drift."""

    horizon: float | None = None
    """The expiry on which the number of switches is conditioned. With None, each time is its own."""
    with_drift: bool = True
    """A risk-neutral drift follows from the other coefficients, and may be left out."""

    @property
    def outputs(self) -> int:
        return 2 + len(self.jumps) + self.with_drift

    @cached_property
    def jumps(self) -> dict[Jump, Floats]:
        """Each law of jumps, with its rate in every regime. A switch's jump comes at the rate of leaving."""
        found: dict[Jump, Floats] = {}
        for row, part in enumerate(self.process.components):
            for size, rate in ((part.jump, part.jump_rate), (part.exit_jump, self.process.exit_rates[row])):
                if rate:
                    found.setdefault(size, np.zeros(len(self.process.components)))[row] += rate
        return found

    def transform(self, u: Complexes, times: Floats) -> Complexes:
        if self.horizon is None:
            occupied = np.concatenate([self.process.occupation(u, time, time[0]) for time in times[:, None]])
        else:
            occupied = self.process.occupation(u, times, self.horizon)
        # The axes of `occupied` are time, regime, c, u, with c = 1, σ² and the diffusion's drift. Jump rates and their
        # compensators are constant within a regime, so they weight its c = 1. The compensators are part of the drift.
        totals = occupied.sum(axis=1)
        compensators = self.process.exit_compensators + [part.compensator for part in self.process.components]
        weighted = np.array([*self.jumps.values(), compensators]) @ occupied[:, :, 0]
        rates, drift = weighted[:, :-1], weighted[:, -1:] + totals[:, 2:]
        return np.concatenate([totals[:, :2], rates, drift] if self.with_drift else [totals[:, :2], rates], axis=1)

    def seconds(self, points: int, times: Floats) -> float:
        if self.horizon is None:
            return len(times) * (work.CALL + self.process.seconds(points, times[-1:], times[-1]))
        return self.process.seconds(points, times, self.horizon)

    def variance_range(self, horizon: float) -> tuple[float, float]:
        """Of all nodes. One that varies is sampled once an hour, plus 257 times so that short horizons have enough."""
        diffusions, times = [part.diffusion for part in self.process.components], 257 + int(8760 * horizon)
        tables = [d.initial if d.homogeneous else d.rates(np.linspace(0, horizon, times)) for d in diffusions]
        variances = np.concatenate([variance.ravel() for variance, _ in tables])
        return float(variances.min()), float(variances.max())


class LocalProcess:
    """The projected process of x = log(Sₜ / forward to t), from x = 0 up to a horizon. It knows nothing of rates.

    `coefficients` defines it. The methods after `seconds` are rough, and only tell a grid where to put its nodes.
    """

    def __init__(self, found: Process, horizon: float) -> None:
        self.projection = Projection(found, (Payoff.DENSITY,), horizon, with_drift=not found.risk_neutral)
        self.horizon, self._process, events = horizon, found, found.events
        self.moves = events.moves_by(horizon)
        """The jumps on known dates, in order. The coefficients leave them out."""
        totals = events.totals(np.array([horizon]))[0]
        self._event_jumps = {size: column for column, size in enumerate(events.jump_sizes, 1) if totals[column]}
        self.jump_sizes = list(dict.fromkeys([*self.projection.jumps, *self._event_jumps]))
        low, high = self._variance_range = self.projection.variance_range(horizon)
        added = events.rates(events.knots[events.knots < horizon])[:, 0]
        self.vol_range = float(low + added.min()) ** 0.5, float(high + added.max()) ** 0.5
        self._is_deterministic = work.OneOff(self._has_no_hidden_state)

    @np.errstate(all="ignore")
    def coefficients(self, x: Floats, times: Floats) -> Coefficients:
        """At ascending `x` and ascending positive `times`. One call for many times is much the cheapest."""
        projection, events = self.projection, self._process.events
        density, *weighted = self._averaged(x, times) if self._is_deterministic() else self._inverted(x, times)
        means, added = np.array(weighted) / density, events.rates(times).T[:, :, None]
        # A mean lies within the range of what is averaged, so clipping removes only numerical error.
        variance = np.clip(means[0], *self._variance_range) + added[0]
        rates = np.zeros((len(self.jump_sizes), *variance.shape))
        for row, by_regime in enumerate(projection.jumps.values()):
            rates[row] = np.clip(means[1 + row], by_regime.min(), by_regime.max())
        for size, column in self._event_jumps.items():
            rates[self.jump_sizes.index(size)] += added[column]
        if projection.with_drift:
            return Coefficients(variance, means[-1] - added[0] / 2 - np.tensordot(events.growths, added[1:], 1), rates)
        growths = np.array([size.growth for size in self.jump_sizes])
        return Coefficients(variance, -variance / 2 - np.tensordot(growths, rates, 1), rates)

    def _inverted(self, x: Floats, times: Floats) -> Floats:
        """f(x) E[c | Xₜ = x], with axes c, time, x."""
        value, error = inverse(self.projection, x, times, self.horizon)
        # Where the density is lost in its error, hardly a path goes: hold the nearest coefficients that are known.
        known, columns = value[0] > _KNOWN * error[0], np.arange(len(x))
        before = np.maximum.accumulate(np.where(known, columns, -len(x)), axis=1)
        after = np.minimum.accumulate(np.where(known, columns, 2 * len(x))[:, ::-1], axis=1)[:, ::-1]
        nearest = np.clip(np.where(columns - before <= after - columns, before, after), 0, len(x) - 1)
        value = value.reshape(len(value), -1).take(nearest + len(x) * np.arange(len(times))[:, None], axis=1)
        if (lost := ~known.any(axis=1)).any():  # The whole law still lies between two of the points.
            value[:, lost] = self._averaged(x, times[lost])
        return value

    def _averaged(self, x: Floats, times: Floats) -> Floats:
        """E[c] over all paths, which is the transform at u = 0, with the same axes."""
        return np.repeat(self.projection.transform(_ORIGIN, times).real.swapaxes(0, 1), len(x), axis=2)

    @np.errstate(all="ignore")
    def _has_no_hidden_state(self) -> bool:
        """Whether the regime and its volatility are known in advance at all times, so that x tells nothing more."""
        if any(len(part.weights) > 1 for part in self._process.components):
            return False
        dates = np.concatenate(([0.0], self.switch_dates[:FEW_DATES], [self.horizon]))
        return bool(self._regime_probabilities((dates[:-1] + dates[1:]) / 2).max(axis=1).min() > 1 - 1e-12)

    def _regime_probabilities(self, times: Floats) -> Floats:
        return self._process.base.occupation(_ORIGIN, times, self.horizon)[:, :, 0, 0].real

    def seconds(self, points: int, times: Floats) -> float:
        """The estimated cost of `coefficients` at this many x and these times."""
        if self._is_deterministic():
            return self.projection.seconds(1, times)
        return sum(batch.seconds for batch in batches(self.projection, points, times, self.horizon))

    @cached_property
    @np.errstate(all="ignore")
    def switch_dates(self) -> Floats:
        """The ascending times inside the horizon of the events, and of the switches that deserve a time step."""
        found, horizon = self._process, self.horizon
        dates = found.base.switch_dates(horizon)
        if dates.size > FEW_DATES and found.conditioned:  # A scheduled date is certain, and is always kept.
            # A normal chf falls to exp(-1/2) at u = 1 / SD. That gives a width which fat tails do not inflate.
            u = _FREQUENCIES / (self.vol_range[1] * horizon**0.5)
            has_fallen = np.abs(found.chf(u + 0j, np.array([horizon]))[0]) < np.exp(-0.5)
            width = 1 / float(u[has_fallen].min(initial=u[-1]))
            dates = significant_dates(dates, self._discontinuities(dates, width), horizon, width)
        return np.union1d(dates, found.events.dates(horizon))

    def _discontinuities(self, dates: Floats, width: float) -> Floats:
        """How much the variance a year, jumps included, changes across each date: the most at a few frequencies.

        u = 0 sees the mean change. The others see changes that cancel in it, on scales of 1, 1/4 and 1/16 of the width.
        """
        projection, u = self.projection, np.array([0, 1, 4, 16], complex) / width
        edges = np.concatenate(([0.0], dates, [self.horizon]))
        between = (edges[:-1] + edges[1:]) / 2
        work.afford("The local volatility", self._process.remedy, seconds=projection.seconds(u.size, between))
        changes = np.abs(np.diff(projection.transform(u, between), axis=0)).max(axis=2)
        # 2 E[1 - cos(uJ)] / u² is E[J²] for a small jump J, and stays bounded for one far beyond the width.
        squares = [-2 * width**2 * size.chf_less_one(u[1:2]).real.item() for size in projection.jumps]
        return changes[:, 1] + changes[:, 2 : 2 + len(squares)] @ np.array(squares)

    @property
    @np.errstate(all="ignore")
    def regime_change(self) -> float:
        """The most that the regime probabilities p change, as ½ Σ |Δp|, in a fiftieth of the horizon.

        That is the shortest gap in `_SHARES`, so the result runs from 0 to about 1. It is 0 where the switches come on
        dates, since the time steps already land on those.
        """
        if len(self._process.components) == 1 or self._process.base.switch_dates(self.horizon).size:
            return 0.0
        distances = np.abs(np.diff(self._regime_probabilities(_SHARES * self.horizon), axis=0)).sum(axis=1) / 2
        return float((distances / np.diff(_SHARES)).max() / 50)

    @np.errstate(all="ignore")
    def path_range(self, tail: float) -> tuple[float, float]:
        """The levels that a path passes, below and above, with a probability of at most about `tail`.

        For θ < 0 or θ > 1, exp(θX) is a submartingale. So by Doob's inequality, Chernoff's bound at the horizon holds
        for the whole path. For the martingale exp(X) it gives P(max X > x) ≤ exp(-x).
        """
        found, times = self._process, np.array([self.horizon])
        tilts = _TILTS[np.abs(found.envelope(-1j * _TILTS, times)[0]) < 100]  # These cannot overflow.
        logs = np.log(found.chf(-1j * tilts, times)[0].real) + tilts * found.centre(times)[0]
        low, high = CumulantFunction(tilts, np.where(np.isnan(logs), np.inf, np.maximum(logs, 0))).span(np.log(tail))
        return float(low), float(min(high, -np.log(tail)) if found.risk_neutral else high)

    @cached_property
    @np.errstate(all="ignore")
    def sd(self) -> float:
        """Of x at the horizon: for a small u, the modulus of the chf is exp(-u² variance / 2)."""
        chf = self._process.chf(np.array([_SMALL_FREQUENCY], complex), np.array([self.horizon]))
        return float(np.sqrt(np.maximum(-2 * np.log(np.abs(chf)), 0)).item()) / _SMALL_FREQUENCY

    @np.errstate(all="ignore")
    def peak(self, dates: Floats) -> Peak:
        """At ascending `dates` that start with 0, from the local coefficients on the peak just after the start.

        So early, the law is nearly symmetric about its peak m, and its chf is exp(ium) times a positive number. To
        remove the chf's phase is then to multiply by exp(-ium), so the integrals below invert at x = m, with m unknown.
        """
        projection, early = self.projection, _EARLY * dates[1:2]
        u = _FREQUENCIES / (self.vol_range[1] * early**0.5 or 1)
        transforms = projection.transform(u + 0j, early)[0]
        # The u are geometric, so du is u times a constant, which cancels in the ratios.
        integrals = np.nan_to_num(transforms * np.exp(-1j * np.angle(transforms[0]))).real @ u
        variance, *rest = (integrals[1:] / integrals[0]).tolist()
        rates, growths = np.maximum(rest[: len(projection.jumps)], 0), [size.growth for size in projection.jumps]
        drift = rest[-1] + variance / 2 if projection.with_drift else -float(rates @ growths)
        # From then on the drift changes as the centre's does: with scheduled regimes, and with the periods' jumps.
        regimes, events = self._process.base, self._process.events
        counts = events.totals(dates)[:, 1:]
        position = regimes.centre(dates) + (drift - regimes.centre(early) / early) * dates - counts @ events.growths
        return Peak(position, rates.sum() * dates + counts.sum(axis=1))


@np.errstate(all="ignore")
def local_process(model: Model, horizon: float) -> LocalProcess:
    """Up to a positive horizon. A law with an atom has no density to divide by, and is refused."""
    found = observed(process(model), horizon)
    local = LocalProcess(found.coarse, horizon)
    if local.vol_range[0] ** 2 * horizon < _SURELY_DIFFUSES:
        # An atom at the start may be gone by the horizon, so the test of `has_atom` is made there too.
        starting = found.occupation(FAR_FREQUENCIES[:1], np.array([_STARTING * horizon]), horizon)[:, :, 0].sum()
        if abs(starting) > LEAST_ATOM or has_atom(found, np.array([horizon]))[0]:
            raise NoAnswerError(NO_LOCAL_PROCESS)
    return local
