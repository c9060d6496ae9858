"""Accuracy scores of one forecast; a data set's score is their mean over its series."""

import numpy as np

LEVELS = np.array([0.025, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.975])


def pinball(actual: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    """Quantile loss, with a row per step and a column per entry of `LEVELS`."""
    excess = actual[:, None] - quantiles
    return excess * (LEVELS - (excess < 0))


def score(
    train: np.ndarray, test: np.ndarray, sp: int, point: np.ndarray, quantiles: np.ndarray
) -> dict[str, float]:
    """MASE, sMAPE, scaled decile loss, scaled 95% interval score and 95% coverage."""
    naive_error = np.abs(train[sp:] - train[:-sp]).mean()
    error = np.abs(test - point)
    loss = pinball(test, quantiles)
    return {
        "mase": error.mean() / naive_error,
        "smape": 200 * (error / (np.abs(test) + np.abs(point))).mean(),
        "sql": 2 * loss[:, 1:-1].mean() / naive_error,
        "msis": 40 * (loss[:, 0] + loss[:, -1]).mean() / naive_error,
        "cover95": ((quantiles[:, 0] <= test) & (test <= quantiles[:, -1])).mean(),
    }
