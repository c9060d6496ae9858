"""The predict methods of all forecasters. Each is a summary of the same law."""

from collections.abc import Callable, Sequence
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special
from sktime.forecasting.base import ForecastingHorizon

from .._data.dataset import read_values
from .._data.frames import arrange, like_input, nested_columns, result_index
from .._data.horizon import as_horizon, future_regressors, steps_by_instance
from .._laws.base import Law, undefined
from .._limits import (
    MAX_COVARIANCE_STEPS,
    MAX_HORIZON,
    MAX_PATH_VALUES,
    check_choice,
    check_count,
    check_path_values,
)
from .._models.base import Model
from .._models.point import FUNCTION_PREDICTIONS, point_forecast
from .._prediction.functions import as_function
from .._types import Array, ArrayFunction
from .base import FleetForecaster
from .distribution import ForecastDistribution
from .moments import warn_undefined

# What to work out for one series, from its model, steps and future regressors.
_Task = Callable[[Model, Array, Array | None], Any]


def check_levels(name: str, levels: Any) -> list[float]:
    values = [float(level) for level in np.atleast_1d(levels)]
    if not values or not all(0 < v < 1 for v in values) or len(set(values)) < len(values):
        raise ValueError(
            f"{name} must hold distinct numbers strictly between 0 and 1, not {levels}."
        )
    return values


