"""The `market` basis: what a trader's screen shows.

With σ the model's implied volatility at an option's strike and expiry, and B the same product's value at a constant
volatility, the Greeks are those of B at σ. A call or put is worth B(spot, σ), and B(shocked spot, σ + shift) after a
shock. Any other option keeps the model's value, and `exotics.py` shocks that.
"""

from collections.abc import Sequence

import numpy as np

from regime_xl.base.arrays import Floats
from regime_xl.base.outcome import Outcome, derived, merged
from regime_xl.engines.table import engine_of
from regime_xl.market.market import Market
from regime_xl.market.moves import part, with_spot
from regime_xl.models.model import Model
from regime_xl.products import Option
from regime_xl.risk.exotics import State, model_value, shocked_value
from regime_xl.risk.smile import smile_vol


def greeks(names: Sequence[str], option: Option, market: Market, model: Model) -> dict[str, Outcome]:
    vol = smile_vol(option, market, model)
    at_vol = engine_of(option).greeks_at_vol(names, option, market, vol.values)
    found = {name: derived(each.values, vol, each) for name, each in at_vol.items()}
    if "price" in names and (exotic := np.broadcast_to(~option.is_vanilla, vol.values.shape)).any():
        plain, own = found["price"].part(~exotic), model_value(option.part(exotic), part(market, exotic), model)
        found["price"] = merged(exotic.shape, [(~exotic, plain), (exotic, own)])
    return found


def shocked(option: Option, market: Market, model: Model, moves: Floats, shifts: Floats) -> Outcome:
    vol, spot = smile_vol(option, market, model), market.spot * (1 + moves[..., None])
    after = State(with_spot(market, spot), np.maximum(vol.values + shifts[..., None], 0))
    return value_in(after, option, market, model, vol)


def value_in(after: State, option: Option, market: Market, model: Model, vol: Outcome) -> Outcome:
    """A row of options after a shock from `market`, in which the model gives them `vol`. Their axis comes last."""
    plain, parts = np.broadcast_to(option.is_vanilla, option.shape), []
    shape = np.broadcast(after.market.spot, after.vol, plain).shape
    if plain.any():
        parts.append((plain, engine_of(option).value_at_vol(option.part(plain), after.market, after.vol[..., plain])))
    if (exotic := ~plain).any():
        states = State(market, vol.values[exotic]), State(after.market, after.vol[..., exotic])
        parts.append((exotic, shocked_value(option.part(exotic), model, *states)))
    found = merged(shape, parts)
    return derived(found.values, vol, found)
