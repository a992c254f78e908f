"""The engine of a product that is valued by finite differences, under the model's local volatility process."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from regime_xl.base import work
from regime_xl.base.arrays import Floats, Mask
from regime_xl.base.errors import NoAnswerError
from regime_xl.base.outcome import Outcome, derived, merged
from regime_xl.engines.black_scholes.valuation import OptionEngine
from regime_xl.engines.engine import ModelPairs
from regime_xl.engines.pde.claims import Split
from regime_xl.engines.pde.greeks import Bump, BumpBudget, Differences, FrozenMesh
from regime_xl.engines.pde.jobs import Batch
from regime_xl.engines.pde.refinement import FIRST_LEVELS, richardson
from regime_xl.market.market import Market
from regime_xl.models.model import Model
from regime_xl.pricing.greeks import european_greeks, price_changes
from regime_xl.products import European, Style

_SOLVES = {"delta": 1, "gamma": 0.3, "vega": 1.2, "theta": 0.6, "rho": 0.6, "vanna": 2, "volga": 0.3}
_SOLVES_PER_MODEL = 0.6
"""Roughly what each Greek, or each other model, adds to the work, in prices."""
_IN_VOL = {"vega", "vanna", "volga"}


class GridEngine(OptionEngine[Style]):
    """A subclass says how its product splits into claims, and the grid does the rest."""

    @abstractmethod
    def split(self, product: Style, market: Market) -> Split:
        """For a product and a market in flat arrays."""

    @np.errstate(all="ignore")
    def value(self, product: Style, market: Market, model: Model) -> Outcome:
        """Americans of one expiry share a grid, whatever their spots and strikes."""
        batch = Batch(product, market, model, self.split)
        on_grid = np.zeros(batch.european.size)
        for job, refined in batch.solved(batch.plan()):
            on_grid[job.cells] = refined.value
        return batch.priced(on_grid, self.bounds)

    @np.errstate(all="ignore")
    def greeks(self, names: Sequence[str], product: Style, market: Market, model: Model) -> dict[str, Outcome]:
        batch = Batch(product, market, model, self.split)
        wanted = [name for name in names if name != "price"]
        on_grid = np.zeros((1 + len(wanted), batch.european.size))
        models = 2 * bool(_IN_VOL.intersection(names)) + ("theta" in names)
        solves = sum(_SOLVES[name] for name in wanted)
        for frozen in _solved(batch, on_grid[0], solves, models, for_greeks=bool(wanted)):
            differences = Differences(frozen)
            for name, row in zip(wanted, on_grid[1:], strict=True):
                row[frozen.cells] = differences.converged(name)
        found, (cells, plain, market) = {"price": batch.priced(on_grid[0], self.bounds)}, _europeans(batch)
        known = european_greeks(wanted, plain, market, batch.model) if cells.any() and wanted else {}
        for name, row in zip(wanted, on_grid[1:], strict=True):
            claims = Outcome(batch.split.weight * row).failing(np.isnan(row), partial(_unconverged, name, batch))
            europeans = merged(cells.shape, [(cells, known[name])] if known else [])
            found[name] = (batch.status + claims + europeans).reshaped(batch.shape)
        return {name: found[name] for name in names}

    @np.errstate(all="ignore")
    def changes(self, product: Style, market: Market, model: Model, pairs: ModelPairs) -> Outcome:
        batch = Batch(product, market, model, self.split)
        others = {each for pair in pairs for each in pair} - {batch.model}
        on_grid = np.zeros((len(pairs), batch.european.size))
        for frozen in _solved(batch, np.zeros(batch.european.size), _SOLVES_PER_MODEL * len(others), len(others)):
            level = max(int(frozen.levels.max()) - 1, FIRST_LEVELS - 1)
            try:
                for row, pair in zip(on_grid, pairs, strict=True):
                    lower, higher = ([frozen.values(at, Bump(each)) for at in (level - 1, level)] for each in pair)
                    row[frozen.cells] = richardson(*higher) - richardson(*lower)
            except NoAnswerError as refusal:
                reason = f"This line's sensitivity cannot be had: {refusal}. Use fewer lines or expiries."
                batch.fail(frozen.cells, reason)
        found, (cells, plain, market) = derived(batch.split.weight * on_grid, batch.status), _europeans(batch)
        if cells.any() and pairs:
            found += merged(on_grid.shape, [(cells, price_changes(plain, market, batch.model, pairs))])
        return found.reshaped((len(pairs), *batch.shape))

    @np.errstate(all="ignore")
    def afford(self, product: Style, market: Market, model: Model) -> None:
        Batch(product, market, model, self.split).plan()


def _europeans(batch: Batch) -> tuple[Mask, European, Market]:
    """The valid cells whose value has a European in it, with those options and their market."""
    cells = batch.split.europeans & ~batch.status.failed
    return cells, batch.option.part(cells).european, batch.market_of(np.flatnonzero(cells))


def _solved(
    batch: Batch, on_grid: Floats, solves: float, models: int, *, for_greeks: bool = False
) -> Iterable[FrozenMesh]:
    """Price the cells into `on_grid`, if there is time for this many more solves and models beside."""
    with work.repeated(1 + solves, 1 + min(models, solves)):
        jobs = batch.plan(for_greeks=for_greeks)
    budget = BumpBudget()
    for job, refined in batch.solved(jobs):
        on_grid[job.cells] = refined.value
        priced = ~batch.status.failed[job.cells]
        for mesh in np.unique(refined.mesh[priced]):
            chosen, places = job.refinement.meshes[mesh], np.flatnonzero(priced & (refined.mesh == mesh))
            yield FrozenMesh(batch, job, refined, places, chosen.with_fewer_steps() if for_greeks else chosen, budget)


def _unconverged(name: str, batch: Batch, cell: int) -> str:
    return (
        f"The {name} at strike {batch.option.strike[cell]:g} and expiry {batch.option.expiry[cell]:g} does not settle "
        "on the finest grid that time allows. It may jump here, as it does where exercise begins. Use the basis market."
    )
