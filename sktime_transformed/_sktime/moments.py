"""The one warning for moments that do not exist."""

import warnings

from ..exceptions import UndefinedMomentWarning


def warn_undefined(moment: str, consequence: str) -> None:
    warnings.warn(
        f"The {moment} of the forecast does not exist, so {consequence}. The upper or lower tail "
        "is too heavy, as with a negative lambda, or a log with t innovations. Quantiles "
        "still exist.",
        UndefinedMomentWarning,
        stacklevel=4,
    )
