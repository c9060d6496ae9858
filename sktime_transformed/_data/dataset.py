"""The series that a forecaster was given: reading them, and matching later data to them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._limits import MAX_MAGNITUDE
from .._records import stored
from .._types import Array
from .calendar import Calendar
from .frequency import CalendarError, infer_calendar
from .history import History, spread_out
from .table import Table


@stored("layout")
@dataclass(frozen=True)
class Layout:
    """How the series were arranged. They are numbered instance by instance, then by column."""

    keys: pd.Index | None
    columns: pd.Index
    index_names: list[Any]
    is_series: bool
    name: Any
    mtype: str | None
    regressors: list[Any] | None

    @property
    def is_single(self) -> bool:
        return self.keys is None and len(self.columns) == 1

    @property
    def regressor_names(self) -> list[str]:
        return [name if isinstance(name, str) else f"x{name}" for name in self.regressors or ()]

    def series_index(self) -> pd.Index:
        """A label for each series: its key, its column, or both where both vary."""
        if self.keys is None:
            return self.columns
        if len(self.columns) == 1:
            return self.keys
        keys = self.keys.repeat(len(self.columns))
        levels = [keys.get_level_values(level) for level in range(keys.nlevels)]
        return pd.MultiIndex.from_arrays([*levels, np.tile(self.columns, len(self.keys))])

    def instances(self, table: Table) -> Array:
        """The number of each instance of a table of y."""
        if self.keys is None and table.keys is None:
            return np.zeros(1, int)
        if self.keys is None or table.keys is None or self.keys.nlevels != table.keys.nlevels:
            raise ValueError(f"{table.what} must have the index levels of the y given to fit.")
        numbers = self.keys.get_indexer(table.keys)
        if numbers.min() < 0:
            raise ValueError(
                f"The series {table.keys[int(np.argmin(numbers))]!r} in {table.what} was not "
                "among those given to fit. Fit again with it, or leave it out."
            )
        return numbers


def _select_columns(table: Table, names: list[Any]) -> Array:
    """Where the named columns are; unnamed data are taken in order."""
    unnamed = table.mtype == "np.ndarray" or (table.is_series and table.name is None)
    lone_series = table.what == "y" and len(names) == 1
    if (unnamed or lone_series) and len(table.columns) == len(names):
        return np.arange(len(names))
    for name in names:
        if name not in table.columns:
            raise ValueError(
                f"{table.what} lacks the column {name!r}; it needs those given to fit: {names}."
            )
    if table.what == "y" and len(table.columns) > len(names):
        raise ValueError(f"y has columns that were not given to fit, which had {names}.")
    return table.columns.get_indexer(names)


class Regressors:
    """A user's X, to be looked up by instance and position. One without keys serves all."""

    def __init__(self, X: Any, keys: pd.Index | None, names: list[Any] | None = None) -> None:
        if X is None:
            raise ValueError(f"The model was fitted with X, so it needs the columns {names} here.")
        self.table = table = Table(X, "X")
        self.names = list(table.columns) if names is None else names
        table.values = table.values[:, _select_columns(table, self.names)]
        self.numbers = None
        if table.keys is not None:
            if keys is None or keys.nlevels != table.keys.nlevels:
                raise ValueError("X must have the index levels of y, or the time level alone.")
            self.numbers = table.keys.get_indexer(keys)

    def window(
        self, instance: int, calendar: Calendar, start: int, length: int, wanted: Array
    ) -> Array:
        """The rows at `length` positions from `start`; a bare array holds those `wanted`."""
        table = self.table
        if table.mtype == "np.ndarray":
            if len(table.values) not in (length, len(wanted)):
                raise ValueError(
                    f"X is an array with {len(table.values)} rows where {length} are needed. "
                    "Pass one row a step, or a DataFrame, which is aligned by its index."
                )
            positions = wanted if len(table.values) == len(wanted) else start + np.arange(length)
            return spread_out(positions, table.values, start, length)
        number = 0 if self.numbers is None else int(self.numbers[instance])
        if number < 0:
            return np.full((length, len(self.names)), np.nan)
        positions, values, fault = table.rows(number, calendar)
        if fault:
            raise ValueError(fault)
        return spread_out(positions, values, start, length)


