"""What the other series of a panel lead one series to expect; for a lone series, nothing."""

from dataclasses import dataclass, field

from .._fitting.joint import Specification
from .effects import Prior
from .terms import Term


@dataclass(frozen=True, kw_only=True)
class Priors:
    of_terms: tuple[tuple[Term, Prior], ...] = ()
    member: Specification | None = None  # Joins the pool, with the panel's noise and trend.
    bonuses: dict[str, float] = field(default_factory=dict)  # Log-weights, by a member's trait.
    width: float = 1.0  # Multiplies every member's latent spread.


NO_PRIORS = Priors()
