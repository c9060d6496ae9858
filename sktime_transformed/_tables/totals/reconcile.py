"""Means that add up: each total's direct forecast is a noisy observation of its members' sum.

The totals take turns, from the finest to the coarsest. If the members' means add up to B so far,
and the direct forecast has the mean D, their sum moves by K (D - B), with Kalman's gain

    K = w Var(B) / (w Var(B) + (1 - w) Var(D)),

where w is the weight that the direct forecast has earned by its past errors. A member takes the
share of that move that its covariance with the sum has in Var(B). So a steady member hardly moves
beside an uncertain one.

Least squares over all levels at once would count each level as fresh evidence. But the fine ones
all overlook the same faint trend or season, and would outvote the one sum that shows it.
"""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np

from ..._data.series.layout import Key
from ..._engine.outlook import quantiles_of, with_mean
from ..._tuning.totals import DIRECT_WEIGHT, DIRECT_WEIGHT_SPREAD, ERROR_RUN, HALF_LIFE
from ..._types import Array
from ..request import Request
from .groups import finest_first
from .history import DirectForecast
from .members import Support, ranked_as, variances_of

_FEWEST_ERRORS = 3  # With fewer, a slope and its noise cannot both be estimated.


@dataclass(frozen=True, kw_only=True)
class _Summed:
    """Sums over some members of a total, which add up field by field."""

    def __add__(self, other: Self) -> Self:
        names = [field.name for field in fields(self)]
        return type(self)(**{name: getattr(self, name) + getattr(other, name) for name in names})


@dataclass(frozen=True, kw_only=True)
class MemberSummary(_Summed):
    """The counts, histories and past errors of some members of a total, summed."""

    failed: tuple[Key, ...]
    n_members: int  # Those that have a forecast.
    n_at_dates: Array  # Of these, how many have each date ahead.
    n_with_negatives: int
    n_with_regressors: int
    n_with_past: int
    past: Any  # As `past_of` gives it, or 0.
    errors: Any  # Of the one-step forecasts by age, or 0.

    def columns(self, horizon: int) -> Array:
        """Return the total's dates: the first of any member, or of the grid if it has none."""
        return np.flatnonzero((self.n_at_dates > 0) | (not self.n_members))[:horizon]


@dataclass(frozen=True, kw_only=True)
class PathSum(_Summed):
    """The sums of some members' paths, means and limits, at the grid's dates ahead."""

    paths: Array
    means: Array
    low: Array
    high: Array
    n_fractional: int  # The members that are no counts.


# By total, and by whether the members have a past. The others add to its forecast as they are.
PathSums = dict[tuple[Key, bool], PathSum]


class Moments(NamedTuple):
    """A member's means, limits and covariances at the grid's dates ahead; 0 where it has none."""

    means: Array
    low: Array
    high: Array
    covariances: dict[Key, Array]  # With the sum of each of its totals.


class Reconciliation(NamedTuple):
    """The reconciled means of the members, and the forecasts of the totals."""

    means: dict[Key, Array]  # Of the members with a past.
    totals: dict[Key, Array]  # Their summaries on the grid; NaN at the dates of others.
    ceilings: set[Key]  # The totals that no member can exceed, as none is ever negative.


def earned_weight(of_members: Array, direct: Array, prior: float) -> float:
    """Return the weight of a direct forecast, from both one-step errors by age; NaN if unknown.

    It is the posterior mean of w in: members' error = w (members' error - direct error) + noise.
    The errors are summed over runs of dates, as it is the lasting ones that tell further ahead.
    """
    is_known = np.isfinite(of_members + direct)
    ages = np.flatnonzero(is_known)
    errors, differences = (
        np.convolve(np.where(is_known, series, 0.0), np.ones(ERROR_RUN))[ages + ERROR_RUN - 1]
        for series in (of_members, of_members - direct)
    )
    weights = 0.5 ** (ages / HALF_LIFE)
    squares, products = weights @ differences**2, weights @ (errors * differences)
    if len(ages) < _FEWEST_ERRORS or not squares > 1e-18 * (weights @ errors**2):
        return prior
    least_squares = np.clip(products / squares, 0, 1)
    # The runs overlap, so each counts for less than one.
    noise = ERROR_RUN * np.average((errors - least_squares * differences) ** 2, weights=weights)
    prior_strength = noise / DIRECT_WEIGHT_SPREAD**2
    return float(np.clip((products + prior_strength * prior) / (squares + prior_strength), 0, 1))


