import datetime

import numpy as np
import pytest
import QuantLib as ql

from regime_xl.base.errors import InputError
from regime_xl.inputs.exchanges import NYSE, read_exchange


def test_the_open_days_of_new_york_are_quantlibs():
    days = np.arange("2000-01-01", "2036-01-01", dtype="datetime64[D]")
    peer = ql.UnitedStates(ql.UnitedStates.NYSE)
    assert NYSE.is_open(days).tolist() == [peer.isBusinessDay(ql.Date.from_date(day)) for day in days.tolist()]


@pytest.mark.parametrize(
    ("exchange", "day", "count", "expected"),
    [
        ("nyse", "2026-04-02", 1, "2026-04-06"),
        ("Xetra", "2026-04-02", 1, "2026-04-07"),
        ("weekdays", "2026-04-02", 1, "2026-04-03"),
        ("Every Day", "2026-04-03", 1, "2026-04-04"),
        ("NYSE", "2026-04-04", 1, "2026-04-06"),
        ("NYSE", "2026-04-04", -1, "2026-04-02"),
        ("NYSE", "2026-12-31", 2, "2027-01-05"),
    ],
)
def test_counting_open_days(exchange, day, count, expected):
    assert read_exchange(exchange).open_day(datetime.date.fromisoformat(day), count).isoformat() == expected


def test_an_unknown_exchange_is_refused():
    with pytest.raises(InputError, match="such as NYSE"):
        read_exchange("Narnia")
