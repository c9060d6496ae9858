"""From the rows of a long table to series that the engine can fit.

`dates` reads the time column of the whole table. `rows` parses a part, and finds where each of its
series ends. `absent` adds the zeros that a table leaves out, and `new_series` the series that have
no past. `regressors` joins X with `future`, matched by `ids`. Last, `lots` puts each series on its
calendar, and groups those that have the same regressors.
"""
