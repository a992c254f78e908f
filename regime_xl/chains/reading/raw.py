"""The raw chain: the quotes of one underlying at one moment as arrays, with what the tables say about them."""

import datetime
import itertools
import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from regime_xl.base.arrays import Floats, Integers, Mask
from regime_xl.base.errors import InputError
from regime_xl.base.limits import EXPIRY, STRIKE
from regime_xl.chains.arguments import ChainArguments
from regime_xl.chains.notes import DropReason, ReadingReport
from regime_xl.chains.reading.conventions import Conventions, bare, family, find_conventions
from regime_xl.chains.reading.entry import Entry
from regime_xl.chains.reading.source import read_source
from regime_xl.chains.reading.timing import date_entries
from regime_xl.chains.reading.titles import TableName
from regime_xl.chains.table import SHORTEST_EXPIRY
from regime_xl.inputs.calendars import Calendar
from regime_xl.inputs.labels import listing

_MONOTONE = 0.8  # A choice: nine price changes in ten have one sign.
_SIGNS = {"call": 1.0, "put": -1.0, None: 0.0}


class QuoteArrays(NamedTuple):
    """Quotes as arrays of one length. The fields are those of `Entry`, and a number that is not given is NaN."""

    where: NDArray[np.object_]
    years: Floats
    strike: Floats
    sign: Floats
    """1 for a call, -1 for a put, and 0 where the table does not say."""
    series: Integers
    """A number for each root, since SPX and SPXW settle hours apart."""
    is_european: Mask
    """Where a column says so."""
    has_spread: Mask
    bid: Floats
    ask: Floats
    mid: Floats
    price_is_text: Mask
    vol: Floats
    check_vol: Floats
    """A check on `vol`: the table's own if that is found from the price, and the price's if that is the table's."""
    bid_vol: Floats
    ask_vol: Floats
    vol_unit_unknown: Mask
    forward: Floats
    spot: Floats
    rate: Floats
    dividend: Floats
    discount: Floats
    normalised: Mask

    @property
    def size(self) -> int:
        return self.years.size

    @property
    def spread(self) -> Floats:
        """How uncertain `mid` is. For a price with no bid and ask, 1% of it is a choice."""
        return np.where(self.has_spread, self.ask - self.bid, self.mid / 100)

    def part(self, index: Any) -> "QuoteArrays":
        return QuoteArrays._make(column[index] for column in self)

    def by_expiry(self) -> list["QuoteArrays"]:
        """The quotes must be sorted by expiry."""
        edges = [*np.flatnonzero(group_starts(self.years)), self.size]
        return [self.part(slice(*ends)) for ends in itertools.pairwise(edges)]

    @staticmethod
    def joined(parts: Sequence["QuoteArrays"]) -> "QuoteArrays":
        return QuoteArrays._make(map(np.concatenate, zip(*parts, strict=True)))


class RawChain(NamedTuple):
    quotes: QuoteArrays
    """Sorted by expiry and then by strike."""
    calendar: Calendar
    expiry_dates: dict[float, datetime.datetime]
    """By their years."""
    conventions: Conventions


def group_starts(*keys: Any) -> Mask:
    """In sorted arrays, where a new combination of the keys begins."""
    first = np.ones(keys[0].size, dtype=bool)
    first[1:] = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    return first


def read_raw(tables: Mapping[TableName, Any], arguments: ChainArguments, report: ReadingReport) -> RawChain:
    """One raw chain from several tables, each with its own layout and spellings."""
    entries, texts, named_expiries = [], [], set()
    for origin, rows in tables.items():
        found, words = read_source(rows, origin, arguments, report)
        entries += found
        texts += words
        if arguments.expiry and found and found[0].expiry == arguments.expiry:
            named_expiries.add(origin.dates[1])
    if len(named_expiries - {None}) > 1:
        raise InputError("expiry_date: the files are named after different dates. Leave it out to use those.")
    entries, calendar = _select(entries, arguments, report)
    if report.unread:
        report.assume(f"Columns that were not understood, and not used: {listing(report.unread)}.")
    entries.sort(key=lambda entry: (entry.years, entry.strike))
    dates = {entry.years: entry.ends for entry in entries if entry.ends}
    return RawChain(_with_sides(_as_arrays(entries), report), calendar, dates, find_conventions(entries, texts))


