import numpy as np
import pytest
from scipy.stats import norm

import rainattr
from rainattr.inference.planning.effect import effect_scale

ONE_EXPOSURE = {"covariates": ["x"], "exposures": ["a"]}


def test_with_no_effect_the_power_is_the_level(fit_small):
    row = rainattr.plan(fit_small(), 0, 40, n_datasets=1500, level=0.9).summary().loc[40]
    # Half of the error's variance comes from the threshold, which is simulated too.
    assert row.mc_se == pytest.approx(np.sqrt(2 * 0.1 * 0.9 / 1500), rel=0.3)
    assert row.power == pytest.approx(0.1, abs=3 * row.mc_se)


def test_power_follows_normal_theory_and_lengths_count_dry_days(fit_small, small_table):
    table = small_table(days=400)
    table["rain"] *= table.day % 2
    fit = fit_small(table, downwind=ONE_EXPOSURE)

    summary = rainattr.plan(fit, 5, [200, 400], n_datasets=600, estimator="naive").summary()

    beta = fit.downwind.coefficients["a"] * effect_scale(fit.downwind.batch, 5)
    errors = fit.downwind.std_errors["a"] * np.sqrt(400 / summary.index)
    expected = norm.cdf(beta / errors - norm.ppf(0.95))
    assert (abs(summary.power - expected) < 3 * summary.mc_se).all()


@pytest.mark.parametrize("fitted_effect", [0.5, -0.5])
def test_the_scaled_effect_is_the_one_asked_for(fit_small, small_table, fitted_effect):
    fit = fit_small(small_table(days=200, effect=fitted_effect))
    coefficients = fit.downwind.coefficients.to_numpy()
    natural = np.exp(fit.design.x @ coefficients[:2])
    gain = np.exp(effect_scale(fit.downwind.batch, 12) * fit.design.z @ coefficients[2:])
    assert (natural * gain).sum() / natural.sum() == pytest.approx(1.12)


def test_trials_too_short_to_fit_are_warned_of_or_refused(fit_small, small_table):
    table = small_table(days=200)
    fit = fit_small(table.assign(rain=table.rain * (table.day % 10 == 0)))
    assert "detect nothing" in rainattr.plan(fit, 10, 20, n_datasets=100).warnings[0]
    with pytest.raises(rainattr.InputError, match="Plan longer trials"):
        rainattr.plan(fit, 10, 2, n_datasets=100)


@pytest.mark.parametrize(
    ("effect", "days", "message"),
    [(-5, 100, "from 0 to"), (5, [], "at least one"), (5, 10**9, "limit"), (5, 2.5, "whole")],
)
def test_bad_settings_are_refused(fit_small, effect, days, message):
    with pytest.raises(rainattr.InputError, match=message):
        rainattr.plan(fit_small(), effect, days)


def test_a_plan_for_an_effect_says_what_it_assumes(fit_small):
    downwind = ONE_EXPOSURE | {"targets_only": True}
    at_targets = rainattr.plan(fit_small(downwind=downwind), 10, 30, n_datasets=20)
    over_all = rainattr.plan(fit_small(downwind=ONE_EXPOSURE), 10, 30, n_datasets=20)
    assert at_targets.gain_at_targets == pytest.approx(10)
    assert over_all.gain_at_targets > 20  # Under half of the rows are targets.
    for shown in (repr(over_all), over_all._repr_html_()):
        assert "independent" in shown and "--gain" in shown
