"""Price histories, as people download them."""

from typing import Any

import numpy as np

from regime_xl.base.errors import InputError
from regime_xl.history.series import Series
from regime_xl.inputs.cells import number, table_rows, text
from regime_xl.inputs.dates import read_date
from regime_xl.inputs.symbols import ticker
from regime_xl.inputs.text import fold, is_number


def read_history(*tables: Any) -> tuple[Series, ...]:
    """The series of these tables, in their order."""
    found: dict[str, Series] = {}
    for table in tables:
        header, *rows = table_rows(table)
        names = [fold(text(cell)) for cell in header]
        closes = [names.index(name) for name in ("adjclose", "close", "closelast", "price") if name in names][:1]
        for column in closes or range(1, len(header)):
            pairs = sorted(
                (day, number(cell))
                for row in rows
                if (isinstance(cell := row[column], float | int) or is_number(str(cell)))
                and (day := read_date(float(row[0]) if isinstance(row[0], int) else row[0], False))
            )
            if len(pairs) < 3:
                raise InputError("the history is too short. Give a column of dates and one of prices, with a header.")
            dates, prices = np.array([day for day, _ in pairs], "M8[D]"), np.array([price for _, price in pairs])
            name = ("VIX" if found else "") if closes else ticker(text(header[column]))
            found[name] = Series(name, dates, prices, np.diff(np.log(prices), prepend=np.nan))
    if not found:
        raise InputError("the history has no prices. Give a column of dates and one of prices, with a header.")
    for name in [name for name in list(found)[1:] if name == "VIX" or name.endswith(" IV")]:
        vols, owner = found.pop(name), found[next(iter(found)) if name == "VIX" else name[:-3]]
        by_date = dict(zip(vols.dates, vols.prices / (100 if vols.prices.mean() > 3 else 1), strict=True))
        found[owner.underlying] = owner._replace(implied_vols=np.array([by_date.get(d, np.nan) for d in owner.dates]))
    return tuple(found.values())
