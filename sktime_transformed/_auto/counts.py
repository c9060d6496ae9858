"""The members for counts, and for values that are censored or on a limit."""

from .._types import Array
from .table import Profile, Table


def guess_counts(y: Array) -> bool:
    return False


def interval_tables(profile: Profile, y: Array) -> list[Table]:
    return []
