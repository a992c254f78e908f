"""The manual's examples run, and give what it says."""

import csv
import doctest
import re
import runpy
import shlex
from pathlib import Path

import pytest

import regime_xl
from regime_xl.cli import main
from tests.udfs.examples import evaluate, flat

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def named_tables(page):
    """Each table under a paragraph that gives it a name in backticks and ends with a colon."""
    found = re.findall(r"(?i)name[^|]*?`(\w+)`[^`|]*:\n\n((?:\|.*\n)+)", text_of(page))
    return {
        name: [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines() if "---" not in line]
        for name, table in found
    }


def is_shown(cell, figure):
    """A number at a tie may round either way, and 0 may have either sign, as the processor has it."""
    if isinstance(cell, str):
        return cell == figure
    return abs(cell - float(figure)) <= 0.5001 * 10 ** -len(figure.partition(".")[2])


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "| `=" in text_of(page) and page not in ("constant-volatility.md", "excel.md")]
)
def test_formulas_give_the_results_shown(page):
    names, rows = named_tables(page), re.findall(r"\|(.*)\| `=(.*)` \|(.*)\|", text_of(page))
    assert len(rows) == text_of(page).count("| `=") > 0
    wrong = []
    for name, formula, shown in rows:
        names[name.strip()] = evaluate(formula, names)
        cells = flat(names[name.strip()])
        assert not any(str(cell).startswith("#") for cell in cells), formula
        if any(figures := [each.strip() for each in shown.split(";")]):
            wrong += [(formula, cell) for cell, each in zip(cells, figures, strict=True) if not is_shown(cell, each)]
    assert wrong == []


def test_the_accounts_table_by_ticker_is_the_one_shown():
    header, *found = evaluate('RX_RISK(Export, Underlyings, "auto", 0.04, "underlying")', named_tables("account.md"))
    lines = re.findall(r"^\| ((?:Name \| Value|(?:XYZ|ABC|Total) \| \d{4}).*)\|$", text_of("account.md"), re.MULTILINE)
    names, *shown = ([cell.strip() for cell in line.split("|")] for line in lines)
    for row, figures in zip(found, shown, strict=True):
        assert all(is_shown(row[header.index(name)], each) for name, each in zip(names, figures, strict=True))


def test_every_example_in_the_function_reference_works():
    examples = re.findall(r"^`=(.*)`$", text_of("functions.md"), re.MULTILINE)
    assert len(examples) == len(regime_xl.udfs.__all__)
    assert [each for each in examples if any(str(cell).startswith("#") for cell in flat(evaluate(each)))] == []


@pytest.mark.parametrize("page", ["getting-started.md", "events.md", "fitting.md", "account.md"])
def test_commands_run_on_the_tables_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, rows in named_tables(page).items():
        with Path(f"{name}.csv").open("w", newline="") as file:
            csv.writer(file).writerows(rows)
    (block,) = re.findall(r"```sh\n(.*?)```", text_of(page), re.DOTALL)
    for command in block.splitlines():
        assert main(shlex.split(command)[1:]) == 0
        assert capsys.readouterr().out.count(",") > 3


def test_the_python_examples_print_what_they_show():
    results = doctest.testfile(str(PAGES["python.md"]), module_relative=False, encoding="utf-8")
    assert (results.failed, results.attempted > 10) == (0, True)


def test_docstring_examples_print_what_they_show():
    runner = doctest.DocTestRunner()
    for name in regime_xl.__all__:
        if callable(exported := getattr(regime_xl, name)):
            for example in doctest.DocTestFinder().find(exported, name, globs=dict(vars(regime_xl))):
                runner.run(example)
    assert (runner.failures, runner.tries > 0) == (0, True)


def test_every_export_is_in_the_manual():
    assert [name for name in regime_xl.__all__ if f"`{name}`" not in text_of("python.md")] == ["__version__"]


def test_the_function_reference_is_up_to_date():
    assert text_of("functions.md") == runpy.run_path(ROOT / "docs" / "write_functions.py")["page"]()


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = PAGES[page].parent / path if path else PAGES[page]
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [each.lower().replace(" ", "-") for each in headings]
