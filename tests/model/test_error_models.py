"""The rest of the package asks an error model, and never asks which one it is."""

from dataclasses import replace

import numpy as np
import pytest

import rainattr
from rainattr.model.batch import ErrorModel
from rainattr.model.reml import IndependentErrors


class Another(ErrorModel):
    """Independent errors under another name, with one further parameter."""

    name = "another"
    noise, decorrelate = IndependentErrors.noise, IndependentErrors.decorrelate

    def fitter(self, design, near=None):
        def fit(log_rain):
            fits = IndependentErrors().fitter(design)(log_rain)
            return replace(fits, errors=self, parameters={"largest": log_rain.max(axis=0)})

        return fit

    def supports_estimator(self, name):
        return name in ("naive", "tho")

    def objection_to_scheme(self, name):
        return None if name == "parametric" else "It needs parametric."

    def concerns(self, fit, stage):
        return [f"A concern about the {stage} model."]


@pytest.fixture
def fit(fit_small, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("rainattr.fitting._error_model", lambda trial: Another())
        return fit_small()


def test_a_fit_shows_what_its_error_model_says(fit):
    assert list(fit.attribution().index) == ["naive", "tho"]
    assert fit.to_dict()["model"]["another"] == {"largest": np.log(fit.design.rain.max())}
    assert fit.downwind.spatial == {}
    assert fit.warnings == ("A concern about the downwind model.",)


def test_the_bootstrap_follows_it(fit):
    boot = rainattr.bootstrap(fit)
    assert (boot.scheme, boot.n_resamples, boot.failed) == ("parametric", 200, 0)
    assert boot.summary("variances").at["largest", "sd"] > 0
    with pytest.raises(rainattr.InputError, match="It needs parametric"):
        rainattr.bootstrap(fit, scheme="cluster")


def test_every_other_method_runs_on_it(fit, fit_small):
    plain = fit_small()
    assert rainattr.rerandomise(fit, 50).summary().equals(rainattr.rerandomise(plain, 50).summary())
    for run in (
        lambda fit: rainattr.permutation_test(fit, 4).replicates()["tho"],
        lambda fit: rainattr.simulate(fit, 3, 4, scheme="parametric").summary().mse_theta["tho"],
        lambda fit: rainattr.plan(fit, gain=10, days=30, n_datasets=20).datasets["p_value"],
    ):
        np.testing.assert_allclose(run(fit), run(plain), rtol=1e-6)
