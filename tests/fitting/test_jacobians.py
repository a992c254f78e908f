"""The engine's derivatives, against central differences of whole models priced by `implied_vol`."""

import numpy as np
import pytest

import regime_xl as rx
from regime_xl.chains import read_quotes
from regime_xl.fitting.free import FreeParameters
from regime_xl.fitting.objective import Objective, Origin
from regime_xl.fitting.periods import first_periods
from regime_xl.fitting.problem import PricingProblem
from regime_xl.fitting.residuals import VolResiduals
from regime_xl.fitting.smiles import ChainStatistics
from tests.fitting.made_up import JUMPS, chain_of

FALLS = {"jump_rate": 0.7, "jump_mean": -0.1, "jump_sd": 0.08, "exit_jump_mean": -0.06, "exit_jump_sd": 0.02}
EVENTS = [
    rx.Day(date=0.06, move=-0.05, move_sd=0.02, up_chance=0.4),
    rx.Period(start=0.02, end=0.5, vol=0.1, jump_rate=1.0, jump_mean=0.03, jump_sd=0.05),
    *first_periods([(0.1, 0.3), (0.2, -1.0), (0.5, 0.5), (1.5, -0.5)], 0.2),
]
THREE = [
    rx.Regime(label="A", vol=0.12, start=0.6, to={"A": -3.0, "B": 1.0, "C": 2.0}, **FALLS),
    rx.Regime(label="B", vol=0.2, start=0.3, to={"A": 4.0}),
    rx.Regime(label="C", vol=0.4, start=0.1, to={"B": 2.0}, **FALLS),
]
TWO = [rx.Regime(vol=0.12, duration=0.8, **FALLS), rx.Regime(vol=0.3, duration=0.3, **FALLS)]
QUOTES = read_quotes(chain_of(JUMPS, days=(14, 91, 365), strikes=5))
ALL_COLUMNS = [(field, "") for field in ("vol", "to", "start", "exit_jump_mean", "jump_sd")]


def vector_of(model, free=None, periods=False):
    return FreeParameters.of(model, free, periods, ChainStatistics.of(QUOTES)).vector(model, QUOTES.expiry)


def differences(function, point, step=1e-5):
    return np.transpose([function(point + move) - function(point - move) for move in step * np.eye(len(point))]) / (
        2 * step
    )


@pytest.mark.parametrize(
    ("model", "free", "periods"),
    [
        (rx.Model(TWO, "markov", events=EVENTS), None, True),
        (rx.Model(THREE, "markov"), ALL_COLUMNS, False),
        (rx.Model([TWO[0]], "markov"), None, False),
        (rx.Model([TWO[0], TWO[0]], "markov"), None, False),
        (rx.Model([rx.Regime(vol=0.2, vol_sd=0.04, duration=0.1), *JUMPS.regimes]), None, False),
    ],
    ids=["two regimes and events", "To and Start", "a lone regime", "equal regimes", "by differences"],
)
def test_derivatives_are_those_of_the_prices(model, free, periods):
    vector = vector_of(model, free, periods)
    wanted = differences(
        lambda point: rx.implied_vol(vector.model_at(point), 100, QUOTES.strike, QUOTES.expiry), vector.start
    )
    found = PricingProblem(vector, QUOTES, VolResiduals(QUOTES)).jacobian(vector.start)
    assert found == pytest.approx(wanted, abs=3e-5)
    assert np.abs(wanted).max() > 0.05


def test_the_robust_loss_and_the_penalties_have_the_right_derivatives():
    vector = vector_of(rx.Model(TWO, "markov", events=EVENTS), periods=True)
    objective = Objective(vector, QUOTES, vector.start, Origin.EARLIER_FIT, cauchy_scale=2.0)
    wanted = differences(objective.residuals, vector.start)
    assert objective.jacobian(vector.start) == pytest.approx(wanted, abs=1e-3, rel=1e-3)
