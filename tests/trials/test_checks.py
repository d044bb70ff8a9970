"""Bad input is refused with its place and cause, or is used with a warning."""

import pandas as pd
import pytest

from rainattr import InputError, load


def with_cell(table, name, value, position=5):
    table = table.astype({name: object})
    table.loc[position, name] = value
    return table


def modelled(spec, *covariates, exposures=("on",)):
    return spec | {"downwind": {"covariates": covariates, "exposures": exposures}}


def test_dry_rows_are_counted_and_left_out(table, spec):
    trial = load(with_cell(table, "rain", 0), spec)
    assert trial.tally.to_dict() == {"used: wet, downwind": 47, "left out: dry, downwind": 1}
    assert set(trial.downwind.rows) - set(trial.downwind.wet) == {5}
    assert trial.warnings == ()


@pytest.mark.parametrize(
    ("name", "blank"),
    [("rain", "NA"), ("day", "n/a"), ("role", ""), ("heat", ""), ("zone", "NA"), ("on", "n/a")],
)
def test_a_gap_leaves_the_row_out_with_a_warning(name, blank, table, spec, load_file, contents):
    trial = load_file(with_cell(table, name, blank).to_csv(index=False))
    assert contents(trial) == contents(load(table.drop(5), spec))
    assert trial.warnings == (f"left out 1 row with no value in column {name!r}.",)
    assert trial.tally.sum() == len(table)


def test_a_gap_in_an_unused_column_does_not_matter(table, spec):
    assert len(load(with_cell(table, "gauge", None), spec).downwind.wet) == 48


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("rain", value) for value in ("-0.5", "inf", "-999", "9999", "trace", "<0.1", "TRUE")),
        *(("heat", value) for value in ("-999", "-inf", "warm", "1e999")),
        ("height", "-9999"),
        ("role", "Targte"),
    ],
)
def test_a_bad_cell_is_refused_with_its_row_and_value(name, value, table, load_file):
    shown = "inf" if value == "1e999" else value
    with pytest.raises(InputError, match=f"^my trial.csv: column '{name}', row 7: '{shown}' "):
        load_file(with_cell(table, name, value).to_csv(index=False))


@pytest.mark.parametrize(("cell", "code"), [(-999.0, -999), ("-999,0", -999), ("Trace", "trace")])
def test_a_listed_code_is_a_gap(cell, code, table, spec, contents):
    trial = load(with_cell(table, "rain", cell).infer_objects(), spec | {"missing": [code]})
    assert contents(trial) == contents(load(table.drop(5), spec))


def test_a_missing_column_is_refused_with_the_nearest_name(table, spec):
    with pytest.raises(InputError, match=r"no column 'rain'\. Did you mean 'rainmm'"):
        load(table.rename(columns={"rain": "rainmm"}), spec)
    with pytest.raises(InputError, match=r"no column 'hieght'\. Did you mean 'height'"):
        load(table, modelled(spec, "log(hieght):heat"))


def test_a_column_named_twice_is_refused_only_if_it_is_used(table, load_file):
    text = table.to_csv(index=False)
    with pytest.raises(InputError, match=r"'rain' is named twice, in columns 2 .* and 10"):
        load_file(text.replace("gauge", "rain"))
    assert load_file(text.replace("gauge", "switch")).table.columns.is_unique


def test_collinear_columns_are_named_and_no_others(table, spec):
    table["sum"] = 1e6 + table.height * 1e-3 - 40 * table.heat
    with pytest.raises(InputError, match=": 'height', 'heat', 'sum' are collinear"):
        load(table, modelled(spec, "height", "zone", "heat", "sum"))


def test_a_far_origin_or_a_small_unit_is_not_collinearity(table, spec):
    table = table.assign(heat=table.heat + 1e10, height=table.height * 1e-20)
    assert len(load(table, spec).downwind.covariates) == 4


