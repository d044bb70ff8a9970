"""What a chapter needs while it runs: progress, quiet, and a place for its headline numbers."""

import io
import json
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import pandas as pd
from IPython.display import display

from rainattr.errors import InputError
from rainattr.progress import bar

Item = TypeVar("Item")

_KEPT = "rainattr_kept"
_KEPT_PLACES = 6  # Later places differ from one processor to the next.


def progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterable[Item]:
    """The items of a slow loop, under a bar that is wiped at the end.

    Parameters
    ----------
    items
        What the loop runs over.
    label
        A word or two before the bar.
    total
        How many items there are, if they have no length.
    """
    return bar(label, items, total=total)


@contextmanager
def no_warnings() -> Iterator[None]:
    """Hide the package's warnings within a `with` block. An interrupt brings them back too."""
    logger = logging.getLogger("rainattr")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


def keep(frame: pd.DataFrame, *, errors: pd.DataFrame | None = None) -> None:
    """Store a chapter's headline numbers in the executed notebook, for `kept` to read.

    Parameters
    ----------
    frame
        The numbers. Its columns are named by text.
    errors
        Their Monte Carlo errors, by row and column label. Those of `low` become `low_mc_se`.
    """
    if errors is not None:
        frame = frame.join(errors.filter(frame.columns).add_suffix("_mc_se"))
    table = json.loads(frame.to_json(orient="table", double_precision=_KEPT_PLACES))
    del table["schema"]["pandas_version"]
    display({"text/plain": ""}, metadata={_KEPT: table}, raw=True)


def kept(notebook: str | Path) -> pd.DataFrame:
    """The headline numbers of an executed chapter. An unbounded end is NaN.

    Parameters
    ----------
    notebook
        The path of its `.ipynb` file.
    """
    cells = json.loads(Path(notebook).read_bytes())["cells"]
    for output in (output for cell in cells for output in cell.get("outputs", [])):
        if table := output.get("metadata", {}).get(_KEPT):
            return pd.read_json(io.StringIO(json.dumps(table)), orient="table")
    raise InputError(f"{notebook} has no output from `show.keep`. Execute it to its end.")
