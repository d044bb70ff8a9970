import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rainattr
from rainattr.model.estimators import ESTIMATORS, rain_totals
from rainattr.model.reml import DesignSums, reml

quick = settings(max_examples=10, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 10_000)


def plain_adjustments(fit):
    """Each λ straight from its formula, a row at a time."""
    design, model = fit.design, fit.downwind
    x, z, p = design.x, design.z, design.n_covariates
    sigma, effect = model.covariance.to_numpy(), z @ model.coefficients.to_numpy()[p:]
    variance = np.array([row @ sigma[p:, p:] @ row for row in z])
    cross = np.array([a @ sigma[:p, p:] @ b for a, b in zip(x, z, strict=True)])
    rows = design.is_target if design.targets_only else np.ones(len(z), dtype=bool)
    mu = np.exp(model.residuals.to_numpy())[rows].mean()
    m = (model.fitted.to_numpy() - effect)[rows].var() / effect[rows].var()
    chambers = 2 * m / (np.sqrt((1 + m) ** 2 + 4 * (mu - 1) * m) + m - 1)
    return {
        "naive": 1,
        "tho": np.exp(-variance / 2),
        "chambers": chambers,
        "chambers_capped": np.maximum(chambers, np.exp(effect) / 2),
        "joint": np.exp(variance / 2 + cross),
    }


@pytest.mark.parametrize("targets_only", [False, True])
@pytest.mark.parametrize("exposures", [["a", "b"], ["a", "b", "a:x"], ["dose"]])
@pytest.mark.parametrize("effect", [0.3, 4])
def test_each_estimator_is_its_formula(fit_small, small_table, effect, exposures, targets_only):
    table = small_table(effect=effect)
    table["dose"] = table.a + np.linspace(0.1, 0.2, len(table))
    fit = fit_small(
        table, downwind={"covariates": ["x"], "exposures": exposures, "targets_only": targets_only}
    )
    for name, adjustment in plain_adjustments(fit).items():
        rows = fit.gauge_days(name)
        np.testing.assert_allclose(rows.adjustment, adjustment, rtol=1e-10)
        counted = rows[rows.role == "Target"] if targets_only else rows
        extra = counted.attribution.sum()
        expected = [
            100 * extra / counted.natural_rain.sum(),
            100 * extra / counted.rain.sum(),
            extra,
        ]
        np.testing.assert_allclose(fit.attribution().loc[name], expected, rtol=1e-10)


def test_a_batch_gives_the_same_attribution_as_single_fits(simulated_fit):
    design, names = simulated_fit.design, list(ESTIMATORS)
    v = np.log(design.rain)[:, None] + np.random.default_rng(0).normal(size=(len(design.day), 3))
    sums = DesignSums(design)
    singly = [np.vstack(rain_totals(reml(sums, v[:, [j]]), names)) for j in range(3)]
    together = np.vstack(rain_totals(reml(sums, v, near=0.1), names))
    np.testing.assert_allclose(together, np.hstack(singly), rtol=1e-9)


def test_chambers_is_one_when_the_effect_is_constant(fit_small):
    fit = fit_small(downwind={"covariates": ["x"], "exposures": ["a"], "targets_only": True})
    assert (fit.gauge_days("chambers").adjustment == 1).all()


def test_chambers_takes_all_the_smearing_when_the_baseline_is_constant(fit_small, small_table):
    fit = fit_small(small_table(sizes=(1, 1)), downwind={"covariates": [], "exposures": ["a"]})
    mu = np.exp(fit.downwind.residuals).mean()
    np.testing.assert_allclose(fit.gauge_days("chambers").adjustment, 1 / mu)


@quick
@given(seeds)
def test_controls_get_exactly_zero(fit_small, small_table, seed):
    fit = fit_small(small_table(seed))
    for name in ("naive", "tho", "joint"):
        assert set(fit.gauge_days(name).query("role == 'Control'").attribution) == {0}
    assert fit.gauge_days("chambers").query("role == 'Control'").attribution.all()


@quick
@given(seeds, st.sampled_from([1e-6, 1 / 25.4, 1000]))
def test_the_unit_of_rain_changes_no_percentage(fit_small, small_table, seed, unit):
    table = small_table(seed)
    expected = fit_small(table).attribution() * [1, 1, unit]
    found = fit_small(table.assign(rain=table.rain * unit)).attribution()
    np.testing.assert_allclose(found / [1, 1, unit], expected / [1, 1, unit], rtol=1e-6, atol=1e-6)


@quick
@given(seeds)
def test_the_order_of_rows_changes_no_byte(fit_small, small_table, seed):
    table = small_table(seed).round({"rain": 0})  # Ties in rain must not matter either.
    fits = fit_small(table), fit_small(table.sample(frac=1, random_state=seed))
    assert fits[0].to_dict() == fits[1].to_dict()
    replicates = (rainattr.bootstrap(fit, 20).replicates() for fit in fits)
    pd.testing.assert_frame_equal(*replicates, check_exact=True)


def test_an_unknown_estimator_is_refused_with_the_known_ones(simulated_fit):
    with pytest.raises(rainattr.InputError, match=r"no estimator 'thou'.*tho, chambers"):
        simulated_fit.gauge_days("thou")
