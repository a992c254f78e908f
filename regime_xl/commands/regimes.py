"""The command that estimates regimes from a price history."""

import sys
from argparse import Namespace

from regime_xl.inputs.delimited import csv_text
from regime_xl.sheet.history import history_in, pick_series
from regime_xl.sheet.regimes import estimate_from
from regime_xl.sheet.texts import model_rows, model_text


def estimate(given: Namespace) -> None:
    """The model text is the result. The notes and the table go to standard error."""
    history = history_in(given.files)
    found = estimate_from(history, given.underlying, given.regimes, given.years)
    print(found.summary, *found.warnings, *pick_series(history, given.underlying).notes, sep="\n", file=sys.stderr)
    print(csv_text(model_rows(found.model, "regimes")), end="", file=sys.stderr, flush=True)
    print(model_text(found.model))
