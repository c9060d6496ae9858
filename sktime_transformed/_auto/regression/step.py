"""The step that takes the regression's effects off a series, and puts them back on forecasts."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._copying import changed
from ..._distributions.base import Distribution
from ..._models.base import MeanError, Parts, Timeline, summed
from ..._models.observation import Observation
from ..._models.steps import Link, Query, Rescaling, Series, Step
from ..._models.transformed import check_floor
from ..._records import stored
from ..._types import Array
from ..decomposition import WorkingScale
from ..rows import Rows, all_rows
from .effects import Curve, Effects, SlopeEstimate
from .regressors import ColumnUse
from .seen_once import SeenOnce
from .terms import Lag

EFFECTS_COLUMN = "shrunken effects"


@stored("adjustment_step")
@dataclass(frozen=True)
class Adjustment(Step):
    """The step that removes the regression's effects before the ensemble members are fitted.

    Exact values are rescaled. Counts must stay whole, so they get the effects as a regressor.
    """

    effects: Effects
    timeline: Timeline | None
    passed: ColumnUse  # The columns of X that the members estimate.
    past: Array  # The effects at the rows that were fitted.
    scale: WorkingScale
    observation: Observation  # As the members read the values.
    floor: float | None
    names: tuple[str, ...]  # Of all columns of X.
    least: float = -np.inf  # Keeps the adjusted values inside the support of the members' maps.
    slopes: tuple[SlopeEstimate, ...] = ()
    curves: tuple[Curve, ...] = ()
    # The most that the effects' error adds to the level; None in models saved without a limit.
    largest_error: float | None = None
    n_latest: int = 14  # The level of a forecast rests on about this many last values.
    # The effects' error is carried through a map so that it is not overstated at this many standard
    # deviations, about the ends of a 95% interval.
    far_score: float = 2.0
    seen_once: SeenOnce | None = None

    @property
    def sources(self) -> list[int]:
        """For each regressor of the members, the column of X that it comes from."""
        return [*self.passed.columns.tolist(), *(curve.column for curve in self.curves)]

    def curve_of(self, column: int) -> Curve | None:
        """Return the curve of this column of X, if the members estimate one."""
        return next((curve for curve in self.curves if curve.column == column), None)

    def by_source(self, parts: Parts) -> Parts:
        """Return the members' components keyed by column of X, without the effects column."""
        sources = self.sources
        return summed(
            (1.0, {(sources[key[0]],) if isinstance(key, tuple) else key: part})
            for key, part in parts.items()
            if key != (len(sources),)
        )

    @property
    def needs_every_step(self) -> bool:
        return any(isinstance(term, Lag) for term in self.effects.terms)

    @property
    def rescales(self) -> bool:
        return self.observation.is_exact and len(self.effects.terms) > 0

    @property
    def adds_column(self) -> bool:
        return not self.observation.is_exact and len(self.effects.terms) > 0

    @property
    def shown_names(self) -> tuple[str, ...]:
        passed = tuple(self.names[column] for column in self.passed.columns)
        passed += tuple(f"curve of {self.names[curve.column]}" for curve in self.curves)
        return (*passed, EFFECTS_COLUMN) if self.adds_column else passed

    def rows(self, query: Query, numbers: Array) -> Rows:
        history = None
        if self.needs_every_step:
            history = query.regressors_at(np.arange(numbers.max(initial=0) + 1))
        return Rows(self.timeline, numbers, query.regressors_at(numbers), history)

    def total(self, query: Query, numbers: Array) -> Array:
        """Return the summed effects at these row numbers, as fitted or else as forecast."""
        later = numbers >= len(self.past)
        total = self.past[np.clip(numbers, 0, len(self.past) - 1)]
        if later.any() and self.effects.terms:
            total[later] = self.effects.total(self.rows(query, numbers[later]))
        if self.seen_once is not None and (ahead := numbers >= len(query.y)).any():
            total[ahead] -= sum(self.seen_once.excess(self.rows(query, numbers[ahead])).values())
        return total

    def parts(self, query: Query, numbers: Array) -> Parts:
        """Return the effects at these row numbers, summed by component."""
        rows = self.rows(query, numbers)
        parts = self.effects.parts(rows)
        if self.seen_once is None:
            return parts
        is_ahead = numbers >= len(query.y)
        return summed([(1.0, parts), (-1.0 * is_ahead, self.seen_once.excess(rows))])

    def regressors(self, X: Array | None, total: Array) -> Array | None:
        """Return the members' regressors at some rows, given X and the effects there."""
        parts = []
        if X is not None:
            parts = [self.passed.of(X), *(curve.of(X)[:, None] for curve in self.curves)]
        if self.adds_column:
            parts.append(total[:, None])
        if X is not None and self.observation.censored:
            parts.append(X[:, -1:])
        return np.hstack(parts) if sum(part.shape[1] for part in parts) else None

    def shown(self, series: Series) -> Series:
        y, numbers = series.y, np.arange(len(series.y))
        total = self.total(Query(*series, numbers, None), numbers)
        if self.rescales:
            rescaling = self.scale.rescaling(total, self.floor)
            y = rescaling.undone(y)
            y = np.maximum(y, self.least) if rescaling.offset.any() else y
        return Series(y, self.regressors(series.X, total))

    def keeping_support(self, series: Series) -> Self:
        """Return a copy with `least` set, since a shifted log can adjust a zero to below zero."""
        lowest = float(np.fmin.reduce(self.shown(series).y))
        if lowest > 0 or (self.floor is not None and (lowest == 0 or self.scale.is_log)):
            return changed(self, least=max(lowest / 2, 0.0))
        return self

    def updated(self, series: Series, kept: int) -> Self:
        check_floor(series.y[kept:], self.floor)
        return self.limiting_effects(series)

    def limiting_effects(self, series: Series) -> Self:
        """Return a copy in which the limit of the effects seen once suits this series' level."""
        if self.seen_once is None or np.isnan(series.y).all():
            return self
        rows = all_rows(self.timeline, *series)
        total = self.total(Query(*series, rows.numbers, None), rows.numbers)
        adjusted = self.scale.rescaling(total, None).undone(series.y)
        return changed(self, seen_once=self.seen_once.limited(adjusted, rows, self.scale))

    def n_error_scores(self, horizon: int) -> int:
        return min(self.effects.n_errors, horizon)

    def _level(self, query: Query) -> float:
        """Return the mean of the latest nonzero values. At 0, a log would blow an error up."""
        latest = np.flatnonzero(np.abs(query.y) > 0)[-self.n_latest :]
        values = query.y[latest]
        if self.rescales:
            values = self.scale.rescaling(self.total(query, latest), None).undone(values)
        return float(values.mean()) if len(values) else 0.0

    def mean_error(self, query: Query) -> MeanError | None:
        """Return the forecast error that is due to estimating the effects, if there is any."""
        observed = np.flatnonzero(~np.isnan(query.y))[-self.n_latest :]
        if not (self.effects.root.size and query.horizon and len(observed)):
            return None
        ahead = query.rows >= len(query.y)
        rows = self.rows(query, np.append(observed, query.rows[ahead]))
        future_loadings = self.effects.error_loadings(rows, len(observed))
        loadings = np.zeros((len(future_loadings), len(ahead)))
        loadings[:, ahead] = future_loadings
        level = self._level(query)
        error = MeanError(loadings * self.scale.slope_at(level), level)
        if self.largest_error is None:
            return error
        far = self.scale.rescaling(self.far_score * np.linalg.norm(loadings, axis=0), None)
        far_values = np.fmin(far.of_values(np.array(level)), level + self.largest_error)
        return error._replace(far_values=far_values, far_score=self.far_score)

    def link(self, query: Query) -> Link:
        return _Adjusted(self, query)


class _Adjusted(Link):
    """Puts the effects back on the members' forecasts for one query."""

    def __init__(self, step: Adjustment, query: Query) -> None:
        self.step, self.query, self.error = step, query, step.mean_error(query)
        ahead = len(query.y) + np.arange(query.horizon)
        future = None if query.future is None else query.future[: query.horizon]
        column = step.total(query, ahead) if step.adds_column else np.empty(0)
        super().__init__(query.rows, step.regressors(future, column) if len(ahead) else None)
        total = step.total(query, query.rows) if step.rescales else np.zeros(len(query.rows))
        self.rescaling: Rescaling = step.scale.rescaling(total, step.floor)

    def distribution(self, inner: Distribution) -> Distribution:
        return self.rescaling.of_distribution(inner)

    def paths(self, inner: Array, scores: Array) -> Array:
        return self.rescaling.of_values(inner)

    def covariance(self, inner: Array, marginals: Distribution) -> Array:
        return self.rescaling.of_covariance(inner, marginals)
