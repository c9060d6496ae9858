"""Dates written as whole numbers, such as 202405 for a week or a month, or 20240131."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._records import stored
from .._types import Array
from .calendar import Calendar

# By the number of digits. %q is the quarter.
_FORMS = {
    5: ("%Y%q",),
    6: ("%Y%m", "%Y0%q", "%G%V"),
    7: ("%Y%j",),
    8: ("%Y%m%d",),
    10: ("%Y%m%d%H",),
    12: ("%Y%m%d%H%M",),
    14: ("%Y%m%d%H%M%S",),
}
_YEARS = range(1700, 2200)


def _encoded(dates: pd.DatetimeIndex, form: str) -> Array:
    text = (dates.to_period("Q") if "%q" in form else dates).strftime(form)
    return text.to_numpy(dtype=object).astype(np.int64)


def _decoded(numbers: Array, form: str) -> pd.DatetimeIndex:
    """NaT for a number that is no date in this form."""
    text, readable_form = numbers.astype(str), form
    if "%q" in form:
        years, quarters = np.divmod(numbers, 100 if "0" in form else 10)
        text, readable_form = (100 * years + 3 * quarters - 2).astype(str), "%Y%m"
    elif "%V" in form:
        text, readable_form = np.char.add(text, "-1"), f"{form}-%u"
    dates = pd.to_datetime(text, format=readable_form, errors="coerce").as_unit("s")
    # pandas also takes fields that lack their leading zero.
    valid = dates.notna()
    valid[valid] = _encoded(dates[valid], form) == numbers[valid]
    return dates.where(valid)


@stored("coded_calendar")
@dataclass(frozen=True)
class CodedCalendar(Calendar):
    dates: Calendar
    form: str

    def locate(self, times: pd.Index) -> tuple[Array, Array] | None:
        if times.dtype.kind != "i":
            return None
        dates = _decoded(times.to_numpy(), self.form)
        positions, exact = np.zeros(len(times), np.int64), dates.notna()
        located = self.dates.locate(dates[exact]) if exact.any() else None
        if located is not None:
            positions[exact], exact[exact.copy()] = located
        return positions, exact

    def labels(self, positions: Array) -> pd.Index:
        return pd.Index(_encoded(self.dates.labels(positions), self.form))

    def nominal(self) -> Calendar:
        return self.dates.nominal()


def _fills_its_years(weeks: pd.DatetimeIndex, numbers: Array) -> bool:
    """Whether the years are ISO's, and not ones of 13 periods, say, or of 52 weeks always."""
    if numbers[0] // 100 == numbers[-1] // 100:
        return True
    absent = pd.date_range(weeks[0], weeks[-1], freq="7D").difference(weeks)
    lacks_only_week_53 = len(absent) > 0 and (absent.isocalendar()["week"] == 53).all()
    return (numbers % 100).max() > 26 and not lacks_only_week_53


def decodings(numbers: Array) -> Iterator[tuple[str, pd.DatetimeIndex]]:
    """Each form in which all these ascending numbers are dates, with those dates."""
    ends = [str(number) for number in numbers[[0, -1]]]
    if len(numbers) < 2 or not all(int(end[:4]) in _YEARS for end in ends):
        return
    for form in _FORMS.get(len(ends[0]), ()):
        # Most plain steps fail at once, which spares reading them all.
        if _decoded(numbers[:100], form).hasnans or (dates := _decoded(numbers, form)).hasnans:
            continue
        if "%V" not in form or _fills_its_years(dates, numbers):
            yield form, dates


def look_like_dates(numbers: Array) -> bool:
    """Whether the ascending numbers restart a count each year, which would pass for a long gap."""
    if numbers[0] < 100_000 or numbers[-1] >= 300_000:
        return False
    steps = np.diff(numbers)
    crosses_years = numbers[0] // 100 < numbers[-1] // 100
    return bool(crosses_years and (numbers % 100).max() <= 54 and steps.min() < 10)
