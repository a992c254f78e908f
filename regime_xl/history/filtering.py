"""Daily returns seen through a view: the chance of each regime on each day, and the volatility that this forecasts.

With a the filtered chances, P the daily transition matrix and v the variance of a day's return in each state, the
forecast for the next n open days is the root of 252 × a (P + P² + … + Pⁿ) v / n.
"""

from dataclasses import dataclass

import numpy as np

from regime_xl.base import work
from regime_xl.base.arrays import Floats
from regime_xl.history import recursions
from regime_xl.history.hidden_chain import REMEDY, HiddenChain, hidden_chain
from regime_xl.history.series import OPEN_DAYS
from regime_xl.models.model import Model


@dataclass(frozen=True, eq=False)
class Filtered:
    """Each result is laid out as the returns are, and uses the returns up to and including its own day."""

    returns: Floats
    regimes: int
    chain: HiddenChain
    states: Floats
    """The chances of the chain's states, with the axes day, series, state."""

    def chances(self) -> Floats:
        """Of each regime, along a new last axis."""
        return self._expected(np.eye(self.regimes)[self.chain.rows])

    def vols(self, days: int = 1) -> Floats:
        """The volatility a year, jumps included, that is forecast at each close for the next `days` open days.

        So the last row is today's forecast, and the forecast of a return is in the row before it.
        """
        ahead, total = self.chain.emissions.variance, np.zeros(len(self.chain.start))
        for _ in range(days):
            ahead = self.chain.transition @ ahead
            total += ahead
        return np.sqrt(self._expected(total * OPEN_DAYS / days))

    def log_scores(self) -> Floats:
        """The log of the density that was forecast for each return on the day before. It is 0 for a NaN."""
        likelihoods, log_scales = self.chain.emissions.likelihoods(self.returns)
        before = recursions.predicted(self.chain.start, self.chain.transition, self.states)
        return np.log((before.reshape(likelihoods.shape) * likelihoods).sum(axis=-1)) + log_scales

    def _expected(self, values: Floats) -> Floats:
        return (self.states.reshape(-1, len(values)) @ values).reshape(self.returns.shape + values.shape[1:])


def filtered(view: Model, returns: Floats) -> Filtered:
    """`returns` holds daily log returns, oldest first: one series, or a column for each. NaN is no observation."""
    chain = hidden_chain(view)
    columns, states = returns.reshape(len(returns), -1), len(chain.start)
    seconds = returns.size * chain.emissions.means.size * work.TERM + recursions.seconds(*columns.shape, states)
    work.afford("Filtering this history", REMEDY, seconds=seconds, memory=16.0 * returns.size * states)
    likelihoods, _ = chain.emissions.likelihoods(columns)
    return Filtered(returns, len(view.regimes), chain, recursions.forward(chain.start, chain.transition, likelihoods))
