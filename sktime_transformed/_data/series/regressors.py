"""A user's X as the models take it: encoded, and aligned with each series' calendar.

`Regressors` looks rows up, `future_rows` checks those of the horizon, and `RegressorGaps` decides
what a series loses where its past regressors are unknown.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._types import Array, Message, Note
from ...exceptions import DataWarning
from ..calendars.base import Calendar
from ..containers.categories import (
    Categories,
    check_categories,
    codes_behind,
    codes_of,
    dummies,
    holds_categories,
)
from ..containers.cleaning import InputTypeError, check_distinct_columns
from ..containers.libraries import to_pandas
from ..containers.table import Table, column_labels, select_columns
from .history import History, spread_on_positions
from .layout import Layout

# A gap that runs to the end of the horizon is followed this much further, to find where it ends.
_LOOK_AHEAD = 100
# A warning names no more unseen categories than this.
_MAX_NAMED = 5


def _censoring_flags(column: pd.Series) -> Array:
    """Return the column that marks censored values as 0, 1 or NaN; raise unless it is boolean."""
    known = column.notna().to_numpy()
    values = column[known].astype(object)
    if not (is_flag := values.isin([0, 1]) | values.isin([False, True])).all():
        raise InputTypeError(
            f"The column {column.name!r} of X marks censored values, so it must be boolean, but "
            f"it holds {values[~is_flag].iloc[0]!r}. Build it by a comparison, as in "
            "sales >= stock."
        )
    flags = np.full(len(column), np.nan)
    flags[known] = values.to_numpy(float)
    return flags


def _missing_flags_error(name: Any) -> ValueError:
    return ValueError(
        f"censored={name!r} needs an X with the boolean column {name!r}, true where y is only a "
        "lower bound. Add it, or leave censored out."
    )


def with_regressors(layout: Layout, X: Any, censored: Any, categorical: bool) -> Layout:
    """Return the layout with the columns of this X, whose categories are still empty.

    `Regressors.learn` fills those in. Unless `categorical`, every column must hold numbers.
    """
    frame = None if X is None else to_pandas(X, "X")[0]
    if censored is not None and (frame is None or censored not in list(column_labels(frame))):
        raise _missing_flags_error(censored)
    if frame is None:
        return layout
    names = [name for name in column_labels(frame) if censored is None or name != censored]
    frame = pd.DataFrame(frame).set_axis(column_labels(frame), axis=1)
    check_distinct_columns(frame, "X")
    categories: Categories = {n: [] for n in names if categorical and holds_categories(frame[n])}
    return replace(layout, regressors=names, categories=categories or None, censored=censored)


class Regressors:
    """An X to be looked up by instance and position. An X without keys serves every instance.

    `keys` are those of y's instances. `past` is False for the X of a horizon, which has no
    censoring flags.
    """

    def __init__(self, X: Any, layout: Layout, keys: pd.Index | None, past: bool = True) -> None:
        self.names = list(layout.regressors or ())
        self.past, self.censored = past, layout.censored if past else None
        if X is None:
            if not self.names:
                raise _missing_flags_error(layout.censored)
            raise ValueError(
                f"The model was fitted with X, so it needs the columns {self.names} here."
            )
        self.labels: Categories = {}  # What the codes of each categorical column stand for.
        self.unseen: dict[tuple[Any, str], None] = {}  # An ordered set of (column, category).
        frame, mtype = to_pandas(X, "X")
        self.table = table = Table(self._numeric_columns(frame, mtype, layout), "X")
        self.is_array = mtype == "np.ndarray"
        self.x_instances = None  # For each instance of y, its number in X, or -1.
        if table.keys is not None:
            if keys is None or keys.nlevels != table.keys.nlevels:
                raise ValueError("X must have the index levels of y, or the time level alone.")
            self.x_instances = table.keys.get_indexer(keys)

    def _numeric_columns(self, frame: Any, mtype: str | None, layout: Layout) -> pd.DataFrame:
        """Return the needed columns, with codes for categories, and the censoring flags last."""
        if self.censored is not None:
            if self.censored not in list(column_labels(frame)):
                raise _missing_flags_error(self.censored)
            self.names = [*self.names, self.censored]
        indices = select_columns(frame, mtype, self.names, "X")
        frame = pd.DataFrame(frame).iloc[:, indices].copy(deep=False)
        frame.columns = pd.Index(self.names, tupleize_cols=False)
        for name in layout.categories or ():
            codes, self.labels[name] = codes_of(frame.iloc[:, self.names.index(name)])
            frame.isetitem(self.names.index(name), codes)
        if self.censored is not None:
            frame.isetitem(len(self.names) - 1, _censoring_flags(frame.iloc[:, -1]))
        return frame

    def _x_instance(self, instance: int) -> int:
        return 0 if self.x_instances is None else int(self.x_instances[instance])

    def window(
        self, instance: int, calendar: Calendar, start: int, length: int, wanted: Array
    ) -> tuple[Array, float]:
        """Return the rows at `length` positions from `start`, and the last position that X lists.

        A bare array has no labels, and must hold either all those rows or the positions `wanted`.
        """
        table = self.table
        if self.is_array:
            if len(table.values) not in (length, len(wanted)):
                raise ValueError(
                    f"X is an array with {len(table.values)} rows where {length} are needed. "
                    "Pass one row a step, or a DataFrame, which is aligned by its index."
                )
            positions = wanted if len(table.values) == len(wanted) else start + np.arange(length)
            return spread_on_positions(positions, table.values, start, length), positions[-1]
        number = self._x_instance(instance)
        if number < 0:
            return np.full((length, len(self.names)), np.nan), -np.inf
        positions, values, data_error = table.rows(number, calendar)
        if data_error:
            raise ValueError(data_error)
        x_end = positions[-1] if len(positions) else -np.inf
        return spread_on_positions(positions, values, start, length), x_end

    def has_any_row(self, instance: int, calendar: Calendar, positions: Array) -> bool:
        """Return whether X lists any of these positions, if only with empty cells."""
        number = self._x_instance(instance)
        if self.is_array or number < 0:
            return self.is_array
        return bool(np.isin(positions, self.table.rows(number, calendar)[0]).any())

    def learn(self, layout: Layout, histories: list[History]) -> Layout:
        """Return the layout with the categories added that occur where y is observed.

        The histories' X must still hold codes, and not dummies.
        """
        categories = dict(layout.categories or {})
        for name, labels in self.labels.items():
            column, used = self.names.index(name), np.zeros(len(labels), bool)
            for history in histories:
                assert history.X is not None
                codes = history.X[~np.isnan(history.y), column]
                used[codes[~np.isnan(codes)].astype(int)] = True
            levels = {*categories[name], *(labels[code] for code in np.flatnonzero(used))}
            categories[name] = check_categories(name, sorted(levels) or [""])
        return replace(layout, categories=categories or None)

    def encode(self, rows: Any, layout: Layout, history: History | None = None) -> Array:
        """Return the rows with dummies in the place of codes.

        Given a `history`, a category that never occurred in it gets the mean of its dummies, and so
        the average effect. But over the horizon, an empty cell is a gap if the history had none.
        """
        if not layout.categories:
            return rows
        blocks, spans = [], layout.column_spans()
        for name, column in zip(self.names, rows.T, strict=True):
            if name not in self.labels:
                blocks.append(column[:, None])
                continue
            labels, levels = self.labels[name], layout.categories[name]
            blocks.append(block := dummies(column, labels, levels))
            if history is None or history.X is None or np.isnan(history.y).all():
                continue
            past_dummies = history.X[~np.isnan(history.y), spans[name]]
            codes = np.unique(codes_behind(past_dummies, levels))
            seen = {levels[int(code)] for code in codes[~np.isnan(codes)]}
            for code in np.unique(column[~np.isnan(column)]).astype(int):
                if not seen or labels[code] in seen:
                    continue
                if not labels[code] and not self.past:
                    block[column == code] = np.nan
                else:
                    self.unseen[name, labels[code]] = None
                    block[column == code] = np.nanmean(past_dummies, axis=0)
        return np.hstack(blocks)

    def unseen_notes(self) -> list[Note]:
        """Return a warning of the categories that `encode` replaced by an average, if any."""
        if not self.unseen:
            return []
        named = ", ".join(
            f"{label!r} in column {name!r}" if label else f"a missing value in column {name!r}"
            for name, label in list(self.unseen)[:_MAX_NAMED]
        )
        message = (
            f"X holds a category that the series was not fitted with: {named}. It gets the "
            "average effect of the known ones. Check its spelling, or refit on data that show it."
        )
        return [(DataWarning, message)]


def recoded(history: History, old: Layout, new: Layout) -> History:
    """Return the history with the dummies of a new layout, which has more categories."""
    if history.X is None or not old.categories or not new.categories:
        return history
    blocks = []
    for name, span in old.column_spans().items():
        block = history.X[:, span]
        if name in old.categories:
            levels = old.categories[name]
            block = dummies(codes_behind(block, levels), levels, new.categories[name])
        blocks.append(block)
    return replace(history, X=np.hstack(blocks))


def _rows_through_last_gap(
    regressors: Regressors, instance: int, history: History, needed: Array
) -> Array:
    """Return the rows from step 1 to the last needed, and on to the value that ends a gap there."""
    last, wanted = int(needed[-1]), history.end + needed
    rows, x_end = regressors.window(instance, history.calendar, history.end + 1, last, wanted)
    lacking = np.isnan(rows[-1])
    if not lacking.any() or x_end <= history.end + last:
        return rows
    length = last + _LOOK_AHEAD
    further = regressors.window(instance, history.calendar, history.end + 1, length, wanted)[0]
    known = np.isfinite(further[last:, lacking])
    return further[: last + 1 + known.argmax(axis=0).max()] if known.any() else rows


def future_rows(
    regressors: Regressors, instance: int, layout: Layout, history: History, needed: Array
) -> Array:
    """Return a model's X for each step from 1, with NaN in gaps; raise if X misses the horizon.

    `needed` are the steps that the forecast reads. The rows may run past the last of them.
    """
    rows = _rows_through_last_gap(regressors, instance, history, needed)
    refused = np.isinf(rows[needed - 1])
    rows = np.where(np.isinf(rows), np.nan, rows)
    if np.isnan(rows[needed - 1]).any():
        # Later values show that empty cells are a gap, but not that X has the right dates.
        is_listed = regressors.has_any_row(instance, history.calendar, history.end + needed)
        refused |= np.isnan(rows if is_listed else rows[: needed[-1]]).all(axis=0)
    rows, spans = regressors.encode(rows, layout, history), layout.column_spans()
    if history.X is not None and np.isnan(rows).any():
        dropped = np.asarray(history.unknown_cells()[:, : rows.shape[1]].any(axis=0))
        rows[:, dropped] = 0.0
        refused[:, [dropped[spans[name]].all() for name in regressors.names]] = False
    for row, column in np.argwhere(refused)[:1]:
        raise ValueError(
            f"Column {regressors.names[column]!r} of X is missing, NaN or infinite at "
            f"{history.label(len(history.y) - 1 + needed[row])}. X must cover the horizon."
        )
    return rows


def _columns_to_drop(unknown: Array, n_observed: int) -> Array:
    """Return a mask of the columns to drop, the emptiest first, so that half of the rows remain.

    `unknown` marks the cells of X that are NaN where y is observed.
    """
    dropped = np.zeros(unknown.shape[1], bool)
    for column in np.argsort(-unknown.sum(axis=0), kind="stable"):
        if 2 * unknown[:, ~dropped].any(axis=1).sum() <= n_observed:
            break
        dropped[column] = True
    return dropped


class RegressorGaps:
    """Turns the values of y whose regressors are unknown into gaps, and counts them."""

    def __init__(self, layout: Layout, takes_gaps: bool, drops_columns: bool) -> None:
        self.layout, self.takes_gaps, self.drops_columns = layout, takes_gaps, drops_columns
        self.n_lost, self.first_loss = 0, ""

    def apply(self, history: History, filtered: History | None = None) -> History:
        """Return the history with gaps in y where a regressor is unknown, or with a data error.

        It is an error if no value remains, or if the model takes no gaps and one arises after the
        start. `filtered` is what a model that keeps its parameters has seen so far: the columns
        that were dropped there stay dropped.
        """
        if history.X is None or not np.isnan(history.X).any():
            return history
        unknown, observed = history.unknown_cells(), ~np.isnan(history.y)
        if self.layout.censored is not None:
            data_error = history.fault
            for row in np.flatnonzero(unknown[:, -1])[:1]:
                data_error = data_error or history.unknown_regressor_message(
                    self.layout.censored, row
                )
            X = np.c_[history.X[:, :-1], np.nan_to_num(history.X[:, -1])]
            history, unknown[:, -1] = replace(history, X=X, fault=data_error), False
        if filtered is not None:
            unknown[:, filtered.unknown_cells().any(axis=0)] = False
        elif self.drops_columns:
            unknown[:, _columns_to_drop(unknown, observed.sum())] = False
        lost = unknown.any(axis=1)
        if history.fault or not lost.any():
            return history

        # Lags leave the first rows unknown. Losing those is no news, unless they are most.
        kept = observed & ~lost
        lost_after_start = lost & (np.cumsum(kept) > 0)
        notable = lost_after_start if 2 * kept.sum() >= observed.sum() else lost
        for row in np.flatnonzero(notable)[:1]:
            name = self.layout.source_of(int(np.argmax(unknown[row])))
            if not kept.any() or (lost_after_start.any() and not self.takes_gaps):
                return replace(history, fault=history.unknown_regressor_message(name, row))
            self.n_lost += int(lost.sum())
            self.first_loss = self.first_loss or f"column {name!r} at {history.label(row)}"
        return replace(history, y=np.where(lost, np.nan, history.y)).trimmed()

    def notes(self) -> list[Note]:
        """Return a warning of the values that were lost so far, if any were."""
        if not self.n_lost:
            return []
        message = (
            f"X is missing or NaN for {self.n_lost} values of y, first in {self.first_loss}. They "
            "count as gaps; fill X to use them."
        )
        return [(DataWarning, Message(message, topic=("values lost", self.first_loss)))]
