"""Execute the report's notebook, and lay out its outputs as one page that needs nothing else."""

import pickle
import re
import tempfile
from collections.abc import Iterator
from html import escape
from pathlib import Path
from string import Template

import jupytext
from markdown_it import MarkdownIt
from nbformat import NotebookNode

from rainattr.inference.analysis import Analysis
from rainattr.publish.chapters import tags
from rainattr.publish.execute import execute

_MARKDOWN = MarkdownIt("commonmark", {"html": False})
# Where a passage's lines are wrapped is nothing to the page.
_MARKDOWN.add_render_rule("softbreak", lambda *_: " ")


def render(analysis: Analysis) -> bytes:
    body = "".join(_blocks(_execute(analysis)))
    title = re.findall("<h1>(.*?)</h1>", body)[0]
    page = Template(_read("page.html")).substitute(title=title, style=_read("page.css"), body=body)
    return page.encode("utf-8", "replace")


def _execute(analysis: Analysis) -> NotebookNode:
    notebook = jupytext.reads(_read("notebook.py"), fmt="py:percent")
    # Only this user can enter the folder, so the kernel unpickles what this process wrote.
    with tempfile.TemporaryDirectory(prefix="rainattr-", ignore_cleanup_errors=True) as private:
        handed = Path(private, "analysis.pickle")
        with handed.open("wb") as file:
            pickle.dump(analysis, file, pickle.HIGHEST_PROTOCOL)
        parameters = {"analysis_file": handed.name}
        return execute(notebook, parameters, name="The report", folder=handed.parent)


def _blocks(notebook: NotebookNode) -> Iterator[str]:
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            yield _MARKDOWN.render(cell.source)
        # Printed text is left out: a library's warnings name paths on this machine.
        shown = (output for output in cell.get("outputs", []) if "data" in output)
        blocks = []
        for output in shown:
            if "image/png" in output.data:
                blocks.append(_figure(output, caption=next(shown)))
            elif "text/html" in output.data:
                blocks.append(f'<div class="table">{output.data["text/html"]}</div>\n')
            elif "text/markdown" in output.data:
                blocks.append(_MARKDOWN.render(output.data["text/markdown"]))
        if blocks and (classes := " ".join(tags(cell))):
            blocks = [f'<div class="{classes}">\n', *blocks, "</div>\n"]
        yield from blocks


def _figure(image: NotebookNode, caption: NotebookNode) -> str:
    about = image.metadata["image/png"]
    size = "half" if about["width"] < 450 else "whole"
    return (
        f'<figure class="{size}"><img alt="{escape(about["alt"])}" '
        f'src="data:image/png;base64,{image.data["image/png"]}">\n'
        f"<figcaption>{_MARKDOWN.renderInline(caption.data['text/markdown'])}</figcaption></figure>"
    )


def _read(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")
