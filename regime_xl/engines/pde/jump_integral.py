"""The jump integral Σ λ(z) E[V(z + J)] on a grid, for jumps J of any laws.

In a cell from a to b, V is taken as the straight line through its two ends, less V'' (y − a) (b − y) / 2. That is
integrated exactly, even for a jump of one fixed size. With P₁ and P₂ the partial moments E[(x − J)⁺] and E[(x − J)⁺²],
the weight of a node is a second divided difference of P₁, and

    E[(J − a) (b − J); a < J < b] = (b − a) (P₁(a) + P₁(b)) − (P₂(b) − P₂(a)).

Straight lines alone would add variance to every jump, and many small jumps would add a lot. The constants are choices.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, partial, reduce
from typing import Any, TypeAlias

import numpy as np
import scipy

from regime_xl.base import work
from regime_xl.base.arrays import Floats, Integers, Mask, blocks
from regime_xl.models.jumps import Jump
from regime_xl.quadrature.interpolation import lagrange_weights

JumpIntegral: TypeAlias = Callable[[Floats], Floats]
"""From rows of values on the nodes to the same rows of integrals."""

_SPACINGS = 0.05 / 2 ** np.arange(6)
_INTERPOLATION_ERROR = 5e-7
_PROBES = np.sinh(np.linspace(-5.5, 5.5, 401)) / 10
_NO_CHANCE, _ROUNDING = 1e-13, 1e-14
_UNEVEN = 10.0
"""V'' is not taken at a node if one of its cells is this many times the other."""
_BLOCK = 10_000
_STEPS_TOGETHER, _MOST_ENTRIES = 16, 4_000_000
"""The laws' matrices are read once for this many steps, if the sums have no more entries than that."""
_NODES_PER_LAW = 100
_SPARSE = 7
"""A matrix is kept sparse if under one entry in this many is used."""
_FEW_ROWS = 8
"""Up to this many, a product with each row is quicker than one with all."""


def jump_operator(nodes: Floats, sizes: Sequence[Jump], unbumped: Floats, kinks: Iterable[int] = ()) -> "JumpOperator":
    """A wide law smooths the result, which is found at fewer nodes and interpolated.

    Those are chosen from the `unbumped` ones, so that a bump does not change them. `kinks` are the places of the
    nodes at which V' may jump.
    """
    is_smooth = _smooth_nodes(unbumped, kinks)
    spacings = [_smooth_spacing(size) for size in sizes]
    starts = {spacing: _thinned(unbumped, spacing) for spacing in set(spacings)}
    from_starts = {spacing: _interpolation(nodes[each], nodes) for spacing, each in starts.items()}
    weights = [_weights(nodes, starts[spacing], size, is_smooth) for spacing, size in zip(spacings, sizes, strict=True)]
    interpolants = [from_starts[spacing] for spacing in spacings]
    return (_Summed if _is_summed(nodes.size, len(sizes)) else _Stacked)(weights, interpolants)


def integral_seconds(nodes: int, laws: int, rows: int, uses: float) -> float:
    """The estimated cost of one step's integral, and of so many uses of it on rows of values."""
    if _is_summed(nodes, laws):
        return laws * nodes**2 * work.JUMP_ENTRY + uses * rows * nodes**2 * work.REAL_PRODUCT
    return uses * laws * (work.GRID_PASS / 2 + nodes * (rows * work.TERM + nodes * work.REAL_PRODUCT))


def _is_summed(nodes: int, laws: int) -> bool:
    """Whether it is quicker to sum the laws' matrices in each step than to apply them one by one."""
    return nodes <= _NODES_PER_LAW * (laws + 1)


