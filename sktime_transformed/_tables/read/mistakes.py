"""Likely mistakes in a table's dates and ids, which would cost memory or give a wrong forecast."""

from typing import Any

import numpy as np
import pandas as pd

from ..._data.series.layout import without_spaces
from ..._limits import MAX_SPARSE_STEPS
from ..._types import Array, Note
from ...exceptions import DataWarning
from .dates import UNREADABLE, Dates

# So many dates at either end of a table are stray if the gap to them is this many times any other.
_MOST_STRAY, _STRAY_GAP = 3, 5


def check_freq(series: Array, stamps: Array, dates: Dates, freq: Any, to_last: bool) -> None:
    """Refuse a named calendar that is long and all but empty, before its steps are laid out.

    Each series runs from its first row to its last, or with `to_last` to the table's last value.
    """
    times, is_dated = dates.times, stamps > UNREADABLE
    if freq is None or not isinstance(times, pd.DatetimeIndex) or not is_dated.any():
        return
    start = pd.Timestamp("2001-01-01")  # Twelve steps from any date even out the months' lengths.
    step = (start + 12 * freq - start) / 12 / pd.Timedelta(1, times.unit)
    by_series = pd.Series(stamps[is_dated].astype(float)).groupby(series[is_dated])
    n_steps = ((dates.last if to_last else by_series.max()) - by_series.min()).sum() / step
    gaps = np.diff(dates.stamps.astype(float))
    steps_per_date = gaps.sum() / step / len(times)
    for sparseness, limit in MAX_SPARSE_STEPS.items():
        if steps_per_date > sparseness and n_steps > limit:
            widest = int(np.argmax(gaps))
            raise ValueError(
                f"With freq={freq.freqstr!r} the series span {n_steps:,.0f} steps, past the limit "
                f"of {limit:,} for a table with rows at only one in {steps_per_date:,.0f} of its "
                f"times. Its widest gap runs from {times[widest]} to {times[widest + 1]}. Name a "
                "coarser freq, or correct a stray date."
            )


def stray_date_notes(dates: Dates) -> list[Note]:
    """Return a warning if the table begins or ends with a few dates far from all the others."""
    times = dates.times[dates.stamps <= dates.last]
    gaps = np.diff(dates.stamps[: len(times)].astype(float))
    if len(gaps) <= 4 * _MOST_STRAY:
        return []
    is_wide = gaps > _STRAY_GAP * gaps[_MOST_STRAY:-_MOST_STRAY].max()
    notes: list[Note] = []
    for gap in np.flatnonzero(is_wide):
        stray, nearest = times[[gap, gap + 1] if gap < _MOST_STRAY else [gap + 1, gap]]
        message = (
            f"No series has a row between {nearest} and {stray}, so the latter may be mistyped. "
            "Forecasts count from the table's last date, and absent='zero' fills such a gap with "
            "zeros. Correct the date, or drop its rows."
        )
        notes.append((DataWarning, message))
    return notes


def lookalike_notes(ids: pd.DataFrame) -> list[Note]:
    """Return a warning for each column in which a stray space splits a series in two."""
    notes: list[Note] = []
    for name, column in ids.items():
        labels = pd.Series([id_ for id_ in column.unique() if isinstance(id_, str)], dtype=object)
        if (alike := labels[labels.map(without_spaces).duplicated(keep=False)]).size:
            message = (
                f"The column {name!r} holds ids that differ only by spaces, {alike[:4].tolist()}. "
                "They count as different series; strip them if they are not."
            )
            notes.append((DataWarning, message))
    return notes
