"""`rainattr build`: choose what to execute, execute it, and make the site."""

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from rainattr.errors import InputError, warn
from rainattr.files import book_root, write_atomically, writing
from rainattr.publish import excerpts, site
from rainattr.publish.chapters import Chapter, Run, overrides, read_chapters, same_cells, select
from rainattr.publish.execute import execute, serialise, shown_text, strip
from rainattr.publish.pdf import find_browser, print_book

_PDF = "rainattr.pdf"


def build(
    out: Path,
    *,
    data: str | None,
    quick: bool,
    stored: bool,
    update: bool,
    pdf: bool,
    only: list[str],
    parameters: dict[str, str],
) -> Path:
    """Build the book in or above the working folder, or else the package's own.

    The arguments are the command's options, and the result is the site's index page.
    """
    root, out = _find_book(), out.resolve()
    parameters = dict(parameters)
    if data and parameters.get("data", data) != data:
        raise InputError("--data and -p data disagree. Give only --data.")
    data = parameters.pop("data", data)
    if data not in (None, "oman", "simulated"):
        raise InputError(f"--data {data}: choose oman or simulated.")
    changes = {"--quick": quick, "-p": bool(parameters), "--data simulated": data == "simulated"}
    if stored:
        _refuse("--stored executes nothing", changes | {"--update": update, "--only": bool(only)})
    if update:
        _refuse("--update stores only full-size results on the Oman data", changes)
        if root.name == "_book":
            raise InputError("--update would change the installed package. Run `rainattr init`.")

    chapters = read_chapters(root)
    _check_contents(root, chapters)
    chosen = [] if stored else select(chapters, only)
    typed = overrides(chosen, parameters)
    html = (out / "html").resolve()
    site.check_destination(html)
    if pdf:
        find_browser()
    if data != "simulated":
        chosen = _with_data(chosen, required=update or data == "oman")

    with _workspace(root, html) as work:
        runs = []
        for chapter in chapters:
            if chapter not in chosen:
                runs.append(_stored(chapter))
                continue
            values = (chapter.quick if quick else {}) | typed[chapter.name]
            if data == "simulated" and chapter.needs_oman:
                values["data"] = data
            runs.append(_execute(chapter, values, work))
            if update:
                _check_storable(runs[-1], [root, out])
        if update:
            _store(root, runs)

        _say("Building the pages")
        site.stage(root, runs, work / "source")
        finished = site.render(work / "source", "html")
        if pdf:
            _say(f"Printing {html / _PDF}")
            print_book(work / "source", finished / _PDF)
        site.install(finished, html)
    return html / "index.html"


def _find_book() -> Path:
    for folder in (Path.cwd(), *Path.cwd().parents):
        if (folder / "_toc.yml").is_file() and (folder / "book/_static/rainattr.css").is_file():
            return folder
    return book_root()


def _refuse(reason: str, options: dict[str, bool]) -> None:
    if given := [option for option, is_given in options.items() if is_given]:
        raise InputError(f"{reason}, so it can't go with {' or '.join(given)}. Leave one out.")


def _check_contents(root: Path, chapters: list[Chapter]) -> None:
    contents = (root / "_toc.yml").read_text(encoding="utf-8")
    for chapter in chapters:
        if f"notebooks/{chapter.name}" not in contents:
            raise InputError(f"_toc.yml lacks a chapter. Add `- file: notebooks/{chapter.name}`.")


def _with_data(chapters: list[Chapter], *, required: bool) -> list[Chapter]:
    """The chapters whose real data can be had."""
    from rainattr.trials.built_in.downloads import DataUnavailable
    from rainattr.trials.loading import fetch

    @cache
    def can_fetch(trial: str) -> bool:
        try:
            fetch(trial)
        except DataUnavailable as error:
            if required:
                raise
            warn([f"{error} Chapters that need these data will show their stored outputs."])
            return False
        return True

    return [chapter for chapter in chapters if all(map(can_fetch, chapter.real_trials))]


@contextmanager
def _workspace(root: Path, html: Path) -> Iterator[Path]:
    """A folder beside the site, so that the finished site moves into place in one step."""
    out, cure = html.parent, "Choose another folder with --out."
    if any(out.is_relative_to(root / name) for name in ("book", "data")):
        raise InputError(f"--out {out} is among the book's sources. Choose another folder.")
    with writing(html, cure):
        out.mkdir(parents=True, exist_ok=True)
        work = tempfile.TemporaryDirectory(prefix="building-", dir=out, ignore_cleanup_errors=True)
    with work as name:
        try:
            yield Path(name)
        except OSError as error:
            if not Path(error.filename or name).is_relative_to(name):
                raise  # It names a file that the user knows.
            with writing(html, cure):
                raise


def _execute(chapter: Chapter, values: dict[str, Any], work: Path) -> Run:
    _say(f"Executing {chapter.name}")
    folder = work / chapter.name
    folder.mkdir()
    start = time.monotonic()
    notebook = execute(chapter.source, values, name=chapter.path.name, folder=folder)
    return Run(chapter, notebook, values, time.monotonic() - start)


def _stored(chapter: Chapter) -> Run:
    notebook = chapter.stored() if chapter.stored_path.is_file() else None
    if notebook is None or not same_cells(notebook, chapter.source):
        cause = "has no stored outputs" if notebook is None else "is newer than its stored copy"
        warn([f"{chapter.path.name} {cause}. Run `rainattr build --update --only {chapter.name}`."])
    return Run(chapter, notebook or strip(chapter.source), {})


def _check_storable(run: Run, folders: list[Path]) -> None:
    folders = [*folders, Path(sys.prefix), Path.home(), Path(tempfile.gettempdir())]
    unwanted = ["\r", *(f"{folder}{os.sep}" for folder in folders if folder.name)]
    for text in shown_text(run.notebook):
        if any(mark in text for mark in unwanted):
            raise InputError(
                f"{run.chapter.path.name} shows a path or a progress bar, which must not be "
                f"stored. Change the cell that shows this:\n{text}"
            )


def _store(root: Path, runs: list[Run]) -> None:
    """Rewrite the notebooks that this build executed, and the README's quotations."""
    for run in runs:
        if run.seconds is not None:
            write_atomically(run.chapter.stored_path, serialise(run.notebook))
    for path, content in excerpts.readme_files(root, [run.notebook for run in runs]).items():
        write_atomically(path, content)


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
