"""The maps of the compiled members, one value at a time; `_maps.power` has them on arrays."""

import math
from typing import NamedTuple

import numpy as np

from .jit import helper


class PowerFamily(NamedTuple):
    """Box-Cox maps of y / unit, or Yeo-Johnson ones if `signed`; a NaN lambda is the identity."""

    signed: bool
    unit: float
    linear_above: float
    floor: float  # Of the forecasts; minus infinity for none.


@helper
def logarithm(family: PowerFamily, y: float) -> float:
    """The log of the base that lambda raises."""
    if y > family.linear_above:
        y = family.linear_above
    return math.log1p(abs(y) / family.unit) if family.signed else np.log(y / family.unit)


@helper
def forward(family: PowerFamily, lmbda: float, y: float, log: float) -> tuple[float, float]:
    """The latent value and the derivative, given the `logarithm` of y."""
    if math.isnan(lmbda):
        return y, 1.0
    sign, power = (-1.0, 2.0 - lmbda) if family.signed and y < 0.0 else (1.0, lmbda)
    growth = math.expm1(power * log) if power else 0.0
    inside = family.linear_above if y > family.linear_above else y
    slope = (1.0 + growth) / (abs(inside) + (family.unit if family.signed else 0.0))
    z = sign * (growth / power if power else log)
    return (z + slope * (y - inside) if y > inside else z), slope


@helper
def tangent(family: PowerFamily, lmbda: float) -> tuple[float, float]:
    """The latent value and the derivative from which the map is linear."""
    return forward(family, lmbda, family.linear_above, logarithm(family, family.linear_above))


@helper
def inverse(family: PowerFamily, lmbda: float, z: float, line: tuple[float, float]) -> float:
    """The observed value, given the map's `tangent`."""
    if math.isnan(lmbda):
        y = z
    elif z > line[0]:
        y = family.linear_above + (z - line[0]) / line[1]
    else:
        sign, power = (-1.0, 2.0 - lmbda) if family.signed and z < 0.0 else (1.0, lmbda)
        base = power * sign * z
        log = (-np.inf if base <= -1.0 else math.log1p(base) / power) if power else sign * z
        y = family.unit * (sign * math.expm1(log) if family.signed else math.exp(log))
    return family.floor if y < family.floor else y
