"""The public methods that all forecasters share, each a thin call into `_engine`.

sktime's public methods are replaced, not just their private hooks: its input checks refuse
data that can be read safely, its panels cost milliseconds a series, and its `update` moves the
cutoff before the data are accepted.
"""

import warnings
from collections.abc import Sized
from copy import copy
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from ..._data.containers.categories import Categories
from ..._data.containers.table import Table
from ..._data.series.history import History
from ..._data.series.reading import ReadingOptions, read_batch
from ..._data.series.results import (
    as_horizon,
    in_input_container,
    nested_columns,
    steps_by_instance,
    with_horizon_labels,
)
from ..._distributions.functions import as_function
from ..._engine.engine import Engine, FittedPanel, looks_back, origin_after
from ..._engine.failures import check_levels, fallback_note, raise_warnings
from ..._engine.forecasts import Forecasts
from ..._engine.jobs import Fitter, Workers, count_threads
from ..._engine.panel import Panel
from ..._limits import check_choice
from ..._models.base import Model
from ..._models.point import FUNCTION_PREDICTIONS
from ..._storage.state import Storable
from ...exceptions import DataWarning
from ..arguments import check_flag
from ..patches.sktime import (
    default_horizon,
    is_in_wrappers_update_predict,
    mark_fitted,
    remember_data,
    set_cutoff,
    set_default_horizon,
)
from .pipeline import as_pipeline
from .reports import Reports, guard_fitted_attributes
from .results import (
    components_figure,
    components_frame,
    covariances_frame,
    paths_frame,
    residuals,
    skpro_distribution,
)
from .rolling import rolling_forecasts


def _warn_about_fit(fitted: FittedPanel, stacklevel: int) -> None:
    """Issue the warnings that a fit or update collected, and one for series that fell back."""
    raise_warnings(fitted.notes, stacklevel + 1)
    if fitted.failures:
        keys = fitted.panel.layout.series_index()
        raise_warnings([fallback_note(fitted.failures, keys, "failures_")], stacklevel + 1)


