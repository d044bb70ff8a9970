from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rainattr
from rainattr import InputError, Spec, add_corridors, load
from rainattr.book_files import book_root
from rainattr.tables.writing import write_table
from rainattr.trials.corridors import distances

SHAPE = {"latitude": "lat", "longitude": "lon", "wind_from": "wind"}
SPEC = {"rain": "rain", "day": "day", "corridors": SHAPE}
DEVICES = pd.DataFrame({"Name": ["A"], "Latitude": [60.0], "Longitude": [179.9]})


def gauges(*east_north_km, **columns):
    """Round a device at 60° N, where a degree east is half as long, beside the date line."""
    east, north = np.array(east_north_km, dtype=float).T
    longitude = (179.9 + east / (111.195 / 2) + 180) % 360 - 180
    defaults = {"lat": 60 + north / 111.195, "lon": longitude, "wind": 270, "A": 1}
    return pd.DataFrame(defaults | columns)


def test_a_corridor_is_a_rectangle_down_the_wind():
    table = gauges((0, 0), (74, 14), (76, 0), (30, -16), (-74, -14), (-76, 0))
    roles = ["Target", "Target", "Out of Scope", "Out of Scope", "Upwind", "Out of Scope"]
    assert add_corridors(table, DEVICES, SPEC)["role"].tolist() == roles
    larger = SPEC | {"corridors": SHAPE | {"length_km": 80, "width_km": 34}}
    assert add_corridors(table, DEVICES, larger)["corridor_A"].tolist() == [1, 1, 1, 1, 0, 0]


def test_the_wind_is_where_it_blows_from():
    table = gauges(*[(0, -40)] * 3, wind=[0, 180, 90])
    roles = add_corridors(table, DEVICES, SPEC)["role"]
    assert roles.tolist() == ["Target", "Upwind", "Out of Scope"]


def test_a_device_is_on_or_off_or_not_deployed():
    table = add_corridors(gauges(*[(40, 0)] * 3, A=["On", "0", ""]), DEVICES, SPEC)
    assert table["role"].tolist() == ["Target", "Control", "Out of Scope"]
    assert table[["corridor_A", "target_A"]].to_numpy().tolist() == [[1, 1], [1, 0], [0, 0]]


def test_a_row_with_no_wind_gets_no_role(caplog):
    table = add_corridors(gauges((40, 0), (40, 0), wind=[270, None]), DEVICES, SPEC)
    assert table[["role", "target_A"]].isna().to_numpy().tolist() == [[False] * 2, [True] * 2]
    assert "1 row with no position or no wind" in caplog.text


def test_devices_find_their_switches_by_name_in_any_order(simulated):
    rows = simulated.table[::40]
    plan = simulated.spec.randomisation
    added = [*plan.corridors, *plan.targets, simulated.spec.role]
    table = add_corridors(rows.drop(columns=added), simulated.devices[::-1], simulated.spec)
    pd.testing.assert_frame_equal(table[added], rows[added])


def test_the_published_oman_flags_are_nearly_all_recovered(oman):
    table, plan = add_corridors(oman.table, oman.devices, oman.spec), oman.spec.randomisation
    flags = list(plan.corridors)
    deployed = oman.table[list(plan.switches)].notna().to_numpy().sum()
    assert (table[flags] != oman.table[flags]).to_numpy().sum() < 0.001 * deployed
    assert (table[oman.spec.role] != oman.role).mean() < 0.01


@pytest.mark.parametrize(
    ("table", "devices", "message"),
    [
        (gauges((1, 1), wind=400), DEVICES, "'400' is not a direction"),
        (gauges((1, 1), A=2), DEVICES, "'2' is not a switch"),
        (gauges((1, 1), lat=123), DEVICES, "not a latitude"),
        (gauges((1, 1)), pd.concat([DEVICES, DEVICES.assign(Name="B")]), "'B' needs one switch"),
        (gauges((1, 1), Nroth=1), DEVICES.assign(Name="North"), "Did you mean 'Nroth'"),
        (gauges((1, 1), B_om=1), DEVICES.assign(Name="B"), "Did you mean 'B_om'"),
        (gauges((1, 1), A=None, target_A=1), DEVICES, "shows that the rain was seeded"),
        (gauges((1, 1)), pd.concat([DEVICES] * 2), "listed twice"),
        (gauges((1, 1)), DEVICES.assign(Latitude=np.nan), "is no position"),
        (gauges((1, 1)), DEVICES.drop(columns="Longitude"), "no column 'longitude'"),
    ],
)
def test_bad_input_is_refused(table, devices, message):
    with pytest.raises(InputError, match=message):
        add_corridors(table, devices, SPEC)