def _read_histories(
    table: Table, calendars: list[Calendar], X: Regressors | None, columns: Array
) -> Iterator[History]:
    suspect = bool(np.fmax.reduce(np.abs(table.values), axis=None) > MAX_MAGNITUDE)
    if X is not None:
        if X.table.mtype == "np.ndarray" and (table.reordered or table.keys is not None):
            raise ValueError(
                "X is an array, which cannot be aligned with a panel or with a y that is not in "
                "time order. Pass a DataFrame with the index of y."
            )
        X.table.expect(calendars)
    for instance, calendar in enumerate(calendars):
        positions, values, fault = table.rows(instance, calendar)
        start = int(positions[0])
        length = int(positions[-1]) + 1 - start
        values = spread_out(positions, values, start, length)
        rows = None
        if X is not None:
            try:
                rows = X.window(instance, calendar, start, length, positions)
            except ValueError as error:
                rows, fault = np.full((length, len(X.names)), np.nan), fault or str(error)
        for column in columns:
            history = History(
                calendar, start, start, np.ascontiguousarray(values[:, column]), rows, fault
            )
            if suspect:
                history.check_values()
            if X is not None:
                history.check_regressors(X.names)
            yield history.trimmed()


def read_series(y: Any, X: Any) -> tuple[Layout, list[History]]:
    table = Table(y, "y")
    shared = table.shared_calendar()
    calendars = [shared or _own_calendar(table, instance) for instance in range(len(table))]
    regressors = None if X is None else Regressors(X, table.keys)
    layout = Layout(
        table.keys, table.columns, table.index_names, table.is_series, table.name, table.mtype,
        None if regressors is None else regressors.names,
    )  # fmt: skip
    return layout, list(
        _read_histories(table, calendars, regressors, np.arange(len(table.columns)))
    )


def _own_calendar(table: Table, instance: int) -> Calendar:
    assert table.keys is not None
    try:
        return infer_calendar(table.own_times(instance), f"series {table.keys[instance]!r}")
    except CalendarError:
        # A series too sparse to show its own frequency can still lie on the panel's.
        if table.common_calendar is None:
            raise
        return table.common_calendar


def _match(
    layout: Layout, histories: list[History], table: Table, X: Regressors | None
) -> dict[int, History]:
    width, instances = len(layout.columns), layout.instances(table)
    calendars = [histories[instance * width].calendar for instance in instances]
    table.expect(calendars)
    numbers = (instances[:, None] * width + np.arange(width)).ravel().tolist()
    columns = _select_columns(table, list(layout.columns))
    return dict(zip(numbers, _read_histories(table, calendars, X, columns), strict=True))


def read_batch(layout: Layout, histories: list[History], y: Any, X: Any) -> dict[int, History]:
    """Further data for known series, by the number of the series."""
    if isinstance(y, np.ndarray):
        raise ValueError(
            "An array has no time labels, so it is unclear whether it follows or repeats the "
            "data so far. Pass a pandas object whose index says so."
        )
    table = Table(y, "y")
    regressors = None if layout.regressors is None else Regressors(X, table.keys, layout.regressors)
    return _match(layout, histories, table, regressors)


def read_values(
    layout: Layout, histories: list[History], y: Any
) -> tuple[dict[int, History], list[Array]]:
    """Values of known series, and for each instance the positions that have a label."""
    table = Table(y, "y")
    given = _match(layout, histories, table, None)
    for fault in filter(None, (history.fault for history in given.values())):
        raise ValueError(fault)
    heads = list(given.values())[:: len(layout.columns)]
    return given, [table.rows(i, history.calendar)[0] for i, history in enumerate(heads)]
