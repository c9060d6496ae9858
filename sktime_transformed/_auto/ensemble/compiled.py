"""Ensemble members that are fitted in compiled code, kept as the arrays that the kernels take."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from ..._copying import changed
from ..._cores.gaussian.fit import GaussianFit
from ..._cores.structure import Structure
from ..._distributions.base import Distribution
from ..._distributions.mixture import PowerMixture, floor_of, power_map
from ..._kernels.candidates import Shapes
from ..._kernels.members import Members, Memory, forecast_members
from ..._kernels.polynomials import coefficients
from ..._kernels.recent_scale import ScaleRule, scales_ahead
from ..._maps.power import YeoJohnsonMap
from ..._models.base import MeanError, rows_at
from ..._models.observation import Observation
from ..._models.transformed import TransformedModel, check_floor
from ..._records import stored
from ..._tuning.named import RECENT_SCALE
from ..._types import Array
from ...exceptions import NotEnoughDataError
from ..candidates.base import CandidateSet, numbered


class CandidateArrays(NamedTuple):
    shapes: Shapes
    terms: Structure  # Has the deterministic terms of all rows.
    n_parameters: Array  # Without the user's regressors.
    state_sizes: Array
    signed: bool
    follows_errors: bool
    differencings: tuple[Structure, ...]  # One with each.

    def design(self, first: int, n: int, X: Array | None, centres: Array) -> Array:
        return self.terms.design(first, n, None if X is None else X[:n] - centres)


def _padded(rows: list[Any], dtype: type) -> Array:
    matrix: Array = np.zeros((len(rows), max(map(len, rows))), dtype)
    for target, row in zip(matrix, rows, strict=True):
        target[: len(row)] = row
    return matrix


def _power_range(map_: Any) -> tuple[float, float]:
    lmbda = getattr(map_, "lmbda", math.nan)
    return getattr(map_, "bounds", None) or (lmbda, lmbda)


@lru_cache(maxsize=256)
def candidate_arrays(table: CandidateSet) -> CandidateArrays:
    """Return the candidates as arrays. Copies of a compiled one stand in for the others."""
    stand_in = next(row for row in table.rows if row.compiled)
    specifications = [(row if row.compiled else stand_in).specification for row in table.rows]
    cores = list(
        {id(specification.core): specification.core for specification in specifications}.values()
    )
    numbers = {id(core): number for number, core in enumerate(cores)}
    index = np.array([numbers[id(specification.core)] for specification in specifications])
    structures = [core.structure for core in cores]

    harmonics: dict[float, int] = {}
    for period, k in (pair for structure in structures for pair in structure.fourier):
        harmonics[period] = max(k, harmonics.get(period, 0))
    terms = Structure(mean=True, drift=True, fourier=tuple(sorted(harmonics.items())))
    term_columns = _term_columns(terms)
    term_indices = [
        [term_columns[key] for key in _term_columns(structure)] for structure in structures
    ]

    powers = np.array([_power_range(specification.map) for specification in specifications])
    by_differencing = {tuple(structure.delta): structure for structure in structures}
    shapes = Shapes(
        orders=np.array([structure.orders[:5] for structure in structures])[index],
        deltas=_padded([structure.delta for structure in structures], float)[index],
        n_deltas=np.array([len(structure.delta) for structure in structures])[index],
        terms=_padded(term_indices, np.int64)[index],
        n_terms=np.array(list(map(len, term_indices)))[index],
        powers=powers,
        has_mean=np.array([structure.mean for structure in structures])[index],
        n_trend_terms=np.array([int(s.mean) + int(s.drift) for s in structures])[index],
        differencings=numbered([tuple(s.delta) for s in structures])[index],
        seasons=numbered([(s.seasonal_order, s.fourier) for s in structures])[index],
    )
    ma_degrees = shapes.orders[:, 1] + shapes.orders[:, 3] * shapes.orders[:, 4]
    return CandidateArrays(
        shapes,
        terms,
        np.array([core.n_parameters(0) for core in cores])[index] + (powers[:, 0] < powers[:, 1]),
        np.maximum(np.array([s.ar_degree for s in structures])[index], ma_degrees + 1),
        any(isinstance(specification.map, YeoJohnsonMap) for specification in specifications),
        getattr(cores[0], "volatility", None) == "recent",
        tuple(by_differencing.values()),
    )


def _term_columns(structure: Structure) -> dict[object, int]:
    """Return each term's column, keying Fourier terms by frequency, which periods can share."""
    fourier_terms = [
        (round(frequency, 12), phase) for frequency, phase in structure.fourier_frequencies.values()
    ]
    keys: list[object] = [*structure.term_names[: structure.mean + structure.drift], *fourier_terms]
    return {key: column for column, key in enumerate(keys)}


stored("member_arrays")(Members)

# Up to this length, filtering again for each forecast is quick, and keeps the model small.
# It decides only what is cached.
_REFILTERED_LENGTH = 300


class _Filtered(NamedTuple):
    n: int
    memory: Memory


@stored("compiled_members")
@dataclass(eq=False)
class CompiledMembers:
    table: CandidateSet
    arrays: Members
    logliks: Array  # Of the latent series, and of y.
    nobs: Array
    centres: Array  # Taken off the regressors.
    y: Array
    X: Array | None
    n_fitted: int
    scale_rule: ScaleRule = RECENT_SCALE
    _filtered: _Filtered | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_filtered": None}

    @property
    def observation(self) -> Observation:
        return self.table.rows[self.arrays.rows[0]].specification.observation

    def _memory(self, columns: CandidateArrays) -> _Filtered:
        """A copy of the filters so far, or a fresh start."""
        if self._filtered is not None:
            states, levels, _ = self._filtered.memory
            return _Filtered(self._filtered.n, Memory(states.copy(), levels.copy(), True))
        rows, size = self.arrays.rows, 0
        if len(self.y) > _REFILTERED_LENGTH:
            widths, heights = columns.state_sizes[rows] + 1, columns.shapes.n_terms[rows] + 1
            size = int(widths @ (widths + heights + len(self.centres)))
        levels = np.ones((len(rows), len(self.scale_rule.memories)))
        return _Filtered(0, Memory(np.empty(size), levels, False))

    def forecast(
        self, steps: Array, X: Array | None, weights: Array, error: MeanError | None = None
    ) -> Distribution:
        columns, n, rule = candidate_arrays(self.table), len(self.y), self.scale_rule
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
            added = [error.latent_loadings(power_map(family, power)) for power in powers.tolist()]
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
        counts = candidate_arrays(self.table).shapes.n_terms[self.arrays.rows] + len(self.centres)
        return counts, np.cumsum(counts * (counts + 3) // 2)

    def only(self, kept: Array) -> Self:
        """Return a copy with only the members that the mask `kept` marks."""
        old = self.arrays
        regression = old.regression[np.repeat(kept, np.diff(self._regression_ends()[1], prepend=0))]
        names = ("rows", "angles", "lmbdas", "variances", "inflations")
        arrays = old._replace(regression=regression, **{n: getattr(old, n)[kept] for n in names})
        return changed(
            self, arrays=arrays, logliks=self.logliks[kept], nobs=self.nobs[kept], _filtered=None
        )

    def model(self, number: int) -> TransformedModel:
        """Return one member as a `TransformedModel`."""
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
            float(arrays.inflations[number]) if arrays.with_uncertainty else None, self.scale_rule,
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
