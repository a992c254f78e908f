"""What a trader should know about a line, and the same in brief for many lines."""

from collections import defaultdict
from collections.abc import Iterable
from enum import Enum
from typing import NamedTuple

from regime_xl.inputs.labels import counted


class Topic(Enum):
    """What is said beside one line, and beside a sum. The gravest is first, since a cell holds only so much text."""

    FAILED = "{}", "{count} not valued: {}"
    HIGH_MARK = (
        "Warning: the Mark is more than the option can be worth. Give the price of one unit, not of a contract",
        "Warning: {count} marked too high",
    )
    LOWER_BOUND = (
        "Warning: no volatility gives the Mark, and there is none to borrow, so it is valued at its lower bound",
        "Warning: {count} valued at the lower bound",
    )
    LATER_MARK = "Warning: the Mark Date is after date, and is taken as today", "Warning: {count} marked after date"
    OLD_SPOT = "Warning: the Spot is that of {}", "Warning: {count} on an old Spot"
    OTHER_SPOT = (
        "Warning: its Spot, {}, is not that of other lines, so its value has moved from its Mark",
        "Warning: {count} marked at another Spot",
    )
    FAR_SPOT = (
        "Warning: Spot is far from the Mark's, {}. After a split, export again",
        "Warning: {count} marked at a very different Spot",
    )
    OLD_MARK = (
        "Warning: the Mark has no Spot, so today's is used, though the Mark is older. Give its day's Spot beside it",
        "Warning: {count} with an old Mark read at today's Spot",
    )
    FAR_EXPIRY = "Warning: Expiry is {0} years away. For days, type {0}d", "Warning: {count} of over ten years"
    EXERCISED = (
        "Warning: it is in the money at this Spot, and what it delivered at expiry is not counted",
        "Warning: {count} expired in the money",
    )
    NO_TIME = (
        "Expires today: for its Greeks, give date a time",
        "Warning: {count} expiring today: for their Greeks, give date a time",
    )
    ASSIGNMENT = "Likely to be assigned {}", "{count} likely to be assigned"
    NO_RATE = "Warning: no rate was given, so 0 is used, which distorts Vol and the Greeks", "Warning: no rate, so 0"
    NO_BETA = "", "Warning: a Beta of 1 is assumed for {count}"
    NO_COST = "", "Profit leaves out {count} with no Cost"
    EXPIRED = "Expired, so worth 0", "{count} expired"
    EXPIRY = "Expires {}", "{count} near expiry"
    NO_MOVE = (
        "Warning: earnings before expiry, on {}, have no Move, so Vol will not fall after them",
        "Warning: {count} over earnings with no Move",
    )
    EARNINGS = "Earnings before expiry, on {}", "{count} over earnings"
    KNOCKED = "The barrier has been reached", ""
    BORROWED = "No volatility gives the Mark, so Vol is borrowed from {}", "{count} with a borrowed Vol"
    READ = "{}", ""
    TODAYS = "The Mark has no {}, so today's is used", ""


_RANKS = {topic: rank for rank, topic in enumerate(Topic)}


class Note(NamedTuple):
    topic: Topic
    detail: str = ""


def of_line(notes: Iterable[Note]) -> list[str]:
    return [note.topic.value[0].format(note.detail) for note in sorted(notes, key=lambda note: _RANKS[note.topic])]


def of_many(notes: Iterable[Note]) -> list[str]:
    """Each topic once, with the count of its lines and the detail of the first."""
    by_topic: dict[Topic, list[str]] = defaultdict(list)
    for note in notes:
        by_topic[note.topic].append(note.detail)
    return [
        topic.value[1].format(details[0], count=counted(len(details), "line"))
        for topic in Topic
        if (details := by_topic.get(topic))
    ]


def sentences(texts: Iterable[str]) -> str:
    return " ".join(f"{text[0].upper()}{text[1:].rstrip('.')}." for text in texts if text)
