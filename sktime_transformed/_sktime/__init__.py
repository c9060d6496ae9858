"""The public estimators, which turn sktime's interface into calls of the numerical layers.

- `transformers` wraps each map as an sktime transformer.
- `forecasters` holds the sktime forecasters. Each checks its arguments (with `arguments`), hands
  the data to `_engine`, and labels the results.
- `distribution` is the skpro distribution that `predict_proba` returns.
- `patches` holds whatever depends on the private parts of sktime, skbase and skpro.
"""
