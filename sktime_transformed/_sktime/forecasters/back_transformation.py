"""Carries a forecast distribution back through the transformers of an sktime pipeline.

A grid of the model's quantiles is sent through their inverses, to the scale of the data.
"""

import warnings
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from ..._distributions.tabulated import KNOTS, from_knots
from ..._storage.state import Storable
from ..._types import Array
from ..distribution import ForecastDistribution
from ..patches.sktime import may_have_own_distribution

# The relative error within which a transformer counts as linear: it allows for rounding alone.
_LINEARITY_TOLERANCE = 1e-10
_MEDIAN_KNOT = len(KNOTS) // 2


class _LinearInverse(NamedTuple):
    """The inverse transformation of each cell, where that is a straight line."""

    intercept: Array
    slope: Array


class _BackTransformation:
    """A forecast distribution, and the transformers through whose inverses it must go.

    A cell is one step of one series. `quantiles[k]` holds all cells' quantiles at the normal score
    `KNOTS[k]`, before the inverses.
    """

    def __init__(self, inner: ForecastDistribution, transformers: list[Any], X: Any) -> None:
        self.inner, self.X = inner, X
        self.transformers = [t for _, t in transformers if not t.get_tag("skip-inverse-transform")]
        at_knots = [part.at_score(KNOTS[:, None]) for part in inner.parts]
        starts = np.cumsum([0, *(part.size for part in inner.parts)])
        self.quantiles = np.hstack(at_knots)[:, starts[inner.series] + inner.steps]

    def inverse(self, values: Array) -> pd.DataFrame:
        """Return a value for each cell on the scale of the data."""
        frame = pd.DataFrame(values, self.inner.index, self.inner.columns)
        # The far tails overflow, which the moments allow for.
        with np.errstate(all="ignore"):
            for transformer in reversed(self.transformers):
                frame = transformer.inverse_transform(frame, self.X)
        return frame

    def keeps_cells(self) -> bool:
        """Return whether the inverses leave the forecast's index and columns as they are."""
        mapped, inner = self.inverse(self.quantiles[_MEDIAN_KNOT]), self.inner
        return mapped.index.equals(inner.index) and mapped.columns.equals(inner.columns)

    @cached_property
    def line(self) -> _LinearInverse | None:
        """The inverse as a line per cell; None if it is curved, or one step affects another."""
        low, median, high = self.quantiles[[0, _MEDIAN_KNOT, -1]]
        # Alternating extremes expose an inverse that mixes steps, as undoing a difference does.
        zigzag = np.where(np.arange(len(low))[:, None] % 2, low, high)
        probes = np.array([low, high, median, zigzag, (3 * median + high) / 4])
        if np.isinf(probes).any():
            probes = np.where(np.isinf(probes), median + np.sign(probes), probes)
        mapped = np.array([self.inverse(probe).to_numpy(float) for probe in probes])
        (low, high, median), (at_low, at_high, at_median) = probes[:3], mapped[:3]
        with np.errstate(all="ignore"):
            slope = np.where(high == low, 1.0, (at_high - at_low) / (high - low))
            intercept = at_median - slope * median
            errors = np.abs(intercept + slope * probes - mapped)
            is_on_line = errors <= _LINEARITY_TOLERANCE * np.abs(mapped).max(axis=0)
        return _LinearInverse(intercept, slope) if (is_on_line | np.isnan(probes)).all() else None

    def distribution(self) -> ForecastDistribution:
        """Return the distribution on the scale of the data, with exact moments behind a line."""
        inner, moments = self.inner, None
        if self.line is None:
            quantiles = np.array([self.inverse(row).to_numpy(float) for row in self.quantiles])
        else:
            intercept, slope = self.line
            if not np.nan_to_num(intercept).any() and (np.nan_to_num(slope, nan=1) == 1).all():
                return inner
            quantiles = intercept + slope * self.quantiles
            means, variances = np.empty(inner.shape), np.empty(inner.shape)
            for column in range(inner.shape[1]):
                parts = [inner.parts[number] for number in pd.unique(inner.series[:, column])]
                means[:, column] = np.concatenate([part.mean() for part in parts])
                variances[:, column] = np.concatenate([part.variance() for part in parts])
            moments = (intercept + slope * means).ravel(), (slope**2 * variances).ravel()
        # All cells become the steps of a single tabulated distribution.
        mapped = from_knots(quantiles.reshape(len(KNOTS), -1).T, moments)
        steps = np.arange(mapped.size).reshape(inner.shape)
        series = np.zeros_like(steps)
        return ForecastDistribution((mapped,), series, steps, inner.index, inner.columns)


def our_models_in(forecaster: Any) -> list[Any]:
    """Return this package's forecasters among a forecaster and its parts."""
    parts = [forecaster, *forecaster.get_params(deep=True).values()]
    return [p for p in parts if isinstance(p, Storable) and isinstance(p, BaseForecaster)]


def _back_transformation(
    pipeline: Any, fh: Any, X: Any, marginal: bool = True
) -> _BackTransformation | None:
    """Return the inner forecast with its transformers, or None to leave the pipeline to sktime.

    sktime keeps the forecasters of other packages, and transformers that reshape the forecast.
    """
    forecaster = pipeline.forecaster_
    if not (may_have_own_distribution(forecaster) and our_models_in(forecaster)):
        return None
    inner = forecaster.predict_proba(fh, X, marginal)
    if not isinstance(inner, ForecastDistribution):
        return None
    back = _BackTransformation(inner, pipeline.transformers_pre_, X)
    return back if back.keeps_cells() else None


def pipeline_distribution(pipeline: Any, fh: Any, X: Any, marginal: bool = True) -> Any:
    """Return the result of a pipeline's `predict_proba`, or None to leave it to sktime."""
    back = _back_transformation(pipeline, fh, X, marginal)
    return None if back is None else back.distribution()


def pipeline_variance(pipeline: Any, fh: Any = None, X: Any = None, cov: bool = False) -> Any:
    """Return the result of a pipeline's `predict_var`, or None to leave it to sktime."""
    back = _back_transformation(pipeline, fh, X)
    if back is None:
        return None
    if cov and back.line is not None:
        # A row is a step of an instance, and a column a step of a variable.
        covariances, slope = pipeline.forecaster_.predict_var(fh, X, cov=True), back.line.slope
        n_variables = slope.shape[1]
        n_steps = covariances.shape[1] // n_variables
        by_instance = slope.reshape(-1, n_steps, n_variables).transpose(0, 2, 1)
        column_slopes = by_instance.reshape(-1, n_variables * n_steps).repeat(n_steps, axis=0)
        return covariances * slope.repeat(n_steps, axis=1) * column_slopes
    if cov:
        warnings.warn(
            "Behind a transformer that is not linear, cov=True gives variances only. For "
            "covariances, put the map into a TransformedARIMA.",
            stacklevel=4,
        )
    return back.distribution().var()
