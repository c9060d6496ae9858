"""The ARIMA and periodic autoregressive forecasters, used alone or inside `TransformedARIMA`.

Each turns its arguments into a core: a model of the latent series, from `_cores`.
"""

import math
from dataclasses import replace
from numbers import Real
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..._cores.abilities import HasInnovations
from ..._cores.base import Core
from ..._cores.conditional.core import ConditionalCore
from ..._cores.gaussian.core import GaussianCore
from ..._cores.non_gaussian.core import NonGaussianCore
from ..._cores.non_gaussian.families import FAMILIES, Innovations
from ..._cores.periodic.core import PeriodicCore
from ..._cores.periodic.design import make_design
from ..._cores.structure import Season, is_list_of_seasons, make_structure
from ..._fitting.joint import Specification
from ..._limits import MAX_CONDITIONAL_LAG, MAX_FIT_HORIZON, MAX_LAG, check_choice, check_count
from ..._maps.abilities import IdentityMap
from ..._reports import diagnostics
from ..arguments import check_flag, check_number
from .base import Forecaster


class CoreForecaster(Forecaster):
    """A forecaster that fits a core to the series as it is, with no map."""

    parameter_uncertainty: bool

    def _core(self) -> Core:
        """Check the arguments, and return the core that they describe."""
        raise NotImplementedError

    def _fitter(self) -> Specification:
        return Specification(
            IdentityMap(), self._core(), parameter_uncertainty=self.parameter_uncertainty
        )


def _conditional_core(
    arguments: "GaussianARIMA | NonGaussianARIMA", family: Innovations | None, fit_horizon: int
) -> ConditionalCore:
    """Check the shared ARIMA arguments, and return them as the most general kind of core."""
    seasons, period = arguments.seasonal_order, arguments.seasonal_variance
    has_several_seasons = is_list_of_seasons(seasons) and len(seasons) > 1
    terms = arguments.order, seasons, arguments.mean, arguments.drift, arguments.fourier
    structure = make_structure(*terms, MAX_CONDITIONAL_LAG if has_several_seasons else MAX_LAG)
    if has_several_seasons and not structure.later_seasons:
        # At most one of the seasons has any terms, so the usual limit on lags applies.
        structure = make_structure(*terms)
    return ConditionalCore(
        structure,
        family,
        check_choice("volatility", arguments.volatility, ("constant", "garch", "recent")),
        0 if period is None else check_count("seasonal_variance", period, 2, MAX_LAG),
        fit_horizon,
    )


class GaussianARIMA(CoreForecaster):
    """Seasonal ARIMA with regressors and Gaussian innovations, by maximum likelihood.

    The regression has ARIMA errors, as in R. Names and signs of the parameters are
    statsmodels': `ar.L1`, `ma.S.L12`, 1 + theta B.

    Parameters
    ----------
    order : (p, d, q), default (1, 0, 0)
    seasonal_order : (P, D, Q, s), or a list of them, default none
        Several seasons that reach back more than 100 steps are fitted conditionally.
    mean : bool, optional
        Estimate a mean, `const`. By default, if nothing is differenced.
    drift : bool, default False
        Estimate a linear trend, `drift`, per step. Needs d + D <= 1.
    fourier : dict, optional
        Harmonics to add as regressors, by period: {365.25: 4}.
    likelihood : {"exact", "conditional"}, default "exact"
        "conditional" (Yeo 2011) takes the first p + d + s (P + D) values as given, and the
        innovations before them as zero.
    parameter_uncertainty : bool, default False
        Widen the forecasts for the error in the estimates.
    n_jobs : int, default 1
        Cores for fitting and forecasting several series; -1 for all.
    on_error : {"raise", "fallback"}, default "raise"
        "fallback" gives a series that fails a random walk, and lists it in `failures_`.
    progress : bool, default False
        Show a progress bar when fitting several series.
    volatility : {"constant", "garch", "recent"}, default "constant"
        "garch" gives the innovations a GARCH(1, 1) variance, and is fitted conditionally.
        "recent" leaves the fit as it is, and scales forecast spreads by the latest errors.
    seasonal_variance : int, optional
        A period, each of whose seasons gets its own variance. It is fitted conditionally.
    fit_horizon : int, default 1
        Above 1, the ARMA coefficients minimise the errors of forecasts up to this many steps
        ahead, in place of the likelihood.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime.datasets import load_airline
    >>> from sktime_transformed import GaussianARIMA
    >>> model = GaussianARIMA((0, 1, 1), (0, 1, 1, 12)).fit(np.log(load_airline()))
    >>> round(model.loglik_, 2)
    244.7
    """

    def __init__(
        self,
        order: tuple[int, int, int] = (1, 0, 0),
        seasonal_order: Season | list[Season] = (0, 0, 0, 0),
        *,
        mean: bool | None = None,
        drift: bool = False,
        fourier: dict[float, int] | None = None,
        likelihood: str = "exact",
        parameter_uncertainty: bool = False,
        n_jobs: int | None = 1,
        on_error: str = "raise",
        progress: bool = False,
        volatility: str = "constant",
        seasonal_variance: int | None = None,
        fit_horizon: int = 1,
    ) -> None:
        self.order = order
        self.seasonal_order = seasonal_order
        self.mean = mean
        self.drift = drift
        self.fourier = fourier
        self.likelihood = likelihood
        self.parameter_uncertainty = parameter_uncertainty
        self.n_jobs = n_jobs
        self.on_error = on_error
        self.progress = progress
        self.volatility = volatility
        self.seasonal_variance = seasonal_variance
        self.fit_horizon = fit_horizon
        super().__init__()

    def _core(self) -> Core:
        horizon = check_count("fit_horizon", self.fit_horizon, 1, MAX_FIT_HORIZON)
        general_core = _conditional_core(self, None, horizon)
        likelihood = check_choice("likelihood", self.likelihood, ("exact", "conditional"))
        if general_core.garch and horizon > 1:
            raise ValueError("volatility='garch' is fitted by likelihood; drop fit_horizon.")
        if general_core.is_needed:
            return general_core
        conditional = likelihood == "conditional"
        return GaussianCore(general_core.structure, conditional, volatility=general_core.volatility)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's conformance tests."""
        return [
            {},
            {"order": (0, 1, 1), "seasonal_order": (0, 0, 1, 2), "parameter_uncertainty": True},
            {"volatility": "garch", "seasonal_variance": 2},
        ]


