"""Finding the calendar of a set of time labels, some of which may be absent."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandas import offsets

from .._types import Array
from .calendar import Calendar, ElapsedCalendar, IntegerCalendar, OffsetCalendar, PeriodCalendar
from .cleaning import serial_advice

# A calendar that was inferred must have a label in at least this share of its places.
_FILLED = 0.2


class CalendarError(ValueError):
    """No calendar fits the labels."""


def _unit(values: Array) -> int:
    return int(np.gcd.reduce(np.diff(values))) or 1


def _offset_calendar(times: pd.DatetimeIndex, offset: pd.DateOffset) -> Calendar:
    if isinstance(offset, offsets.Tick) and not isinstance(offset, offsets.Day):
        return ElapsedCalendar(times[0], pd.Timedelta(offset))
    return OffsetCalendar(times[0].tz_localize(None), offset, times.tz)


def _monthly_offsets(wall: pd.DatetimeIndex) -> Iterator[pd.DateOffset]:
    months = (wall.year * 12 + wall.month).to_numpy()
    if not (np.diff(months) > 0).all():
        return
    count, month = _unit(months), wall[0].month
    for by_month, by_quarter, by_year, anchor in (
        (offsets.MonthBegin, offsets.QuarterBegin, offsets.YearBegin, (month - 1) % 3 + 1),
        (offsets.MonthEnd, offsets.QuarterEnd, offsets.YearEnd, (month - 1) % 3 + 10),
        (offsets.BMonthBegin, offsets.BQuarterBegin, offsets.BYearBegin, (month - 1) % 3 + 1),
        (offsets.BMonthEnd, offsets.BQuarterEnd, offsets.BYearEnd, (month - 1) % 3 + 10),
    ):
        if (
            by_month is offsets.BMonthBegin
            and (wall.day == wall[0].day).all()
            and wall[0].day <= 28
        ):
            yield pd.DateOffset(months=count)
        if count % 12 == 0:
            yield by_year(count // 12, month=month)
        elif count % 3 == 0:
            yield by_quarter(count // 3, startingMonth=anchor)
        else:
            yield by_month(count)


def _candidate_offsets(times: pd.DatetimeIndex) -> Iterator[pd.DateOffset]:
    """Offsets that could have made the sorted labels, the coarsest first."""
    wall = times.tz_localize(None)
    clock = wall - wall.normalize()
    if (clock == clock[0]).all() and wall.is_unique:
        yield from _monthly_offsets(wall)
        days = (wall - wall[0]).days.to_numpy()
        step = _unit(days)
        if step % 7 == 0:
            yield offsets.Week(step // 7, weekday=wall[0].weekday())
        elif step == 1 and (np.diff(days) > 1).any():
            yield offsets.BusinessDay()
        yield offsets.Day(step)
        yield offsets.SemiMonthBegin()
        yield offsets.SemiMonthEnd()
    if len(times) > 2 and (name := pd.infer_freq(times)):
        yield pd.tseries.frequencies.to_offset(name)
    step = pd.Timedelta(_unit(times.asi8), times.unit)
    yield (
        offsets.Hour(24 * step.days) if step.days and not step.seconds else offsets.Nano(step.value)
    )


def _is_plausible(positions: Array) -> bool:
    """Whether single steps are the commonest, and the calendar is not mostly empty."""
    steps, counts = np.unique(np.diff(positions), return_counts=True)
    dense = len(positions) >= _FILLED * (positions[-1] - positions[0] + 1)
    return not len(steps) or bool(steps[np.argmax(counts)] == 1 and dense)


def _refuse_coded_dates(values: Array, what: str) -> None:
    """202412 is followed by 202501, which must not pass for a gap of 88."""
    if values[0] < 100001 or values[-1] > 29991231 or values[-1] - values[0] < len(values):
        return
    for form, digits in (("%Y%m", 6), ("%Y%m%d", 8)):
        if len(str(values[0])) == digits and len(values) < 200_000:
            dates = pd.to_datetime(values.astype(str), format=form, errors="coerce")
            if not dates.hasnans:
                raise CalendarError(
                    f"The index of {what} holds numbers that look like dates, such as {values[0]}. "
                    f"Convert it with pd.to_datetime(index.astype(str), format={form!r})."
                )


def _regular_calendar(times: pd.Index, what: str) -> Calendar | None:
    if isinstance(times, pd.PeriodIndex):
        return PeriodCalendar(times[0])
    if isinstance(times, pd.RangeIndex):
        return IntegerCalendar(times.start, times.step)
    if isinstance(times, pd.DatetimeIndex) and times.freq is not None:
        return _offset_calendar(times, times.freq)
    candidates: list[Calendar] | Iterator[Calendar]
    if times.dtype.kind == "i":
        _refuse_coded_dates(times.to_numpy(), what)
        candidates = [IntegerCalendar(int(times[0]), _unit(times.to_numpy()))]
    elif len(times) == 1 and times.freq is None:
        raise CalendarError(
            f"{what} has a single date, which shows no frequency. Give it one, as in "
            "y.asfreq('MS'), or use a PeriodIndex."
        )
    elif isinstance(times, pd.TimedeltaIndex):
        step = pd.Timedelta(times.freq or pd.Timedelta(_unit(times.asi8), times.unit))
        candidates = [ElapsedCalendar(times[0], step)]
    else:
        first = times[0].tz_localize(None)
        candidates = (
            _offset_calendar(times, offset)
            for offset in _candidate_offsets(times)
            if offset.is_on_offset(first)
        )
    for calendar in candidates:
        positions = calendar.exact_positions(times)
        if positions is not None and _is_plausible(positions):
            return calendar
    return None


def _misread_dates(times: pd.Index, what: str) -> str | None:
    """A way in which irregular labels were misread, if undoing it makes them regular."""
    if times.dtype.kind == "i":
        readings = {"s": 10**8, "ms": 10**11}
        advice = serial_advice(times.to_numpy())
        if advice and _regular_calendar(pd.to_datetime(times, unit="D", origin="1899-12-30"), what):
            return f"holds numbers such as {times[0]}, at uneven steps.{advice}"
        for unit in (u for u, low in readings.items() if low < times[0] < times[-1] < 40 * low):
            if _regular_calendar(pd.to_datetime(times, unit=unit), what):
                return (
                    f"holds numbers such as {times[0]} that look like Unix times. Convert it with "
                    f"pd.to_datetime(index, unit={unit!r})."
                )
    elif isinstance(times, pd.DatetimeIndex):
        wall, day, month = times.tz_localize(None), times.day, times.month
        parts = {"month": np.where(day <= 12, day, month), "day": np.where(day <= 12, month, day)}
        days = pd.DatetimeIndex(pd.to_datetime({"year": times.year, **parts}))
        swapped = (days + (wall - wall.normalize())).unique().sort_values()
        if len(swapped) > 2 and _regular_calendar(swapped, what):
            return (
                "is irregular, but would be regular with day and month swapped. Read the dates "
                "again with dayfirst=True, or with date_format= in read_csv."
            )
    return None


def infer_calendar(times: pd.Index, what: str) -> Calendar:
    """The calendar of sorted, distinct labels."""
    if calendar := _regular_calendar(times, what):
        return calendar
    if cause := _misread_dates(times, what):
        raise CalendarError(f"The index of {what} {cause}")
    widest = int(np.argmax(times[1:] - times[:-1]))
    raise CalendarError(
        f"The index of {what} is irregular: no frequency fits it, even allowing for gaps (the "
        f"widest runs from {times[widest]} to {times[widest + 1]}). Put it on a regular calendar "
        "with resample, asfreq or to_period; convert dates saved with UTC offsets back to their "
        "time zone with tz_convert; or count the rows as steps with reset_index(drop=True)."
    )


def named_calendar(times: pd.DatetimeIndex, offset: pd.DateOffset) -> Calendar | CalendarError:
    """The calendar of this offset, if the sorted dates lie on it."""
    calendar, stray = _offset_calendar(times, offset), times[0]
    if offset.is_on_offset(times[0].tz_localize(None)) and (located := calendar.locate(times)):
        if located[1].all():
            return calendar
        stray = times[int(np.argmin(located[1]))]
    return CalendarError(f"{stray} is not on the calendar freq={offset.freqstr!r}; correct either.")
