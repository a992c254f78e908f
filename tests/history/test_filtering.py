"""A model's daily chain, against one that is written out from its table, and against the model's own transform."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats

from regime_xl import Day, InputError, Model, NoAnswerError, Regime
from regime_xl.history.filtering import filtered
from regime_xl.history.hidden_chain import hidden_chain
from regime_xl.models.model import process

CALM = Regime(label="Calm", vol=0.1, vol_sd=0.03, nodes=2, jump_rate=9, jump_mean=-0.01, jump_sd=0.02, to={"Wild": 6})
WILD = Regime(label="Wild", vol=0.4, to={"Calm": 30})
VIEW = Model([CALM, WILD], "markov", variant="redraw")
RETURNS = np.array([0.003, -0.04, np.nan, 0.02, 0.0, -0.006])

# The states of VIEW are Calm at 7%, Calm at 13% and Wild.
VOLS, JUMP_RATES = np.array([0.07, 0.13, 0.4]), np.array([9, 9, 0])
MOVES = linalg.expm(np.array([[-6, 0, 6], [0, -6, 6], [15, 15, -30]]) / 252)
STATIONARY = np.array([15, 15, 6]) / 36


def densities(value):
    jumps = np.arange(20)[:, None]
    means = (-(VOLS**2) / 2 - JUMP_RATES * np.expm1(-0.01 + 0.02**2 / 2)) / 252 - 0.01 * jumps
    normals = stats.norm.pdf(value, means, np.sqrt(VOLS**2 / 252 + jumps * 0.02**2))
    return np.ones(3) if np.isnan(value) else (stats.poisson.pmf(jumps, JUMP_RATES / 252) * normals).sum(axis=0)


def test_chances_scores_and_forecasts_are_sums_over_paths():
    found, likelihoods = filtered(VIEW, RETURNS), np.array([densities(each) for each in RETURNS])
    variances = VOLS**2 + JUMP_RATES * (0.01**2 + 0.02**2)
    for day in range(len(RETURNS)):
        paths = np.array(list(itertools.product(range(3), repeat=day + 1)))
        weights = STATIONARY[paths[:, 0]] * MOVES[paths[:, :-1], paths[:, 1:]].prod(axis=1)
        weights *= likelihoods[np.arange(day + 1), paths].prod(axis=1)
        states = np.bincount(paths[:, -1], weights) / weights.sum()
        assert found.chances()[day] == pytest.approx([states[:2].sum(), states[2]], rel=1e-6)
        assert found.log_scores()[: day + 1].sum() == pytest.approx(np.log(weights.sum()), abs=1e-6)
        for days in (1, 21):
            ahead = [states @ np.linalg.matrix_power(MOVES, each + 1) @ variances for each in range(days)]
            assert found.vols(days)[day] == pytest.approx(np.sqrt(np.mean(ahead)), rel=1e-6)


def test_many_series_are_each_filtered_alone():
    returns = np.random.default_rng(1).standard_t(3, (60, 120)) * 0.01
    together = filtered(VIEW, returns)
    for column in (0, 119):
        assert together.vols()[:, column] == pytest.approx(filtered(VIEW, returns[:, column]).vols())


def test_a_day_has_the_law_that_the_model_prices_with():
    rows = [replace(CALM, exit_jump_mean=-0.05, exit_jump_sd=0.02, start=5 / 6), replace(WILD, start=1 / 6)]
    view = Model(rows, "markov", variant="redraw")
    chain, u = hidden_chain(view), np.array([-1j, 10, 25])
    log_weights, means, variances = (each[..., None] for each in chain.emissions)
    ours = chain.start @ chain.transition @ np.exp(log_weights + 1j * u * means - u * u * variances / 2).sum(axis=0)
    day = np.array([1 / 252])
    assert ours[0] == pytest.approx(1, abs=3e-5)  # Uncompensated, the exit jump would cost 1e-3.
    assert ours == pytest.approx(process(view).chf(u, day)[0] * np.exp(1j * u * process(view).centre(day)), abs=2e-3)


def test_a_fall_the_size_of_the_exit_jump_is_read_as_leaving():
    rows = [Regime(vol=0.1, duration=0.5, exit_jump_mean=-0.05), Regime(vol=0.12, duration=0.5)]
    chances = filtered(Model(rows, "markov"), np.array([0.001] * 5 + [-0.05])).chances()
    assert chances[-2, 0] > 0.4
    assert chances[-1, 1] > 0.99


@pytest.mark.parametrize("vols", [(0.01, 0.02), (0.0, 0.02), (0.0, 0.0)])
def test_a_return_that_no_state_explains_leaves_chances(vols):
    view = Model([Regime(vol=each, duration=0.5) for each in vols], "markov")
    found = filtered(view, np.array([0.0, 0.001, -5.0, -5.0, 0.0]))
    assert found.chances().sum(axis=1) == pytest.approx(1)
    assert found.chances()[2, 1] == pytest.approx(1 if vols[1] else 0.5)
    assert np.isfinite(found.log_scores()).all()


def test_a_chain_with_no_way_back_begins_at_its_start():
    rows = [Regime(vol=0.1, to={"2": 1}), Regime(vol=0.2), Regime(vol=3)]
    chances = filtered(Model(rows, "markov"), np.array([np.nan, 0.001, -0.5])).chances()
    assert chances[[0, 2]] == pytest.approx(np.eye(3)[:2])


def test_the_variant_exact_and_events_change_nothing():
    other = Model([CALM, WILD], "markov", events=[Day(date=0.1, move=0.05)])
    assert filtered(other, RETURNS).vols() == pytest.approx(filtered(VIEW, RETURNS).vols())


@pytest.mark.parametrize(
    ("rule", "more", "reason"),
    [
        ("random", {}, "only markov"),
        ("markov", {"jump_size": stats.uniform(-0.1, 0.1)}, "normal jumps"),
        ("markov", {"duration": 0.001, "exit_jump_sd": 0.01}, "cannot tell apart"),
    ],
)
def test_what_cannot_be_followed_is_refused(rule, more, reason):
    with pytest.raises(InputError, match=reason):
        filtered(Model([Regime(**{"vol": 0.1, "duration": 1} | more), Regime(vol=0.2, duration=1)], rule), RETURNS)


def test_too_many_states_are_refused_beforehand():
    view = Model([Regime(vol=0.2, vol_sd=0.01, nodes=64, duration=1, exit_jump_sd=0.1)] * 32, "markov")
    with pytest.raises(NoAnswerError, match="fewer regimes or Nodes"):
        filtered(view, RETURNS)


def test_a_plain_chain_agrees_with_hmmlearn():
    peer = pytest.importorskip("hmmlearn.hmm").GaussianHMM(2)
    vols, returns = np.array([0.1, 0.3]), np.random.default_rng(2).standard_t(4, 1500) * 0.008
    peer.startprob_, peer.transmat_ = [0.8, 0.2], linalg.expm(np.array([[-2, 2], [8, -8]]) / 252)
    peer.means_, peer.covars_ = -(vols[:, None] ** 2) / 504, vols[:, None] ** 2 / 252
    found = filtered(Model([Regime(vol=0.1, duration=1 / 2), Regime(vol=0.3, duration=1 / 8)], "markov"), returns)
    assert found.log_scores().sum() == pytest.approx(peer.score(returns[:, None]), rel=1e-10)
    for days in (10, 700, 1500):
        assert found.chances()[days - 1] == pytest.approx(peer.predict_proba(returns[:days, None])[-1])
