"""How near a model is to some quotes, expiry by expiry, and what a user should know before trading on a fit."""

import datetime
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regime_xl.base import work
from regime_xl.base.arrays import Floats, Integers, Mask
from regime_xl.base.errors import NoAnswerError
from regime_xl.chains import Quotes
from regime_xl.fitting.periods import is_fitted
from regime_xl.fitting.residuals import SpreadResiduals
from regime_xl.fitting.smiles import EventGap, each_expiry, wing_weights
from regime_xl.fitting.starts import is_from_own_start
from regime_xl.inputs.calendars import INSTANT, Calendar, written
from regime_xl.inputs.labels import counted
from regime_xl.models.events.day import Day
from regime_xl.models.model import Model, as_of
from regime_xl.models.settings import clock
from regime_xl.pricing.black.formula import otm_value
from regime_xl.pricing.european import implied_vol

UNIDENTIFIED_REGIMES = "Quotes do not identify a fit's regimes, so do not rely on them as a view or a stress."
STARTED_AFRESH = "The refit had decayed, so the fit started afresh. Its regimes may be far from the earlier ones."
HEADER = ("Expiry", "Quotes", "Error", "Inside")
_ACCURACY = 1e-6
"""That stated for an implied volatility. A model that is this near to a bid or an ask is on it."""
_POOR_SHARE, _POOR_ERROR, _POOR_INSIDE = 0.03, 0.015, 0.5
"""By choice, an expiry is missed if its median error is above this share or this size, and few prices are inside."""
_SAME_EXPIRY = 1e-6
"""In years, about half a minute."""
_ROUNDING = 1e-9


class Score(NamedTuple):
    expiry: float | str
    quotes: int
    error: float
    """The root mean square, in vol points."""
    inside: float | None
    """The share between bid and ask, of the quotes that have both."""


def fit_report(model: Model, quotes: Quotes, date: datetime.datetime | None = None) -> list[Score]:
    """A score for each expiry, then one for all the quotes. A dated model first ages to the quotes' `date`."""
    vols = model_vols(as_of(model, Calendar(date)), quotes)
    errors, inside = vols - quotes.vol, _between_bid_and_ask(vols, quotes)

    def score(name: float | str, these: Integers) -> Score:
        return Score(name, len(these), 100 * float(np.sqrt(np.mean(errors[these] ** 2))), _known_mean(inside[these]))

    scores = [score(float(quotes.expiry[smile[0]]), smile) for smile in each_expiry(quotes)]
    return [*scores, score("Total", np.arange(len(quotes)))]


def model_vols(model: Model, quotes: Quotes) -> Floats:
    """Where a price is too small to fix a volatility, that of the nearest strikes stands in."""
    try:
        return implied_vol(model, quotes.forward, quotes.strike, quotes.expiry)
    except NoAnswerError as error:
        work.spend(0.0, "Use fewer quotes.")  # Nothing may stand in for a cell that the budget has refused.
        if (vols := error.values) is None or any(np.isnan(vols[smile]).all() for smile in each_expiry(quotes)):
            raise type(error)(str(error)) from None
    for smile in each_expiry(quotes):
        known = smile[np.isfinite(vols[smile])]
        vols[smile] = np.interp(smile, known, vols[known])
    return vols


def _between_bid_and_ask(vols: Floats, quotes: Quotes) -> Floats:
    """1 or 0 for each quote, or NaN if it has no spread."""
    if quotes.bid_vol is None or quotes.ask_vol is None:
        return np.full(len(quotes), np.nan)
    inside = (vols >= quotes.bid_vol - _ACCURACY) & (vols <= quotes.ask_vol + _ACCURACY)
    return np.where(np.isnan(quotes.bid_vol), np.nan, inside)


def weighted_inside(model: Model, quotes: Quotes) -> float:
    """The share between bid and ask as the fit sees it: the wings count less, and a missing spread is the usual one."""
    totals = model_vols(model, quotes) * np.sqrt(quotes.expiry)
    errors, _ = SpreadResiduals(quotes)(otm_value(np.log(quotes.strike / quotes.forward), totals))
    return float(np.average(np.abs(errors) <= 1, weights=wing_weights(quotes)))


def _known_mean(values: Floats) -> float | None:
    return None if np.isnan(values).all() else float(np.nanmean(values))


def summary(quotes: Quotes, vols: Floats) -> str:
    """`vols` are the model's."""
    expiries, inside = len(each_expiry(quotes)), _known_mean(_between_bid_and_ask(vols, quotes))
    share = "" if inside is None else f", and {inside:.0%} of the model's prices lie between bid and ask"
    return (
        f"Fitted {counted(len(quotes), 'quote')} at {counted(expiries, 'expiry', 'expiries')}. "
        f"The median error is {100 * np.median(np.abs(vols - quotes.vol)):.2f} vol points{share}. "
        f"{UNIDENTIFIED_REGIMES}"
    )


