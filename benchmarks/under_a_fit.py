"""The model's own Americans and barriers under the fit of a whole stock chain: python benchmarks/under_a_fit.py FOLDER

FOLDER holds the files that CHAINS in fit.py names. Each job is timed in the chain's own market, on ten of its expiries
from the first to the last, as a ratio to Q: QuantLib's time for the Merton surface of speed.py, taken just before and
after. Its gap is the largest from the same call on finer grids, as a share of the stated accuracy. The last table
compares some prices, in a flat market, with the independent finite differences of kolmogorov.py.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import kolmogorov
import numpy as np
from fit import CHAINS, unseen
from speed import quantlib_surface
from timing import against, answered, exit_status, fastest, print_machine, print_table

import regime_xl as rx
from regime_xl import udfs
from regime_xl.sheet.sources import chain_in

ACCURACY, DELTA_ACCURACY, GREEK_ACCURACY = 2e-5, 1e-3, 1e-2
STOCKS, RATE = ("AAPL", "AMD"), 0.045
STRIKES = [1, 0.95, 1.05, 0.9, 1.1, 1, 0.85, 1.15, 0.95, 1.05]
BARRIERS = [
    ("call", 1, 0.92, "down-and-out"),
    ("put", 1, 1.08, "up-and-out"),
    ("call", 1, 1.15, "up-and-out"),
    ("put", 1, 0.85, "down-and-in"),
    ("call", 1.05, 1.2, "up-and-in"),
    ("put", 1, 0.8, "down-and-out"),
    ("call", 1, 0.9, "down-and-in"),
    ("put", 0.95, 1.1, "up-and-in"),
    ("call", 0.95, 0.85, "down-and-out"),
    ("call", 1, 1.4, "up-and-out"),
]
"""Strikes and levels are multiples of the spot."""
SCENARIOS = [
    ["Name", "Spot", "Vol", "Rate", "Days", "Regime"],
    ["Fall", -0.1, 0.05, None, 1, None],
    ["Rally", 0.05, -0.02, None, 7, None],
    ["Panic", -0.2, 0.1, None, None, "Stressed"],
    ["A month", 0, 0, 0.01, 30, None],
]
"""Each has its own days, rate or regime, and so its own grids."""
FINER = {
    "engines.pde.refinement.FIRST_LEVELS": 4,
    "engines.pde.greeks.FIRST_LEVELS": 4,
    "engines.local.surface._FEWEST_SAMPLES": 48,
    "engines.local.surface._COARSEST_SPACING": 0.0625,
    **{f"base.work.{name}_SECONDS": 1e4 for name in ("MAX", "METERED", "GRID")},
}
"""At least twice the nodes and steps of the first estimate, finer coefficients, and no limit on the work."""


class Fit(NamedTuple):
    name: str
    model: str
    market: str
    spot: float
    expiries: list[float]


def fitted(folder: Path, name: str) -> Fit:
    files, given, _ = CHAINS[name]
    chain = chain_in(sorted(folder.rglob(files)), **given)
    model, expiries = answered(udfs.RX_FIT(chain.quotes.rows(spreads=True))), np.unique(chain.quotes.expiry)
    ten = expiries[np.linspace(0, expiries.size - 1, 10).round().astype(int)].tolist()
    return Fit(name, model, rx.market_text(chain.market), float(chain.market.spot), ten)


def book(fit: Fit, strikes: list[float] = STRIKES, exercise: str = "american") -> np.ndarray:
    """A row of the value and five Greeks for each line."""
    lines = (["put", each * fit.spot, years, 1, exercise] for each, years in zip(strikes, fit.expiries, strict=True))
    positions = [["Kind", "Strike", "Expiry", "Quantity", "Exercise"], *lines]
    _, *rows, _ = answered(udfs.RX_BOOK(unseen(fit.model), fit.market, positions, None, None, "model"))
    return np.array([row[-6:] for row in rows])


def book_accuracy(fit: Fit, found: np.ndarray) -> np.ndarray:
    accuracy = GREEK_ACCURACY * np.maximum(np.abs(found), np.abs(book(fit, [1.0] * 10, "european")))
    accuracy[:, :2] = ACCURACY * fit.spot, DELTA_ACCURACY
    return accuracy


def surface(fit: Fit) -> np.ndarray:
    strikes = (fit.spot * np.linspace(0.75, 1.25, 20)[:, None]).tolist()
    return np.array(answered(udfs.RX_AMERICAN(unseen(fit.model), fit.market, strikes, [fit.expiries], kind="put")))


def stress(fit: Fit) -> np.ndarray:
    lines = zip(BARRIERS, fit.expiries, strict=True)
    positions = [
        ["Kind", "Strike", "Expiry", "Quantity", "Barrier", "Barrier Style"],
        *(
            [kind, strike * fit.spot, years, 1, level * fit.spot, style]
            for (kind, strike, level, style), years in lines
        ),
    ]
    _, *rows = answered(udfs.RX_STRESS(unseen(fit.model), fit.market, positions, SCENARIOS, None, None, "market"))
    return np.array([row[1] for row in rows])


def price_accuracy(fit: Fit, _: np.ndarray) -> float:
    """A scenario's profit sums twenty prices, and is held to the accuracy of one."""
    return ACCURACY * fit.spot


