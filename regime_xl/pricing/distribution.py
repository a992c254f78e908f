"""The law of the price at expiry: its chf, its density and CDF by Fourier inversion, and its quantiles."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from regime_xl.base import limits, work
from regime_xl.base.arrays import Complexes, Floats, Integers, Mask, blocks
from regime_xl.base.errors import InputError, attempt
from regime_xl.base.outcome import Outcome, derived
from regime_xl.inputs.calendars import Calendar
from regime_xl.market.market import Market, market_of
from regime_xl.models.model import Model, as_of, process
from regime_xl.models.process import Process
from regime_xl.pricing.fourier.integrand import LOOSER, Integrand, Inverse, Payoff, Sums
from regime_xl.pricing.fourier.inversion import groups
from regime_xl.pricing.fourier.law import AtStrike, Checked, refined_law, snap
from regime_xl.pricing.fourier.tails import refine_tails
from regime_xl.products import European, option_terms

ATOM = "the law has an atom, because no time is left or a volatility node is 0"

FAR_FREQUENCIES, LEAST_ATOM = 1e13 * np.array([1, 0.7071, 0.3183], complex), 1e-11
"""Choices: a chf this large at these u shows an atom, since any normal law with an SD above 3e-12 has decayed further.
Several atoms can cancel at one u, but hardly at three."""
_PAYOFFS = (Payoff.CASH, Payoff.DENSITY)
# Choices: the stated accuracy, and a first bracket in log price that stays within a double.
_PROBABILITY_ACCURACY, _LEVEL_ACCURACY, _WIDEST = 1e-8, 1e-6, 600.0


def process_in(model: Model, market: Market) -> Process:
    """The process as of the market's date, for a use that allows a custom drift."""
    found = process(as_of(model, market.calendar))
    are_nonzero = (np.any(curve.last) or curve.excess.any() for curve in (market.rates, market.yields))
    if not found.risk_neutral and (market.dividends.times.size or any(are_nonzero)):
        raise InputError("rate: a custom drift replaces the risk-neutral one. Put the rates in it, and leave these 0.")
    return found


def has_atom(found: Process, times: Floats) -> Mask:
    """Whether some price has positive probability at each time: the chf then never decays."""
    distinct, rows = np.unique(times, return_inverse=True)
    atoms = distinct == 0
    if not atoms.all():
        suspects = np.flatnonzero(~atoms)[found.envelope(FAR_FREQUENCIES[:1], distinct[~atoms])[:, 0] > -30]
        if suspects.size:
            work.afford("This call", found.remedy, seconds=found.seconds(len(FAR_FREQUENCIES), distinct[suspects]))
            with attempt() as failures:
                atoms[suspects] = ~(np.abs(found.chf(FAR_FREQUENCIES, distinct[suspects])).max(axis=1) < LEAST_ATOM)
            if failures:  # A renewal equation may not reach so far, but it knows where its atoms are.
                peaks = map(found.peaks, distinct[suspects].tolist())
                atoms[suspects] = [each is None or each[0, each[2] == 0].sum() >= LEAST_ATOM for each in peaks]
    return atoms[rows].reshape(np.shape(times))


