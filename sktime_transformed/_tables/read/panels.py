"""The series of a part on their calendars, grouped into panels that have the same regressors.

A *new* series has dates ahead but no past: it is in `future` alone, or in rows without a target.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._data.calendars.base import Calendar
from ..._data.calendars.inference import CalendarError
from ..._data.containers.table import Table
from ..._data.series.history import History
from ..._data.series.layout import Key, Layout
from ..._data.series.reading import table_from_times
from ..._engine.panel import KeptModel
from ..._limits import MAX_MAGNITUDE, MAX_PATH_VALUES, check_count
from ..._types import Array, Note
from ...exceptions import DataWarning
from ..request import Request
from .dates import Dates, approximate_calendar, calendars_of
from .ids import as_table_holds, check_single_values, keys_of, matching_rows
from .mistakes import lookalike_notes
from .regressors import read_regressors
from .rows import ParsedRows, SeriesRows, labelled


def _new_in_table(rows: SeriesRows) -> dict[int, pd.Index]:
    """Return the dates ahead of the series that have rows, but no value, by their number."""
    is_ahead = rows.is_blank & (rows.codes > rows.last_code)
    by_series = pd.Series(rows.codes[is_ahead]).groupby(rows.series[is_ahead])
    return {int(number): rows.dates.times[np.unique(codes)] for number, codes in by_series}


def _new_in_future(rows: SeriesRows, future: pd.DataFrame, horizon: int) -> dict[int, pd.Index]:
    """Add the ids that only `future` has to `rows`, and return their dates ahead by number."""
    names, time, last = rows.columns.ids, rows.columns.time, rows.dates.last_time
    for name in (*names, time):
        check_single_values(future[name], " of future")
    future = future[[*names, time]].dropna()
    future = future[~np.isin(np.arange(len(future)), matching_rows(rows.ids, future)[0])]
    if not len(future):
        return {}
    ids = pd.DataFrame({name: as_table_holds(future[name], rows.ids[name]) for name in names})
    times = rows.dates.times_of(future[time])
    if times.dtype.kind in "mM":
        times = times.as_unit(rows.dates.times.unit)
    numbers, first_number, dates_ahead = (
        ids.groupby(names, sort=True).ngroup().to_numpy(),
        len(rows),
        {},
    )
    rows.add_series(ids.iloc[np.unique(numbers, return_index=True)[1]])
    for number, places in pd.Series(np.arange(len(ids))).groupby(numbers):
        listed_dates = times[places.to_numpy()].unique().sort_values()
        # More dates than the horizon needs may be the past of its regressors.
        has_past = len(listed_dates) > horizon and listed_dates[-1] > last
        dates_ahead[first_number + number] = (
            listed_dates[listed_dates > last] if has_past else listed_dates
        )
    return dates_ahead


def add_new_series(rows: SeriesRows, horizon: int) -> dict[int, pd.Index]:
    """Add the ids that only `future` has, and return the dates ahead of every new series."""
    dates_ahead, future = _new_in_table(rows), rows.parsed.future
    if future is not None and rows.columns.future_has_ids:
        dates_ahead |= _new_in_future(rows, future, horizon)
    for number, times in dates_ahead.items():
        rows.ends[number] = rows.dates.times.searchsorted(times[0]) - 1
        if rows.ends[number] < 0:
            rows.bad_data[number] = (
                f"This id is only in future, from {times[0]}, which is not after the table's first "
                "date. Give the dates of its horizon there."
            )
    return {number: times for number, times in dates_ahead.items() if rows.ends[number] >= 0}


def origin_of(times: pd.Index, dates: Dates, request: Request) -> tuple[Calendar, pd.Index]:
    """Return the calendar of a series with these dates ahead, and its date before them."""
    with_its_dates = replace(dates, times=dates.times.append(times).unique().sort_values())
    trading = request.engine.reading.trading_calendars
    (calendar,), _ = calendars_of(table_from_times(times), with_its_dates, request.freq, trading)
    if isinstance(calendar, CalendarError):
        raise calendar
    positions = table_from_times(times).rows(0, calendar)[0]
    if not len(positions):
        raise CalendarError("All its dates are times at which the table's series are closed.")
    return calendar, calendar.labels(positions[:1] - 1)


class Subpanel(NamedTuple):
    """Series that the engine can take as one panel."""

    numbers: Array
    layout: Layout
    histories: list[History]
    X: pd.DataFrame | None
    is_regular: bool = True  # If not, their rows are counted as steps.


def _left_out_notes(usable: pd.DataFrame) -> list[Note]:
    """Return a warning of any regressors that some series do not use."""
    left_out = usable.loc[:, ~usable.all()]
    where = "some series" if left_out.any(axis=None) else "the forecast"
    message = (
        f"The columns {list(left_out.columns)} have no future values, or are mere labels, dates "
        f"or lists, so they are left out of {where}. Give their values in future=, or in rows "
        "whose target is empty; or name the columns to use with regressors=, which may be []."
    )
    return [(DataWarning, message)] if left_out.size else []


class PartPanels:
    """All series of a part, read but not yet fitted. One without any date is in no subpanel."""

    def __init__(
        self,
        parsed: ParsedRows,
        dates: Dates,
        request: Request,
        earlier: Mapping[Key, KeptModel] | None,
    ) -> None:
        rows = SeriesRows(parsed, dates, request)
        new_dates = add_new_series(rows, request.horizon) if request.new_series else {}
        check_count("The horizon times the series", request.horizon * len(rows), 0, MAX_PATH_VALUES)
        self.rows, self.request = rows, request
        self.labels, self.keys = rows.labels(), keys_of(rows.ids)
        # The earlier model of each series that has one, by its number.
        self.kept = {
            n: earlier[key] for n, key in enumerate(self.keys) if earlier and key in earlier
        }
        self.subpanels: list[Subpanel] = []
        self.notes: list[Note] = []
        self._X, self._usable = None, pd.DataFrame(index=range(len(rows)))
        if len(rows) and (request.columns.regressors or request.columns.censored is not None):
            takes_categories = request.engine.reading.any_regressors
            in_use = {number: old.layout.regressors or [] for number, old in self.kept.items()}
            self._X, self._usable, self.notes = read_regressors(rows, takes_categories, in_use)
        if request.fitted_layout is not None and len(rows):
            self._check_against_fit(request.fitted_layout)
        self._regressor_sets = [row.tobytes() for row in self._usable.to_numpy(bool)]
        self._add_new(new_dates)
        known = np.setdiff1d(np.flatnonzero(rows.ends >= 0), list(new_dates))
        if len(known):
            self._add_known(known)
            self.notes += [*_left_out_notes(self._usable.iloc[known]), *lookalike_notes(rows.ids)]
        for subpanel in self.subpanels:
            for number, history in zip(subpanel.numbers.tolist(), subpanel.histories, strict=True):
                history.fault = rows.bad_data.get(number, history.fault)

    def _check_against_fit(self, fitted: Layout) -> None:
        """Refuse times of another type than the fit's, and regressors that it did not use."""
        times = self.rows.dates.times
        for old in list(self.kept.values())[:1]:
            if old.history.calendar.locate(times[-1:]) is None:
                raise ValueError(
                    f"The model was fitted to times such as {old.history.label(0)!r}, but the "
                    f"table has {times[-1]!r}. Give them the same type and time zone."
                )
        used = self._usable.columns[self._usable.any()]
        if added := [n for n in used if n not in (*(fitted.regressors or ()), fitted.censored)]:
            raise ValueError(
                f"The model was fitted without the regressors {added}. Fit it again with them in "
                f"regressors=, or leave them out here with regressors={fitted.regressors or []}."
            )
        # A model knows its regressors by their order.
        self._usable = self._usable[[*dict.fromkeys([*(fitted.regressors or ()), *self._usable])]]

    def _add(self, numbers: Array, table: Table, calendars: list[Calendar]) -> None:
        """Add the panel of these series, which all use the same regressors."""
        X, used = None, self._usable.columns[self._usable.iloc[numbers[0]].to_numpy(bool)]
        if self._X is not None and len(used):
            X = self._X.loc[np.isin(self._X.index.codes[0], numbers), used]
            X = X.set_axis(labelled(self.labels, X.index.levels[1], *X.index.codes))
        self.subpanels.append(Subpanel(numbers, *self.request.engine.read(table, X, calendars), X))

    def _add_new(self, dates_ahead: dict[int, pd.Index]) -> None:
        """Add the new series, each with a past of one missing value just before its first date."""
        alike: dict[tuple[Any, ...], list[int]] = {}
        for number, times in dates_ahead.items():
            alike.setdefault((self._regressor_sets[number], *times), []).append(number)
        for numbers in map(np.array, alike.values()):
            try:
                calendar, origin = origin_of(dates_ahead[numbers[0]], self.rows.dates, self.request)
            except CalendarError as error:
                self.rows.bad_data |= dict.fromkeys(numbers.tolist(), str(error))
                continue
            index = labelled(self.labels, origin, numbers, np.zeros(len(numbers), int))
            self._add(numbers, Table(pd.Series(np.nan, index), "y"), [calendar] * len(numbers))

    def _add_known(self, numbers: Array) -> None:
        """Add the series that have a past; those without a calendar go in a panel apart."""
        rows, request = self.rows, self.request
        table, trading = rows.past(numbers, self.labels), request.engine.reading.trading_calendars
        calendars, notes = calendars_of(table, rows.dates, request.freq, trading)
        self.notes += notes
        by_regressors: dict[bytes, dict[int, Calendar]] = {}
        irregular: dict[int, History] = {}
        for instance, (number, calendar) in enumerate(
            zip(numbers.tolist(), calendars, strict=True)
        ):
            if (old := self.kept.get(number)) is not None and calendar != old.history.calendar:
                calendar = _kept_calendar(old.history, table.instance_times(instance)) or calendar
            if isinstance(calendar, Calendar):
                by_regressors.setdefault(self._regressor_sets[number], {})[number] = calendar
                continue
            rows.bad_data.setdefault(number, str(calendar))
            if (history := _rows_as_steps(table, instance, request.freq)) is not None:
                irregular[number] = history
        if irregular:
            layout = Layout.of_values(self.labels[list(irregular)])
            self.subpanels.append(
                Subpanel(np.array([*irregular]), layout, [*irregular.values()], None, False)
            )
        for calendar_by_number in by_regressors.values():
            in_panel = np.array(list(calendar_by_number))
            past = table if len(in_panel) == len(numbers) else rows.past(in_panel, self.labels)
            self._add(in_panel, past, list(calendar_by_number.values()))


def _kept_calendar(old: History, times: pd.Index) -> Calendar | None:
    """Return a model's calendar if these are only its later times, which may not show it."""
    positions = old.calendar.exact_positions(times)
    return old.calendar if positions is not None and positions[0] > old.start else None


def _rows_as_steps(table: Table, instance: int, freq: Any) -> History | None:
    """Return the history for a series without a calendar to fall back on, if it has a step."""
    if (calendar := approximate_calendar(table.instance_times(instance), freq)) is None:
        return None
    y = table.values[table.row_span(instance), 0]
    known = y[np.abs(y) <= MAX_MAGNITUDE]
    known = known if len(known) else np.array([np.nan])
    return History(calendar, 1 - len(known), 1 - len(known), known, None)
