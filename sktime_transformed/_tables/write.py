"""Writing forecasts as a table of the input's library, with ids and times in its own types."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from .._data.containers.libraries import (
    from_arrow,
    from_pandas,
    from_polars,
    underlying_arrow_array,
)
from .._data.series.layout import Key
from .._engine.failures import check_bounded, warn_undefined
from .._engine.outlook import MEAN, without_mean
from .._engine.stamps import NO_TIME, to_times
from .._types import Array, Note
from .read.dates import Dates
from .read.ids import cannot_hold
from .request import FAILURE, Request


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """The forecasts of some series or totals as arrays, before they are written.

    The first axis of every array is over the series, and the last of two or more over the steps.
    """

    keys: list[Key]
    id_rows: Array  # A row of the part with the series' ids; those of `new_ids` follow its own.
    stamps: Array  # NO_TIME for a series whose dates ahead cannot be told.
    values: Array  # The middle axis is over the request's outputs.
    failures: list[str | None]
    notes: list[Note]
    new_ids: pd.DataFrame | None = None
    # The first error in the data, if every series has one: it is then the table's.
    table_error: str | None = None

    @property
    def has_row(self) -> Array:
        """Which steps get a row. A series without dates gets one, to say why."""
        has_row = self.stamps != NO_TIME
        has_row[:, 0] = True
        return has_row

    def check_some_forecast(self, refusal: str) -> None:
        """Raise an error that begins with `refusal` if every series has an error in its data."""
        if self.table_error:
            raise ValueError(f"{refusal} {self.table_error}")


def too_narrow(name: Any, dtype: Any, what: str) -> ValueError:
    """Return the error for a time column whose type cannot hold a time of the forecast."""
    return ValueError(
        f"The column {name!r} is of type {dtype}, which cannot hold {what}. Give it a wider "
        "type, such as 64-bit integers or timestamps in microseconds, or shorten the horizon."
    )


def _check_held(times: pd.Series, held: pd.Series, dtype: Any) -> None:
    """Raise an error if a cast has changed a time, as casts wrap and round in silence."""
    for time, after_cast in zip(times.tolist(), held.tolist(), strict=True):
        if pd.notna(time) and (pd.isna(after_cast) or after_cast != time):
            raise too_narrow(times.name, dtype, f"the forecast's time {time}")


class Writer(ABC):
    """Makes columns and frames in the library of a table."""

    def __init__(self, table: Any) -> None:
        self.table = table

    @abstractmethod
    def take(self, column: Any, rows: Array) -> Any:
        """Return these rows of a column, in its type."""

    @abstractmethod
    def extended(self, ids: pd.Series) -> Any:
        """Return the table's column of that name, with these ids after its rows."""

    @abstractmethod
    def times(self, times: pd.Series) -> Any:
        """Return the times in the type of the table's column of that name."""

    @abstractmethod
    def text(self, values: list[str | None], like: Any = None) -> Any:
        """Return a column of text, in the type of the column `like` if that is made for text."""

    @abstractmethod
    def numbers(self, values: Array, nan_to_null: bool = False) -> Any: ...

    def remarks(self, values: list[str | None]) -> Any:
        """Return a column of text that is mostly null."""
        return self.text(values)

    def frame(self, columns: dict[Any, Any]) -> Any:
        return type(self.table)(columns)


class ArrowWriter(Writer):
    def take(self, column: Any, rows: Array) -> Any:
        import pyarrow as pa

        try:
            return column.take(rows)
        except pa.ArrowNotImplementedError:  # Arrow cannot pick from views or runs.
            return _in_arrow_type(pa.array([column[row].as_py() for row in rows]), column.type)

    def extended(self, ids: pd.Series) -> Any:
        import pyarrow as pa

        column = self.table[ids.name]
        try:
            added = pa.array(ids.tolist(), column.type)
        except (pa.ArrowException, OverflowError) as error:
            raise cannot_hold(ids.name, column.type, ids.tolist()) from error
        return pa.chunked_array([*column.chunks, added], column.type)

    def times(self, times: pd.Series) -> Any:
        import pyarrow as pa

        kind = self.table[times.name].type
        if times.isna().all():
            return pa.nulls(len(times), kind)
        column = pa.chunked_array([_in_arrow_type(pa.array(times, from_pandas=True), kind)])
        _check_held(times, from_arrow(column), kind)
        return column

    def text(self, values: list[str | None], like: Any = None) -> Any:
        import pyarrow as pa

        kind = None if like is None else self.table[like].type
        is_text = kind in (pa.large_string(), pa.string_view())
        return pa.array(values, kind if is_text else pa.string())

    def numbers(self, values: Array, nan_to_null: bool = False) -> Any:
        import pyarrow as pa

        return pa.array(values, from_pandas=nan_to_null)

    def frame(self, columns: dict[Any, Any]) -> Any:
        return self.table.from_pydict(columns)


