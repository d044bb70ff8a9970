"""Pictures that check a model's assumptions."""

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy.special import ndtri

from rainattr.errors import InputError
from rainattr.fitting import Model
from rainattr.plots.style import CYCLE, INK, axes, literal


def residuals(model: Model, *, ax: Axes | None = None) -> Axes:
    """Draw a model's residuals against its fitted values. A good model leaves a level band.

    Parameters
    ----------
    model
        ``fit.downwind`` or ``fit.upwind``.
    ax
        The axes to draw on, and to return. A new figure by default.
    """
    ax = axes(ax)
    _points(ax, model.fitted.to_numpy(), model.residuals.to_numpy())
    ax.axhline(0, color=INK, linewidth=1)
    ax.set(xlabel="Fitted log rain", ylabel="Residual (log scale)")
    return ax


def qq(values: ArrayLike, *, label: str = "Ordered values", ax: Axes | None = None) -> Axes:
    """Draw a normal Q-Q plot, with the line through the quartiles that Gaussian values follow.

    Parameters
    ----------
    values
        Rain, log rain, a model's ``residuals`` or its ``day_effects``. Values that are missing or
        infinite are left out.
    label
        The label of the vertical axis.
    ax
        The axes to draw on, and to return. A new figure by default.

    Examples
    --------
    >>> qq([0.2, 0.4, 1.0, 3.6], label="Rain (mm)").get_ylabel()
    'Rain (mm)'
    """
    ordered = np.sort(np.asarray(values, dtype=float), axis=None)
    ordered = ordered[np.isfinite(ordered)]
    if not ordered.size:
        raise InputError("There are no finite values to draw in a Q-Q plot.")
    ax = axes(ax)
    _points(ax, ndtri((np.arange(ordered.size) + 0.5) / ordered.size), ordered)
    lower, upper = ((ndtri(share), np.quantile(ordered, share)) for share in (0.25, 0.75))
    ax.axline(lower, upper, color=INK, linewidth=1)
    ax.set(xlabel="Standard normal quantile", ylabel=literal(label))
    return ax


def _points(ax: Axes, x: np.ndarray, y: np.ndarray) -> None:
    """A scatter whose points shrink and fade as they crowd."""
    crowding, few_to_many = np.log10(len(x)), [1.5, 3.5]  # about 30 points, and about 3,000
    size = np.interp(crowding, few_to_many, [28, 8])
    alpha = np.interp(crowding, few_to_many, [0.9, 0.35])
    sns.scatterplot(x=x, y=y, s=size, alpha=alpha, color=CYCLE[0], linewidth=0, ax=ax)
