"""Fitted parameters, inference, diagnostics and plots of all forecasters.

For a pool, parameters, likelihoods and latent residuals are those of its heaviest member.
"""

import math
from collections.abc import Callable
from functools import partial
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


class Reports:
    """A part of `Forecaster`; it reads the fitted panel and changes nothing."""

    _panel: Panel
    check_is_fitted: Callable[[str], None]
    _is_automatic: ClassVar[bool] = False

    if TYPE_CHECKING:

        def _single(self, what: str, needs_values: bool = True) -> Model: ...
        def _only(self, number: int) -> Self: ...
        def _forecasts(self, fh: Any, X: Any, method: str) -> Forecasts: ...

    def _by_series(self, name: str, value: Callable[[TransformedModel], Any]) -> Any:
        """A number for one series, or a pd.Series of them for several."""
        self.check_is_fitted(name)
        values = [math.nan if m is None else value(m.principal) for m in self._panel.estimated]
        layout = self._panel.layout
        return (
            values[0] if layout.is_single else pd.Series(values, layout.series_index(), name=name)
        )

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
        layout = self._panel.layout
        rows: list[dict[str, float]] = [
            {} if model is None else _parameters(model, layout.regressor_names)
            for model in self._panel.estimated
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
        """As in sktime: a fitted forecaster for each instance (row) and variable (column)."""
        self.check_is_fitted("forecasters_")
        layout = self._panel.layout
        cells = np.empty(len(self._panel.models), object)
        for number in range(len(cells)):
            cells[number] = self._only(number)
        index = ["forecasters"] if layout.keys is None else layout.keys
        return pd.DataFrame(cells.reshape(-1, len(layout.columns)), index, layout.columns)

    def _components_fitted(self) -> dict[str, Any]:
        """Fitted parameters that exist for a single series only."""
        return {}

    def get_fitted_params(self, deep: bool = True) -> dict[str, Any]:
        """The fitted attributes without their underscore, and each estimate by its own name."""
        self.check_is_fitted("get_fitted_params")
        names = ("params", "loglik", "nobs", "aic", "aicc", "bic", "sigma2", "failures")
        fitted = {name: getattr(self, f"{name}_") for name in names}
        fitted = dict(fitted["params"].items()) | fitted
        if self._panel.layout.is_single and not self._panel.failures:
            for name, part in self._components_fitted().items():
                fitted[name] = part
                if deep and hasattr(part, "get_fitted_params"):
                    fitted |= {f"{name}__{k}": v for k, v in part.get_fitted_params().items()}
        return fitted

    def cov_params(self, kind: str | None = None) -> pd.DataFrame:
        """The covariance of `params_`, from the information on all parameters together.

        Parameters
        ----------
        kind : {"observed", "sandwich", "expected"}, optional
            The inverse Hessian; the form that allows for a wrong distribution; or Li and
            McLeod's expected information, the default for non-Gaussian innovations.
        """
        whole, names = self._single("cov_params"), self._panel.layout.regressor_names
        model = whole.principal
        values = inference.parameter_covariance(model, names, kind or inference.default_kind(model))
        values = linalg.block_diag(
            values, *(slope.error**2 for slope in shrunk_slopes(whole).values())
        )
        return pd.DataFrame(values, self.params_.index, self.params_.index)

    def standard_errors(self, kind: str | None = None) -> pd.Series:
        """The standard errors of `params_`; `kind` as in `cov_params`."""
        covariance = self.cov_params(kind)
        return pd.Series(np.sqrt(np.diag(covariance)), covariance.index)

    def conf_int(self, alpha: float = 0.05, kind: str | None = None) -> pd.DataFrame:
        """Wald intervals for `params_`, with coverage 1 - `alpha`."""
        reach = -special.ndtri(check_levels("alpha", alpha)[0] / 2) * self.standard_errors(kind)
        return pd.DataFrame({"lower": self.params_ - reach, "upper": self.params_ + reach})

    def profile_likelihood(self, values: Any = None, name: str | None = None) -> pd.Series:
        """The log-likelihood over `values` of a map parameter, maximised over all the others.

        By default, of the map's first estimated parameter over its range.
        """
        model = self._single("profile_likelihood").principal
        if not model.free:
            raise ValueError("The map has no estimated parameter; leave it None, as in BoxCox().")
        name = check_choice("name", name or next(iter(model.free)), model.free)
        grid = inference.profile_grid(model, name) if values is None else np.atleast_1d(values)
        logliks = inference.profile_loglik(model, name, grid)
        return pd.Series(logliks, pd.Index(grid, name=name), name="loglik")

    def baseline_logliks(self) -> pd.Series:
        """The fit's log-likelihood beside those without dependence and without the map."""
        return pd.Series(inference.baseline_logliks(self._single("baseline_logliks").principal))

    def summary(self, kind: str | None = None, alpha: float = 0.05) -> Any:
        """A statsmodels `Summary`, with intervals of coverage 1 - `alpha`.

        A named model gives its estimates, standard errors of this `kind`, and checks.
        `AutoTransformedARIMA` says in plain words what it found, and for a panel in counts; its
        `best_.summary()` has the estimates of the heaviest member.
        """
        self.check_is_fitted("summary")
        panel, title, level = self._panel, type(self).__name__, check_levels("alpha", alpha)[0]
        names = panel.layout.regressor_names
        if self._is_automatic and not (panel.layout.is_single and panel.failures):
            check_choice("kind", kind or inference.KINDS[0], inference.KINDS)
            fitted = [
                Findings(model, CalendarTimeline(history.calendar, history.start), names, level)
                for number, (model, history) in enumerate(
                    zip(panel.models, panel.histories, strict=True)
                )
                if model is not None and number not in panel.failures
            ]
            if panel.layout.is_single:
                return overview_of_series(fitted[0], title, self._name)
            return overview_of_panel(fitted, len(panel.failures), title)
        model = self._single("summary")
        kind = kind or inference.default_kind(model.principal)
        return summarise(model, title, self._name, names, kind, level)

    @property
    def _name(self) -> str:
        name = self._panel.layout.columns[0]
        return "y" if name == 0 else str(name)

    def _history(self, values: Array) -> pd.Series:
        """Values that end with the series, on its whole index."""
        history, layout = self._panel.histories[0], self._panel.layout
        index = history.calendar.labels(np.arange(history.first, history.end + 1))
        padded = np.r_[np.full(len(index), np.nan), values][-len(index) :]
        return pd.Series(padded, index.rename(layout.index_names[-1]), name=self._name)

    def latent_residuals(self, *, random_state: Any = 0) -> pd.Series:
        """Standardised one-step errors on the latent scale; NaN outside the likelihood.

        Where a value stands for an interval, the error is drawn from it with `random_state`.
        """
        model = self._single("latent_residuals").principal
        return self._history(diagnostics.latent_residuals(model, random_state))

    def pit(self, *, random_state: Any = 0) -> pd.Series:
        """Each value's probability under its one-step forecast: uniform if the model is right.

        For a count, a value on a limit or a floor, or a censored one, it is drawn with
        `random_state` from the range of probabilities that the value covers.
        """
        scores = diagnostics.one_step_scores(self._single("pit"), random_state)
        return self._history(special.ndtr(scores))

    def ljung_box(self, lags: int | None = None) -> diagnostics.Portmanteau:
        """The Ljung-Box test of the latent residuals: (statistic, lags, df, pvalue)."""
        return diagnostics.ljung_box(self._single("ljung_box").principal, lags)

    def lomnicki_test(self) -> LomnickiResult:
        """Lomnicki's normality test of the latent series, differenced and less its regression."""
        return lomnicki_test(diagnostics.stationary_latent(self._single("lomnicki_test").principal))

    def process(self) -> TransformedProcess:
        """The fitted stationary process, for its autocovariances, spectrum and forecast errors.

        Regressors are held at their means over the sample.
        """
        model, latent = stationary_parts("process", self._single("process"))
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
        model = self._single("plot_forecast", needs_values=False)
        history, observation = self._history(model.y), model.recorded_as
        forecasts = self._forecasts(fh, X, "plot_forecast")
        levels = check_levels("coverage", coverage)
        bands = {c: forecasts.quantiles([0.5 - c / 2, 0.5 + c / 2])[0].T for c in levels}
        (median, index), mean = forecasts.quantiles([0.5]), forecasts.means()[0]
        lines = {"median": median[:, 0]} | ({} if np.isinf(mean).any() else {"mean": mean[:, 0]})
        past = plottable(history.index), history.to_numpy()
        ax = fan_chart(past, plottable(index), bands, lines, self._name, ax, observation.counts)
        marked = observation.is_censored(model.y, model.X), np.zeros(len(model.y), bool)
        marked[1][set_aside(model)[0]] = True
        marks = (self._history(np.where(rows, model.y, np.nan)).to_numpy() for rows in marked)
        return mark_observation(ax, observation, past[0], *marks)

    def plot_diagnostics(self) -> Any:
        """Draw the residuals, their autocorrelations and the PIT; returns the figure."""
        model, pit = self._single("plot_diagnostics"), self.pit()
        times = plottable(pit.index)[-len(model.principal.y) :]
        return diagnostics_panel(model, times, pit.to_numpy())

    def plot_marginal(self, ax: Any = None) -> Any:
        """Draw the fitted marginal distribution over the histogram of a stationary series."""
        return marginal_plot(self._single("plot_marginal"), self._name, ax)

    def plot_profile(self, values: Any = None, name: str | None = None, ax: Any = None) -> Any:
        """Draw `profile_likelihood`, with the level that bounds a 95% confidence set."""
        profile, model = (
            self.profile_likelihood(values, name),
            self._single("plot_profile").principal,
        )
        fit = value_of(model.map, profile.index.name), model.loglik
        return profile_plot(
            profile.index.name, profile.index.to_numpy(), profile.to_numpy(), fit, ax
        )


def _parameters(model: Model, regressor_names: list[str]) -> dict[str, float]:
    estimates = model.principal.parameters(regressor_names)
    for name, slope in shrunk_slopes(model).items():
        estimates[f"X.{name}" if name in estimates else name] = slope.coef
    return estimates


def plottable(index: pd.Index) -> pd.Index:
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
