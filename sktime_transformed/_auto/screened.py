"""A model that is shown a series without its outliers, and at one level."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from .._copying import changed
from .._distributions.base import Distribution, stack, undefined
from .._distributions.mixture import Mixture
from .._distributions.recorded import mix, unrecorded
from .._kernels.episodes import RETURNED, SHIFTED, Screen
from .._models.base import Model, correlation_of, covariance_from, rows_at
from .._models.context import Timeline
from .._models.mixing import mixed_covariance, mixed_paths
from .._models.observation import Observation
from .._models.rescaling import Rescaling
from .._models.transformed import check_floor
from .._models.wild_counts import wild_counts
from .._models.windowed import Windowed
from .._models.wrapper import Wrapper
from .._records import stored
from .._types import Array, Note
from ..exceptions import OutlierWarning
from .events import Events
from .outliers import Episode, episodes_in

# An update is judged against this many values before it, and at least ten seasons.
_CONTEXT = 600
# If the last values do last, the series stays where they are or comes half way back.
_SHARES = {1.0: 0.7, 0.5: 0.3}


@stored("screening")
@dataclass(frozen=True)
class Screening:
    """What was found in a series, and how to go on looking."""

    screen: Screen
    observation: Observation
    floor: float | None
    timeline: Timeline | None
    holidays: Events | None
    launch: int
    # The inner model works at the level after the shifts that end before this row.
    anchor: int
    episodes: tuple[Episode, ...] = ()

    def explained(self, first: int, y: Array, X: Array | None) -> Array:
        """The rows from `first` on that have a holiday, or a jump in a regressor."""
        marks = np.zeros(len(y), bool)
        if self.holidays is not None:
            marks[first:] = self.holidays.matrix(first, len(y) - first).any(axis=0)
        if X is not None and len(y) > first + 1:
            jumps = np.abs(np.nan_to_num(np.diff(X[first:], axis=0)))
            marks[first + 1 :] |= (jumps > 4 * np.median(jumps, axis=0)).any(axis=1)
        return marks

    def looked_at(self, y: Array, X: Array | None, settled: int = 0) -> "Screening":
        """With the episodes from row `settled` on found anew."""
        first = max(self.launch, settled - max(_CONTEXT, 10 * self.screen.period))
        known = [e for e in self.episodes if e.start < settled]
        # The inner model was fitted without these shifts, so they stay whatever the data become.
        fixed = [
            e
            for e in self.episodes
            if e.kind == SHIFTED and settled <= e.start and e.end < self.anchor
        ]
        after = max([settled, *(e.end for e in known)])
        for episode in episodes_in(y, self.explained(first, y, X), self.screen, first):
            if episode.start < after or any(
                episode.start <= e.end and e.start <= episode.end for e in fixed
            ):
                continue
            if episode.kind == SHIFTED and not self.observation.is_exact:
                continue  # Rescaled counts are no counts; their members follow a shift themselves.
            known.append(episode)
        if (
            self.observation.counts
        ):  # However short or sparse the series, no member could take these.
            taken = {row for e in known + fixed for row in range(e.start, e.end)}
            wild = set(np.flatnonzero(wild_counts(y)).tolist()) - taken
            known += [Episode(row, row + 1, RETURNED) for row in wild]
        return changed(self, episodes=tuple(sorted(known + fixed)))

    def anchored(self) -> "Screening":
        """With every shift found so far counted as known to the fit, and any later one as new."""
        ends = [episode.end + 1 for episode in self.episodes if episode.kind == SHIFTED]
        return changed(self, anchor=max(ends, default=0))

    def rescaling(self, n: int) -> Rescaling:
        factor, offset = np.ones(n), np.zeros(n)
        shifts = [episode for episode in self.episodes if episode.kind == SHIFTED]
        # Outwards from the level at the end of the fit: each shift maps the level before it.
        for e in reversed([e for e in shifts if e.end < self.anchor]):
            factor[: e.end], offset[: e.end] = (
                factor[: e.end] / e.factor,
                (offset[: e.end] - e.offset) / e.factor,
            )
        for e in (e for e in shifts if e.end >= self.anchor):
            factor[e.end :], offset[e.end :] = (
                factor[e.end :] * e.factor,
                offset[e.end :] * e.factor + e.offset,
            )
        return Rescaling(factor, offset, self.floor)

    def cleaned(self, y: Array) -> Array:
        """What the inner model sees, from the launch on."""
        if self.episodes:
            values = self.rescaling(len(y)).undone(y)
            for episode in self.episodes:
                values[episode.start : episode.end] = np.nan
            if self.floor is not None:  # An offset must not take a value out of the maps' support.
                values[(values <= self.floor) & (values != y)] = np.nan
            y = values
        return y[self.launch :]

    def label(self, row: int) -> str:
        return f"row {row}" if self.timeline is None else self.timeline.label(row)


class _Scenario(NamedTuple):
    """The inner model's future at another level."""

    inner: Model
    factor: float
    offset: float
    screening: Screening

    def _rescaling(self, steps: Array) -> Rescaling:
        ones = np.ones(len(steps))
        return Rescaling(self.factor * ones, self.offset * ones, self.screening.floor)

    def forecast(self, steps: Array, X: Array | None) -> Distribution:
        rescaling, inner = self._rescaling(steps), self.inner.forecast(steps, X)
        if rescaling.changes_nothing:
            return inner
        observation = self.screening.observation
        if observation.counts or observation.has_limits:
            inner = unrecorded(inner)
        return observation.recorded(rescaling.of_distribution(inner))

    def paths(self, steps: Array, X: Array | None, scores: Array) -> Array:
        paths = self._rescaling(steps).of_values(self.inner.paths(steps, X, scores))
        return self.screening.observation.record(paths)

    def covariance(self, steps: Array, X: Array | None) -> Array:
        inner = self.inner.covariance(steps, X)
        if self._rescaling(steps).changes_nothing:
            return inner
        return covariance_from(correlation_of(inner), self.forecast(steps, X).variance())


