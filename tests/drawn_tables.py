"""Seeded long tables over column types and calendars, each with its known answer.

A table is drawn in Arrow, which has the most types, and converted to the other libraries.
"""

import datetime
import decimal
import uuid
from dataclasses import dataclass

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

HORIZON, LONGEST = 3, 36


def typed(values, kind):
    return pa.array(values).cast(kind)


def encoded(values):
    return pa.array(values).dictionary_encode()


def decimals(values, places=0):
    return pa.array([decimal.Decimal(f"{v:.{places}f}") for v in values], pa.decimal128(12, places))


NAMES = ["007", "07", "süd"]
IDS = {
    "text": pa.array(NAMES),
    "large text": typed(NAMES, pa.large_string()),
    "text view": typed(NAMES, pa.string_view()),
    "coded text": encoded(NAMES),
    "coded numbers": encoded([2, 10, 2**60 + 1]),
    "int8": typed([-128, 0, 127], pa.int8()),
    "large int64": pa.array([2**60, 2**60 + 1, 2**60 + 2]),
    "large uint64": pa.array([2**64 - 3, 2**64 - 2, 2**64 - 1], pa.uint64()),
    "float": pa.array([0.5, 1.0, 2.0]),
    "decimal": decimals([1, 2, 30]),
    "date": pa.array([datetime.date(2020, 1, day) for day in (1, 2, 3)]),
    "bytes": pa.array([b"a", b"b", b"\xff"]),
    "uuid": pa.array([uuid.UUID(int=n).bytes for n in (1, 2, 3)], pa.binary(16)),
}

_COUNT = LONGEST + HORIZON
CALENDARS = {
    "days": pd.date_range("2024-02-10", periods=_COUNT),
    "weekdays": pd.bdate_range("2024-01-03", periods=_COUNT),
    "weeks": pd.date_range("2023-10-01", periods=_COUNT, freq="W"),
    "month starts": pd.date_range("2019-01-01", periods=_COUNT, freq="MS"),
    "month ends": pd.date_range("2021-01-31", periods=_COUNT, freq="ME"),
    "quarters": pd.date_range("2001-01-01", periods=_COUNT, freq="QS"),
    "years": pd.date_range("1950-12-31", periods=_COUNT, freq="YE"),
    "minutes": pd.date_range("2024-12-31 21:00", periods=_COUNT, freq="5min"),
    "local hours": pd.date_range("2024-10-25 14:00", periods=_COUNT, freq="h", tz="Europe/Oslo"),
    "local days": pd.date_range("2024-02-23", periods=_COUNT, tz="Europe/Oslo"),
    "durations": pd.timedelta_range(0, periods=_COUNT, freq="30s"),
    "steps": pd.Index(np.arange(128 - _COUNT, 128)),
    "large steps": pd.Index(2**60 + 1 + 3 * np.arange(_COUNT)),
}


def time_columns(times):
    """The calendar in each type that can hold it."""
    if times.dtype.kind == "i":
        narrow = [pa.int8(), pa.uint16(), pa.float32()] if times[-1] < 128 else []
        return [typed(times, kind) for kind in (pa.int64(), pa.uint64(), *narrow)]
    units = ("s", "ms", "us", "ns")
    columns = [pa.array(times.as_unit(unit)) for unit in units]
    if times.dtype.kind == "m" or times.tz is not None:
        return columns
    if not times.is_normalized:
        return [*columns, pa.array(times.strftime("%Y-%m-%d %H:%M"), pa.string())]
    text = times.strftime("%Y-%m-%d").tolist()
    columns += [typed(times.date, pa.date32()), typed(times.date, pa.date64())]
    return [*columns, pa.array(text), typed(text, pa.string_view()), encoded(text)]


# Each holds small whole numbers exactly.
NUMBERS = {
    **{str(kind): lambda values, kind=kind: typed(values, kind) for kind in (
        pa.float64(), pa.float32(), pa.float16(), pa.int64(), pa.int16(), pa.uint8(), pa.string()
    )},
    "decimal": lambda values: decimals(values, 2),
}  # fmt: skip
IDLE = {
    "list": [[1, 2], []],
    "list of text": [["new"], ["old", "sale"]],
    "record": [{"a": 1, "b": "x"}, {"a": 2, "b": "y"}],
    "timestamp": [datetime.datetime(2020, 1, 1), datetime.datetime(2021, 1, 1)],
    "date": [datetime.date(2020, 1, 1), datetime.date(2021, 1, 1)],
    "duration": [datetime.timedelta(1), datetime.timedelta(2)],
    "null": [None, None],
    "label": ["shop", "shop"],
}


