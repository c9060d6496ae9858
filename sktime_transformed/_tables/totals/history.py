"""A sum's own history, and the *direct* forecast that the model makes from it.

A member that starts late is either added to the sum, as a store that opens, or takes the place of
another, as a new id for an old item. So a sum has two histories: like for like, in which today's
members are carried back at their early level, and as it was recorded. The one whose one-step
errors are smaller is believed.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._data.calendars.base import Calendar
from ..._data.containers.table import Table
from ..._data.series.history import History
from ..._data.series.layout import Key
from ..._engine.engine import FittedPanel
from ..._engine.joint_paths import Grid, past_errors
from ..._engine.outlook import MEAN, Outlook
from ..._engine.panel import KeptModel
from ..._engine.stamps import StampFinder, to_times
from ..._tuning.totals import EARLY_VALUES, FEWEST_VALUES, PAST_DATES
from ..._types import Array
from ..read.dates import Dates, calendars_of
from ..request import Request
from .members import BaseForecast, Member

_HISTORIES = ("like for like", "as recorded")
_LIKE_FOR_LIKE, _AS_RECORDED = range(len(_HISTORIES))
# A sum is rounded to these significant digits, so that the order of adding cannot change its fit.
_DIGITS = 11
_MOST_DECIMALS = 300  # With more, the rounding overflows.


def _until_the_table_ends(outlook: Outlook) -> Array:
    """Return a series' forecasts of the steps that other series have already seen."""
    lag, X = int(outlook.steps[0]) - 1, outlook.X
    if not lag or (X is not None and np.isnan(X[:lag]).any()):
        return np.full(lag, np.nan)
    gap = replace(outlook, steps=np.arange(1, lag + 1), X=X if X is None else X[:lag])
    return replace(gap, scenarios=None).distribution().mean()


def past_of(history: History, member: Member | None, finder: StampFinder, grid: Grid) -> Array:
    """Return what a series adds to the histories of its totals, at the grid's past dates.

    Each history has three rows: the values, and the series' mean size where it was observed and
    where it was filled in. One that ended long ago is no `member`, and counts only as recorded.
    """
    y = history.y
    if member is not None:
        y = np.r_[y, _until_the_table_ends(member.base.outlook)]
    places = grid.places(finder.through(history, len(y) - len(history.y)))
    is_observed = ~np.isnan(y) & (np.arange(len(y)) < len(history.y))
    seen = y[is_observed]
    if member is not None:
        is_recent_gap = np.isnan(y) & (places > -PAST_DATES)
        y[is_recent_gap] = member.errors.means[-places[is_recent_gap]]
    size, columns = np.abs(seen).mean(), places + grid.n_past - 1
    filled = np.interp(places, places[np.isfinite(y)], y[np.isfinite(y)])
    past = np.zeros((len(_HISTORIES), 3, grid.n_past))
    past[_AS_RECORDED][:, columns] = filled, size * is_observed, size * ~is_observed
    if member is not None:
        past[_LIKE_FOR_LIKE] = past[_AS_RECORDED]
        past[_LIKE_FOR_LIKE, :, : columns[0]] = [[seen[:EARLY_VALUES].mean()], [0.0], [size]]
    return past


class DirectForecast(NamedTuple):
    """The forecast of a sum as a series of its own, at the dates of its total."""

    errors: Array  # Of its one-step forecasts, by age; NaN where unknown.
    means: Array
    quantiles: Array


class SumFits(NamedTuple):
    """Up to which time a sum's parameters are estimated, and the models that were so fitted."""

    until: Any
    models: Mapping[Key, KeptModel]  # By the name of the history.


def _as_series(rows: Array, grid: Grid, dates: Dates) -> pd.Series:
    """Return a history at its members' dates, with a gap where most of it was filled in."""
    values, observed, filled = rows
    # The margins of 1e-6 and 0.999 keep rounding errors from deciding a tie.
    decimals = min(_DIGITS - int(np.ceil(np.log10(observed.max() or 1.0) + 1e-6)), _MOST_DECIMALS)
    values = np.where(observed > 0.999 * filled, np.round(values, decimals), np.nan)
    series = pd.Series(values, to_times(grid.stamps[: grid.n_past], dates.times))
    series = series[observed + filled > 0]
    return series.loc[series.first_valid_index() : series.last_valid_index()]


def _forecast(
    y: pd.Series, ahead: pd.Index, grid: Grid, dates: Dates, request: Request, fits: SumFits
) -> tuple[DirectForecast | None, dict[Key, KeptModel]]:
    """Return one history's forecast and model; None if it has no calendar or the fit fails.

    The model is fitted up to the time of the members' fit, and filters the rest. So a kept model
    only saves work, and serves as long as the sum's past is what it was fitted to.
    """
    engine, table = request.engine, Table(y, "y")
    key: Key = (y.name,)
    dates = replace(dates, times=table.times)
    (calendar,), _ = calendars_of(table, dates, request.freq, engine.reading.trading_calendars)
    if not isinstance(calendar, Calendar) or (positions := calendar.exact_positions(ahead)) is None:
        return None, {}

    def run(values: pd.Series, earlier: dict[Key, KeptModel] | None) -> FittedPanel:
        # Alone, so that its fit does not depend on which other sums are at hand.
        read = engine.read(Table(values, "y"), None, [calendar])
        return engine.finish(engine.study(*read, [key], earlier), None)

    known, kept = y.loc[: fits.until].dropna(), None
    if FEWEST_VALUES <= len(known) < y.count():
        old = fits.models.get(key)
        if old is not None and np.array_equal(old.history.y[~np.isnan(old.history.y)], known):
            kept = {key: old}
        else:
            kept = run(y.loc[: known.index[-1]], None).kept([key])
    fitted = run(y, kept)
    (history,), (model,) = fitted.panel.histories, fitted.panel.models
    if fitted.failures or model is None:
        return None, {}
    try:
        base = BaseForecast.of(Outlook(model, positions - history.end), request.levels)
    except ValueError:
        return None, {}
    places = grid.places(StampFinder(dates.times).through(history, 0))
    errors = past_errors(model, places, with_means=True).errors
    is_finite = np.isfinite(base.summaries).all() and np.isfinite(base.quantiles).all()
    direct = DirectForecast(errors, base.summaries[MEAN], base.quantiles)
    return direct if is_finite else None, kept or fitted.kept([key])


def direct_forecast(
    past: Array,
    ahead: Array,
    grid: Grid,
    dates: Dates,
    request: Request,
    fits: SumFits,
) -> tuple[DirectForecast | None, dict[Key, KeptModel]]:
    """Return a sum's forecast at these stamps from the better history, and its models to keep."""
    forecasts: list[DirectForecast] = []
    kept: dict[Key, KeptModel] = {}
    are_same = np.allclose(past[_LIKE_FOR_LIKE, 0], past[_AS_RECORDED, 0], rtol=1e-9, atol=0)
    histories = _HISTORIES[:1] if are_same else _HISTORIES
    for name, rows in zip(histories, past, strict=False):
        y = _as_series(rows, grid, dates).rename(name)
        if y.count() >= FEWEST_VALUES:
            direct, models = _forecast(y, to_times(ahead, dates.times), grid, dates, request, fits)
            forecasts += [] if direct is None else [direct]
            kept |= models
    in_both = np.isfinite(sum(forecast.errors for forecast in forecasts))
    best = min(forecasts, key=lambda direct: (direct.errors[in_both] ** 2).sum(), default=None)
    return best, kept
