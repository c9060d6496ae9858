"""Series that join a panel after it was read: their place in its layout, and their calendars.

The series that a forecaster was given: reading them, and matching later data to them.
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
from .history import History, spread_out, with_labels
from .layout import Layout, key_text
from .regressors import Regressors, recoded, with_regressors


def table_of(times: pd.Index) -> Table:
    """A panel of one series with these labels, from which to find its calendar."""
    index = pd.MultiIndex.from_product([[0], times], names=["series", "time"])
    return Table(pd.Series(np.nan, index), "y")


def _times_so_far(histories: list[History]) -> pd.Index:
    spans: dict[int, tuple[Calendar, int, int]] = {}
    for own in histories:
        _, first, last = spans.get(id(own.calendar), (own.calendar, own.first, own.end))
        spans[id(own.calendar)] = own.calendar, min(first, own.first), max(last, own.end)
    times = [own.labels(np.arange(first, last + 1)) for own, first, last in spans.values()]
    return times[0].append(times[1:]).unique()


def _calendar(times: pd.Index, so_far: pd.Index, usual: Calendar, trading: bool) -> Calendar:
    """The one that `fit` would have found; a row or two cannot show it without the panel's."""
    if times.dtype != so_far.dtype:  # Periods for dates, or another time zone.
        times = usual.labels(usual.positions(times, "y"))
    all_times = so_far.append(times).unique().sort_values()
    (found,), _ = find_calendars(table_of(times), trading, all_times)
    if isinstance(found, CalendarError):
        raise found
    # One object for the panel keeps its labels cheap to work out.
    return usual if type(found) is type(usual) and found == usual else found


def _check_are_new(added: pd.Index, keys: pd.Index) -> None:
    known = dict(zip(map(key_text, keys.tolist()), keys.tolist(), strict=True))
    for key in added.tolist():
        if key_text(key) in known:
            raise ValueError(
                f"The series {key!r} in y differs only by its type from {known[key_text(key)]!r}, "
                "which was given to fit. Give the ids the type that they had there."
            )


def _one_gap(calendar: Calendar, position: int, like: History) -> History:
    X = None if like.X is None else np.full((1, like.X.shape[1]), np.nan)
    return History(calendar, position, position, np.array([np.nan]), X)


def _with_added_columns(
    layout: Layout, histories: list[History], columns: pd.Index
) -> tuple[Layout, list[History]]:
    """The series of a wide frame share their calendar and their last date."""
    unknown, usual = columns[~columns.isin(layout.columns)], histories[0]
    if not len(unknown) or not layout.columns.isin(columns).all():
        return layout, histories
    added = [replace(_one_gap(usual.calendar, usual.end, usual), first=usual.first)] * len(unknown)
    columns = layout.columns.append(unknown).set_names(layout.columns.names)
    return replace(layout, columns=columns), [*histories, *added]


def with_added_series(
    layout: Layout, histories: list[History], table: Table, trading: bool
) -> tuple[Layout, list[History]]:
    """The table's unknown series come last, each with one gap to merge its values into."""
    if layout.keys is None and table.keys is None and not layout.is_single:
        return _with_added_columns(layout, histories, table.columns)
    if layout.keys is None or table.keys is None or layout.keys.nlevels != table.keys.nlevels:
        return layout, histories
    unknown = np.flatnonzero(layout.keys.get_indexer(table.keys) < 0)
    if not len(unknown):
        return layout, histories
    _check_are_new(table.keys[unknown], layout.keys)
    so_far, usual, added = _times_so_far(histories), histories[0], []
    by_labels: dict[bytes, Calendar] = {}
    for instance in unknown.tolist():
        codes = table.codes[table.bounds[instance] : table.bounds[instance + 1]].tobytes()
        try:
            if codes not in by_labels:
                by_labels[codes] = _calendar(
                    table.own_times(instance), so_far, usual.calendar, trading
                )
            positions = table.rows(instance, by_labels[codes])[0]
            if not len(positions):
                raise CalendarError("All its rows lie at times when the other series are closed.")
        except ValueError as error:
            raise type(error)(f"Series {table.keys.tolist()[instance]!r}: {error}") from None
        added += [_one_gap(by_labels[codes], int(positions[0]), usual)] * len(layout.columns)
    keys = layout.keys.append(table.keys[unknown]).set_names(layout.keys.names)
    return replace(layout, keys=keys), [*histories, *added]


