"""`rainattr build`: choose what to execute, execute it, and make the site."""

import os
import shutil
import sys
import tempfile
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path

from rainattr.book_files import book_root, copy_files, sources_in
from rainattr.errors import InputError, warn
from rainattr.files import write_atomically, writing
from rainattr.publish.printing.browser import check_browser
from rainattr.publish.printing.pdf import print_book
from rainattr.publish.running import runs
from rainattr.publish.running.chapters import Chapter, overrides, read_chapters, select
from rainattr.publish.running.execute import shown_text
from rainattr.publish.running.reuse import EarlierRuns
from rainattr.publish.running.runs import Job, Run
from rainattr.publish.running.side_by_side import execute_all
from rainattr.publish.site import contents, excerpts, staging

_PDF = "rainattr.pdf"


class _Blocked(InputError):
    """The site is finished, but could not be put in its place."""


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
    fresh: bool = False,
) -> Path:
    """Build the book in or above the working folder, or else the package's own.

    The arguments are the command's options, and the result is the site's index page.
    """
    root, out = find_book(), out.resolve()
    parameters = dict(parameters)
    if data and parameters.get("data", data) != data:
        raise InputError("--data and -p data disagree. Give only --data.")
    data = parameters.pop("data", data)
    if data not in (None, "oman", "simulated"):
        raise InputError(f"--data {data}: choose oman or simulated.")
    changes = {"--quick": quick, "-p": bool(parameters), "--data simulated": data == "simulated"}
    if stored:
        _refuse("--stored executes nothing", changes | {"--fresh": fresh, "--only": bool(only)})
    if update:
        _refuse("--update stores only full-size results on the Oman data", changes)
        if root.name == "_book":
            raise InputError("--update would change the installed package. Run `rainattr init`.")

    staging.check_jupyter_book()
    chapters = read_chapters(root)
    contents.check_listed(root, chapters)
    chosen = [] if stored else select(chapters, only)
    typed = overrides(chosen, parameters)
    html = (out / "html").resolve()
    staging.check_destination(html)
    if data != "simulated":
        chosen = _with_data(chosen, required=update or data == "oman")

    jobs = []
    for chapter in chosen:
        simulated = {"data": data} if data == "simulated" and chapter.needs_oman else {}
        jobs.append(
            Job(chapter, (chapter.quick if quick else {}) | typed[chapter.name] | simulated)
        )

    sources = [
        path
        for path in sources_in(root, "book", "data", "notebooks")
        if not (root / path).is_relative_to(html)
    ]
    with _workspace(root, html) as copy:
        if pdf:
            check_browser(copy)
        copy_files(root, [*sources, Path("_toc.yml"), Path("_config.yml")], copy)
        inputs = _inputs(root, sources, chapters)
        earlier = EarlierRuns(out / ".runs", root, inputs)
        executed = {}
        with closing(_run(jobs, earlier, copy, inputs, fresh=fresh)) as finishing:
            for run in finishing:
                if update:
                    _check_storable(run, [root, out])
                executed[run.chapter.name] = run
                run.write(copy / contents.EXECUTED / run.chapter.stored_path.name)
        if update:
            shown = [executed.get(chapter.name) or runs.stored(chapter) for chapter in chapters]
            reworded = [run for run in shown if stored and runs.has_stored_outputs(run.chapter)]
            _store([*executed.values(), *reworded], shown, root, copy)
        for chapter in chapters:  # Sphinx finds a page only if it has a file.
            (copy / chapter.stored_path.relative_to(root)).touch()

        _say("Building the pages")
        finished = staging.render(copy)
        if pdf:
            _say(f"Printing {html / _PDF}")
            print_book(copy, finished / _PDF)
        _install(finished, html)
    return html / "index.html"


def find_book() -> Path:
    for folder in (Path.cwd(), *Path.cwd().parents):
        if (folder / "_toc.yml").is_file() and (folder / "book/_static/rainattr.css").is_file():
            return folder
    return book_root()


def _refuse(reason: str, options: dict[str, bool]) -> None:
    if given := [option for option, is_given in options.items() if is_given]:
        raise InputError(f"{reason}, so it can't go with {' or '.join(given)}. Leave one out.")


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
        work = Path(tempfile.mkdtemp(prefix="building-", dir=out))
    is_kept = False
    try:
        yield work
    except _Blocked:
        is_kept = True
        raise
    except OSError as error:
        if not Path(error.filename or work).is_relative_to(work):
            raise  # It names a file that the user knows.
        with writing(html, cure):
            raise
    finally:
        if not is_kept:
            shutil.rmtree(work, ignore_errors=True)


def _inputs(root: Path, sources: list[Path], chapters: list[Chapter]) -> list[Path]:
    """The files that a chapter may open: those beside it, and those in `data`."""
    own = {path for chapter in chapters for path in (chapter.path, chapter.stored_path)}
    beside = (path for path in sources if path.parts[0] != "book" and root / path not in own)
    return [path for path in beside if path.name != "README.md"]


def _run(
    jobs: list[Job], earlier: EarlierRuns, copy: Path, inputs: list[Path], *, fresh: bool
) -> Generator[Run]:
    """Each job's run: an earlier one where that will do, and otherwise a new one."""
    unfinished = []
    for job in jobs:
        if not fresh and (run := earlier.find(job)):
            _say(f"Reusing {job.chapter.name}")
            yield run
        else:
            unfinished.append(job)
    with closing(execute_all(unfinished, copy, inputs, _say)) as finishing:
        for run in finishing:
            earlier.keep(run)
            yield run


def _install(finished: Path, html: Path) -> None:
    try:
        staging.install(finished, html)
    except PermissionError as error:  # On Windows, an open file blocks its folder's renaming.
        raise _Blocked(
            f"Cannot replace {html}: {error.strerror}. Close whatever has one of its files open, "
            f"and build again. The finished site is kept at {finished / 'index.html'}"
        ) from None


def _check_storable(run: Run, folders: list[Path]) -> None:
    folders = [*folders, Path(sys.prefix), Path.home(), Path(tempfile.gettempdir())]
    unwanted = ["\r", *(f"{folder}{os.sep}" for folder in folders if folder.name)]
    for text in shown_text(run.notebook):
        if any(mark in text for mark in unwanted):
            raise InputError(
                f"{run.chapter.path.name} shows a path or a progress bar, which must not be "
                f"stored. Change the cell that shows this:\n{text}"
            )


def _store(changed: list[Run], shown: list[Run], root: Path, copy: Path) -> None:
    """Rewrite the notebooks that have changed, and the README's quotations."""
    installer = staging.installer_of(root)
    files = {run.chapter.stored_path: runs.as_stored(run, installer) for run in changed}
    files |= excerpts.readme_files(root, [run.notebook for run in shown])
    for path, content in files.items():
        write_atomically(path, content)
        write_atomically(copy / path.relative_to(root), content)


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
