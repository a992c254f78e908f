import json

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from regime_xl.base.errors import InputError, NoAnswerError
from regime_xl.quadrature.gauss import folded_rule, gauss_rule, truncated_rules
from regime_xl.quadrature.laws import Exponential, Gamma, Lognormal, Normal, Uniform, as_law, named_law
from tests.quadrature.oracle import errors, exact_rule, normal_moments, rule_of


@pytest.mark.parametrize(
    ("law", "nodes", "lower", "upper"),
    [
        (Normal(0.15, 0.1), 64, None, None),
        (Normal(0.2, 0.1), 64, 0, None),
        (Normal(0, 1), 20, 40, None),
        (Normal(0, 1), 7, None, -1e4),
        (Normal(0, 1), 7, 0.2, 0.2 + 1e-9),
        (Normal(0.2, 1e-8), 7, 0, 0.2),
        (Normal(0, 1), 20, -1e90, 1e90),
        (Gamma(0.2, 2000), 64, None, None),
        (Gamma(0.2, 1e-6), 20, None, None),
        (Gamma(0.2, 20), 64, None, 1),
        (Gamma(0.2, 2), 7, 1e-200, None),
        (Gamma(0.2, 2), 7, 1e-9, 3),
        (Gamma(0.2, 0.002), 20, None, 0.1),
        (Exponential(0.5), 64, None, 1e-12),
        (Exponential(0.5), 20, 1e4, None),
        (Lognormal(0.2, 0.04), 64, None, None),
        (Lognormal(0.25, 0.4), 14, None, None),
        (Lognormal(0.25, 0.4), 64, None, 1),
        (Lognormal(0.25, 0.4), 7, 0.1, None),
        (Lognormal(1, 100), 20, None, 5),
        (Lognormal(0.2, 0.01), 7, 5, 6),
    ],
)
@pytest.mark.slow
def test_named_laws_match_mpmath(law, nodes, lower, upper):
    rule = gauss_rule(law, nodes, lower, upper)
    assert max(errors(rule, exact_rule(law, rule.nodes, lower, upper))) < 1e-10


@pytest.mark.parametrize(
    ("law", "nodes", "moment"),
    [
        (stats.beta(2, 5), 64, lambda k: mp.rf(2, k) / mp.rf(7, k)),
        (stats.beta(0.1, 0.25), 20, lambda k: mp.rf(0.1, k) / mp.rf(mp.mpf(0.1) + 0.25, k)),
        (stats.laplace(), 20, lambda k: 0 if k % 2 else mp.factorial(k)),
        (stats.weibull_min(0.5), 20, lambda k: mp.factorial(2 * k)),
        (stats.pareto(6.5), 3, lambda k: 1 / (mp.mpf(6.5) - k)),
        (stats.triang(1), 20, lambda k: mp.mpf(2) / (k + 2)),
        (stats.poisson(3), 7, lambda k: mp.bell(k, 3)),
        (stats.rv_histogram(([1, 0, 3], [0, 1, 2, 3])), 20, lambda k: mp.mpf(1 + 9 * 3**k - 6 * 2**k) / (k + 1)),
        (Uniform(0, 3**-0.5), 64, lambda k: 0 if k % 2 else mp.mpf(1) / (k + 1)),
    ],
)
def test_other_laws_match_mpmath(law, nodes, moment):
    rule = gauss_rule(law, nodes)
    with mp.workdps(250):
        assert max(errors(rule, rule_of([moment(k) for k in range(2 * nodes)], rule.nodes))) < 1e-10


def test_reference_rules(shared):
    for case in json.loads((shared / "reference" / "cases.json").read_text())["rules"]:
        rule = gauss_rule(named_law(case["law"], case["mean"], case["sd"]), case["nodes"], upper=case["upper"])
        assert_allclose(np.transpose(rule), case["pairs"], rtol=1e-12)


@pytest.mark.skipif(not hasattr(stats, "Mixture"), reason="scipy 1.15 brings random variables")
def test_random_variables():
    assert_allclose(gauss_rule(stats.Normal(mu=1, sigma=2), 2), [[-1, 3], [0.5, 0.5]])
    spiked = stats.Mixture([stats.Normal(mu=0, sigma=0.01), stats.Normal(mu=50, sigma=0.01)], weights=[0.999, 0.001])
    with pytest.raises(NoAnswerError, match="spikes"):
        gauss_rule(spiked, 2)


def test_the_normal_rule_is_symmetric_and_callers_cannot_spoil_it():
    gauss_rule(Normal(0, 1), 7).weights[:] = 0
    nodes, weights = gauss_rule(Normal(0, 1), 7)
    assert (nodes == -nodes[::-1]).all() and (weights == weights[::-1]).all()
    assert weights[3] == pytest.approx(16 / 35, rel=1e-12)


