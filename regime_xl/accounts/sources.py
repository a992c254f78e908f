"""Which series of a history moves each underlying of an account, and what a trader should know of that."""

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from regime_xl.accounts.account import Account
from regime_xl.accounts.underlyings import Underlying, is_future
from regime_xl.history.series import Series
from regime_xl.history.simulation import Aligned, aligned, until
from regime_xl.inputs.symbols import FUTURE, underlying_of

# These are choices.
_NEAR = 0.1
"""A last price within this of a Spot, in logarithm, may be the same underlying's."""
_NEAR_FOR_A_MONTH = 0.3
"""The same for one month of a future, and the history of its product. That tells CL for oil from CL for a stock."""
_STALE = datetime.timedelta(days=7)


class Source(NamedTuple):
    series: Series | None
    """Up to the valuation date. An underlying with none moves by its Beta × the first series."""
    history: Aligned
    """Its own, or else the first's."""
    reason: str = ""
    """Why a series of its name was not used."""


def sources_of(account: Account, history: Sequence[Series], first: Series, market: Aligned) -> dict[str, Source]:
    """By underlying. `first` is the window of the first series, and `market` is its history."""
    found = {}
    known = [first, *(until(each, account.calendar.today) for each in history[1:])]
    for name, underlying in account.underlyings.items():
        if (series := _series_for(underlying, known, account)) is None:
            found[name] = Source(None, market)
        elif own := market if series is first else aligned(series, first, underlying.beta):
            found[name] = Source(series, own)
        else:
            found[name] = Source(None, market, series.fault or "its series does not move on the first one's dates")
    return found


def ending(series: Series, today: datetime.date) -> datetime.date | None:
    """The day of its last return, if that is over a week ago."""
    last: datetime.date = series.dates[np.isfinite(series.returns)][-1].item()
    return last if today - last > _STALE else None


def _series_for(underlying: Underlying, history: Sequence[Series], account: Account) -> Series | None:
    """A future such as /ESM6 also takes ESM6, the continuous /ES, ES=F, ES1 or ES, and last its index, SPX."""

    def is_near(series: Series, distance: float) -> bool:
        return any(abs(np.log(series.prices[-1:] / underlying.market.spot)) <= distance)

    first, name, by_name = history[0], underlying.name, {_key(each.underlying): each for each in history}
    if not name or (len(history) == 1 and not first.underlying):
        return first if len(set(account.tickers) - {None}) == 1 and is_near(first, _NEAR) else None
    if same := next((each for each in history if each.underlying == name), None):
        return same
    if not is_future(name):
        return by_name.get(_key(name))
    product = match[1] if (match := FUTURE.fullmatch(name)) else name[1:]
    for key in map(_key, (name[1:], f"/{product}", f"{product}=F", f"{product}1", product)):
        if (series := by_name.get(key)) and key not in account.underlyings and is_near(series, _NEAR_FOR_A_MONTH):
            return series
    index = underlying_of(f"{product}Z0")  # Any month will do.
    return by_name.get(index) if index != product else None


def _key(name: str) -> str:
    """BRK.B and BRKB are one ticker."""
    return re.sub(r"[-. !]", "", name)
