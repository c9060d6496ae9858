"""The regressors of a part: read, joined with `future`, and filled in at the absent rows."""

from typing import Any

import numpy as np
import pandas as pd

from ..._data.containers.categories import holds_categories
from ..._data.containers.cleaning import InputTypeError, read_numbers
from ..._data.containers.libraries import holds_collections
from ..._types import Array, Note
from ...exceptions import DataWarning
from .ids import check_single_values, matching_rows
from .rows import SeriesRows


def _can_regress(column: pd.Series) -> bool:
    """Return whether a column holds numbers or labels, as opposed to dates, durations or lists."""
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


def _table_columns(
    rows: SeriesRows, takes_categories: bool
) -> tuple[pd.DataFrame, dict[Any, Array]]:
    """Return the table's own X, and by column the cells that hold text among numbers."""
    frame, columns, read, unread = rows.parsed.frame, rows.columns, {}, {}
    for name in (name for name in columns.regressors if name in frame.columns):
        column = frame[name]
        if name in columns.required:
            _check_regressor(column)
        elif not _can_regress(column):
            column = pd.Series(np.nan, column.index)  # Empty, and so left out.
        if column.dtype.kind in "OU" and not isinstance(column.dtype, pd.CategoricalDtype):
            numbers, is_text = read_numbers(column)
            takes_text = takes_categories or 2 * is_text.sum() > len(column)
            if not (takes_text and holds_categories(column)):
                column, unread[name] = pd.Series(numbers, column.index), is_text
        read[name] = column
    if columns.censored is not None:
        read[columns.censored] = frame[columns.censored]
    is_dated = rows.codes >= 0
    index = rows.index(rows.series[is_dated], rows.codes[is_dated])
    return pd.DataFrame(read, frame.index)[is_dated].set_axis(index), unread


def _future_columns(rows: SeriesRows, future: pd.DataFrame) -> pd.DataFrame:
    """Return the regressors of the second table, indexed by series and time."""
    time, dates = rows.columns.time, rows.dates
    names = [name for name in future.columns if name in rows.columns.regressors]
    for name, column in future.items():
        check = _check_regressor if name in names else check_single_values
        check(column, " of future")
    future = future.dropna(subset=[time])
    matched, series = matching_rows(rows.ids, future)
    rows.absent_from_future = set(range(len(rows))) - set(series.tolist())
    future = future.iloc[matched]
    times = dates.times_of(future[time]) if len(matched) else dates.times[:0]
    ahead = future[names].set_axis(pd.MultiIndex.from_arrays([series, times]))
    # The index gets names that no regressor can have.
    distinct = ahead[~ahead.reset_index(names=[object(), object()]).duplicated().to_numpy()].index
    for number, repeated in distinct[distinct.duplicated()]:
        message = f"{repeated} is repeated in future with different values; drop one."
        rows.bad_data.setdefault(int(number), message)
        rows.future_repeats_a_date = True
    return ahead


def _joined(X: pd.DataFrame, ahead: pd.DataFrame) -> pd.DataFrame:
    """Return the rows and columns of both. Where both have a value, the first one's counts."""
    index, joined = X.index.append(ahead.index).unique(), {}
    for name in dict.fromkeys([*X.columns, *ahead.columns]):
        pieces = [part[name].dropna() for part in (X, ahead) if name in part.columns]
        column = pd.concat([piece for piece in pieces if len(piece)] or pieces[:1])
        if isinstance(pieces[0].dtype, pd.CategoricalDtype):
            column = column.astype("category")
        joined[name] = column[~column.index.duplicated()].reindex(index)
    return pd.DataFrame(joined, index)


def _is_ahead(X: pd.DataFrame, rows: SeriesRows) -> Array:
    series, times = (X.index.get_level_values(level) for level in (0, 1))
    return np.asarray(times > rows.dates.times[rows.ends][series])


