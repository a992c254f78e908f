"""Invert the local coefficients' transform at many times, sharing contours wherever that is cheaper.

Jumps of nearly one size force a narrow contour, whose nodes grow in number as the time shrinks. A Markov chain pays
for each node once, whatever the times, and a renewal process pays again at every time, so no one grouping suits all.
"""

import math
from typing import NamedTuple

import numpy as np

from regime_xl.base import work
from regime_xl.base.arrays import Floats
from regime_xl.base.errors import NoAnswerError
from regime_xl.pricing.fourier.contour import Contour, plan
from regime_xl.pricing.fourier.integrand import Integrand
from regime_xl.pricing.fourier.inversion import invert
from regime_xl.pricing.fourier.spectrum import Spectrum, factorises

# All of these are choices.
_DIGITS, _FEWEST_DIGITS, _DEEPER = 17.0, 9.0, 3.0
"""The sums aim at an error of exp(-_DIGITS) of the density's peak. A price is out by about as much."""
_USUAL_NODES, _MOST_TIMES, _WORTH_SPLITTING = 130, 256, 0.9
_MOST_TERMS = 1.5e6
"""Of one spectrum, which then needs about 200 MB."""


class Batch(NamedTuple):
    times: Floats
    contour: Contour | None
    """With None, the inversion makes its own plan."""
    seconds: float


@np.errstate(all="ignore")
def batches(integrand: Integrand, points: int, times: Floats, horizon: float) -> list[Batch]:
    """The ascending `times`, in the runs that are cheapest to invert at this many points."""

    def batch(run: Floats) -> Batch:
        # An error in the coefficients counts for as long as it lasts, so early times need fewer digits.
        digits = max(_DIGITS + min(math.log(run[-1] / horizon), 0), _FEWEST_DIGITS)
        contour = plan(integrand.process, run, digits=digits, depth=digits + _DEEPER)
        return Batch(run, contour, _seconds(integrand, contour, points, run))

    def split(whole: Batch) -> list[Batch]:
        """Halve a run, in the logarithm of time, while that saves work or memory needs it."""
        run, contour, seconds = whole
        fits = contour is not None and contour.size * run.size * integrand.outputs <= _MOST_TERMS
        is_cheap = fits and contour and contour.size < _USUAL_NODES and _factorises(integrand, contour, run)
        if run.size == 1 or integrand.process.symmetric or is_cheap:
            return [whole if fits else whole._replace(contour=None)]
        middle = min(max(int(run.searchsorted(np.sqrt(run[0] * run[-1]))), 1), run.size - 1)
        early, late = batch(run[:middle]), batch(run[middle:])
        if not (contour or late.contour) or (fits and early.seconds + late.seconds > _WORTH_SPLITTING * seconds):
            return [whole]
        return split(early) + split(late)

    return split(batch(times))


@np.errstate(all="ignore")
def inverse(integrand: Integrand, x: Floats, times: Floats, horizon: float) -> Floats:
    """Values and bounds on their errors, stacked, each with axes output, time, x."""
    runs = batches(integrand, x.size, times, horizon)
    work.afford("The local volatility", integrand.process.remedy, seconds=sum(run.seconds for run in runs))
    return np.concatenate([_invert(integrand, x, run) for run in runs], axis=2)


def _invert(integrand: Integrand, x: Floats, batch: Batch) -> Floats:
    times, contour, _ = batch
    if contour:
        sums = Spectrum(integrand, contour, times).on_grid(x, np.zeros(times.size), np.arange(times.size))
        return np.array(sums).swapaxes(2, 3)
    value, error, _, failure = invert(integrand, x, np.zeros(()), times[:, None])
    if failure:
        raise NoAnswerError(failure)
    return np.array([value, error])


def _factorises(integrand: Integrand, contour: Contour, times: Floats) -> bool:
    """The long contour of an early time may not, for a late one whose centre has moved far."""
    return factorises(contour, integrand.process.centre(times))


def _seconds(integrand: Integrand, contour: Contour | None, points: int, times: Floats) -> float:
    """Of the transform, the exponentials and the sums."""
    nodes = (contour.size if contour else _USUAL_NODES) * (2 - integrand.process.symmetric)
    calls = 1 if contour else math.ceil(times.size / _MOST_TIMES)
    each_call = integrand.seconds(nodes, times[::calls]) + nodes * points * work.WAVE
    each_term = work.BLOCK_PRODUCT if not contour or _factorises(integrand, contour, times) else work.TERM / 2
    each_sum = (nodes + points) * work.FORMULA + nodes * points * each_term
    return calls * each_call + integrand.outputs * times.size * each_sum
