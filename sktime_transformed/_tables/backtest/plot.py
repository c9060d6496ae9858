"""A picture of some series of a table, with their forecasts or their backtest."""

import operator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._data.series.layout import TOTAL, Key, id_text
from ..._engine.stamps import NO_TIME, to_times
from ..._limits import MAX_LENGTH, check_count
from ..._reports.plots.forecasts import Fan, Picture, fan_grid
from ..._types import Array
from ..read.dates import Dates
from ..request import FAILURE, open_table, select_columns
from .actuals import Actuals
from .results import MatchedResult, ResultPart, interval_levels, is_backtest, request_of_result
from .run import BASELINE, MODEL

# Three by three series are drawn by default; past the limit, the panels cannot be read.
_SHOWN, _MOST_SHOWN = 9, 60
_SHORTEST_PAST = 24  # Steps before the first forecast: two years of months, or a day of hours.


class _Series(NamedTuple):
    """The rows of one series or total in a result, and its actual."""

    rows: pd.DataFrame
    times: Array
    cutoffs: Array
    truth: Array
    actual: Actuals | None


def _keys(result: ResultPart) -> frozenset[Key]:
    return frozenset(result.keys)


def _chosen(all_keys: frozenset[Key], ids: Any, names: list[Any]) -> tuple[Key, ...]:
    """Return the keys to draw: those of `ids`, or the first few with the widest totals first."""
    if not all_keys:
        raise ValueError("The result has no rows; check how they were picked.")
    if ids is None:
        ordered = sorted(all_keys, key=lambda key: (-key.count(TOTAL), _in_number_order(key)))
        return tuple(ordered[:_SHOWN])
    is_list = pd.api.types.is_list_like
    # With several id columns, a tuple of single values is one id.
    is_one_key = isinstance(ids, tuple) and len(names) > 1 and ids and not is_list(ids[0])
    wanted = [ids] if is_one_key or not is_list(ids) else list(ids)
    check_count("The number of ids", len(wanted), 1, _MOST_SHOWN)
    keys = []
    for id_ in wanted:
        key = tuple(map(id_text, id_ if is_list(id_) else [id_]))
        if key not in all_keys:
            example = min(all_keys)[0] if len(names) == 1 else min(all_keys)
            cure = f"An id has a value for each of {names}, such as {example!r}."
            raise ValueError(
                f"The result has no series {id_!r}. "
                + (cure if names else "It is a single series, so leave out ids.")
            )
        keys.append(key)
    return tuple(dict.fromkeys(keys))


def _in_number_order(key: Key) -> list[tuple[int, str]]:
    """Return a sort key that puts the id "9" before "10"."""
    return [(len(id_) if id_.isdigit() else 0, id_) for id_ in key]


def _series(
    result: ResultPart, actuals: dict[Key, Actuals], keys: tuple[Key, ...]
) -> dict[Key, _Series]:
    """Return the rows, in time order, of those of the chosen series that are in this part."""
    by_key = {}
    for number, key in enumerate(result.keys):
        if key in keys:
            rows = np.flatnonzero((result.series == number) & (result.times != NO_TIME))
            rows = rows[np.argsort(result.times[rows], kind="stable")]
            by_key[key] = _Series(
                result.frame.iloc[rows],
                result.times[rows],
                result.cutoffs[rows],
                result.truth[rows],
                actuals.get(key),
            )
    return by_key


def _axis(times: Array, dates: Dates) -> Any:
    """Return stamps as matplotlib can draw them: dates on their wall clock, durations in hours."""
    index = to_times(times, dates.times)
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp().to_numpy()
    if isinstance(index, pd.TimedeltaIndex):
        return index.total_seconds().to_numpy() / 3600
    return (index.tz_localize(None) if isinstance(index, pd.DatetimeIndex) else index).to_numpy()


def _disjoint_cutoffs(series: _Series) -> list[int]:
    """Return the cutoffs of windows that do not overlap, chosen from the last one back."""
    cutoffs: list[int] = []
    for cutoff in np.unique(series.cutoffs)[::-1].tolist():
        if not cutoffs or series.times[series.cutoffs == cutoff].max() <= cutoffs[-1]:
            cutoffs.append(cutoff)
    return cutoffs[::-1]


def _fan(series: _Series, cutoff: int, models: list[Any], dates: Dates) -> Fan:
    """Return one window's fan for the first model, and the medians of all; a forecast's is None."""

    def rows_of(model: Any) -> Array:
        is_model = True if model is None else (series.rows[MODEL] == model).to_numpy(bool)
        return np.flatnonzero((series.cutoffs == cutoff) & is_model)

    def numbers(name: str, rows: Array) -> Array:
        return series.rows[name].to_numpy(float, na_value=np.nan)[rows]

    rows, medians = rows_of(models[0]), {}
    for model in models:
        times = _axis(series.times[rows_of(model)], dates)
        medians["median" if model is None else str(model)] = (
            times,
            numbers("median", rows_of(model)),
        )
    return Fan(
        times=_axis(series.times[rows], dates),
        bands={
            float(level): (numbers(f"lower_{level}", rows), numbers(f"upper_{level}", rows))
            for level in interval_levels(list(series.rows.columns))
            if not np.isnan(numbers(f"lower_{level}", rows)).all()
        },
        medians=medians,
        truth=series.truth[rows],
        cutoff=None if cutoff == NO_TIME else _axis(np.array([cutoff]), dates)[0],
    )


