"""Rerandomisation on real trials, its level on awkward ones, and what it refuses."""

import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

import rainattr
from rainattr.inference import statistics
from rainattr.result_formats import to_json

CORRIDOR_TERMS = [
    "Gauge.Elevation",
    *(f"Downwind.H.{n:02}" for n in range(1, 11)),
    *(f"Gauge.Elevation:Downwind.H.{n:02}" for n in (1, 2)),
]
TRIALS = {
    "oman": ("oman", {}),
    "corridors": ("oman", {"downwind": {"covariates": CORRIDOR_TERMS}}),
    "years": ("oman", {"randomisation": {"within": "Year"}}),
    "2013": ("oman", {"keep": {"Year": [2013]}}),
    "tasmania": ("tasmania", {}),
    "autumn": ("tasmania", {"keep": {"Season": ["Autumn"]}}),
    "clouds": ("clouds", {}),
    "florida": ("florida", {}),
}
# From two independent implementations with 20,000 shuffles, as they were printed:
# the gain, its interval and the one-sided p, then θ and its interval.
REFERENCE = {
    "oman": {
        "model": "10.2 -1.2 22.8 0.038 5.2 -0.6 11.0",
        "total": "8.0414 -6.3 25.2 0.14 4.1280 -3.5 12.0",
        "single": "11.2453 -4.5 30.5 0.085",
        "wet": "0.5691 -6.0 7.8 0.44",
    },
    "corridors": {"model": "10.1 -1.4 22.8 0.042 5.1 -0.7 11.0"},
    "years": {
        "model": "9.8 -1.5 22.3 0.045 5.0 -0.8 10.8",
        "total": "9.5099 -5.0 26.4 0.11",
        "single": "2.4584 -12.6 20.2 0.38",
    },
    "2013": {"root_double": "-11.2849 . . 0.73"},
    "tasmania": {
        "single": "-7.4648 -30 22 0.72",
        "double": "8.8110 -2.6 21.6 0.068",
        "total": "9.5215 -2.9 23.5 0.064",
        "model": "11.1 -3.8 28.3 0.078",
    },
    "autumn": {"double": f"33.3874 2.9 68.8 {76 / 4096:.12f}"},
    "clouds": {"single": "168.5392 3 668 0.022", "model": "214 29 668 0.007"},
    "florida": {"model": "100 -5 322 0.033"},
}
VARIANTS = ["corridors", "years"]


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=pytest.mark.full) if n in VARIANTS else n for n in REFERENCE]
)
def test_real_trials_match_the_reference_values(name, request):
    source, sections = TRIALS[name]
    fit = rainattr.fit(request.getfixturevalue(source).respecify(**sections))
    result = rainattr.rerandomise(fit, 20_000)
    found, errors = (
        pd.concat([table().iloc[:, :4], table("percent_of_natural")], axis=1)
        for table in (result.summary, result.monte_carlo_error)
    )
    assert result.exact == (name == "autumn")
    for statistic, printed in REFERENCE[name].items():
        figures = zip(printed.split(), found.loc[statistic], errors.loc[statistic], strict=False)
        for text, value, error in (figure for figure in figures if figure[0] != "."):
            rounding = 0.5 * 10 ** -len(text.partition(".")[2])
            assert value == pytest.approx(float(text), abs=rounding + 3 * 2**0.5 * error)


@pytest.mark.parametrize(
    ("name", "blocks", "allowed"),
    [
        ("oman", 157, "model total single wet"),
        ("2013", 1, "model total single wet root_double"),
        ("tasmania", 54, "model total single wet double"),
        ("clouds", 1, "model single"),
    ],
)
def test_each_design_gets_the_statistics_that_it_allows(name, blocks, allowed, request):
    source, sections = TRIALS[name]
    fit = rainattr.fit(request.getfixturevalue(source).respecify(**sections))
    result = rainattr.rerandomise(fit, 50)
    assert (result.blocks, list(result.summary().index)) == (blocks, allowed.split())


@pytest.mark.parametrize("kind", ["correlated", "varying", "one gauge"])
@pytest.mark.full
def test_with_no_effect_zero_is_excluded_one_time_in_twenty(awkward_trial, kind):
    # With 199 shuffles a two-sided 5% test is exact, and 400 trials tell 5% from 10% or 1.5%.
    def excludes(seed):
        ends = rainattr.rerandomise(
            rainattr.fit(awkward_trial(kind, seed)), 199, rng=seed
        ).summary()
        return (ends.low > 0) | (ends.high < 0)

    counts = pd.DataFrame(map(excludes, range(400))).sum()
    assert {"model", "single"} <= set(counts.index)
    assert all(binomtest(int(count), 400, 0.05).pvalue > 0.001 for count in counts), counts


def test_a_gain_moves_every_estimate_and_end_by_just_that_much(awkward_trial):
    without, gained = (
        rainattr.rerandomise(rainattr.fit(awkward_trial("plain", 1, gain)), 500).summary()
        for gain in (0, 0.5)
    )
    figures = ["gain", "low", "high"]
    np.testing.assert_allclose(100 + gained[figures], 1.5 * (100 + without[figures]), rtol=1e-7)


