"""What a fit may know about a series beyond its numbers."""

from typing import NamedTuple, Protocol

from .._types import Array


class Timeline(Protocol):
    """The dates of a series, by row; rows past its end are the future."""

    def wall_clock(self, first: int, n: int) -> Array | None:
        """The local times of n rows as datetime64[s]; None if the labels are not dates."""


class Context(NamedTuple):
    timeline: Timeline | None = None
    regressor_names: tuple[str, ...] = ()


NO_CONTEXT = Context()
