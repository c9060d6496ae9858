"""The two sides of a latent model: a `Core` to fit, and the `FittedCore` that results.

This is all that a core must offer; `abilities` has what it may add.
"""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._copying import changed
from .._distributions.base import Distribution, stack
from .._failures import FitError
from .._types import Array, Note
from ..exceptions import NotEnoughDataError
from .structure import Structure


class RegressorError(FitError):
    """A regressor cannot be used; the message has a place for its name."""

    def __init__(self, message: str, column: int = 0) -> None:
        super().__init__(message)
        self.column = column


class Core(ABC):
    """An unfitted latent model. Series may hold NaN; regressors have a row per time."""

    structure: Structure
    # Whether the likelihood takes the first values as given, and the innovations before as zero.
    conditional: bool = False
    # Whether the latent series has mean 0 and variance 1, which then sets that of the innovations.
    unit_variance: bool = False
    volatility: str = "constant"
    # True if a forecast needs the regressors at the steps that it skips, too.
    needs_every_step = False

    @property
    @abstractmethod
    def free_level(self) -> bool:
        """Whether shifting and stretching the series only changes the parameters."""

    @abstractmethod
    def n_parameters(self, n_regressors: int) -> int: ...

    @abstractmethod
    def used(self, z: Array) -> Array | slice:
        """Return a mask or slice of the observations that the likelihood covers."""

    @abstractmethod
    def fit(self, z: Array, X: Array | None, start: Any = None) -> "FittedCore":
        """Maximise the likelihood, from the fit `start` alone if one is given."""

    @abstractmethod
    def loglik_near(self, z: Array, X: Array | None, fit: Any) -> float:
        """Return the log-likelihood of another series, with the ARMA part held at `fit`."""

    @abstractmethod
    def with_unit_variance(self) -> "Core":
        """Return the core for a latent series of mean 0 and variance 1."""

    def fit_precisely(self, z: Array, X: Array | None, start: Any) -> "FittedCore":
        """Return the fit from `start`, converged as far as the core can."""
        return self.fit(z, X, start)

    @property
    def maximises_likelihood(self) -> bool:
        """Whether `fit` does so. If not, other cores stand in where a likelihood is needed."""
        return True

    def core_for_map(self, standardising: bool) -> "Core | None":
        """Return the core whose likelihood chooses the map; None for independent values."""
        return self

    def linear_gaussian(self) -> "Core | None":
        """Return the Gaussian baseline that covers the same observations, unless it is ARIMA's."""
        return None

    def __str__(self) -> str:
        return str(self.structure)

    @property
    def periods(self) -> tuple[float, ...]:
        """Every period that the core's terms depend on."""
        structure = self.structure
        return (*(season[3] for season in structure.seasons), *(p for p, _ in structure.fourier))

    def least_length(self) -> int:
        """Return how many observations the seasons need, whatever the number of parameters."""
        return max((2 * period for p, _, q, period in self.structure.seasons if p or q), default=0)

    def check_length(self, z: Array, n_regressors: int, n_other: int) -> None:
        """Refuse a series that leaves too few observations for the parameters."""
        observed = len(z) - int(np.count_nonzero(np.isnan(z)))
        count = self.n_parameters(n_regressors) + n_other
        needed = max(self.n_conditioned + count + 1, self.least_length())
        if observed < needed:
            raise NotEnoughDataError(
                f"{self} with {count} parameters needs at least {needed} observations, "
                f"but the series has {observed}. Lower the orders, or use AutoTransformedARIMA, "
                "which takes series of any length."
            )

    @property
    @abstractmethod
    def n_conditioned(self) -> int:
        """How many first observations the likelihood leaves out."""


class FittedCore(ABC):
    """Fitted parameters. A `state` sums up the series so far, and is never changed in place.

    Future regressors have a row for each step from 1 on; `steps` count from 1 and ascend.
    """

    core: Core
    coefs: Array
    beta: Array
    spread: Array  # The covariance of `beta` is spread spread'.
    loglik: float
    nobs: int
    converged: bool
    # Multiplies forecast variances to allow for estimation error; None for plug-in forecasts.
    inflation: float | None = None
    # Of a fit under a prior: its log density, and how many parameters' worth it settled.
    log_prior: float = 0.0
    n_settled: float = 0.0

    if TYPE_CHECKING:

        @property
        def variance(self) -> float:
            """The variance of the innovations."""

    @abstractmethod
    def advance(self, state: Any, z: Array, X: Array | None) -> Any:
        """Return the state after these further observations; None is the state before any."""

    @abstractmethod
    def one_step(
        self, z: Array, X: Array | None, positions: Array | slice
    ) -> tuple[Distribution, Any]:
        """Return the one-step forecasts of z[positions], NaN if undefined, and the final state."""

    @abstractmethod
    def forecast(self, state: Any, steps: Array, X: Array | None) -> Distribution:
        """Return the marginal distribution at each of the steps after the state."""

    @abstractmethod
    def paths(self, state: Any, steps: Array, X: Array | None, scores: Array) -> Array:
        """Return a joint path for each row of `n_scores` independent standard normal scores."""

    def from_origins(self, z: Array, X: Array | None, origins: Array, steps: Array) -> Distribution:
        """Return forecasts of z[origin - 1 + step] from z[:origin], one origin after another.

        The origins ascend, and every target lies inside z.
        """
        parts, state, done = [], None, 0
        for origin in origins.tolist():
            state = self.advance(state, z[done:origin], None if X is None else X[done:origin])
            ahead = None if X is None else X[origin : origin + steps[-1]]
            parts.append(self.forecast(state, steps, ahead))
            done = origin
        return stack(parts)

    def n_scores(self, horizon: int) -> int:
        """Return how many normal scores a path of this length needs."""
        return horizon

    @abstractmethod
    def covariance(self, state: Any, steps: Array, X: Array | None) -> Array:
        """Return the covariance matrix of the forecast errors at the steps."""

    @abstractmethod
    def parameters(self, regressor_names: list[str]) -> dict[str, float]: ...

    @abstractmethod
    def rescaled(self, offset: float, scale: float) -> Self:
        """Return the same model for offset + scale * z."""

    def is_determined(self, state: Any) -> bool:
        """Return whether the series so far pins down a forecast for every step."""
        return True

    def notes(self) -> list[Note]:
        return []

    changed = changed

    def with_uncertainty(self, n_other: int) -> Self:
        """Return the fit that allows for estimation error, with `n_other` more parameters."""
        return self
