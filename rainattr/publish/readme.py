"""Keep the README's findings and picture the same as the chapters'."""

import base64
import re
from html import escape
from pathlib import Path

from nbformat import NotebookNode

from rainattr.errors import InputError
from rainattr.publish.chapters import tags
from rainattr.publish.pages import LOCAL_LINK

_QUOTATION = re.compile(r"^(<!-- (front-[\w-]+) -->)$(?:(?!<!--).)*^(<!-- end -->)$", re.M | re.S)


def files(root: Path, notebooks: list[NotebookNode]) -> dict[Path, bytes]:
    """The README and its pictures, with each quotation of a `front-NAME` cell made afresh."""
    readme, made = root / "README.md", {}
    text = readme.read_text(encoding="utf-8") if readme.is_file() else ""

    def shown(output: NotebookNode, tag: str) -> str:
        if "image/png" not in output.data:
            return LOCAL_LINK.sub(r"[\1](notebooks/\2)", output.data.get("text/markdown", ""))
        name, details = f"book/_static/{tag}.png", output.metadata["image/png"]
        made[root / name] = base64.b64decode(output.data["image/png"])
        return f'<img src="{name}" width="{details.width}" alt="{escape(details.alt)}">'

    def quote(found: re.Match[str]) -> str:
        start, tag, end = found.groups()
        cells = [cell for notebook in notebooks for cell in notebook.cells if tag in tags(cell)]
        if not cells:
            raise InputError(
                f"README.md quotes {tag}, but no chapter has a cell with that tag. "
                "Tag a cell, or remove the marker."
            )
        outputs = (output for cell in cells for output in cell.outputs if "data" in output)
        return "\n\n".join([start, *(shown(output, tag) for output in outputs), end])

    fresh, count = _QUOTATION.subn(quote, text)
    if count != text.count("<!-- front-"):
        raise InputError("README.md has a `<!-- front-NAME -->` with no `<!-- end -->`. Add one.")
    return made | {readme: fresh.encode("utf-8")} if count else {}
