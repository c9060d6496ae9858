"""Forecast skewed, bounded and heavy-tailed series as transformed ARIMA processes, in sktime."""

from . import theory
from ._compiling import notice as _notice
from ._cores.non_gaussian.families import Innovations
from ._maps.map import Map
from ._parameter import Parameter
from ._sktime.distribution import ForecastDistribution
from ._sktime.forecasters.auto import AutoTransformedARIMA
from ._sktime.forecasters.composite import TransformedARIMA
from ._sktime.forecasters.cores import GaussianARIMA, NonGaussianARIMA, PeriodicAR
from ._sktime.forecasters.pipeline import TransformedTargetForecaster
from ._sktime.transformers.base import MapTransformer
from ._sktime.transformers.closed_form import (
    BoxCox,
    InverseHyperbolicSine,
    JohnDraper,
    Johnson,
    YeoJohnson,
)
from ._sktime.transformers.marginal import Marginal
from ._sktime.transformers.spline import MonotoneSpline
from ._tables.backtest.accuracy import accuracy
from ._tables.backtest.plot import plot_forecasts
from ._tables.backtest.run import backtest
from ._tables.fitted import fit_table
from ._tables.forecast import forecast
from .exceptions import (
    ConvergenceWarning,
    DataWarning,
    FallbackWarning,
    GaussianLimitWarning,
    InformationWarning,
    NotEnoughDataError,
    OutlierWarning,
    SeasonWarning,
    SkippedStepWarning,
    SupportError,
    UndefinedMomentWarning,
)

__version__ = "0.1.0"

__all__ = [
    "AutoTransformedARIMA",
    "BoxCox",
    "ConvergenceWarning",
    "DataWarning",
    "FallbackWarning",
    "ForecastDistribution",
    "GaussianARIMA",
    "GaussianLimitWarning",
    "InformationWarning",
    "Innovations",
    "InverseHyperbolicSine",
    "JohnDraper",
    "Johnson",
    "Map",
    "MapTransformer",
    "Marginal",
    "MonotoneSpline",
    "NonGaussianARIMA",
    "NotEnoughDataError",
    "OutlierWarning",
    "Parameter",
    "PeriodicAR",
    "SeasonWarning",
    "SkippedStepWarning",
    "SupportError",
    "TransformedARIMA",
    "TransformedTargetForecaster",
    "UndefinedMomentWarning",
    "YeoJohnson",
    "accuracy",
    "backtest",
    "fit_table",
    "forecast",
    "plot_forecasts",
    "theory",
]

_notice.install()
