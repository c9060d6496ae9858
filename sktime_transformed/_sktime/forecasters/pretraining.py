"""Learning from a panel ahead of a fit, for sktime's `pretrain`.

This is the first pass of cross-learning alone. Only its sufficient statistics are kept.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._auto.cross_learning.statistics import PanelStatistics
from ..._data.containers.categories import Categories
from ..._data.containers.table import Table
from ..._engine.engine import Engine
from ..._engine.failures import raise_warnings
from ..._engine.jobs import append_categories, categories_seen
from ...exceptions import DataWarning, NotEnoughDataError


class Pretraining(NamedTuple):
    """What has been learned from all the panels so far."""

    statistics: PanelStatistics
    categories: Categories  # The levels of the categorical regressors.
    last_time: Any  # Of any value that was learned from.


def warn_pretraining_is_lost(changed: list[str]) -> None:
    """Warn the caller of `set_params` that what was learned depended on these parameters."""
    warnings.warn(
        f"What pretrain learned does not hold after a change of {', '.join(changed)}, and is "
        "forgotten. Call pretrain again, or leave that out of the search.",
        stacklevel=3,
    )


def is_later(time: Any, other: Any) -> bool:
    """Return whether `time` begins after `other` ends; False if they cannot be compared."""
    if isinstance(time, pd.Period):
        time = time.start_time
    if isinstance(other, pd.Period):
        other = other.end_time
    if isinstance(time, pd.Timestamp) and isinstance(other, pd.Timestamp) and time.tz != other.tz:
        time, other = time.tz_localize(None), other.tz_localize(None)
    try:
        return bool(time > other)
    except TypeError:
        return False


def learn_from_panel(
    y: Any, X: Any, engine: Engine, earlier: PanelStatistics | None
) -> Pretraining:
    """Return what this panel teaches, added to the `earlier` statistics and the engine's levels."""
    table = Table(y, "y")
    if table.keys is None:
        raise TypeError(
            "pretrain requires Panel or Hierarchical data: an index of ids, then time. For a "
            "frame with a series in each column, pass y.unstack(); for one series, use fit."
        )
    (panel, _, notes, statistics), failures = engine.learn(*engine.read(table, X))
    if failures:
        first = min(failures)
        key, cause = panel.layout.series_index().tolist()[first], failures[first]
        if not engine.falls_back:
            raise ValueError(
                f"Series {key!r}: {cause} With on_error='fallback', pretrain leaves it out."
            )
        message = f"pretrain left out {len(failures)} of the series, first {key!r}: {cause}"
        notes = [*notes, (DataWarning, message)]
    if statistics is None or not statistics.by_group:
        raise NotEnoughDataError("No series of y has values to learn from; pass some that do.")
    raise_warnings(notes, stacklevel=4)
    categories = append_categories(
        engine.categories, categories_seen(panel.layout, panel.histories)
    )
    has_value = ~np.isnan(table.values).all(axis=1)
    last_time = table.times[table.codes[has_value].max()]
    if is_later(engine.pretrained_until, last_time):
        last_time = engine.pretrained_until
    total = PanelStatistics.total([statistics] if earlier is None else [earlier, statistics])
    return Pretraining(total, categories, last_time)
