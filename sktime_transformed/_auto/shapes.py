"""A table's compiled rows as the arrays that the kernels take."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._cores.structure import Structure
from .._kernels.candidates import Shapes
from .._maps.power import YeoJohnsonMap
from .._types import Array
from .table import Table, numbered


class Columns(NamedTuple):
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
def columns_of(table: Table) -> Columns:
    """Rows that are not compiled stand as copies of one that is."""
    some = next(row for row in table.rows if row.compiled)
    given = [(row if row.compiled else some).specification for row in table.rows]
    cores = list({id(specification.core): specification.core for specification in given}.values())
    numbers = {id(core): number for number, core in enumerate(cores)}
    index = np.array([numbers[id(specification.core)] for specification in given])
    structures = [core.structure for core in cores]

    harmonics: dict[float, int] = {}
    for period, k in (pair for structure in structures for pair in structure.fourier):
        harmonics[period] = max(k, harmonics.get(period, 0))
    terms = Structure(mean=True, drift=True, fourier=tuple(sorted(harmonics.items())))
    places = _term_places(terms)
    own_terms = [[places[key] for key in _term_places(structure)] for structure in structures]

    powers = np.array([_power_range(specification.map) for specification in given])
    by_differencing = {tuple(structure.delta): structure for structure in structures}
    shapes = Shapes(
        orders=np.array([structure.orders[:5] for structure in structures])[index],
        deltas=_padded([structure.delta for structure in structures], float)[index],
        n_deltas=np.array([len(structure.delta) for structure in structures])[index],
        terms=_padded(own_terms, np.int64)[index],
        n_terms=np.array(list(map(len, own_terms)))[index],
        powers=powers,
        has_mean=np.array([structure.mean for structure in structures])[index],
        n_trend_terms=np.array([int(own.mean) + int(own.drift) for own in structures])[index],
        differencings=numbered([tuple(own.delta) for own in structures])[index],
        seasons=numbered([(own.seasonal_order, own.fourier) for own in structures])[index],
    )
    ma_degrees = shapes.orders[:, 1] + shapes.orders[:, 3] * shapes.orders[:, 4]
    return Columns(
        shapes,
        terms,
        np.array([core.n_parameters(0) for core in cores])[index] + (powers[:, 0] < powers[:, 1]),
        np.maximum(np.array([s.ar_degree for s in structures])[index], ma_degrees + 1),
        any(isinstance(specification.map, YeoJohnsonMap) for specification in given),
        getattr(cores[0], "volatility", None) == "recent",
        tuple(by_differencing.values()),
    )


def _term_places(structure: Structure) -> dict[object, int]:
    """Waves go by frequency and phase, as two periods can name one wave."""
    waves = [
        (round(frequency, 12), phase) for frequency, phase in structure.fourier_frequencies.values()
    ]
    keys: list[object] = [*structure.term_names[: structure.mean + structure.drift], *waves]
    return {key: place for place, key in enumerate(keys)}
