"""What the other series of a panel lead one series to expect; for a lone series, nothing."""

from dataclasses import dataclass

from .._fitting.joint import Specification
from .effects import Prior
from .terms import Term


@dataclass(frozen=True, kw_only=True)
class Priors:
    of_terms: tuple[tuple[Term, Prior], ...] = ()
    member: Specification | None = None  # Joins the pool, with the panel's noise and trend.


NO_PRIORS = Priors()
