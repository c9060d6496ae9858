"""The seeded quasi-random draws behind quantiles that come from paths."""

import numpy as np
from scipy import special, stats

from .._limits import check_path_values
from .._types import Array

QUASI_PATHS = 2**14


def quasi_scores(dimensions: int) -> Array:
    """`QUASI_PATHS` rows of standard normal scores from a scrambled Sobol sequence."""
    check_path_values(QUASI_PATHS, dimensions)
    points = stats.qmc.Sobol(dimensions, seed=0).random(QUASI_PATHS)
    # Each column has one point in each of the cells; take their middles.
    return special.ndtri((np.floor(points * QUASI_PATHS) + 0.5) / QUASI_PATHS)
