"""Tables in files, as people really save them."""

import codecs
import os
import re
from collections.abc import Callable
from pathlib import Path

from regime_xl.base.errors import InputError
from regime_xl.inputs.cells import Rows, locating
from regime_xl.inputs.delimited import split_text
from regime_xl.inputs.xlsx import Workbook

_MAX_BYTES = 64_000_000
_ZIP = b"PK\x03\x04"
_MARKS = (  # UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x1f]")
_MARKUP = re.compile(r"\ufeff?\s*<(\?xml|!doctype|html|table|flex|ofx|\w+ \w+=)", re.IGNORECASE)
_SAVE_AS = "Save it as .xlsx or .csv."


def open_file(path: str | os.PathLike[str]) -> Workbook | str:
    """The workbook in a file, or its text in any encoding. The content decides, whatever the file is called."""
    with locating(path):
        content = _content(Path(path))
        return Workbook(content) if content.startswith(_ZIP) else _decode(content)


def read_rows(path: str | os.PathLike[str], accept: Callable[[Rows], bool] = bool, strict: bool = False) -> Rows:
    """The cells of a CSV, TSV, xlsx or xlsm file, in rows of one width. Blank cells are None.

    From a workbook comes the first sheet that `accept` takes, or else the first with anything in it, so that the
    caller can say what that sheet lacks. `strict` is as in `split_text`.
    """
    content = open_file(path)
    with locating(path):
        if not (rows := split_text(content, strict) if isinstance(content, str) else content.first(accept)):
            raise InputError("The file is empty. Save the table in it, with its header.")
    return rows


def refuse_markup(text: str) -> None:
    if _MARKUP.match(text):
        raise InputError("This is a web page or XML. Export the table as CSV, or save it from a spreadsheet as .xlsx.")


def _content(path: Path) -> bytes:
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir can raise)
        raise InputError("This is a folder. Name the files in it.")
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError("There is no such file. Check the name and the folder.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"The file cannot be read ({reason}). Close it elsewhere, and check its name.") from None
    if len(content) > _MAX_BYTES:
        raise InputError(f"The file is over {_MAX_BYTES // 10**6} MB. Keep only the rows and columns that you need.")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"This is an .xls workbook, or one with a password. {_SAVE_AS}")
    return content


def _decode(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None) or _unmarked(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"The file is binary, or damaged {encoding.upper()} text. {_SAVE_AS}") from None
        # Legacy code pages agree on digits and delimiters, so the wrong one can only misspell a label.
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = text.replace("\x00", "").rstrip("\x1a")  # Padding, and the end mark of old programs.
    if _CONTROL.search(text) or text.startswith("%PDF"):
        raise InputError(f"The file is binary, not a table. {_SAVE_AS}")
    refuse_markup(text)
    return text


def _unmarked(content: bytes) -> str:
    """A table is mostly ASCII, so the places of its zero bytes give away a wide encoding."""
    head = content[:4096]
    zeros = tuple(2 * head[place::4].count(0) > len(head[place::4]) for place in range(4))
    encodings: dict[tuple[bool, ...], str] = {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }
    return encodings.get(zeros, "utf-8")
