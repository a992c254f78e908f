"""A table of positions that a user types."""

import datetime as dt
import random

import pytest

import regime_xl as rx
from regime_xl import udfs
from regime_xl.base import limits
from regime_xl.inputs.symbols import ticker
from regime_xl.sheet.statements import statement_in
from tests.accounts.reading import made_up
from tests.accounts.reading.made_up import lines, notes, serial, texts

HEADER = ["Name", "Underlying", "Kind", "Strike", "Expiry", "Quantity", "Multiplier", "Exercise"]
HEADER += ["Mark", "Mark Date", "Cost", "Spot", "Group"]
CALL = {"Underlying": "XYZ", "Kind": "call", "Strike": 45, "Expiry": "2026-04-17", "Quantity": 2}


def table(*rows):
    header = list(dict.fromkeys(name for row in rows for name in row))
    return [header, *([row.get(name) for name in header] for row in rows)]


def test_every_column_comes_out_and_reads_back():
    barrier = {"Vol": "25%", "Barrier": 30, "Barrier Style": "Down and out", "Rebate": 0.5, "Name": "KO", "Group": 7}
    typed = table(CALL | {"Bid": 1, "Ask": 1.5, "Mark": 0, "Cost": 0, "Mark Date": "2026-03-02 10:30"}, CALL | barrier)
    expiry, marked = serial("2026-04-17"), serial("2026-03-02") + 10.5 / 24
    assert (result := udfs.RX_POSITIONS(typed)) == [
        [*HEADER, "Vol", "Barrier", "Barrier Style", "Rebate"],
        ["Position 1", "XYZ", "call", 45, expiry, 2, 100, "american", 1.25, marked, 0, "", "", "", "", "", ""],
        ["KO", "XYZ", "call", 45, expiry, 2, 1, "european", "", "", "", "", "7", 0.25, 30, "down-and-out", 0.5],
    ]
    assert udfs.RX_POSITIONS(result) == result
    assert statement_in(result).date == dt.datetime(2026, 3, 2, 10, 30)


@pytest.mark.parametrize(
    ("cells", "terms", "note"),
    [
        ({}, ("XYZ", 100, "american"), "Assumed Multiplier 100 and american"),
        ({"Underlying": None}, (None, 100, "american"), "Assumed Multiplier 100 and american"),
        ({"Underlying": "^gspc", "Multiplier": 10}, ("SPX", 10, "european"), "Assumed european"),
        ({"Underlying": "OEX", "Multiplier": 100}, ("OEX", 100, "american"), "Assumed american"),
        ({"Underlying": "XEO", "Multiplier": 100}, ("OEX", 100, "european"), "Assumed european"),
        ({"Underlying": "TK1", "Exercise": "E"}, ("TK1", 100, "european"), "Assumed Multiplier 100"),
        ({"Kind": "digital put"}, ("XYZ", 1, "european"), None),
        ({"Kind": "shares"}, ("XYZ", 1, None), None),
        ({"Kind": "future", "Underlying": "esm6", "Multiplier": 50}, ("/ESM6", 50, None), None),
    ],
)
def test_blanks_are_those_of_a_listed_option_and_the_line_says_so(cells, terms, note):
    assert lines(table(CALL | cells), "Underlying", "Multiplier", "Exercise") == [terms]
    assert statement_in(table(CALL | cells)).lines[0].notes == ((note,) if note else ())


@pytest.mark.parametrize("column", ["Symbol", "Ticker", "Underlying", "Kind"])
def test_a_bare_ticker_is_shares(column):
    assert lines([[column, "Qty"], ["BRK/B", 5]], "Underlying", "Kind", "Multiplier") == [("BRK.B", "underlying", 1)]


@pytest.mark.parametrize(
    ("spellings", "name"),
    [
        (("brk/b", "BRK B", "BRK-B", "BRKB", "BRK/B US Equity"), "BRK.B"),
        (("$SPX.X", "^GSPC", ".spx", "SPXW", "SPX Index"), "SPX"),
        (("/esh26", "/ESH26:XCME"), "/ESH26"),
        (("SNOW",), "SNOW"),
    ],
)
def test_one_spelling_of_a_ticker(spellings, name):
    assert set(map(ticker, spellings)) == {name}