def _usable(X: pd.DataFrame, rows: SeriesRows) -> pd.DataFrame:
    """Return whether each series uses each column.

    An optional one needs values ahead. Unless it is named, a mere label is left out too: text
    that never changes in a series, or a number that has not and is not given ahead.
    """
    columns, usable = rows.columns, pd.DataFrame(True, range(len(rows)), X.columns)
    series, is_ahead = X.index.get_level_values(0), _is_ahead(X, rows)
    for name in [] if columns.are_named else columns.regressors:
        is_given, is_text = X[name].notna().to_numpy(), X[name].dtype.kind not in "fiub"
        has_ahead, has_past = (
            usable.index.isin(series[is_given & when]) for when in (is_ahead, ~is_ahead)
        )
        is_optional = name in columns.optional
        counted = X[name][is_optional | is_given | ~is_ahead]
        kinds = counted.groupby(level=0).nunique(dropna=False).reindex(usable.index, fill_value=0)
        is_label = (kinds.to_numpy() < 2) & (is_text | ~has_ahead)
        usable[name] = has_ahead & ~is_label if is_optional else ~(is_label & has_past)
    return usable


def _median_by_series(column: pd.Series) -> pd.Series:
    """Return each series' lower median, which is a value that occurs, whatever the type."""
    ordered = column.dropna().droplevel(1)
    ordered = ordered.sort_values(key=None if column.dtype.kind in "fiub" else _as_text)
    by_series = ordered.groupby(level=0)
    return ordered[(by_series.cumcount() == (by_series.transform("size") - 1) // 2).to_numpy()]


def _as_text(column: pd.Series) -> pd.Series:
    return column.astype(str)


def _filled_at_zeros(
    X: pd.DataFrame, rows: SeriesRows, usable: pd.DataFrame
) -> tuple[pd.DataFrame, list[Note]]:
    """Return X with a series' usual past value wherever an absent row lacks one.

    Its zero would otherwise be a gap, and the forecast that of the dates with sales alone.
    """
    series, zeros = rows.zeros[0], rows.index(*rows.zeros)
    past, is_new = X[~_is_ahead(X, rows)], ~zeros.isin(X.index)
    index, columns, guessed = X.index.append(zeros[is_new]), {}, []
    for name, column in X.items():
        unknown = ~zeros.isin(X.index[column.notna().to_numpy()]) & usable[name].to_numpy()[series]
        filling = _median_by_series(past[name]).reindex(series).set_axis(zeros)
        if name == rows.columns.censored:
            filling = pd.Series(0.0, zeros)  # Nothing sold is not sold out.
        elif unknown.any():
            guessed.append(name)
        extended = pd.concat([column, filling[is_new]]).set_axis(index)
        holes = index.isin(zeros[unknown]) & extended.isna().to_numpy()
        columns[name] = extended.mask(holes, filling.reindex(index)) if holes.any() else extended
    message = (
        f"The columns {guessed} have no values in the absent rows, so each series' median stands "
        "in there, which hides part of their effect. Give their past values too in future=."
    )
    return pd.DataFrame(columns, index), [(DataWarning, message)] if guessed else []


def read_regressors(
    rows: SeriesRows, takes_categories: bool, in_use: dict[int, list[Any]]
) -> tuple[pd.DataFrame, pd.DataFrame, list[Note]]:
    """Return X by series and time, whether each series uses each column, and any notes.

    Text among the numbers of a column is a data error of a series that uses the column. A series
    keeps the columns that its earlier model has `in_use`, whatever the table now shows of them.
    """
    columns, future = rows.columns, rows.parsed.future
    X, unread = _table_columns(rows, takes_categories)
    if future is not None and columns.future:
        X = _joined(X, _future_columns(rows, future))
    X = X[[*columns.regressors, *([] if columns.censored is None else [columns.censored])]]
    usable = _usable(X, rows)
    for name in columns.regressors:
        usable.loc[[number for number, names in in_use.items() if name in names], name] = True
    for name, is_text in unread.items():
        rows.note_unreadable(is_text & usable[name].to_numpy()[rows.series], name, "a number")
    X, notes = _filled_at_zeros(X, rows, usable) if len(rows.zeros[0]) else (X, [])
    return X, usable, notes
