import datetime
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import regime_xl as rx
from regime_xl import udfs
from regime_xl.base import work
from regime_xl.fitting.fit import fit
from regime_xl.fitting.report import STARTED_AFRESH, is_fit
from tests.fitting.made_up import HEADER, JUMPS, chain_of, errors, is_cut, moved

CRASH = {"exit_jump_mean": -0.08, "exit_jump_sd": 0.05}
TRUTH = rx.Model([rx.Regime(vol=0.14, duration=1.5, **CRASH), rx.Regime(vol=0.32, duration=0.4)], "markov")
CHAIN = chain_of(TRUTH)
PADDED = [*CHAIN, *[[""] * 6] * 50]
GUESS = [["Vol", "Jump Rate", "Jump Mean", "Jump SD"], [0.15, 0.5, -0.05, 0.15]]
COMPATIBILITY = Path(__file__).parents[1] / "compatibility"
SERIAL, DATE = 46037.0, datetime.datetime(2026, 1, 15)


@pytest.fixture(scope="module")
def text():
    return udfs.RX_FIT(PADDED, "auto", "auto", "auto", SERIAL)


def regime_parameters(model):
    return rx.model_table(model).select_dtypes("number").to_numpy()


def test_quotes_alone_give_a_readable_model_between_bid_and_ask(text):
    model = rx.read_model(text)
    assert np.abs(errors(model, CHAIN)).max() < 0.3
    assert sorted(regime.label for regime in model.regimes) == ["Calm", "Stressed"]
    assert all(number == float(f"{number:.4g}") for number in regime_parameters(model).flat)
    assert "no effect" not in str(udfs.RX_CHECK(text, 2))
    assert model.date == DATE
    ends = {DATE + datetime.timedelta(days=days) for days in (14, 35, 91)}
    assert {period.end for period in model.events if not is_cut(period.end, 14 / 365)} <= {None, *ends}
    assert udfs.RX_MODEL(udfs.RX_TABLE(text), "markov", None, None, None, udfs.RX_TABLE(text, "events"), SERIAL) == text


def test_the_regimes_carry_what_they_can_and_hold_between_the_expiries(text):
    model = rx.read_model(text)
    assert np.abs(errors(replace(model, events=()), CHAIN)).max() < 1
    assert np.abs(errors(model, chain_of(TRUTH, days=(7, 60, 200, 500)))).max() < 0.7


def test_a_repeated_call_comes_from_the_cache_and_a_fresh_one_agrees():
    first = rx.fit(CHAIN, GUESS)
    assert rx.fit(CHAIN, GUESS) is first
    assert rx.fit(moved(CHAIN, 1e-9), GUESS, periods=False) is not rx.fit(CHAIN, GUESS, periods=False)
    fit.cache_clear()
    assert rx.fit(CHAIN, GUESS) == first


@pytest.mark.parametrize("points", [0.5, -0.5])
def test_a_refit_replaces_the_periods_and_moves_the_regimes_little(text, points):
    before, chain = rx.read_model(text), moved(CHAIN, points)
    after = rx.fit(chain, before).model
    assert np.abs(errors(after, chain)).max() < 0.3
    assert regime_parameters(after) == pytest.approx(regime_parameters(before), rel=0.1, abs=0.005)
    assert len({period.label for period in after.events}) == len(after.events)
    assert after.date == DATE


def test_a_refit_follows_a_change_in_the_size_of_the_jumps():
    def chain(mean):
        falls = rx.Period(end=0.1, jump_rate=3, jump_mean=mean, jump_sd=0.03)
        return chain_of(rx.Model([rx.Regime(vol=0.15)], events=[falls]), half_spread=0.001)

    refit = rx.fit(chain(-0.1), rx.fit(chain(-0.06), [["Vol"], [0.15]]).model)
    assert STARTED_AFRESH not in refit.warnings
    assert rx.fit_report(refit.model, chain(-0.1)).Inside.iloc[-1] > 0.9


