"""The dates of one series, as plain arrays for the layers that know no pandas."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._records import stored
from .._types import Array
from .calendar import Calendar


@stored("timeline")
class CalendarTimeline(NamedTuple):
    calendar: Calendar
    start: int  # The position of row 0.

    def wall_clock(self, first: int, n: int) -> Array | None:
        labels = self.calendar.labels(self.start + first + np.arange(n))
        if isinstance(labels, pd.PeriodIndex):
            return labels.asfreq("s", "start").asi8.astype("datetime64[s]")
        if isinstance(labels, pd.DatetimeIndex):
            return labels.tz_localize(None).to_numpy().astype("datetime64[s]")
        return None
