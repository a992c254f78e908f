"""What the symbol of a listed option says: its terms, its underlying, and the time of day at which it expires."""

import datetime
import re
from functools import lru_cache
from typing import NamedTuple

from regime_xl.inputs.calendars import OPEN, Calendar
from regime_xl.inputs.dates import read_date
from regime_xl.inputs.exchanges import NYSE

FUTURE = re.compile(r"/?([A-Z0-9]{1,3})[FGHJKMNQUVXZ][0-9]{1,2}")
"""The code of a futures contract, such as ESH6 or CLZ26. Its group is the product."""

_ROOT = r"(?:O:|[-./$^])?(?P<root>[A-Z][A-Z0-9_./]{0,11}?)"
_STRIKE = r"(?P<strike>[0-9]{1,9}(?:[.D][0-9]+)?)"
_SIDE = r"(?P<side>CALL|PUT|C|P)"
_DATE = (
    r"(?P<date>[0-9]{6}|[0-9]{8}|[0-9]{1,2} ?[A-Z]{3} ?(?:20)?[0-9]{2}|[A-Z]{3} ?[0-9]{1,2}(?: ?['’]|,? 20)[0-9]{2}"
    r"|[0-9]{1,2}/[0-9]{1,2}/(?:20)?[0-9]{2}|[0-9]{4}-[0-9]{2}-[0-9]{2})"
)
_SPELLINGS = tuple(
    map(
        re.compile,
        (
            rf"{_ROOT} *(?P<date>[0-9]{{6}}){_SIDE}(?P<thousandths>[0-9]{{8}})",  # OCC: SPX260417C06700000
            rf"{_ROOT}_(?P<month>[0-9]{{2}})(?P<day>[0-9]{{2}})(?P<year>[0-9]{{2}}){_SIDE}{_STRIKE}",  # SPY_041726C670
            rf"{_ROOT} *(?P<date>[0-9]{{6}}){_SIDE}{_STRIKE}",  # thinkorswim: .SPY260417C670
            rf"{_ROOT}(?:-USD[TC]?)?-{_DATE}-{_STRIKE}-{_SIDE}(?:-USD[TC])?",  # Deribit: BTC-27MAR26-60000-C
            rf"{_ROOT}(?: \([A-Z]+\))? {_DATE} \$?{_STRIKE} {_SIDE}(?: .*)?",  # Brokers: SPX Apr17'26 6700 CALL
            rf"{_ROOT}(?: (?P<venue>[A-Z]{{2}}))? {_DATE} {_SIDE}{_STRIKE}(?: [A-Z]+)?",  # SPX US 4/17/26 C6700 Index
            rf"{_ROOT}\|{_DATE}\|{_STRIKE}(?P<weekly>W)?{_SIDE}",  # Barchart: SPY|20260417|670.00C
            # Cboe until 2019: 18 Apr 2700.00 (SPX1820D2700-E). A to L are the months of calls, and M to X of puts.
            rf"[0-9]{{2}} [A-Z]{{3}} {_STRIKE} "
            rf"\({_ROOT}(?P<year>[0-9]{{2}})(?P<day>[0-9]{{2}})(?P<letter>[A-X])[0-9].*\)",
        ),
    )
)
_LENGTHS = range(9, 80)
_TICKER = re.compile(
    r"(?:[A-Z]+:)?[$^.]?([A-Z]{1,5}(?:[-./ ][ABC])?)(?:\.[A-Z]{1,2}|(?: [A-Z]{2})? (?i:equity|index))?"
)

_AM_SETTLED = {"SPX": "SPXW", "NDX": "NDXP", "RUT": "RUTW", "DJX": "DJXW"}
"""The indices whose monthly options settle on opening prices, each with its series that settles at the close."""
_INDEX_OF = {weekly: index for index, weekly in _AM_SETTLED.items()} | {"VIXW": "VIX", "GSPC": "SPX"}
_INDEX_OF |= dict.fromkeys(("SPXPM", "SPXQ"), "SPX") | {"RUTQ": "RUT", "XEO": "OEX", "ODAX": "DAX", "OESX": "SX5E"}
_INDEX_OF_FUTURE = {"ES": "SPX", "MES": "SPX", "NQ": "NDX", "MNQ": "NDX", "RTY": "RUT", "M2K": "RUT", "VX": "VIX"}


