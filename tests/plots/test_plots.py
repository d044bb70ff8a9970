"""The plots must draw the numbers they are given, on any trial, and keep users' text as text."""

import io
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.path import Path
from matplotlib.text import Text
from scipy.stats import norm

import rainattr
from rainattr import InputError, plots

# As maths this is a syntax error, so drawing fails wherever it is not escaped.
PRICE = r"$\nope{$"


@pytest.fixture(autouse=True)
def style():
    plt.switch_backend("agg")
    with plt.rc_context():
        plots.use_style()
        yield
    plt.close("all")


@pytest.fixture(scope="module")
def small():
    """Six days of three gauges, one of them dry on the first day, with no roles or positions."""
    rain = np.arange(18.0) ** 1.5
    table = pd.DataFrame(
        {
            "rain": rain,
            PRICE: np.repeat(pd.date_range("2020-03-01", periods=6), 3),
            "site": np.tile(["a", "b", PRICE], 6),
            "on": np.tile([0, 0, 1, 0, 1, 0], 3),
        }
    )
    spec = {"rain": "rain", "day": PRICE, "gauge": "site", "unit": PRICE}
    return rainattr.load(table, spec=spec | {"downwind": {"exposures": ["on"]}})


@pytest.fixture(scope="module")
def small_fit(small):
    return rainattr.fit(small)


@pytest.fixture(scope="module")
def gaps():
    """The models use the first ten rows. Each of the last five has a gap, or is excluded."""
    nan = np.nan
    rows = [
        (1, "Target", 1, 0.1, 1),
        (1, "Control", 2, 0.7, 0),
        (1, "Control", 4, 0.2, 0),
        (2, "Target", 8, 0.9, 1),
        (2, "Control", 3, 0.4, 0),
        (3, "Target", 5, 0.3, 1),
        (4, "Control", 6, 0.8, 0),
        (1, "Upwind", 1, 0.5, 0),
        (1, "Upwind", 3, 0.5, 0),
        (2, "Upwind", 2, 0.5, 0),
        (4, "Control", 0, 0.5, 0),
        (4, "Out of Scope", 9, 0.5, 0),
        (1, "Target", 99, nan, 1),
        (3, "Control", 50, nan, 0),
        (3, "Control", nan, 0.5, 0),
        (nan, "Control", 70, 0.5, 0),
        (4, "Upwind", 7, 0.6, 0),
    ]
    table = pd.DataFrame(rows, columns=["day", "role", "rain", "x", "on"])
    models = {
        "upwind": {"exclude": {"x": 0.6}, "enters_as": "offset"},
        "downwind": {"covariates": "x", "exposures": "on"},
    }
    return rainattr.load(table, {"rain": "rain", "day": "day", "role": "role"} | models)


def drawn(ax, label):
    (found,) = [item for item in ax.collections if item.get_label() == label]
    return np.asarray(found.get_offsets())


def heights(ax):
    return [bar.get_height() for bars in ax.containers for bar in bars]


@pytest.mark.parametrize(
    "script",
    ["import rainattr.plots; rainattr.plots.qq", "from rainattr.show import table"],
)
def test_the_module_imports_first_thing(script):
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_every_role_and_estimator_has_a_colour_of_its_own(simulated, simulated_fit):
    names = {*simulated.role, *simulated_fit.attribution().index}
    assert len({plots.COLOURS[name] for name in names}) == len(names)


@pytest.mark.parametrize(
    "draw",
    [
        lambda trial, ax: plots.counts(trial, "site", ax=ax),
        lambda trial, ax: plots.rain_histogram(trial, ax=ax),
        lambda trial, ax: plots.rain_histogram(trial, log=True, ax=ax),
        lambda trial, ax: plots.daily_rain(trial, ax=ax),
        lambda trial, ax: plots.daily_rain(trial, gauge=PRICE, ax=ax),
        lambda trial, ax: plots.qq(trial.rain, label=PRICE, ax=ax),
        lambda trial, ax: plots.intervals(
            pd.DataFrame({"estimate": 1, "low": 0, "high": 2, "by": PRICE}, [PRICE]),
            hue="by",
            label=PRICE,
            ax=ax,
        ),
    ],
)
def test_plots_use_the_given_axes_and_keep_dollar_signs(small, draw):
    figure, (ax, current) = plt.subplots(2)
    assert draw(small, ax) is ax
    assert ax.has_data()
    assert not current.has_data()
    figure.savefig(io.BytesIO(), dpi=20)
    assert any("nope" in text.get_text() for text in ax.findobj(Text))


