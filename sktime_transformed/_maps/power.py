"""Power maps: Box and Cox (1964), Yeo and Johnson (2000), John and Draper (1980).

While being fitted, each is measured from a `pivot` in the middle of the data. That changes
the latent series by an affine function only, and keeps its digits in any units.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._parameter import Parameter
from .._records import stored
from .._types import Array
from .abilities import AdaptsToSample, HasPowerForm, KnowsMoments, PowerForm
from .map import Map
from .support import check_support


def _power(logs: Any, power: Any) -> Array:
    """Return (x^power - 1) / power, given log x."""
    if isinstance(power, float):
        return np.expm1(power * logs) / power if power else logs
    return np.where(power == 0, logs, np.expm1(power * logs) / np.where(power == 0, 1.0, power))


def _root(z: Array, power: float) -> Array:
    """Return the log x that `_power` takes to z; infinite past the end of its range."""
    return np.log1p(np.maximum(power * z, -1.0)) / power if power else z


def _log_ratio(value: Array, pivot: float, offset: float) -> Array:
    """Return log((value + offset) / (pivot + offset)), accurate near the pivot and near 0."""
    base = pivot + offset
    change = (value - pivot) / base
    return np.where(
        change > -0.5, np.log1p(np.maximum(change, -0.5)), np.log((value + offset) / base)
    )


@dataclass(frozen=True)
class _PowerMap(AdaptsToSample, HasPowerForm, KnowsMoments):
    """A power curve, which subclasses define, optionally continued as a straight line."""

    lmbda: float = 1.0
    bounds: tuple[float, float] | None = None  # None if lmbda is fixed.
    pivot: float | None = None
    # Past this value the map follows its tangent, so that forecasts cannot grow exponentially.
    linear_above: float | None = None

    @abstractmethod
    def _curve(self, y: Array) -> Array: ...

    @abstractmethod
    def _curve_inverse(self, z: Array) -> Array: ...

    @abstractmethod
    def _curve_log_slope(self, y: Array) -> Array: ...

    @abstractmethod
    def _form(self, y: Array) -> PowerForm: ...

    def forward(self, y: Array) -> Array:
        if self.linear_above is None:
            return self._curve(y)
        slope = np.exp(self._curve_log_slope(np.asarray(self.linear_above)))
        excess = np.maximum(y - self.linear_above, 0.0)
        return self._curve(np.minimum(y, self.linear_above)) + slope * excess

    def inverse(self, z: Array) -> Array:
        if self.linear_above is None:
            return self._curve_inverse(z)
        end = np.asarray(self.linear_above)
        top, slope = self._curve(end), np.exp(self._curve_log_slope(end))
        return self._curve_inverse(np.minimum(z, top)) + np.maximum(z - top, 0.0) / slope

    def log_derivative(self, y: Array) -> Array:
        end = self.linear_above
        return self._curve_log_slope(y if end is None else np.minimum(y, end))

    def power_form(self, y: Array) -> PowerForm | None:
        curved = self.linear_above is None or not (y > self.linear_above).any()
        return self._form(y) if curved else None

    def kinks(self) -> tuple[float, ...]:
        return () if self.linear_above is None else (self.linear_above,)

    def free_parameters(self, y: Array) -> dict[str, Parameter]:
        if self.bounds is None:
            return {}
        return {"lmbda": Parameter(sum(self.bounds) / 2, *self.bounds)}


@stored("box_cox_map")
@dataclass(frozen=True)
class BoxCoxMap(_PowerMap):
    shift: float | None = 0.0  # None until chosen from the data.

    remedy = (
        "Pass a shift, as in BoxCox(shift=1) or BoxCox(shift='auto'), or use YeoJohnson() or "
        "InverseHyperbolicSine(), which take zeros and negative values."
    )

    @property
    def _shift(self) -> float:
        return self.shift or 0.0

    @property
    def _base(self) -> float:
        return 1.0 if self.pivot is None else self.pivot

    @property
    def support(self) -> tuple[float, float]:
        return 0.0 - self._shift, math.inf

    def _logs(self, y: Array) -> Array:
        return np.log((y + self._shift) / self._base)

    def _curve(self, y: Array) -> Array:
        return _power(self._logs(y), self.lmbda)

    def _curve_inverse(self, z: Array) -> Array:
        return self._base * np.exp(_root(z, self.lmbda)) - self._shift

    def _curve_log_slope(self, y: Array) -> Array:
        return (self.lmbda - 1.0) * self._logs(y) - math.log(self._base)

    def prepared(self, y: Array, X: Array | None, free_level: bool) -> Map:
        shift = _automatic_shift(y) if self.shift is None else self.shift
        shifted, pivot = y + shift, None
        if shifted.min() <= 0:
            check_support(self.with_values({"shift": shift}), y)
        if free_level:
            # The geometric mean, taken around a data value so that a constant is kept exactly.
            first = float(shifted[0])
            pivot = first * math.exp(np.log(shifted / first).sum() / len(y))
        return self.with_values({"shift": float(shift), "pivot": pivot})

    def reported(self) -> tuple[Map, float, float]:
        offset = float(_power(math.log(self._base), self.lmbda))
        return self.with_values({"pivot": None}), offset, self._base**self.lmbda

    def _form(self, y: Array) -> PowerForm:
        return PowerForm(self._logs(y), np.ones(len(y)), False)

    def known_moments(self, mean: Array, variance: Array) -> tuple[Array, Array] | None:
        if self.lmbda != 0 or self.linear_above is not None:
            return None
        level = self._base * np.exp(mean + variance / 2)
        return level - self._shift, level**2 * np.expm1(variance)

    def moment_limit(self) -> float:
        return -self.lmbda if self.lmbda < 0 else math.inf


def _automatic_shift(y: Array) -> float:
    """Return a shift that makes every value positive, in proportion to the data."""
    lowest, highest = y.min(), y.max()
    if lowest > 0:
        return 0.0
    if lowest == highest:
        return float(-2 * lowest or 1.0)
    if lowest == 0:
        return float(max(y[y > 0].min(), 0.05 * y.mean()))
    return float(highest - 2 * lowest)


@stored("john_draper_map")
@dataclass(frozen=True)
class JohnDraperMap(_PowerMap):
    """sign(y) ((|y| / scale + 1)^lambda - 1) / lambda; has a pivot only for one-signed data."""

    scale: float | None = 1.0  # None until chosen from the data.

    _mirrored = False

    @property
    def _scale(self) -> float:
        return self.scale or 1.0

    def _exponent(self, sign: Any) -> Any:
        return np.where(sign < 0, 2.0 - self.lmbda, self.lmbda) if self._mirrored else self.lmbda

    def _frame(self) -> tuple[float, float, float]:
        """Return the pivot's sign, and the offset and scale from this map to the reported one."""
        pivot = self.pivot or 0.0
        sign, log = math.copysign(1.0, pivot), math.log1p(abs(pivot) / self._scale)
        exponent = float(self._exponent(sign))
        return sign, sign * float(_power(log, exponent)), math.exp(exponent * log)

    def _curve(self, y: Array) -> Array:
        signs = np.where(y < 0, -1.0, 1.0)
        plain = signs * _power(np.log1p(np.abs(y) / self._scale), self._exponent(signs))
        if self.pivot is None:
            return plain
        sign, offset, scale = self._frame()
        logs = _log_ratio(np.abs(y), abs(self.pivot), self._scale)
        near = sign * _power(logs, float(self._exponent(sign)))
        return np.where(signs == sign, near, (plain - offset) / scale)

    def _curve_inverse(self, z: Array) -> Array:
        sign, offset, scale = self._frame()
        plain = offset + scale * z
        above = np.expm1(_root(np.abs(plain), self.lmbda))
        below = np.expm1(_root(np.abs(plain), 2.0 - self.lmbda)) if self._mirrored else above
        y = self._scale * np.where(plain < 0, -below, above)
        if self.pivot is None:
            return y
        growth = np.expm1(_root(sign * z, float(self._exponent(sign))))
        near = self.pivot + sign * (abs(self.pivot) + self._scale) * growth
        return np.where(sign * plain > 0, near, y)

    def _curve_log_slope(self, y: Array) -> Array:
        logs = np.log1p(np.abs(y) / self._scale)
        return (self._exponent(y) - 1.0) * logs - math.log(self._scale * self._frame()[2])

    def prepared(self, y: Array, X: Array | None, free_level: bool) -> Map:
        scale = self.scale or float(np.abs(y).mean()) or 1.0
        one_signed = y.min() > 0 or y.max() < 0
        pivot = float(np.median(y)) if free_level and one_signed else None
        return self.with_values({"scale": scale, "pivot": pivot})

    def reported(self) -> tuple[Map, float, float]:
        return self.with_values({"pivot": None}), *self._frame()[1:]

    def _form(self, y: Array) -> PowerForm:
        logs = _log_ratio(np.abs(y), abs(self.pivot or 0.0), self._scale)
        return PowerForm(logs, np.where(y < 0, -1.0, 1.0), self._mirrored)

    def kinks(self) -> tuple[float, ...]:
        return (0.0, *super().kinks())

    def moment_limit(self) -> float:
        lowest = min(self.lmbda, float(self._exponent(-1.0)))
        return -lowest if lowest < 0 else math.inf


@stored("yeo_johnson_map")
@dataclass(frozen=True)
class YeoJohnsonMap(JohnDraperMap):
    """Yeo and Johnson's map: John and Draper's, with the power 2 - lambda for negative values."""

    _mirrored = True
