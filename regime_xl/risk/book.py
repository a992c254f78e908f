"""A book in its market, and the value and Greeks of each of its lines."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from regime_xl.base.arrays import Floats
from regime_xl.base.limits import MOST_REASONS
from regime_xl.base.outcome import Outcome
from regime_xl.market.market import Market, one_market_of
from regime_xl.models.model import Model, as_of, martingale
from regime_xl.products import Product
from regime_xl.risk.bases import greeks_on
from regime_xl.risk.positions import Holding, Position, holdings

MEASURES = {"Value": "price", "Delta": "delta", "Gamma": "gamma", "Vega": "vega", "Theta": "theta", "Rho": "rho"}
"""The columns of a book, and the Greek in each."""


class Book(NamedTuple):
    positions: Sequence[Position]
    holdings: list[Holding[Product]]
    market: Market
    model: Model
    """Aged to the market's date."""

    def total(self, holding: Holding[Product], each: Outcome) -> Outcome:
        return summed(each, holding.units, lambda line: self.positions[holding.rows[line]].name)


def summed(each: Outcome, units: Floats, name_of: Callable[[int], str]) -> Outcome:
    """Over the lines, which are the last axis. A failure names the first line that has it, and counts the others."""
    first = each.failed.argmax(axis=-1)

    def reason(index: int) -> str:
        line, others = int(first.flat[index]), int(each.failed.reshape(-1, units.size)[index].sum()) - 1
        return blamed(name_of(line), each.reason(index * units.size + line), others)

    return Outcome(each.values @ units).failing(each.failed.any(axis=-1), reason)


def blamed(name: str, reason: str, others: int = 0) -> str:
    more = f" and {others:,} more" if others else ""
    return f"positions: {name:.60}{more}: {reason}"


def book_of(model: Model, spot: float | Market, positions: Sequence[Position], rate: float, dividend: float) -> Book:
    """Check a book's arguments once, at the edge."""
    market = one_market_of(spot, rate, dividend)
    martingale(model := as_of(model, market.calendar))
    return Book(positions, holdings(positions, market), market, model)


@np.errstate(all="ignore")
def book_risk(book: Book, basis: str) -> tuple[Floats, list[str]]:
    """A row for each position and a column for each of `MEASURES`, times quantity and multiplier.

    A cell that fails is NaN. The list has a reason for each of the first lines that have such a cell.
    """
    names = tuple(MEASURES.values())
    table, reasons = np.zeros((len(book.positions), len(names))), dict[int, str]()
    for product, rows, units in book.holdings:
        found = greeks_on(basis, names, product, book.market, book.model)
        for column, each in enumerate(found.values()):
            table[rows, column] = np.where(each.failed, np.nan, units * each.values + 0.0)
            failed = np.flatnonzero(each.failed)
            for line in failed[rows[failed].argsort()[:MOST_REASONS]].tolist():
                reasons.setdefault(int(rows[line]), blamed(book.positions[rows[line]].name, each.reason(line)))
    return table, [reasons[row] for row in sorted(reasons)]
