"""Separate files, a column for each gauge, dates in parts and timed readings."""

import pickle
import re
import tomllib

import numpy as np
import pandas as pd
import pytest

import rainattr
from rainattr import InputError, Spec, load
from rainattr.book_files import book_root

SCHEDULED = {"randomisation": {"switches": ["seeded"]}}


@pytest.fixture
def apart(tidy):
    gauges = tidy[["gauge", "height"]].drop_duplicates()[::-1]
    schedule = tidy[["date", "temp", "seeded"]].drop_duplicates()
    return tidy[["date", "gauge", "rain"]], {"gauges": gauges, "schedule": schedule}


@pytest.fixture
def wide(tidy):
    return tidy.pivot_table("rain", ["date", "temp", "seeded"], "gauge").reset_index()


@pytest.fixture
def in_parts(tidy):
    date = tidy.pop("date")
    table = tidy.assign(Year=date.dt.year, Month=date.dt.month, Day=date.dt.day)
    tidy["date"] = date
    return table


@pytest.fixture
def timed(tidy):
    """Each day's rain in three readings, from 09:00 to 08:59 on the next date."""
    early = (tidy.rain / 3).round(1)
    parts = {"09:00:00": early, "20:30:00": 0.0, "32:59:00": (tidy.rain - early).round(1)}
    rows = [tidy.assign(date=tidy.date + pd.Timedelta(at), rain=mm) for at, mm in parts.items()]
    return pd.concat(rows).sort_values(["gauge", "date"]).reset_index(drop=True)


def test_files_are_joined_however_each_is_written(apart, load_files, is_tidy, monkeypatch):
    readings, others = apart
    monkeypatch.chdir("/")
    gauges = others["gauges"].assign(
        height=lambda t: t.height + 0.0, gauge=lambda t: " g" + t.gauge.str[1:]
    )
    others = {
        "gauges": "Our gauges\n\n" + gauges.rename(columns=str.upper).to_csv(sep=";", decimal=","),
        "schedule": others["schedule"].to_csv(sep="\t", date_format="%d %b %Y", index=False),
    }
    trial = load_files(readings, others, decimal=".")
    assert is_tidy(trial) and trial.warnings == ()
    assert trial.table.index.tolist() == list(range(2, 202))


def test_a_table_is_joined_on_both_keys(tidy, load_files, is_tidy):
    rest = tidy.drop(columns="rain").sample(frac=1, random_state=1)
    assert is_tidy(load_files(tidy[["date", "gauge", "rain"]], {"rest": rest}))


def test_keys_match_across_a_spreadsheets_changes(apart, load_files, is_tidy):
    readings, others = apart
    readings = readings.assign(gauge="00" + readings.gauge.str[1:])
    readings["date"] = readings.date.dt.strftime("%Y%m%d")
    others["gauges"]["gauge"] = others["gauges"].gauge.str[1:]
    assert is_tidy(load_files(readings, others))


def test_two_schedules_fill_each_others_gaps(apart, load_files, is_tidy):
    readings, others = apart
    schedule = others.pop("schedule")
    others |= {"june": schedule[:10], "july": schedule[8:]}
    trial = load_files(readings, others, **SCHEDULED)
    assert is_tidy(trial) and trial.warnings == ()


