"""The explorables, opened from a file in Chromium: their arithmetic and their keyboard controls."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rainattr
from rainattr import show
from rainattr.inference import schemes
from rainattr.publish.site.explorables import trial_script

SOURCE = Path(__file__).parents[2] / "book" / "_static" / "explorables"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = shutil.copytree(SOURCE, tmp_path_factory.mktemp("site") / "with spaces")
    (folder / "trial-data.js").write_text(trial_script(), encoding="utf-8")
    return folder


@pytest.fixture
def explorable(browser, folder):
    page = browser.new_page(viewport={"width": 320, "height": 700})
    errors = []
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))

    def mount(name, before=""):
        (folder / f"{name}.html").write_text(
            '<!doctype html><meta charset="utf-8"><link rel="stylesheet" href="explorables.css">'
            '<script src="explorables.js"></script>'
            f'{before}<div class="explorable" data-explorable="{name}"></div>',
            encoding="utf-8",
        )
        page.goto((folder / f"{name}.html").as_uri())
        page.wait_for_selector("[data-ready]")
        return page

    yield mount
    assert not errors
    assert page.evaluate("document.documentElement.scrollWidth") <= 320
    assert "NaN" not in page.locator(".explorable").inner_html()
    page.close()


def compute(page, expression, given=None):
    """Evaluate JavaScript in which `a` is the explorable's arithmetic."""
    script = f"({{arithmetic: a}}, given) => {expression}"
    return page.locator(".explorable").evaluate(script, given)


def press(page, *keys):
    """Press keys, and return what the explorable then says."""
    for key in keys:
        page.keyboard.press(key)
    return page.get_by_role("status").inner_text()


def fit_days(log_rain, target):
    day = np.repeat(range(len(target)), [len(gauges) for gauges in target])
    table = pd.DataFrame({"day": day, "y": np.exp(np.hstack(log_rain)), "z": np.hstack(target)})
    spec = {"rain": "y", "day": "day", "downwind": {"exposures": ["z"]}}
    return rainattr.fit(rainattr.load(table, spec=spec))


def test_the_bias_explorable_back_transforms_as_the_package_does(explorable, simulated_fit):
    page, z = explorable("bias"), simulated_fit.design.z[::40]
    covariance = simulated_fit.downwind.covariance.to_numpy()[-z.shape[1] :, -z.shape[1] :]
    errors = np.sqrt(np.einsum("ij,jk,ik->i", z, covariance, z))
    for estimator in ("naive", "tho"):
        rows = simulated_fit.gauge_days(estimator).iloc[::40]
        given = [[*pair, estimator == "tho"] for pair in zip(rows["effect"], errors, strict=True)]
        factors = compute(page, "given.map((row) => a.factor(...row))", given)
        np.testing.assert_allclose(factors, rows["natural_rain"] / rows["rain"], rtol=1e-12)


def test_the_bias_explorable_s_mean_is_the_integral_of_its_factor(explorable):
    page = explorable("bias")
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    factors = compute(page, "given.map((e) => a.factor(0.2 + 0.7 * e, 0.7, false))", list(nodes))
    expected = [np.average(factors, weights=weights), np.exp(-0.2)]
    assert compute(page, "[false, true].map((on) => a.meanFactor(0.2, 0.7, on))") == pytest.approx(
        expected
    )


def test_the_bias_explorable_works_by_keyboard(explorable):
    page = explorable("bias")
    assert "Bias: 0.0%" in press(page, "Tab", "Home")
    assert f"Bias: +{100 * np.expm1(0.5 * 0.99**2):.1f}%" in press(page, "End", "ArrowLeft")
    adjusted = press(page, "Tab", "Space")
    assert "Bias: 0.0%" in adjusted
    assert press(page, "Tab", "Enter") != adjusted


