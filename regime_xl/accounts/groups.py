"""An account's lines, sorted into the groups that are valued together.

Underlyings share a group, whatever their spots, yields and dividends. They are apart only if they have calendars or
curves of their own, or lines that need their models.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from regime_xl.accounts.clock import Moves
from regime_xl.accounts.lines import Gap, MarkedLines
from regime_xl.accounts.statement import Line
from regime_xl.accounts.underlyings import Underlying, is_future
from regime_xl.base.outcome import Outcome
from regime_xl.market.dividends import CashDividends
from regime_xl.market.market import Market, assembled
from regime_xl.products import KINDS
from regime_xl.risk.positions import FUTURE, UNDERLYING, Position, holdings


class LiveLine(NamedTuple):
    """One that has a risk."""

    line: Line
    expiry: float
    """In years."""
    underlying: Underlying

    @property
    def is_exotic(self) -> bool:
        return bool(self.line.barrier) or (self.line.kind in KINDS and KINDS[self.line.kind][1])

    @property
    def position(self) -> Position:
        """A future that is its own underlying moves as a share does."""
        line = self.line
        is_own = line.kind == FUTURE and (is_future(self.underlying.name) or line.expiry is None)
        terms = line.strike, self.expiry, line.quantity, line.multiplier, line.american, line.barrier
        return Position(line.name, UNDERLYING if is_own else line.kind, *terms)


def grouped(live: dict[int, LiveLine]) -> list[MarkedLines]:
    """From the lines by their rows. They have no volatilities or gaps as yet."""
    by_key: dict[Hashable, list[int]] = defaultdict(list)
    for row, each in live.items():
        underlying, is_exotic = each.underlying, each.is_exotic
        own_name = underlying.name if is_exotic or underlying.facts.market else None
        by_key[underlying.clock, underlying.market.futures, is_exotic, own_name].append(row)
    groups = []
    for members in by_key.values():
        first, is_exotic = live[members[0]].underlying, live[members[0]].is_exotic
        for product, places, _ in holdings([live[row].position for row in members], first.market):
            rows, zeros = np.take(members, places), np.zeros(places.size)
            underlyings = [live[row].underlying for row in rows.tolist()]
            market, model = (first.market, first.model) if is_exotic else (_side_by_side(underlyings), None)
            moves, no_gap = Moves.side_by_side([each.moves for each in underlyings]), Gap(zeros, zeros, zeros)
            groups.append(MarkedLines(product, rows, market, first.clock, moves, model, Outcome(zeros), no_gap))
    return groups


def _side_by_side(underlyings: Sequence[Underlying]) -> Market:
    """One market with an entry for each line. The curves of those that are grouped together are parallel."""
    markets = [each.market for each in underlyings]
    first, yields = markets[0], np.array([each.yields.last for each in markets])
    return assembled(
        spot=np.array([each.spot for each in markets]),
        rates=first.rates,
        yields=replace(first.yields, last=yields) if np.ptp(yields) else first.yields,
        dividends=CashDividends.side_by_side([each.dividends for each in markets]),
        futures=first.futures,
    )
