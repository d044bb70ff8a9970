"""Sphinx's hooks, for what a plain site lacks on a phone or when it is opened from disk.

From disk, a browser ignores a link's `download`, and a page may load scripts but no other file.
"""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from PIL import Image
from sphinx.application import Sphinx

from rainattr.files import write_atomically

_PHONE = "screen and (max-width: 600px)"  # as in rainattr.css
_IMAGE = re.compile(r'<img [^>]*src="(?P<folder>[./]*_images/)(?P<name>[^"/]+)\.png"[^>]*>')
# Pygments' colours make up most of a chapter's bytes.
_COLOURED = re.compile(r'<span class="\w{1,3}">([^<]*)</span>')


def offer_narrow(figures: Path, extra: Path) -> Callable[..., None]:
    """Copy the narrow pictures among `extra`, and return the `html-page-context` hook for them."""
    sizes = {}
    for path in figures.glob("*-narrow.png"):
        write_atomically(extra / "_images" / path.name, path.read_bytes())
        with Image.open(path) as image:
            sizes[path.name] = image.size

    def picture(image: re.Match[str]) -> str:
        name = f"{image['name']}-narrow.png"
        if unquote(name) not in sizes:
            return image[0]
        width, height = sizes[unquote(name)]
        return (
            f'<picture><source media="{_PHONE}" srcset="{image["folder"]}{name}" '
            f'width="{width}" height="{height}">{image[0]}</picture>'
        )

    def edit(app: Sphinx, name: str, template: str, context: dict[str, Any], tree: object) -> None:
        if app.builder.name == "html" and "body" in context:
            context["body"] = _IMAGE.sub(picture, context["body"])

    return edit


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
