"""Where the book's files are, and which of them are its sources."""

import os
from collections.abc import Iterable, Iterator
from fnmatch import fnmatch
from pathlib import Path

_NOT_SOURCES = (".*", "__pycache__", "_build", "*~", "#*#", "*.bak", "*.orig")


def book_root() -> Path:
    """The folder with `book`, `notebooks` and `data`: the checkout, or else the wheel's copy."""
    package = Path(__file__).resolve().parent
    in_checkout = (package.parent / "notebooks").is_dir() and (package.parent / "data").is_dir()
    return package.parent if in_checkout else package / "_book"


def sources_in(root: Path, *folders: str) -> Iterator[Path]:
    """The files in these folders of `root`, by their paths from there: none hidden or built.

    Nor an editor's backups, nor a link to nothing.
    """
    for folder in folders:
        for parent, inner, names in os.walk(root / folder, followlinks=True):
            inner[:] = filter(_is_source, sorted(inner))
            paths = (Path(parent, name) for name in filter(_is_source, sorted(names)))
            yield from (path.relative_to(root) for path in paths if path.is_file())


def _is_source(name: str) -> bool:
    return not any(fnmatch(name, pattern) for pattern in _NOT_SOURCES)


def copy_files(root: Path, paths: Iterable[Path], copy: Path) -> None:
    for path in paths:
        (copy / path).parent.mkdir(parents=True, exist_ok=True)
        (copy / path).write_bytes((root / path).read_bytes())
