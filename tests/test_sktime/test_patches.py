"""The package imports and forecasts without the private names of sktime, skbase and skpro."""

import subprocess
import sys

import pytest

SCRIPT = """
import inspect
import sys

import numpy as np
import pandas as pd
import skbase.base
from skpro.distributions.base import BaseDistribution
from sktime.forecasting.compose import TransformedTargetForecaster
from sktime.forecasting.naive import NaiveForecaster
from sktime.transformations.exponent import ExponentTransformer


def rename(library, name):
    # Delete a method's name as a new release would: the library's own callers follow it.
    modules = [module for key, module in list(sys.modules.items()) if key.startswith(library)]
    classes = {c for module in modules for c in vars(module).values() if inspect.isclass(c)}
    for cls in classes:
        if cls.__module__.startswith(library):
            for member in vars(cls).values():
                function = getattr(member, "__func__", member)
                if inspect.isfunction(function):
                    code = function.__code__
                    names = tuple(n + "_renamed" if n == name else n for n in code.co_names)
                    function.__code__ = code.replace(co_names=names)
            if name in vars(cls):
                setattr(cls, name + "_renamed", vars(cls)[name])
                delattr(cls, name)


NaiveForecaster().clone()  # The libraries import what they need for cloning.
del skbase.base._clone_plugins.DEFAULT_CLONE_PLUGINS
for name in ("_boilerplate", "_at", "_get_indexer_like_pandas", "_predict_proba", "_predict_var"):
    owner = TransformedTargetForecaster if name.startswith("_predict") else BaseDistribution
    rename(owner.__module__.split(".")[0] + ".", name)
    assert not hasattr(owner, name), name
rename(("skbase.", "sktime.", "skpro."), "_has_implementation_of")

from sktime_transformed import AutoTransformedARIMA, GaussianARIMA
from sktime_transformed._sktime.patches.sktime import may_have_own_distribution

assert not hasattr(TransformedTargetForecaster, "_predict_proba")
assert AutoTransformedARIMA(holidays="US").clone().holidays == "US"

y = pd.Series(10 + np.random.default_rng(0).standard_normal(60))
model = GaussianARIMA().fit(y)
assert may_have_own_distribution(model)
distribution, mean = model.predict_proba([1, 2]), model.predict([1, 2])
peak = (2 * np.pi * model.predict_var([1, 2])) ** -0.5
np.testing.assert_allclose(distribution.pdf(mean.to_frame()), peak)
np.testing.assert_allclose(distribution.loc[[61]].mean(), mean[61])

pipeline = (ExponentTransformer(1) * GaussianARIMA()).fit(y)
np.testing.assert_allclose(pipeline.predict_interval([1, 2]), model.predict_interval([1, 2]))
"""


@pytest.mark.slow
def test_the_package_works_without_the_private_names():
    run = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
