"""The rows of the settings' tables of members."""

import math
from typing import NamedTuple

from .._records import stored


@stored("window_setting")
class Window(NamedTuple):
    """So many last values or seasons, whichever is more."""

    values: int
    seasons: float
    prior: float = 0.0

    def size(self, period: float) -> int:
        return max(self.values, int(self.seasons * period))


@stored("count_dynamics")
class Dynamics(NamedTuple):
    order: tuple[int, int, int]
    # The prior on the angles, whose sines are the AR and minus the MA coefficient.
    angles: tuple[float, ...] = ()
    spreads: tuple[float, ...] = ()
    # The latent level lies below the intervals' middle by this times the share of zeros.
    level: float = 1.2
    level_spread: float = 1.0
    log_scale_spread: float = 0.4
    drift_spread: float = 0.0  # Of the change per step; 0 for no drift.


@stored("count_member")
class CountMember(NamedTuple):
    dynamics: Dynamics
    power: float = 0.5
    season_spread: float = 0.0  # Of the first harmonic; 0 for no season.
    prior: float = 0.0


@stored("seasonal_member")
class SeasonalMember(NamedTuple):
    core: str
    weeks: int  # Its window.
    map: str
    # It is used if the series has at least `least_weeks`, and fewer than `most_weeks`.
    least_weeks: float = 0
    most_weeks: float = math.inf


# A few sales say little about their dynamics, so these are mostly given: a level that moves by
# about a tenth of each innovation, and fades. The data choose in the loose one.
FADING = Dynamics(
    (1, 0, 1), (1.38, 1.0), (0.07, 0.09), level=3.0, level_spread=0.4, log_scale_spread=0.15
)
LOOSE = Dynamics((1, 0, 1), (1.15, 0.85), (0.3, 0.3))
STEADY = Dynamics((0, 0, 0))
# A level that stays where it has moved to, and may drift: slowly, if it has done so for long.
TRENDING = Dynamics((0, 1, 1), (1.0,), (0.2,), log_scale_spread=0.3, drift_spread=0.04)
SLOWLY_TRENDING = TRENDING._replace(drift_spread=0.01)
