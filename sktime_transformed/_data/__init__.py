"""From a user's containers to arrays on a regular calendar, and back.

1. `containers` turns any supported container into a `Table` of floats and sorted time labels.
2. `calendars` infers each series' calendar, which numbers its time labels consecutively.
3. `series` puts y and X on that calendar, merges later data into them, and labels the results.

`holidays` stands apart: it reads Auto's `holidays=` argument.

A *label* is a time as the user wrote it, and a *position* is its number on a calendar. An
*instance* is one key of a panel, as in sktime, and has a *series* for each column of y. An argument
named `what` is the name of the data in error messages, such as "y" or "X".
"""
