"""Limits on sizes, and checks of arguments, applied before any memory is taken."""

from collections.abc import Collection
from numbers import Integral

MAX_ORDER = 100
MAX_DIFFERENCES = 5
MAX_LAG = 5_000
MAX_SEASONS = 5
MAX_CONDITIONAL_LAG = 100_000
MAX_PERIODIC_SEASONS = 400
MAX_PERIODIC_CYCLES = 60
MAX_FIT_HORIZON = 2_000
MAX_FOURIER_TERMS = 200
MAX_HORIZON = 1_000_000
MAX_COVARIANCE_STEPS = 5_000
MAX_SUMMED_STEPS = 2_500
MAX_CONVOLUTIONS = 20_000
MAX_PATH_VALUES = 100_000_000
MAX_LENGTH = 50_000_000
MAX_TOTALS_STEPS = 50_000
MAX_TOTALS_VALUES = 10_000_000
MAX_ABSENT_STEPS = 100_000_000
# The most steps of a table's series, by how many times a named calendar has for each with a row.
MAX_SPARSE_STEPS = {1_000: 100_000, 10: 10_000_000}
MAX_MAGNITUDE = 1e100


def check_count(name: str, value: object, minimum: int, maximum: int) -> int:
    """`value` as an int, if it is a whole number within the limits."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ValueError(f"{name} must be a whole number, not {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}.")
    if int(value) > maximum:
        raise ValueError(f"{name} is {int(value):,}, past the limit of {maximum:,}; reduce it.")
    return int(value)


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    """`value`, if it is one of the choices."""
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