def test_a_refit_that_has_decayed_starts_afresh_from_the_users_table_and_says_so():
    """Periods only add variance, so they cannot follow a market that has calmed."""
    day = rx.Day(label="Vote", date="2026-03-01", move_sd=0.02)
    calm = chain_of(rx.Model([rx.Regime(vol=0.1)], events=[day], date=DATE), half_spread=0.01)
    earlier = rx.fit(moved(calm, 40), rx.Model([rx.Regime(label="Mine", vol=0.5)], events=[day], date=DATE)).model
    model = rx.read_model(udfs.RX_FIT(calm, rx.model_text(earlier)))
    assert STARTED_AFRESH in udfs.RX_WHY()
    assert np.abs(errors(model, calm)).max() < 0.3
    assert (model.regimes[0].label, model.events[0].date, model.date) == ("Mine", day.date, DATE)


@pytest.mark.slow
def test_a_decayed_refit_of_our_own_start_is_a_fresh_fit(text):
    calm = chain_of(rx.Model([rx.Regime(vol=0.04, jump_rate=1, jump_mean=0.02, jump_sd=0.02)]))
    refit = rx.fit(calm, text)
    assert refit.warnings[0] == STARTED_AFRESH
    assert refit.model == rx.fit(calm, date=DATE).model


def test_a_refit_that_no_fresh_fit_beats_keeps_its_regimes():
    noisy = moved(chain_of(JUMPS), np.resize([0.5, -0.5], 36))
    refit = rx.fit(noisy, rx.fit(noisy, [["Vol"], [0.2]]).model)
    assert rx.fit_report(refit.model, noisy).Inside.iloc[-1] < 0.8
    assert STARTED_AFRESH not in refit.warnings


def test_a_fit_with_the_three_jump_laws_of_release_1_1_is_refitted():
    earlier = pickle.loads((COMPATIBILITY / "1.1.0-fits" / "fit.pickle").read_bytes())["fit"].model
    chain = chain_of(earlier)
    refit = rx.fit(chain, earlier)
    assert STARTED_AFRESH not in refit.warnings
    assert np.abs(errors(refit.model, chain)).max() < 0.3


def test_a_refit_to_later_quotes_asks_for_their_date():
    rising = replace(JUMPS, events=[rx.Period(vol=0.1), rx.Period(start=35 / 365, vol=0.2)])
    earlier = rx.fit(chain_of(rising), JUMPS, "Jump Rate", date=DATE).model

    def asks(days, date=None):
        warnings = rx.fit(chain_of(rising, days), earlier, "Jump Rate", date=date).warnings
        return any("taken to be of 2026-01-15" in each for each in warnings)

    assert asks((13, 34, 90, 364))
    assert not asks((13, 34, 90, 364), "2026-01-16")
    assert not asks((14, 35, 91, 365))


def test_the_last_period_never_ends():
    rising = replace(JUMPS, events=[rx.Period(start=91 / 365, vol=0.2)])
    model = rx.fit(chain_of(rising), JUMPS).model
    assert np.abs(errors(model, chain_of(rising, days=(200, 1000)))).max() < 0.3


@pytest.mark.parametrize("start", ["model", "events alone", "nothing"])
def test_an_earnings_move_is_recovered(start):
    earnings = rx.Day(label="Earnings", date="2026-01-27", move=0.08, move_sd=0.02)
    chain = chain_of(replace(JUMPS, events=[earnings], date=DATE))
    table = [["Event", "Date", "Move"], ["Earnings", SERIAL + 12, ""]]
    given = {"model": rx.read_model(GUESS, events=table, date=DATE), "events alone": table, "nothing": None}
    fitted = rx.fit(chain, given[start], date=DATE)
    day = fitted.model.events[0]
    assert (day.move, day.move_sd) == pytest.approx((0.08, 0.02), abs=0.005)
    assert np.abs(errors(fitted.model, chain)).max() < 0.3
    assert day.date == DATE + datetime.timedelta(days=14 if start == "nothing" else 12)
    assert any("as for earnings" in warning for warning in fitted.warnings) == (start == "nothing")


