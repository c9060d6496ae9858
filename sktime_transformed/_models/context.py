"""What a fit may know about a series beyond its numbers."""

from typing import NamedTuple, Protocol

from .._types import Array


class Cycles(NamedTuple):
    step: float  # In seconds; an average, if the steps differ.
    periods: tuple[float, ...]  # In steps: those of the hour, day, week and year that apply.
    changes_clock: bool  # Whether the steps run straight through changes of the clock.


class Timeline(Protocol):
    """The dates of a series, by row; rows past its end are the future."""

    def wall_clock(self, first: int, n: int) -> Array | None:
        """The local times of n rows as datetime64[s]; None if the labels are not dates."""

    def spans(self, first: int, n: int) -> tuple[Array, Array] | None:
        """Each row's first and last day since 1970, if the rows are fiscal periods; else None."""

    def cycles(self) -> Cycles | None:
        """None if the labels are not dates."""

    def position(self) -> int | None:
        """The number of steps from label 0 to row 0; None if the labels are not numbers."""

    def label(self, row: int) -> str: ...

    def from_row(self, row: int) -> "Timeline":
        """That of the series without its first rows."""

    def on_wall_clock(self) -> "Timeline":
        """From the same local time, in steps that follow the wall clock."""


class HolidaySource(Protocol):
    def between(self, first_year: int, last_year: int) -> dict[str, Array]:
        """By name, the days since 1970."""


class Context(NamedTuple):
    timeline: Timeline | None = None
    regressor_names: tuple[str, ...] = ()
    key: tuple[str, ...] = ()  # The series' id in its panel, the outermost level first.


NO_CONTEXT = Context()
