"""The rows of a long table as numbered series, each with its regressors and any fault."""

from typing import Any

import numpy as np
import pandas as pd

from .._data.categories import holds_categories
from .._data.cleaning import InputTypeError, read_numbers
from .._data.columns import holds_collections
from .._data.id_text import key_text
from .._types import Array
from .dates import EMPTY, UNREADABLE, Dates
from .ids import check_single_values, matching_rows
from .request import Columns


def read_dates(column: pd.Series) -> Dates:
    check_single_values(column)
    return Dates.read(column)


def _read_target(target: pd.Series) -> tuple[Array, Array]:
    check_single_values(target)
    if target.dtype.kind in "mMc":
        raise InputTypeError(f"The column {target.name!r} must hold numbers, not {target.dtype}.")
    return read_numbers(target)


def holds_value(target: pd.Series) -> Array:
    """Which rows have a number, or something in its place."""
    y, unread = _read_target(target)
    return unread | ~np.isnan(y)


def last_time(dates: Dates, times: pd.Series) -> Any:
    """The latest of these entries of the time column, or if none is a date the table's latest."""
    return dates.times[dates.codes(times).max(initial=-1)]


def _can_regress(column: pd.Series) -> bool:
    """Whether a column holds numbers or labels, as opposed to dates, durations or lists."""
    if column.dtype.kind in "mMc" or holds_collections(column):
        return False
    kind = pd.api.types.infer_dtype(column) if column.dtype == object else None
    return kind not in ("date", "datetime", "timedelta")


def _check_regressor(column: pd.Series, where: str = "") -> None:
    if not _can_regress(column):
        raise InputTypeError(
            f"The column {column.name!r}{where} holds values such as {column.dropna()[:1].tolist()}"
            ", but a regressor must hold numbers or labels. Convert it, or leave it out with "
            "regressors=."
        )


