"""A `markov` model, read as a hidden Markov chain on (regime, volatility node) that emits daily log returns.

With Δ = 1/252, the chain moves by exp(QΔ), where Q holds each rate of switching times the weight of the node that is
entered. In a state with the volatility σ, a day's return is Merton's mixture over the number k of jumps:

    Σₖ Poisson(k; λΔ) × Normal((c − σ²/2) Δ + k × Jump Mean,  σ²Δ + k × Jump SD²).

c compensates the jumps, as it does in prices, so the expected price is constant. Three things are approximate.

- A day is spent in one state: its switches happen at the open.
- A day has at most one exit jump, that of the row in which the day before ended. Each state has a copy for each row
  with an exit jump, which is entered on the days when that row is left.
- Every visit draws its node afresh. The variant `exact` draws once, on the day of pricing, which the past lacks.

Events lie in the future, and are left out.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from regime_xl.base import work
from regime_xl.base.arrays import Floats, Integers, blocks
from regime_xl.base.errors import InputError
from regime_xl.history.recursions import LEAST_LIKELIHOOD
from regime_xl.history.series import OPEN_DAYS
from regime_xl.models.jumps import NormalJump
from regime_xl.models.markov_chain import MarkovChain
from regime_xl.models.model import Model, process
from regime_xl.models.settings import refuse

DAY = 1 / OPEN_DAYS
REMEDY = "Use fewer regimes or Nodes in the view, or a shorter history."

_LEAST_VARIANCE = 1e-16  # A choice, so that a Vol of 0 has a density: no price is known to eight digits.
_LEAST_CHANCE = 1e-10  # A choice: a number of jumps in a day that is less likely than this is left out.
_MOST_EXITS = OPEN_DAYS / 2  # A choice, a year. Beyond it, days with several exit jumps are not rare.
_LEAST_EXPONENT = math.log(LEAST_LIKELIHOOD)


class Mixtures(NamedTuple):
    """The law of a day's log return in each state, as a mixture of normals. The axes are term, state."""

    log_weights: Floats
    means: Floats
    variances: Floats

    def terms(self, returns: Floats) -> tuple[Floats, Floats]:
        """Each term's density, with a last axis for the returns, over each return's largest; and the log of that."""
        precisions = 1 / self.variances
        constant = self.log_weights + (np.log(precisions / (2 * np.pi)) - self.means**2 * precisions) / 2
        quadratics = np.stack([constant, self.means * precisions, -precisions / 2], axis=-1).reshape(-1, 3)
        logs = quadratics @ np.array([np.ones(len(returns)), returns, returns * returns])
        largest = logs.max(axis=0)
        logs -= largest
        np.exp(np.maximum(logs, _LEAST_EXPONENT, out=logs), out=logs)
        return logs.reshape(*self.means.shape, -1), largest

    def likelihoods(self, returns: Floats) -> tuple[Floats, Floats]:
        """The density of each return in each state, along a new last axis, over a factor; and the log of that factor.

        A NaN is no observation, and has the likelihood 1 in every state.
        """
        missing = np.isnan(returns)
        flat = np.where(missing, 0.0, returns).ravel()
        scaled, log_scales = np.empty((len(flat), self.means.shape[1])), np.empty(len(flat))
        for some in blocks(len(flat), self.means.size, 60_000):
            terms, log_scales[some] = self.terms(flat[some])
            scaled[some] = terms.sum(axis=0).T
        scaled[missing.ravel()], log_scales[missing.ravel()] = 1.0, 0.0
        return scaled.reshape(*returns.shape, -1), log_scales.reshape(returns.shape)

    @property
    def variance(self) -> Floats:
        """In each state, jumps included."""
        weights = np.exp(self.log_weights)
        return (weights * (self.variances + self.means**2)).sum(axis=0) - (weights * self.means).sum(axis=0) ** 2


class HiddenChain(NamedTuple):
    rows: Integers
    """The regime of each state."""
    start: Floats
    transition: Floats
    emissions: Mixtures


