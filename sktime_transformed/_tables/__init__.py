"""Long tables in and out, on pandas, polars, Arrow and Dask.

`forecast` and `backtest` check their arguments (`request`), split the table into parts that hold
whole series (`parts`), and parse each part once (`read`). The one `pipeline` then learns, fits
and reconciles, and `write` gives its outcome back in the table's own library.
"""
