"""An integrand evaluated once along a contour, and then summed for any number of strikes.

With φ the chf of X = log(S_T / forward) and p(u) the payoff's transform, each sum is the integral of Lewis (2001),

    (1 / 2π) ∫ exp(-iux) p(u) φ(u) du  ≈  Re Σₙ weightₙ exp(-iuₙx) p(uₙ) φ(uₙ),

on the nodes of `contour.rule`. They cover the right half of the path, since the left half gives the conjugate.
On a path that passes between the poles at 0 and -i, a call on a forward of 1 is 1 + exp(x) times this, with
p = 1 / (iu (iu - 1)). The error has three parts: the error in φ, the terms left out, and the step of the rule.
"""

import math

import numpy as np

from regime_xl.base import work
from regime_xl.base.arrays import Complexes, Floats, Integers, blocks, cexp
from regime_xl.pricing.fourier.contour import LEWIS, Contour, rule
from regime_xl.pricing.fourier.integrand import Integrand, Sums

_LARGEST_EXPONENT, _FURTHEST_CENTRE, _DECAYED = 500.0, 3.0, 1e-9
"""Choices: the limits within which exp(-iux) is factorised on a grid, with a useful bound on the error."""


def summing_seconds(cells: int, nodes: int, outputs: int) -> float:
    return cells * nodes * (1 + outputs) / 2 * work.WAVE


def factorises(contour: Contour, moves: Floats) -> bool:
    """Whether exp(-iux) can be split, with no overflow, into a factor for each level and one for each move."""
    return bool(np.ptp(moves) * abs(rule(contour)[0][0, -1].imag) <= _LARGEST_EXPONENT)


