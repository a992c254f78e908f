"""Where the series of a table are. Each column of dates makes a block, which is wide or has a column of tickers."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from regime_xl.base import work
from regime_xl.base.arrays import Floats, Integers, alike
from regime_xl.base.errors import InputError
from regime_xl.history.reading.dates import holds_dates, read_dates
from regime_xl.history.reading.grid import Grid
from regime_xl.history.reading.headers import read_headers
from regime_xl.history.reading.numbers import Numbers, mark_of, read_numbers
from regime_xl.history.reading.vocabulary import VIX, WORD_TICKERS, Field, Header, is_ticker, read_header, standard_name
from regime_xl.inputs.dates import is_part_of_date

_TITLE_ROWS = 30
"""A choice: so many filled cells at the top of a column may hold its header."""


class Column(NamedTuple):
    """The rows of one series as they stand in the table."""

    name: str
    field: Field
    moments: Floats
    numbers: Numbers
    is_timed: bool
    """Whether a column of times stands beside the dates."""
    notes: tuple[str, ...]


def find_columns(grid: Grid, notes: list[str]) -> list[Column]:
    """The columns of prices and of implied volatilities. What befell the others is added to `notes`."""
    height, width = grid.cells.shape
    if width > height and any(holds_dates(grid[row], False) for row in range(min(height, _TITLE_ROWS))):
        grid = grid.transposed()
    filled = np.flatnonzero(grid.is_filled.any(axis=0)).tolist()
    _afford(len(filled))
    fields = {at: _field_atop(grid[:, at]) for at in filled}
    dates = [at for at in filled if _is_date_column(grid[:, at], fields[at])]
    if not dates:
        raise InputError(_why_undated(grid))
    blocks, found, errors = list(_blocks(dates, fields)), [], []
    for date, places in blocks:
        try:
            found += _Block(grid[:, places], places.index(date), len(blocks) > 1).columns(notes)
        except InputError as error:
            errors.append(error)
            notes.append(f"The block with its dates in column {date + 1} was left out: {error}")
    if not found:
        raise errors[0] if errors else InputError("it has dates and no prices. Include the column of closing prices.")
    return found


def _afford(count: int) -> None:
    work.afford(f"Reading {count:,} series", "Keep only the tickers that you need.", seconds=count * 2 * work.SETUP)


def _field_atop(column: Grid) -> Field:
    """The field that the lowest header names, as far as one column can tell."""
    top = column[np.flatnonzero(column.is_filled)[:_TITLE_ROWS]]
    words = [text for text in top.cells[top.is_text] if any(map(str.isalpha, text[:40])) and text not in WORD_TICKERS]
    fields = (read_header(text).field for text in reversed(words))
    return next((field for field in fields if field != Field.UNSTATED), Field.UNSTATED)


def _is_date_column(column: Grid, field: Field) -> bool:
    if field in (Field.CLOSE, Field.ADJUSTED, Field.HIGH, Field.OTHER) and not column.is_date.any():
        column = column[column.is_text]  # Its numbers are no serials, but the word may be a title above texts.
    return holds_dates(column, field in (Field.DATE, Field.TIME) and _median(column) > 3650)


def _median(column: Grid) -> float:
    """Of the numbers in a column, and infinite if it has none. One that is headed Day may hold 1 to 31."""
    numbers = column.numbers[np.isfinite(column.numbers)]
    return float(np.median(numbers)) if len(numbers) else np.inf


def _why_undated(grid: Grid) -> str:
    if not grid.is_filled.any():
        return "it is empty. Paste a history with a column of dates and one of closing prices."
    if sum(is_part_of_date(text[:40].strip()) for text in grid.cells[grid.is_text][:200]) > 2:
        return "its dates lack the day or the year, as those of monthly prices do. Download daily prices."
    return "it has no column of dates. Give one, such as 2026-06-18, beside the closing prices, and head it Date."


def _blocks(dates: list[int], fields: dict[int, Field]) -> Iterator[tuple[int, list[int]]]:
    """Each column of dates with the places of its block, which begins as far to the left of it as the first does."""
    places = list(fields)
    dates = [at for at in dates if at - 1 not in dates or fields[at] == Field.DATE != fields[at - 1]]
    lead = [fields[at] for at in places[: places.index(dates[0])]]
    starts = [0]
    for index in map(places.index, dates[1:]):
        is_alike = [fields[at] for at in places[index - len(lead) : index]] == lead and set(lead) != {Field.UNSTATED}
        starts.append(index - len(lead) * is_alike)
    for date, (start, end) in zip(dates, pairwise([*starts, len(places)]), strict=True):
        if end - start > 1:
            yield date, places[start:end]


class _Block:
    """A column of dates, and the columns that go with it."""

    def __init__(self, grid: Grid, date: int, has_neighbours: bool) -> None:
        moments, self.notes = read_dates(grid[:, date])
        is_data = np.isfinite(moments) & (grid.is_filled.sum(axis=1) > 1)
        start = int(is_data.argmax()) if is_data.any() else len(moments)
        if (is_header := np.isnan(moments[:start]) & grid[:start].is_filled.any(axis=1)).any():
            rows = [grid[row].labels() for row in np.flatnonzero(is_header)[:_TITLE_ROWS]]
            rows = [row for row in rows if _is_header(row, date)]
        else:
            rows = []
        headers = read_headers(rows, date, has_neighbours) if rows else [Header()] * grid.cells.shape[1]
        self.moments, self.body = moments[start:], grid[start:]
        self.headers = {at: each for at, each in enumerate(headers) if at > date or (at < date and each != Header())}
        self.decimal = mark_of(self.body[:, at] for at in self.headers)
        self.is_timed = any(each.field == Field.TIME for each in self.headers.values())

    def columns(self, notes: list[str]) -> list[Column]:
        tickers = self._ticker_column()
        wanted = {at: each for at, each in self.headers.items() if each.field <= Field.IMPLIED and at != tickers}
        numbers = {at: read_numbers(self.body[:, at], self.decimal) for at in wanted}
        wanted = self._without_idle(wanted, numbers, notes)
        if not wanted:
            if self.body.is_filled.any():
                raise InputError("no column holds closing prices. Include one, and head it Close or with its ticker.")
            return []
        if tickers is not None and len(wanted) == 1:
            wanted = {at: Header(each.field) for at, each in wanted.items()}
        groups = {} if tickers is None else self._rows_by_ticker(tickers)
        found = []
        for at, (field, name) in wanted.items():
            values, is_unread, reason = numbers[at]
            is_shared = not groups or (name and (field == Field.UNSTATED or standard_name(name) == VIX))
            for each, rows in {standard_name(name): slice(None)}.items() if is_shared else groups.items():
                own = Numbers(values[rows], is_unread[rows], reason)
                found.append(Column(each, field, self.moments[rows], own, self.is_timed, self.notes))
        return _preferred(found)

    def _without_idle(
        self, wanted: dict[int, Header], numbers: dict[int, Numbers], notes: list[str]
    ) -> dict[int, Header]:
        """Less the columns of words, and those with no header beside others that have one."""
        bare = [at for at, each in wanted.items() if each == Header()]
        unnamed = [at for at in bare if np.isfinite(numbers[at].values).any() or numbers[at].is_unread.any()]
        named = {at: each for at, each in wanted.items() if at not in bare and not self._holds_words(at)}
        if not named and len(unnamed) > 1:
            raise InputError("it has several columns of numbers and no headers. Head each with Close or its ticker.")
        ignored = [each.name for each in self.headers.values() if each.field == Field.UNKNOWN]
        if ignored := ignored + ["one with no header"] * bool(named and unnamed):
            self.notes += (f"Columns ignored: {', '.join(ignored):.60}.",)
        strange = [
            numbers[at].values
            for at, each in named.items()
            if each.field == Field.UNSTATED and not is_ticker(each.name)
        ]
        if _are_one_price(strange):
            raise InputError("its columns seem to be one ticker's open, high, low and close. Head the close Close.")
        return named or dict.fromkeys(unnamed, Header())

    def _holds_words(self, at: int) -> bool:
        labels = self._sample(at)
        return bool(labels) and all(label[:1].isalpha() and label.lower() not in ("null", "nan") for label in labels)

    def _sample(self, at: int) -> list[str]:
        column = self.body[:, at]
        return column.sample(column.is_filled).labels() if 2 * column.is_text.sum() > column.is_filled.sum() else []

    def _ticker_column(self) -> int | None:
        """One that is headed so, or where dates repeat, any that holds tickers."""
        places = [
            at for at, each in self.headers.items() if each.field == Field.TICKER and self.body.is_filled[:, at].any()
        ]
        days = self.moments[np.isfinite(self.moments)]
        if not places and len(np.unique(days)) < 0.75 * len(days):
            places = [at for at in self.headers if self._holds_words(at) and len(set(self.body[:, at].cells)) > 1]
        return max(places, key=lambda at: sum(map(is_ticker, self._sample(at))), default=None)

    def _rows_by_ticker(self, at: int) -> dict[str, Integers]:
        """In the order in which they first appear. A blank repeats the ticker above it."""
        column = self.body[:, at]
        above = np.maximum.accumulate(np.where(column.is_filled, np.arange(len(self.moments)), 0))
        cells = column.cells[above].tolist()
        row_of = dict(zip(cells, above.tolist(), strict=True))
        _afford(len(row_of))
        names = [standard_name(label) for label in column[list(row_of.values())].labels()]
        first = {name: code for code, name in reversed(list(enumerate(names)))}
        code_of = dict(zip(row_of, map(first.__getitem__, names), strict=True))
        codes = np.fromiter(map(code_of.__getitem__, cells), int)
        return {names[codes[rows[0]]]: rows for rows in alike(codes) if np.isfinite(self.moments[rows]).any()}


def _is_header(labels: list[str], date: int) -> bool:
    """Numbers are headers only beside the word Date, as Asian tickers are. Otherwise the row's date is unreadable."""
    is_numbers = any(label.replace(".", "").isdigit() for at, label in enumerate(labels) if at != date)
    return not is_numbers or read_header(labels[date]).field in (Field.DATE, Field.TICKER)


