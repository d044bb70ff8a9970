"""What `analyse --json` prints, and a report saves."""

import json

import numpy as np
import pytest

from rainattr.inference.analysis import analyse
from rainattr.result_formats import to_json


def saved(trial, replicates=0, permutations=0, **more):
    settings = {"level": 0.9, "rng": 7} | more
    analysis = analyse(trial, bootstrap=replicates, permutations=permutations, **settings)
    return analysis, json.loads(to_json(analysis))


@pytest.fixture(scope="module")
def full(fit_small):
    return saved(fit_small(propensity={"covariates": ["x"]}).trial, 200, 20, rerandomisations=200)


def holds(entry, row):
    return {key: entry[key] for key in row.index} == pytest.approx(dict(row))


@pytest.mark.parametrize(
    ("quantity", "name", "keys"),
    [
        ("percent_of_natural", "tho", ["tho"]),
        ("extra_rain", "tho", ["tho", "extra_rain"]),
        ("percent_of_observed", "naive", ["naive", "percent_of_observed"]),
        ("coefficients", "a", ["coefficients", "a"]),
        ("treatment_effects", "aipw", ["aipw"]),
    ],
)
def test_each_bootstrap_interval_comes_with_its_monte_carlo_error(full, quantity, name, keys):
    boot, entry = full[0].bootstrap, full[1]["bootstrap"]
    for key in keys:
        entry = entry[key]
    assert holds(entry, boot.summary(quantity).loc[name].drop("estimate"))
    assert holds(entry["mc_se"], boot.monte_carlo_error(quantity).loc[name])


def test_the_shuffles_have_their_errors_and_the_seed(full):
    analysis, result = full
    errors, model = analysis.rerandomisation.monte_carlo_error, result["rerandomisation"]["model"]
    assert holds(model["mc_se"], errors().loc["model"])
    assert holds(model["percent_of_natural"]["mc_se"], errors("percent_of_natural").loc["model"])
    expected = analysis.permutation.monte_carlo_error().loc["tho"]
    assert holds(result["permutation"]["tho"]["mc_se"], expected)
    assert result["seed"] == 7


def test_what_does_not_exist_is_null(fit_small):
    assert saved(fit_small().trial)[1]["seed"] is None
    assert saved(fit_small().trial, 20)[1]["bootstrap"]["tho"]["mc_se"]["low"] is None


def test_a_day_variance_that_cannot_be_estimated_is_marked(full, fit_small, small_table):
    analysis, result = saved(fit_small(small_table(sizes=(1, 1))).trial, 20, rerandomisations=0)
    assert result["model"]["day_variance_estimated"] is False
    assert "day variance not estimable" in repr(analysis.fit.downwind)
    assert analysis.bootstrap.summary("variances").loc["day_variance"].isna().all()
    assert full[1]["model"]["day_variance_estimated"] is True


def test_a_slope_too_steep_for_a_percentage_is_null(fit_small, small_table):
    table = small_table()
    result = saved(fit_small(table.assign(x=table.x / 1e4)).trial)[1]["model"]
    assert result["coefficients"]["x"] > np.log(np.finfo(float).max)
    assert result["changes"]["x"] == {"percent": None, "per": "unit"}
