"""Each broker's layout, whose lines are worked out by hand, in each way that it can reach a sheet."""

import datetime as dt
import json
import re

import openpyxl
import pandas as pd
import pytest

import regime_xl as rx
from regime_xl import udfs
from regime_xl.inputs.files import read_rows
from regime_xl.sheet.statements import statement_in
from tests.accounts.reading import made_up
from tests.accounts.reading.made_up import lines, notes, opened, pasted, serial, texts

COLUMNS = ("Underlying", "Kind", "Strike", "Expiry", "Quantity", "Multiplier", "Mark", "Cost", "Spot")
MAR20, APR17, TODAY = map(serial, ("2026-03-20", "2026-04-17", "2026-03-02"))
XYZ = ("XYZ", "underlying", None, None, 300, 1, 41, 30, 41)
XYZ_CALL = ("XYZ", "call", 45, APR17, -4, 100, 0.6, 0.9, 41)
EXPECTED = {
    "SCHWAB": (
        [
            ("BRK.B", "underlying", None, None, 1200, 1, 500, 400, 500),
            ("BRK.B", "call", 520, serial("2026-06-18"), -3, 100, 11.5, 14, 500),
            ("NA", "underlying", None, None, 50, 1, 4, None, 4),
        ],
        ["912800AB1"],
    ),
    "FIDELITY": (
        [
            XYZ,
            ("XYZ", "put", 37.5, APR17, 2, 100, 0.8, 1.1, 41),
            ("CASH", "underlying", None, None, 10, 1, 70, None, 70),
        ],
        ["XYZ1", "ABCDX"],
    ),
    "ETRADE": ([XYZ, XYZ_CALL], []),
    "TASTYTRADE": ([XYZ, XYZ_CALL, ("ABC", "put", 90, MAR20, 1, 100, 0.05, 1, 101.5)], ["/CL"]),
    "THINKORSWIM": (
        [
            XYZ,
            ("SPX", "put", 6400, MAR20, -1, 100, 40, 50, 6500.25),
            ("SPX", "put", 6300, MAR20, 1, 100, 25, 35, 6500.25),
            ("RH", "underlying", None, None, -10, 1, 210, 200, 210),
            ("ABC", "put", 90, serial("2026-04-02"), 2, 100, 1.25, 1, 101.5),  # The first Friday is Good Friday.
            ("ABC", "put", 95, APR17, 5, 10, 2.5, 2, 101.5),
            ("ABC", "put", 99, serial("2026-03-31"), 1, 100, 3, 3, 101.5),
            ("/ESH6", "future", None, MAR20, 1, 50, 6502.5, 6490, 6502.5),
            ("/ESM6", "future", None, serial("2026-06-18"), -1, 50, 6550, 6560, 6550),
        ],
        ["ABC 100/25", "/ES 1/50"],
    ),
    "THINKORSWIM_ACCOUNT": (
        [
            (*XYZ_CALL[:-1], None),
            ("/NQH26", "future", None, None, -1, 20, 24100, 24000, 24100),
            ("/ESH26", "future", None, None, 2, 50, 6502.5, 6490, 6502.5),
        ],
        ["/ZNM26", "EUR/USD"],
    ),
    "TWS": (
        [
            ("XYZ", "underlying", None, None, -1500, 1, 41, 44.5, 41),
            ("ABC", "put", 90, APR17, 10, 100, 1.25, 1.125, 101.5),
            ("DEF", "put", 10, APR17, 1, 100, 0.01, 0.5, None),
            ("RUT", "put", 2000, APR17, 2, 100, 20, 30.5, None),
            ("RUT", "put", 2000, APR17, 2, 100, 21, 30.5, None),
            ("/CLJ6", "future", None, MAR20, -2, 1000, 70, 71.25, 70),
        ],
        ["CL FOP", "ESTX50", "BMW", "VIX"],
    ),
    "IB_ACTIVITY": (
        [
            ("MOG.A", "underlying", None, None, 30, 1, 250, 200, 250),
            ("MOG.A", "call", 260, APR17, -1, 100, 3.5, 4.5, 250),
        ],
        ["ENB"],
    ),
    "IB_FLEX": (
        [
            XYZ,
            ("/CLM6", "future", None, serial("2026-05-19"), 1, 1000, 69.5, 70, 69.5),
            ("/CLM6", "call", 75, serial("2026-04-16"), -1, 1000, 0.8, 1.2, 69.5),
        ],
        [],
    ),
    "IB_ACCOUNT_WINDOW": (
        [
            ("SPX", "put", 6300, MAR20, 2, 100, 25.5, 30, None),
            ("/MESH6", "future", None, None, 1, 5, 6502.5, 6490, 6502.5),
        ],
        [],
    ),
}
each_export = pytest.mark.parametrize("name", EXPECTED)


