"""The gain by group: its reference values, its arithmetic, its level, and what it refuses."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from statsmodels.regression.mixed_linear_model import MixedLM

import rainattr
from rainattr import InputError, gains_by
from rainattr.book_files import book_root
from rainattr.inference.monte_carlo import share_error
from rainattr.result_formats import to_json
from rainattr.trials.trial import make_trial

SHUFFLES = 20_000
# From a separate program, with as many shuffles: log gains and their standard errors, then the
# p-values of equal gains and of none.
OMAN = {
    "distance": ([-0.012, 0.228, 0.042], [0.067, 0.080, 0.090], 0.035, 0.039),
    "offset": ([0.073, 0.214, -0.014], [0.078] * 3, 0.083, 0.043),
    "Year": ([-0.073, 0.209, 0.099, 0.100, 0.097, -0.011], None, 0.78, 0.57),
    "surroundings": ([0.068, -0.123, 0.018, 0.063], [0.057, 0.056, 0.133, 0.074], None, 0.07),
}


def check_p_values(gains, **references):
    """They must be within three errors of two such runs, and the references' rounding."""
    assert gains.tests().index.tolist() == list(references)
    for name, reference in references.items():
        p, error = gains.tests().loc[name]
        rounding = 0.0005 if round(reference, 2) != reference else 0.005
        assert p == pytest.approx(reference, abs=3 * np.sqrt(2) * error + rounding)


@pytest.fixture(scope="module")
def banded(small_table):
    """Makes a small table with no gain, but `gain` on the log scale at the targets of band b."""

    def make(seed=0, gain=0.0, days=60):
        table = small_table(seed, days, effect=0)
        table["band"] = np.random.default_rng([seed, 1]).choice(["a", "b", "c"], len(table))
        is_raised = (table.band == "b") & (table.a + table.b > 0)
        return table.assign(rain=table.rain * np.exp(gain * is_raised))

    return make


@pytest.mark.parametrize("by", OMAN)
def test_oman_has_the_reference_gains(oman_fit, by):
    log_gains, errors, p_equal, p_none = OMAN[by]
    gains = gains_by(oman_fit, by, SHUFFLES)
    found = gains.summary()
    assert found.log_gain.tolist() == pytest.approx(log_gains, abs=0.001)
    half_widths = np.log1p(found.high / 100) - found.log_gain
    assert half_widths.tolist() == pytest.approx(1.96 * found.std_error, rel=0.005)
    if errors:
        assert found.std_error.tolist() == pytest.approx(errors, rel=0.025)
    else:
        assert found.std_error.agg(["min", "max"]).round(2).tolist() == [0.11, 0.16]
    if p_equal is None:
        assert gains.to_dict()["p_equal"] is None
        check_p_values(gains, p_none=p_none)
    else:
        check_p_values(gains, p_equal=p_equal, p_none=p_none)


def test_oman_s_ionizers_span_the_reference_range(oman_fit):
    gains = gains_by(oman_fit, "device", SHUFFLES)
    ends = gains.summary().sort_values("log_gain").iloc[[0, -1]]
    assert ends.index.tolist() == ["H6", "H5"]
    assert ends.log_gain.tolist() == pytest.approx([-0.246, 0.489], abs=0.001)
    assert ends.std_error.tolist() == pytest.approx([0.27, 0.20], abs=0.01)
    check_p_values(gains, p_equal=0.40, p_none=0.22)


@pytest.mark.full
@pytest.mark.parametrize(
    ("length", "width", "theta", "typical", "total"),
    [
        (75, 15, 7.4, 11.5, 5.2),
        (75, 30, 6.5, 9.3, 7.6),
        (75, 35, 3.7, 3.9, 6.7),
        (75, 45, 2.0, 1.6, 6.0),
        (25, 30, -0.6, -3.4, -6.8),
        (100, 30, 5.4, 9.4, 8.4),
    ],
)
def test_oman_s_redrawn_corridors_have_the_reference_gains(
    oman, length, width, theta, typical, total
):
    size = replace(oman.spec.corridors, length_km=length, width_km=width)
    spec = replace(oman.spec, corridors=size)
    fit = rainattr.fit(rainattr.load(rainattr.add_corridors(oman.table, oman.devices, spec), spec))
    test = rainattr.rerandomise(fit)
    gains, error = test.summary().gain, test.monte_carlo_error().gain["model"]
    assert fit.attribution().percent_of_natural["tho"] == pytest.approx(theta, abs=0.05)
    assert gains["total"] == pytest.approx(total, abs=0.05)
    assert gains["model"] == pytest.approx(typical, abs=3 * np.sqrt(2) * error + 0.05)


