"""Results, as the pandas objects that sktime's users expect."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from .dataset import Layout
from .history import History


def result_index(layout: Layout, histories: list[History], steps: list[Array]) -> pd.Index:
    """The labels of each instance's steps, behind its key if there are keys."""
    heads = histories[:: len(layout.columns)]
    calendar = heads[0].calendar
    if layout.keys is None:
        return calendar.labels(heads[0].end + steps[0]).rename(layout.index_names[-1])
    counts = [len(own) for own in steps]
    if all(history.calendar is calendar for history in heads):
        positions = np.concatenate(steps) + np.repeat([history.end for history in heads], counts)
        codes, distinct = pd.factorize(positions, sort=True)
        times = calendar.labels(distinct)
    else:
        parts = [t.calendar.labels(t.end + own) for t, own in zip(heads, steps, strict=True)]
        codes, times = parts[0].append(parts[1:]).factorize(sort=True)
    keys = layout.keys
    if not isinstance(keys, pd.MultiIndex):
        keys = pd.MultiIndex.from_arrays([keys])
    return pd.MultiIndex(
        [*keys.levels, times],
        [*(np.repeat(level, counts) for level in keys.codes), codes],
        names=layout.index_names,
        verify_integrity=False,
    )


def arrange(layout: Layout, blocks: Sequence[Array]) -> Array:
    """Each series' block of shape (steps, k), with instances down and variables across."""
    width = len(layout.columns)
    return np.hstack([np.concatenate(blocks[column::width]) for column in range(width)])


def nested_columns(layout: Layout, *inner: Sequence[Any]) -> pd.MultiIndex:
    """Each variable over the product of the `inner` labels, which are distinct."""
    levels = [layout.columns.to_flat_index(), *(pd.Index(labels) for labels in inner)]
    if all(len(level) < 2 or level.is_monotonic_increasing for level in levels):
        # pandas would spend longer on sorting them than Auto does on the quantiles.
        codes = np.indices([len(level) for level in levels]).reshape(len(levels), -1)
        return pd.MultiIndex(levels, codes, names=[None] * len(levels), verify_integrity=False)
    return pd.MultiIndex.from_product(levels, names=[None] * len(levels))


def like_input(layout: Layout, values: Array, index: pd.Index, convert: bool = True) -> Any:
    """Values with a column per variable, in the kind of container that fit was given."""
    if layout.is_series:
        result = pd.Series(values[:, 0], index, name=layout.name)
    else:
        result = pd.DataFrame(values, index, layout.columns)
    if layout.mtype is None or not convert:
        return result
    from sktime.datatypes import convert_to

    return result.to_numpy() if layout.mtype == "np.ndarray" else convert_to(result, layout.mtype)
