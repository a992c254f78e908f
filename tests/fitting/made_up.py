"""Chains whose true model is known."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

import regime_xl as rx

HEADER = ["Expiry", "Strike", "Forward", "Vol", "Bid Vol", "Ask Vol"]
JUMPS = rx.Model([rx.Regime(vol=0.2, jump_rate=0.8, jump_mean=-0.1, jump_sd=0.1)])


def chain_of(model, days=(14, 35, 91, 365), half_spread=0.003, strikes=9):
    expiry, score = np.meshgrid(np.array(days) / 365, np.linspace(-1.8, 1.5, strikes), indexing="ij")
    strike = 100 * np.exp(0.25 * score * np.sqrt(expiry))
    vol = rx.implied_vol(model, 100, strike, expiry)
    columns = expiry, strike, np.full(vol.shape, 100.0), vol, vol - half_spread, vol + half_spread
    return [HEADER, *np.column_stack([each.ravel() for each in columns]).tolist()]


def moved(chain, points):
    """Each quote's three volatilities, with these vol points added."""
    rows = np.array(chain[1:])
    rows[:, 3:] += np.reshape(points, (-1, 1)) / 100
    return [chain[0], *rows.tolist()]


def errors(model, chain):
    """In vol points."""
    expiry, strike, forward, vol = np.transpose(chain[1:])[:4]
    return 100 * (rx.implied_vol(model, forward, strike, expiry) - vol)


def is_cut(end, first_expiry):
    """Whether a period ends before the first expiry, where the fit keeps the volatility level."""
    return isinstance(end, float) and end < first_expiry


def mixture_chain(vol, moves_by_hours, up_chance):
    """For each expiry in hours, the quotes of a constant volatility and one move of ± this size, by Black's formula."""
    rows, chances = [HEADER], np.array([up_chance, 1 - up_chance])
    for hours, move in moves_by_hours:
        expiry, growths = hours / 8760, np.exp([move, -move])
        total, forwards = vol * expiry**0.5, 100 * growths / (chances @ growths)
        for strike in np.geomspace(forwards[1] * np.exp(-1.5 * total), forwards[0] * np.exp(1.5 * total), 11).tolist():
            price = chances @ _call(forwards, strike, total)
            found = brentq(lambda each, k=strike, p=price: _call(100, k, each) - p, 1e-6, 5) / expiry**0.5
            rows.append([expiry, strike, 100.0, found, 0.99 * found, 1.01 * found])
    return rows


def _call(forward, strike, total):
    upper = np.log(forward / strike) / total + total / 2
    return forward * ndtr(upper) - strike * ndtr(upper - total)
