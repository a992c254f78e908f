"""The template in a real LibreOffice, used as a trader would use it."""

import os
import shutil
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest

from regime_xl import udfs
from regime_xl.template.sheets.examples import NAMES, TODAY
from tests.hosts.libreoffice.driver import Error
from tests.template.support import differences, grid

pytestmark = [pytest.mark.libreoffice, pytest.mark.slow]

FITTING = {"RX_FIT", "RX_FIT_NOTES", "RX_QUOTES", "RX_QUOTE_NOTES", "RX_CHAIN_MARKET"}


@pytest.fixture(scope="module")
def opened(calc, template):
    with calc.open(template) as book:
        yield book


@contextmanager
def typed(book, changes):
    """Type into cells, and put back what they held."""
    before = {where: book[where] for where in changes}
    try:
        for where, value in changes.items():
            book[where] = value
        yield
    finally:
        for where, value in reversed(before.items()):
            book[where] = blanked(value)


def blanked(value):
    return [blanked(each) for each in value] if isinstance(value, list) else None if value == "" else value


@pytest.fixture
def book(opened):
    """Without its slowest cells."""
    with typed(opened, {"PathPricing": "off", "ShowSensitivity": "off", "Book!I11": None}):
        yield opened


def smile(book, function, model, market):
    return pytest.approx(np.array(function(model, market, book["GridStrikes"], book["GridExpiries"])), abs=1e-9)


def calls_to_settle(book):
    """With no window, Calc computes a cell when it is read. The master check reads them all."""
    assert book["DeskVerdict"] != "FAIL", book["DeskStatus"]
    return book.calc.take_calls()


def failing(book):
    return {name for (name,), (verdict,) in zip(book["SheetNames"], book["Verdicts"], strict=True) if verdict == "FAIL"}


def positions(book):
    return [row + more for row, more in zip(book["Positions"], book["Barriers"], strict=True)]


def chain_of(spot):
    """Bids and asks around a Merton smile, on a later day than the workbook opens with."""
    model, today = [["Vol", "Jump Rate", "Jump Mean", "Jump SD"], [0.3, 1, -0.1, 0.1]], TODAY + 7
    rows = [["Quote Date", "Spot", "Expiry", "Strike", "Call Bid", "Call Ask", "Put Bid", "Put Ask"]]
    for days in (32, 158, 400):
        for strike in spot * np.arange(0.8, 1.21, 0.05):
            prices = (udfs.RX_PRICE(model, spot, strike, days / 365, 0.02, 0, kind) for kind in ("call", "put"))
            rows.append([today, spot, today + days, strike, *(each * side for each in prices for side in (0.99, 1.01))])
    return rows


def test_a_full_recalculation_gives_the_stored_values_in_under_100_calls(calc, opened, stored):
    calc.take_calls()
    opened.recalculate()
    assert 50 < sum(calc.take_calls().values()) < 100
    for sheet in stored:
        live = opened[f"{sheet.title}!A1:{sheet.cell(sheet.max_row, sheet.max_column).coordinate}"]
        assert differences(grid(sheet), live, 1e-9)[:5] == [], sheet.title


def test_without_the_add_in_every_sheet_can_be_drawn_and_no_banner_says_ok(template, tmp_path):
    if not (office := shutil.which("soffice")) or not shutil.which("pdftotext"):
        pytest.skip("soffice or pdftotext is not on the path")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    # With freed memory overwritten, a number format that changes while it is drawn crashes every time.
    strict = os.environ | {"MALLOC_PERTURB_": "165", "GLIBC_TUNABLES": "glibc.malloc.tcache_count=0"}
    command = [office, profile, "--headless", "--convert-to", "pdf", "--outdir", tmp_path, template]
    subprocess.run(command, env=strict, check=True, capture_output=True, timeout=300)
    words = subprocess.check_output(["pdftotext", tmp_path / "regime_xl.pdf", "-"], encoding="utf-8").split()
    assert "OK" not in words
    assert words.count("FAIL") > 20
    assert "functions do not answer" in " ".join(words[:80])


