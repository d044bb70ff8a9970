import numpy as np
import pandas as pd
import pytest
from scipy.stats import nct, t

import rainattr
from rainattr.inference.planning.drawing import blocks
from rainattr.inference.planning.history import History
from rainattr.inference.rerandomisation.schedule_sums import ScheduleSums
from rainattr.trials.schedules.rehearsal import rehearse
from rainattr.trials.source import Source

BARE = {"rain": "rain", "day": "day"}


def past_rain(days=100, seed=0):
    """Ten gauges along 45 km, of which neighbours share their rain. The first five are near."""
    rng, km = np.random.default_rng(seed), 5.0 * np.arange(10)
    shared = 0.7 * np.exp(-abs(km - km[:, None]) / 20) + 0.3 * np.eye(10)
    log_rain = rng.multivariate_normal(
        np.zeros(10), 1.856 * shared + 0.274, days, method="cholesky"
    )
    near = np.tile(km < 25, days).astype(int)
    table = pd.DataFrame({"day": np.arange(days).repeat(10), "near": near, "far": 1 - near})
    return table.assign(zone=np.where(near, "target", "control"), rain=np.exp(log_rain.ravel()))


def spec_of(*exposures, **randomisation):
    sections = {"downwind": {"exposures": exposures}, "randomisation": randomisation or None}
    return BARE | sections


def plan(table, spec, gain=30, days=20, **settings):
    return rainattr.plan(table, gain=gain, days=days, spec=spec, **{"n_datasets": 20} | settings)


@pytest.mark.parametrize("design", ["pairs", "balanced"])
def test_a_simulated_trial_is_tested_as_a_real_one_would_be(small_table, small_spec, design):
    table = small_table(days=40, dry=0.2)
    spec = small_spec | {
        "downwind": {"covariates": ["x", "a_near"], "exposures": ["a", "b", "a:x"]}
    }
    seeded = rainattr.load(table, spec)
    trial, real = rehearse(seeded._source, seeded.spec)
    history, rng = History(rainattr.fit(trial), real), np.random.default_rng(1)
    days = history.draw_days(rng, 34, design)
    schedule = history.draw_schedule(rng, days, design)
    sums = ScheduleSums(*history.seed(days, schedule, -0.2), None)
    found = sums.p_values(sums(5, range(200)))

    table["rain"] /= 1 + history.old_gain * (table.a + table.b)
    new = pd.concat([table[table.day == old].assign(day=day) for day, old in enumerate(days)])
    new[["a_on", "b_on"]] = schedule.switches.to_numpy()[new.day]
    new = new.assign(a=new.a_on * new.a_near, b=new.b_on * new.b_near)
    new = new.assign(rain=new.rain * (1 - 0.2 * (new.a + new.b)), block=blocks(34, design)[new.day])
    spec["randomisation"] = spec["randomisation"] | {"blocks": "block"}
    fit = rainattr.fit(rainattr.load(new.reset_index(drop=True), spec))
    expected = rainattr.rerandomise(fit, 200, rng=5).summary().drop("wet")

    assert {name: p[0] for name, p in found.items()} == pytest.approx(dict(expected.p_value))


def test_with_no_gain_the_power_is_the_level():
    summary = plan(past_rain(), spec_of("on:near"), 0, 30, n_datasets=150, level=0.8).summary()
    assert list(summary.index.unique("statistic")) == ["model", "total", "single", "double"]
    powers = summary[["power", "power_two_sided"]].to_numpy()
    np.testing.assert_allclose(powers, 0.2, atol=3 * np.sqrt(0.2 * 0.8 / 150))


def test_power_for_a_loss_is_that_of_a_paired_t_test_though_gauges_are_correlated():
    table = past_rain(days=400)
    row = plan(table, BARE, -100 / 3, 60, n_datasets=100).summary().loc["model", 60]
    spread = np.log(table.rain).groupby(table.day).mean().diff().std()
    expected = nct.sf(t.isf(0.05, 29), 29, np.log(1.5) * 30**0.5 / spread)
    assert row.power == pytest.approx(expected, abs=3 * row.mc_se)


def test_the_double_ratio_sees_15_percent_in_tasmania_four_times_in_five(tasmania):
    row = rainattr.plan(tasmania, gain=15, days=108, n_datasets=100).summary().loc["double", 108]
    assert row.power == pytest.approx(0.8, abs=3 * row.mc_se)


def readings_of(table, spec):
    """The natural rain, and each reading's chance of being a target, from least rain to most."""
    source = Source(table, "table")
    trial, real = rehearse(source, rainattr.Spec.from_dict(spec))
    history = History(rainattr.fit(trial), real)
    days = np.arange(len(trial.days))
    schedule = history.draw_schedule(np.random.default_rng(1), days, "pairs")
    readings, _ = history.seed(days, schedule, 0)
    order = readings.rain.argsort()
    return readings.rain[order], readings.chance[order]


