"""The regressors after the end of each series."""

import numpy as np

from .._types import Array
from .dataset import Layout
from .history import History
from .regressors import Regressors

# A gap that runs to the end of the horizon is followed this much further, to find where it ends.
_LOOK_AHEAD = 100


def _through_last_gap(
    regressors: Regressors, instance: int, history: History, needed: Array
) -> Array:
    """The rows from step 1 to the last, and on to the value that ends a gap there."""
    last, wanted = int(needed[-1]), history.end + needed
    rows, reach = regressors.window(instance, history.calendar, history.end + 1, last, wanted)
    lacking = np.isnan(rows[-1])
    if not lacking.any() or reach <= history.end + last:
        return rows
    length = last + _LOOK_AHEAD
    further = regressors.window(instance, history.calendar, history.end + 1, length, wanted)[0]
    known = np.isfinite(further[last:, lacking])
    return further[: last + 1 + known.argmax(axis=0).max()] if known.any() else rows


def future_rows(
    regressors: Regressors, instance: int, layout: Layout, history: History, needed: Array
) -> Array:
    """A row for each step from 1, as a model takes it, with NaN in gaps.

    `needed` are the steps that the forecast reads. The rows may run past the last of them.
    """
    rows = _through_last_gap(regressors, instance, history, needed)
    refused = np.isinf(rows[needed - 1])
    rows = np.where(np.isinf(rows), np.nan, rows)
    if np.isnan(rows[needed - 1]).any():
        # Later values show that empty cells are a gap, but not that X has the right dates.
        is_listed = regressors.has_any_row(instance, history.calendar, history.end + needed)
        refused |= np.isnan(rows if is_listed else rows[: needed[-1]]).all(axis=0)
    rows, spans = regressors.encode(rows, layout, history), layout.column_spans()
    if history.X is not None and np.isnan(rows).any():
        given_up = np.asarray(history.unknown_cells()[:, : rows.shape[1]].any(axis=0))
        rows[:, given_up] = 0.0
        refused[:, [given_up[spans[name]].all() for name in regressors.names]] = False
    for row, column in np.argwhere(refused)[:1]:
        raise ValueError(
            f"Column {regressors.names[column]!r} of X is missing, NaN or infinite at "
            f"{history.label(len(history.y) - 1 + needed[row])}. X must cover the horizon."
        )
    return rows
