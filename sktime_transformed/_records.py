"""Marks the classes whose instances are saved, under names that outlive any move."""

import copyreg
import inspect
import pkgutil
import sys
from abc import ABCMeta
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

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


class PublicClass(ABCMeta):
    """The metaclass of exported classes, which pickles then name by the package, not by their file.

    Setting `__module__` would do that too, but would hide their source from `inspect`.
    """

    def __dir__(cls) -> list[str]:
        # skpro reads every attribute of a new subclass, before ABCMeta has set this one.
        return [name for name in super().__dir__() if name != "__abstractmethods__"]


def _reduce_class(cls: type) -> Any:
    """Return how to pickle a class: by its exported name, or else as any other class."""
    if getattr(sys.modules[__package__], cls.__name__, None) is cls:
        return pkgutil.resolve_name, (f"{__package__}:{cls.__name__}",)
    return cls.__qualname__


copyreg.pickle(PublicClass, _reduce_class)
