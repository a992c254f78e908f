"""What RX_FIT minimises: a robust loss on the quotes, and quadratic penalties that keep the model plausible.

With e a quote's error in half spreads and s the Cauchy scale, the quote costs c = log(1 + (e / s)²). Near the quote
that is the square of the error, and far from it the quote's influence fades, which forgives a stale one. Alone, this
would let the fit give up an awkward expiry. So an expiry whose quotes have the total weight W and the mean cost C costs
W (exp(aC) - 1) / a, which is W C while C is small, and grows as |e| to the power 2a if all its quotes are far off.

The constants are choices, made with the chains of benchmarks/fit.py in view. A larger penalty gives a steadier model,
and fewer prices between bid and ask.
"""

from enum import Enum

import numpy as np
import scipy

from regime_xl.base.arrays import Floats
from regime_xl.chains import Quotes
from regime_xl.fitting.periods import MOST_ASYMMETRY, SHARES, PeriodBlock
from regime_xl.fitting.problem import PricingProblem
from regime_xl.fitting.residuals import SpreadResiduals
from regime_xl.fitting.smiles import wing_weights
from regime_xl.fitting.vector import ParameterVector
from regime_xl.inputs.calendars import YEAR

_EXPIRY_EXPONENT = 0.35
"""The a above."""
_INDEPENDENT_QUOTES = 800
"""Neighbouring quotes err alike, so a chain counts for this many at most, and does not outgrow the penalties."""
_SHRINKAGE, _SMOOTHNESS = 2.5, 0.5
"""The penalties on a period's share of the variance, and on its difference from the same share in the next period."""
_SMOOTHNESS_AT_DAY = 5.0
"""A period that holds a day stays like its neighbours, so that the day carries what is special to that time."""
_BELOW_ZERO = 0.4
"""Shrinkage aims this far below 0, so that, as in a lasso, a share that is not needed vanishes."""
_LEVEL_PENALTY, _SMALL_SHARE = 6.0, 0.02
"""The residual if the first period has none of the diffusion that it needs, unless that is less than the small share.
It is worth a few dozen quotes, so the quotes prevail where they cannot be met with a level start."""
_TINY = 1e-100


class Origin(Enum):
    """Where a start came from, and so how firmly its parameters are held."""

    OWN = 1.0, 7.0
    TYPED = 1.0, 1.5
    EARLIER_FIT = 25.0, 7.0

    def __init__(self, penalty: float, soft_bound_penalty: float) -> None:
        self.penalty = penalty
        """The residual for moving a parameter across its likely range."""
        self.soft_bound_penalty = soft_bound_penalty
        """The residual for each unit by which a parameter, or a jump's asymmetry, leaves its plausible range."""


class Objective(PricingProblem):
    """The loss and the penalties, as one sum of squares. All but the periods' shares are drawn toward the `prior`.

    `least_variance` is a soft bound on the diffusion of the first added period.
    """

    digits = 22.0  # An error of 3e-10 is far inside any spread, and takes two thirds of the nodes.

    def __init__(
        self,
        vector: ParameterVector,
        quotes: Quotes,
        prior: Floats,
        origin: Origin,
        cauchy_scale: float,
        least_variance: float = 0.0,
    ) -> None:
        super().__init__(vector, quotes, SpreadResiduals(quotes))
        self._loss = _RobustLoss(quotes, cauchy_scale)
        self._penalties, self._targets = _penalties(vector, prior, origin)
        self._means, self._sds = vector.jump_columns()
        (low, high), self._most_asymmetry = vector.plausible, np.full(len(self._means), MOST_ASYMMETRY)
        if origin is Origin.TYPED:  # What the user typed is plausible too.
            low, high = np.minimum(low, prior), np.maximum(high, prior)
            self._most_asymmetry = np.maximum(self._most_asymmetry, self._asymmetries(prior))
        self._plausible, self._weights = (
            (low.copy(), high),
            np.full(len(low) + len(self._means), origin.soft_bound_penalty),
        )
        if least_variance and isinstance(periods := vector.blocks[-1], PeriodBlock):
            column, share = len(low) - len(periods.ends) * SHARES, least_variance / periods.variance
            self._plausible[0][column], self._weights[column] = share, _LEVEL_PENALTY / max(share, _SMALL_SHARE)

    def residuals(self, point: Floats) -> Floats | None:
        if (errors := super().residuals(point)) is None:
            return None
        excess = np.append(self._implausible(point), np.maximum(self._asymmetries(point) - self._most_asymmetry, 0))
        return np.hstack(
            [self._loss.residuals(errors), self._penalties @ point - self._targets, self._weights * excess]
        )

    def jacobian(self, point: Floats) -> Floats:
        errors = super().residuals(point)
        assert errors is not None
        asymmetries, of_jumps = self._asymmetries(point), np.zeros((len(self._means), len(point)))
        for row in np.flatnonzero(asymmetries > self._most_asymmetry):
            mean, sd = self._means[row], self._sds[row]
            of_jumps[row, [mean, sd]] = asymmetries[row] / point[mean], -asymmetries[row]
        excess = np.vstack([np.diag(self._implausible(point) != 0), of_jumps])
        of_loss = self._loss.jacobian(errors, super().jacobian(point))
        return np.vstack([of_loss, self._penalties, self._weights[:, None] * excess])

    def _implausible(self, point: Floats) -> Floats:
        return point - np.clip(point, *self._plausible)

    def _asymmetries(self, point: Floats) -> Floats:
        """|mean| / SD of each jump."""
        return np.abs(point[self._means] / np.exp(point[self._sds]))


