"""The estimate, against the tables that made simulated prices, and its likelihood, against the filter's."""

from dataclasses import replace

import numpy as np
import pytest

import regime_xl as rx
from regime_xl.history import estimation
from regime_xl.history.estimation import estimate
from regime_xl.history.filtering import filtered
from regime_xl.history.likelihood import log_likelihood
from regime_xl.history.prior import Prior
from regime_xl.history.series import Series


def model_of(vols, relative_sd, jump_rate, rates):
    """Jumps have a mean of -0.3 and an SD of 2 daily SDs."""
    rows = [
        rx.Regime(
            vol=vol,
            vol_sd=relative_sd * vol,
            vol_law="lognormal",
            nodes=5,
            jump_rate=jump_rate,
            jump_mean=-0.3 * vol / 252**0.5,
            jump_sd=2 * vol / 252**0.5,
            to={str(other): rate for other, rate in enumerate(own, 1)},
        )
        for vol, own in zip(vols, rates, strict=True)
    ]
    return rx.Model(rows, "markov", variant="redraw")


def simulated(model, years):
    return np.diff(np.log(rx.paths(model, 100, years, 252 * years, 1, seed=3)[1][:, 0]))


def series_of(returns):
    returns = np.append(np.nan, returns)
    return Series("XYZ", np.busday_offset("1990-01-01", range(len(returns))), np.exp(np.nancumsum(returns)), returns)


def vols_of(model):
    return np.array([row.vol for row in model.regimes])


def with_jumps(row):
    """Small jumps can hardly be told from volatility, so it is their sum that is recovered."""
    return (row.vol**2 + row.jump_rate * (row.jump_mean**2 + row.jump_sd**2)) ** 0.5


INDEX = model_of([0.11, 0.2, 0.36], 0.29, 10, [[0, 3, 0.3], [5, 0, 2], [0.3, 6, 0]])
RETURNS = simulated(INDEX, 2)


@pytest.mark.parametrize("regimes", [2, 3])
def test_the_gradient_is_that_of_differences(regimes):
    prior, returns = Prior(regimes, 0.2), np.concatenate([RETURNS[:100], [np.nan, -0.1], RETURNS[100:200]])
    point = prior.centres + prior.units * np.random.default_rng(1).normal(size=len(prior.units))
    for function in (prior.log_density, lambda at: log_likelihood(prior.table, at, returns)):
        differences = [(function(point + h)[0] - function(point - h)[0]) / 2e-5 for h in 1e-5 * np.eye(len(point))]
        assert function(point)[1] == pytest.approx(differences, rel=1e-4, abs=1e-4)


def test_the_likelihood_that_is_maximised_is_that_of_the_model_in_the_text(monkeypatch):
    monkeypatch.setattr(estimation, "_DIGITS", 17)
    prior = Prior(3, 0.6)
    point = prior.centres + prior.units
    model = rx.read_model(rx.model_text(estimation._model(prior.table(point))))
    expected = filtered(model, 3 * RETURNS).log_scores().sum()
    assert log_likelihood(prior.table, point, 3 * RETURNS)[0] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    "truth",
    [
        pytest.param(INDEX, marks=pytest.mark.slow),
        pytest.param(model_of([0.1, 0.2, 0.4], 0, 0, [[0, 2, 0], [3, 0, 1.5], [0, 6, 0]]), marks=pytest.mark.slow),
        model_of([0.3, 0.75], 0.25, 8, [[0, 2], [6, 0]]),
    ],
)
def test_it_recovers_the_table_that_made_the_prices(truth):
    found = estimate(series_of(simulated(truth, 30)), len(truth.regimes), 40).model
    for row, true in zip(found.regimes, truth.regimes, strict=True):
        assert with_jumps(row) == pytest.approx(with_jumps(true), rel=0.15)
        assert row.vol_sd / row.vol == pytest.approx(true.vol_sd / true.vol, abs=0.08)
        assert sum(dict(row.to).values()) == pytest.approx(sum(dict(true.to).values()), rel=0.4)


def test_it_is_deterministic_and_has_no_scale_of_its_own():
    first = estimate(series_of(RETURNS)).model
    estimation._most_probable.cache_clear()
    assert estimate(series_of(RETURNS)).model == first
    assert vols_of(estimate(series_of(RETURNS / 100)).model) == pytest.approx(vols_of(first) / 100, rel=0.03)


def test_stale_prices_do_not_become_a_regime():
    logs, days = np.append(0, RETURNS.cumsum()), np.arange(len(RETURNS) + 1)
    last_traded = np.maximum.accumulate(days * (np.random.default_rng(1).random(len(days)) > 0.3))
    found = estimate(series_of(np.diff(logs[last_traded]))).model
    assert vols_of(found) == pytest.approx(vols_of(estimate(series_of(RETURNS)).model), rel=0.2)


def test_only_the_last_years_are_used_and_a_gap_is_no_observation():
    series = series_of(np.concatenate([5 * RETURNS, RETURNS]))
    series.returns[-100:-40] = np.nan
    found = estimate(series, years=1.5)
    assert found.summary.startswith("Estimated from 332 daily returns of XYZ")
    assert vols_of(found.model)[1] < 0.3
    assert "60 of its returns are left out" in found.warnings[0] and "Under three years" in found.warnings[1]


@pytest.mark.slow
def test_a_fall_of_half_on_the_last_day_is_stressed():
    found = estimate(series_of(np.append(simulated(INDEX, 9), np.log(0.5)))).model
    assert found.regimes[-1].start == 1
    assert vols_of(found)[0] == pytest.approx(0.11, rel=0.4)


def test_prices_on_every_day_of_the_week_are_warned_of():
    assert "Vol and Vol SD by 1.20" in estimate(series_of(RETURNS)._replace(periods=365)).warnings[0]


@pytest.mark.parametrize(
    ("returns", "more", "reason"),
    [
        (RETURNS[:100], {}, "100 daily returns are too few.*longer history"),
        (RETURNS, {"years": 0.5}, "in the last 0.5 years.*Raise years"),
        (RETURNS, {"regimes": 4}, "2 or 3"),
        (RETURNS * (np.arange(len(RETURNS)) % 3 == 0), {}, "unchanged on 67%"),
        (RETURNS / 100 + 2e-4, {}, "as cash does"),
        (RETURNS * 100, {}, "allows 500%"),
        (np.append(RETURNS, -4.0), {}, "no table fits"),
    ],
)
def test_what_cannot_be_estimated_is_refused(returns, more, reason):
    with pytest.raises(rx.InputError, match=reason):
        estimate(series_of(returns), **more)


def test_start_is_where_the_filter_ends_whatever_start_was():
    model = estimate(series_of(RETURNS)).model
    restarted = replace(model, regimes=[replace(row, start=None) for row in model.regimes])
    ends = filtered(restarted, RETURNS).chances()[-1]
    assert [row.start for row in model.regimes] == pytest.approx(ends, abs=2e-4)
