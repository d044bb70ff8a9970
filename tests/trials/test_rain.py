"""Codes, traces and slips among the readings and the exposures."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest

from rainattr import InputError, Spec, load
from rainattr.tables.cells import Style
from rainattr.trials.rain import read_rain


def refusal(amounts):
    """The message for a column of rain, or None if it is read."""
    column, spec = pd.Series(amounts, name="mm"), Spec("mm", "day")
    try:
        read_rain(column, Style(), spec, np.ones(len(column), dtype=bool))
    except InputError as error:
        return str(error)
    return None


def cure(message, keys="missing|dry"):
    """The lines for the spec that a message offers."""
    lines = re.findall(rf"(?:{keys}) = (?:\{{.*?\}}|\[.*?\])", str(message))
    return tomllib.loads("\n".join(lines))


@pytest.mark.parametrize(
    ("scale", "codes", "times"),
    [
        (1 / 25.4, [99.99], 1),
        (1 / 25.4, [99.99], 6),
        (1, [8888, 9999], 6),
        (1, [1e20], 1),
        (1, [float(np.float32(9.96921e36))], 1),
        (1, [888.8], 1),
        (1, [3276.7, 6553.5], 1),
        (1, [0.001], 6),
        (1, [0.01], 6),
        (1, [0.0001, 7777], 1),
    ],
)
def test_every_code_is_named_at_once_with_a_cure_that_works(
    scale, codes, times, tidy, load_files, is_tidy
):
    tidy["rain"] *= scale
    rows, written = tidy.index[::7][: times * len(codes)], np.tile(codes, times)
    coded = tidy.copy()
    coded.loc[rows, "rain"] = written
    tidy.loc[rows, "rain"] = np.where(written < 1, 0, np.nan)

    with pytest.raises(InputError, match="row 2") as refused:
        load_files(coded)
    assert is_tidy(load_files(coded, **cure(refused.value)))
    vouched = load_files(coded, **cure(refused.value, "real"))
    assert vouched.rain[rows].tolist() == written.tolist()


def test_words_negatives_and_codes_are_named_together(tidy, load_files):
    tidy["rain"] = ["broken", -8, 99.99, 9999, *(tidy.rain[4:] / 25.4)]
    with pytest.raises(InputError) as refused:
        load_files(tidy)
    assert cure(refused.value, "missing") == {"missing": {"rain": ["broken", -8, 99.99, 9999]}}


def test_dust_from_a_subtraction_is_dry(tidy, load_files, is_tidy):
    dust = np.resize([5.7e-14, -1.4e-14, 0], 200)
    assert is_tidy(load_files(tidy.assign(rain=tidy.rain.where(tidy.rain > 0, dust))))


@pytest.mark.parametrize(
    "top", [[99.9] * 8, [99.99], [410.2, 999.9], [380, 520.5, 888.8, 888.8], [4100, 9999]]
)
def test_a_code_is_found_among_real_amounts(top):
    rain = np.random.default_rng(0).lognormal(2.2, 0.9, 300).round(1)
    assert rain.max() > 99.99
    assert top[-1] in cure(refusal([*rain, *top]))["missing"]["mm"]


def test_a_code_among_the_few_amounts_of_a_bucket():
    tips = [0.2] * 50 + [0.6] * 9
    assert refusal(tips) is None
    assert cure(refusal(tips + [6999.0] * 4)) == {"missing": {"mm": [6999]}}


def test_codes_match_in_single_precision(tidy, plain):
    tidy.loc[:1, "rain"] = [99.99, 0.05]
    trial = load(tidy.astype({"rain": "float32"}), plain | {"missing": 99.99, "dry": 0.05})
    np.testing.assert_array_equal(trial.rain[:2], [np.nan, 0])


def test_a_switch_written_as_1_is_on(tidy, plain):
    worded = plain | {"downwind": {"exposures": ["seeded=on"]}}
    assert load(tidy, worded).downwind.is_target(tidy).tolist() == tidy.seeded.eq(1).tolist()
    with pytest.raises(InputError, match="never holds 'on'"):
        load(tidy.assign(seeded=tidy.seeded + 1), worded)


def test_a_cloudburst_is_rain(tidy, load_files):
    tidy.loc[3, "rain"] = 10 * tidy.rain.max() + 0.3
    assert load_files(tidy).warnings == ()


@pytest.mark.parametrize("decimals", [1, 15])
def test_simulated_rain_is_hardly_ever_refused(decimals):
    rng = np.random.default_rng(0)
    samples = (rng.lognormal(1, 1.5, size).round(decimals) for size in [30, 300, 3000] * 100)
    assert sum(bool(refusal(rain)) for rain in samples) <= 3


@pytest.mark.parametrize("code", ["T", " tr ", "<0.1", -1, 0.001])
def test_a_trace_is_dry(code, tidy, plain, load_files, is_tidy):
    coded = tidy.assign(rain=tidy.rain.astype(object).mask(tidy.rain == 0, code))
    listed = code.upper() if isinstance(code, str) else code
    for trial in (
        load_files(coded, dry=[listed]),
        load(coded.infer_objects(), plain | {"dry": listed}),
    ):
        assert is_tidy(trial) and trial.warnings == ()
        assert trial.rain.tolist() == tidy.rain.tolist()


@pytest.mark.parametrize("code", ["T", -1])
def test_the_refusal_of_a_trace_names_the_key(code, tidy, load_files):
    with pytest.raises(InputError, match=r"dry = \["):
        load_files(tidy.assign(rain=tidy.rain.astype(object).mask(tidy.rain == 0, code)))


def test_codes_by_column_spare_the_other_columns(tidy, load_files, is_tidy):
    coded = tidy.assign(rain=tidy.rain.mask(tidy.index < 3, -1))
    tidy.loc[:2, "rain"] = np.nan
    assert is_tidy(load_files(coded, missing={"RAIN": [-1]}))
    assert is_tidy(load_files(coded, missing=[-1]), tidy.assign(temp=tidy.temp.replace(-1, np.nan)))
    with pytest.raises(InputError, match=r"no column 'rian'\. Did you mean 'rain'"):
        load_files(coded, missing={"rian": [-1]})


def test_the_warning_counts_every_row_with_no_value(tidy, load_files):
    tidy["role"] = np.where(tidy.seeded, "Target", "Control")
    tidy.loc[:9, "rain"], tidy.loc[6:19, "role"] = np.nan, "Out of Scope"
    trial = load_files(tidy, role="role")
    assert trial.warnings == (
        "left out 10 rows with no value in column 'rain'. "
        "The tally has 4 of them under an earlier reason.",
    )
    assert trial.tally["left out: out of scope"] == 14 and trial.tally.sum() == len(tidy)


@pytest.mark.parametrize(
    "names", [["12E3", "12000", "3", "4", "5"], ["1.1", "1.10", "1.2", "2.1", "2.2"]]
)
def test_a_gauge_keeps_a_name_that_looks_like_a_number(names, tidy, load_files):
    trial = load_files(tidy.assign(gauge=names * 40))
    assert trial.table.gauge.tolist() == names * 40


def test_such_a_name_is_kept_in_any_column(tidy, load_files):
    names = ["12E3", "12000", "3", "4", "5"] * 40
    model = {"covariates": ["factor(a)"], "exposures": ["seeded"]}
    table = load_files(tidy.assign(a=names, b=names, c="1e+05"), downwind=model).table
    assert (table.a.tolist(), table.b.tolist(), table.c.iloc[0]) == (names, names, 100_000)
