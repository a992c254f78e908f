"""The generated VBA as text: read back by oletools, linted, and held to VBA's and Excel's limits."""

import ctypes
import re
import zipfile
from dataclasses import replace
from importlib import metadata

import pytest
from pyopenvba import ExcelFile
from pyopenvba.interpreter import Interpreter
from pyvbaanalysis import analyze_module, analyze_office_file

from regime_xl.base.errors import HostError
from regime_xl.hosts import registered_functions
from regime_xl.hosts.excel import addin, source
from regime_xl.sheet.catalogue import Parameter
from regime_xl.sheet.xlwings_marks import vba_name
from tests.hosts.excel.real_native import windows_only
from tests.hosts.excel.stand_in_excel import Application, modules_in
from tests.hosts.excel.stand_in_native import Native

FUNCTIONS = registered_functions()
AWKWARD_TEXTS = ["", 'say "hi" & _', '": Kill "x', "σ × √t", "one\r\ntwo", "é" * 255, '"' * 255, "aθ" * 127, "𝜎"]


def assert_within_line_limits(text):
    assert text.isascii()
    assert max(map(len, text.splitlines())) <= 1023
    assert max(statement.count("\n") for statement in re.split(r"(?<! _)\r?\n", text)) <= 24


def test_an_independent_reader_finds_our_modules_beside_those_of_xlwings(installed):
    found = modules_in(installed.addin_path.read_bytes())
    ours = addin.our_modules()
    assert set(found) == {*ours, "xlwings", "Dictionary", "Sheet2"}
    for name, text in ours.items():
        assert found[name].endswith(text)
        assert_within_line_limits(text)
    assert re.findall(r"Public Function (\w+)", found["RxFunctions"]) == [function.name for function in FUNCTIONS]
    assert 'PROJECT_NAME As String = "regime_xl"' in found["xlwings"]
    assert f'Lib "xlwings64-{metadata.version("xlwings")}.dll"' in found["xlwings"]


def test_only_the_worksheet_functions_show_in_the_wizard(installed):
    found = modules_in(installed.addin_path.read_bytes())
    standard = {name: text for name, text in found.items() if "VB_Base" not in text}
    assert [name for name, text in standard.items() if "\nOption Private Module\r" not in text] == ["RxFunctions"]


def test_the_file_is_a_sound_addin(installed):
    with ExcelFile(installed.addin_path) as book, zipfile.ZipFile(installed.addin_path) as package:
        assert (book.validate(), package.testzip()) == ([], None)
        assert b"application/vnd.ms-excel.addin.macroEnabled" in package.read("[Content_Types].xml")


@pytest.mark.slow
def test_the_linter_finds_nothing_in_our_modules_and_no_error_in_the_rest(installed):
    problems, ours = analyze_office_file(installed.addin_path), addin.our_modules()
    assert set(ours) <= set(problems)
    serious = [
        (name, p.message) for name in problems for p in problems[name] if name in ours or p.severity.value == "error"
    ]
    assert serious == []


def test_an_xlwings_with_other_vba_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(addin, "xlwings_version", lambda: "9.9")
    with pytest.raises(HostError, match="not as regime_xl expects"):
        addin.write_addin(tmp_path / "regime_xl.xlam")


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.name)
def test_names_and_help_fit_excel(function):
    names = [vba_name(parameter.name) for parameter in function.parameters]
    assert re.fullmatch(r"RX_[A-Z][A-Z_]*", function.name)
    assert all(re.fullmatch(r"[a-z][a-z0-9_]*", name) for name in names)
    assert len(set(names)) == len(names)
    # Past this the wizard shows no arguments at all.
    assert len(",".join(names)) < 254
    optional = [parameter.optional for parameter in function.parameters]
    assert optional == sorted(optional)
    assert all(0 < len(item.help) <= 255 for item in (function, *function.parameters))


@pytest.mark.parametrize("word", ["type", "call", "put", "date", "option", "end", "to", "scale", "currency", "variant"])
def test_a_reserved_word_is_renamed(word):
    function = replace(FUNCTIONS[0], parameters=(Parameter(word, "help", False),))
    text = source.functions_module([function], "Dispatch")

    def errors(text):
        return [problem.message for problem in analyze_module(text) if problem.severity.value == "error"]

    assert errors(text) == []
    assert errors(text.replace(f"{word}_", word))


@pytest.mark.parametrize("text", AWKWARD_TEXTS, ids=range(len(AWKWARD_TEXTS)))
def test_any_text_stays_text(text):
    module = source.module(["Function F()", f"F = {source.literal(text)}", "End Function"])
    assert_within_line_limits(module)
    vba = Interpreter()
    vba.add_module(module)
    assert vba.run("F").encode("utf-16", "surrogatepass") == text.encode("utf-16")


def test_a_long_signature_and_long_help_are_made_to_fit(installed, tmp_path, monkeypatch):
    parameters = tuple(Parameter(f"a_rather_long_argument_{place}", "θ" * 300, True) for place in range(30))
    function = replace(FUNCTIONS[0], help="x" * 300, parameters=parameters)
    monkeypatch.setattr(addin, "registered_functions", lambda: [function])
    for text in addin.our_modules().values():
        assert_within_line_limits(text)
    addin.write_addin(tmp_path / "long.xlam")
    excel = Application(Native(installed, server=None))
    excel.open(tmp_path / "long.xlam")
    assert list(excel.help.values()) == [("x" * 252 + "...", "regime_xl", ["θ" * 252 + "..."] * 30)]


@windows_only
def test_every_declared_function_is_in_the_library_that_is_named():
    declared = re.findall(r'Declare PtrSafe Function (\w+) Lib "(\w+)"', "".join(addin.our_modules().values()))
    assert declared
    assert [name for name, library in declared if not hasattr(ctypes.WinDLL(library), name)] == []
