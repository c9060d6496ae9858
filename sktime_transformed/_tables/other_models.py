"""Any other sktime forecaster as the model of a table: a copy of it is fitted to each series.

It gives a point forecast and perhaps quantiles. It has no joint paths, and so no sums.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._data.calendars.timeline import CalendarTimeline
from .._engine.outlook import Outlook, outlook_summaries, with_mean
from .._failures import RefitNeededError
from .._models.base import Context
from .._sktime.forecasters.back_transformation import our_models_in
from .._types import Array


class ForecasterError(ValueError):
    """Another package's forecaster has failed on a series, whose data may well be sound."""


@contextmanager
def _naming(forecaster: Any) -> Iterator[None]:
    """Raise whatever a forecaster raises as a `ForecasterError` with its name."""
    try:
        yield
    except Exception as error:
        name, kind = type(forecaster).__name__, type(error).__name__
        raise ForecasterError(f"{name} raised {kind}: {error}") from error


def pretrained_until(forecaster: Any) -> Any:
    """Return the latest time that one of our models inside a forecaster has learned from."""
    # Our pipeline holds what it has pretrained beside its steps.
    models = our_models_in(vars(forecaster).get("pretrained_model_", forecaster))
    times = (vars(model).get("pretrained_until_") for model in models)
    return max((time for time in times if time is not None), default=None)


def _as_sktime_takes(times: pd.Index, forecaster: Any) -> pd.Index:
    """Return consecutive times as an index that sktime's forecasters all read rightly.

    Many of them fail on month starts or business days, or miscount at a change of the clocks. So
    dates become periods where they can, stay if they are evenly spaced, and else become steps.
    """
    if isinstance(times, pd.PeriodIndex):
        return times
    if isinstance(times, pd.DatetimeIndex):
        weeks = f"W-{times[0].day_name()[:3].upper()}"
        for freq in ("h", "D", weeks, "M", "Q", "Y"):
            periods = times.tz_localize(None).to_period(freq)
            if (np.diff(periods.asi8) == 1).all():
                return periods
        is_even = times.tz is None and isinstance(times.freq, pd.offsets.Tick)
        # Our own models read any calendar, and need the dates for their seasons and holidays.
        if is_even or (times.freq and our_models_in(forecaster)):
            return times
    first = times[0] if times.dtype.kind == "i" and times[1] - times[0] == 1 else 0
    return pd.RangeIndex(first, first + len(times))


class SktimeFitter(NamedTuple):
    """Fits a copy of the forecaster to one series. Some forecasters need the horizon for that."""

    forecaster: Any
    horizon: int = 1

    def index_for(self, context: Context, length: int) -> pd.Index:
        """Return the index for a series of this length and its horizon."""
        timeline = context.timeline
        assert isinstance(timeline, CalendarTimeline)
        positions = timeline.start + np.arange(length + self.horizon)
        return _as_sktime_takes(timeline.calendar.nominal().labels(positions), self.forecaster)

    def fit(self, y: Array, X: Array | None, context: Context) -> Any:
        model = SktimeModel(
            self, self.forecaster.clone(), context, self.index_for(context, len(y)), X
        )
        with _naming(self.forecaster):
            model.forecaster.fit(
                pd.Series(y, model.index[: len(y)], name="y"),
                X=model.frame(X, first=0),
                fh=np.arange(1, self.horizon + 1),
            )
        return model


@dataclass(frozen=True, eq=False)
class SktimeModel:
    """A fitted sktime forecaster, with as much of a `Model` as a table's forecast needs."""

    fitter: SktimeFitter
    forecaster: Any
    context: Context
    index: pd.Index  # Of the series and its horizon.
    X: Array | None
    notes = ()
    needs_every_step = True

    @property
    def _length(self) -> int:
        return len(self.index) - self.fitter.horizon

    def frame(self, X: Array | None, first: int) -> pd.DataFrame | None:
        """Return the regressors with their names, and their times from this row on."""
        if X is None:
            return None
        return pd.DataFrame(X, self.index[first : first + len(X)], self.context.regressor_names)

    def with_data(self, y: Array, X: Array | None, kept: int = 0) -> "SktimeModel":
        """Return the model after sktime's `update` without new parameters, if the series grew."""
        index = self.fitter.index_for(self.context, len(y))
        if not kept or index.dtype != self.index.dtype:
            raise RefitNeededError
        model = replace(self, forecaster=deepcopy(self.forecaster), index=index, X=X)
        if len(y) > kept:
            with _naming(self.forecaster):
                model.forecaster.update(
                    pd.Series(y[kept:], index[kept : len(y)], name="y"),
                    X=None if X is None else model.frame(X[kept:], first=kept),
                    update_params=False,
                )
        return model

    def summaries(self, X: Array | None, levels: Array) -> Array:
        """Return the point forecast as the mean; without quantiles, as the median too."""
        forecaster, horizon = self.forecaster, self.fitter.horizon
        quantiles = np.full((len(levels), horizon), np.nan)
        distinct, places = np.unique(levels.round(12), return_inverse=True)
        has_quantiles = forecaster.get_tag("capability:pred_int", False, raise_error=False)
        with _naming(forecaster):
            ahead = self.frame(X, first=self._length)
            quantiles[0] = points = np.asarray(forecaster.predict(X=ahead), float).reshape(horizon)
            if has_quantiles:
                frame = forecaster.predict_quantiles(X=ahead, alpha=distinct.tolist())
                quantiles = frame.to_numpy(float).reshape(horizon, len(distinct)).T[places]
        if not np.isfinite(points).all() or (has_quantiles and np.isnan(quantiles).any()):
            name = type(forecaster).__name__
            raise ForecasterError(f"{name} gave a forecast that is NaN or infinite.")
        return with_mean(quantiles, points)


def sktime_summaries(outlook: Outlook, levels: Array) -> Array:
    """Return the summaries of a series' steps, by its sktime forecaster or by its fallback."""
    model: Any = outlook.model
    if not isinstance(model, SktimeModel):
        return outlook_summaries(outlook, levels, cumulative=False)
    if outlook.scenarios is not None:
        name = type(model.forecaster).__name__
        raise ForecasterError(f"{name} needs every regressor at every step of the horizon.")
    return model.summaries(outlook.X, levels)