@pytest.mark.parametrize(
    ("columns", "spec", "reach"),
    [
        ({}, BARE, 1),
        ({"on": 0}, spec_of("on"), 1),
        ({"a": 0, "b": 0}, spec_of("a", "b"), 1),
        ({"role": "Control"}, BARE | {"role": "role"}, 1),
        ({}, BARE | {"role": "zone"}, "near"),
        ({}, spec_of("on:near"), "near"),
        ({}, spec_of("on:near") | {"role": "role"}, "near"),
        ({}, spec_of("on=S:zone=target", switches=["on"], blocks="block"), "near"),
        ({"on": np.nan}, spec_of("on:near", switches=["on"]), "near"),
        ({"on": "no", "role": "Control"}, spec_of("on=yes:near") | {"role": "role"}, "near"),
        ({"on": 0, "z": 0}, spec_of("z", switches=["on"], corridors=["far"], targets=["z"]), "far"),
        ({}, spec_of(switches=["a", "b"], corridors=["near", "far"], targets=["y", "z"]), 1),
    ],
)
def test_every_form_of_unseeded_history_is_read(columns, spec, reach):
    table = past_rain(days=12).assign(**columns)
    rain, chance = readings_of(table, spec)
    table = table.sort_values("rain")
    np.testing.assert_array_equal(rain, table.rain)
    np.testing.assert_array_equal(chance, table.get(reach, reach) / 2)


def test_an_old_gain_is_taken_out_though_targets_are_wetter_by_nature():
    table = past_rain(days=20)
    twice = pd.concat(
        [table.assign(on=0), table.assign(on=1, day=table.day + 20)], ignore_index=True
    )
    natural = twice.rain * 2**twice.near
    seeded = twice.assign(rain=natural * 3 ** (twice.on * twice.near))
    np.testing.assert_allclose(readings_of(seeded, spec_of("on:near"))[0], np.sort(natural))


def test_labelled_days_follow_each_other_in_time():
    table = past_rain(days=12)
    labelled = table.assign(day="D" + table.day.astype(str))
    pd.testing.assert_frame_equal(plan(labelled, BARE).datasets, plan(table, BARE).datasets)


def test_history_may_have_a_column_for_each_gauge():
    table = past_rain(days=12)
    wide = pd.DataFrame(table.rain.to_numpy().reshape(12, 10)).add_prefix("G").assign(day=range(12))
    found = plan(wide, BARE | {"wide": True, "gauge": "gauge"})
    pd.testing.assert_frame_equal(found.datasets, plan(table, BARE).datasets)


def test_a_checkpoint_serves_only_the_same_plan(tmp_path):
    table = past_rain(days=12)
    first = plan(table, BARE, checkpoint=tmp_path).datasets
    assert plan(table, BARE, checkpoint=tmp_path).datasets.equals(first)
    assert not plan(table, BARE, 60, checkpoint=tmp_path).datasets.equals(first)
    assert not plan(table.assign(rain=table.rain**2), BARE, checkpoint=tmp_path).datasets.equals(
        first
    )


def test_doubts_are_warned_of():
    table = past_rain(days=60)
    table["rain"] *= table.day < 6
    warnings = " ".join(plan(table, spec_of("no:near"), days=4).warnings)
    assert (
        "no 'no'" in warnings and "only 60 past days" in warnings and "detect nothing" in warnings
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gain": -100}, "over -100"),
        ({"gain": float("nan")}, "over -100"),
        ({"gain": None}, "either a gain or an effect"),
        ({"effect": 5}, "either a gain or an effect"),
        ({"gain": None, "effect": 5}, "need a gain"),
        ({"gain": None, "effect": 5, "spec": None}, "needs a Fit"),
        ({"estimator": "naive"}, "no estimator"),
        ({"design": "latin"}, "pairs, balanced"),
        ({"days": 10**9}, "limit"),
        ({"spec": None}, "names its rain and day"),
        ({"spec": BARE | {"keep": {"day": [1, 2]}}}, "2 days of rain"),
        ({"spec": spec_of("near")}, "no column could be the switch"),
        ({"spec": spec_of(switches=["a", "b"])}, "no gauge a control"),
    ],
)
def test_a_plan_that_cannot_be_made_is_refused(change, message):
    settings = {"gain": 10, "days": 20, "spec": BARE, "n_datasets": 20}
    with pytest.raises(rainattr.InputError, match=message):
        rainattr.plan(past_rain(days=12), **settings | change)
