"""The power, arcsinh and Johnson maps as sktime transformers."""

import math
from typing import Any

from ..._limits import check_choice
from ..._maps.arcsinh import InverseHyperbolicSineMap
from ..._maps.johnson import FAMILIES, JohnsonMap
from ..._maps.map import Map
from ..._maps.power import BoxCoxMap, JohnDraperMap, YeoJohnsonMap
from ..arguments import check_bounds, check_number
from .base import BaseMapTransformer

# Larger powers overflow on ordinary data: a million to this power is 1e300.
_MAX_POWER = 50.0
# Dividing the largest accepted value by a smaller scale would come close to overflow.
_MIN_SCALE = 1e-100


def _check_power(lmbda: Any, bounds: Any) -> tuple[float, tuple[float, float] | None]:
    """Return a fixed power and None, or else a starting power and the bounds of its estimate."""
    if lmbda is None:
        return 1.0, check_bounds(bounds, -_MAX_POWER, _MAX_POWER)
    return check_number("lmbda", lmbda, -_MAX_POWER, _MAX_POWER), None


def _check_linear_above(value: Any, edge: float) -> float | None:
    """Return `linear_above`, if it is None or lies above the lower `edge` of the map's support."""
    if value is not None and check_number("linear_above", value) <= edge:
        # Adding 0 prints -0.0 as 0.
        raise ValueError(
            f"linear_above must lie above the map's edge at {edge + 0:g}, not {value}."
        )
    return None if value is None else float(value)


class BoxCox(BaseMapTransformer):
    """The Box-Cox map ((y + shift)^lambda - 1) / lambda, which is the log at lambda = 0.

    Parameters
    ----------
    lmbda : float, optional
        The power; None estimates it.
    bounds : (float, float), default (0, 2)
        The range of the estimate. Below 0 the forecast's moments do not all exist.
    shift : float or "auto", default 0
        Added first. "auto" is 0 for positive data. With zeros, it is the smallest positive
        value, or a twentieth of the mean if that is more. With negative values, it puts the
        edge of the support one range of the data below their minimum.
    linear_above : float, optional
        Past this value the map follows its tangent, so that forecasts far above the data grow
        linearly.

    Attributes
    ----------
    lmbda_, shift_ : float

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_transformed import BoxCox
    >>> round(BoxCox().fit(load_lynx()).lmbda_, 3)
    0.146
    """

    def __init__(
        self,
        lmbda: float | None = None,
        *,
        bounds: tuple[float, float] = (0.0, 2.0),
        shift: float | str = 0.0,
        linear_above: float | None = None,
    ) -> None:
        self.lmbda = lmbda
        self.bounds = bounds
        self.shift = shift
        self.linear_above = linear_above
        super().__init__()

    def _map(self) -> Map:
        shift = None if self.shift == "auto" else check_number("shift, unless 'auto',", self.shift)
        linear_above = _check_linear_above(self.linear_above, -(shift or 0.0))
        power, bounds = _check_power(self.lmbda, self.bounds)
        return BoxCoxMap(power, bounds, shift=shift, linear_above=linear_above)

    def _fitted_attributes(self, map_: BoxCoxMap) -> dict[str, Any]:
        return {"lmbda_": map_.lmbda, "shift_": map_.shift}

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's conformance tests."""
        return [{"shift": "auto"}, {"lmbda": 0.0, "shift": 10.0}]


class _SignedPower(BaseMapTransformer):
    """The shared arguments of the power maps that take values of either sign."""

    _map_class: type[JohnDraperMap]

    def __init__(
        self,
        lmbda: float | None = None,
        *,
        bounds: tuple[float, float] = (0.0, 2.0),
        scale: float | str = 1.0,
        linear_above: float | None = None,
    ) -> None:
        self.lmbda = lmbda
        self.bounds = bounds
        self.scale = scale
        self.linear_above = linear_above
        super().__init__()

    def _map(self) -> Map:
        scale = None
        if self.scale != "auto":
            scale = check_number("scale, unless 'auto',", self.scale, _MIN_SCALE)
        linear_above = _check_linear_above(self.linear_above, -math.inf)
        power, bounds = _check_power(self.lmbda, self.bounds)
        return self._map_class(power, bounds, scale=scale, linear_above=linear_above)

    def _fitted_attributes(self, map_: JohnDraperMap) -> dict[str, Any]:
        return {"lmbda_": map_.lmbda, "scale_": map_.scale}

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's conformance tests."""
        return [{}, {"lmbda": 0.5, "scale": "auto"}]