@np.errstate(all="ignore")
def chf(model: Model, u: ArrayLike, expiry: ArrayLike, rate: ArrayLike = 0.0, dividend: ArrayLike = 0.0) -> Complexes:
    """The characteristic function of log(S_T / S_0). `u` may be complex, and the numbers broadcast."""
    market, u = market_of(1.0, rate, dividend), np.asarray(u)
    found = process_in(model, market)
    u = limits.NUMBER.check(u.real, "u") + 1j * (limits.NUMBER.check(u.imag, "u") if np.iscomplexobj(u) else 0)
    expiry, growth = np.asarray(Calendar(model.date).years(expiry)), np.zeros(market.shape) + market.carry.last
    shape = limits.common_shape(u, expiry, growth)
    points, times, growth = (np.broadcast_to(each, shape).ravel() for each in (u, expiry, growth))
    order, values = np.flatnonzero(times > 0), np.ones(len(points), complex)
    order = order[np.argsort(times[order], kind="stable")]
    distinct, firsts = np.unique(times[order], return_index=True)
    if distinct.size:
        seconds = found.seconds(-(-len(order) // len(distinct)), distinct) + len(distinct) * work.CALL
        work.afford("This call", found.remedy, seconds=seconds)
    for time, together in zip(distinct[:, None], np.split(order, firsts[1:]), strict=False):
        for some in blocks(len(together), 1, 4096):
            these = together[some]
            drift = found.centre(time)[0] + growth[these] * time[0]
            scale = np.exp(1j * points[these] * drift)
            value = found.chf(points[these], time)[0] * scale
            error = found.absolute_error(points[these], time)[0] * abs(scale)
            values[these] = np.where(error <= LOOSER * found.accuracy * np.maximum(1, np.abs(value)), value, np.nan)
    shaped: Complexes = values.reshape(shape)
    reason = "u: at {:.6g} the chf overflows, or is lost in rounding. Use a smaller imaginary part.".format
    return Outcome(shaped).failing(~np.isfinite(shaped), lambda index: reason(points[index])).settled()


@np.errstate(all="ignore")
def density(
    model: Model,
    spot: ArrayLike | Market,
    level: ArrayLike,
    expiry: ArrayLike,
    rate: ArrayLike = 0.0,
    dividend: ArrayLike = 0.0,
) -> Floats:
    """The density of S_T at `level`, per unit of price. The numbers broadcast."""
    option, market, found = _checked(model, spot, level, expiry, rate, dividend)
    atoms, scale = has_atom(found, option.expiry), option.strike / market.spot
    result = _integral(option, market, found, Payoff.DENSITY, scale, atoms)
    reason = f"There is no density: {ATOM}. Use the CDF, or keep Vol and its nodes away from 0."
    return derived(result.values / option.strike, Outcome(result.values).failing(atoms, reason), result).settled()


@np.errstate(all="ignore")
def cdf(
    model: Model,
    spot: ArrayLike | Market,
    level: ArrayLike,
    expiry: ArrayLike,
    rate: ArrayLike = 0.0,
    dividend: ArrayLike = 0.0,
) -> Floats:
    """The probability that S_T is at most `level`. The numbers broadcast."""
    option, market, found = _checked(model, spot, level, expiry, rate, dividend)
    now = option.expiry == 0
    result = _integral(option, market, found, Payoff.CASH, 1.0, now)
    values = np.where(now, market.delivery(option.expiry).forward <= option.strike, result.values)
    return derived(values, result).settled()


def _integral(option: European, market: Market, found: Process, payoff: Payoff, unit: Any, exempt: Any) -> Outcome:
    """The density of the log price, or the CDF. Its accuracy is relative where it exceeds the `unit`."""
    is_density = payoff is Payoff.DENSITY

    def formula(law: AtStrike) -> Checked:
        value, error = law.density() if is_density else law.probability(-1)
        # In a tail three digits are sought too, however small the value is.
        return Checked(value, error, exempt | (error <= np.minimum(1e-3 * value, tolerance(value))))

    def tolerance(value: Floats) -> Floats:
        return LOOSER * found.accuracy * np.maximum(unit, value)

    law, (value, error, _) = refined_law(option, market, Integrand(found, (payoff,)), formula)
    held, inside = snap(np.where(np.abs(value) < error, 0, value), 0, np.inf if is_density else 1, tolerance(value))
    return law.outcome(held, exempt | (inside & (error <= tolerance(value))), "density" if is_density else "CDF")


def _checked(
    model: Model, spot: ArrayLike | Market, level: ArrayLike, expiry: ArrayLike, rate: ArrayLike, dividend: ArrayLike
) -> tuple[European, Market, Process]:
    market = market_of(spot, rate, dividend)
    return option_terms(European, market, limits.LEVEL.check(level), expiry, "call"), market, process_in(model, market)


@np.errstate(all="ignore")
def quantile(
    model: Model,
    spot: ArrayLike | Market,
    probability: ArrayLike,
    expiry: ArrayLike,
    rate: ArrayLike = 0.0,
    dividend: ArrayLike = 0.0,
) -> Floats:
    """The level at which `cdf` equals `probability`. The numbers broadcast."""
    market, probability = market_of(spot, rate, dividend), limits.PROBABILITY.check(probability)
    found, expiry = process_in(model, market), market.years(expiry)
    shape = limits.common_shape(np.broadcast_to(0.0, market.shape), probability, expiry)
    targets, times = (np.broadcast_to(each, shape).ravel() for each in (probability, expiry))
    certain = (targets == 0) | (targets == 1)
    x, failure = np.where(times == 0, 0.0, np.nan), ""
    cells = np.flatnonzero(~certain & (times > 0))
    distinct, rows = np.unique(times[cells], return_inverse=True)
    integrand = Integrand(found, _PAYOFFS)
    for some, sums, reason in groups(integrand, distinct, 15 * len(cells)) if cells.size else ():
        here, failure = (rows >= some.start) & (rows < some.stop), failure or reason
        if sums:
            these = cells[here]
            x[these] = _solve(integrand, sums, rows[here] - some.start, times[these], targets[these])
    levels = market.spot * np.exp(x.reshape(shape) + market.growth(expiry))
    missing = (
        "probability: no level has a CDF of {:.12g} to the stated accuracy: it lies within an atom of the law "
        "(a volatility node is 0), or too far out in a tail. Use another."
    )
    return (
        Outcome(levels)
        .failing(certain.reshape(shape), "probability: 0 and 1 have no level. Use a value between them.")
        .failing(~(levels > 0), lambda index: failure or missing.format(targets[index]))
        .settled()
    )


def _solve(integrand: Integrand, sums: Sums, rows: Integers, times: Floats, targets: Floats) -> Floats:
    """Newton's method on the log of the nearer tail, inside a bracket. NaN where the root is inaccurate."""
    side, tail = np.where(targets < 0.5, -1.0, 1.0), np.minimum(targets, 1 - targets)
    x, answer = np.zeros(len(tail)), np.full(len(tail), np.nan)
    low, high, active = x - _WIDEST, x + _WIDEST, np.arange(len(tail))
    for _ in range(80):
        at, sign, wanted = x[active], side[active], tail[active]
        inverse = Inverse(*sums.at(at, rows[active]), 0.5)
        value, error = AtStrike(at, None, _PAYOFFS, inverse).probability(sign)
        allowed = np.minimum(_PROBABILITY_ACCURACY / 2, 1e-3 * wanted)
        # A poor value will do while it shows on which side the root lies.
        is_poor = error > np.minimum(allowed, _LEVEL_ACCURACY * inverse.value[1])
        unclear = is_poor & (np.abs(value - wanted) < 2 * error)
        law = AtStrike(at, None, _PAYOFFS, refine_tails(integrand, inverse, at, times[active], unclear))
        (value, error), density = law.probability(sign), law.density()[0]
        miss = np.abs(value - wanted)
        done = miss <= error + 1e-15 * wanted + 4e-16 * np.abs(at) * density
        accurate = (miss + error <= 2 * allowed) & (miss + error <= 100 * _LEVEL_ACCURACY * density)
        step = sign * np.log(value / wanted) * value / density
        answer[active[done & accurate]] = (at + step)[done & accurate]
        # The sums fail on an atom and absurdly far out. Either way, go back towards the middle of the bracket.
        beyond = np.where(done, at >= 0, sign * (wanted - value) > 0)
        low[active], high[active] = np.where(beyond, low[active], at), np.where(beyond, at, high[active])
        middle = np.sinh((np.arcsinh(1e3 * low[active]) + np.arcsinh(1e3 * high[active])) / 2) / 1e3
        usable = (at + step > low[active]) & (at + step < high[active]) & (np.abs(step) < 1 + np.abs(at))
        x[active] = np.where(usable & ~done, at + step, middle)
        active = active[~(done & (accurate | (error < wanted / 2))) & (high[active] - low[active] > 1e-15)]
        if not active.size:
            break
    return answer
