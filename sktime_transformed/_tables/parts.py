"""A table as parts that hold whole series: one in memory, or the partitions of a Dask frame.

Work on the parts is written once. It runs at once in memory, and becomes tasks on Dask.
"""

import sys
import warnings
from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from .._data.containers.libraries import pandas_frame
from .._types import Note
from .dask_internals import TaskGraph, empty_like
from .read.dates import Dates
from .read.ids import check_single_values, id_hashes
from .read.rows import ParsedRows, holds_value
from .request import ColumnRoles, is_dask

_HASH, _HAS_VALUE = "__hash_of_ids", "__has_value"


def _in_plain_types(frame: pd.DataFrame | None) -> pd.DataFrame | None:
    """Return the frame with Arrow and other extension types turned into ones that can be read."""
    return None if frame is None else pandas_frame(nw.from_native(frame, eager_only=True))


class Parts:
    """Runs work on a table in memory, which is one part; `DaskParts` has the same methods."""

    count = 1

    def run(self, work: Callable[..., Any], *inputs: Any) -> Any:
        """Return the result of the work. Any of its inputs may be the result of other work."""
        return work(*inputs)

    def each(self, work: Callable[..., Any], *inputs: Any) -> list[Any]:
        """Run the work for each part. An input that is a list has an entry for each."""
        by_part = [value if isinstance(value, list) else [value] * self.count for value in inputs]
        return [self.run(work, *arguments) for arguments in zip(*by_part, strict=True)]

    def reduce(self, results: Iterable[Any], plus: Callable[[Any, Any], Any]) -> Any:
        """Return the parts' results combined into one by the associative function `plus`."""
        return reduce(plus, results)

    def split(self, frame: Any, columns: ColumnRoles) -> list[Any]:
        """Return for each part the rows of its series, or all rows if the frame lacks an id."""
        return [_in_plain_types(frame.compute()) if is_dask(frame) else frame]

    def plain(self, frames: list[Any]) -> list[Any]:
        """Return the split frames in types that can be read, as one in memory has already."""
        return frames

    def dates(self, table: Any, columns: ColumnRoles) -> Any:
        return Dates.read(table[columns.time], holds_value(table[columns.target]))

    def parse(
        self, table: Any, future: Any, columns: ColumnRoles
    ) -> tuple[list[Any], list[Any], Any]:
        """Return each part as it came, its `ParsedRows`, and the `Dates` of the whole table."""
        frames, dates = self.split(table, columns), self.dates(table, columns)
        futures = self.plain(self.split(future, columns))
        rows = self.each(ParsedRows.read, self.plain(frames), futures, dates, columns)
        return frames, rows, dates

    def computed(self, *results: Any) -> tuple[Any, ...]:
        """Return the values of these results, which on Dask runs their tasks."""
        return results


class _Result(NamedTuple):
    """A placeholder for what a task will return."""

    key: tuple[str, int]


def _call(work: Callable[..., Any], inputs: tuple[Any, ...], *results: Any) -> Any:
    """Run the work, with the results of other tasks in the place of their placeholders."""
    remaining = iter(results)
    return work(*(next(remaining) if isinstance(value, _Result) else value for value in inputs))


def _with_hashes(part: pd.DataFrame, columns: ColumnRoles) -> pd.DataFrame:
    """Return a partition with the hash of each row's ids, to shuffle by.

    Empty rows are dropped: beside them, a shuffle can turn whole-number ids into floats.
    """
    essential = [name for name in (*columns.ids, columns.time, columns.target) if name in part]
    part = part[part[essential].pipe(_in_plain_types).notna().any(axis=1).to_numpy()]
    return part.assign(**{_HASH: id_hashes(part[columns.ids].pipe(_in_plain_types))})


def _as_before_shuffle(part: pd.DataFrame, like: pd.DataFrame) -> pd.DataFrame:
    """Return a partition without its hashes, and with the categories that a shuffle decoded."""
    coded = [name for name, dtype in like.dtypes.items() if isinstance(dtype, pd.CategoricalDtype)]
    return part.drop(columns=_HASH, errors="ignore").astype(dict.fromkeys(coded, "category"))


def _flagged_times(part: pd.DataFrame, columns: ColumnRoles) -> pd.DataFrame:
    """Return a partition's time column, beside whether each row has a value."""
    plain = part.pipe(_in_plain_types)
    check_single_values(plain[columns.time])
    has_value = holds_value(plain[columns.target])
    return part[[columns.time]].assign(**{_HAS_VALUE: has_value})


