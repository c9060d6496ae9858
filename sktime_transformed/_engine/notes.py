"""Warnings travel as notes, so that each way in can raise them where its user will see them."""

import warnings
from collections import Counter
from collections.abc import Iterable

from .._data.dataset import Layout
from .._types import Note


def one_of_each_kind(notes: list[tuple[int, Note]], layout: Layout) -> list[Note]:
    """Of notes by the number of their series, the first of each category, with their count."""
    counts = Counter(category for _, (category, _) in notes)
    firsts: list[Note] = []
    for number, (category, message) in notes:
        if count := counts.pop(category, 0):
            if not layout.is_single:
                key = layout.series_index().tolist()[number]
                message = f"For {count} of the series, first {key!r}: {message}"
            firsts.append((category, message))
    return firsts


def warn_of(notes: Iterable[Note], stacklevel: int) -> None:
    """`stacklevel` counts from the caller."""
    for category, message in notes:
        warnings.warn(message, category, stacklevel=stacklevel + 1)
