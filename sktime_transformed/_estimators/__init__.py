"""Where format 1 kept its estimators. Nothing imports this but `pickle`, loading such a file.

A pickle names an object's class before its contents, so this runs before any other module that
has gone is asked for. Processes that load no such file get no import hook.
"""

from .._storage.format_1 import stand_in_for_gone_modules

stand_in_for_gone_modules()
