"""The steps from cells to a statement."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial
from itertools import chain, groupby
from typing import Any

from regime_xl.accounts.reading.completion import on_underlyings, with_expiry_date, with_spots
from regime_xl.accounts.reading.dating import days_left, latest, prices_date
from regime_xl.accounts.reading.grid import read_grid
from regime_xl.accounts.reading.holdings import holdings
from regime_xl.accounts.reading.instruments import terms
from regime_xl.accounts.reading.labels import LeftOutError, name_of
from regime_xl.accounts.reading.lines import read_line, typed_line, typed_rows
from regime_xl.accounts.reading.prices import DISAGREES, figure, is_cost_a_total, spot_from_deltas, with_prices
from regime_xl.accounts.reading.tables import Table, exported_decimal, find_tables
from regime_xl.accounts.statement import Line, Statement
from regime_xl.base import limits
from regime_xl.base.arrays import without_collection
from regime_xl.base.errors import InputError
from regime_xl.inputs.calendars import written
from regime_xl.inputs.cells import located
from regime_xl.inputs.labels import listing, place
from regime_xl.inputs.tables import BadLine, Record
from regime_xl.risk.positions import FUTURE

_DOLLARS = "USD"
_listed = partial(listing, most=4, longest=40)
"""Long enough for a whole option, and short enough for a cell."""


@without_collection()
def read_statement(table: Any) -> Statement:
    """`table` is rows, a DataFrame or a dict of columns."""
    reader = _Reader()
    found = find_tables(read_grid(table), reader.warnings)
    decimal = exported_decimal({cell for each in found if not each.header.is_typed for cell in each.values()})
    tables = [(each, reader.positions(each, each.records(decimal))) for each in found]
    records = [record for _, records in tables for record in records]
    if len(records) > limits.MAX_LINES:
        raise InputError(f"the table has {len(records):,} lines, and the limit is {limits.MAX_LINES:,}. Use fewer.")
    currencies = Counter(map(_currency, records))
    if currencies and _DOLLARS not in currencies:
        reader.currency = max(currencies, key=currencies.__getitem__)
    for (is_typed, titled), run in groupby(tables, lambda each: (each[0].header.is_typed, each[0].date)):
        records = [record for _, records in run for record in records]
        if is_typed:
            reader.add(records, typed_line)
        else:
            reader.add_export(records, titled)
    return reader.statement()


class _Reader:
    def __init__(self) -> None:
        self.currency = _DOLLARS
        self.lines: list[Line] = []
        self.records: list[Record] = []
        """That of each line."""
        self.exported: list[Line] = []
        self.bad_lines: dict[int, list[BadLine]] = defaultdict(list)
        """By the number of good lines before them."""
        self.dates: list[datetime.datetime] = []
        self.left_out: list[tuple[str, str]] = []
        self.warnings: list[str] = []
        self.assumptions: list[str] = []
        self.skipped: Counter[str] = Counter()

    def positions(self, table: Table, records: list[Record]) -> list[Record]:
        """The rows of a table that are positions, each with its name."""
        self.skipped["totals"] += table.totals
        if table.header.is_typed:
            return typed_rows(records)
        records = holdings(latest(records, self.warnings), table.header, self.skipped)
        if any("Cost" in record.cells for record in records):
            role = "Total Cost" if is_cost_a_total(records) else "Unit Cost"
            records = [each._replace(cells={role: each.cells.get("Cost")} | each.cells) for each in records]
            if not table.header.columns.keys() & {"Total Cost", "Unit Cost"}:
                self.assumptions.append(f"Cost was read as {'a total' if role == 'Total Cost' else 'a price'}.")
        return [record._replace(name=name_of(record)) for record in records]

    def add(self, records: list[Record], read: Callable[[Record], Line]) -> None:
        """A closed line is kept for the price of its underlying, but nothing that is wrong with it matters."""
        for record in records:
            try:
                if (currency := _currency(record)) != self.currency:
                    raise LeftOutError(f"in {currency}, and the other lines are in {self.currency}")
                self.lines.append(read(record))
                self.records.append(record)
            except (LeftOutError, InputError) as error:
                if figure(record, "Quantity") == 0:
                    self.skipped["closed lines"] += 1
                elif isinstance(error, LeftOutError):
                    self.left_out.append((record.name, str(error)))
                else:
                    where = f"{place(record.row - 1, record.name)}, "
                    self.bad_lines[len(self.lines)].append(BadLine(record.name, located(error, where)))

    def add_export(self, records: list[Record], titled: datetime.date | None) -> None:
        """The rows of all the tables that stand under one title, whose prices have one date."""
        start = len(self.lines)
        self.add(records, _export_line)
        added = list(zip(self.lines[start:], self.records[start:], strict=True))
        self.exported += self.lines[start:]
        if date := prices_date(added, titled, self.warnings):
            self.dates.append(date)
            self.lines[start:] = [_dated(line, record, date) for line, record in added]

    def statement(self) -> Statement:
        date = max(self.dates or filter(None, (line.mark_date for line in self.lines)), default=None)
        lines = list(map(_with_spot_from_deltas, with_spots(on_underlyings(self.lines)), self.records))
        if date and any(isinstance(line.expiry, float | str) for line in lines):
            lines = [with_expiry_date(line, date) for line in lines]
            self.assumptions.append(f"Years and tenors were counted from {written(date)}.")
        self.skipped["closed lines"] += sum(not line.quantity for line in lines)
        if names := _repeated_at_another_mark(self.exported):
            self.warnings.append(
                f"Listed twice, at two Marks: {_listed(names)}. Both count, so clear any older export."
            )
        self._add_notes([line for line in lines if line.quantity])
        rows = [[*self.bad_lines.get(at, ()), *[line] * bool(line.quantity)] for at, line in enumerate(lines)]
        held = (*chain.from_iterable(rows), *self.bad_lines[len(lines)])
        return Statement(held, date, tuple(self.left_out), tuple(self.warnings), tuple(dict.fromkeys(self.assumptions)))

    def _add_notes(self, lines: list[Line]) -> None:
        """A warning for each line whose value disagrees, and one sentence for all that share an assumption."""
        names = defaultdict(list)
        for line in lines:
            for note in line.notes:
                if note.startswith(DISAGREES):
                    self.warnings.append(f"{line.name}: {note.lower()}. Check its Quantity, Multiplier and Mark.")
                else:
                    names[note].append(line.name)
        self.assumptions += [f"{note}: {_listed(named)}." for note, named in names.items()]
        if self.currency != _DOLLARS:
            self.assumptions.append(f"Amounts are in {self.currency}.")
        if counts := [f"{what} ({count})" for what, count in self.skipped.items() if count]:
            self.assumptions.append(f"Rows skipped: {', '.join(counts)}.")


def _repeated_at_another_mark(lines: list[Line]) -> list[str]:
    """Two accounts may hold the same line, but at one price. Two prices suggest rows left over from an earlier day."""
    marks = defaultdict(set)
    for line in lines:
        if line.quantity and line.mark:
            marks[line.name, line.underlying, line.kind, line.strike, line.expiry, line.quantity].add(line.mark)
    return [name for (name, *_), found in marks.items() if len(found) > 1]


def _currency(record: Record) -> str:
    stated = record.cells.get("Currency", _DOLLARS)
    return _DOLLARS if stated in (_DOLLARS, "$", "US$") else str(stated).upper()[:12]


def _export_line(record: Record) -> Line:
    cells = {role: cell for role, cell in (record.cells | terms(record)).items() if cell is not None}
    return with_prices(read_line(record._replace(cells=cells)), record)


def _dated(line: Line, record: Record, date: datetime.datetime) -> Line:
    """A future may have only its days left to say when it expires."""
    days = days_left(record) if line.kind == FUTURE and line.expiry is None else None
    expiry = date + datetime.timedelta(days) if days else line.expiry
    return line._replace(mark_date=line.mark_date or date, expiry=expiry)


def _with_spot_from_deltas(line: Line, record: Record) -> Line:
    if line.spot or not (spot := spot_from_deltas(record)):
        return line
    return line._replace(spot=spot, notes=(*line.notes, "Spot is Delta Dollars ÷ delta"))
