"""What the symbol of a listed option says: its terms, its underlying, and the time of day at which it expires."""

import datetime
import re
from functools import lru_cache
from typing import NamedTuple

from regime_xl.inputs.calendars import OPEN, Calendar
from regime_xl.inputs.dates import read_date
from regime_xl.inputs.exchanges import NYSE

MONTH_CODES = "FGHJKMNQUVXZ"
FUTURE = re.compile(rf"/?([A-Z0-9]{{1,3}})[{MONTH_CODES}][0-9]{{1,2}}")
"""The code of a futures contract, such as ESH6 or CLZ26. Its group is the product."""

_ROOT = r"(?:O:|[-./$^])?(?P<root>[A-Z][A-Z0-9_./]{0,11}?(?: [AB])?)"
_STRIKE = r"(?P<strike>(?:[0-9]{1,9}|(?<=\$)[1-9][0-9]?,[0-9]{3})(?:[.D][0-9]+)?|\.[0-9]+)"
_OCC = r"(?P<date>[0-9]{6})(?P<side>C|P)(?P<thousandths>[0-9]{8})"
_SIDE = r"(?P<side>CALL|PUT|C|P)"
_DATE = (
    r"(?P<date>[0-9]{6}|[0-9]{8}|[0-9]{1,2} ?[A-Z]{3} ?(?:20)?[0-9]{2}|[A-Z]{3} ?[0-9]{1,2}(?: ?['’]|,? 20)[0-9]{2}"
    r"|[0-9]{1,2}/[0-9]{1,2}/(?:20)?[0-9]{2}|[0-9]{4}-[0-9]{2}-[0-9]{2})"
)
_SPELLINGS = tuple(
    map(
        re.compile,
        (
            rf"{_ROOT} *{_OCC}",  # OCC: SPX260417C06700000
            rf"{_ROOT}_(?P<month>[0-9]{{2}})(?P<day>[0-9]{{2}})(?P<year>[0-9]{{2}}){_SIDE}{_STRIKE}",  # SPY_041726C670
            rf"{_ROOT} *(?P<date>[0-9]{{6}}){_SIDE}{_STRIKE}",  # thinkorswim: .SPY260417C670
            rf"{_ROOT}(?:-USD[TC]?)?-{_DATE}-{_STRIKE}-{_SIDE}(?:-USD[TC])?",  # Deribit: BTC-27MAR26-60000-C
            # Brokers: SPX (SPXW) Apr17'26 6700 CALL
            rf"{_ROOT}(?: \((?P<series>[A-Z0-9]+)\))? {_DATE} \$?{_STRIKE} {_SIDE}(?: .*)?",
            # Interactive Brokers' account window: SPX APR2026 6700 C [SPXW 260417C06700000 100]
            rf"[^\[]+\[{_ROOT} ?{_OCC} (?P<shares>[0-9]+)\]",
            # Fidelity's statements: CALL (SPY) SPDR S&P 500 ETF APR 17 26 $670 (100 SHS)
            rf"{_SIDE} \({_ROOT}\).* (?P<date>[A-Z]{{3}} [0-9]{{1,2}} [0-9]{{2}}) \${_STRIKE}"
            r"(?: \((?P<shares>[0-9]+) SHS\))?",
            # tastytrade names the future and then the series: ./ESM6 EW3J6 260417C6700
            rf"\./(?P<root>[A-Z0-9]{{2,3}}?[{MONTH_CODES}][0-9]) ?[A-Z0-9]{{3,6}} ?"
            rf"(?P<date>[0-9]{{6}}){_SIDE}{_STRIKE}",
            rf"{_ROOT}(?: (?P<venue>[A-Z]{{2}}))? {_DATE} {_SIDE}{_STRIKE}(?: [A-Z]+)?",  # SPX US 4/17/26 C6700 Index
            rf"{_ROOT}\|{_DATE}\|{_STRIKE}(?P<weekly>W)?{_SIDE}",  # Barchart: SPY|20260417|670.00C
            # Cboe until 2019: 18 Apr 2700.00 (SPX1820D2700-E). A to L are the months of calls, and M to X of puts.
            rf"[0-9]{{2}} [A-Z]{{3}} {_STRIKE} "
            rf"\({_ROOT}(?P<year>[0-9]{{2}})(?P<day>[0-9]{{2}})(?P<letter>[A-X])[0-9].*\)",
        ),
    )
)
_LENGTHS = range(9, 120)
_TICKER = re.compile(
    r"(?:[A-Z]+:)?[$^.]?([A-Z]{1,5}(?:[-./ ][ABC])?)(?:\.[A-Z]{1,2}|(?: [A-Z]{2})? (?i:equity|index))?"
)
_VENDORS_MARKS = re.compile(r"^[$^.]+|(?: US)? (?:EQUITY|INDEX)$|(?<=[A-Z]{3})\.X$")