def _in_arrow_type(values: Any, kind: Any) -> Any:
    """Return the values in an Arrow type, also in an encoded one that `cast` cannot make."""
    import pyarrow as pa

    if pa.types.is_dictionary(kind):
        encoded = values.dictionary_encode()
        dictionary = encoded.dictionary.cast(kind.value_type, safe=False)
        # A narrow index may have no room for the new times.
        has_room = len(dictionary) < 2 ** (kind.index_type.bit_width - 1)
        indices = encoded.indices.cast(kind.index_type) if has_room else encoded.indices
        return pa.DictionaryArray.from_arrays(indices, dictionary, ordered=kind.ordered)
    if pa.types.is_run_end_encoded(kind):
        return pa.array(_in_arrow_type(values, kind.value_type).to_pylist(), kind)
    return values.cast(kind, safe=False)


class PolarsWriter(Writer):
    def take(self, column: Any, rows: Array) -> Any:
        return column.gather(rows)

    def extended(self, ids: pd.Series) -> Any:
        import polars as pl

        column = self.table[ids.name]
        added = pl.Series(ids.name, ids.tolist()).cast(column.dtype, strict=False)
        if added.null_count():
            raise cannot_hold(ids.name, column.dtype, ids[added.is_null().to_numpy()].tolist())
        return pl.concat([column, added])

    def times(self, times: pd.Series) -> Any:
        import polars as pl

        dtype = self.table[times.name].dtype
        if dtype == pl.Enum:  # New dates are not among its categories.
            dtype = pl.String
        if times.dtype.kind not in "mM":
            column = pl.Series(times.astype(object).where(times.notna(), None).tolist())
        elif zone := getattr(dtype, "time_zone", None):
            utc = times.dt.tz_convert(None).dt.as_unit(dtype.time_unit).to_numpy()
            column = pl.Series(utc).dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
        else:
            column = pl.Series(times.dt.as_unit(getattr(dtype, "time_unit", "us")).to_numpy())
        column = column.cast(dtype, strict=False)
        _check_held(times, from_polars(column), dtype)
        return column

    def text(self, values: list[str | None], like: Any = None) -> Any:
        import polars as pl

        return pl.Series(values, dtype=pl.String)

    def numbers(self, values: Array, nan_to_null: bool = False) -> Any:
        import polars as pl

        return pl.Series(values, nan_to_null=nan_to_null)


class PandasWriter(Writer):
    """Makes pandas columns, and leaves those of an Arrow type to an `ArrowWriter`."""

    def __init__(self, table: pd.DataFrame, frame_type: type = pd.DataFrame) -> None:
        self.table, self.frame_type = table, frame_type
        in_arrow = {
            name: underlying_arrow_array(column)
            for name, column in table.items()
            if isinstance(column.dtype, pd.ArrowDtype)
        }
        self.arrow = ArrowWriter(in_arrow)

    def take(self, column: pd.Series, rows: Array) -> pd.Series:
        if isinstance(column.dtype, pd.ArrowDtype):
            return _held_in_pandas(self.arrow.take(underlying_arrow_array(column), rows))
        return column.iloc[rows].reset_index(drop=True)

    def extended(self, ids: pd.Series) -> pd.Series:
        column = self.table[ids.name]
        if isinstance(column.dtype, pd.ArrowDtype):
            return _held_in_pandas(self.arrow.extended(ids))
        if isinstance(column.dtype, pd.CategoricalDtype):
            unknown = ids[~ids.isin(column.dtype.categories)].unique().tolist()
            if unknown and column.dtype.ordered:  # Nothing says where they belong in the order.
                raise cannot_hold(ids.name, "ordered category", unknown)
            column = column.cat.add_categories(unknown)
        return pd.concat([column, ids.astype(column.dtype)], ignore_index=True)

    def times(self, times: pd.Series) -> pd.Series:
        dtype = self.table[times.name].dtype
        if isinstance(dtype, pd.CategoricalDtype):  # New dates are not among its categories.
            return PandasWriter(pd.DataFrame({times.name: dtype.categories})).times(times)
        if isinstance(dtype, pd.ArrowDtype):
            return _held_in_pandas(self.arrow.times(times))
        if dtype.kind in "iu" and times.hasnans:  # The same integers, with room for a null.
            dtype = pd.array(pd.Series([], dtype=dtype).to_numpy()).dtype
        try:
            column = times.astype(dtype)
        except (TypeError, ValueError, OverflowError) as error:
            last = times.dropna().max()
            raise too_narrow(times.name, dtype, f"the forecast's time {last}") from error
        _check_held(times, from_pandas(column), dtype)
        return column

    def text(self, values: list[str | None], like: Any = None) -> pd.Series:
        dtype = None if like is None else self.table[like].dtype
        is_text = str(dtype) == "object" or str(dtype).endswith("string[pyarrow]")
        is_text = is_text or isinstance(dtype, pd.StringDtype)
        return pd.Series(values, dtype=dtype if is_text else pd.Series([""]).dtype)

    def remarks(self, values: list[str | None]) -> pd.Series:
        return pd.Series(values, dtype="string")

    def numbers(self, values: Array, nan_to_null: bool = False) -> pd.Series:
        return pd.Series(values)

    def frame(self, columns: dict[Any, Any]) -> Any:
        return self.frame_type(pd.DataFrame(columns))