def test_the_figures_are_those_of_full_matrices(banded, fit_small):
    table = banded(gain=0.4)
    gains = gains_by(fit_small(table), "band", SHUFFLES)

    v, x = np.log(table.rain).to_numpy(), np.column_stack([np.ones(len(table)), table.x])
    fitted = MixedLM(v, x, table.day).fit()
    same_day = table.day.to_numpy()[:, None] == table.day.to_numpy()
    inverse = np.linalg.inv(np.eye(len(v)) + same_day * fitted.cov_re[0, 0] / fitted.scale)
    q = inverse - inverse @ x @ np.linalg.solve(x.T @ inverse @ x, x.T @ inverse)
    bands, on = pd.get_dummies(table.band).to_numpy(), table.groupby("day").a_on.first().to_numpy()

    def exposed(a_on):
        return bands * np.where(table.a_near, a_on[table.day], 1 - a_on[table.day])[:, None]

    real, chance = exposed(on), exposed(np.full(len(on), on.mean()))
    slopes, sums = (real - chance).T @ q @ real, (real - chance).T @ q @ v
    log_gains = np.linalg.solve(slopes, sums)
    assert gains.summary().log_gain.tolist() == pytest.approx(log_gains, abs=1e-4)

    rng, n = np.random.default_rng(0), 4000
    luck = np.array([exposed(rng.permutation(on)) - chance for _ in range(n)])
    natural = v - sums.sum() / slopes.sum() * real.sum(axis=1)
    if_none, if_equal = (np.linalg.solve(slopes, (q @ r @ luck).T).T for r in (v, natural))
    assert gains.summary().std_error.tolist() == pytest.approx(if_equal.std(axis=0), rel=0.04)
    tests = [(gains.p_none, log_gains, if_none)]
    tests.append((gains.p_equal, np.diff(log_gains), np.diff(if_equal)))
    for p, found, shuffled in tests:
        precision = np.linalg.inv(np.cov(shuffled.T))
        share = np.mean(
            np.sum(shuffled @ precision * shuffled, axis=1) >= found @ precision @ found
        )
        assert 0.01 < share == pytest.approx(p, abs=4 * share_error(share, n))


@pytest.mark.full
def test_a_gain_in_one_band_is_found_there_and_its_intervals_cover(banded, fit_small):
    runs = [gains_by(fit_small(banded(seed, gain=0.7)), "band", 200) for seed in range(80)]
    found, truth = pd.concat([run.summary() for run in runs]), np.tile([0, 0.7, 0], len(runs))
    misses = (found.log_gain - truth).groupby("band")
    assert (misses.mean().abs() < 3 * misses.sem()).all()
    covered = (found.low < 100 * np.expm1(truth)) & (100 * np.expm1(truth) < found.high)
    assert covered.mean() == pytest.approx(0.95, abs=3 * share_error(0.95, len(found)))
    assert np.mean([run.p_equal <= 0.05 for run in runs]) > 0.4


@pytest.mark.full
def test_the_intervals_of_a_short_trial_cover(awkward_trial):
    covered = []
    for seed in range(400):
        table = (trial := awkward_trial("correlated", seed, size=(20, 10))).table
        first_is_on = np.random.default_rng([seed, 1]).integers(2, size=10)
        pair = table.day // 2
        table = table.assign(pair=pair, half=pair < 5, on=(first_is_on[pair] + table.day) % 2)
        in_pairs = rainattr.load(table, trial.spec).respecify(randomisation={"blocks": "pair"})
        found = gains_by(rainattr.fit(in_pairs), "half", 200, rng=seed).summary()
        covered.append((found.low < 0) & (found.high > 0))
    assert np.mean(covered) == pytest.approx(0.95, abs=3 * share_error(0.95, 400))


