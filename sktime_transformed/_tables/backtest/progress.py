"""One progress bar for all windows and models of a backtest."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Self

from ..request import Request

# Unless it is asked for, the bar appears only once a call has taken this many seconds.
PATIENCE = 10.0


class Progress:
    """Counts each series once in each window, however many passes are made over it."""

    def __init__(self, is_wanted: bool | None, total: int = 0) -> None:
        from tqdm.auto import tqdm

        delay, is_off = 0 if is_wanted else PATIENCE, is_wanted is not None and not is_wanted
        self._bar = tqdm(desc="backtest", total=total, unit="series", delay=delay, disable=is_off)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    @contextmanager
    def counting(self, request: Request, rows: list[Any]) -> Iterator[Request]:
        """Yield the request with workers that move the bar as they go through these rows."""
        bar, engine = self._bar, request.engine
        if bar.disable:
            yield request
            return
        end = bar.n + len(rows[0].ids)
        workers = replace(engine.workers, on_done=lambda count: bar.update(min(count, end - bar.n)))
        yield replace(request, engine=replace(engine, workers=workers))
        bar.update(end - bar.n)