class _RobustLoss:
    """The cost of the quotes as a sum of squares, one for each."""

    def __init__(self, quotes: Quotes, scale: float) -> None:
        weights = wing_weights(quotes)
        self._scale, self._weights = scale, weights * min(1, _INDEPENDENT_QUOTES / weights.sum())
        _, self._firsts, self._rows = np.unique(quotes.expiry, return_index=True, return_inverse=True)
        self._totals = np.add.reduceat(self._weights, self._firsts)

    def residuals(self, errors: Floats) -> Floats:
        roots = self._roots(errors)
        return roots * np.sqrt(scipy.special.exprel(self._exponents(roots)))[self._rows]

    def jacobian(self, errors: Floats, of_errors: Floats) -> Floats:
        """That of `residuals`, from that of the errors."""
        roots, squares = self._roots(errors), np.maximum((errors / self._scale) ** 2, _TINY)
        by_error = np.sqrt(self._weights * squares / np.log1p(squares)) / (1 + squares) / self._scale
        of_roots = of_errors * by_error[:, None]
        exponents = self._exponents(roots)
        factors = np.sqrt(scipy.special.exprel(exponents))
        # Each expiry's factor moves too, with the mean cost of its quotes.
        by_exponent = (np.exp(exponents) / factors - factors) / (2 * np.maximum(exponents, _TINY))
        sums = np.add.reduceat(roots[:, None] * of_roots, self._firsts)
        moves = sums * (2 * _EXPIRY_EXPONENT / self._totals)[:, None]
        return factors[self._rows, None] * of_roots + (roots * by_exponent[self._rows])[:, None] * moves[self._rows]

    def _roots(self, errors: Floats) -> Floats:
        """The signed square root of each quote's weight times its cost."""
        return np.sign(errors) * np.sqrt(self._weights * np.log1p((errors / self._scale) ** 2))

    def _exponents(self, roots: Floats) -> Floats:
        return _EXPIRY_EXPONENT * np.add.reduceat(roots**2, self._firsts) / self._totals


def _penalties(vector: ParameterVector, prior: Floats, origin: Origin) -> tuple[Floats, Floats]:
    """A matrix and its targets: the residuals are matrix @ point - targets."""
    matrix = np.diag([each.range.penalty or origin.penalty for each in vector.variables] / vector.units)
    if not isinstance(periods := vector.blocks[-1], PeriodBlock):
        return matrix, matrix @ prior
    count = len(periods.ends) * SHARES
    # Variance does not come evenly within a day, so a shorter period's counts as a share of a whole day's.
    days = np.minimum(np.append(np.diff(periods.starts) * YEAR.days, 1), 1).repeat(SHARES)
    of_prior, shares = matrix[:-count], days[:, None] * np.eye(len(matrix))[-count:]
    # A period counts by its length on a logarithmic scale of time, so that cutting it in two changes little.
    shrinkage = _SHRINKAGE * np.sqrt(1 - periods.starts / periods.ends).repeat(SHARES)
    has_day = np.diff(vector.process_at(prior).events.moves_made(periods.ends), prepend=0) > 0
    smoothness = np.where(has_day[1:] | has_day[:-1], _SMOOTHNESS_AT_DAY, _SMOOTHNESS).repeat(SHARES)
    differences = shares[SHARES:] - shares[:-SHARES]
    return (
        np.vstack([of_prior, shrinkage[:, None] * shares, smoothness[:, None] * differences]),
        np.hstack([of_prior @ prior, -_BELOW_ZERO * shrinkage, np.zeros(len(differences))]),
    )
