"""Read book/slides.md, and fetch the outputs of the chapters that it quotes."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from markdown_it import MarkdownIt
from markdown_it.tree import SyntaxTreeNode
from nbformat import NotebookNode

from rainattr.errors import InputError
from rainattr.publish.running.runs import Run
from rainattr.publish.site import excerpts

_MARKER = re.compile(r"<!-- ([\w-]+) -->")


@dataclass
class Slide:
    """Its title and lines are inline Markdown. An exhibit is a picture or a table."""

    title: SyntaxTreeNode
    lines: list[SyntaxTreeNode] = field(default_factory=list)
    notes: list[SyntaxTreeNode] = field(default_factory=list)
    exhibit: NotebookNode | None = None
    sources: dict[str, Run] = field(default_factory=dict)


def read(source: Path, shown: list[Run]) -> list[Slide]:
    """A heading opens a slide, a block quote is its notes, and a marker quotes a chapter."""
    quotable = {
        tag: (run, outputs)
        for run in shown
        for tag, outputs in excerpts.gather([run.notebook], ("front-", "slide-")).items()
    }
    slides: list[Slide] = []
    for block in _parse(source.read_text(encoding="utf-8-sig")).children:
        if block.type == "heading":
            slides.append(Slide(block.children[0]))
        elif not slides:
            raise InputError(f"{source.name} must begin with a heading, its first slide's title.")
        elif block.type == "blockquote":
            slides[-1].notes += _inlines(block)
        elif block.type == "html_block" and (marker := _MARKER.fullmatch(block.content.strip())):
            excerpts.check_marker(source, marker[1], quotable)
            _quote(slides[-1], marker[1], *quotable[marker[1]])
        elif _inlines(block) and all(node.type != "image" for node in block.walk()):
            slides[-1].lines += _inlines(block)
        else:
            raise InputError(
                f"{source.name}, line {(block.map or [0])[0] + 1}: a slide can hold only text, "
                "lists, notes and markers. Add anything else in PowerPoint."
            )
    return slides


def _quote(slide: Slide, tag: str, run: Run, outputs: list[NotebookNode]) -> None:
    slide.sources[run.chapter.name] = run
    for output in outputs:
        if text := excerpts.markdown(output):
            slide.lines += lines_of(text)
        elif slide.exhibit:
            raise InputError(f"{tag} would put a second picture or table on a slide. Split it.")
        elif "image/png" in output.data or 'class="results' in output.data.get("text/html", ""):
            slide.exhibit = output
        else:
            raise InputError(f"A slide can quote only what `rainattr.show` shows. Change {tag}.")


def lines_of(markdown: str) -> list[SyntaxTreeNode]:
    return _inlines(_parse(markdown))


def _parse(markdown: str) -> SyntaxTreeNode:
    return SyntaxTreeNode(MarkdownIt().parse(markdown))


def _inlines(block: SyntaxTreeNode) -> list[SyntaxTreeNode]:
    return [node for node in block.walk() if node.type == "inline"]
