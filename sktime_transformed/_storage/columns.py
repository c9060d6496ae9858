"""Packing objects into plain data, and unpacking them.

Values of one type are packed together as a column, field by field, so a panel costs a few arrays
however many series it has. A column is a dict whose "type" says how to read it.
"""

import inspect
import zlib
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import accumulate, chain, pairwise, starmap
from operator import attrgetter
from typing import Any

import numpy as np

from .._records import CLASSES, DROPPED_FIELDS, KINDS, stored_fields
from .._types import Array
from .adapters import ADAPTERS, LeftToPickle, adapter_for
from .retired import RETIRED, build

Column = dict[str, Any]

_CONTAINERS = {"list": list, "tuple": tuple}


class UnknownFieldError(Exception):
    """The data name a kind or a field that only a later version can have written."""


@cache
def _type_name(cls: type) -> str:
    """Return how values of this class are packed; "given" leaves them to pickle."""
    if cls in KINDS or adapter_for(cls):
        return "record"
    if cls in (list, tuple, dict):
        return cls.__name__
    for name, bases in (
        ("bool", (bool, np.bool_)),
        ("int", np.integer),
        ("float", (float, np.floating)),
    ):
        if issubclass(cls, bases):
            return name
    return {int: "int", str: "text", type(None): "text", np.ndarray: "array"}.get(cls, "given")


@cache
def _takes_by_position(cls: type) -> bool:
    return all(p.kind != p.KEYWORD_ONLY for p in inspect.signature(cls).parameters.values())


def _whole_numbers(values: Sequence[int]) -> Array:
    """Return the values as an array of the narrowest integer type that holds them."""
    numbers = np.array(values, np.int64)
    largest = max(-int(numbers.min(initial=0)), int(numbers.max(initial=0)), 1)
    return numbers.astype(np.min_scalar_type(-largest - 1)) if largest < 2**62 else numbers


def _spans(lengths: Array) -> Any:
    """Return the start and end of consecutive pieces with these lengths."""
    return pairwise(accumulate(lengths.tolist(), initial=0))


class _Writer:
    def __init__(self) -> None:
        # Arrays and records are written once; holding on to them keeps their ids distinct.
        self.written: list[Any] = []
        self.numbers: dict[int, int] = {}

    def column(self, values: list[Any]) -> Column:
        if not values:
            return {"type": "text", "values": []}
        first = values[0]
        if len(values) > 1 and all(value is first for value in values):
            return {"type": "repeat", "count": len(values), "value": self.column([first])}
        if len(set(map(type, values))) > 1:
            return self._mixed(values, type, self.column)
        if isinstance(first, LeftToPickle):
            return {"type": "given", "values": [marked.value for marked in values]}
        cls: Any = type(first)
        name = _type_name(cls)
        if name == "int" and max(map(abs, map(int, values))) < 2**63:
            return {"type": "number", "values": _whole_numbers(values)}
        if name in ("bool", "float"):
            return {"type": "number", "values": np.array(values, name)}
        if name in _CONTAINERS:
            return self._nested(name, values, items=values)
        if name == "dict":
            return self._nested(name, values, keys=values, items=[v.values() for v in values])
        if name in ("array", "record"):
            return self._shared(values, self._arrays if name == "array" else self._records)
        return {"type": "text" if name == "int" else name, "values": values}

    def _mixed(
        self, values: list[Any], key: Callable[[Any], Any], write: Callable[[list[Any]], Column]
    ) -> Column:
        """Return a column with a part for each `key`, and the rows that restore the order."""
        groups: dict[Any, list[int]] = {}
        for row, value in enumerate(values):
            groups.setdefault(key(value), []).append(row)
        parts = [write([values[row] for row in rows]) for rows in groups.values()]
        return {"type": "mixed", "rows": _whole_numbers([*chain(*groups.values())]), "parts": parts}

    def _nested(self, name: str, values: list[Any], **contents: Any) -> Column:
        """Return a column of containers, as their lengths and all their contents end to end."""
        columns = {key: self.column([*chain(*parts)]) for key, parts in contents.items()}
        return {"type": name, "lengths": _whole_numbers([*map(len, values)]), **columns}

    def _shared(self, values: list[Any], write: Callable[[list[Any]], Column]) -> Column:
        """Return a column that writes each object once, and refers to it by number after that."""
        new = list({id(v): v for v in values if id(v) not in self.numbers}.values())
        column = {"type": "shared", "new": write(new) if new else self.column([])}
        self.numbers.update((id(value), n) for n, value in enumerate(new, len(self.written)))
        self.written += new
        if len(new) == len(values):
            return column
        return column | {"numbers": _whole_numbers([self.numbers[id(v)] for v in values])}

    def _arrays(self, arrays: list[Array]) -> Column:
        form = attrgetter("dtype", "ndim")
        if len(set(map(form, arrays))) > 1:
            return self._mixed(arrays, form, self._arrays)
        shapes = _whole_numbers([*chain(*(array.shape for array in arrays))])
        flat = np.concatenate(arrays, axis=None)
        return {
            "type": "array",
            "shapes": shapes.reshape(len(arrays), arrays[0].ndim),
            "values": self.column(list(flat)) if flat.dtype.kind == "O" else flat,
        }

    def _records(self, values: list[Any]) -> Column:
        cls: Any = type(values[0])
        if cls in KINDS:
            kind = KINDS[cls]
            fields = {name: [*map(attrgetter(name), values)] for name in stored_fields(cls)}
        else:
            kind = adapter_for(cls)
            rows = [ADAPTERS[kind].fields(value) for value in values]
            fields = {name: [row[name] for row in rows] for name in rows[0]}
        columns = {name: self.column(column) for name, column in fields.items()}
        return {"type": "record", "kind": kind, "count": len(values), "fields": columns}


