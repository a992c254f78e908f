"""A made-up model that is shaped like the fit of a stock chain: a low volatility, eight laws of jumps, many periods."""

import itertools

import numpy as np
import pytest

from benchmarks import kolmogorov
from regime_xl import udfs
from tests.engines.independent import FLAT, texts

ACCURACY = 2e-5 * 100
HEADERS = "Regime", "Vol", "Duration", "Jump Rate", "Jump Mean", "Jump SD", "Exit Jump Mean", "Exit Jump SD"
REGIMES = ("Stressed", 0.15, 0.25, 6.0, -0.07, 0.03, 0.03, 0.02), ("Calm", 0.11, 20.0, 0.5, -0.25, 0.1, -0.6, 0.6)
LAWS = (25.0, -0.025, 0.01), (0.3, 0.12, 0.08), (0.1, -0.4, 0.2), (0.01, -1.2, 0.6)
EXPIRIES = (np.array([2, 9, 16, 23, 30, 37, 44, 72, 107, 135, 163, 198, 226, 289, 380, 470, 650, 830]) / 365).tolist()


def periods():
    rng = np.random.default_rng(3)
    for start, end in itertools.pairwise([0.0, *EXPIRIES]):
        for rate, mean, sd in LAWS:
            jumps = {"Jump Rate": round(rate * rng.uniform(0.1, 1) ** 3, 5), "Jump Mean": mean, "Jump SD": sd}
            yield {"From": start, "To": end, "Vol": round(rng.uniform(0, 0.05), 3)} | jumps


FIT = kolmogorov.Model([dict(zip(HEADERS, row, strict=True)) for row in REGIMES], "markov", events=[*periods()])
MODEL, _ = texts(FIT, FLAT)


def americans(expiries):
    return [["Kind", "Strike", "Expiry", "Quantity", "Exercise"], *(["put", 100, t, 1, "american"] for t in expiries)]


def barriers(expiries):
    header = ["Kind", "Strike", "Expiry", "Quantity", "Barrier", "Barrier Style"]
    return [header, *(["call", 100, years, 1, 85, "down-and-out"] for years in expiries)]


def test_the_first_grids_give_the_transforms_europeans(monkeypatch):
    monkeypatch.setattr("regime_xl.engines.pde.refinement.LEVELS", 3)
    # With no interest to speak of, early exercise is worth nothing, but the grid still has to find that out.
    terms = MODEL, 100, [[85], [100], [110]], [[0.02, 0.25]], 1e-9, 0, "put"
    assert np.array(udfs.RX_AMERICAN(*terms)) == pytest.approx(np.array(udfs.RX_PRICE(*terms)), abs=ACCURACY / 4)


def test_a_barrier_far_from_the_peak_needs_no_fourth_grid(monkeypatch):
    monkeypatch.setattr("regime_xl.engines.pde.refinement.LEVELS", 3)
    knocked_out = udfs.RX_BARRIER(MODEL, 100, 100, 0.55, 80, "down-and-out", 0.04, 0, "put")
    assert 0.1 < knocked_out < udfs.RX_PRICE(MODEL, 100, 100, 0.55, 0.04, 0, "put")


def test_too_many_lines_are_refused_before_any_grid_and_told_the_faster_way(monkeypatch):
    monkeypatch.delattr("regime_xl.engines.pde.refinement.Refinement.run")
    assert udfs.RX_BOOK(MODEL, 100, americans(np.linspace(1, 2, 80)), 0.04)[1][-1] == "#NUM!"
    assert "basis market" in udfs.RX_WHY()
    scenarios = [["Days"], *([days] for days in range(1, 100))]
    assert udfs.RX_STRESS(MODEL, 100, barriers(EXPIRIES[-10:]), scenarios, 0.04, 0, "market")[1][1] == "#NUM!"
    assert "fewer distinct Days" in udfs.RX_WHY()


@pytest.mark.slow
def test_a_book_of_ten_americans_has_the_greeks_of_its_prices():
    _, *lines, total = udfs.RX_BOOK(MODEL, 100, americans(EXPIRIES[-10:]), 0.04)
    assert np.isfinite(np.array(total[-6:], dtype=float)).all()
    value, delta, gamma, *_, rho = lines[0][-6:]
    down, here, up = np.ravel(udfs.RX_AMERICAN(MODEL, [[99, 100, 101]], 100, EXPIRIES[-10], 0.04, 0, "put"))
    lower, higher = np.ravel(udfs.RX_AMERICAN(MODEL, 100, 100, EXPIRIES[-10], [[0.035, 0.045]], 0, "put"))
    assert value == pytest.approx(here, abs=ACCURACY)
    assert delta == pytest.approx((up - down) / 2, abs=1e-3)
    assert [gamma, rho] == pytest.approx([up - 2 * here + down, higher - lower], rel=0.01)


@pytest.mark.slow
def test_a_barrier_over_a_cash_dividend_is_the_references():
    market = FLAT | {"cash_dividends": [["Date", "Amount"], [0.05, 1.5]]}
    wanted = kolmogorov.price(FIT, market, kolmogorov.Option("call", 100, 0.1, "down-and-out", 90), ACCURACY / 2)
    found = udfs.RX_BARRIER(*texts(FIT, market), 100, 0.1, 90, "down-and-out")
    assert found == pytest.approx(wanted.value, abs=ACCURACY)
