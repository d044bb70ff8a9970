"""Choose the fitter that a design needs."""

from collections.abc import Callable

import numpy as np

from rainattr.arrays import Array
from rainattr.model.batch import FitBatch
from rainattr.model.design import Design
from rainattr.model.reml import Reml

Fitter = Callable[[Array], FitBatch]


def fitter(design: Design, near: FitBatch | None = None) -> Fitter:
    """A function from columns of log rain to their fits. A similar fit makes the search quicker."""
    if design.positions is not None:
        from rainattr.model.spatial import SpatialReml  # SciPy's optimisers are slow to import.

        return SpatialReml(design, near)
    return Reml(design, None if near is None else near.variance_ratio)


def fit_observed(design: Design, near: FitBatch | None = None) -> FitBatch:
    """Fit a design to its own rain, as a batch of one."""
    return fitter(design, near)(np.log(design.rain)[:, None])
