"""Ids as text, which is the same whatever the library or the type that holds them."""

import math
import re
import unicodedata
from numbers import Number
from typing import Any

import numpy as np

Key = tuple[str, ...]  # The ids of a series or a total as text, the outermost first.
TOTAL = "__total"  # In place of an id that was summed over, as in sktime.

_WHOLE_NUMBER = re.compile(r"([+-]?\d+)(\.0*)?")


def loose_label(value: Any) -> str:
    """The same text for 7, 7.0 and "007", and for a date in any type."""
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
    """An id as text, the same in every library."""
    return str(value) if isinstance(value, str | bool | np.bool_) else loose_label(value)


def key_text(label: Any) -> Key:
    """An id of one level or of several."""
    return tuple(map(id_text, label if isinstance(label, tuple) else [label]))


def without_spaces(text: str) -> str:
    """Return the text as it looks: no invisible characters, and single spaces between its words."""
    if not text.isascii():
        text = "".join(letter for letter in text if unicodedata.category(letter) != "Cf")
    return " ".join(text.split())
