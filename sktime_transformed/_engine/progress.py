"""Progress bars that leave the process as they found it."""

import threading
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import tqdm


@cache
def _bar_class(may_be_widget: bool) -> Any:
    """Return tqdm's bar without the thread that it leaves running, and with a plain lock.

    Its usual lock is multiprocessing's, which fixes the start method for the whole program.
    """
    base: Any = tqdm.tqdm
    if may_be_widget:
        base = import_module("tqdm.auto").tqdm
    bar: Any = type("Bar", (base,), {"monitor_interval": 0})
    bar.set_lock(threading.RLock())
    return bar


def progress_bar(*, disable: bool, **options: Any) -> Any:
    """Return a tqdm bar that counts series."""
    # In a notebook without ipywidgets, the mere import of `tqdm.auto` warns.
    may_be_widget = not disable and find_spec("ipywidgets") is not None
    return _bar_class(may_be_widget)(unit="series", miniters=1, disable=disable, **options)
