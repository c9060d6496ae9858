"""A moving origin: the panel as it stands at the end of each of many windows of data."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from .._data.reading import Batch, read_batch
from .engine import Engine, Fitted
from .panel import Panel


class Origin(NamedTuple):
    seen: Fitted  # Of all data so far, which may run past the window.
    ends: dict[int, int]  # Where the window ends, for each series that runs past it.

    @property
    def panel(self) -> Panel:
        """The panel to forecast from."""
        return self.seen.panel.rewound(self.ends)


def _is_news(batch: Batch) -> list[bool]:
    """For each series of the batch, whether it runs past the data so far."""
    n_known = len(batch.old) - batch.n_added
    return [n >= n_known or new.end > batch.old[n].end for n, new in batch.new.items()]


def looks_back(batch: Batch) -> bool:
    """Unless it does, a window and an update with the same data come to the same."""
    return not all(_is_news(batch))


def origin_after(engine: Engine, panel: Panel, window: Any, X: Any, refit: bool) -> Origin:
    """A window that ends inside the data so far brings no refit."""
    batch = read_batch(panel.layout, panel.histories, window, X, refit, engine.reading)
    if refit and not any(_is_news(batch)):
        return origin_after(engine, panel, window, X, refit=False)
    seen = engine.update(panel, batch, refit)
    histories = seen.panel.histories
    return Origin(seen, {n: new.end for n, new in batch.new.items() if new.end < histories[n].end})


def origins(
    engine: Engine, panel: Panel, windows: Iterable[Any], X: Any, refit: bool
) -> Iterator[Origin]:
    """One for each window; an empty one stands for the end of the data so far."""
    for window in windows:
        origin = Origin(Fitted(panel, notes=[], failures={}), ends={})
        if len(window):
            origin = origin_after(engine, panel, window, X, refit)
        panel = origin.seen.panel
        yield origin