@pytest.mark.parametrize("guess", [0.01, 0.15])
def test_a_distant_day_carries_its_variance_whatever_the_guess(guess):
    """So far off it leaves no mark on a smile, and a period could carry it as well."""
    truth = replace(JUMPS, events=[rx.Period(vol=0.2), rx.Day(date=0.3, move=0.06)])
    chain = chain_of(truth, days=(60, 91, 120, 150))
    model = rx.fit(chain, replace(JUMPS, events=[rx.Day(date=0.3, move=guess)]), free="Jump Rate").model
    assert model.events[0].move == pytest.approx(0.06, abs=0.004)


@pytest.mark.parametrize("columns", [4, 6])
def test_penny_wings_and_stale_quotes_do_not_distort_the_fit(columns):
    clean = chain_of(JUMPS)
    pennies = [[14 / 365, 50.0, 100.0, 1.3, 1.25, 1.35], [14 / 365, 170.0, 100.0, 0.95, 0.9, 1.0]]
    stale = moved(clean, np.isin(np.arange(len(clean) - 1), (4, 21)) * 4.0)
    model = rx.fit([row[:columns] for row in stale + pennies], GUESS).model
    assert np.abs(errors(model, clean)).max() < 0.2


def test_the_penny_wings_of_a_file_leave_the_rest_as_well_fitted(shared):
    clean, penny = (
        rx.read_quotes(shared / "chains" / f"{n}_wings.csv", rate=0, spreads=True) for n in ("clean", "penny")
    )
    with_them, without = (rx.fit_report(rx.fit(quotes, GUESS).model, clean).Error.iloc[-1] for quotes in (penny, clean))
    assert with_them < without + 0.05 < 0.5


def test_a_tight_quote_outweighs_a_wide_one():
    chain = [HEADER, [1, 99, 100, 0.2, 0.199, 0.201], [1, 101, 100, 0.22, 0.17, 0.27]]
    assert rx.fit(chain, [["Vol"], [0.3]], periods=False).model.regimes[0].vol == pytest.approx(0.2, abs=2e-4)


def test_without_periods_only_the_free_parameters_of_the_start_move():
    start = replace(TRUTH, regimes=[replace(each, vol=0.25) for each in TRUTH.regimes])
    model = rx.read_model(udfs.RX_FIT(CHAIN, rx.model_text(start), "Volatility", False))
    assert [each.vol for each in model.regimes] == pytest.approx([0.14, 0.32], abs=1e-3)
    assert [replace(each, vol=0.25) for each in model.regimes] == list(start.regimes)
    assert not model.events


def test_a_later_date_keeps_events_and_scheduled_switches_in_the_calendar():
    regimes = [rx.Regime(vol=0.5, duration=0.01), rx.Regime(vol=0.15, duration=0.2), rx.Regime(vol=0.3)]
    events = [
        rx.Day(date=0.01, move=0.2),
        rx.Day(date=0.1, move=0.05),
        rx.Period(start=0.15, end="2026-06-01", vol=0.1),
    ]
    start, later = rx.Model(regimes, events=events, date=DATE), rx.Market(100, "2026-01-25")
    expiry, strike = np.meshgrid([0.05, 0.09, 0.15, 0.3, 1], [95, 100, 105])
    vol = rx.implied_vol(start, later, strike, expiry)
    chain = [HEADER[:4], *np.column_stack([expiry.ravel(), strike.ravel(), [100] * 15, vol.ravel()]).tolist()]
    model = rx.fit(chain, start, "Vol", periods=False, date="2026-01-25").model
    assert model.date == later.date
    assert [(each.vol, each.duration) for each in model.regimes] == [
        (0.15, pytest.approx(0.21 - 10 / 365)),
        (0.3, None),
    ]
    assert rx.implied_vol(model, later, strike, expiry) == pytest.approx(vol, abs=1e-4)
    assert udfs.RX_FIT_REPORT(rx.model_text(start), chain, SERIAL + 10)[-1][2] < 1e-6


def flat(vols_by_expiry, strikes=(90, 100, 110)):
    rows = ([t, k, 100, v] for t, vols in vols_by_expiry.items() for k, v in np.broadcast(strikes, vols))
    return [HEADER[:4], *([float(cell) for cell in row] for row in rows)]


