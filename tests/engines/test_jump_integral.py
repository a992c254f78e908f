"""The jump integral against the moments of its laws, both summed into one matrix and law by law."""

import numpy as np
import pytest
from scipy import stats

from regime_xl.engines.pde.jump_integral import jump_operator
from regime_xl.engines.pde.tridiagonal import Stages
from regime_xl.models.jumps import LawJump, NormalJump
from regime_xl.quadrature.laws import as_law

SIZES = [NormalJump(-0.1, 0.15), NormalJump(-0.02, 0.004), NormalJump(0.07, 0.0)]


def uneven(count):
    return 0.05 * np.sinh(np.linspace(-5.5, 5.5, count))


@pytest.mark.parametrize("count", [61, 601], ids=["summed", "law by law"])
def test_a_parabola_is_integrated_exactly_at_the_local_rates_of_each_step(count):
    nodes = uneven(count)
    rates = np.random.default_rng(1).uniform(0, 5, (len(SIZES), 20, count))
    # A payoff that is flat at the top holds none of the asset, so nothing is added for the asset's jump.
    values, inside = np.minimum(nodes, 3)[None] ** 2, np.abs(nodes) < 1
    found = [integral(values)[0] for integral in jump_operator(nodes, SIZES, nodes).integrals(rates)]
    wanted = np.einsum("lsn,ln->sn", rates, [(nodes + size.mean) ** 2 + size.sd**2 for size in SIZES])
    assert np.array(found)[:, inside] == pytest.approx(wanted[:, inside], abs=1e-8)


def test_a_kink_at_a_barrier_is_not_taken_for_curvature():
    nodes, size, barrier = uneven(61), SIZES[0], 45
    values = np.maximum(nodes[barrier] - nodes, 0)[None]
    (integral,) = jump_operator(nodes, [size], nodes, [barrier]).integrals(np.ones((1, 1, nodes.size)))
    score = (nodes[barrier] - nodes - size.mean) / size.sd
    wanted = size.sd * (score * stats.norm.cdf(score) + stats.norm.pdf(score))
    assert integral(values)[0, 10:] == pytest.approx(wanted[10:], abs=1e-6)


def test_any_law_has_the_partial_moments_of_its_closed_form():
    levels, found = np.linspace(-1, 1, 9), LawJump(as_law(stats.norm(-0.1, 0.15)))
    assert np.array(found.partial_moments(levels)) == pytest.approx(
        np.array(SIZES[0].partial_moments(levels)), abs=1e-7
    )


@pytest.mark.parametrize(("intensity", "is_central"), [(0.0, False), (3.0, True)])
def test_a_drift_gets_no_artificial_diffusion_beside_frequent_jumps(intensity, is_central):
    nodes, one = np.linspace(-2, 2, 81), np.ones((1, 81))
    stages = Stages(nodes, np.zeros(2), np.zeros(2), 1e-4 * one, 0.1 * one, (1 + intensity) * one, intensity * one)
    source = (1 + intensity) * nodes**2 - 0.1 * 2 * nodes - 1e-4 / 2 * (2 - 2 * nodes)
    source[[0, -1]] = 4
    error = np.abs(stages.free().solve(0, source[None])[0] - nodes**2)[20:-20].max()
    assert (error < 1e-4) == is_central
