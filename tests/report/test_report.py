import json
import os
import re
import runpy
import shlex
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from typer.testing import CliRunner

import rainattr
from rainattr import plots
from rainattr.book_files import book_root
from rainattr.cli import app
from rainattr.errors import InputError
from rainattr.inference.analysis import analyse
from rainattr.report import CSV, FILES, JSON, PAGE, SPEC, findings, tables
from rainattr.report.page import picture, render
from rainattr.report.writing import check_folder, write_report
from rainattr.result_formats import to_json

EXAMPLE = book_root() / "data" / "example"
# Markup of every kind that the page passes through: HTML, TeX and a template's.
MARKUP = r"<i>x</i> $\bad$ {{ 1 }} &amp; é"
# The runs of letters that the browser has split between lines.
BROKEN_WORDS = """() => {
  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), broken = [];
  while (texts.nextNode()) {
    for (const word of texts.currentNode.data.matchAll(/[a-z]+/gi)) {
      const range = new Range();
      range.setStart(texts.currentNode, word.index);
      range.setEnd(texts.currentNode, word.index + word[0].length);
      if (range.getClientRects().length > 1) broken.push(word[0]);
    }
  }
  return broken;
}"""
FILE_NAME = "my_trial_ [1] & é.csv"


def run(trial, replicates=200, **options):
    return analyse(trial, bootstrap=replicates, rng=7, **options)


def small_trial(gain=0.0, days=60, gauges=4, **spec):
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"day": np.arange(days).repeat(gauges)})
    table["on"] = rng.permutation(days)[table["day"]] % 2
    noise = rng.normal(0, 0.3, len(table)) + rng.normal(0, 0.2, days)[table["day"]]
    table["rain"] = np.exp(gain * table["on"] + noise)
    model = {"downwind": {"exposures": ["on"]}, "randomisation": {"switches": ["on"]}}
    return rainattr.load(table, {"rain": "rain", "day": "day"} | model | spec)


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def text_of(page):
    return " ".join(BeautifulSoup(page.read_bytes(), "html.parser").main.text.split())


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    """The example with every section, and with markup wherever a user can put text."""
    home = tmp_path_factory.mktemp("full report")
    shutil.copy(EXAMPLE / "devices.csv", home)
    spec = rainattr.Spec.read(EXAMPLE / "spec.toml")
    table = rainattr.add_corridors(
        EXAMPLE / "simulated-readings.csv", EXAMPLE / "devices.csv", spec
    )
    spec = replace(spec, wide=(), join=(), decimal=",")
    table = table.rename(columns={"Date": f"day {MARKUP}"})
    table["Zone"] = np.where(table["Latitude"] > 40, MARKUP, "!")
    table["Gauge"] = f"={MARKUP}" + table["Gauge"]
    table.to_csv(home / FILE_NAME, sep=";", decimal=",", index=False, encoding="utf-8")
    trial = rainattr.load(table.rename(columns={f"day {MARKUP}": "Date"}), spec).respecify(
        unit=MARKUP, downwind={"covariates": ["Zone"]}, propensity={"covariates": ["Elevation"]}
    )
    spec = trial.spec.to_toml().replace('"Date"', json.dumps(f"day {MARKUP}"))
    (home / "spec.toml").write_text(spec, encoding="utf-8")
    trial = rainattr.load(home / FILE_NAME, home / "spec.toml")
    analysis = run(trial, permutations=30, level=0.9, by="Zone")
    return analysis, write_report(analysis, home / "out")


def test_the_page_gives_the_result_and_every_section(full):
    analysis, page = full
    text = text_of(page)
    opening = text.replace("−", "-").partition("Before you rely on it")[0]
    assert all(paragraph in opening for paragraph in analysis.paragraphs)
    assert "These data are simulated" in opening and "as scheduled" in opening
    for row in analysis.bootstrap.summary().itertuples():
        assert f"{row.Index}{row.estimate:.2f}{row.low:.2f}{row.high:.2f}" in text.replace("−", "-")
    for part in (
        "Rain upwind",
        "Average treatment effects",
        "The permutation test",
        "Two-sided p",
        "at each gauge",
        "The gain by Zone",
    ):
        assert part in text
    assert "All rows2400" in text.replace(",", "")
    assert analysis.warnings and all(warning[1:] in text for warning in analysis.warnings)