def false_alarms(trial, by, fakes):
    """The share of fake schedules on which each test rejects at 10%, and the error of that."""
    runs = [
        gains_by(rainattr.fit(rainattr.fake_schedule(trial, seed)), by, 199, rng=fakes + seed)
        for seed in range(fakes)
    ]
    shares = np.mean([(run.p_equal <= 0.1, run.p_none <= 0.1) for run in runs], axis=0)
    return shares.tolist(), share_error(0.1, fakes)


@pytest.mark.full
def test_a_wet_place_passes_for_no_gain_on_fake_schedules(banded, fit_small):
    table = banded()
    table["rain"] *= np.exp(2 * (table.band == "b") * table.a_near)
    shares, error = false_alarms(fit_small(table).trial, "band", 150)
    assert shares == pytest.approx([0.1, 0.1], abs=3 * error)


@pytest.mark.full
def test_both_tests_keep_their_level_on_oman_s_fake_schedules(oman):
    shares, error = false_alarms(oman, "distance", 400)
    assert shares == pytest.approx([0.1, 0.1], abs=3 * error)


def test_rain_that_was_moved_shows_around_the_simulated_corridors(simulated):
    """Targets lose their gain, and rain is doubled in the mirror images of their corridors."""
    table, spec = simulated.table, simulated.spec
    wind = spec.corridors.wind_from
    turned = table.assign(**{wind: (table[wind] + 180) % 360})
    is_mirrored = rainattr.add_corridors(turned, simulated.devices, spec)[spec.role] == "Target"
    moved = table.assign(**{spec.rain: table["Natural.Rain"] * (1 + is_mirrored)})
    trial = make_trial(replace(simulated._gauge_days, rows=moved))
    found = gains_by(rainattr.fit(trial), "surroundings", 500).summary()
    assert found.index.tolist() == ["corridor", "flanks", "beyond", "upwind"]
    assert (abs(found.log_gain - [0, 0, 0, np.log(2)]) < 3 * found.std_error).all()
    assert found.low["upwind"] > 0


def test_a_trial_needs_no_corridor_columns(awkward_trial):
    trial = awkward_trial("independent", 1, gain=4.0)
    table = trial.table.assign(half=np.where(trial.table.day < 30, "early", "late"))
    found = gains_by(rainattr.fit(rainattr.load(table, trial.spec)), "half").summary()
    assert (abs(found.log_gain - np.log(5)) < 3 * found.std_error).all()
    assert (found.low > 0).all()


def test_a_file_as_typed_gives_the_clean_table_s_gains(banded, fit_small, small_spec, tmp_path):
    table = banded()
    typed = table.sample(frac=1, random_state=1).rename(columns={"band": " Band"})
    typed[" Band"] = typed[" Band"].mask(typed.day % 7 == 6, typed[" Band"].str.upper() + " ")
    typed.to_csv(tmp_path / "rain.csv", index=False)
    found = gains_by(rainattr.fit(rainattr.load(tmp_path / "rain.csv", small_spec)), "band", 200)
    clean = gains_by(fit_small(table), "band", 200)
    assert found.summary().to_numpy() == pytest.approx(clean.summary().to_numpy())
    assert (found.p_equal, found.p_none) == (clean.p_equal, clean.p_none)


def test_a_rare_group_has_no_gain_and_a_row_with_no_group_is_left_out(banded, fit_small):
    table = banded()
    table.loc[table.day < 3, "band"] = "rare"
    table.loc[[50, 90], "band"] = None
    gains = gains_by(fit_small(table), "band", 200)
    assert gains.summary().gain.isna().to_dict() == {"a": 0, "b": 0, "c": 0, "rare": 1}
    assert "leave out 2 wet rows" in gains.warnings[-2]
    assert "no gain by band for 'rare'" in gains.warnings[-1]
    assert json.loads(to_json(gains))["groups"]["rare"]["gain"] is None
    assert str(gains).split()[-4:] == ["rare", "none", "none", "none"]


