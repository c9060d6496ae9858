"""What goes wrong in a panel: errors that name their series, the fallback, and warnings.

A warning travels as a `Note`, its category and message, so that each public function can raise it
where its user will see it.
"""

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._cores.base import RegressorError
from .._data.series.layout import Layout
from .._fitting.random_walk import random_walk
from .._models.base import Model
from .._models.observation import EXACT
from .._types import Array, Message, Note, topic_of
from ..exceptions import (
    DataWarning,
    FallbackWarning,
    NotEnoughDataError,
    SupportError,
    UndefinedMomentWarning,
)
from .jobs import Fitter

UNSEEN = "A new series without observations: its forecast is a wide one, from its group."


def one_of_each_kind(notes: list[tuple[int, Note]], layout: Layout) -> list[Note]:
    """Return the first warning of each category with their count; each comes with its series."""
    counts = Counter(category for _, (category, _) in notes)
    firsts: list[Note] = []
    for number, (category, message) in notes:
        if count := counts.pop(category, 0):
            # Every other category has a single subject.
            topic, key = topic_of(message) if category is DataWarning else None, None
            if not layout.is_single:
                key = layout.series_index().tolist()[number]
                message = f"For {count} of the series, first {key!r}: {message}"
            firsts.append((category, Message(message, topic=(topic, key))))
    return firsts


def raise_warnings(notes: Iterable[Note], stacklevel: int) -> None:
    """Raise the warnings; `stacklevel` counts from the caller."""
    for category, message in notes:
        warnings.warn(message, category, stacklevel=stacklevel + 1)


def check_levels(name: str, levels: Any) -> list[float]:
    """Return the probabilities as a list, if they are distinct and between 0 and 1."""
    values = [float(level) for level in np.atleast_1d(levels)]
    if not values or not all(0 < v < 1 for v in values) or len(set(values)) < len(values):
        raise ValueError(
            f"{name} must hold distinct numbers strictly between 0 and 1, not {levels}."
        )
    return values


def check_bounded(values: Any) -> Any:
    """Return the quantiles or paths, with a warning if any is infinite."""
    if np.isinf(np.asarray(values, float)).any():
        warnings.warn(
            "Some quantiles or paths of the forecast are infinite: the latent distribution "
            "reaches past the range of the map, as with a negative lambda, or the inverse map "
            "overflows. Keep lambda at 0 or above, or ask for a lower level or fewer steps.",
            UndefinedMomentWarning,
            stacklevel=4,
        )
    return values


def warn_undefined(moment: str, consequence: str) -> None:
    warnings.warn(
        f"The {moment} of the forecast does not exist, so {consequence}. The upper or lower tail "
        "is too heavy, as with a negative lambda, or a log with t innovations. Quantiles "
        "still exist.",
        UndefinedMomentWarning,
        stacklevel=4,
    )


def naming_regressor(error: Exception, layout: Layout) -> Exception:
    """Return the error with the user's name for the regressor that it is about, if any."""
    if isinstance(error, RegressorError):
        return ValueError(str(error).format(repr(layout.source_of(error.column))))
    return error


def naming_series(error: Exception, layout: Layout, number: int) -> Exception:
    """Return the error with the id of its series, if there are several."""
    if layout.is_single:
        return error
    kind = type(error) if isinstance(error, SupportError | NotEnoughDataError) else ValueError
    named = kind(
        f"Series {layout.series_index().tolist()[number]!r}: {error} "
        "With on_error='fallback', such a series gets a random walk instead."
    )
    named.__cause__ = error
    return named


def fallback(y: Array, fitter: Fitter) -> Model | None:
    """Return a random walk that keeps to the fitter's limits and counts; None without values."""
    if np.isnan(y).all():
        return None
    observation = replace(getattr(fitter, "observation", EXACT), censored=False)
    return random_walk(y, 0.0 if np.nanmin(y) >= 0 else None).changed(observation=observation)


def fallback_note(causes: Mapping[int, str], keys: pd.Index, listed_in: str) -> Note:
    """Return the warning of failed series; `causes` are by their place among all `keys`."""
    first = sorted(causes)[:5]
    return FallbackWarning, Message(
        f"{len(causes)} of {len(keys)} series could not be fitted and got a random walk, or NaN "
        f"forecasts if they have no observations: {keys[first].tolist()}. {listed_in} gives each "
        f"cause. The first: {causes[first[0]]}",
        topic=(*keys[first], causes[first[0]]),
    )
