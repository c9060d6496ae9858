"""From the rows of a long table to series that the engine can fit.

`dates` reads the time column of the whole table. `rows` parses a part, finds where each series
ends, and adds the zeros that a table leaves out. `regressors` joins X with `future`, matched by
`ids`. Last, `panels` adds the new series, puts each series on its calendar, and groups those that
have the same regressors. `mistakes` looks for mistyped dates and ids on the way.
"""
