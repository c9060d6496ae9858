"""Runs of consecutive marks."""

import numpy as np

from .._types import Array


def run_bounds(marks: Array) -> tuple[Array, Array]:
    """Where each run starts, and where it has ended."""
    padded = np.zeros(len(marks) + 2, bool)
    padded[1:-1] = marks
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return edges[::2], edges[1::2]


def runs(marks: Array) -> list[tuple[int, int]]:
    starts, ends = run_bounds(marks)
    return list(zip(starts.tolist(), ends.tolist(), strict=True))