class Forecaster(Storable, Reports, BaseForecaster):
    """The base class of the forecasters, which keeps the fitted series and models as a `Panel`.

    A subclass supplies `_fitter`, by which each series is fitted.
    """

    _tags: ClassVar = {
        "authors": "sktime_transformed developers",
        "maintainers": "sktime_transformed developers",
        "y_inner_mtype": ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"],
        "X_inner_mtype": ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"],
        "requires-fh-in-fit": False,
        "X-y-must-have-same-index": False,
        "capability:multivariate": True,
        "capability:exogenous": True,
        "capability:categorical_in_X": False,
        "capability:missing_values": True,
        "capability:pred_int": True,
        "capability:update": True,
    }

    n_jobs: int | None
    on_error: str
    progress: bool
    _panel: Panel
    # In a wrapper's `update_predict`: where its window ends, for series that run past it.
    _window_ends: dict[int, int] | None = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        guard_fitted_attributes(cls)

    def __sklearn_clone__(self) -> Self:
        # Some of sktime's wrappers use scikit-learn's `clone`, which would drop any pretraining.
        return self.clone()

    def __mul__(self, other: Any) -> Any:
        return as_pipeline(super().__mul__(other))

    def __rmul__(self, other: Any) -> Any:
        return as_pipeline(super().__rmul__(other))

    def _reading(self) -> ReadingOptions:
        """Return the options by which y and X are read."""
        return ReadingOptions()

    def _known_categories(self) -> Categories:
        """Return the levels of categorical regressors that are known before the fit."""
        return {}

    def _fitter(self) -> Fitter:
        """Check the arguments, and return the object that fits one series."""
        raise NotImplementedError

    def _check_prediction(self, prediction: str) -> str:
        """Return the name of a kind of point forecast, unless this forecaster cannot give it."""
        return prediction

    @property
    def _prediction(self) -> str:
        return self._check_prediction(getattr(self, "prediction", "optimal"))

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Unless it is `prediction` alone, this forgets the fit."""
        if set(params) == {"prediction"} and hasattr(self, "prediction") and self.state != "new":
            self.prediction = self._check_prediction(params["prediction"])
            return self
        return super().set_params(**params)

    def _workers(self) -> Workers:
        config = self.get_config()
        backend = config["backend:parallel"]
        return Workers(
            threads=count_threads(self.n_jobs),
            prefers_processes=self._is_automatic,
            progress=self.progress,
            backend={"None": None, "dask_lazy": "dask"}.get(backend, backend),
            backend_params=config["backend:parallel:params"],
        )

    def _engine(self) -> Engine:
        """Check the arguments, and return all that is needed to fit as this forecaster does."""
        return Engine(
            fitter=self._fitter(),
            reading=self._reading(),
            takes_gaps=self.get_tag("capability:missing_values"),
            falls_back=check_choice("on_error", self.on_error, ("raise", "fallback")) == "fallback",
            workers=self._workers(),
            categories=self._known_categories(),
            pretrained_until=vars(self).get("pretrained_until_"),
        )

    def fit(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Fit a model to each series in `y`.

        Parameters
        ----------
        y : pd.Series, pd.DataFrame or any other sktime container
            One series, a series per column, or a panel whose last index level is time.
            NaN and absent dates are gaps.
        X : pd.DataFrame, optional
            Regressors, aligned with `y` by index. A value of `y` whose regressors are NaN is a gap.
        fh : int, list, pd.Index or ForecastingHorizon, optional
            The default horizon of the predict methods.
        """
        horizon = None if fh is None else as_horizon(fh)
        engine = self._engine()
        fitted = engine.fit(*engine.read(Table(y, "y"), X))
        _warn_about_fit(fitted, stacklevel=2)
        self._adopt(fitted.panel)
        set_default_horizon(self, horizon)
        remember_data(self, y, X, is_update=False)
        return self

    def _adopt(self, panel: Panel) -> Self:
        """Become the fitted forecaster of this panel; the cutoff is the latest of its ends."""
        latest: dict[int, History] = {}  # The series that ends last on each calendar.
        for history in panel.histories:
            if history.end >= latest.setdefault(id(history.calendar), history).end:
                latest[id(history.calendar)] = history
        ends = [history.calendar.labels(np.array([history.end])) for history in latest.values()]
        cutoff = ends[0] if len(ends) == 1 else max(ends, key=lambda end: end[0])
        cutoff.name = panel.layout.index_names[-1]
        self._panel = panel
        self.__dict__.pop("_window_ends", None)
        set_cutoff(self, cutoff)
        mark_fitted(self)
        return self

    def fit_predict(self, y: Any, X: Any = None, fh: Any = None, X_pred: Any = None) -> Any:
        """Fit, then predict with `X_pred`, or with `X` if that covers the horizon too."""
        return self.fit(y, X, fh).predict(X=X if X_pred is None else X_pred)

    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Merge new data in by their index, and refit or only filter.

        Values that were given before count once; revised ones replace them, with a warning.
        If the data are refused, the forecaster stays as it was.

        Parameters
        ----------
        y, X : as in `fit`
            A panel may leave series out. With `cross_learning` or after `pretrain` it may add some.
        update_params : bool, default True
            Refit on all data so far. If False, keep the parameters and filter the new values.
        """
        self.check_is_fitted("update")
        if y is not None and (not isinstance(y, Sized) or len(y)):
            self._update(y, X, update_params)
        return self

    def _update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        engine, panel = self._engine(), self._panel
        panel.check_updatable()
        self._warn_if_unused(X)
        batch = read_batch(panel.layout, panel.histories, y, X, update_params, engine.reading)
        if looks_back(batch) and is_in_wrappers_update_predict():
            origin = origin_after(engine, panel, y, X, update_params)
            self._accept_update(origin.seen, y, X)
            self._window_ends = origin.ends
        else:
            self._accept_update(engine.update(panel, batch, update_params), y, X)
        return self

    def _accept_update(self, updated: FittedPanel, y: Any, X: Any) -> None:
        """Adopt the outcome of an update; a warning that is raised as an error prevents that."""
        _warn_about_fit(updated, stacklevel=4)
        remember_data(self, y, X, is_update=True)
        self._adopt(updated.panel)

    def _warn_if_unused(self, X: Any) -> None:
        if X is not None and self._panel.layout.regressors is None:
            warnings.warn("X is ignored, as fit was not given one.", DataWarning, stacklevel=4)

    def update_predict_single(
        self, y: Any = None, fh: Any = None, X: Any = None, update_params: bool = True
    ) -> Any:
        """Update with `y`, then predict; `X` covers both the new data and the horizon."""
        self.check_is_fitted("update_predict_single")
        updated = copy(self).update(y, X, update_params)
        forecast = updated.predict(fh, X)
        self.__dict__.update(vars(updated))
        return forecast

    def update_predict(
        self,
        y: Any,
        cv: Any = None,
        X: Any = None,
        update_params: bool = True,
        reset_forecaster: bool = True,
    ) -> Any:
        """Forecast from the end of each window that the splitter `cv` cuts from `y`.

        A window that ends inside the data already seen is forecast from its own end.
        By default, windows grow by one step and the horizon is one step.
        """
        from sktime.split import ExpandingWindowSplitter

        self.check_is_fitted("update_predict")
        cv = ExpandingWindowSplitter(initial_window=1) if cv is None else cv
        forecasts, updated = rolling_forecasts(self, y, cv, X, update_params)
        if not reset_forecaster:
            self.__dict__.update(vars(updated))
        return forecasts

    def _forecasts(self, fh: Any, X: Any, method: str, future_only: bool = False) -> Forecasts:
        """Return the forecasts behind a public `method`, whose name goes into any error.

        As in sktime, a horizon that is given becomes the default.
        """
        self.check_is_fitted(method)
        horizon = default_horizon(self) if fh is None else as_horizon(fh)
        if horizon is None:
            raise ValueError(f"Pass the forecasting horizon `fh` to {method}, or to fit.")
        panel = self._panel
        if self._window_ends and is_in_wrappers_update_predict():
            panel = panel.rewound(self._window_ends)
        panel = replace(panel, histories=with_horizon_labels(horizon, panel.histories))
        steps = steps_by_instance(horizon, panel.layout, panel.histories)
        if future_only and any(instance_steps[0] < 1 for instance_steps in steps):
            raise ValueError(f"{method} looks ahead only; fh must lie after the end of the series.")
        set_default_horizon(self, horizon)
        self._warn_if_unused(X)
        forecasts = Forecasts(panel, steps, X, self._workers())
        raise_warnings(forecasts.notes(), stacklevel=3)
        return forecasts

    def predict(self, fh: Any = None, X: Any = None) -> Any:
        """Return point forecasts of the kind that `prediction` names, or else the mean.

        Steps of 0 or less give one-step predictions from the values before. They are NaN for
        the first observations, which differencing or conditioning uses up.
        """
        points = self._forecasts(fh, X, "predict").points(self._prediction)
        return in_input_container(self._panel.layout, *points)

    def predict_function(
        self, function: Any, fh: Any = None, X: Any = None, prediction: str = "optimal"
    ) -> Any:
        """Return point forecasts of a function of the series, monotone or not.

        Parameters
        ----------
        function : callable, "exp", "square" or "cube"
        fh, X : as in `predict`
        prediction : {"optimal", "naive", "linear", "adjusted"}
            The conditional mean; the function of the median; the best forecast linear in the
            latent past; or the naive one less its average bias. The last two need a stationary
            Gaussian latent series.
        """
        check_choice("prediction", prediction, FUNCTION_PREDICTIONS)
        forecasts = self._forecasts(fh, X, "predict_function")
        return in_input_container(
            self._panel.layout, *forecasts.points(prediction, as_function(function))
        )

    def predict_quantiles(self, fh: Any = None, X: Any = None, alpha: Any = None) -> pd.DataFrame:
        """Return quantiles at the probabilities `alpha`, by default 0.05 and 0.95."""
        return self._predict_quantiles(fh, X, [0.05, 0.95] if alpha is None else alpha)

    def _predict_quantiles(self, fh: ForecastingHorizon | None, X: Any, alpha: Any) -> pd.DataFrame:
        forecasts = self._forecasts(fh, X, "predict_quantiles")
        levels = check_levels("alpha", alpha)
        return pd.DataFrame(
            *forecasts.quantiles(levels), nested_columns(self._panel.layout, levels)
        )

    def predict_interval(self, fh: Any = None, X: Any = None, coverage: Any = 0.9) -> pd.DataFrame:
        """Return equal-tailed intervals with each of these coverages."""
        forecasts = self._forecasts(fh, X, "predict_interval")
        coverages = check_levels("coverage", coverage)
        levels = [0.5 + side * width / 2 for width in coverages for side in (-1, 1)]
        columns = nested_columns(self._panel.layout, coverages, ["lower", "upper"])
        return pd.DataFrame(*forecasts.quantiles(levels), columns)

    def predict_var(self, fh: Any = None, X: Any = None, cov: bool = False) -> pd.DataFrame:
        """Return variances, or with `cov` the covariances between the steps of each series."""
        forecasts = self._forecasts(fh, X, "predict_var")
        if cov:
            return covariances_frame(forecasts, self.fh.to_pandas())
        return pd.DataFrame(*forecasts.variances(), self._panel.layout.columns)

    def predict_proba(self, fh: Any = None, X: Any = None, marginal: bool = True) -> Any:
        """Return the distribution at each step, as an skpro distribution."""
        forecasts = self._forecasts(fh, X, "predict_proba")
        if not marginal:
            raise NotImplementedError("skpro has no joint law over time; use sample_paths.")
        return skpro_distribution(forecasts)

    def _predict_proba(self, fh: Any, X: Any, marginal: bool = True) -> Any:
        # sktime's pipelines put a normal distribution in the place of one without this method.
        return self.predict_proba(fh, X, marginal)

    def sample_paths(
        self, fh: Any, n_paths: int, X: Any = None, random_state: Any = None, joint: bool = False
    ) -> pd.DataFrame:
        """Simulate the future: a row per step, and a column per joint path.

        The series of a panel or a wide frame are simulated independently of each other, so the
        intervals of their sum come out too narrow. With `joint=True`, they move together as their
        past errors did. Each one's own distribution is the same either way.
        """
        check_flag("joint", joint)
        forecasts = self._forecasts(fh, X, "sample_paths", future_only=True)
        return paths_frame(forecasts, n_paths, random_state, joint)

    def predict_total(
        self, fh: Any = None, X: Any = None, alpha: Any = (0.05, 0.5, 0.95)
    ) -> pd.DataFrame:
        """Return the "mean" and `alpha` quantiles of the sum over the horizon, a row per series.

        The mean is exact; the quantiles come from 16,384 seeded quasi-random joint paths.
        """
        forecasts = self._forecasts(fh, X, "predict_total", future_only=True)
        levels, series = check_levels("alpha", alpha), self._panel.layout.series_index()
        return pd.DataFrame(forecasts.totals(levels), series, ["mean", *levels])

    def predict_components(self, fh: Any = None, X: Any = None) -> pd.DataFrame:
        """Return the point forecasts by level, season, holidays, regressor and rest, in columns.

        They are on the scale of the data and add up to `predict`, in the sample too. Behind a
        map, each is what it adds on top of the level and the parts before it.
        """
        return components_frame(self._forecasts(fh, X, "predict_components"), self._prediction)

    def plot_components(self, fh: Any = None, X: Any = None) -> Any:
        """Draw `predict_components` under the series; returns the figure.

        A horizon that only looks ahead is drawn after the past, up to 1,000 steps of it.
        """
        self._single_model("plot_components", needs_values=False)
        forecasts = self._forecasts(fh, X, "plot_components")
        return components_figure(forecasts, self._prediction, self._name)

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """Return `y` less its point forecasts; by default, all one-step errors so far."""
        self.check_is_fitted("predict_residuals")
        self._warn_if_unused(X)
        return residuals(self._panel, y, X, self._prediction)

    def _single_model(self, what: str, needs_values: bool = True) -> Model:
        """Return the model of the only series, for `what`: a method or attribute that needs one."""
        self.check_is_fitted(what)
        if not self._panel.layout.is_single:
            raise ValueError(f"{what} is about one series; pick it with get_series(key) first.")
        model = self._panel.models[0]
        if model is None:
            raise ValueError(f"{what} needs a model, but the series has no observations.")
        if needs_values and self._panel.is_unseen(0):
            raise ValueError(
                f"{what} needs observations, but the series has none; its forecast comes from "
                "the other series. Give it some with update."
            )
        return model

    def get_series(self, key: Any) -> Self:
        """Return the fitted forecaster of one series; `key` is its row label in `params_`."""
        self.check_is_fitted("get_series")
        number = self._panel.layout.series_index().get_loc(key)
        if not isinstance(number, int | np.integer):
            raise KeyError(f"{key!r} names several series; give the whole key.")
        return self._series_forecaster(int(number))

    def _series_forecaster(self, number: int) -> Self:
        return copy(self)._adopt(self._panel.only(number))
