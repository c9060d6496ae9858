"""Sharing a list of work with helper processes, for work that holds the interpreter's lock.

The caller works through the list from the front, and lends batches from the back to any helpers
that are ready. It never waits for one: whatever has not come back by the time it gets there, it
does itself. So a helper that is starting, busy or dead costs little and changes no result. An item
that warns or fails is also left to the caller, which then sees what it would have seen alone.

Helpers are processes of joblib's loky, which does not import `__main__`. They serve later calls.
"""

import copyreg
import gc
import io
import multiprocessing
import os
import pickle
import signal
import statistics
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from joblib.externals import loky

from .._auto.candidates.base import CandidateSet
from .._compiling.notice import QUIET

_START_SECONDS = 4.0  # About what a helper spends on imports; less work does not repay it.
_IDLE_SECONDS = 300.0  # Helpers that have no work for this long end, and free their memory.
# Long enough to dwarf the cost of a message, and short enough to do twice at little loss.
_BATCH_SECONDS = 0.15
_BATCHES_IN_HAND = 3  # For each helper, so that it has work while the caller is busy with an item.
# The pace is the median time of the latest items, as the first ones also load kernels.
_FEWEST_TIMES, _MOST_TIMES = 3, 15


def count_helpers(n_jobs: int) -> int:
    """Return how many processes may work beside this one, to use `n_jobs` cores in all."""
    # The workers of a pool or a cluster already keep the cores busy, and may not have children.
    if n_jobs == 1 or multiprocessing.parent_process() is not None:
        return 0
    # In a frozen or embedding program, the executable is that program.
    has_python = Path(sys.executable or "").name.lower().startswith("python")
    return min(n_jobs, loky.cpu_count()) - 1 if has_python else 0


def _prepare_helper() -> None:
    """Set up a helper, which has imported the package in order to find this function."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is meant for the caller.
    gc.freeze()  # loky may collect every second, which need not walk through all those modules.


class Helpers:
    """Processes that start once the work done without them, and in sight, repays their start."""

    def __init__(self, count: int) -> None:
        self.count, self._lock = count, threading.Lock()
        self._executor: Any = None
        self._greeting: Future[int] = Future()  # Is done once a helper has answered.
        self._seconds_alone, self._last_needed = 0.0, time.monotonic()

    def note_work(self, seconds_done: float, seconds_ahead: float) -> None:
        """Count work that the caller did itself, and start the processes if they are due."""
        with self._lock:
            self._seconds_alone += seconds_done
            if self._executor is None and self._seconds_alone + seconds_ahead >= _START_SECONDS:
                self._seconds_alone = 0.0
                with suppress(OSError, NotImplementedError, RuntimeError):  # None are allowed.
                    self._start()

    def _start(self) -> None:
        # A pool of our own, as joblib would resize or replace the one that it shares.
        executor = loky.ProcessPoolExecutor(
            self.count,
            timeout=2 * _IDLE_SECONDS,  # Only for a caller that never returns to stop them.
            initializer=_prepare_helper,
            env={QUIET: "1"},
        )
        self._greeting, self._executor = executor.submit(os.getpid), executor

    def are_ready(self) -> bool:
        """Return whether work that is submitted now would be begun soon."""
        last_needed, self._last_needed = self._last_needed, time.monotonic()
        if self._last_needed - last_needed > _IDLE_SECONDS:
            self.stop()
        return self._greeting.done()

    def submit(self, *arguments: Any) -> "Future[bytes]":
        try:
            return self._executor.submit(_work_on_batch, *arguments)
        except Exception:  # A helper has died, and its pool with it.
            self.stop()
            raise

    def stop(self) -> None:
        """End the processes; enough further work starts new ones."""
        with self._lock:
            if self._executor is not None:
                self._executor.shutdown(wait=False)
            self._executor, self._greeting, self._seconds_alone = None, Future(), 0.0


@cache
def _helpers_of(process_id: int, count: int) -> Helpers:
    """Return the helpers of this process; a fork must not use its parent's."""
    return Helpers(count)


@lru_cache(maxsize=256)
def _load_once(content: bytes) -> Any:
    return pickle.loads(content)


@lru_cache(maxsize=256)
def _reduce_once(candidates: CandidateSet) -> Any:
    return _load_once, (pickle.dumps(candidates),)


