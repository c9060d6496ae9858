"""Point forecasts of a series, or of a function of it, in each prediction mode.

"optimal" is the forecast's mean and "naive" its median. "linear" and "adjusted" correct a forecast
of the latent series, and "linear_observed" is the best linear predictor from the observed values.
These three need a stationary Gaussian latent series.
"""

from collections.abc import Callable

import numpy as np

from .._cores.abilities import ExactlyGaussian
from .._cores.base import Core
from .._cores.gaussian.fit import GaussianFit
from .._distributions.back_transformed import BackTransformed
from .._distributions.base import Distribution, Normal
from .._distributions.functions import (
    HERMITE_ORDER,
    adjusted_forecast,
    expand,
    linear_forecast,
    project_on_past,
)
from .._types import Array, ArrayFunction
from .base import Model, rows_at
from .observation import Observation
from .transformed import TransformedModel
from .windowed import unwindowed

PREDICTIONS = ("optimal", "naive", "linear", "linear_observed")
FUNCTION_PREDICTIONS = ("optimal", "naive", "linear", "adjusted")

# "linear_observed" looks back over at least this many steps. It truncates an infinite past, and is
# not tuned: a longer window is slower and more exact.
_WINDOW = 500


def check_stationary(what: str, core: Core | None) -> None:
    """Refuse `what` unless the core is stationary and Gaussian.

    The core is None for a pool or a model of changes.
    """
    if core is None:
        reason = "this model is a pool or a member of one, or sums forecasts of differences"
    elif not isinstance(core, ExactlyGaussian):
        reason = f"this one is {core}"
    elif core.structure.n_differences:
        reason = f"{core.structure} is differenced and has no unconditional mean or variance"
    else:
        return
    raise ValueError(
        f"{what} needs a stationary Gaussian latent series, but {reason}. "
        "Use prediction='optimal' or 'naive', or a GaussianARIMA with d = D = 0."
    )


def check_exact(what: str, observation: Observation) -> None:
    if not observation.is_exact:
        raise ValueError(
            f"{what} cannot be combined with {observation.label}: it needs the latent series, "
            "which is then not observed. Use prediction='optimal' or 'naive'."
        )


def stationary_parts(what: str, model: Model) -> tuple[TransformedModel, GaussianFit]:
    """Return the model inside any window and its latent fit, which must be stationary Gaussian."""
    model = unwindowed(model)
    check_stationary(what, model.latent.core if isinstance(model, TransformedModel) else None)
    assert isinstance(model, TransformedModel) and isinstance(model.latent, GaussianFit)
    return model, model.latent


def point_of(
    distribution: Distribution, prediction: str, function: ArrayFunction | None
) -> tuple[Array, bool]:
    """Return the "optimal" or "naive" forecasts, and whether a median replaced an infinite mean."""
    if prediction == "optimal":
        values = distribution.mean() if function is None else distribution.expect(function)
        if not np.isinf(values).any():
            return values, False
    median = distribution.median() if function is None else function(distribution.median())
    if prediction == "naive":
        return median, False
    return np.where(np.isinf(values), median, values), True


def linear_point_forecast(
    model: Model, steps: Array, X: Array | None, prediction: str, function: ArrayFunction | None
) -> Array:
    """Return the forecasts in the modes "linear", "adjusted" and "linear_observed"."""
    check_exact(f"prediction={prediction!r}", model.principal.observation)
    single, latent = stationary_parts(f"prediction={prediction!r}", model)
    model, times = single, len(single.y) - 1 + steps
    if times[0] < 0:
        values = np.full(len(steps), np.nan)
        if times[-1] >= 0:
            defined = times >= 0
            values[defined] = linear_point_forecast(model, steps[defined], X, prediction, function)
        return values
    regressors = model.X if X is None or model.X is None else np.vstack([model.X, X])

    def unconditional(times: Array) -> tuple[BackTransformed, Normal]:
        first, span = int(times[0]), slice(times[0], times[-1] + 1)
        X_span = single.latent_regressors(rows_at(regressors, span))
        whole = latent.stationary(first, int(times[-1]) + 1 - first, X_span)
        normal = Normal(whole.centre[times - first], whole.spread[times - first])
        distribution = single.unrecorded(normal, rows_at(regressors, times))
        if distribution.has_pole():
            raise ValueError(
                f"prediction={prediction!r} needs the moments of the series, but the inverse map "
                "has a pole (a negative power). Use prediction='naive', or a power of at least 0."
            )
        return distribution, normal

    if prediction == "linear_observed":
        return _linear_observed(single, latent, times, unconditional)
    distributions = [single.latent_in_sample(times[steps <= 0])] if steps[0] <= 0 else []
    distributions += [single.latent_forecast(steps[steps > 0], X)] if steps[-1] > 0 else []
    forecast = Normal(
        np.concatenate([distribution.mean() for distribution in distributions]),
        np.sqrt(np.concatenate([distribution.variance() for distribution in distributions])),
    )
    distribution, stationary = unconditional(times)
    if function is None:
        return linear_forecast(distribution.observe, forecast, stationary, distribution.breaks())
    method = linear_forecast if prediction == "linear" else adjusted_forecast
    with np.errstate(invalid="ignore"):
        values = method(lambda z: function(distribution.observe(z)), forecast, stationary)
    if (~np.isfinite(values) & np.isfinite(forecast.centre)).any():
        raise ValueError("The function has no finite mean here; use prediction='naive'.")
    return values


def _linear_observed(
    model: TransformedModel,
    latent: GaussianFit,
    targets: Array,
    unconditional: Callable[[Array], tuple[BackTransformed, Normal]],
) -> Array:
    """Return the linear projection of each target on the observed values before it.

    The targets are taken in blocks, each with a window of the past, to bound the cost.
    """
    n = len(model.y)
    window = max(_WINDOW, 4 * max(map(len, latent.polynomials())))
    covariances = latent.autocovariance(int(targets[-1] - max(0, min(targets[0], n) - window)) + 1)
    has_constant_mean = model.X is None and latent.core.structure.term_names in ([], ["const"])
    forecasts = []
    for block in np.split(targets, np.flatnonzero(np.diff(targets // window)) + 1):
        past = np.arange(max(0, min(block[0], n) - window), min(block[-1], n))
        times = np.union1d(past[~np.isnan(model.y[past])], block)
        y = np.where(times < n, model.y[np.minimum(times, n - 1)], np.nan)
        distribution, stationary = unconditional(times[:1] if has_constant_mean else times)
        series = expand(distribution.observe, stationary, HERMITE_ORDER, distribution.breaks())
        projected = project_on_past(y, times, *series, covariances / covariances[0])
        forecasts.append(projected[np.searchsorted(times, block)])
    return np.concatenate(forecasts)
