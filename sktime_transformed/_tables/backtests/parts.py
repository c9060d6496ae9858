"""A table as parts that hold whole series: one in memory, or the partitions of a Dask frame.

Work on the parts is written once. It runs at once in memory, and becomes tasks on Dask.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import pandas as pd

from ..dates import Dates
from ..partitions import categorical_columns, plain_frame, shuffled_by_ids, with_categories_restored
from ..request import Columns
from ..rows import holds_value, last_time, read_dates
from ..tasks import added_in_pairs, keeping_types


def is_dask(frame: Any) -> bool:
    return not isinstance(frame, nw.DataFrame) and nw.dependencies.is_dask_dataframe(frame)


def in_memory(frame: Any) -> pd.DataFrame:
    """Selected columns as a plain pandas frame, also if they are on Dask."""
    return plain_frame(frame.compute()) if is_dask(frame) else frame


class Span(NamedTuple):
    """The dates of a whole table, and the last of them that has a value."""

    dates: Dates
    last: Any


def _distinct_times(frame: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    times = {"time": frame[columns.time], "has_value": holds_value(frame[columns.target])}
    return pd.DataFrame(times).drop_duplicates()


def _span(*parts: pd.DataFrame, name: Any) -> Span:
    rows = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    dates = read_dates(rows["time"].rename(name))
    return Span(dates, last_time(dates, rows["time"][rows["has_value"]]))


def _same(value: Any) -> Any:
    return value


def _plain_or_none(frame: pd.DataFrame | None) -> pd.DataFrame | None:
    return None if frame is None else plain_frame(frame)


@dataclass(frozen=True)
class Parts:
    """How many parts there are, and whether work on them waits for Dask."""

    count: int = 1
    is_lazy: bool = False

    @classmethod
    def of(cls, table: Any, columns: Columns, together: bool = False) -> "Parts":
        if not is_dask(table):
            return cls()
        return cls(table.npartitions if columns.ids and not together else 1, is_lazy=True)

    def run(self, work: Callable[..., Any], *inputs: Any, **options: Any) -> Any:
        """`inputs` may be results of other work; Dask does not look into the `options`."""
        if not self.is_lazy:
            return work(*inputs, **options)
        from dask import delayed

        name = work.__name__.strip("_")
        return delayed(partial(work, **options), name=name, pure=False)(*inputs)

    def given(self, value: Any) -> Any:
        """As an input of other work, which Dask holds once and does not look into."""
        return self.run(_same, value=value)

    def like(self, frame: Any) -> Any:
        """On Dask if the parts are, so that it can be split by ids."""
        if not self.is_lazy or is_dask(frame):
            return frame
        import dask.dataframe as dd

        with keeping_types():
            return dd.from_pandas(frame, npartitions=1)

    def added_up(self, results: Iterable[Any], plus: Callable[[Any, Any], Any]) -> Any:
        return added_in_pairs(results, partial(self.run, plus))

    def split(self, frame: Any, columns: Columns) -> list[Any]:
        """A pandas frame for each part: its series' rows, or all if `frame` lacks an id."""
        if frame is None:
            return [None] * self.count
        if not self.is_lazy:
            return [in_memory(frame)]
        if not is_dask(frame):
            return [self.given(frame)] * self.count
        is_shared = self.count == 1 or not set(columns.ids) <= set(frame.columns)
        moved = (
            frame.repartition(npartitions=1)
            if is_shared
            else shuffled_by_ids(frame, columns, self.count)
        )
        categorical = categorical_columns(frame)
        parts = [
            self.run(with_categories_restored, own, categorical=categorical)
            for own in moved.to_delayed()
        ]
        return parts * self.count if is_shared else parts

    def plain(self, frames: list[Any]) -> list[Any]:
        """Partitions in the types that the rest can read, which a frame in memory has already."""
        return [self.run(_plain_or_none, own) for own in frames] if self.is_lazy else frames

    def span(self, frames: list[Any], columns: Columns) -> Any:
        times = [self.run(_distinct_times, frame, columns=columns) for frame in frames]
        return self.run(_span, *times, name=columns.time)

    def computed(self, *results: Any) -> tuple[Any, ...]:
        if not self.is_lazy:
            return results
        from dask import compute

        return tuple(compute(*results))