class NonGaussianARIMA(CoreForecaster):
    """Seasonal ARIMA with skewed or heavy-tailed innovations (Li and McLeod 1988).

    It is fitted by conditional maximum likelihood, on the observations that
    `GaussianARIMA(likelihood="conditional")` uses, and takes no gaps. `predict` is the mean.

    Parameters
    ----------
    order, seasonal_order : as for `GaussianARIMA`
    innovations : {"t", "lognormal", "gamma", "johnsonsu"} or Innovations, default "t"
    threshold : "estimate", float or None, default "estimate"
        The least value of lognormal or gamma innovations; None, no threshold, means 0.
        It takes the place of the mean. When a model without a mean estimates it, it is the
        value that gives the innovations mean zero.
    mean, drift, fourier, parameter_uncertainty, n_jobs, on_error, progress
        As for `GaussianARIMA`.
    volatility : {"constant", "garch"}, default "constant"
    seasonal_variance : int, optional
        As for `GaussianARIMA`, for innovations without a threshold.

    Examples
    --------
    >>> from statsmodels.datasets import sunspots
    >>> from sktime_transformed import NonGaussianARIMA
    >>> y = sunspots.load_pandas().data.set_index("YEAR")["SUNACTIVITY"].loc[1770:1955]
    >>> round(NonGaussianARIMA((2, 0, 0), innovations="lognormal").fit(y).loglik_, 2)
    -753.32
    """

    _tags: ClassVar = {"capability:missing_values": False}

    def __init__(
        self,
        order: tuple[int, int, int] = (1, 0, 0),
        seasonal_order: Season | list[Season] = (0, 0, 0, 0),
        innovations: str | Innovations = "t",
        *,
        threshold: str | float | None = "estimate",
        mean: bool | None = None,
        drift: bool = False,
        fourier: dict[float, int] | None = None,
        parameter_uncertainty: bool = False,
        n_jobs: int | None = 1,
        on_error: str = "raise",
        progress: bool = False,
        volatility: str = "constant",
        seasonal_variance: int | None = None,
    ) -> None:
        self.order = order
        self.seasonal_order = seasonal_order
        self.innovations = innovations
        self.threshold = threshold
        self.mean = mean
        self.drift = drift
        self.fourier = fourier
        self.parameter_uncertainty = parameter_uncertainty
        self.n_jobs = n_jobs
        self.on_error = on_error
        self.progress = progress
        self.volatility = volatility
        self.seasonal_variance = seasonal_variance
        super().__init__()

    def _core(self) -> Core:
        family = self.innovations
        if not isinstance(family, Innovations):
            family = FAMILIES[check_choice("innovations", family, FAMILIES)]
        general_core = _conditional_core(self, family, 1)
        if general_core.volatility == "recent":
            raise ValueError("volatility='recent' is for Gaussian cores; use volatility='garch'.")
        if family._has_threshold and (general_core.garch or general_core.seasonal_variance):
            raise ValueError(
                f"{self.innovations!r} innovations have a threshold, which a changing variance "
                "would move; use innovations='t' or 'johnsonsu', or a constant variance."
            )
        structure = general_core.structure
        if family._has_threshold:
            check_count("With a threshold, the longest lag", structure.reach, 0, MAX_LAG)
        threshold = 0.0 if self.threshold is None else self.threshold
        if threshold == "estimate" or (self.threshold is None and not family._has_threshold):
            if general_core.is_needed and not family._has_threshold:
                return general_core
            return NonGaussianCore(structure, family)
        if not isinstance(threshold, Real) or not math.isfinite(threshold):
            raise ValueError(f"threshold must be 'estimate', a number or None, not {threshold!r}.")
        if not family._has_threshold:
            raise ValueError(f"{self.innovations!r} innovations have no threshold; leave it out.")
        if self.mean:
            raise ValueError("A fixed threshold sets the mean; drop mean=True, or estimate it.")
        return NonGaussianCore(replace(structure, mean=False), family, float(threshold))

    @property
    def innovations_(self) -> Any:
        """The fitted innovations, as a frozen scipy distribution; at their long-run variance."""
        latent = self._single_model("innovations_").principal.latent
        if not isinstance(latent, HasInnovations):
            raise ValueError("This series fell back to a Gaussian random walk; see failures_.")
        return latent.distribution()

    def portmanteau(self, lags: int | None = None) -> diagnostics.Portmanteau:
        """Return Li and McLeod's test Q_m of the residuals: (statistic, lags, df, pvalue)."""
        return diagnostics.li_mcleod(self._single_model("portmanteau").principal, lags)

    def residual_autocorrelation_covariance(self, lags: int | None = None) -> pd.DataFrame:
        """Return the covariance of the residual autocorrelations from lag 1 on."""
        model = self._single_model("residual_autocorrelation_covariance").principal
        correlations, nobs = diagnostics.residual_autocorrelation(model, lags)
        index = pd.Index(np.arange(1, len(correlations) + 1), name="lag")
        return pd.DataFrame(diagnostics.residual_covariance(model, len(index), nobs), index, index)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's conformance tests."""
        return [{}, {"order": (0, 1, 1), "innovations": "lognormal"}]