def _select(entries: list[Entry], arguments: ChainArguments, report: ReadingReport) -> tuple[list[Entry], Calendar]:
    """The entries that have a strike and a future expiry, and their calendar. The rest are dropped."""
    entries, calendar = date_entries(_one_underlying(entries, arguments.underlying, report), arguments, report)
    spots = [entry.spot for entry in entries if entry.spot > 0]
    spot = statistics.median(spots) if spots else math.nan
    kept = []
    for entry in entries:
        if math.isnan(entry.spot):
            entry.spot = spot
        if entry.relative:
            _scale_strike(entry, report)
        if reason := _drop_reason(entry, calendar):
            entry.drop(reason, report)
        else:
            kept.append(entry)
    return kept, calendar


def _drop_reason(entry: Entry, calendar: Calendar) -> DropReason | None:
    if not STRIKE.lowest <= entry.strike <= STRIKE.highest:
        return DropReason.UNREADABLE_STRIKE
    if math.isnan(entry.years):
        return DropReason.UNREADABLE_EXPIRY
    if entry.years < SHORTEST_EXPIRY:
        is_today = calendar.date and not calendar.timed and (entry.expiry == calendar.date.date() or not entry.years)
        return DropReason.EXPIRES_TODAY if is_today else DropReason.EXPIRED
    return DropReason.DISTANT if entry.years > EXPIRY.highest else None


def _scale_strike(entry: Entry, report: ReadingReport) -> None:
    if entry.spot > 0:
        entry.strike *= entry.spot
        report.assume("Relative strikes were read as fractions of spot.")
    elif entry.forward > 0:
        entry.strike *= entry.forward
        report.warn("There is no spot, so relative strikes were read as fractions of the forward. If not, give spot.")
    else:
        raise InputError(f"{entry.where}: the strike is relative to spot. Give spot.")


def _one_underlying(entries: list[Entry], wanted: str | None, report: ReadingReport) -> list[Entry]:
    """`wanted` may be a ticker, a root or the family of several roots."""
    named = {(entry.root, entry.ticker) for entry in entries if entry.root and entry.strike > 0}
    roots = {bare(root) for root, _ in named}
    families = sorted({family(root, roots) for root in roots})
    if wanted is None:
        if len(families) > 1:
            raise InputError(
                f"The quotes are on {len(families)} underlyings: {listing(families, 12)}. Give one as underlying."
            )
        return entries
    if not named:
        report.warn(f"The table names no underlying, so all of it was taken to be {wanted:.24}.")
        return entries
    names = {(root, ticker): (bare(root), family(root, roots), bare(ticker or root)) for root, ticker in named}
    chosen = {key for key, known_as in names.items() if bare(wanted) in known_as}
    if not chosen:
        raise InputError(f"underlying: no quote is on {wanted!r:.24}. Give one of {listing(families, 12)}.")
    if chosen != named:
        report.assume(f"Only the quotes on {wanted:.24} were read.")
    tickers = {None, *(ticker for _, ticker in chosen)}
    return [each for each in entries if ((each.root, each.ticker) in chosen if each.root else each.ticker in tickers)]


def _with_sides(quotes: QuoteArrays, report: ReadingReport) -> QuoteArrays:
    """Where nothing says which they are, prices that fall as the strike rises are calls, and the others puts."""
    if quotes.sign.any():
        return quotes
    priced = quotes.part(quotes.mid > 0)
    moves = np.sign(np.diff(priced.mid))[np.diff(priced.years) == 0]
    if moves.size < 3 or abs(moves.mean()) < _MONOTONE:
        return quotes
    side, way = ("call", "fall") if moves.mean() < 0 else ("put", "rise")
    report.assume(f"The prices {way} with the strike, so they were read as those of {side}s.")
    return quotes._replace(sign=np.full(quotes.size, _SIGNS[side]))


def _as_arrays(entries: list[Entry]) -> QuoteArrays:
    roots = {root: number for number, root in enumerate(dict.fromkeys(entry.root for entry in entries))}
    columns: dict[str, Any] = {
        "where": np.array([entry.where for entry in entries], dtype=object),
        "sign": np.array([_SIGNS[entry.side] for entry in entries]),
        "series": np.array([roots[entry.root] for entry in entries], dtype=np.intp),
        "check_vol": np.array([np.nan if entry.vol_unit_unknown else entry.vol for entry in entries], dtype=float),
        "is_european": np.array([entry.style == "european" for entry in entries], dtype=bool),
    }
    for name in QuoteArrays._fields:
        if name not in columns:
            kind = bool if QuoteArrays.__annotations__[name] is Mask else float
            columns[name] = np.array([getattr(entry, name) for entry in entries], dtype=kind)
    return QuoteArrays(**columns)
