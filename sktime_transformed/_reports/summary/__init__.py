"""The printed summaries.

A named model gets `estimates`: its coefficients and tests. Auto's is made in this order:

1. `findings` reads the seasons, the trend, the zeros and the recent errors of one series off its
   model, and `effects` the sizes of special days and regressors. Both give numbers.
2. `overview` makes sentences of them, for one series or a panel, with the help of `wording`.
   `learned` adds what the series of a panel share.
3. `formats` sets the result as text, HTML, LaTeX or CSV.
"""
