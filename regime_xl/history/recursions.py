"""The forward and backward recursions of a hidden Markov chain, for any transition matrix P and likelihoods L.

    forward    aₜ ∝ (aₜ₋₁ P) Lₜ      the chances of the states, given the observations up to day t (Hamilton's filter)
    backward   bₜ ∝ (P bₜ₊₁) Lₜ      the likelihood of the observations from day t on, given that day's state

The second is the first in reversed time, with P transposed. Both are linear, so the days can be cut into blocks that
are all stepped at once: first from each state in turn, which gives the law at the start of every block, and then from
that law. This is exact, and takes about 3 √days steps of Python.

Likelihoods have the axes day, series, state. Those of one day may share any factor that leaves the largest near 1.
"""

import math
from typing import NamedTuple

import numpy as np

from regime_xl.base import work
from regime_xl.base.arrays import Floats

LEAST_LIKELIHOOD = 1e-70
"""No likelihood may be lower, so that no observation is impossible."""
_UNSCALED_STEPS = 4  # Derived: this power of LEAST_LIKELIHOOD does not underflow.
_MOST_BLOCKED = 900  # Measured at 15 states: with more series × states², blocks cost more than they save.


class Posterior(NamedTuple):
    """What all the observations of one series say. Each array is also a derivative of `log_likelihood`."""

    log_likelihood: float
    states: Floats
    """The chances of the states on each day, which is the derivative by the log of each likelihood."""
    by_transition: Floats
    by_start: Floats


def forward(start: Floats, transition: Floats, likelihoods: Floats) -> Floats:
    """The filtered chances, laid out as the likelihoods are. `start` is the law of the first day's state."""
    days, series, states = likelihoods.shape
    if series * states**2 > _MOST_BLOCKED:
        chances = np.empty(likelihoods.shape)
        _sweep(np.tile(start, (series, 1)), transition, likelihoods, chances)
    else:
        length = math.isqrt(days) + 1
        padded = np.ones((length * length, series, states))
        padded[:days] = likelihoods
        blocks = padded.reshape(length, length, series, states).swapaxes(0, 1).reshape(length, -1, states)
        _sweep(_block_starts(np.tile(start, (series, 1)), transition, blocks), transition, blocks, blocks)
        chances = blocks.reshape(length, length, series, states).swapaxes(0, 1).reshape(padded.shape)[:days]
    chances /= _totals(chances)
    return chances


def predicted(start: Floats, transition: Floats, filtered: Floats) -> Floats:
    """The chances of the states on each day, given the observations before it."""
    earlier = filtered[:-1].reshape(-1, len(start)) @ transition
    return np.vstack([np.tile(start, (filtered.shape[1], 1)), earlier]).reshape(filtered.shape)


def posterior(start: Floats, transition: Floats, likelihoods: Floats) -> Posterior:
    """For one series, whose likelihoods have the axes day, state. Every transition must be possible."""
    filtered = forward(start, transition, likelihoods[:, None])
    before = predicted(start, transition, filtered)[:, 0]
    after = forward(np.ones(len(start)), transition.T, likelihoods[::-1, None])[::-1, 0]
    after /= _totals(before * after)
    log_likelihood = float(np.log(_totals(before * likelihoods)).sum())
    return Posterior(log_likelihood, before * after, filtered[:-1, 0].T @ after[1:], after[0])


def seconds(days: int, series: int, states: int) -> float:
    """The estimated cost of `forward`."""
    return days * (work.TURN / 10 + series * states * (work.TERM + states * work.THIN_PRODUCT))


def _sweep(law: Floats, transition: Floats, likelihoods: Floats, out: Floats | None = None) -> tuple[Floats, Floats]:
    """Step each row of `law` through the days. `out` receives each day's chances, up to a factor.

    The result is the law on the day after the last, and the log of the factor by which it has been divided.
    """
    shape, log_scale = law.shape, np.zeros((*law.shape[:-1], 1))
    for day, today in enumerate(likelihoods, 1):
        joint = np.multiply(law, today, out=law if out is None else out[day - 1])
        law = joint.reshape(-1, shape[-1]).dot(transition).reshape(shape)
        if day % _UNSCALED_STEPS == 0 or day == len(likelihoods):
            total = _totals(law)
            law /= total
            log_scale += np.log(total)
    return law, log_scale


def _block_starts(start: Floats, transition: Floats, blocks: Floats) -> Floats:
    """The law on the first day of each block. The second axis of `blocks` is every series of every block."""
    series, states = start.shape
    each_state = np.repeat(np.eye(states)[:, None], blocks.shape[1], axis=1)
    ends, log_scales = _sweep(each_state, transition, blocks)
    starts = [start]
    with np.errstate(divide="ignore"):
        for first in range(0, blocks.shape[1] - series, series):
            logs = np.log(starts[-1].T) + log_scales[:, first : first + series, 0]
            law = np.einsum("is,isj->sj", np.exp(logs - logs.max(axis=0)), ends[:, first : first + series])
            starts.append(law / _totals(law))
    return np.vstack(starts)


def _totals(chances: Floats) -> Floats:
    """Over the states. A product is several times as fast as a sum along so short an axis."""
    states = chances.shape[-1]
    return chances.reshape(-1, states).dot(np.ones(states)).reshape(*chances.shape[:-1], 1)
