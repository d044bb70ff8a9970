import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

import rainattr
from rainattr.inference.permutation import PERMUTATIONS, Dealer
from rainattr.inference.runner import stream


def shuffled_switches(trial, permute):
    rows, switches = np.arange(len(trial.table)), list(trial.spec.randomisation.switches)
    dealer = Dealer(trial, rows, permute)
    after = pd.DataFrame(dealer.columns(dealer.deal(stream(1))), index=trial.table.index)
    return trial.table[switches], after[switches]


def patterns(switches, by):
    return switches.fillna(0).groupby(by).value_counts().sort_index().to_dict()


@pytest.mark.parametrize("permute", PERMUTATIONS)
@pytest.mark.parametrize("within", ["Year", None])
def test_a_device_that_is_not_deployed_takes_no_part(simulated, permute, within):
    before, after = shuffled_switches(
        simulated.respecify(randomisation={"within": within}), permute
    )
    assert not after.to_numpy()[before.isna()].any()
    assert (after != before.fillna(0)).any(axis=None)


def test_within_day_keeps_each_days_number_of_switches_on(simulated):
    before, after = shuffled_switches(simulated, "within-day")
    assert after.sum(axis=1).equals(before.sum(axis=1))
    assert (after.groupby(simulated.day).nunique() == 1).all(axis=None)


def test_between_days_keeps_each_blocks_patterns(simulated):
    years = simulated.table["Year"].groupby(simulated.day).first()
    before, after = (
        s.groupby(simulated.day).first() for s in shuffled_switches(simulated, "between-days")
    )
    assert patterns(after, years) == patterns(before, years)


def test_between_days_draws_as_if_block_by_block(simulated):
    """Stored checkpoints depend on it."""
    labels = np.repeat(np.arange(1000), np.resize([2, 2, 5, 1, 3, 3, 3, 2], 1000))
    table = simulated.table.assign(label=labels[simulated.day])
    trial = rainattr.load(table, simulated.spec).respecify(randomisation={"within": "label"})
    rng, expected = stream(1), np.arange(len(trial.days))
    for days in trial.randomised.as_drawn.blocks:
        expected[days] = rng.permutation(days)

    _, source = Dealer(trial, trial.downwind.wet, "between-days").deal(stream(1))

    np.testing.assert_array_equal(source, expected)


def test_gauge_days_breaks_days_up(simulated):
    before, after = shuffled_switches(
        simulated.respecify(randomisation={"within": "Year"}), "gauge-days"
    )
    assert after.sum(axis=None) == before.sum(axis=None)
    assert (after.groupby(simulated.day).nunique() > 1).any(axis=1).all()


def test_a_replicate_is_the_fit_of_the_shuffled_table(fit_small):
    downwind = {"covariates": ["x", "a_on"], "exposures": ["a", "b", "x:a"]}
    fit = fit_small(downwind=downwind)
    rows = fit.trial.downwind.wet
    dealer = Dealer(fit.trial, rows, "both")
    table = fit.trial.table.iloc[rows].assign(**dealer.columns(dealer.deal(stream(5, 0))))

    first = rainattr.permutation_test(fit, 2, permute="both", rng=5).replicates().iloc[0]

    expected = fit_small(table, downwind=downwind).attribution().percent_of_natural
    np.testing.assert_allclose(first, expected, rtol=1e-7)


@pytest.mark.full
def test_the_test_holds_its_level_when_nothing_was_done(fit_small, small_table):
    def p_value(seed):
        fit = fit_small(small_table(seed, days=20, effect=0))
        return (
            rainattr.permutation_test(fit, 19, estimators="tho", rng=seed).summary().p_value["tho"]
        )

    p_values = np.array([p_value(seed) for seed in range(200)])
    for level in (0.05, 0.25, 0.5):
        assert binomtest(int((p_values <= level + 1e-9).sum()), 200, level).pvalue > 0.003


def test_a_large_effect_gets_the_smallest_p_value(fit_small, small_table):
    test = rainattr.permutation_test(fit_small(small_table(effect=3)), 99)
    assert test.summary().p_value["tho"] == 0.01


def test_a_text_switch_is_shuffled_between_days_and_ties_count(fit_small, small_table):
    table = small_table(days=4, sizes=(10, 10), effect=0)
    table["seeded"] = np.where(table.day == 0, "S", "U")
    table["rain"] *= np.where(table.day == 0, 100, 1)
    downwind = {"covariates": [], "exposures": ["seeded=S"]}
    fit = fit_small(table, downwind=downwind, randomisation={"switches": ["seeded"]})

    test = rainattr.permutation_test(fit, 400)

    assert test.permute == "between-days"
    assert test.summary().p_value["tho"] == pytest.approx(1 / 4, abs=0.07)
    with pytest.raises(rainattr.InputError, match="Use between-days"):
        rainattr.permutation_test(fit, 10, permute="within-day")


