"""What a series loses where its regressors are unknown."""

from dataclasses import replace

import numpy as np

from .._types import Array, Note
from ..exceptions import DataWarning
from .dataset import Layout
from .history import History


def _hopeless(unknown: Array, n_observed: int) -> Array:
    """The columns to give up, the emptiest first, for half of the observations to remain."""
    given_up = np.zeros(unknown.shape[1], bool)
    for column in np.argsort(-unknown.sum(axis=0), kind="stable"):
        if 2 * unknown[:, ~given_up].any(axis=1).sum() <= n_observed:
            break
        given_up[column] = True
    return given_up


class RegressorGaps:
    """Turns the values of y whose regressors are unknown into gaps, and counts them."""

    def __init__(self, layout: Layout, takes_gaps: bool, gives_up_columns: bool) -> None:
        self.layout, self.takes_gaps, self.gives_up_columns = layout, takes_gaps, gives_up_columns
        self.count, self.first = 0, ""

    def apply(self, history: History, filtered: History | None = None) -> History:
        """`filtered` is what a model that keeps its parameters has seen so far."""
        if history.X is None or not np.isnan(history.X).any():
            return history
        unknown, observed = history.unknown_cells(), ~np.isnan(history.y)
        if self.layout.censored is not None:
            fault = history.fault
            for row in np.flatnonzero(unknown[:, -1])[:1]:
                fault = fault or history.unknown_regressor(self.layout.censored, row)
            X = np.c_[history.X[:, :-1], np.nan_to_num(history.X[:, -1])]
            history, unknown[:, -1] = replace(history, X=X, fault=fault), False
        if filtered is not None:
            unknown[:, filtered.unknown_cells().any(axis=0)] = False
        elif self.gives_up_columns:
            unknown[:, _hopeless(unknown, observed.sum())] = False
        lost = unknown.any(axis=1)
        if history.fault or not lost.any():
            return history

        # Lags leave the first rows unknown. Losing those is no news, unless they are most.
        left = observed & ~lost
        notable = lost & (np.cumsum(left) > 0) if 2 * left.sum() >= observed.sum() else lost
        for row in np.flatnonzero(notable)[:1]:
            name = self.layout.source_of(int(np.argmax(unknown[row])))
            inside = lost & (np.cumsum(left) > 0)
            if not left.any() or (inside.any() and not self.takes_gaps):
                return replace(history, fault=history.unknown_regressor(name, row))
            self.count += int(lost.sum())
            self.first = self.first or f"column {name!r} at {history.label(row)}"
        return replace(history, y=np.where(lost, np.nan, history.y)).trimmed()

    def notes(self) -> list[Note]:
        if not self.count:
            return []
        message = (
            f"X is missing or NaN for {self.count} values of y, first in {self.first}. They "
            "count as gaps; fill X to use them."
        )
        return [(DataWarning, message)]
