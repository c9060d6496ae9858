"""What the screening of a series looks with, and what it finds."""

from typing import NamedTuple

from .._records import stored
from .._tuning.settings import Settings

OUTLIER, SHIFT, UNDECIDED = "fault", "shift", "undecided"


@stored("fault_screen")
class Screen(NamedTuple):
    period: int  # 1 without a season.
    long_period: int  # Too long to be taken off, but a jump may recur with it; 0 for none.
    patience: int  # A new level is believed after more than this many values.
    settings: Settings


@stored("fault_episode")
class Episode(NamedTuple):
    """Rows from `start` to before `end` are set aside; then the level is factor * old + offset."""

    start: int
    end: int
    kind: str
    factor: float = 1.0
    offset: float = 0.0
    chance: float = 0.0  # That an undecided one is a new level.
    after_fit: bool = False  # For a shift: that it came with an update.

    @property
    def reason(self) -> str:
        if self.kind == UNDECIDED:
            return UNDECIDED
        return "shock" if self.end - self.start > 1 else "outlier"
