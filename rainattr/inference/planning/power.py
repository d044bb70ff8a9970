"""What the two kinds of plan share."""

import textwrap
from abc import abstractmethod
from collections.abc import Sequence
from html import escape

import numpy as np
import pandas as pd

from rainattr.errors import InputError
from rainattr.inference.settings import whole_number
from rainattr.result_formats import Tabular


class Power(Tabular):
    """A table of power, which is always shown with what it assumes."""

    assumptions: tuple[str, ...]

    @abstractmethod
    def _curves(self) -> dict[str, pd.DataFrame]:
        """By its label in a plot, each table of `power` and `mc_se` against days."""

    def __repr__(self) -> str:
        notes = (textwrap.fill(f"- {n}", 90, subsequent_indent="  ") for n in self.assumptions)
        return "\n".join([super().__repr__(), "\nWhat this plan assumes:", *notes])

    def _repr_html_(self) -> str:
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.assumptions)
        return f"{super()._repr_html_()}\n<p>What this plan assumes:</p>\n<ul>{notes}</ul>"


def checked_lengths(days: int | Sequence[int], most: int) -> list[int]:
    lengths = {whole_number("A length in days", n, 2, most) for n in np.ravel(days).tolist()}
    if not lengths:
        raise InputError("Give at least one length in days.")
    return sorted(lengths)
