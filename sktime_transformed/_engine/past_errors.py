"""A series' latest one-step errors, by date."""

from typing import NamedTuple

import numpy as np

from .._auto.pool import Pool
from .._distributions.base import Distribution, log_normal_mass
from .._distributions.quadrature import log_normal_density
from .._models.base import Model
from .._models.stepped import SteppedModel
from .._tuning.totals import LARGEST_SCORE, PAST_DATES
from .._types import Array

_FAR = 8.0
_NODES, _GOLDEN = np.arange(-4.0, 4.0, 2 / 3)[:, None], (5**0.5 - 1) / 2


class PastErrors(NamedTuple):
    """Each has an entry for every age, from 0 at the end of the panel to `PAST_DATES` - 1.

    A value shows the normal score z of its error; a count or a bound only a range of them, and a
    gap nothing. `scores` is E(z | value), and `shown` is 1 - Var(z | value).
    """

    scores: Array
    shown: Array
    means: Array  # The one-step forecasts, where asked for and defined; else NaN.
    errors: Array  # The values less those forecasts.

    @classmethod
    def unknown(cls) -> "PastErrors":
        return cls(*np.zeros((2, PAST_DATES)), *np.full((2, PAST_DATES), np.nan))


def heaviest_alone(model: Model) -> Model:
    """With its heaviest member in the place of a pool, or itself if it has no pool.

    The errors of the two are nearly the same, but a pool would build each of its members.
    """
    if isinstance(model, SteppedModel) and isinstance(model.base, Pool):
        return model.changed(base=model.base.heaviest)
    return model.heaviest if isinstance(model, Pool) else model


def _truncated_moments(lower: Array, upper: Array) -> tuple[Array, Array]:
    """The mean and the variance of a standard normal variable between these bounds."""
    lower, upper = np.clip(lower, -_FAR, _FAR), np.clip(upper, -_FAR, _FAR)
    log_mass = log_normal_mass(lower, upper)
    at_lower, at_upper = (np.exp(log_normal_density(end) - log_mass) for end in (lower, upper))
    mean = at_lower - at_upper
    variance = 1 + lower * at_lower - upper * at_upper - mean**2
    is_point = upper - lower < 1e-3
    return np.where(is_point, upper, mean), np.where(is_point, 0.0, np.clip(variance, 0, 1))


def _scores(distribution: Distribution, y: Array, is_censored: Array) -> tuple[Array, Array]:
    upper = distribution.score(y)
    if distribution.measure == "continuous" and not is_censored.any():
        mean, variance = np.clip(upper, -_FAR, _FAR), np.zeros(len(y))
    else:
        lower = distribution.score(np.nextafter(y, -np.inf))
        mean, variance = _truncated_moments(lower, np.where(is_censored, np.inf, upper))
    is_known = np.isfinite(y + mean + variance)
    mean = np.clip(mean, -LARGEST_SCORE, LARGEST_SCORE)
    return np.where(is_known, mean, 0.0), np.where(is_known, 1 - variance, 0.0)


def _quick_means(distribution: Distribution, y: Array) -> Array:
    """By the trapezoid rule over normal scores, which is all but exact for smooth quantiles.

    Its nodes shift from date to date and from series to series, so for counts it is unbiased.
    """
    shifts = _GOLDEN * (np.arange(len(y)) + np.nansum(np.round(y)) % 1000) % 1
    nodes = _NODES + shifts * (_NODES[1] - _NODES[0])
    return np.average(distribution.at_score(nodes), axis=0, weights=np.exp(-(nodes**2) / 2))


def past_errors(model: Model, places: Array, with_means: bool) -> PastErrors:
    """Return the errors of a model whose last values have these places on the panel's grid."""
    errors, ages = PastErrors.unknown(), -places[places > -PAST_DATES]
    rows = np.arange(len(model.y) - len(ages), len(model.y))
    if not len(rows):
        return errors
    is_censored = model.principal.observation.is_censored(model.y, model.X)[rows]
    with np.errstate(all="ignore"):
        distribution = heaviest_alone(model).in_sample(rows)
        errors.scores[ages], errors.shown[ages] = _scores(distribution, model.y[rows], is_censored)
        if with_means:
            means = _quick_means(distribution, model.y[rows])
            errors.means[ages] = np.where(np.isfinite(means), means, np.nan)
            errors.errors[ages] = model.y[rows] - errors.means[ages]
    return errors
