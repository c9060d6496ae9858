"""The `TransformedARIMA` that a user would write to fit a pool's member to the series as given."""

from typing import Any

import numpy as np

from .._auto.dropped_rows import OpenPlaces
from .._auto.findings import step_of
from .._cores.abilities import ExactlyGaussian
from .._models.base import Model
from .._models.observation import EXACT
from .composite import TransformedARIMA
from .transformers import BoxCox


def _with_shut_times(arguments: dict[str, Any], kept: OpenPlaces) -> dict[str, Any]:
    """A forecaster's seasonal arguments, for the series with its shut places put back."""

    def whole(period: float) -> int:
        return int(kept.outer_period(period))

    changed: dict[str, Any] = {}
    if orders := arguments.get("seasonal_order"):
        seasons = [(*order[:3], whole(order[3])) for order in np.atleast_2d(orders).tolist()]
        changed["seasonal_order"] = seasons if isinstance(orders, list) else seasons[0]
    if fourier := arguments.get("fourier"):
        changed["fourier"] = {kept.outer_period(period): k for period, k in fourier.items()}
    if period := arguments.get("seasonal_variance"):
        changed["seasonal_variance"] = whole(period)
    if sp := arguments.get("sp"):
        changed["sp"] = [*map(whole, sp)] if isinstance(sp, list) else whole(sp)
    return changed


def _reads_intervals_if_asked(member: TransformedARIMA) -> bool:
    """Gives up a recent scale, if that is all that keeps the member from counts and limits."""
    forecaster = member._forecaster().clone()
    if getattr(forecaster, "volatility", None) == "recent":
        forecaster.set_params(volatility="constant")
    core = forecaster._core()
    if not (isinstance(core, ExactlyGaussian) and core.can_read_intervals):
        return False
    member.set_params(forecaster=forecaster)
    return True


def for_the_series(member: TransformedARIMA, model: Model, censored: Any) -> TransformedARIMA:
    """`member` with the arguments that let it take `model.y`, which Auto's steps changed."""
    lowest, observation = np.fmin.reduce(model.y), model.recorded_as
    if (kept := step_of(model, OpenPlaces)) is not None:
        forecaster = member._forecaster()
        forecaster.set_params(**_with_shut_times(forecaster.get_params(), kept))
    if not observation.is_exact and (
        lowest < observation.least or not _reads_intervals_if_asked(member)
    ):
        observation = EXACT
    transformer = member.transformer
    if isinstance(transformer, BoxCox) and transformer.shift != "auto":
        is_outside = lowest + (transformer.shift or 0) <= 0 and not observation.counts
        transformer.set_params(shift="auto" if is_outside else transformer.shift)
    floor = model.principal.floor
    if floor is not None and (lowest < floor or observation.least > -np.inf):
        floor = None
    return member.set_params(floor=floor, **observation.arguments(censored))