@pytest.mark.parametrize(
    ("by", "message"),
    [
        ("bnad", "no column 'bnad'.*Did you mean 'band'"),
        ("devices", "Did you mean 'device'"),
        (["band"], "no column"),
        ("x", "over the limit of 50 groups. Add a column"),
        ("Rain", "the switches may change 'Rain'"),
        ("a_on", "the switches may change"),
        ("b", "the switches may change"),
        ("same", "not two groups.*Use larger groups"),
        ("is_target", "not two groups"),
        ("distance", r"where the devices stand. Give `devices` under \[corridors\]"),
    ],
)
def test_a_bad_grouping_is_refused_with_the_cure(banded, fit_small, by, message):
    fit = fit_small(banded().assign(same=1, is_target=lambda table: table.a + table.b))
    with pytest.raises(InputError, match=message):
        gains_by(fit, by)


def test_devices_that_take_turns_over_one_area_are_refused(banded, fit_small):
    table = banded().assign(b_near=lambda t: t.a_near, b=lambda t: t.b_on * t.a_near)
    with pytest.raises(InputError, match="'b_on' can't be told from the others'"):
        gains_by(fit_small(table), "device")


def test_a_user_s_devices_name_the_groups_and_set_the_bands():
    example = book_root() / "data" / "example"
    fit = rainattr.fit(rainattr.load(example / "simulated-readings.csv", example / "spec.toml"))
    by_device, by_distance = (gains_by(fit, by, 200).summary() for by in ("device", "distance"))
    assert by_device.gain.dropna().index.tolist() == ["North", "South"]
    assert by_distance.index.tolist() == ["0 to 13.3 km", "13.3 to 26.7 km", "26.7 to 40 km"]


def test_only_the_seed_decides_the_shuffles(banded, fit_small, tmp_path):
    fit = fit_small(banded())
    plain = gains_by(fit, "band", 300, rng=5).to_dict()
    assert gains_by(fit, "band", 300, rng=6).to_dict() != plain
    for _ in ("saved", "resumed"):
        assert gains_by(fit, "band", 300, rng=5, checkpoint=tmp_path).to_dict() == plain
    other = fit_small(banded(gain=1))
    expected = gains_by(other, "band", 300, rng=5).to_dict()
    assert gains_by(other, "band", 300, rng=5, checkpoint=tmp_path).to_dict() == expected


def test_the_monte_carlo_errors_are_the_spread_between_seeds(banded, fit_small):
    fit = fit_small(banded())
    runs = [gains_by(fit, "band", 400, rng=seed) for seed in range(60)]
    spread = pd.concat([run.summary() for run in runs]).groupby("band").std()
    stated = runs[0].monte_carlo_error()
    assert stated.to_numpy() == pytest.approx(spread[stated.columns].to_numpy(), rel=0.35)
    tests = pd.concat([run.tests() for run in runs]).groupby(level=0)
    assert tests.mc_se.mean().tolist() == pytest.approx(tests.p_value.std().tolist(), rel=0.35)


def test_analyse_prints_and_saves_the_gains(banded, fit_small):
    fit = fit_small(banded())
    analysis = rainattr.analyse(fit.trial, bootstrap=0, by="band", level=0.9, rng=3)
    gains, saved = gains_by(fit, "band", level=0.9, rng=3), json.loads(to_json(analysis))
    assert (saved["by"], saved["seed"]) == (gains.to_dict(), 3)
    at_95 = gains_by(fit, "band", rng=3).summary().loc["b"]
    assert at_95.low < saved["by"]["groups"]["b"]["low"] < at_95.gain
    assert str(analysis).endswith(str(gains))
    assert f"Are the gains equal? p = {gains.p_equal:.2g}." in analysis._repr_html_()
    with pytest.raises(InputError, match="Leave out --rerandomisations 0"):
        rainattr.analyse(fit.trial, by="band", rerandomisations=0)
    with pytest.raises(InputError, match=r"Add to the spec a \[randomisation\]"):
        rainattr.analyse(fit.trial.respecify(randomisation=None), by="band")
