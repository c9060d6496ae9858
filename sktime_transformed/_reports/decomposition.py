"""One map and core's forecasts, split into level, seasons and regressors."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._distributions.base import Normal
from .._maps.abilities import takes_regressors
from .._models.base import rows_at
from .._models.parts import LEVEL, Parts
from .._models.transformed import TransformedModel
from .._types import Array

# In the sample, a season is averaged over this many cycles.
_CYCLES = 7


class Basis(NamedTuple):
    """What the parts are measured against."""

    # Behind a map, whether a season is put on top of the longer ones, and not of the shorter.
    longest_first: bool = False
    usual: Array | None = None  # The regressors' `references`; by default, the model's own.


OWN_BASIS = Basis()


def references(X: Array) -> Array:
    """The value of each regressor that counts as no effect: 0 if it occurs, else the mean."""
    return np.where((X == 0).any(axis=0), 0.0, np.nanmean(X, axis=0))


def _centred_mean(values: Array, period: int) -> Array:
    """Over one period; near the ends, the nearest whole one."""
    weights = np.convolve(np.ones(period), np.ones(2 - period % 2))
    if len(weights) > len(values):
        return np.full(len(values), values.mean())
    return np.pad(np.convolve(values, weights / weights.sum(), "valid"), len(weights) // 2, "edge")


def moving_parts(path: Array, n: int, periods: list[int]) -> Parts:
    """Seasons and level by moving averages, of n values and the forecasts that follow them."""
    parts: Parts = {}
    for period in sorted(periods):
        smooth = _centred_mean(path, period)
        season = path - smooth
        cycles = np.r_[season, season[-period:]][: -(-len(path) // period) * period]
        if len(path) >= period:
            steady = ndimage.uniform_filter1d(
                cycles.reshape(-1, period), _CYCLES, 0, mode="reflect"
            )
            season[:n] = steady.ravel()[:n]
        parts[float(period)], path = season, smooth
    return {LEVEL: path} | parts


def _latent_path(model: TransformedModel, X: Array | None, horizon: int) -> Array:
    """One-step means, then forecasts; X covers both."""
    future = model.latent_forecast(np.arange(1, horizon + 1), rows_at(X, slice(len(model.y), None)))
    return np.r_[model.changed().latent_in_sample(slice(None)).mean(), future.mean()]


def _responses(model: TransformedModel, X: Array, usual: Array) -> Parts:
    """Each regressor's effect, lags and feedback included: how it moves a path without shocks.

    Only its last one or two short seasons count. Near a unit root, older effects never fade, and
    have become part of the level and the seasons.
    """
    latent, periods = model.latent, [int(period) for period in model.latent.core.periods]
    start = min(latent.core.n_conditioned + max(periods), len(model.y))
    state = latent.advance(None, model.z[:start], X[:start])
    known, block, cycle = np.where(np.isnan(X), usual, X), max(min(periods), 7), max(periods)

    def path(rows: Array) -> Array:
        calm = np.zeros((1, latent.n_scores(len(rows))))
        return latent.paths(state, np.arange(1, len(rows) + 1), rows, calm)[0]

    effects = np.zeros_like(known)
    for first in range(block, len(X), block):
        recent = known[first - block : first + block]
        # Usual values lead from the state to the same place in the season.
        rows = np.vstack([np.tile(usual, ((first - block - start) % cycle, 1)), recent])
        whole, count = path(rows), len(recent) - block
        for column in range(len(usual)):
            without = path(np.where(np.arange(len(usual)) == column, usual, rows))
            effects[first : first + count, column] = (whole - without)[-count:]
    return {(column,): effect for column, effect in enumerate(effects.T)}


def _regression_parts(
    model: TransformedModel, X: Array | None, usual: Array, path: Array
) -> tuple[Parts, Array]:
    """The waves by period and the regressors by column; and the part that no one of them owns."""
    structure, beta = model.latent.core.structure, model.latent.beta
    given = model.latent_regressors(X)
    usual = usual[: 0 if given is None else given.shape[1]]
    parts: Parts = {}
    if not len(beta):  # No regression, or one whose coefficients vary.
        return parts if given is None else _responses(model, given, usual), np.zeros(len(path))
    terms = beta[:, None] * structure.design(0, len(path), given)
    first, count = structure.mean + structure.drift, len(structure.term_names)
    for name, term in zip(structure.term_names[first:], terms[first:], strict=False):
        period = next(p for p, _ in structure.fourier if name.split(".", 1)[1] == f"{p:g}")
        parts[period] = parts.get(period, 0.0) + term
    for column, value in enumerate(usual):
        parts[column,] = np.nan_to_num(terms[count + column] - beta[count + column] * value)
    return parts, terms[:first].sum(axis=0) + beta[count:] @ usual


def _latent_parts(model: TransformedModel, X: Array | None, usual: Array, horizon: int) -> Parts:
    n, core = len(model.y), model.latent.core
    path = _latent_path(model, X, horizon)
    parts, line = _regression_parts(model, X, usual, path)
    effects = sum(parts.values(), np.zeros(len(path)))
    periods = [season[3] for season in core.structure.seasons]
    periods = periods or ([] if len(model.latent.beta) else [int(p) for p in core.periods])
    if not periods:
        # Without a season, a stationary model has a level of its own; another's is its forecast.
        return {LEVEL: path - effects if core.structure.n_differences else line} | parts
    if not model.reads_intervals:
        path[:n] = np.where(np.isnan(model.y), path[:n], model.z)
    known = np.flatnonzero(np.isfinite(path))
    moving = moving_parts(
        np.interp(np.arange(len(path)), known, (path - effects)[known]), n, periods
    )
    none = np.zeros(len(path))
    return {key: moving.get(key, none) + parts.get(key, none) for key in moving | parts}


def in_turn(observe: Callable[[Array], Array], base: Array, latent: Parts) -> Parts:
    """What each latent part adds on the observed scale, on top of `base` and those before it."""
    parts, before = {}, observe(base)
    for key, part in latent.items():
        base = base + part
        parts[key], before = observe(base) - before, observe(base)
    return parts


def transformed_parts(
    model: TransformedModel, steps: Array, X: Array | None, basis: Basis = OWN_BASIS
) -> Parts:
    """On the observed scale, at these steps."""
    n, rows = len(model.y), len(model.y) - 1 + steps
    # The moving averages reach a season past the last step.
    horizon = max(int(steps[-1]), 0) + int(max(model.latent.core.periods, default=0)) + 1
    whole, usual = None, np.empty(0)
    if model.X is not None:
        usual = references(model.X) if basis.usual is None else basis.usual
        whole = np.vstack([model.X, np.tile(usual, (horizon, 1))])
        if X is not None:
            X = X[:horizon]
            whole[n : n + len(X)] = np.where(np.isnan(X), whole[-1], X)
    latent = {key: part[rows] for key, part in _latent_parts(model, whole, usual, horizon).items()}
    level = latent.pop(LEVEL)
    if basis.longest_first:
        periods = sorted((key for key in latent if isinstance(key, float)), reverse=True)
        latent = {period: latent.pop(period) for period in periods} | latent
    in_map = whole is not None and takes_regressors(model.map)
    at = np.tile(whole[-1], (len(rows), 1)) if whole is not None else None

    def observe(z: Array) -> Array:
        values = model.unrecorded(Normal(z, z), at).observe(z)
        return np.clip(values, model.observation.least, model.observation.high)

    parts = {LEVEL: observe(level)} | in_turn(observe, level, latent)
    if in_map and at is not None and whole is not None:
        z = level + sum(latent.values())
        for column in range(at.shape[1] - model.observation.censored):
            before, at[:, column] = (
                observe(z),
                np.nan_to_num(whole[rows, column], nan=at[0, column]),
            )
            parts[column,] = observe(z) - before
    return parts
