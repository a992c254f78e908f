"""The implicit stages of the scheme as tridiagonal systems, with early exercise or a barrier.

A stage solves centre × V − drift × V' − variance/2 × (V'' − V') = source, whose coefficients already hold the stage's
share of the step. With early exercise it is a linear complementarity problem. The Brennan–Schwartz algorithm solves
that in one sweep if there is one exercise boundary. Negative rates can make two, which need a sweep each way
(Le Floc'h, Double sweep LU decomposition for American options under negative rates, arXiv:2203.08794).
"""

from dataclasses import dataclass

import numpy as np
import scipy

from regime_xl.base.arrays import Floats, Mask

_NEGLIGIBLE = 1e-30
_ON_THE_BARRIER = 1e-6
"""A node within this share of a cell from a barrier is on it."""


class Systems:
    """The systems centre × u - down × (u at the node below) - up × (u at the node above) = source, one to a row.

    `down` and `up` are 0 at both ends, and their sizes add up to less than `centre`.
    """

    def __init__(self, down: Floats, centre: Floats, up: Floats, *, exercise: bool) -> None:
        count = centre.shape[1]
        below, above = -down.ravel()[1:], -up.ravel()[:-1]
        # All are factorised in one call, as their transposes, in which LAPACK never exchanges rows.
        lower, pivots, upper, *_ = scipy.linalg.lapack.dgttrf(above, centre.ravel(), below)
        unpivoted = np.zeros(count - 2), np.arange(1, count + 1, dtype=np.int32)
        bands = (np.append(band, 0).reshape(-1, count)[:, :-1] for band in (lower, upper))
        rows = zip(*bands, pivots.reshape(-1, count), strict=True)
        self._factors = [(sub, diagonal, sup, *unpivoted) for sub, sup, diagonal in rows]
        self._substitute = scipy.linalg.lapack.dgttrs
        if exercise:
            mirrored = scipy.linalg.lapack.dgttrf(below[::-1], centre.ravel()[::-1], above[::-1])[1][::-1]
            # Logarithms of the solutions with no source: the one that dies away upward, and its mirror image.
            # They end at a negative weight, across which the premium's small oscillation is left out.
            ratios = np.empty((len(centre), 2, count))
            np.divide(down, mirrored.reshape(-1, count), out=ratios[:, 0])
            np.divide(up, pivots.reshape(-1, count), out=ratios[:, 1, ::-1])
            self._decays = np.log(np.maximum(ratios, _NEGLIGIBLE, out=ratios), out=ratios).cumsum(axis=2)
            self._both_ways = np.array([np.arange(count), np.arange(count)[::-1]])
            self._floor = np.full((1, count), _NEGLIGIBLE)

    def solve(self, row: int, sources: Floats) -> Floats:
        """One solution for each row of `sources`."""
        return self._substitute(*self._factors[row], sources.T, "T")[0].T

    def premium(self, row: int, gains: Floats) -> Floats:
        """What the right to stop adds to a solution, given the gain from stopping at each node.

        Stopping at node j is worth gain_j × d_i / d_j at node i, where d is the solution with no source that decays
        away from j. So each Brennan–Schwartz sweep is a running maximum of log(gain / d), with no loop over nodes.
        """
        decays = self._decays[row : row + 1]
        logs = np.log(np.maximum(gains, self._floor)).take(self._both_ways, 1)
        logs -= decays
        best = np.fmax.accumulate(logs, 2)
        best += decays
        return np.exp(np.maximum(best[:, 0], best[:, 1, ::-1]))


@dataclass(frozen=True, eq=False)
class Stages:
    """Of a run of steps, backward in time, two to a step."""

    nodes: Floats
    offsets: Floats
    """For each stage, the log growth that the node 0 stands for."""
    escrow: Floats
    """For each stage."""
    variance: Floats
    """With a row for each step, as have `drift` and `centre`."""
    drift: Floats
    centre: Floats
    intensity: Floats
    """The part of `centre` that is the rate of all jumps."""

    def free(self, *, exercise: bool = False) -> Systems:
        """A system for each step, in which only the two ends are given."""
        below, above = neighbouring_cells(self.nodes)
        return _systems(self._coefficients, below, above, dead=False, exercise=exercise)

    def absorbing(self, barrier: Floats, side: float) -> tuple[Systems, Mask]:
        """A system for each stage, in which the nodes at or beyond its barrier are given too, and which those are.

        A barrier between two nodes shortens the cell of the last one alive (the Shortley–Weller stencil).
        """
        below, above = neighbouring_cells(self.nodes)
        cell, room = above if side > 0 else below, side * ((barrier - self.offsets)[:, None] - self.nodes)
        dead = room <= _ON_THE_BARRIER * cell
        cell = np.clip(room, _ON_THE_BARRIER * cell, cell)
        below, above = (below, cell) if side > 0 else (cell, above)
        coefficients = [np.repeat(table, 2, axis=0) for table in self._coefficients]
        return _systems(coefficients, below, above, dead=dead, exercise=False), dead

    @property
    def _coefficients(self) -> list[Floats]:
        return [self.variance, self.drift, self.centre, self.intensity]


def neighbouring_cells(nodes: Floats) -> tuple[Floats, Floats]:
    """The widths of the cells below and above each node. At an end, the one cell serves as both."""
    cells = nodes[1:] - nodes[:-1]
    padded = np.concatenate((cells[:1], cells, cells[-1:]))
    return padded[:-1], padded[1:]


def _systems(coefficients: list[Floats], below: Floats, above: Floats, *, dead: Mask | bool, exercise: bool) -> Systems:
    """Three-point differences that are exact for cash, the asset and its logarithm. Ends and `dead` nodes are given.

    Where a cell is too wide for the drift, artificial diffusion keeps the weights from going below -intensity / 2. That
    is as far as the rows stay diagonally dominant. With no jumps, no weight is negative. Beside frequent jumps the
    drift is mostly their compensator, and diffusion of first order would be added to values that they keep smooth.
    """
    variance, drift, centre, intensity = coefficients
    given = np.zeros(below.shape[-1], dtype=bool) | dead
    given[..., 0] = given[..., -1] = True
    fall, rise = np.expm1(-below), np.expm1(above)
    scale = np.where(given, 0.0, 1 / (below * rise + above * fall))
    backward, forward = drift * (1 - above / rise), drift * (1 + below / fall)
    slack = intensity * ((below * rise + above * fall) / 2)
    diffusion = np.maximum(variance / 2, np.maximum(backward - slack / rise, forward + slack / fall))
    down, up = (diffusion - backward) * (rise * scale), (forward - diffusion) * (fall * scale)
    return Systems(down, np.where(given, 1.0, centre + down + up), up, exercise=exercise)
