"""Give those who installed the package alone a copy of the book to edit."""

import shutil
from pathlib import Path

from rainattr.errors import InputError
from rainattr.files import book_root

_FOLDERS = ("book", "data", "notebooks")
_FILES = ("_config.yml", "_toc.yml", "CITATION.cff", "constraints.txt", "LICENSE", "LICENSE-TEXT")


def init(folder: Path) -> None:
    """Copy the book's sources and stored outputs into a new or empty folder."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is not an empty folder. Name a new one.")
    root = book_root()
    litter = shutil.ignore_patterns(".*", "__pycache__")
    try:
        for name in _FOLDERS:
            shutil.copytree(
                root / name, folder / name, ignore=litter, copy_function=shutil.copyfile
            )
        for name in _FILES:
            shutil.copyfile(root / name, folder / name)
    except OSError as error:
        raise InputError(f"The book can't be copied to {folder}: {error}") from None
