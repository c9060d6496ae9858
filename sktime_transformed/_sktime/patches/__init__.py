"""Everything that patches, or depends on, a private name of sktime, skbase or skpro.

There is one file for each library, and the place to look when a new release of it breaks something.
None needs its private names at import, and each says what is lost without them. Overrides of the
documented extension hooks, such as `_fit` and `_tags`, stay with their classes.
"""