def test_a_truncated_uniform_is_uniform():
    assert_allclose(gauss_rule(Uniform(0, 10), 2, 1, 3), [[2 - 3**-0.5, 2 + 3**-0.5], [0.5, 0.5]])


def test_few_atoms_are_their_own_rule():
    assert_allclose(gauss_rule(Lognormal(0.2, 0), 7), [[0.2], [1]])
    assert_allclose(gauss_rule(stats.binom(2, 0.5, loc=0.1), 7), [[0.1, 1.1, 2.1], [0.25, 0.5, 0.25]])
    assert_allclose(gauss_rule(stats.rv_discrete(values=([3, 1, 2], [0.5, 0.5, 0])), 5), [[1, 3], [0.5, 0.5]])


@pytest.mark.parametrize(
    ("law", "nodes"), [(stats.cauchy(), 1), (stats.t(5), 3), (stats.pareto(3), 2), (stats.zipf(3), 2)]
)
def test_missing_moments_are_refused_by_name(law, nodes):
    with pytest.raises(NoAnswerError, match=f"moments of {law.dist.name}"):
        gauss_rule(law, nodes)


def test_weights_that_underflow_are_refused():
    with pytest.raises(NoAnswerError, match="fewer nodes"):
        gauss_rule(Lognormal(0.25, 0.4), 64)


@pytest.mark.parametrize("arguments", [(0,), (65,), (2.5,), (3, 2, 1), (3, None, -1), (3, None, 0), (3, np.nan)])
def test_bad_counts_and_bounds_are_refused(arguments):
    with pytest.raises(InputError):
        gauss_rule(Gamma(1, 0.5), *arguments)


@pytest.mark.parametrize(("mean", "sd"), [(0.3, 1), (-0.15, 0.1), (0, 1), (1, 0.05)])
def test_folded_rule(mean, sd):
    rule = folded_rule(Normal(mean, sd), 12)
    with mp.workdps(100):
        halves = zip(normal_moments(mean, sd, 24, 0), normal_moments(-mean, sd, 24, 0), strict=True)
        assert max(errors(rule, rule_of([a + b for a, b in halves], rule.nodes))) < 1e-11


def test_a_law_of_listed_atoms_matches_mpmath():
    points, masses = np.random.default_rng(1).lognormal(size=(2, 40))
    rule = gauss_rule(stats.rv_discrete(values=(points, masses / masses.sum())), 30)
    with mp.workdps(250):
        moments = [mp.fdot(masses, [mp.mpf(point) ** k for point in points]) for k in range(60)]
        assert max(errors(rule, rule_of(moments, rule.nodes))) < 1e-10


@pytest.mark.parametrize("nodes", [1, 7, 24])
@pytest.mark.parametrize(
    "law", [Exponential(0.5), Gamma(0.5, 5), Gamma(0.5, 0.125), Gamma(0.5, 0.05), Lognormal(0.5, 0.3)], ids=repr
)
def test_batched_rules_match_mpmath(law, nodes):
    uppers = [1.0, 1e-12, 0.01, 1.0, 12.0, 300.0]
    rules = truncated_rules(law, nodes, uppers)
    assert rules.nodes.shape == rules.weights.shape == (6, nodes)
    for upper, *rule in zip(uppers, *rules, strict=True):
        assert max(errors(rule, exact_rule(law, rule[0], upper=upper, digits=250))) < 2e-12


def test_a_far_bound_leaves_a_narrow_law_alone():
    law = Gamma(0.5, 0.005)
    assert_allclose(np.squeeze(truncated_rules(law, 64, [1e3])), gauss_rule(law, 64), rtol=1e-10)


def test_batched_rules_of_kinked_and_discrete_laws():
    kinked = as_law(stats.triang(0.3))
    assert_allclose(np.array(truncated_rules(kinked, 4, [0.1, 0.6]))[:, 1], gauss_rule(kinked, 4, upper=0.6), 1e-11)
    assert_allclose(truncated_rules(Gamma(0.5, 0), 2, [1]), [[[0.5, 0.5]], [[0.5, 0.5]]])


@pytest.mark.parametrize(("law", "upper"), [(Exponential(1), 0), (Uniform(1, 0.1), 0.5)])
def test_batched_rules_need_mass_between_0_and_each_bound(law, upper):
    with pytest.raises(InputError):
        truncated_rules(law, 3, [2, upper])


def test_too_many_rules_are_refused_at_once():
    with pytest.raises(NoAnswerError, match="would take"):
        truncated_rules(Exponential(1), 64, np.linspace(0.1, 1, 500_000))
