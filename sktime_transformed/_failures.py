"""The errors by which a fit fails on its data, and how to tell them from bugs."""

import traceback

import numpy as np

from .exceptions import NotEnoughDataError, SupportError


class FitError(ValueError):
    """This model cannot be fitted to these data. Unlike a bug's ValueError, it is deliberate."""


class RefitNeededError(FitError):
    """New data contradict what a model only guessed, so an update without a refit cannot serve."""


NUMERICAL_ERRORS = (FitError, np.linalg.LinAlgError, ArithmeticError)
_EXPECTED = (*NUMERICAL_ERRORS, NotEnoughDataError, SupportError)


def is_fit_failure(error: Exception, extensible: tuple[type, ...]) -> bool:
    """Return whether the error is a failure to fit, as opposed to a bug in this package.

    It is one if it is numerical or about the data, or if it passed through a method of a user's
    subclass of one of the `extensible` classes.
    """
    owners = (frame.f_locals.get("self") for frame, _ in traceback.walk_tb(error.__traceback__))
    return isinstance(error, _EXPECTED) or any(
        isinstance(owner, extensible) and type(owner).__module__.split(".")[0] != __package__
        for owner in owners
    )