class Forecasting(FleetForecaster):
    @property
    def _prediction(self) -> str:
        return "optimal"

    def _steps(self, fh: Any, method: str, future_only: bool = False) -> list[Array]:
        """The steps of each instance; a given horizon becomes the default."""
        self.check_is_fitted(method)
        horizon = self._fh if fh is None else as_horizon(fh)
        if horizon is None:
            raise ValueError(f"Pass the forecasting horizon `fh` to {method}, or to fit.")
        steps = steps_by_instance(horizon, self._panel.layout, self._panel.histories)
        if future_only and any(own[0] < 1 for own in steps):
            raise ValueError(f"{method} looks ahead only; fh must lie after the end of the series.")
        self._fh = horizon
        return steps

    def _each(
        self, task: _Task, steps: list[Array], X: Any, blank: Callable[[Array], Any]
    ) -> list[Any]:
        """The task's result for each series; `blank` gives that of one without a model."""
        fleet, width = self._panel, len(self._panel.layout.columns)
        self._note_unused(X)
        every_step = any(model is not None and model.needs_every_step for model in fleet.models)
        futures = future_regressors(X, fleet.layout, fleet.histories, steps, every_step)
        results = []
        for instance, (own, future) in enumerate(zip(steps, futures, strict=True)):
            for number in range(instance * width, (instance + 1) * width):
                model = fleet.models[number]
                try:
                    if model is None:
                        results.append(blank(own))
                    else:
                        results.append(task(model, own, None if model.X is None else future))
                except ValueError as error:
                    if fleet.layout.is_single:
                        raise
                    key = fleet.layout.series_index().tolist()[number]
                    raise ValueError(f"Series {key!r}: {error}") from error
        return results

    def _table(
        self, task: _Task, steps: list[Array], X: Any, width: int = 1
    ) -> tuple[Array, pd.Index]:
        """The values of a task that gives each series `width` rows of steps, and their index."""
        fleet = self._panel
        blocks = self._each(task, steps, X, lambda own: np.full((width, len(own)), np.nan))
        values = arrange(fleet.layout, [block.reshape(width, -1).T for block in blocks])
        if np.isnan(values).any():
            for number, (model, block) in enumerate(zip(fleet.models, blocks, strict=True)):
                ahead = steps[number // len(fleet.layout.columns)] > 0
                if model is not None and np.isnan(block[..., ahead]).any():
                    raise ValueError(
                        "The forecast is undefined (NaN). A map's inverse, or a function of the "
                        "series, must give a number for every value that the series can take."
                    )
        return values, result_index(fleet.layout, fleet.histories, steps)

    def _points(
        self, steps: list[Array], X: Any, prediction: str, function: ArrayFunction | None = None
    ) -> tuple[Array, pd.Index]:
        replaced = []

        def task(model: Model, own: Array, future: Array | None) -> Array:
            values, by_median = point_forecast(model, own, future, prediction, function)
            replaced.append(by_median)
            return values

        table = self._table(task, steps, X)
        if any(replaced):
            warn_undefined("mean", "the naive (median) forecast is given in its place")
        return table

    def predict(self, fh: Any = None, X: Any = None) -> Any:
        """Point forecasts, of the kind that `prediction` names; the mean if there is no choice.

        Steps of 0 or less give one-step predictions from the values before. They are NaN for
        the first observations, which differencing or conditioning uses up.
        """
        steps = self._steps(fh, "predict")
        return like_input(self._panel.layout, *self._points(steps, X, self._prediction))

    def predict_function(
        self, function: Any, fh: Any = None, X: Any = None, prediction: str = "optimal"
    ) -> Any:
        """Point forecasts of a function of the series, monotone or not.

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
        steps = self._steps(fh, "predict_function")
        return like_input(
            self._panel.layout, *self._points(steps, X, prediction, as_function(function))
        )

    def _quantiles(
        self, steps: list[Array], X: Any, levels: Sequence[float]
    ) -> tuple[Array, pd.Index]:
        scores = special.ndtri(levels)[:, None]
        return self._table(
            lambda model, own, future: model.law(own, future).at_score(scores),
            steps,
            X,
            len(levels),
        )

    def predict_quantiles(self, fh: Any = None, X: Any = None, alpha: Any = None) -> pd.DataFrame:
        """Quantiles at the probabilities `alpha`, by default 0.05 and 0.95."""
        return self._predict_quantiles(fh, X, [0.05, 0.95] if alpha is None else alpha)

    def _predict_quantiles(self, fh: ForecastingHorizon | None, X: Any, alpha: Any) -> pd.DataFrame:
        steps, levels = self._steps(fh, "predict_quantiles"), check_levels("alpha", alpha)
        return pd.DataFrame(
            *self._quantiles(steps, X, levels), nested_columns(self._panel.layout, levels)
        )

    def predict_interval(self, fh: Any = None, X: Any = None, coverage: Any = 0.9) -> pd.DataFrame:
        """Equal-tailed intervals with each of these coverages."""
        steps, coverages = self._steps(fh, "predict_interval"), check_levels("coverage", coverage)
        levels = [0.5 + side * c / 2 for c in coverages for side in (-1, 1)]
        columns = nested_columns(self._panel.layout, coverages, ["lower", "upper"])
        return pd.DataFrame(*self._quantiles(steps, X, levels), columns)

    def predict_var(self, fh: Any = None, X: Any = None, cov: bool = False) -> pd.DataFrame:
        """Variances, or with `cov` the covariances between the steps of each series."""
        steps, layout = self._steps(fh, "predict_var"), self._panel.layout
        if cov:
            reach = max(max(len(own), int(own[-1])) for own in steps)
            check_count("With cov=True, the horizon", reach, 1, MAX_COVARIANCE_STEPS)
            values, index = self._table(_covariance, steps, X, len(steps[0]))
            columns = index if layout.keys is None else self.fh.to_pandas()
            columns = columns if len(layout.columns) == 1 else nested_columns(layout, columns)
        else:
            values, index = self._table(
                lambda m, own, future: m.law(own, future).variance(), steps, X
            )
            columns = layout.columns
        if np.isinf(values).any():
            warn_undefined("variance", "it is reported as infinite")
        return pd.DataFrame(values, index, columns)

    def predict_proba(self, fh: Any = None, X: Any = None, marginal: bool = True) -> Any:
        """The distribution at each step, as an skpro distribution."""
        steps, fleet = self._steps(fh, "predict_proba"), self._panel
        if not marginal:
            raise NotImplementedError("skpro has no joint law over time; use sample_paths.")
        laws: list[Law] = self._each(
            lambda model, own, future: model.law(own, future),
            steps,
            X,
            lambda own: undefined(len(own)),
        )
        series = arrange(fleet.layout, [np.full((law.size, 1), i) for i, law in enumerate(laws)])
        cells = arrange(fleet.layout, [np.arange(law.size)[:, None] for law in laws])
        index = result_index(fleet.layout, fleet.histories, steps)
        return ForecastDistribution(tuple(laws), series, cells, index, fleet.layout.columns)

    def sample_paths(
        self, fh: Any, n_paths: int, X: Any = None, random_state: Any = None
    ) -> pd.DataFrame:
        """Simulate the future: a row per step, and a column per joint path.

        The series of a panel are simulated independently of each other.
        """
        steps, layout = self._steps(fh, "sample_paths", future_only=True), self._panel.layout
        n_paths = check_count("n_paths", n_paths, 1, MAX_PATH_VALUES)
        check_path_values(n_paths, len(layout.columns) * sum(int(own[-1]) for own in steps))
        generator = np.random.default_rng(random_state)

        def task(model: Model, own: Array, future: Array | None) -> Array:
            scores = generator.standard_normal((n_paths, model.n_scores(int(own[-1]))))
            return model.paths(own, future, scores)

        columns = pd.RangeIndex(n_paths)
        columns = columns if len(layout.columns) == 1 else nested_columns(layout, columns)
        return pd.DataFrame(*self._table(task, steps, X, n_paths), columns)

    def predict_total(
        self, fh: Any = None, X: Any = None, alpha: Any = (0.05, 0.5, 0.95)
    ) -> pd.DataFrame:
        """The sum over the horizon: a row per series, with its "mean" and its `alpha` quantiles.

        The mean is exact; the quantiles come from 16,384 seeded quasi-random joint paths.
        """
        steps = self._steps(fh, "predict_total", future_only=True)
        levels = check_levels("alpha", alpha)

        def task(model: Model, own: Array, future: Array | None) -> Array:
            totals = model.quasi_paths(own, future).sum(axis=1)
            quantiles = np.quantile(totals, levels, method="inverted_cdf")
            return np.r_[model.forecast(own, future).mean().sum(), quantiles]

        values = np.array(self._each(task, steps, X, lambda _: np.full(1 + len(levels), np.nan)))
        if np.isinf(values[:, 0]).any():
            warn_undefined("mean", "it is reported as infinite")
        return pd.DataFrame(values, self._panel.layout.series_index(), ["mean", *levels])

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """`y` less its point forecasts; by default, the one-step errors on all data so far."""
        self.check_is_fitted("predict_residuals")
        fleet, width = self._panel, len(self._panel.layout.columns)
        if y is None:
            given = dict(enumerate(fleet.histories))
            labelled = [np.arange(track.first, track.end + 1) for track in fleet.histories[::width]]
        else:
            given, labelled = read_values(fleet.layout, fleet.histories, y)
        part = fleet.part([number // width for number in list(given)[::width]])
        steps = [
            own - track.end for own, track in zip(labelled, part.histories[::width], strict=True)
        ]
        check_count("The horizon", max(0, *(int(own[-1]) for own in steps)), 0, MAX_HORIZON)
        actual = [track.at(labelled[i // width])[:, None] for i, track in enumerate(given.values())]
        forecasts, index = copy(self)._adopt(part)._points(steps, X, self._prediction)
        return like_input(part.layout, arrange(part.layout, actual) - forecasts, index)


def _covariance(model: Model, steps: Array, X: Array | None) -> Array:
    """One-step errors in the sample are uncorrelated with each other and with the future."""
    past, future = steps[steps <= 0], steps[steps > 0]
    blocks = [np.diag(model.law(past, None).variance())] if len(past) else []
    return linalg.block_diag(*blocks, *([model.covariance(future, X)] if len(future) else []))
