"""Models and tables that are given either as cells or as the paths of files."""

import inspect
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import PurePath
from typing import Any, TypeGuard, TypeVar

from regime_xl import chains
from regime_xl.base.errors import InputError
from regime_xl.chains import ChainArguments, Quotes
from regime_xl.inputs.cells import Rows, locating
from regime_xl.inputs.files import open_file, read_rows
from regime_xl.inputs.labels import listing
from regime_xl.inputs.text import fold, is_number
from regime_xl.inputs.xlsx import Workbook
from regime_xl.models.events.event import Event
from regime_xl.models.model import Model, read_model_date
from regime_xl.sheet.event_table import read_events
from regime_xl.sheet.positions import read_positions
from regime_xl.sheet.tables import RegimeTable, read_table
from regime_xl.sheet.texts import MODEL_TEXT, model_in

Value = TypeVar("Value")
_EVERY = "all"
_MOST_NAMED = 40


def stored_model(source: Any) -> Model | None:
    """The model of a model text, or of a file that holds one. None for anything else, such as a regime table."""
    if isinstance(source, str) and MODEL_TEXT.match(source):
        return model_in(source)
    if not is_path(source):
        return None
    if not (isinstance(text := open_file(source), str) and MODEL_TEXT.match(text := text.lstrip("\ufeff"))):
        # A spreadsheet saves a text in a cell: quoted in a CSV file, or inside a workbook.
        text = _lone_model_text(read_rows(source, lambda rows: bool(_lone_model_text(rows))))
    with locating(source):
        return model_in(text) if text else None


def table_model_in(regimes: Any, events: Any, date: Any, **settings: Any) -> Model:
    """The model of a regime table and an events table, or of their files. `settings` are those of `Model`."""
    date = read_model_date(date)
    return Model(regimes_in(regimes).regimes, events=events_in(events, date), date=date, **settings)


def are_default(settings: dict[str, Any]) -> bool:
    """Whether none of these settings of `Model` was given, as none may be beside a model text."""
    return all(value == getattr(Model, name) for name, value in settings.items())


def events_in(source: Any, date: Any) -> tuple[Event, ...]:
    """The events of a table or its file. Objects that are events already pass through."""
    listed = source if isinstance(source, list | tuple) else [] if source is None else [source]
    if all(isinstance(each, Event) for each in listed):
        return tuple(listed)
    if is_path(source):
        return _from_file(source, partial(read_events, date=date))
    with locating("events"):
        return read_events(source, date)


def _lone_model_text(rows: Rows) -> str:
    """The model text of a sheet that holds nothing else. Among other cells it may be a by-product of their table."""
    filled = [cell for row in rows for cell in row if cell is not None]
    return filled[0] if len(filled) == 1 and isinstance(filled[0], str) and MODEL_TEXT.match(filled[0]) else ""


def regimes_in(source: Any) -> RegimeTable:
    return _from_file(source, read_table) if is_path(source) else read_table(source)


def table_in(source: Any) -> Any:
    """The rows of a file. Anything else is left as it is, and so is a text that is a number."""
    return read_rows(source) if is_path(source) and not (isinstance(source, str) and is_number(source)) else source


def positions_in(source: Any) -> Any:
    return read_rows(source, _readable_by(read_positions)) if is_path(source) else source


def quotes_in(source: Any, *given: Any, **named: Any) -> Quotes:
    """`given` are the arguments of `ChainArguments.checked`."""
    if _paths(source) is None:
        return chains.read_quotes(source, *given, **named)
    return chain_in(source, *given, **named).quotes


