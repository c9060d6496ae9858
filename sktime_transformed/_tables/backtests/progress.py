"""One progress bar for all windows and models of a backtest."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any

from ..._engine.workers import Workers

# Unless it is asked for, the bar appears only once a call has taken this many seconds.
PATIENCE = 10.0


@dataclass(frozen=True, kw_only=True)
class _Counted(Workers):
    count: Callable[[], None]

    def map(self, work: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        for result in super().map(work, items):
            self.count()
            yield result


class Progress:
    """Counts series in stages of a known size, however many passes a stage makes over them."""

    def __init__(self, bar: Any = None) -> None:
        self._bar, self._done, self._stage_end = bar, 0, 0

    def expect(self, total: int) -> None:
        if self._bar is not None:
            self._bar.total = total

    @contextmanager
    def stage(self, workers: Workers, size: int) -> Iterator[Workers]:
        """These workers, counting as they go."""
        if self._bar is None:
            yield workers
            return
        self._stage_end += size
        arguments = {own.name: getattr(workers, own.name) for own in fields(Workers)}
        yield _Counted(**arguments, count=lambda: self._reach(self._done + 1))
        self._reach(self._stage_end)

    def _reach(self, done: int) -> None:
        done = min(done, self._stage_end)
        self._bar.update(done - self._done)
        self._done = done


@contextmanager
def showing_progress(progress: bool | None) -> Iterator[Progress]:
    if progress is not None and not progress:
        yield Progress()
        return
    from tqdm.auto import tqdm

    with tqdm(desc="backtest", unit="series", delay=0 if progress else PATIENCE) as bar:
        yield Progress(bar)
