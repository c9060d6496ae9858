"""From the rows of a table in memory, or of one partition, to their outcome."""

from typing import Any

import numpy as np
import pandas as pd

from .._data.calendar import Calendar
from .._types import Array, Note
from ..exceptions import DataWarning
from .absent import absent_rows, at_zeros, with_every_date
from .batch import Batch, Irregular
from .dates import Dates, calendars
from .learning import finished
from .member_batch import MemberBatch
from .new_series import add_new_series, new_lots
from .outcome import Outcome
from .request import Columns, Request
from .rows import Rows, holds_value, last_time
from .totals import grid_of, with_totals


def _left_out(names: list[Any], usable: Array) -> list[Note]:
    if usable.all():
        return []
    where = "some series" if usable[:, ~usable.all(axis=0)].any() else "the forecast"
    message = (
        f"The columns {[n for n, own in zip(names, usable.T, strict=True) if not own.all()]} have "
        "no future values, or are mere labels, dates or lists, so they are left out of "
        f"{where}. Give their values in future=, or in rows whose target is empty; or name the "
        "columns to use with regressors=, which may be []."
    )
    return [(DataWarning, message)]


def _lookalikes(ids: pd.DataFrame) -> list[Note]:
    """A stray space splits a series in two."""
    notes: list[Note] = []
    for name, column in ids.items():
        labels = pd.Series(
            [label for label in column.unique() if isinstance(label, str)], dtype=object
        )
        if (alike := labels[labels.str.strip().duplicated(keep=False)]).size:
            message = (
                f"The column {name!r} holds ids that differ only by spaces, {alike[:4].tolist()}. "
                "They count as different series; strip them if they are not."
            )
            notes.append((DataWarning, message))
    return notes


def _usable_columns(X: pd.DataFrame | None, columns: Columns, usable: Array) -> Any:
    names = [
        *columns.required,
        *(name for name, use in zip(columns.optional, usable, strict=True) if use),
        *([] if columns.censored is None else [columns.censored]),
    ]
    return X[names] if X is not None and names else None


def _fit(batch: Batch, future: pd.DataFrame | None) -> None:
    rows, request = batch.rows, batch.request
    columns, reading, dates = request.columns, request.engine.reading, rows.dates
    X, usable = None, np.zeros((len(rows), 0), bool)
    if len(rows) and (columns.regressors or columns.censored is not None):
        X = rows.regressors(future, reading.any_regressors)
        usable = rows.usable(X)
        if len(rows.zeros[0]):
            X, guesses = at_zeros(X, rows, usable)
            batch.notes += guesses
    batch.faults |= rows.faults  # Reading the regressors adds to them.
    for members, table, own_calendars in new_lots(batch, usable):
        batch.fit(members, table, own_calendars, _usable_columns(X, columns, usable[members[0]]))
    numbers = np.setdiff1d(np.flatnonzero(rows.ends >= 0), list(rows.new_dates))
    if not len(numbers):
        return

    table = batch.table(numbers)
    groups: dict[bytes, dict[int, Calendar]] = {}
    irregular = []
    found, notes = calendars(table, dates, request.freq, reading.trading_calendars)
    batch.notes += notes
    for instance, (number, calendar) in enumerate(zip(numbers.tolist(), found, strict=True)):
        if isinstance(calendar, Calendar):
            groups.setdefault(usable[number].tobytes(), {})[number] = calendar
        else:
            y = table.values[table.bounds[instance] : table.bounds[instance + 1], 0]
            irregular.append(Irregular(number, table.own_times(instance), y, str(calendar)))
    batch.fail_irregular(irregular)
    # A panel has one set of regressors, so series that can use the same ones go together.
    for group in groups.values():
        members = np.array(list(group))
        own = table if len(members) == len(numbers) else batch.table(members)
        batch.fit(
            members, own, list(group.values()), _usable_columns(X, columns, usable[members[0]])
        )
    batch.notes += [*_left_out(columns.optional, usable[numbers]), *_lookalikes(rows.ids)]


def read_rows(frame: pd.DataFrame, dates: Dates, request: Request, last: Any) -> Rows:
    if request.absent != "zero":
        return Rows(frame, request.columns, dates)
    rows = Rows(frame, request.columns, with_every_date(dates, request.freq))
    rows.add_zeros(*absent_rows(rows, rows.dates.times.get_loc(last)))
    return rows


def started_batch(
    frame: pd.DataFrame, future: pd.DataFrame | None, dates: Dates, request: Request, last: Any
) -> Batch:
    """Its series are forecast, unless they learn from others; then they wait in it."""
    rows = read_rows(frame, dates, request, last)
    if request.new_series:
        add_new_series(rows, future, last, request.horizon)
    if request.groupings:
        batch: Batch = MemberBatch(rows, request, grid_of(dates, last, request))
    else:
        batch = Batch(rows, request)
    _fit(batch, future)
    return batch


def forecast_rows(
    frame: pd.DataFrame,
    future: pd.DataFrame | None,
    dates: Dates,
    request: Request,
    last: Any = None,
) -> Outcome:
    """`last` is the last time with a value, if `frame` is only a part of the table."""
    columns = request.columns
    if last is None and request.needs_last_time:
        last = last_time(dates, frame[columns.time][holds_value(frame[columns.target])])
    if request.groupings:
        batch = started_batch(frame, future, dates, request, last)
        return with_totals(finished(batch, MemberBatch.part), dates)
    return finished(started_batch(frame, future, dates, request, last), Batch.outcome)
