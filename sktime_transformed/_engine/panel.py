"""The series of a panel with their models."""

from dataclasses import dataclass, field, replace

from .._data.dataset import Layout
from .._data.history import History
from .._models.base import Model
from .._records import stored
from ..exceptions import NotEnoughDataError


@stored("panel")
@dataclass(eq=False)
class Panel:
    """A model for each series; None for a failed one without observations. Never changed."""

    layout: Layout
    histories: list[History]
    models: list[Model | None]
    failures: dict[int, str] = field(default_factory=dict)

    def part(self, instances: list[int]) -> "Panel":
        """The panel of these instances alone."""
        layout, width = self.layout, len(self.layout.columns)
        numbers = [instance * width + column for instance in instances for column in range(width)]
        layout = layout if layout.keys is None else replace(layout, keys=layout.keys[instances])
        return Panel(
            layout, [self.histories[n] for n in numbers], [self.models[n] for n in numbers]
        )

    def only(self, number: int) -> "Panel":
        """The panel of this series alone, as if it had come as a pandas Series."""
        columns = self.layout.columns[[number % len(self.layout.columns)]]
        layout = replace(
            self.layout,
            keys=None,
            columns=columns,
            index_names=self.layout.index_names[-1:],
            is_series=True,
            name=columns[0],
            mtype=None,
        )
        failures = {0: self.failures[number]} if number in self.failures else {}
        return Panel(layout, [self.histories[number]], [self.models[number]], failures)

    def rewound(self, ends: dict[int, int]) -> "Panel":
        """The same parameters, with these series cut back to end at these positions."""
        panel = Panel(self.layout, list(self.histories), list(self.models), self.failures)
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
