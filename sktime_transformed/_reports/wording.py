"""Numbers, lists and times, as the reports write them."""

import calendar
import math
from collections.abc import Sequence

import numpy as np

from .._auto.rows import DAYS_A_YEAR, LEAP_YEAR, Rows, months_of, weekdays
from .._types import Array

WEEKDAYS = ("Mondays", "Tuesdays", "Wednesdays", "Thursdays", "Fridays", "Saturdays", "Sundays")
_CYCLES = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "year": DAYS_A_YEAR}


def rounded(value: float, sign: str = "") -> str:
    """Three digits, and an exponent only for extreme sizes; `sign` may be "+"."""
    if 100 <= abs(value) < 1e9:
        return f"{value:{sign},.0f}"
    return f"{value + 0.0:{sign}.3g}"


def percent(share: float, sign: str = "") -> str:
    if abs(share) >= 0.0995:
        return f"{rounded(round(100 * share, 0), sign)}%"
    return f"{100 * share + 0.0:{sign}.2g}%"


def change(size: float, is_share: bool) -> str:
    return percent(size, "+") if is_share else rounded(size, "+")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(items: Sequence[str], most: int = 4) -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def cycle_name(period: float, rows: Rows) -> str | None:
    """That of the hour, day, week or year, if the period is one; trading days skip steps."""
    days = period * rows.step_in_days
    if rows.cycles is not None and period in rows.cycles.periods and days < 7:
        return "week" if days > 1 else "day" if days > 1.01 / 24 else "hour"
    return next((name for name, own in _CYCLES.items() if abs(days / own - 1) < 0.02), None)


def places_in_cycle(period: float, rows: Rows) -> tuple[Array, list[str]]:
    """Each row's place in the cycle, and the words for every place, such as "on Mondays"."""
    name = cycle_name(period, rows)
    if name == "year":
        months = months_of((rows.first_days + rows.last_days) // 2).astype(np.int64) % 12
        if rows.step_in_days > 80:
            return months // 3, [f"in quarter {quarter}" for quarter in range(1, 5)]
        return months, [f"in {month}" for month in calendar.month_name[1:]]
    if name == "week":
        return weekdays(rows.first_days), [f"on {day}" for day in WEEKDAYS]
    if name == "day":
        return rows.hours, [f"at {hour:02}:00" for hour in range(24)]
    width = math.ceil(period / 60)  # So many steps share a place.
    steps = range(1, math.ceil(period) + 1, width)
    return (rows.numbers % period // width).astype(np.int64), [f"at step {n}" for n in steps]


def date_in_year(place: int) -> str:
    """Such as "25 December", from the days into a leap year."""
    date = LEAP_YEAR[place % len(LEAP_YEAR)].item()
    return f"{date.day} {calendar.month_name[date.month]}"
