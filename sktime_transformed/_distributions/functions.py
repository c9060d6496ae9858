"""A user's function of a series, as a function on arrays."""

from functools import partial
from typing import Any

import numpy as np

from .._limits import check_choice
from .._maps.scipy_families import at_normal_scores
from .._types import Array, ArrayFunction


def _cube(x: Array) -> Array:
    return x**3


_NAMED: dict[str, ArrayFunction] = {"exp": np.exp, "square": np.square, "cube": _cube}


def _apply(function: Any, x: Array) -> Array:
    with np.errstate(all="ignore"):
        try:
            values = np.asarray(function(x.ravel()), float).reshape(x.shape)
        except (TypeError, ValueError):  # It takes one number at a time.
            values = np.vectorize(partial(_scalar, function), otypes=[float])(x)
    return values


def _scalar(function: Any, x: float) -> float:
    try:
        return float(function(x))
    except OverflowError:
        return np.inf


def as_function(function: Any) -> ArrayFunction:
    """From a callable, a name, or a frozen distribution F for x -> F^-1(Phi(x))."""
    if isinstance(function, str):
        function = _NAMED[check_choice("A named function", function, _NAMED)]
    elif hasattr(function, "ppf"):
        function = partial(at_normal_scores, function, ())
    elif not callable(function):
        raise ValueError(f"Pass a callable, 'exp', 'square' or 'cube', not {function!r}.")
    return partial(_apply, function)
