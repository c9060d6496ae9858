"""What forecasts and backtests on Dask both need to make tasks, and to gather their results."""

import sys
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from .._types import Note


def added_in_pairs(parts: Iterable[Any], plus: Callable[[Any, Any], Any]) -> Any:
    """Two at a time, so that few partial sums are held at once."""
    sums = list(parts)
    while len(sums) > 1:
        pairs = zip(sums[::2], sums[1::2], strict=False)
        sums = [*(plus(*pair) for pair in pairs), *sums[len(sums) // 2 * 2 :]]
    return sums[0]


def keeping_types() -> Any:
    """Dask would otherwise make text of all objects."""
    from dask import config

    return config.set({"dataframe.convert-string": False})


def lazy_frame(partitions: list[Any], meta: pd.DataFrame, name: str) -> Any:
    import dask.dataframe as dd

    with keeping_types():
        return dd.from_delayed(partitions, meta=meta, verify_meta=False, prefix=name)


def warn_from_task(notes: Iterable[Note]) -> None:
    """On a worker of a cluster, this hands the warnings to the client."""
    warn = getattr(sys.modules.get("distributed"), "warn", warnings.warn)
    for category, message in notes:
        warn(message, category)
