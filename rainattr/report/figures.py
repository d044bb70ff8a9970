"""Draw one of `rainattr.plots` as a picture to put inside the page."""

import base64
import io
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from rainattr import plots

_DOTS_PER_INCH = 150


def picture(
    plot: Callable[..., Any], *arguments: Any, inches: tuple[float, float], **options: Any
) -> str:
    """The picture's address, which holds it whole. An `xlabel` replaces the plot's own.

    The caller's style and open figures are neither used nor changed.
    """
    xlabel, file = options.pop("xlabel", None), io.BytesIO()
    with matplotlib.style.context("default"), warnings.catch_warnings():
        # Such as of a letter that the font lacks. The user could do nothing about it.
        warnings.simplefilter("ignore", UserWarning)
        plots.use_style()
        figure = Figure(inches)
        ax = plot(*arguments, ax=figure.subplots(), **options)
        if xlabel:
            ax.set_xlabel(xlabel)
        figure.savefig(file, format="png", dpi=_DOTS_PER_INCH, bbox_inches="tight")
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
