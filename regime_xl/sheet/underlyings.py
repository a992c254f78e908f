"""The table of underlyings."""

import datetime
from typing import Any

from regime_xl.accounts.underlyings import Facts, is_future
from regime_xl.base import limits
from regime_xl.base.errors import InputError
from regime_xl.inputs.calendars import Calendar, has_time
from regime_xl.inputs.cells import Cells, text
from regime_xl.inputs.exchanges import NYSE, read_exchange
from regime_xl.inputs.symbols import ticker
from regime_xl.inputs.tables import BadLine, Record, all_read, find_layout, spellings
from regime_xl.market.market import Market
from regime_xl.models.events.day import Day
from regime_xl.models.model import Model
from regime_xl.sheet.texts import model_in, read_market

_KNOWN = spellings(
    {
        "Underlying": ("Ticker", "Symbol"),
        "Spot": ("Price", "Last", "Underlying Price"),
        "Beta": (),
        "Dividend": ("Yield", "Dividend Yield"),
        "Ex-Date": ("Ex-Dividend Date", "Ex-Div Date", "Dividend Date"),
        "Amount": ("Dividend Amount", "Cash Dividend"),
        "Earnings": ("Earnings Date",),
        "Move": ("Earnings Move", "Expected Move"),
        "Calendar": ("Exchange",),
        "Market": (),
        "Model": (),
    }
)
_BETA = limits.Limit("beta", -20, 20, "a beta from -20 to 20")
_AMOUNT = limits.Limit("amount", 0, limits.PRICE.highest, "a dividend of 0 or more for one share")
_YIELD = limits.Limit("dividend", -0.5, 0.5, "a yield from -50% to 50%", lambda _: "A cash dividend goes under Amount.")


def read_underlyings(table: Cells, calendar: Calendar) -> dict[str, Facts | BadLine]:
    """By ticker, in the order of the rows. A row that cannot be read fails only the lines that are on it."""
    layout = find_layout(table, _KNOWN, ["Underlying"], fewest=0)
    names = all_read(layout.read(lambda record: ticker(record.read("Underlying", text))))
    if len(set(names)) < len(names):
        twice = next(name for row, name in enumerate(names) if name in names[:row])
        raise InputError(f"{twice:.40} has two rows. Keep one of them.")
    return dict(zip(names, layout.read(lambda record: _facts(record, calendar), ["Underlying"]), strict=True))


def _facts(record: Record, calendar: Calendar) -> Facts:
    def moment(cell: Any) -> datetime.datetime:
        found = calendar.moment(cell, record.day_first)
        # A day at the close is one with no time: either way it has left the price before the open.
        return calendar.moment(found.date()) if has_time(found) and found.time() == calendar.close else found

    facts = Facts(
        record.number("Spot", limits.SPOT, None),
        record.number("Beta", _BETA, None),
        record.number("Dividend", _YIELD, 0.0),
        record.read("Ex-Date", moment, None),
        record.number("Amount", _AMOUNT, 0.0),
        record.read("Earnings", moment, None),
        record.number("Move", Day.RANGES["move_sd"], None),
        record.read("Calendar", read_exchange, NYSE),
        record.read("Market", lambda cell: cell if isinstance(cell, Market) else read_market(text(cell)), None),
        record.read("Model", lambda cell: cell if isinstance(cell, Model) else model_in(text(cell)), None),
    )
    if facts.ex_date:
        record.number("Amount")
    for size, day in (("Amount", "Ex-Date"), ("Move", "Earnings")):
        if record.number(size, default=0.0):
            record.read(day, moment)
    if (facts.dividend_yield or facts.amount) and is_future(ticker(record.name)):
        raise InputError("Dividend: a future pays none. Clear it.")
    return facts
