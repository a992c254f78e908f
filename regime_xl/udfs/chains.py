"""Worksheet functions that read option quotes."""

import datetime
import functools
from typing import Annotated, Any, TypeAlias

from regime_xl import chains
from regime_xl.base import limits
from regime_xl.base.errors import InputError
from regime_xl.chains import EXERCISES, ChainArguments, Dropped
from regime_xl.inputs import dates
from regime_xl.inputs.cells import Cells, bounded, checked_rows, to_rows, unless_blank
from regime_xl.inputs.labels import one_of
from regime_xl.sheet import failures
from regime_xl.sheet.kinds import Kind, Whole, yes_or_no
from regime_xl.sheet.registry import worksheet_function
from regime_xl.sheet.texts import market_text
from regime_xl.udfs.arguments import read_spot

_Frozen: TypeAlias = tuple[tuple[Any, ...], ...]


def _frozen(cells: Cells) -> _Frozen:
    """A range as the key of a cache. Most of a workbook's range is blank, so blank rows and margins are cut first."""
    rows = [row if row.count("") + row.count(None) < len(row) else [] for row in to_rows(cells)]
    while rows and not rows[-1]:
        rows.pop()
    filled = [row for row in rows if row]
    width = len(filled[0]) if filled else 0
    while width and all(row[width - 1] in ("", None) for row in filled):
        width -= 1
    return tuple(map(tuple, checked_rows([row[:width] for row in rows])))


def _dividend_table(cells: Cells) -> _Frozen | None:
    if unless_blank(cells) is None:
        return None
    if len(table := _frozen(cells)) == len(table[0]) == 1 and table[0][0] is not None:
        raise InputError("one cell was given. Give a table with the headers Date and Amount.")
    return table


ChainCells = Annotated[_Frozen, Whole("An option chain, a volatility matrix or a list of quotes, as pasted.", _frozen)]
ValuationDate = Annotated[Any, Kind("The date of the quotes, with or without a time, if the chain does not give it.")]
ChainSpot = Annotated[float | None, Kind("The underlying's price, if the chain does not give it.", read_spot)]
ChainRate = Annotated[
    float | None, Kind("Continuous interest rate. Default: estimated from calls and puts.", bounded(limits.RATE))
]
ExpiryDate = Annotated[Any, Kind("The expiry date, for a chain of one expiry that does not give it.")]
Exercise = Annotated[
    str, Kind("auto (default: decided from symbols, titles and prices), european or american.", one_of(*EXERCISES))
]
CashDividends = Annotated[_Frozen | None, Whole("A table headed Date and Amount, by ex-date.", _dividend_table)]
ChainDividend = Annotated[
    float | None,
    Kind(
        "Continuous yield, for forwards that the quotes do not give, and to estimate a rate.", bounded(limits.DIVIDEND)
    ),
]
Ticker = Annotated[Any, Kind("The ticker to read, if the chain holds several underlyings.")]

_A_CHAIN = '{"Days","Strike","Vol";91,90,0.24;91,100,0.2;91,110,0.19}'


@worksheet_function(f'RX_QUOTES({_A_CHAIN},"auto",100,0.05)', slow=True)
def RX_QUOTES(
    chain: ChainCells,
    valuation_date: ValuationDate = None,
    spot: ChainSpot = None,
    rate: ChainRate = None,
    expiry_date: ExpiryDate = None,
    exercise: Exercise = "auto",
    cash_dividends: CashDividends = None,
    dividend: ChainDividend = None,
    spreads: Annotated[bool, Kind("TRUE adds the columns Bid Vol and Ask Vol. Default FALSE.", yes_or_no)] = False,
    underlying: Ticker = None,
) -> Cells:
    """Quotes as a table with the header Expiry, Strike, Forward, Vol. RX_QUOTE_NOTES tells what was dropped."""
    found = _read(chain, valuation_date, spot, rate, expiry_date, exercise, cash_dividends, dividend, underlying)
    if dropped := [note for note in found.notes if isinstance(note, Dropped)]:
        failures.record("RX_QUOTES", " ".join(dropped))
    return found.quotes.rows(spreads)


@worksheet_function(f'RX_QUOTE_NOTES({_A_CHAIN},"auto",100,0.05)', slow=True, explains=True)
def RX_QUOTE_NOTES(
    chain: ChainCells,
    valuation_date: ValuationDate = None,
    spot: ChainSpot = None,
    rate: ChainRate = None,
    expiry_date: ExpiryDate = None,
    exercise: Exercise = "auto",
    cash_dividends: CashDividends = None,
    dividend: ChainDividend = None,
    underlying: Ticker = None,
) -> Cells:
    """What RX_QUOTES keeps, drops and assumes, a line each. If it fails, a message that starts with #."""
    found = _read(chain, valuation_date, spot, rate, expiry_date, exercise, cash_dividends, dividend, underlying)
    return [[f"Quotes kept: {len(found.quotes)}."], *([str(note)] for note in found.notes)]


@worksheet_function(f'RX_CHAIN_MARKET({_A_CHAIN},"2026-01-15",100,0.05)', slow=True, explains=True)
def RX_CHAIN_MARKET(
    chain: ChainCells,
    valuation_date: ValuationDate = None,
    spot: ChainSpot = None,
    rate: ChainRate = None,
    expiry_date: ExpiryDate = None,
    exercise: Exercise = "auto",
    cash_dividends: CashDividends = None,
    dividend: ChainDividend = None,
    underlying: Ticker = None,
) -> Cells:
    """The market text of a chain: its date, spot, forwards and rates. A failure is a message that starts with #."""
    found = _read(chain, valuation_date, spot, rate, expiry_date, exercise, cash_dividends, dividend, underlying)
    return market_text(found.market)


def _read(cells: _Frozen, *values: Any) -> "chains.ImpliedChain":
    """A workbook asks one chain for its quotes, its notes and its market, so the last few readings are kept."""
    key = cells, ChainArguments.checked(*values), dates.origin()
    try:
        hash(key)
    except TypeError:  # Only Python can send such cells.
        return _cached.__wrapped__(*key)
    return _cached(*key)


@functools.lru_cache(maxsize=4)
def _cached(cells: _Frozen, arguments: ChainArguments, origin: datetime.datetime) -> "chains.ImpliedChain":
    """`origin` is only part of the key: it changes what a serial number means."""
    return chains.read_chain({chains.TableName("chain"): cells}, arguments)
