"""Joining each series of a panel with its future regressors, and warning of doubtful ones."""

from collections import defaultdict
from typing import Any

import numpy as np

from .._data.series.history import History
from .._data.series.layout import Layout
from .._data.series.regressors import Regressors, future_rows
from .._models.base import Model
from .._types import Array, Message, Note
from ..exceptions import DataWarning
from .failures import one_of_each_kind
from .outlook import Outlook
from .panel import Panel
from .scenarios import scenarios_for

_NAMED_DATES = 5  # A message lists this many dates, and counts the rest.


def _needed_steps(steps: Array, models: list[Model | None]) -> Array:
    """Return the steps whose regressors these models read."""
    if any(model is not None and model.needs_every_step for model in models):
        return np.arange(1, steps[-1] + 1)
    return steps[steps > 0]


def _date_list(history: History, steps: Array) -> str:
    labels = history.calendar.labels(history.end + steps[:_NAMED_DATES])
    named = ", ".join(str(label).removesuffix(" 00:00:00") for label in labels)
    return named if len(steps) <= _NAMED_DATES else f"{named} and {len(steps) - _NAMED_DATES} more"


def far_outside(past: Array, values: Array, steps: Array) -> Array:
    """Return which values lie further from their column's past range than that range is wide.

    The margin grows by a range for each length of the past, as a steady trend does. A column
    that never varied has no effect that could be carried too far.
    """
    low, high = past.min(axis=0), past.max(axis=0)
    margin = (high - low) * (1 + steps[:, None] / len(past))
    return (low < high) & ((values < low - margin) | (values > high + margin))


class FutureRegressors:
    """Reads X once for a panel, for `outlooks` and `notes`.

    A series has no outlook if it has no model, and an error if X does not serve it.
    """

    def __init__(self, panel: Panel, steps: list[Array], X: Any) -> None:
        self.layout: Layout = panel.layout
        self._analogue_rule = panel.analogue_rule
        self.outlooks: list[Outlook | ValueError | None] = []
        # By what is amiss and in which columns, the note of each series.
        self._notes_by_kind: dict[Any, list[tuple[int, Note]]] = defaultdict(list)
        self._regressors = None
        if self.layout.regressors and any(of_instance[-1] > 0 for of_instance in steps):
            self._regressors = Regressors(X, self.layout, self.layout.keys, past=False)
        width = len(self.layout.columns)
        for instance, of_instance in enumerate(steps):
            span = slice(instance * width, (instance + 1) * width)
            rows = self._rows(
                instance, panel.histories[span.start], of_instance, panel.models[span]
            )
            for number in range(span.start, span.stop):
                model, history = panel.models[number], panel.histories[number]
                self.outlooks.append(self._outlook(number, model, history, of_instance, rows))

    def notes(self) -> list[Note]:
        notes = [] if self._regressors is None else self._regressors.unseen_notes()
        for alike in self._notes_by_kind.values():
            notes += one_of_each_kind(alike, self.layout)
        return notes

    def _rows(
        self, instance: int, history: History, steps: Array, models: list[Model | None]
    ) -> Array | ValueError | None:
        """Return an instance's regressors ahead, or why X lacks them; None if none are needed."""
        if self.layout.regressors is None or steps[-1] <= 0:
            return None
        rows = np.empty((steps[-1], 0))
        if self._regressors is not None:
            needed = _needed_steps(steps, models)
            try:
                rows = future_rows(self._regressors, instance, self.layout, history, needed)
            except ValueError as error:
                return error
        return rows if self.layout.censored is None else np.c_[rows, np.zeros(len(rows))]

    def _outlook(
        self,
        number: int,
        model: Model | None,
        history: History,
        steps: Array,
        rows: Array | ValueError | None,
    ) -> Outlook | ValueError | None:
        """Return a series' outlook, with scenarios for any gaps in its regressors."""
        if model is None:
            return None
        if model.X is None or rows is None:
            return Outlook(model, steps)
        if isinstance(rows, ValueError):
            return rows
        needed, past, scenarios = _needed_steps(steps, [model]), history.model_X, None
        assert past is not None
        if not history.has_values:
            rows = np.where(self._is_unlearned(rows.shape[1]), 0.0, rows)
        unknown = np.isnan(rows[needed - 1])
        if history.has_values:
            self._note_far_values(number, history, rows[needed - 1], needed)
        elif unknown.any():
            return ValueError(
                f"The columns {self._sources(unknown)} of X are missing, or hold an unknown "
                f"category, at {_date_list(history, needed[unknown.any(axis=1)])}. A series "
                "without observations has no past to fill them from; give their values."
            )
        if unknown.any():
            self._note_gaps(number, history, unknown, needed)
            scenarios = scenarios_for(past, rows, needed - 1, self._analogue_rule)
        return Outlook(model, steps, rows[: steps[-1]], scenarios)

    def _is_unlearned(self, width: int) -> Array:
        """Return which columns stand for text of which no series has shown an effect."""
        is_unlearned, spans = np.zeros(width, bool), self.layout.column_spans()
        for name, levels in (self.layout.categories or {}).items():
            is_unlearned[spans[name]] = len(levels) == 1
        return is_unlearned

    def _sources(self, cells: Array) -> list[Any]:
        """Return the names of the user's columns that have any of these cells."""
        columns = np.flatnonzero(cells.any(axis=0)).tolist()
        return [*dict.fromkeys(map(self.layout.source_of, columns))]

    def _note(self, number: int, message: Message) -> None:
        self._notes_by_kind[message.topic].append((number, (DataWarning, message)))

    def _note_gaps(self, number: int, history: History, unknown: Array, steps: Array) -> None:
        names = self._sources(unknown)
        message = (
            f"X is missing or NaN in the columns {names} at "
            f"{_date_list(history, steps[unknown.any(axis=1)])}. The forecast there allows for "
            "any value that their past makes likely, and so is wider; fill X to narrow it."
        )
        self._note(number, Message(message, topic=("gaps", *names)))

    def _note_far_values(self, number: int, history: History, values: Array, steps: Array) -> None:
        assert history.X is not None
        # A column that was given up has NaN in this past, and so nothing is far from it.
        past = history.X[~np.isnan(history.y)]
        far = far_outside(past, values, steps)
        if not far.any():
            return
        spans = self.layout.column_spans()
        for name in self._sources(far):
            if name == self.layout.censored or name in (self.layout.categories or ()):
                continue
            column = spans[name].start
            row = int(np.argmax(far[:, column]))
            message = (
                f"Column {name!r} of X is {values[row, column]:g} at "
                f"{_date_list(history, steps[[row]])}, far outside its past values, which run "
                f"from {past[:, column].min():g} to {past[:, column].max():g}. Nothing shows "
                "its effect there, so the forecast may be far off. Check the value and its unit."
            )
            self._note(number, Message(message, topic=("far", name)))
