"""One shuffler serves every test: it keeps to blocks and spells, and loses no scheduled day."""

import itertools
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binomtest

import rainattr
from rainattr.inference.permutation import Dealer
from rainattr.inference.runner import stream
from rainattr.trials.schedules.blocks import Schedule
from rainattr.trials.schedules.faults import _chances_of_changes, refuse_spells

SPEC = {"rain": "rain", "day": "date", "downwind": {"exposures": ["on"]}}
SHUFFLERS = [
    lambda trial: rainattr.rerandomise(trial, 20),
    lambda trial: rainattr.permutation_test(rainattr.fit(trial), 20),
    rainattr.fake_schedule,
]


def days_of(on, seed=1):
    rain = np.random.default_rng(seed).lognormal(size=len(on))
    return pd.DataFrame(
        {"date": pd.date_range("2027-06-01", periods=len(on)), "on": on, "rain": rain}
    )


def load(table, exposures=("on",), **plan):
    sections = {"downwind": {"exposures": exposures}, "randomisation": {"switches": ["on"]} | plan}
    return rainattr.load(table, SPEC | sections)


def by_weeks(seed, weeks=16):
    """Useless devices, switched a week at a time, in weather that lasts as long."""
    rng = np.random.default_rng(seed)
    week = np.arange(7 * weeks) // 7
    table = days_of(rng.permutation(weeks)[week] % 2, seed).assign(week=week)
    return table.assign(rain=table.rain * rng.lognormal(0, 0.7, weeks)[week])


def test_a_wet_season_with_more_days_on_is_no_effect():
    rng = np.random.default_rng(1)
    on = np.concatenate([rng.permutation(100) < 80, rng.permutation(100) < 20]) * 1
    table = days_of(on).assign(season=np.repeat(["wet", "dry"], 100))
    table["rain"] *= np.where(table.season == "wet", 4, 1)
    fit = rainattr.fit(load(table, blocks="season"))
    test = rainattr.permutation_test(fit, 2000).summary().loc["tho"]
    assert test["mean"] > 30  # The shuffles have the season's lift too.
    assert test.p_value == pytest.approx(
        rainattr.rerandomise(fit).summary().p_value["model"], abs=0.15
    )


def test_with_three_arms_the_default_compares_with_off():
    arm = np.random.default_rng(1).permutation(90) % 3
    table = days_of(arm).assign(a=(arm == 1) * 1, b=(arm == 2) * 1)
    table["rain"] *= np.where(arm > 0, 5, 1)
    fit = rainattr.fit(load(table, ["a", "b"], switches=["a", "b"]))
    assert rainattr.permutation_test(fit, 99).summary().p_value["tho"] == 0.01


@pytest.mark.parametrize(
    "written",
    [
        lambda t: t,
        lambda t: t.assign(date=t.date.dt.strftime("%d %b %Y")),
        lambda t: t.assign(date=t.date.dt.strftime("%Y%m%d").astype(int)),
        lambda t: t.assign(date=t.date.dt.strftime("%Y%j").astype(int)),
        lambda t: t.assign(on=t.on * (1 + t.week / 10)),
        lambda t: t.assign(on=(t.index > 60) * np.random.default_rng(1).integers(1, 3, len(t))),
    ],
)
@pytest.mark.parametrize("shuffle", SHUFFLERS)
def test_dated_switches_that_come_in_spells_are_refused(written, shuffle):
    with pytest.raises(rainattr.InputError, match=r"'on' comes in spells.*spell = .*`blocks`"):
        shuffle(load(written(by_weeks(1))))


def test_the_cures_for_spells_work_and_undated_rows_may_be_sorted():
    late = days_of(np.append(np.zeros(100, int), np.random.default_rng(1).permutation(200) % 2))
    with pytest.raises(rainattr.InputError, match="comes in spells"):
        rainattr.rerandomise(load(late))
    listed = by_weeks(1).sort_values("on").assign(date=range(112))
    cured = [load(by_weeks(1), spell="week"), load(listed)]
    cured.append(load(late.assign(started=late.index >= 100), blocks="started"))
    assert [rainattr.rerandomise(trial, 20).blocks for trial in cured] == [1, 1, 2]


