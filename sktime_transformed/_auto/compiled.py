"""The common members, fitted in compiled code and kept as arrays."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from .._copying import changed
from .._cores.gaussian.fit import GaussianFit
from .._distributions.base import Distribution
from .._distributions.power_mixture import PowerMixture, floor_of, power_map
from .._kernels.members import Members, Memory, forecast_members
from .._kernels.polynomials import coefficients
from .._kernels.recent_scale import scales_ahead
from .._models.base import rows_at
from .._models.mean_error import MeanError
from .._models.observation import Observation
from .._models.transformed import TransformedModel, check_floor
from .._records import stored
from .._tuning.named import RECENT_SCALE
from .._types import Array
from ..exceptions import NotEnoughDataError
from .shapes import Columns, columns_of
from .table import Table

stored("member_arrays")(Members)

# Up to this length, filtering again for each forecast is quick, and keeps the model small.
_REFILTERED_LENGTH = 300


class _Filtered(NamedTuple):
    n: int
    memory: Memory


@stored("compiled_members")
@dataclass(eq=False)
class CompiledMembers:
    table: Table
    arrays: Members
    logliks: Array  # Of the latent series, and of y.
    nobs: Array
    centres: Array  # Taken off the regressors.
    y: Array
    X: Array | None
    n_fitted: int
    _filtered: _Filtered | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_filtered": None}

    @property
    def observation(self) -> Observation:
        return self.table.rows[self.arrays.rows[0]].specification.observation

    def _memory(self, columns: Columns) -> _Filtered:
        """A copy of the filters so far, or a fresh start."""
        if self._filtered is not None:
            states, levels, _ = self._filtered.memory
            return _Filtered(self._filtered.n, Memory(states.copy(), levels.copy(), True))
        rows, size = self.arrays.rows, 0
        if len(self.y) > _REFILTERED_LENGTH:
            widths, heights = columns.state_sizes[rows] + 1, columns.shapes.n_terms[rows] + 1
            size = int(widths @ (widths + heights + len(self.centres)))
        levels = np.ones((len(rows), len(RECENT_SCALE.memories)))
        return _Filtered(0, Memory(np.empty(size), levels, False))

    def forecast(
        self, steps: Array, X: Array | None, weights: Array, error: MeanError | None = None
    ) -> Distribution:
        columns, n, rule = columns_of(self.table), len(self.y), RECENT_SCALE
        done, memory = self._memory(columns)
        past = self.observation.regressors(rows_at(self.X, slice(done, None)))
        future = None if past is None else self.observation.regressors(X)
        designs = (
            columns.design(done, n - done, past, self.centres),
            columns.design(n, int(steps[-1]), future, self.centres),
        )
        centres, spreads = forecast_members(
            columns.shapes, self.arrays, self.y[done:], designs, len(self.centres), steps, rule,
            memory,
        )  # fmt: skip
        if np.isinf(spreads).any():
            raise NotEnoughDataError(
                "The series is too short here for the differencing of the pool's members. "
                "Forecast from a later point, or refit."
            )
        if len(memory.states) and n >= self.n_fitted:
            self._filtered = _Filtered(n, memory)
        if columns.follows_errors:
            spreads *= scales_ahead(rule, memory.levels, steps)
        family, lmbdas = self.arrays.family, self.arrays.lmbdas
        if error is not None:
            powers, numbers = np.unique(lmbdas, return_inverse=True)
            added = [error.behind(power_map(family, power)) for power in powers.tolist()]
            spreads = np.hypot(error.stretch * spreads, np.linalg.norm(added, axis=1)[numbers])
        # A member without a forecast is left out, unless none has one.
        sound = np.isfinite(centres + spreads).all(axis=1)
        if sound.any() and not sound.all():
            centres, spreads, lmbdas, weights = (
                v[sound] for v in (centres, spreads, lmbdas, weights)
            )
        mixture = PowerMixture(centres, spreads, lmbdas, weights / weights.sum(), family)
        return self.observation.recorded(mixture)

    def takes(self, y: Array) -> Array:
        """Which members' maps take these values."""
        self.observation.check(y)
        check_floor(y, floor_of(self.arrays.family))
        return np.isnan(self.arrays.lmbdas) | self.arrays.family.signed | (not (y <= 0).any())

    def with_data(self, y: Array, X: Array | None, kept: int = 0) -> Self:
        filtered = self._filtered if kept == len(self.y) else None
        return changed(self, y=y, X=None if self.X is None else X, _filtered=filtered)

    def _regression_ends(self) -> tuple[Array, Array]:
        """How many terms each member has, and where its regression ends."""
        counts = columns_of(self.table).shapes.n_terms[self.arrays.rows] + len(self.centres)
        return counts, np.cumsum(counts * (counts + 3) // 2)

    def only(self, kept: Array) -> Self:
        """The members that a mask marks."""
        old = self.arrays
        regression = old.regression[np.repeat(kept, np.diff(self._regression_ends()[1], prepend=0))]
        names = ("rows", "angles", "lmbdas", "variances", "inflations")
        arrays = old._replace(regression=regression, **{n: getattr(old, n)[kept] for n in names})
        return changed(
            self, arrays=arrays, logliks=self.logliks[kept], nobs=self.nobs[kept], _filtered=None
        )

    def model(self, number: int) -> TransformedModel:
        """One member, as the ordinary model that it is."""
        arrays, (counts, ends) = self.arrays, self._regression_ends()
        specification = self.table.rows[arrays.rows[number]].specification
        core, count = specification.core, int(counts[number])
        both = np.zeros((count, count + 1))
        both[_triangle(count)] = arrays.regression[
            ends[number] - count * (count + 3) // 2 : ends[number]
        ]
        if core.structure.mean and len(self.centres):
            both[0] -= self.centres @ both[count - len(self.centres) :]
        coefs = coefficients(arrays.angles[number], core.structure.orders)
        latent = GaussianFit(
            core, coefs, both[:, 0].copy(), both[:, 1:].copy(), float(arrays.variances[number]),
            float(self.logliks[number, 0]), int(self.nobs[number]), True,
            arrays.angles[number, : len(coefs)],
            float(arrays.inflations[number]) if arrays.with_uncertainty else None,
        )  # fmt: skip
        bounds = getattr(specification.map, "bounds", None)
        map_ = power_map(arrays.family, float(arrays.lmbdas[number]), bounds)
        return TransformedModel(
            map_, latent, self.y, self.X, map_.free_parameters(self.y),
            float(self.logliks[number, 1]), self.n_fitted, floor_of(arrays.family), (),
            self.observation,
        )  # fmt: skip


@lru_cache(maxsize=64)
def _triangle(count: int) -> Array:
    """Where `Fits.regression` has entries, in a matrix of the coefficients and then their root."""
    columns = np.arange(count + 1)
    return (columns == 0) | (columns > np.arange(count)[:, None])