def test_counts_are_by_role_and_can_leave_out_dry_gauges(small):
    assert heights(plots.counts(small)) == [6, 12]
    assert heights(plots.counts(small, wet=True)) == [6, 11]


def test_counts_hold_every_reading_but_only_the_wet_rows_that_are_fitted(gaps):
    assert heights(plots.counts(gaps)) == [4, 7, 4, 1]
    assert heights(plots.counts(gaps, wet=True)) == [3, 4, 3, 1]
    assert heights(plots.counts(gaps.respecify(upwind=None), wet=True)) == [3, 4, 4, 1]


def test_day_sizes_are_those_of_the_fit(gaps):
    assert list(rainattr.fit(gaps).design.sizes) == [3, 2, 1, 1]
    assert heights(plots.day_sizes(gaps)) == [2, 1, 1]


@pytest.mark.parametrize(("log", "scale"), [(False, np.array), (True, np.log)])
def test_the_rain_histogram_holds_the_fitted_rows_by_role(gaps, log, scale):
    ax = plots.rain_histogram(gaps, log=log)
    edges = np.linspace(*scale([1, 8]), 9)
    fitted = {"Target": [1, 8, 5], "Control": [2, 4, 3, 6]}
    stacks = {to_hex(bars[0].get_facecolor()).upper(): bars for bars in ax.containers}
    for role, rain in fitted.items():
        bars = stacks[plots.COLOURS[role]]
        np.testing.assert_allclose([bar.get_x() for bar in bars], edges[:-1], atol=1e-12)
        assert [bar.get_height() for bar in bars] == list(np.histogram(scale(rain), edges)[0])


def test_daily_rain_shows_readings_that_no_model_uses_but_none_without_a_day(gaps):
    ax = plots.daily_rain(gaps)
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["1", "2", "3", "4"]
    assert list(ax.collections[3].get_offsets()[:, 1]) == [3, 3, 50, 3]
    with pytest.raises(InputError, match="out of scope or has no day"):
        plots.daily_rain(gaps, where={"rain": [9, 70]})


def test_daily_rain_shows_each_role_s_mean_with_its_zeros(small):
    ax = plots.daily_rain(small)
    targets, controls = (np.asarray(c.get_offsets())[:, 1] for c in ax.collections[1::2])
    means = small.table.groupby(["on", PRICE])["rain"].mean()
    np.testing.assert_allclose([controls, targets], [means[0], means[1]])
    assert ax.get_xticklabels()[0].get_text() == "2020-03-01"


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ("D10 D2 D1", "D1 D2 D10"),
        ("IOP1 IOP10 IOP2 TEST1", "IOP1 IOP2 IOP10 TEST1"),
        ("Nov Dec Jan", "Nov Dec Jan"),
    ],
)
def test_labels_are_drawn_in_reading_order_and_fitted_in_sorted_order(given, shown):
    days = np.repeat(given.split(), 2)
    table = pd.DataFrame({"day": days, "on": np.arange(len(days)) % 2})
    table["rain"] = 1.0 + np.arange(len(days)) ** 2
    trial = rainattr.load(table, {"rain": "rain", "day": "day", "downwind": {"exposures": "on"}})
    daily = plots.daily_rain(trial)
    for ax in (daily, plots.counts(trial, "day")):
        assert [tick.get_text() for tick in ax.get_xticklabels()] == shown.split()
    targets = table[table.on == 1].set_index("day").rain
    assert daily.collections[1].get_offsets()[:, 1].tolist() == targets[shown.split()].tolist()
    assert list(trial.days) == sorted(given.split())


