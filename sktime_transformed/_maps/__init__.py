"""Monotone maps from the observed series to the latent one.

`map` has the interface, `abilities` the optional extensions of it, and `support` the functions that
apply a map and refuse values outside its domain. The other files hold one family each. To add a
map, subclass `Map`. A fit prepares the map on the sample, searches its free parameters, and reports
it in the usual parametrisation.
"""
