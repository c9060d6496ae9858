"""The inputs of an automatic fit: the user's options, and the priors from other series.

`attempt` lets the fit go on when an optional part of it fails.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from .._failures import NUMERICAL_ERRORS
from .._fitting.joint import Specification
from .._models.base import HolidaySource
from .._models.observation import EXACT, Observation
from .._tuning.settings import DEFAULT_SETTINGS, Settings
from .._types import Note
from ..exceptions import SkippedStepWarning
from .candidates.base import Space
from .regression.effects import EffectPrior
from .regression.terms import Term


@dataclass(frozen=True, kw_only=True)
class Priors:
    """What the other series of a panel suggest about this one."""

    of_terms: tuple[tuple[Term, EffectPrior], ...] = ()
    member: Specification | None = (
        None  # An extra ensemble member, with the panel's noise and trend.
    )


NO_PRIORS = Priors()


Result = TypeVar("Result")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The user's arguments to Auto, in the form that the fit reads."""

    space: Space
    periods: tuple[float, ...] | None  # None to find them.
    pooled: bool = True  # Whether to combine several candidates, or to keep only the best.
    allow_negative: bool = False
    parameter_uncertainty: bool = True
    observation: Observation = EXACT
    guesses_counts: bool = False
    holidays: HolidaySource | None = None
    screens: bool = True  # Whether to look for outliers and level shifts.
    settings: Settings = DEFAULT_SETTINGS


def skipped(step: str, error: Exception) -> Note:
    """Return the warning that an optional step failed and was left out."""
    message = (
        f"Auto went on without {step}, which failed on these data ({type(error).__name__}: "
        f"{error}). The forecast may be poorer for it; look for extreme values in y and X."
    )
    return SkippedStepWarning, message


def attempt(step: str, work: Callable[[], Result], otherwise: Result, notes: list[Note]) -> Result:
    """Return `work()`; if it fails numerically, add a warning to `notes` and return `otherwise`."""
    try:
        return work()
    except NUMERICAL_ERRORS as error:
        notes.append(skipped(step, error))
        return otherwise
