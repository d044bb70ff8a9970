"""The one answer: which figures lead, and the sentences that give them."""

from dataclasses import replace
from math import inf, nan

import numpy as np
import pandas as pd
import pytest

import rainattr
from rainattr.inference.answer import Interval


def words(analysis):
    return " ".join(str(analysis).split())


def quick(source, spec=None, **settings):
    return rainattr.analyse(source, spec, **{"bootstrap": 0, "rerandomisations": 400} | settings)


@pytest.mark.parametrize(
    ("name", "of_total", "total_gain", "rules_out_zero"),
    [
        ("oman", "total", 8.0414, False),
        ("tasmania", "double", 8.8110, False),
        ("clouds", "single", 168.5392, True),
    ],
)
def test_a_real_trial_leads_with_the_typical_gain(
    request, name, of_total, total_gain, rules_out_zero
):
    trial = request.getfixturevalue(name)
    analysis = rainattr.analyse(trial, bootstrap=1000)
    result, text = analysis.to_dict(), words(analysis)
    answer, model = result["answer"], result["rerandomisation"]["model"]

    assert (answer["method"], answer["statistic"]) == ("rerandomisation", "model")
    assert list(answer["gain"].values()) == [model["gain"], model["low"], model["high"]]
    assert (answer["p_value"], answer["p_two_sided"]) == (model["p_value"], model["p_two_sided"])
    assert answer["percent_of_natural"].items() <= model["percent_of_natural"].items()
    assert ("It rules out zero" in text) == rules_out_zero == ("does not rule out" not in text)
    assert ("inferred" in text) == (name == "oman") and "as scheduled" in text
    assert "averages targets with untreated controls" in text and "the same for every" in text
    assert len(str(analysis).splitlines()) <= 20 and str(analysis).isascii()

    total, at_targets = answer["total_rain"], trial.rain[trial.role == "Target"]
    assert total["statistic"] == of_total
    assert total["gain"]["estimate"] == pytest.approx(total_gain, abs=5e-5)
    for figure, gain in total["gain"].items():
        extra = at_targets - at_targets / (1 + gain / 100)
        assert total["extra_rain"][figure] == pytest.approx(extra.sum())
        assert total["extra_rain_per_reading"][figure] == pytest.approx(extra.mean())
    assert f" {trial.spec.unit} a reading" in text


def test_with_no_schedule_the_wild_bootstrap_leads(florida):
    analysis = rainattr.analyse(florida.respecify(randomisation=None))
    answer, text = analysis.to_dict()["answer"], words(analysis)
    assert (answer["method"], answer["total_rain"]) == ("wild", None)
    assert "+99.4%" in text and "does not rule out zero" in text
    assert analysis.bootstrap.summary().low["tho"] > 0 and "the first answer is the safer" in text
    assert rainattr.analyse(florida, rerandomisations=0).answer == analysis.answer


# From 300 trials: how often the typical gain is held by rerandomisation and by the wild bootstrap,
# then the gain in total rain, then θ by each of the two.
@pytest.mark.parametrize(
    ("sd", "reference"),
    [(0.5, [0.97, 0.97, 0.97, 0.91, 0.89]), (1, [0.98, 0.99, 0.965, 0.68, 0.61])],
)
@pytest.mark.full
def test_where_the_gain_varies_by_day_the_answer_holds_and_theta_does_not(sd, reference):
    """The daily log gain has this SD, on 60 days of 10 correlated gauges."""
    km = 5.0 * np.arange(10)
    correlation = np.maximum(0.7 * np.exp(-abs(km - km[:, None]) / 20), np.eye(10))
    spec = {"rain": "rain", "day": "day", "downwind": {"exposures": ["on:near"]}}
    trials, held = 150, []
    for seed in range(trials):
        rng = np.random.default_rng(seed)
        table = pd.DataFrame({"day": np.arange(60).repeat(10), "near": np.tile(km < 25, 60) * 1})
        table["on"] = rng.permutation(60)[table.day] % 2
        errors = rng.multivariate_normal(np.zeros(10), 1.856 * correlation, 60, method="cholesky")
        natural = np.exp(errors.ravel() + rng.normal(0, 0.274**0.5, 60)[table.day])
        is_target, effect = table.on * table.near == 1, rng.normal(0.1, sd, 60)[table.day]
        table["rain"] = natural * np.exp(effect * is_target)
        typical = 100 * np.expm1(effect[is_target].mean())
        total = 100 * (table.rain[is_target].sum() / natural[is_target].sum() - 1)
        theta = 100 * (table.rain.sum() / natural.sum() - 1)

        trial = rainattr.load(table, spec | {"randomisation": {"switches": ["on"]}})
        shuffled = quick(trial, rerandomisations=199, rng=seed).answer
        wild = rainattr.analyse(trial, bootstrap=2, rerandomisations=0, rng=seed).answer
        found = [shuffled.gain, wild.gain, shuffled.total_rain.gain]
        found += [shuffled.percent_of_natural, wild.percent_of_natural]
        pairs = zip(found, [typical, typical, total, theta, theta], strict=True)
        held.append([interval.low <= truth <= interval.high for interval, truth in pairs])

    reference = np.array(reference)
    errors = np.sqrt(reference * (1 - reference) * (1 / trials + 1 / 300))
    assert (abs(np.mean(held, axis=0) - reference) < 3 * errors).all(), np.mean(held, axis=0)