class Reading(NamedTuple):
    """A forecaster's choices in reading its data."""

    # The column of X that marks lower bounds. Models get it as the last column of their X.
    censored: Any = None
    # Encode categories, and give up a column that is mostly unknown rather than those rows.
    any_regressors: bool = False
    # Close the weekdays and hours that never occur, rather than warn of them.
    trading_calendars: bool = False
    # Take series that come later, or without values, as others tell what to expect of them.
    new_series: bool = False
    # A refit is of all series, whichever the new data are about.
    refits_all: bool = False


def _read_histories(
    table: Table, calendars: list[Calendar], X: Regressors | None, columns: Array
) -> Iterator[History | None]:
    """Each series, with codes for the categories in X; None if it has no row that is open."""
    suspect = bool(np.fmax.reduce(np.abs(table.values), axis=None) > MAX_MAGNITUDE)
    if X is not None and X.is_array and (table.reordered or table.keys is not None):
        raise ValueError(
            "X is an array, which cannot be aligned with a panel or with a y that is not in "
            "time order. Pass a DataFrame with the index of y."
        )
    for instance, calendar in enumerate(calendars):
        positions, values, fault = table.rows(instance, calendar)
        if not len(positions):
            yield from [None] * len(columns)
            continue
        start = int(positions[0])
        length = int(positions[-1]) + 1 - start
        values = spread_out(positions, values, start, length)
        rows, reach = None, np.inf
        if X is not None:
            try:
                rows, reach = X.window(instance, calendar, start, length, positions)
            except ValueError as error:
                rows, fault = np.full((length, len(X.names)), np.nan), fault or str(error)
        for column in columns:
            history = History(
                calendar, start, start, np.ascontiguousarray(values[:, column]), rows, fault
            )
            if suspect:
                history.check_values()
            if X is not None:
                history.check_regressors(X.names, reach)
            yield history.trimmed()


def read_series(
    table: Table, X: Any, reading: Reading, calendars: list[Calendar] | None = None
) -> tuple[Layout, list[History]]:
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
    """`y` itself, or if it is an array that begins with the data so far, y with their labels."""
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
    given = read_values(layout, histories, frame)[0]
    if all(_begins_with(new, histories[number]) for number, new in given.items()):
        return frame
    raise ValueError(
        "An array has no time labels, so it is unclear whether it follows or repeats the data so "
        "far. Pass all the data from their start, or a pandas object whose index says so."
    )


def _begins_with(new: History, old: History) -> bool:
    """A constant could as well be followed by the same values, so it proves nothing."""
    known = np.flatnonzero(~np.isnan(old.y))
    if new.end < old.end or not len(known) or not np.ptp(old.y[known]):
        return False
    return bool((new.at(old.start + known) == old.y[known]).all())


class Batch(NamedTuple):
    """Further data by the number of the series, and the old data to merge them into.

    For a refit, these and their layout may have gained categories or opening times. The last
    `n_added` of `old` stand for series that the panel lacked.
    """

    layout: Layout
    old: list[History]
    new: dict[int, History]
    n_added: int = 0


def _match(
    layout: Layout, histories: list[History], table: Table, y: Any, X: Regressors | None
) -> dict[int, History]:
    width, instances = len(layout.columns), layout.instances(table)
    calendars = [histories[instance * width].calendar for instance in instances]
    numbers = (instances[:, None] * width + np.arange(width)).ravel().tolist()
    columns = select_columns(*to_pandas(y, "y"), list(layout.columns), "y")
    given = zip(numbers, _read_histories(table, calendars, X, columns), strict=True)
    return {number: history for number, history in given if history is not None}


