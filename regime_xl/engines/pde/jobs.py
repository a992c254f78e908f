"""A range of options, sorted into jobs that can share a surface or a grid. Each cell fails alone."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from regime_xl.base import work
from regime_xl.base.arrays import Floats, Integers, Mask, alike
from regime_xl.base.errors import NoAnswerError
from regime_xl.base.outcome import Outcome, derived
from regime_xl.engines.local.surfaces import surfaces_of
from regime_xl.engines.pde.claims import Claims, Exercisable, Split
from regime_xl.engines.pde.problem import Problem, Underlying
from regime_xl.engines.pde.refinement import Budget, Refined, Refinement
from regime_xl.market import moves
from regime_xl.market.market import Market
from regime_xl.models.model import Model, martingale
from regime_xl.pricing import european
from regime_xl.products import European, Option, cell_shape

ACCURACY = 2e-5
"""As a fraction of spot."""

_WHAT = "Finite differences for these cells"
_SIMPLER_MODEL = "Use fewer jumps or switches. A Jump SD above 0 and the variant exact are much the quickest."
_MARKET_BASIS = " Or use RX_BOOK or RX_GREEK on the basis market, which is far quicker."
_INSOLVENT = "spot: it is below the worth of the cash dividends up to the expiry. Use a smaller shock or dividends."
_ROUNDING = 1e-12


class Job(NamedTuple):
    cells: Integers
    kind: int
    """The place of their claims in the split."""
    refinement: Refinement
    seconds: float
    """The estimate for its first grids, and for sampling its surface unless an earlier job does that."""


class Batch:
    """Options with their market, in flat arrays, and each cell's European price. It plans and runs their jobs."""

    def __init__(self, product: Option, market: Market, model: Model, split: Callable[[Any, Market], Split]) -> None:
        self.shape, self.model, self.split_of = cell_shape(product, market), model, split
        everything = np.ones(self.shape, dtype=bool)
        self.option, self.market = product.part(everything), moves.part(market, everything)
        self.split = split(self.option, self.market)
        spot = np.broadcast_to(self.market.spot, everything.size)
        # A digital pays 1 whatever the spot, so its accuracy does not follow the spot far.
        self.tolerance = ACCURACY * np.where(self.option.digital, np.clip(spot, 1, 10), spot)
        zeros = np.zeros(everything.size)
        solvent = Outcome(zeros).failing(self.market.delivery(self.option.expiry).spot <= 0, _INSOLVENT)
        plain = european.valuation(product.european, market, martingale(model))
        plain = plain.broadcast_to(self.shape).part(everything)
        self.european = plain.values
        self.status = derived(zeros, solvent, plain)
        """The cells that have failed so far, with their reasons."""

    def fail(self, cells: Integers, reason: str) -> None:
        self.status = self.status.failing(self.mask(cells), reason)

    def priced(self, on_grid: Floats, bounds: Callable[[Any, Market, Floats], tuple[Any, Any]]) -> Outcome:
        """The prices, snapped to their no-arbitrage bounds if they are within the accuracy."""
        values = np.where(self.split.europeans, self.european, 0) + self.split.cash + self.split.weight * on_grid
        snapped = np.clip(values, *bounds(self.option, self.market, self.european))
        reason = "The grid's price is outside its no-arbitrage bounds. Use less extreme terms."
        self.status = self.status.failing(np.abs(snapped - values) > self.tolerance, reason)
        return derived(snapped, self.status).reshaped(self.shape)

    def solved(self, plan: deque[Job]) -> Iterator[tuple[Job, Refined]]:
        """Each job that has an answer for some cell. The cells that have none are failed."""
        # Each job brings its own share of the budget, so that a hard one cannot use up that of later ones.
        budget = Budget(max(work.GRID_SECONDS - sum(job.seconds for job in plan), 0))
        while plan:
            job = plan.popleft()
            budget.seconds += job.seconds
            try:
                refined = job.refinement.run(self._control(job), self.tolerance[job.cells], budget)
            except NoAnswerError as refusal:
                self.fail(job.cells, str(refusal))
                continue
            if (unknown := ~(refined.error <= self.tolerance[job.cells])).any():
                self.fail(job.cells[unknown], self._unconverged(job.cells[unknown][0], refined.error[unknown][0]))
            yield job, refined

    def market_of(self, cells: Integers) -> Market:
        return moves.part(self.market, self.mask(cells))

    def mask(self, cells: Integers) -> Mask:
        chosen = np.zeros(self.european.size, dtype=bool)
        chosen[cells] = True
        return chosen

    def _control(self, job: Job) -> Floats:
        claims, underlying = job.refinement.problem.claims, job.refinement.problem.underlying

        def europeans(strike: Floats, sign: Floats, digital: Mask) -> Floats:
            option = European(strike, np.array(underlying.expiry), sign, digital)
            return european.valuation(option, self.market_of(job.cells), martingale(self.model)).settled()

        discount = float(np.exp(-underlying.rates.integral(underlying.expiry)))
        return claims.control(self.european[job.cells], europeans, discount)

    def plan(self, *, for_greeks: bool = False) -> deque[Job]:
        """The jobs, once it is clear that their first grids can be afforded."""
        by_expiry: defaultdict[float, list[tuple[Integers, int, Claims]]] = defaultdict(list)
        for kind, (holding, claims) in enumerate(self.split.claims):
            huge = holding & (np.fmax(self.european, claims.largest_payment) * _ROUNDING > self.tolerance)
            reason = "The value is too many times the spot for a grid. Check the strike's units."
            self.fail(np.flatnonzero(huge), reason)
            cells = np.flatnonzero(holding & ~self.status.failed)
            work.afford(_WHAT, "Price fewer cells in one call.", seconds=cells.size * work.LEAST_GRID_CELL)
            curves = (np.broadcast_to(each.last, holding.shape) for each in (self.market.rates, self.market.carry))
            keys = self.option.expiry, *curves, *claims.grouping_key(bool(self.market.dividends.times.size))
            for group in sorted(alike(*(key[cells] for key in keys)), key=np.min):
                members = cells[group]
                by_expiry[float(self.option.expiry[members[0]])].append((members, kind, claims.part(members)))
        count = sum(map(len, by_expiry.values()))
        remedy = "Price fewer expiries, barriers or rates in one call." if count > 1 else _SIMPLER_MODEL
        if for_greeks or all(isinstance(claims, Exercisable) for each in by_expiry.values() for *_, claims in each):
            remedy += _MARKET_BASIS
        work.afford(_WHAT, remedy, seconds=count * work.LEAST_GRID_JOB)
        plan: deque[Job] = deque()
        grids = samples = 0.0
        for expiry, groups in by_expiry.items():
            try:
                surfaces = surfaces_of(self.model, expiry)
                sampling = surfaces[0].seconds
            except NoAnswerError as refusal:
                self.fail(np.concatenate([members for members, *_ in groups]), str(refusal))
                continue
            for members, kind, claims in groups:
                refinement = Refinement(Problem(claims, Underlying.of(self.market, members[0], expiry), surfaces))
                seconds = refinement.first_seconds()
                plan.append(Job(members, kind, refinement, seconds + sampling))
                grids, samples, sampling = grids + seconds, samples + sampling, 0.0
            work.afford(_WHAT, remedy, seconds=grids, per_model=samples)
        return plan

    def _unconverged(self, cell: int, error: float) -> str:
        reached = f"is still uncertain by {error:.2g}" if np.isfinite(error) else "is unknown"
        fewer = " Or price fewer cells in one call." if self.european.size > 1 else ""
        return (
            f"The price at strike {self.option.strike[cell]:g} and expiry {self.option.expiry[cell]:g} {reached} on "
            f"the finest grid that time and memory allow, and must hold to {self.tolerance[cell]:.2g}. Shorten the "
            f"expiry, use fewer jumps or switches, or raise the lowest volatility.{fewer}"
        )