def test_monte_carlo_errors_are_the_spread_between_seeds(awkward_trial):
    fit = rainattr.fit(awkward_trial("plain", 1, 0.2))
    runs = [rainattr.rerandomise(fit, 1000, rng=seed) for seed in range(60)]
    spread = np.std([run.summary().loc["model"] for run in runs], axis=0, ddof=1)
    claimed = np.mean([run.monte_carlo_error().loc["model"] for run in runs], axis=0)
    np.testing.assert_allclose(claimed, spread, rtol=0.3)  # three standard errors
    assert runs[0].monte_carlo_error().gain["single"] == 0
    assert rainattr.rerandomise(fit, 100).monte_carlo_error().low.isna().all()


def test_a_trial_gets_the_same_shuffles_and_no_model(simulated, simulated_fit):
    alone, fitted = (rainattr.rerandomise(x, 300).summary() for x in (simulated, simulated_fit))
    pd.testing.assert_frame_equal(alone, fitted.drop("model"))
    assert list(alone) == ["gain", "low", "high", "p_value", "p_two_sided"]


def test_the_order_of_the_rows_plays_no_part(fit_small, small_table):
    table = small_table(dry=0.3)
    first, second = (rainattr.rerandomise(fit_small(t), 99) for t in (table, table[::-1]))
    assert to_json(first) == to_json(second)


def test_theta_follows_from_the_gain(fit_small, small_table):
    table = small_table(dry=0.2)
    result = rainattr.rerandomise(fit_small(table), 200)
    gain = result.summary().loc["total", ["gain", "low", "high"]].to_numpy() / 100
    extra = gain / (1 + gain) * table.rain[table.a + table.b > 0].sum()
    theta = result.summary("percent_of_natural").loc["total"]
    np.testing.assert_allclose(theta, 100 * extra / (table.rain.sum() - extra))

    only = fit_small(table, downwind={"exposures": ["a", "b"], "targets_only": True})
    result = rainattr.rerandomise(only, 200)
    np.testing.assert_allclose(result.summary("percent_of_natural"), result.summary().iloc[:, :3])


def test_the_spatial_model_plays_no_part(fit_small, small_table):
    table = small_table(sizes=(6, 12))
    table = table.assign(north=np.log(table.rain).groupby(table.day).rank() / 50, east=0.0)
    spatial = fit_small(table, spatial={"latitude": "north", "longitude": "east"})
    assert spatial.downwind.spatial["nugget"] < 0.5
    found, expected = (rainattr.rerandomise(f, 99).summary() for f in (spatial, fit_small(table)))
    pd.testing.assert_frame_equal(found, expected)


def test_few_schedules_are_listed_and_give_unbounded_intervals(fit_small, small_table):
    table = small_table(days=6, sizes=(8, 8), effect=3)
    result = rainattr.rerandomise(fit_small(table))
    on = int(table.groupby("day").a_on.first().sum())
    schedules = {1: 6, 2: 15, 3: 20, 4: 15, 5: 6}[on]

    assert (result.exact, result.n_resamples) == (True, schedules)
    assert result.summary().p_value["model"] == 1 / schedules
    assert (result.monte_carlo_error().p_value == 0).all()
    assert f"only {schedules} schedules" in result.warnings[-1] and "unbounded" in repr(result)
    model = json.loads(to_json(result))["model"]
    assert model["low"] is model["high"] is model["percent_of_natural"]["high"] is None


def test_one_long_block_needs_no_table_of_days_by_days():
    rng, days = np.random.default_rng(1), 5000
    table = pd.DataFrame({"day": np.arange(days), "rain": rng.lognormal(size=days)})
    spec = {"rain": "rain", "day": "day", "downwind": {"exposures": ["dose"]}}
    table["dose"] = rng.integers(2, size=days) * rng.random(days)  # A pattern for each day.
    fit = rainattr.fit(rainattr.load(table, spec | {"randomisation": {"switches": ["dose"]}}))
    tracemalloc.start()
    rainattr.rerandomise(fit, 500)
    rainattr.permutation_test(fit, 50)
    rainattr.bootstrap(fit, 50, scheme="cluster")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * days**2  # A table of floats would take 8 days².


def test_a_new_statistic_is_one_function_and_one_entry(fit_small, monkeypatch):
    def heavy(readings, fit):
        return statistics.excess(readings, (readings.rain > 5) * 1.0, by_day=True)

    monkeypatch.setitem(statistics.STATISTICS, "heavy", heavy)
    result = rainattr.rerandomise(fit_small(), 99)
    assert result.to_dict()["heavy"]["gain"] > 0 and "heavy" in repr(result)


def test_slips_in_a_call_are_named(fit_small):
    fit = fit_small()
    for call, message in [
        (lambda: rainattr.rerandomise("oman"), "a Fit or a Trial"),
        (lambda: rainattr.rerandomise(fit, 10**7 + 1), "limit"),
        (lambda: rainattr.rerandomise(fit, level=95), "between 0 and 1"),
        (lambda: rainattr.rerandomise(fit, 9).summary("theta"), "percent_of_natural"),
        (lambda: rainattr.rerandomise(fit_small(randomisation=None)), r"\[randomisation\]"),
    ]:
        with pytest.raises(rainattr.InputError, match=message):
            call()
