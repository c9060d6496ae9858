"""Other libraries' objects as plain fields, which every supported pandas can build again."""

import contextlib
import datetime
import re
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from .. import exceptions


class LeftToPickle(NamedTuple):
    """Marks a user's object, which is pickled as it is and read back without the mark."""

    value: Any


class Adapter(NamedTuple):
    """How to take objects of `cls` apart into `fields`, and `build` them again.

    The fields' names are stored, and so cannot change. One called "own" holds a user's object that
    cannot be taken apart.
    """

    cls: Any
    fields: Callable[[Any], dict[str, Any]]
    build: Callable[..., Any]


def _attributes(*names: str) -> Callable[[Any], dict[str, Any]]:
    return lambda value: {name: getattr(value, name) for name in names}


def _zone_fields(zone: datetime.tzinfo) -> dict[str, Any]:
    """Return a zone's name or offset, as pandas 2 takes zones from pytz and 3 from zoneinfo."""
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    if path := re.search(r"([A-Z][\w+-]*(/[\w+-]+)*)$", getattr(zone, "_filename", "")):
        name = f"dateutil/{path[1]}"
    if type(zone).__name__ == "tzlocal":
        name = "tzlocal()"
    offset = None if name else zone.utcoffset(None)
    # What has neither a name nor a fixed offset is the user's own.
    custom = None if name or offset is not None else LeftToPickle(zone)
    return {"name": name, "offset": offset, "own": custom}


def _zone(name: str | None, offset: datetime.timedelta, own: Any) -> Any:
    if own is not None:
        return own
    return pd.DatetimeIndex([], tz=name).tz if name else datetime.timezone(offset)


def _offset_fields(offset: Any) -> dict[str, Any]:
    name = type(offset).__name__
    custom = None if getattr(pd.offsets, name, None) is type(offset) else LeftToPickle(offset)
    options = {key: value for key, value in offset.kwds.items() if key != "calendar"}
    if (calendar := offset.kwds.get("calendar")) is not None:
        options["weekmask"] = "".join(map(str, calendar.weekmask.astype(int)))
        options["holidays"] = calendar.holidays
        if np.array_equal(np.busdaycalendar(offset.weekmask).weekmask, calendar.weekmask):
            options["weekmask"] = offset.weekmask
    options |= {"n": offset.n, "normalize": offset.normalize}
    return {"name": name, "options": options, "own": custom}


def _offset(name: str, options: dict[str, Any], own: Any) -> Any:
    if "holidays" in options:
        options = options | {"holidays": list(options["holidays"])}
    return getattr(pd.offsets, name)(**options) if own is None else own


def _in_zone(utc: Any, zone: Any) -> Any:
    return utc if zone is None else utc.tz_localize("UTC").tz_convert(zone)


def _times_fields(index: pd.Index) -> dict[str, Any]:
    zone = getattr(index, "tz", None)
    values = (index if zone is None else index.tz_convert(None)).to_numpy()
    return {"values": values, "zone": zone, "freq": index.freq, "name": index.name}


def _times(values: Any, zone: Any, freq: Any, name: Any) -> pd.Index:
    index = _in_zone(pd.Index(values, name=name), zone)
    with contextlib.suppress(ValueError):  # The versions differ on a day across a clock change.
        return type(index)(index, freq=freq)
    return index


def _index_fields(index: pd.Index) -> dict[str, Any]:
    plain = isinstance(index.dtype, np.dtype)
    values = index.to_numpy() if plain else index.to_numpy(dtype=object)
    return {"values": values, "dtype": str(index.dtype), "name": index.name}


def _index(values: Any, dtype: str, name: Any) -> pd.Index:
    options = {"name": name, "tupleize_cols": False}
    # pandas 2 has no "str", and an Arrow type needs pyarrow.
    with contextlib.suppress(ImportError, NameError, TypeError):
        if dtype != "str":
            return pd.Index(values, dtype=dtype, **options)
    return pd.Index(list(values), **options)


def _column(series: pd.Series) -> pd.Index:
    return pd.Index(series.array, dtype=series.dtype, tupleize_cols=False)


def _frame_fields(frame: pd.DataFrame) -> dict[str, Any]:
    values = [_column(column) for _, column in frame.items()]
    return {"values": values, "index": frame.index, "columns": frame.columns}


