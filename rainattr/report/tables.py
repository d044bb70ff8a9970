"""The report's tables, as text, with headings for a reader who has not seen the package."""

import math
import re

import pandas as pd

from rainattr import show
from rainattr.fitted import percent_change
from rainattr.fitting import Model
from rainattr.inference.analysis import Analysis
from rainattr.inference.bootstrap import Bootstrap
from rainattr.inference.gains import Gains
from rainattr.inference.permutation import Permutation
from rainattr.inference.rerandomisation import Rerandomisation
from rainattr.report import findings
from rainattr.trials.trial import Trial
from rainattr.trials.words import Words


def significant(value: float, figures: int) -> str:
    """At least this many significant figures, since rain may come in any unit."""
    return _fixed(value, _places(value, figures))


def variance(value: float) -> str:
    """Three decimals, or as many as keep a small estimate from looking like 0."""
    return _fixed(value, max(3, _places(value, 1)))


def capitalised(text: str) -> str:
    """Begin with a capital, unless with a name such as chambers_capped or winds.csv."""
    return re.sub(r"^[a-z](?=[a-z]*([ ,:]|$))", lambda letter: letter[0].upper(), text)


def tally(trial: Trial) -> pd.DataFrame:
    counts = pd.concat([trial.tally, pd.Series({"all rows": trial.tally.sum()})])
    if not Words.of(trial).has_wind:
        without_wind = {
            "used: wet, downwind": "used: wet",
            "left out: dry, downwind": "left out: dry",
        }
        counts = counts.rename(without_wind)
    return counts.rename(capitalised).map("{:,}".format).to_frame("Rows")


def roles(analysis: Analysis) -> pd.DataFrame:
    found, unit = analysis.roles, analysis.fit.trial.spec.unit
    places = _places(found["mean_rain"].max(), 3)
    table = found[["rows", "readings", "wet", "used"]].map("{:,}".format)
    table["Wet, %"] = found["percent_wet"].apply(_fixed, places=1)
    mean = f"Mean rain, {unit}" if unit else "Mean rain"
    table[mean] = found["mean_rain"].apply(_fixed, places=places)
    return table.rename(columns=capitalised).rename_axis("Role")


def estimators(analysis: Analysis, quantity: str) -> pd.DataFrame:
    estimates = analysis.fit.attribution()[quantity]
    places = _places(estimates.abs().max(), 3) if quantity == "extra_rain" else 2
    table = _with_intervals(estimates, analysis.bootstrap, quantity, places)
    if (boot := analysis.bootstrap) and quantity == "percent_of_natural":
        table["p"] = table.index.map(boot.p_text)
    return table.rename_axis("Estimator")


def treatment_effects(analysis: Analysis) -> pd.DataFrame:
    boot, effects = analysis.bootstrap, analysis.fit.treatment_effects()
    table = _with_intervals(effects, boot, "treatment_effects", 3)
    if boot:
        table["p"] = table.index.map(boot.p_text)
    table["Change in rain"] = percent_change(effects).map(_change)
    return table.rename_axis("Estimator")


def permutation(test: Permutation) -> pd.DataFrame:
    summary = test.summary()
    table = summary[["estimate", "mean", "sd"]].map(_fixed, places=3)
    table.columns = pd.Index(["Estimate", "Shuffles' mean", "Shuffles' SD"])
    return table.assign(p=summary["p_value"].apply(significant, figures=2)).rename_axis("Estimator")


def gains(analysis: Analysis) -> pd.DataFrame:
    shuffles = analysis.rerandomisation
    assert shuffles
    summary = shuffles.summary()
    if findings.has_few_dry(analysis.fit.trial):
        summary.loc[summary.index == "wet", ["low", "high"]] = math.nan
    table = summary[["gain", "low", "high"]].map(_fixed, places=1)
    table = table.mask(summary.abs() == math.inf, "unbounded")
    table[["p", "Two-sided p"]] = summary[["p_value", "p_two_sided"]].map(significant, figures=2)
    names = dict(zip(["gain", "low", "high"], ["Gain, %", *_ends(shuffles)], strict=True))
    return table.rename(columns=names).rename_axis("Statistic")


def gains_by(result: Gains) -> pd.DataFrame:
    table = result.summary()[["gain", "low", "high"]].map(_fixed, places=1)
    return table.set_axis(["Gain, %", *_ends(result)], axis="columns")


def coefficients(stage: Model, boot: Bootstrap | None = None) -> pd.DataFrame:
    table = stage.summary().set_axis(["Estimate", "Standard error"], axis="columns")
    if boot:
        table[_ends(boot)] = boot.summary("coefficients")[["low", "high"]]
    # A covariate in metres has a small coefficient, so each row is rounded by its own error.
    table = table.apply(
        lambda row: row.apply(_fixed, places=max(3, _places(row["Standard error"], 2))),
        axis="columns",
    )
    changes = {
        term: _change(percent) + ("" if per == "switch" else f" per {per}")
        for term, percent, per in stage.changes().itertuples()
    }
    table["Change in rain"] = [changes.get(term, "–") for term in table.index]
    return table.rename_axis("Term")


def _change(percent: float) -> str:
    """A slope may be per metre, or per a unit far beyond the range of its column."""
    if percent > 1e6:
        return "> +1,000,000%"
    sign = "+" if percent > 0 else ""
    return f"{sign}{_fixed(percent, max(1, _places(percent, 2)))}%"


def _with_intervals(
    estimates: pd.Series, boot: Bootstrap | None, quantity: str, places: int
) -> pd.DataFrame:
    table = estimates.to_frame("Estimate")
    if boot:
        table[_ends(boot)] = boot.summary(quantity)[["low", "high"]]
    return table.map(_fixed, places=places)


def _ends(result: Bootstrap | Gains | Rerandomisation) -> list[str]:
    return [f"{100 * result.level:g}% {end}" for end in ("low", "high")]


def _places(value: float, figures: int) -> int:
    magnitude = int(f"{value:.{figures - 1}e}".partition("e")[2] or 0)  # after rounding
    return max(0, figures - 1 - magnitude)


def _fixed(value: float, places: int) -> str:
    return show.number(value, places) if math.isfinite(value) else "–"