class Spectrum(Sums):
    def __init__(self, integrand: Integrand, contour: Contour, times: Floats) -> None:
        process = integrand.process
        self.contour, self.strip, self.centres = contour, contour.strip, process.centre(times)
        self.target = math.exp(-contour.digits)
        u, weights = rule(contour)
        mirrored = self.strip == LEWIS and integrand.symmetric
        work.spend(integrand.seconds(u.size // (1 + mirrored), times), process.remedy)
        values = integrand.transform(u[0] if mirrored else u.ravel(), times)
        values = np.array([values, values.conj()] if mirrored else np.split(values, len(u), axis=-1))
        payoffs = np.array([payoff.transform(u) * weights for payoff in integrand.payoffs])
        self.terms = values * payoffs.swapaxes(0, 1)[:, None]
        """With axes side, time, output, node."""
        self.exponents = -1j * u
        # On the Lewis contour the chf is of order 1, so its relative error covers its absolute one. Not so in a tail.
        self.absolute_errors = None
        if self.strip != LEWIS:
            self.absolute_errors = process.absolute_error(u[0], times)[:, None] * np.abs(payoffs[:, 0])
        # The second column gives the rule's difference from the one with twice its step.
        self.signs = np.ones((contour.size, 2))
        self.signs[1::2, 1] = -1
        # Every term has the transform's relative error. The last also stands for those that were left out.
        self.term_errors = np.full(contour.size, self.target + process.relative_error(float(times[-1])))
        self.term_errors[-1] = 2 / contour.step

    def at(self, x: Floats, rows: Integers) -> tuple[Floats, Floats]:
        offsets = x - self.centres[rows]
        sides = self._sides(offsets)
        _, _, outputs, nodes = self.terms.shape
        sums, sizes = np.empty((len(x), outputs, 2)), np.empty((len(x), outputs))
        for some in blocks(len(x), outputs * nodes):
            exponentials = cexp(offsets[some, None] * self.exponents[sides[some]])
            terms = self.terms[sides[some], rows[some]] * exponentials[:, None]
            sums[some], sizes[some] = terms.real @ self.signs, np.abs(terms) @ self.term_errors
            if self.absolute_errors is not None:
                sizes[some] += (self.absolute_errors[rows[some]] * np.abs(exponentials)[:, None]).sum(axis=2)
        return sums[..., 0].T, self._error(sums[..., 1].T, sizes.T, x)

    def on_grid(self, levels: Floats, shifts: Floats, rows: Integers) -> tuple[Floats, Floats]:
        """exp(-iux) factorises, which leaves one matrix product where `at` takes an exponential for each term."""
        moves, x = shifts + self.centres[rows], levels[:, None] - shifts
        low, high = float(moves.min()), float(moves.max())
        sizes = np.abs(self.terms)
        # The bound on the error below is too coarse with an atom, or with so many jumps that the centre is far off.
        persists = not sizes[..., -1].max() <= max(_DECAYED, self.target) * sizes.max()
        if not factorises(self.contour, moves) or persists or np.abs(self.centres).max() > _FURTHEST_CENTRE:
            return super().on_grid(levels, shifts, rows)
        middle, offsets = (low + high) / 2, levels[:, None] - moves
        _, _, outputs, nodes = self.terms.shape
        moved = self.terms[:, rows] * cexp((middle - moves)[:, None] * self.exponents[:, None])[:, :, None]
        # The real part of a product, as a real product of interleaved parts: axes side, sum, time, output, node.
        signs = self.signs.T.repeat(2, axis=1)[:, None, None]
        factors = (moved.conj().view(float)[:, None] * signs).reshape(2, -1, 2 * nodes)
        sums = np.empty((2, len(levels), factors.shape[1]))
        for side, served in enumerate((np.flatnonzero(levels >= low), np.flatnonzero(levels < high))):
            for some in blocks(len(served), nodes):
                exponentials = cexp((levels[served[some]] - middle)[:, None] * self.exponents[side])
                sums[side, served[some]] = exponentials.view(float) @ factors[side].T
        above, below = sums.reshape(2, len(levels), 2, len(rows), outputs).transpose(0, 2, 4, 1, 3)
        value, difference = np.where(offsets < 0, below, above)
        # Along its own side exp(-iux) only shrinks, so its size at the vertex bounds it.
        size = (sizes @ self.term_errors).max(axis=0)[rows].T[:, None] * np.exp(-offsets / 2)
        return value, self._error(difference, size, x)

    @property
    def jacobian_nodes(self) -> Complexes:
        """Every other node: that gives half the digits, which is plenty for a derivative."""
        return 1j * self.exponents[:, ::2].ravel()

    def jacobian(self, x: Floats, rows: Integers, log_derivatives: Complexes) -> Floats:
        """The derivatives of `at`'s first output, with axes cell, parameter. The contour is held still.

        Only φ depends on a parameter p, so each term is multiplied by ∂log φ/∂p. `log_derivatives` has that at the
        `jacobian_nodes`, with axes time, u, parameter. Where φ has underflowed it may be anything.
        """
        exponents, terms = self.exponents[:, ::2], 2 * self.terms[:, :, 0, ::2]
        sides, times, nodes = terms.shape
        logs, offsets = log_derivatives.reshape(times, sides, nodes, -1), x - self.centres[rows]
        groups, result = self._sides(offsets) * times + rows, np.empty((len(x), logs.shape[-1]))
        for group in np.unique(groups).tolist():
            (side, row), cells = divmod(group, times), np.flatnonzero(groups == group)
            factors = terms[side, row, :, None] * logs[row, side]
            factors[~np.isfinite(factors)] = 0
            for some in blocks(len(cells), nodes, 100_000):
                result[cells[some]] = (cexp(offsets[cells[some], None] * exponents[side]) @ factors).real
        return result

    def _sides(self, offsets: Floats) -> Integers:
        return (offsets < 0) * (len(self.strip.sides) - 1)

    def _error(self, difference: Floats, size: Floats, x: Floats) -> Floats:
        if self.strip != LEWIS:  # Such a contour has twice the nodes that it needs, so even the coarser sum is right.
            return size + np.abs(difference)
        # The planned error, from the integrand's size at the cone's edges. Halving the step squares the error,
        # so the last term is no larger, unless the plan was wrong.
        edge = np.exp(-0.5 * x)
        planned = size + self.target * (edge + 1 / edge) * (size * (0.5 / self.term_errors[0]) + edge)
        return planned + difference * difference * (self.target / planned)
