"""A range of cells as lines: the cells of one line differ only in their spot, and so share most of the work."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, Self

import numpy as np
from numpy.typing import ArrayLike

from regime_xl.base import limits
from regime_xl.base.arrays import Floats, Integers, Mask
from regime_xl.market.market import Market
from regime_xl.market.moves import mapped
from regime_xl.products import Style

LEAST_TOTAL_VOL = 1e-5
"""Nodes are laid out in SDs, and with less than this the differences between them are lost in rounding."""
FEWER_CELLS = "Use fewer lines or volatilities. More spots cost little."


@dataclass(frozen=True, eq=False)
class Lines(Generic[Style]):
    """Each term and volatility has an entry for each line. The spots have a column for each."""

    product: Style
    market: Market
    vol: Floats
    unbumped: "Lines[Style] | None" = None
    """The lines that these were bumped from, whose lattices and breakpoints they keep."""

    @property
    def shape(self) -> tuple[int, int]:
        """How many spots, and how many lines."""
        return self.market.spot.shape

    @property
    def total_vol(self) -> Floats:
        return self.vol * np.sqrt(self.product.expiry)

    @property
    def base(self) -> Floats:
        """What the volatility acts on, in each cell: the spot less its escrow, or the option's own future."""
        return self.market.delivery(self.product.expiry).spot

    def floored(self, total_vol: float = LEAST_TOTAL_VOL) -> Self:
        return replace(self, vol=np.maximum(self.vol, total_vol / np.sqrt(self.product.expiry)))

    def take(self, lines: Integers | Mask | slice) -> Self:
        taken = self._with(lambda each: each[lines], self.market.spot[:, lines])
        return replace(taken, unbumped=self.unbumped.take(lines)) if self.unbumped else taken

    def apart(self) -> Self:
        """With a line of its own for each spot."""
        return self._with(lambda each: np.tile(each, self.shape[0]), self.market.spot.reshape(1, -1))

    def _with(self, change: Callable[[Any], Any], spot: Floats) -> Self:
        return type(self)(*_changed(self.product, self.market, change, spot), change(self.vol))


class Arrangement(Generic[Style]):
    """The way from a range of any shape to its lines, and back."""

    def __init__(self, product: Style, market: Market, vol: ArrayLike) -> None:
        terms = (*vars(product).values(), *market.cell_terms, vol)
        self.shape = limits.common_shape(market.spot, *terms)
        line_shape = np.broadcast_shapes(limits.common_shape(*terms), (1,) * len(self.shape))
        self._axes = sorted(range(len(self.shape)), key=lambda axis: line_shape[axis] != 1)

        def flat(each: Any) -> Floats:
            return np.broadcast_to(each, line_shape).ravel()

        spots = math.prod(size for size, lines in zip(self.shape, line_shape, strict=True) if lines == 1)
        spot = np.broadcast_to(market.spot, self.shape).transpose(self._axes).reshape(spots, math.prod(line_shape))
        self.lines = Lines(*_changed(product, market, flat, spot), flat(np.asarray(vol, dtype=float)))

    def restored(self, cells: Any) -> Any:
        """From a row for each spot and a column for each line, to the shape of the range."""
        cells = np.broadcast_to(cells, self.lines.shape).reshape([self.shape[axis] for axis in self._axes])
        return cells.transpose(np.argsort(self._axes))


def by_spot(derivatives: Floats, unit: Floats, base: Floats) -> Floats:
    """From derivatives by the logarithm of `base`, in steps of `unit`, to those by the spot. In place."""
    if len(derivatives) > 1:
        derivatives[1] /= unit * base
    if len(derivatives) > 2:
        derivatives[2] = derivatives[2] / (unit * base) ** 2 - derivatives[1] / base
    return derivatives


def _changed(product: Style, market: Market, change: Callable[[Any], Any], spot: Floats) -> tuple[Style, Market]:
    terms = {name: change(each) for name, each in vars(product).items()}
    return type(product)(**terms), mapped(market, change, spot)
