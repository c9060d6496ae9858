"""A forecast as the numbers of a table: a row each for the median, the mean and the quantiles."""

import numpy as np
from scipy import special

from .._distributions.base import Distribution
from .._types import Array
from .outlook import Outlook

MEAN = 1  # Its row.


def with_mean(quantiles: Array, means: Array) -> Array:
    """`quantiles` begin with the median."""
    return np.concatenate([quantiles[:MEAN], means[None], quantiles[MEAN:]])


def without_mean(summaries: Array) -> Array:
    return np.concatenate([summaries[:MEAN], summaries[MEAN + 1 :]])


def check_defined(values: Array) -> Array:
    if np.isnan(values).any():
        raise ValueError("The forecast is undefined (NaN); check the inverse of the map.")
    return values


def of_steps(distribution: Distribution, levels: Array) -> Array:
    """A column for each step; `levels` are probabilities, and begin with 0.5."""
    quantiles = distribution.at_score(special.ndtri(levels)[:, None])
    return check_defined(with_mean(quantiles, distribution.mean()))


def quantiles_of(paths: Array, levels: Array) -> Array:
    """Values that occur among the paths, which are the rows; so counts stay whole."""
    ranks = np.ceil(levels * len(paths) - 1e-9).astype(int) - 1
    return np.sort(paths.T, axis=1)[:, np.maximum(ranks, 0)].T


def of_running_sums(steps: Array, paths: Array, levels: Array) -> Array:
    """From the summaries of the steps, and joint paths. The means and the first step are exact."""
    sums = check_defined(np.cumsum(paths, axis=1))
    summaries = with_mean(quantiles_of(sums, levels), np.cumsum(steps[MEAN]))
    summaries[:, 0] = steps[:, 0]
    return summaries


def of_outlook(outlook: Outlook, levels: Array, cumulative: bool) -> Array:
    """Return the summaries of a series' steps, or of their running sums."""
    steps = of_steps(outlook.distribution(), levels)
    return of_running_sums(steps, outlook.quasi_paths(), levels) if cumulative else steps
