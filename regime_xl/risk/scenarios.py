"""Profit and loss by full revaluation: over a grid of shocks, or under a list of named scenarios."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from regime_xl.base import work
from regime_xl.base.arrays import Floats, Mask
from regime_xl.base.outcome import Outcome, joined
from regime_xl.market.market import Market
from regime_xl.market.moves import later, with_rates
from regime_xl.models.model import Model, moved, restarted
from regime_xl.pricing.greeks import DAY
from regime_xl.products import Product
from regime_xl.risk.bases import shocked_on
from regime_xl.risk.book import Book
from regime_xl.risk.revaluation import batches, revalued


class Setting(NamedTuple):
    """What changes before spot and volatility are shocked."""

    days: float = 0.0
    rate: float = 0.0
    """Added to the whole zero curve."""
    regime: str | None = None
    """The label of the row in which the model restarts, once the days have passed."""

    def applied_to(self, model: Model) -> Model:
        aged = moved(model, years=self.days * DAY)
        return aged if self.regime is None else restarted(aged, self.regime)


class Scenario(NamedTuple):
    name: str
    move: float
    """Of spot, relative."""
    shift: float
    """Of volatility."""
    setting: Setting


_TODAY = Scenario("Today", 0.0, 0.0, Setting())


@np.errstate(all="ignore")
def profit_and_loss(book: Book, basis: str, moves: Floats, shifts: Floats, days: float) -> Floats:
    """A row for each relative move in spot, and a column for each shift in volatility."""
    _afford(book, valuations=shifts.size if basis == "model" else 1, shocks=moves.size * shifts.size)
    moves, shifts = moves[:, None], shifts[None, :]
    worth = _Revaluation(book, basis, Setting(days)).worth(moves, shifts)
    if (unshocked := (moves == 0) & (shifts == 0) & (days == 0)).any():
        today = worth.taken(np.flatnonzero(unshocked)[:1])
    else:
        today = _Revaluation(book, basis, _TODAY.setting).worth(np.zeros(1), np.zeros(1))
    return (worth - today).settled()


@np.errstate(all="ignore")
def stress_profits(book: Book, basis: str, scenarios: Sequence[Scenario]) -> Outcome:
    """One for each scenario. Those with the same setting are valued together, and today is one of them."""
    groups: dict[Setting, dict[tuple[float, float], None]] = defaultdict(dict)
    for scenario in (_TODAY, *scenarios):
        groups[scenario.setting][scenario.move, scenario.shift] = None
    places = {key: place for place, key in enumerate((each, shock) for each in groups for shock in groups[each])}
    _afford(book, valuations=len(places) if basis == "model" else len(groups), shocks=len(places))
    with work.repeated(len(groups), models=len({(each.days, each.regime) for each in groups})):
        worths = (_Revaluation(book, basis, each).worth(*np.array([*groups[each]]).T) for each in groups)
        today = (first := next(worths)).taken(np.zeros(1, np.intp))
        if today.failed.any():  # No profit can be had, so the other settings are not worth the wait.
            return today.broadcast_to((len(scenarios),))
        worth = joined([first, *worths])
    after = worth.taken(np.array([places[each.setting, (each.move, each.shift)] for each in scenarios], np.intp))
    return after - today


class _Revaluation:
    """A book in a setting, ready for shocks."""

    def __init__(self, book: Book, basis: str, setting: Setting) -> None:
        self._book, self._basis, self._years = book, basis, setting.days * DAY
        self._market = with_rates(later(book.market, self._years), setting.rate)
        self._model = setting.applied_to(book.model)

    def worth(self, moves: Floats, shifts: Floats) -> Outcome:
        """Of the whole book, with each future at its forward. The shocks broadcast."""
        shape, holdings = np.broadcast(moves, shifts).shape, self._book.holdings
        last_expiry = max((np.nan_to_num(each.product.expiry, posinf=0).max() for each in holdings), default=0.0)
        insolvent = _insolvent(self._market, moves, last_expiry - self._years)
        moves, total = np.where(insolvent.failed, 0.0, moves), insolvent.broadcast_to(shape)
        for holding in holdings:
            with batches(holding.rows.size, total.values.size) as parts:
                for batch in map(holding.part, parts):
                    total += self._book.total(batch, self._unit_values(batch.product, moves, shifts))
        return total

    def _unit_values(self, product: Product, moves: Floats, shifts: Floats) -> Outcome:
        def value(alive: Mask) -> Outcome:
            left = product.part(alive).later(self._years)
            return shocked_on(self._basis, left, self._market, self._model, moves, shifts)

        spot = self._book.market.spot * (1 + np.broadcast_arrays(moves, shifts)[0][..., None])
        return revalued(product, self._book.market, self._years, spot, value)


def _insolvent(market: Market, moves: Floats, horizon: float) -> Outcome:
    """NaN for the moves that leave the spot unable to pay its cash dividends, and 0 for the others."""
    owed = float(market.escrow(0.0, horizon))

    def reason(index: int) -> str:
        return (
            f"a spot shock of {moves.flat[index]:.6g} leaves less than the cash dividends still to come, which are "
            f"worth {owed:.6g}. Use a smaller shock, or a dividend yield."
        )

    return Outcome(np.zeros(moves.shape)).failing(market.spot * (1 + moves) <= owed, reason)


def _afford(book: Book, valuations: int, shocks: int) -> None:
    """The least that the work can cost. Each pricer makes its own estimate too."""
    each = (len(book.model.regimes) + len(book.holdings)) * work.SETUP + len(book.model.events) * work.MODEL_EVENT
    seconds = valuations * each + shocks * len(book.positions) * work.SHOCKED_POSITION
    work.afford("These scenarios", "Use fewer shocks or positions.", seconds=seconds)