def edited(export, old, new):
    assert old in export
    return texts(export.replace(old, new))


def without_notes(statement):
    return [line._replace(notes=()) for line in statement.lines]


@each_export
@pytest.mark.parametrize("arrive", [texts, opened, pasted])
def test_an_export_gives_its_lines_and_names_what_it_leaves_out(name, arrive):
    table, (expected, left_out) = arrive(getattr(made_up, name)), EXPECTED[name]
    assert lines(table, *COLUMNS) == [pytest.approx(line) for line in expected]
    assert set(lines(table, "Mark Date")) == {None if name == "IB_ACCOUNT_WINDOW" else TODAY}
    warnings = re.findall("Warning: (.*)", notes(table))
    assert len(warnings) == len(left_out)
    assert all(each.startswith(start) and "left out" in each for each, start in zip(warnings, left_out, strict=True))
    assert not re.search("4711|Joint|20260101", f"{udfs.RX_POSITIONS(table)} {notes(table)}")


@each_export
def test_the_result_reads_back_as_the_same_lines(name):
    table = texts(getattr(made_up, name))
    first, again = statement_in(table), statement_in(udfs.RX_POSITIONS(table))
    assert (without_notes(again), again.date) == (without_notes(first), first.date)


@each_export
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_files_and_frames_give_what_cells_do(name, tmp_path):
    export = getattr(made_up, name)
    (tmp_path / "a.csv").write_text(export, "utf-16")
    book = openpyxl.Workbook()
    book.active.append(["A cover sheet"])
    sheet = book.create_sheet()
    for row in opened(export.replace(",-XYZ", ", -XYZ"))[:50]:
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    expected = rx.positions(texts(export))
    for source in (
        tmp_path / "a.csv",
        str(tmp_path / "a.xlsx"),
        pd.DataFrame(opened(export.replace(",-XYZ", ", -XYZ"))),
        expected,
    ):
        pd.testing.assert_frame_equal(rx.positions(source), expected)


def test_groups_and_times_of_settlement():
    statement = statement_in(texts(made_up.THINKORSWIM))
    assert [line.group for line in statement.lines] == ["Income"] * 3 + ["Hedges"] * 6
    assert [(line.is_am_settled, line.american) for line in statement.lines[1:3]] == [(True, False), (False, False)]
    assert [line.is_am_settled for line in statement_in(texts(made_up.TWS)).lines[3:5]] == [True, False]


def test_exports_and_a_typed_table_in_one_range_add_up_and_keep_their_dates():
    typed = [["Symbol", "Quantity", "Kind", "Strike", "Expiry"], ["XYZ", 1, "put", 35, "1M"]]
    earlier = made_up.SCHWAB.replace("03/02/2026", "02/27/2026")
    for arrive in (texts, pasted):
        table = arrive(earlier) + arrive(made_up.THINKORSWIM_ACCOUNT) + typed
        assert lines(table, "Mark Date") == [TODAY - 3] * 3 + [TODAY] * 3 + [None]
        assert lines(table, "Expiry")[-1] == serial("2026-04-02")


def test_a_report_of_several_days_gives_the_last():
    table = edited(made_up.IB_FLEX, "1000,20260302,1,", "1000,20260227,1,")
    assert lines(table, "Kind") == ["underlying", "call"]
    assert "Warning: The export covers 2 days" in notes(table)


def test_days_that_disagree_yield_to_the_title():
    table = edited(made_up.THINKORSWIM, "PUT,+2,31", "PUT,+2,33")
    assert set(lines(table, "Mark Date")) == {TODAY + 1}
    assert "count from both 2026-02-28 and 2026-03-02" in notes(table)


@pytest.mark.parametrize(("value", "said"), [("-$34,500.00", "-34,500.00, not -3,450.00"), ("$3,450.00", "other sign")])
def test_a_market_value_that_disagrees_is_a_warning_and_changes_nothing(value, said):
    table = edited(made_up.SCHWAB, "-$3,450.00", value)
    assert lines(table, *COLUMNS) == EXPECTED["SCHWAB"][0]
    assert re.search(f"Warning: BRKB 06/18/2026 520.00 C: .*{said}", notes(table))


