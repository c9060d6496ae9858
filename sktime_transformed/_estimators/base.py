"""Fitting, updating and saving, written once for all forecasters.

sktime's public methods are replaced, not just their private hooks: its input checks refuse
data that can be read safely, its panels cost milliseconds a series, and its `update` moves the
cutoff before the data are accepted.
"""

import warnings
from copy import copy
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from .._data.cleaning import in_time_order
from .._data.dataset import Layout, read_batch, read_series
from .._data.horizon import as_horizon
from .._data.track import Track
from .._estimation.batches import Job, Recipe
from .._limits import check_choice, check_count
from .._models.base import Model
from .._storage.state import Storable
from ..exceptions import DataWarning
from .fleet import Fleet, Runner


class FleetForecaster(Storable, BaseForecaster):
    """Keeps a `Fleet`; a subclass supplies the `_recipe` by which each series is fitted."""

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
    _panel: Fleet
    _fh: ForecastingHorizon | None
    _y: Any
    _X: Any

    def _recipe(self) -> Recipe:
        raise NotImplementedError

    def _runner(self) -> Runner:
        config = self.get_config()
        backend = config["backend:parallel"]
        n_jobs = check_count("n_jobs", 1 if self.n_jobs is None else self.n_jobs, -1024, 1024)
        if not n_jobs:
            raise ValueError("n_jobs must be a number of threads, or -1 for all cores; not 0.")
        return Runner(
            self._recipe(),
            check_choice("on_error", self.on_error, ("raise", "fallback")) == "fallback",
            n_jobs,
            self.progress,
            {"None": None, "dask_lazy": "dask"}.get(backend, backend),
            config["backend:parallel:params"],
        )

    def fit(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Fit a model to each series in `y`.

        Parameters
        ----------
        y : pd.Series, pd.DataFrame or any other sktime container
            One series, a series per column, or a panel whose last index level is time.
            NaN and absent dates are gaps.
        X : pd.DataFrame, optional
            Numeric regressors, aligned with `y` by index.
        fh : int, list, pd.Index or ForecastingHorizon, optional
            The default horizon of the predict methods.
        """
        horizon = None if fh is None else as_horizon(fh)
        runner = self._runner()
        layout, histories = read_series(y, X)
        jobs = [Job(track.y, track.X, track.fault) for track in histories]
        fleet = Fleet(layout, histories, [None] * len(histories))
        self._adopt(fleet.worked(runner, dict(enumerate(histories)), jobs))
        self._fh = horizon
        if self.get_config()["remember_data"]:
            self._y, self._X = y, X
        return self

    def _adopt(self, fleet: Fleet) -> Self:
        """Become the fitted forecaster of this fleet; the cutoff is the latest of its ends."""
        latest: dict[int, Track] = {}
        for track in fleet.histories:
            if track.end >= latest.setdefault(id(track.calendar), track).end:
                latest[id(track.calendar)] = track
        ends = [track.calendar.labels(np.array([track.end])) for track in latest.values()]
        cutoff = ends[0] if len(ends) == 1 else max(ends, key=lambda end: end[0])
        cutoff.name = fleet.layout.index_names[-1]
        self._panel, self._cutoff = fleet, cutoff
        self._is_vectorized, self._is_fitted = False, True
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
            A panel may leave series out.
        update_params : bool, default True
            Refit on all data so far. If False, keep the parameters and filter the new values.
        """
        self.check_is_fitted("update")
        if y is not None and len(y):
            self._update(y, X, update_params)
        return self

    def _update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        fleet = self._panel
        self._note_unused(X)
        batch = read_batch(fleet.layout, fleet.histories, y, X)
        self._adopt(fleet.updated(self._runner(), batch, update_params))
        if self.get_config()["remember_data"]:
            from sktime.datatypes import update_data

            self._y = update_data(getattr(self, "_y", None), y)
            self._X = update_data(getattr(self, "_X", None), X)
        return self

    def _note_unused(self, X: Any) -> None:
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
        y = in_time_order(y)
        moving, forecasts, cutoffs = copy(self), [], []
        for window, _ in cv.split(y):
            origin = moving
            if len(window):
                fleet = moving._panel
                batch = read_batch(fleet.layout, fleet.histories, y.iloc[window], X)
                ends = {number: track.end for number, track in batch.items()}
                grows = any(end > fleet.histories[number].end for number, end in ends.items())
                moving.update(y.iloc[window], X, update_params and grows)
                origin = copy(moving)._adopt(moving._panel.rewound(ends))
            forecasts.append(origin.predict(cv.get_fh(), X))
            cutoffs.append(origin.cutoff[0])
        if not reset_forecaster:
            self.__dict__.update(vars(moving))
        if not forecasts:
            raise ValueError("cv cuts no window from y; pass more data or a shorter horizon.")
        if len(cv.get_fh()) == 1:
            return pd.concat(forecasts).sort_index()
        return pd.concat(forecasts, axis=1, keys=cutoffs).sort_index()

    def _single(self, what: str) -> Model:
        """The model, for a method that is about one series."""
        self.check_is_fitted(what)
        if not self._panel.layout.is_single:
            raise ValueError(f"{what} is about one series; pick it with get_series(key) first.")
        model = self._panel.models[0]
        if model is None:
            raise ValueError(f"{what} needs a model, but the series has no observations.")
        return model

    def get_series(self, key: Any) -> Self:
        """The fitted forecaster of one series of a panel; `key` is its row label in `params_`."""
        self.check_is_fitted("get_series")
        number = self._panel.layout.series_index().get_loc(key)
        if not isinstance(number, int | np.integer):
            raise KeyError(f"{key!r} names several series; give the whole key.")
        return self._only(int(number))

    def _only(self, number: int) -> Self:
        fleet, layout = self._panel, self._panel.layout
        columns = layout.columns[[number % len(layout.columns)]]
        single = Layout(
            None, columns, layout.index_names[-1:], True, columns[0], None, layout.regressors
        )
        failures = {0: fleet.failures[number]} if number in fleet.failures else {}
        return copy(self)._adopt(
            Fleet(single, [fleet.histories[number]], [fleet.models[number]], failures)
        )
