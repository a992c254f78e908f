"""A column of dates and the columns that go with it, which are wide or have a column of tickers."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from regime_xl.base import work
from regime_xl.base.arrays import Floats, Integers, alike
from regime_xl.base.errors import InputError
from regime_xl.history.reading.dates import read_dates
from regime_xl.history.reading.grid import Grid
from regime_xl.history.reading.headers import read_headers
from regime_xl.history.reading.numbers import Numbers, mark_of, read_numbers
from regime_xl.history.reading.vocabulary import VIX, Field, Header, is_ticker, read_header, standard_name
from regime_xl.inputs.text import is_number

TITLE_ROWS = 30
"""A choice: so many rows may hold titles and headers."""


class Column(NamedTuple):
    """The rows of one series as they stand in the table."""

    name: str
    field: Field
    moments: Floats
    numbers: Numbers
    is_timed: bool
    """Whether a column of times stands beside the dates."""
    notes: tuple[str, ...]

    @property
    def is_implied(self) -> bool:
        return self.field == Field.IMPLIED or self.name == VIX


def afford_series(count: int) -> None:
    work.afford(f"Reading {count:,} series", "Keep only the tickers that you need.", seconds=count * 2 * work.SETUP)


class Block:
    def __init__(self, grid: Grid, date: int, has_neighbours: bool) -> None:
        """`date` is the place of the column of dates."""
        moments, self.notes = read_dates(grid[:, date])
        start = _first_row(grid, moments, date)
        above = np.flatnonzero(np.isnan(moments[:start]) & grid[:start].is_filled.any(axis=1))[-TITLE_ROWS:]
        rows = [labels for row in above if _is_header(labels := grid[row].labels(), date)] or [[""] * len(grid.cells.T)]
        self.moments, self.body, self.headers = moments[start:], grid[start:], dict[int, Header]()
        for at, header in enumerate(read_headers(rows, date, has_neighbours)):
            if at > date + 1 and rows[-1][at] == rows[-1][date] != "":  # This is another block.
                self.notes += ("A block with unreadable dates was left out.",) * bool(self.body[:, at:].is_filled.any())
                break
            if at > date or (at < date and header != Header() and not _counts_rows(self.body.numbers[:, at])):
                self.headers[at] = header
        self.is_timed = any(each.field == Field.TIME for each in self.headers.values())

    def columns(self) -> list[Column]:
        tickers, decimal = self._ticker_column(), mark_of(self.body[:, at] for at in self.headers)
        wanted = {at: each for at, each in self.headers.items() if each.field <= Field.IMPLIED and at != tickers}
        numbers = {at: read_numbers(self.body[:, at], decimal) for at in wanted}
        wanted = self._without_headless(wanted, numbers)
        if not wanted and self.body.is_filled.any():
            raise InputError("no column holds closing prices. Include one, and head it Close or with its ticker.")
        if tickers is not None and len(wanted) == 1:
            wanted = {at: Header(each.field) for at, each in wanted.items()}
        groups = {} if tickers is None else self._rows_by_ticker(tickers)
        found = []
        for at, (field, name) in wanted.items():
            values, is_unread, reason = numbers[at]
            is_one_series = not groups or (name and (field == Field.UNSTATED or standard_name(name) == VIX))
            for each, rows in {standard_name(name): slice(None)}.items() if is_one_series else groups.items():
                own = Numbers(values[rows], is_unread[rows], reason)
                found.append(Column(each, field, self.moments[rows], own, self.is_timed, self.notes))
        return _preferred(found)

    def _without_headless(self, wanted: dict[int, Header], numbers: dict[int, Numbers]) -> dict[int, Header]:
        """A column with no header holds the prices only if it is alone."""
        headed = {at: each for at, each in wanted.items() if each != Header()}
        others = [at for at in wanted if at not in headed and self._sample(at) and not self._holds_words(at)]
        if not headed and len(others) > 1:
            raise InputError("it has several columns of numbers and no headers. Head each with Close or its ticker.")
        unknown = [at for at, each in headed.items() if each.field == Field.UNSTATED and not is_ticker(each.name)]
        if _are_one_price([numbers[at].values for at in unknown]):
            raise InputError(
                "its columns seem to be one ticker's open, high, low and close. "
                "Head the close Close, or each column with its ticker."
            )
        ignored = [each.name for each in self.headers.values() if each.field == Field.UNKNOWN]
        if ignored := ignored + ["one with no header"] * bool(headed and others):
            self.notes += (f"Columns ignored: {', '.join(ignored):.60}.",)
        return headed or dict.fromkeys(others, Header())

    def _sample(self, at: int) -> list[str]:
        return self.body[:, at].sample(self.body.is_filled[:, at]).labels()

    def _holds_words(self, at: int) -> bool:
        labels = self._sample(at)
        return 10 * sum(map(is_number, labels)) < sum(any(map(str.isalpha, label)) for label in labels)

    def _ticker_column(self) -> int | None:
        """One that is headed so, or where dates repeat, any that holds words."""
        places = [at for at, each in self.headers.items() if each.field == Field.TICKER and self._sample(at)]
        places = [at for at in places if not np.any(self.body.numbers[:, at] % 1 > 0)]
        days = self.moments[np.isfinite(self.moments)]
        if not places and len(np.unique(days)) < 0.75 * len(days):
            places = [at for at in self.headers if self._holds_words(at) and len(set(self.body.cells[:, at])) > 1]
        return max(places, key=lambda at: sum(map(is_ticker, self._sample(at))), default=None)

    def _rows_by_ticker(self, at: int) -> dict[str, Integers]:
        """In the order in which they first appear. A blank repeats the ticker above it."""
        column = self.body[:, at]
        above = np.maximum.accumulate(np.where(column.is_filled, np.arange(len(self.moments)), 0))
        cells = column.cells[above].tolist()
        row_of = dict(zip(cells, above.tolist(), strict=True))
        afford_series(len(row_of))
        names = [standard_name(label) for label in column[list(row_of.values())].labels()]
        first = {name: code for code, name in reversed(list(enumerate(names)))}
        code_of = dict(zip(row_of, map(first.__getitem__, names), strict=True))
        codes = np.fromiter(map(code_of.__getitem__, cells), int)
        return {names[codes[rows[0]]]: rows for rows in alike(codes) if np.isfinite(self.moments[rows]).any()}


def _first_row(grid: Grid, moments: Floats, date: int) -> int:
    """The first with a date and a price. A title may hold a date too."""
    dated = np.flatnonzero(np.isfinite(moments) & (grid.is_filled.sum(axis=1) > 1)).tolist()
    priced = (row for row in dated[:TITLE_ROWS] if _has_numbers(grid[row].labels(), date))
    return next(priced, dated[0] if dated else len(moments))


def _counts_rows(numbers: Floats) -> bool:
    return bool(2 * np.sum(np.abs(np.diff(numbers)) == 1) > np.isfinite(numbers).sum())


def _has_numbers(labels: list[str], date: int) -> bool:
    return any(is_number(label) for at, label in enumerate(labels) if at != date)


def _is_header(labels: list[str], date: int) -> bool:
    """Numbers are headers only beside the word Date, as Asian tickers are. Otherwise the row's date is unreadable."""
    return not _has_numbers(labels, date) or read_header(labels[date]).field in (Field.DATE, Field.TICKER)