def _move_to_direct_forecast(
    key: Key, survey: MemberSummary, direct: DirectForecast, members: list[Moments], columns: Array
) -> Array:
    """Move the members' means in place, and return the gains at the total's dates."""
    # A sum has no regressors, so against members with some it starts from nothing.
    prior = 0.0 if survey.n_with_regressors else DIRECT_WEIGHT
    weight = earned_weight(survey.errors, direct.errors, prior)
    variances = np.sum([member.covariances[key][columns] for member in members], axis=0)
    with np.errstate(all="ignore"):
        gaps = direct.means - np.sum([member.means[columns] for member in members], axis=0)
        of_members, of_direct = weight * variances, (1 - weight) * variances_of(direct.quantiles)
        gains = of_members / (of_members + of_direct)
        can_move = (variances > 0) & np.isfinite(gains + gaps)
        slopes = np.where(can_move, gains * gaps / variances, 0.0)
    for means, low, high, covariances in members:
        moves = np.where(can_move, slopes * np.nan_to_num(covariances[key][columns]), 0.0)
        means[columns] = np.clip(means[columns] + moves, low[columns], high[columns])
    return np.where(can_move, gains, 0.0)


def _reconciled_paths(
    total: PathSum, means: Array, at: Array, direct: DirectForecast | None, gains: Array
) -> Array:
    """Return a sum's paths with these means, and quantiles between theirs and the direct ones."""
    support = Support(total.low[at], total.high[at], is_whole=False)
    paths = support.moved(total.paths[:, at], total.means[at], means)
    if direct is None:
        return paths
    of_direct = support.moved(ranked_as(paths, direct.quantiles), direct.means, means)
    with np.errstate(invalid="ignore"):
        return np.where(gains > 0, paths + gains * (of_direct - paths), paths)


def reconcile(
    surveys: dict[Key, MemberSummary],
    directs: dict[Key, DirectForecast],
    sums: PathSums,
    moments: dict[Key, Moments],
    request: Request,
) -> Reconciliation:
    """Return the members' means, and the totals' summaries."""
    moments = {
        key: of_member._replace(means=of_member.means.copy()) for key, of_member in moments.items()
    }
    members: dict[Key, list[Moments]] = {key: [] for key in surveys}
    for of_member in moments.values():
        for total in of_member.covariances:
            members[total].append(of_member)
    columns = {key: survey.columns(request.horizon) for key, survey in surveys.items()}
    gains = {
        key: _move_to_direct_forecast(key, surveys[key], directs[key], members[key], columns[key])
        for key in finest_first(directs)
        if members[key]
    }
    plan = Reconciliation({key: of_member.means for key, of_member in moments.items()}, {}, set())
    for key, survey in surveys.items():
        plan.totals[key] = np.full((len(request.outputs), len(survey.n_at_dates)), np.nan)
        if survey.n_members < 2:
            continue
        at, known, new = columns[key], sums.get((key, True)), sums.get((key, False))
        paths, means = np.zeros((2, 1)) if new is None else (new.paths[:, at], new.means[at])
        if known is not None:
            moved = np.sum([member.means[at] for member in members[key]], axis=0)
            paths = paths + _reconciled_paths(
                known, moved, at, directs.get(key), gains.get(key, 0 * at)
            )
            means = means + moved
        if request.cumulative:
            paths, means = np.cumsum(paths, axis=1), np.cumsum(means)
        quantiles = quantiles_of(paths, request.levels)
        is_whole = not any(part.n_fractional for part in (known, new) if part is not None)
        plan.totals[key][:, at] = with_mean(np.round(quantiles) if is_whole else quantiles, means)
        if not survey.n_with_negatives:
            plan.ceilings.add(key)
    return plan
