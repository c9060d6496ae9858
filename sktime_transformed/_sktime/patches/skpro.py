"""Corrects how skpro's base distribution indexes its cells and evaluates densities."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_hashable
from skpro.distributions.base import BaseDistribution

from ..._types import Array


def evaluate_without_shortcut(distribution: Any, method: str, **arguments: Any) -> Any:
    """Return the result of a public method such as "pdf", always computed by its hook `_pdf`.

    skpro answers from the tag "distr:measuretype" where it can, and then ignores the labels of x;
    it estimates `pdfnorm` by sampling. Its private `_boilerplate` aligns the labels and calls the
    hook. If that name is missing, skpro's own public method answers.
    """
    if hasattr(distribution, "_boilerplate"):
        return distribution._boilerplate(f"_{method}", **arguments)
    return getattr(BaseDistribution, method)(distribution, **arguments)


def _is_everything(key: Any) -> bool:
    return isinstance(key, slice) and key == slice(None)


class PandasLikeIndexing(BaseDistribution):
    """A distribution whose `loc`, `iloc` and `at` select cells as pandas would.

    It overrides private methods that only skpro calls. If one is renamed, the override goes unused.
    """

    def _arguments_for_cells(self, select: Callable[[Array], Array]) -> dict[str, Any]:
        """Return the constructor's arguments, with `select` applied to those that vary by cell."""
        raise NotImplementedError

    def _subset_params(
        self, rowidx: Any, colidx: Any, coerce_scalar: bool = False
    ) -> dict[str, Any]:
        # skpro would take every argument for an array with an entry per cell.
        def select(cells: Array) -> Array:
            if coerce_scalar:
                return np.asarray(cells[rowidx, colidx])
            cells = cells if rowidx is None else cells[rowidx]
            return cells if colidx is None else cells[:, colidx]

        return self._arguments_for_cells(select)

    def _loc(self, rowidx: Any = None, colidx: Any = None) -> Any:
        # On a panel, skpro would take `loc[rows, columns]` for the label of one row.
        if colidx is None and isinstance(rowidx, tuple) and len(rowidx) == 2:
            rows, columns = rowidx
            labels = columns if isinstance(columns, list | np.ndarray) else [columns]
            if _is_everything(columns):
                rowidx = rows
            elif not isinstance(columns, slice) and all(key in self.columns for key in labels):
                is_row = np.ndim(columns) == 0 and is_hashable(rowidx) and rowidx in self.index
                rowidx, colidx = (rowidx, None) if is_row else (rows, labels)
        return super()._loc(None if _is_everything(rowidx) else rowidx, colidx)

    def _iloc(self, rowidx: Any = None, colidx: Any = None) -> Any:
        # skpro would take a mask for positions, and takes neither a slice nor an empty list.
        def positions(keys: Any, size: int) -> Any:
            if keys is None:
                return None
            keys = keys if isinstance(keys, slice) else np.asarray(keys)
            return np.arange(size)[keys if np.size(keys) else slice(0)]

        return super()._iloc(positions(rowidx, self.shape[0]), positions(colidx, self.shape[1]))

    # In these two, skpro would answer for the last row when given a label that is not there.
    def _at(self, rowidx: Any = None, colidx: Any = None) -> Any:
        for labels, key in ((self.index, rowidx), (self.columns, colidx)):
            if key not in labels:
                raise KeyError(f"{key!r} is not among the forecast's labels, {labels}.")
        return super()._at(rowidx, colidx)

    def _get_indexer_like_pandas(self, index: pd.Index, keys: Any) -> Array:
        positions = np.asarray(super()._get_indexer_like_pandas(index, keys))
        if (positions < 0).any():
            raise KeyError(f"Some of {keys} are not among the forecast's labels, {index}.")
        return positions