def _reopened(layout: Layout, histories: list[History], table: Table, refit: bool) -> list[History]:
    """The histories on calendars that are open wherever the table has values, for a refit."""
    histories, width, ignored = list(histories), len(layout.columns), []
    for row, instance in enumerate(layout.instances(table)):
        own = slice(instance * width, (instance + 1) * width)
        calendar = histories[own.start].calendar
        if not calendar.has_closed_times or not len(closed := table.closed_times(row, calendar)):
            continue
        if not refit:
            ignored.append(closed[0])
            continue
        times = table.own_times(row)
        for history in histories[own]:
            known = history.start + np.flatnonzero(~np.isnan(history.y))
            times = times.append(calendar.labels(known))
        (wider,) = calendars_of(Table(pd.Series(0.0, times.unique()), "y"), trading=True)
        histories[own] = [history.on_calendar(wider) for history in histories[own]]
    if ignored:
        warnings.warn(
            f"y has values at times that never occurred in the fit, such as {ignored[0]}. They are "
            "left out; pass update_params=True to refit with those times open.",
            DataWarning,
            stacklevel=5,
        )
    return histories


def _relabelled(layout: Layout, histories: list[History], table: Table) -> list[History]:
    """The histories on calendars that know the table's moved dates, and which reading is right."""
    histories, width = list(histories), len(layout.columns)
    distinct: dict[bytes, pd.Index] = {}
    numbers: list[int] = []
    times: list[pd.Index] = []
    for row, instance in enumerate(layout.instances(table).tolist()):
        codes = table.codes[table.bounds[row] : table.bounds[row + 1]].tobytes()
        if codes not in distinct:
            distinct[codes] = table.own_times(row)
        numbers += range(instance * width, (instance + 1) * width)
        times += [distinct[codes]] * width
    relabelled = with_labels([histories[number] for number in numbers], times)
    for number, history in zip(numbers, relabelled, strict=True):
        histories[number] = history
    return histories


def read_batch(
    layout: Layout, histories: list[History], y: Any, X: Any, refit: bool, reading: Reading
) -> Batch:
    y = labelled(layout, histories, y)
    table, n_known = Table(y, "y"), len(histories)
    if reading.new_series:
        layout, histories = with_added_series(layout, histories, table, reading.trading_calendars)
    n_added = len(histories) - n_known
    histories = _reopened(layout, _relabelled(layout, histories, table), table, refit)
    regressors = None if layout.regressors is None else Regressors(X, layout, table.keys)
    new = _match(layout, histories, table, y, regressors)
    if regressors is None or not layout.categories:
        return Batch(layout, histories, new, n_added)
    # The series share their columns, so these can change only if all are fitted again.
    learns = refit and (reading.refits_all or len(new) == len(histories))
    wider = regressors.learn(layout, list(new.values())) if learns else layout
    if wider.categories != layout.categories:
        histories = [recoded(history, layout, wider) for history in histories]
    for number, history in new.items():
        X = regressors.encode(history.X, wider, None if learns else histories[number])
        new[number] = replace(history, X=X)
    regressors.warn_unseen()
    return Batch(wider, histories, new, n_added)


def read_values(
    layout: Layout, histories: list[History], y: Any
) -> tuple[dict[int, History], list[Array]]:
    """Values of known series, and for each instance the positions that have a label."""
    table = Table(y, "y")
    given = _match(layout, histories, table, y, None)
    for fault in filter(None, (history.fault for history in given.values())):
        raise ValueError(fault)
    width = len(layout.columns)
    calendars = [histories[instance * width].calendar for instance in layout.instances(table)]
    positions = (table.rows(row, calendar)[0] for row, calendar in enumerate(calendars))
    return given, [own for own in positions if len(own)]
