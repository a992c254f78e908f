"""The command `risk`."""

import csv
import io

import pytest

import regime_xl as rx
from regime_xl.cli import main

EXPORT = "Symbol,Quantity,Mark,Name\nXYZ260320P00095000,-2,2.1,=1+1\nXYZ,100,100,Shares\nABC260320C00050000,1,2,Call\n"


@pytest.fixture
def risk(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    files = {"export": EXPORT, "spots": "Underlying;Spot\nABC;50,5\n", "curve": "Expiry,Rate\n1M,5%\n1Y,3%\n"}
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)

    def run(*flags):
        status, (out, err) = main(["risk", "export.csv", *flags]), capsys.readouterr()
        return status, list(csv.DictReader(io.StringIO(out))), err

    return run


@pytest.mark.parametrize(
    ("flag", "rate"), [("4%", 0.04), ("curve.csv", {"Expiry": ["1M", "1Y"], "Rate": [0.05, 0.03]})]
)
def test_it_prints_the_table_and_the_notes_apart(risk, flag, rate):
    status, rows, err = risk("--underlyings", "spots.csv", "--valuation-date", "2026-01-15", "--rate", flag)
    expected = rx.account_risk("export.csv", {"Underlying": "ABC", "Spot": 50.5}, "2026-01-15", rate)
    assert (status, [float(row["Vega"]) for row in rows]) == (0, expected.Vega.tolist())
    assert [row["Value"] for row in rows] == ["-420.0", "10000.0", "200.0", "9780.0"]
    assert (rows[0]["Name"], rows[0]["Expiry"]) == ("'=1+1", "2026-03-20") and "Positions: 3" in err


def test_a_missing_spot_leaves_the_other_rows_and_fails_the_command(risk):
    status, rows, err = risk("--valuation-date", "2026-01-15", "--by", "underlying")
    assert (status, [row["Value"] for row in rows]) == (1, ["9580.0", "#VALUE!", "#VALUE!"])
    assert "ABC has no Spot" in err.splitlines()[-1]


def test_a_missing_date_is_asked_for_by_its_flag(risk):
    status, rows, err = risk()
    assert (status, rows) == (1, []) and "Give --valuation-date" in err