def _read_flagged(times: pd.DataFrame, name: Any) -> Dates:
    return Dates.read(times.pipe(_in_plain_types)[name], times[_HAS_VALUE].to_numpy(bool))


class DaskParts(Parts):
    """The partitions of a table once it is shuffled by id. All results are lazy."""

    def __init__(self, table: Any, columns: ColumnRoles) -> None:
        self.count = table.npartitions if columns.ids else 1
        self._graph = TaskGraph()

    def run(self, work: Callable[..., Any], *inputs: Any) -> Any:
        graph = self._graph
        key = f"{work.__name__.strip('_')}-{graph.token}", len(graph.tasks)
        needed = [value.key for value in inputs if isinstance(value, _Result)]
        # Inside a partial, Dask does not search the other inputs for tasks.
        graph.tasks[key] = (partial(_call, work, inputs), *needed)
        return _Result(key)

    def reduce(self, results: Iterable[Any], plus: Callable[[Any, Any], Any]) -> Any:
        """Combine the results two at a time, so that few partial sums are held at once."""
        sums = list(results)
        while len(sums) > 1:
            pairs = zip(sums[::2], sums[1::2], strict=False)
            unpaired = sums[-1:] if len(sums) % 2 else []
            sums = [self.run(plus, *pair) for pair in pairs] + unpaired
        return sums[0]

    def _partitions(self, frame: Any, count: int) -> list[_Result]:
        name = f"partition-{len(self._graph.frames)}-{self._graph.token}"
        self._graph.frames[name] = frame
        return [_Result((name, number)) for number in range(count)]

    def split(self, frame: Any, columns: ColumnRoles) -> list[Any]:
        if frame is None:
            return [None] * self.count
        frame = _on_dask(frame)
        if self.count == 1 or not set(columns.ids) <= set(frame.columns):
            (whole,) = self._partitions(frame.repartition(npartitions=1), 1)
            return [self.run(_as_before_shuffle, whole, empty_like(frame))] * self.count
        # Dask's own hash of an id depends on its type, which may differ between two tables.
        meta = empty_like(frame).assign(**{_HASH: np.empty(0, np.uint64)})
        hashed = frame.map_partitions(_with_hashes, columns, meta=meta, enforce_metadata=False)
        shuffled = self._partitions(hashed.shuffle(_HASH, npartitions=self.count), self.count)
        return self.each(_as_before_shuffle, shuffled, empty_like(frame))

    def plain(self, frames: list[Any]) -> list[Any]:
        return self.each(_in_plain_types, frames)

    def dates(self, table: Any, columns: ColumnRoles) -> Any:
        """Return the table's `Dates`, read apart from the shuffle so that no partition waits."""
        both = _on_dask(table)[[columns.time, columns.target]]
        meta = empty_like(both)[[columns.time]].assign(**{_HAS_VALUE: np.empty(0, bool)})
        times = both.map_partitions(_flagged_times, columns, meta=meta, enforce_metadata=False)
        (distinct,) = self._partitions(times.drop_duplicates(split_out=1), 1)
        return self.run(_read_flagged, distinct, columns.time)

    def computed(self, *results: Any) -> tuple[Any, ...]:
        return self._graph.compute(self.run(Parts().computed, *results).key)

    def frame(self, partitions: list[Any], meta: pd.DataFrame, name: str) -> Any:
        """Return the Dask frame that has these results as its partitions."""
        return self._graph.as_frame([partition.key for partition in partitions], meta, name)


def parts_of(table: Any, columns: ColumnRoles) -> Parts:
    return DaskParts(table, columns) if is_dask(table) else Parts()


def _on_dask(frame: Any) -> Any:
    import dask
    import dask.dataframe as dd

    if is_dask(frame):
        return frame
    with dask.config.set({"dataframe.convert-string": False}):  # It would make text of objects.
        return dd.from_pandas(frame, npartitions=1, sort=False)


def with_unknown_categories(meta: pd.DataFrame) -> pd.DataFrame:
    """Return a frame's meta, telling Dask that its categorical columns may get new categories."""
    meta = meta.copy()
    for name in meta.select_dtypes("category"):
        meta[name] = empty_like(_on_dask(meta[[name]])[name].cat.as_unknown())
    return meta


def warn_from_task(notes: Iterable[Note]) -> None:
    """Raise the warnings. On a worker of a cluster, this hands them to the client."""
    warn = getattr(sys.modules.get("distributed"), "warn", warnings.warn)
    for category, message in notes:
        warn(message, category)
