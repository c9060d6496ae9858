"""The pandas offsets that could have made some dates."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandas import offsets

from .._types import Array
from .clock import time_of_day

_DAYS_IN_MONTH = 365.25 / 12
_SHORTEST_MONTH = 28
_LABELS_TRIED = 12


def common_step(values: Array) -> int:
    return int(np.gcd.reduce(np.diff(values))) or 1


def _commonest(values: pd.Index) -> int:
    return int(np.bincount(values).argmax())


def _months_apart(wall: pd.DatetimeIndex) -> int | None:
    months = (wall.year * 12 + wall.month).to_numpy()
    return common_step(months) if (np.diff(months) > 0).all() else None


def _on_day(count: int, day: int) -> pd.DateOffset:
    """A month that lacks the day gives its last; naming the day brings the next month back."""
    if day > _SHORTEST_MONTH:
        return pd.DateOffset(months=count, day=day)
    return pd.DateOffset(months=count)


def _at_edges(count: int, month: int) -> list[pd.DateOffset]:
    """The first and the last day of every `count` months, then the same for business days."""
    if count % 12 == 0:
        yearly = (offsets.YearBegin, offsets.YearEnd, offsets.BYearBegin, offsets.BYearEnd)
        return [kind(count // 12, month=month) for kind in yearly]
    if count % 3 == 0:
        early = (month - 1) % 3 + 1
        return [
            offsets.QuarterBegin(count // 3, startingMonth=early),
            offsets.QuarterEnd(count // 3, startingMonth=early + 9),
            offsets.BQuarterBegin(count // 3, startingMonth=early),
            offsets.BQuarterEnd(count // 3, startingMonth=early + 9),
        ]
    monthly = (offsets.MonthBegin, offsets.MonthEnd, offsets.BMonthBegin, offsets.BMonthEnd)
    return [kind(count) for kind in monthly]


def _on_weekdays(count: int, wall: pd.DatetimeIndex) -> Iterator[pd.DateOffset]:
    """Such as the third Friday of the month, or its last."""
    weekday, week = _commonest(wall.day_of_week), _commonest((wall.day - 1) // 7)
    if week < 4:
        yield offsets.WeekOfMonth(count, week=week, weekday=weekday)
    yield offsets.LastWeekOfMonth(count, weekday=weekday)


def exact_offsets(times: pd.DatetimeIndex, wall: pd.DatetimeIndex) -> Iterator[pd.DateOffset]:
    """Offsets that could have made all the sorted labels, the coarsest first."""
    clock = time_of_day(wall)
    if (clock == clock[0]).all() and wall.is_unique:
        if months := _months_apart(wall):
            edges, day = _at_edges(months, wall[0].month), int(wall.day.max())
            yield from edges[:2]
            same_day = (wall.day == np.minimum(day, wall.days_in_month)).all()
            if same_day and day <= _SHORTEST_MONTH:
                yield _on_day(months, day)
            yield from edges[2:]
            if same_day and day > _SHORTEST_MONTH:
                yield _on_day(months, day)
        days = (wall - wall[0]).days.to_numpy()
        step = common_step(days)
        if step % 7 == 0:
            yield offsets.Week(step // 7, weekday=wall[0].weekday())
        elif step == 1 and (np.diff(days) > 1).any():
            yield offsets.BusinessDay()
        yield offsets.Day(step)
        yield offsets.SemiMonthBegin()
        yield offsets.SemiMonthEnd()
        if months and step % 7 == 0:
            yield from _on_weekdays(months, wall)
    if len(times) > 2 and (found := pd.DatetimeIndex(times.copy(), freq="infer").freq):
        yield found
    step = pd.Timedelta(common_step(times.asi8), times.unit)
    yield (
        offsets.Hour(24 * step.days) if step.days and not step.seconds else offsets.Nano(step.value)
    )


def _share_near(values: Array, centre: float, reach: float) -> float:
    return float(np.mean(np.abs(values - centre) <= reach))


def usual_offsets(wall: pd.DatetimeIndex) -> Iterator[tuple[pd.Timestamp, pd.DateOffset]]:
    """Offsets of a week or more that could have made most of the sorted labels, with an origin."""
    gaps = np.diff(wall.to_numpy()) / np.timedelta64(1, "D")
    days = float(np.quantile(gaps, 0.5, method="lower"))
    months, weeks = round(days / _DAYS_IN_MONTH), round(days / 7)
    found: list[pd.DateOffset] = []
    # Trying an offset is slow, and a table may hold thousands of series with gaps at random.
    if months and _share_near(gaps, months * _DAYS_IN_MONTH, 7) >= 0.5:
        day = _commonest(wall.day)
        origin = wall[wall.day == day][0]
        found += [*_at_edges(months, origin.month), *_on_weekdays(months, wall)]
        if 1 < day < 31:  # pandas counts every date as on this offset.
            yield origin, _on_day(months, day)
    if _share_near(gaps, _DAYS_IN_MONTH / 2, 4) >= 0.5:
        found += [offsets.SemiMonthBegin(), offsets.SemiMonthEnd()]
    weekday = _commonest(wall.day_of_week)
    if weeks and 0.5 < np.mean(wall.day_of_week == weekday) < 1:
        found.append(offsets.Week(weeks, weekday=weekday))
    for offset in found:
        on_offset = [time for time in wall[:_LABELS_TRIED] if offset.is_on_offset(time)]
        if on_offset:
            yield on_offset[0], offset
