"""Repeat the simulation studies of the source papers, through the public interface."""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import signal, stats

from sktime_transformed import (
    BoxCox,
    GaussianARIMA,
    Marginal,
    NonGaussianARIMA,
    TransformedARIMA,
    theory,
)

MODES = {"V1": "optimal", "V2": "naive", "V3": "linear", "V4": "linear_observed"}


def autoregressions(noise: object, phi: float, n: int, count: int, seed: int) -> pd.DataFrame:
    """A column per AR(1) series."""
    shocks = noise.rvs((n + 200, count), random_state=np.random.default_rng(seed))
    return pd.DataFrame(signal.lfilter([1], [1, -phi], shocks, axis=0)[200:])


def janacek_swift() -> pd.DataFrame:
    """Fit 1,000 values of each example, then forecast 30,000 more one step ahead."""
    examples = {
        "beta(2, 6)": (stats.beta(2, 6), [1, 0.8, 0.2], [1, 0.3]),
        "exponential(0.5)": (stats.expon(scale=2), [1, -0.3, 0.2], [1, -0.9, 0.18]),
    }
    rows = {}
    for name, (marginal, ar, ma) in examples.items():
        truth = theory.TransformedProcess(marginal, ar, ma)
        y = pd.Series(truth.simulate(31_000, random_state=0))
        core = GaussianARIMA((len(ar) - 1, 0, len(ma) - 1))
        model = TransformedARIMA(Marginal(marginal.dist), core).fit(y[:1000])
        print(name, model.params_.round(3).to_dict(), model.baseline_logliks().round(1).to_dict())
        for label, process in (("true", truth), ("fitted", model.process())):
            errors = process.mean_squared_errors(1)
            rows[name, f"theory, {label} model"] = {key: errors[key][0] for key in MODES}
        model.update(y, update_params=False)
        rows[name, "observed"] = {
            key: (model.set_params(prediction=mode).predict_residuals(y[1000:]) ** 2).mean()
            for key, mode in MODES.items()
        }
    return pd.DataFrame(rows).T


def polak() -> pd.DataFrame:
    """One-step errors of functions of ARMA series with unit noise variance, on 200,000 values."""
    rows, functions = {}, {"exp": np.exp, "square": np.square, "cube": lambda x: x**3}
    for phi, theta in ((0, 0.5), (0.5, 0), (0.25, 0.25)):
        ar, ma = [1, -phi], [1, theta]
        x = pd.Series(theory.TransformedProcess(np.positive, ar, ma, 1).simulate(200_000, 0))
        core = GaussianARIMA((int(phi != 0), 0, int(theta != 0)), mean=False).fit(x)
        latent, actual = core.predict(range(1 - len(x), 1)).to_numpy()[10:], x.to_numpy()[10:]
        # Forecasts are smooth in the latent one, so a fine grid of them serves every step.
        grid = np.linspace(latent.min(), latent.max(), 400)
        for name, function in functions.items():
            moments = core.sigma2_, 0, core.process().latent_variance
            forecasts = theory.point_forecasts(function, grid, *moments)
            errors = theory.TransformedProcess(function, ar, ma, 1).mean_squared_errors(1)
            row = rows[name, phi, theta] = {}
            for key in ("V1", "V2", "V3"):
                squares = (function(actual) - np.interp(latent, grid, forecasts[MODES[key]])) ** 2
                row |= {key: errors[key][0], f"{key} observed": squares.mean()}
            row["standard error"] = stats.sem(squares.reshape(10, -1).mean(axis=1))
    return pd.DataFrame(rows).T.rename_axis(["function", "phi", "theta"]).sort_index()


def yeo(count: int = 3000) -> pd.DataFrame:
    """Exact coverage of the 95% interval; log y is AR(1) with 0.6 and noise of sd 0.5."""
    models = {
        "plug-in": TransformedARIMA(
            BoxCox(bounds=(-2, 2)), GaussianARIMA(likelihood="conditional")
        ),
        "parameter_uncertainty": TransformedARIMA(
            BoxCox(bounds=(-2, 2)), parameter_uncertainty=True
        ),
    }
    rows = {}
    for n in (25, 50, 200):
        latent = autoregressions(stats.norm(0, 0.5), 0.6, n, count, n)
        for name, model in models.items():
            bounds = model.fit(np.exp(latent)).predict_interval([1, 5], coverage=0.95)
            for step, (_, row) in zip((1, 5), bounds.iterrows(), strict=True):
                spread = 0.5 * np.sqrt((1 - 0.36**step) / 0.64)
                logs = np.log(row.to_numpy().reshape(-1, 2).T)
                lower, upper = stats.norm.cdf(logs, 0.6**step * latent.iloc[-1], spread)
                rows.setdefault(n, {})[name, f"step {step}"] = (upper - lower).mean()
    return pd.DataFrame(rows).T.rename_axis("n")


