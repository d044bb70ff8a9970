"""Rows are chosen before their cells are checked."""

import numpy as np
import pandas as pd
import pytest

from rainattr import InputError, load


@pytest.mark.parametrize("keys", [{"keep": {"flag": ["", "ok"]}}, {"drop": {"flag": ["X", "Q"]}}])
def test_only_the_rows_that_stay_are_checked(keys, tidy, load_files, is_tidy):
    flag = pd.Series(np.resize(["", "ok", "", "X", "", "", "Q"], 200))
    is_bad = flag.isin(["X", "Q"])
    junk = {name: tidy[name].astype(object).mask(is_bad, "??") for name in ("rain", "temp")}
    trial = load_files(tidy.assign(flag=flag, **junk), **keys)
    assert is_tidy(trial, tidy[~is_bad]) and trial.warnings == ()
    assert trial.tally.sum() == 200


def test_a_joined_file_may_choose_the_rows(tidy, load_files, is_tidy):
    sites = pd.DataFrame({"gauge": tidy.gauge[:5], "kind": ["tips"] * 4 + ["broken"]})
    broken = tidy.assign(rain=tidy.rain.mask(tidy.gauge == "G5", -7))
    trial = load_files(broken, {"sites": sites}, drop={"kind": "broken"})
    assert is_tidy(trial, tidy[tidy.gauge != "G5"])


def test_codes_for_a_column_of_flags_point_to_drop(tidy, load_files):
    flagged = tidy.assign(qc=np.resize([0, 0, 3], 200), wind=np.r_[-99, 1:200])
    assert load_files(flagged, missing={"wind": [-99]}).warnings == ()
    with pytest.raises(InputError, match=r"'qc'.*\[drop\]"):
        load_files(flagged, missing={"qc": [3]})


@pytest.mark.parametrize("key", ["keep", "drop"])
@pytest.mark.parametrize(
    ("values", "meant"), [({"zone": ["plain", "cost"]}, "coast"), ({"year": [2016, 2071]}, "2017")]
)
def test_a_near_miss_is_refused(key, values, meant, table, spec):
    with pytest.raises(InputError, match=f"Did you mean '{meant}'"):
        load(table.assign(year=2016 + table.day // 7), spec | {key: values})


def test_a_value_that_is_only_absent_is_warned_of(table, spec):
    trial = load(table, spec | {"keep": {"zone": ["HILL", "plain", "marsh"], "day": range(1, 14)}})
    assert len(trial.table) == 32
    assert trial.warnings == (
        "column 'zone' never holds 'marsh'.",
        "column 'day' never holds '13'.",
    )
    with pytest.raises(InputError, match="never holds 'marsh'"):
        load(table, spec | {"keep": {"zone": "marsh"}})


def test_an_exposure_that_drop_has_emptied_is_dropped(table, spec):
    table["late"] = table.on * (table.day > 8)
    keys = {"downwind": {"exposures": ["on", "late"]}, "drop": {"day": range(9, 13)}}
    assert load(table, spec | keys).warnings == ("dropped 'late': never on outside [drop].",)


@pytest.mark.parametrize("keys", [{"keep": {"half": [0]}}, {"drop": {"half": [1]}}])
def test_scheduled_days_with_no_rows_are_chosen_too(keys, tidy, load_files):
    schedule = tidy[["date", "seeded"]].drop_duplicates().assign(half=np.arange(40) // 20)
    readings = tidy[tidy.date.dt.day % 4 > 0].drop(columns="seeded")
    plan = {"switches": "seeded", "blocks": "half"}
    trial = load_files(readings, {"schedule": schedule}, randomisation=plan, **keys)
    assert (len(trial.days), len(trial.randomised.switches)) == (16, 20)
