"""Worksheet functions for option prices, implied volatilities, and the law and the paths of the price."""

from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from regime_xl.base import limits
from regime_xl.engines.american import american
from regime_xl.engines.barrier import barrier as barrier_price
from regime_xl.engines.black_scholes.implied import american_iv
from regime_xl.engines.local.volatility import local_vol
from regime_xl.engines.paths import randomised as simulation
from regime_xl.inputs.cells import Cells, check_size
from regime_xl.inputs.labels import one_of
from regime_xl.pricing.black.formula import black_price
from regime_xl.pricing.black.implied import black_iv
from regime_xl.pricing.distribution import cdf, density, quantile
from regime_xl.pricing.european import implied_vol, price
from regime_xl.products import STYLES
from regime_xl.sheet.kinds import Each, Kind, numbers, times, whole
from regime_xl.sheet.registry import worksheet_function
from regime_xl.udfs.arguments import (
    TWO_REGIMES,
    CallOrPut,
    Dividend,
    Expiry,
    Level,
    Model,
    OneDividend,
    OneExpiry,
    OneRate,
    OneSpot,
    OptionKind,
    Rate,
    Spot,
    Strike,
)

Horizon = Annotated[
    ArrayLike | None,
    times("The expiry that fixed or a cap is conditioned on, and up to which dividends are escrowed. Default: years."),
]
Seed = Annotated[
    int, Kind(f"The same seed gives the same paths. Default {simulation.DEFAULT_SEED}.", whole(limits.SEED))
]
Dynamics = Annotated[
    str,
    Kind(
        "randomised (default): the model itself. local: its local volatility process. common: one Brownian path.",
        one_of(*simulation.DYNAMICS, spellings={"randomized": "randomised"}),
    ),
]


@worksheet_function(f"RX_PRICE({TWO_REGIMES},100,105,1,0.05)")
def RX_PRICE(
    model: Model,
    spot: Spot,
    strike: Strike,
    expiry: Expiry,
    rate: Rate = 0.0,
    dividend: Dividend = 0.0,
    kind: OptionKind = "call",
) -> Cells:
    """Price of a European option under a regime model."""
    return price(model, spot, strike, expiry, rate, dividend, kind)


@worksheet_function(f"RX_IV({TWO_REGIMES},100,105,1,0.05)")
def RX_IV(
    model: Model, spot: Spot, strike: Strike, expiry: Expiry, rate: Rate = 0.0, dividend: Dividend = 0.0
) -> Cells:
    """Black implied volatility of a regime model's price."""
    return implied_vol(model, spot, strike, expiry, rate, dividend)


@worksheet_function("RX_BLACK_PRICE(0.2,100,105,1,0.05)")
def RX_BLACK_PRICE(
    vol: Annotated[ArrayLike, numbers(limits.VOL, "Volatility, such as 20%.")],
    spot: Spot,
    strike: Strike,
    expiry: Expiry,
    rate: Rate = 0.0,
    dividend: Dividend = 0.0,
    kind: OptionKind = "call",
) -> Cells:
    """Black-Scholes price of a European option."""
    return black_price(vol, spot, strike, expiry, rate, dividend, kind)


@worksheet_function("RX_BLACK_IV(8,100,105,1,0.05)")
def RX_BLACK_IV(
    price: Annotated[ArrayLike, numbers(limits.PRICE, "The option's price.")],
    spot: Spot,
    strike: Strike,
    expiry: Expiry,
    rate: Rate = 0.0,
    dividend: Dividend = 0.0,
    kind: CallOrPut = "call",
) -> Cells:
    """Black-Scholes implied volatility of a call or put price."""
    return black_iv(price, spot, strike, expiry, rate, dividend, kind)


@worksheet_function(f"RX_DENSITY({TWO_REGIMES},100,105,1,0.05)")
def RX_DENSITY(
    model: Model, spot: Spot, level: Level, expiry: Expiry, rate: Rate = 0.0, dividend: Dividend = 0.0
) -> Cells:
    """Risk-neutral density of the price at expiry, per unit of price."""
    return density(model, spot, level, expiry, rate, dividend)


@worksheet_function(f"RX_CDF({TWO_REGIMES},100,105,1,0.05)")
def RX_CDF(model: Model, spot: Spot, level: Level, expiry: Expiry, rate: Rate = 0.0, dividend: Dividend = 0.0) -> Cells:
    """Risk-neutral probability that the price at expiry is at most the level."""
    return cdf(model, spot, level, expiry, rate, dividend)