@pytest.mark.parametrize(
    ("name", "old", "new", "row"),
    [
        ("SCHWAB", '"-3"', '"three"', 1),
        ("SCHWAB", '"-3"', '"--"', 1),
        ("SCHWAB", '"1,200"', '""', 0),
        ("SCHWAB", "BRKB 06/18/2026", "BRKB 06/31/2026", 1),
        ("SCHWAB", '"$11.50"', '"#REF!"', 1),
        ("ETRADE", "XYZ Apr 17 '26 $45 Call", "XYZ Apr '26 Call", 1),
        ("ETRADE", "XYZ Apr 17 '26 $45 Call", "", 1),
        ("ETRADE", "XYZ,41", "**XYZ**,41", 0),
        ("ETRADE", "XYZ Apr 17 '26 $45 Call", "Joint_Account ...4711", 1),
        ("TASTYTRADE", ",ABC,", ",,", 2),
        ("TASTYTRADE", ",90,Put", ",90,", 2),
        ("THINKORSWIM", "[AM] 6400", "[AM] 64OO", 1),
        ("THINKORSWIM", "XYZ HOLDINGS COM,+300,,30.00", "XYZ HOLDINGS COM,+300,,thirty", 0),
    ],
)
def test_a_position_that_cannot_be_read_is_an_error_and_stays_one(name, old, new, row):
    table = edited(getattr(made_up, name), old, new)
    for each in (table, udfs.RX_POSITIONS(table)):
        quantities = lines(each, "Quantity")
        assert len(quantities) == len(EXPECTED[name][0])
        assert [at for at, cell in enumerate(quantities) if isinstance(cell, str)] == [row]
    assert "Error: row " in notes(table)
    assert "4711" not in f"{udfs.RX_POSITIONS(table)} {notes(table)}"
    with pytest.raises(rx.InputError, match="row "):
        rx.positions(table)


def test_an_outline_that_was_exported_without_its_legs_is_an_error():
    table = [["Instrument", "Qty", "Days", "Mark", "P/L Open"], ["XYZ", "", "", "", "$5.00"], ["ABC", 10, "", 7, "$1"]]
    assert lines(table, "Quantity") == ["#VALUE!", 10]


def test_equal_lines_of_two_accounts_both_count():
    assert lines([["Financial Instrument", "Position", "Last"], *[["XYZ", 10, 41]] * 2], "Quantity") == [10, 10]


def test_an_option_under_a_bare_ticker_is_not_taken_for_shares():
    table = [["Symbol", "Description", "Quantity", "Price"], ["XYZ", "CALL XYZ INC $45 EXP APRIL", 2, 0.6]]
    assert lines(table, "Quantity") == ["#VALUE!"]


@pytest.mark.parametrize(("cost", "said"), [((30, 0.9), "a price"), ((9000, 360), "a total")])
def test_a_bare_cost_is_a_price_or_a_total_as_the_marks_show(cost, said):
    table = [["Symbol", "Qty", "Last", "Cost"], ["XYZ", 300, 41, cost[0]], ["XYZ260417C45", -4, 0.6, cost[1]]]
    assert lines(table, "Cost") == pytest.approx([30, 0.9])
    assert said in notes(table)


def test_a_future_and_its_option_take_their_multiplier_from_their_amounts():
    table = [
        ["Symbol", "Type", "Quantity", "Mark", "Trade Price", "Cost", "P/L Open"],
        ["./MESM6EX3J6 260417P6300", "FUTURES_OPTION", 2, 41, -40, -400, 10],
        ["/MESM6", "FUTURES", -3, 6550, 6560, 0, 150],
        ["/MNQM6", "FUTURES", -3, 24000, 24010, 0, 91],
    ]
    assert lines(table, "Underlying", "Multiplier", "Spot") == [("/MESM6", 5, 6550)] * 2
    assert "/MNQM6 is left out" in notes(table)


def test_an_account_that_is_all_in_one_other_currency_is_kept():
    table = [["Symbol", "Currency", "Quantity", "Price"], ["VOW3", "EUR", 5, 99.5], ["SAP", "EUR", 1, 200]]
    assert lines(table, "Underlying") == ["VOW3", "SAP"]
    assert "in EUR" in notes(table)


def test_decimal_commas_are_read_unless_points_stand_beside_them():
    rows = [["Symbol", "Quantity", "Price"], ["XYZ", "1 500", "41,25"]]
    assert lines(rows, "Quantity", "Mark") == [(1500, 41.25)]
    assert "two ways" in notes([*rows, ["ABC", "1.500", "7.25"]])


def test_a_table_of_whole_numbers_is_spelled_as_the_others_of_its_export():
    header = ["Symbol", "Quantity", "Price"]
    shares = [header, ["XYZ", "-1,050", "41"]]
    assert lines([*shares, header, ["XYZ260417C45", "2", "0.6"]], "Quantity") == [-1050, 2]
    assert "ambiguous" in notes(shares)


@pytest.mark.parametrize(("other", "quantity"), [("2", None), ("5.00%", None), ("2.5", 1.5)])
def test_among_semicolons_only_a_plain_number_shows_what_a_point_means(other, quantity, tmp_path):
    export = f"Symbol;Quantity;Last Price;Change\nXYZ;1.500;$225.50;{other}"
    (path := tmp_path / "a.csv").write_text(export)
    if quantity:
        assert lines(pasted(export), "Quantity") == list(rx.positions(path)["Quantity"]) == [quantity]
    else:
        assert "'1.500' is ambiguous" in notes(pasted(export))
        with pytest.raises(rx.InputError, match="is ambiguous"):
            rx.positions(path)


