"""statsforecast's automatic models, each as (train, sp, horizon) -> (point, quantiles)."""

import numpy as np
from scoring import LEVELS
from sktime.transformations.boxcox import BoxCoxTransformer
from statsforecast.models import AutoARIMA, AutoETS, AutoTheta

Forecast = tuple[np.ndarray, np.ndarray]

_COVERAGES = [20, 40, 60, 80, 95]


def _forecast(model: object, train: np.ndarray, horizon: int) -> Forecast:
    result = model.forecast(y=train, h=horizon, level=_COVERAGES)
    names = [f"lo-{c}" for c in _COVERAGES[::-1]] + ["mean"] + [f"hi-{c}" for c in _COVERAGES]
    assert len(names) == len(LEVELS)
    return np.asarray(result["mean"]), np.column_stack([result[name] for name in names])


def auto_arima(train: np.ndarray, sp: int, horizon: int) -> Forecast:
    return _forecast(AutoARIMA(season_length=sp), train, horizon)


def auto_ets(train: np.ndarray, sp: int, horizon: int) -> Forecast:
    return _forecast(AutoETS(season_length=sp), train, horizon)


def auto_theta(train: np.ndarray, sp: int, horizon: int) -> Forecast:
    return _forecast(AutoTheta(season_length=sp), train, horizon)


def guerrero_arima(train: np.ndarray, sp: int, horizon: int) -> Forecast:
    """Guerrero's lambda in [0, 1], then AutoARIMA; no transform where a value is not positive."""
    if train.min() <= 0:
        return auto_arima(train, sp, horizon)
    lmbda = BoxCoxTransformer(method="guerrero", sp=max(sp, 2), bounds=(0, 1)).fit(train).lambda_
    latent = np.expm1(lmbda * np.log(train)) / lmbda
    with np.errstate(divide="ignore"):
        point, quantiles = (
            np.exp(np.log1p(np.maximum(lmbda * z, -1)) / lmbda)
            for z in auto_arima(latent, sp, horizon)
        )
    return point, quantiles


PEERS = {
    "AutoARIMA": auto_arima,
    "AutoETS": auto_ets,
    "AutoTheta": auto_theta,
    "Guerrero+AutoARIMA": guerrero_arima,
}
