"""The sizes of the effects of special days and regressors, with their intervals.

A size is the change in the model's mean forecast of the next short season. Its interval is the
regression's, whose error for a contrast c between two rows of the design is |c'root|. Members may
apply another effect than the regression found, as over lags; the interval then reaches out to it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._auto.regression.effects import Effects
from ..._auto.regression.special_days import ANY_HOLIDAY, BuiltInHoliday, Event
from ..._auto.regression.step import Adjustment
from ..._auto.regression.terms import (
    Lag,
    MonthDay,
    MonthFourierTerm,
    Opening,
    SplineTerm,
    TradingDays,
    design_of,
)
from ..._auto.rows import LEAP_YEAR, Rows, all_rows
from ..._auto.zeros.step import ZeroStep
from ..._models.base import CALENDAR, HOLIDAYS, Key, Model
from ..._models.stepped import SteppedModel
from ..._models.steps import Series, Step
from ..._types import Array
from ..components import with_steps
from .wording import can_be_share, counted, date_in_year, rounded

ON_THE_DAY = "on the day"
# The labels of terms that are not shown by name. Older saved models name a learned date "12-25".
_LABELS = {ANY_HOLIDAY: "Holidays"} | {
    f"{date:%m-%d}": date_in_year(day) for day, date in enumerate(LEAP_YEAR.tolist())
}


class Effect(NamedTuple):
    name: str
    when: str
    size: float  # A share of the level if `is_share`, else in the units of the data.
    interval: tuple[float, float] | None  # None if the regression has no error for it.
    is_share: bool

    @property
    def is_clear(self) -> bool:
        return self.interval is None or self.interval[0] * self.interval[1] > 0


class _Occasion(NamedTuple):
    name: str
    when: str
    rows: Array  # A mask.
    is_named: bool = False  # By the user. The others are many, so that some stand out by chance.


def _without_closures(step: Step) -> Step:
    return replace(step, closures=()) if isinstance(step, ZeroStep) else step


def _estimate(effects: Effects, contrast: Array) -> tuple[float, float]:
    """Return the value of a contrast between the terms, and its standard error."""
    return float(contrast @ effects.coefs), float(np.linalg.norm(contrast @ effects.root))


class EffectSizes:
    def __init__(
        self, model: Model, names: Sequence[str], horizon: int, multiplies: bool, alpha: float
    ) -> None:
        """Sizes are averaged over `horizon` steps, and are shares where the model `multiplies`."""
        if not isinstance(model, SteppedModel):
            model = SteppedModel((), model, model.y, model.X)
        self.model, self.step = with_steps(model, _without_closures), model.step_of(Adjustment)
        self.names, self.horizon, self.multiplies, self.alpha = names, horizon, multiplies, alpha
        views = (view for step, view in model.stages() if step is self.step)
        series = next(views, Series(model.base.y, model.base.X))
        self.regression = Effects() if self.step is None else self.step.effects
        self.rows = all_rows(None if self.step is None else self.step.timeline, *series)
        self.seen = ~np.isnan(series.y)
        self.usual = (
            None if model.X is None else np.ma.median(np.ma.masked_invalid(model.X), 0).data
        )

    def _forecast(self, model: Model, regressors: Array | None) -> float:
        """Return the average mean forecast, with the regressors held at these values."""
        X = None if regressors is None else np.tile(regressors, (self.horizon, 1))
        forecast = model.forecast(np.arange(1, self.horizon + 1), X)
        mean = float(forecast.mean().mean())
        return mean if math.isfinite(mean) else float(forecast.median().mean())

    def _with(self, **changes: Any) -> Model:
        """Return the model with these changes to its regression's step."""
        assert self.step is not None
        changed = replace(self.step, **changes)
        return with_steps(self.model, lambda step: changed if step is self.step else step)

    def _forecast_with(self, total: float) -> float:
        """Return the average mean forecast if the regression's effects were `total` throughout."""
        effects = Effects((Opening(math.inf),), np.array([total]))  # It never fades.
        return self._forecast(self._with(effects=effects, floor=None, seen_once=None), self.usual)

    def _effect(
        self, name: str, when: str, forecasts: Sequence[float], estimate: float, error: float
    ) -> Effect:
        """Return the change between two forecasts, for which the regression has this estimate.

        The forecasts give the size. The estimate and its error give the interval, in the same
        units by the delta method, and widened to hold that size.
        """
        before, after = forecasts
        is_share = self.multiplies and can_be_share(before, after) and after > 0
        size = math.log(after / before) if is_share else after - before
        if self.step is not None and self.step.observation.is_exact:
            middle = (before + after) / 2
            factor = self.step.scale.slope_at(middle) / (middle if is_share else 1.0)
        else:  # The members of counts estimate a factor for the regression's effects.
            factor = size / estimate if estimate else 0.0
        ends = factor * (estimate + special.ndtri([self.alpha / 2, 1 - self.alpha / 2]) * error)
        sizes = np.array([size, min(*ends, size), max(*ends, size)])
        size, low, high = (np.expm1(sizes) if is_share else sizes).tolist()
        return Effect(name, when, size, (low, high) if factor * error else None, is_share)

    def _effect_of_days(self, name: str, when: str, contrast: Array, excess: float = 0.0) -> Effect:
        """Return the effect of a contrast, less the `excess` that forecasts do not apply."""
        estimate, error = _estimate(self.regression, contrast)
        forecasts = self._forecast_with(0.0), self._forecast_with(estimate - excess)
        return self._effect(name, when, forecasts, estimate, error)

    def _design(self, part: Key, rows: Rows) -> Array:
        """Return the regression's design, with zeros for the terms of other parts."""
        terms = self.regression.terms
        design = np.zeros((len(terms), len(rows)))
        chosen = [number for number, term in enumerate(terms) if term.part == part]
        design[chosen] = design_of([terms[number] for number in chosen], rows)
        return design

    def _stands_out(self, contrast: Array, n_tried: int = 1) -> bool:
        """Return whether it is significant, with Bonferroni's allowance for the number tried."""
        estimate, error = _estimate(self.regression, contrast)
        return bool(abs(estimate) > -special.ndtri(self.alpha / 2 / n_tried) * error)

    def _excess(self, part: Key) -> Array:
        """Return by row how far this part's effects that were seen once pass today's limit."""
        seen_once = None if self.step is None else self.step.seen_once
        excess = {} if seen_once is None else seen_once.excess(self.rows)
        return excess.get(part, np.zeros(len(self.rows)))

    def _on(self, occasions: Sequence[_Occasion], design: Array, part: Key) -> list[Effect]:
        """Return the clear effects, largest first. On the same rows, a named or larger one wins."""
        found = []
        for name, when, marks, is_named in occasions:
            if (rows := marks & self.seen).any():
                contrast = design[:, rows].mean(axis=1)
                if self._stands_out(contrast, 1 if is_named else len(occasions)):
                    rank = not is_named, -abs(contrast @ self.regression.coefs)
                    found.append((rank, name, when, contrast, rows))
        taken, excess = np.zeros(len(self.rows), bool), self._excess(part)
        kept: dict[tuple[str, str], Effect] = {}
        for _, name, when, contrast, rows in sorted(found, key=lambda entry: entry[0]):
            if taken[rows].mean() < 0.5:
                effect = self._effect_of_days(name, when, contrast, excess[rows].mean())
                kept.setdefault((name, when), effect)
                taken |= rows
        return sorted(kept.values(), key=lambda effect: -abs(effect.size))

    def _holidays(self, holidays: dict[str, Event], design: Array) -> Iterator[_Occasion]:
        """Yield each that differs from what holidays have in common, and the others as one."""
        terms = self.regression.terms
        is_particular = np.array([getattr(term, "name", "") != ANY_HOLIDAY for term in terms])
        single, others = np.zeros((2, len(self.rows)), bool)
        for name, event in holidays.items():
            marks = (event.values(self.rows) > 0) & self.seen
            others |= marks
            if name == ANY_HOLIDAY or not marks.any():
                continue
            if self._stands_out(is_particular * design[:, marks].mean(axis=1)):
                single |= marks
                yield _Occasion(name, ON_THE_DAY, marks, is_named=True)
        name = "Other holidays" if single.any() else "Holidays"
        yield _Occasion(name, ON_THE_DAY, others & ~single, is_named=True)

    def _occasion_of(self, event: Event, holidays: dict[str, Event]) -> _Occasion:
        """Return the label, timing and rows of a special day other than a named holiday itself."""
        marks, name = event.values(self.rows) > 0, event.name
        label = _LABELS.get(name, name)
        if isinstance(event, BuiltInHoliday):
            when = ON_THE_DAY if np.diff(event.days).min() > 1 else "each day"
            return _Occasion(name, when if event.hours == (0, 24) else "at some hours", marks)
        if (offset := event.offset) and name in holidays:
            when = f"{counted(abs(offset), 'day')} {'after' if offset > 0 else 'before'}"
            days = Event(name, holidays[name].days + offset)
            return _Occasion(label, when, days.values(self.rows) > 0)
        is_learned_date = name not in holidays and 0 < self.rows.step_in_days <= 1
        is_fixed = is_learned_date and len(set(self.rows.days_into_year[marks])) == 1
        return _Occasion(label, ON_THE_DAY if is_fixed else "around then", marks)

    @cached_property
    def special_days(self) -> list[Effect]:
        """Holidays and learned dates: all that the regression has for such a day."""
        events = [term for term in self.regression.terms if isinstance(term, Event)]
        if not events:
            return []
        shut = self.model.step_of(ZeroStep)
        holidays = {event.name: event for event in (() if shut is None else shut.search.holidays)}
        design = self._design(HOLIDAYS, self.rows)
        named = list(self._holidays(holidays, design))
        is_holiday = np.any([day.rows for day in named], axis=0)
        others = [self._occasion_of(event, holidays) for event in events]
        others = [other._replace(rows=other.rows & ~is_holiday) for other in others]
        return self._on([*named, *others], design, HOLIDAYS)

    @cached_property
    def days_of_month(self) -> list[Effect]:
        """Against an ordinary day; in monthly data, the best mix of weekdays against the worst."""
        terms, design = self.regression.terms, self._design(CALENDAR, self.rows)
        totals = self.regression.coefs @ design
        if any(isinstance(term, TradingDays) for term in terms):
            contrast = design[:, np.argmax(totals)] - design[:, np.argmin(totals)]
            effect = self._effect_of_days(
                "A month's mix of weekdays", "best against worst", contrast
            )
            return [effect] if effect.is_clear else []
        if not any(isinstance(term, MonthDay | MonthFourierTerm) for term in terms):
            return []
        days = [MonthDay(day) for day in (*range(1, 31), -1)]
        days += [term for term in terms if isinstance(term, MonthDay) and term.moves]
        occasions = [
            _Occasion(
                MonthDay(day.day).name.capitalize(),
                "as a working day" if day.moves else ON_THE_DAY,
                day.values(self.rows) > 0,
            )
            for day in days
        ]
        low, high = np.quantile(totals, [0.25, 0.75])
        ordinary = (low <= totals) & (totals <= high)
        return self._on(
            occasions, design - design[:, ordinary].mean(axis=1, keepdims=True), CALENDAR
        )

    def _regression_between(
        self, column: int, points: Array, included: Array
    ) -> tuple[float, float]:
        """Return the regression's estimate of the change between two rows of X, and its error.

        `included` is a mask of the terms to allow for.
        """
        rows, step = Rows(None, np.arange(2), points), self.step
        contrast = included * np.diff(self._design((column,), rows))[:, 0]
        found = [_estimate(self.regression, contrast)]
        if step is not None and column in step.passed.columns:
            width = points[1, column] - points[0, column]
            found += [(s.coef * width, s.error * width) for s in step.slopes if s.column == column]
        if step is not None and (curve := step.curve_of(column)) is not None:
            found.append(_estimate(curve.bends, np.diff(design_of(curve.bends.terms, rows))[:, 0]))
        estimates, errors = zip(*found, strict=True)
        return sum(estimates), math.hypot(*errors)

    def _moves(self, column: int, values: Array) -> Iterator[tuple[str, float, float]]:
        """Yield the changes of a regressor that show its effect: in words, from, and to."""
        levels = np.unique(values)
        is_curve = any(
            isinstance(t, SplineTerm) and t.part == (column,) for t in self.regression.terms
        )
        is_curve |= self.step is not None and self.step.curve_of(column) is not None
        if len(levels) == 2 or is_curve:
            ends = np.unique(np.quantile(values, [0.05, 0.5, 0.95], method="nearest"))
            ends = ends if len(ends) > 1 else levels[[0, -1]]
            for low, high in zip(ends[:-1].tolist(), ends[1:].tolist(), strict=True):
                yield f"{rounded(low)} to {rounded(high)}", low, high
        elif len(levels) > 2:
            unit, middle = 10.0 ** np.floor(np.log10(2 * values.std())), float(values.mean())
            yield f"per {rounded(unit, '+')}", middle - unit / 2, middle + unit / 2

    def _spans(self, column: int) -> Iterator[tuple[str, Model, Array]]:
        """Yield each span of time over which to give a regressor's effect.

        With its words come a model that has that whole effect at once, and a mask of its terms.
        """
        terms, coefs = self.regression.terms, self.regression.coefs
        is_lag = np.array(
            [isinstance(term, Lag) and term.part == (column,) for term in terms], bool
        )
        everything = np.ones(len(terms), bool)
        if not is_lag.any():
            yield "", self.model, everything
            return
        # Once a value has held for long, each of its lags equals it.
        settled = tuple(term.slope if isinstance(term, Lag) else term for term in terms)
        for words, included in ((", at once", ~is_lag), (", in total", everything)):
            effects = replace(self.regression, terms=settled, coefs=included * coefs)
            yield words, self._with(effects=effects), included

    @cached_property
    def regressors(self) -> list[Effect]:
        """Of those that move the forecasts; first the ones that move them most."""
        if self.rows.X is None or self.usual is None:
            return []
        found, weights = [], dict.fromkeys(self.names, 0.0)
        for column, name in enumerate(self.names):
            values = self.rows.X[self.seen & ~np.isnan(self.rows.X[:, column]), column]
            for when, low, high in self._moves(column, values):
                points = np.tile(self.usual, (2, 1))
                points[:, column] = low, high
                for span, model, included in self._spans(column):
                    before, after = forecasts = [self._forecast(model, row) for row in points]
                    if span or not math.isclose(before, after):
                        estimate, error = self._regression_between(column, points, included)
                        found.append(self._effect(name, when + span, forecasts, estimate, error))
                        weights[name] += abs(after - before) * values.std() / (high - low)
        return sorted(found, key=lambda effect: -weights[effect.name])
