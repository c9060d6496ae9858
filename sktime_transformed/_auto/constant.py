"""The one candidate for a series that never varies."""

import numpy as np

from .._cores.gaussian.core import GaussianCore
from .._cores.structure import Structure
from .._fitting.joint import Specification
from .._maps.identity import IdentityMap
from .._types import Array
from .table import Candidate, Profile, Table

_LEVEL = GaussianCore(Structure(mean=True))


def constant_tables(profile: Profile, y: Array) -> list[Table]:
    plain = profile.observation.is_exact and not profile.n_regressors
    if not (plain and profile.n > 2 and y[0] == np.fmin.reduce(y) == np.fmax.reduce(y)):
        return []
    specification = Specification(
        IdentityMap(), _LEVEL, floor=profile.floor,
        parameter_uncertainty=profile.parameter_uncertainty,
    )  # fmt: skip
    return [Table((Candidate(specification),), suffices=True)]
