"""Forecasts and backtests of long tables, on pandas, polars, Arrow and Dask.

`forecast` and `backtest` check their arguments (`request`), split the table into *parts* that hold
whole series (`parts`, with `dask_internals`), and parse each part once (`read`). The one `pipeline`
then learns across series, fits each (`series_forecasts`) and reconciles (`totals`). Last, `write`
builds the result in the table's own library.
"""