def _picture(
    key: Key, series: _Series, models: list[Any], dates: Dates, n_past: int | None, shows_past: bool
) -> Picture:
    """Return what to draw for one series: its title, its latest values and its fans."""
    cutoffs, actual = _disjoint_cutoffs(series), series.actual
    times, values = np.empty(0, np.int64), np.empty(0)
    if actual is not None and shows_past:
        ahead = np.unique(series.times[np.isin(series.cutoffs, cutoffs)])
        first = int(np.searchsorted(actual.stamps, ahead[0])) if len(ahead) else len(actual.stamps)
        count = max(_SHORTEST_PAST, 2 * len(ahead), 2 * actual.season) if n_past is None else n_past
        end = actual.count_until(ahead[-1]) if len(ahead) else None
        shown = slice(max(first - count, 0), end)
        times, values = actual.stamps[shown], actual.values[shown]
    title = ", ".join("total" if part == TOTAL else part for part in key)
    of_fan = series.rows if models[0] is None else series.rows[series.rows[MODEL] == models[0]]
    if FAILURE in of_fan and of_fan[FAILURE].notna().any():
        title += " (see failure)"
    fans = [_fan(series, cutoff, models, dates) for cutoff in cutoffs]
    return Picture(title.strip(), _axis(times, dates), values, fans)


def _models(series: list[_Series], model: Any, names: list[Any]) -> list[Any]:
    """Return the names of a backtest's models, first the one that gets the fans; else [None]."""
    if not is_backtest(names):
        if model is not None:
            raise ValueError("model chooses among those of a backtest; a forecast has but one.")
        return [None]
    models = list(
        dict.fromkeys(name for of_series in series for name in of_series.rows[MODEL].tolist())
    )
    # On Dask the rows come in any order, so it cannot decide which is first.
    models.sort(key=lambda name: (name != model, name == BASELINE, str(name)))
    if model is not None and model not in models:
        raise ValueError(f"The result has no model {model!r}; it has {models}.")
    return models or [None]


def plot_forecasts(
    table: Any,
    result: Any,
    ids: Any = None,
    *,
    model: str | None = None,
    n_past: int | None = None,
    id_col: Any = None,
    time_col: Any = None,
    target_col: Any = None,
    freq: Any = None,
    absent: str | None = None,
    cumulative: bool | None = None,
) -> Any:
    """Draw a grid of fans, one for each series, and return the matplotlib figure.

    A backtest shows its true values, and a fan for each window that does not overlap a later
    one. Running sums are marked as such, and shown without the past, which is on another
    scale.

    Parameters
    ----------
    table : frame
        The table that was forecast.
    result : frame
        What `forecast` or `backtest` returned, or some of its rows.
    ids : list, optional
        The series to draw, each a tuple if there are several id columns. By default the first
        nine, beginning with the widest totals.
    model : str, optional
        The model of a backtest that gets the fans; the others show their medians. By default
        the first by name, other than the baseline.
    n_past : int, optional
        The number of steps to show before the first forecast.
    id_col, time_col, target_col, freq, absent, cumulative : optional
        As for `accuracy`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    past, frame = open_table(table, "The table"), open_table(result, "The result")
    names = list(frame.columns)
    n_past = None if n_past is None else check_count("n_past", n_past, 0, MAX_LENGTH)
    request = request_of_result(
        names,
        list(past.columns),
        id_col=id_col,
        time_col=time_col,
        target_col=target_col,
        freq=freq,
        absent=absent,
    )
    matched = MatchedResult(select_columns(frame, names), past, request, absent is None, cumulative)
    parts = matched.parts
    all_keys = parts.reduce(parts.each(_keys, matched.results), operator.or_)
    count = parts.run(len, all_keys)
    keys = parts.run(_chosen, all_keys, ids, request.columns.ids)
    series = parts.reduce(parts.each(_series, matched.results, matched.actuals, keys), operator.or_)
    keys, series, count, dates, is_cumulative = parts.computed(
        keys, series, count, matched.dates, matched.is_cumulative
    )
    for key in keys:
        if series[key].actual is None and series[key].rows["median"].notna().any():
            raise ValueError(
                f"The table has no values of {list(key)}. Pass the one that was forecast."
            )
    models = _models(list(series.values()), model, names)
    pictures = [
        _picture(key, series[key], models, dates, n_past, shows_past=not is_cumulative)
        for key in keys
    ]
    label = str(request.columns.target) + (", running sum" if is_cumulative else "")
    heading = f"{len(keys)} of {count} series" if ids is None and len(keys) < count else ""
    return fan_grid(pictures, label, heading)