class _Summed:
    """Each step has one dense matrix, so the cost of a claim does not grow with the number of laws."""

    def __init__(self, weights: Sequence[Floats], interpolants: Sequence[Any]) -> None:
        self._matrices = np.stack([each @ table for each, table in zip(interpolants, weights, strict=True)], axis=1)

    def integrals(self, rates: Floats) -> Iterator[JumpIntegral]:
        """One for each step, which is valid until the next is asked for. The axes of `rates` are law, step, node."""
        _, steps, nodes = rates.shape
        together = max(min(steps, _STEPS_TOGETHER, _MOST_ENTRIES // nodes**2), 1)
        sums = np.empty((together, nodes, nodes))
        for first in range(0, steps, together):
            some = np.ascontiguousarray(rates[:, first : first + together].T)
            matrices = sums[: some.shape[1]]
            np.matmul(some, self._matrices, out=matrices.swapaxes(0, 1))
            yield from (partial(self._integral, matrix) for matrix in matrices)

    @staticmethod
    def _integral(matrix: Floats, values: Floats) -> Floats:
        return (matrix @ values[..., None])[..., 0] if len(values) <= _FEW_ROWS else values @ matrix.T


class _Stacked:
    """The laws stay apart, so a wide one keeps its few rows and a narrow one its sparse matrix."""

    def __init__(self, weights: Sequence[Floats], interpolants: Sequence[Any]) -> None:
        self._interpolants = interpolants
        self._weights = [
            scipy.sparse.csr_array(table) if _SPARSE * np.count_nonzero(table) < table.size else table
            for table in weights
        ]

    def integrals(self, rates: Floats) -> Iterator[JumpIntegral]:
        return (partial(self._integral, each) for each in rates.swapaxes(0, 1))

    def _integral(self, rates: Floats, values: Floats) -> Floats:
        columns, laws = np.ascontiguousarray(values.T), zip(rates, self._interpolants, self._weights, strict=True)
        return reduce(np.add, (rate * (interpolant @ (table @ columns)).T for rate, interpolant, table in laws))


JumpOperator: TypeAlias = _Summed | _Stacked


@lru_cache(maxsize=256)
def _smooth_spacing(size: Jump) -> float:
    """The widest spacing at which a cubic still follows a kink that this jump has smoothed, or 0.

    Halfway between its nodes, a cubic errs by 3/128 of the fourth difference.
    """
    for spacing in _SPACINGS.tolist():
        differences = np.diff(size.partial_moments(np.arange(-6, 6, spacing))[0], 4)
        if 3 / 128 * np.abs(differences).max() < _INTERPOLATION_ERROR:
            return spacing
    return 0.0


@lru_cache(maxsize=256)
def _support(size: Jump) -> tuple[float, float]:
    """A range outside which a jump has no chance that rounding would keep."""
    edges = np.concatenate(([-np.inf], _PROBES, [np.inf]))
    chances = np.diff(size.partial_moments(_PROBES)[0]) / np.diff(_PROBES)
    return edges[np.count_nonzero(chances < _NO_CHANCE)], edges[-1 - np.count_nonzero(chances > 1 - _NO_CHANCE)]


def _thinned(nodes: Floats, spacing: float) -> Integers:
    """The places of some nodes, both ends among them, with no gap over `spacing` that the grid does not have."""
    kept, spacing, points = [0], min(spacing, (nodes[-1] - nodes[0]) / 8), nodes.tolist()
    for place in range(1, len(points) - 1):
        if points[place + 1] - points[kept[-1]] > spacing:
            kept.append(place)
    return np.array([*kept, len(points) - 1])


def _weights(nodes: Floats, starts: Integers, size: Jump, is_smooth: Mask) -> Floats:
    """A row for each start, with the weight of each node in E[V(start + J)].

    A cell takes the mean V'' of its smooth ends. At a node, V'' is the change in slope over half its two cells. So, as
    summation by parts shows, the parabolas only lower P₁ at the nodes before its second divided difference is taken.
    """
    weights, (shortest, longest), cells = np.zeros((starts.size, nodes.size)), _support(size), np.diff(nodes)
    per_end, per_change = 1 / (1 + (is_smooth[1:] & is_smooth[:-1])), is_smooth[1:-1] / (cells[1:] + cells[:-1])
    for rows in blocks(starts.size, nodes.size, _BLOCK):
        origins = nodes[starts[rows]]
        first, last = nodes.searchsorted([origins[0] + shortest, origins[-1] + longest])
        low, high = max(first - 2, 0), min(last + 1, cells.size)
        # The nodes run down the first axis, along which slices are contiguous.
        moves, widths = nodes[low : high + 1, None] - origins, cells[low:high, None]
        mean, square = size.partial_moments(moves)
        rises, parabolas = mean[1:] - mean[:-1], widths * (mean[1:] + mean[:-1]) + square[:-1] - square[1:]
        # Rounding errors would fill the matrix, and be multiplied by the enormous values of a call far above.
        noise = _ROUNDING * (1 + np.abs(moves[1:]).max(axis=1, keepdims=True))
        is_inside = (rises > noise) & (rises < widths - noise)
        rises = np.where(is_inside, rises, widths * (rises > widths / 2))
        parabolas *= is_inside * per_end[low:high, None]
        lowered = (parabolas[1:] + parabolas[:-1]) * per_change[low : high - 1, None]
        rises[:-1] -= lowered
        rises[1:] += lowered
        weights[rows, low : high + 1] = np.diff(rises / widths, axis=0, prepend=0.0, append=1.0).T
    # A call goes on rising beyond the grid. The top cell's slope says how much of the asset a claim holds, and that
    # part of it is made to jump exactly.
    prices = np.exp(nodes - nodes[-1])
    missed = (prices[starts] * (1 + size.growth) - weights @ prices) / (prices[-1] - prices[-2])
    weights[:, -1] += missed
    weights[:, -2] -= missed
    return weights


def _smooth_nodes(nodes: Floats, kinks: Iterable[int]) -> Mask:
    """Those at which V'' may be taken: not the ends, the kinks, or a node between very uneven cells."""
    ratios = np.diff(nodes[1:]) / np.diff(nodes[:-1])
    is_smooth = np.pad((ratios < _UNEVEN) & (ratios > 1 / _UNEVEN), 1)
    is_smooth[list(kinks)] = False
    return is_smooth


def _interpolation(known: Floats, wanted: Floats) -> Any:
    """The sparse matrix of local cubic interpolation, or linear where the points are too uneven for that."""
    places = np.clip(np.searchsorted(known, wanted) - 2, 0, known.size - 4)[:, None] + np.arange(4)
    points = known[places]
    weights = lagrange_weights(points, wanted)
    uneven = np.abs(weights).sum(axis=1) > 5
    for row, at, among in zip(np.flatnonzero(uneven), wanted[uneven], points[uneven], strict=True):
        weights[row] = [np.interp(at, among, unit) for unit in np.eye(4)]
    layout = weights.ravel(), places.ravel(), 4 * np.arange(wanted.size + 1)
    return scipy.sparse.csr_array(layout, shape=(wanted.size, known.size))
