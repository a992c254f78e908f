"""Before the first expiry, the volatility at the money stays level and no quoted price moves."""

from dataclasses import replace

import numpy as np
import pytest

import regime_xl as rx
from regime_xl.fitting.levelling import lacks_diffusion, least_variance, levelled
from regime_xl.fitting.periods import LAWS, first_periods
from tests.fitting.made_up import chain_of, errors

FIRST = 30 / 365
BEFORE = FIRST * np.array([1 / 30, 0.1, 0.25, 0.5, 0.75])
SMALL_FALLS = {"jump_rate": 12, "jump_mean": -0.035, "jump_sd": 0.02}
JUMPY = rx.Model([rx.Regime(vol=0.1, **SMALL_FALLS)])
QUIET = rx.Model([rx.Regime(vol=0.05)])


def with_first_period(model, vol, end=FIRST):
    """As a fit holds it: the jumps are in the first period, and a second one follows if that ends."""
    rows = first_periods([(0.1, -1), (0.2, -1), (0.5, -1), (1, -1)], 0.2)
    first = [replace(rows[0], vol=vol, **SMALL_FALLS), *rows[1:]]
    later = [replace(row, start=end) for row in rows] if end else []
    return replace(model, events=[*model.events, *(replace(row, end=end) for row in first), *later])


def sag(model):
    """In vol points."""
    return 100 * (rx.implied_vol(model, 100, 100, FIRST) - rx.implied_vol(model, 100, 100, BEFORE))


@pytest.mark.parametrize("end", [FIRST, None], ids=["several expiries", "one expiry"])
def test_the_parts_are_level_and_leave_later_prices_alone(end):
    model = with_first_period(QUIET, 0.12, end)
    after = replace(model, events=levelled(model, FIRST))
    assert sag(model).max() > 4
    assert np.abs(sag(after)).max() < 0.5
    strikes, expiries = [[85], [100], [110]], [FIRST, 0.2, 2]
    assert rx.price(after, 100, strikes, expiries) == pytest.approx(rx.price(model, 100, strikes, expiries), abs=1e-9)


def test_a_long_option_decays_as_before():
    model = with_first_period(QUIET, 0.12)
    after = replace(model, events=levelled(model, FIRST))
    thetas = [rx.greek("theta", each, 100, 100, 1.0) for each in (model, after)]
    assert thetas[1] == pytest.approx(thetas[0], rel=0.05)


def test_the_least_variance_is_what_levelling_needs():
    starved = with_first_period(QUIET, 0.0)
    assert lacks_diffusion(starved, FIRST)
    assert sag(replace(starved, events=levelled(starved, FIRST))).max() > 4
    model = with_first_period(QUIET, least_variance(starved, FIRST) ** 0.5)
    assert not lacks_diffusion(model, FIRST)
    assert sag(replace(model, events=levelled(model, FIRST))).max() < 1


def test_a_day_before_the_first_expiry_is_not_spread_over_the_time_before_it():
    plain, earnings = with_first_period(QUIET, 0.12), rx.Day(date=0.9 * FIRST, move=0.08)
    assert levelled(with_first_period(replace(QUIET, events=[earnings]), 0.12), FIRST) == levelled(plain, FIRST)


def test_a_scheduled_switch_before_the_first_expiry_is_the_users_own_shape():
    model = with_first_period(rx.Model([rx.Regime(vol=0.05, duration=FIRST / 2), rx.Regime(vol=0.5)]), 0.12)
    assert least_variance(model, FIRST) == 0
    assert len(levelled(model, FIRST)) == 2 * LAWS


def test_a_period_whose_parts_would_pass_the_limit_on_vol_stays_whole():
    model = with_first_period(rx.Model([rx.Regime(vol=0.05, jump_rate=100, jump_sd=0.5)]), 4.9)
    assert levelled(model, FIRST) == list(model.events)


def test_a_fit_is_level_even_where_its_regimes_carry_the_jumps():
    chain = chain_of(JUMPY, days=(30, 91, 365))
    model = rx.fit(chain, JUMPY).model
    assert sag(JUMPY).max() > 3
    assert np.abs(sag(model)).max() < 0.7
    assert np.abs(errors(model, chain)).max() < 0.3
    assert np.abs(sag(rx.fit(chain, model).model)).max() < 0.7


def test_a_fit_with_no_sag_has_no_extra_periods():
    model = rx.fit(chain_of(rx.Model([rx.Regime(vol=0.2)]), days=(30, 91)), [["Vol"], [0.3]]).model
    assert {period.end for period in model.events} <= {FIRST, None}
