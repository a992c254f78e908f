"""The steps from cells to a statement, and what only all the lines together can settle."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from typing import Any

from regime_xl.accounts.reading.dating import days_left, prices_date, report_date
from regime_xl.accounts.reading.grid import read_grid
from regime_xl.accounts.reading.holdings import TOTAL, holdings
from regime_xl.accounts.reading.instruments import name_of
from regime_xl.accounts.reading.lines import LeftOutError, typed_line
from regime_xl.accounts.reading.prices import DISAGREES, export_line, figure, is_cost_a_total, spot_from_deltas
from regime_xl.accounts.reading.tables import Table, find_tables
from regime_xl.accounts.statement import Line, Statement
from regime_xl.base import limits
from regime_xl.base.arrays import without_collection
from regime_xl.base.errors import InputError
from regime_xl.chains.notes import listing
from regime_xl.inputs.calendars import YEAR, Calendar, read_moment, written
from regime_xl.inputs.cells import is_default, located, text
from regime_xl.inputs.labels import place
from regime_xl.inputs.tables import BadLine, Record
from regime_xl.risk.positions import FUTURE, UNDERLYING

_TERMS = {"Quantity", "Kind", "Symbol", "Underlying", "Strike", "Expiry"}
"""A typed row with none of these is a subheading, or a spare row with constants filled down."""


@dataclass
class _Entry:
    line: Line | BadLine
    record: Record


@dataclass
class _Reading:
    currency: str
    entries: list[_Entry] = field(default_factory=list)
    left_out: list[tuple[str, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)

    def add(self, record: Record, read: Callable[[Record], Line]) -> None:
        """A closed line is kept for the price of its underlying, but nothing that is wrong with it matters."""
        try:
            if (currency := _currency(record)) not in ("", self.currency):
                raise LeftOutError(f"in {currency:.12}, and the other lines are in {self.currency}")
            self.entries.append(_Entry(read(record), record))
        except (LeftOutError, InputError) as error:
            if figure(record, "Quantity") == 0:
                self.skipped["closed lines"] += 1
            elif isinstance(error, LeftOutError):
                self.left_out.append((record.name, str(error)))
            else:
                where = f"{place(record.row - 1, record.name)}, "
                self.entries.append(_Entry(BadLine(record.name, located(error, where)), record))


@without_collection()
def read_statement(table: Any) -> Statement:
    """`table` is rows, a DataFrame or a dict of columns."""
    skipped: Counter[str] = Counter()
    tables = [(each, _positions(each, skipped)) for each in find_tables(read_grid(table))]
    if (count := sum(len(records) for _, records in tables)) > limits.MAX_LINES:
        raise InputError(f"the table has {count:,} lines, and the limit is {limits.MAX_LINES:,}. Split the account.")
    currencies = Counter(_currency(record) or "USD" for _, records in tables for record in records)
    reading = _Reading("USD" if "USD" in currencies else max(currencies, key=currencies.__getitem__, default=""))
    reading.skipped = skipped
    dates = []
    for (is_typed, titled), run in groupby(tables, lambda each: (each[0].header.is_typed, each[0].date)):
        if is_typed:
            for record in (record for _, records in run for record in records):
                reading.add(record, _named_line)
        else:
            dates.append(_add_export(reading, [records for _, records in run], titled))
    return _statement(reading, dates)


def _positions(table: Table, skipped: Counter[str]) -> list[Record]:
    if not table.header.is_typed:
        return holdings(table.records(), set(table.header.columns), skipped)
    return [_named(record) for record in table.records() if record.cells.keys() & _TERMS and not _is_total(record)]


def _is_total(record: Record) -> bool:
    labels = (record.cells.get(role) for role in ("Name", "Symbol", "Underlying", "Kind"))
    return all(label is None or TOTAL.match(str(label)) for label in labels) and any(
        TOTAL.match(str(cell)) for cell in record.cells.values()
    )


def _named(record: Record) -> Record:
    label = next((cell for role in ("Name", "Symbol") if not is_default(cell := record.cells.get(role))), None)
    return record if label is None or str(label)[0] == "#" else record._replace(name=text(label))


def _named_line(record: Record) -> Line:
    name = record.read("Name", text, record.name)  # An error value there is passed on.
    return typed_line(record if name == record.name else record._replace(name=name))


def _currency(record: Record) -> str:
    return str(record.cells.get("Currency", "")).upper().replace("$", "") if "Currency" in record.cells else ""


def _add_export(
    reading: _Reading, tables: list[list[Record]], titled: datetime.date | None
) -> datetime.datetime | None:
    """Reads the tables that stand under one title, and gives the date of their prices."""
    start = len(reading.entries)
    for records in tables:
        has_cost = any("Cost" in record.cells for record in records)
        is_total = has_cost and is_cost_a_total(records)
        if has_cost:
            reading.assumptions.append(f"Cost was read as that of {'the whole line' if is_total else 'one unit'}.")
        for record in records:
            name = _named(record).name if "Name" in record.cells else name_of(record) or record.name
            reading.add(record._replace(name=name), partial(export_line, cost_is_total=is_total))
    added = reading.entries[start:]
    lines = [(each.line, each.record) for each in added if isinstance(each.line, Line)]
    reported = max(filter(None, (report_date(record) for _, record in lines)), default=None)
    day, warning = prices_date(lines, reported.date() if reported else titled)
    reading.warnings += [warning] * bool(warning)
    date = read_moment(day) if day else None
    for each in added:
        if date and isinstance(line := each.line, Line):
            days = days_left(each.record) if line.kind == FUTURE and line.expiry is None else None
            expiry = date + datetime.timedelta(days) if days else line.expiry
            each.line = line._replace(mark_date=line.mark_date or date, expiry=expiry)
    return date


def _statement(reading: _Reading, dates: list[datetime.datetime | None]) -> Statement:
    good = [each.line for each in reading.entries if isinstance(each.line, Line)]
    date = max(filter(None, dates), default=None) or max(filter(None, (line.mark_date for line in good)), default=None)
    settled = iter(
        _with_spots(_on_underlyings(good), [each.record for each in reading.entries if isinstance(each.line, Line)])
    )
    lines = [next(settled) if isinstance(each.line, Line) else each.line for each in reading.entries]
    held = [line for line in lines if isinstance(line, BadLine) or line.quantity]
    reading.skipped["closed lines"] += len(lines) - len(held)
    if date and any(isinstance(line.expiry, float | str) for line in good):
        held = [_with_expiry_date(line, date) if isinstance(line, Line) else line for line in held]
        reading.assumptions.append(f"Years and tenors were counted from {written(date)}.")
    _add_notes(reading, [line for line in held if isinstance(line, Line)])
    assumptions = tuple(dict.fromkeys(reading.assumptions))
    return Statement(tuple(held), date, tuple(reading.left_out), tuple(reading.warnings), assumptions)


def _on_underlyings(lines: list[Line]) -> list[Line]:
    """An option's root drops the point of a class of shares. Futures that name no month are told apart by expiry."""
    classes = {line.underlying.replace(".", ""): line.underlying for line in lines if "." in line.underlying}
    expiries = defaultdict(set)
    for line in lines:
        if line.kind == FUTURE and line.underlying[:1] == "/" and not line.underlying[-1].isdigit():
            expiries[line.underlying].add(line.expiry)

    def underlying(line: Line) -> str:
        if line.kind == FUTURE and line.expiry and len(expiries.get(line.underlying, ())) > 1:
            return f"{line.underlying} {str(line.expiry)[:10].upper()}"
        return classes.get(line.underlying, line.underlying) if line.strike else line.underlying

    return [line if (name := underlying(line)) == line.underlying else line._replace(underlying=name) for line in lines]


