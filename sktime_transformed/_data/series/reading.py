"""Reading the series that a forecaster is given, and matching later data to them.

`read_series` serves a fit. `read_batch` serves an update, which may bring new series, categories,
opening times or moved dates. `read_values` reads a y to compare with forecasts.
"""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._limits import MAX_MAGNITUDE
from ..._types import Array
from ...exceptions import DataWarning
from ..calendars.base import Calendar
from ..calendars.inference import CalendarError
from ..calendars.panel import calendars_of, find_calendars
from ..containers.libraries import is_unlabelled, to_pandas
from ..containers.table import Table, select_columns
from .history import History, spread_on_positions, with_labels
from .layout import Layout, key_text
from .regressors import Regressors, recoded, with_regressors


class ReadingOptions(NamedTuple):
    """A forecaster's choices in reading its data."""

    # The column of X that marks lower bounds. Models get it as the last column of their X.
    censored: Any = None
    # Encode categories, and drop a column that is mostly unknown rather than those rows.
    any_regressors: bool = False
    # Close the weekdays and hours that never occur, rather than warn of them.
    trading_calendars: bool = False
    # Take series that come later, or without values, and forecast them from the other series.
    new_series: bool = False
    # A refit is of all series, whichever the new data are about.
    refits_all: bool = False


class UpdateBatch(NamedTuple):
    """The data of an update, and the histories to merge them into.

    For a refit, `old` and the layout may have gained categories or opening times.
    """

    layout: Layout
    old: list[History]
    new: dict[int, History]  # By the number of the series.
    n_added: int = 0  # This many at the end of `old` are placeholders for new series.


def table_from_times(times: pd.Index) -> Table:
    """Return a panel of one empty series with these labels, from which to find its calendar."""
    index = pd.MultiIndex.from_product([[0], times], names=["series", "time"])
    return Table(pd.Series(np.nan, index), "y")


def _times_so_far(histories: list[History]) -> pd.Index:
    """Return the distinct labels that the histories span, on each of their calendars."""
    spans: dict[int, tuple[Calendar, int, int]] = {}
    for history in histories:
        calendar, first, last = history.calendar, history.first, history.end
        _, earliest, latest = spans.get(id(calendar), (calendar, first, last))
        spans[id(calendar)] = calendar, min(earliest, first), max(latest, last)
    times = [
        calendar.labels(np.arange(first, last + 1)) for calendar, first, last in spans.values()
    ]
    return times[0].append(times[1:]).unique()


def _calendar_of_added_series(
    times: pd.Index, so_far: pd.Index, panel_calendar: Calendar, trading: bool
) -> Calendar:
    """Return the calendar that `fit` would have found for a new series with these labels.

    A row or two cannot show it, so the panel's labels `so_far` are taken into account.
    """
    if times.dtype != so_far.dtype:  # Periods for dates, or another time zone.
        times = panel_calendar.labels(panel_calendar.positions(times, "y"))
    all_times = so_far.append(times).unique().sort_values()
    (calendar,), _ = find_calendars(table_from_times(times), trading, all_times)
    if isinstance(calendar, CalendarError):
        raise calendar
    # One object for the panel keeps its labels cheap to work out.
    return panel_calendar if calendar == panel_calendar else calendar


def _check_are_new(added: pd.Index, keys: pd.Index) -> None:
    """Raise if an added id differs from a known one only by its type, as "7" does from 7."""
    known = dict(zip(map(key_text, keys.tolist()), keys.tolist(), strict=True))
    for key in added.tolist():
        if key_text(key) in known:
            raise ValueError(
                f"The series {key!r} in y differs only by its type from {known[key_text(key)]!r}, "
                "which was given to fit. Give the ids the type that they had there."
            )


def _placeholder(calendar: Calendar, position: int, like: History) -> History:
    """Return a history of one gap, into which the values of a new series can be merged."""
    X = None if like.X is None else np.full((1, like.X.shape[1]), np.nan)
    return History(calendar, position, position, np.array([np.nan]), X)


def _with_added_columns(
    layout: Layout, histories: list[History], columns: pd.Index
) -> tuple[Layout, list[History]]:
    """Return the layout and histories with a placeholder for each new column of a wide frame.

    The series of such a frame share their calendar and their last date. Nothing is added if the
    frame lacks a known column.
    """
    unknown, template = columns[~columns.isin(layout.columns)], histories[0]
    if not len(unknown) or not layout.columns.isin(columns).all():
        return layout, histories
    added = [
        replace(_placeholder(template.calendar, template.end, template), first=template.first)
    ] * len(unknown)
    columns = layout.columns.append(unknown).set_names(layout.columns.names)
    return replace(layout, columns=columns), [*histories, *added]


