"""What the automatic fit found in one series, as numbers. Each is worked out when it is read."""

from collections import Counter
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._auto.decomposition import seasonal_means
from ..._auto.findings import periods_of, pool_of, scale_of, set_aside, step_of
from ..._auto.outliers.jumps import SHIFT, Anomaly
from ..._auto.outliers.step import OutlierStep
from ..._auto.rows import Rows
from ..._auto.zeros.closures import NEGLIGIBLE_CHANCE, Closure
from ..._auto.zeros.step import ZeroStep
from ..._maps.abilities import map_label
from ..._models.base import LEVEL, SHUT, Model, Parts, Timeline
from ..._models.stepped import SteppedModel
from ..._models.steps import Step
from ..._time_units import DAYS_A_YEAR
from ..._types import Array
from ..components import beneath, components
from ..diagnostics import drift_test
from .effects import EffectSizes
from .wording import can_be_share, closure_times, cycle_name, named_positions

# The summary reads this many last values, which hold a year of hours, or two of the longest cycle.
_SPAN = 10_000
# A season's size is that of this many last cycles.
_CYCLES = 3
# A trend is tested on the means of this many blocks, in which noise that lingers averages out.
# The last year and the whole series are each tested at this level.
_BLOCKS, _TREND_LEVEL = 32, 0.025
# An unclear change is none if it is under the typical error, and under this share of the level.
_STEADY_SHARE = 0.1
# A filter takes this many cycles or steps to find the level, up to this share of a short series.
_WARM_UP_CYCLES, _WARM_UP_STEPS, _WARM_UP_SHARE = 3, 20, 0.125
# The recent past is forecast from this many origins, one season ahead within these bounds.
_ORIGINS, _LONGEST_HORIZON, _HORIZON_WITHOUT_SEASON = 12, 48, 4
COVERAGE = 0.8


class Season(NamedTuple):
    period: float
    name: str | None
    low: float  # A share of the level if `is_share`, else in the units of the data.
    high: float
    lowest_at: str
    highest_at: str
    is_share: bool
    has_regressors: bool  # The regressors make much of the series' cycle too.


class Trend(NamedTuple):
    """How the level moved from some time to the end of the series."""

    change: float
    is_share: bool
    over: str
    is_clear: bool  # Chance could hardly explain it.
    is_small: bool
    has_shift: bool


class RecentPast(NamedTuple):
    horizon: int
    n_forecasts: int
    lag: int  # The seasonal naive forecast repeats the last so many values.
    error: float  # The median's mean absolute error.
    naive_error: float
    size: float  # The mean absolute value.
    covered: float  # The share of the values inside the central interval.


def _latest_known(y: Array, lag: int) -> Array:
    """Return the series with each gap filled from a whole number of lags before."""
    rows = np.r_[np.where(np.isnan(y), -1, np.arange(len(y))), np.full(-len(y) % lag, -1)]
    latest = np.maximum.accumulate(rows.reshape(-1, lag)).ravel()[: len(y)]
    return np.where(latest < 0, np.nan, y[latest])


