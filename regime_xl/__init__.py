"""Option prices, smiles and risk from a table of market regimes.

The names exported here, those in `regime_xl.udfs` and the command line are public, and are kept in every later
release. All other modules are internal.
"""

import sys

from regime_xl.api.accounts import account_risk, profit
from regime_xl.api.fitting import Fit, calibrate, chain_market, fit, fit_report, read_quotes
from regime_xl.api.history import price_history
from regime_xl.api.models import check, gauss_pairs, gauss_pairs_from_moments, model_table, nodes, read_model
from regime_xl.api.outlook import explain, outlook
from regime_xl.api.positions import position_notes, positions
from regime_xl.api.regimes import estimate, regime_filter
from regime_xl.api.risk import book, scenarios, sensitivity, stress
from regime_xl.api.value_at_risk import value_at_risk
from regime_xl.base.errors import InputError, NoAnswerError, RegimeError
from regime_xl.engines.american import american
from regime_xl.engines.barrier import barrier
from regime_xl.engines.black_scholes.implied import american_iv
from regime_xl.engines.local.volatility import local_drift, local_vol
from regime_xl.engines.paths.randomised import paths
from regime_xl.fitting.fit import FittedModel
from regime_xl.market.market import Market
from regime_xl.market.moves import at_spot
from regime_xl.models.describe import switch_cap, switch_count, switch_times
from regime_xl.models.events.day import Day
from regime_xl.models.events.period import Period
from regime_xl.models.model import Model
from regime_xl.models.regime import Regime
from regime_xl.pricing.black.formula import black_price
from regime_xl.pricing.black.implied import black_iv
from regime_xl.pricing.distribution import cdf, chf, density, quantile
from regime_xl.pricing.european import implied_vol, price
from regime_xl.risk.greeks import greek
from regime_xl.sheet.texts import market_text, model_text, read_market
from regime_xl.version import VERSION as __version__

__all__ = [
    "Day",
    "Fit",
    "FittedModel",
    "InputError",
    "Market",
    "Model",
    "NoAnswerError",
    "Period",
    "Regime",
    "RegimeError",
    "__version__",
    "account_risk",
    "american",
    "american_iv",
    "at_spot",
    "barrier",
    "black_iv",
    "black_price",
    "book",
    "calibrate",
    "cdf",
    "chain_market",
    "check",
    "chf",
    "density",
    "estimate",
    "explain",
    "fit",
    "fit_report",
    "gauss_pairs",
    "gauss_pairs_from_moments",
    "greek",
    "implied_vol",
    "local_drift",
    "local_vol",
    "market_text",
    "model_table",
    "model_text",
    "nodes",
    "outlook",
    "paths",
    "position_notes",
    "positions",
    "price",
    "price_history",
    "profit",
    "quantile",
    "read_market",
    "read_model",
    "read_quotes",
    "regime_filter",
    "scenarios",
    "sensitivity",
    "stress",
    "switch_cap",
    "switch_count",
    "switch_times",
    "value_at_risk",
]

# A FittedModel that was pickled with release 1.1 names the module regime_xl.desk.fitting.fit.
sys.modules.update({f"{__name__}.desk{rest}": sys.modules[__name__] for rest in ("", ".fitting", ".fitting.fit")})
