"""Worksheet functions that build a model and show what is in it."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from regime_xl.api.models import gauss_pairs, gauss_pairs_from_moments
from regime_xl.base import limits
from regime_xl.base.errors import InputError
from regime_xl.inputs.cells import NUM, Cells, bounded, is_blank, marks_in, number, text, to_rows, unless_blank
from regime_xl.inputs.labels import one_of
from regime_xl.models import model as models
from regime_xl.models.describe import node_rows, switch_count, switch_times
from regime_xl.pricing.check import checks
from regime_xl.pricing.distribution import chf
from regime_xl.quadrature.laws import LAW_NAMES
from regime_xl.sheet.kinds import Each, Kind, Whole, complex_number, whole
from regime_xl.sheet.registry import worksheet_function
from regime_xl.sheet.sources import events_in
from regime_xl.sheet.texts import PARTS, model_rows, model_text
from regime_xl.udfs.arguments import (
    TWO_REGIMES,
    Dividend,
    Expiry,
    Model,
    OneExpiry,
    Rate,
    Regimes,
    Switches,
    Switching,
    Variant,
)

_NUMBER = bounded(limits.NUMBER)
_EVENTS = (
    "A table with a header, whose rows are days (Date, Move, Move SD, Up Chance) or periods (From, To, Vol, Jump Rate, "
    "Jump Mean, Jump SD). Default: none."
)
_DATE = "The model's date. With one, times in its tables may be dates, and it ages by itself in a later market."


def _moments(cells: Cells) -> list[Any]:
    rows = to_rows(cells)
    if len(rows) > 1 and len(rows[0]) > 1:
        raise InputError("a block of cells has no order. Give one row or one column.")
    moments, decimal = [cell for row in rows for cell in row], marks_in(rows)
    while moments and is_blank(moments[-1]):
        moments.pop()
    if any(map(is_blank, moments)):
        raise InputError("there is a blank among them. Give m0, m1, m2, … with no gap.")
    return [cell if type(cell) is int else number(cell, decimal) for cell in moments]


@worksheet_function('RX_QUADRATURE("normal",0.2,0.05,3)')
def RX_QUADRATURE(
    law: Annotated[str, Kind(f"One of {', '.join(LAW_NAMES)}.", text)],
    mean: Annotated[float, Kind("The law's own mean, before any truncation.", _NUMBER)],
    sd: Annotated[float | None, Kind("Its standard deviation. Only exponential may leave it blank.", _NUMBER)] = None,
    nodes: Annotated[int, Kind("How many nodes, from 1 to 64. Default 7.", whole(limits.NODES))] = 7,
    lower: Annotated[float | None, Kind("Truncate the law below this. Default: no truncation.", _NUMBER)] = None,
    upper: Annotated[float | None, Kind("Truncate the law above this. Default: no truncation.", _NUMBER)] = None,
) -> Cells:
    """Gauss rule of a law: rows of node and weight, ascending."""
    return np.column_stack(gauss_pairs(law, mean, sd, nodes, lower, upper))


@worksheet_function("RX_QUADRATURE_MOMENTS({1,0,1,0,3,0})")
def RX_QUADRATURE_MOMENTS(
    moments: Annotated[list[Any], Whole("Raw moments m0, m1, … in a row or a column. 2N give N nodes.", _moments)],
) -> Cells:
    """Gauss rule from raw moments, by Golub-Welsch: rows of node and weight, ascending."""
    return np.column_stack(gauss_pairs_from_moments(moments))


@worksheet_function(f'RX_MODEL({TWO_REGIMES},"markov")', explains=True)
def RX_MODEL(
    regimes: Regimes,
    switching: Switching = "schedule",
    switches: Switches = None,
    variant: Variant = "exact",
    duration_nodes: Annotated[
        int, Kind("Nodes per duration in the variant paper. Default 7.", whole(limits.NODES))
    ] = 7,
    events: Annotated[Cells, Whole(_EVENTS, unless_blank)] = None,
    date: Annotated[Cells, Kind(_DATE, unless_blank)] = None,
) -> Cells:
    """One text that holds a whole model, for the other functions. A failure is a message that starts with #."""
    date = models.read_model_date(date)
    listed = () if events is None else events_in(to_rows(events), date)
    return model_text(models.Model(regimes.regimes, switching, switches, variant, duration_nodes, listed, date))


@worksheet_function(f"RX_TABLE({TWO_REGIMES})")
def RX_TABLE(
    model: Model, part: Annotated[str, Kind("regimes (default) or events.", one_of(*PARTS))] = "regimes"
) -> Cells:
    """A model's regimes or its events, as a table with a header that RX_MODEL accepts."""
    return model_rows(model, part)


@worksheet_function('RX_NODES({"Vol","Vol SD","Nodes";0.2,0.05,3})')
def RX_NODES(model: Model) -> Cells:
    """The pairs that a model prices with: rows of regime, volatility and weight."""
    return node_rows(model)


@worksheet_function(f'RX_CHF({TWO_REGIMES},"2-0.5i",1,0.05)', pairs=True)
def RX_CHF(
    model: Model,
    u: Annotated[ArrayLike, Each("Where to evaluate it: numbers, or complex text such as 2-0.5i.", complex_number)],
    expiry: Expiry,
    rate: Rate = 0.0,
    dividend: Dividend = 0.0,
) -> Cells:
    """Characteristic function of log(S_T / S_0): a row of real part and imaginary part for each u."""
    return chf(model, u, expiry, rate, dividend)


@worksheet_function(f'RX_SWITCH_COUNT(RX_MODEL({TWO_REGIMES},"random",2),1)')
def RX_SWITCH_COUNT(model: Model, expiry: OneExpiry) -> Cells:
    """Rows of a count of switches, from 0, and its probability as the model prices it, after any cap."""
    return list(enumerate(switch_count(model, expiry)))


@worksheet_function(f'RX_SWITCH_TIMES(RX_MODEL({TWO_REGIMES},"fixed",1,"paper",3),1)')
def RX_SWITCH_TIMES(
    model: Model,
    expiry: OneExpiry,
    switches: Annotated[int | None, Kind("How many switches. Default: the model's.", whole(limits.SWITCHES))] = None,
) -> Cells:
    """The paper's nested rule for random switch times: rows of a weight, then each switch time."""
    return np.column_stack(switch_times(model, expiry, switches))


@worksheet_function(f"RX_CHECK({TWO_REGIMES},1)", slow=True)
def RX_CHECK(model: Model, expiry: OneExpiry) -> Cells:
    """What a model approximates, cuts off or ignores: rows of check, value, verdict and advice."""
    return [(name, NUM if value is None else value, *rest) for name, value, *rest in checks(model, expiry)]
