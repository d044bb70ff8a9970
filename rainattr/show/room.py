"""Draw a figure again for a slide, so that its labels can be read from the back of a room.

It is drawn smaller, with type of the same size, and the slide enlarges it: 9 points become 16.
"""

import os
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from IPython import get_ipython

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DOTS_PER_INCH = 240
_CELLS = "RAINATTR_SLIDE_CELLS"
_ABOVE_THE_TEXT, _BESIDE_THE_TEXT = (6.7, 2.45), (4.6, 3.1)  # inches
_WIDE = 1.7  # times its height


def environment(sources: Iterable[str]) -> dict[str, str]:
    """Tells a kernel which cells a slide quotes, since a build sends it no tags."""
    return {_CELLS: " ".join(map(_digest, sources))}


def is_wanted() -> bool:
    source = getattr(get_ipython(), "parent_header", {}).get("content", {}).get("code", "")
    return _digest(source) in os.environ.get(_CELLS, "").split()


@contextmanager
def shrunk(figure: "Figure") -> Iterator[None]:
    from rainattr.show.narrow import scale_marks

    width, height = figure.get_size_inches()
    figure.set_size_inches(_ABOVE_THE_TEXT if width > _WIDE * height else _BESIDE_THE_TEXT)
    factor = figure.get_figheight() / height
    for ax in figure.axes:
        scale_marks(ax, factor)
    yield
    figure.set_size_inches(width, height)
    for ax in figure.axes:
        scale_marks(ax, 1 / factor)


def _digest(source: str) -> str:
    return str(zlib.crc32(source.encode()))