class Contract(NamedTuple):
    root: str
    expiry: datetime.date
    strike: float
    side: str
    is_adjusted: bool = False
    """A digit ends the root of a US option whose deliverable is not the standard one, as after a split or a merger."""

    @property
    def underlying(self) -> str:
        return underlying_of(self.root[:-1] if self.is_adjusted else self.root)


def read_symbol(cell: object) -> Contract | None:
    """The contract that a cell names, or None."""
    return _contract(cell.strip().upper()) if isinstance(cell, str) and len(cell) in _LENGTHS else None


def read_ticker(text: str, is_future: bool) -> str | None:
    """The underlying of a ticker such as BRK.B or ^SPX, or of a future's code such as ESH6. Other text names none."""
    match = (FUTURE if is_future else _TICKER).fullmatch(text)
    return underlying_of(text if is_future else match[1]) if match else None


def ticker(text: str) -> str:
    """The one spelling by which positions, underlyings and histories match: SPX for ^GSPC, and BRK.B for brk/b."""
    name = " ".join(text.upper().split())
    if name.startswith("/"):
        return name
    name = re.sub(r"(?<=[A-Z])[-/ ](?=[ABC]$)", ".", name.lstrip("$^."))
    return _INDEX_OF.get(name, name)


def underlying_of(root: str) -> str:
    """One name for all that is written on one underlying: SPX for SPXW and ESH6, and BRKB for BRK.B."""
    if future := FUTURE.fullmatch(root):
        return _INDEX_OF_FUTURE.get(future[1], future[1])
    return _INDEX_OF.get(root, re.sub(r"\W", "", root))


def is_cash_index(root: str) -> bool:
    """Whether the listed options on it are European."""
    return _INDEX_OF.get(root, root) in ("SPX", "XSP", "NDX", "XND", "RUT", "MRUT", "DJX", "VIX") or root == "XEO"


def is_am_settled(root: str, date: datetime.date) -> bool:
    """Brokers also write SPX for its weekly series, so the date must be a monthly one. All options on VIX are."""
    return root in ("VIX", "VIXW") or (root in _AM_SETTLED and date == _monthly_expiry(date))


def expiry_moment(root: str, date: datetime.date, calendar: Calendar) -> datetime.datetime:
    """The open for an AM-settled option, if the valuation date has a time. A bare date stands for the close."""
    return datetime.datetime.combine(date, OPEN if calendar.timed and is_am_settled(root, date) else datetime.time())


def _monthly_expiry(date: datetime.date) -> datetime.date:
    """The month's third Friday, or the open day before it if that is a holiday."""
    saturday = date.replace(day=16 + (4 - date.replace(day=15).weekday()) % 7)
    return NYSE.open_day(saturday, -1)


@lru_cache(maxsize=4096)
def _contract(text: str) -> Contract | None:
    match = next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None)
    if match is None:
        return None
    parts = match.groupdict()
    if "letter" in parts:
        is_put, month = divmod(ord(parts["letter"]) - ord("A"), 12)
        parts |= {"side": "CP"[is_put], "month": f"{month + 1:02}"}
    date = parts.get("date") or parts["year"] + parts["month"] + parts["day"]
    expiry = read_date("20" + date if len(date) == 6 and date.isdigit() else date, day_first=False)
    strike = int(parts["thousandths"]) / 1000 if "thousandths" in parts else float(parts["strike"].replace("D", "."))
    if expiry is None:
        return None
    root = _AM_SETTLED.get(parts["root"], parts["root"]) if parts.get("weekly") else parts["root"]
    # XOM1 looks like a future's code too, but the last digit of that is the year of delivery.
    is_future = FUTURE.fullmatch(root) and root[-1] in (str(expiry.year)[-1], str(expiry.year + 1)[-1])
    is_adjusted = re.fullmatch(r"[A-Z]{1,5}[0-9]", root) and ("thousandths" in parts or not is_future)
    is_listed_in_us = parts.get("venue") in (None, "US") and "/" not in text[:2]
    side = "call" if parts["side"][0] == "C" else "put"
    return Contract(root, expiry, strike, side, bool(is_adjusted and is_listed_in_us))
