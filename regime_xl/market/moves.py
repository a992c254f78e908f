"""A market after a shock or the passing of time, for Greeks and scenarios."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from regime_xl.base import limits
from regime_xl.base.arrays import Mask
from regime_xl.base.errors import InputError
from regime_xl.market.dividends import CashDividends
from regime_xl.market.market import Market, arguments_of, assembled
from regime_xl.market.tables import is_table


def at_spot(market: Market, spot: float) -> Market:
    """The market after a move to another spot. Rates, yields and cash dividends are held, so the forwards follow.

    >>> print(f"{at_spot(Market(100, dividend={'Expiry': [1], 'Forward': [103]}), 110).forward(1):.2f}")
    113.30
    """
    given: dict[str, Any] = arguments_of(market) | {"spot": limits.SPOT.one(spot)}
    if is_table(given.get("dividend")) and (header := given["dividend"][0])[1] == "Forward":
        expiries = [expiry for expiry, _ in given["dividend"][1:]]
        forwards = with_spot(market, given["spot"]).forward(expiries)
        if not (forwards > 0).all():
            raise InputError(f"spot: {given['spot']:.12g} is less than the cash dividends are worth. Use a higher one.")
        given["dividend"] = [header, *zip(expiries, forwards.tolist(), strict=True)]
    return Market(**given)


def with_spot(market: Market, spot: Any) -> Market:
    """At another spot, or at an array of them. Rates, yields and cash amounts are held, so futures move in step."""
    return _changed(market, spot=spot)


def with_rates(market: Market, shift: Any) -> Market:
    """With `shift` added to every zero rate. Yields and cash amounts are held, and so are futures."""
    yields = market.yields.plus(shift) if market.futures else market.yields
    return _changed(market, rates=market.rates.plus(shift), yields=yields) if np.any(shift) else market


def later(market: Market, years: Any) -> Market:
    """After some time. Every date stays fixed, and so do the spot or the futures, and the rates between dates.

    Where `has_flat_curves`, each cell of a range may have its own time. The calendar then stays as it is.
    """
    if not np.any(years):
        return market
    yields = market.yields.later(years)
    if market.futures and not has_flat_curves(market):
        grown = market.rates.integral(years) - market.yields.integral(years) + market.yields.excess[0]
        yields = replace(yields, excess=yields.excess - grown)
    calendar = market.calendar if np.ndim(years) else market.calendar.later(years)
    dividends = market.dividends.later(years)
    return _changed(market, calendar=calendar, rates=market.rates.later(years), yields=yields, dividends=dividends)


def has_flat_curves(market: Market) -> bool:
    """Whether the passing of time changes no rate and no future."""
    is_flat = market.rates.is_flat and market.yields.is_flat
    return is_flat and not (market.futures and np.any((market.rates - market.yields).last))


def with_dividends(market: Market, dividends: CashDividends) -> Market:
    return _changed(market, dividends=dividends)


def part(market: Market, chosen: Mask) -> Market:
    """For the `chosen` cells of a range, in a flat array. Whatever is the same in all of them stays one number."""
    return mapped(market, lambda values: np.broadcast_to(values, chosen.shape)[chosen]) if market.shape else market


def mapped(market: Market, change: Callable[[Any], Any], spot: Any = None) -> Market:
    """With a `change` made to each array that has an entry for each cell. A `spot` that is given is taken as it is."""

    def changed(values: Any) -> Any:
        return change(values) if np.ndim(values) else values

    rates, yields = (replace(curve, last=changed(curve.last)) for curve in (market.rates, market.yields))
    spot = changed(market.spot) if spot is None else spot
    return _changed(market, spot=spot, rates=rates, yields=yields, dividends=market.dividends.mapped(change))


def _changed(market: Market, **changes: Any) -> Market:
    names = ("spot", "calendar", "rates", "yields", "dividends", "futures")
    return assembled(**{name: getattr(market, name) for name in names} | changes)