@pytest.mark.parametrize("change", [{"Desk!C13": 0.19}, {"Spot": 104}, {"Book!G9": -30}])
def test_a_change_gives_the_numbers_of_the_core_in_at_most_30_calls(calc, opened, change):
    calls_to_settle(opened)
    before = opened["BookTotals"]
    with typed(opened, change):
        calls = calls_to_settle(opened)
        assert 0 < sum(calls.values()) <= 30
        assert not FITTING & set(calls)
        model, market = udfs.RX_MODEL(opened["Regimes"]), udfs.RX_MARKET(opened["Spot"], TODAY, 0.04, 0.01)
        assert np.array(opened["GridPrices"]) == smile(opened, udfs.RX_PRICE, model, market)
        assert np.array(opened["GridVols"]) == smile(opened, udfs.RX_IV, model, market)
        total = udfs.RX_BOOK(model, market, positions(opened), 0, 0, "market")[-1][5:]
        assert before != opened["BookTotals"] == [pytest.approx(total)]
        assert opened["DeskVerdict"] == "OK"


def test_the_basis_reaches_the_book_the_heat_map_and_the_stresses(book):
    names = ("BookTotals", "ProfitAndLoss", "WorstStress", "Greeks")
    before = [book[name] for name in names]
    with typed(book, {"Basis": "model"}):
        assert [name for name, old in zip(names, before, strict=True) if book[name] == old] == []
        shocks = book["SpotShocks"], book["VolShocks"]
        expected = udfs.RX_SCENARIOS(book["Model"], book["Market"], positions(book), *shocks)
        assert np.array(book["ProfitAndLoss"]) == pytest.approx(np.array(expected))


def test_a_stress_names_its_regime_by_label_or_by_row(book):
    by_row = book["StressProfits"][4]
    with typed(book, {"Risk!G12": "Stressed"}):
        assert book["StressProfits"][4] == by_row != [0]
        book["Risk!G12"] = "Panic"
        assert book["DeskVerdict"] == "WARNING"
        assert "Panic" in book["DeskStatus"]


def test_the_tables_reach_the_market_and_the_model(book):
    curve, cash, event = [["6M", 0.02], ["2Y", 0.03]], [[TODAY + 30, 1.5]], [["Results", TODAY + 20, 0.06]]
    with typed(book, {"Tables!B28:C29": curve, "Tables!J28:K28": cash, "Tables!B8:D8": event, "Tables!C19": 3}):
        market = udfs.RX_MARKET(100, TODAY, [["Expiry", "Rate"], *curve], 0.01, [["Date", "Amount"], *cash])
        table = [[*row, nodes] for row, nodes in zip(book["Regimes"], ["Nodes", 3, ""], strict=False)]
        model = udfs.RX_MODEL(table, None, None, None, None, [["Event", "Date", "Move"], *event], TODAY)
        assert (book["Market"], book["Model"]) == (market, model)
        assert book["DeskVerdict"] == "OK"


def test_to_columns_override_duration_only_once_they_hold_a_rate(book):
    with typed(book, {"Desk!D13:D14": [[None], [None]], "Rule": "markov"}):
        by_duration = np.array(book["GridVols"])
        assert '"to"' not in book["Model"]
        with typed(book, {"Tables!J19": 2, "Tables!I20": 4}):
            assert book["Tables!I18:K18"] == [["To Calm", "To Stressed", ""]]
            assert np.array(book["GridVols"]) == pytest.approx(by_duration)
            book["Tables!J19"] = 6
            assert book["GridVols"][8][4] > by_duration[8][4] + 0.01


def test_a_new_row_joins_the_model_and_its_label_stays_text(book):
    with typed(book, {"Desk!B15:C15": [["=1+1", 0.6]]}):
        assert book["Pairs"][14:16] == [["=1+1", 0.6, 1], ["", "", ""]]
        assert book["Desk!B23:C23"] == [["=1+1", 0.6]]
        assert failing(book) == set()


@pytest.mark.parametrize("example", NAMES)
def test_an_example_is_chosen_from_the_list_and_reaches_every_sheet(book, example):
    with typed(book, {"Example": example}):
        assert book["DeskVerdict"] == ("WARNING" if example == "paper" else "OK"), book["DeskStatus"]
        assert book["Model"] == book["ExampleModels"][NAMES.index(example)][0]
        assert np.array(book["GridVols"]) == smile(book, udfs.RX_IV, book["Model"], book["Market"])