def test_the_preb_explorable_has_the_package_s_pools_and_refits(explorable):
    page = explorable("preb")
    log_rain, target = compute(page, "[a.logRain, a.target]")
    pool = compute(page, "a.pools(a.logRain, a.target, a.fit(a.logRain, a.target))")
    fit = fit_days(log_rain, target)
    blocks = schemes.preb1(fit.downwind.batch)
    errors = np.hstack(pool["errors"])[fit.downwind.index]
    np.testing.assert_allclose(pool["dayEffects"], blocks.effects, atol=1e-5)
    np.testing.assert_allclose(errors, blocks.errors, atol=1e-5)

    for seed in range(5):
        days = compute(page, f"a.replicate(given, true, a.random({seed}))", pool)
        for day, fitted in zip(days, pool["fitted"], strict=True):
            drawn = np.take(pool["errors"][day["donor"]], day["picks"])
            expected = np.add(fitted, pool["dayEffects"][day["source"]]) + drawn
            np.testing.assert_allclose(day["logRain"], expected)
        replicate = [day["logRain"] for day in days]
        theta = fit_days(replicate, target).attribution().loc["tho", "percent_of_natural"]
        assert compute(page, "a.fit(given, a.target).theta", replicate) == pytest.approx(
            theta, 1e-5
        )


@pytest.mark.parametrize("by_size", [True, False])
def test_the_preb_explorable_draws_donors_with_the_chances_it_shows(explorable, by_size):
    result = compute(
        explorable("preb"),
        """{
          const pool = a.pools(a.logRain, a.target, a.fit(a.logRain, a.target));
          const uniform = a.random(1);
          const days = Array.from({length: 1000}, () => a.replicate(pool, given, uniform)).flat();
          return [pool.errors.map((day) => day.length), a.chances(pool, given),
                  a.drawnVariance(pool, given), days.map((d) => d.donor),
                  days.map((d) => d.errors[0])];
        }""",
        by_size,
    )
    sizes, chances, variance, donors, errors = map(np.array, result)
    np.testing.assert_allclose(chances, sizes / sizes.sum() if by_size else 1 / len(sizes))
    standard_errors = np.sqrt(chances * (1 - chances) / len(donors))
    assert (abs(np.bincount(donors) / len(donors) - chances) < 4 * standard_errors).all()
    assert abs(np.mean(errors**2) - variance) < 4 * np.std(errors**2) / np.sqrt(len(errors))


def test_the_preb_explorable_works_by_keyboard(explorable):
    page = explorable("preb")
    assert press(page, "Tab", "Enter", "Tab").startswith("1 of 7")
    assert [press(page, "Enter")[0] for _ in range(7)] == list("2345674")
    assert press(page, "Shift+Tab", "Space").startswith("3 of 7")
    press(page, "Tab", "Tab", "Enter")
    assert page.get_by_text("Attribution in 202 replicates").is_visible()
    assert "equal chances" in press(page, "Tab", "Space")


def test_the_trial_explorable_finds_every_role_and_reading(explorable, simulated):
    page, table = explorable("trial"), simulated.table
    # One string crosses from the browser far faster than a hundred thousand objects.
    rows = compute(
        page,
        "a.running.flatMap((_, day) => a.readings(day).map((r) => [r.role, r.rain, r.natural]))"
        ".join(';')",
    )
    role, rain, natural = np.array([row.split(",") for row in rows.split(";")]).T
    np.testing.assert_array_equal(role, simulated.role)
    np.testing.assert_array_equal(rain.astype(float), simulated.rain)
    np.testing.assert_array_equal(natural.astype(float), table["Natural.Rain"])

    wet = table[simulated.rain > 0]
    logs = np.log(wet[[simulated.spec.rain, "Natural.Rain"]]).groupby(wet["Gauge.Day.Type"]).mean()
    (target, untreated), (control, _) = logs.loc[["Target", "Control"]].to_numpy()
    expected = {"seen": np.expm1(target - control), "truth": np.expm1(target - untreated)}
    assert compute(page, "a.running.at(-1)") == pytest.approx(
        {name: 100 * value for name, value in expected.items()}
    )


