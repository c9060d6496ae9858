"""The members for long seasonal series."""

from .._types import Array
from .table import Profile, Table


def long_seasonal_tables(profile: Profile, y: Array) -> list[Table]:
    return []
