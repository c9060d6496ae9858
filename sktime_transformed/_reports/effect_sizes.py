"""The sizes of the effects of special days and regressors, with their intervals.

An effect is a contrast c between two sets of rows of the regression's design. Its size on the
working scale is c'coefs and its error |c'root|. A regressor that the members estimate adds their
own slope, with the error that the regression found for it.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .._auto.effects import Effects
from .._auto.events import ANY_HOLIDAY, Event
from .._auto.feasts import Feast
from .._auto.rows import Rows, all_rows
from .._auto.shut import Shut
from .._auto.terms import Bend, MonthDay, MonthWave, TradingDays, design_of
from .._models.parts import CALENDAR, HOLIDAYS, Key
from .._models.steps import Series
from .._types import Array
from .apart import Decomposition
from .decomposition import references
from .wording import counted, date_in_year, rounded

ON_THE_DAY = "on the day"


class Effect(NamedTuple):
    name: str
    when: str
    size: float  # A share of the level if `is_share`, else in the units of the data.
    interval: tuple[float, float] | None  # None if the model was saved without its errors.
    is_share: bool

    @property
    def is_clear(self) -> bool:
        return self.interval is None or self.interval[0] * self.interval[1] > 0


class _Occasion(NamedTuple):
    name: str
    when: str
    rows: Array  # A mask.
    is_named: bool = False  # By the user. The others are many, so that some stand out by chance.


class EffectSizes:
    def __init__(self, decomposition: Decomposition, level: float, alpha: float) -> None:
        """Where an effect depends on the level, it is given at this one."""
        self.decomposition, self.level = decomposition, level
        self.alpha, self.reach = alpha, -float(special.ndtri(alpha / 2))
        model, self.step = decomposition.model, decomposition.adjustment
        views = (view for step, view in model.stages() if step is self.step)
        self.series = next(views, Series(model.base.y, model.base.X))
        self.effects = Effects() if self.step is None else self.step.effects
        self.rows = all_rows(None if self.step is None else self.step.timeline, *self.series)
        self.seen = ~np.isnan(self.series.y)

    def _design(self, part: Key, rows: Rows) -> Array:
        """With zeros for the terms of other parts."""
        own = np.array([term.part == part for term in self.effects.terms], bool)
        design = np.zeros((len(own), len(rows)))
        design[own] = design_of([term for term in self.effects.terms if term.part == part], rows)
        return design

    def _effect(
        self, name: str, when: str, contrast: Array, of_members: tuple[float, float] = (0.0, 0.0)
    ) -> Effect:
        """`of_members` is a further size and its error, which is NaN if unknown."""
        effects, scale = self.effects, self.decomposition.scale
        contrast = self.decomposition.effects_gain * contrast
        size = contrast @ effects.coefs + of_members[0]
        error = math.hypot(float(np.linalg.norm(contrast @ effects.root)), of_members[1])
        is_known = error > 0 and (effects.root.size > 0 or not contrast.any())
        ends = size + self.reach * (error if is_known else 0.0) * np.array([0.0, -1.0, 1.0])
        is_share = scale.is_log and self.level > 0
        with np.errstate(over="ignore"):
            moved = scale.rescaling(ends, 0.0 if is_share else None).of_values(np.array(self.level))
        size, low, high = (moved / self.level - 1 if is_share else moved - self.level).tolist()
        return Effect(name, when, size, (low, high) if is_known else None, is_share)

    def _stands_out(self, contrast: Array, n_tried: int = 1) -> bool:
        """With Bonferroni's allowance for the number of contrasts that were tried."""
        error = np.linalg.norm(contrast @ self.effects.root)
        reach = -special.ndtri(self.alpha / 2 / n_tried)
        return bool(abs(contrast @ self.effects.coefs) > reach * error)

    def _on(self, occasions: Sequence[_Occasion], design: Array) -> list[Effect]:
        """The clear effects, largest first. Of two on the same rows, a named or larger one wins."""
        found = []
        for name, when, marks, is_named in occasions:
            if (rows := marks & self.seen).any():
                contrast = design[:, rows].mean(axis=1)
                if self._stands_out(contrast, 1 if is_named else len(occasions)):
                    found.append((is_named, self._effect(name, when, contrast), rows))
        taken = np.zeros(len(self.rows), bool)
        kept: dict[tuple[str, str], Effect] = {}
        for _, effect, rows in sorted(found, key=lambda own: (not own[0], -abs(own[1].size))):
            if effect.size and taken[rows].mean() < 0.5:
                kept.setdefault((effect.name, effect.when), effect)
                taken |= rows
        return sorted(kept.values(), key=lambda effect: -abs(effect.size))

    def _holidays(self, holidays: dict[str, Event], design: Array) -> Iterator[_Occasion]:
        """Each that differs from what holidays have in common, and the others as one."""
        is_own = np.array([getattr(term, "name", "") != ANY_HOLIDAY for term in self.effects.terms])
        single, others = np.zeros((2, len(self.rows)), bool)
        for name, event in holidays.items():
            marks = (event.values(self.rows) > 0) & self.seen
            others |= marks
            if name == ANY_HOLIDAY or not marks.any():
                continue
            if self._stands_out(is_own * design[:, marks].mean(axis=1)):
                single |= marks
                yield _Occasion(name, ON_THE_DAY, marks, is_named=True)
        name = "Other holidays" if single.any() else "Holidays"
        yield _Occasion(name, ON_THE_DAY, others & ~single, is_named=True)

    def _occasion_of(self, event: Event, holidays: dict[str, Event]) -> _Occasion:
        """Of a term that is not known to be a holiday's own day."""
        marks, name = event.values(self.rows) > 0, event.name
        label = "Holidays" if name == ANY_HOLIDAY else name
        if isinstance(event, Feast):
            when = ON_THE_DAY if np.diff(event.days).min() > 1 else "each day"
            return _Occasion(name, when if event.hours == (0, 24) else "at some hours", marks)
        if name in holidays and len(event.days):
            offsets = np.subtract.outer(event.days[:3], holidays[name].days)
            nearest = offsets[np.arange(len(offsets)), np.abs(offsets).argmin(axis=1)]
            if (offset := int(nearest[0])) and not np.ptp(nearest):
                when = f"{counted(abs(offset), 'day')} {'after' if offset > 0 else 'before'}"
                days = Event(name, holidays[name].days + offset)
                return _Occasion(label, when, days.values(self.rows) > 0)
        is_date = len(name) == 5 and name.replace("-", "", 1).isdigit()  # As learned: "12-25".
        if is_date:
            place = np.datetime64(f"2000-{name}", "D") - np.datetime64("2000-01-01", "D")
            label = date_in_year(int(place.astype(np.int64)))
        is_fixed = is_date and len(set(self.rows.days_into_year[marks])) == 1
        return _Occasion(label, ON_THE_DAY if is_fixed else "around then", marks)

    def special_days(self) -> list[Effect]:
        """Holidays and learned dates: all that the regression has for such a day."""
        events = [term for term in self.effects.terms if isinstance(term, Event)]
        if not events:
            return []
        shut = self.decomposition.model.step_of(Shut)
        holidays = {event.name: event for event in (() if shut is None else shut.search.holidays)}
        design = self._design(HOLIDAYS, self.rows)
        own_days = list(self._holidays(holidays, design))
        is_holiday = np.any([day.rows for day in own_days], axis=0)
        others = [self._occasion_of(event, holidays) for event in events]
        others = [other._replace(rows=other.rows & ~is_holiday) for other in others]
        return self._on([*own_days, *others], design)

    def days_of_month(self) -> list[Effect]:
        """Against an ordinary day; in monthly data, the best mix of weekdays against the worst."""
        terms, design = self.effects.terms, self._design(CALENDAR, self.rows)
        if any(isinstance(term, TradingDays) for term in terms):
            course = self.effects.coefs @ design
            contrast = design[:, np.argmax(course)] - design[:, np.argmin(course)]
            effect = self._effect("A month's mix of weekdays", "best against worst", contrast)
            return [effect] if effect.is_clear else []
        if not any(isinstance(term, MonthDay | MonthWave) for term in terms):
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
        course = self.effects.coefs @ design
        low, high = np.quantile(course, [0.25, 0.75])
        ordinary = (low <= course) & (course <= high)
        return self._on(occasions, design - design[:, ordinary].mean(axis=1, keepdims=True))

    def _slope_of_members(self, column: int) -> tuple[float, float]:
        """And its error."""
        step = self.step
        if step is None:
            return self.decomposition.gain(column), math.nan
        if column not in step.passed.columns:
            return 0.0, 0.0
        gain = self.decomposition.gain(step.passed.columns.tolist().index(column))
        own = next((own for own in step.slopes if own.column == column and own.coef), None)
        if own is None:
            return gain, math.nan
        if self.decomposition.scale != step.scale:
            return gain, abs(gain * own.error / own.coef)
        # Where the two disagree, as over lags, the interval takes in both.
        return gain, math.hypot(own.error, (gain - own.coef) / 2)

    def _passed_curve(self, column: int, points: Array) -> tuple[float, float] | None:
        """Its change between two rows of X, slope included, and the error of that.

        They are the regression's, since a member's window may hold only one side of the curve.
        """
        step = self.step
        if step is None or (curve := step.curve_of(column)) is None:
            return None
        bends = curve.bends
        slope = next(own for own in step.slopes if own.column == column)
        width = points[1, column] - points[0, column]
        contrast = np.diff(design_of(bends.terms, Rows(None, np.arange(2), points)))[:, 0]
        error = math.hypot(slope.error * width, float(np.linalg.norm(contrast @ bends.root)))
        scale = self.decomposition.scale  # For counts, it may lack the regression's padding.
        gain = step.scale.slope_at(self.level) / (scale.slope_at(self.level) or 1.0)
        return gain * (slope.coef * width + float(contrast @ bends.coefs)), gain * error

    def _moves(self, column: int, values: Array) -> Iterator[tuple[str, float, float]]:
        """The changes of a regressor that show its effect: in words, from where, and to where."""
        levels = np.unique(values)
        is_curve = any(isinstance(t, Bend) and t.part == (column,) for t in self.effects.terms)
        is_curve |= self.step is not None and self.step.curve_of(column) is not None
        if len(levels) == 2 or is_curve:
            ends = np.unique(np.quantile(values, [0.05, 0.5, 0.95], method="nearest"))
            ends = ends if len(ends) > 1 else levels[[0, -1]]
            for low, high in zip(ends[:-1].tolist(), ends[1:].tolist(), strict=True):
                yield f"{rounded(low)} to {rounded(high)}", low, high
        elif len(levels) > 2:
            unit, middle = 10.0 ** np.floor(np.log10(2 * values.std())), float(values.mean())
            yield f"per {rounded(unit, '+')}", middle - unit / 2, middle + unit / 2

    def regressors(self, names: Sequence[str]) -> list[Effect]:
        """Of those that the forecasts use; first the ones that move them most."""
        X, ranked = self.series.X, []
        for column, name in enumerate(names if X is not None else ()):
            assert X is not None
            values = X[self.seen & ~np.isnan(X[:, column]), column]
            slope, error = self._slope_of_members(column)
            found, weight = [], 0.0
            for when, low, high in self._moves(column, values):
                points = np.tile(references(X), (2, 1))
                points[:, column] = low, high
                design = self._design((column,), Rows(None, np.arange(2), points))
                contrast, width = design[:, 1] - design[:, 0], high - low
                if slope or contrast.any():
                    straight = slope * width, error * width
                    of_members = self._passed_curve(column, points) or straight
                    found.append(self._effect(name, when, contrast, of_members))
                    weight = max(weight, abs(found[-1].size) * values.std() / width)
            ranked.append((-weight, found))
        return [effect for _, found in sorted(ranked, key=lambda own: own[0]) for effect in found]