def _pickled(value: Any) -> bytes:
    """Return a pickle whose sets of candidates stay shared among all batches, as among series."""
    pickler = pickle.Pickler(file := io.BytesIO())
    pickler.dispatch_table = {**copyreg.dispatch_table, CandidateSet: _reduce_once}
    pickler.dump(value)
    return file.getvalue()


# All batches of a call bring the same work, whose caches stay warm if it is loaded once.
_load_work = lru_cache(maxsize=1)(pickle.loads)


def _work_on_batch(pickled_work: bytes, pickled_items: bytes) -> bytes:
    """Return by their numbers the results of the items that neither warn nor fail."""
    (work, error_state), results = _load_work(pickled_work), {}
    for number, item in pickle.loads(pickled_items).items():
        with warnings.catch_warnings(record=True, action="always") as caught, suppress(Exception):
            with np.errstate(**error_state):
                result = work(item)
            if not caught:
                results[number] = result
    return _pickled(results)


class _Loans:
    """The batches that one call has lent to the helpers, and the results that came back.

    They are pickled here, so that whatever cannot travel only ends the lending.
    """

    def __init__(self, helpers: Helpers, work: Callable[[Any], Any], items: Sequence[Any]) -> None:
        self.helpers, self.work, self.items = helpers, work, items
        self.results: dict[int, Any] = {}
        self._pending: list[Future[bytes]] = []
        self._first_lent, self._pickled_work = len(items), b""
        self._seconds_spent, self._has_failed = 0.0, False

    def exchange(self, current: int, pace: float) -> int:
        """Take in results and lend more, before item `current`; return how many results are new.

        `pace` is the time that an item takes here, or infinite while that is unknown.
        """
        if self._has_failed or not self.helpers.are_ready():
            return 0
        n_before, start = len(self.results), time.thread_time()
        try:
            self._collect(current)
            self._lend(current, pace)
        except Exception:  # Pickling a user's own map may raise anything.
            self._has_failed = True
        self._seconds_spent += time.thread_time() - start
        return len(self.results) - n_before

    def _collect(self, current: int) -> None:
        for future in [future for future in self._pending if future.done()]:
            self._pending.remove(future)
            results = pickle.loads(future.result())
            self.results |= {n: result for n, result in results.items() if n >= current}

    def _lend(self, current: int, pace: float) -> None:
        most_pending = _BATCHES_IN_HAND * self.helpers.count
        while len(self._pending) < most_pending and (n_left := self._first_lent - current - 1) > 0:
            seconds_saved = pace * (len(self.items) - self._first_lent)
            if self._seconds_spent > _BATCH_SECONDS + seconds_saved / 2:
                return  # These items are hardly quicker to send than to do.
            # Batches shrink towards the end, so that all finish together.
            size = max(1, min(int(_BATCH_SECONDS / pace), n_left // (2 * most_pending)))
            batch = {n: self.items[n] for n in range(self._first_lent - size, self._first_lent)}
            self._pickled_work = self._pickled_work or pickle.dumps((self.work, np.geterr()))
            self._pending.append(self.helpers.submit(self._pickled_work, _pickled(batch)))
            self._first_lent -= size


def with_helpers(
    work: Callable[[Any], Any], items: Sequence[Any], count: int, on_done: Callable[[int], Any]
) -> Iterator[Any]:
    """Yield in order each item's result, or the error that it raised.

    `count` helpers may take part. `on_done` is told of each number of items that are done.
    """
    helpers = _helpers_of(os.getpid(), count)
    loans, pace = _Loans(helpers, work, items), np.inf
    times: deque[float] = deque(maxlen=_MOST_TIMES)
    for number, item in enumerate(items):
        if n_returned := loans.exchange(number, pace):
            on_done(n_returned)
        if number in loans.results:
            yield loans.results.pop(number)
            continue
        start = time.perf_counter()
        try:
            result = work(item)
        except Exception as error:  # A user's own map may raise anything.
            result = error
        times.append(time.perf_counter() - start)
        if len(times) >= _FEWEST_TIMES:
            pace = statistics.median(times)
            helpers.note_work(pace, pace * (len(items) - number - 1))
        on_done(1)
        yield result
