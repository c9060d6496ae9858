"""The rows of a result, before they are written in the table's library."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._types import Array, Note


class Outcome(NamedTuple):
    rows: Array  # For each row of the result, a row of the table, or of `ids`, that has its ids.
    times: pd.Series
    values: pd.DataFrame
    notes: list[Note]
    # The first fault in the data, if every series has one: it is then the table's.
    common_fault: str | None
    ids: pd.DataFrame | None = None  # With totals, those of the series and the totals, as text.
    new_ids: pd.DataFrame | None = None  # Else those that the table lacks, as its further rows.

    def followed_by(self, other: "Outcome") -> "Outcome":
        """Both have `ids`."""
        assert self.ids is not None
        return self._replace(
            rows=np.r_[self.rows, len(self.ids) + other.rows],
            times=pd.concat([self.times, other.times.astype(self.times.dtype)], ignore_index=True),
            values=pd.concat([self.values, other.values], ignore_index=True),
            notes=[*self.notes, *other.notes],
            ids=pd.concat([self.ids, other.ids], ignore_index=True),
        )