def test_corridors_enclose_exactly_the_gauges_that_the_trial_calls_downwind(simulated):
    for day in simulated.days[[0, 400, -1]]:
        ax = plots.corridor_map(simulated, day)
        rows = simulated.table[simulated.table["TrialDay"] == day]
        positions = rows[["Gauge.Longitude", "Gauge.Latitude"]].to_numpy()
        inside = {plots.COLOURS[role].lower(): False for role in ("Target", "Control")}
        for corridor in ax.patches:
            colour = to_hex(corridor.get_edgecolor())
            inside[colour] = inside[colour] | Path(corridor.get_xy()).contains_points(positions)
        on, off = inside.values()
        np.testing.assert_array_equal(drawn(ax, "Target"), positions[on])
        np.testing.assert_array_equal(drawn(ax, "Control"), positions[off & ~on])


def test_rain_map_shows_the_chosen_year_and_only_its_ionizers(simulated):
    ax = plots.rain_map(simulated, where={"Year": 2013})
    rows = simulated.table.query("Year == 2013")
    means = rows.groupby("Gauge.ID")["Rain.Gauge.Measurement"].mean()
    (shaded,) = [c.get_array() for c in ax.collections if c.get_array() is not None]
    np.testing.assert_allclose(shaded, np.sort(means[means > 0]))
    assert len(drawn(ax, "Ionizer")) == 2


@pytest.mark.parametrize("where", [None, {"Gauge.ID": 1}])
def test_rain_map_spreads_its_colours_over_the_gauges(simulated, where):
    ax = plots.rain_map(simulated, where=where)
    ax.figure.canvas.draw()
    (dots,) = [c for c in ax.collections if c.get_array() is not None]
    shades = dots.norm(dots.get_array())
    assert (shades.min(), shades.max()) == pytest.approx((1 if where else 0, 1))


def test_maps_work_for_a_trial_with_positions_but_no_devices(simulated):
    spec = {
        "rain": "Rain.Gauge.Measurement",
        "day": "TrialDay",
        "downwind": {"exposures": ["Target.H.01"]},
        "spatial": {"latitude": "Gauge.Latitude", "longitude": "Gauge.Longitude"},
    }
    trial = rainattr.load(simulated.table.iloc[:6000], spec=spec)
    ax = plots.elevation_map(trial, "Gauge.Elevation")
    assert len(drawn(ax, "Gauge")) == trial.table["Gauge.ID"].nunique()
    assert ax.collections[0].zmax <= trial.table["Gauge.Elevation"].max()
    ax = plots.corridor_map(trial, trial.days[0])
    assert len(drawn(ax, "Control")) > 0
    assert not ax.patches


def test_diagnostics_draw_the_model_s_own_values(simulated_fit):
    for model in (simulated_fit.upwind, simulated_fit.downwind):
        points = plots.residuals(model).collections[0].get_offsets()
        np.testing.assert_array_equal(points, np.column_stack([model.fitted, model.residuals]))


def test_qq_sorts_the_finite_values_against_normal_quantiles():
    points = plots.qq([3, np.nan, 1, -np.inf, 2]).collections[0].get_offsets()
    np.testing.assert_allclose(points, np.column_stack([norm.ppf([1 / 6, 0.5, 5 / 6]), [1, 2, 3]]))


def test_bootstrap_distribution_marks_the_summary_s_interval(small_fit):
    result = rainattr.bootstrap(small_fit, n_resamples=50, level=0.8)
    ax = plots.bootstrap_distribution(result, "joint", quantity="extra_rain")
    row = result.summary("extra_rain").loc["joint"]
    assert list(ax.collections[-1].get_segments()[0][:, 0]) == [row["low"], row["high"]]
    assert ax.lines[0].get_xdata() == row["estimate"]
    assert "80% interval" in ax.get_legend().get_texts()[-1].get_text()
    with pytest.raises(InputError, match=r"no 'thoo' to draw\. Did you mean 'tho'"):
        plots.bootstrap_distribution(result, "thoo")


