"""Value at risk and expected shortfall of equally likely losses.

With the n losses in rising order and counted from 0, VaR at the confidence c is at the place c (n − 1), by linear
interpolation. The shortfall is the mean of the losses from that place on. Counting them by place, and not by size,
keeps it right where many are equal, as those of an option that is about to expire are.
"""

import math

import numpy as np

from regime_xl.base.arrays import Floats, Integers, Mask

_TOLERANCE = 0.004
"""A choice: the share by which VaR and shortfall may be in doubt."""
_ROUNDING = 1e-9


def value_at_risk(losses: Floats, confidence: float) -> float:
    return float(np.quantile(losses, confidence)) + 0.0


def worst(losses: Floats, confidence: float) -> Integers:
    """The scenarios whose mean loss is the shortfall."""
    return np.argsort(losses, kind="stable")[math.ceil(confidence * (len(losses) - 1) - _ROUNDING) :]


def in_doubt(losses: Floats, errors: Floats, confidence: float) -> tuple[Mask, float]:
    """The scenarios that must be known better, if each loss may be off by its error, and the error that they may keep.

    Both measures rise with every loss, so they lie between those of the lowest losses and of the highest.
    """
    place = confidence * (len(losses) - 1)
    lowest, highest = losses - errors, losses + errors
    ordered = np.sort([lowest, losses, highest], axis=1)
    quantiles = np.array([np.interp(place, np.arange(len(losses)), each) for each in ordered])
    shortfalls = ordered[:, math.ceil(place - _ROUNDING) :].mean(axis=1)
    may_be_worst = highest >= ordered[0, math.floor(place)]
    may_be_quantile = may_be_worst & (lowest <= ordered[2, math.ceil(place)])
    chosen, allowed = np.zeros(len(losses), dtype=bool), np.inf
    for (low, middle, high), scenarios in ((quantiles, may_be_quantile), (shortfalls, may_be_worst)):
        if max(high - middle, middle - low) > _TOLERANCE * abs(middle):
            chosen, allowed = chosen | scenarios, min(allowed, _TOLERANCE * max(low, -high, 0.0))
    return chosen, allowed
