"""Numerical routines on plain arrays, which numba compiles on first use.

`polynomials` turns search coordinates into ARMA coefficients. `kalman` filters with them, and
`likelihood` maximises the Gaussian likelihood with `optimiser`. For Auto, `candidates` fits many
models in one call, `members` forecasts with the chosen ones, and `power_maps` mixes their
forecasts. `interval_filter` and `interval_likelihood` serve counts and censored values;
`factor_filter`, `garch` and `residuals` serve the conditional likelihoods.

`jit` has the decorators, and `numba_patches` all use of numba's private names. Kernels use loops,
because array expressions are slow to compile. A name `by_x` is a derivative with respect to x. The
text of this folder keys the cache, so any edit here recompiles every kernel.
"""