def test_the_page_stands_alone_and_names_no_path(full):
    source = re.sub('src(set)?="data:image/png[^"]+"', "", full[1].read_text(encoding="utf-8"))
    assert not re.search(r"<script|<link|src(set)?=|href=|url\(|@import", source)
    for folder in (full[1].parents[1], Path(tempfile.gettempdir()), book_root()):
        assert str(folder) not in source


def test_a_users_text_stays_text(full):
    source, text = full[1].read_text(encoding="utf-8"), text_of(full[1])
    assert "<i>" not in source
    for shown in (f"attribution: {FILE_NAME}", f"In {MARKUP}", f"Zone={MARKUP}", f"“day {MARKUP}”"):
        assert shown in text


def test_the_csv_leads_back_to_the_source_and_adds_up(full):
    analysis, page = full
    style = {"sep": ";", "decimal": ",", "encoding": "utf-8-sig"}
    rows = pd.read_csv(page.with_name(CSV), **style)
    source = pd.read_csv(page.parents[1] / FILE_NAME, **style).iloc[rows["row"] - 2]
    assert rows["row"].is_monotonic_increasing and len(rows) == analysis.fit.counts["n_obs"]
    assert list(rows["gauge"]) == ["'" + gauge for gauge in source["Gauge"]]
    assert list(rows["rain"]) == list(source["Rain"])
    days = pd.to_datetime(source[f"day {MARKUP}"], format="%Y-%m-%d")
    assert list(rows["day"]) == list(days.dt.strftime("%Y-%m-%d"))
    extra = analysis.fit.attribution().at["tho", "extra_rain"]
    assert rows["attribution"].sum() == pytest.approx(extra)


def test_the_printed_command_repeats_the_analysis(full, no_figures, tmp_path, monkeypatch):
    analysis, page = full
    for file in (page.with_name(SPEC), page.parents[1] / FILE_NAME, EXAMPLE / "devices.csv"):
        shutil.copy(file, tmp_path)
    monkeypatch.chdir(tmp_path)
    command = re.search("rainattr (analyse .*? repeated)", text_of(page))[1]
    assert CliRunner().invoke(app, shlex.split(command)).exit_code == 0
    for name in (JSON, CSV, SPEC):
        assert (tmp_path / "repeated" / name).read_bytes() == page.with_name(name).read_bytes()
    assert json.loads(page.with_name(JSON).read_bytes()) == json.loads(to_json(analysis))


def test_one_row_a_day_with_text_days_and_no_bootstrap(no_figures, tmp_path):
    trial = small_trial(gain=0.5, days=24, gauges=1)
    table = trial.table.assign(day=[f"storm {letter}" for letter in "abcdefghijklmnopqrstuvwx"])
    text = text_of(write_report(run(rainattr.load(table, trial.spec), 0), tmp_path))
    for part in ("No interval was computed", "The trial is small", "one wet row per day"):
        assert part in text
    assert "--bootstrap 0" in text and "simulated" not in text and "Rain upwind" not in text


def test_a_spatial_model_of_simulated_data_says_both(simulated, no_figures, tmp_path):
    trial = simulated.respecify(
        keep={"Year": [2018]},
        spatial={"latitude": "Gauge.Latitude", "longitude": "Gauge.Longitude"},
    )
    text = text_of(write_report(run(trial, 8), tmp_path))
    for part in ("These data are simulated", "parametric", "nearby gauges", "only 8 replicates"):
        assert part in text
    assert "chambers_capped" not in text and "ignores how close" not in text


@pytest.mark.parametrize(
    ("gain", "said"),
    [
        (0.5, "finds a gain"),
        (-0.5, "does not find a gain"),
    ],
)
def test_the_permutation_tests_verdict_follows_the_result(section, gain, said):
    assert said in section("The permutation test", run(small_trial(gain), permutations=40))


