"""`TransformedARIMA`: a map and a model of the latent series, fitted by one likelihood."""

import math
import sys
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ..._cores.interval.core import interval_points
from ..._data.series.history import History
from ..._data.series.reading import ReadingOptions
from ..._engine.panel import Panel
from ..._fitting.joint import METHODS, Specification, interval_core
from ..._limits import MAX_DIFFERENCES, MAX_LAG, check_choice, check_count
from ..._maps.abilities import IdentityMap, is_standardising, reported
from ..._maps.count_marginal import CountMarginalMap
from ..._maps.map import Map
from ..._models.observation import Observation, make_observation
from ..._models.point import PREDICTIONS, check_exact, check_stationary
from ..._models.transformed import TransformedModel
from ..arguments import check_number
from ..transformers.base import BaseMapTransformer, as_transformer
from ..transformers.closed_form import BoxCox, YeoJohnson
from .base import Forecaster
from .cores import CoreForecaster, GaussianARIMA


class TransformedARIMA(Forecaster):
    """A series as a monotone map of an ARIMA series, both fitted by one likelihood.

    Parameters
    ----------
    transformer : transformer of this package or Map, default BoxCox(shift="auto")
    forecaster : GaussianARIMA, NonGaussianARIMA or PeriodicAR, default GaussianARIMA()
    prediction : {"optimal", "naive", "linear", "linear_observed"}, default "optimal"
        What `predict` gives: the mean; the median; or the best forecast that is linear in the
        latent past, or in the past of y. The linear ones need a stationary Gaussian latent
        series. `set_params(prediction=...)` keeps the fit.
    method : {"joint", "alternating", "two-step"}, default "joint"
        Maximise the joint likelihood at once, or over the map and the core in turn; or fit the
        map as if the data were independent, and then the core.
    difference_lags : tuple of int, optional
        Difference y at these lags before the map, as (1,) or (1, 12). Forecasts are of levels.
    floor : float, optional
        Forecast mass below this value is put on it.
    counts : bool, default False
        The values are whole numbers from 0, and so are forecast quantiles and paths.
    limits : (low, high), optional
        A value at a limit means "this or beyond", and forecasts stay within. Either may be None.
    censored : str, optional
        A boolean column of X that marks the values that are only lower bounds, such as sales
        that hit the stock. It is no regressor, and is not needed to predict.
    window : int, optional
        Fit to the last so many values only. A refit moves the window along.
    parameter_uncertainty, n_jobs, on_error, progress : as for `GaussianARIMA`

    Attributes
    ----------
    transformer_, forecaster_ : the fitted parts; the forecaster's series is the latent one.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_transformed import BoxCox, GaussianARIMA, TransformedARIMA
    >>> airline = GaussianARIMA((0, 1, 1), (0, 1, 1, 12))
    >>> model = TransformedARIMA(BoxCox(), airline).fit(load_airline())
    >>> round(model.transformer_.lmbda_, 3)
    0.149
    """

    def __init__(
        self,
        transformer: BaseMapTransformer | Map | None = None,
        forecaster: CoreForecaster | None = None,
        prediction: str = "optimal",
        method: str = "joint",
        *,
        difference_lags: tuple[int, ...] | None = None,
        floor: float | None = None,
        parameter_uncertainty: bool = False,
        n_jobs: int | None = 1,
        on_error: str = "raise",
        progress: bool = False,
        counts: bool = False,
        limits: tuple[float | None, float | None] | None = None,
        censored: str | None = None,
        window: int | None = None,
    ) -> None:
        self.transformer = transformer
        self.forecaster = forecaster
        self.prediction = prediction
        self.method = method
        self.difference_lags = difference_lags
        self.floor = floor
        self.parameter_uncertainty = parameter_uncertainty
        self.n_jobs = n_jobs
        self.on_error = on_error
        self.progress = progress
        self.counts = counts
        self.limits = limits
        self.censored = censored
        self.window = window
        super().__init__()

    def __dynamic_tags__(self) -> None:
        if isinstance(self.forecaster, CoreForecaster):
            tags = ["capability:missing_values", "capability:non_contiguous_X"]
            self.set_tags(**{tag: self.forecaster.get_tag(tag) for tag in tags})
        if self.difference_lags is not None:
            self.set_tags(**{"capability:non_contiguous_X": False})

    def _transformer(self) -> BaseMapTransformer:
        """Return the unfitted transformer, or the default if none was given."""
        if self.transformer is None:
            return BoxCox(shift="auto")
        return as_transformer(self.transformer)

    def _forecaster(self) -> CoreForecaster:
        """Return the unfitted forecaster of the latent series, or the default if none was given."""
        if self.forecaster is None:
            return GaussianARIMA()
        if not isinstance(self.forecaster, CoreForecaster):
            raise TypeError(
                f"{self.forecaster!r} cannot be fitted jointly with a map; the forecaster must be "
                "a GaussianARIMA, a NonGaussianARIMA or a PeriodicAR. Otherwise, use "
                "transformer * forecaster."
            )
        return self.forecaster

    def _difference_lags(self) -> tuple[int, ...]:
        if self.difference_lags is None:
            return ()
        if np.ndim(self.difference_lags) != 1:
            raise ValueError(
                f"difference_lags must be like (1,) or (1, 12), not {self.difference_lags!r}."
            )
        check_count("The number of difference_lags", len(self.difference_lags), 0, MAX_DIFFERENCES)
        return tuple(
            check_count("A difference lag", lag, 1, MAX_LAG) for lag in self.difference_lags
        )

    def _reading(self) -> ReadingOptions:
        return ReadingOptions(censored=self.censored)

    def _observation(self) -> Observation:
        """Return how the values were recorded: exactly, or as counts, within limits or censored."""
        counts = self.counts
        if counts is False and isinstance(self._transformer()._map(), CountMarginalMap):
            counts = True
        return make_observation(counts, self.limits, self.censored)

    def _check_prediction(self, prediction: str) -> str:
        if check_choice("prediction", prediction, PREDICTIONS).startswith("linear"):
            check_exact(f"prediction={prediction!r}", self._observation())
            core = None if self._difference_lags() else self._forecaster()._core()
            check_stationary(f"prediction={prediction!r}", core)
        return prediction

    def _fitter(self) -> Specification:
        self._check_prediction(self.prediction)
        forecaster, map_, lags = (
            self._forecaster(),
            self._transformer()._map(),
            self._difference_lags(),
        )
        core = forecaster._core()
        if is_standardising(map_):
            core = core.with_unit_variance()
            if getattr(forecaster, "mean", None):
                raise ValueError("The marginal distribution sets the mean; drop mean=True.")
        if lags and self.floor is not None:
            raise ValueError("floor cannot be combined with difference_lags; drop one of them.")
        observation = self._observation()
        if lags and not observation.is_exact:
            raise ValueError(
                f"{observation.label} cannot be combined with difference_lags; difference in the "
                "forecaster's order instead, as in GaussianARIMA((0, 1, 1))."
            )
        if self.floor is not None and (observation.counts or observation.low > -math.inf):
            raise ValueError("floor cannot be combined with counts or a lower limit; drop floor.")
        return Specification(
            map_,
            interval_core(core, observation),
            check_choice("method", self.method, METHODS),
            lags,
            None if self.floor is None else check_number("floor", self.floor),
            self.parameter_uncertainty or forecaster.parameter_uncertainty,
            observation,
            None if self.window is None else check_count("window", self.window, 2, sys.maxsize),
        )

    def set_params(self, **params: Any) -> Self:
        """Set parameters. This forgets the fit, unless `prediction` alone is set.

        A nested parameter of a part that is None applies to the default part.
        """
        for name, default in (
            ("transformer", BoxCox(shift="auto")),
            ("forecaster", GaussianARIMA()),
        ):
            nested = any(key.startswith(f"{name}__") for key in params)
            if nested and params.get(name, getattr(self, name)) is None:
                params[name] = default
        return super().set_params(**params)

    def _fitted_model(self, what: str) -> TransformedModel:
        """Return the model of the only series, for the attribute `what`, unless its fit failed."""
        model = self._single_model(what).principal
        if self._panel.failures:
            raise ValueError(f"There is no {what}: the series fell back to a random walk.")
        return model

    @property
    def transformer_(self) -> BaseMapTransformer:
        model = self._fitted_model("transformer_")
        return self._transformer().clone()._adopt_model(model, self._panel.layout.regressor_names)

    @property
    def forecaster_(self) -> CoreForecaster:
        """The latent model, as a forecaster that is fitted to the transformed series."""
        model, panel = self._fitted_model("forecaster_"), self._panel
        latent, X = model.reported()[1], model.latent_regressors(model.X)
        _, offset, scale = reported(model.map)
        z, history = offset + scale * model.z, panel.histories[0]
        state = None
        if model.reads_intervals:  # A point inside each latent interval stands for it.
            state, z = latent.advance(None, z, X), interval_points(z)
        latent_model = TransformedModel(
            IdentityMap(), latent, z, X, {}, latent.loglik, model.n_fitted, _state=state
        )
        layout = replace(panel.layout, censored=None)
        layout = layout if X is not None else replace(layout, regressors=None)
        if X is not None and model.regressor_names is not None:
            layout = replace(layout, regressors=list(model.regressor_names), categories=None)
        latent_history = History(history.calendar, history.first, history.end + 1 - len(z), z, X)
        return self._forecaster().clone()._adopt(Panel(layout, [latent_history], [latent_model]))

    def _fitted_parts(self) -> dict[str, Any]:
        return {"transformer": self.transformer_, "forecaster": self.forecaster_}

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's conformance tests."""
        return [
            {},
            {
                "transformer": YeoJohnson(),
                "forecaster": GaussianARIMA((0, 1, 1)),
                "prediction": "naive",
            },
        ]
