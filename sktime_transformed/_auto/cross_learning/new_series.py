"""Modelling a series with few values or none: the group's prior, updated by what it has."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..._failures import RefitNeededError
from ..._fitting.joint import Specification
from ..._maps.abilities import IdentityMap
from ..._maps.support import forward_intervals
from ..._models.base import Context, Model
from ..._models.observation import EXACT, Observation
from ..._models.stepped import SteppedModel
from ..._models.steps import Recording, Series, Step
from ..._models.transformed import TransformedModel
from ..._records import stored
from ..._types import Array
from ...exceptions import NotEnoughDataError
from ..analysis import blank_analysis
from ..candidates.base import Candidate, CandidateSet
from ..decomposition import WorkingScale
from ..ensemble.pool import Entries, Part, Pool
from ..fitting import fit_adjustment
from ..options import Options
from ..zeros.step import ZeroStep
from .priors import is_short, learn_effects, log_member, shared_closures
from .statistics import LEVEL, VALUES, SharedScale, Sums
from .values import ValueMoments, censored_local_level

# With fewer values than this, zeros aside, Auto's other members would have nothing to go on.
_MIN_NONZERO_VALUES = 4
# In a group without zeros, up to this many are read as the days before an opening.
_MAX_OPENING_ZEROS = 2


@stored("new_series_pool")
@dataclass(eq=False)
class NewSeriesPool(Pool):
    """A pool whose only member is the group's model, and which is refitted at each new value."""

    def with_data(self, y: Array, X: Array | None, kept: int = 0) -> Self:
        """Return the pool on fewer of its values; other values call for a new fit."""
        if len(y) >= len(self.y) and not np.array_equal(y, self.y, equal_nan=True):
            raise RefitNeededError("Each new value may show that the series is unlike its group.")
        return super().with_data(y, X, kept)


class _GroupModelling(NamedTuple):
    """The scale of effects, the observation model and the lower bound that suit a group."""

    scale: SharedScale
    observation: Observation = EXACT
    floor: float | None = None


def _group_moments(y: Array, others: Sums) -> ValueMoments | None:
    """Return the moments of the other series' values, or None if none contributed any."""
    return ValueMoments.of_sums(others[VALUES,]).conditioned_on(y) if (VALUES,) in others else None


def _uses_logs(group: ValueMoments | None) -> bool:
    """Return whether the group is modelled in logs: zeros and negative values are unusual in it."""
    return group is None or not (group.are_signed or group.have_zeros)


def is_nearly_new(y: Array, others: Sums, options: Options) -> bool:
    """Return whether a series is too short to be fitted, and the group's model can stand in."""
    values, group, requested = y[~np.isnan(y)], _group_moments(y, others), options.observation
    if np.count_nonzero(values) >= _MIN_NONZERO_VALUES or not is_short(y, options.settings):
        return False
    if not options.space.is_usual or requested.censored:
        return False
    if group is not None and group.are_signed:
        return not requested.counts
    if _uses_logs(group) and ((LEVEL,) not in others or np.sum(values == 0) > _MAX_OPENING_ZEROS):
        return False
    return bool((values >= 0).all())


def _recording(y: Array, group: ValueMoments | None, options: Options) -> Observation:
    """Return how the values are recorded: as the user says, or as counts if the group's are."""
    requested = options.observation
    if requested.counts or not options.guesses_counts or group is None or not group.are_whole:
        return requested
    are_small = group.have_zeros or group.level <= options.settings.small_count
    numbers = np.r_[y, requested.low, requested.high]
    # NaN and infinite bounds pass this test of whole numbers.
    are_whole = not (np.floor(numbers) < numbers).any()
    return replace(requested, counts=True, guessed=True) if are_small and are_whole else requested