_AM_SETTLED = {"SPX": "SPXW", "NDX": "NDXP", "RUT": "RUTW", "DJX": "DJXW"}
"""The indices whose monthly options settle on opening prices, each with its series that settles at the close."""
_INDEX_OF = {weekly: index for index, weekly in _AM_SETTLED.items()} | {"VIXW": "VIX", "GSPC": "SPX"}
_INDEX_OF |= dict.fromkeys(("SPXPM", "SPXQ"), "SPX") | {"RUTQ": "RUT", "XEO": "OEX", "ODAX": "DAX", "OESX": "SX5E"}
_CASH_INDICES = re.compile(
    r"(SPX|SPXPM|XSP|NDX|XND|NQX|RUT|MRUT|RUI|DJX|XEO|MXEA|MXEF|VIX|O?DAX|SX5E|OESX|UKX|SMI|CAC|NKY|HSI|XJO|KOSPI2?"
    r"|SENSEX|[A-Z]*NIFTY)[WPQ]?"
)
"""The roots of European options on an index. A weekly series has one more letter. Those on OEX are American."""
_SHARE_CLASSES = {name.replace(".", ""): name for name in ("BRK.A", "BRK.B", "BF.A", "BF.B")}
"""An option's root has no point. For other classes, only shares in the same account can show where it belongs."""
_INDEX_OF_FUTURE = {"ES": "SPX", "MES": "SPX", "NQ": "NDX", "MNQ": "NDX", "RTY": "RUT", "M2K": "RUT", "VX": "VIX"}


class Contract(NamedTuple):
    root: str
    expiry: datetime.date
    strike: float
    side: str
    is_adjusted: bool = False
    """A digit ends the root of a US option whose deliverable is not the standard one, as after a split or a merger."""
    is_on_future: bool = False
    shares: float | None = None
    """What it delivers, where the symbol says so."""

    @property
    def underlying(self) -> str:
        return underlying_of(self.root[:-1] if self.is_adjusted else self.root)


def read_symbol(cell: object) -> Contract | None:
    """The contract that a cell names, or None."""
    return _contract(" ".join(cell.upper().split())) if isinstance(cell, str) and len(cell) in _LENGTHS else None


def read_ticker(text: str, is_future: bool) -> str | None:
    """The underlying of a ticker such as BRK.B or ^SPX, or of a future's code such as ESH6. Other text names none."""
    match = (FUTURE if is_future else _TICKER).fullmatch(text)
    return underlying_of(text if is_future else match[1]) if match else None


@lru_cache(maxsize=4096)
def ticker(text: str) -> str:
    """The one spelling by which positions, underlyings and histories match: SPX for ^GSPC, and BRK.B for brk/b."""
    name = " ".join(text.upper().split())
    if name.startswith("/"):
        return name.partition(":X")[0]  # thinkorswim adds the exchange, as in /ESH26:XCME.
    name = re.sub(r"(?<=[A-Z])[-/ ](?=[ABC]$)", ".", _VENDORS_MARKS.sub("", name))
    return _INDEX_OF.get(name) or _SHARE_CLASSES.get(name, name)


def underlying_of(root: str) -> str:
    """One name for all that is written on one underlying: SPX for SPXW and ESH6, and BRKB for BRK.B."""
    if future := FUTURE.fullmatch(root):
        return _INDEX_OF_FUTURE.get(future[1], future[1])
    return _INDEX_OF.get(root, re.sub(r"\W", "", root))


def is_cash_index(root: str) -> bool:
    """Whether it is an index whose listed options are European."""
    return bool(_CASH_INDICES.fullmatch(root))


def closing_series(root: str) -> str:
    """The root of the series that settles at the close: SPXW for SPX, and AAPL for AAPL."""
    return _AM_SETTLED.get(root, root)


def is_am_settled(root: str, date: datetime.date) -> bool:
    """Brokers also write SPX for its weekly series, so the date must be a monthly one. All options on VIX are."""
    return root in ("VIX", "VIXW") or (root in _AM_SETTLED and date == monthly_expiry(date))


def expiry_moment(root: str, date: datetime.date, calendar: Calendar) -> datetime.datetime:
    """The open for an AM-settled option, if the valuation date has a time. A bare date stands for the close."""
    return datetime.datetime.combine(date, OPEN if calendar.timed and is_am_settled(root, date) else datetime.time())


@lru_cache(maxsize=1024)
def monthly_expiry(date: datetime.date) -> datetime.date:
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
    strike = int(parts["thousandths"]) / 1000 if "thousandths" in parts else _strike(parts["strike"])
    if expiry is None:
        return None
    root = closing_series(parts["root"]) if parts.get("weekly") else parts["root"]
    if (series := parts.get("series") or "") and (
        series == closing_series(root) or re.fullmatch(f"{root}[0-9]", series)
    ):
        root = series
    # XOM1 looks like a future's code too, but the last digit of that is the year of delivery.
    is_future = FUTURE.fullmatch(root) and root[-1] in (str(expiry.year)[-1], str(expiry.year + 1)[-1])
    is_on_future = text.startswith(("/", "./")) or bool(is_future and "thousandths" not in parts)
    is_adjusted = re.fullmatch(r"[A-Z]{1,5}[0-9]", root) and not is_on_future and parts.get("venue") in (None, "US")
    side = "call" if parts["side"][0] == "C" else "put"
    shares = float(parts["shares"]) if parts.get("shares") else None
    return Contract(root, expiry, strike, side, bool(is_adjusted), is_on_future, shares)


def _strike(text: str) -> float:
    return float(text.replace("D", ".").replace(",", ""))
