import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chisquare

import rainattr
from rainattr.inference import schemes
from rainattr.inference.replicates import without_failures
from rainattr.inference.schemes import SCHEMES
from rainattr.model.sandwich import understatement
from rainattr.result_formats import to_json

# From two independent implementations at B = 10,000: tho's mean, SD, interval and mean variances.
OMAN = {
    "preb1": (7.34, 2.73, 2.18, 12.93, 0.274, 1.856),
    "preb0": (7.37, 2.86, 2.04, 13.13, 0.769, 1.645),
    "reb0": (7.20, 2.49, 2.56, 12.29, 0.770, 1.094),
    "reb1": (7.20, 2.38, 2.77, 12.13, 0.269, 1.234),
    "mreb1": (7.49, 3.08, 1.94, 13.80, 0.275, 1.855),
    "cluster": (6.87, 3.03, 1.1, 13.0),
}


MAIN = ["preb1", "cluster"]
RELATIVES = [pytest.param(name, marks=pytest.mark.full) for name in OMAN if name not in MAIN]


@pytest.mark.parametrize("scheme", MAIN + RELATIVES)
def test_oman_matches_the_reference_values(oman_fit, scheme):
    count = 2000 if scheme == "cluster" else 10_000
    boot = rainattr.bootstrap(oman_fit, count, scheme=scheme, estimators="tho")
    figures = ["mean", "sd", "low", "high"]
    found, errors = boot.summary()[figures], boot.monte_carlo_error()[figures]
    found = np.append(found, boot.summary("variances")["mean"])
    errors = np.append(errors, boot.monte_carlo_error("variances")["mean"])
    rounding = [0.005] * 4 + [0.0005] * 2
    for i, expected in enumerate(OMAN[scheme]):
        assert found[i] == pytest.approx(expected, abs=rounding[i] + 3 * 2**0.5 * errors[i])


@pytest.mark.parametrize("scheme", ["preb0", "preb1", "reb0", "reb1", "mreb1"])
def test_each_day_takes_its_residuals_from_one_donor(fit_small, scheme):
    fit = fit_small()
    design, rows = fit.design, np.arange(len(fit.design.day), dtype=float)
    pools = SCHEMES[scheme].noise(fit.downwind.batch)
    numbered = replace(pools, effects=np.zeros(len(design.sizes)), errors=rows)

    drawn = numbered(np.random.default_rng(0), design, 500).astype(int)

    donors = design.day[drawn]
    assert (donors == donors[design.starts][design.day]).all()
    # The first row of each day is an independent draw from all the rows.
    chances = np.ones(len(rows)) if scheme.startswith("preb") else 1 / design.sizes[design.day]
    counts = np.bincount(drawn[design.starts].ravel(), minlength=len(rows))
    assert chisquare(counts, chances / chances.sum() * counts.sum()).pvalue > 0.001


@pytest.mark.parametrize("size", [1, 3, 64])
def test_drawing_in_slices_changes_no_draw(fit_small, monkeypatch, size):
    fit, drawn = fit_small(), []
    for at_once in (10**9, 21):
        monkeypatch.setattr(schemes, "_DRAWS_AT_ONCE", at_once)
        noise = schemes.preb1(fit.downwind.batch)
        drawn.append(noise(np.random.default_rng(0), fit.design, size))
    np.testing.assert_array_equal(*drawn)


@pytest.mark.parametrize("scheme", ["preb1", "reb1"])
def test_32_bit_indices_give_the_same_replicates(fit_small, scheme):
    wide, narrow = fit_small(), fit_small()
    for name in ("day", "sizes", "starts"):
        vars(narrow.design)[name] = getattr(wide.design, name).astype(np.int32)

    found, expected = (rainattr.bootstrap(fit, 50, scheme=scheme) for fit in (narrow, wide))

    assert found.replicates().equals(expected.replicates())


