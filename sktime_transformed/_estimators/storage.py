"""The version of the state that is pickled with every estimator."""

from typing import Any

# Raise it when stored attributes or classes change, and migrate older states in `__setstate__`.
FORMAT_VERSION = 1


class Versioned:
    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_format_version")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This model was saved in format {version}, but this version of "
                f"sktime_transformed reads formats up to {FORMAT_VERSION}; upgrade the package."
            )
        vars(self).update(state)
