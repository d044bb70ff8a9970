"""What the page needs to know of an analysis, to choose its sentences and its figures."""

import re
import shlex

import numpy as np
import pandas as pd

from rainattr.inference.analysis import Analysis
from rainattr.inference.answer import Interval
from rainattr.inference.bootstrap import Bootstrap
from rainattr.report import SPEC
from rainattr.trials.roles import DOWNWIND
from rainattr.trials.trial import Trial

_FEW_DRY = 30  # readings


def has_few_dry(trial: Trial) -> bool:
    """Whether too few targets and controls were dry for the interval of `wet` to hold."""
    return bool(np.sum(trial.rain[trial.downwind.rows] == 0) < _FEW_DRY)


def percent_wet(analysis: Analysis) -> dict[str, float]:
    """How often targets and controls were wet. It is empty if they always were."""
    percent = analysis.roles["percent_wet"].filter(DOWNWIND).dropna()
    return percent.to_dict() if (percent < 100).any() else {}


def dissenters(boot: Bootstrap) -> list[str]:
    """The estimators whose interval gives another verdict than that of `tho`."""
    ends = boot.summary()[["estimate", "low", "high"]].dropna(subset="low")  # A cap hides it.
    sides = {name: Interval(*figures).side for name, *figures in ends.itertuples()}
    return [name for name, side in sides.items() if side != sides["tho"]]


def intervals_by_method(analysis: Analysis) -> pd.DataFrame:
    """θ with its interval, by the bootstrap and by each rerandomised statistic of rain."""
    assert analysis.rerandomisation
    table = analysis.rerandomisation.summary("percent_of_natural").drop("wet", errors="ignore")
    if not analysis.bootstrap:
        return table
    tho = analysis.bootstrap.summary().loc[["tho"], table.columns]
    return pd.concat([tho.rename({"tho": "bootstrap"}), table])


def rain_by_gauge(trial: Trial) -> pd.Series:
    """It is empty if the spec names no gauge."""
    if not trial.spec.gauge:
        return pd.Series()
    return trial.table[trial.spec.rain].groupby(trial.table[trial.spec.gauge]).sum()


def changes_role(trial: Trial, gauge: object) -> bool:
    return len(set(trial.role[trial.table[trial.spec.gauge] == gauge])) > 1


def can_be_mapped(trial: Trial) -> bool:
    """Columns that are named only under [corridors] may be absent, and have not been checked."""
    if not (places := trial.spec.corridors or trial.spec.spatial):
        return False
    degrees = trial.table.reindex(columns=[places.latitude, places.longitude])
    degrees = degrees.select_dtypes("number").dropna()
    if degrees.empty or degrees.shape[1] < 2:
        return False
    return bool((degrees.abs() <= [90, 360]).all(axis=None))


def command(analysis: Analysis) -> str:
    """The command that makes this report again."""
    test, shuffles, trial = analysis.permutation, analysis.rerandomisation, analysis.fit.trial
    source = f"./{trial.name}" if trial.name.startswith("-") else trial.name
    options = [f"--spec {SPEC}"]
    for option in ("bootstrap", "scheme"):
        if analysis.asked[option] is not None:
            options.append(f"--{option} {analysis.asked[option]}")
    if test:
        options.append(f"--permutations {test.n_resamples} --permute {test.permute}")
    if shuffles:
        options.append(f"--rerandomisations {shuffles.n_resamples}")
    elif trial.spec.randomisation and not analysis.by:
        options.append("--rerandomisations 0")
    if analysis.by:
        options.append(f"--by {_for_a_shell(analysis.by.by)}")
    if with_intervals := analysis.answer or analysis.by:
        options.append(f"--level {with_intervals.level}")
    if analysis.seed is not None:
        options.append(f"--seed {analysis.seed}")
    return f"rainattr analyse {_for_a_shell(source)} {' '.join(options)} --report repeated"


def _for_a_shell(word: str) -> str:
    """Windows' command prompt knows only double quotes."""
    return f'"{word}"' if " " in word and not re.search(r'["$`\\!]', word) else shlex.quote(word)
