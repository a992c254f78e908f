"""A price history in cells or in files, and the choice of one of its series.

The reader is loaded on first use, since many sheets have no history.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from regime_xl.base.errors import InputError
from regime_xl.history.series import Series
from regime_xl.inputs.cells import Rows, is_default, text, unless_blank
from regime_xl.inputs.files import read_rows
from regime_xl.inputs.symbols import ticker
from regime_xl.sheet.sources import is_path

HEADER = ("Underlying", "From", "To", "Days", "Last", "Vol", "Beta", "Note")


def history_of(cells: Any) -> tuple[Series, ...]:
    """The series in a range. A text is never taken for a path."""
    from regime_xl.history.reading import read_history

    return read_history(cells)


def history_in(source: Any) -> tuple[Series, ...]:
    """The series in rows, a DataFrame, a file, or a list of files."""
    from regime_xl.history.reading import read_history

    paths = [source] if is_path(source) else source
    is_paths = isinstance(paths, list | tuple) and all(map(is_path, paths))
    return read_history(*map(read_rows, paths)) if is_paths else read_history(source)


def pick_series(history: Sequence[Series], underlying: Any = None) -> Series:
    """The series that `underlying` names, or else the first. One without daily returns is refused."""
    if is_default(unless_blank(underlying)):
        return history[0].daily()
    wanted = ticker(text(underlying))
    for series in history:
        if series.underlying == wanted:
            return series.daily()
    if len(history) == 1 and not history[0].underlying:
        return history[0].daily()
    names = ", ".join(series.label for series in history)
    raise InputError(f"underlying: the history has no {wanted:.40}. Use one of {names}.")


def history_rows(history: Sequence[Series]) -> Rows:
    return [
        [s.underlying, s.dates[0].item(), s.dates[-1].item(), len(s.dates), s.prices[-1], None, None, ""]
        for s in history
        if np.size(s.dates)
    ]