@pytest.mark.parametrize("scheme", ["preb1", "mreb1", "parametric"])
def test_these_schemes_give_back_both_variances(simulated_fit, scheme):
    boot = rainattr.bootstrap(simulated_fit, 1000, scheme=scheme, estimators="naive")
    variances, errors = boot.summary("variances"), boot.monte_carlo_error("variances")
    assert (abs(variances["mean"] - variances.estimate) < 4 * errors["mean"]).all()


@pytest.mark.parametrize(("shifted", "plain"), [("preb2", "preb0"), ("reb2", "reb0")])
@pytest.mark.parametrize("quantity", ["percent_of_natural", "extra_rain", "coefficients"])
def test_shifted_schemes_centre_on_the_estimate(fit_small, shifted, plain, quantity):
    after, before = (
        rainattr.bootstrap(fit_small(), 100, scheme=name).summary(quantity)
        for name in (shifted, plain)
    )
    np.testing.assert_allclose(after["mean"], after.estimate)
    np.testing.assert_allclose(after.sd, before.sd)


@pytest.mark.parametrize("scheme", ["preb1", "reb1", "mreb1", "parametric"])
def test_one_row_a_day_resamples_the_least_squares_residuals(fit_small, small_table, scheme):
    fit = fit_small(small_table(days=60, sizes=(1, 1)))
    boot = rainattr.bootstrap(fit, 4000, scheme=scheme)
    np.testing.assert_allclose(boot.summary("coefficients").sd, fit.downwind.std_errors, rtol=0.05)
    assert (boot.replicates("variances").day_variance == 0).all()


def test_a_cluster_replicate_may_lose_a_one_day_exposure(fit_small, small_table):
    table = small_table(sizes=(6, 12))
    table["b"] *= table.day == table.day[table.b == 1].iloc[0]

    boot = rainattr.bootstrap(fit_small(table), 300, scheme="cluster")

    assert boot.failed == 0
    assert np.isfinite(boot.replicates()).all(axis=None)
    lost = boot.replicates("coefficients").isna().mean()
    assert lost["b"] == pytest.approx((29 / 30) ** 30, abs=0.09)
    assert lost["a"] == 0
    p, kept = boot.summary("coefficients").p_value["b"], 300 * (1 - lost["b"])
    error = boot.monte_carlo_error("coefficients").p_value["b"]
    assert error == pytest.approx(max(np.sqrt(p * (1 - p) / kept), 1 / (kept + 1)))


def test_the_summary_is_of_the_replicates(fit_small):
    fit = fit_small()
    boot = rainattr.bootstrap(fit, 200, level=0.8)
    for quantity in fit.attribution():
        draws, summary = boot.replicates(quantity)["tho"], boot.summary(quantity).loc["tho"]
        assert summary.estimate == pytest.approx(fit.attribution().at["tho", quantity])
        assert [summary.low, summary.high] == pytest.approx(np.percentile(draws, [10, 90]))
        assert summary.p_value == np.mean(draws <= 0)
    alone = rainattr.bootstrap(fit, 200, estimators="tho")
    assert alone.replicates()["tho"].equals(boot.replicates()["tho"])


def test_monte_carlo_errors_are_the_spread_between_seeds(fit_small):
    fit = fit_small()
    runs = [rainattr.bootstrap(fit, 1000, estimators="tho", rng=seed) for seed in range(60)]
    spread = np.std([run.summary().iloc[0, 1:] for run in runs], axis=0, ddof=1)
    claimed = np.mean([run.monte_carlo_error().iloc[0] for run in runs], axis=0)
    np.testing.assert_allclose(claimed, spread, rtol=0.3)  # three standard errors


def test_a_p_value_is_never_printed_as_zero(fit_small, small_table):
    boot = rainattr.bootstrap(fit_small(small_table(effect=3)), 200)
    assert boot.p_text() == "< 0.005"
    assert "< 0.005" in repr(boot)


