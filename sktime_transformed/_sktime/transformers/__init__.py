"""The sktime transformers, each of which wraps a map of `_maps`.

`base` fits and applies any map. A subclass only turns its arguments into a map, and names the
fitted attributes: `closed_form` for the power, arcsinh and Johnson maps, and `marginal` for the
map to normal scores under a marginal distribution.
"""
