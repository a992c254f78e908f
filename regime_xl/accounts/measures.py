"""Each line's value and Greeks as a broker shows them, and what the broker does not show."""

import numpy as np

from regime_xl.accounts.account import Account
from regime_xl.accounts.attention import attention
from regime_xl.accounts.lines import MarkedLines
from regime_xl.accounts.notes import Note, Topic
from regime_xl.base import work
from regime_xl.base.errors import NoAnswerError, RegimeError
from regime_xl.base.outcome import Outcome
from regime_xl.engines.table import engine_of
from regime_xl.risk.book import blamed

GREEKS = ("Delta", "Gamma", "Vega", "Theta", "Rho")
AMOUNTS = ("Value", "Profit", *GREEKS, "Cash Delta", "Beta Delta", "Decay")
"""The columns that can be summed."""


class Measures:
    """Each of `columns` has an entry for each row of the account. NaN is a failure, unless `blank` marks it."""

    @np.errstate(all="ignore")
    def __init__(self, account: Account) -> None:
        self.account = account
        self.columns = {name: np.zeros(account.prices.size) for name in ("Vol", *GREEKS, "Decay")}
        self.notes = [list(each) for each in account.notes]
        self._failures: dict[int, str] = {}
        """Why a line that has a price lacks another figure."""
        for lines in account.groups:
            self._add_greeks(lines)
            for place, note in attention(account, lines):
                self.notes[lines.rows[place]].append(note)
        self._add_values()

    @property
    def errors(self) -> list[RegimeError]:
        """Those of the lines, and then of their figures."""
        lines = self.account.statement.lines
        lacking = [NoAnswerError(blamed(lines[row].name, reason)) for row, reason in self._failures.items()]
        return [*map(self.account.blame, sorted(self.account.errors)), *lacking]

    def _add_greeks(self, lines: MarkedLines) -> None:
        product, rows, prices = lines.product, lines.rows, self.account.prices[lines.rows]
        with work.repeated(1.5):  # The marks and the decay take half as long as the Greeks.
            greeks = engine_of(product).greeks_at_vol(
                [*map(str.lower, GREEKS)], product, lines.market, lines.vol.values
            )
        decay = lines.unmoved(lines.clock.to_open_day(1)) - Outcome(prices)
        self.columns["Vol"][rows] = lines.vol.values
        for name, each in (*zip(GREEKS, greeks.values(), strict=True), ("Decay", decay)):
            self.columns[name][rows] = self.account.units[rows] * each.values
            for place in np.flatnonzero(each.failed & ~np.isnan(prices)).tolist():
                if (row := int(rows[place])) not in self._failures:
                    self._failures[row] = each.reason(place)
                    self.notes[row].append(Note(Topic.FAILED, each.reason(place)))

    def _add_values(self) -> None:
        account, columns = self.account, self.columns
        (spot, beta), cost = np.zeros((2, account.prices.size)), account.costs
        for row, name in enumerate(account.tickers):
            if name is not None and (underlying := account.underlyings.get(name)):
                spot[row], beta[row] = underlying.market.spot, underlying.beta
        columns["Spot"], columns["Price"] = spot, account.prices
        columns["Value"] = account.units * account.prices * ~account.is_future
        columns["Profit"] = account.units * (account.prices - cost)
        columns["Cash Delta"] = columns["Delta"] * spot
        columns["Beta Delta"] = columns["Cash Delta"] * beta
        for name in AMOUNTS:
            columns[name] = np.where(np.isnan(account.prices), np.nan, columns[name] + 0.0)
        self.blank = {"Spot": spot == 0, "Vol": ~(columns["Vol"] > 0), "Profit": np.isnan(cost)}
        for row in np.flatnonzero(np.isnan(cost)).tolist():
            self.notes[row].append(Note(Topic.NO_COST))
