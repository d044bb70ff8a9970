"""The one progress bar, for the package's runs and for a notebook's own loops."""

import os
import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

BAR_DELAY = 0.5  # seconds: a quick run shows no bar


def bar(label: str, items: Iterable[Any] | None = None, **counts: int | None) -> tqdm:
    """A bar that is wiped at the end. `counts` are tqdm's `total` and `initial`."""
    in_notebook = type(sys.stdout).__module__.startswith("ipykernel.")
    is_watched = (in_notebook or sys.stderr.isatty()) and not os.environ.get("TQDM_DISABLE")
    return tqdm(
        items,
        desc=label,
        disable=not is_watched,
        # A notebook paints stderr red, even once the bar has been wiped.
        file=sys.stdout if in_notebook else sys.stderr,
        position=0,  # Jupyter can't draw a second bar below the first, so they share a line.
        delay=BAR_DELAY,
        leave=False,
        unit="",
        **counts,
    )