@pytest.mark.parametrize(("root", "is_am"), [("SPX", True), ("SPXW", False), ("NDXP", False), ("XSP", False)])
def test_the_time_of_settlement_survives_reading_back(root, is_am):
    typed = [["Symbol", "Quantity"], [f"{root}260417P06000000", 1]]
    assert [statement_in(each).lines[0].is_am_settled for each in (typed, udfs.RX_POSITIONS(typed))] == [is_am] * 2


def test_years_and_tenors_become_dates_only_where_there_is_one_to_count_from():
    rows = [CALL | {"Expiry": 0.2}, CALL | {"Expiry": "3M"}]
    assert lines(udfs.RX_POSITIONS(table(*rows)), "Expiry") == [0.2, "3M"]
    dated = table(*rows, CALL | {"Mark Date": "2026-01-31"})
    assert lines(dated, "Expiry")[:2] == pytest.approx(
        [serial("2026-01-31") + 73 + 16 / 24, serial("2026-04-30")], 1e-12
    )


def test_spot_comes_from_shares_of_the_same_day_even_if_they_are_closed():
    shares = {"Underlying": "XYZ", "Quantity": 0, "Mark": 41, "Mark Date": "2026-03-02"}
    calls = [CALL | {"Mark Date": day} for day in ("2026-03-02", "2026-02-02")]
    assert lines(table(shares, *calls, calls[0] | {"Spot": 40}), "Spot") == [41, None, 40]


def test_each_month_of_a_future_is_an_underlying_whose_spot_is_its_mark():
    months = [{"Expiry": "2026-03-20", "Mark": 70}, {"Expiry": "2026-04-21", "Mark": -3}]
    typed = table(
        *({"Underlying": "CL", "Kind": "future", "Quantity": 1, "Multiplier": 1000} | each for each in months)
    )
    for each in (typed, udfs.RX_POSITIONS(typed)):
        assert lines(each, "Underlying", "Spot") == [("/CL 2026-03-20", 70), ("/CL 2026-04-21", -3)]


def test_a_side_column_signs_the_quantity():
    assert lines(table(*(CALL | {"Side": side} for side in ("Long", "Short", "SELL"))), "Quantity") == [2, -2, -2]
    assert lines([["Symbol", "Action", "Quantity"], ["XYZ", "Sell", 5]], "Quantity") == [-5]


@pytest.mark.parametrize(
    ("cells", "said"),
    [
        ({"Quantity": None}, "Quantity: it is blank"),
        ({"Kind": "cal"}, "Kind: 'cal' is not known"),
        ({"Kind": None}, "Kind: it is blank"),
        ({"Strike": -1}, "Strike"),
        ({"Expiry": "03/04/2026"}, "ambiguous"),
        ({"Expiry": 400}, "days/365"),
        ({"Expiry": "1.5 days"}, "whole number"),
        ({"Mark": -1}, "A short's is positive too"),
        ({"Vol": 25}, "25%"),
        ({"Mark": "#N/A"}, "#N/A"),
        ({"Underlying": "/ESM6"}, "Multiplier"),
        ({"Kind": "future"}, "Multiplier"),
        ({"Symbol": "XYZ260431C00045000", "Kind": None, "Strike": None, "Expiry": None}, "not an option symbol"),
    ],
)
def test_a_bad_row_fails_alone(cells, said):
    typed = table(CALL, CALL | cells | {"Name": "Odd"})
    assert lines(typed, "Name", "Quantity") == [("Position 1", 2), ("Odd", "#N/A" if said == "#N/A" else "#VALUE!")]
    assert "row 2 (Odd)" in udfs.RX_WHY()
    assert said in notes(typed)


