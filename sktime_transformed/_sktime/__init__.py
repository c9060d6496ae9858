"""The sktime transformers and forecasters, and the skpro distribution."""
