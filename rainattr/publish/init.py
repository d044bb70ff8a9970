"""Give those who installed the package alone a copy of the book to edit."""

import os
from pathlib import Path

import rainattr
from rainattr.book_files import book_root, sources_in
from rainattr.errors import InputError
from rainattr.files import write_together, writing

_PROJECT_FILES = (
    ".gitattributes",
    ".github/workflows/pages.yml",
    ".gitignore",
    "_config.yml",
    "_toc.yml",
    "CHANGELOG.md",
    "CITATION.cff",
    "constraints.txt",
    "environment.yml",
    "LICENSE",
    "LICENSE-TEXT",
    "Makefile",
    "pyproject.toml",
    "README.md",
)


def init(folder: Path) -> None:
    """Copy the book into a new or empty folder, with all that it takes to publish it."""
    root, real = book_root(), Path(os.path.realpath(folder))
    if real.exists() and (not real.is_dir() or any(real.iterdir())):
        raise InputError(f"{folder} is not an empty folder. Name a new one.")
    sources = [*sources_in(root, "book", "data", "notebooks"), *map(Path, _PROJECT_FILES)]
    contents = {real / path: (root / path).read_bytes() for path in sources}
    # Colab and Binder install the package from the copy's own repository.
    package = Path(rainattr.__file__).parent
    for path in sources_in(package, "."):
        if path.parts[0] != "_book":
            contents[real / "rainattr" / path] = (package / path).read_bytes()
    with writing(folder):
        write_together(contents)
