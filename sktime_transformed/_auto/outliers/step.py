"""The step that removes outliers and level shifts before the ensemble is fitted."""

from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Self

import numpy as np
from scipy import special

from ..._copying import changed
from ..._distributions.base import Distribution
from ..._distributions.mixture import Mixture
from ..._distributions.recorded import mix, nearest_whole, unrecorded
from ..._models.base import LEVEL, Parts, Timeline, correlation_of, covariance_from, rows_at, summed
from ..._models.observation import Observation, outlying_counts
from ..._models.steps import Link, Query, Rescaling, Series, Step
from ..._records import stored
from ..._types import Array, Note
from ...exceptions import OutlierWarning
from ..decomposition import runs
from ..regression.special_days import Event
from ..regression.terms import design_of
from ..rows import Rows
from .detection import find_anomalies
from .jumps import OUTLIER, SHIFT, UNDECIDED, Anomaly, OutlierSearch


@stored("screening_step")
@dataclass(frozen=True)
class OutlierStep(Step):
    """Hides a series' outliers, and brings all its values to one level."""

    screen: OutlierSearch
    observation: Observation  # As the members read the values.
    floor: float | None
    timeline: Timeline | None
    events: tuple[Event, ...] = ()
    episodes: tuple[Anomaly, ...] = ()
    n_fitted: int = 0  # Unknown in some saved models.
    # If an undecided jump lasts, all or half of it stays, with these probabilities.
    # Older saved models rely on the defaults.
    lasting_shares: tuple[float, ...] = (1.0, 0.5)
    lasting_chances: tuple[float, ...] = (0.7, 0.3)
    # An update is judged against this many values before it, and at least so many seasonal cycles.
    update_window: int = 800
    update_cycles: int = 10
    # In place of `least_shift` in an update, as members that are not refitted may not follow one.
    least_new_shift: float = 1.0
    # An update judges so many earlier values again, which may turn out to have begun an anomaly.
    n_rejudged: int = 2
    # A shift up to so many times `patience` before the end of the fit may show only in an update.
    shift_delay: int = 3

    def _causes(self, X: Array | None, first: int, n: int) -> Array:
        """Return the special days and regressors that could explain a jump, a row for each."""
        rows = Rows(self.timeline, np.arange(first, n), rows_at(X, slice(first, None)))
        days = design_of(self.events, rows)
        return days if rows.X is None else np.vstack([days, rows.X.T])

    def _detect(self, series: Series, first: int, screen: OutlierSearch) -> list[Anomaly]:
        """Return the anomalies from row `first` on, with rows counted from the series' start."""
        y, X = series
        causes = cache(partial(self._causes, X, first, len(y)))
        detected = find_anomalies(y[first:], screen, causes)
        return [e._replace(start=first + e.start, end=first + e.end) for e in detected]

    def _with_episodes(self, episodes: list[Anomaly], y: Array) -> Self:
        """Return a copy with these anomalies, and with the values that no member takes."""
        is_invalid = y > self.observation.high
        if self.observation.counts:  # However short or sparse the series.
            is_invalid |= outlying_counts(y) | (y < 0)
        if is_invalid.any():
            episodes = [e for e in episodes if not is_invalid[e.start : e.end].any()]
            episodes += [Anomaly(start, end, OUTLIER) for start, end in runs(is_invalid)]
        return changed(self, episodes=tuple(sorted(episodes)))

    def fitted(self, series: Series) -> Self:
        detected = self._detect(series, 0, self.screen)
        if not self.observation.is_exact:  # Its members are about to be fitted to the real counts.
            detected = [episode for episode in detected if episode.kind != SHIFT]
        return changed(self._with_episodes(detected, series.y), n_fitted=len(series.y))

    def updated(self, series: Series, kept: int) -> Self:
        self.observation.check_since(series.y, kept)
        undecided, patience = self.undecided, self.screen.patience
        settled = min(max(kept - self.n_rejudged, 0), undecided.start if undecided else kept)
        # The members were fitted without the shifts that were known then, so those stay.
        known = [
            episode
            for episode in self.episodes
            if episode.start < settled or (episode.kind == SHIFT and not episode.after_fit)
        ]
        first = max(settled - max(self.update_window, self.update_cycles * self.screen.period), 0)
        shifts = np.array([-np.inf, *(episode.end for episode in known if episode.kind == SHIFT)])
        after = max([settled, *(episode.end for episode in known if episode.kind != SHIFT)])
        settings = replace(self.screen.settings, least_shift=self.least_new_shift)
        for episode in self._detect(series, first, self.screen._replace(settings=settings)):
            if episode.kind == SHIFT:
                is_new = episode.end >= (self.n_fitted or kept) - self.shift_delay * patience
                if is_new and np.abs(shifts - episode.end).min() > patience:
                    known.append(episode._replace(after_fit=True))
            elif episode.start >= after:
                known.append(episode)
        return self._with_episodes(known, series.y)

    @property
    def undecided(self) -> Anomaly | None:
        return next((episode for episode in self.episodes if episode.kind == UNDECIDED), None)

    def rescaling(self, n: int) -> Rescaling:
        """Return the map from the next step's level to that of each row."""
        factor, offset = np.ones(n), np.zeros(n)
        shifts = [episode for episode in self.episodes if episode.kind == SHIFT]
        # Outwards from the level at the end of the fit; each shift maps the level before it.
        for shift in reversed([shift for shift in shifts if not shift.after_fit]):
            factor[: shift.end] /= shift.factor
            offset[: shift.end] = (offset[: shift.end] - shift.offset) / shift.factor
        for shift in (shift for shift in shifts if shift.after_fit):
            factor[shift.end :] *= shift.factor
            offset[shift.end :] = offset[shift.end :] * shift.factor + shift.offset
        return Rescaling(factor, offset, self.floor)

    def shown(self, series: Series) -> Series:
        if not self.episodes:
            return series
        y, observation = series.y, self.observation
        values = self.rescaling(len(y)).undone(y)
        moved = values != y
        if not observation.is_exact:
            on_limit = (y <= observation.least) | (y >= observation.high)
            values = np.where(on_limit, y, np.clip(values, observation.least, observation.high))
            values = nearest_whole(values) if observation.counts else values
        elif self.floor is not None:  # An offset must not take a value out of the maps' support.
            values[moved & (values <= self.floor)] = np.nan
        for episode in self.episodes:
            values[episode.start : episode.end] = np.nan
        return Series(values, series.X)

    def label(self, row: int) -> str:
        return f"row {row}" if self.timeline is None else self.timeline.label(row)

    def set_aside(self, series: Series) -> list[tuple[int, str]]:
        return [
            (row, episode.reason)
            for episode in self.episodes
            for row in range(episode.start, min(episode.end, len(series.y)))
            if not np.isnan(series.y[row])
        ]

    def notes(self, series: Series) -> tuple[Note, ...]:
        if (episode := self.undecided) is None:
            return ()
        ends = self.label(episode.start), self.label(episode.end - 1)
        return (undecided_note(series.y[episode.start : episode.end], *ends),)

    def n_scores(self, horizon: int) -> int:
        return 1

    def link(self, query: Query) -> Link:
        return _LevelMixtureLink(self, query) if self.episodes else Link(query.rows, query.future)