@pytest.mark.parametrize(
    ("where", "value", "result", "reason"),
    [
        ("Desk!C13", 20, "EuropeanPrice", "20%"),
        ("Spot", None, "EuropeanPrice", "spot"),
        ("Tables!B28", "1Y", "EuropeanPrice", "rate: row 1, Rate: it is blank"),
        ("Example", "bond", "EuropeanPrice", "Example"),
        ("Expiry", None, "EuropeanPrice", "expiry: it is blank"),
        ("Expiry", TODAY - 1, "EuropeanPrice", "in the past"),
        ("Book!F10", None, "WorstCase", "on Book, row 10 (Short straddle), Expiry"),
    ],
)
def test_bad_input_fails_the_master_check_and_gives_no_number(book, where, value, result, reason):
    with typed(book, {where: value}):
        assert book["DeskVerdict"] == "FAIL"
        assert isinstance(book[result], Error)
        assert reason in book["DeskStatus"]


@pytest.mark.parametrize(
    ("where", "sheet"),
    [
        ("Book!G209", "Book"),
        ("Risk!C28", "Risk"),
        ("Tables!C58", "Tables"),
        ("Chain!B10027", "Chain"),
        ("Checks!E28", "Self-test"),
    ],
)
def test_what_would_be_left_out_or_is_wrong_fails_its_check(book, where, sheet):
    with typed(book, {where: 0.5}):
        assert sheet in failing(book)
        assert book["DeskVerdict"] == "FAIL"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"Book!E10": 6700}, "row 10 has a strike far from the spot"),
        ({"Book!F10": TODAY - 3}, "row 10 has expired"),
        ({"Barrier": 8000}, "Barrier is far from the spot"),
        ({"Desk!D13:E13": [[0.1, "normal"]]}, "Model: "),
    ],
)
def test_what_looks_out_of_place_is_a_warning(book, changes, words):
    with typed(book, changes):
        assert book["DeskVerdict"] == "WARNING"
        assert words in book["DeskStatus"]


@pytest.mark.parametrize(
    ("underlying", "rows", "words"),
    [
        ("spot", [[TODAY + 2, None, 100.02], [TODAY + 9, None, 99.1]], "a yield of 52% a year"),
        ("spot", [["1M", 0.02, None], ["5W", -0.01, None]], "a yield of -24% a year"),
        ("spot", [[TODAY + 1, None, 100], [TODAY + 2, None, 80]], "an extreme carry"),
        ("futures", [["3M", None, 100], ["6M", None, 110]], "a yield of -38% a year"),
        ("spot", [[TODAY + 2, None, 100.02], [TODAY + 9, None, 99.1], ["1Y", None, 101]], ""),
        ("spot", [["1Y", 0.03, None]], ""),
        ("futures", [["3M", None, 110], ["6M", None, 110]], ""),
    ],
)
def test_a_table_of_forwards_that_extrapolates_an_implausible_carry_is_a_warning(book, underlying, rows, words):
    """The rate is 4%. The first yield is 4% + ln(100.02 / 99.1) × 365 / 7, and the second (-35 - 62) / 4 per cent."""
    with typed(book, {f"Tables!F28:H{27 + len(rows)}": rows, "Underlying": underlying}):
        assert book["TablesVerdict"] == ("WARNING" if words else "OK")
        assert words in book["TablesStatus"]


def test_a_curve_that_extrapolates_an_implausible_rate_is_a_warning(book):
    """The last segment's rate is (14 × 12% - 7 × 4%) / 7."""
    with typed(book, {"Tables!B28:C29": [["1W", 0.04], ["2W", 0.12]]}):
        assert "Curve extrapolates a rate of 20% a year" in book["TablesStatus"]
        with typed(book, {"Tables!B30:C30": [["1Y", 0.04]]}):
            assert book["TablesVerdict"] == "OK"


def test_an_implausible_carry_reaches_the_desk_until_the_user_raises_its_limit(book):
    with typed(book, {"Tables!F28:G28": [["1Y", 0.15]]}):
        assert book["DeskVerdict"] == "WARNING"
        assert "Forwards extrapolates a yield of 15% a year" in book["DeskStatus"]
        with typed(book, {"CarryLimit": 0.2}):
            assert book["DeskVerdict"] == "OK"


