"""Let a site that is opened from disk save its notebooks, and show what a search found.

There a browser ignores a link's `download`, and a page may load scripts but read no other file.
"""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

from rainattr.files import write_atomically

# Pygments' colours make up most of a chapter's bytes.
_COLOURED = re.compile(r'<span class="\w{1,3}">([^<]*)</span>')


def write_download_scripts(folder: Path) -> None:
    """Beside each notebook, write a script that hands its text to `rainattr.js`."""
    for path in sorted(folder.rglob("*.ipynb")):
        name, text = json.dumps(path.name), json.dumps(path.read_bytes().decode("utf-8"))
        write_atomically(path.with_suffix(".ipynb.js"), f"saveNotebook({name}, {text});\n".encode())


def search_collector() -> Callable[..., None]:
    """An `html-page-context` hook that sets `bookPages` for search.js."""
    bodies = {}

    def collect(
        app: Sphinx, name: str, template: str, context: dict[str, Any], tree: object
    ) -> None:
        if tree is not None:
            bodies[name] = _COLOURED.sub(r"\1", context["body"])
        elif name == "search":  # Sphinx writes it after the pages.
            data = re.sub("<(?=!--|/?script)", r"\\u003c", json.dumps(bodies), flags=re.I)
            app.add_js_file(None, body=f"window.bookPages = {data};")

    return collect
