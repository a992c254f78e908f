"""From marks to each line's volatility σ, and to the gap that makes the line worth exactly its mark.

σ is the line's Vol, or the one that its mark implies, or its model's. A mark is read at its own spot and date, with
today's curves and the dividends that were then to come. Its σ is then aged to today on the trading clock.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from regime_xl.accounts.groups import LiveLine
from regime_xl.accounts.lines import Gap, MarkedLines, bounds
from regime_xl.accounts.notes import Note, Topic
from regime_xl.accounts.statement import Line
from regime_xl.base.arrays import Floats, Mask, alike
from regime_xl.base.outcome import Outcome, merged
from regime_xl.engines.black_scholes.implied import implied_vol
from regime_xl.inputs.calendars import INSTANT
from regime_xl.market.dividends import CashDividends
from regime_xl.market.moves import part, with_dividends, with_spot
from regime_xl.models.clock import age
from regime_xl.pricing.black.implied import black_vol
from regime_xl.products import American, Option
from regime_xl.risk.smile import smile_vol

NO_VOL = "it has no Mark, Vol or Model, so no volatility. Give it a Mark or a Vol, or give its underlying a Model."
_FAR_SPOT = 1.4
"""A choice: a spot that has moved by this factor may be mistyped, or may follow a split of three for two."""


class Marks:
    """The marks of a whole account. Each array has an entry for each of its rows."""

    def __init__(self, live: dict[int, LiveLine], notes: Sequence[list[Note]]) -> None:
        self._live, self._notes = live, notes
        self._mark, self._spot, self._age, self._typed_vol = np.full((4, len(notes)), np.nan)
        self._strike, self._expiry = np.full((2, len(notes)), np.nan)
        """Of the calls and puts, which may borrow from each other."""
        for row, (line, _, underlying) in live.items():
            self._typed_vol[row] = np.nan if line.vol is None else line.vol
            self._spot[row], self._age[row] = underlying.market.spot, 0.0
            if line.mark is not None and line.expiry is not None:
                self._read_mark(row, line)
            if line.spot and not 1 / _FAR_SPOT < line.spot / underlying.market.spot < _FAR_SPOT:
                notes[row].append(Note(Topic.FAR_SPOT, f"{line.spot:.6g}"))
        self._vol = self._typed_vol.copy()
        """At the mark's date, unless it was typed."""
        self._is_implied = np.zeros(len(notes), dtype=bool)

    def applied_to(self, groups: Sequence[MarkedLines]) -> list[MarkedLines]:
        """The same lines with their volatilities and gaps."""
        for lines in groups:
            if isinstance(lines.product, Option) and not lines.model:
                self._imply(lines, lines.product)
        self._is_implied = np.isnan(self._typed_vol) & ~np.isnan(self._vol)
        self._borrow()
        return [self._with_gap(self._with_vol(lines)) for lines in groups]

    def _read_mark(self, row: int, line: Line) -> None:
        calendar = self._live[row].underlying.clock.calendar
        years = age(line.mark_date, calendar) if line.mark_date else 0.0
        self._mark[row], self._spot[row], self._age[row] = line.mark, line.spot or self._spot[row], max(years, 0.0)
        if years < -INSTANT:
            self._notes[row].append(Note(Topic.LATER_MARK))
        if (most := {"call": self._spot[row], "put": line.strike}.get(line.kind)) and self._mark[row] > most:
            self._notes[row].append(Note(Topic.HIGH_MARK))
        blanks = [name for name, given in (("Spot", line.spot), ("Mark Date", line.mark_date)) if not given]
        if line.strike and not line.spot and line.mark_date and line.mark_date.date() < calendar.today:
            self._notes[row].append(Note(Topic.OLD_MARK))
        elif line.strike and blanks:
            self._notes[row].append(Note(Topic.TODAYS, " or ".join(blanks)))

    def _when_marked(self, lines: MarkedLines) -> MarkedLines:
        years, market = self._age[lines.rows], lines.market
        if years.any() and not lines.model:
            schedules = [self._live[row].underlying.dividends for row in lines.rows.tolist()]
            market = with_dividends(market, CashDividends.side_by_side(schedules).later(-years))
        return replace(lines, product=lines.product.later(-years), market=market)

    def _imply(self, lines: MarkedLines, option: Option) -> None:
        rows = lines.rows
        self._strike[rows], self._expiry[rows] = option.strike, option.expiry
        if (wanted := np.isnan(self._vol[rows]) & (self._mark[rows] > 0)).any():
            then = self._when_marked(lines.part(wanted))
            market, marks = with_spot(then.market, self._spot[then.rows]), self._mark[then.rows]
            product = option.part(wanted).later(-self._age[then.rows])
            if isinstance(product, American):
                self._vol[then.rows] = implied_vol(product, market, marks).values
            else:
                self._vol[then.rows] = black_vol(product.european, market, marks)
            self._vol[then.rows[self._vol[then.rows] == 0]] = np.nan

    def _borrow(self) -> None:
        """From the line of the same underlying with the nearest expiry, and then the nearest strike."""
        wanting = np.flatnonzero(np.isnan(self._vol) & (self._mark > 0) & (self._expiry > 0)).tolist()
        lenders: dict[str, list[int]] = {self._live[row].underlying.name: [] for row in wanting}
        for row in np.flatnonzero((self._vol >= 0) & (self._expiry > 0)).tolist():
            lenders.get(self._live[row].underlying.name, []).append(row)
        candidates = {name: np.array(rows, dtype=np.intp) for name, rows in lenders.items()}
        for row in wanting:
            if (rows := candidates[self._live[row].underlying.name]).size:
                apart = np.abs(self._expiry[rows] - self._expiry[row])
                rows = rows[apart <= apart.min() + INSTANT]
                lender = int(rows[np.abs(self._strike[rows] - self._strike[row]).argmin()])
                self._vol[row] = self._vol[lender]
                self._notes[row].append(Note(Topic.BORROWED, f"{self._live[lender].line.name:.40}"))
            elif self._live[row].underlying.model:
                self._notes[row].append(Note(Topic.BORROWED, "the Model"))
            else:
                self._vol[row], self._mark[row] = 0.0, np.nan
                self._notes[row].append(Note(Topic.LOWER_BOUND))

    def _with_vol(self, lines: MarkedLines) -> MarkedLines:
        if not isinstance(option := lines.product, Option):
            return lines
        rows, vol = lines.rows, self._vol[lines.rows]
        start = np.where(np.isnan(self._typed_vol[rows]), -self._age[rows], 0.0)
        aged = lines.clock.aged(vol, option.expiry, lines.moves, start, 0.0) if start.any() else vol
        lacking = np.isnan(vol) & (option.expiry > 0)
        parts = [(~lacking, Outcome(np.nan_to_num(aged[~lacking]))), *self._from_models(lines, option, lacking)]
        found = merged(rows.shape, parts)
        self._vol[rows] = np.where(np.isnan(vol), found.values, vol)
        return replace(lines, vol=found)

    def _from_models(self, lines: MarkedLines, option: Option, lacking: Mask) -> list[tuple[Mask, Outcome]]:
        """Underlyings that have the same model share one calculation."""
        places, parts = np.flatnonzero(lacking), []
        models = [self._live[row].underlying.model for row in lines.rows[places].tolist()]
        for group in alike(np.array([id(model) for model in models])):
            chosen = np.isin(np.arange(lacking.size), places[group])
            if model := models[group[0]]:
                parts.append((chosen, smile_vol(option.part(chosen), part(lines.market, chosen), model)))
            else:
                parts.append((chosen, Outcome(np.zeros(group.size)).failing(True, NO_VOL)))
        return parts

    def _with_gap(self, lines: MarkedLines) -> MarkedLines:
        """A mark that gave its own volatility has none."""
        marked = (self._mark[lines.rows] > 0) & ~self._is_implied[lines.rows]
        marked &= np.isfinite(lines.product.expiry) & ~lines.vol.failed
        if not marked.any():
            return lines
        then = self._when_marked(lines.part(marked))
        rows, size = then.rows, np.zeros(lines.rows.size)
        marks, life = self._mark[rows], then.product.expiry
        theory = then.values(np.zeros(1), self._spot[rows][None, None], self._vol[rows]).values.ravel()
        size[marked] = (marks - theory) * np.where(life > 0, lines.product.expiry[marked] / life, 1.0)
        below, above = np.zeros((2, size.size))
        if isinstance(then.product, Option):
            lowest, highest = bounds(then.product, with_spot(then.market, self._spot[rows]))
            below[marked], above[marked] = np.maximum(lowest - marks, 0), np.maximum(marks - highest, 0)
        return replace(lines, gap=Gap(size, below, above))

    def unmoved(self, lines: MarkedLines) -> Floats:
        """The marks of the lines for which nothing has moved, and NaN for the others."""
        rows = lines.rows
        is_same = (self._age[rows] == 0) & (self._spot[rows] == lines.spot) & np.isfinite(lines.product.expiry)
        return np.where(is_same & ~lines.vol.failed, self._mark[rows], np.nan)