def undecided_note(values: Array, first_label: str, last_label: str) -> Note:
    """Return the warning that the last values may be outliers or a new level."""
    shown = ", ".join(f"{value:g}" for value in values[:8]) + (", ..." if len(values) > 8 else "")
    named = f"value, {shown} at {first_label}, is"
    if len(values) > 1:
        named = f"values, {shown} from {first_label} to {last_label}, are"
    message = (
        f"The last {named} "
        "far off the course of the series: an outlier, or the start of a new level. The "
        "forecast allows for both, until later values settle it. If the data are wrong, set "
        "them to NaN; to take them as they are, pass outliers=None."
    )
    return OutlierWarning, message


class _LevelMixtureLink(Link):
    """The forecast is a mixture over the levels that an undecided end leaves possible."""

    def __init__(self, step: OutlierStep, query: Query) -> None:
        super().__init__(query.rows, query.future)
        n, episode, self.observation = len(query.y), step.undecided, step.observation
        usual = step.rescaling(n).at(np.clip(query.rows, 0, n - 1))
        self.levels, self.weights = [usual], np.ones(1)
        if episode is not None and query.horizon:
            for lasting_share in step.lasting_shares:
                shares = lasting_share * (query.rows >= n)
                growth = 1 + shares * (episode.factor - 1)
                moved = growth * usual.offset + shares * episode.offset
                self.levels.append(Rescaling(growth * usual.factor, moved, step.floor))
            stays = episode.chance * np.array(step.lasting_chances)
            self.weights = np.r_[1 - episode.chance, stays]

    def _at_level(self, level: Rescaling, inner: Distribution) -> Distribution:
        if level.changes_nothing:
            return inner
        if not (self.observation.counts or self.observation.has_limits):
            return level.of_distribution(inner)
        return self.observation.recorded(level.of_distribution(unrecorded(inner)))

    def distribution(self, inner: Distribution) -> Distribution:
        parts = [self._at_level(level, inner) for level in self.levels]
        if len(parts) == 1 or self.observation.counts or self.observation.has_limits:
            return mix(parts, self.weights)
        return Mixture(parts, self.weights)

    def paths(self, inner: Array, scores: Array) -> Array:
        chosen = np.searchsorted(np.cumsum(self.weights)[:-1], special.ndtr(scores[:, 0]))
        paths = np.empty_like(inner)
        for number, level in enumerate(self.levels):
            paths[chosen == number] = level.of_values(inner[chosen == number])
        return self.observation.record(paths)

    def covariance(self, inner: Array, marginals: Distribution) -> Array:
        parts = [self._at_level(level, marginals) for level in self.levels]
        with np.errstate(invalid="ignore"):
            correlation, means = correlation_of(inner), np.array([part.mean() for part in parts])
            gaps = means - self.weights @ means
            total = (self.weights * gaps.T) @ gaps
            for weight, part in zip(self.weights, parts, strict=True):
                total += weight * covariance_from(correlation, part.variance())
        return np.where(np.isfinite(total), total, np.inf)

    def components(self, inner: Parts) -> Parts:
        parts = summed([(self.levels[0].factor, inner)])
        return parts | {LEVEL: parts[LEVEL] + self.levels[0].offset}
