"""What the automatic fit found in one series, as numbers. Each is worked out when it is read."""

from collections import Counter
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._auto.conditions import Flag
from .._auto.episodes import SHIFT, Episode
from .._auto.events import Event
from .._auto.findings import periods_of, pool_of, set_aside, step_of
from .._auto.rows import DAYS_A_YEAR, Rows
from .._auto.screening import Screening
from .._auto.shut import Shut
from .._maps.abilities import map_label
from .._models.base import Model
from .._models.context import Timeline
from .._models.parts import LEVEL, SHUT
from .._models.stepped import SteppedModel
from .._types import Array
from .apart import SPAN, Decomposition, beneath
from .effect_sizes import Effect, EffectSizes
from .recent_past import RecentPast, recent_past
from .shut_times import shut_times
from .wording import cycle_name, places_in_cycle

# A season's size is that of this many last cycles, or steps if those are more.
_CYCLES, _STEPS = 12, 364
# A level that moves by less than this share of the series' deviation is steady.
_STEADY = 0.05


class Fitted(NamedTuple):
    model: Model
    timeline: Timeline
    regressor_names: list[str]


class Season(NamedTuple):
    period: float
    name: str | None
    low: float  # Shares or units, as for an `Effect`.
    high: float
    lowest_at: str
    highest_at: str
    is_share: bool


class Trend(NamedTuple):
    level: float
    change: float  # 0 if the level is steady.
    is_share: bool
    over: str