def test_failures_are_counted_up_to_one_percent_and_then_refused():
    rows = np.ones((200, 2))
    rows[:2] = np.nan
    kept, failed, warnings = without_failures(rows.copy(), "replicates", "try again")
    assert (len(kept), failed) == (198, 2)
    assert "2 of 200 replicates" in warnings[0]
    rows[2] = np.nan
    with pytest.raises(rainattr.InputError, match="over 1%"):
        without_failures(rows, "replicates", "try again")


def test_a_trial_too_small_to_resample_by_days_is_refused(fit_small, small_table):
    table = small_table(days=3, sizes=(8, 8))
    table["a"] = (table.day > 0).astype(int)
    fit = fit_small(table, downwind={"covariates": [], "exposures": ["a"]})
    with pytest.raises(rainattr.InputError, match="could not be fitted"):
        rainattr.bootstrap(fit, 100, scheme="cluster")


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"n_resamples": 10_000_001}, "limit of 10,000,000"),
        ({"n_resamples": 2.5}, "whole number"),
        ({"n_resamples": -1}, "at least 2"),
        ({"level": 95}, "between 0 and 1"),
        ({"scheme": "preb"}, "Choose from: preb1"),
        ({"scheme": ["preb1"]}, "Choose from"),
        ({"rng": -1}, "seed"),
        ({"jobs": 0}, "jobs"),
    ],
)
def test_bad_settings_are_refused(simulated_fit, setting, message):
    with pytest.raises(rainattr.InputError, match=message):
        rainattr.bootstrap(simulated_fit, **setting)


def test_reb1_shrinks_day_effects_that_are_off_centre(fit_small):
    fits = fit_small().downwind.batch
    raw = schemes.reb0(fits).effects
    share = np.var(raw) / np.mean(raw**2)
    assert np.var(schemes.reb1(fits).effects) == pytest.approx(share * fits.day_variance[0])


def test_one_day_cannot_be_resampled_by_days(fit_small, small_table):
    downwind = {"covariates": [], "exposures": ["a_near"]}
    fit = fit_small(small_table(days=1, sizes=(30, 30)), downwind=downwind)
    with pytest.raises(rainattr.InputError, match="only one"):
        rainattr.bootstrap(fit, 10, scheme="cluster")


