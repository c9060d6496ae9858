"""Telling a model that the data defeat from a bug."""

import traceback

import numpy as np

from .exceptions import NotEnoughDataError, SupportError


class FitError(ValueError):
    """These data defeat this model. Raised on purpose, unlike the ValueError of a bug."""


class RefitNeededError(FitError):
    """New data contradict what a model only guessed, so that filtering them cannot serve."""


NUMERICAL = (FitError, np.linalg.LinAlgError, ArithmeticError)
_EXPECTED = (*NUMERICAL, NotEnoughDataError, SupportError)


def is_expected(error: Exception, extensible: tuple[type, ...]) -> bool:
    """Whether the error is numerical, or came from a user's own subclass of an `extensible`."""
    owners = (frame.f_locals.get("self") for frame, _ in traceback.walk_tb(error.__traceback__))
    return isinstance(error, _EXPECTED) or any(
        isinstance(owner, extensible) and type(owner).__module__.split(".")[0] != __package__
        for owner in owners
    )