def _with_added_series(
    layout: Layout, histories: list[History], table: Table, trading: bool
) -> tuple[Layout, list[History]]:
    """Return the layout and histories, ending with a placeholder for each new series of y."""
    if layout.keys is None and table.keys is None and not layout.is_single:
        return _with_added_columns(layout, histories, table.columns)
    if layout.keys is None or table.keys is None or layout.keys.nlevels != table.keys.nlevels:
        return layout, histories
    unknown = np.flatnonzero(layout.keys.get_indexer(table.keys) < 0)
    if not len(unknown):
        return layout, histories
    _check_are_new(table.keys[unknown], layout.keys)
    so_far, template, added = _times_so_far(histories), histories[0], []
    by_labels: dict[bytes, Calendar] = {}
    for instance in unknown.tolist():
        codes = table.codes[table.row_span(instance)].tobytes()
        try:
            if codes not in by_labels:
                by_labels[codes] = _calendar_of_added_series(
                    table.instance_times(instance), so_far, template.calendar, trading
                )
            positions = table.rows(instance, by_labels[codes])[0]
            if not len(positions):
                raise CalendarError("All its rows lie at times when the other series are closed.")
        except ValueError as error:
            raise type(error)(f"Series {table.keys.tolist()[instance]!r}: {error}") from None
        added += [_placeholder(by_labels[codes], int(positions[0]), template)] * len(layout.columns)
    keys = layout.keys.append(table.keys[unknown]).set_names(layout.keys.names)
    return replace(layout, keys=keys), [*histories, *added]


def _read_histories(
    table: Table, calendars: list[Calendar], X: Regressors | None, columns: Array
) -> Iterator[History | None]:
    """Yield the history of each instance and column, or None if all its rows are at closed times.

    Categories in X are left as codes. A data error is recorded in the history, and not raised.
    """
    has_huge_values = bool(np.fmax.reduce(np.abs(table.values), axis=None) > MAX_MAGNITUDE)
    if X is not None and X.is_array and (table.reordered or table.keys is not None):
        raise ValueError(
            "X is an array, which cannot be aligned with a panel or with a y that is not in "
            "time order. Pass a DataFrame with the index of y."
        )
    for instance, calendar in enumerate(calendars):
        positions, values, data_error = table.rows(instance, calendar)
        if not len(positions):
            yield from [None] * len(columns)
            continue
        start = int(positions[0])
        length = int(positions[-1]) + 1 - start
        values = spread_on_positions(positions, values, start, length)
        x_rows, x_end = None, np.inf
        if X is not None:
            try:
                x_rows, x_end = X.window(instance, calendar, start, length, positions)
            except ValueError as error:
                x_rows = np.full((length, len(X.names)), np.nan)
                data_error = data_error or str(error)
        for column in columns:
            history = History(
                calendar, start, start, np.ascontiguousarray(values[:, column]), x_rows, data_error
            )
            if has_huge_values:
                history.check_values()
            if X is not None:
                history.check_regressors(X.names, x_end)
            yield history.trimmed()


def read_series(
    table: Table, X: Any, reading: ReadingOptions, calendars: list[Calendar] | None = None
) -> tuple[Layout, list[History]]:
    """Return the layout and the history of each series; calendars are inferred unless given."""
    calendars = calendars or calendars_of(table, reading.trading_calendars)
    layout = Layout(
        table.keys, table.columns, table.index_names, table.is_series, table.name, table.mtype, None
    )
    layout = with_regressors(layout, X, reading.censored, reading.any_regressors)
    regressors = None if X is None else Regressors(X, layout, table.keys)
    columns = np.arange(len(table.columns))
    histories = list(filter(None, _read_histories(table, calendars, regressors, columns)))
    if regressors is not None and layout.categories:
        layout = regressors.learn(layout, histories)
        for history in histories:
            history.X = regressors.encode(history.X, layout)
    return layout, histories


def labelled(layout: Layout, histories: list[History], y: Any) -> Any:
    """Return y with time labels: itself, or for a bare array, with those of the data so far.

    An array is refused unless it begins with the data so far, since nothing else shows its dates.
    """
    if not is_unlabelled(y):
        return y
    frame, head = to_pandas(y, "y")[0], histories[0]
    times = head.calendar.labels(head.first + np.arange(frame.index.get_level_values(-1).max() + 1))
    times = times.rename(layout.index_names[-1])
    if isinstance(frame.index, pd.MultiIndex):
        frame = frame.set_axis(frame.index.set_levels(times, level=-1))
    else:
        frame = frame.set_axis(times)
        if isinstance(frame, pd.DataFrame) and frame.shape[1] == len(layout.columns):
            frame = frame.set_axis(layout.columns, axis=1)
    new_histories = read_values(layout, histories, frame)[0]
    if all(_repeats_observations(new, histories[number]) for number, new in new_histories.items()):
        return frame
    raise ValueError(
        "An array has no time labels, so it is unclear whether it follows or repeats the data so "
        "far. Pass all the data from their start, or a pandas object whose index says so."
    )


def _repeats_observations(new: History, old: History) -> bool:
    """Return whether `new` has every observed value of `old`, at the same position.

    It may fill the gaps of `old`. A constant `old` gives False, since the same values could as well
    follow it as repeat it.
    """
    observed = np.flatnonzero(~np.isnan(old.y))
    if new.end < old.end or not len(observed) or not np.ptp(old.y[observed]):
        return False
    return bool((new.at(old.start + observed) == old.y[observed]).all())


