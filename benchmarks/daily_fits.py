"""RX_FIT on consecutive days, afresh and from the day before: python benchmarks/daily_fits.py FILE

FILE has an index's European chains, with the columns date, spot, expiry, strike, kind, bid and ask. Each day's quotes
are those on strikes that are multiples of 25, with up to 430 days to run and a Black delta of at least 5%.
"""

import datetime
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from timing import answered, exit_status, fastest, print_machine, print_table

import regime_xl as rx
from regime_xl import udfs
from regime_xl.fitting.report import STARTED_AFRESH
from regime_xl.fitting.smiles import black_deltas
from regime_xl.inputs.cells import Rows
from regime_xl.sheet.sources import chain_in

STRIKE_STEP, MOST_DAYS, LEAST_DELTA = 25, 430, 0.05
SHARES_OF_FIRST_EXPIRY = np.array([0.1, 0.25, 0.5, 0.75, 1])


class DailyFit(NamedTuple):
    model: str
    inside: float
    seconds: float
    started_afresh: bool
    unlevel: float
    """In vol points: how far the volatility at the money strays before the first expiry."""


def daily_quotes(path: Path) -> Iterator[tuple[datetime.datetime, Rows]]:
    lines = pd.read_csv(path, parse_dates=["date", "expiry"])
    lines = lines[(lines.strike % STRIKE_STEP == 0) & ((lines.expiry - lines.date).dt.days <= MOST_DAYS)]
    for day, some in lines.groupby("date"):
        given = {"valuation_date": day.to_pydatetime(), "spot": some.spot.iloc[0], "exercise": "european"}
        quotes = chain_in(some.drop(columns=["date", "spot"]), **given).quotes
        yield given["valuation_date"], quotes.part(black_deltas(quotes) >= LEAST_DELTA).rows(spreads=True)


def fit(date: datetime.datetime, quotes: Rows, start: str | None = None) -> DailyFit:
    seconds, model = fastest(partial(udfs.RX_FIT, quotes, start, None, None, date), 1)
    _, first, *_, total = udfs.RX_FIT_REPORT(answered(model), quotes)
    vols = rx.implied_vol(rx.read_model(model), 1, 1, first[0] * SHARES_OF_FIRST_EXPIRY)
    notes = str(udfs.RX_FIT_NOTES(quotes, start, None, None, date))
    return DailyFit(model, total[-1], seconds, STARTED_AFRESH in notes, 100 * np.abs(vols - vols[-1]).max())


def at_least(name: str, share: float, least: float) -> list[str]:
    return [name, f"{share:.1%}", f"{least:.0%}", "yes" if share >= least else "NO"]


def main(path: Path) -> int:
    print_machine()
    days = list(daily_quotes(path))
    fits = [fit(date, quotes) for date, quotes in days]
    refits = fits[:1]
    for date, quotes in days[1:]:
        refits.append(fit(date, quotes, refits[-1].model))
    fresh, refitted = pd.DataFrame(fits), pd.DataFrame(refits[1:])
    shares = [
        at_least(f"a fresh fit, mean of {len(days)} days", fresh.inside.mean(), 0.94),
        at_least("its worst day", fresh.inside.min(), 0.84),
        at_least("refitted from the day before, mean", refitted.inside.mean(), 0.91),
        ["its worst day", f"{refitted.inside.min():.1%}", "", ""],
    ]
    print_table(["share between bid and ask", "RX_FIT", "at least", "holds"], shares)
    print(f"{refitted.started_afresh.sum()} of the {len(refitted)} refits started afresh.")
    print(f"The median refit took {refitted.seconds.median() / fresh.seconds.median():.2f} of the median fit's time.")
    unlevel = pd.concat([fresh.unlevel, refitted.unlevel]).max()
    print(f"From a tenth of the first expiry, the volatility at the money is level to {unlevel:.2f} points.")
    return exit_status(shares)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])) if len(sys.argv) == 2 else __doc__)
