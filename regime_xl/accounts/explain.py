"""Why an account's value changed between two days, by a Taylor expansion in the earlier Greeks.

With ΔS, Δt and Δσ the changes in Spot, in calendar days and in Vol, the earlier units make

    units × ΔPrice = Delta ΔS + Gamma ΔS² / 2 + Theta Δt + Vega Δσ / 0.01 + the remainder.

A Cost is the average over all the units, so added units cost the rise in units × Cost. The long and the short rows of
a contract are kept apart, since each has its own average.
"""

import datetime
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from regime_xl.base.arrays import Floats
from regime_xl.pricing.greeks import POINT
from regime_xl.products import KINDS

PARTS = ("Delta", "Gamma", "Time", "Vega", "Other", "New trades")

CLOSED = "Left out, as closed at an unknown price"
SETTLED = "Left out, as settled at an unknown price"
NO_COST = "Left out, as new units of unknown cost"
REDUCED = "Units that were closed count up to the later Price"
WORTHLESS = "Taken to have expired worthless"
REMARKS = (CLOSED, SETTLED, NO_COST, REDUCED, WORTHLESS)
"""The gravest is first."""

_ROUNDING = 1e-9


class Key(NamedTuple):
    underlying: str
    kind: str
    strike: float | None
    expiry: datetime.date | None


class Row(NamedTuple):
    """A line of a table of risk. What is blank is NaN, and Profit and the Greeks are those of all its units."""

    name: str
    key: Key
    date: datetime.datetime
    units: float
    spot: float
    vol: float
    price: float
    profit: float
    delta: float
    gamma: float
    theta: float
    vega: float

    @property
    def has_expired(self) -> bool:
        return self.price == 0 and self.key.expiry is not None and self.key.expiry <= self.date.date()


class Change(NamedTuple):
    parts: Floats
    """An entry for each of `PARTS`."""
    remarks: dict[str, list[str]]
    """The names of the lines to which each of `REMARKS` applies."""


def explained(before: Sequence[Row], after: Sequence[Row], days: float) -> dict[str, Change]:
    """By underlying."""
    contracts: dict[Key, tuple[list[Row], list[Row]]] = defaultdict(lambda: ([], []))
    for which, rows in enumerate((before, after)):
        for row in rows:
            contracts[row.key][which].append(row)
    changes: dict[str, Change] = defaultdict(lambda: Change(np.zeros(len(PARTS)), defaultdict(list)))
    for key, (earlier, later) in contracts.items():
        change = changes[key.underlying]
        for side in (1, -1):
            old, new = ([row for row in rows if side * row.units > 0] for rows in (earlier, later))
            if (old or new) and not any(row.has_expired for row in old):
                quotes = new or [row for row in later if row.units]
                for remark in _add(change.parts, old, new, quotes, days):
                    change.remarks[remark].append((old or new)[0].name)
    return dict(changes)


def _add(parts: Floats, old: list[Row], new: list[Row], quotes: list[Row], days: float) -> Iterator[str]:
    """Add the change in one side of a contract, whose later price the `quotes` give. Yields what must be said of it."""
    if not quotes:
        yield CLOSED
        return
    if quotes[0].has_expired:
        if not _is_worthless(quotes[0]):
            yield SETTLED
            return
        yield WORTHLESS
    spot, vol, price = _means(quotes)
    if old:
        old_spot, old_vol, old_price = _means(old)
        delta, gamma, theta, vega = np.sum([(row.delta, row.gamma, row.theta, row.vega) for row in old], axis=0)
        move, points = np.nan_to_num([spot - old_spot, (vol - old_vol) / POINT])
        terms = [delta * move, gamma * move**2 / 2, theta * days, vega * points]
        parts[:-1] += [*terms, _units(old) * (price - old_price) - sum(terms)]
    added, noise = abs(_units(new)) - abs(_units(old)), _ROUNDING * abs(_units(old + new))
    if added < -noise:
        yield REDUCED
    elif added > noise:
        units, paid = _with_cost(new) - _with_cost(old)
        known = units * np.sign(new[0].units)
        parts[-1] += units * price - paid if noise < known <= added + noise else 0.0
        if abs(known - added) > noise:
            yield NO_COST


def _is_worthless(row: Row) -> bool:
    """An expired line is listed at 0, whatever it paid. One that is out of the money at the later Spot paid nothing."""
    return row.key.kind in KINDS and KINDS[row.key.kind][0] * (row.spot - (row.key.strike or np.nan)) <= 0


def _units(rows: Iterable[Row]) -> float:
    return sum(row.units for row in rows)


def _means(rows: list[Row]) -> Floats:
    """Of Spot, Vol and Price, over the units."""
    figures = np.array([(row.spot, row.vol, row.price) for row in rows])
    return figures[0] + np.average(figures - figures[0], axis=0, weights=[abs(row.units) for row in rows])


def _with_cost(rows: list[Row]) -> Floats:
    """The units that have a Cost, and what they cost in all."""
    known = [(row.units, row.units * row.price - row.profit) for row in rows if not np.isnan(row.profit)]
    return np.sum([(0.0, 0.0), *known], axis=0)
