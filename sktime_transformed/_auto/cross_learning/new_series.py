"""The model of a series with few values or none: its group's, moved as far as they are evidence."""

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
from ..fitting import adjustment_for
from ..options import Options
from ..zeros.step import Shut
from .priors import is_short, learn_effects, log_member, shared_closures
from .statistics import LEVEL, VALUES, SharedScale, Sums
from .values import Values, censored_walk

# With fewer values than this, zeros aside, Auto's other members would have nothing to go on.
_FEWEST_VALUES = 4
# Where the group has no zeros, so many are taken for the days before an opening.
_MOST_IDLE_ZEROS = 2


@stored("new_series_pool")
@dataclass(eq=False)
class NewSeriesPool(Pool):
    """Holds the group's model alone."""

    def with_data(self, y: Array, X: Array | None, kept: int = 0) -> Self:
        """Return the pool on fewer of its values; other values call for a new fit."""
        if len(y) >= len(self.y) and not np.array_equal(y, self.y, equal_nan=True):
            raise RefitNeededError("Each new value may show that the series is unlike its group.")
        return super().with_data(y, X, kept)


class _Reading(NamedTuple):
    """How the group's values are modelled."""

    shared: SharedScale
    observation: Observation = EXACT
    floor: float | None = None


def _group(y: Array, others: Sums) -> Values | None:
    return Values.of_sums(others[VALUES,]).given(y) if (VALUES,) in others else None


def _has_logs(group: Values | None) -> bool:
    return group is None or not (group.are_signed or group.have_zeros)


def is_nearly_new(y: Array, others: Sums, options: Options) -> bool:
    """Return whether the values are too few to go by, and are such as the group has."""
    values, group, asked = y[~np.isnan(y)], _group(y, others), options.observation
    if np.count_nonzero(values) >= _FEWEST_VALUES or not is_short(y, options.settings):
        return False
    if not options.space.is_usual or asked.censored:
        return False
    if group is not None and group.are_signed:
        return not asked.counts
    if _has_logs(group) and ((LEVEL,) not in others or np.sum(values == 0) > _MOST_IDLE_ZEROS):
        return False
    return bool((values >= 0).all())


def _recording(y: Array, group: Values | None, options: Options) -> Observation:
    """Return how the values are recorded: as the user says, or as counts if the group's are."""
    asked = options.observation
    if asked.counts or not (options.guesses_counts and group and group.are_whole):
        return asked
    are_small = group.have_zeros or group.level <= options.settings.small_count
    numbers = np.r_[y, asked.low, asked.high]
    are_whole = not (np.floor(numbers) < numbers).any()
    return replace(asked, counts=True, guessed=True) if are_small and are_whole else asked


def _reading(group: Values | None, recording: Observation) -> _Reading:
    if group is None or _has_logs(group):
        return _Reading(SharedScale(WorkingScale(True), 1.0), floor=0.0)
    if group.are_signed:
        return _Reading(SharedScale(WorkingScale(False), group.deviation or 1.0))
    # The scale that `shared_scale` gives a usual series of the group.
    share = group.nonzero_share
    shared = SharedScale(WorkingScale(True, group.nonzero_mean), share / (1 + share))
    counts = Observation(counts=True, guessed=recording.guessed)
    return _Reading(shared, counts if recording.counts else Observation(low=0.0))


def _member_without_logs(y: Array, group: Values, reading: _Reading) -> Specification:
    if group.are_signed:
        return Specification(IdentityMap(), group.walk())
    map_, core = censored_walk(y, group, reading.observation, reading.shared.unit)
    return Specification(map_, core, observation=reading.observation)


def _fitted(member: Specification, series: Series) -> Model:
    """Return the member's model, which unlike `Specification.fit` may have no value to go on."""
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
    only, power = np.zeros(1, np.int32), getattr(member.map, "lmbda", math.nan)
    entries = Entries([CandidateSet((Candidate(member),))], [only], np.r_[power], np.r_[np.inf], {})
    return NewSeriesPool([Part(model, 0, only)], np.ones(1), entries, model.y, model.X)


def fit_new(given: Series, context: Context, others: Sums, options: Options) -> SteppedModel:
    """Return the model of a series that has no values, or `is_nearly_new`."""
    group = _group(given.y, others)
    if _has_logs(group) and (LEVEL,) not in others:
        raise NotEnoughDataError(
            "The series has no observation, and no other shows what level to expect. That takes "
            "series of the same step with a dozen values that vary."
        )
    options.observation.check(given.y)
    recording = _recording(given.y, group, options)
    reading = _reading(group, recording)
    analysis = blank_analysis(given, context, options)
    search = analysis.search._replace(known=tuple(shared_closures(others, analysis.search)))
    shut = Shut(search, context.timeline).fitted(given)
    if _has_logs(group):
        shut = replace(shut, stoppages=np.flatnonzero(shut.shown(given).y == 0).astype(np.int32))
    steps: list[Step] = [shut]
    if recording not in (EXACT, reading.observation):
        steps.append(Recording(recording))

    series = shut.shown(given)
    analysis = replace(
        analysis, series=series, observation=reading.observation, floor=reading.floor
    )
    analysis, priors, unknown = learn_effects(analysis, others, options.settings, reading.shared)
    # The effects are the group's alone.
    unseen = Series(np.full(len(series.y), np.nan), series.X)
    adjustment = adjustment_for(replace(analysis, series=unseen), priors, options, [])
    if adjustment is not None:
        steps.append(adjustment)
        series = adjustment.shown(series)
    if group is None or _has_logs(group):
        member = log_member(series.y, others, unknown, options.settings)
    else:
        member = _member_without_logs(series.y, group, reading)
    base = _fitted(member, series)
    base = base if np.isnan(given.y).all() else _pool_of(member, base)
    return SteppedModel(tuple(steps), base, *given, settings=options.settings)
