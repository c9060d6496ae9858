"""Keeps a calendar of the `holidays` package whole when an estimator is cloned.

Such a calendar is a dict that fills in each year when asked. skbase copies any dict item by item,
which leaves a plain dict of the years filled in so far: as a rule, none.
"""

import copy
from typing import Any

from skbase.base import _clone_plugins

from .._data.holidays import is_calendar


class _CalendarCloner(_clone_plugins.BaseCloner):
    def _check(self, obj: Any) -> bool:
        return is_calendar(obj)

    def _clone(self, obj: Any) -> Any:
        return copy.deepcopy(obj)


def keep_calendars_in_clones() -> None:
    """skbase asks only the outermost estimator for its plugins, and that may be any of sktime's
    pipelines or searches. So this one joins the defaults; it touches nothing but calendars."""
    _clone_plugins.DEFAULT_CLONE_PLUGINS.insert(0, _CalendarCloner)