class YeoJohnson(_SignedPower):
    """Yeo and Johnson's (2000) map for skewed data of either sign.

    It is the Box-Cox map of 1 + y for y >= 0, and minus that of 1 - y, with the power
    2 - lambda, for y < 0.

    Parameters
    ----------
    lmbda : float, optional
        The power; None estimates it.
    bounds : (float, float), default (0, 2)
        The range of the estimate. Outside this one the forecast's moments do not all exist.
    scale : float or "auto", default 1
        Divides y first. "auto", the mean absolute value, makes the fit independent of units.
    linear_above : as for `BoxCox`

    Attributes
    ----------
    lmbda_, scale_ : float

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_transformed import YeoJohnson
    >>> YeoJohnson(0.5).fit_transform(pd.Series([0.0, 3.0])).round(6).tolist()
    [0.0, 2.0]
    """

    _map_class = YeoJohnsonMap


class JohnDraper(_SignedPower):
    """John and Draper's (1980) map for heavy tails: sign(y) ((|y| + 1)^lambda - 1) / lambda.

    Parameters
    ----------
    lmbda, bounds, scale, linear_above : as for `YeoJohnson`

    Attributes
    ----------
    lmbda_, scale_ : float

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_transformed import JohnDraper
    >>> JohnDraper(0.5).fit_transform(pd.Series([-3.0, 3.0])).round(6).tolist()
    [-2.0, 2.0]
    """

    _map_class = JohnDraperMap


class InverseHyperbolicSine(BaseMapTransformer):
    """asinh(lambda y) / lambda: linear near zero, and like a log on both sides far from it.

    Parameters
    ----------
    lmbda : float, optional
        At least 0, which is the identity; None estimates it.
    bounds : (float, float), optional
        The range of the estimate. By default, 0.001 to 10,000 over the mean absolute value;
        to 100 over it if the data hold zeros, which make the likelihood unbounded.
    centre : float, default 0
        Taken off y first. At the median, it reins in spikes both ways, as prices have.

    Attributes
    ----------
    lmbda_ : float

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_transformed import InverseHyperbolicSine
    >>> InverseHyperbolicSine(1).fit_transform(pd.Series([-1.0, 0.0])).round(4).tolist()
    [-0.8814, 0.0]
    """

    def __init__(
        self,
        lmbda: float | None = None,
        *,
        bounds: tuple[float, float] | None = None,
        centre: float = 0.0,
    ) -> None:
        self.lmbda = lmbda
        self.bounds = bounds
        self.centre = centre
        super().__init__()

    def _map(self) -> Map:
        centre = check_number("centre", self.centre)
        if self.lmbda is not None:
            return InverseHyperbolicSineMap(check_number("lmbda", self.lmbda, 0.0), centre=centre)
        bounds = None if self.bounds is None else check_bounds(self.bounds, 0.0)
        return InverseHyperbolicSineMap(free=True, bounds=bounds, centre=centre)

    def _fitted_attributes(self, map_: InverseHyperbolicSineMap) -> dict[str, Any]:
        return {"lmbda_": map_.lmbda}

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's conformance tests."""
        return [{}, {"lmbda": 2.0}]


class Johnson(BaseMapTransformer):
    """Johnson's (1949) system: z = gamma + delta g((y - xi) / lambda).

    g is asinh for SU (unbounded), logit for SB (bounded) and log for SL (lognormal; reflected,
    with a negative lambda, for data skewed to the left). gamma and delta standardise the
    transformed sample and are not counted as parameters, as a core has its own mean and variance.

    Parameters
    ----------
    family : {"auto", "SU", "SB", "SL"}, default "auto"
        "auto" chooses by the skewness and kurtosis of the data.
    estimation : {"likelihood", "moments"}, default "likelihood"
        "moments" matches the sample's first four, and is not revised by a joint fit.
    bounds : (float, float), optional
        The known support of an SB curve.

    Attributes
    ----------
    family_ : str
    gamma_, delta_, xi_, lmbda_ : float

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_transformed import Johnson
    >>> Johnson().fit(load_lynx()).family_
    'SB'
    """

    def __init__(
        self,
        family: str = "auto",
        *,
        estimation: str = "likelihood",
        bounds: tuple[float, float] | None = None,
    ) -> None:
        self.family = family
        self.estimation = estimation
        self.bounds = bounds
        super().__init__()

    def _map(self) -> Map:
        family = check_choice("family", self.family, ("auto", *FAMILIES))
        estimation = check_choice("estimation", self.estimation, ("likelihood", "moments"))
        by_moments = estimation == "moments"
        if self.bounds is None:
            return JohnsonMap(family, by_moments)
        if family not in ("auto", "SB") or by_moments:
            raise ValueError("bounds go with family='SB' and estimation='likelihood' only.")
        return JohnsonMap("SB", bounds=check_bounds(self.bounds))

    def _fitted_attributes(self, map_: JohnsonMap) -> dict[str, Any]:
        return {
            f"{name}_": getattr(map_, name) for name in ("family", "gamma", "delta", "xi", "lmbda")
        }

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's conformance tests."""
        return [{"family": "SU"}, {"family": "SB", "bounds": (-50.0, 50.0)}]
