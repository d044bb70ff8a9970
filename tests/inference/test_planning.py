import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import nct, t

import rainattr
from rainattr.inference.history import History
from rainattr.inference.new_schedule import blocks
from rainattr.inference.rerandomisation import ScheduleSums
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
    trial, real, _ = rehearse(seeded._source, seeded.spec)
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
    trial, real, _ = rehearse(source, rainattr.Spec.from_dict(spec))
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


@pytest.mark.parametrize(
    ("columns", "spec", "message"),
    [
        ({"a": 0, "b": 0}, spec_of("a", "b"), "nothing says where 'a', 'b'"),
        ({"on": lambda t: np.where(t.day % 2, "S", "U")}, spec_of("on"), "which is on"),
    ],
)
def test_a_history_that_leaves_the_devices_in_doubt_is_refused(columns, spec, message):
    with pytest.raises(rainattr.InputError, match=message):
        readings_of(past_rain(days=12).assign(**columns), spec)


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


def test_a_stored_checkpoint_still_resumes(tmp_path, tasks_run):
    shutil.copytree(Path(__file__).with_name("checkpoints-1"), tmp_path, dirs_exist_ok=True)
    rain = np.loadtxt(tmp_path / "rain-of-the-plan.txt").ravel()
    table, spec = past_rain(days=12).assign(rain=rain), spec_of("on:near")
    resumed = plan(table, spec, n_datasets=30, checkpoint=tmp_path)
    assert tasks_run == []
    pd.testing.assert_frame_equal(resumed.datasets, plan(table, spec, n_datasets=30).datasets)


def test_the_gain_must_be_named():
    with pytest.raises(TypeError, match="positional"):
        rainattr.plan("simulated", 10, 100)


def test_the_statistic_of_the_spec_leads_and_changes_no_power():
    table = past_rain(days=12)
    usual = plan(table, spec_of("on:near", switches=["on"]), 100)
    chosen = plan(table, spec_of("on:near", switches=["on"], statistic="single"), 100)
    power, result = usual.summary().power, chosen.to_dict()

    assert (usual.headline, result["headline"]) == ("model", "single")
    assert result["lengths"][0]["power"] == power["single", 20] != power["model", 20]
    assert repr(chosen).splitlines()[2].startswith("single")
    assert "`single` leads" in chosen.assumptions[0]
    assert chosen.summary().sort_index().equals(usual.summary().sort_index())


def test_a_certain_detection_still_has_an_error():
    row = plan(past_rain(days=12), spec_of("on:near"), 1000, 60).summary().loc["model", 60]
    assert (row.power, row.mc_se) == (1, 1 / 21)


@pytest.mark.parametrize(
    ("outside", "said"),
    [
        ("Control", "Every gauge is"),
        ("Upwind", "50% of the readings are"),
        ("Out of Scope", "50% of the readings are"),
        (None, "50% of the readings are"),
    ],
)
def test_gauges_that_are_not_downwind_are_out_of_reach(outside, said):
    table = past_rain(days=12)
    table["role"] = np.where(table.near, "Control", outside)
    assert f"{said} in the reach" in plan(table, BARE | {"role": "role"}).assumptions[1]


def seeded_rain():
    table = past_rain(days=12)
    table["North"] = table.day % 2
    table["Seeded"] = np.where(table.North, "yes", "no")
    table["Role"] = np.where(table.near, "Target", "Control")
    return table.assign(corridor_North=table.near, target_North=table.North * table.near)


def corridor_spec(switch="North", target="target_North", exposure=None):
    lists = {"switches": [switch], "corridors": ["corridor_North"], "targets": [target]}
    return spec_of(exposure or target, **lists)


@pytest.mark.parametrize(
    ("spec", "meant"),
    [
        (BARE | {"role": "Rloe"}, "Role"),
        (BARE | {"role": "roles"}, "Role"),
        (spec_of("Nroth:near"), "North"),
        (spec_of("seeding=yes:near"), "Seeded"),
        (spec_of("Seeded=yse:near"), "yes"),
        (spec_of("taget_North"), "target_North"),
        (spec_of("North:near", switches=["Nort"]), "North"),
        (corridor_spec(switch="North_on"), "North"),
        (corridor_spec(target="target.North"), "target_North"),
        (corridor_spec(target="target_Nroth", exposure="target_North"), "target_North"),
    ],
)
def test_a_near_miss_is_refused_with_the_nearest_name(spec, meant):
    with pytest.raises(rainattr.InputError, match=f"Did you mean '{meant}'"):
        plan(seeded_rain(), spec)