def _series(values: pd.Index, index: pd.Index | None = None, name: Any = None) -> pd.Series:
    return pd.Series(values.array, index, values.dtype, name)


def _frame(values: list[pd.Index], index: pd.Index, columns: pd.Index) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(map(_series, values))), pd.RangeIndex(len(index)))
    return frame.set_axis(index).set_axis(columns, axis=1)


def _horizon(values: pd.Index, is_relative: bool, freq: Any) -> ForecastingHorizon:
    horizon = ForecastingHorizon(values, is_relative)
    if horizon.freq is None and freq is not None:
        horizon.freq = freq
    return horizon


def _class_fields(cls: type) -> dict[str, Any]:
    is_ours = getattr(exceptions, cls.__name__, None) is cls
    return {"name": cls.__name__, "own": None if is_ours else LeftToPickle(cls)}


# A class takes the first adapter for any of its bases.
ADAPTERS = {
    "missing": Adapter(type(pd.NA), lambda _: {}, lambda: pd.NA),
    "missing_time": Adapter(type(pd.NaT), lambda _: {}, lambda: pd.NaT),
    "numpy_time": Adapter(
        (np.datetime64, np.timedelta64), lambda v: {"value": np.array([v])}, lambda value: value[0]
    ),
    "timestamp": Adapter(
        pd.Timestamp,
        lambda v: {"utc": v.asm8, "zone": v.tz},
        lambda utc, zone: _in_zone(pd.Timestamp(utc), zone),
    ),
    "duration": Adapter(pd.Timedelta, lambda v: {"value": v.asm8}, pd.Timedelta),
    "period": Adapter(pd.Period, lambda v: {"ordinal": v.ordinal, "freq": v.freqstr}, pd.Period),
    "interval": Adapter(pd.Interval, _attributes("left", "right", "closed"), pd.Interval),
    "datetime": Adapter(
        datetime.datetime,
        lambda v: {"value": pd.Timestamp(v)},
        lambda value: value.to_pydatetime(),
    ),
    "date": Adapter(datetime.date, _attributes("year", "month", "day"), datetime.date),
    "time": Adapter(
        datetime.time, _attributes("hour", "minute", "second", "microsecond"), datetime.time
    ),
    "timedelta": Adapter(
        datetime.timedelta, _attributes("days", "seconds", "microseconds"), datetime.timedelta
    ),
    "zone": Adapter(datetime.tzinfo, _zone_fields, _zone),
    "offset": Adapter(pd.offsets.BaseOffset, _offset_fields, _offset),
    "range_index": Adapter(
        pd.RangeIndex, _attributes("start", "stop", "step", "name"), pd.RangeIndex
    ),
    "multi_index": Adapter(
        pd.MultiIndex,
        lambda v: {"levels": [*v.levels], "codes": [*v.codes], "names": [*v.names]},
        lambda **fields: pd.MultiIndex(**fields, verify_integrity=False),
    ),
    "period_index": Adapter(
        pd.PeriodIndex,
        lambda v: {"ordinals": v.asi8, "freq": v.freqstr, "name": v.name},
        pd.PeriodIndex.from_ordinals,
    ),
    "time_index": Adapter((pd.DatetimeIndex, pd.TimedeltaIndex), _times_fields, _times),
    "category_index": Adapter(
        pd.CategoricalIndex,
        _attributes("codes", "categories", "ordered", "name"),
        lambda name, **fields: pd.CategoricalIndex(pd.Categorical.from_codes(**fields), name=name),
    ),
    "index": Adapter(pd.Index, _index_fields, _index),
    "series": Adapter(
        pd.Series, lambda v: {"values": _column(v), "index": v.index, "name": v.name}, _series
    ),
    "frame": Adapter(pd.DataFrame, _frame_fields, _frame),
    "horizon": Adapter(
        ForecastingHorizon,
        lambda v: {"values": v.to_pandas(), "is_relative": v.is_relative, "freq": v.freq},
        _horizon,
    ),
    "class": Adapter(type, _class_fields, lambda name, own: own or getattr(exceptions, name)),
}


@cache
def adapter_for(cls: type) -> str:
    """Return the name of the class's adapter; empty if it has none."""
    return next((name for name, adapter in ADAPTERS.items() if issubclass(cls, adapter.cls)), "")
