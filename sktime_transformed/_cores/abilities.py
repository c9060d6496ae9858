"""What a core or its fit may offer beyond `Core` and `FittedCore`.

Each ability is a class to mix in. Other layers ask for the ability, never for a particular core.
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
    """A core that takes each value as an interval: a series has two bounds for each time."""

    @property
    @abstractmethod
    def exact(self) -> Core:
        """The same model for a series of points."""

    @abstractmethod
    def from_exact(self, fit: Any) -> FittedCore:
        """Return a fit of the `exact` core as one that can be updated with intervals."""


class FitsPower(Core):
    """A core that estimates a power map's lambda with its parameters, in one compiled call."""

    @abstractmethod
    def fit_with_power(
        self, form: PowerForm, X: Array | None, bounds: tuple[float, float]
    ) -> tuple[FittedCore, float]:
        """Return the fit and the lambda, within `bounds`, that maximise the joint likelihood."""


class FromOtherSeries:
    """A core with coefficients learned from a panel, which have no standard errors here."""


# ---- Of fits


class Displaceable(FittedCore):
    """A fit that gives the likelihood near its estimates, and so their standard errors."""

    @abstractmethod
    def moved(self, move: Array) -> Self:
        """Return the fit with its parameters displaced, each by about `move` standard errors."""

    def parameters_on_bounds(self) -> list[str]:
        return []


class HasExpectedInformation(Displaceable):
    """A non-Gaussian fit with Li and McLeod's (1988) information and test of the residuals."""

    @abstractmethod
    def expected_information(self, z: Array, X: Array | None, size: int) -> Array:
        """Return the information of the sample in the `size` coordinates of `moved`."""


class HasJackknife(FittedCore):
    """A fit with shrunk estimates, whose errors come from refits and not from the likelihood."""

    @abstractmethod
    def jackknife(self, z: Array, X: Array | None) -> list[Any]:
        """Return the fits that leave out each of some groups of observations in turn."""


class HasStationaryPart(FittedCore):
    """A fit whose series is not made stationary by removing the regression and differencing."""

    @abstractmethod
    def stationary_part(self, z: Array, X: Array | None) -> Array:
        """Return the part of z that the model takes as stationary; NaN where it is undefined."""


class HasInnovations(FittedCore):
    @abstractmethod
    def distribution(self) -> Any:
        """Return the non-Gaussian innovations as a frozen scipy distribution."""


class FittedToIntervals(FittedCore):
    """The fit of a core that `ReadsIntervals`, which is a posterior mode."""

    @abstractmethod
    def log_masses(self, z: Array, X: Array | None) -> tuple[Array, Any]:
        """Return each interval's log probability given those before it, and the final state.

        An interval outside the likelihood has NaN.
        """