@pytest.mark.parametrize(
    ("chain", "start", "words"),
    [
        (flat({0.5: 0.2, 1: 0.2}, [100]), GUESS, "Too few quotes: 2 cannot fix 4"),
        (flat({0.5: 0.2}), [["Vol"], [0.3]], "one expiry"),
        (flat({0.5: 0.4, 1: 0.2}), [["Vol"], [0.3]], "arbitrage at 3 strikes, first at 90 for 182.5 days"),
        (flat({0.5: (0.2, 0.35, 0.2), 1: 0.4}), [["Vol"], [0.3]], "arbitrage at 1 strike, first at 100"),
        (flat({0.5: 0.2, 1: 0.3}), [["Vol"], [0.3]], "misses the quotes of 1 expiry"),
        (flat({0.5: 0.2, 1: 0.2}), replace(JUMPS, events=[rx.Day(label="Vote", date=2, move=0.1)]), "Vote falls after"),
    ],
)
def test_a_poor_fit_is_usable_and_says_why_each_time(chain, start, words):
    arguments = chain, rx.model_text(start) if isinstance(start, rx.Model) else start, None, False
    for _ in range(2):
        udfs.RX_PRICE("no model", 100, 100, 1)
        text = udfs.RX_FIT(*arguments)
        assert words in udfs.RX_WHY()
    assert any(words in line for (line,) in udfs.RX_FIT_NOTES(*arguments)[1:])
    assert 0.15 < udfs.RX_IV(text, 100, 100, 0.75) < 0.45


def test_a_parameter_that_ends_on_a_bound_is_named():
    table = [["Regime", "Vol", "Jump Rate", "Jump Mean", "Jump SD"], ["Calm", 0.2, 0.3, 0, 1.0]]
    chain = chain_of(rx.read_model([table[0], ["Calm", 0.2, 0.3, 0, 1.6]]))
    udfs.RX_FIT(chain, table, "Jump SD", False)
    assert "Jump SD of Calm ended on its upper bound, 1.5." in udfs.RX_WHY()
    udfs.RX_CALIBRATE(chain, table, None, None, None, "Jump SD")
    assert udfs.RX_WHY().startswith("RX_CALIBRATE")
    assert "Jump SD of Calm ended on its upper bound, 1.5." in udfs.RX_WHY()


def test_a_parameter_that_the_penalties_hold_short_of_its_bound_is_named():
    start = [["Vol", "Jump Rate", "Jump SD"], [0.2, 1, 0.3]]
    assert "near its lower bound, 0.015." in rx.fit(flat({0.25: 0.1, 1: 0.1}), start, "Vol", False).warnings[-1]


def test_the_date_serves_expiries_that_are_dates():
    chain = [HEADER[:4], ["2026-07-15", 100, 100, 0.2], ["2027-01-15", 100, 100, 0.2]]
    text = udfs.RX_FIT(chain, [["Vol"], [0.3]], None, False, SERIAL)
    assert udfs.RX_FIT_REPORT(text, chain)[2][:3] == [1, 1, pytest.approx(0, abs=0.02)]


def test_a_sound_fit_has_a_summary_and_no_warning():
    assert udfs.RX_FIT_NOTES(chain_of(JUMPS), GUESS, None, False) == (
        "Fitted 36 quotes at 4 expiries. The median error is 0.00 vol points, and 100% of the model's prices lie "
        "between bid and ask. Quotes do not identify a fit's regimes, so do not rely on them as a view or a stress."
    )


def test_a_fit_is_known_from_its_text_alone(text):
    model = rx.read_model(text)
    assert is_fit(model)
    assert is_fit(replace(model, events=()))
    assert is_fit(rx.fit(CHAIN, GUESS).model)
    assert is_fit(pickle.loads((COMPATIBILITY / "1.1.0-fits" / "fit.pickle").read_bytes())["fit"].model)


