"""Give a phone the narrow version of each figure."""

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
