"""Price histories, as people download and paste them.

A table becomes a `grid` of arrays. Its `layout` is a block for each column of `dates`, in which `headers` and their
`vocabulary` say which `numbers` are whose prices. Each series is cut to its traded `days`, and gets its `returns` and
any `implied` volatilities.
"""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from regime_xl.base.errors import InputError, attempt
from regime_xl.history.reading.days import OpenDays, Prices, closing_prices, traded_prices
from regime_xl.history.reading.grid import read_grid
from regime_xl.history.reading.implied import is_like_vix, with_implied_vols
from regime_xl.history.reading.layout import Column, find_columns
from regime_xl.history.reading.returns import FEWEST_PRICES, series_of
from regime_xl.history.reading.vocabulary import VIX, Field, standard_name, ticker_in_file_name
from regime_xl.history.series import Series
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
    read = _readable(columns, notes)
    calendar = OpenDays(min(each.days[0] for _, each in read), max(each.days[-1] for _, each in read))
    has_prices = any(column.field != Field.IMPLIED and column.name != VIX for column, _ in read)
    series: dict[str, Series] = {}
    vols: dict[str, Prices] = {}
    for column, prices in read:
        name, own = column.name, list(column.notes)
        if column.field == Field.IMPLIED or (name == VIX and has_prices):
            vols.setdefault(name, prices)
            continue
        is_adjusted = column.field == Field.ADJUSTED or name == VIX
        found = series_of(name, traded_prices(prices, calendar, own), is_adjusted, calendar, own)
        if series and not name:
            if VIX not in vols and is_like_vix(found, next(iter(series.values()))):
                vols[VIX] = prices
                notes.append("A series with no ticker behaves like VIX, and was taken for it.")
                continue
            name = f"SERIES {len(series) + 1}"
            found = found._replace(underlying=name).noting("It has no ticker: type one above its column.")
        if name in series:
            found = series[name].noting("It is in the history twice, and the first was used.")
        series[name] = found.noting("The adjusted close was used.") if column.field == Field.ADJUSTED else found
    if not series:
        raise InputError("it has implied volatilities and no prices. Include a column of closing prices.")
    if all(len(each.dates) < FEWEST_PRICES for each in series.values()):
        raise InputError(next(iter(series.values())).fault)
    first, *others = _with_vols(series, vols, notes)
    return first._replace(notes=(*notes, *first.notes)), *others


def _readable(columns: list[Column], notes: list[str]) -> list[tuple[Column, Prices]]:
    """Each column that has prices. One that has none spoils no other."""
    found, errors = [], []
    for column in columns:
        own: list[str] = []
        try:
            prices = closing_prices(column, own)
            found.append((column._replace(notes=(*own, *column.notes)), prices))
        except InputError as error:
            errors.append((column, str(error)))
    if all(column.field == Field.IMPLIED or column.name == VIX for column, _ in found) and errors:
        column, reason = errors[0]
        raise InputError(f"{column.name}: {reason}" if column.name else reason)
    for column, reason in errors:
        label = f"{column.name}{' IV' * (column.field == Field.IMPLIED)}".strip() or "A series with no ticker"
        if column.name or np.isfinite(column.numbers.values).any():
            notes.append(f"{label} was left out: {reason}")
    return found


def _with_vols(series: dict[str, Series], vols: dict[str, Prices], notes: list[str]) -> list[Series]:
    """VIX belongs to the first series, unless that has a column of its own."""
    first = next(iter(series))
    for name in sorted(vols, key=lambda name: name == VIX):
        source = VIX if name == VIX else f"{name} IV".strip()
        owner = first if name == VIX or (len(series) == 1 and not (first and name)) else name
        if owner not in series:
            notes.append(f"{source} was ignored: it belongs to no series of prices.")
        elif series[owner].implied_vols is not None:
            series[owner] = series[owner].noting(f"{source} was ignored, as it has its own implied volatility.")
        else:
            series[owner] = with_implied_vols(series[owner], vols[name], source)
    return list(series.values())
