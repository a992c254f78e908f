"""Numbers and headers as people type them."""

import math
import re
import unicodedata
from collections.abc import Iterable

from regime_xl.base.errors import InputError

_LONGEST = 400  # Room for any double written in full. The cap bounds the time that any text takes.
_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013", "-")
    | dict.fromkeys("\t\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
    | {"\u2019": "'"}
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # The full-width forms of East Asian keyboards.
)
_CURRENCY = r"(?:(?:US|[ACR]|HK|NZ)?\$|[€£¥₹₩₽₺₿]|USD|EUR|GBP|JPY|CHF|INR)"
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?) ?(?:{_CURRENCY} ?(?P<inner_sign>[-+]?))?(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?)"
    rf"(?:[eE](?P<exponent>[-+]?[0-9]{{1,4}}))? ?(?:(?P<percent>%)|{_CURRENCY})?"
)
_POINTED = re.compile(r"[0-9]{1,20}\.(?![0-9]{3}$)[0-9]{1,20}")  # The usual number, whose point cannot group thousands.
_MAY_BE_NUMBER = re.compile(rf"[^A-Za-z]|{_CURRENCY}")  # Turns most words away before the costlier steps.
_BRACKETED = re.compile(rf"(?:{_CURRENCY} *)?\(([^-+()].*)\) ?(%?)")
# Groups of three, or the Indian groups of two before a last group of three.
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\1[0-9]{3})*|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}")


def read_number(text: str, decimal: str | None = None) -> float:
    """The finite number that `text` spells, or an `InputError`.

    `decimal` ("." or ",") only settles texts that read both ways. Without it `1.234` has a decimal point
    and `1,234` is refused.

    >>> read_number("15%"), read_number("(1.234,5)"), read_number("1,234", decimal=".")
    (0.15, -1234.5, 1234.0)
    """
    point, comma = _readings(text)
    value = comma if point is None or (decimal == "," and comma is not None) else point
    if value is None:
        raise InputError(f"{text[:40]!r} is not a number. Type one such as 0.2, 20% or 1234.5.")
    if decimal is None and "," in text and point is not None and comma is not None and point != comma:
        raise InputError(
            f"{text.strip()[:40]!r} is ambiguous: the comma may group thousands or mark decimals. "
            f"Type {point:.12g} or {comma:.12g}."
        )
    if not math.isfinite(value):
        raise InputError(f"{text.strip()[:40]!r} is too large. Type a number below 1e308.")
    return value


def is_number(text: str) -> bool:
    """Whether `text` is spelled like a number under either decimal mark."""
    return _readings(text) != (None, None)


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark that these texts prove, or None if they prove neither or both."""
    proven = set()
    for text in texts:
        if "." in text or "," in text:
            point, comma = _readings(text)
            if (point is None) != (comma is None):
                proven.add("." if comma is None else ",")
    return proven.pop() if len(proven) == 1 else None


def fold(text: str) -> str:
    """`text` in lower case with only its letters and digits, so that `Vol SD` matches `vol_sd`."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def _readings(text: str) -> tuple[float | None, ...]:
    """What a text is worth if the decimal mark is a point, and if it is a comma; None where it cannot be."""
    if _POINTED.fullmatch(text):
        return float(text), None
    text = text.strip()
    if len(text) > _LONGEST or not _MAY_BE_NUMBER.match(text):
        return None, None
    text = " ".join(filter(None, text.translate(_PLAIN).split(" ")))
    if bracketed := _BRACKETED.fullmatch(text):
        text = f"-{bracketed[1].strip()}{bracketed[2]}"
    match = _NUMBER.fullmatch(text)
    if not match or (match["sign"] and match["inner_sign"]):
        return None, None
    sign = match["sign"] or match["inner_sign"] or ""
    # Shifting the exponent rounds once; dividing by 100 would round twice, and miss 0.007 for 0.7%.
    exponent = int(match["exponent"] or 0) - (2 if match["percent"] else 0)
    spellings = (_ungrouped(match["digits"], mark, may_group=not match["exponent"]) for mark in ".,")
    return tuple(None if digits is None else float(f"{sign}{digits}e{exponent}") for digits in spellings)


def _ungrouped(digits: str, mark: str, may_group: bool) -> str | None:
    """`digits` as Python writes them, if they are well formed with `mark` as the decimal mark."""
    whole, _, fraction = digits.partition(mark)
    if may_group and _GROUPED.fullmatch(whole):
        whole = "".join(filter(str.isdigit, whole))
    return f"{whole}.{fraction}" if (whole + fraction).isdigit() else None