class Findings:
    def __init__(self, fitted: Fitted, alpha: float) -> None:
        self.model, self.timeline, self.names = fitted
        self.alpha, self.pool = alpha, pool_of(self.model)
        self.shut, self.screening = step_of(self.model, Shut), step_of(self.model, Screening)

    @cached_property
    def periods(self) -> list[float]:
        return periods_of(self.model, self.model.principal.latent.core.periods)

    @cached_property
    def map_weights(self) -> Counter[str]:
        weights: Counter[str] = Counter()
        if self.pool is not None:
            for entry, weight in zip(self.pool.entries.listed(), self.pool.weights, strict=True):
                power = "log" if entry.lmbda == 0 else "Box-Cox"
                name = map_label(entry.map)
                weights[{"Identity": "none", "BoxCox": power}.get(name, name)] += weight
        return weights

    @property
    def shifts(self) -> list[Episode]:
        episodes = () if self.screening is None else self.screening.episodes
        return [episode for episode in episodes if episode.kind == SHIFT]

    @cached_property
    def _before_shut(self) -> Array:
        """The series as the step for shut times sees it."""
        stages = self.model.stages() if isinstance(self.model, SteppedModel) else ()
        return next((view.y for step, view in stages if step is self.shut), self.model.y)

    @cached_property
    def shut_times(self) -> list[str]:
        shut = self.shut
        return [] if shut is None else shut_times(shut, len(self._before_shut), self.names)

    @property
    def shutting_regressors(self) -> list[str]:
        conditions = (own.condition for own in (() if self.shut is None else self.shut.closures))
        return [self.names[own.column] for own in conditions if isinstance(own, Flag)]

    @property
    def has_open_holidays(self) -> bool:
        """Whether holidays were named, and none of them shuts the series."""
        if self.shut is None or not self.shut.search.holidays:
            return False
        return not any(isinstance(own.condition, Event) for own in self.shut.closures)

    @property
    def stray_share(self) -> float:
        """The share of zeros at the open times, if they come at random; else 0."""
        if self.shut is None or self.shut.stray is None:
            return 0.0
        y = self.shut.without_closures(self._before_shut)
        return float(np.mean(y[~np.isnan(y)] == 0))

    @cached_property
    def _ordinary(self) -> Array:
        """The series without the values that were set aside."""
        y = self.model.y.copy()
        y[set_aside(self.model)[0]] = np.nan
        return y

    @cached_property
    def _rows(self) -> Rows:
        """The last ones, from the first ordinary value on."""
        n, longest = len(self.model.y), int(max(self.periods, default=0))
        first = int(np.argmax(~np.isnan(self._ordinary)))
        return Rows(self.timeline, np.arange(max(first, n - max(SPAN, 2 * longest)), n), None)

    @cached_property
    def _decomposition(self) -> Decomposition:
        return Decomposition(self.model, self._rows.numbers + 1 - len(self.model.y), None)

    @cached_property
    def _is_open(self) -> Array:
        """At `_rows`: that there is an ordinary value, a forecast of it, and no closure."""
        parts, numbers = self._decomposition.parts, self._rows.numbers
        with np.errstate(all="ignore"):
            scores = self.model.in_sample(numbers).score(self._ordinary[numbers])
        is_open = ~np.isnan(scores + self._ordinary[numbers] + sum(parts.values()))
        return is_open & (parts.get(SHUT, 0.0) == 0)

    @cached_property
    def trend(self) -> Trend | None:
        """Over the last year; without dates or so long a past, over what there is."""
        known = np.flatnonzero(self._is_open)
        if len(known) < 2:
            return None
        level, rows, last = self._decomposition.parts[LEVEL], self._rows, int(known[-1])
        first, over = int(known[0]), f"since {self.timeline.label(int(rows.numbers[known[0]]))}"
        if 0 < rows.step_in_days < 100:
            year_ago = rows.first_days[-1] - int(DAYS_A_YEAR)
            if rows.first_days[first] <= year_ago < rows.first_days[last]:
                first = int(np.abs(rows.first_days - year_ago).argmin())
                over = "over the last year"
        now, then = float(level[last]), float(level[first])
        noticeable = _STEADY * self._ordinary[rows.numbers[known]].std() + 1e-9 * abs(now)
        change = now - then if abs(now - then) > noticeable else 0.0
        is_share = self._decomposition.scale.is_log and min(now, then) > 0
        return Trend(now, change / then if is_share else change, is_share, over)

    def _season(self, period: float) -> Season | None:
        parts = self._decomposition.parts
        rows = np.flatnonzero(self._is_open)[-max(int(_CYCLES * period), _STEPS) :]
        if period not in parts or not len(rows):
            return None
        places, words = places_in_cycle(period, self._rows)
        seen, places = np.unique(places[rows], return_inverse=True)
        sizes = np.bincount(places, parts[period][rows]) / np.bincount(places)
        below = np.bincount(places, beneath(parts, period)[rows]) / np.bincount(places)
        is_share = self._decomposition.scale.is_log and bool((below > 0).all())
        sizes = sizes / below if is_share else sizes
        if not np.ptp(sizes):
            return None
        return Season(
            period=period,
            name=cycle_name(period, self._rows),
            low=float(sizes.min()),
            high=float(sizes.max()),
            lowest_at=words[seen[np.argmin(sizes)]],
            highest_at=words[seen[np.argmax(sizes)]],
            is_share=is_share,
        )

    @cached_property
    def seasons(self) -> list[Season]:
        return [own for period in self.periods if (own := self._season(float(period)))]

    @cached_property
    def _sizes(self) -> EffectSizes:
        return EffectSizes(self._decomposition, self._decomposition.usual_level, self.alpha)

    @cached_property
    def regressors(self) -> list[Effect]:
        return self._sizes.regressors(self.names)

    @cached_property
    def special_days(self) -> list[Effect]:
        return self._sizes.special_days()

    @cached_property
    def days_of_month(self) -> list[Effect]:
        return self._sizes.days_of_month()

    @cached_property
    def recent_past(self) -> RecentPast | None:
        y, whole = self._ordinary.copy(), [int(p) for p in self.periods if p % 1 == 0]
        # Anyone can forecast a shut time, which would flatter the model.
        y[self._rows.numbers[self._decomposition.parts.get(SHUT, np.zeros(1)).nonzero()]] = np.nan
        # An update refuses the negative error codes that a fit of counts sets aside.
        is_code = np.isnan(self._ordinary) & (self.model.y < 0)
        model = self.model.changed(y=np.where(is_code, np.nan, self.model.y))
        return recent_past(model, y, min(whole, default=1))
