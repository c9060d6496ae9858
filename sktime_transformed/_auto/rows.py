"""The dates and regressors of a series' rows, as regression terms and closures read them."""

from functools import cached_property

import numpy as np

from .._models.base import Timeline
from .._time_units import DAY, DAYS_A_MONTH, DAYS_OF_SHORTEST_MONTH, HOUR
from .._types import Array

# Without dates, a step counts as this many days, which locates a peak to a fraction of a step.
UNDATED_STEP = 7
LEAP_YEAR = np.arange("2000-01-01", "2001-01-01", dtype="datetime64[D]")
_LEAP_DAY = 59  # 29 February, counted from 0.
# A monthly label more than this many days into its month marks the end of its period.
_LATE_IN_MONTH = 20
# With fewer rows, a look-up table by day saves no time.
_MIN_ROWS_BY_DAY = 50


def weekdays(days: Array) -> Array:
    """Return the weekday, 0 for Monday, of days counted from 1970."""
    return (days + 3) % 7


def days_of(months: Array) -> Array:
    """Return the first day of each month, counted from 1970."""
    return months.astype("datetime64[D]").astype(np.int64)


def months_of(days: Array) -> Array:
    return days.astype("datetime64[D]").astype("datetime64[M]")


def days_into_year(days: Array) -> Array:
    """Return the day of the year, from 0 to 365, numbered in every year as in a leap year."""
    years = np.array([days.min(), days.max()], "datetime64[D]").astype("datetime64[Y]")
    starts = days_of(np.arange(years[0], years[1] + np.timedelta64(2, "Y")))
    numbers = starts.searchsorted(days, "right") - 1
    offsets = days - starts[numbers]
    return offsets + ((offsets >= _LEAP_DAY) & (np.diff(starts) == 365)[numbers])


class Rows:
    """A selection of a series' rows, past or future. Days are counted from 1 January 1970."""

    def __init__(
        self,
        timeline: Timeline | None,
        numbers: Array,
        X: Array | None,
        history: Array | None = None,
    ) -> None:
        """`numbers` count from the start of the series, and X has a row for each of them.

        `history` holds the regressors of every row from 0 to the last of these, for lagged effects.
        """
        self.timeline, self.numbers, self.X, self.history = timeline, numbers, X, history
        self.cycles = None if timeline is None else timeline.cycles()

    def __len__(self) -> int:
        return len(self.numbers)

    def part(self, chosen: slice) -> "Rows":
        """Return a slice of these rows, reusing any dates that were already computed."""
        if chosen.indices(len(self)) == (0, len(self), 1):
            return self
        X = None if self.X is None else self.X[chosen]
        part = Rows(self.timeline, self.numbers[chosen], X, self.history)
        if "_dates" in vars(self):
            part._dates = self._dates[:, chosen]
        return part

    def column(self, number: int) -> Array:
        """Return a regressor's values, or NaN without X."""
        return np.full(len(self), np.nan) if self.X is None else self.X[:, number]

    @property
    def step_in_days(self) -> float:
        """The time between rows in days, or 0 without dates."""
        return 0.0 if self.cycles is None else self.cycles.step / DAY

    @cached_property
    def _dates(self) -> Array:
        """Three arrays: each row's first day, its last day, and its time of day in seconds."""
        if self.timeline is None or self.cycles is None:
            days = UNDATED_STEP * self.numbers
            return np.array([days, days, 0 * days])
        first = int(self.numbers.min())
        n = int(self.numbers.max()) + 1 - first
        if (spans := self.timeline.spans(first, n)) is not None:
            return np.array([*spans, np.zeros(n, np.int64)])[:, self.numbers - first]
        times = self.timeline.wall_clock(first, n)
        assert times is not None
        times = times[self.numbers - first]
        days, seconds = np.divmod(times.astype(np.int64), DAY)
        if self.step_in_days < DAYS_OF_SHORTEST_MONTH:
            return np.array([days, days, seconds])
        # A label may mark the start or the end of its months.
        months, count = months_of(days), max(round(self.step_in_days / DAYS_A_MONTH), 1)
        marks_end = days - days_of(months) > _LATE_IN_MONTH
        months = months - np.where(marks_end, count - 1, 0).astype("timedelta64[M]")
        ends = months + np.timedelta64(count, "M")
        return np.array([days_of(months), days_of(ends) - 1, 0 * days])

    @property
    def first_days(self) -> Array:
        """The first day that each row covers, since 1970."""
        return self._dates[0]

    @property
    def last_days(self) -> Array:
        return self._dates[1]

    @property
    def hours(self) -> Array:
        return self._dates[2] // HOUR

    @property
    def seconds(self) -> Array:
        """Each row's local time, in seconds since 1970."""
        return self.first_days * DAY + self._dates[2]

    @cached_property
    def first_position(self) -> int | None:
        """The steps from label 0 to the whole series' start; None if the labels are not numbers."""
        return None if self.timeline is None else self.timeline.position()

    @cached_property
    def by_day(self) -> tuple[int, Array] | None:
        """The first day, and each row's offset from it in days.

        It is None if the rows are few, are out of order, or cover more than a day each.
        """
        days = self.first_days
        if (
            (np.diff(days) < 0).any()
            or (days != self.last_days).any()
            or len(days) < _MIN_ROWS_BY_DAY
        ):
            return None
        return int(days[0]), days - days[0]

    @cached_property
    def month_bounds(self) -> tuple[Array, Array]:
        """The first and the last day of each row's month."""
        months = months_of(self.first_days)
        return days_of(months), days_of(months + np.timedelta64(1, "M")) - 1

    @cached_property
    def days_into_year(self) -> Array:
        return days_into_year(self.first_days)

    @cached_property
    def middles_into_year(self) -> Array:
        """The day of the year, from 0 to 365, at the middle of each row's span."""
        return days_into_year((self.first_days + self.last_days) // 2)


def all_rows(timeline: Timeline | None, y: Array, X: Array | None) -> Rows:
    return Rows(timeline, np.arange(len(y)), X, history=X)
