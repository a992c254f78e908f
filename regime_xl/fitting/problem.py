"""The least-squares problem of a fit: its residuals and their Jacobian, and how many evaluations it is given.

Prices come from the pricer's own Fourier sum, and their derivatives from the same terms.

A search has fixed counts of starts and steps. A large problem is also held to a count of evaluations, which is set
beforehand, in inverse proportion to its size: the operations in one evaluation of its start. Those grow with the
quotes, with the expiries and with the kind of model. The work budget has no say in this, and can only refuse.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from regime_xl.base import work
from regime_xl.base.arrays import Floats
from regime_xl.base.errors import RegimeError, WorkLimitError, attempt
from regime_xl.chains import Quotes
from regime_xl.fitting.vector import ParameterVector
from regime_xl.models.process import Process
from regime_xl.pricing.fourier.contour import ANGLES, DIGITS, plan
from regime_xl.pricing.fourier.integrand import Integrand, Payoff
from regime_xl.pricing.fourier.spectrum import Spectrum

UNPRICED = "No start could be priced at these quotes. Keep Vol away from 0, and give jumps an SD."
MOST_SECONDS = 4 * work.MAX_SECONDS
"""The budget of a fit."""

_EVALUATIONS_TIMES_SIZE = 3.25e9
"""With the size in complex exponentials. A choice, which leaves the largest search about half of its budget."""
_USUAL_NODES = 100
"""Of a contour, by choice. An evaluation on a longer one counts as several, in proportion."""
_FEWEST_STEPS, _FEWEST_NODES = 55, 60
"""A choice of the least search that is worth making."""
_WIDE_ANGLES, _MOST_NODES, _MOST_TERMS = ANGLES[:9], 2500, 2e7
"""Choices. A model whose contour needs more is slow to price with too, so the fit keeps away from it."""
_WORST_ERROR = 1e-7
"""Of a price, over the larger of forward and strike. A choice, well below any spread."""


class _Evaluation(NamedTuple):
    point: Floats
    spectrum: Spectrum
    residuals: Floats
    derivatives: Floats
    """Of each residual by its sum in the spectrum."""
    process: Process
    nodes: int


class PricingProblem:
    """`residual_function` is one of those in `residuals.py`. A problem that is too large is refused at once."""

    digits = DIGITS
    """Of the Fourier sums."""

    def __init__(
        self, vector: ParameterVector, quotes: Quotes, residual_function: Callable[[Floats], tuple[Floats, Floats]]
    ) -> None:
        self.vector, self._residual_function = vector, residual_function
        self.times, self.rows = np.unique(quotes.expiry, return_inverse=True)
        self.strikes = quotes.strike / quotes.forward
        self.x = np.log(self.strikes)
        self._recent: deque[_Evaluation] = deque(maxlen=2)
        self._chfs_per_jacobian = sum(block.chfs_per_jacobian for block in vector.blocks)
        start = vector.process_at(vector.start)
        chfs = (1 + self._chfs_per_jacobian) * self._chf_work(start, _FEWEST_NODES)
        if (seconds := _FEWEST_STEPS * (chfs + 2 * self._summing_work(_FEWEST_NODES))) > MOST_SECONDS:
            raise WorkLimitError(
                f"This fit would take about {seconds:.0f} s, and the limit is two minutes. "
                f"List fewer columns in free. {start.remedy}"
            )
        size = (chf := self._chf_work(start, _USUAL_NODES)) + self._summing_work(_USUAL_NODES)
        self.evaluations, self.most_evaluations = 0.0, _EVALUATIONS_TIMES_SIZE / (size / work.WAVE)
        self._evaluations_per_jacobian = self._chfs_per_jacobian * chf / size

    def residuals(self, point: Floats) -> Floats | None:
        """None if the model cannot be priced on a short contour."""
        at = self._at(point)
        return None if at is None else at.residuals

    @np.errstate(all="ignore")
    def jacobian(self, point: Floats) -> Floats:
        """With a row for each quote. It is 0 at a point that has no residuals."""
        if (at := self._at(point)) is None:
            return np.zeros((len(self.x), len(point)))
        self.evaluations += self._evaluations_per_jacobian * max(at.nodes / _USUAL_NODES, 1)
        work.spend(self._chfs_per_jacobian * self._chf_work(at.process, at.nodes), at.process.remedy)
        shapes, columns, weights = self.vector.jacobian(point, at.spectrum.jacobian_nodes, self.times)
        sums = at.spectrum.jacobian(self.x, self.rows, shapes) * at.derivatives[:, None]
        return np.nan_to_num(sums, posinf=0, neginf=0)[:, columns] * weights[self.rows]

    def _at(self, point: Floats) -> _Evaluation | None:
        found = next((each for each in self._recent if np.array_equal(each.point, point)), None)
        if found is None and (found := self._evaluate(point)):
            self._recent.append(found)
        return found

    @np.errstate(all="ignore")
    def _evaluate(self, point: Floats) -> _Evaluation | None:
        with attempt(RegimeError) as failures:
            found = self.vector.process_at(point)
            contour = plan(found, self.times, angles=_WIDE_ANGLES, digits=self.digits)
            if contour is None or contour.size > _MOST_NODES or contour.size * len(self.x) > _MOST_TERMS:
                return None
            spectrum = Spectrum(Integrand(found, (Payoff.OPTION,)), contour, self.times)
        if failures:
            return None
        self.evaluations += max(contour.size / _USUAL_NODES, 1)
        work.spend(self._summing_work(contour.size), "Use fewer quotes.")
        (sums,), (errors,) = spectrum.at(self.x, self.rows)
        ceilings = np.minimum(1, self.strikes)
        residuals, derivatives = self._residual_function(ceilings + self.strikes * sums)
        if not (np.isfinite(residuals).all() and (errors * ceilings < _WORST_ERROR).all()):
            return None
        return _Evaluation(point.copy(), spectrum, residuals, derivatives * self.strikes, found, contour.size)

    def _chf_work(self, found: Process, nodes: int) -> float:
        """Of building a model and evaluating its chf along a contour."""
        return len(found.components) * work.CALL + found.seconds(nodes * (2 - found.symmetric), self.times)

    def _summing_work(self, nodes: int) -> float:
        return work.FIT_POINT + 2 * len(self.x) * nodes * work.WAVE  # For the prices, and for their Jacobian.
