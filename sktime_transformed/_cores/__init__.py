"""Models of the latent series, a folder each."""