def _group_modelling(group: ValueMoments | None, recording: Observation) -> _GroupModelling:
    """Return how to model a group: in logs, untransformed if signed, or else censored at 0."""
    if group is None or _uses_logs(group):
        return _GroupModelling(SharedScale(WorkingScale(True), 1.0), floor=0.0)
    if group.are_signed:
        return _GroupModelling(SharedScale(WorkingScale(False), group.deviation or 1.0))
    # The scale that `shared_scale` gives a usual series of the group.
    share = group.nonzero_share
    shared = SharedScale(WorkingScale(True, group.nonzero_mean), share / (1 + share))
    counts = Observation(counts=True, guessed=recording.guessed)
    return _GroupModelling(shared, counts if recording.counts else Observation(low=0.0))


def _member_without_logs(
    y: Array, group: ValueMoments, modelling: _GroupModelling
) -> Specification:
    """Return the pool member for a group that has negative values or zeros."""
    if group.are_signed:
        return Specification(IdentityMap(), group.local_level())
    map_, core = censored_local_level(y, group, modelling.observation, modelling.scale.unit)
    return Specification(map_, core, observation=modelling.observation)


def _fit_member(member: Specification, series: Series) -> Model:
    """Return the member's fitted model. Unlike `Specification.fit`, this needs no observation."""
    (y, X), observation = series, member.observation
    if observation.is_exact:
        z = member.map.forward(y)
    else:
        z = forward_intervals(member.map, observation.intervals(y, X))[0]
    latent = member.core.fit(z, X)
    model = TransformedModel(
        member.map, latent, y, X, {}, 0.0, len(y), member.floor, observation=observation
    )
    return model.changed(loglik=float(np.nansum(model.loglik_terms())))


def _pool_of(member: Specification, model: Model) -> Pool:
    """Return a pool that holds this one fitted member, with all the weight."""
    first_row, power = np.zeros(1, np.int32), getattr(member.map, "lmbda", math.nan)
    entries = Entries(
        [CandidateSet((Candidate(member),))], [first_row], np.r_[power], np.r_[np.inf], {}
    )
    return NewSeriesPool([Part(model, 0, first_row)], np.ones(1), entries, model.y, model.X)


def fit_new_series(
    original: Series, context: Context, others: Sums, options: Options
) -> SteppedModel:
    """Return the model of a series that has no values, or for which `is_nearly_new` holds."""
    group = _group_moments(original.y, others)
    if _uses_logs(group) and (LEVEL,) not in others:
        raise NotEnoughDataError(
            "The series has no observation, and no other shows what level to expect. That takes "
            "series of the same step with a dozen values that vary."
        )
    options.observation.check(original.y)
    recording = _recording(original.y, group, options)
    modelling = _group_modelling(group, recording)
    analysis = blank_analysis(original, context, options)
    search = analysis.search._replace(known=tuple(shared_closures(others, analysis.search)))
    zero_step = ZeroStep(search, context.timeline).fitted(original)
    if _uses_logs(group):  # Zeros have no log, so they are treated as closures.
        zero_step = replace(
            zero_step, stoppages=np.flatnonzero(zero_step.shown(original).y == 0).astype(np.int32)
        )
    steps: list[Step] = [zero_step]
    if recording not in (EXACT, modelling.observation):
        steps.append(Recording(recording))

    series = zero_step.shown(original)
    analysis = replace(
        analysis, series=series, observation=modelling.observation, floor=modelling.floor
    )
    analysis, priors, season_variance = learn_effects(
        analysis, others, options.settings, modelling.scale
    )
    # The values are hidden from the regression, so that the effects keep their prior means.
    unobserved = Series(np.full(len(series.y), np.nan), series.X)
    adjustment = fit_adjustment(replace(analysis, series=unobserved), priors, options, [])
    if adjustment is not None:
        steps.append(adjustment)
        series = adjustment.shown(series)
    if group is None or _uses_logs(group):
        member = log_member(series.y, others, season_variance, options.settings)
    else:
        member = _member_without_logs(series.y, group, modelling)
    base = _fit_member(member, series)
    if not np.isnan(original.y).all():
        base = _pool_of(member, base)
    return SteppedModel(tuple(steps), base, *original, settings=options.settings)