class _Reader:
    """Unpacks columns. A type of column is read by the method of its name, such as `_mixed`."""

    def __init__(self) -> None:
        self.read: list[Any] = []

    def column(self, column: Column) -> list[Any]:
        name = column["type"]
        if name in _CONTAINERS:
            items, container = self.column(column["items"]), _CONTAINERS[name]
            return [container(items[start:end]) for start, end in _spans(column["lengths"])]
        if name in ("text", "given"):
            return list(column["values"])
        return getattr(self, f"_{name}")(column)

    def _number(self, column: Column) -> list[Any]:
        return column["values"].tolist()

    def _repeat(self, column: Column) -> list[Any]:
        return self.column(column["value"]) * column["count"]

    def _mixed(self, column: Column) -> list[Any]:
        values = [*chain(*map(self.column, column["parts"]))]
        return [values[i] for i in np.argsort(column["rows"]).tolist()]

    def _dict(self, column: Column) -> list[Any]:
        pairs = list(zip(self.column(column["keys"]), self.column(column["items"]), strict=True))
        return [dict(pairs[start:end]) for start, end in _spans(column["lengths"])]

    def _shared(self, column: Column) -> list[Any]:
        new = self.column(column["new"])
        self.read += new
        return [self.read[n] for n in column["numbers"].tolist()] if "numbers" in column else new

    def _array(self, column: Column) -> list[Any]:
        flat, shapes = column["values"], column["shapes"].astype(np.int64)
        if isinstance(flat, dict):
            flat = np.fromiter(self.column(flat), object)
        # Dask and joblib may hand over read-only buffers, for which kernels would compile again.
        flat = np.require(flat, requirements=["A", "W"])
        arrays = [flat[start:end] for start, end in _spans(shapes.prod(axis=1))]
        if shapes.shape[1] == 1:
            return arrays
        return [array.reshape(shape) for array, shape in zip(arrays, shapes.tolist(), strict=True)]

    def _record(self, column: Column) -> list[Any]:
        kind, names = column["kind"], tuple(column["fields"])
        builder = _record_builder(kind, names)
        columns = [self.column(field) for field in column["fields"].values()]
        return list(
            starmap(builder, zip(*columns, strict=True) if names else [()] * column["count"])
        )


@cache
def _record_builder(kind: str, names: tuple[str, ...]) -> Callable[..., Any]:
    """Return the function that builds a record from the values of these fields, in order."""
    if kind in CLASSES:
        cls = CLASSES[kind]
        for name in names:
            if name not in (*stored_fields(cls), *DROPPED_FIELDS[kind]):
                raise UnknownFieldError(f"{kind}.{name}")
        # A large panel loads much faster without a dict for each record.
        if _takes_by_position(cls) and names == stored_fields(cls)[: len(names)]:
            return cls
    elif kind not in ADAPTERS and kind not in RETIRED:
        raise UnknownFieldError(kind)
    by_name = ADAPTERS[kind].build if kind in ADAPTERS else partial(build, kind)
    return lambda *row: by_name(**dict(zip(names, row, strict=True)))


def pack(value: Any) -> Column:
    return _Writer().column([value])


def unpack(column: Column) -> Any:
    (value,) = _Reader().column(column)
    return value


def checksum(data: Any, running: int = 0) -> int:
    """Return a CRC of packed data, leaving out the user's objects that were left to pickle."""
    if isinstance(data, np.ndarray):
        return zlib.crc32(data.ravel().view(np.uint8).data, checksum(data.shape, running))
    if isinstance(data, dict):
        for item in () if data.get("type") == "given" else chain(*data.items()):
            running = checksum(item, running)
        return running
    if isinstance(data, list) and data and isinstance(data[0], dict):
        return checksum(dict(enumerate(data)), running)
    return zlib.crc32(ascii(data).encode(), running)