def _recent_past(model: Model, y: Array, period: int) -> RecentPast | None:
    """Return the errors at the end of y, which is NaN where it is not to count; None if too few."""
    n, reach = len(y), special.ndtri(0.5 + COVERAGE / 2)
    horizon = min(period if period > 1 else _HORIZON_WITHOUT_SEASON, _LONGEST_HORIZON, n // 6)
    if not horizon:
        return None
    # No further back than a third of the series, or than every member's window reaches.
    lag, steps = period if period <= n // 2 else 1, np.arange(1, horizon + 1)
    origins = n - horizon * np.arange(min(_ORIGINS, n // 3 // horizon), 0, -1)
    while len(origins):
        try:
            with np.errstate(all="ignore"):
                forecasts = model.from_origins(origins, steps)
                low, median, high = forecasts.at_score(np.array([[-reach], [0.0], [reach]]))
            break
        except ValueError:
            origins = origins[len(origins) // 2 + 1 :]
    else:
        return None
    actual = y[(origins[:, None] + steps - 1).ravel()]
    naive = _latest_known(y, lag)[(origins[:, None] - lag + (steps - 1) % lag).ravel()]
    known = np.isfinite(actual + median + naive)
    if not known.any():
        return None
    slack = 1e-9 * np.abs(actual)
    return RecentPast(
        horizon=horizon,
        n_forecasts=int(known.sum()),
        lag=lag,
        error=float(np.abs(actual - median)[known].mean()),
        naive_error=float(np.abs(actual - naive)[known].mean()),
        size=float(np.abs(actual[known]).mean()),
        covered=float(((low - slack <= actual) & (actual <= high + slack))[known].mean()),
    )


class Findings:
    def __init__(self, model: Model, timeline: Timeline, names: list[str], alpha: float) -> None:
        """`names` are those of the regressors, and intervals have coverage 1 - `alpha`."""
        self.model, self.timeline, self.names, self.alpha = model, timeline, names, alpha
        self.shut, self.screening = step_of(model, ZeroStep), step_of(model, OutlierStep)
        self.pool = pool_of(model)
        self._multiplies = scale_of(model).is_log  # Then changes are given in percent.

    @cached_property
    def periods(self) -> list[float]:
        return periods_of(self.model, self.model.principal.latent.core.periods)

    @cached_property
    def _short_period(self) -> int:
        return min((int(period) for period in self.periods if period % 1 == 0), default=1)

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
    def shifts(self) -> list[Anomaly]:
        episodes = () if self.screening is None else self.screening.episodes
        return [episode for episode in episodes if episode.kind == SHIFT]

    def _seen_by(self, chosen: Step | None) -> Array:
        """Return the series as one of the model's steps sees it."""
        stages = self.model.stages() if isinstance(self.model, SteppedModel) else ()
        return next((view.y for step, view in stages if step is chosen), self.model.y)

    @cached_property
    def closures(self) -> list[Closure]:
        """Those that the forecast still gives a chance of being shut."""
        closures = () if self.shut is None else self.shut.closures
        return [one for one in closures if one.chances(np.ones(1)) < 1 - NEGLIGIBLE_CHANCE]

    def times_of(self, closure: Closure) -> str:
        assert self.shut is not None
        times = closure_times(closure, self.shut, len(self._seen_by(self.shut)), self.names)
        return f"{times} (open of late)" if closure.is_open else times

    @property
    def stray_share(self) -> float:
        """The share of zeros at the open times, if they come at random; else 0."""
        if self.shut is None or self.shut.stray is None:
            return 0.0
        y = self.shut.without_closures(self._seen_by(self.shut))
        return float(np.mean(y[~np.isnan(y)] == 0))

    @cached_property
    def _ordinary(self) -> Array:
        """The series without the values that were set aside."""
        y = self.model.y.copy()
        y[set_aside(self.model)[0]] = np.nan
        return y

    @cached_property
    def _span(self) -> Array:
        """The numbers of the last rows, from the first ordinary value on."""
        n, longest = len(self.model.y), int(max(self.periods, default=0))
        first = int(np.argmax(~np.isnan(self._ordinary)))
        return np.arange(max(first, n - max(_SPAN, 2 * longest)), n)

    @cached_property
    def _parts(self) -> Parts:
        return components(self.model, self._span + 1 - len(self.model.y), None)

    @cached_property
    def _open(self) -> tuple[Rows, Array, Parts]:
        """The rows with an ordinary value, a level and no closure; their values and parts."""
        y, parts = self._ordinary[self._span], self._parts
        kept = ~np.isnan(y + sum(parts.values())) & (parts.get(SHUT, 0.0) == 0)
        rows = Rows(self.timeline, self._span[kept], None)
        return rows, y[kept], {key: part[kept] for key, part in parts.items()}

    @cached_property
    def _of_regressors(self) -> Array:
        _, y, parts = self._open
        return sum((part for key, part in parts.items() if isinstance(key, tuple)), 0 * y)

    def _level_at(self, row: int) -> float:
        """Return the level at an open row, with the usual effect of the regressors up to then.

        Their reference may be far from where they are, as with a temperature or a price index.
        """
        _, y, parts = self._open
        span = int(max([*self.periods, len(y) // 10, 1]))
        rows = slice(max(row + 1 - span, 0), max(row + 1, span))
        effects, below = self._of_regressors[rows], beneath(parts, (-1,))[rows]
        if self._multiplies and (below > 0).all():
            return float(parts[LEVEL][row] * (1 + np.median(effects / below)))
        return float(parts[LEVEL][row] + np.median(effects))

    @cached_property
    def level(self) -> float:
        """At the last ordinary value."""
        return self._level_at(len(self._open[1]) - 1)

    def _trend_from(self, first: int, tested: int, over: str) -> Trend:
        """Return the change since the open row `first`, with a test of the rows from `tested`."""
        rows, y, parts = self._open
        then, now, errors = self._level_at(first), self.level, y - sum(parts.values())
        blocks = np.array_split(np.arange(tested, len(y)), min(_BLOCKS, len(y) - tested))
        adjusted = parts[LEVEL] + errors
        means = np.array([adjusted[b].mean() + np.median(self._of_regressors[b]) for b in blocks])
        takes_logs = self._multiplies and means.min() > 0
        direction, pvalue = drift_test(np.log(means) if takes_logs else means)
        is_share = self._multiplies and can_be_share(then, now)
        change = now / then - 1 if is_share else now - then
        error = np.abs(errors[-_BLOCKS:]).mean()
        is_small = abs(now - then) <= error + 1e-9 * abs(now)
        is_small &= not is_share or abs(change) < _STEADY_SHARE
        is_clear = pvalue < _TREND_LEVEL and direction * change > 0
        start = rows.numbers[first] - len(self.model.y) + len(self._seen_by(self.screening))
        has_shift = any(shift.end > start for shift in self.shifts)
        return Trend(change, is_share, over, is_clear, bool(is_small), has_shift)

    @cached_property
    def trends(self) -> list[Trend]:
        """That of the last year, if there are dates for one; then that of all the rows."""
        rows = self._open[0]
        if len(rows) < 2:
            return []
        first = max(_WARM_UP_CYCLES * self._short_period, _WARM_UP_STEPS)
        first = min(first, int(_WARM_UP_SHARE * len(rows)))
        trends = [
            self._trend_from(first, 0, f"since {self.timeline.label(int(rows.numbers[first]))}")
        ]
        if 0 < rows.step_in_days < 100:
            distances = np.abs(rows.first_days - (rows.first_days[-1] - DAYS_A_YEAR))
            # A gap or a closure may hide the level of a year ago.
            if (year_ago := int(distances.argmin())) >= first and distances.min() < 31:
                trends.insert(0, self._trend_from(year_ago, year_ago, "over the last year"))
        return trends

    def _season(self, period: float) -> Season | None:
        rows, _, parts = self._open
        if period not in parts or not len(rows):
            return None
        last = slice(-int(_CYCLES * period), None)
        positions, words = named_positions(period, rows)
        seen, recent = np.unique(positions[last], return_inverse=True)
        sizes, below = (
            np.bincount(recent, part[last]) / np.bincount(recent)
            for part in (parts[period], beneath(parts, period))
        )
        is_share = self._multiplies and all(map(can_be_share, below, below + sizes))
        sizes = sizes / below if is_share else sizes
        if not np.ptp(sizes):
            return None
        unit = np.maximum(beneath(parts, period), below.min()) if is_share else 1.0
        of_regressors = seasonal_means(self._of_regressors / unit, positions)
        return Season(
            period=period,
            name=cycle_name(period, rows),
            low=float(sizes.min()),
            high=float(sizes.max()),
            lowest_at=words[seen[np.argmin(sizes)]],
            highest_at=words[seen[np.argmax(sizes)]],
            is_share=is_share,
            has_regressors=bool(2 * np.ptp(of_regressors) > np.ptp(sizes)),
        )

    @cached_property
    def seasons(self) -> list[Season]:
        return [season for period in self.periods if (season := self._season(float(period)))]

    @cached_property
    def effects(self) -> EffectSizes:
        horizon = min(self._short_period, _LONGEST_HORIZON)
        return EffectSizes(self.model, self.names, horizon, self._multiplies, self.alpha)

    @cached_property
    def recent_past(self) -> RecentPast | None:
        y = self._ordinary.copy()
        # Anyone can forecast a closure, which would flatter the model.
        y[self._span[self._parts.get(SHUT, np.zeros(1)).nonzero()]] = np.nan
        # An update refuses the negative error codes that a fit of counts sets aside.
        is_code = np.isnan(self._ordinary) & (self.model.y < 0)
        model = self.model.changed(y=np.where(is_code, np.nan, self.model.y))
        return _recent_past(model, y, self._short_period)
