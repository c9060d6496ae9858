"""Calendars: the correspondence between time labels and consecutive integer positions.

`base` has the interface and the regular calendars; `trading`, `fiscal` and `nearly_regular` have
the others. `inference` finds the calendar of one set of labels, and `panel` uses it to choose one
for each series of a table. `timeline` then gives the models a series' dates as plain arrays.
"""
