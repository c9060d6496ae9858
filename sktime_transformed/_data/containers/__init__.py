"""Reading any supported container as columns of floats with sorted time labels.

`libraries` converts the container to pandas, `cleaning` parses its values and time labels, and
`table` groups and sorts the rows by instance. `categories` encodes categorical regressors.
"""
