"""Timers for a machine whose speed wanders: rivals take turns, and medians are compared."""

import multiprocessing
import time
import warnings
from collections.abc import Callable

import numpy as np


def seconds(task: Callable[[], object], clock: Callable[[], float] = time.perf_counter) -> float:
    start = clock()
    task()
    return clock() - start


def in_turns(
    tasks: dict[str, Callable[[], object]],
    rounds: int,
    clock: Callable[[], float] = time.perf_counter,
) -> dict[str, float]:
    """Each task's median time, after one untimed call."""
    times = [[seconds(task, clock) for task in tasks.values()] for _ in range(rounds + 1)]
    return dict(zip(tasks, np.median(times[1:], axis=0).tolist(), strict=True))


def peak_megabytes() -> float:
    """The most memory that this process has held; Linux only."""
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024


def _report(prepare: Callable[..., Callable[[], object]], arguments: tuple, pipe: object) -> None:
    warnings.simplefilter("ignore")
    task = prepare(*arguments)
    pipe.send(peak_megabytes())
    pipe.send((seconds(task), peak_megabytes()))


def apart(
    prepare: Callable[..., Callable[[], object]], *arguments: object, cap: float = 600
) -> dict[str, float]:
    """Time the task that `prepare` returns, in a new process, for at most `cap` seconds."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_report, args=(prepare, arguments, theirs))
    process.start()
    theirs.close()
    result = {"seconds": cap, "capped": True, "MB before": ours.recv()}
    if ours.poll(cap):
        result["seconds"], result["MB"] = ours.recv()
        result["capped"] = False
    process.kill()
    process.join()
    return result
