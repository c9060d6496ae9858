"""The shape of an ARIMA model: its orders, its deterministic terms, and the data it needs."""

import math
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from .._kernels.polynomials import Orders, lag_polynomials, psi_weights
from .._limits import MAX_DIFFERENCES, MAX_FOURIER_TERMS, MAX_LAG, MAX_ORDER, check_count
from .._records import stored
from .._types import Array


def differencing_polynomial(lags: tuple[int, ...]) -> Array:
    """The product of 1 - B^lag over the lags."""
    delta = np.ones(1)
    for lag in lags:
        delta = np.r_[delta, np.zeros(lag)] - np.r_[np.zeros(lag), delta]
    return delta


def _wave_rows(waves: tuple[tuple[float, float], ...], first: int, n: int) -> Array:
    frequencies, phases = np.array(waves).T[:, :, None]
    return np.sin(2 * np.pi * (frequencies * np.arange(first + 1.0, first + n + 1.0) + phases))


# A search asks for the same rows for every candidate.
_remembered_waves = lru_cache(maxsize=16)(_wave_rows)


@stored("structure")
@dataclass(frozen=True)
class Structure:
    order: tuple[int, int, int] = (0, 0, 0)
    seasonal_order: tuple[int, int, int, int] = (0, 0, 0, 0)
    mean: bool = False
    drift: bool = False
    fourier: tuple[tuple[float, int], ...] = ()  # (period, number of harmonics)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def orders(self) -> Orders:
        (p, _, q), (seasonal_p, _, seasonal_q, period) = self.order, self.seasonal_order
        return Orders(p, q, seasonal_p, seasonal_q, period)

    @cached_property
    def delta(self) -> Array:
        _, seasonal_d, _, period = self.seasonal_order
        return differencing_polynomial((1,) * self.order[1] + (period,) * seasonal_d)

    @cached_property
    def n_differences(self) -> int:
        return self.order[1] + self.seasonal_order[1]

    @cached_property
    def ar_degree(self) -> int:
        """The longest lag of the AR polynomial, differencing included."""
        return len(self.delta) - 1 + self.order[0] + self.seasonal_order[0] * self.seasonal_order[3]

    @cached_property
    def arma_names(self) -> list[str]:
        p, q, seasonal_p, seasonal_q, period = self.orders
        parts = (
            ("ar", p, 1),
            ("ma", q, 1),
            ("ar.S", seasonal_p, period),
            ("ma.S", seasonal_q, period),
        )
        return [f"{name}.L{k * lag}" for name, n, lag in parts for k in range(1, n + 1)]

    @cached_property
    def _waves(self) -> dict[str, tuple[float, float]]:
        """Frequency and phase of each Fourier term, without those that repeat or vanish."""
        waves, seen = {}, set()
        for period, harmonics in self.fourier:
            for k in range(1, harmonics + 1):
                if round(k / period, 12) not in seen:
                    seen.add(round(k / period, 12))
                    if 2 * k != period:
                        waves[f"sin{k}.{period:g}"] = (k / period, 0.0)
                    waves[f"cos{k}.{period:g}"] = (k / period, 0.25)
        return waves

    @cached_property
    def term_names(self) -> list[str]:
        """The deterministic regressors, which come before the user's."""
        return ["const"] * self.mean + ["drift"] * self.drift + list(self._waves)

    def design(self, first: int, n: int, X: Array | None, spare_rows: int = 0) -> Array:
        """A row per regressor, for the n times from `first` on, and rows left to fill."""
        count = len(self.term_names)
        rows = np.empty((count + (0 if X is None else X.shape[1]) + spare_rows, n))
        if self.mean:
            rows[0] = 1.0
        if self.drift:
            rows[int(self.mean)] = np.arange(first + 1.0, first + n + 1.0)
        if self.fourier:
            waves = _remembered_waves if n <= 2000 else _wave_rows
            rows[self.mean + self.drift : count] = waves(tuple(self._waves.values()), first, n)
        if X is not None:
            rows[count : count + X.shape[1]] = X.T
        return rows

    def integrated_polynomials(self, coefs: Array) -> tuple[Array, Array]:
        """The AR polynomial with the differencing multiplied in, and the MA polynomial."""
        ar, ma = lag_polynomials(coefs, self.orders)
        return np.convolve(ar, self.delta), ma

    def sensitivities(self, coefs: Array, lags: int) -> Array:
        """Minus the weight of each past innovation in the residual's derivative by each coef.

        A row per lag from 1, a column per ARMA coefficient: the matrix X of McLeod (1978).
        """
        matrix, column = np.zeros((lags + 1, len(coefs))), 0
        period = self.seasonal_order[3]
        for order, sign, step in zip(
            self.orders, (-1, 1, -1, 1), (1, 1, period, period), strict=False
        ):
            factor = np.r_[1.0, sign * coefs[column : column + order]]
            weights = psi_weights(factor, np.ones(1), lags + 1)
            for k in range(1, order + 1):
                target = matrix[k * step :: step, column]
                target[:] = weights[: len(target)]
                column += 1
        return matrix[1:]

    def __str__(self) -> str:
        text = "ARIMA({},{},{})".format(*self.order)
        if any(self.seasonal_order[:3]):
            text += "({},{},{})[{}]".format(*self.seasonal_order)
        terms = ["mean"] * self.mean + ["drift"] * self.drift
        terms += [f"{k} harmonics of {period:g}" for period, k in self.fourier]
        return f"{text} with {' and '.join(terms)}" if terms else text


def _check_orders(name: str, value: Any, letters: str, limits: tuple[int, ...]) -> Any:
    if not hasattr(value, "__len__") or len(value) != len(letters):
        raise ValueError(f"{name} must be ({', '.join(letters)}), not {value!r}.")
    return tuple(
        check_count(f"{letter} in {name}", entry, 0, limit)
        for letter, entry, limit in zip(letters, value, limits, strict=True)
    )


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
    order: Any, seasonal_order: Any, mean: bool | None, drift: bool, fourier: Any = None
) -> Structure:
    """A structure from a user's arguments, which are checked."""
    limits = (MAX_ORDER, MAX_DIFFERENCES, MAX_ORDER)
    p, d, q = _check_orders("order", order, "pdq", limits)
    seasonal = (0, 0, 0, 0) if seasonal_order is None else seasonal_order
    big_p, big_d, big_q, period = _check_orders(
        "seasonal_order", seasonal, "PDQs", (*limits, MAX_LAG)
    )
    if not (big_p or big_d or big_q):
        period = 0
    elif period < 2:
        raise ValueError(f"The period s in seasonal_order must be at least 2, not {period}.")
    longest = max(p + d + (big_p + big_d) * period, q + big_q * period)
    if longest > MAX_LAG:
        raise ValueError(
            f"The model reaches back {longest:,} steps, past the limit of {MAX_LAG:,}. "
            "Lower the seasonal orders, or describe the season with fourier={period: harmonics}."
        )
    if mean and d + big_d:
        raise ValueError("Differencing removes a mean; drop mean=True, or ask for drift=True.")
    if drift and d + big_d > 1:
        raise ValueError("Differencing twice removes a drift; drop drift=True or a difference.")
    has_mean = not (d + big_d) if mean is None else bool(mean)
    seasonal = (big_p, big_d, big_q, period)
    return Structure((p, d, q), seasonal, has_mean, bool(drift), _check_fourier(fourier))