def test_two_schedules_may_not_share_their_blocks(apart, load_files):
    readings, others = apart
    schedule = others.pop("schedule").assign(block=np.arange(40) % 20 // 2)
    others |= {"june": schedule[:20], "july": schedule[20:]}
    with pytest.raises(InputError, match=r"^july\.csv: .*would merge blocks"):
        load_files(readings, others, randomisation={"switches": "seeded", "blocks": "block"})


def test_a_gauge_with_no_partner_is_counted_and_named(apart, tidy, load_files, is_tidy):
    readings, others = apart
    trial = load_files(readings, others | {"gauges": others["gauges"].query("gauge != 'G2'")})
    assert trial.warnings[0] == "gauges.csv has no row for 1 gauge ('G2'), in 40 rows of table.csv."
    assert is_tidy(trial, tidy[tidy.gauge != "G2"])


def test_gauges_with_no_partner_on_both_sides_are_refused(apart, tidy, load_files, is_tidy):
    readings, others = apart
    others["gauges"] = others["gauges"].replace("G2", "G22")
    for keys in ({}, {"keep": {"height": [5, 9, 2]}}):
        with pytest.raises(InputError, match=r"no row for 'G2', and table\.csv has none for 'G22'"):
            load_files(readings, others, **keys)
    assert is_tidy(load_files(readings, others, drop={"gauge": "G2"}), tidy[tidy.gauge != "G2"])


def test_days_outside_the_schedule_are_not_controls(apart, tidy, load_files, is_tidy):
    readings, others = apart
    others["schedule"] = others["schedule"][3:]
    trial = load_files(readings, others, **SCHEDULED)
    assert is_tidy(trial, tidy[15:]) and len(trial.days) == 37
    assert trial.tally["left out: not in the schedule"] == 15
    assert "3 days ('2021-06-25', '2021-06-26', '2021-06-27')" in trial.warnings[0]
    assert len(rainattr.fake_schedule(trial).respecify(unit="mm").days) == 37


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: pd.concat([t, t[1:2]]), r"several rows for 1 gauge \('G4'\).* rows 3 and 7"),
        (lambda t: t.rename(columns={"gauge": "id"}), "no column to be joined on"),
        (lambda t: t.assign(gauge=t.gauge + "x"), r"none of its 5 gauges \('G5x'.*\('G1'"),
        (lambda t: t.replace(7, "tall"), "column 'height', row 3: 'tall' is not a number"),
        (lambda t: t.assign(rain=0.05), "column 'rain', row 6: '0.05' differs from .* row 2 of"),
    ],
)
def test_a_fault_in_a_joined_file_is_placed_there(change, message, apart, load_files):
    readings, others = apart
    with pytest.raises(InputError, match=f"^gauges.csv: .*{message}"):
        load_files(readings, others | {"gauges": change(others["gauges"])})


def test_a_joined_file_is_read_once(apart, load_files, tmp_path, is_tidy):
    trial = pickle.loads(pickle.dumps(load_files(*apart)))
    (tmp_path / "gauges.csv").unlink()
    assert is_tidy(trial.respecify(unit="mm"))
    with pytest.raises(InputError, match=r"^gauges\.csv: "):
        load(tmp_path / "table.csv", tmp_path / "spec.toml")


@pytest.mark.parametrize("listed", [True, ["G5", "g4", "G3", "G2", "G1"]])
def test_a_column_for_each_gauge(listed, wide, apart, load_files, is_tidy):
    trial = load_files(wide, {"gauges": apart[1]["gauges"]}, wide=listed)
    found = "`wide` found 5 gauges: 'G1', 'G2', 'G3', 'G4', 'G5'."
    assert is_tidy(trial) and trial.warnings == ((found,) if listed is True else ())
    assert trial.table.loc["3 (G2)", "rain"] == wide.G2[1]
    without_temp = trial.respecify(downwind={"covariates": ["height"]})
    assert len(without_temp.table) == 200
    assert len(trial.respecify(downwind={"covariates": ["G5"]}).table) == 160


@pytest.fixture
def load_wide(load_files):
    model = {"covariates": ["temp"], "exposures": ["seeded"]}
    return lambda table, **changes: load_files(table, downwind=model, **{"wide": True} | changes)


def test_the_codes_of_rain_apply_to_every_gauge(wide, load_wide):
    wide = wide.astype({"G3": object})
    wide.loc[0, "G1"], wide.loc[0, "G3"] = -1, "T"
    trial = load_wide(wide, missing={"rain": [-1]}, dry="T")
    np.testing.assert_array_equal(trial.rain[[0, 2]], [np.nan, 0])
    with pytest.raises(InputError, match=r"row 2 \(G3\): 'T'"):
        load_wide(wide, missing={"G1": [-1]})


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("Summe", lambda t: t.filter(like="G").sum(axis=1), "'Summe' is a total"),
        ("Areal", lambda t: t.filter(like="G").mean(axis=1).round(1), "'Areal' is a total"),
        ("n", lambda t: t.index, "'n' for a gauge, but it is hardly ever dry"),
        ("spare", lambda t: t.index % 2, "'spare' for a gauge, but it holds only 0 and 1"),
        ("Hours", lambda t: t.seeded * (2 + t.index % 7), "'Hours' .* follows 'seeded'"),
        ("", lambda t: t.G1, "column 9 has no name"),
        ("notes", "fine", r"row 2 \(notes\).*list the gauges"),
    ],
)
def test_a_column_that_is_no_gauge_is_refused(name, values, message, wide, load_wide):
    wide = wide.assign(**{name: values})
    with pytest.raises(InputError, match=message):
        load_wide(wide)
    assert len(load_wide(wide, wide=["G1", "G2", "G3", "G4", "G5"]).table) == 200


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t,
        lambda t: t.assign(Year=21, Month=t.Month.map({6: "Jun", 7: "July", 8: "août"})),
        lambda t: t.assign(Day=t.Day + 0.0, Month=t.Month.map("{:02}".format)),
    ],
)
def test_a_date_in_three_columns(change, in_parts, apart, load_files, is_tidy):
    readings = change(in_parts).drop(columns=["temp", "seeded"])
    trial = load_files(readings, {"schedule": apart[1]["schedule"]}, day=["Year", "Month", "Day"])
    assert is_tidy(trial) and trial.warnings == ()
    assert trial.days[0] == pd.Timestamp("2021-06-25")