@dataclass
class Drawn:
    table: pa.Table
    future: pa.Table | None
    ids: list[str]
    has_idle_column: bool
    expected: pa.Table  # The ids and times of the result.
    y: list[pd.Series]  # Each series by step, in the order of the result.
    X: list[pd.DataFrame | None]


def _pick(rng, choices):
    choices = list(choices.values()) if isinstance(choices, dict) else choices
    return choices[rng.integers(len(choices))]


def _rows(column, rows):
    """These rows of a column, and a null for -1."""
    rows = pa.array(rows, mask=np.asarray(rows) < 0)
    if column.type == pa.string_view():
        return column.cast(pa.string()).take(rows).cast(column.type)
    return column.take(rows)


def _table(rng, columns, rows, empty_rows):
    """`columns` gives each column's distinct values, and which of them each row holds."""
    rows = rng.permutation(np.r_[rows, np.full(empty_rows, -1)])
    places = {name: np.r_[own, -1][rows] for name, (_, own) in columns.items()}
    table = pa.table({name: _rows(columns[name][0], own) for name, own in places.items()})
    return pa.concat_tables([table[:20], table[20:]])


def draw(seed):
    """Ids and calendars take turns, so that a few dozen seeds cover them all."""
    rng = np.random.default_rng(seed)
    times = _pick(rng, time_columns([*CALENDARS.values()][(seed + seed // 13) % len(CALENDARS)]))
    spans = [np.arange(rng.integers(4), _COUNT - rng.integers(3)) for _ in range(3)]
    series = np.repeat(range(3), [len(span) for span in spans])
    steps = np.concatenate(spans)
    is_ahead = steps > np.array([span[-1] - HORIZON for span in spans])[series]
    is_gap = (steps == 17) & (series == rng.integers(4))
    price = rng.integers(1, 10, len(steps))
    price[steps == 5], price[steps == 6] = 1, 9
    y = 40 + 50 * series + 3 * price + rng.integers(0, 20, len(steps))

    keys = {"unique_id": ([*IDS.values()][seed % len(IDS)], series)}
    if rng.random() < 0.3:
        keys = {"region": (_pick(rng, IDS), series // 2)} | keys
    ids, keys = list(keys), keys | {"ds": (times, steps)}
    columns = keys | {"y": (_pick(rng, NUMBERS)(range(256)), np.where(is_ahead | is_gap, -1, y))}
    route = _pick(rng, ["no regressor", "rows", "future"])
    if route != "no regressor":
        columns["price"] = _pick(rng, NUMBERS)(range(10)), price
    if has_idle_column := rng.random() < 0.5:
        columns["notes"] = pa.array(_pick(rng, IDLE)), steps % 2

    listed = ~is_gap | (rng.random() < 0.5)
    rows = np.flatnonzero(listed & (~is_ahead | (route == "rows")))
    future = None
    if route == "future":
        planned = keys | {"price": (_pick(rng, NUMBERS)(range(10)), price)}
        future = _table(rng, planned, np.flatnonzero(is_ahead), rng.integers(2))
    own = [series == number for number in range(3)]
    values = np.where(is_gap, np.nan, y)
    return Drawn(
        table=_table(rng, columns, rows, rng.integers(2)),
        future=future,
        ids=ids,
        has_idle_column=has_idle_column,
        expected=pa.table({name: _rows(kind, at[is_ahead]) for name, (kind, at) in keys.items()}),
        y=[pd.Series(values[rows & ~is_ahead], steps[rows & ~is_ahead]) for rows in own],
        X=[
            None if route == "no regressor" else pd.DataFrame({"price": price[rows]}, steps[rows])
            for rows in own
        ],
    )


def summing_options(seed):
    """The arguments of `forecast` that concern sums, in turn."""
    return {"totals": True, "cumulative": seed % 2 == 1, "absent": "gap" if seed % 3 else "zero"}


def in_numpy_types(table):
    """As pandas reads it, but for integers beside a null, which would become floats."""
    frame = table.to_pandas()
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_integer(column.type) and column.null_count:
            frame[name] = pd.array(column.to_pylist(), str(column.type).title().replace("Ui", "UI"))
    return frame


def in_arrow_types(table):
    return table.to_pandas(types_mapper=pd.ArrowDtype)


def in_dask(table):
    # By default, Dask makes text of all objects, such as dates and lists.
    with dask.config.set({"dataframe.convert-string": False}):
        frame = dd.from_pandas(in_numpy_types(table), npartitions=4)
    unknown = [name for name, dtype in frame.dtypes.items() if dtype == "category"]
    return frame.assign(**{name: frame[name].cat.as_unknown() for name in unknown})


LIBRARIES = {
    "arrow": lambda table: table,
    "polars": pl.from_arrow,
    "pandas": in_numpy_types,
    "pandas on arrow": in_arrow_types,
    "dask": in_dask,
}
