"""Fitted parameters, inference, diagnostics and plots of all forecasters.

For a pool, parameters, likelihoods and latent residuals are those of its heaviest member.
"""

import math
from collections.abc import Callable
from functools import partial, wraps
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy import linalg, special

from ..._auto.findings import set_aside, shrunk_slopes
from ..._data.calendars.timeline import CalendarTimeline
from ..._engine.failures import check_levels
from ..._engine.forecasts import Forecasts
from ..._engine.panel import Panel
from ..._fitting import inference
from ..._limits import check_choice
from ..._maps.abilities import value_of
from ..._models.base import Model
from ..._models.point import stationary_parts
from ..._models.transformed import TransformedModel
from ..._reports import diagnostics
from ..._reports.plots.diagnostics import diagnostics_panel, marginal_plot, profile_plot
from ..._reports.plots.forecasts import fan_chart, mark_observation
from ..._reports.summary.estimates import summarise
from ..._reports.summary.findings import Findings
from ..._reports.summary.overview import overview_of_panel, overview_of_series
from ..._types import Array
from ...theory import LomnickiResult, TransformedProcess, lomnicki_test


class UnavailableError(AttributeError, ValueError):
    """This fit lacks an attribute. `hasattr` needs an AttributeError, and callers a ValueError."""


def _with_unavailable_error(getter: Callable[[Any], Any]) -> property:
    """Return a property that raises the getter's ValueError as an `UnavailableError`."""

    @wraps(getter)
    def get(forecaster: Any) -> Any:
        try:
            return getter(forecaster)
        except ValueError as error:
            if isinstance(error, AttributeError):
                raise
            raise UnavailableError(*error.args) from error

    return property(get)


def guard_fitted_attributes(cls: type) -> None:
    """Let `hasattr` answer False for a property such as `best_` that raises a ValueError."""
    for name in dir(cls):
        if name.endswith("_") and not name.startswith("_"):
            getter = getattr(getattr(cls, name, None), "fget", None)
            if getter is not None and not hasattr(getter, "__wrapped__"):  # Not yet guarded.
                setattr(cls, name, _with_unavailable_error(getter))


class _OnlyColumn(pd.Index):
    """sktime's label "forecasters" for the only variable, which also answers to its name."""

    variables: tuple[Any, ...] = ()

    def __contains__(self, key: Any) -> bool:
        return super().__contains__(key) or key in self.variables

    def get_loc(self, key: Any) -> Any:
        return 0 if key in self.variables else super().get_loc(key)


def _forecaster_columns(variables: pd.Index) -> pd.Index:
    """Return the columns of `forecasters_`, as sktime labels them."""
    if len(variables) > 1:
        return variables
    column = pd.Index(["forecasters"], object)
    column.__class__, column.variables = (
        _OnlyColumn,
        tuple(variables),
    )  # Index() builds no subclass.
    return column


def _fitted_params_by_series(
    forecasters: pd.DataFrame, variables: pd.Index, deep: bool
) -> dict[str, Any]:
    """Return the entries of sktime's `get_fitted_params`, by its column and by the variable."""
    fitted: dict[str, Any] = {"forecasters": forecasters}
    for row, cells in zip(forecasters.index, forecasters.to_numpy(), strict=True):
        for *columns, forecaster in zip(forecasters.columns, variables, cells, strict=True):
            nested = forecaster.get_fitted_params() if deep else {}
            for column in columns:
                labels = (f"'{name}'" if isinstance(name, str) else name for name in (row, column))
                key = "forecasters.loc[{},{}]".format(*labels)
                fitted |= {key: forecaster} | {f"{key}__{k}": v for k, v in nested.items()}
    return fitted


