"""A series that fails: its error, the random walk in its place, and the warning of it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from .._cores.base import RegressorError
from .._data.dataset import Layout
from .._fitting.random_walk import random_walk
from .._models.base import Model
from .._models.observation import EXACT
from .._types import Array, Note
from ..exceptions import FallbackWarning, NotEnoughDataError, SupportError
from .jobs import Fitter

UNSEEN = "A new series without observations: its forecast is a wide one, from its group."


def naming_regressor(error: Exception, layout: Layout) -> Exception:
    if isinstance(error, RegressorError):
        return ValueError(str(error).format(repr(layout.source_of(error.column))))
    return error


def naming_series(error: Exception, layout: Layout, number: int) -> Exception:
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
    """A random walk that keeps to the limits and whole numbers that were asked for."""
    if np.isnan(y).all():
        return None
    observation = replace(getattr(fitter, "observation", EXACT), censored=False)
    return random_walk(y, 0.0 if np.nanmin(y) >= 0 else None).changed(observation=observation)


def fallback_note(causes: Mapping[int, str], keys: pd.Index, listed_in: str) -> Note:
    """`causes` are by the number of the series, and `keys` name all series."""
    first = sorted(causes)[:5]
    return FallbackWarning, (
        f"{len(causes)} of {len(keys)} series could not be fitted and got a random walk, or NaN "
        f"forecasts if they have no observations: {keys[first].tolist()}. {listed_in} gives each "
        f"cause. The first: {causes[first[0]]}"
    )
