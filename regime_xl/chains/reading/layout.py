"""Splits rows into titles and blocks, so that several tables may stand one under another."""

import re
from typing import NamedTuple

from regime_xl.base.errors import InputError
from regime_xl.chains.notes import ReadingReport
from regime_xl.chains.reading.columns import QuoteBlock, TitledRow, is_list_header, is_normalised_header
from regime_xl.chains.reading.grid import Cell, Row, filled
from regime_xl.chains.reading.matrix import find_corner, is_label, repeats_strikes
from regime_xl.chains.reading.titles import Titles
from regime_xl.chains.reading.units import split_strike
from regime_xl.chains.reading.vocabulary import MARKET_ROLES, NAME_ROLES, PRICE_ROLES, is_ignorable, role_of
from regime_xl.inputs.cells import locating
from regime_xl.inputs.dates import day_comes_first
from regime_xl.inputs.labels import listing
from regime_xl.inputs.symbols import read_symbol
from regime_xl.inputs.text import is_number

_TOTAL = re.compile(r"((grand |sub ?)?totals?|sum|average|mean):?", re.IGNORECASE)
_LOOK_AHEAD = 50
_MAX_OTHER_CELLS = 20_000  # Titles and headers cost far more to read than quotes do.


class Layout(NamedTuple):
    """The blocks that hold quotes, the titles as they stand after the last row, and every row that is no quote."""

    blocks: list[QuoteBlock]
    footer: Titles
    other_rows: list[Row]


def split_blocks(rows: list[Row], name: str, report: ReadingReport) -> Layout:
    """`name` is what messages call these rows."""
    titles = Titles(day_comes_first({cell for row in rows for cell in row if isinstance(cell, str)}))
    numbers = [index for index, row in enumerate(rows, 1) if (cells := filled(row)) and not _is_total(*cells)]
    body = [rows[index - 1] for index in numbers]
    blocks: list[QuoteBlock] = []
    block: QuoteBlock | None = None
    pending: list[TitledRow] = []
    other_rows: list[Row] = []
    unread: list[str] = []
    other_cells = 0
    for position, row in enumerate(body):
        line = TitledRow(f"{name} row {numbers[position]}", row, titles)
        if block is not None and block.corner is not None and repeats_strikes(block.header.cells, row):
            continue
        in_body = block is not None and _continues(block, row)
        if block is not None and in_body and _has_numbers(row):
            block.lines.append(line)
            pending = []
            continue
        other_cells += 0 if in_body else len(filled(row))
        if other_cells > _MAX_OTHER_CELLS:
            raise InputError(f"{line.where}: too much here is not quotes under a header. Keep only the quotes.")
        below, above = body[position + 1 : position + _LOOK_AHEAD], pending[-1].cells if pending else []
        in_list = block is not None and block.corner is None
        first = next((each for each in below[:2] if not repeats_strikes(row, each)), None)
        corner = find_corner(row, first, named_only=in_list) if first and not in_body else None
        header = row if corner is not None else _list_header(row, above, below)
        if header is not None:
            block, pending = QuoteBlock(line._replace(cells=header), corner, pending), []
            blocks.append(block)
            other_rows.append(row)
        elif block is not None and (in_body or _is_row_without_strike(block, row)):
            block.lines.append(line)
            pending = []
        else:
            with locating(line.where):
                titles = titles.after(row, above, under_header=in_list)
            pending.append(line)
            other_rows.append(row)
            if block is None and len(pending) > 2 and _is_stray(pending[-3:]) and not _is_stray(pending[-4:-3]):
                report.warn(f"The numbers from {pending[-3].where} on stand under no known header, and were left out.")
            if block is not None and block.corner is not None and _is_series(block.corner, row):
                block.above.append(line)
            elif block is not None and block.lines and _heads_another_table(row):
                block = None
            elif titles == line.titles and (title := _unread_title(row)):
                unread.append(title)
    if unread:
        report.assume(f"Titles that were not understood, and not used: {listing(dict.fromkeys(unread))}.")
    return Layout([block for block in blocks if block.lines], titles, other_rows)


