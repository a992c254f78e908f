"""What is traded. A product knows what it pays, and nothing of the market or the model.

Each term is an array with its own shape, and all broadcast: one product stands for a whole range of cells.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from regime_xl.base import limits
from regime_xl.base.arrays import Floats, Mask, each_text
from regime_xl.base.errors import InputError
from regime_xl.inputs.calendars import INSTANT
from regime_xl.market.market import Market

KINDS = {"call": (1.0, False), "put": (-1.0, False), "digital call": (1.0, True), "digital put": (-1.0, True)}
"""The sign of each, and whether it is a digital."""
KIND_SPELLINGS = {"c": "call", "p": "put"}
STYLES = {
    "down-and-out": (False, False),
    "down-and-in": (False, True),
    "up-and-out": (True, False),
    "up-and-in": (True, True),
}
"""Whether each is up, and whether it knocks in."""


_ROUNDING = 1e-13
"""Prices that are this close, relatively, are the same: 100 × 1.1 is not exactly 110 in binary."""


class Settlement(NamedTuple):
    """A payoff and its derivative.

    Exactly on a strike each is the average of its two sides, so a digital pays 1/2 and a call's delta is 1/2.
    """

    price: Floats
    delta: Floats


class Trigger(NamedTuple):
    """A level that ends an option with a rebate, or makes it a European, once the price touches or passes it."""

    level: Any = np.inf
    side: Any = 1.0
    """1 if the level is above the price, and -1 if it is below."""
    knock_in: Any = np.False_
    rebate: Any = 0.0

    def is_reached(self, price: Floats) -> Mask:
        return self.side * _distance(price, self.level) >= 0


class Product(ABC):
    """Each type needs an engine in `engines/table.py`. A subclass does not inherit one."""

    expiry: Floats
    """In years."""

    @abstractmethod
    def payoff(self, price: Floats) -> Settlement:
        """At expiry, if the underlying then has this price."""

    def underlying_price(self, market: Market) -> Floats:
        """Today's price of what it is written on: the spot, or its own future."""
        return market.delivery(self.expiry).spot if market.futures else market.spot

    def standing(self, market: Market) -> list[tuple[Mask, "Product"]]:
        """What the cells have become, at today's price."""
        return [(np.ones(self.shape, dtype=bool), self)]

    def with_dividends(self, value: Floats, price: Floats, dividends: Floats) -> Floats:
        """What the holder has after these cash dividends, if they leave it this value and the underlying this price."""
        return value

    @property
    def shape(self) -> tuple[int, ...]:
        return limits.common_shape(*vars(self).values())

    def part(self, chosen: Mask) -> Self:
        """The `chosen` cells, in flat arrays."""
        return type(self)(**{name: np.broadcast_to(each, chosen.shape)[chosen] for name, each in vars(self).items()})

    def later(self, years: Any) -> Self:
        """After some time. An expiry of 30/365 is reached by 30 days, whichever way each was rounded."""
        left = self.expiry - years
        return replace(self, expiry=np.where(left > INSTANT, left, 0.0))  # type: ignore[type-var]


@dataclass(frozen=True, eq=False)
class Asset(Product):
    """The underlying itself. Its expiry is infinite."""

    expiry: Floats

    def payoff(self, price: Floats) -> Settlement:
        return Settlement(price, np.ones_like(price))

    def with_dividends(self, value: Floats, price: Floats, dividends: Floats) -> Floats:
        return value + dividends


@dataclass(frozen=True, eq=False)
class Future(Product):
    """It has no value, and its profit is the change in the forward to its expiry."""

    expiry: Floats

    def payoff(self, price: Floats) -> Settlement:
        return Settlement(price, np.ones_like(price))


@dataclass(frozen=True, eq=False)
class Cash(Product):
    """What an option has paid on being knocked out or touched. Its expiry is infinite."""

    expiry: Floats
    amount: Floats

    def payoff(self, price: Floats) -> Settlement:
        return Settlement(self.amount + np.zeros_like(price), np.zeros_like(price))


@dataclass(frozen=True, eq=False)
class Option(Product):
    """What every product with a strike has in common."""

    exercisable: ClassVar[bool] = False
    """Whether the holder may take the payoff before expiry."""

    strike: Floats
    expiry: Floats
    sign: Any
    """1 for a call and -1 for a put."""
    digital: Any
    """Whether it pays 1, and not the distance from the strike."""

    @property
    def european(self) -> "European":
        """The plain option on the same terms."""
        return European(self.strike, self.expiry, self.sign, self.digital)

    @property
    def is_vanilla(self) -> Mask:
        """Where it is a plain call or put, whose value the implied volatility at its strike gives."""
        return np.array(False)

    @property
    def trigger(self) -> Trigger:
        return Trigger()

    def is_triggered(self, market: Market) -> Mask:
        return self.trigger.is_reached(self.underlying_price(market))

    def standing(self, market: Market) -> list[tuple[Mask, Product]]:
        trigger, reached = self.trigger, np.broadcast_to(self.is_triggered(market), self.shape)
        paid = Cash(np.array(np.inf), trigger.rebate)
        return [(~reached, self), (reached & trigger.knock_in, self.european), (reached & ~trigger.knock_in, paid)]


