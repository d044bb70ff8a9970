import numpy as np
import pytest

import rainattr

PROPENSITY = {"covariates": ["x"]}


def test_weighting_removes_confounding_that_a_plain_difference_keeps(fit_small, small_table):
    table, rng = small_table(days=400, sizes=(10, 20), effect=0), np.random.default_rng(0)
    table["a"] = (rng.random(len(table)) < 1 / (1 + np.exp(-table.x))).astype(int)
    table["rain"] *= np.exp(0.2 * table.a)
    downwind = {"covariates": ["x"], "exposures": ["a"]}

    effects = fit_small(table, downwind=downwind, propensity=PROPENSITY).treatment_effects()

    assert np.log(table.rain).groupby(table.a).mean().diff()[1] > 0.5
    np.testing.assert_allclose(effects, 0.2, atol=0.1)  # three standard errors


@pytest.mark.parametrize("scheme", ["preb1", "cluster"])
def test_resampling_carries_all_six_effects(fit_small, scheme):
    fit = fit_small(propensity=PROPENSITY)
    intervals = rainattr.bootstrap(fit, 40, scheme=scheme).summary("treatment_effects")
    null = rainattr.permutation_test(fit, 20).summary().loc[intervals.index]

    for table in (intervals, null):
        np.testing.assert_allclose(table.estimate, fit.treatment_effects(), atol=1e-8)
        assert (table.sd > 0.05).all()


def test_effects_that_cannot_be_estimated_are_refused(fit_small, small_table):
    table = small_table()
    table["tell"] = table.a + table.b + table.x / 100
    with pytest.raises(rainattr.InputError, match="separate targets from controls"):
        fit_small(table, propensity={"covariates": ["tell"]}).treatment_effects()
    with pytest.raises(rainattr.InputError, match=r"\[propensity\] section"):
        fit_small().treatment_effects()