def test_cluster_takes_over_when_few_days_have_two_rows(fit_small, small_table):
    table = small_table(days=60, sizes=(1, 1))
    fit = fit_small(table.assign(day=np.where(table.day < 12, table.day // 2, table.day)))
    default, named = (rainattr.bootstrap(fit, 20, scheme=name) for name in (None, "preb1"))
    assert default.replicates().equals(rainattr.bootstrap(fit, 20, scheme="cluster").replicates())
    assert (default.scheme, named.scheme) == ("cluster", "preb1")
    assert "few residuals" in default.warnings[-1] and "used in its place" in default.warnings[-1]
    assert "Use the cluster scheme" in named.warnings[-1]
    assert rainattr.bootstrap(fit, 20, scheme="parametric").warnings == fit.warnings


def test_results_carry_their_fits_warnings(fit_small, small_table):
    fit = fit_small(small_table(days=9))
    assert any("fewer than 10" in warning for warning in fit.warnings)
    for function in (rainattr.bootstrap, rainattr.permutation_test, rainattr.rerandomise):
        assert function(fit, 50).warnings[: len(fit.warnings)] == fit.warnings


@pytest.mark.parametrize(("kind", "least", "most"), [("correlated", 44, 60), ("plain", 0, 1)])
def test_cluster_takes_over_when_the_model_understates_its_error(awkward_trial, kind, least, most):
    # Another implementation warned in 85% of the correlated trials, and in none of the others.
    fits = [rainattr.fit(awkward_trial(kind, seed)) for seed in range(60)]
    warned = [f for f in fits if rainattr.bootstrap(f, 2).scheme == "cluster"]
    assert least <= len(warned) <= most
    for fit in warned[:3]:
        assert rainattr.bootstrap(fit, 2, scheme="cluster").warnings == fit.warnings
        with_options = rainattr.fit(fit.trial.respecify(bootstrap={"tip": 0.2}))
        kept = rainattr.bootstrap(with_options, 2)
        assert kept.scheme == "preb1" and "Remove [bootstrap]" in str(kept.warnings)


@pytest.mark.parametrize("is_spatial", [False, True])
def test_the_sandwich_is_that_of_the_full_covariance_matrix(with_full_covariance, is_spatial):
    fit, same_day, v = with_full_covariance(60, is_spatial)
    design, model = fit.design, fit.downwind
    effect = np.linalg.solve(v, design.w) @ model.covariance.to_numpy()[:, -1]
    parts = effect * (np.log(design.rain) - design.w @ model.coefficients.to_numpy())
    expected = np.sqrt(parts @ same_day @ parts * 60 / 59) / model.std_errors.iloc[-1]
    assert understatement(model.batch) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("count", [3, 10, 199])
def test_too_few_replicates_give_an_end_no_monte_carlo_error(fit_small, count):
    errors = rainattr.bootstrap(fit_small(), count).monte_carlo_error()
    assert errors[["low", "high"]].isna().all(axis=None)
    assert (errors[["mean", "p_value"]] > 0).all(axis=None)
    assert errors.sd.isna().all() == (count < 10)


@pytest.mark.full
def test_the_fewest_replicates_that_give_an_error_do_not_understate_it(fit_small):
    fit = fit_small()
    runs = [rainattr.bootstrap(fit, 200, estimators="tho", rng=seed) for seed in range(100)]
    spread = np.std([run.summary().loc["tho", ["low", "high"]] for run in runs], axis=0, ddof=1)
    claimed = np.mean([run.monte_carlo_error().loc["tho", ["low", "high"]] for run in runs], axis=0)
    # It reaches out to the most extreme replicate, so here it errs on the high side.
    assert ((spread < claimed) & (claimed < 2 * spread)).all()


def test_a_share_of_all_is_not_certain(fit_small, small_table):
    fit = fit_small(small_table(effect=3))
    study = rainattr.simulate(fit, 5, 400, level=0.999, estimators="tho")
    assert study.summary().coverage["tho"] == 100
    assert study.monte_carlo_error().coverage["tho"] == pytest.approx(100 / 6)


@pytest.mark.parametrize("scheme", ["preb1", "preb2"])
@pytest.mark.parametrize(("effect", "lost"), [(3, ["low", "high", "p_value"]), (0.6, ["high"])])
def test_an_end_at_the_cap_is_no_end(fit_small, small_table, scheme, effect, lost):
    downwind = {"exposures": ["a"], "covariates": ["x", "b"], "targets_only": True}
    fit = fit_small(small_table(effect=effect), downwind=downwind)
    boot = rainattr.bootstrap(fit, 400, scheme=scheme)
    for table in (boot.summary(), boot.summary("extra_rain"), boot.monte_carlo_error()):
        assert [(row, column) for (row, column), x in table.stack().items() if np.isnan(x)] == [
            ("chambers_capped", column) for column in lost
        ]
    assert json.loads(to_json(boot))["chambers_capped"]["high"] is None
    assert "at cap" in repr(boot) and "at its cap of 100%" in boot.warnings[-1]
    assert (boot.p_text("chambers_capped") == "none") == ("p_value" in lost)


def test_slips_in_a_call_are_named(simulated, simulated_fit):
    for function in (rainattr.bootstrap, rainattr.permutation_test, rainattr.simulate):
        with pytest.raises(rainattr.InputError, match="needs a Fit, not a Trial"):
            function(simulated)
    with pytest.raises(rainattr.InputError, match="scenario must be a function"):
        rainattr.simulate(simulated_fit, scenario="heavy tails")
    with pytest.raises(rainattr.InputError, match="at least 2"):
        rainattr.simulate(simulated_fit, 5, 1)
    names = simulated_fit.attribution().index
    assert rainattr.bootstrap(simulated_fit, 2, estimators=names).summary().index.equals(names)
