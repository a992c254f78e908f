"""The contract's conventions, as symbols, titles and headers show them: its exercise style and its underlying."""

import re
from collections.abc import Container
from typing import NamedTuple

from regime_xl.chains.reading.entry import Entry
from regime_xl.inputs.symbols import FUTURE, is_cash_index
from regime_xl.inputs.text import fold

_COINS = ("BTC", "ETH")
_STYLE = re.compile(
    r"^(american|european)$|\b(american|european)[- ](?:style|exercise|options?|calls?|puts?)\b"
    r"|\b(?:style|exercise)\W+(american|european)\b"
)
_COMPANY = re.compile(r"\b(inc|corp|corporation|etf)\b")
_FUTURES = re.compile(r"(?<![a-z])futures?(?![a-z])|futures?price|^[a-z0-9]{2,3}[fghjkmnquvxz][0-9]{2}-options")
_OCC = re.compile(r"[0-9]{6}[CPcp][0-9]{8}")
_CASH = re.compile(r"spot|index|stock")


class Conventions(NamedTuple):
    style: str | None = None
    """American or European, or None if nothing points to either."""
    reason: str = ""
    is_certain: bool = False
    """Whether the style is stated. Otherwise it is only usual for such options, and prices may overrule it."""
    futures: bool = False
    shares: bool = False
    """Whether symbols or titles show that it is no future."""
    coins: bool = False
    """Whether the underlying is one whose options may be priced in units of itself."""
    has_ticker: bool = False


def bare(name: str) -> str:
    """A ticker without its marks, which vendors write differently: ^SPX or $SPX, BRK.B or BRK/B."""
    return fold(name).upper()


def family(root: str, others: Container[str]) -> str:
    """What a root shares with the other series on its underlying: SPX for SPXW, ES for ESH6, but GOOGL for GOOGL."""
    root = bare(root)
    if future := FUTURE.fullmatch(root):
        return future[1]
    is_weekly = len(root) > 3 and root[-1] in "W12345" and root[:-1] in others
    return root[:-1] if is_weekly or (is_cash_index(root) and is_cash_index(root[:-1])) else root


def find_conventions(entries: list[Entry], texts: list[str]) -> Conventions:
    """`texts` are the names, titles and headers."""
    lowered = list(dict.fromkeys(text.lower() for text in texts))
    roots = {bare(entry.root) for entry in entries if entry.root}
    is_named = any(map(_FUTURES.search, lowered)) and not any(map(_CASH.search, lowered))
    is_named = is_named or any(entry.on_future for entry in entries)
    futures = is_named or any(FUTURE.fullmatch(root) or root in ("VIX", "VIXW") for root in roots)
    shares = not futures and (any(_OCC.search(entry.symbol) for entry in entries) or any(map(_COMPANY.search, lowered)))
    return Conventions(*_style(entries, lowered, roots), futures, shares, bool(roots & set(_COINS)), bool(roots))


def _style(entries: list[Entry], texts: list[str], roots: set[str]) -> tuple[str | None, str, bool]:
    if stated := {entry.style for entry in entries if entry.style}:
        return min(stated), "a column says so" if len(stated) == 1 else "a column says so of some", True
    titled = {match[match.lastindex or 0] for text in texts if (match := _STYLE.search(text))}
    if len(titled) == 1:
        return titled.pop(), "a title says so", True
    if roots and all(map(is_cash_index, roots)):
        return "european", f"those on {min(roots)} are", True
    if any(entry.is_crypto for entry in entries):
        return "european", "those of crypto exchanges are", True
    is_index = any(text.startswith("^") for text in texts) or any((each.ticker or " ")[0] in "^$." for each in entries)
    if is_index and "OEX" not in roots:
        return "european", "most on an index are", False
    if any(entry.on_future for entry in entries):
        return "american", "most listed options on futures are", False
    if any(entry.symbol for entry in entries) or any(map(_COMPANY.search, texts)):
        return "american", "most listed options on shares are", False
    return None, "", False
