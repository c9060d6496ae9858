"""The shape of an ARIMA model: its orders, its deterministic terms, and the data it needs."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._kernels.polynomials import NO_LATER_SEASONS, Orders, lag_polynomials, psi_weights
from .._limits import (
    MAX_DIFFERENCES,
    MAX_FOURIER_TERMS,
    MAX_LAG,
    MAX_ORDER,
    MAX_SEASONS,
    check_count,
)
from .._records import stored
from .._types import Array

# Longer rows of Fourier terms are not cached, which bounds the memory.
_LONGEST_CACHED = 2000
Season = tuple[int, int, int, int]  # (P, D, Q, s)

# The exact filter's cost grows with the longest lag; several seasons get it up to this one.
EXACT_REACH = 100
_ORDER_LIMITS = (MAX_ORDER, MAX_DIFFERENCES, MAX_ORDER)


class _FourierTerm(NamedTuple):
    harmonic: int
    period: float
    phase: float  # In cycles: 0 for a sine, and 0.25 for a cosine.

    @property
    def frequency(self) -> float:
        return self.harmonic / self.period


def differencing_polynomial(lags: tuple[int, ...]) -> Array:
    """Return the product of 1 - B^lag over the lags."""
    delta = np.ones(1)
    for lag in lags:
        product = np.zeros(len(delta) + lag)
        product[:-lag] = delta
        product[lag:] -= delta
        delta = product
    return delta


def _fourier_rows(terms: tuple[_FourierTerm, ...], first: int, n: int) -> Array:
    """Return a row for each Fourier term, at the n times from `first` on."""
    frequencies, phases = np.array([(term.frequency, term.phase) for term in terms]).T[:, :, None]
    return np.sin(2 * np.pi * (frequencies * np.arange(first + 1.0, first + n + 1.0) + phases))


# A search asks for the same rows for every candidate.
_cached_fourier_rows = lru_cache(maxsize=16)(_fourier_rows)


@stored("structure")
@dataclass(frozen=True)
class Structure:
    """The orders of a seasonal ARIMA model, and its mean, drift and Fourier terms."""

    order: tuple[int, int, int] = (0, 0, 0)
    seasonal_order: tuple[int, int, int, int] = (0, 0, 0, 0)
    mean: bool = False
    drift: bool = False
    fourier: tuple[tuple[float, int], ...] = ()  # (period, number of harmonics)
    later_seasons: tuple[Season, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def seasons(self) -> tuple[Season, ...]:
        has_first = any(self.seasonal_order[:3])
        return (self.seasonal_order, *self.later_seasons) if has_first else self.later_seasons

    @cached_property
    def factors(self) -> tuple[Season, ...]:
        """The ordinary part, as a season of period 1, and the seasons."""
        return ((*self.order, 1), *self.seasons)

    @cached_property
    def orders(self) -> Orders:
        (p, _, q), (seasonal_p, _, seasonal_q, period) = self.order, self.seasonal_order
        later = tuple(n for ar, _, ma, lag in self.later_seasons for n in (ar, ma, lag))
        return Orders(p, q, seasonal_p, seasonal_q, period, later + NO_LATER_SEASONS[len(later) :])

    @cached_property
    def delta(self) -> Array:
        """The differencing polynomial."""
        return differencing_polynomial(tuple(s for _, d, _, s in self.factors for _ in range(d)))

    @cached_property
    def n_differences(self) -> int:
        return sum(d for _, d, _, _ in self.factors)

    @cached_property
    def ar_degree(self) -> int:
        """The longest lag of the AR polynomial, differencing included."""
        return sum((p + d) * period for p, d, _, period in self.factors)

    @cached_property
    def reach(self) -> int:
        """The longest lag of either polynomial."""
        return max(self.ar_degree, sum(q * period for _, _, q, period in self.factors))

    @cached_property
    def arma_names(self) -> list[str]:
        names = []
        for index, (p, _, q, period) in enumerate(self.factors):
            # Two seasons can have a lag in common, so later ones are named by their period.
            season = ("", ".S", f".S{period}")[min(index, 2)]
            for part, order in (("ar", p), ("ma", q)):
                names += [f"{part}{season}.L{k * period}" for k in range(1, order + 1)]
        return names

    @cached_property
    def _fourier_terms(self) -> dict[str, _FourierTerm]:
        """The Fourier terms by name, without those that repeat or vanish."""
        terms, seen = {}, set()
        for period, harmonics in self.fourier:
            for k in range(1, harmonics + 1):
                if round(k / period, 12) not in seen:
                    seen.add(round(k / period, 12))
                    if 2 * k != period:
                        terms[f"sin{k}.{period:g}"] = _FourierTerm(k, period, 0.0)
                    terms[f"cos{k}.{period:g}"] = _FourierTerm(k, period, 0.25)
        return terms

    @property
    def fourier_frequencies(self) -> dict[str, tuple[float, float]]:
        """The frequency and phase of each Fourier term, by name."""
        return {name: (term.frequency, term.phase) for name, term in self._fourier_terms.items()}

    @property
    def fourier_periods(self) -> list[float]:
        """The period of each Fourier term, in the order of `term_names`."""
        return [term.period for term in self._fourier_terms.values()]

    @cached_property
    def term_names(self) -> list[str]:
        """The deterministic regressors, which come before the user's."""
        return [*self._trend_names("const"), *self._fourier_terms]

    @property
    def term_harmonics(self) -> list[int]:
        """The harmonic of each of `term_names`, with 1 for the mean and the drift."""
        trend = [1] * len(self._trend_names("const"))
        return trend + [term.harmonic for term in self._fourier_terms.values()]

    def _trend_names(self, mean_name: str) -> list[str]:
        return [name for name, used in ((mean_name, self.mean), ("drift", self.drift)) if used]

    def design(self, first: int, n: int, X: Array | None, spare_rows: int = 0) -> Array:
        """Return a row per regressor for the n times from `first` on, and rows left to fill."""
        count = len(self.term_names)
        rows = np.empty((count + (0 if X is None else X.shape[1]) + spare_rows, n))
        if self.mean:
            rows[0] = 1.0
        if self.drift:
            rows[1 if self.mean else 0] = np.arange(first + 1.0, first + n + 1.0)
        if self.fourier:
            make_rows = _cached_fourier_rows if n <= _LONGEST_CACHED else _fourier_rows
            rows[count - len(self._fourier_terms) : count] = make_rows(
                tuple(self._fourier_terms.values()), first, n
            )
        if X is not None:
            rows[count : count + X.shape[1]] = X.T
        return rows

    def integrated_polynomials(self, coefs: Array) -> tuple[Array, Array]:
        """Return the AR polynomial with the differencing multiplied in, and the MA polynomial."""
        ar, ma = lag_polynomials(coefs, self.orders)
        return np.convolve(ar, self.delta), ma

    def sensitivities(self, coefs: Array, lags: int) -> Array:
        """Return minus the weight of each past innovation in the residual's derivatives.

        A row per lag from 1, a column per ARMA coefficient: the matrix X of McLeod (1978).
        """
        matrix, column = np.zeros((lags + 1, len(coefs))), 0
        parts = [(n, sign, s) for p, _, q, s in self.factors for n, sign in ((p, -1), (q, 1))]
        for order, sign, step in parts:
            factor = np.r_[1.0, sign * coefs[column : column + order]]
            weights = psi_weights(factor, np.ones(1), lags + 1)
            for k in range(1, order + 1):
                target = matrix[k * step :: step, column]
                target[:] = weights[: len(target)]
                column += 1
        return matrix[1:]

    def __str__(self) -> str:
        text = "ARIMA({},{},{})".format(*self.order)
        text += "".join("({},{},{})[{}]".format(*season) for season in self.seasons)
        terms = self._trend_names("mean")
        terms += [f"{k} harmonics of {period:g}" for period, k in self.fourier]
        return f"{text} with {' and '.join(terms)}" if terms else text


