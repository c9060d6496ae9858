"""Runs of consecutive marks."""

import numpy as np

from .._types import Array


def run_bounds(marks: Array) -> tuple[Array, Array]:
    """Where each run starts, and where it has ended."""
    edges = np.flatnonzero(np.diff(marks, prepend=False, append=False))
    return edges[::2], edges[1::2]


def runs(marks: Array) -> list[tuple[int, int]]:
    starts, ends = run_bounds(marks)
    return list(zip(starts.tolist(), ends.tolist(), strict=True))
