"""The arguments of `forecast`, checked against the columns of the table before any row is read."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from .._data.containers import separator_advice
from .._engine.checks import check_levels
from .._engine.engine import Engine
from .._types import Array

FAILURE = "failure"
DEFAULT_ID = "unique_id"


@dataclass(frozen=True)
class Columns:
    """What each column of the table is for, by the table's own names."""

    ids: list[Any]
    time: Any
    target: Any
    # A series that lacks their future values fails; those that are optional it goes without.
    required: list[Any]
    optional: list[Any]
    censored: Any
    # The columns of the second table, with the first one's names for them.
    future: dict[Any, Any]

    @property
    def regressors(self) -> list[Any]:
        return [*self.required, *self.optional]

    @property
    def future_has_ids(self) -> bool:
        """Whether the second table names its series in full."""
        return bool(self.ids) and set(self.ids) <= set(self.future.values())

    def used_of(self, names: list[Any]) -> list[Any]:
        used = [*self.ids, self.time, self.target, *self.regressors, self.censored]
        return [name for name in names if name in used]


@dataclass(frozen=True, kw_only=True)
class Request:
    columns: Columns
    horizon: int
    probabilities: dict[str, float]  # By the name of their column in the result.
    engine: Engine
    freq: Any
    # For each kind of total, which id columns it keeps apart.
    groupings: tuple[tuple[bool, ...], ...] = ()
    cumulative: bool = False
    absent: str = "gap"
    new_series: bool = False  # Whether series that have only dates ahead get a forecast.

    @property
    def levels(self) -> Array:
        """The probabilities of the median and of the other quantiles."""
        return np.array([0.5, *self.probabilities.values()])

    @property
    def needs_last_time(self) -> bool:
        """Whether a series' forecast depends on when the whole table ends."""
        return bool(self.groupings) or self.absent == "zero" or self.new_series

    @property
    def outputs(self) -> list[str]:
        return ["median", "mean", *self.probabilities]


def probabilities(level: Any, quantiles: Any) -> dict[str, float]:
    levels = [] if level is None else np.atleast_1d(level).tolist()
    if not all(isinstance(v, Real) and 0 < float(v) < 100 and v != 1 for v in levels):
        raise ValueError(f"level must hold percentages, such as 80 and 95, not {level!r}.")
    columns = {}
    for percent in (100 * value if value < 1 else value for value in levels):
        columns[f"lower_{percent:.10g}"] = 0.5 - percent / 200
        columns[f"upper_{percent:.10g}"] = 0.5 + percent / 200
    if quantiles is not None and np.size(quantiles):
        columns |= {f"quantile_{p:.10g}": p for p in check_levels("quantiles", quantiles)}
    return columns


def _plain(name: Any) -> str:
    return str(name).strip("\ufeff \t").casefold()


def find_column(name: Any, names: list[Any]) -> Any:
    """The column of this name, or the only one that differs by case or spaces; else None."""
    similar = [name] if name in names else [own for own in names if _plain(own) == _plain(name)]
    return similar[0] if len(similar) == 1 else None


def _find(name: Any, names: list[Any], argument: str, where: str = "The table") -> Any:
    if (found := find_column(name, names)) is not None:
        return found
    advice = separator_advice(names) if len(names) < 3 else ""
    if not advice and any(str(own).startswith(("Unnamed: 1", "_duplicated_")) for own in names):
        advice = " If the file has a title above its header, skip that when reading it."
    raise ValueError(
        f"{where} has no column {name!r}; it has {names[:12]}."
        + (advice or f" Name the right one with {argument}=.")
    )


def _listed(names: Any) -> list[Any]:
    return [] if names is None else list(names) if isinstance(names, list | tuple) else [names]


def find_columns(
    names: list[Any],
    future_names: list[Any] | None,
    *,
    id_col: Any,
    time_col: Any,
    target_col: Any,
    regressors: Any,
    censored: Any,
    new_series: bool = False,
) -> Columns:
    time, target = _find(time_col, names, "time_col"), _find(target_col, names, "target_col")
    if isinstance(id_col, str) and id_col == DEFAULT_ID and find_column(id_col, names) is None:
        id_col = None
    ids = [_find(name, names, "id_col") for name in _listed(id_col)]
    censored = None if censored is None else _find(censored, names, "the model's censored")
    roles = [*ids, time, target, *_listed(censored)]
    if len(set(roles)) < len(roles):
        raise ValueError(f"The id, time and target columns must all differ, but are {roles}.")

    future = {}
    if future_names is not None:
        _find(time, future_names, "time_col", "future")
        matches = {name: find_column(name, names) for name in future_names}
        future = {name: name if own is None else own for name, own in matches.items()}
    ahead = [name for name in future.values() if name not in roles]
    others = [name for name in names if name not in roles and name not in ahead]
    required, optional = ahead, others
    names_series = new_series and bool(ids) and set(ids) <= set(future.values())
    if regressors is not None:
        required = [_find(name, [*others, *ahead], "regressors") for name in _listed(regressors)]
        optional = []
    elif future_names is not None and not ahead and not names_series:
        raise ValueError(
            "future holds no regressor besides the ids and dates; leave it out. To forecast new "
            "ids from it, give it all id columns, and use a model with cross_learning=True."
        )
    future = {name: own for name, own in future.items() if own in [*ids, time, *required]}
    future = future if required or names_series else {}
    return Columns(ids, time, target, required, optional, censored, future)
