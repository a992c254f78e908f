"""What each line is worth after some time: the one rule that books and accounts share.

A line that expires on the way is settled at the shocked price, plus the dividends that leave that after its expiry.
Shares receive the cash dividends that pass, and an American call is exercised on the eve if that is better.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from regime_xl.base import work
from regime_xl.base.arrays import Floats, Mask, blocks
from regime_xl.base.outcome import Outcome, derived, merged
from regime_xl.market.market import Market
from regime_xl.market.moves import with_spot
from regime_xl.products import Product

_CELLS_TOGETHER = 200_000
"""Shocks times lines in one call of a pricer, which bounds the memory."""


def revalued(product: Product, today: Market, years: Any, spot: Floats, value: Callable[[Mask], Outcome]) -> Outcome:
    """One unit of each line, after `years` that end with this `spot`. The lines are along the last axis.

    `value` is given the lines that are still alive after any of `years`, and values them for each shock.
    """
    price, is_alive = product.underlying_price(with_spot(today, spot)), product.later(years).expiry > 0
    shape = np.broadcast(spot, is_alive).shape
    dividends, by_expiry = (today.dividends.total(today.dividends.count(t)) for t in (years, product.expiry))
    some = np.logical_or.reduce(is_alive.reshape(-1, shape[-1]))
    values = merged(shape, [(some, value(some))] if some.any() else [])
    if not is_alive.all():
        is_alive = np.broadcast_to(is_alive, shape)
        paid = np.broadcast_to(product.payoff(np.maximum(price + dividends - by_expiry, 0)).price, shape)
        values = merged(shape, [(is_alive, values.part(is_alive)), (~is_alive, Outcome(paid[~is_alive]))])
    if not np.any(dividends):
        return values
    return derived(np.where(dividends, product.with_dividends(values.values, price, dividends), values.values), values)


@contextmanager
def batches(lines: int, shocks: int) -> Iterator[list[Mask]]:
    """The lines to revalue at a time. Each batch has its own expiries, and counts as one of many in the budget."""
    places = np.arange(lines)
    parts = [(places >= some.start) & (places < some.stop) for some in blocks(lines, shocks, _CELLS_TOGETHER)]
    with work.repeated(len(parts), models=len(parts)):
        yield parts