def _read_by_series_number(
    layout: Layout, histories: list[History], table: Table, y: Any, X: Regressors | None
) -> dict[int, History]:
    """Return the table's series on the calendars of the known ones, by their numbers."""
    width, instances = len(layout.columns), layout.instances(table)
    calendars = [histories[instance * width].calendar for instance in instances]
    numbers = (instances[:, None] * width + np.arange(width)).ravel().tolist()
    columns = select_columns(*to_pandas(y, "y"), list(layout.columns), "y")
    numbered = zip(numbers, _read_histories(table, calendars, X, columns), strict=True)
    return {number: history for number, history in numbered if history is not None}


def _with_times_reopened(
    layout: Layout, histories: list[History], table: Table, refit: bool
) -> list[History]:
    """Return the histories on calendars that are open wherever the table has values.

    Only a refit can change a calendar. Without one, values at closed times bring a warning.
    """
    histories, width, ignored = list(histories), len(layout.columns), []
    for table_instance, instance in enumerate(layout.instances(table)):
        series = slice(instance * width, (instance + 1) * width)
        calendar = histories[series.start].calendar
        if not calendar.has_closed_times:
            continue
        if not len(closed := table.closed_times(table_instance, calendar)):
            continue
        if not refit:
            ignored.append(closed[0])
            continue
        times = table.instance_times(table_instance)
        for history in histories[series]:
            observed = history.start + np.flatnonzero(~np.isnan(history.y))
            times = times.append(calendar.labels(observed))
        (wider,) = calendars_of(Table(pd.Series(0.0, times.unique()), "y"), trading=True)
        histories[series] = [history.on_calendar(wider) for history in histories[series]]
    if ignored:
        warnings.warn(
            f"y has values at times that never occurred in the fit, such as {ignored[0]}. They are "
            "left out; pass update_params=True to refit with those times open.",
            DataWarning,
            stacklevel=5,
        )
    return histories


def _with_adapted_calendars(
    layout: Layout, histories: list[History], table: Table
) -> list[History]:
    """Return the histories with their calendars adapted to the table's labels.

    These may show moved dates, or which candidate of an ambiguous calendar is right.
    """
    histories, width = list(histories), len(layout.columns)
    distinct: dict[bytes, pd.Index] = {}
    numbers: list[int] = []
    times: list[pd.Index] = []
    for table_instance, instance in enumerate(layout.instances(table).tolist()):
        codes = table.codes[table.row_span(table_instance)].tobytes()
        if codes not in distinct:
            distinct[codes] = table.instance_times(table_instance)
        numbers += range(instance * width, (instance + 1) * width)
        times += [distinct[codes]] * width
    relabelled = with_labels([histories[number] for number in numbers], times)
    for number, history in zip(numbers, relabelled, strict=True):
        histories[number] = history
    return histories


def read_batch(
    layout: Layout, histories: list[History], y: Any, X: Any, refit: bool, reading: ReadingOptions
) -> UpdateBatch:
    """Return the data of an update, matched to the known series but not yet merged into them."""
    y = labelled(layout, histories, y)
    table, n_known = Table(y, "y"), len(histories)
    if reading.new_series:
        layout, histories = _with_added_series(layout, histories, table, reading.trading_calendars)
    n_added = len(histories) - n_known
    histories = _with_times_reopened(
        layout, _with_adapted_calendars(layout, histories, table), table, refit
    )
    regressors = None if layout.regressors is None else Regressors(X, layout, table.keys)
    new = _read_by_series_number(layout, histories, table, y, regressors)
    if regressors is None or not layout.categories:
        return UpdateBatch(layout, histories, new, n_added)
    # The series share their columns, so these can change only if all are fitted again.
    adds_categories = refit and (reading.refits_all or len(new) == len(histories))
    new_layout = regressors.learn(layout, list(new.values())) if adds_categories else layout
    if new_layout.categories != layout.categories:
        histories = [recoded(history, layout, new_layout) for history in histories]
    for number, history in new.items():
        X = regressors.encode(history.X, new_layout, None if adds_categories else histories[number])
        new[number] = replace(history, X=X)
    for category, message in regressors.unseen_notes():
        warnings.warn(message, category, stacklevel=4)
    return UpdateBatch(new_layout, histories, new, n_added)


def read_values(
    layout: Layout, histories: list[History], y: Any
) -> tuple[dict[int, History], list[Array]]:
    """Return y's histories by series number, and for each instance the positions that y lists.

    The series must be known ones, and a data error is raised at once.
    """
    table = Table(y, "y")
    new_histories = _read_by_series_number(layout, histories, table, y, None)
    for data_error in filter(None, (history.fault for history in new_histories.values())):
        raise ValueError(data_error)
    width = len(layout.columns)
    calendars = [histories[instance * width].calendar for instance in layout.instances(table)]
    positions = (
        table.rows(table_instance, calendar)[0] for table_instance, calendar in enumerate(calendars)
    )
    return new_histories, [listed for listed in positions if len(listed)]
