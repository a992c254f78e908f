"""How a failure shows. A cell can hold an error value but not its reason, so the latest are kept for RX_WHY."""

import re
from collections import deque
from collections.abc import Sequence

from regime_xl.base.errors import NoAnswerError, RegimeError
from regime_xl.base.limits import MOST_REASONS
from regime_xl.inputs.cells import NUM, VALUE, CellError

_LOG: deque[str] = deque(maxlen=MOST_REASONS)


def error_text(error: RegimeError) -> str:
    """The error value that a failure shows as."""
    return error.text if isinstance(error, CellError) else NUM if isinstance(error, NoAnswerError) else VALUE


def describe(error: Exception) -> tuple[str, str]:
    """The error value and the reason."""
    if isinstance(error, RegimeError):
        return error_text(error), str(error)
    if isinstance(error, MemoryError):
        return NUM, "there was not enough memory. Use smaller ranges, or close other programs."
    return NUM, f"an internal fault ({type(error).__name__}: {error}). Please report it with the formula's inputs."


def record(function: str, reason: str) -> str:
    """Keep the reason, and return it as RX_WHY will show it."""
    names_argument = re.match(r"[a-z_]+:", reason)
    _LOG.appendleft(f"{function}{' ' if names_argument else ': '}{reason}"[:2000])
    return _LOG[0]


def warn(function: str, warnings: Sequence[str]) -> None:
    """Keep, as one reason, what a result has no room to say."""
    if warnings:
        record(function, " ".join(f"{each.rstrip('.')}." for each in warnings))


def latest(count: int) -> list[str]:
    """Newest first."""
    return list(_LOG)[:count]
