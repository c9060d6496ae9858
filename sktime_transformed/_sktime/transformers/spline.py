"""The sktime transformer whose map is learned from the data."""

from typing import Any

import numpy as np

from ..._limits import MAX_KNOTS, check_count
from ..._maps.map import Map
from ..._maps.spline import SplineMap
from .base import BaseMapTransformer


class MonotoneSpline(BaseMapTransformer):
    """A smooth increasing map that is learned from the data, and straight beyond them.

    Between two knots it is a shifted logarithm. Its parameters are the bends: the rises in the log
    of its slope from each knot to the next, which are all 0 for a straight line. A penalty keeps
    them small and alike where the data say little. The transformed sample is standardised.

    Parameters
    ----------
    n_knots : int, optional
        From 2 to 30. By default 5 for 100 values, 9 for 1,000, and at most 12. A series with
        few distinct values gets fewer.

    Attributes
    ----------
    knots_ : ndarray
        In the units of the data.

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_transformed import MonotoneSpline
    >>> MonotoneSpline(n_knots=3).fit(load_lynx()).params_.round(1).to_dict()
    {'bend1': -2.3, 'bend2': -0.8}
    """

    def __init__(self, n_knots: int | None = None) -> None:
        self.n_knots = n_knots
        super().__init__()

    def _map(self) -> Map:
        if self.n_knots is None:
            return SplineMap()
        return SplineMap(check_count("n_knots", self.n_knots, 2, MAX_KNOTS))

    def _fitted_attributes(self, map_: SplineMap) -> dict[str, Any]:
        return {"knots_": np.array(map_.knots)}

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's conformance tests."""
        return [{}, {"n_knots": 3}]
