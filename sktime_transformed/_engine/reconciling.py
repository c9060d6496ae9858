"""A sum's own forecast and those of its members, brought to means that add up.

The groupings take turns, from the finest to the coarsest. In each, a total whose own forecast has
the mean D, and whose members' means add up to B so far, moves by w (D - B), where w is the weight
that D has earned. The members share that move in proportion to their sizes.

Least squares over all levels at once would count each level as fresh evidence. But the fine ones
all overlook the same faint trend or season, and would outvote the one sum that shows it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._tuning.totals import ERROR_RUN, HALF_LIFE, OWN_WEIGHT_SPREAD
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
            # A stretch of 0 would make NaN of an infinite value.
            slopes = np.where(np.isfinite(stretch), np.maximum(stretch, 1e-300), 1.0)
            shifts = np.where(np.isfinite(stretch), self.low * (1 - slopes), to - means)
        moved = values * slopes + np.where(to == means, 0.0, shifts)
        return np.minimum(np.maximum(moved, self.low), self.high)

    def recorded(self, values: Array) -> Array:
        return np.round(values) if self.is_whole else values


def earned_weight(of_members: Array, own: Array, prior: float) -> float:
    """That of a sum's own forecast, from both kinds of one-step error by age; NaN where unknown.

    It is the posterior mean of w in: members' error = w (members' error - own error) + noise.
    The errors are summed over runs of dates, as it is the lasting ones that tell further ahead.
    """
    is_known = np.isfinite(of_members + own)
    ages = np.flatnonzero(is_known)
    errors, gaps = (
        np.convolve(np.where(is_known, each, 0.0), np.ones(ERROR_RUN))[ages + ERROR_RUN - 1]
        for each in (of_members, of_members - own)
    )
    weights = 0.5 ** (ages / HALF_LIFE)
    squares, products = weights @ gaps**2, weights @ (errors * gaps)
    if len(ages) < 3 or not squares > 1e-18 * (weights @ errors**2):
        return prior
    best = np.clip(products / squares, 0, 1)
    # The runs overlap, so each counts for less than one.
    noise = ERROR_RUN * np.average((errors - best * gaps) ** 2, weights=weights)
    firmness = noise / OWN_WEIGHT_SPREAD**2
    return float(np.clip((products + firmness * prior) / (squares + firmness), 0, 1))


class Evidence(NamedTuple):
    """Each has a row for every total. Columns are dates ahead, or ages for errors."""

    gaps: Array  # D - B before anything has moved; NaN without an own forecast.
    members_errors: Array
    own_errors: Array  # NaN where unknown.
    priors: Array


def reconcile(evidence: Evidence, totals_of: Array, sizes: Array) -> tuple[Array, Array]:
    """Each total's weight, and its pulls: a member moves by its size times its totals' pulls.

    `sizes` has a row for each member. So has `totals_of`, with its total in each grouping.
    """
    gaps, errors = evidence.gaps.copy(), evidence.members_errors.copy()
    members = np.arange(len(sizes)).repeat(totals_of.shape[1])
    adding = sparse.csr_array(
        (np.ones(len(members)), (totals_of.ravel(), members)), shape=(len(gaps), len(sizes))
    )
    weights, pulls = np.zeros(len(gaps)), np.zeros(gaps.shape)
    usual_sizes = sizes.mean(axis=1, keepdims=True)

    def pull(moves: Array, sizes: Array) -> Array:
        whole = adding @ sizes
        return np.divide(moves, whole, out=np.zeros(moves.shape), where=whole > 0)

    for totals in totals_of.T:
        turn = np.zeros((len(gaps), 1))
        for total in np.unique(totals):
            if not np.isnan(gaps[total]).all():
                own, prior = evidence.own_errors[total], float(evidence.priors[total])
                weights[total] = turn[total] = earned_weight(errors[total], own, prior)
        ahead = pull(turn * np.nan_to_num(gaps), sizes)
        pulls += ahead
        gaps -= adding @ (sizes * ahead[totals])
        # The past moves likewise, so that a coarser total must beat what the finer ones gave.
        past = pull(turn * np.nan_to_num(errors - evidence.own_errors), usual_sizes)
        errors -= adding @ (usual_sizes * past[totals])
    return weights, pulls