def test_the_trial_explorable_works_by_keyboard(explorable, simulated):
    page = explorable("trial")
    slider = page.get_by_role("slider")
    press(page, *["Tab"] * 5, "Home")
    assert slider.input_value() == "0"
    assert "NaN" not in page.locator(".explorable").inner_html()
    press(page, "ArrowRight", "Shift+Tab", "Shift+Tab", "Enter", "Enter", "Shift+Tab", "Enter")
    assert slider.input_value() == "2"

    said = press(page, "Tab", "Tab", "Enter")
    today = simulated.day == int(slider.input_value())
    rain = simulated.rain[today & (simulated.role == "Target")]
    assert (simulated.rain[today] > 0).sum() >= 30
    assert f"{(rain > 0).sum()} of {len(rain)} targets" in said

    start = slider.input_value()
    press(page, *["Shift+Tab"] * 3, "Space")
    page.wait_for_function("(day) => document.querySelector('input').value !== day", arg=start)
    press(page, "Space")
    assert page.get_by_role("button", name="Play").is_visible()


@pytest.mark.parametrize("name", ["bias", "preb", "trial"])
def test_each_is_labelled_simulated_and_prints_without_its_controls(explorable, name):
    page = explorable(name)
    assert page.evaluate("'trialData' in explorables") == (name == "trial")
    page.emulate_media(media="print")
    assert page.get_by_text("Simulated data").is_visible()
    assert page.get_by_role("img").first.is_visible()
    assert page.locator("button:visible, input:visible").count() == 0


@pytest.fixture
def verdict(explorable, monkeypatch):
    """The explorable under a table like chapter 17's."""
    nothing = [np.nan] * 3
    rows = [
        ["Paper's", "All", "tho", "preb1", 6.0, 2.0, 12.0, 1.0, -5.0, 40.0],
        ["Paper's", "All", "joint", "preb1", 5.0, 0.2, 11.0, *nothing],
        ["Paper's", "All", "own", "rerandomisation", 4.0, -1.0, 10.0, 0.5, -np.inf, np.inf],
        ["Corridors", "All", "tho", "preb1", -3.0, -7.0, -1.0, *nothing],
    ]
    ends = [f"{s} {end}" for s in ("Downwind", "Placebo") for end in ("estimate", "low", "high")]
    table = pd.DataFrame(rows, columns=["Model", "Years", "Estimator", "Interval", *ends])
    shown = []
    monkeypatch.setattr(show, "display", lambda bundle, **_: shown.append(bundle["text/html"]))
    show.table(table, errors=0 * table.filter(regex="low|high") + 0.1)
    return explorable("verdict", f'<div class="tag_explorable-verdict" hidden>{shown[0]}</div>')


def test_the_verdict_explorable_reads_each_choice_from_the_table_by_keyboard(verdict):
    assert press(verdict).splitlines() == [
        "Downwind: 6.00%, from 2.00% to 12.00%. That excludes zero.",
        "Placebo: 1.00%, from −5.00% to 40.00%. That includes zero.",
    ]
    assert "−3.00%, from −7.00% to −1.00%. That excludes" in press(verdict, "Tab", "ArrowRight")
    near_zero = press(verdict, "ArrowLeft", "Tab", "Tab", "ArrowRight")
    assert "from 0.20% to 11.00%. This run is too small to tell" in near_zero
    assert "Placebo: too few wet days" in near_zero


def test_the_verdict_explorable_moves_its_bar_and_needs_no_estimator_to_rerandomise(verdict):
    def place():
        return float(verdict.locator(".ex-target circle").get_attribute("cx"))

    before = place()
    verdict.get_by_label("rerandomisation").check()
    assert press(verdict).splitlines() == [
        "Downwind: 4.00%, from −1.00% to 10.00%. That includes zero.",
        "Placebo: 0.50%, from −∞% to ∞%. That includes zero.",
    ]
    assert place() < before
    assert verdict.get_by_label("joint").is_disabled()
