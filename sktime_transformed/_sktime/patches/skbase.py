"""Teaches skbase to clone a calendar of the `holidays` package.

Such a calendar is a dict that fills in each year when asked. skbase copies any dict item by item,
which leaves a plain dict of the years filled in so far: as a rule, none.
"""

import copy
from typing import Any

from ..._data.holidays import is_holiday_calendar


def keep_calendars_in_clones() -> None:
    """Add a plugin that copies calendars whole, and nothing else, to skbase's private defaults.

    The documented hook for plugins does not serve: skbase asks only the outermost estimator, which
    may be any of sktime's pipelines or searches. If the private names are missing, a calendar is
    cloned as a dict; a country code or a table of dates is unaffected.
    """
    try:
        from skbase.base._clone_plugins import DEFAULT_CLONE_PLUGINS, BaseCloner
    except ImportError:
        return

    class CalendarCloner(BaseCloner):
        def _check(self, obj: Any) -> bool:
            return is_holiday_calendar(obj)

        def _clone(self, obj: Any) -> Any:
            return copy.deepcopy(obj)

    # After a reload, the list holds this plugin's earlier self.
    others = [plugin for plugin in DEFAULT_CLONE_PLUGINS if plugin.__module__ != __name__]
    DEFAULT_CLONE_PLUGINS[:] = [CalendarCloner, *others]