class Rows:
    """Row i of `frame` belongs to series `series[i]`, and has the time dates.times[codes[i]]."""

    def __init__(self, frame: pd.DataFrame, columns: Columns, dates: Dates) -> None:
        self.columns, self.dates = columns, dates
        self.faults: dict[int, str] = {}
        self._unread: dict[Any, Array] = {}
        for name in columns.used_of(list(frame.columns)):
            if name not in columns.regressors:
                check_single_values(frame[name])
        target, codes = frame[columns.target], dates.codes(frame[columns.time])
        y, unread = _read_target(target)
        filled = unread | ~np.isnan(y)
        kept = np.flatnonzero(filled | (codes != EMPTY))
        self.frame, self.codes, self.y, filled = (
            frame.iloc[kept],
            codes[kept],
            y[kept],
            filled[kept],
        )
        self.series = self._number()
        firsts = np.unique(self.series, return_index=True)[1]
        self.first_rows = kept[firsts]  # In the table as it came.
        self.ids = self.frame[columns.ids].iloc[firsts]
        self._absent_from_future = np.zeros(len(self), bool)
        self._note_text(unread[kept], target.iloc[kept], "a number")
        self._note_text(self.codes == UNREADABLE, self.frame[columns.time], "a date")
        self._note_text(self.codes == EMPTY, self.frame[columns.time], "a date")

        # A series ends at its last value; later rows are its future.
        self.ends = np.full(len(self), -1)
        np.maximum.at(self.ends, self.series[filled], self.codes[filled])
        blank = (self.ends < 0)[self.series]
        np.maximum.at(self.ends, self.series[blank], self.codes[blank])
        self.has_values = ~np.isin(np.arange(len(self)), self.series[blank])
        # The series and the date code of each zero that the table leaves out.
        self.zeros = np.empty(0, int), np.empty(0, int)
        # The dates ahead of each series that has no past, and the ids that the table lacks.
        self.new_dates: dict[int, pd.Index] = {}
        self.new_ids: pd.DataFrame | None = None
        self._n_given = len(frame)

    @property
    def is_past(self) -> Array:
        return (self.codes >= 0) & (self.codes <= self.ends[self.series])

    def add_zeros(self, series: Array, codes: Array) -> None:
        self.zeros = series, codes
        self.ends[series[~self.has_values[series]]] = -1
        np.maximum.at(self.ends, series, codes)

    def add_series(self, ids: pd.DataFrame) -> None:
        """Series without rows. They come last, as if their ids followed the table's rows."""
        self.new_ids, none = ids, np.zeros(len(ids), bool)
        self.ids = pd.concat([self.ids.astype(object), ids], ignore_index=True)
        self.first_rows = np.r_[self.first_rows, self._n_given + np.arange(len(ids))]
        self.ends = np.r_[self.ends, np.full(len(ids), -1)]
        self.has_values = np.r_[self.has_values, none]
        self._absent_from_future = np.r_[self._absent_from_future, none]

    def __len__(self) -> int:
        return len(self.first_rows)

    def _number(self) -> Array:
        """Series are numbered in the order of their ids, whatever that of the rows."""
        ids = self.columns.ids
        if not ids:
            return np.zeros(len(self.frame), int)
        for name in ids:
            if (missing := self.frame[name].isna()).any():
                raise ValueError(
                    f"The column {name!r} is empty in {missing.sum()} rows that hold data, such as "
                    f"one at {self.frame[self.columns.time][missing].iloc[0]}. Fill it or drop "
                    "them. If an id is 'NA' or 'None', read the file with keep_default_na=False."
                )
        return self.frame.groupby(ids, sort=True, observed=True).ngroup().to_numpy()

    def _note_text(self, bad: Array, column: pd.Series, kind: str) -> None:
        rows = np.flatnonzero(bad)
        rows = rows[np.argsort(self.codes[rows], kind="stable")]
        for row in rows[np.unique(self.series[rows], return_index=True)[1]]:
            when = f" at {self.dates.times[self.codes[row]]}" if self.codes[row] >= 0 else ""
            cure = "decimal=, thousands= and na_values=" if kind == "a number" else "date_format="
            self.faults.setdefault(
                int(self.series[row]),
                f"The column {column.name!r} holds {column.iloc[row]!r}{when}, which is not "
                f"{kind}. Correct it, or drop the row; read_csv takes {cure}.",
            )

    def keys(self) -> pd.Index:
        """Each series' id, as messages name it."""
        if len(self.columns.ids) > 1:
            return pd.Index(
                [*zip(*(own.tolist() for _, own in self.ids.items()), strict=True)],
                tupleize_cols=False,
            )
        ids = self.ids.iloc[:, 0].tolist() if self.columns.ids else [self.columns.target]
        return pd.Index(ids, dtype=object, tupleize_cols=False)

    def texts(self) -> list[tuple[str, ...]]:
        """Each series' id as text, the outermost level first."""
        return [key_text(key) for key in self.keys().tolist()]

    def _numeric(self, column: pd.Series, takes_categories: bool) -> pd.Series:
        """Numbers that are held as text."""
        if column.dtype.kind not in "OU" or isinstance(column.dtype, pd.CategoricalDtype):
            return column
        numbers, unread = read_numbers(column)
        if holds_categories(column) and (takes_categories or 2 * unread.sum() > len(column)):
            return column
        self._unread[column.name] = unread
        return pd.Series(numbers, column.index, name=column.name)

    def _regressor(self, name: Any, takes_categories: bool) -> pd.Series:
        """One that is optional and can be no regressor is empty, and so is left out."""
        column = self.frame[name]
        if name in self.columns.required:
            _check_regressor(column)
        elif not _can_regress(column):
            return pd.Series(np.nan, column.index)
        return self._numeric(column, takes_categories)

    def regressors(self, future: pd.DataFrame | None, takes_categories: bool) -> pd.DataFrame:
        """The regressors and censoring flags of both tables, indexed by series and time."""
        columns, dated = self.columns, self.codes >= 0
        names = [name for name in columns.regressors if name in self.frame.columns]
        X = pd.DataFrame({n: self._regressor(n, takes_categories) for n in names}, self.frame.index)
        if columns.censored is not None:
            X[columns.censored] = self.frame[columns.censored]
        levels: list[Any] = [pd.RangeIndex(len(self)), self.dates.times]
        X = X[dated].set_axis(pd.MultiIndex(levels, [self.series[dated], self.codes[dated]]))
        return X if future is None else self._joined(X, self._ahead(future))

    def _ahead(self, future: pd.DataFrame) -> pd.DataFrame:
        """The regressors of the second table, indexed by series and time."""
        columns = self.columns
        names = [name for name in future.columns if name in columns.regressors]
        for name, column in future.items():
            check = _check_regressor if name in names else check_single_values
            check(column, " of future")
        future = future.dropna(subset=[columns.time])
        rows, series = matching_rows(self.ids, future)
        self._absent_from_future[:] = ~np.isin(np.arange(len(self)), series)
        future = future.iloc[rows]
        times = (
            self.dates.of_second_table(future[columns.time]) if len(rows) else self.dates.times[:0]
        )
        return future[names].set_axis(pd.MultiIndex.from_arrays([series, times]))

    def explained(self, number: int, error: Exception) -> str:
        """Why a series could not be forecast, with the likely cause if `future` lacks it."""
        if not self._absent_from_future[number]:
            return str(error)
        return f"{error} future has no row with this id; add some, or write it as the table does."

    def _joined(self, X: pd.DataFrame, ahead: pd.DataFrame) -> pd.DataFrame:
        """Where both tables have a value, the first one's counts."""
        repeats = ahead[
            ~ahead.reset_index(names=[object(), object()]).duplicated().to_numpy()
        ].index
        for series, time in repeats[repeats.duplicated()]:
            self.faults.setdefault(
                int(series), f"{time} is repeated in future with different values; drop one."
            )
        parts = (X, ahead)
        index = X.index.append(ahead.index).unique()
        joined = {}
        for name in dict.fromkeys([*X.columns, *ahead.columns]):
            pieces = [part[name].dropna() for part in parts if name in part.columns]
            column = pd.concat([piece for piece in pieces if len(piece)] or pieces[:1])
            if isinstance(pieces[0].dtype, pd.CategoricalDtype):
                column = column.astype("category")
            joined[name] = column[~column.index.duplicated()].reindex(index)
        return pd.DataFrame(joined, index)

    def usable(self, X: pd.DataFrame) -> Array:
        """For each series and optional column, whether it has values ahead and is no mere label.

        Text among the numbers of a column becomes the fault of a series that uses the column.
        """
        series, times = (X.index.get_level_values(level) for level in (0, 1))
        ahead = np.asarray(times > self.dates.times[self.ends][series])
        usable = np.zeros((len(self), len(self.columns.optional)), bool)
        for place, name in enumerate(self.columns.optional):
            usable[series[ahead & X[name].notna().to_numpy()], place] = True
            if X[name].dtype.kind not in "fiub":
                kinds = X[name].groupby(level=0).nunique(dropna=False)
                usable[kinds.index[kinds < 2], place] = False
        for name, unread in self._unread.items():
            if name in self.columns.optional:
                unread = unread & usable[self.series, self.columns.optional.index(name)]
            self._note_text(unread, self.frame[name], "a number")
        return usable
