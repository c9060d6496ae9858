import subprocess
import sys

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import integrate
from support import forecasters, name_of, positive_series

from sktime_transformed import BoxCox, GaussianARIMA, Marginal, TransformedARIMA


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("model", forecasters(), ids=name_of)
def test_summary_fan_chart_and_diagnostics(model):
    model.fit(positive_series())
    summary = getattr(model, "best_", model).summary()
    for text in (*model.params_.index, f"{model.loglik_:.3f}", "Ljung-Box", "Lomnicki", "std err"):
        assert text in str(summary)
    assert "<table" in summary.as_html()
    ax = model.plot_forecast(6, coverage=0.8)
    assert_allclose(ax.lines[1].get_ydata(), model.predict_quantiles(6, alpha=0.5).iloc[:, 0])
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx(model.predict_interval(6, coverage=0.8).max(axis=None))
    residuals = model.plot_diagnostics().axes[0].lines[1].get_ydata()
    assert_allclose(residuals, model.latent_residuals())


def test_marginal_plot_draws_the_fitted_density(lynx):
    model = TransformedARIMA(Marginal("gamma"), GaussianARIMA((2, 0, 0))).fit(lynx)
    x, density = model.plot_marginal().lines[0].get_data()
    assert_allclose(density, model.transformer_.distribution_.pdf(x))
    assert 0.9 < integrate.trapezoid(density, x) < 1
    assert f"{model.baseline_logliks()['independent']:.3f}" in str(model.summary())


def test_profile_plot_peaks_at_the_estimate(lynx):
    model = TransformedARIMA(BoxCox()).fit(lynx)
    x, loglik = model.plot_profile().lines[0].get_data()
    assert x[np.argmax(loglik)] == pytest.approx(model.params_["lmbda"], abs=0.015)


def test_lomnicki_sees_what_the_map_does(lynx):
    core = GaussianARIMA((2, 0, 0))
    assert core.fit(lynx).lomnicki_test().pvalue < 0.01
    assert TransformedARIMA(BoxCox(), core).fit(lynx).lomnicki_test().pvalue > 0.2


@pytest.mark.slow
def test_the_example_prints_and_draws(tmp_path):
    command = [sys.executable, "-m", "sktime_transformed", str(tmp_path / "fan.png")]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert not run.stderr
    for text in ("lmbda", "naive", "optimal", "linear", "95% upper"):
        assert text in run.stdout
    assert (tmp_path / "fan.png").read_bytes().startswith(b"\x89PNG")
