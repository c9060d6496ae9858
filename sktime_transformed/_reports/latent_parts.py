"""The forecasts of one map and core, split into level, seasons and regressors on the latent scale.

The parts cover the sample, where each forecast is one step ahead, and then a horizon.
"""

import numpy as np
import scipy  # Loads scipy.signal, which is slow to import, on first use.
from scipy import ndimage

from .._auto.decomposition import CYCLES
from .._cores.gaps import interpolated
from .._kernels.polynomials import psi_weights
from .._models.base import LEVEL, Parts, rows_at, summed
from .._models.transformed import TransformedModel
from .._types import Array

# What dies out within this many steps, or this share of a short series, is no part of the level.
_TRANSIENT_STEPS, _TRANSIENT_SHARE = 10, 0.05


def _centred_mean(values: Array, period: int) -> Array:
    """Return the mean over the cycle around each row; near the ends, the nearest whole cycle."""
    weights = np.convolve(np.ones(period), np.ones(2 - period % 2))
    if len(weights) > len(values):
        return np.full(len(values), values.mean())
    return np.pad(np.convolve(values, weights / weights.sum(), "valid"), len(weights) // 2, "edge")


def moving_parts(path: Array, n: int, periods: list[int]) -> Parts:
    """Return the classical decomposition of n values and the forecasts that follow them."""
    parts: Parts = {}
    for period in sorted(periods):
        smooth = _centred_mean(path, period)
        season = path - smooth
        cycles = np.r_[season, season[-period:]][: -(-len(path) // period) * period]
        if len(path) >= period:
            steady = ndimage.uniform_filter1d(cycles.reshape(-1, period), CYCLES, 0, mode="reflect")
            season[:n] = steady.ravel()[:n]
        parts[float(period)], path = season, smooth
    return {LEVEL: path} | parts


def _responses(model: TransformedModel, X: Array, usual: Array) -> Parts:
    """Return how each regressor moves a path without shocks, lags and feedback included.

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
    model: TransformedModel, X: Array | None, usual: Array, length: int
) -> tuple[Parts, Array]:
    """Return the Fourier terms by period and the regressors by column; and the trend line."""
    structure, beta = model.latent.core.structure, model.latent.beta
    given = model.latent_regressors(X)
    usual = usual[: 0 if given is None else given.shape[1]]
    parts: Parts = {}
    if not len(beta):  # No regression, or one whose coefficients vary.
        return parts if given is None else _responses(model, given, usual), np.zeros(length)
    terms = beta[:, None] * structure.design(0, length, given)
    first, count = structure.mean + structure.drift, len(structure.term_names)
    for period, term in zip(structure.fourier_periods, terms[first:count], strict=True):
        parts[period] = parts.get(period, 0.0) + term
    for column, value in enumerate(usual):
        parts[column,] = np.nan_to_num(terms[count + column] - beta[count + column] * value)
    return parts, terms[:first].sum(axis=0) + beta[count:] @ usual


def _lasting_level(model: TransformedModel, forecasts: Array, errors: Array) -> Array:
    """Return what is left of each value once its transient part has died out.

    This is Beveridge and Nelson's (1981) trend at a finite horizon: a random walk's is its value,
    and that of short-lived noise is its mean. `forecasts` are one step ahead, and have no effects.
    """
    n, latent = len(forecasts), model.latent
    span = int(np.clip(_TRANSIENT_SHARE * len(model.y), 1, _TRANSIENT_STEPS))
    psi = psi_weights(*latent.core.structure.integrated_polynomials(latent.coefs), n + 2 * span)
    later = np.convolve(psi[span:], np.full(span, 1 / span), "valid")[:n]
    level = forecasts + scipy.signal.fftconvolve(errors, later - np.r_[0.0, psi[1:n]])[:n]
    # Momentum would carry it ahead of the series, so it keeps within the range of recent values.
    trailing = {"size": 2 * _TRANSIENT_STEPS + 1, "origin": _TRANSIENT_STEPS}
    low = ndimage.minimum_filter1d(forecasts + errors, **trailing)
    high = ndimage.maximum_filter1d(forecasts + errors, **trailing)
    return np.asarray(np.clip(level, low, high))


def latent_parts(
    model: TransformedModel, X: Array | None, usual: Array, horizon: int, is_member: bool
) -> Parts:
    """Return the parts, the level first. X covers the horizon too, and is no effect at `usual`.

    A named model's level is that of its equation. A member of a pool may be stationary about a
    mean that the series has long left, so its level is read off its forecasts.
    """
    n, core, ahead = len(model.y), model.latent.core, np.arange(1, horizon + 1)
    future = model.latent_forecast(ahead, rows_at(X, slice(n, None)))
    forecasts = np.r_[model.changed().latent_in_sample(slice(None)).mean(), future.mean()]
    parts, line = _regression_parts(model, X, usual, len(forecasts))
    effects = sum(parts.values(), np.zeros(len(forecasts)))
    forecasts = values = forecasts - effects
    if not model.reads_intervals:
        values = np.r_[
            np.where(np.isnan(model.y), forecasts[:n], model.z - effects[:n]), values[n:]
        ]
    if is_member:
        forecasts = interpolated(np.where(np.isnan(forecasts), values, forecasts))

    periods = [season[3] for season in core.structure.seasons]
    periods = periods or ([] if len(model.latent.beta) else [int(p) for p in core.periods])
    if periods:
        moving = moving_parts(forecasts if is_member else interpolated(values), n, periods)
        return summed([(1.0, moving), (1.0, parts)])
    if is_member:
        return {LEVEL: _lasting_level(model, forecasts, np.nan_to_num(values - forecasts))} | parts
    return {LEVEL: forecasts if core.structure.n_differences else line} | parts
