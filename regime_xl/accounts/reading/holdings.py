"""Which rows of an export are positions. Cash, subtotals and lots are not, nor are the headings of an outline."""

import math
import re
from collections import Counter
from collections.abc import Iterator

from regime_xl.accounts.reading.dating import as_date
from regime_xl.accounts.reading.headers import Header
from regime_xl.accounts.reading.labels import SYMBOLS, asset_class, is_leg, is_symbol, label_of
from regime_xl.accounts.reading.prices import QUOTES, figure
from regime_xl.inputs.cells import text
from regime_xl.inputs.symbols import read_symbol
from regime_xl.inputs.tables import Record
from regime_xl.inputs.text import fold, is_number

_CASH = re.compile(r"[A-Z]{3}XX\**|\w+\*\*|(?i:(usd |futures )?cash\b.*|pending.*|.*\b(sweep|money market)\b.*)")
_TERMS = ("Right", "Type", "Strike", "Expiry")
_STRATEGY = re.compile(
    "single|stock|covered(stock)?|vertical|backratio|calendar|diagonal|straddle|strangle|collar|butterfly|combo"
    "|(iron)?condor|vertroll|dbldiag|custom"
)
"""The headings under which thinkorswim may sort the legs of one underlying."""
_SHORT_HEADER = 4


def holdings(records: list[Record], header: Header, skipped: Counter[str]) -> list[Record]:
    """The rows that are positions, open or closed. `skipped` counts the others by their reason."""
    if header.is_outline:
        records = [each for heading, rows in _outline(records) for each in _under(heading, rows)]
    summed = {label_of(each) for each in records if _level(each) == "summary"}
    found: list[Record] = []
    above = None
    for record in records:
        is_lot = _level(record) == "lot" and (label_of(record) in summed or bool(summed and not label_of(record)))
        if is_lot or (above and _is_lot_of(above, record)):
            skipped["lots"] += 1
            continue
        above = record
        if _is_cash(record):
            skipped["cash"] += 1
        elif not _looks_like_position(record, len(header.columns)):
            skipped["totals"] += _size(record) > 1
        else:
            found.append(record)
    return found


def _level(record: Record) -> str:
    return fold(str(record.cells.get("Level", "")))


def _is_lot_of(position: Record, record: Record) -> bool:
    """E*TRADE lists lots under a position at its price, with their dates in place of its symbol."""
    label = record.cells.get("Symbol", record.cells.get("Instrument"))
    if record.cells.keys() & {"Description", "Code", "Underlying", *_TERMS} or "Quantity" not in record.cells:
        return False
    is_same_price = all(position.cells.get(role) == record.cells.get(role) for role in QUOTES)
    if label is None:
        return is_same_price and not record.cells.keys().isdisjoint(QUOTES)
    return as_date(label) is not None and (is_same_price or not isinstance(label, float))


def _is_cash(record: Record) -> bool:
    """CASH is a ticker too, and funds have such words in their names. But only cash has no price, or a price of 1."""
    cells, label = record.cells, label_of(record)
    description = cells.get("Description", "")
    quoted = next((figure(record, role) for role in QUOTES if role in cells), None)
    if _CASH.fullmatch(label) or asset_class(record) == "cash":
        is_shifted = is_number(str(description))  # Fidelity's statements put the balance there.
        return not read_symbol(label) and (quoted in (None, 1) or is_shifted)
    return bool(_CASH.fullmatch(str(description))) and (quoted == 1 or "Quantity" not in cells)


def _looks_like_position(record: Record, columns: int) -> bool:
    """A ticker alone is a title, and words with one amount are a figure of the whole account."""
    cells, label = record.cells, label_of(record)
    if read_symbol(label) or read_symbol(cells.get("Description")) or cells.keys() >= {"Strike", "Expiry"}:
        return True
    if any(is_symbol(cells.get(role)) for role in SYMBOLS):
        return _size(record) > 1
    if "Quantity" not in cells:
        return not cells.keys().isdisjoint(QUOTES)
    return _size(record) > 2 or columns < _SHORT_HEADER or any(map(str.isdigit, label))


def _size(record: Record) -> int:
    return len(record.cells.keys() - {"Title", "Group"})


def _outline(records: list[Record]) -> Iterator[tuple[Record | None, list[Record]]]:
    """thinkorswim heads each underlying with its ticker. Under that come its shares by name, and then its options."""
    heading: Record | None = None
    rows: list[Record] = []
    for record in records:
        label = label_of(record)
        if _STRATEGY.fullmatch(fold(label)):
            continue
        if is_symbol(label) and not (heading and not rows and _is_name_of(heading, record)):
            yield heading, rows
            heading, rows = record, []
        else:
            rows.append(record)
    yield heading, rows


def _is_name_of(heading: Record, record: Record) -> bool:
    """A company's name may look like a ticker, but only a heading has an effect on buying power."""
    is_inner = "Margin" in heading.cells and "Margin" not in record.cells and "Quantity" in record.cells
    return (is_inner or label_of(record) == label_of(heading)) and _repeats(heading, [record])


def _under(heading: Record | None, rows: list[Record]) -> list[Record]:
    """The rows with their heading as Symbol. The heading stays only if it is a position that no row repeats."""
    if heading is None or read_symbol(label_of(heading)):
        return [heading, *rows] if heading else rows
    legs = [row for row in rows if is_leg(label_of(row))]
    priced = [row for row in rows if not is_leg(label_of(row)) and _is_priced(row)]
    is_repeated = _repeats(heading, priced) or (len(legs) == 1 and _repeats(heading, legs, ("Quantity", *QUOTES)))
    for row in legs + priced * is_repeated:
        row.cells.update(Symbol=heading.cells["Instrument"], Description=text(row.cells.pop("Instrument")))
    return rows if is_repeated or (legs and "Quantity" not in heading.cells) else [heading, *rows]


def _is_priced(record: Record) -> bool:
    roles = record.cells.keys()
    return roles >= {"Instrument", "Quantity"} and not roles.isdisjoint((*QUOTES, "Unit Cost", "Net Liq"))


def _repeats(heading: Record, rows: list[Record], roles: tuple[str, ...] = ("Quantity",)) -> bool:
    """Whether the heading has no quantity of its own, or only sums these rows."""
    if not rows or "Quantity" not in heading.cells:
        return bool(rows)
    sums = ((figure(heading, role) or 0, sum(figure(row, role) or 0 for row in rows)) for role in roles)
    return all(math.isclose(*pair) for pair in sums)
