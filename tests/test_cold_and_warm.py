"""No result, and no refusal, depends on what was calculated before."""

import numpy as np
import pytest

from regime_xl import udfs
from tests.caches import clear_caches

pytestmark = pytest.mark.slow

TABLE = [["Vol", "Vol SD", "Duration"], *([vol, 0.03, 0.5] for vol in (0.15, 0.25, 0.35, 0.45))]
HEADER = ["Kind", "Strike", "Expiry", "Quantity", "Exercise", "Barrier", "Barrier Style"]
PUT, BARRIER = ["put", 100, 1, 1, "american"], ["call", 100, 1, 1, None, 85, "down-and-out"]


def cold_and_warm(line, shocks, basis):
    model, scenarios = udfs.RX_MODEL(TABLE, "markov"), [["Rate"], *np.linspace(0.001, 0.06, shocks)[:, None].tolist()]

    def profits():
        return [profit for _, profit in udfs.RX_STRESS(model, 100, [HEADER, line], scenarios, 0.02, 0, basis)[1:]]

    clear_caches()
    cold = profits()
    udfs.RX_AMERICAN(model, 100, 100, 1, 0.02, 0, "put")
    return cold, profits()


def test_sixty_rate_shocks_on_an_american_are_answered_cold_or_warm():
    cold, warm = cold_and_warm(PUT, 60, "model")
    assert cold == warm
    assert (np.diff([0, *cold]) < 0).all()


@pytest.mark.parametrize(("line", "basis"), [(PUT, "model"), (BARRIER, "market")])
def test_an_answer_is_the_same_cold_or_warm(line, basis):
    cold, warm = cold_and_warm(line, 1, basis)
    assert cold == warm
    assert abs(cold[0]) > 0.01


@pytest.mark.parametrize(("line", "basis"), [(PUT, "model"), (BARRIER, "market")])
def test_a_refusal_is_the_same_cold_or_warm(line, basis):
    assert cold_and_warm(line, 5000, basis) == (["#NUM!"] * 5000, ["#NUM!"] * 5000)
