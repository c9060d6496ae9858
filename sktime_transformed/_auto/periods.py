"""Which seasonal periods a series supports."""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

from .._types import Array
from .decomposition import seasonal_means, seasonal_positions

# Up to the first period every harmonic is a regressor. Seasonal ARMA terms get costly past the
# second, and a seasonal difference past the third, or past the second if there are gaps.
SHORT_PERIOD, LONG_PERIOD, LONGEST_PERIOD = 12, 60, 400
# Seasons are judged on this many last values, and on at least six cycles.
_LENGTH = 5_000


class Evidence(NamedTuple):
    pvalue: float
    share: float  # Of the variance that was left, explained by the season.


def _innovations(values: Array, rest: Array) -> Array:
    """`values` through the first-order filter that whitens `rest`, with the wildest drawn in."""
    memory = min(max(rest[1:] @ rest[:-1] / max(rest[:-1] @ rest[:-1], 1e-300), 0.0), 1.0)
    changes = values[1:] - memory * values[:-1]
    return changes - changes.mean()


def _unexplained(values: Array, times: Array, period: float) -> tuple[float, int]:
    """Return the sum of squares around the seasonal means, and how many means there are."""
    positions = seasonal_positions(times, period)
    errors = values - seasonal_means(values, positions)
    return float(errors @ errors), int(np.count_nonzero(np.bincount(positions)))


def evidence(z: Array, period: float, given: float = 1.0) -> Evidence:
    """An F test of means by seasonal position, beyond those of a shorter season `given`."""
    z = z[-max(_LENGTH, int(6 * period)) :]
    times = np.flatnonzero(~np.isnan(z))
    if len(times) < max(2 * period - 1, period + 6) or not np.ptp(z[times]):
        return Evidence(1.0, 0.0)
    centred = times - times.mean()
    values = z[times] - z[times].mean()
    values -= centred * (centred @ values) / (centred @ centred)
    season = seasonal_means(values, seasonal_positions(times, period))
    changes = _innovations(values, values - season)
    after, n_fine = _unexplained(changes, times[1:], period)
    before, n_coarse = _unexplained(changes, times[1:], given)
    added, left = n_fine - n_coarse, len(changes) - n_fine - 1
    if added < 1 or left < 2 or not before > 1e-20 * (z[times] @ z[times]):
        return Evidence(1.0, 0.0)
    ratio = max(before - after, 0.0) / added / max(after / left, 1e-300)
    share = 1 - (after / left) / (before / (left + added))
    return Evidence(float(special.fdtrc(added, left, ratio)), float(share))


def supported(z: Array, candidates: tuple[float, ...], level: float) -> tuple[float, ...]:
    """Of ascending candidates, those that add to the shorter ones."""
    kept: list[float] = []
    for period in candidates:
        given = kept[-1] if kept and period % kept[-1] == 0 else 1.0
        if evidence(z, period, given).pvalue < level:
            kept.append(period)
    # A week of hours that is only its days again is found as the day.
    return tuple(kept)


def _peaks(z: Array) -> list[int]:
    """Lags at which the autocorrelation of the series, or of its changes, has its highest peaks."""
    known = np.flatnonzero(~np.isnan(z[-_LENGTH:]))
    if len(known) < 8:
        return []
    times = np.arange(known[0], known[-1] + 1)
    values = np.interp(times, known, z[-_LENGTH:][known])
    values -= np.polyval(np.polyfit(times, values, 1), times)
    lags, found = np.arange(2, min(len(values) // 3, LONGEST_PERIOD) + 1), set()
    for series in (values, np.diff(values)):
        covariances = fft.irfft(np.abs(fft.rfft(series - series.mean(), 2 * len(series))) ** 2)
        peaks = lags[covariances[lags] > np.maximum(covariances[lags - 1], covariances[lags + 1])]
        best = peaks[np.argsort(-covariances[peaks])[:6]]
        found |= {
            int(lag + k) for lag in (*best, *peaks[:2]) for k in ((-1, 0, 1) if lag > 15 else (0,))
        }
    return sorted({d for lag in found for d in range(2, lag + 1) if lag % d == 0})


def discovered(z: Array, shared_level: float) -> tuple[float, ...]:
    """Without dates: the best of the autocorrelation's peaks, with a season inside or around it."""
    candidates = _peaks(z)
    level = shared_level / max(len(candidates), 1)
    found = {period: own for period in candidates if (own := evidence(z, period)).pvalue < level}
    if not found:
        return ()
    # A multiple of a period explains as much, so take the shortest that is nearly the best.
    best = max(found, key=lambda period: found[period].share)
    divisors = [period for period in found if best % period == 0]
    outer = next(p for p in divisors if p == best or evidence(z, best, p).pvalue > level)
    inner = [p for p in divisors if p < outer and found[p].share > 0.5 * found[outer].share]
    # An inner season is one of its own only if the outer one is many times as long.
    inner = [p for p in inner if outer >= 4 * p]
    inner = inner and [max(inner, key=lambda period: found[period].share - 1e-4 * period)]
    return tuple(float(period) for period in (*inner, outer))
