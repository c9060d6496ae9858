"""What a core or its fit may offer beyond `Core` and `FittedCore`.

Each ability is a class to mix in. Other layers ask for the ability, never for a particular core,
or call the function beside it, which gives the plain answer for one without that ability.
"""

from abc import abstractmethod
from typing import Any, Self

from .._maps.abilities import PowerForm
from .._types import Array
from .base import Core, FittedCore

# ---- Of cores


class ExactlyGaussian(Core):
    """Gaussian ARIMA under the Kalman filter, whose autocovariances are known in closed form."""

    quick: bool  # Whether it is fitted from one start, to a loose tolerance.

    @property
    @abstractmethod
    def can_read_intervals(self) -> bool:
        """Whether the same model exists as a core that `ReadsIntervals`."""


class ReadsIntervals(Core):
    """Takes each value as an interval: a series has a row of two bounds for each time."""

    @property
    @abstractmethod
    def exact(self) -> Core:
        """The same model for a series of points."""

    @abstractmethod
    def from_exact(self, fit: Any) -> FittedCore:
        """A fit of `exact`, ready to be updated with intervals."""


class FitsPower(Core):
    """Estimates the lambda of a power map along with its parameters, in one compiled call."""

    @abstractmethod
    def fit_with_power(
        self, form: PowerForm, X: Array | None, bounds: tuple[float, float]
    ) -> tuple[FittedCore, float]:
        """The fit, and lambda."""


class FitsPrecisely(Core):
    @abstractmethod
    def fit_precisely(self, z: Array, X: Array | None, start: Any) -> FittedCore:
        """As `fit` from `start`, but as far as rounding allows."""


def fit_precisely(core: Core, z: Array, X: Array | None, start: Any) -> FittedCore:
    if isinstance(core, FitsPrecisely):
        return core.fit_precisely(z, X, start)
    return core.fit(z, X, start)


class NeedsStandIns(Core):
    """Is not always fitted by plain likelihood, so other cores stand in where that is needed."""

    @property
    @abstractmethod
    def maximises_likelihood(self) -> bool: ...

    @abstractmethod
    def core_for_map(self, standardising: bool) -> Core | None:
        """The core whose likelihood chooses the map's parameters; None for independent values."""

    @abstractmethod
    def linear_gaussian(self) -> Core:
        """The baseline without a map, on the same observations."""


class FromOtherSeries:
    """Its coefficients were learned from a panel, so this series' likelihood gives no errors."""


def maximises_likelihood(core: Core) -> bool:
    return not isinstance(core, NeedsStandIns) or core.maximises_likelihood


def core_for_map(core: Core, standardising: bool) -> Core | None:
    return core.core_for_map(standardising) if isinstance(core, NeedsStandIns) else core


# ---- Of fits


class Displaceable(FittedCore):
    """Gives the likelihood near its estimates, and so their standard errors."""

    @abstractmethod
    def moved(self, move: Array) -> Self:
        """The model with its parameters displaced, each by about `move` standard errors."""

    def parameters_on_bounds(self) -> list[str]:
        return []


class HasExpectedInformation(Displaceable):
    """Its ARMA estimates beat the Gaussian ones, so its residuals need Li and McLeod's test."""

    @abstractmethod
    def expected_information(self, z: Array, X: Array | None, size: int) -> Array:
        """The information of the sample in the `size` coordinates of `moved`."""


class HasJackknife(FittedCore):
    """Its estimates are shrunk, so their errors come from refits and not from the likelihood."""

    @abstractmethod
    def jackknife(self, z: Array, X: Array | None) -> list[Any]:
        """The fit without each of some groups of observations in turn."""


class HasStationaryPart(FittedCore):
    """Its series is not made stationary by taking off the regression and differencing."""

    @abstractmethod
    def stationary_part(self, z: Array, X: Array | None) -> Array:
        """NaN where it is undefined."""


class HasInnovations(FittedCore):
    @abstractmethod
    def distribution(self) -> Any:
        """Its non-Gaussian innovations, as a frozen scipy distribution."""


class FittedToIntervals(FittedCore):
    """The fit of a core that `ReadsIntervals`, which is a posterior mode."""

    log_prior: float
    n_settled: float  # How many parameters' worth the prior settled.

    @abstractmethod
    def log_masses(self, z: Array, X: Array | None) -> tuple[Array, Any]:
        """Of each interval given those before, NaN outside the likelihood; the end state."""


def log_prior(fit: FittedCore) -> float:
    return fit.log_prior if isinstance(fit, FittedToIntervals) else 0.0