@each_export
@pytest.mark.parametrize("hedge", [["HEDG", -43, 690], ["HEDG260417P600", 2, 7.5]])
def test_a_hedge_that_is_typed_with_no_header_is_never_lost_or_misread_in_silence(name, hedge):
    table = [*texts(getattr(made_up, name)), hedge]
    read = [line[1] for line in lines(table, "Name", "Quantity") if line[0] == hedge[0]]
    assert read in ([hedge[1]], ["#VALUE!"]) or f"Warning: Row {len(table)} may be skipped" in notes(table)


def test_rows_left_over_from_an_older_export_are_a_warning():
    today = [["Symbol", "Quantity", "Price"], ["ABC", 5, 101.5], ["XYZ", 10, 41]]
    assert "Warning: Listed twice, at two Marks: 'XYZ'." in notes([*today, ["XYZ", 10, 40.5]])
    assert "Warning" not in notes([*today, ["XYZ", 10, 41], ["ABC", 7, 101.25]])


def test_a_cusip_that_begins_with_a_letter_is_left_out():
    table = [["Symbol", "Description", "Quantity", "Price"], ["L0C000017", "COLLATERAL FOR A LOAN", 1400, "--"]]
    assert "Warning: L0C000017 COLLATERAL FOR A LOAN is left out" in notes(table)


@pytest.mark.parametrize("account", ["5WX04711", "Joint 1234-4711", "Z47-110000", "U4711000"])
def test_an_unreadable_row_does_not_repeat_the_number_of_an_account(account):
    table = [["Symbol", "Quantity", "Price"], [account, 3, 4]]
    assert lines(table, "Name", "Quantity") == [("Row 2", "#VALUE!")]
    assert account not in notes(table)


def test_a_table_whose_quantity_is_not_recognised_is_not_skipped_in_silence():
    assert "Warning: The table at row 12 was skipped" in notes(edited(made_up.SCHWAB, '"Quantity"', '"Held"'))


def test_trades_are_not_positions():
    table = [["Date", "Action", "Symbol", "Quantity", "Average Price", "Value"], [TODAY, "BUY", "XYZ", 1, 41, -41]]
    assert "not the trades" in notes(table)


@pytest.mark.parametrize("start", ['<?xml version="1.0"?>\n', ""])
def test_xml_is_refused_with_advice(start, tmp_path):
    xml = start + '<FlexQueryResponse type="AF">\n<OpenPosition symbol="XYZ" position="1" />\n</FlexQueryResponse>'
    assert re.match("#VALUE!.*XML.*CSV", notes(pasted(xml)))
    (tmp_path / "flex.xml").write_text(xml)
    with pytest.raises(rx.InputError, match=r"XML.*CSV"):
        rx.positions(tmp_path / "flex.xml")


def test_python_warns_of_what_it_leaves_out():
    with pytest.warns(UserWarning, match="ENB is left out: in CAD"):
        rx.positions(texts(made_up.IB_ACTIVITY))
    assert rx.position_notes(texts(made_up.IB_ACTIVITY))[:2] == [
        "Positions: 2. Left out: 1.",
        "The prices are of 2026-03-02.",
    ]


@pytest.mark.parametrize("arrive", [texts, opened, pasted])
def test_real_exports_give_their_known_lines(shared, arrive):
    for name, truth in json.loads((shared / "accounts" / "truth.json").read_text()).items():
        statement = statement_in(arrive((shared / "accounts" / name).read_text("utf-8-sig")))
        held = [line for line in statement.lines if line.kind != "future"]
        left_out = {label.split()[0] for label, _ in statement.left_out}
        assert left_out & {line[0] for line in truth} <= {"ESTX50", "HSBA", "GC", "SI"}
        assert [
            [line.underlying, line.kind, line.strike, line.expiry and str(line.expiry.date()), line.quantity]
            for line in held
        ] == [line for line in truth if line[0] not in left_out], name
        assert without_notes(statement_in(udfs.RX_POSITIONS(read_rows(shared / "accounts" / name)))) == without_notes(
            statement_in(shared / "accounts" / name)
        )


@pytest.mark.parametrize("name", ["tos_position_statement_2015.csv", "tos_account_statement_2015.csv"])
def test_a_real_statement_gives_the_brokers_own_profit(shared, name):
    statement = statement_in(shared / "accounts" / name)
    profit = sum(line.quantity * line.multiplier * (line.mark - line.cost) for line in statement.lines)
    assert (profit, statement.date) == (pytest.approx(-822.52, abs=0.005), dt.datetime(2015, 1, 29))