def test_parts_that_make_no_date_are_refused(in_parts, load_files):
    with pytest.raises(InputError, match=r"row 2 .*'25-6-2021' is no date.*order of year"):
        load_files(in_parts, day=["Day", "Month", "Year"])
    with pytest.raises(InputError, match=r"column 'Year', row 3 .*Fill in every row"):
        load_files(in_parts.assign(Year=in_parts.Year[:1]), day=["Year", "Month", "Day"])
    in_parts.loc[4, "Day"] = 31
    with pytest.raises(InputError, match="row 6: '2021-6-31' is no date"):
        load_files(in_parts, day=["Year", "Month", "Day"])


@pytest.mark.parametrize(
    "written",
    ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%SZ", "%d/%m/%Y %I:%M %p", "%Y%m%d%H%M", "%Y%m%d%H"],
)
def test_timed_readings_are_summed_to_the_day_on_which_they_start(
    written, timed, load_files, is_tidy
):
    timed = timed.assign(date=timed.date.dt.strftime(written), volts=timed.index)
    trial = load_files(timed.sample(frac=1, random_state=1), day_starts="9:00")
    assert is_tidy(trial) and trial.warnings == ()
    assert trial.days[0] == pd.Timestamp("2021-06-25") and "volts" not in trial.table


@pytest.mark.parametrize("written", ["%H:%M", "%I:%M:%S %p", "%H%M", "%H", "%H%M%S", "%H:%M:%SZ"])
def test_times_in_a_column_of_their_own(written, timed, load_files, is_tidy):
    timed = timed.assign(time=timed.date.dt.strftime(written), date=timed.date.dt.date)
    assert is_tidy(load_files(timed, day=["date", "time"], day_starts="09:00"))


def test_the_hour_and_the_minute_in_two_columns(timed, load_files, is_tidy):
    parts = {
        name: getattr(timed.date.dt, name) for name in ["year", "month", "day", "hour", "minute"]
    }
    table = timed.drop(columns="date").assign(**parts)
    assert is_tidy(load_files(table, day=list(parts), day_starts="09:00"))


def test_a_daily_total_stamped_at_its_end(tidy, load_files):
    ends = (tidy.date + pd.Timedelta(days=1)).dt.strftime("%Y-%m-%d %H:%M:%S")
    assert load_files(tidy.assign(date=ends), day_starts="00:01").days[0] == tidy.date[0]


def test_midnight_written_as_24_closes_its_date(tidy, load_files, is_tidy):
    stamps = tidy.date.dt.strftime("%Y-%m-%d")
    rows = [tidy.assign(date=stamps + " 12:00", rain=0), tidy.assign(date=stamps + " 24:00")]
    assert is_tidy(load_files(pd.concat(rows), day_starts="00:00"))


def test_a_day_with_an_empty_reading_has_no_value(timed, tidy, load_files, is_tidy):
    wet = tidy[(tidy.gauge == "G1") & (tidy.rain > 0)].index[0]
    timed.loc[3 * (wet // 5) + 1, "rain"], tidy.loc[wet, "rain"] = np.nan, np.nan
    trial = load_files(timed, day_starts="09:00")
    assert is_tidy(trial) and trial.tally["left out: no value in rain"] == 1


def test_a_sum_is_never_taken_for_a_code(timed, tidy, load_files):
    timed.loc[:2, "rain"] = [4.0, 5.0, 0.99]
    assert load_files(timed, day_starts="09:00", missing=[9.99]).table.rain[2] == 9.99


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda t: t.assign(temp=t.index), {}, "'temp', row 3 .* differs within a gauge-day"),
        (lambda t: t.assign(date=t.date.mask(t.index == 4)), {}, "row 6.* no gauge-day"),
        (lambda t: t.assign(date=t.index), {}, "is not a date and time"),
        (lambda t: t.assign(date=t.date.dt.date, Hour=1), {}, r'no time.*\["date", "Hour"\]'),
        (lambda t: t.drop(columns="gauge"), {}, "no column 'gauge'"),
        (lambda t: t, {"gauge": None}, "as if from two gauges"),
        (lambda t: t.assign(date=t.date.dt.date), {"day": ["date", "tme"]}, "lacks 'tme'"),
        (lambda t: t.assign(time="noon"), {"day": ["date", "time"]}, "'noon' is no time"),
    ],
)
def test_readings_that_cannot_be_summed(change, keys, message, timed, load_files):
    with pytest.raises(InputError, match=message):
        load_files(change(timed), day_starts="09:00", **keys)


