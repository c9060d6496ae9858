"""A table as parts that hold whole series: one in memory, or the partitions of a Dask frame.

Work on the parts is written once. It runs at once in memory, and becomes tasks on Dask.
"""

import sys
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from .._data.containers.libraries import pandas_frame
from .._types import Note
from .read.dates import Dates
from .read.ids import check_single_values, id_hashes
from .read.rows import ParsedRows, holds_value
from .request import Columns, is_dask

_HASH, _HAS_VALUE = "__hash_of_ids", "__has_value"


def _plain(frame: pd.DataFrame | None) -> pd.DataFrame | None:
    return None if frame is None else pandas_frame(nw.from_native(frame, eager_only=True))


class Parts:
    """The one part of a table in memory."""

    count = 1

    def run(self, work: Callable[..., Any], *inputs: Any) -> Any:
        """Return the result of the work. Any of its inputs may be the result of other work."""
        return work(*inputs)

    def each(self, work: Callable[..., Any], *inputs: Any) -> list[Any]:
        """Run the work for each part. An input that is a list has an entry for each."""
        columns = [given if isinstance(given, list) else [given] * self.count for given in inputs]
        return [self.run(work, *row) for row in zip(*columns, strict=True)]

    def added_up(self, results: Iterable[Any], plus: Callable[[Any, Any], Any]) -> Any:
        return reduce(plus, results)

    def split(self, frame: Any, columns: Columns) -> list[Any]:
        """Return for each part the rows of its series, or all rows if the frame lacks an id."""
        return [_plain(frame.compute()) if is_dask(frame) else frame]

    def plain(self, frames: list[Any]) -> list[Any]:
        """Return the split frames in the types that can be read, as a selected one has already."""
        return frames

    def dates(self, table: Any, columns: Columns) -> Any:
        return Dates.read(table[columns.time], holds_value(table[columns.target]))

    def parse(self, table: Any, future: Any, columns: Columns) -> tuple[list[Any], list[Any], Any]:
        """Return each part as it came, its `ParsedRows`, and the `Dates` of the whole table."""
        frames, dates = self.split(table, columns), self.dates(table, columns)
        futures = self.plain(self.split(future, columns))
        return (
            frames,
            self.each(ParsedRows.read, self.plain(frames), futures, dates, columns),
            dates,
        )

    def computed(self, *results: Any) -> tuple[Any, ...]:
        return results


class _Result(NamedTuple):
    """Stands for what a task will give."""

    key: tuple[str, int]


def _call(work: Callable[..., Any], inputs: tuple[Any, ...], *results: Any) -> Any:
    found = iter(results)
    return work(*(next(found) if isinstance(given, _Result) else given for given in inputs))


class _Graph(Mapping[Any, Any]):
    """Our tasks, and beneath them those of the frames that they read.

    A `dask.delayed` call would copy the graph before it, at a cost quadratic in the partitions.
    The frames' tasks are made only when Dask asks, since the way to shuffle depends on the cluster.
    """

    def __init__(self) -> None:
        self.token = uuid.uuid4().hex
        self.tasks: dict[Any, Any] = {}
        self.frames: dict[str, Any] = {}

    @cached_property
    def whole(self) -> dict[Any, Any]:
        graph = dict(self.tasks)
        for name, frame in self.frames.items():
            partitions = frame.to_delayed()
            graph |= partitions[0].dask
            graph |= {(name, number): part.key for number, part in enumerate(partitions)}
        return graph

    def __getitem__(self, key: Any) -> Any:
        return self.whole[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.whole)

    def __len__(self) -> int:
        return len(self.whole)

    def __dask_tokenize__(self) -> str:
        return self.token

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self.whole,)


