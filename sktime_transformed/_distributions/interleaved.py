"""A forecast whose steps come from two distributions."""

from collections.abc import Sequence

import numpy as np

from .._records import stored
from .._types import Array
from .base import Distribution, Joined


@stored("interleaved")
class Interleaved(Joined):
    """The steps of `second` where `is_second` holds, and those of `first` elsewhere."""

    def __init__(self, first: Distribution, second: Distribution, is_second: Array) -> None:
        self.first, self.second, self.is_second = first, second, is_second
        self.parts, self.size = (first, second), len(is_second)
        self._columns = (np.flatnonzero(~is_second), np.flatnonzero(is_second))
        self._order = np.argsort(np.argsort(is_second, kind="stable"))

    def _joined(self, results: Sequence[Array]) -> Array:
        return super()._joined(results)[..., self._order]
