"""A sum's own forecast and those of its members, brought to means that add up.

Member i's mean moves by v_i times the sum of the pulls p_g of its groups, where v_i is the size of
its errors. With D the sums' own means, B those of their members, and w the weights that D has
earned, the pulls at each date solve

    (M + diag(M) (1 - w) / w) p = D - B,    M[g, h] = the sum of v_i over the members of g and h.

That is weighted least squares, in any groupings; a lone group moves to w D + (1 - w) B.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from .._tuning.totals import HALF_LIFE, LARGEST_OWN_WEIGHT, OWN_WEIGHT_SPREAD
from .._types import Array


class Range(NamedTuple):
    """The values that a forecast can take, at each step."""

    low: Array
    high: Array
    is_whole: bool

    def moved(self, values: Array, means: Array, to: Array) -> Array:
        """The values of a forecast whose means move: stretched from a lower end, else shifted."""
        with np.errstate(all="ignore"):
            stretch = (to - self.low) / (means - self.low)
            stretched = self.low + (values - self.low) * np.maximum(stretch, 0)
            moved = np.where(np.isfinite(stretch), stretched, values + (to - means))
        return np.where(to == means, values, np.clip(moved, self.low, self.high))

    def recorded(self, values: Array) -> Array:
        return np.round(values) if self.is_whole else values


def earned_weight(of_members: Array, own: Array, prior: float) -> float:
    """That of a sum's own forecast, from both kinds of one-step error by age; NaN where unknown.

    It is the posterior mean of w in: members' error = w (members' error - own error) + noise.
    """
    ages = np.flatnonzero(np.isfinite(of_members + own))
    errors, gaps = of_members[ages], (of_members - own)[ages]
    weights = 0.5 ** (ages / HALF_LIFE)
    squares, products = weights @ gaps**2, weights @ (errors * gaps)
    if len(ages) < 3 or not squares > 1e-18 * (weights @ errors**2):
        return prior
    best = np.clip(products / squares, 0, 1)
    noise = np.average((errors - best * gaps) ** 2, weights=weights) / OWN_WEIGHT_SPREAD**2
    return float(np.clip((products + noise * prior) / (squares + noise), 0, LARGEST_OWN_WEIGHT))


def pulls(membership: sparse.csr_array, sizes: Array, gaps: Array, weights: Array) -> Array:
    """At one date. `membership` has a row for each of `sizes`, and a column for each group."""
    shared = membership.T @ membership.multiply(sizes[:, None])
    pulling = np.flatnonzero((weights > 0) & (shared.diagonal() > 0))
    found = np.zeros(len(gaps))
    if len(pulling):
        shared, own = sparse.csr_array(shared)[pulling][:, pulling], weights[pulling]
        system = shared + sparse.diags_array(shared.diagonal() * (1 - own) / own)
        found[pulling] = spsolve(system.tocsc(), gaps[pulling], permc_spec="MMD_AT_PLUS_A")
    return found
