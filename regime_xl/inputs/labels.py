"""Matching what a user typed to a label, a header or a choice, and naming such things in a message."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from regime_xl.base.errors import InputError
from regime_xl.inputs.text import fold

_SHORT, _LONG = 4, 10
"""A choice. Words this short are one letter from many others, and those this long may have two slips."""


def place(row: int, label: str) -> str:
    """How a message names the row at this index."""
    return f"row {row + 1}" + (f" ({label:.40})" if label not in ("", str(row + 1)) else "")


def listing(names: Iterable[str], most: int = 6, longest: int = 24) -> str:
    """Names from a user's table, quoted and cut short enough for a note."""
    return first_few([repr(name[:longest]) for name in names], most)


def first_few(texts: Sequence[str], most: int = 3) -> str:
    """And the count of the others."""
    return ", ".join(texts[:most]) + f" and {len(texts) - most:,} more" * (len(texts) > most)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def same_label(typed: str, labels: Sequence[str]) -> list[int]:
    """The positions of the labels that `typed` spells: exactly if any does, and otherwise in any case and spacing."""
    forms: tuple[Callable[[str], str], ...] = (str.strip, lambda text: "".join(text.casefold().split()), fold)
    for form in forms:
        if found := [index for index, label in enumerate(labels) if form(label) == form(typed) != ""]:
            return found
    return []


def nearest(typed: str, choices: Iterable[str]) -> str:
    """The choice of which `typed` is a likely misspelling, or nothing if there is none."""
    word, spelled = fold(typed[:80]), {fold(choice): choice for choice in choices}
    for edits in range(1, 2 + (len(word) >= _LONG)):
        for each, choice in spelled.items():
            if (len(word) > _SHORT or word[:1] == each[:1]) and _is_within(word, each, edits):
                return choice
    return ""


def read_choice(name: str, value: object, choices: Iterable[str]) -> str:
    """The choice that `value` spells, in any letter case and spacing, or an `InputError`."""
    for each in choices:
        if value == each or (isinstance(value, str) and fold(value) == fold(each)):
            return each
    raise InputError(f"{name}: {value!r:.40} is not known. Use one of {', '.join(choices)}.")


def one_of(*choices: str, spellings: Mapping[str, str] | None = None) -> Callable[[Any], str]:
    """A parser of a choice, in any letter case and spacing."""
    known = {fold(choice): choice for choice in choices} | dict(spellings or {})

    def parse(cell: Any) -> str:
        if isinstance(cell, str) and (choice := known.get(cell) or known.get(fold(cell[:60]))):
            return choice
        is_zero = isinstance(cell, float) and not cell
        blank = ' LibreOffice reads a blank cell as 0: put "auto" in it.' if is_zero else ""
        raise InputError(f"{cell!r:.40} is not known. Use one of {', '.join(choices)}.{blank}")

    return parse


def _is_within(a: str, b: str, edits: int) -> bool:
    """Whether so many letters dropped, added, changed or swapped turn a into b: their Damerau-Levenshtein distance."""
    if a == b or not edits:
        return a == b
    while a[:1] == b[:1]:
        a, b = a[1:], b[1:]
    edited = ((a[1:], b), (a, b[1:]), (a[1:], b[1:]), (a[:2][::-1] + a[2:], b))
    return any(_is_within(*pair, edits - 1) for pair in edited)