def test_a_typed_table_is_not_taken_for_a_fit():
    jumps = {"jump_rate": 0.5, "jump_mean": -0.125, "jump_sd": 0.1, **CRASH}
    regimes = [
        replace(each, label=label, **jumps) for each, label in zip(TRUTH.regimes, ("Calm", "Stressed"), strict=True)
    ]
    assert not is_fit(rx.Model(regimes, "markov", events=[rx.Period(label="Fitness", vol=0.1)]))
    assert not is_fit(JUMPS)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        (["RX9"], "#VALUE!", "model: 'RX9' is not a model text"),
        ([[["Event", "Date"], ["Earnings", "2026-02-01"]]], "#VALUE!", "Give the date of the quotes"),
        ([None, "Nodes"], "#VALUE!", "free: there is no column 'Nodes'"),
        ([GUESS, "Move", False], "#VALUE!", "no such parameter"),
        ([rx.model_text(replace(JUMPS, date=DATE)), None, None, SERIAL - 1], "#VALUE!", "before the start's own date"),
        ([udfs.RX_MODEL([["Vol", "Vol SD", "Duration"], *[[0.2, 0.05, 1]] * 5], "markov")], "#NUM!", "two minutes"),
    ],
)
def test_a_fit_that_cannot_be_made_says_why(arguments, error, words):
    assert udfs.RX_FIT(CHAIN, *arguments) == error
    assert words in udfs.RX_WHY()


def test_the_report_scores_each_expiry_and_then_all():
    chain = [
        HEADER,
        [0.5, 100, 100, 0.21, 0.19, 0.23],
        [0.5, 110, 100, 0.23, 0.22, 0.24],
        [0.5, 120, 100, 0.2, "", ""],
        [1, 100, 100, 0.18, "", ""],
    ]
    assert udfs.RX_FIT_REPORT([["Vol"], [0.2]], chain) == [
        ["Expiry", "Quotes", "Error", "Inside"],
        [0.5, 3, pytest.approx((10 / 3) ** 0.5), 0.5],
        [1, 1, pytest.approx(2), ""],
        ["Total", 4, pytest.approx(3.5**0.5), 0.5],
    ]


def test_the_report_survives_a_strike_at_which_the_model_has_no_volatility():
    assert rx.fit_report(rx.Model([rx.Regime(vol=0.1)]), flat({0.001: 0.3}, (1, 100))).Error.iloc[-1] == pytest.approx(
        20
    )


def test_a_smaller_budget_gives_a_refusal_and_never_another_fit(monkeypatch):
    spend, table = work.spend, [["Vol", "Jump Rate", "Jump SD"], [0.15, 0.5, 0.1]]

    def results(dearer):
        """Charging more for each piece of work is the same as a smaller budget."""
        monkeypatch.setattr(work, "spend", lambda seconds, remedy: spend(dearer * seconds, remedy))
        fit.cache_clear()
        return udfs.RX_FIT(CHAIN, table, None, False), udfs.RX_CALIBRATE(CHAIN, table, free="Vol")

    assert results(50) == results(1)
    assert results(20_000) == ("#NUM!", "#NUM!")
    assert "more work than one formula is allowed" in udfs.RX_WHY()


def test_every_fitting_function_reads_the_chosen_underlying():
    vols = {"AAA": 0.3, "BBB": 0.2}
    chain = [["Underlying", "Days", "Strike", "Forward", "IV"]]
    chain += [[name, days, 100, 100, vol] for name, vol in vols.items() for days in (91, 182)]
    start = [["Vol"], [0.25]]
    assert udfs.RX_FIT(chain, start) == "#VALUE!"
    for name, vol in vols.items():
        text = udfs.RX_FIT(chain, start, None, False, None, name)
        assert rx.read_model(text).regimes[0].vol == pytest.approx(vol, abs=1e-3)
        assert rx.fit(chain, start, periods=False, underlying=name).model == rx.read_model(text)
        assert "Fitted 2 quotes" in str(udfs.RX_FIT_NOTES(chain, start, None, False, None, name))
        assert udfs.RX_FIT_REPORT(start, chain, None, name)[-1][1:3] == [2, pytest.approx(5)]
        assert rx.fit_report(rx.read_model(start), chain, None, name).Quotes.iloc[-1] == 2
        assert udfs.RX_CALIBRATE(chain, start, None, None, None, None, name)[1] == [pytest.approx(vol)]
        assert rx.calibrate(chain, start, underlying=name).model.regimes[0].vol == pytest.approx(vol)