@worksheet_function(f"RX_QUANTILE({TWO_REGIMES},100,0.01,1,0.05)")
def RX_QUANTILE(
    model: Model,
    spot: Spot,
    probability: Annotated[ArrayLike, numbers(limits.PROBABILITY, "A probability between 0 and 1.")],
    expiry: Expiry,
    rate: Rate = 0.0,
    dividend: Dividend = 0.0,
) -> Cells:
    """The level at which RX_CDF equals the probability."""
    return quantile(model, spot, probability, expiry, rate, dividend)


@worksheet_function('RX_AMERICAN_IV(9.87,100,100,1,0.05,0,"put")')
def RX_AMERICAN_IV(
    price: Annotated[ArrayLike, numbers(limits.PRICE, "The American option's price.")],
    spot: Spot,
    strike: Strike,
    expiry: Expiry,
    rate: Rate = 0.0,
    dividend: Dividend = 0.0,
    kind: CallOrPut = "call",
) -> Cells:
    """The constant volatility at which an American call or put has this price."""
    return american_iv(price, spot, strike, expiry, rate, dividend, kind)


@worksheet_function(f"RX_LOCAL_VOL({TWO_REGIMES},100,80,0.75,0.05)")
def RX_LOCAL_VOL(
    model: Model,
    spot: Spot,
    level: Level,
    years: Annotated[ArrayLike, times("Time from now in years, or a date if the market has one.")],
    rate: Rate = 0.0,
    dividend: Dividend = 0.0,
    horizon: Horizon = None,
) -> Cells:
    """Volatility, at a level and a time, of the local volatility process that has the model's European prices."""
    horizon = None if horizon is None else np.where(np.isnan(horizon), years, horizon)
    return local_vol(model, spot, level, years, rate, dividend, horizon)


@worksheet_function(f"RX_PATHS({TWO_REGIMES},100,1,4,2)", slow=True)
def RX_PATHS(
    model: Model,
    spot: OneSpot,
    expiry: OneExpiry,
    steps: Annotated[int, Kind("How many equal steps of time.", whole(limits.STEPS))],
    paths: Annotated[int, Kind("How many paths.", whole(limits.PATHS))],
    seed: Seed = simulation.DEFAULT_SEED,
    rate: OneRate = 0.0,
    dividend: OneDividend = 0.0,
    dynamics: Dynamics = "randomised",
) -> Cells:
    """Simulated prices: steps + 1 rows, each with the time and then one column per path."""
    check_size((steps + 1) * (paths + 1))
    return np.column_stack(simulation.paths(model, spot, expiry, steps, paths, seed, rate, dividend, dynamics))


@worksheet_function(f'RX_AMERICAN({TWO_REGIMES},100,105,1,0.05,0,"put")', slow=True)
def RX_AMERICAN(
    model: Model,
    spot: Spot,
    strike: Strike,
    expiry: Expiry,
    rate: Rate = 0.0,
    dividend: Dividend = 0.0,
    kind: OptionKind = "call",
) -> Cells:
    """Price of an American option under the model's local volatility process."""
    return american(model, spot, strike, expiry, rate, dividend, kind)


@worksheet_function(f'RX_BARRIER({TWO_REGIMES},100,105,1,85,"down-and-out",0.05)', slow=True)
def RX_BARRIER(
    model: Model,
    spot: Spot,
    strike: Strike,
    expiry: Expiry,
    barrier: Annotated[ArrayLike, numbers(limits.BARRIER, "The barrier's level. If already crossed, it is knocked.")],
    style: Annotated[ArrayLike, Each(f"One of {', '.join(STYLES)}.", one_of(*STYLES))],
    rate: Rate = 0.0,
    dividend: Dividend = 0.0,
    kind: OptionKind = "call",
    rebate: Annotated[
        ArrayLike, numbers(limits.REBATE, "Paid at the hit for an out; at expiry for an in that never hit. Default 0.")
    ] = 0.0,
) -> Cells:
    """Price of a continuously watched barrier option under the model's local volatility process."""
    return barrier_price(model, spot, strike, expiry, barrier, style, rate, dividend, kind, rebate)
