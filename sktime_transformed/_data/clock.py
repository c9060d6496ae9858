"""Between time labels and the wall clock, on which some times are skipped or come twice."""

from typing import Any

import numpy as np
import pandas as pd

_LARGEST_CHANGE = pd.Timedelta(hours=2)


def in_zone(times: pd.Index, zone: Any) -> pd.DatetimeIndex | None:
    if not isinstance(times, pd.DatetimeIndex) or (times.tz is None) != (zone is None):
        return None
    return times if zone is None else times.tz_convert(zone)


def localised(wall: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    """A skipped time becomes the next that exists; of a repeated one, the first is taken."""
    if zone is None:
        return wall
    return wall.tz_localize(zone, ambiguous=np.ones(len(wall), bool), nonexistent="shift_forward")


def time_of_day(wall: Any) -> Any:
    return wall - wall.normalize()


def wall_times(times: pd.DatetimeIndex, clock: pd.Timedelta | None = None) -> pd.DatetimeIndex:
    """The labels without their zone.

    On a day when the clocks skip the series' time of day, the label is a little off, and is put
    back. That time is `clock`, or else the one that all the other labels share.
    """
    wall = times.tz_localize(None)
    if times.tz is None or not len(times):
        return wall
    clocks = time_of_day(wall)
    if clock is None and len(clocks.unique()) > 3:
        return wall
    usual = pd.Series(clocks).mode()[0] if clock is None else clock
    if (clocks == usual).all():
        return wall
    meant = (wall - usual).round("D") + usual
    exists = meant.tz_localize(times.tz, ambiguous=np.ones(len(wall), bool), nonexistent="NaT")
    skipped = exists.isna() & (abs(wall - meant) <= _LARGEST_CHANGE)
    if clock is None and not (skipped | (clocks == usual)).all():
        return wall
    return wall.where(~skipped, meant)
