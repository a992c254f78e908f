"""Price histories, as people download and paste them.

A table becomes a `grid` of arrays. Its `layout` is a `block` for each column of `dates`, in which `headers` and their
`vocabulary` say which `numbers` are whose prices. Each series is cut to its traded `days`, and gets its `returns` and
any `implied` volatilities.
"""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from regime_xl.base.errors import InputError, attempt
from regime_xl.history.reading.block import Column
from regime_xl.history.reading.days import OpenDays, Prices, closing_prices
from regime_xl.history.reading.grid import read_grid
from regime_xl.history.reading.implied import unnamed_vix, with_implied_vols
from regime_xl.history.reading.layout import find_columns
from regime_xl.history.reading.returns import FEWEST_PRICES, series_of
from regime_xl.history.reading.vocabulary import VIX, Field, standard_name, ticker_in_file_name
from regime_xl.history.series import UNNAMED, Series
from regime_xl.inputs.cells import Rows, locating


def read_history(table: Any) -> tuple[Series, ...]:
    """The series in rows of cells, a dict of columns, a DataFrame or a pandas Series, in their order.

    Each has at least one price. A column that has none is left out, and the notes of the first series say so.
    """
    notes: list[str] = []
    return _history(find_columns(read_grid(table), notes), notes)


def read_files(tables: Mapping[str, Rows]) -> tuple[Series, ...]:
    """The same from the cells of files, by path. Among several, a file's name may supply a missing ticker."""
    columns, notes = [], list[str]()
    for path, rows in tables.items():
        with locating(path):
            found = find_columns(read_grid(rows), notes)
        name = standard_name(ticker_in_file_name(PurePath(path).stem))
        if name and len(tables) > 1 and not any(each.name for each in found):
            found = [each._replace(name=name, notes=(*each.notes, "Named after its file.")) for each in found]
        columns += found
    return _history(columns, notes)


def holds_prices(rows: Rows) -> bool:
    """For choosing among the sheets of a workbook."""
    with attempt(InputError):
        return bool(find_columns(read_grid(rows), []))
    return False


def _history(columns: list[Column], notes: list[str]) -> tuple[Series, ...]:
    """`notes` concern the whole table, and go to the first series."""
    read = _readable(columns, notes)
    calendar = OpenDays(min(each.days[0] for _, each in read), max(each.days[-1] for _, each in read))
    vols = {column.name: prices for column, prices in read[::-1] if column.is_implied}
    read = [(column, prices) for column, prices in read if not column.is_implied]
    series = [series_of(column, prices, calendar) for column, prices in read]
    if all(len(each.dates) < FEWEST_PRICES for each in series):
        raise InputError(series[0].fault)
    if VIX not in vols and (place := unnamed_vix(series)) is not None:
        vols[VIX] = read[place][1]
        notes.append("A series with no ticker behaves like VIX, and was taken for it.")
        del series[place]
    first, *others = with_implied_vols(_by_name(series), vols)
    return first._replace(notes=(*notes, *first.notes)), *others


def _readable(columns: list[Column], notes: list[str]) -> list[tuple[Column, Prices]]:
    """Each column that has prices. One that has none spoils no other."""
    found, reasons = [], []
    for column in columns:
        own: list[str] = []
        try:
            prices = closing_prices(column, own)
            found.append((column._replace(notes=(*own, *column.notes)), prices))
        except InputError as error:
            reasons.append(f"{column.name}: {error}" if column.name else str(error))
            label = f"{column.name}{' IV' * (column.field == Field.IMPLIED)}".strip()
            if column.name or np.isfinite(column.numbers.values).any() or column.numbers.is_unread.any():
                notes.append(f"{label or 'A series with no ticker'} was left out: {error}")
    if all(column.is_implied for column, _ in found):
        raise InputError(reasons[0] if reasons else "it has implied volatilities and no prices. Include their prices.")
    return found


def _by_name(series: list[Series]) -> dict[str, Series]:
    """Only the first may stay without a name."""
    found: dict[str, Series] = {}
    for each in series:
        if found and not each.underlying:
            each = each._replace(underlying=f"SERIES {len(found) + 1}").noting(UNNAMED)
        elif each.underlying in found:
            each = found[each.underlying].noting("It is in the history twice, and the first was used.")
        found[each.underlying] = each
    return found
