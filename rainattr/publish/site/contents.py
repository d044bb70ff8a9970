"""All that the site has beyond its sources: dressed chapters, quotations, downloads and scripts."""

import re
from importlib.metadata import distribution
from pathlib import Path

from rainattr.book_files import sources_in
from rainattr.errors import InputError, warn
from rainattr.files import write_atomically
from rainattr.publish.running import runs
from rainattr.publish.running.chapters import Chapter, read_chapters
from rainattr.publish.running.execute import serialise
from rainattr.publish.running.runs import Run
from rainattr.publish.site import excerpts, pages, provenance

# `rainattr build` puts the chapters that it executed here, in its copy of the book.
EXECUTED = Path("_build/executed")
_MATHJAX = "sphinx-mathjax-offline/static/mathjax/tex-svg-full.js"
_MARKER = re.compile(r"^<!-- (front-[\w-]+|colophon) -->$", re.M)


def gather(root: Path, installer: str) -> list[Run]:
    """Each chapter as `rainattr build` executed it, or else as it is stored."""
    chapters = read_chapters(root)
    check_listed(root, chapters)
    found = []
    for chapter in chapters:
        if (executed := root / EXECUTED / chapter.stored_path.name).is_file():
            found.append(Run.read(chapter, executed))
        else:
            runs.warn_if_stale(chapter)
            found.append(runs.stored(chapter))
    if installer and not all(runs.stores(chapter, installer) for chapter in chapters):
        warn(
            [
                "The stored notebooks do not install the package from the repository in "
                "_config.yml, so they fail on Colab. Run `rainattr build --stored --update`."
            ]
        )
    return found


def check_listed(root: Path, chapters: list[Chapter]) -> None:
    listed = (root / "_toc.yml").read_text(encoding="utf-8")
    for chapter in chapters:
        if f"notebooks/{chapter.name}" not in listed:
            raise InputError(f"_toc.yml lacks a chapter. Add `- file: notebooks/{chapter.name}`.")


def texts(root: Path, shown: list[Run], figures: Path) -> dict[str, str]:
    """What Sphinx reads in place of each page's file. Pictures are written into `figures`."""
    made, quoted = {}, {}
    inserts = {"colophon": provenance.colophon(shown)}
    for run in shown:
        page = pages.page(run, provenance.stamp(run), figures, root)
        made[f"notebooks/{run.chapter.name}"] = serialise(page).decode("utf-8")
        for marker, excerpt in excerpts.for_pages(page).items():
            inserts[marker], quoted[marker] = excerpt, run
    for path in (path for path in sources_in(root, "book") if path.suffix == ".md"):
        made[path.with_suffix("").as_posix()] = _with_markers_filled(root / path, inserts, quoted)
    return made


def write_extras(root: Path, shown: list[Run], extra: Path, address: str, installer: str) -> None:
    """Write the downloads, and the scripts that are too large to keep in the repository."""
    for run in shown:
        for suffix, solutions in (("", True), ("-student", False)):
            notebook = pages.download(run, address, solutions=solutions)
            path = extra / "downloads" / f"{run.chapter.name}{suffix}.ipynb"
            write_atomically(path, serialise(runs.with_installer(notebook, installer)))
    mathjax = Path(str(distribution("sphinx-mathjax-offline").locate_file(_MATHJAX)))
    write_atomically(extra / "_static/mathjax" / mathjax.name, mathjax.read_bytes())
    if (root / "book/_static/explorables").is_dir():
        from rainattr.publish.site.explorables import trial_script

        write_atomically(extra / "_static/explorables/trial-data.js", trial_script().encode())


def _with_markers_filled(path: Path, inserts: dict[str, str], quoted: dict[str, Run]) -> str:
    text = path.read_text(encoding="utf-8-sig")
    markers = _MARKER.findall(text)
    for marker in markers:
        excerpts.check_marker(path, marker, inserts)
    if sources := [quoted[marker] for marker in markers if marker in quoted]:
        text = pages.under_title(text, provenance.excerpt_stamp(sources))
    return _MARKER.sub(lambda found: f"\n{inserts[found[1]]}\n", text)
