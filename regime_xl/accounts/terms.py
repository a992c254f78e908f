"""The terms of a typed line, which a book and an account read alike. Each has its own defaults."""

from typing import NamedTuple

from regime_xl.base import limits
from regime_xl.base.errors import InputError
from regime_xl.inputs.cells import bounded, is_default, pass_on_error
from regime_xl.inputs.labels import one_of
from regime_xl.inputs.symbols import Contract
from regime_xl.inputs.tables import Record
from regime_xl.products import KIND_SPELLINGS, KINDS, STYLES
from regime_xl.risk.greeks import EXERCISES
from regime_xl.risk.positions import FUTURE, UNDERLYING, Knock

HEADERS: dict[str, tuple[str, ...]] = {
    "Name": ("Label", "Position Name", "ID", "Trade"),
    "Kind": ("Type", "Option Type", "Call Put", "Put Call", "Instrument"),
    "Strike": ("Strike Price",),
    "Expiry": (
        "Maturity",
        "Expiration",
        "Years",
        "Expiry Years",
        "Time to Expiry",
        "Expiry Date",
        "Expiration Date",
    ),
    "Quantity": ("Qty", "Contracts", "Lots"),
    "Multiplier": ("Mult", "Contract Size", "Lot Size"),
    "Exercise": ("Exercise Style", "Exercise Type"),
    "Barrier": ("Barrier Level",),
    "Barrier Style": ("Barrier Type",),
    "Rebate": (),
    "Symbol": ("Option Symbol", "Contract Symbol", "OCC Symbol", "Ticker", "Contract"),
}
MULTIPLIER = limits.Limit("multiplier", 1e-100, 1e100, "a positive number")
STANDARD_SHARES = 100.0
"""What a listed US option delivers."""

_SPELLINGS = dict.fromkeys(("stock", "shares", "spot"), UNDERLYING) | {"futures": FUTURE}
_STYLE = one_of(*STYLES)

read_kind = one_of(*KINDS, UNDERLYING, FUTURE, spellings=KIND_SPELLINGS | _SPELLINGS)
read_exercise = one_of(*EXERCISES, spellings={"e": "european", "a": "american"})


class Terms(NamedTuple):
    kind: str
    strike: float | None
    american: bool | None
    """None if Exercise is blank."""
    barrier: Knock | None


def read_terms(record: Record) -> Terms:
    kind = record.read("Kind", read_kind)
    strike = record.read("Strike", bounded(limits.STRIKE, record.decimal)) if kind in KINDS else None
    exercise, barrier = record.read("Exercise", read_exercise, None), _barrier(record)
    if barrier and kind not in KINDS:
        raise InputError(f"Barrier: only an option can have one, and this line's Kind is {kind}. Clear it.")
    if barrier and exercise == "american":
        raise InputError("Exercise: a barrier option is exercised at expiry only. Use european, or clear the Barrier.")
    return Terms(kind, strike, exercise and exercise == "american", barrier)


def left_to_symbol(record: Record, contract: Contract | None) -> list[str]:
    """Those of Kind, Strike and Expiry that are blank. `contract` is what the row's Symbol names."""
    if blanks := _blanks(record):
        record.read("Symbol", pass_on_error)
    if contract is None and "Kind" in blanks:
        raise InputError(
            f"Symbol: {record.cells['Symbol']!r:.40} is not an option symbol. "
            "Use one such as AAPL260618C00250000, or fill in Kind."
        )
    return blanks


def hides_terms(record: Record, contract: Contract) -> bool:
    """Whether a contract is adjusted, and its row only repeats the symbol, as in a broker's export."""
    return contract.is_adjusted and (
        bool(_blanks(record))
        or (record.number("Strike"), record.number("Multiplier", default=1)) == (contract.strike, STANDARD_SHARES)
    )


def _blanks(record: Record) -> list[str]:
    return [header for header in ("Kind", "Strike", "Expiry") if is_default(record.cells.get(header))]


def _barrier(record: Record) -> Knock | None:
    cells = record.cells
    rebate = record.read("Rebate", bounded(limits.REBATE, record.decimal), 0.0) if "Rebate" in cells else 0.0
    if not rebate and is_default(cells.get("Barrier")) and is_default(cells.get("Barrier Style")):
        return None
    level = record.read("Barrier", bounded(limits.BARRIER, record.decimal))
    return Knock(level, record.read("Barrier Style", _STYLE), rebate)
