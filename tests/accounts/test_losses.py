"""VaR with the premium for early exercise interpolated, against a lattice for every line in every scenario."""

import numpy as np
import pytest

import regime_xl as rx
from regime_xl.accounts import tail
from regime_xl.accounts.losses import Losses, Shocks
from regime_xl.accounts.value_at_risk import losses_in, simulate
from regime_xl.sheet.accounts import account_in
from regime_xl.sheet.history import history_in
from regime_xl.sheet.statements import statement_in
from tests.accounts.by_hand import Stock, day, underlyings
from tests.accounts.simulated_by_hand import VIEW, history

PLAIN = Stock("SPX", 100.0)
BOOKS = {
    "butterfly": (PLAIN, [("put", 99, 2, 1), ("put", 100, 2, -2), ("put", 101, 2, 1)]),
    "hedged straddle": (PLAIN, [("put", 100, 200, -1), ("call", 100, 200, -1), ("stock", None, None, 19)]),
    "earnings": (PLAIN._replace(earnings=1, move=0.05), [("put", 105, 15, -1), ("put", 105, 90, 1)]),
    "conversion": (PLAIN, [("put", 115, 400, 1), ("call", 115, 400, -1), ("stock", None, None, 100)]),
    "reversal": (PLAIN, [("put", 115, 400, -1), ("call", 115, 400, 1), ("stock", None, None, -100)]),
    "deep put": (PLAIN, [("put", 124, 300, -1), ("stock", None, None, -100)]),
    "calendar": (
        PLAIN._replace(earnings=1, move=0.05),
        [("put", 112, 25, -1), ("put", 112, 32, 1), ("stock", None, None, -2)],
    ),
    "box": (PLAIN, [("put", 110, 90, 1), ("call", 110, 90, -1), ("put", 90, 90, -1), ("call", 90, 90, 1)]),
    "ex-date ahead": (
        PLAIN._replace(ex_day=5, amount=2.0),
        [("call", 97, 8, -1), ("call", 99, 8, 2), ("call", 101, 8, -1)],
    ),
    "ex-date passed": (PLAIN._replace(ex_day=1, amount=2.0), [("call", 95, 30, -1), ("stock", None, None, 100)]),
}


@np.errstate(all="ignore")
def check(stock, legs, days):
    rows = [
        ["SPX", kind, strike, life and day(life), count, life and 0.3, life and "american"]
        for kind, strike, life, count in legs
    ]
    positions = [["Underlying", "Kind", "Strike", "Expiry", "Quantity", "Vol", "Exercise"], *rows]
    account = account_in(statement_in(positions), underlyings(stock), day(0), 0.06)
    simulation = simulate(account, history_in(history(520)), rx.read_model(VIEW), days)
    full = Losses(account, simulation.shocks, days)
    assert full.errors.any()
    full.refine(np.ones(len(full.values), dtype=bool), 0)
    for confidence in (0.95, 0.99):
        found, expected = (
            (tail.value_at_risk(each, confidence), each[tail.worst(each, confidence)].mean())
            for each in (losses_in(account, simulation, confidence)[:, 0], full.values[:, 0])
        )
        assert found == pytest.approx(expected, rel=0.005, abs=1e-3)


@pytest.mark.parametrize("name", ["butterfly", "conversion", "ex-date ahead"])
def test_over_a_day(name):
    check(*BOOKS[name], 1)


def test_a_full_revaluation_is_charged_by_the_size_of_its_lattices(monkeypatch):
    def charge(life):
        rows = [["Underlying", "Kind", "Strike", "Expiry", "Quantity", "Vol"], ["X", "put", 130, day(life), 1, 0.4]]
        account = account_in(statement_in(rows), [["Underlying", "Spot"], ["X", 100]], day(0), 0.1)
        losses, spent = Losses(account, Shocks(np.linspace(0.9, 1.1, 100)[:, None], np.zeros((100, 1))), 1), []
        monkeypatch.setattr("regime_xl.base.work.spend", lambda seconds, _: spent.append(seconds))
        losses.refine(np.ones(100, dtype=bool), 0)
        return spent[0]

    with np.errstate(all="ignore"):
        assert charge(1500) > 1.3 * charge(10)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "days"), [(name, days) for name in BOOKS for days in (1, 10)])
def test_hedged_books(name, days):
    stock, legs = BOOKS[name]
    check(stock, [(kind, strike, life and life + 15 * (days > 1), n) for kind, strike, life, n in legs], days)
