"""An account's profit under shocks, by full revaluation.

Each underlying moves by its beta β times the market's move. Days pass on the trading clock. The market then enters a
regime R of the view, which adds β² (σ_R² − σ₀²) to each line's σ². Those are the view's implied volatilities at the
forward for the line's time left, restarted in R and as it stands. Last, the shocks to volatility and rates are added.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from regime_xl.accounts.account import Account
from regime_xl.accounts.lines import MarkedLines
from regime_xl.accounts.statement import Line
from regime_xl.base import limits, work
from regime_xl.base.arrays import Floats, Integers, alike
from regime_xl.base.errors import InputError, NoAnswerError, attempt
from regime_xl.base.outcome import Outcome, assembled, derived
from regime_xl.inputs.calendars import YEAR, Calendar, is_years
from regime_xl.inputs.cells import locating
from regime_xl.inputs.tables import BadLine
from regime_xl.market.market import market_of
from regime_xl.models.model import Model, as_of, moved, restarted, row_of
from regime_xl.products import European, Option
from regime_xl.risk.smile import smile_vol

_LEAST_SHARE = 0.25
"""A choice: however much calmer the regime is, σ keeps this share of itself."""
_AS_IT_STANDS = -1


class Shocks(NamedTuple):
    """They broadcast."""

    move: ArrayLike
    vol: ArrayLike
    days: ArrayLike
    """Counts, or date serials."""
    rate: ArrayLike
    regime: ArrayLike
    """Labels or row numbers, as texts. An empty one is none."""


class _Settings(NamedTuple):
    """The shocks other than the move. Each has an entry for each setting."""

    years: Floats
    regime: Floats
    """The index of a row of the view."""
    vol: Floats
    rate: Floats


def afford(lines: Sequence[Line | BadLine], shocks: Shocks) -> None:
    """Refuse before any mark is read. Moves cost little, and each other shock costs a lattice for each American."""
    cells = math.prod(limits.common_shape(*shocks))
    americans = sum(isinstance(line, Line) and line.american for line in lines)
    settings = len(np.unique(np.rec.fromarrays([*np.broadcast_arrays(*shocks[1:])]).ravel()))
    seconds = cells * len(lines) * work.SHOCKED_POSITION + settings * americans * work.USUAL_LATTICE
    remedy = "Use fewer lines, or fewer shocks other than the move."
    work.afford("These scenarios", remedy, seconds=seconds)


@np.errstate(all="ignore")
def profit(account: Account, shocks: Shocks, view: Model | None, only: str | None) -> Floats:
    """Against today's value, in the shape that the shocks make together."""
    shape, (move, vol_shock, days, rate_shock, regime) = limits.common_shape(*shocks), shocks
    chosen, is_ticker = account.picked(only)
    account.check(chosen)
    with locating("view"):
        view = view and as_of(view, account.calendar)
    years, rows = _each(days, lambda one: years_in(one, account.calendar)), _each(regime, lambda one: _row(one, view))
    unread = derived(np.zeros(shape), years, rows)
    table = np.broadcast_arrays(years.values, rows.values, vol_shock, rate_shock, move)
    cells, places = np.unique(np.array(table).reshape(5, -1)[:, ~unread.failed.ravel()], axis=1, return_inverse=True)
    found = _profits(account, account.held(chosen), cells, view, is_ticker).taken(places.ravel())
    results = unread + assembled(unread.values.size, [(np.flatnonzero(~unread.failed), found)]).reshaped(shape)
    return results.settled(InputError if unread.failed.any() else NoAnswerError)


def years_in(days: float, calendar: Calendar, argument: str = "days") -> float:
    """The time that passes in a count of calendar days, or up to a date serial."""
    with locating(argument):
        return days / YEAR.days if is_years(days) else calendar.ahead(days)


