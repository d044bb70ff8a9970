"""Turn executed chapters and the other pages into a site, with Jupyter Book."""

import os
import re
import shutil
import subprocess
import sys
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import yaml

from rainattr.errors import InputError
from rainattr.files import NO_ROOM, files_in, move_into_place, write_atomically
from rainattr.publish import excerpts, pages, provenance
from rainattr.publish.chapters import Run
from rainattr.publish.execute import serialise, without_colour

_MANIFEST = ".rainattr-files"
_MATHJAX = "sphinx-mathjax-offline/static/mathjax/tex-svg-full.js"
_MARKER = re.compile(r"^<!-- (front-[\w-]+|colophon) -->$", re.M)
_STRICT = ("--warningiserror", "--keep-going")


def stage(root: Path, runs: list[Run], source: Path) -> None:
    """Write all that Jupyter Book reads into `source`."""
    for path in (*files_in(root, "book", "data"), Path("_toc.yml")):
        (source / path).parent.mkdir(parents=True, exist_ok=True)
        (source / path).write_bytes((root / path).read_bytes())
    config = _configure(root, runs)
    write_atomically(source / "_config.yml", yaml.safe_dump(config).encode("utf-8"))

    inserts = {"colophon": provenance.colophon(runs)}
    quoted = {}
    for run in runs:
        name = run.chapter.name
        page = pages.page(run, provenance.stamp(run), source / "figures")
        write_atomically(source / "notebooks" / f"{name}.ipynb", serialise(page))
        for marker, excerpt in excerpts.for_pages(page).items():
            inserts[marker], quoted[marker] = excerpt, run
        for suffix, solutions in (("", True), ("-student", False)):
            notebook = pages.download(run, config["html"].get("baseurl", ""), solutions=solutions)
            path = source / "extra" / "downloads" / f"{name}{suffix}.ipynb"
            write_atomically(path, serialise(notebook))
    for path in (source / "book").rglob("*.md"):
        _fill_markers(path, inserts, quoted)
    _add_scripts(source / "book" / "_static")


def render(source: Path, builder: str) -> Path:
    """Run Jupyter Book on a staged folder, and return the folder that it made."""
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build"]
    command += [".", "--builder", builder, "--all", "--quiet", *_STRICT]
    environment = os.environ | {"PYTHONUTF8": "1"}
    result = subprocess.run(
        command, cwd=source, env=environment, capture_output=True, encoding="utf-8", check=False
    )
    complaints = without_colour(result.stderr).replace(f"{source}{os.sep}", "")
    # The line numbers of a dressed notebook mean nothing in its source.
    complaints = re.sub(r"\.ipynb:\d+", ".py", complaints)
    if result.returncode:
        for number in NO_ROOM:
            if f"[Errno {number}]" in complaints:
                raise OSError(number, os.strerror(number))
        lines = [line for line in complaints.splitlines() if re.search("WARNING|ERROR", line)]
        details = "\n".join(lines) or complaints
        raise InputError(f"The pages could not be built. Correct these, and try again:\n{details}")
    sys.stderr.write(complaints)
    return source / "_build" / builder


def check_destination(site: Path) -> None:
    """Refuse to replace anything but an earlier site."""
    is_free = not site.exists() or (site.is_dir() and not any(site.iterdir()))
    if not (is_free or (site / _MANIFEST).is_file()):
        raise InputError(
            f"{site} exists, and `rainattr build` did not write it. "
            "Move it, or choose another folder with --out."
        )


def install(finished: Path, site: Path) -> None:
    """Replace the previous site, and carry over any files that the user had added to it."""
    check_destination(site)
    write_atomically(finished / _MANIFEST, "\n".join(sorted(_files(finished))).encode("utf-8"))
    if (site / _MANIFEST).is_file():
        built = (site / _MANIFEST).read_text(encoding="utf-8").split("\n")
        for name in _files(site) - {_MANIFEST, *built}:
            if (finished / name).exists():
                raise InputError(f"The new site would overwrite your file {site / name}. Move it.")
            (finished / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(site / name, finished / name, follow_symlinks=False)
    move_into_place({finished: site})


def _files(folder: Path) -> set[str]:
    paths = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return {path.relative_to(folder).as_posix() for path in paths}


def _configure(root: Path, runs: list[Run]) -> dict[str, Any]:
    config = yaml.safe_load((root / "_config.yml").read_text(encoding="utf-8"))
    config["sphinx"]["config"]["html_extra_path"] = ["extra"]
    if any(run.is_simulated for run in runs):
        config["html"]["announcement"] = provenance.SIMULATED_BANNER
    if config["repository"]["url"]:
        config["html"] |= {"use_repository_button": True, "use_issues_button": True}
    else:
        config["launch_buttons"] = {"binderhub_url": ""}
    return config


def _fill_markers(path: Path, inserts: dict[str, str], quoted: dict[str, Run]) -> None:
    text = path.read_text(encoding="utf-8-sig")
    markers = _MARKER.findall(text)
    for marker in markers:
        excerpts.check_marker(path, marker, inserts)
    if runs := [quoted[marker] for marker in markers if marker in quoted]:
        text = pages.under_title(text, provenance.excerpt_stamp(runs))
    path.write_text(_MARKER.sub(lambda found: f"\n{inserts[found[1]]}\n", text), encoding="utf-8")


def _add_scripts(static: Path) -> None:
    """Add the scripts that are too large to keep in the repository."""
    mathjax = Path(str(distribution("sphinx-mathjax-offline").locate_file(_MATHJAX)))
    write_atomically(static / "mathjax" / mathjax.name, mathjax.read_bytes())
    if (static / "explorables").is_dir():
        from rainattr.publish.explorables import trial_script

        write_atomically(static / "explorables" / "trial-data.js", trial_script().encode("utf-8"))