def _is_total(label: Cell, *figures: Cell) -> bool:
    """The sums under a table would decide the units of its columns."""
    return isinstance(label, str) and bool(_TOTAL.fullmatch(label)) and all(isinstance(x, float) for x in figures)


def _list_header(row: Row, above: Row, below: list[Row]) -> Row | None:
    """The row if it heads a list. In a header of two rows, a name such as Strike may stand in the upper one alone."""
    if is_list_header(row, below):
        return row
    if not above or _has_numbers(row) or _has_numbers(above):
        return None
    merged = [upper if lower is None else lower for upper, lower in zip(above, row, strict=True)]
    return merged if is_list_header(merged, below) else None


def _has_numbers(row: Row) -> bool:
    return any(isinstance(cell, float) for cell in row)


def _is_labelled(block: QuoteBlock, row: Row) -> bool:
    """Whether the row starts with a label such as Spot. Under Symbol, F and S are tickers."""
    place, first = next((place, cell) for place, cell in enumerate(row) if cell is not None)
    if not isinstance(first, str) or (block.roles[place] in NAME_ROLES and len(first) < 3):
        return False
    return role_of(first) in (*MARKET_ROLES, "valuation", "expiry", "last")


def _continues(block: QuoteBlock, row: Row) -> bool:
    """Whether the row has a strike, a symbol or a label where the block keeps them."""
    if len(row) - row.count(None) < 2 or _is_labelled(block, row):
        return False
    if block.corner is not None:
        return is_label(row[block.corner])
    pairs = [(role, cell) for role, cell in zip(block.roles, row, strict=True) if role and cell is not None]
    strikes = (split_strike(cell)[0] for role, cell in pairs if role in ("strike", "moneyness"))
    if any(isinstance(cell, float) or (isinstance(cell, str) and is_number(cell)) for cell in strikes):
        return True
    return any(read_symbol(cell) for role, cell in pairs if role in ("symbol", "contract"))


def _is_row_without_strike(block: QuoteBlock, row: Row) -> bool:
    """Such a row is no title: it is dropped, or in a normalised table refused, or it quotes the underlying."""
    if _is_labelled(block, row):
        return False
    if is_normalised_header(block.header.cells):
        under = filled([cell for role, cell in zip(block.roles, row, strict=True) if role])
        return _has_numbers(under) or len(under) > 2 or any(str(cell).startswith("#") for cell in under)
    cells = list(zip(block.roles, row, strict=True))
    is_named = any(role in NAME_ROLES and isinstance(cell, str) and cell.isupper() for role, cell in cells)
    is_priced = any(role in PRICE_ROLES and isinstance(cell, float) for role, cell in cells)
    return (is_named and is_priced) or sum(isinstance(cell, float) for cell in row) > 1


def _is_stray(lines: list[TitledRow]) -> bool:
    rows = [filled(line.cells) for line in lines]
    return bool(rows) and all(len(row) > 2 and _has_numbers(row) and not role_of(row[0]) for row in rows)


def _is_series(corner: int, row: Row) -> bool:
    return role_of(row[corner]) in MARKET_ROLES and len(filled(row)) > 2


def _heads_another_table(row: Row) -> bool:
    """Such as the quote of the underlying, which brokers put above each chain."""
    return not _has_numbers(row) and sum(role_of(cell) not in (None, "contract") for cell in row) > 1


def _unread_title(row: Row) -> str:
    """The start of a title that states a figure under no known label, or nothing."""
    first, *rest = filled(row)
    label = str(first).partition(":")[0]
    has_figure = _has_numbers(rest) or any(map(str.isdigit, str(first)))
    is_known = role_of(label) or is_ignorable(label) or any(":" in str(cell) for cell in rest)
    return first if isinstance(first, str) and has_figure and not is_known else ""
