"""Copies of the book: a whole one to edit and publish, and a working one for JupyterLab."""

import json
import os
from importlib.util import find_spec
from pathlib import Path

import rainattr
from rainattr.book_files import book_root, sources_in
from rainattr.errors import InputError
from rainattr.files import write_atomically, write_together, writing
from rainattr.publish.running.execute import kernel_environment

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
_SETTINGS = Path(".settings")
_VIEWERS = _SETTINGS / "@jupyterlab/docmanager-extension/plugin.jupyterlab-settings"
_FIRST_PAGE = "/lab/tree/notebooks/01-oman-trial.ipynb"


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


def open_lab(folder: Path, options: list[str]) -> None:
    """Serve the working copy in `folder` until the reader stops it. `options` are JupyterLab's."""
    if find_spec("jupyterlab") is None:
        raise InputError("JupyterLab is not installed. Run `pip install jupyterlab`.")
    from jupyterlab.labapp import main

    folder = folder.resolve()
    add_missing(folder)
    os.environ.update(kernel_environment())
    main(
        [
            f"--ServerApp.root_dir={folder}",
            f"--LabApp.user_settings_dir={folder / _SETTINGS}",
            f"--LabApp.default_url={_FIRST_PAGE}",
            *options,
        ]
    )


def add_missing(folder: Path) -> None:
    """Copy the notebooks, and the pages that they link to. No file is ever replaced."""
    root = book_root()
    if folder == root:
        raise InputError(f"{folder} holds the book itself. Name another folder for the copy.")
    wanted = [*sources_in(root, "book", "notebooks"), Path("CHANGELOG.md")]
    contents = {
        path: (root / path).read_bytes() for path in wanted if path.suffix in (".ipynb", ".md")
    }
    # Or a link to a page would open it in the editor.
    contents[_VIEWERS] = json.dumps({"defaultViewers": {"markdown": "Markdown Preview"}}).encode()
    with writing(folder):
        for path, content in contents.items():
            if not (folder / path).exists():
                write_atomically(folder / path, content)
