"""A column of prices, whether its cells are numbers or texts."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from regime_xl.base.arrays import Floats, Mask
from regime_xl.base.errors import InputError
from regime_xl.history.reading.grid import Grid
from regime_xl.inputs.text import decimal_mark, read_number

_PLAIN = re.compile(r" ?\$?(?:[0-9]{1,15}|[1-9][0-9]{0,2}(?:,[0-9]{3}){1,4})(?:\.[0-9]*)?")
"""The usual spelling, which needs none of `read_number`'s care once the decimal mark is known to be a point."""
_LARGEST = 1e15
"""A choice. No price is larger, or smaller than its inverse."""
_DIGIT = re.compile("[0-9]")
_NO_PRICE = re.compile(r"^\s*(#|Err:)|dividend|split|capital gain", re.IGNORECASE)
"""Error values, and the rows that Yahoo puts among its prices."""


class Numbers(NamedTuple):
    values: Floats
    """NaN where there is none."""
    is_unread: Mask
    """Where a cell has digits that make no price. Words such as null only mark a gap."""
    reason: str
    """Why one such cell makes none."""


def mark_of(columns: Iterable[Grid]) -> str | None:
    """The decimal mark that the texts of these columns prove."""
    return decimal_mark(text for column in columns for text in column.sample(column.is_text).cells)


def read_numbers(column: Grid, decimal: str | None = None) -> Numbers:
    """`decimal` is the mark of the neighbouring columns, for one that does not prove its own."""
    values, is_unread, is_text = np.where(column.is_date, np.nan, column.numbers), column.is_date, column.is_text
    reasons = ["A price was turned into a date. Paste it as text."] * bool(is_unread.any())
    if is_text.any():
        texts, decimal = column.cells[is_text].tolist(), mark_of([column]) or decimal
        numbers = {text: _number(text, decimal, reasons) for text in dict.fromkeys(texts)}
        values[is_text] = np.fromiter(map(numbers.__getitem__, texts), float)
    is_unread |= (np.abs(values) > _LARGEST) | ((values > 0) & (values < 1 / _LARGEST))
    values[is_unread] = np.nan
    return Numbers(values, is_unread, reasons[0] if reasons else "its numbers are too large or too small for prices.")


def _number(text: str, decimal: str | None, reasons: list[str]) -> float:
    """NaN for a gap. Infinite for a text that cannot be read, whose reason is added."""
    if (decimal == "." or (decimal is None and "," not in text)) and _PLAIN.fullmatch(text):
        return float(text.replace(",", "").replace("$", ""))
    if not _DIGIT.search(text) or _NO_PRICE.search(text):
        return np.nan
    try:
        return read_number(text, decimal)
    except InputError as error:
        reasons.append(str(error))
        return np.inf
