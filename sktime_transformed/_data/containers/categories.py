"""Categorical and text regressors as dummy columns.

A column's *labels* are the texts in the data at hand, and its *codes* index them. Its *levels* are
the categories that the model was fitted with.
"""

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

# A number with a currency sign, a unit's symbol or separators, such as "$1,200".
_NUMBER = re.compile(r"[^\w]*\d[\d.,\s'’]*[^\w]*")  # noqa: RUF001
# Text is taken for badly written numbers if most of its values are such, and more than this many.
_MAX_NUMERIC_CATEGORIES = 5


def holds_categories(column: pd.Series) -> bool:
    """Return whether the column is categorical, or text other than numbers, however written."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    if column.dtype.kind not in "OU":
        return False
    try:
        to_floats(column, "X")
    except InputTypeError:
        distinct = column.dropna().unique()
        n_numeric = sum(bool(_NUMBER.fullmatch(str(value))) for value in distinct)
        return n_numeric <= max(len(distinct) / 2, _MAX_NUMERIC_CATEGORIES)
    return False


def _label(value: Any) -> str:
    """Return a category as text, which is the same for 1 and 1.0."""
    if isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer():
        value = int(float(value))
    return str(value).strip()


def codes_of(column: pd.Series) -> tuple[Array, list[str]]:
    """Return each row's index into the column's sorted labels, and those labels."""
    codes, values = pd.factorize(column)
    labels, label_codes = np.unique([*map(_label, values), ""], return_inverse=True)
    return label_codes[codes].astype(float), labels.tolist()


def check_categories(name: Any, levels: list[str]) -> list[str]:
    """Return the levels, and raise if there are too many."""
    if len(levels) > MAX_CATEGORIES:
        raise InputTypeError(
            f"Column {name!r} of X has {len(levels):,} categories, such as {levels[-1]!r}, past "
            f"the limit of {MAX_CATEGORIES}. Group them, convert it to numbers, or drop it."
        )
    return levels


def with_dummies(levels: list[str]) -> list[str]:
    """Return the levels that get a column; the first is the baseline, unless it is the only one.

    They run backwards. A series that lacks the baseline then loses its last column as collinear,
    which is its own first category, and so gets the model that it would get alone.
    """
    return levels[:0:-1] or levels


def dummy_names(name: Any, levels: list[str]) -> list[str]:
    return [f"{name}={level or 'missing'}" for level in with_dummies(levels)]


def dummies(codes: Array, labels: list[str], levels: list[str]) -> Array:
    """Return a row of dummies for each code, of NaN if it is NaN or its label is not a level."""
    rows = np.array([[label == level for level in with_dummies(levels)] for label in labels], float)
    rows[[label not in levels for label in labels]] = np.nan
    rows = np.vstack([rows, np.full(rows.shape[1], np.nan)])
    return rows[np.nan_to_num(codes, nan=-1).astype(int)]


def codes_behind(columns: Array, levels: list[str]) -> Array:
    """Return each row's index into `levels`, or NaN if its dummies stand for no one category."""
    level_codes = np.array([levels.index(level) for level in with_dummies(levels)], float)
    return np.where(np.isin(columns, (0, 1)).all(axis=1), columns @ level_codes, np.nan)
