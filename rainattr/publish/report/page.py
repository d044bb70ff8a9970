"""Execute the report's notebook, and lay out its outputs as one page that needs nothing else."""

import re
import secrets
from collections.abc import Iterator
from contextlib import suppress
from html import escape, unescape
from multiprocessing.connection import Listener
from pathlib import Path
from string import Template
from threading import Thread

import jupytext
from markdown_it import MarkdownIt
from nbformat import NotebookNode

from rainattr.inference.analysis import Analysis
from rainattr.publish.chapters import tags
from rainattr.publish.execute import execute

_MARKDOWN = MarkdownIt("commonmark", {"html": False})
# Where a passage's lines are wrapped is nothing to the page.
_MARKDOWN.add_render_rule("softbreak", lambda *_: " ")
_PHONE = "screen and (max-width: 36rem)"  # as in page.css
_LONGEST_WORD = 28  # that fits a line of a phone, with room to spare


def render(analysis: Analysis) -> bytes:
    body = "".join(_blocks(_execute(analysis)))
    title = re.findall("<h1>(.*?)</h1>", body)[0]
    body = re.sub(r"(?<=>)(?<!<code>)[^<]+", lambda text: _breakable(text[0]), body)
    page = Template(_read("page.html")).substitute(title=title, style=_read("page.css"), body=body)
    return page.encode("utf-8", "replace")


def _execute(analysis: Analysis) -> NotebookNode:
    notebook = jupytext.reads(_read("notebook.py"), fmt="py:percent")
    # The analysis holds the user's table, and a file of it would outlive a killed process. So it
    # goes as the kernel's own messages do: through a port of this machine, under a secret key.
    key = secrets.token_hex()
    with Listener(("127.0.0.1", 0), authkey=key.encode()) as listener:
        parameters = {"port": listener.address[1], "key": key}
        Thread(target=_hand_over, args=(analysis, listener), daemon=True).start()
        # A kernel imports from its folder first, and this one holds no module.
        folder = Path(__file__).with_name("passages")
        return execute(notebook, parameters, name="The report", folder=folder)


def _hand_over(analysis: Analysis, listener: Listener) -> None:
    """Whatever goes wrong, the port closes, so that the kernel fails and does not wait."""
    with suppress(OSError), listener, listener.accept() as kernel:
        kernel.send(analysis)


def _blocks(notebook: NotebookNode) -> Iterator[str]:
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            yield _MARKDOWN.render(cell.source)
        # Printed text is left out: a library's warnings name paths on this machine.
        shown = (output for output in cell.get("outputs", []) if "data" in output)
        blocks = []
        for output in shown:
            if "image/png" in output.data:
                blocks.append(_figure(output, shown))
            elif "text/html" in output.data:
                blocks.append(_table(output.data["text/html"]))
            elif "text/markdown" in output.data:
                blocks.append(_MARKDOWN.render(output.data["text/markdown"]))
        if blocks and (classes := " ".join(tags(cell))):
            blocks = [f'<div class="{classes}">\n', *blocks, "</div>\n"]
        yield from blocks


def _table(html: str) -> str:
    """On a phone, a table of over three columns has no room for its rows' names beside them."""
    columns = html.partition("</thead>")[0].count("</th>")
    return f'<div class="table{" stacked" * (columns > 3)}">{html}</div>\n'


def _figure(image: NotebookNode, later: Iterator[NotebookNode]) -> str:
    """An image with its caption. One with no caption stands in for the next on a phone."""
    size, for_phones = "half", ""
    if not (caption := next(later).data["text/markdown"]):
        size, for_phones = "whole", f'<source media="{_PHONE}" srcset="{_address(image)}">'
        image, caption = next(later), next(later).data["text/markdown"]
    alt = escape(image.metadata["image/png"]["alt"])
    return (
        f'<figure class="{size}"><picture>{for_phones}<img alt="{alt}" src="{_address(image)}">'
        f"</picture>\n<figcaption>{_MARKDOWN.renderInline(caption)}</figcaption></figure>"
    )


def _address(image: NotebookNode) -> str:
    return f"data:image/png;base64,{image.data['image/png']}"


def _breakable(text: str) -> str:
    """Let a long name in some HTML's text wrap between its words, as browsers will not."""

    def wrap(name: re.Match[str]) -> str:
        words = re.split(r"(?<=[_.:=(])(?=[^\W\d])|(?<=[a-z])(?=[A-Z])", unescape(name[0]))
        return "<wbr>".join(map(escape, words))

    return re.sub(rf"\S{{{_LONGEST_WORD + 1},}}", wrap, text)


def _read(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")