def li_mcleod_tables(count: int = 1000) -> pd.DataFrame:
    """Tables I and II: AR(1) with standard lognormal innovations and no threshold."""
    rows = {}
    for n in (50, 200):
        for phi in (0.8, 0.4, 0.0):
            y = autoregressions(stats.lognorm(1), phi, n, count, n)
            model = NonGaussianARIMA(innovations="lognormal", threshold=None).fit(y)
            estimates = model.params_["ar.L1"]
            gaussian = GaussianARIMA(likelihood="conditional").fit(y).params_["ar.L1"]
            residuals = model.predict_residuals()[1:]
            residuals -= residuals.mean()
            first = (residuals * residuals.shift()).sum() / (residuals**2).sum()
            information = theory.innovation_information([1, -phi], [1], stats.lognorm(1))
            variance = np.linalg.inv(information[np.ix_([0, 2, 3], [0, 2, 3])])[0, 0] / n
            expected = theory.residual_autocorrelation_covariance([1, -phi], [1], variance, n, 1)
            rows[n, phi] = {
                "mean": estimates.mean(),
                "variance": estimates.var(),
                "asymptotic": variance,
                "Gaussian mean": gaussian.mean(),
                "Gaussian variance": gaussian.var(),
                "efficiency": estimates.var() / gaussian.var(),
                "var r1": first.var(),
                "asymptotic var r1": expected[0, 0],
            }
    return pd.DataFrame(rows).T.rename_axis(["n", "phi"])


def li_mcleod_size(count: int = 1000) -> pd.DataFrame:
    """How often the true lognormal AR(1), phi = 0.4 and n = 1,000, is rejected at 5%."""
    y = autoregressions(stats.lognorm(1), 0.4, 1000, count, 1)
    fits = NonGaussianARIMA(innovations="lognormal", threshold=None).fit(y).forecasters_.iloc[0]
    rows = {
        lags: {
            "Q_m": np.mean([fit.portmanteau(lags).pvalue < 0.05 for fit in fits]),
            "Ljung-Box": np.mean([fit.ljung_box(lags).pvalue < 0.05 for fit in fits]),
        }
        for lags in (3, 10)
    }
    return pd.DataFrame(rows).T.rename_axis("m")


def innovation_coverage(count: int = 300) -> pd.DataFrame:
    """Coverage of the intervals of an AR(1), phi = 0.7 and n = 500, by 4,000 futures each."""
    noises = {
        "lognormal": stats.lognorm(0.7),
        "gamma": stats.gamma(3),
        "t": stats.t(4),
        "johnsonsu": stats.johnsonsu(-0.8, 1.5),
    }
    rows, steps = {}, np.array([1, 5, 20])
    for name, noise in noises.items():
        y = autoregressions(noise, 0.7, 500, count, 2)
        model = NonGaussianARIMA(innovations=name).fit(y)
        bounds = (
            model.predict_interval(steps, coverage=[0.8, 0.95]).to_numpy().reshape(3, count, 2, 2)
        )
        covered = np.zeros((3, 2))
        for series in range(count):
            shocks = noise.rvs((20, 4000), random_state=np.random.default_rng(series))
            shocks[0] += 0.7 * y.iloc[-1, series]
            futures = signal.lfilter([1], [1, -0.7], shocks, axis=0)[steps - 1, None]
            lower, upper = np.moveaxis(bounds[:, series, :, :, None], 2, 0)
            covered += ((lower <= futures) & (futures <= upper)).mean(axis=-1) / count
        rows[name] = {
            (c, h): covered[i, j] for j, c in enumerate((80, 95)) for i, h in enumerate(steps)
        }
    return pd.DataFrame(rows).T


STUDIES = {
    study.__name__: study
    for study in (janacek_swift, polak, yeo, li_mcleod_tables, li_mcleod_size, innovation_coverage)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES))
    warnings.simplefilter("ignore", RuntimeWarning)
    for name in parser.parse_args().only:
        print(f"\n{name}: {STUDIES[name].__doc__}")
        print(STUDIES[name]().to_string(float_format="{:.4g}".format), flush=True)


if __name__ == "__main__":
    main()
