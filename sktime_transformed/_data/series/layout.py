"""How a forecaster's series and regressors were arranged, and how their ids are compared.

Ids are compared as text, which is the same whatever the library or the type that holds them.
"""

import math
import re
import unicodedata
from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from ..._records import stored
from ..._types import Array
from ..containers.categories import Categories, dummy_names, with_dummies
from ..containers.table import Table

Key = tuple[str, ...]  # The ids of a series or a total as text, the outermost first.
TOTAL = "__total"  # In place of an id that was summed over, as in sktime.

_WHOLE_NUMBER = re.compile(r"([+-]?\d+)(\.0*)?")


def loose_label(value: Any) -> str:
    """Return a value as text that is the same for 7, 7.0 and "007", and for a date in any type."""
    if isinstance(value, bytes):
        value = value.decode(errors="backslashreplace")
    if isinstance(value, str):
        whole = _WHOLE_NUMBER.fullmatch(value)
        return str(int(whole[1])) if whole else value
    if isinstance(value, Number | np.bool_):
        number: Any = value
        is_whole = math.isfinite(number) and number == int(number)
        return str(int(number)) if is_whole else str(float(number))
    return str(value).removesuffix(" 00:00:00")


def id_text(value: Any) -> str:
    """Return an id as text. Unlike in `loose_label`, text stays as it is, so "007" is not 7."""
    return str(value) if isinstance(value, str | bool | np.bool_) else loose_label(value)


def key_text(label: Any) -> Key:
    """Return an id of one level or of several as a tuple of texts."""
    return tuple(map(id_text, label if isinstance(label, tuple) else [label]))


def without_spaces(text: str) -> str:
    """Return the text as it looks: no invisible characters, and single spaces between its words."""
    if not text.isascii():
        text = "".join(letter for letter in text if unicodedata.category(letter) != "Cf")
    return " ".join(text.split())


@stored("layout")
@dataclass(frozen=True)
class Layout:
    """How the series were arranged. They are numbered instance by instance, then by column."""

    keys: pd.Index | None  # One for each instance; None without a MultiIndex.
    columns: pd.Index
    index_names: list[Any]
    is_series: bool  # Whether y was a pandas Series, whose name is `name`.
    name: Any
    mtype: str | None  # The sktime container to give results in; None for pandas.
    regressors: list[Any] | None  # The user's columns; None without an X.
    categories: Categories | None = None
    censored: Any = None  # The name of the column of X that marks lower bounds.

    @classmethod
    def of_values(cls, keys: pd.Index | None) -> "Layout":
        """Return the layout of series that are only ever seen as arrays, without regressors."""
        return cls(keys, pd.Index(["y"]), ["series", "time"], True, "y", None, None)

    @property
    def is_single(self) -> bool:
        return self.keys is None and len(self.columns) == 1

    @property
    def regressor_names(self) -> list[str]:
        """The names of the columns of a model's X, without the censoring flags."""
        names = []
        for column in self.regressors or ():
            name = column if isinstance(column, str) else f"x{column}"
            levels = (self.categories or {}).get(column)
            names += [name] if levels is None else dummy_names(name, levels)
        return names

    def has_regressors_of(self, other: "Layout") -> bool:
        """Return whether a model's X has the same columns under both layouts."""
        return self.regressors == other.regressors and self.categories == other.categories

    def column_spans(self) -> dict[Any, slice]:
        """Return for each column of the user's X the slice of a model's X that encodes it."""
        spans, start = {}, 0
        for name in [*(self.regressors or ()), *([] if self.censored is None else [self.censored])]:
            levels = (self.categories or {}).get(name)
            width = len(with_dummies(levels)) if levels else 1
            spans[name] = slice(start, start + width)
            start += width
        return spans

    def source_of(self, column: int) -> Any:
        """Return the name of the user's column from which this column of a model's X comes."""
        return next(name for name, span in self.column_spans().items() if column < span.stop)

    def series_index(self) -> pd.Index:
        """Return a label for each series: its key, its column, or both where both vary."""
        if self.keys is None:
            return self.columns
        if len(self.columns) == 1:
            return self.keys
        keys = self.keys.repeat(len(self.columns))
        levels = [keys.get_level_values(level) for level in range(keys.nlevels)]
        return pd.MultiIndex.from_arrays([*levels, np.tile(self.columns, len(self.keys))])

    def key_of(self, number: int) -> tuple[str, ...]:
        """Return a series' id as text, the outermost level first.

        Where both keys and columns vary, the column is the outermost level.
        """
        instance, column = divmod(number, len(self.columns))
        if self.keys is None:
            return key_text(self.columns[column])
        key = key_text(self.keys[instance])
        return key if len(self.columns) == 1 else (*key_text(self.columns[column]), *key)

    def instances(self, table: Table) -> Array:
        """Return this layout's number for each instance of a table, and raise if one is unknown."""
        if self.keys is None and table.keys is None:
            return np.zeros(1, int)
        if self.keys is None or table.keys is None or self.keys.nlevels != table.keys.nlevels:
            raise ValueError(f"{table.what} must have the index levels of the y given to fit.")
        numbers = self.keys.get_indexer(table.keys)
        if numbers.min() < 0:
            raise ValueError(
                f"The series {table.keys[int(np.argmin(numbers))]!r} in {table.what} was not "
                "among those given to fit. Fit again with it, or leave it out."
            )
        return numbers
