"""A series' model from an earlier origin, which serves again if the series has only grown."""

from typing import NamedTuple

import numpy as np

from .._data.dataset import Layout
from .._data.history import History
from .._models.base import Model


class KeptModel(NamedTuple):
    layout: Layout
    history: History
    model: Model

    def has_regressors_of(self, layout: Layout) -> bool:
        old = self.layout
        return old.regressors == layout.regressors and old.categories == layout.categories

    def has_dates_of(self, history: History) -> bool:
        """Whether the model's rows are the first ones of this history, and that has no fault."""
        old = self.history
        if history.fault or len(history.y) < len(old.y):
            return False
        if history.start == old.start and history.calendar == old.calendar:
            return True
        return all(history.label(row) == old.label(row) for row in (0, len(old.y) - 1))

    def rows_unchanged_in(self, history: History) -> int:
        """Return the length of the old history if the new one only adds to it, and else 0."""
        old, length = self.history, len(self.history.y)
        pairs = [(old.y, history.y), (old.model_X, history.model_X)]
        is_same = all(
            before is None or now is None or np.array_equal(before, now[:length], equal_nan=True)
            for before, now in pairs
        )
        return length if is_same else 0
