"""The map that gives a series a Poisson, negative binomial or binomial marginal.

A count k stands for the latent interval between the normal scores of F(k - 1) and F(k) (Jia,
Kechagias, Livsey, Lund and Pipiras 2021). The map spreads its mass evenly over k - 1/2 to
k + 1/2, which makes it continuous, with those ends; its inverse gives whole numbers.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import special, stats

from .._parameter import Parameter
from .._records import stored
from .._types import Array
from ..exceptions import SupportError
from .abilities import AdaptsToSample, SetsMarginal
from .map import Map
from .support import refuse_values

# The parameters of each family, in scipy's order.
COUNT_FAMILIES = {"poisson": ("mu",), "nbinom": ("n", "p"), "binom": ("n", "p")}

# Past this size, a negative binomial is a Poisson.
_LARGEST_SIZE = 1e6
# A start that leaves a count this far out is no model of it.
_IMPOSSIBLE_SCORE = 100.0


@stored("count_marginal_map")
@dataclass(frozen=True, eq=False)
class CountMarginalMap(AdaptsToSample, SetsMarginal):
    """The normal score of a count's cdf.

    `values` holds the family's parameters at average regressors, and under "x0", "x1", ... the
    effect of each regressor on the log of the mean, or for "binom" on the log odds.
    """

    distribution: str
    fixed: dict[str, float]
    values: dict[str, Any] = field(default_factory=dict)
    free: dict[str, Parameter] = field(default_factory=dict)
    centres: tuple[float, ...] = ()

    remedy = "Correct those values, or choose a distribution that covers them."
    takes_regressors = True

    @property
    def label(self) -> str:
        return f"Marginal({self.distribution})"

    @property
    def _shapes(self) -> list[Any]:
        values = self.values
        if self.distribution == "nbinom" and "mu" in values:
            # The mean is searched in place of p, as it is orthogonal to the size.
            return [values["n"], values["n"] / (values["n"] + values["mu"])]
        return [values[name] for name in COUNT_FAMILIES[self.distribution]]

    @property
    def support(self) -> tuple[float, float]:
        return -0.5, self.values["n"] + 0.5 if self.distribution == "binom" else math.inf

    def frozen(self) -> Any:
        return getattr(stats, self.distribution)(*self._shapes)

    def _log_pmf(self, k: Array) -> Array:
        return getattr(stats, self.distribution).logpmf(k, *self._shapes)

    def _tail(self, k: Array, above: bool) -> Array:
        """Return P(Y > k) if `above`, else P(Y <= k), for k from -1."""
        whole, (*size, value) = np.maximum(k, 0.0), self._shapes
        if self.distribution == "poisson":
            tail = (special.pdtrc if above else special.pdtr)(whole, value)
        elif self.distribution == "nbinom":
            a, b, x = (whole + 1, size[0], 1 - value) if above else (size[0], whole + 1, value)
            tail = special.betainc(a, b, x)
        else:
            rest = np.maximum(size[0] - whole, 1.0)
            a, b, x = (whole + 1, rest, value) if above else (rest, whole + 1, 1 - value)
            tail = np.where(whole >= size[0], float(not above), special.betainc(a, b, x))
        return np.where(k < 0, float(above), tail)

    def _log_tail(self, k: Array, above: bool) -> Array:
        logs = np.log(self._tail(k, above))
        if (logs < -600).any():  # Before it underflows, a tail is all but geometric.
            first, second = (self._log_pmf(j) for j in ((k + 1, k + 2) if above else (k, k - 1)))
            far = first - np.log(-np.expm1(np.minimum(second - first, -1e-300)))
            logs = np.where((logs < -600) & (first > -np.inf), far, logs)
        return logs

    def forward(self, y: Array) -> Array:
        with np.errstate(all="ignore"):
            k = np.ceil(y - 0.5)
            below, above = self._log_tail(k, False), self._log_tail(k, True)
            rest = k + 0.5 - y  # The share of the mass at k that lies above y.
            if (rest > 0).any():
                mass = self._log_pmf(k)
                below = np.logaddexp(self._log_tail(k - 1, False), np.log1p(-rest) + mass)
                above = np.logaddexp(above, np.log(rest) + mass)
            scores = special.ndtri_exp(np.minimum(below, above))
            return np.where(np.isinf(y), y, np.where(below < above, scores, -scores))

    def inverse(self, z: Array) -> Array:
        """Return the least count whose latent interval reaches up to z."""
        z = np.asarray(z + 0.0 * self._shapes[-1], float)
        target, top = np.where(np.isfinite(z), z, 0.0), self.support[1] - 0.5
        counts = self._from_table(target) if z.ndim == 2 and len(z) > 50 else None
        counts = self._searched(target) if counts is None else counts
        return np.where(np.isfinite(z), counts + 0.0, np.minimum(np.maximum(z, 0.0), top))

    def _from_table(self, z: Array) -> Array | None:
        """Return the counts for many rows of z from a table, or None if a search is cheaper."""
        largest = self._searched(z.max(axis=0)).max()
        if largest > 10 * len(z):
            return None
        ends = self.forward(np.arange(largest)[:, None] + np.full(z.shape[1], 0.5))
        return np.column_stack([*map(np.searchsorted, ends.T, z.T)])

    def _searched(self, z: Array) -> Array:
        """Return the counts for z by widening a bracket and then bisecting it."""
        top = min(self.support[1] - 0.5, 1e150)
        short, enough = np.full(z.shape, -1.0), np.full(z.shape, min(7.0, top))
        while (low := (self.forward(enough + 0.5) < z) & (enough < top)).any():
            short = np.where(low, enough, short)
            enough = np.where(low, np.minimum(4 * enough + 3, top), enough)
        while (enough - short > np.maximum(1.0, 1e-15 * enough)).any():
            middle = np.ceil((short + enough) / 2)
            low = self.forward(middle + 0.5) < z
            short, enough = np.where(low, middle, short), np.where(low, enough, middle)
        return enough

    def log_derivative(self, y: Array) -> Array:
        return self._log_pmf(np.ceil(y - 0.5)) + (self.forward(y) ** 2 + math.log(2 * math.pi)) / 2

    def free_parameters(self, y: Array) -> dict[str, Parameter]:
        return self.free

    def with_values(self, values: dict[str, Any]) -> "CountMarginalMap":
        return super().with_values({"values": self.values | values})

    def value_of(self, name: str) -> float:
        return float(self.values[name])

    def preset_parameters(self) -> dict[str, float]:
        estimated = self.distribution == "binom" and "n" not in self.fixed
        return {"n": self.values["n"]} if estimated else {}

    def as_reported(self, values: dict[str, float]) -> dict[str, float]:
        if self.distribution != "nbinom":
            return values
        return dict(
            ("p", self._shapes[1]) if name == "mu" else (name, v) for name, v in values.items()
        )

    def prepared(self, y: Array, X: Array | None, free_level: bool) -> Map:
        refuse_values(self, y, (y < 0) | (np.floor(y) < y), "needs whole numbers from 0")
        if self.distribution == "binom" and "n" in self.fixed:
            refuse_values(self, y, y > self.fixed["n"], f"needs counts up to n={self.fixed['n']:g}")
        held, free = self._starts(y)
        centres = np.empty(0) if X is None else X.mean(axis=0)
        for j, spread in enumerate([] if X is None else X.std(axis=0)):
            free[f"x{j}"] = Parameter(0.0, scale=1 / spread)
        values = held | {name: parameter.start for name, parameter in free.items()}
        start = replace(self, values=values, free=free, centres=tuple(centres))
        extremes = np.array([y.min(), y.max()])
        if np.abs(start.forward(extremes)).max() > _IMPOSSIBLE_SCORE and X is None:
            raise SupportError(
                f"The counts, from {extremes[0]:g} to {extremes[1]:g}, are spread far too widely "
                f"for {self.label}. Correct any wrong values, or use Marginal('nbinom')."
            )
        return start

    def _starts(self, y: Array) -> tuple[dict[str, float], dict[str, Parameter]]:
        """Return the parameters that are held, and the free ones with their moment estimates."""
        held, mean = dict(self.fixed), max(y.mean(), 0.5 / len(y))
        # Without any success the likelihood has no maximum; a hundredth of one is the least.
        least = 0.01 / len(y)
        rate = Parameter(mean, least, 1e3 * max(mean, 1.0), log=True)
        if self.distribution == "poisson":
            free = {"mu": rate}
        elif self.distribution == "nbinom":
            size = held.get("n", mean**2 / max(y.var() - mean, 0.02 * mean))
            size = mean * held["p"] / (1 - held["p"]) if "p" in held else size
            size = min(max(size, 2e-4), _LARGEST_SIZE / 2)
            free = {"n": Parameter(size, 1e-4, _LARGEST_SIZE, log=True), "mu": rate}
            if "p" in held:
                del free["mu"]
        else:
            trials = held.setdefault("n", _likeliest_trials(y))
            edge = least / trials
            free = {"p": Parameter(min(mean / trials, 1 - edge), edge, 1 - edge)}
        return held, {name: parameter for name, parameter in free.items() if name not in held}

    def at_regressors(self, X: Array | None) -> Map:
        if X is None or not self.centres:
            return self
        effect = (X - self.centres) @ [self.values[f"x{j}"] for j in range(len(self.centres))]
        if "mu" in self.values:
            return self.with_values({"mu": self.values["mu"] * np.exp(effect)})
        # The mean of a negative binomial is n (1 - p) / p.
        effect = effect if self.distribution == "binom" else -effect
        return self.with_values({"p": special.expit(special.logit(self.values["p"]) + effect)})


def _likeliest_trials(y: Array) -> float:
    """Return the binomial n likeliest for independent counts, up to ten times their largest."""
    values, repeats = np.unique(y, return_counts=True)
    trials = np.unique(np.round(max(values[-1], 1.0) * np.geomspace(1, 10, 200)))[:, None]
    logliks = stats.binom.logpmf(values, trials, y.mean() / trials) @ repeats
    return float(trials[np.argmax(logliks), 0])