def _with_hashes(part: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    """Empty rows go first: beside them, a shuffle can turn whole-number ids into floats."""
    essential = [name for name in (*columns.ids, columns.time, columns.target) if name in part]
    part = part[part[essential].pipe(_plain).notna().any(axis=1).to_numpy()]
    return part.assign(**{_HASH: id_hashes(part[columns.ids].pipe(_plain))})


def _as_before_shuffle(part: pd.DataFrame, like: pd.DataFrame) -> pd.DataFrame:
    """A shuffle on disk decodes the categories that Dask does not know in advance."""
    coded = [name for name, dtype in like.dtypes.items() if isinstance(dtype, pd.CategoricalDtype)]
    return part.drop(columns=_HASH, errors="ignore").astype(dict.fromkeys(coded, "category"))


def _flagged_times(part: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    plain = part.pipe(_plain)
    check_single_values(plain[columns.time])
    has_value = holds_value(plain[columns.target])
    return part[[columns.time]].assign(**{_HAS_VALUE: has_value})


def _read_flagged(times: pd.DataFrame, name: Any) -> Dates:
    return Dates.read(times.pipe(_plain)[name], times[_HAS_VALUE].to_numpy(bool))


class DaskParts(Parts):
    """The partitions of a table once it is shuffled by id. All results are lazy."""

    def __init__(self, table: Any, columns: Columns, together: bool = False) -> None:
        self.count = table.npartitions if columns.ids and not together else 1
        self._graph = _Graph()

    def run(self, work: Callable[..., Any], *inputs: Any) -> Any:
        graph = self._graph
        key = f"{work.__name__.strip('_')}-{graph.token}", len(graph.tasks)
        needed = [given.key for given in inputs if isinstance(given, _Result)]
        # Inside a partial, Dask does not search the other inputs for tasks.
        graph.tasks[key] = (partial(_call, work, inputs), *needed)
        return _Result(key)

    def added_up(self, results: Iterable[Any], plus: Callable[[Any, Any], Any]) -> Any:
        """Two at a time, so that few partial sums are held at once."""
        sums = list(results)
        while len(sums) > 1:
            pairs = zip(sums[::2], sums[1::2], strict=False)
            sums = [*(self.run(plus, *pair) for pair in pairs), *sums[len(sums) // 2 * 2 :]]
        return sums[0]

    def _partitions(self, frame: Any, count: int) -> list[_Result]:
        name = f"partition-{len(self._graph.frames)}-{self._graph.token}"
        self._graph.frames[name] = frame
        return [_Result((name, number)) for number in range(count)]

    def split(self, frame: Any, columns: Columns) -> list[Any]:
        if frame is None:
            return [None] * self.count
        frame = _on_dask(frame)
        if self.count == 1 or not set(columns.ids) <= set(frame.columns):
            (whole,) = self._partitions(frame.repartition(npartitions=1), 1)
            return [self.run(_as_before_shuffle, whole, frame._meta)] * self.count
        # Dask's own hash of an id depends on its type, which may differ between two tables.
        meta = frame._meta.assign(**{_HASH: np.empty(0, np.uint64)})
        hashed = frame.map_partitions(_with_hashes, columns, meta=meta, enforce_metadata=False)
        shuffled = self._partitions(hashed.shuffle(_HASH, npartitions=self.count), self.count)
        return self.each(_as_before_shuffle, shuffled, frame._meta)

    def plain(self, frames: list[Any]) -> list[Any]:
        return self.each(_plain, frames)

    def dates(self, table: Any, columns: Columns) -> Any:
        """They are read apart from the shuffle, so that no partition waits in memory for them."""
        both = _on_dask(table)[[columns.time, columns.target]]
        meta = both._meta[[columns.time]].assign(**{_HAS_VALUE: np.empty(0, bool)})
        times = both.map_partitions(_flagged_times, columns, meta=meta, enforce_metadata=False)
        (distinct,) = self._partitions(times.drop_duplicates(split_out=1), 1)
        return self.run(_read_flagged, distinct, columns.time)

    def computed(self, *results: Any) -> tuple[Any, ...]:
        from dask.delayed import Delayed

        key = self.run(Parts().computed, *results).key
        return Delayed(key, self._graph.whole).compute()

    def frame(self, partitions: list[Any], meta: pd.DataFrame, name: str) -> Any:
        """Return the Dask frame that has these results as its partitions."""
        import dask.dataframe as dd

        keys = [partition.key for partition in partitions]
        return dd.from_graph(self._graph, meta, (None,) * (len(keys) + 1), keys, name)


def _on_dask(frame: Any) -> Any:
    import dask
    import dask.dataframe as dd

    if is_dask(frame):
        return frame
    with dask.config.set({"dataframe.convert-string": False}):  # It would make text of objects.
        return dd.from_pandas(frame, npartitions=1, sort=False)


def warn_from_task(notes: Iterable[Note]) -> None:
    """Raise the warnings. On a worker of a cluster, this hands them to the client."""
    warn = getattr(sys.modules.get("distributed"), "warn", warnings.warn)
    for category, message in notes:
        warn(message, category)
