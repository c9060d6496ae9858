"""A model that shows another model a changed view of the data."""

from typing import Any, Self

from .._distributions.base import Distribution
from .._types import Array, Note
from .base import Model


class Wrapper(Model):
    """By default, forecasts are those of `inner`."""

    inner: Model

    @property
    def principal(self) -> Any:
        return self.inner.principal

    @property
    def needs_every_step(self) -> bool:  # type: ignore[override]
        return self.inner.needs_every_step

    @property
    def notes(self) -> tuple[Note, ...]:  # type: ignore[override]
        return self.inner.notes

    def forecast(self, steps: Array, X: Array | None) -> Distribution:
        return self.inner.forecast(steps, X)

    def in_sample(self, positions: Array) -> Distribution:
        return self.inner.in_sample(positions)

    def n_scores(self, horizon: int) -> int:
        return self.inner.n_scores(horizon)

    def paths(self, steps: Array, X: Array | None, scores: Array) -> Array:
        return self.inner.paths(steps, X, scores)

    def covariance(self, steps: Array, X: Array | None) -> Array:
        return self.inner.covariance(steps, X)

    def around(self, core: Model) -> Self:
        """The same wrappers around another innermost model."""
        return self.changed(
            inner=self.inner.around(core) if isinstance(self.inner, Wrapper) else core
        )


def layers(model: Model) -> list[Model]:
    """The model and those that it wraps, the outermost first."""
    return [model, *layers(model.inner)] if isinstance(model, Wrapper) else [model]
