"""The notes on a chain: warnings, and what was dropped, found and assumed."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum

LONGEST_NOTE = 250
"""Excel fails an array that holds a text of over 255 characters."""
SEVERAL_UNDERLYINGS = "If there are several underlyings, name each row's in a column headed Ticker."


class Note(str):
    """One line for the user. Its class is its severity, and a plain one says what was found or assumed."""

    __slots__ = ()


class Warned(Note):
    """The result may be wrong, and the user should check."""


class Dropped(Note):
    """Quotes were left out."""


class DropReason(Enum):
    """Why a quote is dropped."""

    ADJUSTED = "an adjusted contract, with another deliverable"
    OTHER_DAY = "quoted on another day"
    OTHER_TIME = "quoted again at another time, which valuation_date can choose"
    EXPIRES_TODAY = "the expiry is on the valuation date, which stands for the close unless it has a time of day"
    EXPIRED = "the expiry is not after the valuation date"
    REPEATED = "a second quote of one strike and expiry"
    ONE_SIDED = "no bid or no ask"
    CROSSED = "a bid above the ask"
    NO_PRICE = "no price"
    NO_VOL = "no volatility"
    NO_TIME_VALUE = "no time value"
    ODD_VOL = "a volatility above 500%, or too far below the others to be real"
    ODD_PRICE = "a price that no volatility up to 500% gives"
    UNREADABLE_PRICE = "no readable price"
    UNREADABLE_STRIKE = "no readable strike"
    UNREADABLE_EXPIRY = "no readable expiry"
    DISTANT = "the expiry is over 100 years away"
    NO_SIDE = "neither a call nor a put"


@dataclass
class ReadingReport:
    """The notes so far, without repeats, and the places of the quotes that were dropped for each reason."""

    warned: dict[Note, None] = field(default_factory=dict)
    found: dict[Note, None] = field(default_factory=dict)
    assumed: dict[Note, None] = field(default_factory=dict)
    dropped: dict[DropReason, list[str]] = field(default_factory=dict)
    in_the_money: int = 0
    """Quotes whose strike is read from its other side. They do not count as dropped."""
    unread: dict[str, None] = field(default_factory=dict)
    """The headers that were not understood."""

    def assume(self, text: str) -> None:
        self.assumed[Note(_clipped(text))] = None

    def find(self, text: str) -> None:
        self.found[Note(_clipped(text))] = None

    def warn(self, text: str) -> None:
        self.warned[Warned(_clipped(f"Warning: {text}"))] = None

    def drop(self, places: Iterable[str], reason: DropReason) -> None:
        for place in places:
            self.dropped.setdefault(reason, []).append(place)

    def drop_notes(self) -> list[Note]:
        """One line per reason, the commonest first."""
        ranked = sorted(self.dropped.items(), key=lambda item: -len(item[1]))
        return [Dropped(_clipped(f"Dropped {len(at)}: {reason.value} (first at {at[0]}).")) for reason, at in ranked]

    def notes(self) -> tuple[Note, ...]:
        """Everything, the most urgent first."""
        return *self.warned, *self.drop_notes(), *self.found, *self.assumed


def _clipped(text: str) -> str:
    """A long path or header must not push the remedy off the end, so the cut is in the middle."""
    half = LONGEST_NOTE // 2 - 1
    return text if len(text) <= LONGEST_NOTE else f"{text[:half]}…{text[-half:]}"
