"""Fill in the templates, to make one page that needs nothing else.

Whatever a template inserts is escaped, so a user's text stays text.
"""

import base64
import io
import math
import re
import warnings
from collections.abc import Callable
from html import escape, unescape
from importlib.metadata import version
from typing import Any

import jinja2
import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from rainattr import plots
from rainattr.errors import count
from rainattr.inference.analysis import Analysis
from rainattr.inference.sentences import SIMULATED
from rainattr.report import CSV, JSON, SPEC, findings, tables
from rainattr.trials.loading import BUILT_IN
from rainattr.trials.words import Words

_LONGEST_WORD = 28  # that fits a line of a phone, with room to spare
_DOTS_PER_INCH = 150


def render(analysis: Analysis) -> str:
    fit, trial, own = analysis.fit, analysis.fit.trial, Words.of(analysis.fit.trial)
    body = _TEMPLATES.get_template("outline.html.jinja").render(
        analysis=analysis,
        fit=fit,
        trial=trial,
        spec=trial.spec,
        written=trial.source_spec,
        boot=analysis.bootstrap,
        shuffles=analysis.rerandomisation,
        test=analysis.permutation,
        has_shared_days=fit.counts["n_obs"] > fit.counts["n_days"],
        # The trial's own nouns.
        day=own.day,
        gauge=own.gauge,
        reading=own.reading,
    )
    body = re.sub(r"(?<=>)(?<!<code>)[^<]+", lambda text: _breakable(text[0]), body)
    return _TEMPLATES.get_template("page.html.jinja").render(trial=trial, body=body)


def picture(
    plot: Callable[..., Any], *arguments: Any, inches: tuple[float, float], **options: Any
) -> str:
    """The picture's address, which holds it whole. An `xlabel` replaces the plot's own.

    The caller's style and open figures are neither used nor changed.
    """
    xlabel, file = options.pop("xlabel", None), io.BytesIO()
    with matplotlib.style.context("default"), warnings.catch_warnings():
        # Such as of a letter that the font lacks. The user could do nothing about it.
        warnings.simplefilter("ignore", UserWarning)
        plots.use_style()
        figure = Figure(inches)
        ax = plot(*arguments, ax=figure.subplots(), **options)
        if xlabel:
            ax.set_xlabel(xlabel)
        figure.savefig(file, format="png", dpi=_DOTS_PER_INCH, bbox_inches="tight")
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"


def _breakable(text: str) -> str:
    """Let a long name in some HTML's text wrap between its words, as browsers will not."""

    def wrap(name: re.Match[str]) -> str:
        words = re.split(r"(?<=[_.:=(])(?=[^\W\d])|(?<=[a-z])(?=[A-Z])", unescape(name[0]))
        return "<wbr>".join(map(escape, words))

    return re.sub(rf"\S{{{_LONGEST_WORD + 1},}}", wrap, text)


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("rainattr.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.globals.update(
    picture=picture, findings=findings, plots=plots, tables=tables, np=np, version=version
)
_TEMPLATES.globals.update(BUILT_IN=BUILT_IN, CSV=CSV, JSON=JSON, SPEC=SPEC, SIMULATED=SIMULATED)
_TEMPLATES.tests["finite"] = math.isfinite
_TEMPLATES.filters.update(
    capitalised=tables.capitalised,
    change=lambda percent: f"{percent:+,.1f}%".replace("-", "−"),
    commas="{:,}".format,
    counted=count,
    decimals=lambda value, places: f"{value:.{places}f}",
    minus=lambda text: re.sub(r"(?<![\w.])-(?=\d)", "−", text),
    percent=lambda share: f"{100 * share:g}%",
    significant=tables.significant,
    variance=tables.variance,
)