def _row(regime: str, view: Model | None) -> int:
    if not regime:
        return _AS_IT_STANDS
    with locating("regime"):
        if view is None:
            raise InputError("it names a row of the view, and there is none. Give view, the text of a model.")
        labels = [each.label for each in view.regimes]
        is_number = regime not in labels and regime in map(str, range(1, len(labels) + 1))
        return int(regime) - 1 if is_number else row_of(view, regime)


def _each(cells: ArrayLike, read: Callable[[Any], float]) -> Outcome:
    """What each cell stands for. One that cannot be read fails alone."""
    distinct, places = np.unique(cells, return_inverse=True)
    values, reasons = np.full(distinct.size, np.nan), {}
    for place, cell in enumerate(distinct.tolist()):
        with attempt(InputError) as reasons[place]:
            values[place] = read(cell)
    found = Outcome(values).failing(np.isnan(values), lambda place: reasons[place][0])
    return found.taken(places.reshape(np.shape(cells)))


def _profits(
    account: Account, groups: list[MarkedLines], cells: Floats, view: Model | None, is_own_move: bool
) -> Outcome:
    """`cells` are sorted columns of a setting and a move. Settings with as many moves are valued together."""
    settings, firsts, counts = np.unique(cells[:-1], axis=1, return_index=True, return_counts=True)
    alike_in_count, parts = list(alike(counts)), []
    for some in alike_in_count:
        places = firsts[some] + np.arange(counts[some[0]])[:, None]
        total = Outcome(np.zeros(places.shape))
        with work.repeated(len(alike_in_count)):
            for group in groups:
                betas = np.array([account.underlyings[account.tickers[row] or ""].beta for row in group.rows.tolist()])
                moves = cells[-1, places, None] * (1.0 if is_own_move else betas)
                total += _profit(account, group, _Settings(*settings[:, some]), moves, betas, view)
        parts.append((places.ravel(), total))
    found = assembled(cells.shape[1], parts)
    is_today = (cells == np.array([0, _AS_IT_STANDS, 0, 0, 0])[:, None]).all(axis=0)
    return derived(np.where(is_today, 0.0, found.values), found)


def _profit(
    account: Account, lines: MarkedLines, settings: _Settings, moves: Floats, betas: Floats, view: Model | None
) -> Outcome:
    """With a row for each move and a column for each setting."""
    vol = lines.vol_after(settings.years[:, None])
    if view and isinstance(lines.product, Option):
        added = _added_variance(view, settings, lines.product.later(settings.years[:, None]).expiry)
        vol = np.sqrt(np.maximum(vol**2 + betas**2 * added, (_LEAST_SHARE * vol) ** 2))
    spot, vol = lines.spot * np.maximum(1 + moves, 0), np.maximum(vol + settings.vol[:, None], 0)
    values = lines.values(settings.years, spot, vol, settings.rate)
    changes = derived(values.values - account.prices[lines.rows], values)
    return account.total(lines, changes)


def _added_variance(view: Model, settings: _Settings, left: Floats) -> Floats:
    """σ_R² − σ₀², with a row for each setting and a column for each line."""
    added = np.zeros(left.shape)
    entering: Integers = np.flatnonzero(settings.regime != _AS_IT_STANDS)
    days = list(alike(settings.years[entering]))
    for same_day in (entering[each] for each in days):
        if not (is_alive := left[same_day[0]] > 0).any():
            continue
        times, places = np.unique(left[same_day[0], is_alive], return_inverse=True)
        aged = moved(view, years=float(settings.years[same_day[0]]))
        rows, which = np.unique(settings.regime[same_day], return_inverse=True)
        models = aged, *(restarted(aged, int(row)) for row in rows)
        with work.repeated(len(days) * len(models), len(days) * len(models)), locating("view"):
            calls = European(np.array(1.0), times, 1.0, False)
            now, *entered = (smile_vol(calls, market_of(1.0), each).settled() ** 2 for each in models)
        added[np.ix_(same_day, is_alive)] = (np.array(entered) - now)[np.ix_(which, places)]
    return added
