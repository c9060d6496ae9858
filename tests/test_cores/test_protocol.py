"""The other layers know a core by its protocol and its abilities alone."""

import ast
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import positive_series

import sktime_transformed
from sktime_transformed._cores.base import Core, FittedCore
from sktime_transformed._cores.structure import Structure
from sktime_transformed._distributions.base import Normal
from sktime_transformed._fitting.joint import fit_model
from sktime_transformed._maps.power import BoxCoxMap

PACKAGE = Path(sktime_transformed.__file__).parent


def concrete_names(cls):
    names = set() if cls.__abstractmethods__ else {cls.__name__}
    return names.union(*map(concrete_names, cls.__subclasses__()))


@pytest.mark.parametrize("layer", ["_cores", "_fitting", "_reports"])
def test_no_code_asks_for_a_particular_core(layer):
    particular = concrete_names(Core) | concrete_names(FittedCore)
    assert {"GaussianCore", "PeriodicFit"} <= particular
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance":
                asked = set(ast.unparse(node.args[1]).split(" | "))
                assert not asked & particular, f"{path.name}:{node.lineno}"


class NoiseCore(Core):
    """Independent normal values, with none of the abilities."""

    structure, free_level, n_conditioned = Structure(mean=True), True, 0

    def n_parameters(self, n_regressors):
        return 2

    def used(self, z):
        return slice(None)

    def fit(self, z, X, start=None):
        return NoiseFit(self, z.mean(), z.std(), len(z))

    def loglik_near(self, z, X, fit):
        return self.fit(z, X).loglik

    def with_unit_variance(self):
        raise ValueError("The variance of this core is free.")


@dataclass
class NoiseFit(FittedCore):
    core: Core
    mean: float
    deviation: float
    nobs: int

    converged = True

    @property
    def loglik(self):
        return -self.nobs * stats.norm.entropy(scale=self.deviation)

    def advance(self, state, z, X):
        return ()

    def forecast(self, state, steps, X):
        return Normal(np.full(len(steps), self.mean), np.full(len(steps), self.deviation))

    def one_step(self, z, X, positions):
        return self.forecast((), z[positions], X), ()

    def paths(self, state, steps, X, scores):
        return self.mean + self.deviation * scores[:, steps - 1]

    def covariance(self, state, steps, X):
        return self.deviation**2 * np.eye(len(steps))

    def parameters(self, regressor_names):
        return {"const": self.mean, "sigma2": self.deviation**2}

    def rescaled(self, offset, scale):
        return self.changed(mean=offset + scale * self.mean, deviation=scale * self.deviation)


def test_a_core_without_abilities_is_fitted_jointly_with_a_map():
    y = np.log(positive_series().to_numpy())
    model = fit_model(BoxCoxMap(1.0, bounds=(-3.0, 3.0)), NoiseCore(), y, None).with_uncertainty()
    z, lmbda = stats.boxcox(y)
    expected = {"lmbda": lmbda, "const": z.mean(), "sigma2": z.var()}
    assert model.parameters([]) == pytest.approx(expected, rel=1e-3)
    median = model.forecast(np.array([1]), None).at_score(np.zeros(1))
    assert_allclose(stats.boxcox(median, lmbda), z.mean(), rtol=1e-5)