class PeriodicAR(CoreForecaster):
    """An autoregression whose coefficients and variance vary with the season.

    A cycle is one pass through the seasons, such as the 24 hours of a day. Each season has its
    own ridge regression on the cycles before and on X; the errors of one cycle are jointly
    normal. Cycles are counted back from the end of the fitted series.

    Parameters
    ----------
    sp : int or (int, int)
        The period. A second one, a multiple of the first, adds the value that far back and a
        level for each of its cycles: [24, 168] for hours and weekdays.
    cycles : int, default 3
        A season's own values in this many earlier cycles are among its terms.
    regressor_lags : list of int, optional
        The lags at which X enters; 0 is its value now. By default 0, 1 and the periods. Any
        lag above 0 also brings X's mean so far in this cycle, and its mean and last value in
        the one before.
    bends : bool, default False
        Let each regressor's slope change at its median, as load's does with temperature.
    penalty : float, optional
        The ridge penalty, which counts as this many cycles with all slopes zero.
    smoothing : float, optional
        From 0 to 1: the weight of the neighbouring seasons' data in a season's slopes.
        This and `penalty` are chosen by cross-validation if they are left out.
    robust : bool, default True
        Discount outliers in the fit, and measure spreads by absolute errors.
    volatility : {"constant", "recent"}, default "constant"
        "recent" scales forecast spreads by the errors of the latest cycles.
    n_jobs, on_error, progress : as for `GaussianARIMA`

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_transformed import BoxCox, PeriodicAR, TransformedARIMA
    >>> model = TransformedARIMA(BoxCox(0), PeriodicAR(12, cycles=2)).fit(load_airline())
    >>> str(model.predict(range(1, 13)).idxmax())
    '1961-07'
    """

    _tags: ClassVar = {"capability:non_contiguous_X": False}

    # Spreads come from cross-validation, and so already allow for the error in the estimates.
    parameter_uncertainty = False

    def __init__(
        self,
        sp: int | list[int],
        *,
        cycles: int = 3,
        regressor_lags: list[int] | None = None,
        bends: bool = False,
        penalty: float | None = None,
        smoothing: float | None = None,
        robust: bool = True,
        volatility: str = "constant",
        n_jobs: int | None = 1,
        on_error: str = "raise",
        progress: bool = False,
    ) -> None:
        self.sp = sp
        self.cycles = cycles
        self.regressor_lags = regressor_lags
        self.bends = bends
        self.penalty = penalty
        self.smoothing = smoothing
        self.robust = robust
        self.volatility = volatility
        self.n_jobs = n_jobs
        self.on_error = on_error
        self.progress = progress
        super().__init__()

    def _core(self) -> PeriodicCore:
        if self.volatility == "garch":
            raise ValueError(
                "PeriodicAR does not support volatility='garch'. Use volatility='recent', or "
                "GaussianARIMA(volatility='garch', seasonal_variance=period)."
            )
        bends, robust = check_flag("bends", self.bends), check_flag("robust", self.robust)
        return PeriodicCore(
            make_design(self.sp, self.cycles, self.regressor_lags, bends),
            None if self.penalty is None else check_number("penalty", self.penalty, 0.0),
            None if self.smoothing is None else check_number("smoothing", self.smoothing, 0.0, 1.0),
            robust,
            check_choice("volatility", self.volatility, ("constant", "recent")),
        )

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's conformance tests."""
        return [
            {"sp": 2, "cycles": 1, "bends": True},
            {"sp": [2, 4], "cycles": 1, "regressor_lags": [0], "volatility": "recent"},
        ]