def test_the_first_screen_gives_a_manager_nothing_to_do(section, florida):
    analysis = run(florida.respecify(randomisation=None))
    assert not re.search(
        r"--|\[|spec|\b(Use|Add|Give)\b", section("Rainfall attribution", analysis)
    )
    assert "The trial is small" in section("The paper's method", analysis)


def test_wet_has_no_interval_where_few_readings_are_dry(tasmania, simulated):
    few, many = (tables.gains(run(trial, 2)).loc["wet"] for trial in (tasmania, simulated))
    assert few["95% low"] == few["95% high"] == "–" != few["p"]
    assert "–" not in many.tolist()


def test_a_scheme_that_chose_itself_is_left_to_do_so_again(awkward_trial):
    analysis = run(awkward_trial("correlated", 1))
    assert analysis.bootstrap.scheme == "cluster" and "--scheme" not in findings.command(analysis)
    assert "--scheme reb1" in findings.command(analyse(small_trial(), bootstrap=20, scheme="reb1"))


def test_the_gain_by_group_is_shown_with_its_tests_and_can_be_repeated(section):
    trial = small_trial(0.5, days=84)
    seasons = np.repeat(["<b>early", "late", "brief"], [160, 160, 16])
    trial = rainattr.load(trial.table.assign(**{"The season": seasons}), trial.spec)
    analysis = run(trial, 0, by="The season", level=0.9)

    text = section("The gain by The season", analysis)

    for name, row in analysis.by.summary().drop("brief").iterrows():
        assert f"{name}{row.gain:.1f}{row.low:.1f}{row.high:.1f}" in text
    assert "90% low" in text and "brief–––" in text and "too few days" in text
    assert f"Are the gains equal? p = {analysis.by.p_equal:.2f}" in text
    assert f"Are they all zero? p = {analysis.by.p_none:.5f}" in text
    assert '--bootstrap 0 --by "The season" --level 0.9 --seed 7' in findings.command(analysis)


def test_drawing_leaves_the_callers_style_and_figures_alone():
    with plt.rc_context({"font.size": 30, "text.usetex": True}):
        before = dict(plt.rcParams), plt.get_fignums()
        drawn = picture(plots.qq, [1, 2, 4], inches=(3, 2))
        assert (dict(plt.rcParams), plt.get_fignums()) == before
    assert drawn == picture(plots.qq, [1, 2, 4], inches=(3, 2))


def test_a_short_trial_of_periods_has_its_own_words_and_an_unbounded_interval(tmp_path):
    trial = small_trial(0.5, days=6)
    table = trial.table.rename(columns={"day": "Period"}).assign(Area=list("ABCD") * 6)
    trial = rainattr.load(table, replace(trial.spec, day="Period", gauge="Area"))
    page = write_report(run(trial), tmp_path)
    text, source = text_of(page), page.read_text(encoding="utf-8")
    shown = re.sub(r'(?s)<(style|code)>.*?</\1>|"data:[^"]+"', "", source)  # Alt text stays in.
    assert "from 6 periods" in shown and "The area that caught the most rain" in shown
    assert re.findall(r"(?i)\b(days?|daily|gauges?|downwind|upwind)\b", shown) == []
    assert "for the true gain is unbounded" in text and "all 20 schedules" in text
    assert not re.search(r"\b(nan|inf)\b", text)


def test_too_few_resamples_give_no_verdict(section):
    analysis = analyse(small_trial(0.5), bootstrap=20, permutations=5, rerandomisations=20)
    assert "too few shuffles" in section("The permutation test", analysis)
    assert "Too few lie beyond its ends" in section("The paper's method", analysis)
    assert "does not rule out zero" in section("Rainfall attribution", analysis)
    assert "only 20 shuffles" in section("Before you rely on it", analysis)


def test_the_gain_at_targets_is_what_targets_only_would_give(section):
    only = run(small_trial(0.5, downwind={"exposures": ["on"], "targets_only": True}), 0)
    theta = only.fit.attribution().at["tho", "percent_of_natural"]
    assert f"targets alone the change is +{theta:.1f}%" in section(
        "The paper's method", run(small_trial(0.5), 0)
    )
    assert "natural rain at wet targets." in section("The paper's method", only)


