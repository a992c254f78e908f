"""Delimited text as rows of cells. Files and lines pasted into a sheet share this."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence

from regime_xl.base.errors import InputError
from regime_xl.base.limits import MAX_CELLS
from regime_xl.inputs.cells import Rows
from regime_xl.inputs.text import decimal_mark, is_number, read_number

DELIMITERS = "\t;|,"  # The comma is last, so that a lone column of decimal commas stays whole.
_DECLARED = re.compile(r'"?sep=(.)"?[ ,;\t]*(?=\n|$)', re.IGNORECASE)
_UNSPLIT = re.compile(r"[\t;|]|,(?! )")
_FENCE = re.compile(r"^```[a-z]*$", re.MULTILINE)  # Around a table that was copied from Markdown.
_SAMPLE_LINES = 200
_END = "\uffff"  # A last line that only a quotation mark left open can swallow.
_FORMULA = re.compile(r"'*(?:\s*[-=+@]|[\t\r])")
_SPELLING_MATTERS = re.compile(r"0[0-9]+|[^,]*%")  # A label such as 007, or a unit that a reader may need.


def split_text(text: str, strict: bool = False) -> Rows:
    """The cells of `text`: None where blank, a float where the text settles a number, and otherwise text.

    A spreadsheet that saves with semicolons respells plain numbers, and leaves $2.50 and 0.5% as they came.
    If `strict`, those do not settle the others.
    """
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = _FENCE.sub("", text)
    if declared := _DECLARED.match(text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        sample = "\n".join(itertools.islice(filter(str.strip, io.StringIO(text[:200_000])), _SAMPLE_LINES))
        delimiter = max(DELIMITERS, key=lambda candidate: _score(sample, candidate))
    rows = _fields(text, delimiter)
    numbers = {field for field in set(itertools.chain.from_iterable(rows)) if is_number(field)}
    decimal = decimal_mark(numbers)
    if decimal is None and any("," in number for number in numbers):
        numbers = set()  # They stay as typed, so that whoever needs one can say why it is ambiguous.
    elif delimiter == ";":
        proofs = {number for number in numbers if not (strict and ("$" in number or "%" in number))}
        if decimal is None or (decimal == "." and decimal_mark(proofs) is None):
            _refuse_doubtful_points(rows, proofs)
    values = {number: _value(number, decimal) for number in numbers}
    return rectangle([[values.get(field, _text(field)) for field in row] for row in rows])


def csv_text(rows: Sequence[Sequence[object]]) -> str:
    """`rows` as CSV. Numbers carry all their digits, and text that looks like a formula stays text."""
    return "".join(",".join(map(_field, row)) + "\n" for row in rows)


def rectangle(rows: Rows) -> Rows:
    """`rows` at one width, without the blank margins to the right and below, so that cells keep their places."""
    for row in rows:
        while row and row[-1] is None:
            row.pop()
    while rows and not rows[-1]:
        rows.pop()
    width = max(map(len, rows), default=0)
    check_table_size(width * len(rows))
    return [row + [None] * (width - len(row)) for row in rows]


def check_table_size(cells: int) -> None:
    """Refuse a table that is too large. A reader asks as it goes, so the message cannot give the whole count."""
    if cells > MAX_CELLS:
        raise InputError(f"The table has over {MAX_CELLS:,} cells. Keep only the rows and columns that you need.")


def _reader(text: str, delimiter: str) -> Iterator[list[str]]:
    try:
        yield from csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != " ")
    except (csv.Error, ValueError):
        raise InputError("The text is not a table. Check its delimiter, and close each quotation mark.") from None


def _score(sample: str, delimiter: str) -> int:
    """Rows in which `delimiter` separates a number, less rows that it leaves visibly unsplit."""
    score = 0
    try:
        for row in _reader(sample, delimiter):
            words = [field for field in row if not is_number(field)]
            score += (len(words) < len(row)) - any(_UNSPLIT.search(word.strip()) for word in words)
    except InputError:
        return -_SAMPLE_LINES
    return score


def _fields(text: str, delimiter: str) -> list[list[str]]:
    rows, cells = [], 0
    for row in _reader(f"{text}\n{_END}", delimiter):
        rows.append([field.strip() for field in row])
        cells += max(len(row), 1)
        check_table_size(cells - 2)  # Less the last line break and the end mark.
    if rows.pop() != [_END]:
        raise InputError(f"Row {len(rows) + 1} opens a quotation mark that is never closed. Close it or remove it.")
    return rows


def _refuse_doubtful_points(rows: list[list[str]], numbers: set[str]) -> None:
    """Semicolons suggest a country where 1.234 is over a thousand, but they do not prove it."""
    doubtful = {number for number in numbers if "." in number and _value(number, ".") != _value(number, ",")}
    for index, row in enumerate(rows, 1):
        for field in filter(doubtful.__contains__, row):
            raise InputError(
                f"Row {index}: {field!r} is ambiguous among semicolons: the point may mark decimals or group "
                f"thousands. Add a decimal place or remove the point."
            )


def _value(number: str, decimal: str | None) -> object:
    try:
        value = read_number(number, decimal)
        return number if _SPELLING_MATTERS.fullmatch(number) and value == read_number(number) else value
    except InputError:
        return number


def _text(field: str) -> str | None:
    return field[1:] if field.startswith("'") and _FORMULA.match(field) else field or None


def _field(cell: object) -> str:
    if not isinstance(cell, str):
        return "" if cell is None else repr(float(cell)) if isinstance(cell, float) else str(cell)
    # Quotation marks do not stop a spreadsheet from evaluating a field. A leading apostrophe does.
    text = f"'{cell}" if _FORMULA.match(cell) else cell
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;|\t\r\n]', text) else text
