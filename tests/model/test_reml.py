import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import minimize_scalar

from rainattr.model.design import Unfittable
from rainattr.model.reml import DesignSums, IndependentErrors, reml
from rainattr.resources import one_thread


@pytest.fixture(autouse=True)
def _one_thread():
    with one_thread():  # Threads only slow matrices this small.
        yield


def dense_reml(design, v):
    """REML from its definition, with the N × N covariance matrix."""
    w, same_day = design.w, design.day[:, None] == design.day
    n, k = w.shape

    def solve(ratio):
        covariance = np.eye(n) + ratio * same_day
        inverse = np.linalg.inv(covariance)
        a = w.T @ inverse @ w
        gamma = np.linalg.solve(a, w.T @ inverse @ v)
        r = (v - w @ gamma) @ inverse @ (v - w @ gamma)
        criterion = (n - k) * np.log(r) + np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(a)[1]
        return criterion, gamma, r / (n - k), r / (n - k) * np.linalg.inv(a)

    best = minimize_scalar(lambda s: solve(np.expm1(s))[0], bounds=(0, 12), options={"xatol": 1e-9})
    return np.expm1(best.x), *solve(np.expm1(best.x))[1:]


@pytest.mark.parametrize("near", [None, 0.0, 0.3, 1e4])
@pytest.mark.parametrize("day_sd", [0, 0.2, 1, 30])
def test_a_fit_from_any_start_is_the_reml_estimate(fit_small, day_sd, near):
    design, rng = fit_small().design, np.random.default_rng(1)
    v = rng.normal(0, day_sd, len(design.sizes))[design.day] + rng.normal(size=len(design.day))
    ratio, gamma, error_variance, covariance = dense_reml(design, v)

    fits = reml(DesignSums(design), v[:, None], near)

    assert fits.variance_ratio == pytest.approx(ratio, rel=1e-4, abs=1e-6)
    assert fits.error_variance[0] == pytest.approx(error_variance, rel=1e-6)
    np.testing.assert_allclose(fits.coefficients[:, 0], gamma, atol=1e-6)
    np.testing.assert_allclose(fits.covariance[..., 0], covariance, rtol=1e-4, atol=1e-8)


def test_a_batch_gives_each_response_its_own_fit(fit_small):
    design, rng = fit_small().design, np.random.default_rng(2)
    day_sds = np.r_[0, 0, 0, 0, np.geomspace(0.05, 100, 20)]
    v = (rng.normal(size=(len(design.sizes), 24)) * day_sds)[design.day]
    v += rng.normal(size=v.shape)

    batch = reml(DesignSums(design), v, near=0.3)

    assert (batch.day_variance == 0).any()
    for j in range(24):
        alone = IndependentErrors().fitter(design)(v[:, [j]])
        np.testing.assert_allclose(batch.coefficients[:, [j]], alone.coefficients, atol=1e-8)
        np.testing.assert_allclose(batch.day_variance[j], alone.day_variance, rtol=1e-6)


def test_statsmodels_agrees(fit_small):
    fit = fit_small()
    design, model = fit.design, fit.downwind
    theirs = sm.MixedLM(np.log(design.rain), design.w, design.day).fit(gtol=1e-9)

    np.testing.assert_allclose(model.coefficients, theirs.fe_params, atol=1e-5)
    assert model.error_variance == pytest.approx(theirs.scale, rel=1e-4)
    assert model.day_variance == pytest.approx(theirs.cov_re[0, 0], rel=1e-4)
    effects = [effect.iloc[0] for effect in theirs.random_effects.values()]
    np.testing.assert_allclose(model.day_effects, effects, atol=1e-4)
    np.testing.assert_allclose(model.fitted, theirs.fittedvalues, atol=1e-4)
    np.testing.assert_allclose(model.residuals, theirs.resid, atol=1e-4)


@pytest.mark.parametrize("shape", [{"sizes": (1, 1)}, {"days": 1, "sizes": (40, 40)}])
def test_without_a_day_effect_to_find_the_fit_is_least_squares(fit_small, small_table, shape):
    downwind = {"covariates": ["x"], "exposures": ["a_near"]}
    fit = fit_small(small_table(**shape), downwind=downwind)
    theirs = sm.OLS(np.log(fit.design.rain), fit.design.w).fit()

    assert fit.downwind.day_variance == 0
    np.testing.assert_allclose(fit.downwind.coefficients, theirs.params, atol=1e-10)
    np.testing.assert_allclose(fit.downwind.std_errors, theirs.bse, atol=1e-10)
    assert any("least squares" in warning for warning in fit.warnings)


def test_an_exposure_that_a_resample_loses_drops_out(fit_small):
    design = fit_small().design
    without_b = design.take(np.flatnonzero(design.z[:, 1] == 0))
    v = np.log(without_b.rain)

    fits = IndependentErrors().fitter(without_b)(v[:, None])

    assert fits.coefficients[-1, 0] == 0
    three_columns = without_b.with_columns(without_b.w[:, :3])
    np.testing.assert_allclose(fits.coefficients[:3, 0], dense_reml(three_columns, v)[1], atol=1e-6)


def test_a_resample_of_targets_alone_cannot_be_fitted(fit_small):
    design = fit_small().design
    with pytest.raises(Unfittable, match="told apart"):
        IndependentErrors().fitter(design.take(np.flatnonzero(design.is_target)))