def test_a_misspelt_switch_is_not_taken_for_a_gauge():
    wide = pd.DataFrame(past_rain(days=12).rain.to_numpy().reshape(12, 10)).add_prefix("G")
    wide = wide.assign(day=range(12), seeded=[0, 1] * 6)
    with pytest.raises(rainattr.InputError, match="Did you mean 'seeded'"):
        plan(wide, spec_of("seded") | {"wide": True})


def test_targets_that_were_seeded_need_their_switch():
    assert plan(seeded_rain(), corridor_spec(switch="Seeded")).gain_removed is not None
    with pytest.raises(rainattr.InputError, match="shows that the rain was seeded"):
        plan(seeded_rain(), corridor_spec(switch="Device"))


@pytest.mark.parametrize(
    "spec",
    [
        corridor_spec(),
        spec_of("North:corridor_North") | {"role": "role"},
        spec_of("North:north_area"),
        spec_of("North:near", "North2:far", switches=["North", "North2"]),
    ],
)
def test_columns_that_only_look_like_the_absent_ones_are_no_obstacle(spec):
    table = past_rain(days=12)
    table = table.assign(Month=6 + table.day // 6, Northing=table.index % 10, pole=3, North2=0)
    table = table.assign(corridor_North=table.near, north_area=table.near)
    unused = {"north_area", "North2"} - {name for name in table if name in str(spec)}
    assert "never seeded" in plan(table.drop(columns=list(unused)), spec).assumptions[-1]


def test_seasons_that_are_drawn_apart_share_no_block():
    first, second = (
        rainattr.draw_schedule(["A", "B", "C"], start, 12, design="balanced", rng=7)
        for start in ("2027-06-25", "2028-06-25")
    )
    sizes = pd.concat([first, second]).groupby("block").size().to_dict()
    assert sizes == {20270625: 10, 20270705: 2, 20280625: 10, 20280705: 2}
    # A seed may be a trial's only record of its schedule, so what it draws must never change.
    assert first["A"].tolist() == [0, 1, 1, 0, 0, 1, 0, 0, 1, 1, 0, 1]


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
        ({"gain": None}, "over -100"),
        ({"days": []}, "at least one length"),
        ({"design": "latin"}, "pairs, balanced"),
        ({"days": 10**9}, "limit"),
        ({"spec": None}, "names its rain and day"),
        ({"spec": BARE | {"keep": {"day": [1, 2]}}}, "2 days of rain"),
        ({"spec": spec_of("near")}, "no column could be the switch"),
        ({"spec": spec_of(switches=["a", "b"])}, "no gauge a control"),
        ({"spec": spec_of("on", switches=["on"], statistic="double")}, "from 'model', 'single'"),
        ({"spec": spec_of("on", switches=["on"], spell="week")}, "remove `spell`"),
    ],
)
def test_a_plan_that_cannot_be_made_is_refused(change, message):
    settings = {"gain": 10, "days": 20, "spec": BARE, "n_datasets": 20}
    with pytest.raises(rainattr.InputError, match=message):
        rainattr.plan(past_rain(days=12), **settings | change)


def test_a_record_that_shows_no_dry_gauge_is_planned_without_total(small_table, small_spec):
    for dry, allowed in ((0.2, "model total single root_double"), (0, "model single")):
        table = small_table(dry=dry)
        found = rainattr.plan(table, spec=small_spec, gain=20, days=20, n_datasets=20)
        assert found.summary().index.unique("statistic").tolist() == allowed.split()


def test_a_misspelt_dose_is_refused(small_table):
    table = small_table().assign(Seeded=lambda table: 2.5 * table.a_on)
    spec = {"rain": "rain", "day": "day", "downwind": {"exposures": ["Seded"]}}
    with pytest.raises(rainattr.InputError, match="Did you mean 'Seeded'"):
        rainattr.plan(table, spec=spec, gain=20, days=20, n_datasets=20)
