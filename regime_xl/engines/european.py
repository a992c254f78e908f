"""Europeans: by Fourier inversion under the model, and by Black's formula at a constant volatility."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from regime_xl.base.arrays import Floats, Mask
from regime_xl.base.outcome import Outcome
from regime_xl.engines.black_scholes.european import Black
from regime_xl.engines.black_scholes.lines import Lines
from regime_xl.engines.black_scholes.resolution import Accuracy
from regime_xl.engines.black_scholes.valuation import OptionEngine, Plan, theta_from
from regime_xl.market.market import Market
from regime_xl.models.model import Model, martingale
from regime_xl.pricing.european import valuation
from regime_xl.pricing.greeks import european_greeks
from regime_xl.products import European


class EuropeanEngine(OptionEngine[European]):
    def value(self, product: European, market: Market, model: Model) -> Outcome:
        return valuation(product, market, martingale(model))

    def greeks(self, names: Sequence[str], product: European, market: Market, model: Model) -> dict[str, Outcome]:
        return european_greeks(names, product, market, model)

    def plan(self, lines: Lines[European], accuracy: Accuracy) -> Plan:
        return lambda: Black(lines.product, lines.market, lines.vol).derivatives(accuracy.order)

    def derivatives(self, lines: Lines[European], names: set[str]) -> dict[str, Floats]:
        black = Black(lines.product, lines.market, lines.vol)
        found = {name: getattr(black, name) for name in names - {"price", "theta"}}
        return found | {"price": black.value, "theta": theta_from(lines, black.derivatives(2))}

    def bounds(self, product: European, market: Market, european: Floats) -> tuple[Any, Any]:
        delivery = market.delivery(product.expiry)
        vanilla = np.where(product.sign > 0, delivery.asset, product.strike * delivery.discount)
        certain = np.maximum(product.sign * (delivery.asset - product.strike * delivery.discount), 0)
        return np.where(product.digital, 0.0, certain), np.where(product.digital, delivery.discount, vanilla)

    def is_european(self, product: European, market: Market) -> Mask:
        return np.array(True)