def test_a_position_after_a_gap_is_valued_beside_its_row(book):
    total = book["BookTotals"][0][0]
    with typed(book, {"Book!D20:G20": [["call", 100, "6M", 3]]}):
        (value, *_), (delta, *_) = book["Greeks"][:2]
        assert book["Book!J19:J20"] == [[""], [pytest.approx(3 * value)]]
        assert book["Book!P20"] == pytest.approx(delta)
        assert book["BookTotals"][0][0] == pytest.approx(total + 3 * value)


def test_a_barrier_is_typed_to_the_right_of_its_line(book):
    with typed(book, {"Book!S12:T12": [[90, "down-and-out"]]}):
        each = udfs.RX_BARRIER(book["Model"], book["Market"], 110, book["Book!F12"], 90, "down-and-out")
        assert book["Book!J12"] == pytest.approx(1500 * each, abs=3)
        assert book["Book!Q12"] == "down-and-out 90"


def test_a_pasted_chain_gives_the_market_and_a_fit_that_one_value_keeps(calc, book):
    chain = chain_of(110.0)
    with typed(book, {f"Chain!B7:I{6 + len(chain)}": chain}):
        assert "RX_FIT" not in calls_to_settle(book)
        assert (book["QuoteCount"], book["MarketSpot"]) == (27, 100)
        with typed(book, {"Calibration": "on"}):
            assert calls_to_settle(book)["RX_FIT"] == 1
            assert book["Market"] == udfs.RX_CHAIN_MARKET(chain)
            assert [book[name] for name in ("MarketDate", "MarketSpot")] == [TODAY + 7, 110]
            assert book["FitDates"][:4] == [[TODAY + 39], [TODAY + 165], [TODAY + 407], [""]]
            assert book["FitInside"] == 1
            assert (book["RiskVerdict"], "do not identify" in book["RiskStatus"]) == ("WARNING", True)
            with typed(book, {"Risk!G12:G13": [[None], [None]]}):
                assert book["RiskVerdict"] == "OK"
            bids, fitted, asks = (np.array(book[f"Left{name}"]) for name in ("Bids", "Fit", "Asks"))
            assert ((bids < fitted) & (fitted < asks)).all()
            for change in ({"SpotNow": 112}, {"Desk!C13": 0.2}, {"Book!G9": -30}):
                with typed(book, change):
                    calls = calls_to_settle(book)
                    assert sum(calls.values()) <= 30
                    assert not FITTING & set(calls)
                    assert book["MarketSpot"] == change.get("SpotNow", 110)
            with typed(book, {"Tables!B8:C8": [["Results", TODAY + 60]]}):
                assert book["Fit!L32:L35"] == [["Results"], [""], [""], [""]]  # A period is no day.
                assert 0 <= book["PricedMoves"][0][0] < 0.03  # These quotes have none.
            calls_to_settle(book)
            model, totals = book["Model"], book["BookTotals"]
            with typed(book, {"KeptFit": book["FitText"]}):
                assert "RX_FIT" not in calls_to_settle(book)
                with typed(book, {"Calibration": "off"}):
                    assert (book["Model"], book["BookTotals"]) == (model, totals)


def test_a_chain_that_cannot_be_read_says_why_on_the_desk(book):
    with typed(book, {"Chain!B7:D8": [["Expiry", "Strike", "Vol"], ["2030-01-18", 100, 0.2]], "Calibration": "on"}):
        assert {"Desk", "Chain", "Fit"} <= failing(book)
        assert "valuation_date" in book["DeskStatus"]
        assert isinstance(book["WorstCase"], Error)


def test_a_refusal_that_is_too_long_for_an_array_is_shown_whole(book):
    chain = [["Nothing", "that", "a", "chain", "has"], [1, 2, 3, 4, 5]]
    reason = udfs.RX_CHAIN_MARKET(chain).removeprefix("#VALUE! ")
    assert len(reason) > 255
    with typed(book, {"Chain!B7:F8": chain}):
        assert book["ChainStatus"] == book["Fit!B37"] == reason
