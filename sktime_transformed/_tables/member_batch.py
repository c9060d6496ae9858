"""A batch of series that are kept, with their models, to be added up."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._engine.forecasts import Forecasts
from .._engine.grid import Grid
from .._engine.members import Alone, Member
from .._engine.outlook import Outlook
from .._engine.panel import Panel
from .._engine.workers import on_threads
from .._types import Array, Note
from ..exceptions import DataWarning
from .batch import Batch
from .groupings import as_text
from .request import Request
from .rows import Rows
from .totals import Part, Series, stamps


class MemberBatch(Batch):
    """Series that are to be summed by date, so all are forecast from the end of the table."""

    def __init__(self, rows: Rows, request: Request, grid: Grid) -> None:
        super().__init__(rows, request)
        self.grid, self.ids = grid, as_text(rows.ids)
        self.members: dict[int, Member] = {}
        self.early: list[int] = []

    def _forecasts(self, numbers: Array, panel: Panel, X: Any) -> Forecasts:
        models, steps = list(panel.models), []
        for place, (number, history) in enumerate(zip(numbers, panel.histories, strict=True)):
            lag = self.grid.lag(history)
            if lag is not None and panel.is_unseen(place):
                lag = max(lag, 0)  # One that opens later counts from then.
            if models[place] is not None and (
                lag is None or lag > len(history.y) + len(self.steps)
            ):
                models[place] = None
                history.fault = history.fault or (
                    f"The series ends at {history.label(len(history.y) - 1)}, too long before the "
                    f"table does, at {self.grid.last}, to be forecast from there. If it has "
                    "stopped, drop it or pass absent='zero'; else check for a stray date."
                )
            elif models[place] is not None and lag:
                self.early.append(number)
            steps.append(self.steps + (lag or 0))
        return Forecasts(
            replace(panel, models=models), steps, X, self.request.engine.workers.threads
        )

    def _summaries(self, outlook: Outlook) -> Alone:
        return Alone.of(outlook, self.request.levels)

    def _keep(self, numbers: Array, forecasts: Forecasts, results: list[Any]) -> None:
        def member(place: int) -> Member:
            number = numbers[place]
            has_failed = number in self.faults or number in self.failures
            history = forecasts.panel.histories[place]
            return Member.of(results[place], history, self.grid, has_failed)

        places = [place for place, result in enumerate(results) if result is not None]
        for place, own in zip(places, on_threads(member, places, forecasts.threads), strict=True):
            self.members[numbers[place]], self.values[numbers[place]] = own, own.summaries

    def _early_notes(self) -> list[Note]:
        message = (
            f"{len(self.early)} of the series end before the table does, at {self.grid.last}: "
            f"{self.keys[sorted(self.early)[:5]].tolist()}. They are forecast across that gap, and "
            "count in the totals. If they have stopped, drop them or pass absent='zero'."
        )
        return [(DataWarning, message)] if self.early else []

    def part(self) -> Part:
        self.notes += self._early_notes()
        outcome, horizon, own_times = (
            self.outcome(),
            self.request.horizon,
            self.rows.dates.times[:0],
        )
        dates: dict[int, Array] = {}
        for numbers, times in self.dated:
            if times.dtype.kind in "mM":
                times = times.as_unit(own_times.unit)
            own_times = own_times.append(times.unique())
            dates |= zip(
                numbers[::horizon].tolist(), stamps(times).reshape(-1, horizon), strict=True
            )
        counts = np.array([horizon if n in dates else 1 for n in range(len(self.rows))], int)
        firsts, failures = np.cumsum(counts) - counts, self.faults | self.failures
        return Part(
            request=self.request,
            grid=self.grid,
            series=[
                Series(key, firsts[n], dates.get(n), self.members.get(n), n in failures)
                for n, key in enumerate(self.ids.itertuples(index=False, name=None))
            ],
            times=own_times.unique().sort_values(),
            outcome=outcome._replace(
                rows=np.arange(len(counts)).repeat(counts), ids=self.ids, new_ids=None
            ),
        )