TRIAL = SPEC | {
    "role": "role",
    "downwind": {"exposures": ["target_A"]},
    "randomisation": {"switches": ["A"], "corridors": ["corridor_A"], "targets": ["target_A"]},
}


def history():
    """Two gauges in the corridor and one upwind, on 12 days, with no switch."""
    table = gauges(*[(40, 0), (20, 5), (-40, 0)] * 12, day=np.arange(12).repeat(3))
    return table.drop(columns="A").assign(rain=np.random.default_rng(0).lognormal(size=36))


@pytest.mark.parametrize("switch", [{}, {"A": np.nan}, {"A": ""}])
def test_rain_that_was_never_seeded_can_be_planned_from_but_not_analysed(switch, caplog):
    table = add_corridors(history().assign(**switch), DEVICES, TRIAL)
    assert "taken as never seeded" in caplog.text
    assert table.equals(add_corridors(history().assign(A=0), DEVICES, TRIAL))
    found = rainattr.plan(table, gain=10, days=20, spec=TRIAL, n_datasets=20)
    assert "67% of the readings" in found.assumptions[1]
    with pytest.raises(InputError, match="no targets"):
        load(table, TRIAL)


def test_a_schedule_that_was_forgotten_cannot_be_joined_afterwards(tmp_path):
    pd.DataFrame({"day": range(12), "A": [0, 1] * 6}).to_csv(tmp_path / "on.csv", index=False)
    table = add_corridors(history(), DEVICES, SPEC)
    with pytest.raises(InputError, match="differs"):
        load(table, TRIAL | {"join": [str(tmp_path / "on.csv")]})


@pytest.mark.parametrize(
    ("listed", "columns", "message"),
    [
        (["A", "B"], {"A": 1}, "no column 'B'"),
        (["A", "B"], {"A": np.nan}, "no column 'B'"),
        (["A", "B"], {"switch_A": 1, "switch_B": 0}, "'switch_A', 'switch_B'"),
        (["A_on", "B_on"], {"A_no": 1, "B_no": 0}, "Did you mean 'A_no'"),
    ],
)
def test_switches_that_are_misspelt_or_partly_there_are_refused(listed, columns, message):
    devices = pd.concat([DEVICES, DEVICES.assign(Name="B")])
    spec = SPEC | {"randomisation": {"switches": listed}}
    with pytest.raises(InputError, match=message):
        add_corridors(history().assign(**columns), devices, spec)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "parquet"])
def test_from_untidy_files_to_a_table_that_loads(suffix, tmp_path):
    rain = [1.125, 2.25, -999, 0.5, 3.0, 0]
    raw = gauges(*[(40, 1), (20, 2)] * 3, A=[1, 1, 0, 0, 0, 0], day=[1, 1, 2, 2, 3, 3], rain=rain)
    raw.to_csv(tmp_path / "raw.csv", sep=";", decimal=",", index=False)
    (tmp_path / "sites.csv").write_text("Sites\nSITE;LAT;LON\nA;60,0;179,9\n", encoding="utf-16")
    model = {"role": "role", "downwind": {"exposures": ["target_A"]}}
    spec = Spec.from_dict(SPEC | model | {"decimal": ",", "missing": [-999]})
    table = add_corridors(tmp_path / "raw.csv", tmp_path / "sites.csv", spec)
    write_table(table, tmp_path / f"out.{suffix}", spec.decimal)
    trial = load(tmp_path / f"out.{suffix}", spec)
    np.testing.assert_array_equal(trial.rain, [1.125, 2.25, np.nan, 0.5, 3, 0])
    assert trial.role.tolist() == ["Target"] * 2 + ["Control"] * 4


