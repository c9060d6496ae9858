"""The periodic autoregression, usable alone or inside `TransformedARIMA`."""

from typing import Any, ClassVar

import numpy as np

from .._cores.periodic.core import PeriodicCore
from .._cores.periodic.design import make_design
from .._limits import check_choice
from .cores import CoreForecaster
from .transformers import check_number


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
        Discount wild values in the fit, and measure spreads by absolute errors.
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
        for name, value in (("bends", self.bends), ("robust", self.robust)):
            if not isinstance(value, bool | np.bool_):
                raise ValueError(f"{name} must be True or False, not {value!r}.")
        return PeriodicCore(
            make_design(self.sp, self.cycles, self.regressor_lags, bool(self.bends)),
            None if self.penalty is None else check_number("penalty", self.penalty, 0.0),
            None if self.smoothing is None else check_number("smoothing", self.smoothing, 0.0, 1.0),
            bool(self.robust),
            check_choice("volatility", self.volatility, ("constant", "recent")),
        )

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance tests."""
        return [
            {"sp": 2, "cycles": 1, "bends": True},
            {"sp": [2, 4], "cycles": 1, "regressor_lags": [0], "volatility": "recent"},
        ]