def chain_in(source: Any, *given: Any, sheet: str | Sequence[str] | None = None, **named: Any) -> "chains.ImpliedChain":
    """The chain in rows of cells, a DataFrame, a file or several. `sheet` names those to read of each workbook."""
    arguments = inspect.signature(ChainArguments.checked).bind(*given, **named).arguments
    if is_path(cash := arguments.get("cash_dividends")):
        arguments["cash_dividends"] = read_rows(cash, _holds_dividends)
    paths, wanted = _paths(source), [sheet] if isinstance(sheet, str) else list(sheet or ())
    if paths is None and wanted:
        raise InputError("sheet: the chain is not in a file. Leave it out, or give the path of a workbook.")
    tables, remarks = _chain_tables(paths, wanted) if paths else ({chains.TableName("chain"): source}, ())
    return chains.read_chain(tables, ChainArguments.checked(**arguments), remarks)


def _chain_tables(
    paths: Sequence[str], sheets: Sequence[str]
) -> "tuple[dict[chains.TableName, Rows], tuple[str, ...]]":
    """The cells of each file, or of its chosen sheets, and notes that say which. No sheet is chosen in silence."""
    tables, remarks, has_workbook = {}, [], False
    for path in paths:
        book = open_file(path)
        if isinstance(book, str):
            tables[chains.TableName(path)] = read_rows(path)
            continue
        has_workbook = True
        with locating(path):
            chosen = _chosen(book, sheets)
            for title in chosen:
                book.check_results(title)
        others = [title for title in book.visible + book.hidden if title not in chosen]
        is_alone = not others and len(chosen) == 1 and not any(chains.TableName("", next(iter(chosen))).dates)
        tables |= {chains.TableName(path, "" if is_alone else title): rows for title, rows in chosen.items()}
        if others:
            remarks.append(f"Sheets of {PurePath(path).name}: {listing(chosen)} read, and {listing(others)} not.")
    if sheets and not has_workbook:
        raise InputError("sheet: no file is a workbook. Leave it out.")
    return tables, tuple(remarks)


def _chosen(book: Workbook, wanted: Sequence[str]) -> dict[str, Rows]:
    titles = {title.strip().casefold(): title for title in book.visible + book.hidden}
    keys = [name.strip().casefold() for name in wanted]
    if keys and (keys != [_EVERY] or _EVERY in titles):
        for name, key in zip(wanted, keys, strict=True):
            if key not in titles:
                raise InputError(
                    f"there is no sheet {name!r:.40}. Its sheets are {listing(titles.values(), _MOST_NAMED)}."
                )
        return {titles[key]: book.rows(titles[key]) for key in keys}
    filled: dict[str, Rows] = {}
    for group in (book.visible, book.hidden):
        filled |= {title: rows for title in group if (rows := book.rows(title))}
        quoted = {title: rows for title, rows in filled.items() if chains.holds_quotes(rows)}
        if len(quoted) > 1 and not keys:
            raise InputError(
                f"the sheets {listing(quoted, _MOST_NAMED)} all hold quotes. "
                f"Give sheet: the name of each to read, or {_EVERY}."
            )
        if quoted:
            return quoted
    if not filled:
        raise InputError("The file is empty. Save the table in it, with its header.")
    largest = max(filled, key=lambda title: len(filled[title]))  # Reading it will say what it lacks.
    return {largest: filled[largest]}


def _paths(source: Any) -> list[str] | None:
    paths = [source] if is_path(source) else source
    is_paths = isinstance(paths, list | tuple) and paths and all(map(is_path, paths))
    return [os.fspath(path) for path in paths] if is_paths else None


def _holds_dividends(rows: Rows) -> bool:
    return any(isinstance(cell, str) and fold(cell) in ("amount", "dividend") for row in rows for cell in row)


def is_path(source: object) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(source, str | os.PathLike)


def _from_file(path: str | os.PathLike[str], read: Callable[[Rows], Value]) -> Value:
    rows = read_rows(path, _readable_by(read))
    with locating(path):
        return read(rows)


def _readable_by(read: Callable[[Rows], object]) -> Callable[[Rows], bool]:
    """A test for choosing among the sheets of a workbook."""

    def accept(rows: Rows) -> bool:
        try:
            read(rows)
        except InputError:
            return False
        return True

    return accept