class Reports:
    """The methods of `Forecaster` that describe a fit, and leave it as it is."""

    _panel: Panel
    check_is_fitted: Callable[[str], None]
    _is_automatic: ClassVar[bool] = False

    if TYPE_CHECKING:

        def _single_model(self, what: str, needs_values: bool = True) -> Model: ...
        def _series_forecaster(self, number: int) -> Self: ...
        def _forecasts(self, fh: Any, X: Any, method: str) -> Forecasts: ...

    def _by_series(self, name: str, value: Callable[[TransformedModel], Any]) -> Any:
        """Return `value` of the series' model, or for several series a pd.Series of those."""
        self.check_is_fitted(name)
        layout, models = self._panel.layout, self._panel.estimated
        values = [math.nan if model is None else value(model.principal) for model in models]
        if layout.is_single:
            return values[0]
        return pd.Series(values, layout.series_index(), name=name)

    @property
    def loglik_(self) -> Any:
        """The maximised log-likelihood of y, with the Jacobian and all constants."""
        return self._by_series("loglik", lambda model: float(model.loglik))

    @property
    def nobs_(self) -> Any:
        """The number of observations in the likelihood."""
        return self._by_series("nobs", lambda model: model.latent.nobs)

    @property
    def aic_(self) -> Any:
        """Akaike's information criterion."""
        return self._by_series("aic", lambda model: model.criteria()["aic"])

    @property
    def aicc_(self) -> Any:
        """The AIC corrected for small samples."""
        return self._by_series("aicc", lambda model: model.criteria()["aicc"])

    @property
    def bic_(self) -> Any:
        """The Bayesian information criterion."""
        return self._by_series("bic", lambda model: model.criteria()["bic"])

    @property
    def sigma2_(self) -> Any:
        """The variance of the latent innovations."""
        return self._by_series("sigma2", lambda model: model.reported()[1].variance)

    @property
    def params_(self) -> Any:
        """The estimates by name; for several series, a frame with a row for each."""
        self.check_is_fitted("params_")
        layout, layout_of = self._panel.layout, self._panel.layout_of
        rows: list[dict[str, float]] = [
            {} if model is None else _estimates_by_name(model, layout_of(number).regressor_names)
            for number, model in enumerate(self._panel.estimated)
        ]
        if layout.is_single:
            return pd.Series(rows[0], dtype=float)
        return pd.DataFrame(rows, layout.series_index(), dtype=float)

    @property
    def failures_(self) -> pd.Series:
        """Why each series that fell back to a random walk did so, and which have no values."""
        self.check_is_fitted("failures_")
        numbers = sorted(self._panel.failures)
        causes = [self._panel.failures[number] for number in numbers]
        return pd.Series(causes, self._panel.layout.series_index()[numbers], object, "cause")

    @property
    def forecasters_(self) -> pd.DataFrame:
        """A fitted forecaster for each instance (row) and variable (column), as in sktime."""
        self.check_is_fitted("forecasters_")
        layout = self._panel.layout
        cells = np.empty(len(self._panel.models), object)
        for number in range(len(cells)):
            cells[number] = self._series_forecaster(number)
        index = ["forecasters"] if layout.keys is None else layout.keys
        columns = _forecaster_columns(layout.columns)
        return pd.DataFrame(cells.reshape(-1, len(columns)), index, columns)

    def _fitted_parts(self) -> dict[str, Any]:
        """Return the entries that a subclass adds to `get_fitted_params` for a single series."""
        return {}

    def get_fitted_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the fitted attributes without their underscore, and each estimate by its name.

        Several series also give sktime's "forecasters", and a key for each of them.
        """
        self.check_is_fitted("get_fitted_params")
        names = ("params", "loglik", "nobs", "aic", "aicc", "bic", "sigma2", "failures")
        fitted = {name: getattr(self, f"{name}_") for name in names}
        fitted = dict(fitted["params"].items()) | fitted
        if not self._panel.layout.is_single:
            variables = self._panel.layout.columns
            return fitted | _fitted_params_by_series(self.forecasters_, variables, deep)
        if not self._panel.failures:
            for name, part in self._fitted_parts().items():
                fitted[name] = part
                if deep and hasattr(part, "get_fitted_params"):
                    fitted |= {f"{name}__{k}": v for k, v in part.get_fitted_params().items()}
        return fitted

    def cov_params(self, kind: str | None = None) -> pd.DataFrame:
        """Return the covariance of `params_`, from the information on all parameters together.

        Parameters
        ----------
        kind : {"observed", "sandwich", "expected"}, optional
            The inverse Hessian; the form that allows for a wrong distribution; or Li and
            McLeod's expected information, the default for non-Gaussian innovations.
        """
        full_model, names = self._single_model("cov_params"), self._panel.layout.regressor_names
        model = full_model.principal
        values = inference.parameter_covariance(model, names, kind or inference.default_kind(model))
        # Slopes that Auto estimated ahead of the members are taken as independent of the rest.
        slope_variances = [slope.error**2 for slope in shrunk_slopes(full_model).values()]
        values = linalg.block_diag(values, *slope_variances)
        return pd.DataFrame(values, self.params_.index, self.params_.index)

    def standard_errors(self, kind: str | None = None) -> pd.Series:
        """Return the standard errors of `params_`; `kind` as in `cov_params`."""
        covariance = self.cov_params(kind)
        return pd.Series(np.sqrt(np.diag(covariance)), covariance.index)

    def conf_int(self, alpha: float = 0.05, kind: str | None = None) -> pd.DataFrame:
        """Return Wald intervals for `params_`, with coverage 1 - `alpha`."""
        half_width = -special.ndtri(check_levels("alpha", alpha)[0] / 2) * self.standard_errors(
            kind
        )
        return pd.DataFrame(
            {"lower": self.params_ - half_width, "upper": self.params_ + half_width}
        )

    def profile_likelihood(self, values: Any = None, name: str | None = None) -> pd.Series:
        """Return the log-likelihood at `values` of a map parameter, maximised over the others.

        By default, of the map's first estimated parameter over its range.
        """
        model = self._single_model("profile_likelihood").principal
        if not model.free:
            raise ValueError("The map has no estimated parameter; leave it None, as in BoxCox().")
        name = check_choice("name", name or next(iter(model.free)), model.free)
        grid = inference.profile_grid(model, name) if values is None else np.atleast_1d(values)
        logliks = inference.profile_loglik(model, name, grid)
        return pd.Series(logliks, pd.Index(grid, name=name), name="loglik")

    def baseline_logliks(self) -> pd.Series:
        """Return the fit's log-likelihood beside those without dependence and without the map."""
        return pd.Series(
            inference.baseline_logliks(self._single_model("baseline_logliks").principal)
        )

    def summary(self, kind: str | None = None, alpha: float = 0.05) -> Any:
        """Return a statsmodels `Summary`, with intervals of coverage 1 - `alpha`.

        A named model gives its estimates, standard errors of this `kind`, and checks.
        `AutoTransformedARIMA` says in plain words what it found, and for a panel in counts; its
        `best_.summary()` has the estimates of the heaviest member.
        """
        self.check_is_fitted("summary")
        panel, title, level = self._panel, type(self).__name__, check_levels("alpha", alpha)[0]
        if self._is_automatic and not (panel.layout.is_single and panel.failures):
            check_choice("kind", kind or inference.KINDS[0], inference.KINDS)
            fitted = [
                Findings(
                    model,
                    CalendarTimeline(history.calendar, history.start),
                    panel.layout_of(number).regressor_names,
                    level,
                )
                for number, (model, history) in enumerate(
                    zip(panel.models, panel.histories, strict=True)
                )
                if model is not None and number not in panel.failures
            ]
            if panel.layout.is_single:
                return overview_of_series(fitted[0], title, self._name)
            return overview_of_panel(fitted, len(panel.failures), title)
        model = self._single_model("summary")
        kind = kind or inference.default_kind(model.principal)
        return summarise(model, title, self._name, panel.layout.regressor_names, kind, level)

    @property
    def _name(self) -> str:
        """The name of the first series, for titles and labels."""
        name = self._panel.layout.columns[0]
        return "y" if name == 0 else str(name)

    def _on_series_index(self, values: Array) -> pd.Series:
        """Return values that end with the series on its whole index, with NaN before they begin."""
        history, layout = self._panel.histories[0], self._panel.layout
        index = history.calendar.labels(np.arange(history.first, history.end + 1))
        padded = np.r_[np.full(len(index), np.nan), values][-len(index) :]
        return pd.Series(padded, index.rename(layout.index_names[-1]), name=self._name)

    def latent_residuals(self, *, random_state: Any = 0) -> pd.Series:
        """Return standardised one-step errors on the latent scale; NaN outside the likelihood.

        Where a value stands for an interval, the error is drawn from it with `random_state`.
        """
        model = self._single_model("latent_residuals").principal
        return self._on_series_index(diagnostics.latent_residuals(model, random_state))

    def pit(self, *, random_state: Any = 0) -> pd.Series:
        """Return the probability integral transform of each value under its one-step forecast.

        It is uniform if the model is right. For a count, a value on a limit or a floor, or a
        censored one, it is drawn with `random_state` from the probabilities that the value covers.
        """
        normal_scores = diagnostics.one_step_scores(self._single_model("pit"), random_state)
        return self._on_series_index(special.ndtr(normal_scores))

    def ljung_box(self, lags: int | None = None) -> diagnostics.Portmanteau:
        """Return the Ljung-Box test of the latent residuals: (statistic, lags, df, pvalue)."""
        return diagnostics.ljung_box(self._single_model("ljung_box").principal, lags)

    def lomnicki_test(self) -> LomnickiResult:
        """Return Lomnicki's normality test of the latent series, differenced and less X's part."""
        return lomnicki_test(
            diagnostics.stationary_latent(self._single_model("lomnicki_test").principal)
        )

    def process(self) -> TransformedProcess:
        """Return the fitted stationary process, for its autocovariances, spectrum and errors.

        Regressors are held at their means over the sample.
        """
        model, latent = stationary_parts("process", self._single_model("process"))
        X = None if model.X is None else np.nanmean(model.X, axis=0, keepdims=True)
        stationary = latent.stationary(0, len(model.y), model.latent_regressors(model.X))
        if model.unrecorded(stationary, model.X).has_pole():
            raise ValueError(
                "The inverse map has a pole (a negative power), so there are no moments."
            )
        function = partial(model.observe, X)
        mean = float(np.nanmean(stationary.centre))
        return TransformedProcess(function, *latent.polynomials(), latent.variance, mean)

    def plot_forecast(
        self, fh: Any = None, X: Any = None, coverage: Any = (0.5, 0.8, 0.95), ax: Any = None
    ) -> Any:
        """Draw a fan chart with the median and the mean; returns the matplotlib axes."""
        model = self._single_model("plot_forecast", needs_values=False)
        history, observation = self._on_series_index(model.y), model.recorded_as
        forecasts = self._forecasts(fh, X, "plot_forecast")
        levels = check_levels("coverage", coverage)
        bands = {
            level: forecasts.quantiles([0.5 - level / 2, 0.5 + level / 2])[0].T for level in levels
        }
        (median, index), mean = forecasts.quantiles([0.5]), forecasts.means()[0]
        lines = {"median": median[:, 0]} | ({} if np.isinf(mean).any() else {"mean": mean[:, 0]})
        past = plottable(history.index), history.to_numpy()
        ax = fan_chart(past, plottable(index), bands, lines, self._name, ax, observation.counts)
        is_censored = observation.is_censored(model.y, model.X)
        is_set_aside = np.isin(np.arange(len(model.y)), set_aside(model)[0])
        marks = (
            self._on_series_index(np.where(is_marked, model.y, np.nan)).to_numpy()
            for is_marked in (is_censored, is_set_aside)
        )
        return mark_observation(ax, observation, past[0], *marks)

    def plot_diagnostics(self) -> Any:
        """Draw the residuals, their autocorrelations and the PIT; returns the figure."""
        model, pit = self._single_model("plot_diagnostics"), self.pit()
        times = plottable(pit.index)[-len(model.principal.y) :]
        return diagnostics_panel(model, times, pit.to_numpy())

    def plot_marginal(self, ax: Any = None) -> Any:
        """Draw the fitted marginal distribution over the histogram of a stationary series."""
        return marginal_plot(self._single_model("plot_marginal"), self._name, ax)

    def plot_profile(self, values: Any = None, name: str | None = None, ax: Any = None) -> Any:
        """Draw `profile_likelihood`, with the level that bounds a 95% confidence set."""
        profile = self.profile_likelihood(values, name)
        model, grid = self._single_model("plot_profile").principal, profile.index
        maximum = value_of(model.map, grid.name), model.loglik
        return profile_plot(grid.name, grid.to_numpy(), profile.to_numpy(), maximum, ax)


def _estimates_by_name(model: Model, regressor_names: list[str]) -> dict[str, float]:
    """Return a model's estimates, with the slopes that Auto estimated ahead of its members."""
    estimates = model.principal.parameters(regressor_names)
    for name, slope in shrunk_slopes(model).items():
        estimates[f"X.{name}" if name in estimates else name] = slope.coef
    return estimates


def plottable(index: pd.Index) -> pd.Index:
    """Return the index in a form that matplotlib can draw, which periods are not."""
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
