"""Copy the book, have Jupyter Book build the copy, and put the site in its place."""

import filecmp
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import yaml

from rainattr.errors import InputError
from rainattr.files import NO_ROOM, move_into_place, write_atomically
from rainattr.publish.running.execute import without_colour
from rainattr.publish.running.runs import installer_for

_MANIFEST = ".rainattr-files"


def check_jupyter_book() -> None:
    installed = version("jupyter-book")
    if not installed.startswith("1."):
        raise InputError(
            f"Jupyter Book {installed} is installed, and this book needs version 1, which is "
            'another program. Run `pip install "jupyter-book<2"`. If version 2 offers to upgrade '
            "this folder, say no."
        )


def installer_of(root: Path) -> str:
    config = yaml.safe_load((root / "_config.yml").read_text(encoding="utf-8"))
    repository = config.get("repository", {})
    return installer_for(repository.get("url"), repository.get("branch"))


def render(source: Path) -> Path:
    """Run Jupyter Book on a copy of the book, and return the folder that it made."""
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build"]
    command += [".", "--all", "--quiet", "--warningiserror", "--keep-going"]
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
        lines = re.findall(r"^Error: .*|^.*(?:WARNING|ERROR).*", complaints, flags=re.M)
        details = "\n".join(lines).removeprefix("Error: ") or complaints
        raise InputError(f"The pages could not be built. Correct these, and try again:\n{details}")
    sys.stderr.write(complaints)
    return source / "_build/html"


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
    _write_manifest(finished, _files(finished))
    for name in _files(site) - _listed(site):
        if not (finished / name).exists():
            (finished / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(site / name, finished / name, follow_symlinks=False)
        elif not filecmp.cmp(site / name, finished / name, shallow=False):
            raise InputError(f"The new site would overwrite your file {site / name}. Move it.")
    move_into_place({finished: site})


def clear_pages(site: Path) -> None:
    """Sphinx would leave those of a chapter that is gone, and a PDF or slides of other outputs."""
    for name in _listed(site) & _files(site):
        if name.endswith((".html", ".ipynb", ".ipynb.js", ".pdf", ".pptx")):
            (site / name).unlink()


def claim_changes(site: Path) -> Callable[[], None]:
    """A function that adds to the site's list of built files all that were written since."""

    def versions() -> set[tuple[str, int]]:
        return {(name, (site / name).lstat().st_mtime_ns) for name in _files(site)}

    before, kept = versions(), _listed(site) & _files(site)
    return lambda: _write_manifest(site, kept | {name for name, _ in versions() - before})


def _listed(site: Path) -> set[str]:
    manifest = site / _MANIFEST
    return set(manifest.read_text(encoding="utf-8").splitlines()) if manifest.is_file() else set()


def _write_manifest(site: Path, names: set[str]) -> None:
    write_atomically(site / _MANIFEST, "\n".join(sorted(names)).encode("utf-8"))


def _files(folder: Path) -> set[str]:
    paths = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return {path.relative_to(folder).as_posix() for path in paths} - {_MANIFEST}
