"""The forecast's times, which must be ones that the table's time column can hold."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from .._data.calendar import OVERFLOWS, TimeRangeError
from .._types import Array
from .rows import Rows


def too_narrow(name: Any, dtype: Any, what: str) -> ValueError:
    return ValueError(
        f"The column {name!r} is of type {dtype}, which cannot hold {what}. Give it a wider "
        "type, such as 64-bit integers or timestamps in microseconds, or shorten the horizon."
    )


def check_held(times: pd.Series, held: pd.Series, name: Any, dtype: Any) -> None:
    """Casts wrap around, round and cut off in silence, so their result is compared."""
    firsts = (times.notna() & ~times.duplicated()).to_numpy()
    for time, found in zip(times[firsts].tolist(), held[firsts].tolist(), strict=True):
        if pd.isna(found) or found != time:
            raise too_narrow(name, dtype, f"the forecast's time {time}")


@contextmanager
def within_bounds(rows: Rows) -> Iterator[None]:
    """Name the column if the times that are worked out here overflow its type."""
    try:
        yield
    except (TimeRangeError, *OVERFLOWS) as error:
        dtype = rows.dates.times.dtype
        raise too_narrow(rows.columns.time, dtype, "the forecast's last time") from error


def written(times: pd.Index, numbers: Array, rows: Rows, freq: Any) -> pd.Series:
    """The times ahead of these series, as the column holds them but for the exact dtype."""
    dates, name = rows.dates, rows.columns.time
    column = dates.written(times).rename(name)
    if column.dtype.kind == "i":
        if (times <= dates.times[rows.ends[numbers]]).any():
            raise too_narrow(name, column.dtype, "the forecast's last time")
        return column.astype("Int64")  # With room for the null of a series without a time.
    # Only a calendar that is named can be finer than the way in which the dates are written.
    if freq is not None and len(times) and (dates.of_second_table(column) != times).any():
        raise ValueError(
            f"The column {name!r} holds values such as {dates.entries[0]!r}, which are too coarse "
            f"for freq={freq.freqstr!r}. Convert them to timestamps."
        )
    return column