def test_permutation_null_draws_every_replicate_on_its_side_of_the_estimate(fit_small, small_table):
    result = rainattr.permutation_test(fit_small(small_table(effect=0)), n_resamples=40)
    ax = plots.permutation_null(result)
    values, row = result.replicates()["tho"], result.summary().loc["tho"]
    assert [line.get_xdata()[0] for line in ax.lines] == [0, row["mean"], row["estimate"]]
    sides = values[values < row["estimate"]], values[values >= row["estimate"]]
    for side, shape in zip(sides, ax.collections, strict=True):
        x, y = shape.get_paths()[0].vertices.T
        area, width = abs(np.trapezoid(y, x)), np.diff(np.unique(x))[0]
        assert area / width == pytest.approx(len(side))
        assert all(shape.get_paths()[0].contains_point((value, 0.5)) for value in side)


@pytest.mark.parametrize("name", ["tho", "ipw", PRICE])
def test_the_null_of_a_users_statistic_bears_its_name(simulated_fit, name):
    def statistic(rain, is_target):
        return {name: rain[is_target].mean()}

    ax = plots.permutation_null(
        rainattr.permutation_test(simulated_fit, 9, statistic=statistic), name
    )
    ax.figure.canvas.draw()
    assert ax.get_xlabel().replace(r"\$", "$") == name


def test_an_unbounded_interval_runs_to_the_edge():
    table = pd.DataFrame({"estimate": [2, 5], "low": [-np.inf, -3], "high": [9, np.inf]})
    ax = plots.intervals(table)
    (left, right), bars = ax.get_xlim(), ax.collections[0].get_segments()
    assert left < -3 and right > 9
    assert [list(bar[:, 0]) for bar in bars] == [[left, 9], [-3, right]]


def test_intervals_run_from_the_top_and_set_groups_side_by_side():
    table = pd.DataFrame({"estimate": [1, 2, 3], "low": 0, "high": 4, "by": list("aab")})
    ax = plots.intervals(table.set_axis(["x", "y", "x"]), hue="by")
    x, y = ax.collections[-1].get_offsets().T
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["x", "y"]
    assert list(x) == [1, 2, 3]
    assert y[0] < 0 < y[2] < y[1]
    assert ax.yaxis_inverted()


def test_coverage_puts_the_misses_on_top(small_fit):
    study = rainattr.simulate(small_fit, n_datasets=20, n_resamples=20, level=0.5)
    covers, misses = (np.array(c.get_segments()) for c in plots.coverage(study).collections)
    rows = study.datasets.query("estimator == 'tho'")
    assert len(covers) == rows["truth"].between(rows["low"], rows["high"]).sum()
    assert covers[..., 1].max() < misses[..., 1].min()
    with pytest.raises(InputError, match="no intervals"):
        plots.coverage(rainattr.simulate(small_fit, n_datasets=3, n_resamples=0))


def test_power_curve_draws_the_headline_first(fit_small):
    trial = fit_small().trial.respecify(randomisation={"statistic": "single"})
    plan = rainattr.plan(trial, gain=50, days=[40, 20], n_datasets=20)
    first = plots.power_curve(plan).lines[0]
    assert first.get_label() == "Gain of 50%, single"
    np.testing.assert_allclose(first.get_xydata(), plan.summary().power["single"].reset_index())


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda trial: plots.counts(trial, "sight"), "no column 'sight'.*'site'"),
        (lambda trial: plots.daily_rain(trial, gauge="z"), "no reading with site = 'z'"),
        (lambda trial: plots.daily_rain(trial.respecify(gauge=None), gauge="a"), "gauge ="),
        (plots.rain_map, r"\[corridors\] or \[spatial\]"),
        (lambda trial: plots.intervals(trial.table), "no 'estimate'"),
        (lambda trial: plots.qq([np.nan]), "no finite values"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_empty_figure(small, draw, message):
    with pytest.raises(InputError, match=message):
        draw(small)
    assert not plt.get_fignums()


def test_counts_refuses_a_column_with_too_many_values(simulated):
    with pytest.raises(InputError, match="740 values"):
        plots.counts(simulated, "TrialDay")


def test_rows_with_no_value_of_hue_are_a_group_of_their_own():
    table = pd.DataFrame({"estimate": 1, "low": 0, "high": 2, "year": [2013, np.nan, 2013]})
    points = plots.intervals(table, hue="year").collections[-1]
    first, gap, last = map(to_hex, points.get_facecolors())
    assert first == last != gap