def test_every_shape_at_once_and_its_own_result_again(timed, apart, load_files, is_tidy):
    logger = timed.pivot_table("rain", "date", "gauge")
    at = logger.index
    logger = logger.assign(y=at.year, m=at.month, d=at.day, t=at.time)
    keys = {"day": ["y", "m", "d", "t"], "day_starts": "09:00", "wide": True}
    trial = load_files(logger, apart[1], **keys)
    assert is_tidy(trial) and len(trial.warnings) == 1
    again = load_files(trial.table, apart[1], **keys)
    assert is_tidy(again) and "has no times of day" in "".join(again.warnings)


def test_an_undeclared_shape_names_its_key(apart, wide, in_parts, timed, load_files):
    for table, key in [
        (apart[0], r"join = \["),
        (wide, "wide = true"),
        (in_parts, r'day = \["Year", "Month", "Day"\]'),
    ]:
        with pytest.raises(InputError, match=key):
            load_files(table)
    own_column = timed.assign(Hour=timed.date.dt.hour, date=timed.date.dt.date)
    for table, changes, key in [
        (in_parts, {"day": "Day", "gauge": None}, 'day = ["Year", "Month", "Day"]'),
        (in_parts.rename(columns={"Month": "MM"}), {"day": "Day"}, 'day = ["Year", "MM", "Day"]'),
        (timed, {"gauge": None}, "day_starts = "),
        (own_column, {}, 'day = ["date", "Hour"]'),
        (own_column, {"gauge": None}, 'day = ["date", "Hour"]'),
    ]:
        with pytest.raises(InputError, match=re.escape(key)):
            load_files(table, **changes)


def test_the_new_keys_read_back(plain, tmp_path):
    keys = {"day": ["y", "m", "d"], "day_starts": "9:00", "wide": True, "dry": "T"}
    spec = Spec.from_dict(plain | keys | {"join": tmp_path / "a.csv", "missing": {"rain": -1}})
    (tmp_path / "spec.toml").write_text(spec.to_toml(), encoding="utf-8")
    assert Spec.read(tmp_path / "spec.toml") == spec
    assert (spec.day, spec.day_starts, spec.missing) == (("y", "m", "d"), "09:00", {"rain": (-1,)})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"day": ["y", "m"]}, "one column, or three"),
        ({"day": []}, "one column, or three"),
        ({"day_starts": "25:00"}, "day_starts must be a time of day"),
        ({"wide": "true"}, "wide must be true without quotes"),
        ({"join": [3]}, "join must be a path"),
        ({"dry": ["NA"]}, 'means "no reading"'),
        ({"dry": [-1], "missing": {"rain": [-1]}}, 'means "no reading"'),
        ({"missing": [[1]]}, "^spec: missing must be a list"),
    ],
)
def test_a_wrong_shape_is_named(change, message, plain):
    with pytest.raises(InputError, match=message):
        Spec.from_dict(plain | change)


@pytest.mark.parametrize(
    ("change", "key"),
    [({"wide": None}, "wide = true"), ({"join": ["gauges.csv", "schedule.csv"]}, r"join = \[")],
)
def test_corridors_name_the_key_too(change, key, monkeypatch):
    monkeypatch.chdir(book_root() / "data" / "example")
    keys = tomllib.loads(Spec.read("spec.toml").to_toml()) | {"randomisation": None} | change
    keys["join"] = keys["join"] if keys["wide"] else None
    with pytest.raises(InputError, match=key):
        rainattr.add_corridors("simulated-readings.csv", "devices.csv", keys)


def test_a_moved_gauge_is_told_to_give_its_positions_by_day(table, spec, tmp_path):
    path = tmp_path / "gauges.csv"
    table.loc[(table.gauge == "Ibri") & (table.day > 6), "height"] = 900
    readings, spec = table.drop(columns="height"), spec | {"gauge": "gauge", "join": [path]}
    table[["gauge", "height"]].drop_duplicates().to_csv(path, index=False)
    with pytest.raises(rainattr.InputError, match=r"was moved.*'day'.*each gauge and day"):
        rainattr.load(readings, spec)
    table[["day", "gauge", "height"]].to_csv(path, index=False)
    assert rainattr.load(readings, spec).table.height.tolist() == table.height.tolist()
