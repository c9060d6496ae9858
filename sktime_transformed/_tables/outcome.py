"""The forecasts of some series or totals as arrays, before they are written as a table."""

from dataclasses import dataclass

import pandas as pd

from .._data.id_text import Key
from .._engine.stamps import NO_TIME
from .._types import Array, Note


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """The first axis of every array is over the series, and the last of two or more over steps."""

    keys: list[Key]
    id_rows: Array  # A row of the part with the series' ids; those of `new_ids` follow its own.
    stamps: Array  # NO_TIME for a series whose dates ahead cannot be told.
    values: Array  # The middle axis is over the request's outputs.
    failures: list[str | None]
    notes: list[Note]
    new_ids: pd.DataFrame | None = None
    # The first fault in the data, if every series has one: it is then the table's.
    common_fault: str | None = None

    @property
    def is_listed(self) -> Array:
        """Which steps get a row. A series without dates gets one, to say why."""
        is_listed = self.stamps != NO_TIME
        is_listed[:, 0] = True
        return is_listed

    def check_some_forecast(self, has_ids: bool, refusal: str) -> None:
        if fault := self.common_fault:
            hint = " If the table holds several series, name their column with id_col=."
            raise ValueError(
                f"{refusal} {fault}{hint if not has_ids and 'repeated' in fault else ''}"
            )
