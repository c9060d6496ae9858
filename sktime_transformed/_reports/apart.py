"""Components that keep apart.

Where effects multiply, a part in the units of the data depends on what it is put on top of. Each
is put on top of those that move more slowly: the level, the seasons from the longest, special
days, regressors. So a yearly season has no weekly teeth, and a weekly one swells with the year.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._auto.adjustment import Adjustment
from .._auto.dropped_rows import OpenPlaces
from .._auto.pool import Pool
from .._auto.rows import Rows
from .._auto.scales import WorkingScale, working_scale
from .._auto.shut import Shut
from .._models.base import Model
from .._models.parts import CALENDAR, HOLIDAYS, LEVEL, SHUT, Key, Parts
from .._models.stepped import SteppedModel
from .._models.steps import Query, Step
from .._types import Array
from .components import components
from .decomposition import Basis, references
from .level import is_monotone, steady_level

# The level is smoothed over this many last values, and any earlier ones that are asked for.
SPAN = 5_000


def slowness(key: Key) -> tuple[int, float]:
    """Sorts the parts in the order in which they are put on top of one another."""
    if isinstance(key, tuple):
        return 4, key[0]
    if isinstance(key, str):
        return {LEVEL: 0, HOLIDAYS: 2, CALENDAR: 3}.get(key, 5), 0
    return 1, -key


def beneath(parts: Parts, key: Key) -> Array:
    """The sum of the parts that this one is put on top of."""
    lower = (part for other, part in parts.items() if slowness(other) < slowness(key))
    return sum(lower, np.zeros(len(parts[LEVEL])))


class Decomposition:
    """A model's forecasts at `steps`, which are distinct and ascend from inside the series."""

    def __init__(self, model: Model, steps: Array, X: Array | None) -> None:
        if not isinstance(model, SteppedModel):
            model = SteppedModel((), model, model.y, model.X)
        self.model, self.base, self.adjustment = model, model.base, model.step_of(Adjustment)
        # The parts run on through shut times, which then take them off again.
        open_steps = tuple(Step() if isinstance(step, Shut) else step for step in model.steps)
        self._trace = model.changed(steps=open_steps, _views=model.views).trace(steps, X)
        self._asked = len(model.y) - 1 + steps, X
        inner, n = self._trace.steps, len(self.base.y)
        first = max(min(1 - SPAN, int(inner.min())), 1 - n)
        self._past = np.arange(n - 1 + first, n)
        self._steps = np.union1d(np.arange(first, 1), inner[inner > 0])
        self._usual = self._references()
        basis = Basis(longest_first=True, usual=self._usual)
        self._of_base = components(self.base, self._steps, self._trace.future, basis)

    def _references(self) -> Array:
        """The values of the base's regressors that count as no effect."""
        if self.base.X is None:
            return np.empty(0)
        usual, step = references(self.base.X), self.adjustment
        if step is not None:
            count, given = len(step.passed.columns), np.zeros((1, len(step.names)))
            given[0, step.passed.columns] = usual[:count]
            usual[count : len(step.sources)] = [curve.of(given)[0] for curve in step.curves]
            if step.adds_column:
                usual[len(step.sources)] = 0.0
        return usual

    @cached_property
    def _of_past(self) -> Parts:
        """The base's parts; NaN at the first rows, of which some member has no forecast."""
        forecasts, n = self.base.in_sample(self._past), len(self._past)
        with np.errstate(all="ignore"):
            undefined = np.isnan(forecasts.score(np.nan_to_num(self.base.y[self._past])))
        return {key: np.where(undefined, np.nan, part[:n]) for key, part in self._of_base.items()}

    @cached_property
    def scale(self) -> WorkingScale:
        """The one on which the effects add up."""
        step = self.adjustment
        if step is None:
            return WorkingScale(working_scale(self.base.y).is_log)
        if step.observation.is_exact:
            return step.scale
        # The members put the effects on behind their own maps. Pad the log only if that is closer.
        columns = [key[0] for key in self._of_past if isinstance(key, tuple)]
        scales = WorkingScale(step.scale.is_log), step.scale
        return min(scales, key=lambda scale: sum(self._line(own, scale)[1] for own in columns))

    @property
    def usual_level(self) -> float:
        """The base's, on average over the past; 0 if it has none."""
        levels = self._of_past[LEVEL]
        return 0.0 if np.isnan(levels).all() else float(np.nanmean(levels))

    def _line(self, column: int, scale: WorkingScale) -> tuple[float, float]:
        """The slope of a regressor's part on this scale, and by how much it misses the part."""
        if self.base.X is None or (column,) not in self._of_past:
            return 0.0, 0.0
        part, below = self._of_past[column,], beneath(self._of_past, (column,))
        values = self.base.X[self._past, column] - self._usual[column]
        with np.errstate(all="ignore"):
            moves = scale.of(below + part) - scale.of(below)
            known = np.isfinite(moves + values)
            if not known.any() or not np.ptp(values[known]):
                return 0.0, float(np.nansum(part**2))
            centred = values[known] - values[known].mean()
            slope = float(centred @ moves[known] / (centred @ centred))
            misses = scale.rescaling(slope * values, None).of_values(below) - below - part
            return slope, float(np.nansum(misses**2))

    def gain(self, column: int) -> float:
        """How far a unit of one of the base's regressors moves it on `scale`, lags included."""
        return self._line(column, self.scale)[0]

    @cached_property
    def effects_gain(self) -> float:
        """The factor on the regression's effects, which members of counts estimate themselves."""
        step = self.adjustment
        return self.gain(len(step.sources)) if step and step.adds_column else 1.0

    def _steady_base(self) -> Parts:
        past, parts = self._of_past, self._of_base
        # One model's line or curve is its level as it stands; a pool's is a blend of many kinds.
        if isinstance(self.base, Pool) or not is_monotone(past[LEVEL]):
            level = steady_level(self.base.y[self._past], past, parts[LEVEL], self._steps)
            parts = parts | {LEVEL: level}
        places = np.searchsorted(self._steps, self._trace.steps)
        return {key: part[places] for key, part in parts.items()}

    @cached_property
    def parts(self) -> Parts:
        parts, links = self._steady_base(), self._trace.links
        asked = [self._asked, *((link.rows, link.future) for link in links)]
        stages = zip(self.model.stages(), links, asked, strict=False)
        for (step, view), link, (rows, future) in reversed(list(stages)):
            query = Query(view.y, view.X, rows, None if view.X is None else future)
            if isinstance(step, Adjustment):
                parts = self._with_effects(step, query, parts)
            elif isinstance(step, Shut):
                parts = _with_shut_times(step, query, parts)
            elif isinstance(step, OpenPlaces):
                parts = _without_unseen_seasons(step, query, link.components(parts))
            else:
                parts = link.components(parts)
        return parts

    def _with_effects(self, step: Adjustment, query: Query, inner: Parts) -> Parts:
        parts = step.by_source(inner)
        effects = _effects_from_references(step, query)
        for key in sorted(effects, key=slowness):
            rescaling = self.scale.rescaling(self.effects_gain * effects[key], None)
            below = beneath(parts, key)
            own = rescaling.of_values(below + parts.get(key, 0.0)) - below
            above = (other for other in parts if slowness(other) > slowness(key))
            parts = parts | {other: rescaling.factor * parts[other] for other in above} | {key: own}
        return parts


def _effects_from_references(step: Adjustment, query: Query) -> Parts:
    """A regressor has no effect at its reference; what the regression has there is level."""
    rows = step.rows(query, np.maximum(query.rows, 0))
    effects = step.effects.parts(rows)
    if query.X is None:
        return effects
    usual = Rows(step.timeline, rows.numbers[:1], references(query.X)[None])
    there = {key: part for key, part in step.effects.parts(usual).items() if isinstance(key, tuple)}
    effects |= {key: effects[key] - part for key, part in there.items()}
    return effects | {LEVEL: sum(there.values(), np.zeros(len(rows)))}


def _without_unseen_seasons(step: OpenPlaces, query: Query, parts: Parts) -> Parts:
    """Nothing is known of the season at a place that was never open."""
    is_open = step.is_open[query.rows % len(step.is_open)]
    return {key: part * is_open if key in step.periods else part for key, part in parts.items()}


def _with_shut_times(step: Shut, query: Query, parts: Parts) -> Parts:
    """Stray zeros are left to the rest, as they lower the mean but hardly the median."""
    if not step.closures:
        return parts
    is_open = np.prod(replace(step, stray=None).chances(query), axis=0)
    return parts | {SHUT: (is_open - 1) * sum(parts.values())}
