"""All that leans on Dask's less public side, which a new release of Dask is most likely to break.

The documented way to build tasks, `dask.delayed`, copies the graph at every call, at a cost
quadratic in the partitions. So the graph is built here as a plain mapping, and two undocumented
entries take it: `dask.dataframe.from_graph` and the constructor of `Delayed`. Dask is imported
only inside functions, so that the loss of either can affect Dask tables alone.
"""

import uuid
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import pandas as pd


def empty_like(frame: Any) -> pd.DataFrame:
    """Return a pandas frame without rows that has the types of a Dask frame: its "meta"."""
    from dask.dataframe.utils import make_meta

    return make_meta(frame)


class TaskGraph(Mapping[Any, Any]):
    """Our tasks, and beneath them those of the Dask frames that they read.

    The frames' tasks are made only when Dask asks, since the way to shuffle depends on the cluster.
    """

    def __init__(self) -> None:
        self.token = uuid.uuid4().hex
        self.tasks: dict[Any, Any] = {}
        self.frames: dict[str, Any] = {}  # Partition n of a frame has the key (name, n).

    @cached_property
    def _all_tasks(self) -> dict[Any, Any]:
        graph = dict(self.tasks)
        for name, frame in self.frames.items():
            partitions = frame.to_delayed()
            graph |= partitions[0].__dask_graph__()  # All partitions share it.
            graph |= {(name, number): part.key for number, part in enumerate(partitions)}
        return graph

    def __getitem__(self, key: Any) -> Any:
        return self._all_tasks[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._all_tasks)

    def __len__(self) -> int:
        return len(self._all_tasks)

    def __dask_tokenize__(self) -> str:
        return self.token

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self._all_tasks,)

    def compute(self, key: Any) -> Any:
        """Run the graph, and return the result of one task."""
        from dask.delayed import Delayed

        return Delayed(key, self._all_tasks).compute()

    def as_frame(self, keys: list[Any], meta: pd.DataFrame, name: str) -> Any:
        """Return the lazy frame whose partitions are the results of these tasks."""
        import dask.dataframe as dd

        unknown_divisions = (None,) * (len(keys) + 1)
        return dd.from_graph(self, meta, unknown_divisions, keys, name)
