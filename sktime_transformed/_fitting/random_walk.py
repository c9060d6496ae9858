"""The random walk that stands in when no other model can be fitted."""

import numpy as np

from .._cores.gaussian.core import GaussianCore
from .._cores.gaussian.fit import GaussianFit
from .._cores.structure import Structure
from .._maps.abilities import IdentityMap
from .._models.transformed import TransformedModel
from .._types import Array

RANDOM_WALK = GaussianCore(Structure((0, 1, 0)))


def random_walk(y: Array, floor: float | None) -> TransformedModel:
    """Return a fitted random walk, which any series with an observation allows.

    No forecast falls below `floor`.
    One observation shows no variation, so its steps are given half its size, or 1 if it is 0.
    """
    observed = y[~np.isnan(y)]
    if len(observed) > 1:
        latent = RANDOM_WALK.fit(y, None)
    else:
        none, variance = np.empty(0), (observed[0] / 2) ** 2 or 1.0
        latent = GaussianFit(
            core=RANDOM_WALK,
            coefs=none,
            beta=none,
            spread=np.empty((0, 0)),
            variance=variance,
            loglik=0.0,
            nobs=0,
            converged=True,
            angles=none,
        )
    model = TransformedModel(
        map=IdentityMap(),
        latent=latent,
        y=y,
        X=None,
        free={},
        loglik=latent.loglik,
        n_fitted=len(y),
        floor=floor,
    )
    return model.with_uncertainty() if len(observed) > 1 else model
