"""What the rest of the package asks of an error model."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from rainattr.arrays import Array
from rainattr.model.batch import FitBatch
from rainattr.model.design import Design

# From N × B values of log rain to their B fits.
Fitter = Callable[[Array], FitBatch]
# Draws N × B values of u + e for a design, given B.
Noise = Callable[[np.random.Generator, Design, int], Array]


class ErrorModel(ABC):
    """The distribution of u + e in log y = Wγ + u + e.

    One object serves a trial's design and all that are resampled from it. So it keeps what it
    knows of each row, such as a position, for the whole table, and looks it up by `design.origin`.
    """

    name: ClassVar[str]  # The key of its further parameters in the JSON.
    default_scheme: ClassVar[str] = "parametric"
    # Whether `reml` fits it. Otherwise a fit is slow, so replicates are fewer and go singly.
    fits_in_batches: ClassVar[bool] = False

    @abstractmethod
    def fitter(self, design: Design, near: FitBatch | None = None) -> Fitter:
        """Set up to fit a design. `near` is the fit that a replicate was drawn from."""

    @abstractmethod
    def noise(self, fit: FitBatch) -> Noise:
        """Set up to draw u + e, at the parameters of a batch of one."""

    @abstractmethod
    def decorrelate(self, fit: FitBatch, residuals: Array) -> Array:
        """The inverse of the fitted correlation of e, times columns of N residuals."""

    @abstractmethod
    def supports_estimator(self, name: str) -> bool: ...

    @abstractmethod
    def objection_to_scheme(self, name: str) -> str | None:
        """Why a bootstrap scheme does not suit these errors, and the cure; None if it does."""

    @abstractmethod
    def concerns(self, fit: FitBatch, stage: str) -> list[str]:
        """What a user should know of the upwind or the downwind fit."""

    def inputs(self, design: Design) -> tuple[list[Array], dict[str, Any]]:
        """The arrays and the settings that its fits depend on, for a checkpoint's identity."""
        return [], {}

    def fit(self, design: Design, near: FitBatch | None = None) -> FitBatch:
        """Fit a design to its own rain, as a batch of one."""
        return self.fitter(design, near)(np.log(design.rain)[:, None])