@pytest.mark.parametrize("share_on", [0.03, 0.5, 0.9])
def test_a_schedule_that_was_drawn_by_day_is_not_taken_for_spells(share_on):
    rng = np.random.default_rng(1)
    switches = pd.DataFrame(rng.random((300, 500)) < share_on)
    blocks = pd.Series(np.arange(300) // 100)
    refuse_spells(Schedule.of(switches, blocks))
    with pytest.raises(rainattr.InputError, match="'sorted' comes in spells"):
        refuse_spells(Schedule.of(switches.assign(sorted=np.arange(300) % 100 < 50), blocks))


@pytest.mark.parametrize(("on", "off"), [(1, 1), (1, 5), (3, 3), (5, 3)])
def test_the_chances_of_so_many_changes_are_those_of_every_order(on, off):
    orders = np.array(list(set(itertools.permutations([True] * on + [False] * off))))
    expected = np.bincount(np.diff(orders).sum(axis=1), minlength=2 * min(on, off) + 1)
    np.testing.assert_allclose(_chances_of_changes(on, off), expected / len(orders))


@pytest.mark.full
def test_a_shuffle_of_spells_holds_its_level():
    def finds(trial, seed):
        summary = rainattr.rerandomise(rainattr.fit(trial), 199, rng=seed).summary()
        return summary.p_two_sided["model"] <= 0.05

    found = [finds(load(by_weeks(seed), spell="week"), seed) for seed in range(300)]
    assert binomtest(int(sum(found)), 300, 0.05).pvalue > 0.001
    undated = (load(by_weeks(seed).assign(date=range(112))) for seed in range(60))
    assert sum(finds(trial, seed) for seed, trial in enumerate(undated)) > 9


def test_spells_of_unequal_length_move_whole_and_are_counted():
    table = by_weeks(1, weeks=6)[:-3]
    trial = load(table, spell="week")
    rows = np.arange(len(table))
    drawn = [rainattr.fake_schedule(trial, seed).table.on for seed in range(5)]
    dealer = Dealer(trial, rows, None)
    drawn += [pd.Series(dealer.columns(dealer.deal(stream(seed)))["on"]) for seed in range(5)]
    for on in drawn:
        weekly = on.groupby(table.week).mean()
        assert sorted(weekly) == [0, 0, 0, 1, 1, 1]
    with pytest.raises(rainattr.InputError, match="break up the spells"):
        Dealer(trial, rows, "gauge-days")
    result = rainattr.rerandomise(trial)
    assert (result.exact, result.n_resamples) == (True, 20)
    assert result.replicates()["single"].mean() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"spell": "fortnight"}, "switches change within the spell"),
        ({"spell": "week", "blocks": "month"}, "spell '4' of 'week' lies in two blocks of 'month'"),
        ({"spell": "weak"}, r"randomisation\.spell.*'week'"),
    ],
)
def test_a_wrong_spell_is_refused(plan, message):
    table = by_weeks(1).assign(fortnight=lambda t: t.week // 2, month=lambda t: t.date.dt.month)
    with pytest.raises(rainattr.InputError, match=message):
        rainattr.rerandomise(load(table, **plan))


def with_control_area(chances, days, gain, seed):
    """Blocks that differ in their rain, and in their share of days that are on."""
    rng = np.random.default_rng(seed)
    on = np.concatenate([rng.permutation(days) < chance * days for chance in chances]) * 1
    table = days_of(on, seed).assign(block=np.arange(len(on)) // days)
    table = table.merge(pd.DataFrame({"near": [0, 1]}), how="cross")
    wetter = rng.lognormal(0, 1, len(chances))[table.block] ** table.near
    table["rain"] *= wetter * rng.lognormal(0, 0.1, len(table)) * (1 + gain * table.on * table.near)
    return table


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    st.lists(st.sampled_from([0, 0.2, 0.5, 0.8, 1]), max_size=3),
    st.floats(-0.5, 1),
    st.integers(0, 1000),
    st.booleans(),
)
def test_each_estimate_lies_inside_its_interval(chances, gain, seed, is_cross_over):
    table = with_control_area([0.3, *chances], 40, gain, seed)
    trial = load(table, ["on:near"], blocks="block")
    if is_cross_over:
        table = table.assign(other=1 - table.on, far=1 - table.near)
        table["rain"] *= 1 + gain * table.other * table.far
        trial = load(table, ["on:near", "other:far"], switches=["on", "other"], blocks="block")
    summary = rainattr.rerandomise(rainattr.fit(trial), 400).summary()
    assert ("root_double" if is_cross_over else "double") in summary.index
    if np.isnan(summary.gain["total"]):  # It alone may have no estimate.
        summary = summary.drop("total")
    assert ((summary.low <= summary.gain) & (summary.gain <= summary.high)).all()


def test_the_double_ratio_weights_days_by_their_chances():
    table = with_control_area([0.2, 0.8, 0], 40, 0, 1)
    found = rainattr.rerandomise(load(table, ["on:near"], blocks="block"), 20).summary()
    chance = table.groupby("block").on.transform("mean")
    rows = table.assign(rain=table.rain / chance.where(table.on == 1, 1 - chance))[chance > 0]
    sums = rows.groupby(["near", "on"]).rain.sum()
    assert found.gain["double"] == pytest.approx(
        100 * (sums[1, 1] / sums[1, 0] / (sums[0, 1] / sums[0, 0]) - 1)
    )


def test_stored_double_ratios_resume_only_if_their_days_are_equally_weighted(tmp_path):
    stored = Path(__file__).with_name("checkpoints-1")
    shutil.copytree(stored, tmp_path, dirs_exist_ok=True)
    for chances, new_folders in (([0.3, 0.3], 0), ([0.2, 0.8], 1)):
        table = with_control_area(chances, 20, 0, 1).round({"rain": 4})
        trial = load(table, ["on:near"], blocks="block")
        resumed = rainattr.rerandomise(trial, 50, checkpoint=tmp_path).summary()
        pd.testing.assert_frame_equal(resumed, rainattr.rerandomise(trial, 50).summary())
        assert len([*tmp_path.iterdir()]) == len([*stored.iterdir()]) + new_folders


@pytest.fixture
def tip_log(tmp_path):
    """Four gauges on 60 days in pairs, of which many are dry all over, and a schedule to join."""
    rng = np.random.default_rng(1)
    schedule = rainattr.draw_schedule("on", "2027-06-01", 60, rng=1)
    schedule.to_csv(tmp_path / "schedule.csv", index=False)
    table = schedule.merge(pd.DataFrame({"gauge": list("ABCD"), "near": [1, 1, 0, 0]}), how="cross")
    is_wet = (rng.random(60) < 0.6).repeat(4) & (rng.random(240) < 0.7)
    table["rain"] = is_wet * rng.lognormal(size=240)
    spec = SPEC | {"gauge": "gauge", "join": [tmp_path / "schedule.csv"]}
    spec["downwind"] = {"exposures": ["on:near"]}
    spec["randomisation"] = {"switches": ["on"], "blocks": "block"}
    return table.drop(columns=["on", "block"]), spec


@pytest.mark.parametrize("dates", ["%Y-%m-%d", "%Y%m%d"])
def test_scheduled_days_with_no_rows_stay_in_their_blocks(tip_log, dates):
    table, spec = tip_log
    table = table.assign(date=table.date.dt.strftime(dates))
    whole, wet = (rainattr.load(rows, spec) for rows in (table, table[table.rain > 0]))
    assert len(wet.days) < 45 and "double" in rainattr.rerandomise(whole, 20).summary().index

    for trial_of in (lambda trial: trial, lambda trial: rainattr.fake_schedule(trial, 3)):
        expected, found = (
            rainattr.analyse(trial_of(trial), bootstrap=0, rerandomisations=200, permutations=20)
            for trial in (whole, wet)
        )
        pd.testing.assert_frame_equal(
            found.rerandomisation.summary(),
            expected.rerandomisation.summary().loc[["model", "single"]],
        )
        pd.testing.assert_frame_equal(found.permutation.summary(), expected.permutation.summary())
        assert found.to_dict()["answer"]["total_rain"]["extra_rain_per_reading"]["estimate"] is None


def test_a_schedule_in_words_serves_days_with_no_rows(tip_log):
    table, spec = tip_log
    wet = rainattr.load(table[table.rain > 0], spec)
    schedule = pd.read_csv(spec["join"][0])
    schedule.assign(on=schedule.on.map({1: "on", 0: "off"})).to_csv(spec["join"][0], index=False)
    again = rainattr.load(wet.table, spec)  # It has 1 and 0, as `rainattr corridors` leaves it.
    found, expected = (rainattr.rerandomise(trial, 50).summary() for trial in (again, wet))
    pd.testing.assert_frame_equal(found, expected)


def test_blocks_that_keep_has_emptied_are_no_part_of_the_shuffle(tip_log):
    table, spec = tip_log
    trial = rainattr.load(table[table.rain > 0], spec)
    chosen = trial.table.block.unique()[:8]
    assert rainattr.rerandomise(trial.respecify(keep={"block": chosen})).n_resamples == 2**8


@pytest.mark.parametrize("blocks", [None, "season"])
def test_days_that_keep_may_have_dropped_are_not_shuffled(tip_log, blocks):
    table, spec = tip_log
    schedule = pd.read_csv(spec["join"][0])
    schedule.assign(on=schedule.on * (schedule.index > 19), season=1).to_csv(spec["join"][0])
    spec["randomisation"]["blocks"] = blocks
    wet = table.assign(started=table.date > "2027-06-20")[table.rain > 0]
    kept = rainattr.load(wet, spec | {"keep": {"started": [True]}})
    assert len(kept.randomised.switches) == len(kept.days) < 40


def test_a_tip_log_needs_the_blocks_of_its_dry_days(tip_log):
    table, spec = tip_log
    wet = rainattr.load(table[table.rain > 0], spec).table
    pd.read_csv(spec["join"][0]).drop(columns="block").to_csv(spec["join"][0], index=False)
    with pytest.raises(rainattr.InputError, match="only the readings have 'block'"):
        rainattr.rerandomise(rainattr.load(wet, spec))


def test_a_stray_zero_does_not_make_a_tip_log_whole(tip_log):
    table, spec = tip_log
    trial = rainattr.load(table[(table.rain > 0) | (table.index == table.rain.idxmin())], spec)
    assert list(rainattr.rerandomise(trial, 20).summary().index) == ["single"]


def test_oman_without_its_dry_rows_has_no_total(oman):
    wet = oman.respecify(keep={"Rainfall.Event": [1]})
    assert list(rainattr.rerandomise(wet, 20).summary().index) == ["single"]


@pytest.mark.parametrize("devices_apart", [False, True])
def test_seasons_that_each_number_their_blocks_from_1_can_be_joined(tmp_path, devices_apart):
    seasons, paths = [], []
    for year in (2027, 2028, 2029):
        season = rainattr.draw_schedule(["on", "other"], f"{year}-06-01", 20, rng=year)
        seasons.append(season.assign(block=1 + season.index // 2))
        for devices in (["on"], ["other"]) if devices_apart else (["on", "other"],):
            paths.append(tmp_path / f"{year} {devices[0]}.csv")
            seasons[-1][["date", "block", *devices]].to_csv(paths[-1], index=False)
    table = pd.concat(seasons, ignore_index=True)[["date"]].assign(rain=np.arange(1, 61))
    plan = {"switches": ["on", "other"], "blocks": "block"}
    spec = SPEC | {"join": paths, "randomisation": plan}
    trial = rainattr.load(table, spec)
    as_in_the_files = table.assign(block=1 + table.index % 20 // 2)
    for each in (trial, rainattr.load(trial.table, spec), rainattr.load(as_in_the_files, spec)):
        assert each.table.block.tolist() == (1 + np.arange(60) // 2).tolist()
