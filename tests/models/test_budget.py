"""A model's caches change neither a number nor a refusal."""

import numpy as np
import pytest
from scipy import stats

import regime_xl as rx
from regime_xl.base import work
from regime_xl.base.errors import WorkLimitError
from regime_xl.models import sojourn
from regime_xl.models.diffusion import Diffusion
from regime_xl.models.jumps import LawJump
from regime_xl.models.model import process
from regime_xl.quadrature.laws import Normal
from tests.samples import CALM, EXCITED, GAMMA, model

U = np.array([1 - 0.5j, 3 - 0.5j])


def outcome(calculate, context):
    try:
        with context, np.errstate(all="ignore"):
            return np.ravel(calculate()).tolist()
    except WorkLimitError as error:
        return str(error)


def cold_and_warm(calculate, context):
    cold = outcome(calculate, context())
    assert isinstance(outcome(calculate, work.metered(np.inf)), list)
    return cold, outcome(calculate, context())


def test_a_tree_of_switch_times_is_not_charged_for_each_repeat():
    found = process(model([CALM, EXCITED], "fixed", 2, "paper"))
    cold, warm = cold_and_warm(lambda: found.chf(U, np.array([0.777])), lambda: work.repeated(1e6))
    assert cold == warm
    assert isinstance(cold, list)


def test_the_count_of_switches_is_not_charged_for_each_repeat():
    found = process(model([CALM, EXCITED], "random", 2, "paper"))
    cold, warm = cold_and_warm(lambda: found.switch_counts(1.0), lambda: work.repeated(1e6))
    assert cold == warm
    assert sum(cold) == pytest.approx(1)


@pytest.mark.parametrize(
    ("variant", "calculate"),
    [
        ("paper", lambda found: found.switch_counts(1.0)),
        ("exact", lambda found: found.occupation(U, np.array([0.5]), 1.0)),
    ],
    ids=["counts", "probability of the condition"],
)
def test_cold_and_warm_calls_need_the_same_budget(variant, calculate, monkeypatch):
    def fresh():
        return process(model([CALM, EXCITED], "random", 2, variant, **GAMMA))

    monkeypatch.setattr(sojourn, "_USUAL_AGES", 0)  # No age is foreseen, so each is charged as it comes.
    charges, used = [], fresh()
    with monkeypatch.context() as patch:
        patch.setattr(work, "spend", lambda seconds, _: charges.append(seconds))
        wanted = outcome(lambda: calculate(fresh()), work.metered(np.inf))
    assert outcome(lambda: calculate(used), work.metered(np.inf)) == wanted
    for share in (0.999, 1.001):
        cold, warm = (outcome(lambda p=p: calculate(p), work.metered(share * sum(charges))) for p in (fresh(), used))
        assert cold == warm
        assert (cold == wanted) if share > 1 else ("more work" in cold)


def test_a_jump_laws_tables_are_not_charged_for_each_repeat():
    jump = LawJump(Normal(-0.05, 0.1))
    cold, warm = cold_and_warm(
        lambda: [jump.growth, *jump.envelope(U)[0], *jump.partial_moments(np.zeros(1))[0]], lambda: work.repeated(1e6)
    )
    assert cold == warm
    assert cold[0] == pytest.approx(np.expm1(-0.045))


def test_a_jump_laws_chf_is_charged_for_each_repeat():
    jump = LawJump(Normal(-0.05, 0.1))
    cold, warm = cold_and_warm(lambda: jump.chf_less_one(U), lambda: work.repeated(1e6))
    assert cold == warm
    assert "would take" in cold


def test_a_regimes_gauss_rule_is_not_charged_for_each_repeat():
    regime = rx.Regime(label="A", vol=stats.binom(41, 0.3), volatility=lambda theta: theta / 50)
    cold, warm = cold_and_warm(lambda: rx.nodes(rx.Model([regime]))["Weight"], lambda: work.repeated(1e9))
    assert cold == warm
    assert sum(cold) == pytest.approx(1)


def test_a_step_in_volatility_is_found_at_the_same_age_after_a_longer_expiry():
    diffusion = Diffusion(np.array([0.2]), np.ones(1), lambda t, theta: np.where(t < 0.1232, theta, 2 * theta))
    for oldest in (0.12325, 0.12331, 0.1234):  # Each lies in the same panel as the step.
        diffusion.breaks(1.0)
        cold = Diffusion(diffusion.nodes, diffusion.weights, diffusion.volatility).breaks(oldest)
        assert cold.tolist() == diffusion.breaks(oldest).tolist() == pytest.approx([0.1232], abs=2e-9)


@pytest.mark.slow
def test_an_oscillating_volatility_is_integrated_or_refused_whatever_came_before():
    def cold_and_warm_variance(frequency, ages):
        for earlier in ((), ages[:-1]):
            diffusion = Diffusion(np.ones(1), np.ones(1), lambda t, _: np.sqrt(2 + np.sin(frequency * t)))
            try:
                yield [diffusion.totals(np.array([age]))[0].item() for age in (*earlier, ages[-1])][-1]
            except rx.NoAnswerError:
                yield None

    cold, warm = cold_and_warm_variance(4e3, (0.5, 1.0, 1.5, 1.9))
    assert cold == warm == pytest.approx(2 * 1.9 + (1 - np.cos(4e3 * 1.9)) / 4e3, abs=1e-10)
    assert list(cold_and_warm_variance(4e4, (0.06, 0.12, 0.18, 0.24))) == [None, None]
