"""The candidate behind a learned map, for a long series that no power brings near to normal."""

import numpy as np

from ..._cores.gaussian.core import GaussianCore
from ..._cores.structure import Structure
from ..._fitting.joint import Specification
from ..._maps.spline import SplineMap
from ..._types import Array
from .base import Candidate, CandidateSet, SeriesFeatures

# Fewer values show too little of a distribution's shape.
_LEAST_LENGTH = 300
# The spline follows the normal scores of the values, which spares the search of a joint fit.
_SPLINE = SplineMap(free=False)
_CORE = GaussianCore(Structure((2, 0, 1), mean=True), quick=True, volatility="recent")


def _ar1_loglik(z: Array, log_derivative: Array) -> float:
    """Return the log-likelihood per value, up to a constant, of an AR(1) model for z = map(y)."""
    z = z - z.mean()
    squares, products = z @ z, z[1:] @ z[:-1]
    return float(log_derivative.mean() - np.log(squares - products**2 / squares) / 2)


def _gain(y: Array) -> float:
    """Return the log-likelihood per value that the spline gains over no map and over a log."""
    if y.min() <= 0:
        y = y + y.mean() - 2 * y.min()
    y = y / y.max()
    spline, logs = _SPLINE.prepared(y, None, True), np.log(y)
    simpler = max(_ar1_loglik(y, 0 * y), _ar1_loglik(logs, -logs))
    return _ar1_loglik(spline.forward(y), spline.log_derivative(y)) - simpler


def learned_map_candidates(features: SeriesFeatures, y: Array) -> list[CandidateSet]:
    """Return a stationary ARMA candidate behind a spline, if a rough fit shows that it may pay.

    It is not tried with a short season or strong regressors, which shape the values' distribution.
    """
    settings = features.settings
    is_usual = features.space.is_usual and features.observation.is_exact
    if features.n < _LEAST_LENGTH or features.periods or features.n_regressors or not is_usual:
        return []
    window = settings.windows[-1].values
    if not _gain(y[~np.isnan(y)][-window:]) > settings.spline_gain:
        return []
    specification = Specification(
        _SPLINE, _CORE, floor=features.floor, parameter_uncertainty=features.parameter_uncertainty
    )
    rows, shown = (Candidate(specification),), window if features.length > window else None
    return [CandidateSet(rows, shown, settings.spline_prior, optimism=settings.optimism)]
