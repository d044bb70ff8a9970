"""Say what a build executed, and on what."""

import platform
from datetime import UTC, datetime
from html import escape
from importlib.metadata import version

import joblib

from rainattr.publish.running.runs import Run

SIMULATED_BANNER = (
    "<strong>Simulated data.</strong> This build ran on a generated trial. "
    "What it computed says nothing about Oman."
)
_LIBRARIES = (
    "rainattr",
    "numpy",
    "scipy",
    "pandas",
    "statsmodels",
    "matplotlib",
    "seaborn",
    "papermill",
    "jupyter-book",
)


def describe(run: Run) -> str:
    """Where a chapter's outputs come from, as plain text."""
    if run.seconds is None:
        if not any(cell.get("outputs") for cell in run.notebook.cells):
            return "Not executed by this build, and there are no stored outputs."
        date = f" of {run.when}" if run.when else ""
        data = "from the Oman data" if run.chapter.needs_oman else "which needed no Oman data"
        return f"Not executed by this build: these are the stored outputs{date}, {data}."
    build = "an earlier build" if run.is_reused else "this build"
    data = f" on {_data(run)}" if run.chapter.needs_oman else ""
    settings = f"with {', '.join(run.changes)}" if run.changes else "at full size"
    return (
        f"Executed by {build}{data}, {settings} ({run.when} UTC)."
        + (" Its code, data and libraries are unchanged." if run.is_reused else "")
        + ("" if run.chapter.needs_oman else " It needs no Oman data.")
    )


def stamp(run: Run) -> str:
    """The line under a chapter's title."""
    return _stamp([run], describe(run))


def excerpt_stamp(runs: list[Run]) -> str:
    """The line under the title of a page that quotes these chapters."""
    origins = {
        "the stored outputs, which this build did not execute"
        if run.seconds is None
        else ("an earlier build's run" if run.is_reused else "this build's run")
        + (f" on {_data(run)}" if run.chapter.needs_oman else "")
        + (", with changed parameters" if run.changes else "")
        for run in runs
    }
    return _stamp(runs, f"The results on this page come from {'; and '.join(sorted(origins))}.")


def colophon(runs: list[Run]) -> str:
    """The tables of the colophon, as Markdown."""
    lines = [
        f"This site was built on {datetime.now(UTC):%Y-%m-%d} with Python "
        f"{platform.python_version()}, on {platform.system()} ({platform.machine()}) with "
        f"{joblib.cpu_count()} cores.\n",
        "| Chapter | Outputs | Seconds |\n|---|---|--:|",
    ]
    for run in runs:
        seconds = "–" if run.seconds is None else f"{run.seconds:.0f}"
        outputs = escape(describe(run)).replace("|", "&#124;")
        lines.append(f"| [](/notebooks/{run.chapter.name}.ipynb) | {outputs} | {seconds} |")
    lines.append("\n| Library | Version in this build |\n|---|---|")
    lines += [f"| {name} | {version(name)} |" for name in _LIBRARIES]
    return "\n".join(lines)


def _data(run: Run) -> str:
    return "simulated data" if run.is_simulated else "the Oman data"


def _stamp(runs: list[Run], text: str) -> str:
    kind = "stored" if any(run.seconds is None for run in runs) else "executed"
    return f'<p class="stamp {kind}">{escape(text)}</p>'
