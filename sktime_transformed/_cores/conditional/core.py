"""The core behind several long seasons, changing variances and multi-step fits."""

import contextlib
from dataclasses import dataclass, replace

import numpy as np

from ..._kernels.polynomials import coefficients
from ..._records import stored
from ..._types import Array
from ..base import Core
from ..gaussian.core import GaussianCore
from ..non_gaussian.families import Innovations
from ..starts import off_the_boundary, persistent_angles
from ..structure import EXACT_REACH, Structure
from .fit import ConditionalFit, CoreWithScale
from .innovations import InnovationScale
from .search import ConditionalSearch

_LIKELIHOOD_TOLERANCE, _MULTI_STEP_TOLERANCE = 1e-13, 2e-5
# The most turns between the likelihood search and the variances that it holds fixed.
_MAX_ROUNDS = 10
# A much longer series has its several starts tried on this many last values only.
_END_LENGTH = 5_000


@stored("cascade_core")
@dataclass(frozen=True)
class ConditionalCore(CoreWithScale):
    structure: Structure
    family: Innovations | None = None  # None is Gaussian.
    volatility: str = "constant"
    seasonal_variance: int = 0  # Its period, or 0.
    fit_horizon: int = 1

    @property
    def is_needed(self) -> bool:
        """Whether this asks for more than the exact filter gives at a low cost."""
        long_seasons = self.structure.later_seasons and self.structure.reach > EXACT_REACH
        return bool(long_seasons or self.garch or self.seasonal_variance or self.fit_horizon > 1)

    @property
    def free_level(self) -> bool:
        return GaussianCore(self.structure).free_level

    @property
    def n_conditioned(self) -> int:
        structure = self.structure
        if self.fit_horizon == 1:
            return structure.ar_degree
        # The ARMA factors start from rest, so their first errors are too large to count.
        settling = [period for p, _, q, period in structure.factors[1:] if p or q]
        return len(structure.delta) - 1 + max(structure.order[0], min(settling, default=0))

    @property
    def periods(self) -> tuple[float, ...]:
        if self.seasonal_variance:
            return (*super().periods, self.seasonal_variance)
        return super().periods

    def n_parameters(self, n_regressors: int) -> int:
        shapes = len(self.family.shapes) if self.family else 0
        scales = max(self.seasonal_variance - 1, 0) + (2 if self.garch else 0)
        return GaussianCore(self.structure).n_parameters(n_regressors) + shapes + scales

    def least_length(self) -> int:
        return max(super().least_length(), 2 * self.seasonal_variance, 2 * self.fit_horizon)

    def __str__(self) -> str:
        parts = [str(self.structure)]
        if self.family:
            parts.append(f"{type(self.family).__name__} innovations")
        if self.garch:
            parts.append("GARCH(1,1)")
        if self.volatility == "recent":
            parts.append("recent scale")
        if self.seasonal_variance:
            parts.append(f"a variance for each of {self.seasonal_variance} seasons")
        if self.fit_horizon > 1:
            parts.append(f"fitted to {self.fit_horizon} steps")
        return ", ".join(parts)

    def with_unit_variance(self) -> Core:
        GaussianCore(self.structure).with_unit_variance()  # Refuses a trend.
        return self

    @property
    def maximises_likelihood(self) -> bool:
        return self.fit_horizon == 1

    def core_for_map(self, standardising: bool) -> Core | None:
        if standardising:
            return None
        return replace(self, fit_horizon=1) if self.fit_horizon > 1 else self

    def linear_gaussian(self) -> Core:
        return ConditionalCore(self.structure, fit_horizon=self.fit_horizon)

    def used(self, z: Array) -> Array:
        used = ~np.isnan(z)
        used[: self.n_conditioned] = False
        return used

    def loglik_near(self, z: Array, X: Array | None, fit: ConditionalFit) -> float:
        return self.fit(z, X, fit).loglik if self.seasonal_variance else fit.loglik_of(z, X)

    def _starting_angles(self, z: Array, X: Array | None) -> list[Array]:
        """Return the ARMA angles of each start, from a cheaper fit where there is one."""
        structure = self.structure
        if self.fit_horizon > 1 or not structure.arma_names:
            return [persistent_angles(structure.factors)]
        length = max(_END_LENGTH, 10 * structure.reach)
        if len(z) > 2 * length:
            with contextlib.suppress(ValueError):  # That stretch may have too little to fit.
                self.check_length(z[-length:], 0, 0)
                end = self.fit(z[-length:], None if X is None else X[-length:])
                return [off_the_boundary(end.angles)]
        if structure.reach <= EXACT_REACH and not np.isnan(z).any():
            return [off_the_boundary(GaussianCore(structure, conditional=True).fit(z, X).angles)]
        return [np.zeros(len(structure.arma_names)), persistent_angles(structure.factors)]

    def _unfitted(self, angles: Array) -> ConditionalFit:
        """Return a start with these angles, a unit variance and no regression."""
        scale = InnovationScale(
            omega=1.0,
            alpha=0.0,
            beta=0.0,
            presample=1.0,
            seasonal=np.ones(self.seasonal_variance or 1),
        )
        shapes = self.family._starts()[0] if self.family else ()
        return ConditionalFit(
            core=self,
            coefs=coefficients(angles, self.structure.orders),
            beta=np.empty(0),
            spread=np.eye(0),
            scale=scale,
            shapes=shapes,
            loglik=0.0,
            nobs=0,
            converged=True,
            angles=angles,
        )

    def fit(self, z: Array, X: Array | None, start: ConditionalFit | None = None) -> ConditionalFit:
        if start is not None:
            starts = [start]
        else:
            starts = [self._unfitted(angles) for angles in self._starting_angles(z, X)]
        search = ConditionalSearch(starts[0], z, X)
        improve = self._fit_by_likelihood if self.fit_horizon == 1 else self._fit_by_multi_step_loss
        fits = []
        for fit in starts:
            fit = search.with_variances(search.with_regression(fit))
            fits.append(search.finished(fit if search.is_noiseless(fit) else improve(search, fit)))
        return max(fits, key=lambda fit: fit.loglik)

    def _fit_by_multi_step_loss(
        self, search: ConditionalSearch, fit: ConditionalFit
    ) -> ConditionalFit:
        return search.with_variances(search.minimise_multi_step_loss(fit, _MULTI_STEP_TOLERANCE))

    def _fit_by_likelihood(self, search: ConditionalSearch, fit: ConditionalFit) -> ConditionalFit:
        fit = search.maximise_likelihood(fit, _LIKELIHOOD_TOLERANCE)
        # The seasonal variances and the gaps' effect are held in a search, so take turns.
        for _ in range(_MAX_ROUNDS if self.seasonal_variance or search.gaps.any() else 0):
            before = fit.coefs
            fit = search.maximise_likelihood(
                search.with_regression(search.with_variances(fit)), _LIKELIHOOD_TOLERANCE
            )
            if np.abs(fit.coefs - before).max(initial=0.0) < 1e-5:
                break
        return fit
