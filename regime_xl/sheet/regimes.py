"""The regimes of a price history, for cells and for Python. The numerical modules are loaded on first use."""

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from regime_xl.history.series import OPEN_DAYS, Series
from regime_xl.inputs.cells import Rows
from regime_xl.models.model import Model
from regime_xl.sheet.history import pick_series

if TYPE_CHECKING:
    from regime_xl.history.estimation import Estimate


def estimate_from(history: Sequence[Series], underlying: Any, regimes: int, years: float) -> "Estimate":
    from regime_xl.history.estimation import estimate

    return estimate(pick_series(history, underlying), regimes, years)


def filter_rows(view: Model, history: Sequence[Series], underlying: Any) -> tuple[Rows, tuple[str, ...]]:
    """With a header, and any warnings."""
    from regime_xl.history.filtering import filtered

    series = pick_series(history, underlying)
    found = filtered(view, series.returns)
    figures = np.column_stack([series.prices, found.chances(), found.vols()]).tolist()
    header = ["Date", "Price", *(each.label for each in view.regimes), "Vol"]
    rows = [[date, *rest] for date, rest in zip(series.dates.tolist(), figures, strict=True)]
    return [header, *rows], series.gap_warnings()


def simulated_history(cells: Any) -> tuple[Series, ...]:
    """The series PATH1, PATH2, … if `cells` is the table of RX_PATHS with a step of one open day, and otherwise none.

    Its dates only measure time, and are never shown.
    """
    if isinstance(cells, list | np.ndarray):
        with suppress(ValueError, TypeError, LookupError, OverflowError):
            if cells[0][0] == 0:
                times, *paths = np.array(cells, dtype=float).T
                if np.allclose(times * OPEN_DAYS, np.arange(len(times))) and np.isfinite(logs := np.log(paths)).all():
                    dates, returns = np.ceil(times * 365.25).astype(int).astype("M8[D]"), np.diff(logs, prepend=np.nan)
                    return tuple(Series(f"PATH{n + 1}", dates, paths[n], returns[n]) for n in range(len(paths)))
    return ()
