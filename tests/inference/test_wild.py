"""The wild bootstrap-t: reference values, its arithmetic, and how often it misses."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

import rainattr
from rainattr.inference.runner import stream
from rainattr.inference.wild import by_wild_bootstrap
from rainattr.model import sandwich

# From another implementation with 100,000 draws, as they were printed: the typical gain, its
# interval and the one-sided p, then θ's interval.
REFERENCE = {
    "oman": "12.1178 1.4 24.0 0.013 0.8 11.8",
    "tasmania": "11.0580 -4.8 29.5 0.091 -1.0 4.6",
    "clouds": "213.8614 28 670 0.006 19 173",
    "florida": "99.4047 -4.6 317 0.031 -2.4 67",
}


@pytest.mark.parametrize("name", REFERENCE)
def test_real_trials_match_the_reference_values(name, request):
    fit = rainattr.fit(request.getfixturevalue(name))
    answer = by_wild_bootstrap(fit, 0.95, 1, draws=100_000)
    gain, theta, errors = answer.gain, answer.percent_of_natural, answer.mc_se
    figures = [*gain, answer.p_value, theta.low, theta.high]
    # θ is the smaller quantity, so the errors of the gain's ends bound those of its own.
    noise = [errors[key] for key in ("gain", "low", "high", "p_value", "low", "high")]
    for text, value, error in zip(REFERENCE[name].split(), figures, noise, strict=True):
        rounding = 0.5 * 10 ** -len(text.partition(".")[2])
        assert value == pytest.approx(float(text), abs=rounding + 3 * 2**0.5 * error)
    assert theta.estimate == pytest.approx(fit.attribution().percent_of_natural["naive"])


@pytest.mark.parametrize("is_spatial", [False, True])
def test_each_draw_is_a_refit_by_the_full_covariance_matrix(with_full_covariance, is_spatial):
    fit, same_day, v = with_full_covariance(12, is_spatial)
    design, model = fit.design, fit.downwind
    estimator = np.linalg.solve(v, design.w) @ model.covariance.to_numpy()
    residuals = np.log(design.rain) - design.w @ model.coefficients.to_numpy()

    expected = []
    for weights in sandwich._WEIGHTS[stream(3).integers(6, size=(5, 12))]:
        response = weights[design.day] * residuals
        gamma = response @ estimator
        parts = estimator[:, -1] * (response - design.w @ gamma)
        expected.append(gamma[-1] / np.sqrt(parts @ same_day @ parts * 12 / 11))

    found = sandwich.Sandwich(model.batch, np.array([[0.0, 1.0]])).wild_t(stream(3), 5)
    np.testing.assert_allclose(found[0], expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("kind", "size", "reference"),
    [
        ("correlated", (15, 10), 0.063),
        pytest.param("correlated", (60, 10), 0.050, marks=pytest.mark.full),
        pytest.param("correlated", (8, 10), 0.067, marks=pytest.mark.full),
        pytest.param("plain", (30, 10), 0.042, marks=pytest.mark.full),
        pytest.param("plain", (20, 1), 0.034, marks=pytest.mark.full),
    ],
)
def test_with_no_effect_it_misses_about_one_time_in_twenty(
    awkward_trial, monkeypatch, kind, size, reference
):
    # The reference has 8 days, of which 4 are seeded: one fewer than an interval needs.
    monkeypatch.setattr("rainattr.inference.wild.FEWEST_DAYS", 4)
    monkeypatch.setattr("rainattr.inference.wild._FEWEST_EFFECTIVE_DAYS", 0)
    trials = 400  # These tell 5% from 10%. preb1 misses 15% and 18% on the correlated designs.
    fits = (rainattr.fit(awkward_trial(kind, seed, size=size)) for seed in range(trials))
    answers = [by_wild_bootstrap(fit, 0.95, seed, draws=399) for seed, fit in enumerate(fits)]
    misses = sum(answer.gain.side is not None for answer in answers)
    assert binomtest(misses, trials, 0.05).pvalue > 0.001
    error = np.sqrt(reference * (1 - reference) * (1 / trials + 1 / 1000))
    assert misses / trials == pytest.approx(reference, abs=3 * error)
    assert all((each.gain.side is None) == (each.p_two_sided > 0.05) for each in answers)


@pytest.mark.parametrize(
    ("kind", "size", "references"),
    [
        ("plain", (30, 10), {"preb1": 0.048, "cluster": 0.065}),
        ("correlated", (60, 10), {"preb1": 0.15, "cluster": 0.038}),
        ("correlated", (15, 10), {"preb1": 0.18, "cluster": 0.12}),
        ("plain", (20, 1), {"preb1": 0.060, "cluster": 0.078}),
    ],
)
@pytest.mark.full
def test_the_papers_bootstrap_misses_as_in_the_reference(awkward_trial, kind, size, references):
    fits = [rainattr.fit(awkward_trial(kind, seed, size=size)) for seed in range(150)]
    for scheme, reference in references.items():
        boots = (
            rainattr.bootstrap(fit, 400, scheme=scheme, estimators="tho", rng=seed)
            for seed, fit in enumerate(fits)
        )
        ends = pd.concat(boot.summary() for boot in boots)
        error = np.sqrt(reference * (1 - reference) * (1 / len(fits) + 1 / 400))
        assert ((ends.low > 0) | (ends.high < 0)).mean() == pytest.approx(reference, abs=3 * error)


def test_a_covariate_far_from_zero_costs_no_digits(fit_small, small_table):
    table = small_table()
    near, far = (fit_small(each) for each in (table, table.assign(x=table.x + 2.5e6)))
    assert by_wild_bootstrap(far, 0.95, 1).gain == pytest.approx(
        by_wild_bootstrap(near, 0.95, 1).gain, rel=1e-5
    )


def test_with_targets_only_and_one_switch_theta_is_the_gain(awkward_trial):
    trial = awkward_trial("plain", 1, 0.3).respecify(downwind={"targets_only": True})
    answer = by_wild_bootstrap(rainattr.fit(trial), 0.9, 1)
    assert answer.percent_of_natural == pytest.approx(answer.gain)


def test_monte_carlo_errors_are_the_spread_between_seeds(awkward_trial):
    fit = rainattr.fit(awkward_trial("plain", 1, 0.1))
    runs = [by_wild_bootstrap(fit, 0.95, seed, draws=2000) for seed in range(100)]
    spread = np.std([[run.gain.low, run.gain.high, run.p_value] for run in runs], axis=0, ddof=1)
    claimed = pd.DataFrame([run.mc_se for run in runs])[["low", "high", "p_value"]].mean()
    np.testing.assert_allclose(claimed, spread, rtol=0.25)  # over three standard errors


@pytest.mark.parametrize(
    ("seeded", "has_control_area", "has_interval"),
    [(4, False, False), (5, False, True), (26, False, False), (25, True, True), (27, True, False)],
)
def test_it_needs_five_days_of_each_kind(seeded, has_control_area, has_interval):
    table = pd.DataFrame({"day": np.arange(30).repeat(4), "near": np.tile([1, 1, 0, 0], 30)})
    table["on"] = (table.day < seeded).astype(int)
    table["rain"] = np.random.default_rng(1).lognormal(size=len(table))
    model = {"exposures": ["on"]}
    if has_control_area:
        model = {"covariates": ["near"], "exposures": ["on:near"]}
    spec = {"rain": "rain", "day": "day", "downwind": model}
    analysis = rainattr.analyse(table, spec, bootstrap=200)
    answer, text = analysis.to_dict()["answer"], " ".join(analysis.paragraphs)
    assert (answer["gain"]["low"] is not None) == (answer["p_value"] is not None) == has_interval
    assert ("at least 5 wet days" not in text) == ("bootstrap" in text) == has_interval


def test_a_spell_of_identical_days_counts_as_one_day():
    rng = np.random.default_rng(1)
    weeks = pd.DataFrame({"week": range(16), "on": rng.permutation(16) % 2})
    weeks = weeks.assign(day=weeks.week, rain=rng.lognormal(size=16))
    days = weeks.loc[weeks.index.repeat(7)].assign(day=range(7 * 16)).reset_index(drop=True)
    spec = {"rain": "rain", "day": "day", "downwind": {"exposures": ["on"]}}
    spec["randomisation"] = {"switches": ["on"], "spell": "week"}
    found, expected = (
        by_wild_bootstrap(rainattr.fit(rainattr.load(table, spec)), 0.95, 1).gain
        for table in (days, weeks)
    )
    assert found == pytest.approx(expected)


@pytest.mark.full
def test_with_spells_it_weights_whole_spells():
    week = np.arange(7 * 16) // 7
    spec = {"rain": "rain", "day": "day", "downwind": {"exposures": ["on"]}}
    misses = {"week": 0, None: 0}
    for seed in range(150):
        rng = np.random.default_rng(seed)
        table = pd.DataFrame({"day": range(len(week)), "week": week})
        table["on"] = rng.permutation(16)[week] % 2
        table["rain"] = rng.lognormal(rng.normal(0, 0.7, 16)[week])
        for spell in misses:
            plan = {"switches": ["on"], "spell": spell}
            fit = rainattr.fit(rainattr.load(table, spec | {"randomisation": plan}))
            misses[spell] += by_wild_bootstrap(fit, 0.95, seed, draws=199).gain.side is not None
    assert binomtest(misses["week"], 150, 0.05).pvalue > 0.001 and misses[None] > 25


def test_memory_does_not_grow_as_draws_times_days(awkward_trial):
    fit = rainattr.fit(awkward_trial("plain", 1, size=(4000, 1)))
    by_wild_bootstrap(fit, 0.95, 1, draws=100)  # A first call also imports, and fills caches.
    tracemalloc.start()
    by_wild_bootstrap(fit, 0.95, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10_000 * 4000 / 4  # A table of floats would take 32 times as much.
