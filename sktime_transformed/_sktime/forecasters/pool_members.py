"""Rebuilds a member of Auto's pool as the public estimator that a user would write, for `best_`.

This is the reverse of the estimators' `_map` and `_core`: it recovers their arguments.
"""

from typing import Any

import numpy as np

from ..._auto.findings import step_of
from ..._auto.zeros.dropped_rows import OpenPositions
from ..._cores.abilities import ExactlyGaussian
from ..._cores.base import Core
from ..._cores.conditional.core import ConditionalCore
from ..._cores.non_gaussian.core import NonGaussianCore
from ..._cores.periodic.core import PeriodicCore
from ..._cores.periodic.design import make_design
from ..._cores.structure import Structure
from ..._maps.abilities import IdentityMap
from ..._maps.arcsinh import InverseHyperbolicSineMap
from ..._maps.johnson import JohnsonMap
from ..._maps.map import Map
from ..._maps.power import BoxCoxMap, YeoJohnsonMap
from ..._maps.spline import SplineMap
from ..._models.base import Model
from ..._models.observation import EXACT
from ..transformers.base import BaseMapTransformer, MapTransformer
from ..transformers.closed_form import BoxCox, InverseHyperbolicSine, Johnson, YeoJohnson
from ..transformers.spline import MonotoneSpline
from .composite import TransformedARIMA
from .cores import CoreForecaster, GaussianARIMA, NonGaussianARIMA, PeriodicAR


def transformer_for(map_: Map) -> BaseMapTransformer:
    """Return an unfitted transformer with this map."""
    if isinstance(map_, InverseHyperbolicSineMap):
        lmbda = None if map_.free else map_.lmbda
        return InverseHyperbolicSine(lmbda, bounds=map_.bounds, centre=map_.centre)
    if isinstance(map_, JohnsonMap):
        return Johnson("SB", bounds=map_.bounds)
    if isinstance(map_, SplineMap):
        return MonotoneSpline(map_.n_knots)
    if not isinstance(map_, BoxCoxMap | YeoJohnsonMap):
        return MapTransformer(None if isinstance(map_, IdentityMap) else map_)
    power = {"lmbda": map_.lmbda} if map_.bounds is None else {"bounds": map_.bounds}
    if isinstance(map_, BoxCoxMap):
        return BoxCox(**power, shift="auto" if map_.shift is None else map_.shift)
    return YeoJohnson(**power, scale=map_.scale or "auto")


def _arima_arguments(structure: Structure) -> dict[str, Any]:
    has_several_seasons = bool(structure.later_seasons)
    return {
        "order": structure.order,
        "seasonal_order": list(structure.seasons)
        if has_several_seasons
        else structure.seasonal_order,
        "mean": None if structure.mean or structure.n_differences else False,
        "drift": structure.drift,
        "fourier": dict(structure.fourier) or None,
    }


def _periodic_forecaster(core: PeriodicCore) -> PeriodicAR:
    design, period = core.design, core.design.period
    sp = [period, period * design.n_groups] if design.n_groups > 1 else period
    has_default_lags = design.regressor_lags == make_design(sp, design.n_lags).regressor_lags
    return PeriodicAR(
        sp,
        cycles=design.n_lags,
        regressor_lags=None if has_default_lags else list(design.regressor_lags),
        bends=design.bends,
        penalty=core.penalty,
        smoothing=core.smoothing,
        robust=core.robust,
        volatility=core.volatility,
    )


def forecaster_for(core: Core) -> CoreForecaster:
    """Return an unfitted forecaster with this core."""
    if isinstance(core, PeriodicCore):
        return _periodic_forecaster(core)
    arguments = _arima_arguments(core.structure)
    arguments["volatility"] = core.volatility
    if isinstance(core, NonGaussianCore):
        threshold = "estimate" if core.threshold is None else core.threshold
        return NonGaussianARIMA(innovations=core.family, threshold=threshold, **arguments)
    if isinstance(core, ConditionalCore):
        arguments["seasonal_variance"] = core.seasonal_variance or None
        if core.family is not None:
            return NonGaussianARIMA(innovations=core.family, **arguments)
        return GaussianARIMA(fit_horizon=core.fit_horizon, **arguments)
    if core.unit_variance:
        arguments["mean"] = None  # The marginal distribution sets it.
    return GaussianARIMA(likelihood="conditional" if core.conditional else "exact", **arguments)


def _with_full_periods(arguments: dict[str, Any], open_positions: OpenPositions) -> dict[str, Any]:
    """Return a forecaster's seasonal arguments, with the periods of the series as it was given.

    Auto drops the seasonal positions that are always closed, so a member may have a week of six.
    """

    def full_period(period: float) -> int:
        return int(open_positions.outer_period(period))

    changed: dict[str, Any] = {}
    if orders := arguments.get("seasonal_order"):
        seasons = [(*order[:3], full_period(order[3])) for order in np.atleast_2d(orders).tolist()]
        changed["seasonal_order"] = seasons if isinstance(orders, list) else seasons[0]
    if fourier := arguments.get("fourier"):
        changed["fourier"] = {
            open_positions.outer_period(period): k for period, k in fourier.items()
        }
    if period := arguments.get("seasonal_variance"):
        changed["seasonal_variance"] = full_period(period)
    if sp := arguments.get("sp"):
        changed["sp"] = [*map(full_period, sp)] if isinstance(sp, list) else full_period(sp)
    return changed


def _make_read_intervals(member: TransformedARIMA) -> bool:
    """Return whether the member can be fitted to counts, limits and censored values.

    If only volatility="recent" prevents that, the member is changed to a constant volatility.
    """
    forecaster = member._forecaster().clone()
    if getattr(forecaster, "volatility", None) == "recent":
        forecaster.set_params(volatility="constant")
    core = forecaster._core()
    if not (isinstance(core, ExactlyGaussian) and core.can_read_intervals):
        return False
    member.set_params(forecaster=forecaster)
    return True


def adapted_to_series(member: TransformedARIMA, model: Model, censored: Any) -> TransformedARIMA:
    """Return `member`, changed so that it could be fitted to `model.y`, the series as given.

    Inside Auto it saw an adjusted series, which may have had shorter periods and a narrower
    range, and it took all values as exact.
    """
    lowest, highest = np.fmin.reduce(model.y), np.fmax.reduce(model.y)
    observation = model.recorded_as
    if (open_positions := step_of(model, OpenPositions)) is not None:
        forecaster = member._forecaster()
        forecaster.set_params(**_with_full_periods(forecaster.get_params(), open_positions))
    if not observation.is_exact and (
        lowest < observation.least or highest > observation.high or not _make_read_intervals(member)
    ):
        observation = EXACT
    transformer = member.transformer
    if isinstance(transformer, BoxCox) and transformer.shift != "auto":
        is_outside = lowest + (transformer.shift or 0) <= 0 and not observation.counts
        transformer.set_params(shift="auto" if is_outside else transformer.shift)
    if isinstance(transformer, Johnson) and (bounds := transformer.bounds):
        transformer.set_params(bounds=bounds if bounds[0] < lowest <= highest < bounds[1] else None)
    learned = model.principal.map
    if isinstance(learned, SplineMap) and not learned.free:
        member.set_params(method="two-step")  # Auto fitted it before the core, too.
    floor = model.principal.floor
    if floor is not None and (lowest < floor or observation.least > -np.inf):
        floor = None
    return member.set_params(floor=floor, **observation.arguments(censored))
