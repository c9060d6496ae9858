"""Saving estimators and forecast distributions as plain data, and loading every format.

`state` is pickle's way in and out. It has `columns` pack the attributes: the package's objects by
their `@stored` kind, and other libraries' through `adapters`. On loading, `retired` converts the
kinds that no class has any more, and `format_1` the oldest files.
"""
