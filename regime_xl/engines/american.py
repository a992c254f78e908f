"""Americans: by finite differences under the model, and on a lattice at a constant volatility."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from regime_xl.base.arrays import Floats, Mask
from regime_xl.base.outcome import Outcome
from regime_xl.engines.black_scholes.american import AmericanPlan
from regime_xl.engines.black_scholes.barrier import BarrierPlan, as_barrier
from regime_xl.engines.black_scholes.european import Black
from regime_xl.engines.black_scholes.lines import Arrangement, Lines
from regime_xl.engines.black_scholes.resolution import Accuracy
from regime_xl.engines.black_scholes.valuation import Plan
from regime_xl.engines.bounds import american_ceiling, best_certain_exercise, pays_to_exercise
from regime_xl.engines.pde.claims import Exercisable, KnockOuts, Split
from regime_xl.engines.pde.engine import GridEngine
from regime_xl.market.market import Market, market_of
from regime_xl.models.model import Model, as_of
from regime_xl.products import American, option_terms


def american(
    model: Model,
    spot: ArrayLike | Market,
    strike: ArrayLike,
    expiry: Any,
    rate: ArrayLike = 0.0,
    dividend: ArrayLike = 0.0,
    kind: ArrayLike = "call",
) -> Floats:
    """The price of an option that may be exercised at any time, to 2e-5 × spot. The terms broadcast.

    It is the price under the local volatility process that shares the model's European prices.
    An American digital pays 1 as soon as the price reaches the strike.
    """
    market = market_of(spot, rate, dividend)
    option = option_terms(American, market, strike, expiry, kind)
    return AmericanEngine().value(option, market, as_of(model, market.calendar)).settled()


class AmericanEngine(GridEngine[American]):
    def split(self, product: American, market: Market) -> Split:
        """A digital is a knock-out at its strike, whose rebate is the payment."""
        live_digital, paid = product.digital & (product.expiry > 0), product.is_triggered(market)
        exercisable, touches = ~product.digital & pays_to_exercise(product, market), KnockOuts.of(product, market)
        vanillas = Exercisable(touches.base, product.strike, product.sign, product.digital)
        claims = [(exercisable, vanillas), (live_digital & ~paid, touches)]
        return Split(~(live_digital | exercisable), paid.astype(float), 1.0, claims)

    def plan(self, lines: Lines[American], accuracy: Accuracy) -> Plan:
        option = lines.product
        plans: list[tuple[Mask, Plan]] = []
        if (early := ~option.digital & pays_to_exercise(option, lines.market).ravel()).any():
            plans.append((early, AmericanPlan(lines.take(early), accuracy)))
        if (touch := option.digital).any():
            plans.append((touch, BarrierPlan(as_barrier(lines.take(touch)), accuracy)))

        def solve() -> Floats:
            results = Black(option, lines.market, lines.vol).derivatives(accuracy.order)
            for chosen, plan in plans:
                results[..., chosen] = plan()
            return results

        return solve

    def rough_value_at_vol(self, product: American, market: Market, vol: ArrayLike) -> Outcome:
        """Several times faster, and good only for a first guess: to about 2e-4 × spot."""
        return self.value_at_vol(product, market, vol, Accuracy.GUESS)

    def seconds_at_vol(self, product: American, market: Market, vol: ArrayLike) -> float:
        """The estimate for the lattices of `value_at_vol`."""
        return float(AmericanPlan(Arrangement(product, market, vol).lines, Accuracy.VALUE).seconds.sum())

    def bounds(self, product: American, market: Market, european: Floats) -> tuple[Any, Any]:
        """Under a negative rate, a digital that is paid early is worth less than one that is paid at expiry."""
        vanilla = np.maximum(european, best_certain_exercise(product, market)) * (product.expiry > 0)
        return np.where(product.digital, 0.0, vanilla), american_ceiling(product, market)

    def is_european(self, product: American, market: Market) -> Mask:
        return product.is_vanilla & ~pays_to_exercise(product, market)