def _are_one_price(columns: list[Floats]) -> bool:
    """Whether three columns stay within 5% of each other for over 20 days, and one is never lower, as a high is."""
    for start in range(min(len(columns) - 2, 3)):
        three = np.array(columns[start : start + 3])
        three = three[:, (three > 0).all(axis=0)]
        is_near = three.shape[1] > 20 and np.median(three.min(axis=0) / three.max(axis=0)) > 0.95
        if is_near and (three == three.max(axis=0)).mean(axis=1).max() > 0.98:
            return True
    return False


def _preferred(columns: list[Column]) -> list[Column]:
    """For each name, its implied volatilities, and the best of its columns of prices that is nine tenths full."""
    groups: dict[tuple[str, bool, int], list[Column]] = {}
    seen: Counter[tuple[str, Field]] = Counter()
    for each in columns:
        seen[each.name, each.field] += 1  # A second Close is another series.
        groups.setdefault((each.name, each.field == Field.IMPLIED, seen[each.name, each.field]), []).append(each)
    found = []
    for group in groups.values():
        counts = [np.sum(each.numbers.values > 0) for each in group]
        full = [each for each, count in zip(group, counts, strict=True) if count >= 0.9 * max(counts)]
        best = min(full, key=lambda each: each.field)
        if best.field == Field.ADJUSTED:
            best = best._replace(notes=(*best.notes, "The adjusted close was used."))
        elif any(each.field == Field.ADJUSTED for each in group):
            best = best._replace(notes=("The adjusted close has gaps, so the close was used.", *best.notes))
        found.append(best)
    return found
