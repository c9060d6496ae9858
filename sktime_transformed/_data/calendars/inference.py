"""Inferring the calendar of sorted time labels, of which some may be absent.

`pd.infer_freq` fails on any gap. Here candidate calendars are tried, the coarsest first, and one is
accepted if it has all the labels and they fill enough of it.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandas import offsets

from ..._types import Array
from ..containers.cleaning import TimeSource, serial_advice
from . import fiscal
from .base import (
    Calendar,
    ElapsedCalendar,
    IntegerCalendar,
    OffsetCalendar,
    PeriodCalendar,
    time_of_day,
    wall_times,
)
from .nearly_regular import (
    CodedCalendar,
    MovedCalendar,
    admitting,
    calendar_from_candidates,
    date_decodings,
    look_like_dates,
)
from .trading import infer_open_slots

_DAYS_IN_MONTH = 365.25 / 12
_SHORTEST_MONTH = 28
# An offset's origin is sought among this many labels, as `is_on_offset` is slow.
_LABELS_TRIED = 12
# A calendar that was inferred must have a label in at least this share of its positions.
_MIN_FILLED_SHARE = 0.2
# No calendar is filled if the mean gap is this many usual ones. A placeholder such as 9999-12-31
# makes it so, and counting the business days up to it would take minutes.
_HOPELESS_GAP = 100
# Fewer dates than this could lie near a regular calendar by chance.
_FEWEST_MOVED = 5
_CODED_ADVICE = (
    "They are read as a year followed by a month, week or day, but could count something else. "
    "Convert them to dates with pd.to_datetime, or count plain steps from 0."
)
# Unix times in each unit start about here (in 1973), and are recognised up to 40 times as much.
_EARLIEST_UNIX_TIMES = {"s": 10**8, "ms": 10**11}


def _common_step(values: Array) -> int:
    """Return the greatest common divisor of the differences, or 1 if there is none."""
    return int(np.gcd.reduce(np.diff(values))) or 1


def _commonest(values: pd.Index) -> int:
    return int(np.bincount(values).argmax())


def _months_apart(wall: pd.DatetimeIndex) -> int | None:
    """Return the step of the dates in months, or None if two lie in one month."""
    months = (wall.year * 12 + wall.month).to_numpy()
    return _common_step(months) if (np.diff(months) > 0).all() else None


def _day_of_month_offset(n_months: int, day: int) -> pd.DateOffset:
    """Return the offset for this day of the month, every so many months.

    A month that lacks the day gives its last, and naming the day restores it in the next month.
    """
    if day > _SHORTEST_MONTH:
        return pd.DateOffset(months=n_months, day=day)
    return pd.DateOffset(months=n_months)


def _month_edge_offsets(n_months: int, month: int) -> list[pd.DateOffset]:
    """Return offsets for the first, last, first business and last business day, in that order.

    They step by `n_months`, and pass through `month`.
    """
    if n_months % 12 == 0:
        yearly = (offsets.YearBegin, offsets.YearEnd, offsets.BYearBegin, offsets.BYearEnd)
        return [kind(n_months // 12, month=month) for kind in yearly]
    if n_months % 3 == 0:
        first_month = (month - 1) % 3 + 1
        return [
            offsets.QuarterBegin(n_months // 3, startingMonth=first_month),
            offsets.QuarterEnd(n_months // 3, startingMonth=first_month + 9),
            offsets.BQuarterBegin(n_months // 3, startingMonth=first_month),
            offsets.BQuarterEnd(n_months // 3, startingMonth=first_month + 9),
        ]
    monthly = (offsets.MonthBegin, offsets.MonthEnd, offsets.BMonthBegin, offsets.BMonthEnd)
    return [kind(n_months) for kind in monthly]


def _weekday_of_month_offsets(n_months: int, wall: pd.DatetimeIndex) -> Iterator[pd.DateOffset]:
    """Yield offsets such as the month's third or last Friday, for the dates' commonest weekday."""
    weekday, week = _commonest(wall.day_of_week), _commonest((wall.day - 1) // 7)
    if week < 4:
        yield offsets.WeekOfMonth(n_months, week=week, weekday=weekday)
    yield offsets.LastWeekOfMonth(n_months, weekday=weekday)


def _offsets_for_all(times: pd.DatetimeIndex, wall: pd.DatetimeIndex) -> Iterator[pd.DateOffset]:
    """Yield the offsets that could have made all the sorted labels, the coarsest first."""
    clock = time_of_day(wall)
    if (clock == clock[0]).all() and wall.is_unique:
        if months := _months_apart(wall):
            edges, day = _month_edge_offsets(months, wall[0].month), int(wall.day.max())
            yield from edges[:2]
            same_day = (wall.day == np.minimum(day, wall.days_in_month)).all()
            if same_day and day <= _SHORTEST_MONTH:
                yield _day_of_month_offset(months, day)
            yield from edges[2:]
            if same_day and day > _SHORTEST_MONTH:
                yield _day_of_month_offset(months, day)
        days = (wall - wall[0]).days.to_numpy()
        step = _common_step(days)
        if step % 7 == 0:
            yield offsets.Week(step // 7, weekday=wall[0].weekday())
        elif step == 1 and (np.diff(days) > 1).any():
            yield offsets.BusinessDay()
        yield offsets.Day(step)
        yield offsets.SemiMonthBegin()
        yield offsets.SemiMonthEnd()
        if months and step % 7 == 0:
            yield from _weekday_of_month_offsets(months, wall)
    if len(times) > 2 and (inferred := pd.DatetimeIndex(times.copy(), freq="infer").freq):
        yield inferred
    step = pd.Timedelta(_common_step(times.asi8), times.unit)
    yield (
        offsets.Hour(24 * step.days) if step.days and not step.seconds else offsets.Nano(step.value)
    )


def _share_near(values: Array, centre: float, tolerance: float) -> float:
    return float(np.mean(np.abs(values - centre) <= tolerance))


def _offsets_for_most(wall: pd.DatetimeIndex) -> Iterator[tuple[pd.Timestamp, pd.DateOffset]]:
    """Yield an origin and an offset, of a week or more, that could have made most sorted labels."""
    gaps = np.diff(wall.to_numpy()) / np.timedelta64(1, "D")
    median_gap = float(np.quantile(gaps, 0.5, method="lower"))
    months, weeks = round(median_gap / _DAYS_IN_MONTH), round(median_gap / 7)
    candidates: list[pd.DateOffset] = []
    # Trying an offset is slow, and a table may hold thousands of series with gaps at random.
    if months and _share_near(gaps, months * _DAYS_IN_MONTH, 7) >= 0.5:
        day = _commonest(wall.day)
        origin = wall[wall.day == day][0]
        candidates += [
            *_month_edge_offsets(months, origin.month),
            *_weekday_of_month_offsets(months, wall),
        ]
        if 1 < day < 31:  # pandas counts every date as on this offset.
            yield origin, _day_of_month_offset(months, day)
    if _share_near(gaps, _DAYS_IN_MONTH / 2, 4) >= 0.5:
        candidates += [offsets.SemiMonthBegin(), offsets.SemiMonthEnd()]
    weekday = _commonest(wall.day_of_week)
    if weeks and 0.5 < np.mean(wall.day_of_week == weekday) < 1:
        candidates.append(offsets.Week(weeks, weekday=weekday))
    for offset in candidates:
        on_offset = [time for time in wall[:_LABELS_TRIED] if offset.is_on_offset(time)]
        if on_offset:
            yield on_offset[0], offset


class CalendarError(ValueError):
    """No calendar fits the labels."""


def _offset_calendar(
    times: pd.DatetimeIndex, origin: pd.Timestamp, offset: pd.DateOffset
) -> Calendar:
    """Return the calendar that steps by this offset from `origin`, a label in wall time.

    Hours and shorter offsets count elapsed time, and start from the first of `times`.
    """
    if isinstance(offset, offsets.Tick) and not isinstance(offset, offsets.Day):
        return ElapsedCalendar(times[0], pd.Timedelta(offset))
    return OffsetCalendar(origin, offset, times.tz)


def _is_plausible(positions: Array) -> bool:
    """Return whether single steps are the commonest, and the calendar is not mostly empty."""
    steps, counts = np.unique(np.diff(positions), return_counts=True)
    dense = len(positions) >= _MIN_FILLED_SHARE * (positions[-1] - positions[0] + 1)
    return not len(steps) or bool(steps[np.argmax(counts)] == 1 and dense)


def _fits(calendar: Calendar, times: pd.Index) -> bool:
    """Return whether the calendar has all the labels, and they fill it plausibly."""
    positions = calendar.exact_positions(times)
    return positions is not None and _is_plausible(positions)


def _moved_calendar(times: pd.DatetimeIndex, wall: pd.DatetimeIndex) -> Calendar | None:
    """Return the calendar from which the fewest dates were moved, or None if over a third were."""
    if len(times) < _FEWEST_MOVED:
        return None
    candidates = []
    for origin, offset in _offsets_for_most(wall):
        regular = OffsetCalendar(origin, offset, times.tz)
        for roll in (None, "forward", "backward"):
            calendar = MovedCalendar(regular, roll).with_labels(times)
            if calendar is None:
                break
            if 3 * len(calendar.moved) <= len(times):
                candidates.append(calendar)
    candidates.sort(key=lambda calendar: (len(calendar.moved), calendar.roll is not None))
    return next((calendar for calendar in candidates if _fits(calendar, times)), None)


def _date_calendar(times: pd.DatetimeIndex) -> Calendar | None:
    """Return a regular calendar, else a fiscal one, else one with moved dates, else None."""
    wall = wall_times(times)
    gaps = np.diff(times.asi8.astype(float))
    if gaps.mean() > _HOPELESS_GAP * np.median(gaps):
        return None
    candidates = (
        _offset_calendar(times, wall[0], offset)
        for offset in _offsets_for_all(times, wall)
        if offset.is_on_offset(wall[0])
    )
    regular = next((calendar for calendar in candidates if _fits(calendar, times)), None)
    # The last Friday of each month comes after four or five weeks, as fiscal months do.
    by_weekday = (offsets.WeekOfMonth, offsets.LastWeekOfMonth)
    if regular is not None and not isinstance(getattr(regular, "offset", None), by_weekday):
        return regular
    fitting = fiscal.fiscal_candidates(times, usual_only=regular is not None)
    fitting = [candidate for candidate in fitting if _fits(candidate, times)]
    if regular is not None:
        fitting.insert(0, regular)
    return (
        calendar_from_candidates(fitting, times, fiscal.ADVICE)
        if fitting
        else _moved_calendar(times, wall)
    )


def _number_calendar(times: pd.Index, source: TimeSource) -> Calendar | None:
    """Return the calendar of whole numbers, or None if they are irregular.

    They may spell dates, as 202405 does, or count plain steps. If both fit, the calendar that
    leaves the fewest gaps comes first.
    """
    numbers = times.to_numpy()
    candidates: list[Calendar] = []
    forms = []
    for form, dates in date_decodings(numbers):
        forms.append(form)
        calendar = _date_calendar(dates)
        if calendar is not None and infer_open_slots(dates, calendar) is None:
            candidates.append(CodedCalendar(calendar, form))
    plain = IntegerCalendar(int(numbers[0]), _common_step(numbers))
    has_gaps = (np.diff(numbers) > plain.step).any()
    if not candidates and has_gaps and (forms or look_like_dates(numbers)):
        form = repr(forms[0]) if forms and "%q" not in forms[0] and "%V" not in forms[0] else "..."
        raise CalendarError(
            f"The {source.name} holds numbers that look like dates, such as {numbers[0]}, but "
            "follow no regular calendar of days, ISO weeks, months or quarters. Convert it with "
            f"pd.to_datetime({source.noun}.astype(str), format={form}), or count plain steps "
            "from 0."
        )
    if _fits(plain, times):
        # A count from a round number, such as 200001, is likelier than dates in the year 2000.
        is_round = str(numbers[0])[2:4] == "00"
        candidates.insert(0 if is_round else len(candidates), plain)
    if len(candidates) < 2:
        return candidates[0] if candidates else None
    candidates.sort(key=lambda candidate: np.ptp(candidate.positions(times, source.owner)))
    return calendar_from_candidates(candidates, times, _CODED_ADVICE)


def regular_calendar(times: pd.Index, source: TimeSource) -> Calendar | None:
    """Return the calendar of sorted, distinct labels, or None if none fits.

    Unlike `infer_calendar`, it spends no time on finding out why none fits.
    """
    if isinstance(times, pd.PeriodIndex):
        return PeriodCalendar(times[0])
    if isinstance(times, pd.RangeIndex):
        return IntegerCalendar(times.start, times.step)
    if times.dtype.kind == "i":
        return _number_calendar(times, source)
    if isinstance(times, pd.DatetimeIndex) and times.freq is not None:
        calendar = _offset_calendar(times, times[0].tz_localize(None), times.freq)
        # Added one by one, plain months slip from the 30th to the 28th in February, for good.
        may_slip = type(times.freq) is pd.DateOffset and times[0].day > _SHORTEST_MONTH
        if may_slip and len(times) > 1:
            return _date_calendar(times) or calendar
        return calendar
    if len(times) == 1 and times.freq is None:
        raise CalendarError(
            f"{source.owner} has a single date, which shows no frequency. Give it one, as in "
            "y.asfreq('MS'), or use a PeriodIndex."
        )
    if isinstance(times, pd.DatetimeIndex):
        return _date_calendar(times)
    step = pd.Timedelta(times.freq or pd.Timedelta(_common_step(times.asi8), times.unit))
    calendar = ElapsedCalendar(times[0], step)
    return calendar if _fits(calendar, times) else None


def _diagnose_misreading(times: pd.Index, source: TimeSource) -> str | None:
    """Return the end of an error message if irregular labels are regular ones misread, or None.

    It tries a spreadsheet's serial numbers, Unix times, and swapping day and month.
    """
    if times.dtype.kind == "i":
        advice = serial_advice(times.to_numpy(), source)
        if advice and regular_calendar(
            pd.to_datetime(times, unit="D", origin="1899-12-30"), source
        ):
            return f"holds numbers such as {times[0]}, at uneven steps.{advice}"
        for unit, earliest in _EARLIEST_UNIX_TIMES.items():
            in_range = earliest < times[0] < times[-1] < 40 * earliest
            if in_range and regular_calendar(pd.to_datetime(times, unit=unit), source):
                return (
                    f"holds numbers such as {times[0]} that look like Unix times. Convert it with "
                    f"pd.to_datetime({source.noun}, unit={unit!r})."
                )
    elif isinstance(times, pd.DatetimeIndex):
        wall, day, month = times.tz_localize(None), times.day, times.month
        parts = {"month": np.where(day <= 12, day, month), "day": np.where(day <= 12, month, day)}
        days = pd.DatetimeIndex(pd.to_datetime({"year": times.year, **parts}, errors="coerce"))
        if days.hasnans:  # pandas 2 assembles no date past 2262.
            return None
        swapped = (days + (wall - wall.normalize())).unique().sort_values()
        if len(swapped) > 2 and regular_calendar(swapped, source):
            return (
                "is irregular, but would be regular with day and month swapped. Read the dates "
                "again with dayfirst=True, or with date_format= in read_csv."
            )
    return None


def infer_calendar(times: pd.Index, what: str | TimeSource) -> Calendar:
    """Return the calendar of sorted, distinct labels, or raise a `CalendarError` that says why."""
    source = TimeSource.of(what)
    if calendar := regular_calendar(times, source):
        return calendar
    if cause := _diagnose_misreading(times, source):
        raise CalendarError(f"The {source.name} {cause}")
    # As floats, since the difference of two dates can overflow.
    widest = int(np.argmax(np.diff(times.astype(np.int64).to_numpy(float))))
    raise CalendarError(
        f"The {source.name} is irregular: no frequency fits it, even allowing for gaps (the "
        f"widest runs from {times[widest]} to {times[widest + 1]}). Put it on a regular calendar "
        "with resample, asfreq or to_period; convert dates saved with UTC offsets back to their "
        "time zone with tz_convert; or count the rows as steps with reset_index(drop=True)."
    )


def named_calendar(times: pd.DatetimeIndex, offset: pd.DateOffset) -> Calendar | CalendarError:
    """Return the calendar of the user's `freq`, or an error (not raised) if a date is off it."""
    wall = wall_times(times)
    on_offset = np.array([offset.is_on_offset(time) for time in wall[:_FEWEST_MOVED]])
    first = int(np.argmax(on_offset))
    calendar, offender = _offset_calendar(times, wall[first], offset), times[0]
    if on_offset.any():
        calendar = admitting(calendar, times)
        located = calendar.locate(times)
        assert located is not None
        if located[1].all():
            return calendar
        offender = times[int(np.argmin(located[1]))]
    return CalendarError(
        f"{offender} is not on the calendar freq={offset.freqstr!r}; correct either."
    )
