"""Fill in the report's passages: jinja2 templates of Markdown, in the folder `passages`.

Whatever a template inserts passes through `plain`, unless it is marked `safe`. So a user's text
stays text. `own` puts the template's words into the trial's, and must be given none of the user's.
"""

import re
import shlex
import textwrap
from importlib.metadata import version
from math import isfinite
from pathlib import Path
from typing import Any

import jinja2

from rainattr.errors import count
from rainattr.inference.analysis import Analysis
from rainattr.publish.report import CSV, JSON, SPEC, tables
from rainattr.trials.loading import BUILT_IN
from rainattr.trials.words import Words


def passage(name: str, analysis: Analysis, **more: Any) -> str:
    return _PASSAGES.get_template(f"{name}.md.jinja").render(
        analysis=analysis,
        fit=analysis.fit,
        spec=analysis.fit.trial.spec,
        written=analysis.fit.trial.source_spec,
        own=Words.of(analysis.fit.trial),
        boot=analysis.bootstrap,
        shuffles=analysis.rerandomisation,
        test=analysis.permutation,
        **more,
    )


def plain(text: str) -> str:
    """Text that Markdown shows as it stands."""
    return re.sub(r"[!-/:-@\[-`{-~]", r"\\\g<0>", " ".join(text.split()))


def command(analysis: Analysis) -> str:
    """The command that makes this report again."""
    test, name = analysis.permutation, analysis.fit.trial.name
    name = f"./{name}" if name.startswith("-") else name
    # Windows' command prompt knows only double quotes.
    source = f'"{name}"' if " " in name and not re.search(r'["$`\\!]', name) else shlex.quote(name)
    options = [f"--spec {SPEC}"]
    for option in ("bootstrap", "scheme"):
        if analysis.asked[option] is not None:
            options.append(f"--{option} {analysis.asked[option]}")
    if test:
        options.append(f"--permutations {test.n_resamples} --permute {test.permute}")
    shuffles = analysis.rerandomisation
    if analysis.fit.trial.spec.randomisation:
        options.append(f"--rerandomisations {shuffles.n_resamples if shuffles else 0}")
    if analysis.level:
        options.append(f"--level {analysis.level}")
    if analysis.seed is not None:
        options.append(f"--seed {analysis.seed}")
    return f"rainattr analyse {source} {' '.join(options)} --report repeated"


_PASSAGES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("passages")),
    finalize=lambda value: value if hasattr(value, "__html__") else plain(str(value)),
    undefined=jinja2.StrictUndefined,
    keep_trailing_newline=True,
    trim_blocks=True,
    lstrip_blocks=True,
)
_PASSAGES.globals.update(
    BUILT_IN=BUILT_IN, CSV=CSV, JSON=JSON, SPEC=SPEC, command=command, version=version
)
_PASSAGES.tests["finite"] = isfinite
_PASSAGES.filters.update(
    capitalised=tables.capitalised,
    change=lambda percent: f"{percent:+,.1f}%".replace("-", "−"),
    code_block=lambda text: textwrap.indent(text, "    "),
    commas="{:,}".format,
    counted=count,
    decimals=lambda value, places: f"{value:.{places}f}",
    minus=lambda text: re.sub(r"(?<![\w.])-(?=\d)", "−", text),
    percent=lambda share: f"{100 * share:g}%",
    significant=tables.significant,
    variance=tables.variance,
)
