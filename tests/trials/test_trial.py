import numpy as np
import pytest

from rainattr import InputError, load


def test_arrays_run_over_the_tables_rows(table, spec):
    table = table[::-1].assign(day=lambda t: t.day.mask(t.index == 0))
    trial = load(table, spec | {"role": None})
    assert trial.days.tolist() == list(range(1, 13))
    assert trial.day.tolist() == (table.day.fillna(0) - 1).tolist()
    assert trial.rain.tolist() == table.rain.tolist()
    assert trial.role.tolist() == table.role.tolist()
    assert repr(trial) == "<Trial 'table': 48 gauge-days on 12 days, 47 wet and downwind>"


def test_ties_in_rain_are_ordered_by_the_other_columns(table, spec, contents):
    table["rain"] = np.ceil(table.rain / 2)
    assert contents(load(table[::-1], spec)) == contents(load(table, spec))


def test_respecify_merges_sections_and_starts_from_the_whole_source(simulated):
    late = simulated.respecify(keep={"Year": [2018]}, upwind={"enters_as": "offset"})
    assert late.spec.upwind.covariates == simulated.spec.upwind.covariates
    assert (late.spec.upwind.enters_as, len(late.days)) == ("offset", 80)
    whole = late.respecify(keep={"Year": None}, upwind=None)
    assert (whole.upwind, len(whole.days), whole.is_simulated) == (None, 740, True)
    with pytest.raises(InputError, match="Did you mean 'upwind'"):
        simulated.respecify(upwnd=None)


def test_exclude_leaves_rows_out_of_the_upwind_model_alone(simulated):
    trial = simulated.respecify(upwind={"exclude": {"Year": [2013]}})
    assert trial.table["Year"].iloc[trial.upwind.wet].min() == 2014
    np.testing.assert_array_equal(trial.downwind.wet, simulated.downwind.wet)
    assert trial.tally.sum() == len(trial.table)


def test_new_rows_are_cleaned_like_the_trials_own(table, spec):
    new = table[:2].drop(columns=["rain", "day"]).assign(zone=" HILL", heat="2,5")
    rows = load(table, spec).new_rows(new.rename(columns=str.upper))
    assert (rows["zone"].tolist(), rows["heat"].tolist()) == (["hill"] * 2, [2.5] * 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(columns="heat"), "no column 'heat'"),
        (lambda t: t.assign(zone="marsh"), "'marsh' is a level that the downwind model never saw"),
        (lambda t: t.assign(heat=np.nan), "column 'heat', row 0"),
    ],
)
def test_new_rows_that_cannot_be_predicted_are_refused(change, message, table, spec):
    with pytest.raises(InputError, match=f"^new rows: .*{message}"):
        load(table, spec).new_rows(change(table))


def test_the_upwind_model_asks_only_for_its_own_columns(simulated):
    rows = simulated.table[list(simulated.spec.upwind.covariates)][:3]
    assert len(simulated.new_rows(rows, simulated.upwind)) == 3
