"""The report must be true of a trial that is unlike Oman's."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rainattr
from rainattr.inference.analysis import analyse
from rainattr.report import SPEC, tables
from rainattr.report.writing import write_report


def run(table, spec):
    return analyse(table, spec, bootstrap=0)


@pytest.mark.parametrize(
    ("sizes", "said"),
    [((1, 1), "With one wet row per day, the data cannot tell"), ((4, 4), "between days, and")],
)
def test_a_day_variance_is_given_only_if_estimable(section, small_table, small_spec, sizes, said):
    text = section("The models", run(small_table(sizes=sizes), small_spec))
    assert said in text and "0.000" not in text


def test_a_coefficient_becomes_the_change_that_it_means(section):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"day": range(40), "on": [0, 1] * 20, "km": rng.uniform(0, 9, 40)})
    table["before"] = rng.lognormal(size=40)
    noise = rng.normal(0, 1e-5, 40)
    table["rain"] = table.before**2 * np.exp(0.69 * table.on - 0.1 * table.km + noise)
    model = {"covariates": ["km", "log(before)"], "exposures": ["on"]}
    analysis = run(table, {"rain": "rain", "day": "day", "downwind": model})
    assert tables.coefficients(analysis.fit.downwind)["Change in rain"].to_dict() == {
        "intercept": "–",
        "km": "−9.5% per unit",
        "log(before)": "+300.0% per doubling",
        "on": "+99.4%",
    }
    assert "per unit of its column" in section("The models", analysis)


def test_the_counts_by_role_agree_with_the_tally(section, table, spec):
    table.loc[:9, "role"] = "Out of Scope"
    table.loc[[0, 1, 20, 21, 22], "rain"] = np.nan
    table.loc[30, "rain"], table.loc[31, "heat"] = 0, np.nan
    analysis = run(table, spec | {"keep": {"day": list(range(1, 12))}})
    result = analysis.to_dict()
    assert result["tally"] == {
        "used: wet, downwind": 29,
        "left out: outside [keep]": 4,
        "left out: out of scope": 10,
        "left out: dry, downwind": 1,
        "left out: no value in rain": 3,
        "left out: no value in heat": 1,
    }
    assert (result["n_rows"], result["n_without_rain"]) == (48, 5)
    assert result["roles"]["Out of Scope"]["rows"] == 10
    assert analysis.roles[["rows", "readings", "wet", "used"]].sum().tolist() == [44, 39, 38, 29]
    text = section("The data", analysis)
    assert "the 44 rows" in text and "no value in 5 rows. The table above counts 2 of" in text


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("left out 3 rows.", "Left out 3 rows."),
        ("chambers_capped has no interval.", "chambers_capped has no interval."),
        ("winds.csv: 2 days are absent.", "winds.csv: 2 days are absent."),
    ],
)
def test_a_name_gains_no_capital(text, shown):
    assert tables.capitalised(text) == shown


def test_the_spec_is_shown_and_saved_as_it_was_written(table, spec, no_figures, tmp_path):
    analysis = run(table, spec)
    written = replace(analysis.fit.trial.spec, missing=(-999,))
    trial = replace(analysis.fit.trial, source_spec=written)
    analysis = replace(analysis, fit=replace(analysis.fit, trial=trial))
    assert "-999" in write_report(analysis, tmp_path).read_text(encoding="utf-8")
    assert rainattr.Spec.read(tmp_path / SPEC) == written
