"""The multistart of RX_FIT: the starts are fitted in stages, each to more of the quotes and with a narrower loss.

The starts lead to different minima, and an early stage is a poor judge of them: on an index it favours a calm present
regime, even where a stressed one ends with many more prices between bid and ask. So the starts are few, and only
the last stage drops any. The counts are choices, made with the times of benchmarks/fit.py in view.
"""

import math
from collections.abc import Callable
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from regime_xl.base.arrays import Floats
from regime_xl.base.errors import NoAnswerError
from regime_xl.chains import Quotes
from regime_xl.fitting.descent import Iterate, descend
from regime_xl.fitting.free import FreeParameters
from regime_xl.fitting.levelling import lacks_diffusion, least_variance
from regime_xl.fitting.objective import Objective, Origin
from regime_xl.fitting.periods import MOST_PERIODS
from regime_xl.fitting.problem import UNPRICED
from regime_xl.fitting.smiles import sample
from regime_xl.inputs.labels import counted
from regime_xl.models.model import Model

_SCALE_OVER_NOISE = 3.0
"""Where the quotes scatter by more than their spreads, the spreads do not say which of them are stale."""
_PROMISING = 0.9
"""As a share of a rival's error, from the second stage on."""


class _Stage(NamedTuple):
    runs: int
    expiries: int
    quotes_each: int
    steps: int
    tolerance: float
    cauchy_scale: float
    """In half spreads: the error beyond which a quote's influence fades."""
    share: float
    """Of the evaluations that a large problem is given, for all the runs together."""


_STAGES = (
    _Stage(runs=3, expiries=16, quotes_each=10, steps=10, tolerance=5e-3, cauchy_scale=3.0, share=0.15),
    _Stage(runs=3, expiries=MOST_PERIODS, quotes_each=16, steps=14, tolerance=4e-3, cauchy_scale=1.5, share=0.25),
    _Stage(runs=3, expiries=MOST_PERIODS, quotes_each=40, steps=20, tolerance=3e-3, cauchy_scale=1.0, share=0.3),
    # With no step, to judge the starts by all the quotes: a sample is thin in the wings, where they differ most.
    _Stage(runs=3, expiries=MOST_PERIODS, quotes_each=250, steps=0, tolerance=0.0, cauchy_scale=1.0, share=0.0),
    _Stage(runs=1, expiries=MOST_PERIODS, quotes_each=250, steps=60, tolerance=1e-3, cauchy_scale=1.0, share=0.3),
)
_REFIT_STAGES = _STAGES[1], _STAGES[-1]
"""An earlier fit is near its answer already, and has no rival."""


class Run(NamedTuple):
    """A start, and how far it has come."""

    start: Model
    free: FreeParameters
    origin: Origin
    model: Model
    errors: tuple[float, ...] = ()
    """After each stage. They compare the runs of that stage."""
    converged: bool = False
    expiries: Floats = np.empty(0)
    """Of the quotes to which it was last fitted."""

    @property
    def error(self) -> float:
        return self.errors[-1]


def best_run(runs: list[Run], quotes: Quotes, progress: Callable[[str], None], rival: Run | None = None) -> Run:
    """The search is abandoned, and the `rival` returned, if it does not soon gain on the errors that the rival had."""
    for place, stage in enumerate(_REFIT_STAGES if runs[0].origin is Origin.EARLIER_FIT else _STAGES):
        some, runs = sample(quotes, stage.expiries, stage.quotes_each), runs[: stage.runs]
        progress(f"Fitting {counted(len(runs), 'start')} to {len(some):,} of the {len(quotes):,} quotes.")
        runs = [_advance(run, some, stage, stage.share / len(runs)) for run in runs]
        if not (runs := sorted((run for run in runs if math.isfinite(run.error)), key=attrgetter("error"))):
            raise NoAnswerError(UNPRICED)
        if rival and place and runs[0].error > _PROMISING * rival.errors[place]:
            return rival
    if runs[0].free.periods and lacks_diffusion(runs[0].model, some.expiry[0]):  # The last stage moved it far.
        return _advance(runs[0], some, stage, stage.share / 2)
    return runs[0]


def _advance(run: Run, quotes: Quotes, stage: _Stage, share: float) -> Run:
    """A run that has been through a stage shows how much diffusion the first period needs for `levelling`."""
    least = least_variance(run.model, quotes.expiry[0]) if run.free.periods and run.expiries.size else 0.0
    vector = run.free.vector(run.model, quotes.expiry)
    prior = run.free.vector(run.start, quotes.expiry).start
    scale = max(stage.cauchy_scale, _SCALE_OVER_NOISE * run.free.statistics.noise)
    objective = Objective(vector, quotes, prior, run.origin, scale, least)
    evaluations = share * objective.most_evaluations
    end = descend(objective, Iterate(vector.start), stage.steps, evaluations, stage.tolerance)
    model = vector.model_at(end.point)
    return run._replace(model=model, errors=(*run.errors, end.error), converged=end.converged, expiries=quotes.expiry)
