"""A day's move is recovered from quotes that are mixtures of Black prices, wherever it falls among the expiries."""

import datetime
import math
from dataclasses import replace

import numpy as np
import pytest

import regime_xl as rx
from regime_xl import udfs
from tests.fitting.made_up import HEADER, JUMPS, chain_of, errors, is_cut, mixture_chain

EVE = "2026-03-10"
GUESS = [["Vol", "Jump Rate", "Jump Mean", "Jump SD"], [0.25, 0.5, -0.05, 0.1]]
slow = pytest.mark.slow


def deviation(day):
    return math.hypot(2 * math.sqrt(day.up_chance * (1 - day.up_chance)) * day.move, day.move_sd)


def assert_recovered(fitted, chain, vol, move, up_chance):
    day = fitted.model.events[0]
    assert deviation(day) == pytest.approx(2 * move * math.sqrt(up_chance * (1 - up_chance)), rel=0.01)
    assert day.up_chance == pytest.approx(up_chance, abs=0.015)
    assert fitted.model.regimes[0].vol == pytest.approx(vol, abs=0.015)
    assert rx.fit_report(fitted.model, chain).Inside.iloc[-1] == 1


@pytest.mark.parametrize(
    ("vol", "move", "up_chance", "days", "typed"),
    [
        (0.4, 0.0675, 2 / 3, (3, 6, 8), ""),
        pytest.param(0.7, 0.3, 0.8, (4, 11, 32), 0.03, marks=slow),
        pytest.param(0.3, 0.08, 0.25, (2, 9, 16), "", marks=slow),
        pytest.param(0.15, 0.1, 0.6, (2, 4, 9), "", marks=slow),
        pytest.param(0.2, 0.08, 0.9, (2, 5, 9), "", marks=slow),
        pytest.param(0.4, 0.07, 0.7, (3,), "", marks=slow),
        pytest.param(0.35, 0.07, 0.75, (1, 3, 10, 45), "", marks=slow),
    ],
)
def test_an_uneven_move_is_recovered_even_if_every_expiry_follows_it(vol, move, up_chance, days, typed):
    chain = mixture_chain(vol, [(24 * day, move * (day >= 2)) for day in days], up_chance)
    fitted = rx.fit(chain, [["Event", "Date", "Move"], ["Earnings", "2026-03-12", typed]], date=EVE)
    assert_recovered(fitted, chain, vol, move, up_chance)


@slow
def test_the_file_of_an_earnings_eve(shared):
    quotes = rx.read_quotes(shared / "faults" / "earnings_eve.csv", rate=0.04, spreads=True)
    fitted = rx.fit(quotes, [rx.Day(date="2026-02-26")], date="2026-02-24")
    assert_recovered(fitted, quotes, 0.4, 0.0675, 2 / 3)


@slow
def test_a_typed_up_chance_stays_and_a_fitted_one_follows_the_quotes():
    def refit(start, up_chance, free=None):
        return rx.fit(mixture_chain(0.4, [(72, 0.07), (240, 0.07)], up_chance), start, free).model

    typed, blank = (rx.read_model(GUESS, events=[["Date", "Up Chance"], [0.005, each]]) for each in (0.6, ""))
    assert refit(typed, 0.65).events[0].up_chance == 0.6
    assert refit(blank, 0.55, "Vol, Move").events[0].up_chance == 0.5
    assert refit(refit(blank, 0.65), 0.75).events[0].up_chance == pytest.approx(0.75, abs=0.015)


@pytest.mark.parametrize(
    ("now", "when", "moves"),
    [
        ("10:30", "2026-03-10 14:00", (0.01, 0.01, 0.01)),
        ("10:30", "2026-03-10 16:30", (0, 0.02, 0.02)),
        ("10:30", "2026-03-11", (0, 0.02, 0.02)),
        ("10:30", "2026-03-11 14:00", (0, 0, 0.02)),
        ("", "2026-03-11", (0.02, 0.02)),
        ("", "2026-03-11 14:00", (0, 0.02)),
    ],
)
def test_a_day_counts_for_the_expiries_that_follow_it(now, when, moves):
    """They are today's close, if it is still to come, tomorrow's open and tomorrow's close."""
    hours = (5.5, 23, 29.5) if now else (17.5, 24)
    chain = mixture_chain(0.2, list(zip(hours, moves, strict=True)), 0.6)
    start = rx.Model([rx.Regime(vol=0.3)], events=[rx.Day(date=when)], date=EVE)
    fitted = rx.fit(chain, start, periods=False, date=f"{EVE} {now}".strip())
    assert_recovered(fitted, chain, 0.2, max(moves), 0.6)


def test_a_day_is_fitted_if_the_last_expiry_is_that_morning():
    chain = mixture_chain(0.2, [(24, 0), (41.5, 0.03)], 0.5)
    start = rx.Model([rx.Regime(vol=0.3)], events=[rx.Day(date="2026-03-12")], date=EVE)
    fitted = rx.fit(chain, start, periods=False)
    assert_recovered(fitted, chain, 0.2, 0.03, 0.5)
    assert not any("falls after" in warning for warning in fitted.warnings)


@slow
def test_a_move_that_is_found_before_todays_close_has_not_passed():
    chain = mixture_chain(0.15, [(5.5, 0.012), (29.5, 0.012), (77.5, 0.012)], 0.5)
    assert_recovered(rx.fit(chain, date=f"{EVE} 10:30"), chain, 0.15, 0.012, 0.5)


def test_a_chain_that_expires_today_is_fitted_refitted_and_hedged():
    """Each expiry has one volatility, so Black's delta is the model's."""
    vols = {"2026-03-10": 0.3, "2026-03-11 09:30": 0.2, "2026-03-13": 0.18, "2026-06-19": 0.2}
    strikes, model = np.array([99.5, 99.75, 100, 100.25, 100.5]), GUESS
    rows = ([expiry, strike, 100, vol] for expiry, vol in vols.items() for strike in strikes.tolist())
    chain = [HEADER[:4], *rows]
    for now, hours in (("10:30", 5.5), ("14:00", 2), ("15:45", 0.25)):
        model = udfs.RX_FIT(chain, model, None, None, f"{EVE} {now}")
        market = rx.market_text(rx.Market(100, f"{EVE} {now}"))
        for expiry, vol in vols.items():
            assert udfs.RX_IV(model, market, 100, expiry) == pytest.approx(vol, abs=0.003)
        header, line, _ = udfs.RX_BOOK(
            model, market, [["Kind", "Strike", "Expiry", "Quantity"], ["call", 100.1, EVE, 1]]
        )
        total = 0.3 * math.sqrt(hours / 8760)
        delta = (1 + math.erf((math.log(100 / 100.1) / total + total / 2) / math.sqrt(2))) / 2
        assert line[header.index("Delta")] == pytest.approx(delta, abs=0.01)
        ends = {period.end for period in rx.read_model(model).events if not is_cut(period.end, hours / 8760)}
        assert ends <= {None, *map(datetime.datetime.fromisoformat, vols)}


@slow
def test_a_busy_last_hour_is_not_given_up_for_the_later_expiries():
    truth = replace(JUMPS, events=[rx.Period(end=1 / 8760, vol=0.9)])
    chain = chain_of(truth, days=1 / 24 + np.array([0, 1, 2, 7, 14, 30, 60, 90, 180, 365]), strikes=21)
    assert np.abs(errors(rx.fit(chain, GUESS).model, chain)).max() < 0.3