@pytest.mark.parametrize(
    ("value", "shown"), [(0.0012345, "0.00123"), (-0.09999, "−0.100"), (12345.6, "12,346")]
)
def test_rain_in_any_unit_keeps_its_figures(value, shown):
    assert tables.significant(value, 3) == shown


def test_a_new_report_replaces_the_old_and_nothing_else(no_figures, tmp_path):
    (tmp_path / "spec.toml").write_bytes(b"mine")
    write_report(run(small_trial(), 0), tmp_path)
    second = run(small_trial(0.5), 0)
    assert write_report(second, tmp_path) == tmp_path / PAGE
    files = contents(tmp_path)
    assert files.keys() == {"spec.toml", *FILES} == {"spec.toml", PAGE, JSON, SPEC, CSV}
    assert files["spec.toml"] == b"mine" and files[JSON].decode().strip() == to_json(second)


@pytest.mark.parametrize("name", [PAGE, JSON, SPEC, CSV])
@pytest.mark.parametrize("is_edit", [False, True])
def test_a_users_own_or_edited_file_is_never_replaced(no_figures, tmp_path, name, is_edit):
    analysis, file = run(small_trial(), 0), tmp_path / name
    if is_edit:
        write_report(analysis, tmp_path)
    file.write_bytes(b"mine" + (file.read_bytes() if is_edit else b""))
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"would replace {name}"):
        write_report(analysis, tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("inside", ["", "deeper"])
def test_a_file_is_refused_as_a_folder(tmp_path, inside):
    (tmp_path / "table.csv").touch()
    with pytest.raises(InputError, match=r"table\.csv is not a folder"):
        check_folder(tmp_path / "table.csv" / inside)


def test_checking_a_folder_makes_nothing(tmp_path):
    check_folder(tmp_path / "new" / "deeper")
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("failure", [PermissionError(13, "In use"), KeyboardInterrupt()])
def test_a_failure_at_any_step_leaves_the_earlier_report(
    no_figures, tmp_path, monkeypatch, failure
):
    write_report(run(small_trial(), 0), tmp_path)
    before, second = contents(tmp_path), run(small_trial(0.5), 0)
    fsync, move = os.fsync, Path.replace
    for step in range(12):  # Each of four files is drafted, set aside and put in place.
        calls = iter(range(100))

        def failing(action, *arguments, step=step, calls=calls):
            if next(calls) == step:
                raise failure
            return action(*arguments)

        monkeypatch.setattr(os, "fsync", lambda file: failing(fsync, file))
        monkeypatch.setattr(Path, "replace", lambda *paths: failing(move, *paths))
        with pytest.raises(InputError if isinstance(failure, OSError) else KeyboardInterrupt):
            write_report(second, tmp_path)
        assert contents(tmp_path) == before


def test_the_example_is_what_its_script_writes():
    written = runpy.run_path(EXAMPLE / "generate.py")["files"]()
    saved = {path.name: path.read_bytes().decode() for path in EXAMPLE.glob("*.csv")}
    assert written == saved


def test_the_page_fits_a_phone(full, browser):
    page = browser.new_page(viewport={"width": 360, "height": 700})
    page.goto(full[1].as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    answer = page.locator(".answer").bounding_box()
    assert answer["y"] + answer["height"] <= 700
    images = page.evaluate("[...document.images].map(i => i.naturalWidth > 0 && i.alt !== '')")
    assert images and all(images)
    # Figures are drawn at 150 dots to the inch. At 85 pixels to the inch, 9 pt is over 10 pixels.
    assert page.evaluate("[...document.images].every(i => i.width / i.naturalWidth > 85 / 150)")
    assert page.evaluate(BROKEN_WORDS) == []


def test_a_long_name_wraps_between_its_words(browser, no_figures):
    name = "RelativeHumidityAtCloudBaseHeight:mean_temperature_at_the_seeding_level"
    page = browser.new_page(viewport={"width": 360, "height": 700})
    page.set_content(render(run(small_trial(unit=name), 0)))
    assert f"In {name}" in page.locator("h3").all_inner_texts()
    assert page.evaluate(BROKEN_WORDS) == []
    assert page.evaluate("document.documentElement.scrollWidth") == 360
