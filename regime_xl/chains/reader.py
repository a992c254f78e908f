"""From tables of cells to the quotes and the market that they imply."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from regime_xl.base.errors import InputError
from regime_xl.chains import validation
from regime_xl.chains.arguments import ChainArguments
from regime_xl.chains.exercise import choose_exercise
from regime_xl.chains.expiries import Expiry, group_expiries
from regime_xl.chains.forwards import complete_forwards, fit_forwards
from regime_xl.chains.market import MarketInputs, describe_market, extended_market, market_inputs
from regime_xl.chains.notes import Note, ReadingReport
from regime_xl.chains.reading.raw import QuoteArrays, RawChain, read_raw
from regime_xl.chains.reading.titles import TableName
from regime_xl.chains.reading.vocabulary import NAMES_TO_GIVE
from regime_xl.chains.smile import read_smiles
from regime_xl.chains.table import Quotes, normalised_quotes
from regime_xl.inputs.labels import listing
from regime_xl.market.market import Market


@dataclass(frozen=True, eq=False)
class ImpliedChain:
    """A chain that has been read. `kept` has the strike, sign, bid, ask and mid of each of `quotes`, in their order."""

    kept: QuoteArrays
    notes: tuple[Note, ...]
    american: bool
    expiries: list[Expiry]
    inputs: MarketInputs

    @cached_property
    def quotes(self) -> Quotes:
        kept = self.kept
        spreads = () if np.isnan(kept.bid_vol).all() else (kept.bid_vol, kept.ask_vol)
        return Quotes(kept.years, kept.strike, kept.forward, kept.vol, self.notes, *spreads)

    @cached_property
    def market(self) -> Market:
        """It has the chain's date and spot, and passes through each expiry's forward and discount factor."""
        return extended_market(self.expiries, self.inputs)

    def part(self, mask: Any) -> "ImpliedChain":
        """Some of the quotes, in the same market."""
        return dataclasses.replace(self, kept=self.kept.part(mask))


@np.errstate(all="ignore")
def read_chain(
    tables: Mapping[TableName, Any], arguments: ChainArguments, remarks: tuple[str, ...] = ()
) -> ImpliedChain:
    """One chain from several tables of cells. `remarks` are notes on how the tables were found."""
    report = ReadingReport()
    for remark in remarks:
        report.assume(remark)
    try:
        return _implied(read_raw(tables, arguments, report), arguments, report)
    except InputError as error:
        if not report.unread:
            raise
        raise InputError(
            f"{error} These headers were not understood: {listing(report.unread, 12)}. "
            f"Rename those that matter to {NAMES_TO_GIVE}."
        ) from None


def read_quotes(chain: Any, *values: Any, **named: Any) -> Quotes:
    """A list, a volatility matrix or a two-sided chain, as implied volatilities with their forwards.

    `chain` is rows of cells or a DataFrame. The other arguments are those of `ChainArguments.checked`.

    >>> read_quotes([["Days", "Strike", "IV"], [73, 100, "20%"]], spot=100, rate=0).rows()
    [['Expiry', 'Strike', 'Forward', 'Vol'], [0.2, 100.0, 100.0, 0.2]]
    """
    arguments = ChainArguments.checked(*values, **named)
    return normalised_quotes(chain) or read_chain({TableName("chain"): chain}, arguments).quotes


def _implied(raw: RawChain, arguments: ChainArguments, report: ReadingReport) -> ImpliedChain:
    if not raw.quotes.size:
        validation.check_dropped(0, False, report)
    expiries = group_expiries(raw)
    inputs = market_inputs(raw, expiries, arguments)
    fit_forwards(expiries, raw.conventions.coins)
    if raw.quotes.normalised.all():
        return ImpliedChain(raw.quotes, report.notes(), False, expiries, inputs)
    validation.check_prices(expiries, report)
    validation.check_forwards([expiry for expiry in expiries if expiry.forward > 0], inputs)
    american = False
    if any(expiry.is_read_from_prices for expiry in expiries):
        american, inputs = choose_exercise(expiries, inputs, arguments.exercise, raw.conventions, report)
    complete_forwards(expiries, inputs, report)
    validation.check_forwards(expiries, inputs)
    validation.check_stated_figures(expiries, american, report)
    kept = read_smiles(expiries, inputs.market(expiries) if american else None, report)
    validation.check_dropped(kept.size, bool(raw.quotes.has_spread.any()), report)
    validation.check_smiles(kept, expiries, report)
    describe_market(expiries, inputs, american, report)
    if report.in_the_money:
        usual = "As usual, each strike is read from its out-of-the-money side"
        report.assume(f"{usual} (in-the-money quotes set aside: {report.in_the_money}).")
    return ImpliedChain(kept, report.notes(), american, expiries, inputs)