REFUSALS = {
    "'heat' is 3 in all 48 rows": lambda t: t.assign(heat=3),
    "'zone=hill' is 1 in all 48 rows": lambda t: t.assign(zone="hill"),
    "no targets: 0 of the 48": lambda t: t.assign(on=0),
    "6 usable wet rows for 6 coefficients": lambda t: t[2:8].assign(zone=[*"abcabc"]),
    "0 usable wet rows .48 left out: dry": lambda t: t.assign(rain=0),
    "rain never varies: all 48": lambda t: t.assign(rain=0.2),
    "rain never varies within a day": lambda t: t.assign(rain=t.day / 10),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_a_model_that_cannot_be_fitted_is_refused(message, table, spec):
    with pytest.raises(InputError, match=message):
        load(REFUSALS[message](table), spec)


def test_one_row_a_day_is_allowed(table, spec):
    assert len(load(table.assign(day=range(48)), spec).days) == 48


def test_an_exposure_that_is_never_on_is_refused_unless_keep_emptied_it(table, spec):
    spec = modelled(spec, "heat", exposures=["on", "late"]) | {"keep": {"day": range(1, 9)}}
    with pytest.raises(InputError, match="'late' is never on"):
        load(table.assign(late=0), spec)
    trial = load(table.assign(late=table.on * (table.day > 8)), spec)
    assert [column.name for column in trial.downwind.exposures] == ["on"]
    assert trial.warnings == ("dropped 'late': never on within [keep].",)


def test_a_covariate_that_keep_made_constant_is_dropped(table, spec):
    spec = modelled(spec, "heat", "zone", "late") | {"keep": {"day": range(9, 13)}}
    trial = load(table.assign(late=table.day > 8), spec)
    assert trial.warnings == ("dropped 'late': constant within [keep].",)


def test_over_500_model_columns_are_refused(table, spec):
    long = pd.concat([table] * 12, ignore_index=True).assign(id=range(576))
    with pytest.raises(InputError, match="limit of 500 columns"):
        load(long, modelled(spec, "factor(id)"))
    with pytest.raises(InputError, match="limit of 500 columns"):
        load(long, modelled(spec, ":".join(["factor(day)"] * 15)))


def test_a_logarithm_of_nothing_is_refused(table, spec):
    with pytest.raises(InputError, match="row 5: '0' has no logarithm"):
        load(with_cell(table, "height", 0), modelled(spec, "log(height)"))


def test_rain_cannot_explain_itself(table, spec):
    with pytest.raises(InputError, match="is the rain"):
        load(table, modelled(spec, "log(Rain)"))


def test_positions_must_be_degrees(table, spec):
    with pytest.raises(InputError, match=r"'1250.5' is not a latitude"):
        load(table, spec | {"spatial": {"latitude": "height", "longitude": "heat"}})


def test_the_upwind_model_must_know_every_downwind_level(table, spec):
    table.loc[(table.zone != "hill") & (table.gauge == "Ibri"), "role"] = "Upwind"
    with pytest.raises(InputError, match="'hill' is a level that the upwind model never saw"):
        load(table.assign(day=1), spec | {"upwind": {"covariates": ["zone"]}})
    with pytest.raises(InputError, match="Add `role`"):
        load(table, spec | {"upwind": {}, "role": None})


def test_a_role_that_contradicts_the_exposures_is_refused(table, spec):
    with pytest.raises(InputError, match=r"'role', row 5: 'Control' contradicts the exposures"):
        load(with_cell(table, "role", "Control"), spec)


def test_a_misspelt_level_is_refused_unless_it_is_vouched_for(table, spec):
    table = with_cell(table, "zone", "plian")
    with pytest.raises(InputError, match=r"'plian' in 1 fitted row.*real = "):
        load(table, spec)
    assert len(load(table, spec | {"real": {"zone": "Plian"}}).downwind.covariates) == 5


def test_a_misspelling_of_a_named_level_is_refused(table, spec):
    spec["downwind"] = spec["downwind"] | {"covariates": ["zone=plain"]}
    with pytest.raises(InputError, match="'plane' in 1 fitted row"):
        load(with_cell(table, "zone", "plane"), spec)


@pytest.mark.parametrize("code", [999, -888, 8888, -6999, 65535, 1e20, -3.4028235e38])
def test_a_covariate_like_a_code_is_refused_unless_it_is_listed(code, table, spec):
    table.loc[5, "heat"] = code
    with pytest.raises(InputError, match=r"row 5: .* looks like a code.*real = "):
        load(table, spec)
    assert load(table, spec | {"real": {"heat": [code]}}).table.heat[5] == code
    assert load(table, spec | {"missing": [code]}).tally["left out: no value in heat"] == 1


def test_such_a_covariate_is_read_where_others_are_as_large(table, spec):
    table["heat"] = 500 + 10 * table.heat
    table.loc[5, "heat"] = 888
    assert load(table, spec).table.heat.max() == 888


PLAN = {"switches": ["switch"], "corridors": ["corridor"], "targets": ["on"], "within": "season"}
CONTRADICTIONS = {
    "'switch', row 5: '0' differs from '1' in row 4": lambda t: with_cell(t, "switch", 0),
    "'switch', row 5: .* differs": lambda t: with_cell(t, "switch", None),
    "'season', row 5: 'wet' differs": lambda t: with_cell(t, "season", "wet"),
    "'on', row 5: '1' is not switch times corridor": lambda t: with_cell(t, "corridor", 0),
}


@pytest.mark.parametrize("message", CONTRADICTIONS)
def test_a_table_that_contradicts_its_randomisation_cannot_be_shuffled(message, table, spec):
    table, spec = table.assign(season="dry"), spec | {"randomisation": PLAN}
    load(table, spec).check_randomisation()
    trial = load(CONTRADICTIONS[message](table), spec)
    with pytest.raises(InputError, match=message):
        trial.check_randomisation()


def test_a_shuffle_must_reach_an_exposure(table, spec):
    with pytest.raises(InputError, match=r"\[randomisation\] section"):
        load(table, spec).check_randomisation()
    with pytest.raises(InputError, match="would change nothing"):
        load(table, spec | {"randomisation": {"switches": ["switch"]}}).check_randomisation()


def test_a_switch_blank_all_day_is_off_but_a_stray_blank_is_a_gap(table, spec, contents):
    spec = modelled(spec, exposures=["switch:corridor"]) | {"randomisation": {"switches": "switch"}}
    undeployed = load(table.assign(switch=table.switch.mask(table.day == 1)), spec)
    assert contents(undeployed) == contents(load(table, spec))
    assert len(load(with_cell(table, "switch", None), spec).downwind.wet) == 47


def test_rain_whose_errors_would_overflow_is_refused(table, spec):
    with pytest.raises(InputError, match="too large to use"):
        load(table.assign(rain=table.rain * 1e80), spec)


@pytest.mark.parametrize("option", [{"min_probability": 0.1}, {"wet_covariates": ["heat"]}])
def test_an_option_of_redrawing_is_not_silently_ignored(table, spec, option):
    (warning,) = load(table, spec | {"bootstrap": option}).warnings
    assert warning.startswith(f"bootstrap.{next(iter(option))} does nothing")
    assert not load(table, spec | {"bootstrap": option | {"redraw_wet_gauges": True}}).warnings
