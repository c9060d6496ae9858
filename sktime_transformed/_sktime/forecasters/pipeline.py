"""Pipelines of transformers and one of our models, such as `transformer * model`."""

import warnings
from functools import cached_property, wraps
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting import compose
from sktime.forecasting.base import BaseForecaster

from ..._distributions.tabulated import KNOTS, from_knots
from ..._engine.failures import check_bounded
from ..._storage.state import Storable
from ..._types import Array
from ..distribution import ForecastDistribution


class _Mapping:
    """A forecast distribution, and the transformers through whose inverses it must go."""

    def __init__(self, inner: ForecastDistribution, transformers: list[Any], X: Any) -> None:
        self.inner, self.X = inner, X
        self.transformers = [t for _, t in transformers if not t.get_tag("skip-inverse-transform")]
        at_knots = [part.at_score(KNOTS[:, None]) for part in inner.parts]
        starts = np.cumsum([0, *(part.size for part in inner.parts)])
        self.knots = np.hstack(at_knots)[:, starts[inner.series] + inner.steps]

    def inverse(self, values: Array) -> pd.DataFrame:
        frame = pd.DataFrame(values, self.inner.index, self.inner.columns)
        # The far tails overflow, which the moments allow for.
        with np.errstate(all="ignore"):
            for transformer in reversed(self.transformers):
                frame = transformer.inverse_transform(frame, self.X)
        return frame

    def keeps_cells(self) -> bool:
        mapped, inner = self.inverse(self.knots[len(KNOTS) // 2]), self.inner
        return mapped.index.equals(inner.index) and mapped.columns.equals(inner.columns)

    @cached_property
    def line(self) -> tuple[Array, Array] | None:
        """Each cell's intercept and slope, if it is mapped linearly and apart from the others."""
        low, middle, high = self.knots[[0, len(KNOTS) // 2, -1]]
        zigzag = np.where(np.arange(len(low))[:, None] % 2, low, high)
        probes = np.array([low, high, middle, zigzag, (3 * middle + high) / 4])
        if np.isinf(probes).any():
            probes = np.where(np.isinf(probes), middle + np.sign(probes), probes)
        mapped = np.array([self.inverse(probe).to_numpy(float) for probe in probes])
        with np.errstate(all="ignore"):
            run = probes[1] - probes[0]
            slope = np.where(run == 0, 1.0, (mapped[1] - mapped[0]) / run)
            intercept = mapped[2] - slope * probes[2]
            errors = np.abs(intercept + slope * probes - mapped)
            linear = errors <= 1e-10 * np.abs(mapped).max(axis=0)
        return (intercept, slope) if (linear | np.isnan(probes)).all() else None

    def distribution(self) -> ForecastDistribution:
        inner, moments = self.inner, None
        if self.line is None:
            quantiles = np.array([self.inverse(row).to_numpy(float) for row in self.knots])
        else:
            intercept, slope = self.line
            if not np.nan_to_num(intercept).any() and (np.nan_to_num(slope, nan=1) == 1).all():
                return inner
            quantiles = intercept + slope * self.knots
            means, variances = (np.empty(inner.shape) for _ in range(2))
            for column in range(inner.shape[1]):
                parts = [inner.parts[number] for number in pd.unique(inner.series[:, column])]
                means[:, column] = np.concatenate([part.mean() for part in parts])
                variances[:, column] = np.concatenate([part.variance() for part in parts])
            moments = (intercept + slope * means).ravel(), (slope**2 * variances).ravel()
        mapped = from_knots(quantiles.reshape(len(KNOTS), -1).T, moments)
        cells = np.arange(mapped.size).reshape(inner.shape)
        return ForecastDistribution((mapped,), 0 * cells, cells, inner.index, inner.columns)


def _holds_our_model(forecaster: Any) -> bool:
    parts = [forecaster, *forecaster.get_params(deep=True).values()]
    return any(isinstance(part, Storable) and isinstance(part, BaseForecaster) for part in parts)


def _mapping_of(pipeline: Any, fh: Any, X: Any, marginal: bool = True) -> _Mapping | None:
    """None for another package's forecaster, or transformers that reshape the forecast."""
    forecaster = pipeline.forecaster_
    if not (forecaster._has_implementation_of("_predict_proba") and _holds_our_model(forecaster)):
        return None
    inner = forecaster.predict_proba(fh, X, marginal)
    if not isinstance(inner, ForecastDistribution):
        return None
    mapping = _Mapping(inner, pipeline.transformers_pre_, X)
    return mapping if mapping.keeps_cells() else None


_sktimes_predict_proba = compose.TransformedTargetForecaster._predict_proba
_sktimes_predict_var = compose.TransformedTargetForecaster._predict_var


@wraps(_sktimes_predict_proba)
def _predict_proba(self: Any, fh: Any, X: Any, marginal: bool = True) -> Any:
    mapping = _mapping_of(self, fh, X, marginal)
    if mapping is None:
        return _sktimes_predict_proba(self, fh, X, marginal)
    return mapping.distribution()


@wraps(_sktimes_predict_var)
def _predict_var(self: Any, fh: Any = None, X: Any = None, cov: bool = False) -> pd.DataFrame:
    mapping = _mapping_of(self, fh, X)
    if mapping is None:
        return _sktimes_predict_var(self, fh, X, cov)
    if cov and mapping.line is not None:
        # A row is a step of an instance, and a column a step of a variable.
        covariances, slope = self.forecaster_.predict_var(fh, X, cov=True), mapping.line[1]
        steps, width = covariances.shape[1] // slope.shape[1], slope.shape[1]
        across = slope.reshape(-1, steps, width).transpose(0, 2, 1).reshape(-1, width * steps)
        return covariances * slope.repeat(steps, axis=1) * across.repeat(steps, axis=0)
    if cov:
        warnings.warn(
            "Behind a transformer that is not linear, cov=True gives variances only. For "
            "covariances, put the map into a TransformedARIMA.",
            stacklevel=3,
        )
    return mapping.distribution().var()


# sktime's own class gives a forecaster no say in its distribution: it either puts a normal one in
# its place, or wraps it in one with a wrong density and rough moments that cannot be pickled.
# Programs and saved models hold that class, so it is mended in place, for our models alone.
compose.TransformedTargetForecaster._predict_proba = _predict_proba
compose.TransformedTargetForecaster._predict_var = _predict_var


class TransformedTargetForecaster(compose.TransformedTargetForecaster):
    """sktime's pipeline of that name, whose distribution and variance follow the model's.

    `transformer * model` builds it. Unlike sktime's, it warns of quantiles that have overflowed.
    The name is kept, as nested parameters use it.

    Parameters
    ----------
    steps : list
        Transformers and one forecaster, or pairs of a name and one of these.

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime.transformations.boxcox import LogTransformer
    >>> from sktime_transformed import GaussianARIMA
    >>> pipeline = (LogTransformer() * GaussianARIMA((2, 0, 0))).fit(load_lynx())
    >>> round(pipeline.predict_proba([10]).ppf(0.05).iloc[0, 0])
    146
    """

    def __mul__(self, other: Any) -> Any:
        return as_pipeline(super().__mul__(other))

    def __rmul__(self, other: Any) -> Any:
        return as_pipeline(super().__rmul__(other))

    def _predict_quantiles(self, fh: Any, X: Any, alpha: Any) -> pd.DataFrame:
        return check_bounded(super()._predict_quantiles(fh, X, alpha))

    def _predict_interval(self, fh: Any, X: Any, coverage: Any) -> pd.DataFrame:
        return check_bounded(super()._predict_interval(fh, X, coverage))


def as_pipeline(product: Any) -> Any:
    """Our pipeline for sktime's; anything else, such as NotImplemented, as it is."""
    if type(product) is compose.TransformedTargetForecaster:
        return TransformedTargetForecaster(product.steps)
    return product