def test_a_statistic_sees_the_dry_rows_too(fit_small, small_table):
    table = small_table(dry=0.3)
    table["rain"] *= (table.a + table.b > 0) | (table.x > 0)

    def wet_share(rain, is_target):
        return {"wet": np.mean(rain[is_target] > 0), "rows": len(rain)}

    summary = rainattr.permutation_test(fit_small(table), 99, statistic=wet_share).summary()

    assert summary.estimate["rows"] == len(table)
    assert summary.p_value.to_dict() == {"wet": 0.01, "rows": 1}


def test_a_statistic_can_have_the_rows_with_their_labels(tasmania):
    def double_ratio(rain, is_target, rows):
        assert (rows["Rain"] == rain).all()
        assert (is_target == (rows["Seeded"] == "S") & (rows["Zone"] == "target")).all()
        mean = rows.groupby(["Zone", "Seeded"])["Rain"].mean().unstack()
        ratios = mean["S"] / mean["U"]
        return {"double": ratios["target"] / ratios["control"]}

    test = rainattr.permutation_test(rainattr.fit(tasmania), 20, statistic=double_ratio)
    assert test.summary().estimate["double"] == pytest.approx(1.088110, abs=5e-7)


@pytest.mark.parametrize("permute", PERMUTATIONS)
def test_the_rows_follow_each_shuffle(simulated, permute):
    trial = simulated.respecify(keep={"Year": [2014]})

    def labelled(rain, is_target, rows):
        assert trial.table.loc[rows.index, "Gauge.ID"].equals(rows["Gauge.ID"])
        assert (is_target == (rows["Gauge.Day.Type"] == "Target")).all()
        assert (rows["Target.H.03"] == rows["H3on"] * rows["Downwind.H.03"]).all()
        return {"targets": rows[trial.spec.rain][is_target].sum()}

    def plain(rain, is_target, rows="a default of the user's"):
        assert isinstance(rows, str)
        return {"targets": rain[is_target].sum()}

    found, expected = (
        rainattr.permutation_test(rainattr.fit(trial), 5, permute=permute, statistic=statistic)
        for statistic in (labelled, plain)
    )
    pd.testing.assert_frame_equal(found.summary(), expected.summary())


# From two independent implementations with 2,000 shuffles or more: p, and the null's mean and SD.
@pytest.mark.parametrize(
    ("permute", "expected"),
    [
        ("within-day", [0.022, 1.55, 2.45]),
        ("between-days", [0.049, 2.25, 2.60]),
        ("gauge-days", [0.015, 1.88, 2.13]),
    ],
)
@pytest.mark.full
def test_oman_by_years_matches_the_reference_values(oman, permute, expected):
    fit = rainattr.fit(oman.respecify(randomisation={"within": "Year"}))
    test = rainattr.permutation_test(fit, 2000, permute=permute, estimators="tho")
    figures = ["p_value", "mean", "sd"]
    allowed = [0.0005, 0.005, 0.005] + 3 * 2**0.5 * test.monte_carlo_error().loc["tho", figures]
    assert (abs(test.summary().loc["tho", figures] - expected) < allowed).all()


@pytest.mark.full
def test_by_default_oman_is_shuffled_as_by_rerandomisation(oman_fit):
    test = rainattr.permutation_test(oman_fit, 5000, estimators="tho")
    allowed = 0.0005 + 3 * 2**0.5 * test.monte_carlo_error().p_value["tho"]
    assert test.permute == "between-days"
    assert test.summary().p_value["tho"] == pytest.approx(0.032, abs=allowed)


def test_shuffles_that_change_nothing_are_refused(fit_small, small_table):
    table = small_table()
    together = fit_small(table.assign(b_on=table.a_on, b=table.a_on * table.b_near))
    with pytest.raises(rainattr.InputError, match="need between-days"):
        rainattr.permutation_test(together, 20, permute="within-day")
    assert rainattr.permutation_test(together, 20, permute="between-days").summary().sd.all()


def test_a_row_with_no_day_takes_no_part(fit_small, small_table):
    table = small_table()
    with_gap = pd.concat([table.tail(1).assign(day=np.nan), table], ignore_index=True)
    found, expected = (rainattr.permutation_test(fit_small(t), 9) for t in (with_gap, table))
    assert found.replicates().equals(expected.replicates())
