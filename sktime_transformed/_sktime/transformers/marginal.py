"""The sktime transformer that maps values to their normal scores under a marginal distribution."""

import math
from typing import Any

import numpy as np

from ..._limits import check_choice
from ..._maps.count_marginal import COUNT_FAMILIES, CountMarginalMap
from ..._maps.map import Map
from ..._maps.marginal import MarginalMap
from ..._maps.scipy_families import find_distribution, frozen_parameters, shape_names, storable
from ..arguments import check_bounds, check_number
from .base import BaseMapTransformer


class Marginal(BaseMapTransformer):
    """z = Phi^-1(F(y)), for a series with the marginal distribution F (Janacek and Swift 1990).

    In `TransformedARIMA` the latent series is stationary, with mean 0 and variance 1.

    Parameters
    ----------
    distribution : str or scipy distribution, default "gamma"
        A continuous distribution of scipy.stats, its name, or "gb2" (shapes a, p, q); or for
        counts "poisson" (mu), "nbinom" (n, p) or "binom" (n, p), which imply `counts=True`.
        A frozen distribution has all its parameters fixed.
    fixed : dict, optional
        Values of shapes, "loc" or "scale" to hold fixed. A support with one finite end fixes
        loc at 0 by default, and one with two also fixes scale at 1; None frees them.
    bounds : (float, float), optional
        The support of a distribution with two finite ends, such as the beta.
    regressors : {"auto", "scale", "location"}, default "auto"
        Whether regressors move the log of the scale or the location. "auto" moves the scale
        if the support has one finite end, the location if none, and the latent mean if two.
        For counts they move the log of the mean, or for "binom" the log odds.

    Attributes
    ----------
    distribution_ : frozen scipy distribution
        The fitted marginal, at the regressors' means.

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_transformed import Marginal
    >>> Marginal("gamma").fit(load_lynx()).params_.round(2)["a"].item()
    0.9
    """

    def __init__(
        self,
        distribution: Any = "gamma",
        *,
        fixed: dict[str, float | None] | None = None,
        bounds: tuple[float, float] | None = None,
        regressors: str = "auto",
    ) -> None:
        self.distribution = distribution
        self.fixed = fixed
        self.bounds = bounds
        self.regressors = regressors
        super().__init__()

    def _map(self) -> Map:
        is_frozen = hasattr(self.distribution, "dist")
        unfrozen = self.distribution.dist if is_frozen else self.distribution
        family_name = getattr(unfrozen, "name", unfrozen)
        if family_name in list(COUNT_FAMILIES):  # A list, as bad input may be unhashable.
            fixed = frozen_parameters(self.distribution) if is_frozen else {}
            return self._count_map(family_name, fixed)
        family = find_distribution(unfrozen)
        fixed = frozen_parameters(self.distribution) if is_frozen else {}
        return self._continuous_map(family, {**fixed})

    def _continuous_map(self, family: Any, fixed: dict[str, float | None]) -> Map:
        """Return the map of a scipy family; `fixed` holds a frozen distribution's parameters."""
        for name, value in (self.fixed or {}).items():
            check_choice("A key of fixed", name, (*shape_names(family), "loc", "scale"))
            fixed[name] = None if value is None else check_number(f"fixed[{name!r}]", value)
        if self.bounds is not None:
            if not math.isfinite(family.b - family.a):
                raise ValueError(
                    f"bounds need a distribution with two finite ends, not {family.name}."
                )
            lower, upper = check_bounds(self.bounds)
            scale = (upper - lower) / (family.b - family.a)
            fixed |= {"loc": lower - scale * family.a, "scale": scale}
        shapes, fixed_scale = [fixed.get(name) for name in shape_names(family)], fixed.get("scale")
        bad_scale = fixed_scale is not None and not fixed_scale > 0
        # scipy gives a support of NaN for invalid shapes.
        if bad_scale or (None not in shapes and np.isnan(family.support(*shapes)[0])):
            raise ValueError(f"{fixed} are not valid parameters of {family.name}.")
        regressors = check_choice("regressors", self.regressors, ("auto", "scale", "location"))
        return MarginalMap(storable(family), fixed, regressors)

    def _count_map(self, name: str, fixed: dict[str, float]) -> Map:
        """Return the map of a count family; `fixed` holds a frozen distribution's parameters."""
        if fixed.pop("loc", 0) or self.bounds is not None or self.regressors != "auto":
            raise ValueError(
                f"Marginal({name!r}) takes no loc, bounds or regressors: counts start at 0, and X "
                "moves their mean. Give the number of trials of 'binom' as fixed={'n': ...}."
            )
        fixed.pop("scale", None)
        for key, value in (self.fixed or {}).items():
            check_choice("A key of fixed", key, COUNT_FAMILIES[name])
            fixed.pop(key, None)
            if value is not None:
                fixed[key] = check_number(f"fixed[{key!r}]", value)
        fractional_trials = name == "binom" and fixed.get("n", 1) % 1 != 0
        if fractional_trials or min(fixed.values(), default=1) <= 0 or fixed.get("p", 0) >= 1:
            raise ValueError(f"{fixed} are not valid parameters of {name}.")
        return CountMarginalMap(name, fixed)

    @property
    def distribution_(self) -> Any:
        self.check_is_fitted("distribution_")
        assert isinstance(self._fitted_map, MarginalMap | CountMarginalMap)
        return self._fitted_map.frozen()

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's conformance tests."""
        return [
            {"distribution": "norm"},
            {"distribution": "gamma", "fixed": {"loc": -10.0, "a": 20.0}},
        ]
