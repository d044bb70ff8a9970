"""Quote the outputs of the chapters' `front-NAME` cells, on the site's pages and in the README."""

import base64
import re
from collections.abc import Container, Iterable
from html import escape
from pathlib import Path

from nbformat import NotebookNode

from rainattr.errors import InputError
from rainattr.publish.running.chapters import tags
from rainattr.publish.site.pages import LOCAL_LINK
from rainattr.show import EXCERPT

_QUOTATION = re.compile(r"^(<!-- (front-[\w-]+) -->)$(?:(?!<!--).)*^(<!-- end -->)$", re.M | re.S)


def for_pages(page: NotebookNode) -> dict[str, str]:
    """A dressed chapter's excerpts by tag, as Markdown for a page in `book`."""

    def shown(output: NotebookNode) -> str:
        text = markdown(output) or output.data.get("text/html", "")
        text = re.sub(r"^:name: .*\n", "", text, flags=re.M)  # Two figures can't share a name.
        return LOCAL_LINK.sub(r"[\1](/notebooks/\2)", text)

    return {tag: "\n\n".join(map(shown, found)).strip() for tag, found in gather([page]).items()}


def readme_files(root: Path, notebooks: list[NotebookNode]) -> dict[Path, bytes]:
    """The README and its pictures, with each quotation made afresh."""
    readme, outputs, made = root / "README.md", gather(notebooks), {}
    text = readme.read_text(encoding="utf-8") if readme.is_file() else ""

    def shown(output: NotebookNode, tag: str) -> str:
        if "image/png" not in output.data:
            return LOCAL_LINK.sub(r"[\1](notebooks/\2)", markdown(output))
        name, details = f"book/_static/{tag}.png", output.metadata["image/png"]
        made[root / name] = base64.b64decode(output.data["image/png"])
        return f'<img src="{name}" width="{details.width}" alt="{escape(details.alt)}">'

    def quote(found: re.Match[str]) -> str:
        start, tag, end = found.groups()
        check_marker(readme, tag, outputs)
        return "\n\n".join([start, *(shown(output, tag) for output in outputs[tag]), end])

    fresh, count = _QUOTATION.subn(quote, text)
    if count != text.count("<!-- front-"):
        raise InputError("README.md has a `<!-- front-NAME -->` with no `<!-- end -->`. Add one.")
    return made | {readme: fresh.encode("utf-8")} if count else {}


def check_marker(file: Path, marker: str, known: Container[str]) -> None:
    if marker not in known:
        raise InputError(
            f"{file.name} quotes {marker}, but no chapter has a cell with that tag. "
            "Tag a cell, or remove the marker."
        )


def markdown(output: NotebookNode) -> str:
    return output.data.get(EXCERPT) or output.data.get("text/markdown", "")


def gather(
    notebooks: Iterable[NotebookNode], kinds: tuple[str, ...] = ("front-",)
) -> dict[str, list[NotebookNode]]:
    """What the cells show, by tag. Printed text is left out."""
    found: dict[str, list[NotebookNode]] = {}
    for cell in (cell for notebook in notebooks for cell in notebook.cells):
        for tag in (tag for tag in tags(cell) if tag.startswith(kinds)):
            shown = (output for output in cell.get("outputs", []) if "data" in output)
            found.setdefault(tag, []).extend(shown)
    return found
