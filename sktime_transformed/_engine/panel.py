"""The series of a panel with their fitted models, and models kept for a later forecast origin."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .._auto.cross_learning.statistics import PanelStatistics
from .._data.series.history import History
from .._data.series.layout import Layout
from .._models.base import Model
from .._records import stored
from ..exceptions import NotEnoughDataError
from .joint_paths import DEFAULT_SHOCK_RULE, ShockRule
from .scenarios import AnalogueRule


@stored("panel")
@dataclass(eq=False)
class Panel:
    """A model for each series; None for a failed one without observations. Never changed."""

    layout: Layout
    histories: list[History]
    models: list[Model | None]
    failures: dict[int, str] = field(default_factory=dict)
    # The sufficient statistics from when the series last learned together, for later fits.
    learned: PanelStatistics | None = None
    key: tuple[str, ...] | None = None  # For a series that was picked from a panel, its id there.
    analogue_rule: AnalogueRule = field(default_factory=AnalogueRule)
    shock_rule: ShockRule = DEFAULT_SHOCK_RULE
    # The series of a table may differ in their regressors. These layouts, by the number of the
    # series, give those of any that does not use the panel's.
    other_regressors: dict[int, Layout] = field(default_factory=dict)

    def layout_of(self, number: int) -> Layout:
        """Return the panel's layout, with the regressors of this series."""
        if (other := self.other_regressors.get(number)) is None:
            return self.layout
        encoding = {"categories": other.categories, "censored": other.censored}
        return replace(self.layout, regressors=other.regressors, **encoding)

    def by_regressors(self) -> Iterator[tuple[list[int], "Panel"]]:
        """Yield the instances that have the same regressors, and the panel of those."""
        groups: dict[str, list[int]] = {}
        for instance in range(len(self.models) // len(self.layout.columns)):
            other = self.other_regressors.get(instance)
            columns = "" if other is None else repr((other.regressors, other.categories))
            groups.setdefault(columns, []).append(instance)
        for instances in groups.values():
            panel = replace(self, layout=self.layout_of(instances[0]), other_regressors={})
            yield instances, panel.part(instances) if len(groups) > 1 else panel

    def check_updatable(self) -> None:
        if self.other_regressors:
            raise ValueError(
                "The series of this table differ in their regressors, so one X cannot update them. "
                "Use forecast(table, model=fitted, refit=False), or update one from get_series."
            )

    def key_of(self, number: int) -> tuple[str, ...]:
        return self.key or self.layout.key_of(number)

    def is_unseen(self, number: int) -> bool:
        """Return whether the series has no observation, and its model comes from the others."""
        return self.models[number] is not None and not self.histories[number].has_values

    @property
    def estimated(self) -> list[Model | None]:
        """The models, but None where a series has no observation to estimate one from."""
        pairs = zip(self.models, self.histories, strict=True)
        return [model if history.has_values else None for model, history in pairs]

    def part(self, instances: list[int]) -> "Panel":
        """Return the panel of these instances alone."""
        layout, width = self.layout, len(self.layout.columns)
        numbers = [instance * width + column for instance in instances for column in range(width)]
        layout = layout if layout.keys is None else replace(layout, keys=layout.keys[instances])
        others = self.other_regressors
        return replace(
            self,
            layout=layout,
            histories=[self.histories[n] for n in numbers],
            models=[self.models[n] for n in numbers],
            failures={},
            other_regressors={new: others[n] for new, n in enumerate(numbers) if n in others},
        )

    def only(self, number: int) -> "Panel":
        """Return the panel of this series alone, as if it had come as a pandas Series."""
        columns = self.layout.columns[[number % len(self.layout.columns)]]
        layout = replace(
            self.layout_of(number),
            keys=None,
            columns=columns,
            index_names=self.layout.index_names[-1:],
            is_series=True,
            name=columns[0],
            mtype=None,
        )
        failures = {0: self.failures[number]} if number in self.failures else {}
        histories, models = [self.histories[number]], [self.models[number]]
        return Panel(layout, histories, models, failures, self.learned, self.key_of(number))

    def rewound(self, ends: dict[int, int]) -> "Panel":
        """Return the panel with the same parameters, and these series cut back to these ends."""
        panel = replace(self, histories=list(self.histories), models=list(self.models))
        for number, end in ends.items():
            history, model = self.histories[number], self.models[number]
            if end < history.end:
                if end < history.start:
                    raise NotEnoughDataError("A window ends before the first observation.")
                panel.histories[number] = history = history.until(end)
                if model is not None:
                    panel.models[number] = model.with_data(
                        history.y, None if model.X is None else history.model_X
                    )
        return panel


class KeptModel(NamedTuple):
    """A series' model from an earlier origin, which serves again if the series has only grown."""

    layout: Layout
    history: History
    model: Model

    def has_dates_of(self, history: History) -> bool:
        """Return whether the model's rows are the first of this history, which has sound data."""
        old = self.history
        if history.fault or len(history.y) < len(old.y):
            return False
        if history.start == old.start and history.calendar == old.calendar:
            return True
        return all(history.label(row) == old.label(row) for row in (0, len(old.y) - 1))

    def rows_unchanged_in(self, history: History) -> int:
        """Return the length of the old history if the new one only adds to it, and else 0."""
        old, length = self.history, len(self.history.y)
        pairs = [(old.y, history.y), (old.model_X, history.model_X)]
        is_same = all(
            before is None or now is None or np.array_equal(before, now[:length], equal_nan=True)
            for before, now in pairs
        )
        return length if is_same else 0
