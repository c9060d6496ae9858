"""`forecast`: a long table in and a long table out, on pandas, polars and Dask."""
