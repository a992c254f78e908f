"""The recursions against a sum over every path, and against one step at a time in logs."""

import itertools

import numpy as np
import pytest
from scipy.special import logsumexp

from regime_xl.history.recursions import LEAST_LIKELIHOOD, forward, posterior


def drawn(days, series, states):
    rng = np.random.default_rng(days)
    transition = rng.dirichlet(np.ones(states), states)
    return rng.dirichlet(np.ones(states)), transition, rng.uniform(0.01, 1, (days, series, states))


def over_paths(start, transition, likelihoods):
    days, states = likelihoods.shape
    paths = np.array(list(itertools.product(range(states), repeat=days)))
    moves = transition[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    return paths, start[paths[:, 0]] * moves * likelihoods[np.arange(days), paths].prod(axis=1)


@pytest.mark.parametrize("days", [1, 2, 4, 7])
def test_the_filter_and_the_posterior_are_sums_over_paths(days):
    start, transition, likelihoods = drawn(days, 1, 3)
    for day, found in enumerate(forward(start, transition, likelihoods)[:, 0]):
        paths, weights = over_paths(start, transition, likelihoods[: day + 1, 0])
        assert found == pytest.approx(np.bincount(paths[:, -1], weights) / weights.sum())
    found, chances, switches = (
        posterior(start, transition, likelihoods[:, 0]),
        weights / weights.sum(),
        np.zeros((3, 3)),
    )
    np.add.at(switches, (paths[:, :-1], paths[:, 1:]), chances[:, None])
    assert found.log_likelihood == pytest.approx(np.log(weights.sum()))
    assert found.states == pytest.approx(np.array([np.bincount(each, chances) for each in paths.T]))
    assert found.by_transition * transition == pytest.approx(switches)
    assert found.by_start * start == pytest.approx(found.states[0])


@pytest.mark.parametrize(("series", "states"), [(1, 4), (3, 4), (20, 8)])
@pytest.mark.parametrize("absorbing", [False, True])
def test_a_long_run_of_unlikely_days_does_not_underflow(series, states, absorbing):
    start, transition, likelihoods = drawn(300, series, states)
    likelihoods[100:140, :, 1:] = LEAST_LIKELIHOOD
    if absorbing:  # The one state that explains those days has been left for good.
        transition[:, 0] = 0
        transition /= transition.sum(axis=1, keepdims=True)
    law, expected = np.tile(start, (series, 1)), []
    for today in likelihoods:
        with np.errstate(divide="ignore"):
            logs = np.log(law) + np.log(today)
        expected.append(np.exp(logs - logsumexp(logs, axis=1, keepdims=True)))
        law = expected[-1] @ transition
    np.testing.assert_allclose(forward(start, transition, likelihoods), expected, atol=1e-12)