@dataclass(frozen=True, eq=False)
class European(Option):
    """Exercised at expiry."""

    @property
    def is_vanilla(self) -> Mask:
        return np.logical_not(self.digital)

    def payoff(self, price: Floats) -> Settlement:
        gain = self.sign * _distance(price, self.strike)
        share = (1 + np.sign(gain)) / 2
        return Settlement(np.where(self.digital, share, np.maximum(gain, 0)), self.is_vanilla * self.sign * share + 0.0)


@dataclass(frozen=True, eq=False)
class American(Option):
    """Exercised at any time. A digital pays as soon as the price reaches its strike."""

    exercisable: ClassVar[bool] = True

    @property
    def is_vanilla(self) -> Mask:
        return np.logical_not(self.digital)

    @property
    def trigger(self) -> Trigger:
        watched = self.digital & (self.expiry > 0)
        return Trigger(np.where(watched, self.strike, np.inf), np.where(watched, self.sign, 1.0), rebate=1.0)

    def payoff(self, price: Floats) -> Settlement:
        return self.european.payoff(price)

    def with_dividends(self, value: Floats, price: Floats, dividends: Floats) -> Floats:
        """A call is exercised on the eve of the first, if the shares with their dividends are worth more."""
        return np.maximum(value, self.is_vanilla * self.payoff(price + dividends).price)


@dataclass(frozen=True, eq=False)
class Barrier(Option):
    """A European that the price knocks out or in, by touching `level` or jumping over it at any time."""

    level: Floats
    up: Any
    knock_in: Any
    rebate: Floats
    """Paid at the hit if it knocks out, and at expiry if it never knocks in."""

    @property
    def trigger(self) -> Trigger:
        return Trigger(self.level, np.where(self.up, 1.0, -1.0), np.asarray(self.knock_in), self.rebate)

    def payoff(self, price: Floats) -> Settlement:
        is_alive, plain = self.trigger.is_reached(price) == self.knock_in, self.european.payoff(price)
        return Settlement(np.where(is_alive, plain.price, self.rebate), np.where(is_alive, plain.delta, 0.0))


def _distance(price: Floats, level: Floats) -> Floats:
    return np.where(np.abs(price - level) <= _ROUNDING * price, 0.0, price - level)


Style = TypeVar("Style", bound=Option)


def option_terms(
    style: type[Style], market: Market, strike: ArrayLike, expiry: Any, kind: ArrayLike, **others: Any
) -> Style:
    """Check an option's terms once, at the edge. An expiry may be a date if the market has one."""
    strike, years = limits.STRIKE.check(strike), np.asarray(market.years(expiry))
    sign, digital = _looked_up("kind", kind, KINDS, _kind_key)
    limits.common_shape(market.spot, strike, years, *market.cell_terms, sign, *others.values())
    return style(strike, years, sign, digital, **others)


def barrier_terms(
    market: Market,
    strike: ArrayLike,
    expiry: Any,
    kind: ArrayLike,
    level: ArrayLike,
    style: ArrayLike,
    rebate: ArrayLike,
) -> Barrier:
    """The same for a barrier option."""
    level, (up, knock_in) = limits.BARRIER.check(level), _looked_up("style", style, STYLES, _style_key)
    rebate = limits.REBATE.check(rebate)
    return option_terms(Barrier, market, strike, expiry, kind, level=level, up=up, knock_in=knock_in, rebate=rebate)


def cell_shape(product: Product, market: Market) -> tuple[int, ...]:
    """The shape of the range that a product and its market make together."""
    return limits.common_shape(market.spot, *market.cell_terms, *vars(product).values())


def _looked_up(
    argument: str, names: ArrayLike, table: dict[str, tuple[Any, Any]], key: Callable[[str], str]
) -> tuple[Any, Any]:
    """The table's two entries for a name, or two arrays for an array of names."""

    def entries(name: str) -> tuple[Any, Any]:
        if (found := table.get(name) or table.get(key(name))) is None:
            raise InputError(f"{argument}: {name!r:.40} is not known. Use one of {', '.join(table)}.")
        return found

    if isinstance(names, str):
        return entries(names)
    texts = np.asarray(names, dtype=str)
    first, second = (np.zeros(texts.shape, type(entry)) for entry in next(iter(table.values())))
    for name, here in each_text(texts):
        one, other = entries(name)
        first += here * one
        second += here * other
    return first, second


def _kind_key(name: str) -> str:
    return KIND_SPELLINGS.get(key := name.strip().lower(), key)


def _style_key(name: str) -> str:
    return "-".join(name.lower().replace("_", " ").replace("-", " ").split())
