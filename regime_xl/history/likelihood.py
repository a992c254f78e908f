"""The log likelihood of daily returns under a regime table, and its gradient.

By Fisher's identity, the gradient is the posterior mean of the gradient that known states and counts of jumps would
give. One forward and one backward pass thus give the derivatives by every entry of the hidden chain. With γ the
posterior chance of a normal term on each day, those by its log weight, mean m and variance v are

    Σ γ,     Σ γ (r − m) / v,     Σ γ ((r − m)² / v − 1) / 2v.

The chain's own derivatives by the parameters do not involve the returns, and are differences.
"""

from collections.abc import Callable

import numpy as np
import scipy

from regime_xl.base.arrays import Floats
from regime_xl.history.hidden_chain import DAY, HiddenChain, generator, merton_mixtures, most_jumps, stationary
from regime_xl.history.prior import Table
from regime_xl.history.recursions import posterior
from regime_xl.quadrature.gauss import gauss_rule
from regime_xl.quadrature.laws import Normal

NODES = 5  # A choice: 7 add about 0.001 to the log score, and double the time of every price.
_STEP = 1e-7  # Derived: near the root of the rounding unit, as the parameters are of order 1.
_SCORES, _WEIGHTS = gauss_rule(Normal(0.0, 1.0), NODES)


def log_likelihood(table_at: Callable[[Floats], Table], parameters: Floats, returns: Floats) -> tuple[float, Floats]:
    """And its gradient by the parameters. A NaN return is no observation."""
    table = table_at(parameters)
    most = most_jumps(table.jumps[0].max())
    chain = _chain(table, most)
    value, by_entry = _of_chain(chain, returns)
    bumped = [_entries(_chain(table_at(each), most)) for each in parameters + _STEP * np.eye(len(parameters))]
    return value, (bumped - _entries(chain)) @ by_entry / _STEP


def _chain(table: Table, most: int) -> HiddenChain:
    """What `hidden_chain` makes of the table's model, without the cost of building that."""
    rows, weights = np.repeat(np.arange(len(table.vols)), NODES), np.tile(_WEIGHTS, len(table.vols))
    variances = np.outer(table.vols, np.exp(table.spread * (_SCORES - table.spread / 2))).ravel() ** 2
    rates, means, sds = jumps = table.jumps[:, rows]
    emissions = merton_mixtures(-variances / 2 - rates * np.expm1(means + sds**2 / 2), variances, jumps, most)
    transition = scipy.linalg.expm(generator(table.rates, rows, weights) * DAY)
    return HiddenChain(rows, stationary(table.rates)[rows] * weights, transition, emissions)


def _entries(chain: HiddenChain) -> Floats:
    return np.concatenate([chain.start, chain.transition, *chain.emissions], axis=None)


def _of_chain(chain: HiddenChain, returns: Floats) -> tuple[float, Floats]:
    """The log likelihood, and its derivatives by `_entries`."""
    is_seen = ~np.isnan(returns)
    seen, likelihoods = returns[is_seen], np.ones((len(returns), len(chain.start)))
    terms, log_scales = chain.emissions.terms(seen)
    densities = terms.sum(axis=0)
    likelihoods[is_seen] = densities.T
    found = posterior(chain.start, chain.transition, likelihoods)

    terms *= found.states[is_seen].T / densities
    count, first, second = np.moveaxis(terms @ np.vander(seen, 3, increasing=True), -1, 0)
    _, means, variances = chain.emissions
    squares = second - 2 * means * first + means**2 * count
    by_terms = count, (first - means * count) / variances, (squares / variances - count) / (2 * variances)
    by_entry = np.concatenate([found.by_start, found.by_transition, *by_terms], axis=None)
    return found.log_likelihood + log_scales.sum(), by_entry
