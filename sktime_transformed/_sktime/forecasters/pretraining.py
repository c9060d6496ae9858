"""sktime's `pretrain`: the first pass over a panel, of which only the sums are kept."""

from typing import Any

import numpy as np
import pandas as pd

from ..._auto.learning.tallies import Tallies
from ..._data.containers.categories import Categories
from ..._data.containers.table import Table
from ..._engine.engine import Engine
from ..._engine.failures import warn_of
from ..._engine.jobs import appended, categories_seen
from ...exceptions import DataWarning, NotEnoughDataError


def is_later(time: Any, other: Any) -> bool:
    """Whether a time begins after another ends; False if they are not of kinds that compare."""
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


def learned_from(
    y: Any, X: Any, engine: Engine, earlier: Tallies | None
) -> tuple[Tallies, Categories, Any]:
    """Return the tallies of this panel and earlier ones, their categories, and their last time."""
    table = Table(y, "y")
    if table.keys is None:
        raise TypeError(
            "pretrain requires Panel or Hierarchical data: an index of ids, then time. For a "
            "frame with a series in each column, pass y.unstack(); for one series, use fit."
        )
    (panel, _, notes, tallies), causes = engine.learn(*engine.read(table, X))
    if causes:
        key, cause = panel.layout.series_index().tolist()[min(causes)], causes[min(causes)]
        if not engine.falls_back:
            raise ValueError(
                f"Series {key!r}: {cause} With on_error='fallback', pretrain leaves it out."
            )
        message = f"pretrain left out {len(causes)} of the series, first {key!r}: {cause}"
        notes = [*notes, (DataWarning, message)]
    if tallies is None or not tallies.by_group:
        raise NotEnoughDataError("No series of y has values to learn from; pass some that do.")
    warn_of(notes, stacklevel=4)
    categories = appended(engine.categories, categories_seen(panel.layout, panel.histories))
    last = table.times[table.codes[~np.isnan(table.values).all(axis=1)].max()]
    if is_later(engine.pretrained_until, last):
        last = engine.pretrained_until
    return Tallies.total([tallies] if earlier is None else [earlier, tallies]), categories, last
