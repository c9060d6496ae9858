"""Marks the classes whose instances are saved, under names that outlive any move."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import TypeVar

Class = TypeVar("Class", bound=type)

CLASSES: dict[str, type] = {}
KINDS: dict[type, str] = {}
DROPPED_FIELDS: dict[str, tuple[str, ...]] = {}


def stored(kind: str, dropped: tuple[str, ...] = ()) -> Callable[[Class], Class]:
    """Save instances as `kind` and their constructor's arguments, kept as attributes.

    Arguments that start with an underscore are caches, and are not saved. One that is added
    later needs a default. One that is removed is listed in `dropped`, and ignored in older files.
    For any other change the class takes a new kind, and `_storage/retired.py` converts the old.
    """

    def register(cls: Class) -> Class:
        assert kind not in CLASSES, kind
        CLASSES[kind], KINDS[cls], DROPPED_FIELDS[kind] = cls, kind, dropped
        return cls

    return register


@cache
def stored_fields(cls: type) -> tuple[str, ...]:
    return tuple(name for name in inspect.signature(cls).parameters if not name.startswith("_"))
