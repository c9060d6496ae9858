"""From a core back to the forecaster that a user would write for it."""

from typing import Any

from .._cores.base import Core
from .._cores.conditional.core import ConditionalCore
from .._cores.non_gaussian.core import NonGaussianCore
from .._cores.periodic.core import PeriodicCore
from .._cores.periodic.design import make_design
from .._cores.structure import Structure
from .cores import CoreForecaster, GaussianARIMA, NonGaussianARIMA
from .periodic import PeriodicAR


def _arima_arguments(structure: Structure) -> dict[str, Any]:
    several = bool(structure.later_seasons)
    return {
        "order": structure.order,
        "seasonal_order": list(structure.seasons) if several else structure.seasonal_order,
        "mean": None if structure.mean or structure.n_differences else False,
        "drift": structure.drift,
        "fourier": dict(structure.fourier) or None,
    }


def _periodic(core: PeriodicCore) -> PeriodicAR:
    design, period = core.design, core.design.period
    sp = [period, period * design.n_groups] if design.n_groups > 1 else period
    usual = design.regressor_lags == make_design(sp, design.n_lags).regressor_lags
    return PeriodicAR(
        sp,
        cycles=design.n_lags,
        regressor_lags=None if usual else list(design.regressor_lags),
        bends=design.bends,
        penalty=core.penalty,
        smoothing=core.smoothing,
        robust=core.robust,
        volatility=core.volatility,
    )


def forecaster_for(core: Core) -> CoreForecaster:
    """An unfitted forecaster with this core."""
    if isinstance(core, PeriodicCore):
        return _periodic(core)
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
