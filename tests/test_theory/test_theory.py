"""The theory module against the recomputed examples of the source papers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from statsmodels.tsa.stattools import acf
from support import PAPERS, arma

from sktime_transformed import BoxCox, GaussianARIMA, TransformedARIMA, theory
from sktime_transformed.theory import TransformedProcess

FUNCTIONS = {"identity": lambda x: x, "exp": "exp", "square": "square", "cube": "cube"}
MARGINALS = {"exponential(rate=1)": stats.expon(), "beta(2,6)": stats.beta(2, 6)}
FORECASTS = {"F1": "optimal", "F2": "naive", "F3": "linear"}


def cases(*groups):
    return pytest.mark.parametrize(("inputs", "value"), [c for g in groups for c in PAPERS[g]])


def assert_matches(found, value, rel=1e-7):
    for name, expected in value.items():
        assert np.ravel(found[name]) == pytest.approx(np.ravel(expected), rel=rel, abs=1e-9), name


def marginal_of(inputs):
    if "beta" in inputs:
        return stats.beta(*inputs["beta"])
    return stats.expon(scale=1 / inputs["exponential_rate"])


def polak_process(inputs):
    ar, ma = [1, -inputs.get("phi", 0)], [1, inputs.get("theta", 0)]
    return TransformedProcess(FUNCTIONS[inputs["T"]], ar, ma, inputs.get("noise_var", 1))


def forecasts_and_errors(function, inputs, *moments):
    forecasts = theory.point_forecasts(function, inputs.get("xhat", 0), inputs["S2"], *moments)
    errors = theory.mean_squared_errors(function, inputs["S2"], *moments)
    return errors | {key: forecasts[mode] for key, mode in FORECASTS.items()}


@cases("janacek_swift_noise_variance")
def test_unit_variance_latent_series(inputs, value):
    if value.get("stationary") is False:
        with pytest.raises(ValueError, match="not stationary"):
            TransformedProcess("exp", **inputs)
        return
    process = TransformedProcess("exp", **inputs)
    found = {"noise_var": process.noise_variance, "acf_1_2": process.latent_autocorrelation(2)[1:]}
    assert_matches(found, value)


@cases("janacek_swift_marginals")
def test_expansion_of_marginals(inputs, value):
    marginal = MARGINALS[inputs["marginal"]]
    variance = theory.transformed_covariance(marginal, 1)
    found = {
        "alpha_0_to_6": theory.hermite_coefficients(marginal, 6),
        "variance": variance,
        "corr_Y": theory.transformed_covariance(marginal, inputs["rho"]) / variance,
        "V2_limit": theory.mean_squared_errors(marginal, 1)["V2"],
    }
    assert_matches(found, value)


@cases("janacek_swift_forecasts", "janacek_swift_mse_formulas")
def test_janacek_swift_forecasts_and_errors(inputs, value):
    assert_matches(forecasts_and_errors(MARGINALS[inputs["marginal"]], inputs), value)


@cases("janacek_swift_table_III")
def test_janacek_swift_table_three(inputs, value):
    errors = TransformedProcess(stats.expon(), [1, inputs["A"]]).mean_squared_errors(1)
    ratios = {f"{a}/{b}": errors[a] / errors[b] for a in errors for b in ("V1", "V3", "V4")}
    assert_matches(errors | ratios, value)


@cases("janacek_swift_table_II_true_parameters", "janacek_swift_table_II_approximation")
def test_janacek_swift_table_two(inputs, value):
    process = TransformedProcess(marginal_of(inputs), inputs["ar"], inputs["ma"])
    errors = {name: values[-1] for name, values in process.mean_squared_errors(inputs["h"]).items()}
    assert_matches(errors | {"V2-V1": errors["V2"] - errors["V1"]}, value)


@cases("janacek_swift_table_II_consistency")
def test_janacek_swift_table_two_from_its_first_column(inputs, value):
    errors = theory.mean_squared_errors(marginal_of(inputs), value["S2"])
    assert_matches(errors, {"V1": inputs["V1"], "V2": value["V2"], "V3": value["V3"]})


@cases("polak_corollaries_2.2_to_2.4")
def test_polak_moments(inputs, value):
    noise = inputs["var"] * (1 - inputs["rho"] ** 2)
    process = TransformedProcess(inputs["T"], [1, -inputs["rho"]], [1], noise, inputs["mu"])
    found = {
        "mean": process.mean(),
        "cov_XY": process.cross_covariance(1)[1],
        "cov_YY": process.autocovariance(1)[1],
    }
    assert_matches(found, value)


@cases("polak_example_2.6", "polak_table_2.1")
def test_polak_autocovariances(inputs, value):
    covariances = polak_process(inputs).autocovariance(2)
    found = {
        "lag0": covariances[0],
        "lag1": covariances[1],
        "cov": covariances[inputs.get("lag", 0)],
    }
    assert_matches(found, value)


@cases("polak_theorem_2.8_corollary_2.9")
def test_autocorrelation_of_squares(inputs, value):
    if inputs["innovations"] == "iid":
        noise = {"kurtosis": (0.3 + 0.1 * 81) / 1.2**2}
    else:
        noise = {"kurtosis": 8.5 / 2.5**2, "squared_noise_autocorrelation": 0.6 ** np.arange(1, 60)}
    correlations, kurtosis = theory.squared_autocorrelation([1], inputs["ma"], 3, **noise)
    found = {f"acf{lag}": correlations[lag] for lag in (1, 2, 3)}
    assert_matches(found | {"kurtosis_X": kurtosis}, value)


@cases("polak_theorem_2.11")
def test_spectral_density(inputs, value):
    ar, ma = [1, -inputs.get("phi", 0)], [1, inputs.get("theta", 0)]
    noise = inputs["var"] * TransformedProcess("exp", ar, ma).noise_variance
    process = TransformedProcess(inputs["T"], ar, ma, noise, inputs["mu"])
    if "freq" in inputs:
        assert_matches({"density": process.spectral_density(inputs["freq"])}, value)
    else:
        grid = np.linspace(-np.pi, np.pi, 201)
        covariance = integrate.trapezoid(process.spectral_density(grid) * np.cos(grid), grid)
        assert_matches({"cov": covariance}, value)


@cases("polak_corollaries_3.4_to_3.6")
def test_polak_forecasts_and_errors(inputs, value):
    assert_matches(forecasts_and_errors(inputs["T"], inputs, inputs["mu"], inputs["var"]), value)


@cases("polak_theorems_3.7_3.8")
def test_bias_adjusted_square(inputs, value):
    errors = theory.mean_squared_errors("square", inputs["S2"], 0, inputs["var"])
    assert_matches({"naive": errors["V2"], "adjusted": errors["adjusted"]}, value)


@cases("polak_chapter_4_formulas")
def test_polak_chapter_four(inputs, value):
    moments = 0, polak_process(inputs).latent_variance
    inputs = inputs | {"S2": inputs["noise_var"]}
    assert_matches(forecasts_and_errors(inputs["T"], inputs, *moments), value)


@cases("polak_equations_7.7_7.8")
def test_expansion_of_powers(inputs, value):
    coefficients = theory.hermite_coefficients(lambda x: x ** inputs["n"], 4)
    assert_matches({f"alpha{j}": alpha for j, alpha in enumerate(coefficients)}, value)


@cases("polak_tables_4.1_to_4.6", "polak_tables_5.1_to_5.9")
def test_polak_tables(inputs, value):
    errors = polak_process(inputs).mean_squared_errors(inputs.get("h", 1))
    assert_matches({name: values[-1] for name, values in errors.items()}, value)


@cases("johnson_conditional_mean")
def test_johnson_conditional_mean(inputs, value):
    def curve(x):
        return inputs["xi"] + inputs["lambda"] * np.sinh((x - inputs["gamma"]) / inputs["delta"])

    assert_matches(forecasts_and_errors(inputs.get("T", curve), inputs), value)


@cases("johnson_table_I")
def test_su_moment_matching(inputs, value):
    curve = theory.johnson_from_moments(
        0, inputs["variance"], inputs["skewness"], inputs["kurtosis"]
    )
    assert curve.family == "SU"
    assert_allclose([curve.gamma, curve.delta, curve.lmbda], list(value.values())[:3], rtol=1e-7)
    assert stats.johnsonsu.mean(*curve[1:]) == pytest.approx(0, abs=1e-12)


def test_sb_and_sl_moment_matching():
    bounded = stats.johnsonsb(0.7, 0.9, 2, 5)
    mean, variance, skewness, excess = bounded.stats("mvsk")
    curve = theory.johnson_from_moments(mean, variance, skewness, excess + 3)
    assert curve.family == "SB"
    assert_allclose(curve[1:], [0.7, 0.9, 2, 5], rtol=1e-4)
    mean, variance, skewness, excess = stats.lognorm.stats(0.5, 1, 3, moments="mvsk")
    curve = theory.johnson_from_moments(mean, variance, skewness, excess + 3)
    assert curve.family == "SL"
    assert_allclose(curve[1:], [0, 2, 1, 3])
    with pytest.raises(ValueError, match="No SU curve"):
        theory.johnson_from_moments(0, 1, 0, 2.5, "SU")


@cases("johnson_lomnicki_variances")
def test_lomnicki_variances(inputs, value):
    variances = theory.lomnicki_variances(inputs["phi"] ** np.arange(500), 1)
    assert_allclose(variances, list(value.values()))


@cases("johnson_table_III")
def test_lomnicki_statistics(inputs, value):
    variances = 6 * value["sum_rho3"] / inputs["N"], 24 * value["sum_rho4"] / inputs["N"]
    test = theory.LomnickiResult.from_moments(inputs["skewness"], inputs["kurtosis"], variances)
    # The table holds four digits.
    assert_allclose(test[:2], [value["u1"], value["u2"]], rtol=1e-3)


def test_lomnicki_keeps_its_size_where_jarque_bera_does_not():
    samples = [arma(500, [1, -0.85], seed=seed) for seed in range(300)]
    assert np.mean([theory.lomnicki_test(x).pvalue < 0.05 for x in samples]) < 0.08
    assert np.mean([stats.jarque_bera(x).pvalue < 0.05 for x in samples]) > 0.2
    assert theory.lomnicki_test(np.exp(samples[0] / 2)).pvalue < 1e-4


def test_sondhi_gives_the_marginal_and_the_autocorrelation():
    target = [1, 0.6, 0.2, -0.1]
    y = theory.simulate_with_marginal(stats.gamma(1.5), target, 300_000, random_state=0)
    assert_allclose(acf(y, nlags=3), target, atol=0.01)
    assert stats.kstest(y[::30], stats.gamma(1.5).cdf).pvalue > 0.01


def test_sondhi_refuses_pairs_that_cannot_exist():
    with pytest.raises(ValueError, match=r"-0\.6449"):
        theory.simulate_with_marginal(stats.expon(), [1, -0.7], 10)
    with pytest.raises(ValueError, match="positive definite from lag 2"):
        theory.simulate_with_marginal(stats.expon(), [1, -0.6, 0.36], 10)


def test_a_process_is_stationary_from_its_first_value():
    process = TransformedProcess(lambda x: x, [1, -0.9], [1, 0.5])
    starts = np.array([process.simulate(2, seed) for seed in range(3000)])
    assert_allclose(np.cov(starts.T)[0], process.autocovariance(1), atol=0.08)


def test_the_theory_of_a_fitted_model(lynx):
    model = TransformedARIMA(BoxCox(0), GaussianARIMA()).fit(lynx)
    mean, phi, sigma2 = model.params_
    variance = sigma2 / (1 - phi**2)
    square = np.exp(2 * mean + variance)
    process = model.process()
    assert_allclose(process.autocovariance(2), square * np.expm1(variance * phi ** np.arange(3)))
    optimal = square * np.exp(variance) * -np.expm1(-sigma2)
    assert process.mean_squared_errors(1)["V1"] == pytest.approx(optimal)


def lognormal_information(phi):
    """For (phi, sigma^2, log-mean, threshold), from (phi, loc, scale, sigma) at sigma = 1."""
    matrix = theory.innovation_information([1, -phi], [1], stats.lognorm(1))
    change = np.array([[1, 0, 0, 0], [0, 0, 0, 0.5], [0, 0, 1, 0], [0, 1, 0, 0]])
    return change @ matrix @ change.T


def variance_of_phi(phi, size=2):
    return np.linalg.inv(lognormal_information(phi)[:size, :size])[0, 0]


@cases("li_mcleod_equation_6")
def test_lognormal_information(inputs, value):
    matrix = lognormal_information(inputs["phi"])
    variances = [variance_of_phi(inputs["phi"], size) for size in (2, 3, 4)]
    assert_allclose([*matrix[0, :2], matrix[1, 1], *variances], list(value.values()), rtol=1e-6)


@cases("li_mcleod_equation_7")
def test_gamma_information(inputs, value):
    arguments = [1, -inputs["phi"]], [1], stats.gamma(inputs["shape"])
    if inputs["shape"] <= 2:
        with pytest.raises(ValueError, match="infinite"):
            theory.innovation_information(*arguments)
        return
    matrix = theory.innovation_information(*arguments)
    assert_allclose([matrix[0, 0], matrix[0, 3], matrix[3, 3]], list(value.values()), rtol=1e-6)


@cases("li_mcleod_arma_cross_term")
def test_arma_cross_term(inputs, value):
    # The paper writes 1 - theta B, so its entry has the opposite sign.
    noise = stats.gamma(inputs["shape"])
    matrix = theory.innovation_information([1, -inputs["phi"]], [1, -inputs["theta"]], noise)
    assert -matrix[0, 1] == pytest.approx(value["I_phi_theta"], rel=1e-6)


@cases("li_mcleod_table_I")
def test_efficiency_of_the_gaussian_estimate(inputs, value):
    variance = variance_of_phi(inputs["phi"])
    found = {"variance": variance / inputs["n"], "efficiency": variance / (1 - inputs["phi"] ** 2)}
    assert_matches(found, value, rel=1e-6)


@cases("li_mcleod_table_II")
def test_variance_of_the_first_residual_autocorrelation(inputs, value):
    n, phi = inputs["n"], inputs["phi"]
    matrix = theory.residual_autocorrelation_covariance(
        [1, -phi], [1], variance_of_phi(phi) / n, n, 3
    )
    assert matrix[0, 0] == pytest.approx(value["variance"])
