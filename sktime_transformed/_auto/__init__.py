"""The automatic search, and the pool of models that it gives."""