@pytest.mark.parametrize(("symbol", "said"), [("VIXW260415C00020000", "VIX"), ("LCID1 271217C00002500", "adjusted")])
def test_what_cannot_be_valued_is_named(symbol, said):
    typed = [["Symbol", "Quantity"], [symbol, 1]]
    assert udfs.RX_POSITIONS(typed) == [HEADER]
    assert f"Warning: {symbol} is left out" in notes(typed)
    assert said in notes(typed).partition("is left out")[2]


def test_an_adjusted_contract_may_be_typed_by_its_terms():
    typed = table(CALL | {"Underlying": None, "Symbol": "XYZ1 260417C00004500", "Multiplier": 10})
    assert lines(typed, "Underlying", "Strike", "Multiplier") == [("XYZ", 45, 10)]


def test_titles_totals_spare_rows_and_unknown_columns_are_passed_over():
    extras = {"Desk": "A", "Price": 9, "Days": 3, "Trade Date": "2026-01-05", "Action": "Buy", "Notes": "x"}
    rows = table({"Name": "Hedges"}, CALL | extras, {"Multiplier": 100}, {"Name": "Total", "Quantity": 2})
    found = udfs.RX_POSITIONS([["My positions as of 2026-01-05"], [], *rows])
    assert [row[1:] for row in found] == [row[1:] for row in udfs.RX_POSITIONS(table(CALL))]


@pytest.mark.parametrize(
    ("header", "said"),
    [
        (["Kind", "Quantity", "Multipler"], "Did you mean Multiplier"),
        (["Kind", "Quantty"], "Did you mean Quantity"),
        (["Symbol", "Qty", "Price", "Strik"], "Did you mean Strike"),
        (["Kind", "Strike"], "no Quantity column"),
        (["Kind", "Quantity", "Mark", "mark"], "twice"),
    ],
)
def test_a_bad_header_is_refused_even_under_an_export(header, said):
    for above in ([], texts(made_up.THINKORSWIM_ACCOUNT)):
        assert said in notes([*above, header, ["put", 1]])


def test_a_line_of_words_is_no_header_but_a_second_header_is_one():
    rows = [["Kind", "Name", "Quantity"], [], ["shares", "Spot", None], ["stock", "A", 1]]
    assert lines([*rows, ["Underlying", "Qty"], ["B", 2]], "Quantity") == ["#VALUE!", 1, 2]


@pytest.mark.parametrize("rows", [[["#N/A", "#N/A"]], [["Symbol", "Quantity", "#N/A"], ["XYZ", 1, 10]]])
def test_an_error_in_place_of_a_header_comes_out_again(rows):
    assert udfs.RX_POSITIONS(rows) == "#N/A"


@pytest.mark.parametrize("empty", [[["", ""], [None, None]], [HEADER], 0.0])
def test_an_empty_table_is_an_account_with_no_lines(empty):
    assert udfs.RX_POSITIONS(empty) == [HEADER]
    assert list(rx.positions(empty).columns) == HEADER


@pytest.mark.parametrize("count", [limits.MAX_LINES + 1, 100_000])
def test_too_many_lines_are_refused(count):
    assert "the limit is" in notes([["Symbol", "Quantity"], *[["XYZ", 1.0]] * count])


@pytest.mark.slow
def test_damaged_exports_are_read_or_refused_with_a_reason():
    choose = random.Random(1).choice
    exports = [texts(export) for name, export in vars(made_up).items() if name.isupper()]
    junk = [None, 0.0, -1.0, 1e300, 1e-300, 9e4, "#REF!", "/", "C", "Total", "1/0", "01/02/2026", True, dt.date.max]
    for _ in range(300):
        rows = [list(row) for row in choose(exports)]
        for row in filter(None, (choose(rows) for _ in range(6))):
            row[choose(range(len(row)))] = choose([choose(junk), choose(choose(rows) or [""])])
        assert "internal fault" not in notes(rows)
        if not isinstance(result := udfs.RX_POSITIONS(rows), str):
            assert len(udfs.RX_POSITIONS(result)) == len(result)