def is_fit(model: Model) -> bool:
    """Whether RX_FIT made this model, which no model text records.

    A fit with periods keeps at least one, and their labels show it. One without them is known only if the fit chose
    its own start. A user's own table that was fitted without periods is like any typed one.
    """
    return any(map(is_fitted, model.events)) or is_from_own_start(model)


def about_quotes(quotes: Quotes, parameters: int) -> Iterator[str]:
    """`parameters` is how many the fit has to fix before any period."""
    if len(quotes) < parameters:
        yield (
            f"Too few quotes: {len(quotes)} cannot fix {parameters} parameters, so much of the model is its start. "
            "Trust it only near these quotes, or add more."
        )
    if len(each_expiry(quotes)) == 1:
        yield "The quotes have one expiry, so the model's prices at any other are a guess. Add more expiries."
    if (above := np.flatnonzero(_above_arbitrage_bound(quotes))).size:
        yield (
            f"The quotes allow arbitrage at {counted(above.size, 'strike')}, first at "
            f"{quotes.strike[above[0]]:g} for {_when(quotes.expiry[above[0]])}. The model allows none, so it cannot "
            "match them all. Look for stale quotes there."
        )


def _above_arbitrage_bound(quotes: Quotes) -> Mask:
    """The quotes whose bid is above the cost of some neighbours that pay at least as much.

    Per unit of forward, a call's price falls with the strike but no faster than the strike rises, is convex in the
    strike, and rises with the expiry. Each test buys at the ask and sells at the bid, so a wide spread excuses its mid.
    """
    strikes, spreads = quotes.strike / quotes.forward, SpreadResiduals(quotes)
    calls = spreads.targets + np.maximum(1 - strikes, 0)
    bids, asks = calls - spreads.halves, calls + spreads.halves
    ceilings, smiles = np.empty(len(quotes)), each_expiry(quotes)
    for smile, later in zip(smiles, [*smiles[1:], None], strict=True):
        k, ask = strikes[smile], asks[smile]
        ceiling = np.minimum(np.minimum.accumulate(ask), np.minimum.accumulate((ask + k)[::-1])[::-1] - k)
        share = (k[1:-1] - k[:-2]) / np.maximum(k[2:] - k[:-2], _ROUNDING)
        ceiling[1:-1] = np.minimum(ceiling[1:-1], (1 - share) * ask[:-2] + share * ask[2:])
        if later is not None:
            ceiling = np.minimum(ceiling, np.interp(k, strikes[later], asks[later], left=np.inf))
        ceilings[smile] = ceiling
    return bids > ceilings + _ROUNDING


def about_result(model: Model, quotes: Quotes, vols: Floats) -> Iterator[str]:
    errors, inside = np.abs(vols - quotes.vol), np.nan_to_num(_between_bid_and_ask(vols, quotes))
    weights, missed = wing_weights(quotes), []
    for smile in each_expiry(quotes):
        near = smile[weights[smile] == weights[smile].max()]
        poor = min(_POOR_SHARE * float(np.median(quotes.vol[near])), _POOR_ERROR)
        if np.median(errors[near]) > poor and inside[near].mean() < _POOR_INSIDE:
            missed.append((float(np.median(errors[near])), float(quotes.expiry[smile[0]])))
    if missed:
        error, expiry = max(missed)
        yield (
            f"The model misses the quotes of {counted(len(missed), 'expiry', 'expiries')}, at worst by a median of "
            f"{100 * error:.1f} vol points at {_when(expiry)}. See RX_FIT_REPORT before pricing there."
        )
    for day in (event for event in model.events if isinstance(event, Day)):
        if day.effect(clock(model)).happens > quotes.expiry[-1] + INSTANT:
            yield f"{day.label:.30} falls after the last quoted expiry, so its size stays as typed."


def about_date(earlier: Model, quotes: Quotes) -> Iterator[str]:
    """For a refit with no date. Each day that has passed takes the quotes' expiries off the ends of the periods."""
    ends = {each.effect(clock(earlier)).end for each in earlier.events if is_fitted(each)}
    later = np.array([end for end in ends if quotes.expiry[0] <= end <= quotes.expiry[-1]])
    if (
        earlier.date
        and later.size
        and np.mean(np.abs(later[:, None] - quotes.expiry).min(axis=1) < _SAME_EXPIRY) <= 0.5
    ):
        yield (
            f"The quotes were taken to be of {written(earlier.date)}, the earlier fit's date, but they have other "
            "expiries. If they are later, give their date: events that have passed were fitted as still to come."
        )


def about_found_day(label: str, event: EventGap) -> str:
    return (
        f"The quotes price a move to either side between {365 * event.after:.4g} and {_when(event.by)} from now, as "
        f"for earnings. The day {label} stands for it, at the end of that time. Give its true date in an events table."
    )


def _when(years: float) -> str:
    return f"{365 * years:.4g} days"
