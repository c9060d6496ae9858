"""Categorical and text regressors as dummy columns."""

import re
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..._types import Array
from .cleaning import InputTypeError, to_floats

MAX_CATEGORIES = 200

# The categories of each such column, sorted; the empty text stands for a missing value.
Categories = dict[Any, list[str]]

_NUMBER = re.compile(r"[^\w]*\d[\d.,\s'’]*[^\w]*")  # noqa: RUF001


def holds_categories(column: pd.Series) -> bool:
    """Whether the column is categorical, or text other than numbers, well or badly written."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    if column.dtype.kind not in "OU":
        return False
    try:
        to_floats(column, "X")
    except InputTypeError:
        distinct = column.dropna().unique()
        numbers = sum(bool(_NUMBER.fullmatch(str(value))) for value in distinct)
        return numbers <= max(len(distinct) / 2, 5)
    return False


def _label(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer():
        value = int(float(value))
    return str(value).strip()


def codes_of(column: pd.Series) -> tuple[Array, list[str]]:
    """Each row's place among the column's sorted labels, and those labels."""
    codes, values = pd.factorize(column)
    labels, places = np.unique([*map(_label, values), ""], return_inverse=True)
    return places[codes].astype(float), labels.tolist()


def check_categories(name: Any, levels: list[str]) -> list[str]:
    if len(levels) > MAX_CATEGORIES:
        raise InputTypeError(
            f"Column {name!r} of X has {len(levels):,} categories, such as {levels[-1]!r}, past "
            f"the limit of {MAX_CATEGORIES}. Group them, convert it to numbers, or drop it."
        )
    return levels


def with_dummies(levels: list[str]) -> list[str]:
    """The categories that get a column; the first is the baseline, unless it is the only one.

    They run backwards. A series that lacks the baseline then loses its last column as
    collinear, which is its own first category, and so gets the model that it would get alone.
    """
    return levels[:0:-1] or levels


def dummy_names(name: Any, levels: list[str]) -> list[str]:
    return [f"{name}={level or 'missing'}" for level in with_dummies(levels)]


def dummies(codes: Array, labels: list[str], levels: list[str]) -> Array:
    """A row for each code; NaN where it is NaN, or its label is not among the levels."""
    rows = np.array([[label == level for level in with_dummies(levels)] for label in labels], float)
    rows[[label not in levels for label in labels]] = np.nan
    rows = np.vstack([rows, np.full(rows.shape[1], np.nan)])
    return rows[np.nan_to_num(codes, nan=-1).astype(int)]


def codes_behind(columns: Array, levels: list[str]) -> Array:
    """The inverse of `dummies`; NaN for a row that stands for no one category."""
    places = np.array([levels.index(level) for level in with_dummies(levels)], float)
    return np.where(np.isin(columns, (0, 1)).all(axis=1), columns @ places, np.nan)
