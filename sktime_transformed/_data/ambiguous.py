"""Labels that fit several calendars so far, which part ways later."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._records import stored
from .._types import Array
from .calendar import Calendar


@stored("ambiguous_calendar")
@dataclass(frozen=True)
class AmbiguousCalendar(Calendar):
    """Follows the first of its readings. All give the labels seen so far the same positions."""

    readings: tuple[Calendar, ...]
    advice: str

    def locate(self, times: pd.Index) -> tuple[Array, Array] | None:
        return self.readings[0].locate(times)

    def labels(self, positions: Array) -> pd.Index:
        return self.readings[0].labels(positions)

    def nominal(self) -> Calendar:
        return self.readings[0].nominal()

    def admitting(self, times: pd.Index) -> Calendar:
        readings = agreeing(list(self.readings), times)
        if len(readings) in (0, len(self.readings)):
            return self
        return readings[0] if len(readings) == 1 else replace(self, readings=tuple(readings))

    def doubt(self, positions: Array) -> str | None:
        taken = self.labels(positions)
        others = (reading.labels(positions) for reading in self.readings[1:])
        partings = [
            (place, other[place])
            for other in others
            for place in np.flatnonzero(other != taken)[:1]
        ]
        if not partings:
            return None
        place, other = min(partings)
        return (
            f"The labels of y leave open how they go on: the forecast for {taken[place]} may be "
            f"that for {other}. {self.advice}"
        ).replace(" 00:00:00", "")


def agreeing(readings: list[Calendar], times: pd.Index) -> list[Calendar]:
    """The first reading that has all these labels, and the others that place them as it does."""
    placed = [(reading, reading.exact_positions(times)) for reading in readings]
    fitting = [(reading, positions) for reading, positions in placed if positions is not None]
    return [reading for reading, positions in fitting if np.array_equal(positions, fitting[0][1])]


def one_of(readings: list[Calendar], times: pd.Index, advice: str) -> Calendar:
    """The calendar for readings of these labels, of which the first is the likeliest."""
    readings = agreeing(readings, times)
    return readings[0] if len(readings) == 1 else AmbiguousCalendar(tuple(readings), advice)
