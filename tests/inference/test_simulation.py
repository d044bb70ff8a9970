import numpy as np
import pytest

import rainattr


def test_oman_matches_the_reference_biases(oman_fit):
    study = rainattr.simulate(oman_fit, 5000, 0)
    found, errors = study.summary(), study.monte_carlo_error()
    # From an independent run of 20,000 data sets, whose errors are half of these.
    expected = {
        "naive": (0.0136, 0.36),
        "tho": (0.0315, 0.75),
        "joint": (-0.0003, 0.06),
        "chambers": (0.3456, 8.19),
    }
    for name, values in expected.items():
        for measure, value in zip(["bias_a", "bias_theta"], values, strict=True):
            allowed = 3 * np.hypot(1, 0.5) * errors.at[name, measure]
            assert found.at[name, measure] == pytest.approx(value, abs=allowed)


def test_a_data_set_is_analysed_as_a_trial_would_be(fit_small):
    fit = fit_small()
    table = fit.trial.table.iloc[fit.trial.downwind.wet]
    natural = np.random.default_rng(0).lognormal(size=len(table))
    natural[::7] = 0  # These rows drop out.
    rain = natural * (1 + table.a.to_numpy())

    study = rainattr.simulate(fit, 2, 0, scenario=lambda truth, rng: (natural, rain))

    direct = fit_small(table.assign(rain=rain, natural=natural))
    for row in study.datasets.itertuples():
        rows = direct.gauge_days(row.estimator)
        error = direct.trial.table.natural[rows.index] - rows.natural_rain
        assert row.truth == pytest.approx(100 * (rain.sum() / natural.sum() - 1))
        assert row.estimate == pytest.approx(direct.attribution().percent_of_natural[row.estimator])
        assert (row.bias_a, row.mse_a) == pytest.approx((error.mean(), (error**2).mean()))


def test_intervals_cover_at_their_level_when_the_model_is_true(fit_small, small_table):
    fit = fit_small(small_table(days=120))
    study = rainattr.simulate(fit, 400, 200, level=0.8, estimators="joint")
    assert study.summary().coverage["joint"] == pytest.approx(80, abs=6)  # three standard errors
    assert study.monte_carlo_error().coverage["joint"] == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("scheme", ["cluster", "preb2", "parametric"])
def test_a_seed_gives_every_scheme_the_same_data_sets(fit_small, scheme):
    plain = rainattr.simulate(fit_small(), 4, 0)
    study = rainattr.simulate(fit_small(), 4, 50, scheme=scheme)

    assert "coverage" not in plain.summary()
    sets = study.datasets
    np.testing.assert_allclose(sets.estimate, plain.datasets.estimate, rtol=1e-7)
    assert sets.estimate.between(sets.low, sets.high).all()


@pytest.mark.parametrize(
    "scenario",
    [
        lambda truth, rng: np.exp(truth.baseline),
        lambda truth, rng: (truth.baseline - 9, truth.baseline),
        lambda truth, rng: None,
    ],
)
def test_a_scenario_that_returns_the_wrong_thing_is_refused(fit_small, scenario):
    with pytest.raises(rainattr.InputError, match="must return natural rain and observed rain"):
        rainattr.simulate(fit_small(), 2, 0, scenario=scenario)
