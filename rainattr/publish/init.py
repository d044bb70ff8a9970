"""Give those who installed the package alone a copy of the book to edit."""

import os
from pathlib import Path

from rainattr.errors import InputError
from rainattr.files import book_root, sources_in, write_together, writing

_FOLDERS = ("book", "data", "notebooks")
_FILES = ("_config.yml", "_toc.yml", "CITATION.cff", "constraints.txt", "LICENSE", "LICENSE-TEXT")


def init(folder: Path) -> None:
    """Copy the book's sources and stored outputs into a new or empty folder."""
    root, real = book_root(), Path(os.path.realpath(folder))
    if real.exists() and (not real.is_dir() or any(real.iterdir())):
        raise InputError(f"{folder} is not an empty folder. Name a new one.")
    sources = [*sources_in(root, *_FOLDERS), *map(Path, _FILES)]
    contents = {real / path: (root / path).read_bytes() for path in sources}
    with writing(folder):
        write_together(contents)