def test_a_column_lost_to_a_wrong_guess_names_the_encoding(tmp_path):
    raw = gauges((40, 0)).rename(columns={"wind": "vėjas"})
    raw.to_csv(tmp_path / "raw.csv", encoding="cp775")
    spec = SPEC | {"corridors": SHAPE | {"wind_from": "vėjas"}}
    with pytest.raises(InputError, match=r"no column 'vėjas'.*encoding = "):
        add_corridors(tmp_path / "raw.csv", DEVICES, spec)


def test_distances_run_down_the_wind_and_off_its_axis():
    table = gauges((30, -4), (-10, 7), (5, 5), wind=[270, 270, None])
    devices = DEVICES.rename(columns={"Name": "Ionizer"})
    found = distances(table, devices, Spec.from_dict(SPEC).corridors)
    np.testing.assert_allclose(np.hstack(found), [[30, 4], [-10, 7], [np.nan] * 2], atol=1e-6)


@pytest.fixture
def example():
    folder = book_root() / "data" / "example"
    return (
        folder / "simulated-readings.csv",
        folder / "devices.csv",
        Spec.read(folder / "spec.toml"),
    )


def test_the_spec_names_the_devices_file(example):
    readings, devices, spec = example
    trial = load(readings, spec)
    assert trial.devices.to_numpy().tolist() == [
        ["North", 40.05, 22, "North"],
        ["South", 39.95, 22, "South"],
    ]
    assert trial.role.tolist() == add_corridors(readings, devices, spec)["Role"].tolist()
    plan = spec.randomisation
    backwards = {key: getattr(plan, key)[::-1] for key in ("switches", "corridors", "targets")}
    assert trial.respecify(randomisation=backwards).devices["Ionizer"].tolist() == [
        "South",
        "North",
    ]


def test_another_size_is_drawn_afresh_or_else_refused(example):
    readings, devices, spec = example
    table = add_corridors(readings, devices, spec)
    narrow = replace(spec, corridors=replace(spec.corridors, width_km=12))
    roles = add_corridors(readings, devices, narrow)["Role"].tolist()
    assert load(table, narrow).role.tolist() == roles != table["Role"].tolist()
    unplaced = load(table, replace(spec, corridors=replace(spec.corridors, devices=None)))
    assert unplaced.devices is None
    with pytest.raises(InputError, match="devices = "):
        unplaced.respecify(corridors={"width_km": 12})
    for size in ({"width_km": 12}, {"width_km": 35}, {"length_km": 25}):
        other = replace(spec, corridors=replace(spec.corridors, devices=None, **size))
        with pytest.raises(InputError, match=r"its corridors are not .* devices = "):
            load(table, other)


def test_the_default_size_is_refused_too_if_the_table_has_another(simulated):
    narrow = simulated.respecify(corridors={"width_km": 12})
    with pytest.raises(InputError, match="its corridors are not 75 by 30 km"):
        load(narrow.table, simulated.spec)
    for cured in (narrow.spec, replace(simulated.spec, corridors=None)):
        assert load(narrow.table, cured).role.tolist() == narrow.role.tolist()


def test_a_switch_that_is_not_known_gives_no_role():
    table = gauges(*[(40, 0)] * 3, A=[1, -9, 0])
    roles = add_corridors(table, DEVICES, SPEC | {"missing": {"A": [-9]}})["role"]
    assert roles.fillna("none").tolist() == ["Target", "none", "Control"]


@pytest.mark.parametrize(("length", "width", "theta"), [(75, 15, 7.4), (25, 30, -0.6)])
def test_omans_corridors_are_redrawn_at_any_size_but_their_own(oman, length, width, theta):
    other = oman.respecify(corridors={"length_km": length, "width_km": width})
    found = rainattr.fit(other).attribution().percent_of_natural["tho"]
    assert found == pytest.approx(theta, abs=0.05)
    assert len(other.respecify(corridors={"length_km": 75, "width_km": 30}).downwind.wet) == 4168


def test_devices_are_never_paired_with_switches_by_their_order():
    devices = pd.concat([DEVICES, DEVICES.assign(Name="B")])
    spec = SPEC | {"randomisation": {"switches": ["second", "first"]}}
    with pytest.raises(InputError, match=r"'A' needs one switch column.*'second', 'first'"):
        add_corridors(history().assign(first=1, second=0), devices, spec)