@stored("screened_model")
@dataclass(eq=False)
class Screened(Wrapper):
    inner: Model
    y: Array
    X: Array | None
    screening: Screening

    @property
    def open_episode(self) -> Episode | None:
        episodes = self.screening.episodes
        return episodes[-1] if episodes and episodes[-1].is_open else None

    @property
    def notes(self) -> tuple[Note, ...]:  # type: ignore[override]
        episode = self.open_episode
        if episode is None:
            return self.inner.notes
        values, label = self.y[episode.start : episode.end], self.screening.label
        shown = ", ".join(f"{value:g}" for value in values[:8]) + ", ..." * (len(values) > 8)
        named = f"value, {shown} at {label(episode.start)}, is"
        if len(values) > 1:
            named = f"values, {shown} from {label(episode.start)} to {label(episode.end - 1)}, are"
        message = (
            f"The last {named} "
            "far off the course of the series: an outlier, or the start of a new level. The "
            "forecast allows for both, until later values settle it. If the data are wrong, set "
            "them to NaN; to take them as they are, pass outliers=None."
        )
        return (*self.inner.notes, (OutlierWarning, message))

    def set_aside(self) -> list[tuple[int, str]]:
        """The rows, each with its reason."""
        found = [(row, "before launch") for row in range(self.screening.launch)]
        for episode in self.screening.episodes:
            found += [(row, episode.reason) for row in range(episode.start, episode.end)]
        return [(row, why) for row, why in found if row < len(self.y) and not np.isnan(self.y[row])]

    def _scenarios(self) -> tuple[list[_Scenario], Array]:
        factor, offset = 1.0, 0.0
        if self.screening.episodes:
            now = self.screening.rescaling(len(self.y))
            factor, offset = float(now.factor[-1]), float(now.offset[-1])
        scenarios, episode = (
            [_Scenario(self.inner, factor, offset, self.screening)],
            self.open_episode,
        )
        if episode is None:
            return scenarios, np.ones(1)
        for share in _SHARES:
            growth = 1 + share * (episode.factor - 1)
            moved = growth * offset + share * episode.offset
            scenarios.append(_Scenario(self.inner, growth * factor, moved, self.screening))
        chance = episode.chance_of_lasting(self.screening.screen.patience)
        return scenarios, np.array([1 - chance, *(chance * w for w in _SHARES.values())])

    def forecast(self, steps: Array, X: Array | None) -> Distribution:
        if not self.screening.episodes:
            return self.inner.forecast(steps, X)
        scenarios, weights = self._scenarios()
        parts, observation = [s.forecast(steps, X) for s in scenarios], self.screening.observation
        recorded = observation.counts or observation.has_limits
        return mix(parts, weights) if recorded or len(parts) == 1 else Mixture(parts, weights)

    def in_sample(self, positions: Array) -> Distribution:
        launch = self.screening.launch
        early, late = positions[positions < launch], positions[positions >= launch]
        parts = [undefined(len(early))] if len(early) else []
        if len(late):
            rescaling = self.screening.rescaling(len(self.y)).at(late)
            parts.append(rescaling.of_distribution(self.inner.in_sample(late - launch)))
        return stack(parts)

    def n_scores(self, horizon: int) -> int:
        return 1 + self.inner.n_scores(horizon)

    def paths(self, steps: Array, X: Array | None, scores: Array) -> Array:
        return mixed_paths(*self._scenarios(), steps, X, scores)

    def covariance(self, steps: Array, X: Array | None) -> Array:
        return mixed_covariance(*self._scenarios(), steps, X)

    def with_data(self, y: Array, X: Array | None, kept: int = 0) -> Self:
        old, launch = self.screening, self.screening.launch
        Windowed.check_length(y, launch)
        old.observation.check(y[kept:])
        check_floor(y[kept:], old.floor)
        # A value that passed may yet turn out to have begun an episode, once two more are seen.
        settled = min(max(kept - 2, 0), self.open_episode.start if self.open_episode else kept)
        screening = old.looked_at(y, X, settled)
        cleaned, seen = screening.cleaned(y), self.inner.y
        grown = kept and np.array_equal(cleaned[: len(seen)], seen, equal_nan=True)
        inner = self.inner.with_data(
            cleaned, rows_at(X, slice(launch, None)), len(seen) if grown else 0
        )
        return self.changed(inner=inner, y=y, X=X, screening=screening)
