"""The warnings and errors that the package raises by name."""

__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "FallbackWarning",
    "GaussianLimitWarning",
    "InformationWarning",
    "NotEnoughDataError",
    "OutlierWarning",
    "SeasonWarning",
    "SkippedStepWarning",
    "SupportError",
    "UndefinedMomentWarning",
]


class ConvergenceWarning(UserWarning):
    """The optimiser stopped before it reached a maximum; the best point found is used."""


class UndefinedMomentWarning(UserWarning):
    """A mean or variance of the forecast does not exist, or a quantile or path is infinite.

    A point forecast then falls back to the median, and the moment is reported as infinite.
    """


class GaussianLimitWarning(UserWarning):
    """The innovation family fits no better than Gaussian innovations."""


class InformationWarning(UserWarning):
    """The information matrix gives no ordinary standard errors."""


class FallbackWarning(UserWarning):
    """Some series could not be fitted and were given a random walk instead."""


class SkippedStepWarning(UserWarning):
    """An optional step of Auto failed numerically, and the forecast was made without it."""


class DataWarning(UserWarning):
    """Data were accepted, but changed stored values or could not all be used."""


class SupportError(ValueError):
    """The data hold values that the map cannot take."""


class NotEnoughDataError(ValueError):
    """The series is too short for the model."""


class OutlierWarning(DataWarning):
    """The last values are far from what was expected, and could be outliers or a new level."""


class SeasonWarning(DataWarning):
    """`sp` misses a clear season, or names one that the series is too short for."""
