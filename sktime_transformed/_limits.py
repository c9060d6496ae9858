"""Limits on sizes, and checks of arguments, applied before any memory is taken.

The limits turn a mistaken argument into an error, where it would exhaust memory or run for hours.
docs/running/limits.md lists them for users.
"""

from collections.abc import Collection
from numbers import Integral

MAX_ORDER = 100  # Each of p, q, P and Q.
MAX_DIFFERENCES = 5  # Each of d and D, and the number of `difference_lags`.
MAX_LAG = 5_000  # A seasonal period, and a model's longest lag.
MAX_SEASONS = 5  # The seasonal periods of one core.
MAX_CONDITIONAL_LAG = 100_000  # The longest lag of a core with several seasons.
MAX_PERIODIC_SEASONS = 400  # The shorter period of `PeriodicAR`.
MAX_PERIODIC_CYCLES = 60  # The cycles of that period in the longer one.
MAX_KNOTS = 30  # Of a `MonotoneSpline`.
MAX_FIT_HORIZON = 2_000
MAX_FOURIER_TERMS = 200  # The harmonics of one period.
MAX_HORIZON = 1_000_000
MAX_COVARIANCE_STEPS = 5_000  # The horizon of a full covariance matrix.
MAX_SUMMED_STEPS = 2_500  # The horizon of cumulative forecasts.
MAX_CONVOLUTIONS = 20_000  # The horizon of quantiles with non-Gaussian innovations.
MAX_PATH_VALUES = 100_000_000  # Simulated paths times their steps.
MAX_LENGTH = 50_000_000  # The steps that a series spans, gaps included.
MAX_TOTALS_STEPS = 50_000  # The horizon of a forecast with totals.
MAX_TOTALS_VALUES = 10_000_000  # Totals times their dates ahead.
MAX_ABSENT_STEPS = 100_000_000  # The steps of a table's series, once absent rows are zeros.
# The most steps of a table's series, if `freq` has over 1,000 or over 10 steps per date with a row.
MAX_SPARSE_STEPS = {1_000: 100_000, 10: 10_000_000}
MAX_MAGNITUDE = 1e100  # The size of a value, so that sums of squares cannot overflow.


def check_count(name: str, value: object, minimum: int, maximum: int) -> int:
    """Return `value` as an int, and raise unless it is a whole number within the limits."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ValueError(f"{name} must be a whole number, not {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}.")
    if int(value) > maximum:
        raise ValueError(f"{name} is {int(value):,}, past the limit of {maximum:,}; reduce it.")
    return int(value)


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value`, and raise unless it is one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def check_path_values(n_paths: int, horizon: int) -> None:
    """Refuse a simulation that is too large to hold."""
    if n_paths * horizon > MAX_PATH_VALUES:
        raise ValueError(
            f"{n_paths:,} paths of {horizon:,} steps are past the limit of {MAX_PATH_VALUES:,} "
            "simulated values; ask for fewer paths or steps at a time."
        )
