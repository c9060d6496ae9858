"""Series that join a panel after it was read: their place in its layout, and their calendars."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .calendar import Calendar
from .dataset import Layout
from .frequency import CalendarError
from .history import History
from .id_text import key_text
from .panel_calendars import find_calendars
from .table import Table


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
