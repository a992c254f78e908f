"""How much work one call may do, and what work costs.

The mathematics counts its work in the units below and knows no times: an estimate is a sum of counts, each multiplied
by its unit, such as `cells * nodes * work.WAVE`. No clock is ever read, so a result or a refusal is the same on every
machine. The units are measured: `benchmarks/work.py` shows the estimates beside the clock.

The budget only refuses. A smaller one may turn a number into a refusal, but never lowers its accuracy. Nor does a
refusal depend on earlier calls: no estimate looks at a cache, and a cached result is charged as if it were new.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import lru_cache, partial, wraps
from typing import Any, Final, Generic, ParamSpec, TypeVar

from regime_xl.base.errors import WorkLimitError

# The price of each unit, in seconds of one ordinary processor core.

# Overheads, which do not grow with the arrays.
TURN: Final = 1e-4  # One turn of a loop over small arrays.
CALL: Final = 2.5e-4  # A routine of some dozens of array operations, or building one regime.
SETUP: Final = 1e-3  # Preparing a calculation: a contour, a table of moments, a series or a grid.

# Arithmetic, for one element of a large array.
REAL_PRODUCT: Final = 1e-10  # A multiplication and an addition inside a product of real matrices.
BLOCK_PRODUCT: Final = 4e-10  # The same in large complex matrices.
THIN_PRODUCT: Final = 1e-9  # The same in small or thin complex matrices.
TERM: Final = 1e-8  # A term of a sum or a recurrence that takes a few passes over an array.
WAVE: Final = 2e-8  # A complex exponential, weighted and added to a sum.
FORMULA: Final = 9e-8  # A closed form with a few special functions, or a random draw from one.

# Gauss rules.
SINGLE_RULE: Final = 1.5e-2  # A truncated rule that cannot join a batch, before a SETUP for each node.
JACOBI_ENTRY: Final = 2e-7  # An entry of a Jacobi matrix that is solved in a batch.
LANCZOS_TERM: Final = 3e-9  # An atom of a discrete law, for one pair of nodes.
JUMP_PANEL: Final = 4e-7  # A panel of the rule for a law of jumps, at one u.

# Markov chains, for one matrix at one u.
TWO_STATES: Final = 4e-7  # The eigenvalues of two states, in closed form.
EIGEN_ENTRY: Final = 6e-7  # An entry of a matrix that is decomposed, before a TERM for each of its rows.
FAMILY_ENTRY: Final = 1e-6  # An entry of the matrix for one combination of nodes.
COUNTING_ENTRY: Final = 2e-6  # An entry of a matrix whose exponential counts the switches.

# Random durations, along a Bromwich line of the usual length at one u.
RENEWAL_VISIT: Final = 3e-7  # Chaining one visit to those before it.
CLOSED_SOJOURN: Final = 8e-7  # The transform of one node, or of one way to end, in closed form.
AGED_SOJOURN: Final = 4e-6  # The transform of one node, by quadrature over its ages.
AGED_PRODUCT: Final = 8e-6  # Summing one regime, or one way to end, over the ages.
AGE_TABLE: Final = 4e-3  # The waves at all the ages, which every u shares.
SWITCH_RULE: Final = 4e-5  # The Gauss rule for one branch of the paper's tree of switch times.

# Fourier inversion.
PANELS_SETUP: Final = 1e-2  # Laying out the dyadic panels of one time on the straight line.
PANEL_NODE: Final = 5e-7  # Interpolating the chf at one node of a panel.
TAIL_POINT: Final = 2e-6  # Finding the saddle of one point in a tail.

# Americans and barriers on the grid.
GRID_PASS: Final = 5e-5  # The overhead of one pass of a step, for the diffusion or for the jumps.
GRID_NODE: Final = 2e-7  # The coefficients of one node in one step.
GRID_VALUE: Final = 7e-8  # One claim at one node in one pass.
JUMP_WEIGHT: Final = 5e-8  # The weight or the rate of one law of jumps at one node.
JUMP_ENTRY: Final = 4e-10  # One entry of one law's matrix, as the laws are summed for a step.
LEAST_GRID_JOB: Final = 5e-3  # The least that the grids of one expiry can cost.
LEAST_GRID_CELL: Final = 5e-4  # The least that one more claim on them can cost.

# Americans and barriers at a constant volatility.
LATTICE_NODE: Final = 8e-9  # One node of an American's lattice in one step.
USUAL_LATTICE: Final = 6e-5  # All the steps of one American, for an estimate before its volatility is known.
PASSAGE_TERM: Final = 5e-9  # The chance of passing between two nodes without touching a barrier.

# Paths.
STEADY_PIECE: Final = 4e-7  # One path through a step or a part of a visit, with constant coefficients.
MOVING_PIECE: Final = 1e-5  # The same with coefficients that change with time.
LOCAL_TABLE: Final = 1.5e-3  # Tabulating the local coefficients at one time.
LOCAL_STEP: Final = 1e-5  # The overhead of one step of all the local paths.
LOCAL_JUMP_LAW: Final = 2e-6  # What each law of jumps adds to that.
LOCAL_MOVE: Final = 3e-8  # One local path through one step.
LOCAL_JUMP: Final = 3e-7  # One jump of one local path.

# Fits and risk.
FIT_POINT: Final = 1.5e-3  # Planning the contour and judging the prices at one trial point.
MODEL_EVENT: Final = 3.3e-5  # Building one event of a model.
SHOCKED_POSITION: Final = 1e-6  # One position under one shock.

# The budgets, in estimated seconds.

MAX_SECONDS: Final = 30.0  # A call that is foreseen to take longer is refused.
METERED_SECONDS: Final = 1.05 * MAX_SECONDS  # A worksheet call is stopped here, whatever was foreseen.
GRID_SECONDS: Final = 20.0  # Grids are refined up to this, short of the limit since their cost is only estimated.

MAX_BYTES: Final = 1e9  # A call that is foreseen to need more memory is refused.

Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")


@dataclass(eq=False)
class _Bill:
    """What one cached calculation spent itself, and the bills of all the others that it used."""

    seconds: float = 0.0
    others: set["_Bill"] = field(default_factory=set)


@dataclass
class _Meter:
    limit: float
    spent: float = 0.0
    paid: set[_Bill] = field(default_factory=set)

    def pays(self, bill: _Bill) -> bool:
        """Charge what is still unpaid of a bill, if all of that is within the limit."""
        due = sum(each.seconds for each in (bill, *bill.others) if each not in self.paid)
        if is_within := self.spent + due <= self.limit:
            self.spent += due
        return is_within


_REPEATS: Final = ContextVar("repeats", default=(1.0, 1.0))
_METER: Final[ContextVar[_Meter | None]] = ContextVar("meter", default=None)
_BILL: Final[ContextVar[_Bill | None]] = ContextVar("bill", default=None)


def afford(what: str, remedy: str, *, seconds: float = 0.0, per_model: float = 0.0, memory: float = 0.0) -> None:
    """Refuse work whose estimated time, or memory in bytes, would freeze a sheet.

    `seconds` are needed each time that the work is `repeated`, and `per_model` only once for each model.
    """
    if (seconds := in_all(seconds, per_model)) > MAX_SECONDS:
        raise WorkLimitError(f"{what} would take about {seconds:.3g} s, and the limit is {MAX_SECONDS:g} s. {remedy}")
    if memory > MAX_BYTES:
        raise WorkLimitError(f"{what} would need about {memory / 1e9:.3g} GB, and the limit is 1 GB. {remedy}")


def in_all(seconds: float, per_model: float = 0.0) -> float:
    """The estimate for all the repeats of the work in hand."""
    times, models = _REPEATS.get()
    return seconds * times + per_model * models


@contextmanager
def repeated(times: float, models: float = 1.0) -> Iterator[None]:
    """Tell `afford` that the work inside is one of this many alike, which have this many `models` among them."""
    outer_times, outer_models = _REPEATS.get()
    with _set(_REPEATS, (outer_times * times, outer_models * models)):
        yield


@contextmanager
def metered(seconds: float) -> Iterator[None]:
    """Allow the work inside this many estimated seconds in all, as counted by `spend`."""
    with _set(_METER, _Meter(seconds)), _set(_BILL, None):
        yield


def spend(seconds: float, remedy: str) -> None:
    """Charge work that is about to be done. This stops what no estimate could foresee, such as many second tries.

    Once one charge is refused, so is every later one: a cheaper method cannot then answer in place of the right one.
    """
    if (bill := _BILL.get()) is not None:
        bill.seconds += seconds
    if (meter := _METER.get()) is not None:
        meter.spent += seconds
        if meter.spent > meter.limit:
            raise WorkLimitError(f"This call needs more work than one formula is allowed. {remedy}")


class OneOff(Generic[Result]):
    """A calculation whose result is kept. Each call that uses it is charged for it once, whether it was kept or not."""

    def __init__(self, calculate: Callable[[], Result]) -> None:
        self._calculate = calculate
        self._kept: tuple[Result, _Bill] | None = None

    def __call__(self) -> Result:
        meter = _METER.get() or _Meter(math.inf)
        # If the bill cannot be paid, the refusal must come just where it would have come the first time.
        result, bill = self._kept if self._kept and meter.pays(self._kept[1]) else self._afresh(meter)
        meter.paid.update((bill,), bill.others)
        if (outer := _BILL.get()) is not None:
            outer.others.update((bill,), bill.others)
        return result

    def _afresh(self, meter: _Meter) -> tuple[Result, _Bill]:
        with _set(_BILL, bill := _Bill()), _set(_REPEATS, (1.0, 1.0)):
            found = self._calculate(), bill
        if meter.spent <= meter.limit:  # Otherwise some of its cells may have been refused.
            self._kept = found
        return found


def cached(size: int) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """`functools.lru_cache`, for a function that calls `afford` or `spend`. Each of its results is a `OneOff`."""

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        one_off: Any = lru_cache(size)(lambda *args, **named: OneOff(partial(function, *args, **named)))

        @wraps(function)
        def call(*args: Arguments.args, **named: Arguments.kwargs) -> Result:
            return one_off(*args, **named)()

        return call

    return decorate


@contextmanager
def _set(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
