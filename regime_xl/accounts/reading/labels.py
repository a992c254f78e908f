"""The texts that say what a row of an export is: its symbols, its description and its class."""

import re
import unicodedata
from functools import lru_cache
from typing import Any

from regime_xl.base.errors import InputError
from regime_xl.inputs.cells import pass_on_error, text
from regime_xl.inputs.symbols import read_symbol
from regime_xl.inputs.tables import Record
from regime_xl.inputs.text import fold

SYMBOLS = ("Instrument", "Code", "Symbol")
LABELS = (*SYMBOLS, "Description", "Underlying")
"""The roles that may name a row, with the most telling first."""

TICKER = re.compile(r"[$^.]?[A-Z]{1,5}(?:[-./ ][A-Z]|[-./ ]?(?:PR|p)[-./ ]?[A-Z]?|[-./][A-Z]{2}|[-./ ]W[ST])?")
"""A US ticker, with a class of shares, a preferred series or a warrant as brokers write them."""
CUSIP = re.compile(r"[0-9][0-9A-Z]{7}[0-9]|[A-Z][0-9][0-9A-Z][0-9]{2}[0-9A-Z]{3}[0-9]")

_VALUED = {
    "shares": "stk stock stocks equity equities etf etfs cfd cfds etfsclosedendfunds",
    "option": "opt option options equityoption indexoption equityandindexoptions",
    "future": "fut future futures",
    "futures option": "fop fsfop futureoption futuresoption futuresoptions optionsonfutures",
    "cash": "cashandmoneymarket moneymarket cashbalances coreaccount",
}
UNVALUED = {
    "a bond": "bond bonds bill fixedincome treasurybills corporatebonds municipalbonds",
    "a mutual fund": "fund mutualfund mutualfunds",
    "forex": "forex fx fxcfd",
    "a warrant": "war warrant warrants iopt structuredproducts",
    "a coin or a metal": "crypto cryptocurrency cmdty commodities metals",
}
"""Classes of asset, each with brokers' words for it, folded."""
_CLASS_OF = {word: name for name, words in (_VALUED | UNVALUED).items() for word in words.split()}
_MONEY = "(?:USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD)"
_FOREX = re.compile(rf"(?:{_MONEY}[./][A-Z]{{3}}|[A-Z]{{3}}[./]{_MONEY})\b.*")
_ACCOUNT = re.compile(
    r"\b(?:[A-Z]{0,2}[0-9]{7,}(?:SCHW)?|[0-9][A-Z]{2}[0-9]{5}|[0-9]{4}-[0-9]{4}|[A-Z0-9][0-9]{2}-[0-9]{6})\b"
    r"|(?:\.\.\.|XX-?| -)[0-9]{3,}|(?i:\b(?:account|IRA)\b)"
)
_LONGEST_LABEL, _LONGEST_NAME = 120, 60


class LeftOutError(Exception):
    """The row is a position that cannot be valued, for this reason."""


def labels_of(record: Record) -> list[str]:
    """A spreadsheet takes -SPY260417C670 for a formula, so a symbol that is an error value comes last."""
    labels = [_tidy(record.cells[role]) for role in LABELS if role in record.cells]
    return sorted(labels, key=lambda label: label[:1] == "#")


def label_of(record: Record) -> str:
    return next(iter(labels_of(record)), "")


def name_of(record: Record) -> str:
    label, description = label_of(record), _tidy(record.cells.get("Description", ""))
    if _is_private(label):
        return record.name
    needs_more = is_leg(description) or CUSIP.fullmatch(label)
    return (f"{label} {description}" if needs_more else label).lstrip("-")[:_LONGEST_NAME].strip() or record.name


def is_symbol(cell: Any) -> bool:
    """Whether a cell is the symbol of something, and not a title, a description or the number of an account."""
    if not isinstance(cell, str):
        return False
    is_cusip = CUSIP.fullmatch(cell) and not cell[1:].isdigit()
    return bool(TICKER.fullmatch(cell) or cell[:1] == "/" or is_cusip or _FOREX.fullmatch(cell) or read_symbol(cell))


def is_leg(label: str) -> bool:
    """Whether it is an option with no ticker, as thinkorswim lists one under its underlying."""
    return label[:1].isdigit() and label.endswith((" CALL", " PUT"))


def asset_class(record: Record) -> str:
    """What a column says that the row holds, or else its subheading. Fidelity's Type of Cash only means no margin."""
    word, kind, title = (fold(str(record.cells.get(role, ""))) for role in ("Class", "Type", "Title"))
    stated = _CLASS_OF.get(word) or _CLASS_OF.get(kind)
    if not stated and _FOREX.fullmatch(label_of(record)):
        return "forex"
    titled = _CLASS_OF.get(title, "")
    return "cash" if word == "cash" else stated or ("" if titled in ("shares", "option") else titled)


def unreadable(label: str) -> InputError:
    pass_on_error(label)
    if not label:
        return InputError("Symbol: it is blank or missing. Fill it in, or clear the row.")
    shown = "it" if _is_private(label) else f"{label!r:.40}"
    return InputError(
        f"Symbol: {shown} is neither a ticker nor an option. Write it like AAPL260618C00250000, or clear the row."
    )


def _is_private(label: str) -> bool:
    """Whether it may be the number or the name of an account, which no result repeats."""
    return bool(_ACCOUNT.search(label)) and not (CUSIP.fullmatch(label) or is_symbol(label))


@lru_cache(maxsize=4096, typed=True)
def _tidy(cell: Any) -> str:
    label = cell[:_LONGEST_LABEL] if isinstance(cell, str) else text(cell)
    label = " ".join(unicodedata.normalize("NFKC", label).split())
    return label.upper() if label.islower() else label