def hidden_chain(view: Model) -> HiddenChain:
    """It starts from its stationary law. If some row cannot be reached from another, it starts from Start."""
    chain = _markov_chain(view)
    parts = chain.components
    rows = np.repeat(np.arange(len(parts)), [len(part.weights) for part in parts])
    weights = np.concatenate([part.weights for part in parts])
    exits = np.flatnonzero(chain.exit_rates)
    size = len(rows) * (1 + len(exits))
    work.afford("This view", REMEDY, seconds=20.0 * size**3 * work.REAL_PRODUCT, memory=80.0 * size**2)

    variances, drifts = np.hstack([part.diffusion.initial for part in parts])
    drifts = drifts + (chain.exit_compensators + [part.compensator for part in parts])[rows]
    jumps = np.array([[each.jump_rate, each.jump_mean, each.jump_sd] for each in view.regimes])[rows].T
    plain = merton_mixtures(drifts, variances, jumps, most_jumps(jumps[0].max()))
    copies = [plain, *(_with_jump(plain, parts[row].exit_jump) for row in exits)]

    moves = np.maximum(scipy.linalg.expm(generator(chain.rates, rows, weights) * DAY), 0.0)
    leaves = np.maximum(moves - np.diag(np.exp(-chain.leaving[rows] * DAY)), 0.0)
    jumping = [leaves * (rows == row)[:, None] for row in exits]
    transition = np.tile(np.hstack([moves - sum(jumping), *jumping]), (len(copies), 1))

    reaches = np.linalg.matrix_power(np.eye(len(parts)) + (chain.rates > 0), len(parts)).astype(bool)
    start = np.append(
        (stationary(chain.rates) if reaches.all() else chain.start)[rows] * weights, [0] * (size - len(rows))
    )
    # A state that is never visited would set the scale of the likelihoods, and leave the others at their floor.
    kept = np.tile((chain.start @ reaches > 0)[rows], len(copies)) & (transition.any(axis=0) | (start > 0))
    emissions = Mixtures(*(np.hstack(each)[:, kept] for each in zip(*copies, strict=True)))
    return HiddenChain(np.tile(rows, len(copies))[kept], start[kept], transition[np.ix_(kept, kept)], emissions)


def generator(rates: Floats, rows: Integers, weights: Floats) -> Floats:
    """Q, from the rates between regimes, and each state's regime and weight within it."""
    return rates[np.ix_(rows, rows)] * weights - np.diag(rates.sum(axis=1)[rows])


def stationary(rates: Floats) -> Floats:
    """The long-run chances of regimes that can all be reached from each other.

    By state reduction, which subtracts nothing, so that rates of any sizes keep their digits.
    """
    if len(rates) == 1:
        return np.ones(1)
    entering = rates[:-1, -1] / rates[-1, :-1].sum()
    others = stationary(rates[:-1, :-1] + np.outer(entering, rates[-1, :-1]))
    return np.append(others, others @ entering) / (1 + others @ entering)


def most_jumps(rate: float) -> int:
    """The most jumps in a day that need be counted, at this rate a year."""
    counts = np.arange(int(rate * DAY + 7 * math.sqrt(rate * DAY)) + 12)  # Derived: this is past _LEAST_CHANCE.
    return int(counts[_log_poisson(counts, rate) > math.log(_LEAST_CHANCE)][-1])


def merton_mixtures(drifts: Floats, variances: Floats, jumps: Floats, most: int) -> Mixtures:
    """From each state's drift and variance a year, and `jumps`, whose rows are Jump Rate, Jump Mean and Jump SD."""
    counts, (rates, means, sds) = np.arange(most + 1)[:, None], jumps
    spreads = np.maximum(variances * DAY + counts * sds**2, _LEAST_VARIANCE)
    return Mixtures(_log_poisson(counts, rates), drifts * DAY + counts * means, spreads)


def _log_poisson(counts: Integers, rates: Floats | float) -> Floats:
    """The log of the chance of 0, 1, 2, … jumps in a day."""
    expected = np.maximum(rates * DAY, np.finfo(float).tiny)
    return counts * np.log(expected) - expected - np.cumsum(np.log(np.maximum(counts, 1)), axis=0)


def _with_jump(mixtures: Mixtures, jump: NormalJump) -> Mixtures:
    return mixtures._replace(means=mixtures.means + jump.mean, variances=mixtures.variances + jump.sd**2)


def _markov_chain(view: Model) -> MarkovChain:
    chain = process(view).base
    if view.switching != "markov" or not isinstance(chain, MarkovChain):
        raise InputError(
            f"view: its rule is {view.switching}, and only markov can be followed through a history. "
            'Use RX_ESTIMATE, or RX_MODEL(table, "markov").'
        )
    for row, regime in enumerate(view.regimes):
        if regime.jump_size is not None:
            raise refuse(view, row, "jump_size: a history is read with normal jumps. Give Jump Mean and Jump SD.")
        if chain.exit_rates[row] > _MOST_EXITS:
            reason = f"Exit Jump: daily prices cannot tell apart {chain.exit_rates[row]:g} of these a year."
            raise refuse(view, row, f"{reason} Leave the row at most {_MOST_EXITS:g} times a year, or use a Jump Rate.")
    return chain
