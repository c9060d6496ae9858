"""Forecast distributions, on the latent and on the observed scale.

`base` has the interface. A core gives a latent distribution, which is normal or `tabulated`, and
`back_transformed` carries it through the inverse map. An ensemble then forms a `mixture`, `affine`
puts back effects and zeros that were taken out, and `recorded` applies limits and rounding.
`quadrature` computes the moments, and `functions` forecasts a user's function of a Gaussian series.
"""