def _check_orders(name: str, value: Any, letters: str, limits: tuple[int, ...]) -> Any:
    if not hasattr(value, "__len__") or len(value) != len(letters):
        raise ValueError(f"{name} must be ({', '.join(letters)}), not {value!r}.")
    return tuple(
        check_count(f"{letter} in {name}", entry, 0, limit)
        for letter, entry, limit in zip(letters, value, limits, strict=True)
    )


def is_list_of_seasons(seasonal_order: Any) -> bool:
    is_sequence = isinstance(seasonal_order, list | tuple | np.ndarray)
    return is_sequence and all(hasattr(entry, "__len__") for entry in seasonal_order[:1])


def _check_seasons(seasonal_order: Any, max_lag: int) -> list[Season]:
    """Return the checked seasons that have any term, by ascending period."""
    if seasonal_order is None:
        return []
    entries = seasonal_order if is_list_of_seasons(seasonal_order) else [seasonal_order]
    check_count("The number of seasons in seasonal_order", len(entries), 0, MAX_SEASONS)
    checked = [
        _check_orders("seasonal_order", s, "PDQs", (*_ORDER_LIMITS, max_lag)) for s in entries
    ]
    seasons = sorted((season for season in checked if any(season[:3])), key=lambda s: s[3])
    periods = [season[3] for season in seasons]
    if periods and periods[0] < 2:
        raise ValueError(f"The period s in seasonal_order must be at least 2, not {periods[0]}.")
    if len(set(periods)) < len(periods):
        raise ValueError(f"seasonal_order has a period twice, in {periods}; give each one once.")
    return seasons


def _check_fourier(fourier: Any) -> tuple[tuple[float, int], ...]:
    if fourier is None:
        return ()
    if not isinstance(fourier, dict):
        raise ValueError(f"fourier must be a dict of period: harmonics, not {fourier!r}.")
    for period in fourier:
        if not 2 <= period < math.inf:
            raise ValueError(f"A period in fourier must be at least 2, not {period}.")
    limits = {period: min(int(period // 2), MAX_FOURIER_TERMS) for period in fourier}
    return tuple(
        (float(period), check_count(f"The number of harmonics of {period}", k, 1, limits[period]))
        for period, k in fourier.items()
    )


def make_structure(
    order: Any,
    seasonal_order: Any,
    mean: bool | None,
    drift: bool,
    fourier: Any = None,
    max_lag: int = MAX_LAG,
) -> Structure:
    """Return the structure for a user's arguments, which are checked."""
    p, d, q = _check_orders("order", order, "pdq", _ORDER_LIMITS)
    first, *later = _check_seasons(seasonal_order, max_lag) or [(0, 0, 0, 0)]
    structure = Structure(
        order=(p, d, q),
        seasonal_order=first,
        mean=False,
        drift=bool(drift),
        fourier=_check_fourier(fourier),
        later_seasons=tuple(later),
    )
    if structure.reach > max_lag:
        raise ValueError(
            f"The model reaches back {structure.reach:,} steps, past the limit of {max_lag:,}. "
            "Lower the seasonal orders, or describe the season with fourier={period: harmonics}."
        )
    if mean and structure.n_differences:
        raise ValueError("Differencing removes a mean; drop mean=True, or ask for drift=True.")
    if drift and structure.n_differences > 1:
        raise ValueError("Differencing twice removes a drift; drop drift=True or a difference.")
    return replace(structure, mean=not structure.n_differences if mean is None else bool(mean))