def _with_spots(lines: list[Line], records: Iterable[Record]) -> list[Line]:
    """A blank Spot is the line's own Mark, or that of the shares or the future of its day, or a ratio of its deltas."""
    spots: dict[str, dict[datetime.datetime | None, float]] = defaultdict(dict)
    for line in lines:
        if (
            line.kind in (UNDERLYING, FUTURE)
            and (line.underlying or line.kind == UNDERLYING)
            and (price := line.spot or line.mark)
        ):
            spots[line.underlying].setdefault(line.mark_date, price)
    found = []
    for line, record in zip(lines, records, strict=True):
        if line.kind == FUTURE and line.mark:
            line = line._replace(spot=line.mark)
        elif line.spot is None:
            own = line.mark if line.kind == UNDERLYING else None
            if spot := own or spots[line.underlying].get(line.mark_date):
                line = line._replace(spot=spot)
            elif "Cash Delta" in record.cells and (spot := spot_from_deltas(record)):
                line = line._replace(spot=spot, notes=(*line.notes, "Spot is Delta Dollars ÷ delta"))
        found.append(line)
    return found


def _with_expiry_date(line: Line, date: datetime.datetime) -> Line:
    calendar = Calendar(date)
    if isinstance(line.expiry, float):
        return line._replace(expiry=calendar.instant(date) + line.expiry * YEAR)
    return line._replace(expiry=calendar.moment(line.expiry)) if isinstance(line.expiry, str) else line


def _add_notes(reading: _Reading, lines: list[Line]) -> None:
    """A warning for each line whose value disagrees, and one sentence for all the lines that share an assumption."""
    names = defaultdict(list)
    for line in lines:
        for note in line.notes:
            if note.startswith(DISAGREES):
                reading.warnings.append(f"{line.name}: {note[0].lower()}{note[1:]}. Check its Quantity and Multiplier.")
            else:
                names[note].append(line.name)
    reading.assumptions += [f"{note}: {listing(named, 4)}." for note, named in names.items()]
    if reading.currency not in ("", "USD"):
        reading.assumptions.append(f"Amounts are in {reading.currency:.12}.")
    if counts := [f"{what} ({count})" for what, count in reading.skipped.items() if count and what != "titles"]:
        reading.assumptions.append(f"Rows skipped: {', '.join(counts)}.")
