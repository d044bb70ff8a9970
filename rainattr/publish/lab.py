"""`rainattr lab`: open a working copy of the chapters in JupyterLab."""

import json
import os
from importlib.util import find_spec
from pathlib import Path

from rainattr.book_files import book_root, sources_in
from rainattr.errors import InputError
from rainattr.files import write_atomically, writing
from rainattr.publish.running.execute import kernel_environment

_SETTINGS = Path(".settings")
_VIEWERS = _SETTINGS / "@jupyterlab/docmanager-extension/plugin.jupyterlab-settings"
_FIRST_PAGE = "/lab/tree/notebooks/01-oman-trial.ipynb"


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
