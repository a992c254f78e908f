"""A price history in cells or in files: its summary, and the choice of one of its series.

The reader is loaded on first use, since many sheets have no history.
"""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from regime_xl.base.errors import InputError
from regime_xl.history.series import UNNAMED, Series
from regime_xl.history.statistics import beta, common_returns, volatility
from regime_xl.inputs.cells import Rows, is_default, text, unless_blank
from regime_xl.inputs.files import read_rows
from regime_xl.inputs.labels import listing, nearest
from regime_xl.sheet.sources import is_path

HEADER = ("Underlying", "From", "To", "Days", "Last", "Vol", "Beta", "Note")


def history_of(cells: Any) -> tuple[Series, ...]:
    """The series in a range. A text is never taken for a path."""
    from regime_xl.history.reading import read_history

    return read_history(cells)


def history_in(source: Any) -> tuple[Series, ...]:
    """The series in rows, a DataFrame, a file, or a list of files."""
    from regime_xl.history.reading import holds_prices, read_files

    paths = [source] if is_path(source) else source
    if not (isinstance(paths, list | tuple) and paths and all(map(is_path, paths))):
        return history_of(source)
    return read_files({os.fspath(path): read_rows(path, holds_prices) for path in paths})


def pick_series(history: Sequence[Series], underlying: Any = None) -> Series:
    """The series that `underlying` names, or else the first. One without daily returns is refused."""
    from regime_xl.history.reading.vocabulary import VIX, standard_name

    if is_default(unless_blank(underlying)):
        return history[0].daily()
    wanted, by_name = standard_name(text(underlying)), {series.underlying: series for series in history}
    if wanted in by_name:
        return by_name[wanted].daily()
    if wanted.endswith(" IV") or (wanted == VIX and history[0].implied_vols is not None):
        raise InputError(f"underlying: {wanted} is an implied volatility. Name a series of prices, or leave it out.")
    if list(by_name) == [""]:
        return history[0].daily()
    names = [name for name in by_name if name]
    advice = f"Did you mean {near}?" if (near := nearest(wanted, names)) else f"It has {listing(names)}."
    raise InputError(f"underlying: the history has no prices of {wanted}. {advice} Leave it out for the first series.")


def history_rows(history: Sequence[Series]) -> Rows:
    """The rows under `HEADER`."""
    return [_row(series, history[0]) for series in history]


def _row(series: Series, first: Series) -> list[Any]:
    own, market = common_returns(series, first)
    slope, vol, notes = beta(own, market), volatility(series), list(series.notes)
    if not series.underlying:
        notes.append(UNNAMED)
    if series is not first and np.isnan(slope):
        notes.append("No Beta: too few of its intervals match moves of the first series.")
    elif series is not first and len(own) < 0.9 * (len(series.dates) - 1):
        notes.append(f"Beta is from the {len(own):,} returns that it shares with the first series.")
    span = series.dates[0].item(), series.dates[-1].item(), len(series.dates)
    figures = [None if np.isnan(each) else float(each) for each in (series.prices[-1], vol, slope)]
    return [series.underlying, *span, *figures, " ".join(notes)]
