"""Forecasts and backtests of long tables, on pandas, polars, Arrow and Dask.

`forecast`, `fit_table` (in `fitted`) and `backtest` check their arguments (`request`), split the
table into *parts* that hold whole series (`parts`, with `dask_internals`), and parse each part once
(`read`). The one `pipeline` then learns across series and matches them with any earlier models
(`first_pass`), fits each (`series_forecasts`, with `other_models` for those of other packages) and
reconciles (`totals`). Last, `write` builds the result in the table's own library.
"""
