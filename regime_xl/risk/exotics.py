"""Digitals and barriers on the `market` basis, where they keep the model's value V.

With B the value at a constant volatility, A = V − B is the smile adjustment. A shock moves B to B′ and carries the
adjustment along, but it must vanish where the smile can no longer matter: on a no-arbitrage bound, and at the barrier.

    V′ = B′ + w A,     w = 1 − (1 − x)²,     x = min(1, h′ / min(h, 2 |A|), d′ / min(d, σ √T))

Here h is B's distance from either bound, d is the log distance from the price to the barrier, and a prime means after
the shock. So V′ is continuous, and w is flat at x = 1, which leaves delta and vega those of B. The factor 2 is derived:
it is the least for which w |A| ≤ h′. The scale σ √T is a choice.

The part of A that belongs to the option's European, if that is a digital, fades by the European's own bounds. It stays
with a knock-out and passes to a knock-in as d falls, so that the two always add up to their European.
"""

from typing import Any, NamedTuple

import numpy as np

from regime_xl.base import work
from regime_xl.base.arrays import Floats
from regime_xl.base.errors import NoAnswerError, WorkLimitError
from regime_xl.base.outcome import Outcome, derived, refused
from regime_xl.engines.table import engine_of
from regime_xl.market.market import Market
from regime_xl.models.model import Model
from regime_xl.products import Option

_NOISE = 1e-5
"""A choice, near the accuracy of B: a smaller h, as a share of spot or of a digital's payment, says nothing."""
_MOST_KEPT_CELLS = 10_000
"""A choice that bounds the memory of the cache."""
_FEWER_SETTINGS = " Or use fewer distinct Days, Rate and Regime: shocks to Spot and Vol need no new grids."


class State(NamedTuple):
    """Before or after a shock."""

    market: Market
    vol: Floats


def model_value(option: Option, market: Market, model: Model) -> Outcome:
    """Of a row of options. It is kept, because a book, its scenarios and its stresses all start from the same."""
    engine = engine_of(option)
    try:
        if option.strike.size > _MOST_KEPT_CELLS:
            return engine.value(option, market, model)
        engine.afford(option, market, model)
        return _kept_value(type(option), tuple(tuple(each.tolist()) for each in vars(option).values()), market, model)
    except NoAnswerError as refusal:
        is_repeated = isinstance(refusal, WorkLimitError) and work.in_all(1.0) > 1
        return refused(option.shape, str(refusal) + _FEWER_SETTINGS * is_repeated)


@work.cached(16)
def _kept_value(style: type[Option], terms: tuple[tuple[Any, ...], ...], market: Market, model: Model) -> Outcome:
    option = style(*map(np.array, terms))
    return engine_of(option).value(option, market, model)


def shocked_value(option: Option, model: Model, before: State, after: State) -> Outcome:
    """V′, with the options along the last axis."""
    plain, plain_after = _AtVol.of(option.european, before), _AtVol.of(option.european, after)
    plain_value = model_value(option.european, before.market, model)
    plain_adjustment = np.where(option.digital, plain_value.values - plain.value.values, 0.0)
    plain_carried = plain_adjustment * _weight(_clear_of_bounds(plain, plain_after, plain_adjustment))
    european = np.clip(plain_after.value.values + plain_carried, *plain_after.bounds)

    own, own_after = _AtVol.of(option, before, plain), _AtVol.of(option, after, plain_after)
    value, is_in = model_value(option, before.market, model), option.trigger.knock_in
    adjustment = value.values - own.value.values - np.where(is_in, 0.0, plain_adjustment)
    untriggered = trigger_weight(option, before, after)
    carried = adjustment * np.minimum(_weight(_clear_of_bounds(own, own_after, adjustment)), untriggered)
    carried += plain_carried * np.where(is_in, 1 - untriggered, untriggered)
    values = np.clip(own_after.value.values + carried, *engine_of(option).bounds(option, after.market, european))
    return derived(values, value, plain_value, own.value, own_after.value)


class _AtVol(NamedTuple):
    """B, with its bounds and its accuracy."""

    value: Outcome
    bounds: tuple[Any, Any]
    noise: Floats

    @classmethod
    def of(cls, option: Option, state: State, european: "_AtVol | None" = None) -> "_AtVol":
        """`european` is that of `option.european`, unless the option is one itself."""
        engine = engine_of(option)
        value = engine.value_at_vol(option, *state)
        noise = _NOISE * np.where(option.digital, 1.0, state.market.spot)
        return cls(value, engine.bounds(option, state.market, (european.value if european else value).values), noise)


def _weight(x: Floats) -> Floats:
    return 1 - (1 - np.clip(x, 0, 1)) ** 2


def _clear_of_bounds(before: _AtVol, after: _AtVol, adjustment: Floats) -> Floats:
    """h′ / min(h, 2 |A|) for the nearer bound. It stays near 1 where the divisor is only noise."""
    ratios = []
    for bound, bound_after in zip(before.bounds, after.bounds, strict=True):
        scale = np.minimum(np.abs(before.value.values - bound), 2 * np.abs(adjustment))
        ratios.append(1 - (scale - np.abs(after.value.values - bound_after)) / np.maximum(scale, before.noise))
    return np.minimum(*ratios)


def trigger_weight(option: Option, before: State, after: State) -> Floats:
    """w at x = d′ / min(d, σ √T), and 0 once the price has reached the level."""
    distance, left = (np.abs(np.log(option.trigger.level / option.underlying_price(m))) for m, _ in (before, after))
    scale = np.minimum(distance, before.vol * np.sqrt(option.expiry))
    return np.where(option.is_triggered(after.market), 0.0, _weight(left / scale))
