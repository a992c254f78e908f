"""What a line learns from the others of its account: the spelling of its underlying, its spot and its expiry date."""

import datetime
from collections import defaultdict
from collections.abc import Sequence

from regime_xl.accounts.statement import Line
from regime_xl.inputs.calendars import YEAR, Calendar
from regime_xl.risk.positions import FUTURE, UNDERLYING


def on_underlyings(lines: Sequence[Line]) -> list[Line]:
    """An option's root drops the point of a class of shares. Futures that name no month are told apart by expiry."""
    classes = {line.underlying.replace(".", ""): line.underlying for line in lines if "." in line.underlying}
    expiries = defaultdict(set)
    for line in lines:
        if line.kind == FUTURE and line.underlying and not line.underlying[-1].isdigit():
            expiries[line.underlying].add(line.expiry)

    def underlying(line: Line) -> str:
        if line.kind == FUTURE and line.expiry and len(expiries.get(line.underlying, ())) > 1:
            return f"{line.underlying} {str(line.expiry)[:10].upper()}"
        return classes.get(line.underlying, line.underlying) if line.strike else line.underlying

    return [line if (name := underlying(line)) == line.underlying else line._replace(underlying=name) for line in lines]


def with_spots(lines: Sequence[Line]) -> list[Line]:
    """Shares and futures are their own spot, and that of the other lines that were marked on the same day."""
    lines = [line._replace(spot=_own_spot(line)) if line.strike is None else line for line in lines]
    spots: dict[tuple[str, datetime.datetime | None], float] = {}
    for line in lines:
        if line.spot and (line.kind == UNDERLYING or (line.kind == FUTURE and line.underlying)):
            spots.setdefault((line.underlying, line.mark_date), line.spot)
    return [
        line._replace(spot=spot) if not line.spot and (spot := spots.get((line.underlying, line.mark_date))) else line
        for line in lines
    ]


def with_expiry_date(line: Line, date: datetime.datetime) -> Line:
    """With its years or its tenor counted from `date`."""
    calendar = Calendar(date)
    if isinstance(line.expiry, float):
        return line._replace(expiry=calendar.instant(date) + line.expiry * YEAR)
    return line._replace(expiry=calendar.moment(line.expiry)) if isinstance(line.expiry, str) else line


def _own_spot(line: Line) -> float | None:
    return line.mark or line.spot if line.kind == FUTURE else line.spot or line.mark
