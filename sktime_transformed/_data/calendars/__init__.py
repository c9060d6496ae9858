"""Calendars: the correspondence between time labels and consecutive steps."""