def _held_in_pandas(column: Any) -> pd.Series:
    return pd.Series(pd.arrays.ArrowExtensionArray(column))


def writer_for(table: nw.DataFrame[Any]) -> Writer:
    if table.implementation.is_polars():
        return PolarsWriter(table.to_native())
    if table.implementation.is_pyarrow():
        return ArrowWriter(table.to_native())
    if table.implementation.is_pandas():
        return PandasWriter(table.to_native())
    return PandasWriter(table.to_pandas(), type(table.to_native()))


def lazy_like(given: Any, result: Any) -> Any:
    """Return the result as a lazy frame if the user gave a lazy polars frame."""
    return result.lazy() if nw.dependencies.is_polars_lazyframe(given) else result


def time_column(writer: Writer, stamps: Array, dates: Dates | None, request: Request) -> Any:
    """Return the stamps as the table's time column holds its own, with a null for NO_TIME."""
    name, freq = request.columns.time, request.freq
    if dates is None or not len(stamps):
        return writer.times(pd.Series([], dtype=object, name=name))
    distinct, places = np.unique(stamps, return_inverse=True)
    is_time = distinct != NO_TIME
    times = to_times(distinct[is_time], dates.times)
    column = dates.written(times).set_axis(np.flatnonzero(is_time)).rename(name)
    if column.dtype.kind == "i":
        column = column.astype("Int64")  # With room for a null.
    # Only a calendar that is named can be finer than the way in which the dates are written.
    elif freq is not None and len(times) and (dates.times_of(column) != times).any():
        raise ValueError(
            f"The column {name!r} holds values such as {dates.entries[0]!r}, which are too coarse "
            f"for freq={freq.freqstr!r}. Convert them to timestamps."
        )
    return writer.take(writer.times(column.reindex(range(len(distinct)))), places)


def by_row(outcomes: Sequence[Outcome], arrays: Sequence[Any], dtype: Any) -> Array:
    """Return an entry for each row of the result, from one for each outcome, series or step."""
    parts = [np.empty(0, dtype)]
    for outcome, array in zip(outcomes, arrays, strict=True):
        by_step, has_row = np.asarray(array, dtype), outcome.has_row
        by_step = by_step.reshape(-1, 1) if by_step.ndim < 2 else by_step
        parts.append(np.broadcast_to(by_step, has_row.shape)[has_row])
    return np.concatenate(parts)


def result_frame(
    writer: Writer,
    outcomes: Sequence[Outcome],
    dates: Dates | None,
    request: Request,
    added: dict[Any, Any] | None = None,
) -> Any:
    """Return the outcomes as one table, with any `added` columns after the time."""
    columns, new_ids = {}, outcomes[0].new_ids if outcomes else None
    for level, name in enumerate(request.columns.ids):
        if request.groupings:
            ids = [[key[level] for key in outcome.keys] for outcome in outcomes]
            columns[name] = writer.text(by_row(outcomes, ids, object).tolist(), like=name)
        else:
            column = writer.table[name] if new_ids is None else writer.extended(new_ids[name])
            columns[name] = writer.take(
                column, by_row(outcomes, [outcome.id_rows for outcome in outcomes], int)
            )
    stamps = by_row(outcomes, [outcome.stamps for outcome in outcomes], np.int64)
    columns |= {request.columns.time: time_column(writer, stamps, dates, request)} | (added or {})
    values = np.array(
        [
            by_row(outcomes, [outcome.values[:, row] for outcome in outcomes], float)
            for row in range(len(request.outputs))
        ]
    )
    if np.isinf(values[MEAN]).any():
        warn_undefined("mean", "it is reported as infinite")
    check_bounded(without_mean(values))
    for name, column in zip(request.outputs, values, strict=True):
        lacks_quantiles = (np.isnan(column) & ~np.isnan(values[MEAN])).any()
        columns[name] = writer.numbers(column, nan_to_null=bool(lacks_quantiles))
    failures = by_row(outcomes, [outcome.failures for outcome in outcomes], object)
    return writer.frame(columns | {FAILURE: writer.remarks(failures.tolist())})