def test_the_spec_can_fix_the_leading_statistic(tasmania):
    analysis = quick(tasmania.respecify(randomisation={"statistic": "total"}))
    answer, row = analysis.answer, analysis.rerandomisation.summary().loc["total"]
    assert (answer.statistic, answer.total_rain.statistic) == ("total", "total")
    assert [*answer.gain, answer.p_value, answer.p_two_sided] == row.tolist()
    assert "gain in total rain is estimated at +9.5%" in words(analysis)
    assert "typical" not in words(analysis)


def test_a_statistic_that_cannot_lead_is_refused(clouds):
    with pytest.raises(rainattr.InputError, match=r"'double'.*Choose from 'model', 'single'"):
        quick(clouds.respecify(randomisation={"statistic": "double"}))
    with pytest.raises(rainattr.InputError, match="cannot be 'wet'"):
        clouds.respecify(randomisation={"statistic": "wet"})


def test_overlapping_corridors_do_not_dilute_the_water(small_spec):
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"day": np.arange(200).repeat(3), "x": rng.normal(size=600)})
    table["a_near"], table["b_near"] = np.tile([1, 1, 0], 200), np.tile([0, 1, 1], 200)
    table["a_on"] = rng.permutation(200)[table.day] % 2
    table["b_on"] = 1 - table.a_on
    table["a"], table["b"] = table.a_on * table.a_near, table.b_on * table.b_near
    table["rain"] = rng.lognormal(0, 0.05, 600) * np.where(table.a + table.b, 1.5, 1)
    total = quick(table, small_spec).answer.total_rain
    assert total.statistic == "root_double"
    assert total.gain.low < total.gain.estimate < total.gain.high
    assert total.gain.estimate == pytest.approx(50, abs=3)


@pytest.mark.parametrize(
    ("gain", "said"),
    [
        ((5, 1, 9), "is +1.0% to +9.0%. It rules out zero"),
        ((-5, -9, -1), "unlikely to explain the loss"),
        ((5, -1, 900), "is -1.0% to +900%. It does not rule out zero"),
        ((5, 1, inf), "+1.0% or more, with no upper bound. It rules out zero"),
        ((-5, -inf, 2), "+2.0% or less. It does not rule out"),
        ((5, -inf, inf), "is unbounded. It does not rule out"),
        ((nan, nan, nan), "cannot be estimated. The 95% interval is empty"),
    ],
)
def test_the_sentences_follow_the_interval(fit_small, gain, said):
    analysis = quick(fit_small().trial)
    changed = replace(analysis, answer=replace(analysis.answer, gain=Interval(*gain)))
    assert said in words(changed)


def test_a_close_call_says_that_another_run_could_change_it(awkward_trial):
    low = quick(awkward_trial("plain", 1)).answer.gain.low
    # A gain moves the interval by just that much, so this puts its lower end at zero.
    assert "another run" in words(quick(awkward_trial("plain", 1, 100 / (100 + low) - 1)))
    assert "another run" not in words(quick(awkward_trial("plain", 1, 2)))


def test_a_low_level_does_not_make_luck_unlikely(awkward_trial):
    trials = (quick(awkward_trial("plain", seed), level=0.5) for seed in range(100))
    analysis = next(each for each in trials if 0.1 < each.answer.p_two_sided < 0.4)
    assert "a 95% interval would not" in words(analysis) and "unlikely" not in words(analysis)


def test_a_bootstrap_that_fails_costs_only_the_papers_interval(awkward_trial):
    trial = awkward_trial("correlated", 1)
    # A draw of days without the one that was off can't tell the exposure from the place.
    table = trial.table.assign(on=(trial.table.day > 0) * 1)[::9]
    trial = rainattr.load(table, trial.spec).respecify(downwind={"covariates": ["near"]})
    with pytest.raises(rainattr.InputError, match="could not be fitted"):
        rainattr.analyse(trial, bootstrap=100, scheme="cluster")
    analysis = rainattr.analyse(trial, bootstrap=100)
    assert analysis.bootstrap is None and analysis.answer.method == "rerandomisation"
    assert "The paper's estimate has no interval" in str(analysis.warnings)


def test_with_no_interval_there_is_no_answer(fit_small):
    analysis = rainattr.analyse(fit_small().trial, bootstrap=0)
    assert analysis.answer is None and "answer" not in analysis.to_dict()
    assert "No interval was computed" in words(analysis)


def test_the_papers_line_speaks_of_controls_only_if_it_counts_them(awkward_trial):
    trial = awkward_trial("plain", 1).respecify(downwind={"targets_only": True})
    assert "averages" not in words(quick(trial))


@pytest.mark.parametrize(
    ("mark", "is_simulated"), [("Yes", True), (True, True), ("no", False), (1.5, False)]
)
def test_a_table_can_say_that_it_is_simulated(small_table, small_spec, mark, is_simulated):
    analysis = rainattr.analyse(small_table().assign(SIMULATED=mark), small_spec, bootstrap=0)
    assert words(analysis).startswith("These data are simulated") == is_simulated


def test_a_unit_stays_text_in_a_notebook(small_table, small_spec):
    page = quick(small_table(), small_spec | {"unit": "<b>mm"})._repr_html_()
    assert "&lt;b&gt;mm" in page and "<b>" not in page


def test_a_trial_takes_no_second_spec(fit_small, small_spec):
    with pytest.raises(rainattr.InputError, match="respecify"):
        rainattr.analyse(fit_small().trial, small_spec)