def _are_one_price(columns: list[Floats]) -> bool:
    """Whether one of three columns or more is never under the others, as a high is, and yet often equals one."""
    for start in range(min(len(columns) - 2, 3)):
        three = np.array(columns[start : start + 3])
        three = three[:, (three > 0).all(axis=0)]
        is_near = three.size and np.median(three.max(axis=0) / three.min(axis=0)) < 1.05
        if is_near and (three == three.max(axis=0)).mean(axis=1).max() > 0.98 and three.shape[1] > 20:
            return True
    return False


def _preferred(columns: list[Column]) -> list[Column]:
    """For each name its best column of prices, and its implied volatilities."""
    groups: dict[tuple[str, bool, int], list[Column]] = {}
    seen: Counter[tuple[str, Field]] = Counter()
    for each in columns:
        seen[each.name, each.field] += 1
        groups.setdefault((each.name, each.field == Field.IMPLIED, seen[each.name, each.field]), []).append(each)
    found = []
    for group in groups.values():
        counts = [np.sum(each.numbers.values > 0) for each in group]
        full = [each for each, count in zip(group, counts, strict=True) if count >= 0.9 * max(counts)]
        best = min(full, key=lambda each: each.field)
        if best.field != Field.ADJUSTED and any(each.field == Field.ADJUSTED for each in group):
            best = best._replace(notes=("The adjusted close has gaps, so the close was used.", *best.notes))
        found.append(best)
    return found