JOBS: dict[str, tuple[Callable[[Fit], np.ndarray], Callable[[Fit, np.ndarray], Any], float]] = {
    "RX_BOOK of ten Americans, `model` basis": (book, book_accuracy, 80),
    "RX_AMERICAN on 20 strikes × 10 expiries": (surface, price_accuracy, 120),
    "RX_STRESS of ten barriers, four scenarios, `market` basis": (stress, price_accuracy, 120),
}


def timed(fit: Fit) -> Iterator[list[object]]:
    for name, (job, accuracy, most) in JOBS.items():
        before, (seconds, found), after = (
            fastest(each, 2) for each in (quantlib_surface, lambda job=job: job(fit), quantlib_surface)
        )
        with ExitStack() as patches:
            for target, value in FINER.items():
                patches.enter_context(patch(f"regime_xl.{target}", value))
            finer = job(fit)
        gap, ratio = (np.abs(found - finer) / accuracy(fit, finer)).max(), 2 * seconds / (before[0] + after[0])
        yield [name, fit.name, f"{seconds:.1f}", f"{gap:.2f}", *against(ratio, most, also=gap <= 1)]


def as_chain(text: str) -> kolmogorov.Model:
    """An undated fit as the tables that kolmogorov.py reads, in which every period has both its ends."""
    regimes, events = (
        [row.dropna().to_dict() for _, row in rx.model_table(rx.read_model(text), part).iterrows()]
        for part in ("regimes", "events")
    )
    return kolmogorov.Model(regimes, "markov", events=[{"From": 0.0, "To": 100.0} | row for row in events])


def independent(fit: Fit) -> Iterator[list[object]]:
    spot, accuracy, market = fit.spot, ACCURACY * fit.spot, {"spot": fit.spot, "rate": RATE}
    for option in (
        kolmogorov.Option("put", 1.05 * spot, 0.5),
        kolmogorov.Option("call", spot, 0.25, "down-and-out", 0.9 * spot),
        kolmogorov.Option("put", spot, 0.1, "up-and-in", 1.05 * spot),
    ):
        price, barrier = (udfs.RX_BARRIER, (option.barrier, option.style)) if option.barrier else (udfs.RX_AMERICAN, ())
        found = answered(price(fit.model, spot, option.strike, option.years, *barrier, RATE, 0, option.kind))
        if (wanted := kolmogorov.price(as_chain(fit.model), market, option, accuracy / 2)) is None:
            raise SystemExit(f"kolmogorov.py does not converge for {option} under the fit of {fit.name}.")
        name, gap = f"{option.style} {option.kind}, {option.years} years", abs(found - wanted.value) / accuracy
        yield [name, fit.name, f"{found:.4f}", f"{wanted.value:.4f}", *against(gap, 1)]


def main(folder: Path) -> int:
    print_machine()
    fits = [fitted(folder, name) for name in STOCKS]
    times = [row for fit in fits for row in timed(fit)]
    print_table(["work", "fit", "s", "gap / accuracy", "in Q", "at most", "holds"], times)
    gaps = [row for fit in fits for row in independent(fit)]
    print_table(["option", "fit", "price", "kolmogorov.py", "gap / accuracy", "at most", "holds"], gaps)
    return exit_status(times + gaps)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])) if len(sys.argv) == 2 else __doc__)
