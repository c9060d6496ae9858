"""A trial forecast of a series' own last values, to learn which members and what width serve.

Each trait of a member, such as its map, gets one step of EM: its log-weight rises by the log of
its share after the values are seen, over its share before.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._distributions.power_mixture import PowerMixture
from ..._models.base import rows_at
from ..._models.stepped import SteppedModel
from ..._models.steps import Series
from ..._types import Array
from ..findings import pool_of
from ..pool import Pool
from ..table import traits_of
from .tallies import Sums

TRAIT, WIDTH = "trait", "width"
# The mean of a standard normal's size, held to the cap.
_CAP, _USUAL_SIZE = 2.5, 0.794


def _log_likelihoods(pool: Pool, steps: Array, X: Array | None, values: Array) -> Iterator[Array]:
    """Rows in the order of the members' weights. Compiled ones need not be built one by one."""
    for part in pool.parts:
        forecast = part.forecast(steps, X, pool.weights[part.entries], None)
        if isinstance(forecast, PowerMixture) and len(forecast.weights) == len(part.entries):
            yield forecast.log_densities(values)
        elif len(part.entries) == 1:
            yield forecast.log_likelihood(values)
        else:
            members = (part.model(number, pool.y, pool.X) for number in range(len(part.entries)))
            yield from (member.forecast(steps, X).log_likelihood(values) for member in members)


def _trait_sums(model: SteppedModel, whole: SteppedModel) -> Sums:
    pool, n = pool_of(model), len(model.base.y)
    values, X = whole.base.y[n:], rows_at(whole.base.X, slice(n, None))
    steps = np.flatnonzero(~np.isnan(values)) + 1
    if pool is None or not len(steps):
        return {}
    X, values = rows_at(X, slice(steps[-1])), values[steps - 1]
    terms = np.vstack([*_log_likelihoods(pool, steps, X, values)])
    # Errors of one forecast go together, so they count as a few, and none without bound.
    terms = np.maximum(np.nan_to_num(terms - np.nanmax(terms, axis=0), nan=-4.0), -4.0)
    before = pool.member_weights
    after = before * np.exp(3 * terms.mean(axis=1))
    after /= after.sum()
    entries = pool.entries.listed()
    sums: Sums = {}
    numbers = np.concatenate([part.entries for part in pool.parts]).tolist()
    for number, old, new in zip(numbers, before, after, strict=True):
        for trait in traits_of(entries[number].candidate, entries[number].window):
            sums[TRAIT, trait] = sums.get((TRAIT, trait), 0.0) + np.array([old, new])
    return sums


def trial_sums(model: SteppedModel, series: Series) -> Sums:
    """`model` was fitted to the start of the series."""
    n, y = len(model.y), series.y
    sums = _trait_sums(model, model.with_data(*series))
    steps = np.flatnonzero(np.abs(y[n:]) > 0) + 1
    if len(steps) and model.principal.observation.is_exact:
        X = rows_at(series.X, slice(n, n + steps[-1]))
        sizes = np.abs(model.forecast(steps, X).score(y[n - 1 + steps]))
        if not np.isnan(sizes).any():
            size = float(np.minimum(sizes, _CAP).mean()) / _USUAL_SIZE
            sums[WIDTH,] = np.array([1.0, size, size**2])
    return sums


def trait_bonus(sums: Array, gain: float) -> float:
    before, after = sums
    return gain * math.log((after + 5) / (before + 5))


def width_of(sums: Array, gain: float) -> float:
    """Series share their dates and so their luck, which is why only a part of it is believed."""
    count, mean = sums[0], sums[1] / sums[0]
    error = (max(sums[2] / count - mean**2, 0.0) + 0.25 / count) / count
    believed = max(1 - error / max((mean - 1) ** 2, 1e-12), 0.0)
    return float(1 + gain * believed * (mean - 1))
