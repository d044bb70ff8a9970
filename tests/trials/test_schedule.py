"""Schedules and their blocks, exposures that would not follow a shuffle, and fake schedules."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chisquare

import rainattr
from rainattr.trials.schedules.blocks import Schedule

ONE_SWITCH = {"switches": ["a_on"]}


def patterns(schedule, sources):
    return [tuple(column) for column in schedule.pattern[sources].T]


@pytest.fixture
def schedule():
    switches = pd.DataFrame({"on": ["S", "U", "U", "H", "S", "U", "U", "U"]})
    return Schedule.of(switches, pd.Series([1, 1, 1, 1, 2, 2, 3, 3]))


def test_every_distinct_schedule_is_listed_once(schedule):
    blocks = (set(itertools.permutations(schedule.pattern[days])) for days in schedule.blocks)
    expected = sorted(sum(parts, ()) for parts in itertools.product(*blocks))
    assert (schedule.count(24), schedule.count(23)) == (24, None)
    listed = np.hstack([schedule.listed(range(5)), schedule.listed(range(5, 24))])
    assert sorted(patterns(schedule, listed)) == expected


def test_every_schedule_is_drawn_as_often(schedule):
    counts = pd.Series(patterns(schedule, schedule.draw(np.random.default_rng(1), 4800)))
    assert counts.nunique() == 24 and chisquare(counts.value_counts()).pvalue > 0.001


def test_only_a_shuffle_needs_the_column_of_blocks(simulated):
    trial = rainattr.load(simulated.table.drop(columns="Schedule.Block"), simulated.spec)
    assert trial.warnings == ()
    for shuffle in (rainattr.rerandomise, rainattr.permutation_test):
        with pytest.raises(rainattr.InputError, match=r"randomisation\.blocks.*'Schedule\.Block'"):
            shuffle(rainattr.fit(trial))


@pytest.mark.parametrize(
    ("change", "blocks"),
    [
        ({}, 370),
        ({"within": "Year"}, 6),
        ({"within": None}, 5),  # The last two years have the same devices.
        ({"within": "Month", "blocks": "Year"}, 6),
        ({"blocks": " schedule.block"}, 370),
    ],
)
def test_respecifying_within_alone_drops_the_blocks(simulated, change, blocks):
    assert len(simulated.respecify(randomisation=change).randomised.as_drawn.blocks) == blocks


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (lambda t: t.day.mask(t.day == 3) // 2, "is no block"),
        (lambda t: t.index // 20, "one value a day"),
        (lambda t: t.day, "no shuffle would turn a target into a control"),
    ],
)
def test_bad_blocks_are_refused(fit_small, small_table, small_spec, block, message):
    plan = small_spec["randomisation"] | {"blocks": "block"}
    for shuffle in (rainattr.rerandomise, rainattr.permutation_test):
        with pytest.raises(rainattr.InputError, match=message):
            shuffle(fit_small(small_table().assign(block=block), randomisation=plan))


def with_doses(table):
    dose = np.random.default_rng(1).uniform(1, 3, 30)[table.day]
    return table.assign(
        xa=table.x * table.a,
        dose=dose * table.a_on,
        blank=np.where(table.a_on, dose, np.nan),
        grade=np.where(table.a_on, "high", "none"),
        planned=dose,
        aborted=dose * (table.a_on | (table.day == table.day[table.a_on == 0].iloc[0])),
        logged=table.a_near.where(table.a_on == 1),
        c_on=table.day % 2,
        shared=dose * (table.a_on | table.day % 2),
    )


@pytest.mark.parametrize(
    ("exposures", "plan", "message"),
    [
        (["a", "b", "xa"], None, "'xa' reads no switch or target.*write its product"),
        (["a_on:a_near", "b"], ONE_SWITCH, "'b' reads no switch or target"),
        (["a:dose", "b"], None, "'dose' is known only on days that were on.*a corridor and"),
        (["a_on:dose"], ONE_SWITCH, "'dose' is known only.*randomisation.switches"),
        (["a_on:a_near:blank"], ONE_SWITCH, "'blank' is known only"),
        (["a_on:grade=high"], ONE_SWITCH, "'grade' is known only"),
        (["a_on:aborted"], ONE_SWITCH, "'aborted' is known only"),
        (["a_on:shared", "c_on:shared"], {"switches": ["a_on", "c_on"]}, "'shared' is known only"),
        (["a"], ONE_SWITCH | {"corridors": ["logged"], "targets": ["a"]}, "'logged'.*A corridor"),
        (["a_near:blank"], {"switches": ["blank"]}, "'blank' is never off.*Write 0"),
    ],
)
def test_an_exposure_that_would_not_follow_a_shuffle_is_named(
    fit_small, small_table, small_spec, exposures, plan, message
):
    plan = plan or small_spec["randomisation"]
    fit = fit_small(
        with_doses(small_table()), downwind={"exposures": exposures}, randomisation=plan
    )
    for refuses in (rainattr.rerandomise, rainattr.fake_schedule):
        with pytest.raises(rainattr.InputError, match=message):
            refuses(fit.trial)
    with pytest.raises(rainattr.InputError, match=message):
        rainattr.permutation_test(fit, 5)


@pytest.mark.parametrize(
    ("exposure", "switches"),
    [("a_on:dose", ["a_on", "dose"]), ("a_on:planned", ["a_on"]), ("dose:a_near", ["dose"])],
)
def test_the_cures_work(fit_small, small_table, exposure, switches):
    sections = {"downwind": {"exposures": [exposure]}, "randomisation": {"switches": switches}}
    fit = fit_small(with_doses(small_table()), **sections)
    assert rainattr.permutation_test(fit, 5, permute="between-days").warnings == ()
    assert np.isfinite(rainattr.rerandomise(fit, 99).summary().gain["model"])


def test_weather_that_chanced_to_fall_on_days_that_were_on_is_no_dose(fit_small, small_table):
    table = small_table(days=12)
    table["storm"] = table.day.isin(table.day[table.a_on == 1].unique()[:3]) * 1
    sections = {"downwind": {"exposures": ["a_on", "a_on:storm"]}, "randomisation": ONE_SWITCH}
    assert rainattr.rerandomise(fit_small(table, **sections)).exact


def test_a_fake_schedule_chooses_again_the_rows_that_a_switch_chose(simulated):
    trial = simulated.respecify(keep={"Year": [2013]}, upwind={"exclude": {"H1on": [1]}})
    fake = rainattr.fake_schedule(trial)
    assert (fake.table["H1on"].iloc[fake.upwind.wet] == 0).all()


def test_a_fake_schedule_changes_the_switches_and_what_follows(simulated):
    fake, plan = rainattr.fake_schedule(simulated, 3), simulated.spec.randomisation
    switches = list(plan.switches)
    changed = [name for name in fake.table if not fake.table[name].equals(simulated.table[name])]
    assert set(changed) == {*switches, *plan.targets, "Gauge.Day.Type"}

    def by_block(trial):
        return trial.table.groupby("TrialDay").first().groupby(plan.blocks)[switches].sum()

    pd.testing.assert_frame_equal(by_block(fake), by_block(simulated))
    again = rainattr.load(fake.table, fake.spec)
    again.check_randomisation()
    assert again.warnings == ()  # The roles agree with the exposures.
    pd.testing.assert_frame_equal(
        rainattr.fit(fake).attribution(), rainattr.fit(again).attribution()
    )
    assert "Simulated trial (fake schedule)" in repr(rainattr.fit(fake))
    assert fake.table.equals(rainattr.fake_schedule(simulated, 3).table)


def test_a_fake_trial_stays_fake_when_it_is_respecified(simulated):
    fake = rainattr.fake_schedule(simulated.respecify(keep={"Year": [2013]}))
    again = fake.respecify(downwind={"covariates": []})
    assert again.table["H1on"].equals(fake.table["H1on"]) and again.name == fake.name


def test_a_gain_can_be_taken_out_of_the_real_targets(fit_small, small_table):
    table = small_table()
    fake = rainattr.fake_schedule(fit_small(table).trial, without_gain=25)
    np.testing.assert_allclose(fake.rain, table.rain / np.where(table.a + table.b, 1.25, 1))


@pytest.mark.parametrize("setting", [{"rng": -1}, {"rng": 1.5}, {"without_gain": -100}])
def test_bad_settings_of_a_fake_schedule_are_refused(simulated, setting):
    with pytest.raises(rainattr.InputError, match="must be"):
        rainattr.fake_schedule(simulated, **setting)


@pytest.mark.parametrize(("design", "sizes"), [("pairs", [2] * 12), ("balanced", [10, 10, 4])])
@pytest.mark.parametrize("devices", ["A", "AB", "ABC", "ABCDEF"])
def test_a_drawn_schedule_is_balanced_over_days_and_devices(design, sizes, devices):
    drawn = rainattr.draw_schedule(list(devices), "2027-06-01", 24, design=design, rng=1)
    by_block = drawn.groupby("block")[list(devices)]
    assert by_block.size().tolist() == sizes
    assert (by_block.mean() == 0.5).all(axis=None)
    assert (abs(drawn[list(devices)].sum(axis=1) - len(devices) / 2) <= 0.5).all()


@pytest.mark.parametrize(
    ("design", "devices", "orders"), [("pairs", "ABC", 6), ("balanced", "A", 252)]
)
def test_every_order_of_a_drawn_block_is_as_likely(design, devices, orders):
    drawn = rainattr.draw_schedule(list(devices), "2027-06-01", 36_000, design=design, rng=1)
    blocks = drawn[list(devices)].to_numpy().reshape(drawn["block"].nunique(), -1)
    counts = np.unique(blocks, axis=0, return_counts=True)[1]
    assert len(counts) == orders and chisquare(counts).pvalue > 0.001


@pytest.mark.parametrize(("design", "schedules"), [("pairs", 2**6), ("balanced", 252 * 2)])
def test_rerandomisation_lists_the_schedules_that_could_have_been_drawn(design, schedules):
    drawn = rainattr.draw_schedule("A", "2027-06-01", 12, design=design, rng=1)
    randomisation = {"switches": ["A"], "blocks": "block"}
    spec = {"downwind": {"exposures": ["A"]}, "randomisation": randomisation}
    table = drawn.assign(rain=1 + drawn.index + 100 * drawn["A"])
    result = rainattr.rerandomise(rainattr.load(table, {"rain": "rain", "day": "date"} | spec))
    assert result.exact and result.summary().p_value["single"] == 1 / schedules


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"devices": []}, "at least 1"),
        ({"devices": ["A", " "]}, "no name"),
        ({"devices": ["North", "north "]}, "taken by the device 'North'"),
        ({"devices": ["Date"]}, "column of dates"),
        ({"devices": ["block"]}, "column of blocks"),
        ({"devices": ["=A1"]}, "formula"),
        ({"devices": range(501)}, "limit of 500"),
        ({"start": "01/06/2027"}, "year first"),
        ({"start": "2027-02-30"}, "not a date"),
        ({"start": "9999-12-31"}, "year 9999"),
        ({"days": 31}, "30 or 32"),
        ({"days": 0}, "at least 2"),
        ({"days": 10**12}, "limit"),
        ({"design": "latin"}, "pairs, balanced"),
        ({"rng": -1}, "seed"),
    ],
)
def test_a_schedule_that_cannot_be_drawn_is_refused(change, message):
    settings = {"devices": ["A", "B"], "start": "2027-06-01", "days": 30, "rng": 1}
    with pytest.raises(rainattr.InputError, match=message):
        rainattr.draw_schedule(**settings | change)
